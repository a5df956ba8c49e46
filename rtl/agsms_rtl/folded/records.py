"""The sizes of a folded core, and the records that its blocks pass to each other.

A *slot* is a region of every working RAM. A frame occupies one or two slots while it is decoded. A
frame's *ticket* is its position in the output order, and in the RAMs where results wait.

A frame advances by *visits*. A visit is one pass over some of the frame's block columns, and ends
with a *report* to the controller. A *target* is the lane group that a visit has reached, and a
*job* is a lane group that has nodes to update. A *part* is the position of a lane group within its
block column, and the *stride* is the number of parts.
"""

import enum
from collections.abc import Callable
from typing import Any

from amaranth import Shape, Value
from amaranth.lib import data

from agsms import Build
from agsms.hardware.folding import cap_bits, cut_bits, folded_search, largest_degree
from agsms.hardware.latencies import REPLAY_LATENCY, SUM_LATENCY, check_latency

from ..datapath.geometry import Geometry
from ..lib.pipeline import flow
from ..lib.storage import constant_at, index_shape
from ..streams.ports import SETTINGS, STATUS
from .tables import CodeTables, Footprint

#: How many results per slot can wait behind a slow frame. Method II gets more: the worse a frame
#: is, the more groups it makes, so its slow frames are far slower than its fast ones.
_TICKETS_PER_SLOT, _TICKETS_PER_SLOT_WITH_SURVEYS = 2, 8
#: Slots are halved only if that gives at most this many. A LUT RAM has 16 words, so more slots
#: would double the size of each register file.
_MOST_HALF_SLOTS = 16


class Purpose(enum.IntEnum):
    """What a visit is for."""

    #: Sets every posterior and message to its channel value.
    LOAD = 0
    #: Updates a range of nodes, in a static iteration.
    STATIC = 1
    #: Updates the pending nodes of a range.
    REMAINDER = 2
    #: Updates the candidates of one block column. A sweep tries several columns, and stops at the
    #: first that has a candidate.
    SELECT = 3
    #: Finds Method II's E*, and the block columns that hold it.
    SURVEY = 4


def scans(purpose: Any) -> Value:
    """Whether a visit reads the checks of its nodes."""
    return (purpose == Purpose.SELECT) | (purpose == Purpose.SURVEY)


def _fits(frame: Footprint, capacity: Footprint) -> bool:
    return all(needed <= size for needed, size in zip(frame, capacity, strict=True))


class Records:
    """Every size and layout that follows from a build."""

    def __init__(self, build: Build) -> None:
        self.build, self.lanes, self.search = build, build.lanes, folded_search(build)
        #: Whether the core selects groups at all.
        self.adaptive = build.config.schedule.adaptive
        #: Whether it surveys all pending nodes for each group, as Method II does. Such a group
        #: spans several block columns, so the core must also remember which checks it has claimed.
        self.surveys = self.search == "largest-e"
        self.tables = tables = CodeTables(build)
        self._each = build.each_code()
        longest = max(code.n for code in build.all_codes)
        #: What the largest frame takes, and what one slot holds.
        self.largest = tables.largest
        self.per_slot, self.slots = self.largest, build.frames_in_flight
        # A short code has small groups, so it needs more frames in flight to keep the datapath
        # busy.
        half = Footprint(*(-(-size // 2) for size in self.largest))
        if 2 * self.slots <= _MOST_HALF_SLOTS and any(_fits(f, half) for f in tables.footprints):
            self.per_slot, self.slots = half, 2 * self.slots
        per_slot = _TICKETS_PER_SLOT_WITH_SURVEYS if self.surveys else _TICKETS_PER_SLOT
        self.tickets = per_slot * self.slots
        self.strides = [each.lane_stride for each in self._each]

        self.slot, self.ticket = index_shape(self.slots), index_shape(self.tickets)
        self.code = index_shape(len(self._each))
        most_columns = max(each.columns for each in self._each)
        self.column, self.column_count = index_shape(most_columns), range(most_columns + 1)
        self.lane, self.part = cut_bits(build)
        self.stride = range(max(self.strides) + 1)
        self.cap_bits = cap_bits(build)
        #: The width of a count of checks, of a value of E, and of a threshold.
        self.level = Shape.cast(range(largest_degree(build) + 2)).width
        self.count_bits = largest_degree(build).bit_length()
        self.groups = (255 * longest).bit_length()
        #: The width of the group number that is stored with a claim. Every row is written in every
        #: iteration, so a stored number is less than 2N groups old, and cannot repeat.
        self.tag = (2 * longest).bit_length()

        waiting = check_latency(build) + SUM_LATENCY + REPLAY_LATENCY + 1
        #: The most block edges that can wait for write-back: in the queue of all other groups, and
        #: in that of selected groups.
        self.backlogs = self.largest.block_edges + waiting, largest_degree(build) + waiting
        self.geometry = Geometry(
            build=build,
            lane_groups=self.slots * self.per_slot.lane_groups,
            banks=tables.banks,
            bank_words=self.slots * self.per_slot.bank_words,
            copies=1,
            backlog=sum(self.backlogs),
            masked_edges=True,
            extra_fields={
                "slot": self.slot,
                "row": index_shape(self.slots * self.per_slot.bank_words),  # row's first word
                "present": 1,  # its nodes have checks
                "loading": 1,
                "opens_row": 1,  # the first block edge that is loaded into this row
                "opens_frame": 1,  # the first block edge that is loaded at all
                "selected": 1,  # it belongs to a selected group
                "releases": 1,  # the block edges up to this one may now be written back
                "ends": 1,  # the visit's last block edge
            },
        )

    def by_code(self, code: Value, fact: Callable[[Build], int]) -> Value:
        """Logic that gives `fact` for the code with the index `code`."""
        return constant_at(code, [int(fact(each)) for each in self._each])

    def takes_two(self, code: Value) -> Value:
        """Whether a frame of the code with this number needs two slots."""
        return constant_at(code, [not _fits(f, self.per_slot) for f in self.tables.footprints])

    def slot_start(self, slot: Value, size: int) -> Value:
        """Where `slot` begins in a RAM with `size` words for each."""
        return constant_at(slot, [index * size for index in range(self.slots)])

    @property
    def position(self) -> data.StructLayout:
        """A node's number, or a count of nodes, as ``(column * lanes + lane) * stride + part``."""
        return data.StructLayout(
            {"part": self.part, "lane": self.lane, "column": self.column_count}
        )

    @property
    def cut(self) -> data.StructLayout:
        """The end of a range in a block column: a lane and part, or the `whole` column."""
        return data.StructLayout({"part": self.part, "lane": self.lane, "whole": 1})

    @property
    def settings(self) -> data.StructLayout:
        """What stays the same while a frame is decoded. Threshold and cap are within range."""
        copied = ("static_iterations", "max_iter", "stop")
        return data.StructLayout(
            {name: SETTINGS[name].shape for name in copied}
            | {"code": self.code, "threshold": self.level, "cap": self.cap_bits}
            | {"cap_digits": self.position, "ticket": self.ticket, "frame": 8, "framing_error": 1}
        )

    @property
    def admission(self) -> data.StructLayout:
        """A frame whose channel values are stored."""
        return flow(data.StructLayout({"slot": self.slot, "settings": self.settings}))

    @property
    def static_group(self) -> data.StructLayout:
        """The nodes from `start` up to `cut` in `last_column`. The `final` group ends the code."""
        return data.StructLayout(
            {"start": self.position, "last_column": self.column, "cut": self.cut, "final": 1}
        )

    @property
    def visit(self) -> data.StructLayout:
        """One pass over the nodes of `span` that lie in or after `first_column`."""
        return data.StructLayout(
            {
                "slot": self.slot,
                "code": self.code,
                "purpose": Purpose,
                "count_only": 1,  # it counts the nodes that it would update, and updates none
                "new_iteration": 1,  # an iteration's first visit: every node is pending
                "first_column": self.column,
                "span": self.static_group,
                "capacity": self.cap_bits,  # the nodes that the group can still take
                "level": self.level,  # the threshold of a sweep, or Method II's E*
                "frame": 8,
                "iteration": 8,
                "group": self.groups,
            }
        )

    @property
    def target(self) -> data.StructLayout:
        """One lane group of a visit. It is valid in the last step of its scan."""
        return data.StructLayout(
            {
                "visit": self.visit,
                "column": self.column,
                "entry": self.tables.column_entry,  # its `first_step` counts up through the steps
                "part": self.part,
                "stride": self.stride,
                "continues": 1,  # the cycle before was a step of the same lane group
                "opens": 1,  # the visit's first lane group
                "ends_column": 1,
                "in_last_column": 1,
            }
        )

    @property
    def choice(self) -> data.StructLayout:
        """The lanes of a target that its visit takes. `place` is the target's RAM address."""
        fields = {"target": self.target, "place": self.geometry.lane_group, "mask": self.lanes}
        return data.StructLayout(fields)

    @property
    def job(self) -> data.StructLayout:
        """A lane group to update."""
        return data.StructLayout(
            {name: self.tables.column_entry[name].shape for name in ("first_edge", "more_edges")}
            | {"slot": self.slot, "place": self.geometry.lane_group, "mask": self.lanes}
            | {"part": self.part, "stride": self.stride, "loading": 1, "opens": 1}
            | {"selected": 1, "releases": 1, "ends": 1}
        )

    @property
    def outcome(self) -> data.StructLayout:
        """What a visit counted."""
        return data.StructLayout(
            {
                "any": 1,  # it took a node
                "fits": 1,  # it took no more than its capacity
                "column": self.column_count,  # the first that did not fit, or was not reached
                "capacity": self.cap_bits,  # the capacity that was left before that column
            }
        )

    @property
    def survey_result(self) -> data.StructLayout:
        """The largest E of a survey, and the first and last block columns that have it.

        `next_column` is the next such column after the one that was last selected.
        """
        columns = dict.fromkeys(("first_column", "last_column", "next_column"), self.column)
        return data.StructLayout({"best": self.level, **columns})

    @property
    def row_write(self) -> data.StructLayout:
        """A row's syndrome. For Method II also the checks that the group `tag` has claimed."""
        fields = {"syndrome": self.lanes}
        if self.surveys:
            fields |= {"claims": self.lanes, "tag": self.tag}
        address = self.geometry.extra_fields["row"]
        return flow(data.StructLayout({"row": address, "checks": data.StructLayout(fields)}))

    def node_values(self, bits: int) -> data.StructLayout:
        """A value of `bits` bits for each node of a lane group. Those in `mask` are new."""
        fields = {"slot": self.slot, "place": self.geometry.lane_group, "mask": self.lanes}
        return flow(data.StructLayout(fields | {"values": self.lanes * bits}))

    @property
    def result(self) -> data.StructLayout:
        """A frame that has stopped."""
        fields = {"slot": self.slot, "ticket": self.ticket, "code": self.code, "status": STATUS}
        return flow(data.StructLayout(fields))
