"""One mistake, as the changes that it makes to a correct decoder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agsms import Code, Config
from agsms.hardware.beats import BeatLayout

from ..frames import Frame
from ..observation import Integers

#: Given the inputs of a signal's table and its correct values, the wrong values.
WrongValues = Callable[[Integers, Integers], Any]


class Region(NamedTuple):
    """The edges and nodes that one piece of hardware serves, as masks."""

    name: str
    edges: Any
    nodes: Any


@dataclass(frozen=True, eq=False)
class Mistake:
    """Variants of one mistake share a `cause`. Its words up to a colon are its short name."""

    cause: str
    #: Decoder parameters that it has otherwise.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Whether flags with those `settings` would make the design pass.
    by_flags: bool = False
    #: By the signals of `model.parts`.
    values: Mapping[int, WrongValues] = field(default_factory=dict)
    #: Fields of `UnitBehaviour`, `ControlBehaviour` and `Routing`. A value in `control` may be a
    #: function of a frame's configuration.
    datapath: Mapping[str, int] = field(default_factory=dict)
    control: Mapping[str, Any] = field(default_factory=dict)
    routing: Mapping[str, Any] = field(default_factory=dict)
    #: Where `values` and `datapath` apply; None for everywhere.
    part: Region | None = None
    #: Each edge's node, or -1 where the edge is missing, for the messages and for the syndrome.
    message_nodes: Integers | None = None
    syndrome_nodes: Integers | None = None
    #: What becomes of the LLRs on their way in, and of each output, by its name, on its way out.
    llr: Callable[[Integers], Any] | None = None
    outputs: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    #: A frame whose messages are still in the memories.
    after: Frame | None = None
    #: What the syndrome register holds before the input's decisions are added to it.
    old_syndrome: Any = None

    @property
    def name(self) -> str:
        """The cause without its explanation."""
        return self.cause.partition(":")[0]

    @property
    def is_outside(self) -> bool:
        """Whether it leaves the inside of the decoder alone, so that any back end can try it."""
        inside = (self.values, self.datapath, self.control, self.routing, self.after)
        arrays = (self.message_nodes, self.syndrome_nodes, self.old_syndrome)
        return not any(inside) and all(array is None for array in arrays)


#: Mistakes that one design makes together. With none it is correct.
Hypothesis = tuple[Mistake, ...]


class Layouts(NamedTuple):
    """The streams' layouts, for the mistakes that concern them."""

    llr: BeatLayout
    bits: BeatLayout
    soft: BeatLayout


@dataclass(frozen=True)
class DesignSpec:
    """What a design is meant to be, and what is known of its ports."""

    code: Code
    config: Config
    #: The largest value of each run-time setting that has a port.
    ports: Mapping[str, int] = field(default_factory=dict)
    layouts: Layouts | None = None

    @property
    def layered(self) -> bool:
        """Whether it updates checks, and not nodes."""
        return self.config.grouping == "layered"

    @property
    def adaptive(self) -> bool:
        """Whether it forms selected groups."""
        return self.config.grouping not in ("static", "layered")

    @property
    def sum_bits(self) -> int:
        """The width that holds a posterior which never saturates."""
        return self.config.replace(app_bits=0).posterior_bits(self.code)
