"""From counts to error rates, crossings and losses, each with its 95% interval."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from scipy.special import betaincinv

from .counts import Tally

#: One decoder's points, by Eb/N0.
Curve = dict[float, Tally]

DECADES = tuple(float(f"1e-{exponent}") for exponent in range(1, 16))

_TAIL = 0.025
SIGMAS = 1.96
#: With fewer errors than this, the normal approximation behind an interval in dB is rough.
_FEW_ERRORS = 10
#: A curve is flattening once its slope is below this share of its steepest. Since many slopes are
#: compared, the difference must also be this many times its 95% margin.
_FLOOR_SLOPE, _FLOOR_MARGINS = 0.6, 1.5


class Estimate(NamedTuple):
    """A value in dB and its interval; or no value, and a note that says why."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
    note: str = ""

    def __str__(self) -> str:
        if self.value is None or self.high is None:
            return "-"
        return f"{self.value:.3f} ± {self.high - self.value:.3f}"

    def to_dict(self, name: str) -> dict[str, float | str | None]:
        """The fields as ``--json`` prints them, each key starting with `name`."""
        keys = name, f"{name}_low", f"{name}_high", f"{name}_note"
        return dict(zip(keys, self, strict=True))


class HasRate(Protocol):
    """A point of a curve, counted or estimated."""

    @property
    def fer(self) -> float: ...


class Bracket(NamedTuple):
    """Where a curve crosses an error rate, interpolated in log FER."""

    ebn0: float
    #: The Eb/N0 of the two points around it, each with the crossing's derivative by its ln FER.
    slopes: dict[float, float]


class _Crossing(NamedTuple):
    ebn0: float
    #: `Bracket.slopes`, with the counts of each point.
    terms: list[tuple[Tally, float]]


def rate_interval(errors: int, frames: int) -> tuple[float, float]:
    """The Clopper-Pearson interval of an error rate."""
    low = betaincinv(errors, frames - errors + 1, _TAIL) if errors else 0.0
    high = betaincinv(errors + 1, frames - errors, 1 - _TAIL) if errors < frames else 1.0
    return float(low), float(high)


def crossing(curve: Curve, fer: float) -> Estimate:
    """The Eb/N0 at which `curve` falls through `fer`. It is interpolated, never extrapolated."""
    found = _find_crossing(curve, fer)
    return Estimate(note=found) if isinstance(found, str) else _estimate(*found)


def loss(curve: Curve, baseline: Curve, fer: float) -> Estimate:
    """How much more Eb/N0 `curve` needs than `baseline`, which saw the same frames."""
    ours, theirs = _find_crossing(curve, fer), _find_crossing(baseline, fer)
    if isinstance(ours, str):
        return Estimate(note=ours)
    if isinstance(theirs, str):
        return Estimate(note=f"the baseline {theirs}")
    return _estimate(ours.ebn0 - theirs.ebn0, ours.terms + [(t, -w) for t, w in theirs.terms])


def deepest_common_fer(
    curves: Sequence[Mapping[float, HasRate]], *, at_least: int, among: Sequence[float] = DECADES
) -> float | None:
    """The lowest of the error rates `among` that the most `curves` cross, if `at_least` do."""
    rates = sorted(among)
    crossed = {fer: sum(isinstance(bracket(c, fer), Bracket) for c in curves) for fer in rates}
    best = max(crossed, key=crossed.__getitem__)
    return best if crossed[best] >= at_least else None


def bracket(curve: Mapping[float, HasRate], fer: float) -> Bracket | str:
    """Where `curve` falls through `fer`, or a note that says why that is unknown."""
    points = sorted((ebn0, point.fer) for ebn0, point in curve.items())
    # Take the last crossing, so that a curve which rises again is not rated too well.
    above = [index for index, (_, rate) in enumerate(points) if rate >= fer]
    if not points:
        return "has no points"
    if not above:
        return f"is below FER {fer:g} already at {points[0][0]:g} dB"
    if above[-1] == len(points) - 1:
        return f"has not reached FER {fer:g} by {points[-1][0]:g} dB"
    (left, before), (right, after) = points[above[-1] : above[-1] + 2]
    if not after:
        return f"has no errors to interpolate with at {right:g} dB"
    drop = math.log(before / after)
    share, step = math.log(before / fer) / drop, right - left
    slopes = {left: step * (1 - share) / drop, right: step * share / drop}
    return Bracket(left + step * share, slopes)


def _find_crossing(curve: Curve, fer: float) -> _Crossing | str:
    found = bracket(curve, fer)
    if isinstance(found, str):
        return found
    return _Crossing(found.ebn0, [(curve[ebn0], slope) for ebn0, slope in found.slopes.items()])


def _estimate(value: float, terms: list[tuple[Tally, float]]) -> Estimate:
    pairs = itertools.product(terms, repeat=2)
    variance = sum(u * v * _covariance(a, b) for (a, u), (b, v) in pairs)
    margin = SIGMAS * math.sqrt(max(variance, 0))
    fewest = min(tally.frame_errors for tally, _ in terms)
    note = f"rests on a point with only {fewest} errors" if fewest < _FEW_ERRORS else ""
    return Estimate(value, value - margin, value + margin, note)


def _covariance(a: Tally, b: Tally) -> float:
    """The covariance of two points' ln FER. It comes from the frames that failed in both."""
    shared: float = a.frame_errors
    if a is not b:
        known = min(
            t.frames if len(t.failures) == t.frame_errors else t.failures[-1] + 1 for t in (a, b)
        )
        shared = len(set(a.failures) & set(b.failures)) * min(a.frames, b.frames) / known
        # Two decoders that failed on the same frames so far may still differ, so the interval
        # must not shrink to zero.
        shared = min(shared, a.frame_errors - 0.5, b.frame_errors - 0.5)
    return shared / (a.frame_errors * b.frame_errors) - 1 / max(a.frames, b.frames)


def floor_onset(curve: Curve) -> float | None:
    """The Eb/N0 from which `curve` falls clearly more slowly than it did, if it does."""
    points = [(ebn0, tally) for ebn0, tally in sorted(curve.items()) if tally.frame_errors]
    for index in range(1, len(points) - 1):
        earlier = itertools.combinations(points[: index + 1], 2)
        steep, steep_margin = max(itertools.starmap(_slope, earlier), key=lambda s: s[0] - s[1])
        slope, margin = _slope(points[index], points[-1])
        significant = steep - slope > _FLOOR_MARGINS * math.hypot(steep_margin, margin)
        if significant and slope < _FLOOR_SLOPE * steep and steep > 1:
            return points[index][0]
    return None


def _slope(left: tuple[float, Tally], right: tuple[float, Tally]) -> tuple[float, float]:
    """The fall of ln FER for each dB, and its margin."""
    (start, a), (end, b) = left, right
    margin = SIGMAS * math.sqrt(1 / a.frame_errors + 1 / b.frame_errors)
    return math.log(a.fer / b.fer) / (end - start), margin / (end - start)
