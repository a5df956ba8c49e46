"""Choosing the Eb/N0 points of a study.

`walk` measures a decoder's curve from low to high Eb/N0, until it has crossed a target error rate.
It takes one decade after another and aims just below each, because a point costs in proportion to
1/FER. A lower target only adds points, so a saved walk can be continued.
"""

import math
from collections.abc import Iterator
from numbers import Real

from ..config.config import Config
from ..errors import InputError
from .decoders import StudyDecoder
from .runner import Limits, Runner
from .statistics import Curve, crossing, floor_onset

#: Eb/N0 points per dB on the grid from which they are chosen.
_GRID = 50
_LONGEST_STEP = 0.3
#: A slope is taken over at least this many dB, and a waterfall is expected to steepen by this much.
_SLOPE_SPAN, _STEEPENING = 0.13, 1.05
#: The walk aims at this fraction of a decade's error rate.
_AIM = 0.55
#: A point may take enough frames to measure this fraction of the decade's error rate.
_DEEPEST = 0.2
#: The walk gives up this many dB above its start.
_LONGEST_WALK = 12.0
#: In an error floor, the walk gives up if the target is more than this many dB away.
_LONGEST_IN_FLOOR = 1.5


def require_fer(fer: object) -> float:
    """Return a target error rate as a `float`, or raise `InputError` with the allowed range."""
    if not isinstance(fer, Real) or not 1e-15 <= float(fer) <= 0.5:
        raise InputError(f"the target FER must be from 1e-15 to 0.5, not {fer!r}.")
    return float(fer)


def walk(
    runner: Runner,
    decoder: StudyDecoder,
    target_fer: float,
    *,
    min_errors: int,
    max_frames: int | None = None,
) -> Curve:
    """Measure points until one lies below `target_fer`, or that is out of reach."""
    link = runner.counts.conditions.link
    rate = link.rate(runner.code) * link.bits_per_dimension
    shannon_limit = 10 * math.log10((4**rate - 1) / (2 * rate))
    ebn0 = first = math.ceil(2 * shannon_limit) / 2
    curve: Curve = {}
    for fer in decades(require_fer(target_fer)):
        limits = Limits(min_errors, max_frames or math.ceil(min_errors / (fer * _DEEPEST)))
        # An earlier decade may have stopped at this point at its lower limit on frames.
        curve[ebn0] = runner.measure(decoder, ebn0, limits)
        while curve[ebn0].fer >= fer:
            distance = _distance(curve, fer * _AIM)
            if ebn0 > first + _LONGEST_WALK or (
                distance > _LONGEST_IN_FLOOR and floor_onset(curve)
            ):
                return curve
            ebn0 = round((ebn0 + min(max(distance, 2 / _GRID), _LONGEST_STEP)) * _GRID) / _GRID
            curve[ebn0] = runner.measure(decoder, ebn0, limits)
    return curve


def rough_ebn0(runner: Runner, decoder: StudyDecoder, fer: float, min_errors: int) -> float:
    """The Eb/N0 at which `decoder` reaches `fer`; if it does not, the highest one tried."""
    curve = walk(runner, decoder, fer, min_errors=min_errors)
    found = crossing(curve, fer).value
    return max(curve) if found is None else found


def decades(target_fer: float) -> Iterator[float]:
    """The error rates that a walk passes: 0.1, 0.01 and so on, then the target."""
    fer = 0.1
    while fer > 2 * target_fer:
        yield fer
        fer /= 10
    yield target_fer


def _distance(curve: Curve, fer: float) -> float:
    """How much more Eb/N0 should bring the curve's end down to `fer`."""
    last = max(curve)
    earlier = [ebn0 for ebn0 in curve if ebn0 <= last - _SLOPE_SPAN]
    if not earlier or curve[last].fer > 0.3:
        return _LONGEST_STEP
    slope = math.log10(curve[max(earlier)].fer / curve[last].fer) / (last - max(earlier))
    return math.log10(curve[last].fer / fer) / max(slope * _STEEPENING, 0.01)


def score(runner: Runner, config: Config, ebn0: float, limits: Limits) -> float:
    """The error rate up to the last error that `limits` ask for.

    Saved frames beyond that error are ignored, so a resumed search takes the same steps.
    """
    tally = runner.measure(StudyDecoder(config), ebn0, limits)
    failures = [frame for frame in tally.failures if frame < limits.max_frames]
    if len(failures) < limits.min_errors:
        return len(failures) / limits.max_frames
    return limits.min_errors / (failures[limits.min_errors - 1] + 1)
