"""The ladder: real failures, carried up the curve from where plain simulation can see them.

This is Neal's linked importance sampling, with resampling. It needs no patterns, so it can measure
what importance sampling misses. For that reason its frames never go to the search for patterns.
"""

import math
from typing import NamedTuple

import numpy as np

from ...codes.graph import Indices
from .levels import Reals
from .mixture import Mixture
from .tasks import Rows, rung
from .trial import FloorTrial

#: The failures on the ladder.
_CLIMBERS = 320
#: The ladder starts where the error rate is between these.
_START_FER = 1.5e-3, 4e-3
#: Plain simulation gives up after this many frames for each failure that it wants.
_MOST_FRAMES = 4000
#: The shortest and the longest distance between rungs, in dB.
_STEPS = 0.005, 0.5
#: Rungs are spaced so that this share of the failures still fails on the next.
_SURVIVAL = 0.45
#: The start is looked for between these Eb/N0 values, in dB.
_LOWEST, _HIGHEST = -2.0, 20.0


class Ladder(NamedTuple):
    """Failing frames at one Eb/N0, whose weights sum to the error rate there."""

    frames: Rows
    weights: Reals
    #: The plainly simulated failure from which each comes.
    ancestors: Indices
    #: The distance to the next rung, in dB.
    step: float

    def emptied(self) -> "Ladder":
        return Ladder(self.frames[:0], self.weights[:0], self.ancestors[:0], self.step)

    def by_ancestor(self, rates: Reals) -> Reals:
        """`rates`, one for each frame, summed into parts that are independent of each other."""
        return np.bincount(self.ancestors, rates).astype(np.float64)


def find_start(trial: FloorTrial) -> tuple[float, float]:
    """The Eb/N0 at which the ladder starts, and the dB that a decade of error rate takes there."""

    def rate(ebn0: float, count: int) -> float:
        return trial.at(ebn0, "start").draw(Mixture.plain(), count).keys.size / count

    # Failing frames are slow to decode, so a few of them find the top of the waterfall first.
    top, high = _LOWEST, _HIGHEST
    while high - top > 0.015:
        middle = round((top + high) / 2, 2)
        top, high = (middle, high) if rate(middle, 32) > 0.2 else (top, middle)
    low, step, count = top, 0.05, round(16 / _START_FER[1])
    while (fer := rate(high := round(low + step, 2), count)) > _START_FER[1] and high < _HIGHEST:
        low, step = high, min(2 * step, 1.0)
    while fer < _START_FER[0] and high - low > 0.015:
        middle = round((low + high) / 2, 2)
        if (there := rate(middle, count)) > _START_FER[1]:
            low = middle
        else:
            high, fer = middle, there
    return high, max(high - top, 0.01) / 2


def simulate_plainly(trial: FloorTrial, step: float) -> tuple[Ladder, int]:
    """Failures as the channel makes them, and the number of frames that that took."""
    trial, plain = trial.at(trial.ebn0, "plain"), Mixture.plain()
    wanted, count, size = trial.scaled(_CLIMBERS), 0, 0
    parts: list[Rows] = []
    while (found := sum(map(len, parts))) < wanted and count < _MOST_FRAMES * wanted:
        size = min((wanted - found) * count // found + 64, 4 * size) if found else count + wanted
        drawn = trial.draw(plain, size)
        parts.append(trial.frames(plain.patterns, drawn, np.arange(drawn.keys.size)))
        count += size
    return Ladder(np.concatenate(parts), np.full(found, 1 / count), np.arange(found), step), count


def climb(trial: FloorTrial, ladder: Ladder, ebn0: float, mixture: Mixture) -> tuple[Ladder, Reals]:
    """Take `ladder` from the Eb/N0 of `trial` to `ebn0`. It is empty if no failure gets there.

    Also give, in a row for each frame, its p / q and then that of each state of its chain.
    """
    here, previous = trial.ebn0, None
    while ladder.weights.sum():
        rungs = math.ceil((ebn0 - here) / ladder.step - 1e-6)
        following = None if not rungs else ebn0 if rungs == 1 else here + (ebn0 - here) / rungs
        # The rung that ends one climb and the rung that starts the next need different keys.
        at = trial.at(here, "climbing" if rungs else "arriving")
        chosen = at.resample(ladder.weights, at.scaled(_CLIMBERS))
        shared = previous, following, None if rungs else mixture
        found = at.run(rung, shared, ladder.frames[chosen], at.keys(chosen.size))
        weights = ladder.weights.sum() / chosen.size * found.forward / found.back
        ladder = Ladder(found.frames, weights, ladder.ancestors[chosen], ladder.step)
        if following is None:
            return ladder, found.weights
        survival = min(max(float(found.forward.mean()), 0.02), 0.99)
        step = (following - here) * math.log(_SURVIVAL) / math.log(survival)
        step = min(max(step, ladder.step / 2, _STEPS[0]), 2 * ladder.step, _STEPS[1])
        ladder, previous, here = ladder._replace(step=step), here, following
    return ladder.emptied(), np.ones((0, 2))
