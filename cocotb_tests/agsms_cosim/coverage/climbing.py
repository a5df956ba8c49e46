"""Hill climbing towards a small E*, which chance all but never gives on an irregular code.

One unsatisfied check gives its nodes of low degree a large E. So E* is small only once selected
groups have taken all of those and left the check unsatisfied. The climb starts from a frame whose
checks cannot be mended, and plants errors near whichever nodes are still in the way.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agsms.decoders.reference import reference_decoder

from ..frames import Frame, timed_steps
from ..observation import Integers
from .corner_frames import CornerFrames

#: Moves without a gain, after which a climb starts again elsewhere.
_STALE_MOVES = 150
_STARTS = 64


class _Attempt(NamedTuple):
    values: Integers
    #: At the best moment of the first iteration, the pending nodes whose E was too large.
    in_the_way: Integers | None
    groups: int

    @property
    def distance(self) -> float:
        return np.inf if self.in_the_way is None else self.in_the_way.size


def climb(corners: CornerFrames, target: int, budget: int) -> Frame | None:
    """A frame that forms a group with E* = `target`, if updating `budget` groups finds one."""
    for signs in _starting_signs(corners, target):
        best = _attempt(corners, signs * corners.top, target)
        budget, stale = budget - best.groups, 0
        while 0 < best.distance < np.inf and stale < _STALE_MOVES and budget > 0:
            attempt = _attempt(corners, _move(corners, signs, best), target)
            budget -= attempt.groups
            stale = 0 if attempt.distance < best.distance else stale + 1
            best = min(attempt, best, key=lambda tried: tried.distance)
        if best.distance == 0:
            return corners.frame(best.values)
        if budget <= 0:
            break
    return None


def _starting_signs(corners: CornerFrames, target: int) -> Iterator[Integers]:
    """Signs that leave one node with E = `target`, by as few unsatisfied checks as can."""
    code, rng = corners.code, corners.rng
    degrees = np.unique(code.column_degree)
    count, degree = min((x, d) for d in degrees for x in range(d + 1) if code.omega[d, x] == target)
    for _ in range(_STARTS):
        node = rng.choice(np.flatnonzero(code.column_degree == degree))
        signs = np.ones(code.n, np.int64)
        for check in rng.permutation(code.columns[node])[:count].tolist():
            signs *= corners.violating(check, np.ones_like(signs))
        yield signs


def _attempt(corners: CornerFrames, values: Integers, target: int) -> _Attempt:
    code, config = corners.code, corners.config
    once = config.replace(max_iter=1, static_iterations=0)
    decoder = reference_decoder(code, once, values)
    pending = np.ones(code.n, bool)
    best = _Attempt(values, None, 0)
    for step in itertools.chain([None], timed_steps(decoder)):
        if step:
            pending[step.members] = False
        counts = np.bincount(code.edge_node[decoder.syndrome[code.edge_check]], minlength=code.n)
        unreliability = decoder.omega(counts) * pending
        if (unreliability == target).any():
            here = _Attempt(values, np.flatnonzero(unreliability > target), 0)
            best = min(best, here, key=lambda tried: tried.distance)
        elif step and step.kind == "remainder":
            break
    return best._replace(groups=decoder.groups + 1)


def _move(corners: CornerFrames, signs: Integers, best: _Attempt) -> Integers:
    """Change a few values along a random walk that starts from a node in the way."""
    code, rng, top = corners.code, corners.rng, corners.top
    assert best.in_the_way is not None
    values, node = best.values.copy(), int(rng.choice(best.in_the_way))
    for _ in range(rng.integers(1, 4)):
        if rng.random() < 0.7:
            neighbours = code.rows[rng.choice(code.columns[node])]
            weights = 1.0 / code.column_degree[neighbours] ** 2
            node = int(rng.choice(neighbours, p=weights / weights.sum()))
        wrong = -int(rng.integers(1, top + 1))
        values[node] = signs[node] * rng.choice([-1, -1, -1, wrong, 1, top])
    return values
