"""What a decoder returns, whether it is a model back end or simulated RTL."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["selected", "remainder", "layer"]


def bit_string(bits: NDArray[np.uint8]) -> str:
    """Bits as text, the first bit first."""
    return (bits.astype(np.uint8) + ord("0")).tobytes().decode()


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """One decoded frame. Two results are equal when every field is."""

    bits: NDArray[np.uint8]
    #: L: integers in LSBs from a fixed-point decoder, real LLRs from a floating-point one.
    posterior: NDArray[Any]
    #: Iterations begun.
    iterations: int
    #: Groups updated, over all iterations.
    groups: int
    #: Whether `bits` satisfies every check; or the stop test held, if `converged_flag` says so.
    converged: bool

    def to_dict(self) -> dict[str, Any]:
        """The fields as ``--json`` prints them."""
        return {
            "bits": bit_string(self.bits),
            "posterior": self.posterior.tolist(),
            "iterations": self.iterations,
            "groups": self.groups,
            "converged": self.converged,
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self.to_dict() == other.to_dict()


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """Many decoded frames: the fields of `Result` as arrays, and a sequence of `Result`."""

    bits: NDArray[np.uint8]
    posterior: NDArray[Any]
    iterations: NDArray[np.integer]
    groups: NDArray[np.integer]
    converged: NDArray[np.bool_]

    @classmethod
    def stack(cls, frames: Sequence[Result]) -> Results:
        """Gather single frames."""
        return cls(
            bits=np.array([frame.bits for frame in frames], dtype=np.uint8),
            posterior=np.array([frame.posterior for frame in frames]),
            iterations=np.array([frame.iterations for frame in frames], dtype=np.int64),
            groups=np.array([frame.groups for frame in frames], dtype=np.int64),
            converged=np.array([frame.converged for frame in frames], dtype=np.bool_),
        )

    def __len__(self) -> int:
        return len(self.iterations)

    def __getitem__(self, frame: int) -> Result:
        return Result(
            bits=self.bits[frame],
            posterior=self.posterior[frame],
            iterations=int(self.iterations[frame]),
            groups=int(self.groups[frame]),
            converged=bool(self.converged[frame]),
        )

    def __iter__(self) -> Iterator[Result]:
        return (self[frame] for frame in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Results) and list(self) == list(other)


@dataclass(frozen=True, eq=False, kw_only=True)
class Step:
    """One group: how it was formed, and what its update wrote."""

    #: Counted from 1.
    iteration: int
    #: Counted from 0, through the whole frame.
    group: int
    kind: Kind
    #: The nodes updated, ascending.
    members: NDArray[np.int64]
    #: The nodes that the metrics put forward; none for a remainder.
    candidates: NDArray[np.int64]
    #: E*, the largest unreliability; None where the grouping did not need it.
    e_max: int | None
    #: F* of Method I, or None.
    f_max: int | None
    #: A* of Method I, or None.
    a_max: int | None
    #: The unsatisfied checks when the group was formed.
    unsatisfied: NDArray[np.int64]
    #: The members' edges in ascending order; for a layer, the edges of its checks.
    edges: NDArray[np.int64]
    #: The new check-to-variable message on each of `edges`.
    c2v: NDArray[Any]
    #: The new variable-to-check message on each of `edges`.
    v2c: NDArray[Any]
    #: The members' new posteriors.
    posterior: NDArray[Any]

    @property
    def syndrome_weight(self) -> int:
        """The number of unsatisfied checks when the group was formed."""
        return self.unsatisfied.size


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """One frame with every step that led to its result."""

    #: The channel values as the decoder held them, after clamping.
    channel: NDArray[Any]
    steps: list[Step]
    result: Result
