"""The way down an error curve: each estimate starts from the state that the one before it left.

The *path* is the points that the estimator chooses itself, about a decade apart. Any other point
branches off from the last of those below it. So an estimate depends on the seed and on its own
Eb/N0, and not on which other points are asked for.
"""

import math
from typing import NamedTuple

import numpy as np

from ..statistics import SIGMAS, rate_interval
from .ladder import Ladder, climb, find_start, simulate_plainly
from .levels import Reals
from .mixture import Library
from .points import FloorPoint
from .sampling import Sampled, learn, measure
from .tasks import Rows
from .trial import FloorTrial

#: The path aims to fall by this many decades from point to point, in steps of at most 1.5 dB.
_DECADES, _STEPS = 1.2, (0.02, 1.5)
#: The rounds of learning at the first point that has patterns, and at later ones.
_FIRST_ROUNDS, _ROUNDS = 3, 2
#: The ladder is left behind once it adds less than this share to importance sampling.
_SMALL_REST = 0.02
#: Patterns are missing if q covers less than this of the ladder's failures, or of those nearby.
_LADDER_COVER, _NEARBY_COVER = 0.5, 0.9
#: The ladder can stand in for missing patterns if it has this many effective ancestors.
_ENOUGH_ANCESTORS = 8
#: Where it cannot, the measurement is made again with this many times the frames.
_MORE_EFFORT = 3
#: How many typical failures a point keeps: as many as hold this many LLRs, within these limits.
_KEPT_LLRS, _KEPT = 2**20, (16, 128)


class State(NamedTuple):
    """What the estimator knows after a point."""

    ebn0: float
    fer: float
    #: The upper end of the interval of `fer`.
    fer_high: float
    #: The dB that the last decade of error rate took, and the path's next Eb/N0.
    per_decade: float
    following: float
    library: Library
    ladder: Ladder


class Visit(NamedTuple):
    state: State
    point: FloorPoint
    #: Typical failing frames.
    frames: Rows


def first_visit(trial: FloorTrial) -> Visit:
    """The path's first point, where plain simulation is still cheap."""
    ebn0, per_decade = find_start(trial)
    return plain_visit(trial.at(ebn0), per_decade)


def plain_visit(trial: FloorTrial, per_decade: float = 1.0) -> Visit:
    """A point by plain simulation."""
    ladder, count = simulate_plainly(trial, per_decade / 4)
    fer, (low, high) = len(ladder.frames) / count, rate_interval(len(ladder.frames), count)
    frames = ladder.frames[: _kept(trial)]
    point = FloorPoint(ebn0=trial.ebn0, fer=fer, fer_low=low, fer_high=high, ladder_fer=fer)
    following = _following(trial.ebn0, per_decade, _STEPS[1])
    state = State(trial.ebn0, fer, high, per_decade, following, Library.empty(), ladder)
    return Visit(state, point, frames)


def visit(trial: FloorTrial, state: State) -> Visit:
    """The point at the Eb/N0 of `trial`, which lies above that of `state`."""
    before, distance = trial.at(state.ebn0), trial.ebn0 - state.ebn0
    expected = (state.fer or state.fer_high) / 10 ** min(distance / state.per_decade, 30)
    rounds = _ROUNDS if len(state.library.patterns.nodes) else _FIRST_ROUNDS
    library = learn(trial, state.library.moved(before.levels, trial.levels), expected, rounds)
    mixture = library.mixture(trial.levels)
    ladder, weights = climb(before, state.ladder, trial.ebn0, mixture)
    total = _Total(measure(trial, library, _kept(trial)), ladder, weights)
    if total.lower_bound:
        total = _Total(measure(trial, library, _kept(trial), _MORE_EFFORT), ladder, weights)
    frames = total.typical(trial)
    margin = math.exp(SIGMAS * math.sqrt(math.log1p(total.variance / (total.fer or 1) ** 2)))
    point = FloorPoint(
        ebn0=trial.ebn0,
        fer=min(total.fer, 1),
        fer_low=min(total.fer / margin, 1),
        fer_high=min(total.fer * margin, 1) or state.fer_high,
        lower_bound=total.lower_bound,
        sampled_share=round(total.covered / (total.fer or 1), 3),
        ladder_fer=float(ladder.weights.sum()) or None,
    )
    if total.ladder_rest.sum() < _SMALL_REST * total.covered:
        ladder = ladder.emptied()
    fallen = math.log10(state.fer / point.fer) if state.fer and point.fer else 0
    per_decade = distance / max(fallen, 0.01)
    following = _following(trial.ebn0, per_decade, 2 * distance)
    after = State(trial.ebn0, point.fer, point.fer_high, per_decade, following, library, ladder)
    return Visit(after, point, frames)


def _following(ebn0: float, per_decade: float, longest: float) -> float:
    step = max(min(_DECADES * per_decade, longest, _STEPS[1]), _STEPS[0])
    grid = 10 if step > 0.3 else 100
    return round((ebn0 + step) * grid) / grid


def _kept(trial: FloorTrial) -> int:
    return min(max(_KEPT_LLRS // trial.code.n, _KEPT[0]), _KEPT[1])


class _Total:
    """The failures that importance sampling covers, plus the rest."""

    def __init__(self, sampled: Sampled | None, ladder: Ladder, weights: Reals) -> None:
        self._sampled, self._ladder = sampled, ladder
        uncovered = sampled.uncovered(weights) if sampled else np.ones_like(weights)
        self._uncovered = ladder.weights * uncovered[:, 0]
        #: The rest as the ladder measures it, in independent parts.
        self.ladder_rest = ladder.by_ancestor(ladder.weights * uncovered[:, 1:].mean(axis=1))
        self.covered, variance = (sampled.fer, sampled.variance) if sampled else (0.0, 0.0)
        nearby = sampled.nearby_cover if sampled else 1.0
        # Deep down the ladder loses rare kinds of failure, and then the walks see more.
        by_ladder = float(self.ladder_rest.sum())
        by_walks = self.covered * (1 / max(nearby, 0.1) - 1)
        ladder_variance = float(self.ladder_rest @ self.ladder_rest)
        ancestors = by_ladder**2 / (ladder_variance or 1)
        # A ladder that has lost some failures does not show that in its own variance. But it is
        # then also wrong about the covered ones, and the rest is as doubtful as that.
        rest, seen = max(by_ladder, by_walks), float(ladder.weights.sum()) - by_ladder
        doubt = (
            abs(self.covered - seen) / max(self.covered, seen) if self.covered and seen > 0 else 0
        )
        self.fer = self.covered + rest
        self.variance = variance + max(ladder_variance, (by_walks / 3) ** 2, (doubt * rest) ** 2)
        missing = by_ladder > (1 - _LADDER_COVER) * ladder.weights.sum() or nearby < _NEARBY_COVER
        self.lower_bound = bool(not self.fer or (missing and ancestors < _ENOUGH_ANCESTORS))

    def typical(self, trial: FloorTrial) -> Rows:
        """Failures of both parts, in proportion, and in random order."""
        frames, rates = self._ladder.frames, self._uncovered
        if self._sampled:
            count = len(self._sampled.frames)
            frames = np.concatenate([frames, self._sampled.frames])
            rates = np.concatenate([rates, np.full(count, self.covered / count)])
        if not rates.sum():
            return frames[:0]
        chosen = trial.resample(rates, _kept(trial))
        return frames[chosen[np.argsort(trial.keys(chosen.size))]]
