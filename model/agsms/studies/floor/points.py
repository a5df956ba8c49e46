"""An estimated error rate, and what follows from a curve of them."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..statistics import Estimate, bracket


@dataclass(frozen=True, kw_only=True)
class FailurePattern:
    """A kind of failure: a small set of nodes, which may lie anywhere in the code."""

    #: What the nodes are: the bits that end up wrong; or, where those are many, the bad inputs that
    #: cause it. A ``spread`` failure has neither, and so no nodes.
    kind: Literal["wrong bits", "bad inputs", "spread"]
    #: Its share of all failures.
    share: float
    #: The number of nodes, and of checks that have an odd number of them.
    a: int = 0
    b: int = 0
    #: The commonest example, and the degree of each of its nodes.
    columns: list[int] = field(default_factory=list)
    degrees: list[int] = field(default_factory=list)
    #: For each word (``llr``, ``msg``, ``c2v``, ``app``) that can saturate: the largest share of
    #: its values around the example that are saturated at the end of an iteration.
    saturated: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class FloorPoint:
    """An estimate of one decoder's frame error rate at one Eb/N0. It is not a count."""

    ebn0: float
    fer: float
    #: The 95% interval. It does not allow for patterns that were never found.
    fer_low: float
    fer_high: float
    #: Whether the checks show that patterns are missing, so that the rate is at least `fer`.
    lower_bound: bool = False
    #: The kinds of failure, the commonest first.
    patterns: list[FailurePattern] = field(default_factory=list)
    #: The share of `fer` that importance sampling measured.
    sampled_share: float = 0.0
    #: The ladder's own estimate, where it got this far.
    ladder_fer: float | None = None
    #: Whether the estimator chose this Eb/N0 itself, on its way down the curve.
    on_path: bool = False
    seconds: float = field(default=0.0, compare=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "FloorPoint":
        """The inverse of `dataclasses.asdict`."""
        point = cls(**{**data, "patterns": [FailurePattern(**p) for p in data["patterns"]]})
        if not 0 <= point.fer_low <= point.fer <= point.fer_high <= 1:
            raise ValueError(f"the rate at {point.ebn0} dB lies outside its interval")
        return point

    def record(self, prefix: str = "") -> dict[str, Any]:
        """The fields as ``--json`` prints them, with `prefix` before those of the error rate."""
        fields = dataclasses.asdict(self)
        del fields["on_path"]
        return {prefix * name.startswith("fer") + name: value for name, value in fields.items()}

    def __str__(self) -> str:
        if not self.fer:
            return "too low to estimate"
        return f"{'at least' if self.lower_bound else 'about'} {self.fer:.1e}"


#: One decoder's estimates, by Eb/N0.
FloorCurve = dict[float, FloorPoint]

AT_LEAST = "is a lower bound, because patterns are missing"


def crossing(curve: FloorCurve, fer: float) -> Estimate:
    """The Eb/N0 at which `curve` falls through `fer`. The note is `AT_LEAST` if it may be more."""
    found = bracket(curve, fer)
    if isinstance(found, str):
        return Estimate(note=found)
    # Neighbouring points share their ladder and their patterns, so their errors add up.
    around = [(curve[ebn0], slope) for ebn0, slope in found.slopes.items()]
    margin = sum(slope * math.log(point.fer_high / point.fer) for point, slope in around)
    note = AT_LEAST if any(point.lower_bound for point, _ in around) else ""
    return Estimate(found.ebn0, found.ebn0 - margin, found.ebn0 + margin, note)


def difference(ours: Estimate, baseline: Estimate) -> Estimate:
    """How many dB more than `baseline` a decoder needs, from two independent figures."""
    if ours.value is None or ours.high is None:
        return Estimate(note=ours.note)
    if baseline.value is None or baseline.high is None:
        return Estimate(note=f"the baseline {baseline.note}")
    value = ours.value - baseline.value
    margin = math.hypot(ours.high - ours.value, baseline.high - baseline.value)
    note = f"the baseline {baseline.note}" if baseline.note else ours.note
    return Estimate(value, value - margin, value + margin, note)
