"""The outputs and updates that a design gave for one frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agsms import Code, InputError
from agsms.decoders.result import bit_string

Integers = NDArray[np.int64]
#: Node, posterior, iteration, group and time.
UpdateRow = tuple[int, int, int | None, int | None, int | None]


class Updates(NamedTuple):
    """Node updates in the order that they were reported. A column is None where it is not known."""

    node: Integers
    posterior: Integers
    iteration: Integers | None = None
    group: Integers | None = None
    time_ns: Integers | None = None
    #: 1 in a selected group, 0 in a remainder.
    selected: Integers | None = None

    @classmethod
    def from_rows(cls, rows: Sequence[UpdateRow]) -> "Updates":
        """Gather single updates, keeping the columns that all of them have."""
        columns: list[Any] = [
            None if None in column else np.array(column, np.int64)
            for column in (zip(*rows, strict=True) if rows else ((), ()))
        ]
        return cls(*columns)


class MemoryWrites(NamedTuple):
    """Every value that was written to a design's posterior memory, in the order of time."""

    node: Integers
    posterior: Integers
    time_ns: Integers
    #: The nodes that the memory holds.
    watched: Integers
    #: Whether each write is a whole block column, whose lanes are rotated by an unknown amount.
    rotated: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """One frame as a design gave it. A field is None where the design has no port for it."""

    bits: NDArray[np.uint8] | None = None
    #: The node of each of `bits`, if the design gives only some nodes.
    bit_nodes: Integers | None = None
    posterior: Integers | None = None
    #: The node of each of `posterior`, if the design gives only some nodes.
    posterior_nodes: Integers | None = None
    #: The values at which the design's soft output saturates.
    posterior_limits: tuple[int, int] | None = None
    iterations: int | None = None
    groups: int | None = None
    converged: bool | None = None
    framing_error: bool | None = None
    #: Clock edges from the first LLR beat to the last beat of bits, both counted.
    cycles: int | None = None
    updates: Updates | None = None
    #: With these, `updates` is worked out from them, and ends with the first wrong group.
    writes: MemoryWrites | None = None
    #: False if the design has a driver that gave the bench no place for idle cycles.
    can_stall: bool = True
    #: When each value of a field above left the design: one time, or one for each element.
    times_ns: dict[str, Any] = field(default_factory=dict)

    @property
    def update_count(self) -> int | None:
        """The number of updates that the design has shown."""
        if self.updates is None:
            return None
        if self.writes is None:
            return self.updates.node.size
        return int(np.isin(self.updates.node, self.writes.watched).sum())

    def to_dict(self) -> dict[str, Any]:
        """The fields as ``--json`` prints them."""
        return {
            "bits": None if self.bits is None else bit_string(self.bits),
            "posterior": None if self.posterior is None else self.posterior.tolist(),
            "iterations": self.iterations,
            "groups": self.groups,
            "converged": self.converged,
            "cycles": self.cycles,
        }


def bit_nodes(code: Code, count: int) -> Integers | None:
    """The nodes of a frame of `count` bits: None for all of them, or the information columns."""
    if count == code.n:
        return None
    if count != code.encoder.k:
        raise InputError(
            f"a frame has {code.n} bits, or {code.encoder.k} information bits, not {count}."
        )
    return code.encoder.information_columns
