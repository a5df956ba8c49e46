"""The directed suite: a small set of frames that together hit every reachable coverage bin."""

import itertools
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from agsms import Code, Config, default_config
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.config.views import effective
from agsms.decoders.reference import reference_decoder
from agsms.errors import require_choice

from ..frames import Frame, model_trace, timed_steps
from ..observation import Integers
from ..time_limit import TimeLimit, check_time
from . import bins
from .corner_frames import CornerFrames, Receive
from .hits import frame_hits

# Hill climbing towards a small E*, which chance all but never gives on an irregular code.
#
# One unsatisfied check gives its nodes of low degree a large E. So E* is small only once selected
# groups have taken all of those and left the check unsatisfied. The climb starts from a frame whose
# checks cannot be mended, and plants errors near whichever nodes are still in the way.

#: Moves without a gain, after which a climb starts again elsewhere.
_STALE_MOVES = 150
_STARTS = 64


class _Attempt(NamedTuple):
    values: Integers
    #: At the best moment of the first iteration, the pending nodes whose E was too large.
    blocking: Integers | None
    groups: int

    @property
    def distance(self) -> float:
        return np.inf if self.blocking is None else self.blocking.size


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
    assert best.blocking is not None
    values, node = best.values.copy(), int(rng.choice(best.blocking))
    for _ in range(rng.integers(1, 4)):
        if rng.random() < 0.7:
            neighbours = code.rows[rng.choice(code.columns[node])]
            weights = 1.0 / code.column_degree[neighbours] ** 2
            node = int(rng.choice(neighbours, p=weights / weights.sum()))
        wrong = -int(rng.integers(1, top + 1))
        values[node] = signs[node] * rng.choice([-1, -1, -1, wrong, 1, top])
    return values


#: A search gives up when it has updated so many groups since it last hit a new bin. The one for
#: the configuration itself goes on up to five times as long, on codes whose groups are cheap.
_GIVE_UP_GROUPS = 6_000
_CHEAP_EDGES = 3_000
_CLIMB_GROUPS = 60_000
#: A frame is judged by its first groups, unless it may be the one that never converges.
_FIRST_GROUPS = 60
#: Bins that are hit again under each variation of the settings, since they depend on them.
_SETTING_BINS = ("stop:", "cap ", "threshold ")


def directed_suite(
    code: Code, config: Config | None = None, *, seed: int = 0, vary: Collection[str] = ()
) -> list[Frame]:
    """Search for the suite. The same arguments give the same frames.

    `vary` names run-time settings that further frames may change, to reach what `config` cannot:
    the other stop rules, a small cap, static iterations.
    """
    config = config or default_config(code)
    config.check(code)
    for name in vary:
        require_choice("each of vary", name, tuple(RUN_TIME_SETTINGS))
    return search_suite(code, config, seed, vary, TimeLimit())


def search_suite(
    code: Code,
    config: Config,
    seed: int,
    vary: Collection[str],
    limit: TimeLimit,
    effort: float = 1,
    receive: Receive = None,
) -> list[Frame]:
    """The search itself, which gives up on a bin after the share `effort` of its usual work.

    If `limit` ends it, the suite holds the frames that were found until then.
    """
    give_up_after = round(_GIVE_UP_GROUPS * effort)
    suite: list[Frame] = []
    covered: set[str] = set()
    for number, varied in enumerate(dict.fromkeys(_variations(code, config, vary))):
        corners = CornerFrames(code, varied, seed * 16 + number, receive)
        found: dict[Frame, set[str]] = {}
        with limit.step("searching for directed frames"):
            check_time()
            reachable = bins.reachable_bins(code, varied)
            wanted = {b for b in reachable if b not in covered or b.startswith(_SETTING_BINS)}
            if number:
                _search(corners, wanted, found, give_up_after)
            else:
                _search(
                    corners, wanted, found, give_up_after * min(1 + _CHEAP_EDGES // code.edges, 5)
                )
                _add_climbs(corners, wanted, found, round(_CLIMB_GROUPS * effort**2))
        suite += _cover(found)
        if number:
            # Clean inputs hit most bins of the settings, and leave their messages untried.
            suite.append(corners.frame(corners.pure_noise))
        covered.update(*found.values())
    return suite


def _variations(code: Code, config: Config, vary: Collection[str]) -> Iterator[Config]:
    yield config
    small_cap = min(max(code.m // (4 * code.max_column_degree), 2), code.n)
    changes: list[dict[str, Any]] = [
        {
            "stop": "group",
            "threshold": 1,
            "group_cap": small_cap,
            "static_iterations": 0,
            "max_iter": 3,
        },
        {"stop": "never", "group_cap": code.n, "static_iterations": 1, "max_iter": 3},
        {
            "stop": "iteration",
            "threshold": min(code.max_column_degree, 255),
            "group_cap": 1,
            "max_iter": 2,
        },
        {"group_cap": -(-code.n // 8), "static_iterations": 2, "max_iter": 3},
    ]
    if config.grouping == "layered":
        vary = [name for name in vary if name in effective(config)]
    for change in changes:
        yield config.replace(**{name: value for name, value in change.items() if name in vary})


def _search(
    corners: CornerFrames, wanted: set[str], found: dict[Frame, set[str]], give_up_after: int
) -> None:
    """Add to `found` each frame that is the first to hit a bin, with all its wanted bins."""
    code = corners.code
    missing, groups_left = set(wanted), give_up_after
    frames = iter(corners)
    while missing and groups_left > 0:
        frame = next(frames)
        decoder = reference_decoder(code, frame.config, frame.llr)
        running = timed_steps(decoder)
        steps = list(itertools.islice(running, _FIRST_GROUPS))
        open_ended = any(name.startswith(("stop:", "converged")) for name in missing)
        if (
            len(steps) < _FIRST_GROUPS
            or open_ended
            or frame_hits(code, frame, steps, None, missing)
        ):
            steps += running
            if frame_hits(code, frame, steps, decoder.result(), missing):
                found[frame] = frame_hits(code, frame, steps, decoder.result(), wanted)
                missing -= found[frame]
                groups_left = give_up_after + len(steps)
        groups_left -= len(steps) + 1


def _add_climbs(
    corners: CornerFrames, wanted: set[str], found: dict[Frame, set[str]], groups: int
) -> None:
    """Go after each E* below the threshold that the search has missed."""
    code = corners.code
    for value in range(1, min(corners.config.threshold, code.max_column_degree)):
        missing = bins.metric_bin("E*", value) in wanted.difference(*found.values())
        if missing and (frame := climb(corners, value, groups)):
            trace = model_trace(code, frame)
            found[frame] = frame_hits(code, frame, trace.steps, trace.result, wanted)


def _cover(found: dict[Frame, set[str]]) -> list[Frame]:
    """Few frames that hit all that was found, picked greedily and kept in their order."""
    missing = set().union(*found.values())
    picked = set()
    while missing:
        best = max(found, key=lambda frame: len(found[frame] & missing))
        picked.add(best)
        missing -= found[best]
    return [frame for frame in found if frame in picked]
