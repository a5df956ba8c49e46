"""The sizes of a datapath, and the records that travel through it."""

from dataclasses import dataclass, field

from amaranth import ShapeLike
from amaranth.lib import data

from agsms import Build

from ..lib.pipeline import flow
from ..lib.planes import planes_layout
from ..lib.storage import index_shape


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """The sizes of a datapath's memories, and the records that follow from them.

    The datapath works on *block edges*. A block edge is `lanes` parallel edges between a *lane
    group* of nodes and a *row* of checks. The datapath knows nothing of the code, because each
    block edge carries its own addresses.
    """

    build: Build
    lane_groups: int
    banks: int
    #: The words of a message bank, in each of its `copies`.
    bank_words: int
    copies: int
    #: The most block edges that have been read and wait for write-back.
    backlog: int
    #: Whether each block edge brings the mask of its lane group. If not, the mask may come later,
    #: and the datapath needs a second copy of all messages: see `write_back`.
    masked_edges: bool
    #: Further fields of `edge`, which the datapath carries along for the core.
    extra_fields: dict[str, ShapeLike] = field(default_factory=dict)

    @property
    def lanes(self) -> int:
        """Nodes in a lane group, and checks in a row."""
        return self.build.lanes

    @property
    def lane_group(self) -> range:
        """The shape of a lane group's number."""
        return index_shape(self.lane_groups)

    @property
    def edge(self) -> data.StructLayout:
        """One block edge. Lane i of its row joins lane ``(i + shift) % lanes`` of its nodes."""
        masked = {
            "mask": self.lanes,  # the lanes of its nodes that belong to the group
            "own_word": 1,  # this word of the row holds its own messages
        }
        return data.StructLayout(
            {
                **({} if self.masked_edges else {"index": index_shape(self.backlog)}),
                "scratch": index_shape(self.backlog),  # where its c2v wait for write-back
                "lane_group": self.lane_group,
                "word": index_shape(self.bank_words),  # the address of its messages in the banks
                "shift": index_shape(self.lanes),
                "bank": self.banks,  # one-hot; 0 if its nodes have no checks
                "others": self.banks,  # the banks that are read for the row's other edges
                "continues": 1,  # the cycle before read another word of the same row
                "zero_c2v": 1,  # its c2v messages are forced to 0
                "first": 1,  # it is the first block edge of its lane group
                "last": 1,
                **(masked if self.masked_edges else {}),
                **self.extra_fields,
            }
        )

    @property
    def channel(self) -> data.ArrayLayout:
        """The channel values of a lane group, in two's complement."""
        return planes_layout(self.lanes, self.build.config.llr_bits)

    @property
    def messages(self) -> data.ArrayLayout:
        """The messages of a block edge as they are stored: with a table, as steps and signs."""
        return planes_layout(self.lanes, self.build.config.stored_msg_bits)

    @property
    def c2v(self) -> data.ArrayLayout:
        """The values of a block edge's c2v messages, in one's complement."""
        return planes_layout(self.lanes, self.build.config.msg_bits)

    @property
    def members(self) -> data.StructLayout:
        """The lanes of one lane group that belong to the group being updated."""
        return flow(data.StructLayout({"lane_group": self.lane_group, "mask": self.lanes}))

    @property
    def update(self) -> data.StructLayout:
        """A lane group's new posteriors, in two's complement. They are valid where `mask` is."""
        posterior = planes_layout(self.lanes, self.build.posterior_bits)
        fields = {"lane_group": self.lane_group, "mask": self.lanes, "posterior": posterior}
        return flow(data.StructLayout(fields))

    @property
    def write(self) -> data.StructLayout:
        """A block edge's new v2c messages: magnitude or step, then the sign, in check order."""
        return flow(data.StructLayout({"edge": self.edge, "v2c": self.messages}))

    @property
    def signs(self) -> data.StructLayout:
        """The signs of a block edge's new v2c messages, in node order."""
        index = index_shape(self.backlog)
        return flow(data.StructLayout({"index": index, "negative": self.lanes}))
