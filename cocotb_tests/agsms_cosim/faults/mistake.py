"""One mistake, as the changes that it makes to a correct decoder."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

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
    """One way to be wrong. `cause` is the text for the user, which variants of a mistake share."""

    cause: str
    #: The decoder parameters that the design has in place of the given ones.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Whether flags with those `settings` would make the design pass.
    by_flags: bool = False
    #: The wrong look-up tables, by the signal numbers of `parts`.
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
    #: Functions that change the LLRs before decoding, and each named output after it.
    llr: Callable[[Integers], Any] | None = None
    outputs: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    #: A frame whose messages are still in the memories.
    after: Frame | None = None
    #: What the syndrome register holds before the input's decisions are added to it.
    old_syndrome: Any = None

    @property
    def name(self) -> str:
        """The short name: the words of `cause` up to its colon."""
        return self.cause.partition(":")[0]

    @property
    def is_control_only(self) -> bool:
        """Whether it has nothing but `settings`, `control` and `outputs`."""
        others = (self.values, self.datapath, self.routing, self.after, self.llr, self.part)
        arrays = (self.message_nodes, self.syndrome_nodes, self.old_syndrome)
        return not any(others) and all(array is None for array in arrays)

    @property
    def is_outside(self) -> bool:
        """Whether it changes only settings, inputs or outputs, so that the reference can try it."""
        inside = (self.values, self.datapath, self.control, self.routing, self.after)
        arrays = (self.message_nodes, self.syndrome_nodes, self.old_syndrome)
        return not any(inside) and all(array is None for array in arrays)


def layer_bounds(row_start: Integers, block_size: int, layers: Sequence[int]) -> Integers:
    """The first and the end edge of each of `layers` that has any, for `Routing.layers`."""
    bounds = row_start[::block_size]
    pairs = np.column_stack([bounds[:-1], bounds[1:]])[list(layers)]
    return pairs[pairs[:, 0] < pairs[:, 1]].astype(np.int64)


#: Mistakes that one design makes together. The empty hypothesis is a correct design.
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
        """Whether the design updates layers of checks. Otherwise it updates groups of nodes."""
        return self.config.schedule.layered

    @property
    def adaptive(self) -> bool:
        """Whether the design forms selected groups."""
        return self.config.schedule.adaptive

    @property
    def sum_bits(self) -> int:
        """The width that holds a posterior which never saturates."""
        return self.config.replace(app_bits=0).posterior_bits(self.code)
