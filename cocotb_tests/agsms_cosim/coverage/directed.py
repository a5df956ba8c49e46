"""The directed suite: a small set of frames that together hit every reachable coverage bin."""

import itertools
from collections import deque
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from agsms import Code, Config, default_config
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.config.views import effective
from agsms.errors import require_choice

from ..frames import Frame, timed_steps
from ..observation import Integers
from ..time_limit import TimeLimit, check_time
from . import bins
from .corner_frames import CornerFrames, Receive
from .decoding import quick_decoder
from .hits import frame_hits

#: A search gives up when it has updated this many groups since it last hit a new bin.
_GIVE_UP_GROUPS = 6_000
#: The search for the given configuration goes on up to five times as long on a code with fewer
#: edges than this, because its groups are cheap.
_CHEAP_EDGES = 3_000
#: The most groups that one `climb` may update, and how often it starts from a new frame.
_CLIMB_GROUPS, _STARTS = 60_000, 64
#: A climb starts from a new frame after this many moves without a gain.
_STALE_MOVES = 150
#: A candidate is dropped if this many groups hit no new bin, unless a stop bin is still missing.
_FIRST_GROUPS = 60
#: These bins depend on the run-time settings, so each variation of the settings must hit them.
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
    """Search for the suite, and give up on a bin after the share `effort` of the usual work.

    If `limit` ends the search, the suite holds the frames that were found until then.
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
            _add_last_iteration_frames(corners, wanted, found)
            if number:
                _search(corners, wanted, found, give_up_after)
            else:
                _search(
                    corners, wanted, found, give_up_after * min(1 + _CHEAP_EDGES // code.edges, 5)
                )
                _add_climbs(corners, wanted, found, round(_CLIMB_GROUPS * effort**2))
        suite += _cover(found)
        if number:
            # Clean frames hit most of the setting bins, but would not test the messages.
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
    if config.schedule.layered:
        vary = [name for name in vary if name in effective(config)]
    for change in changes:
        allowed = {name: value for name, value in change.items() if name in vary}
        if config.stop_delay and allowed.get("stop") == "group":
            del allowed["stop"]  # a stop delay counts whole iterations
        yield config.replace(**allowed)


def _search(
    corners: CornerFrames, wanted: set[str], found: dict[Frame, set[str]], give_up_after: int
) -> None:
    """Add to `found` each frame that is the first to hit a bin, with all its wanted bins."""
    code = corners.code
    missing, groups_left = wanted.difference(*found.values()), give_up_after
    frames = iter(corners)
    while missing and groups_left > 0:
        frame = next(frames)
        decoder = quick_decoder(code, frame.config, frame.llr)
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
    """Use `climb` for each value of E* below the threshold that no frame has hit."""
    code = corners.code
    for value in range(1, min(corners.config.threshold, code.max_column_degree)):
        missing = bins.metric_bin("E*", value) in wanted.difference(*found.values())
        if missing and (frame := climb(corners, value, groups)):
            found[frame] = _hits_of(code, frame, wanted)


def _add_last_iteration_frames(
    corners: CornerFrames, wanted: set[str], found: dict[Frame, set[str]]
) -> None:
    """Reach the bins that need the stop test or the syndrome to change in the last iteration."""
    code, config = corners.code, corners.config

    def result_of(frame: Frame) -> tuple[int, bool]:
        decoder = quick_decoder(code, frame.config, frame.llr)
        deque(timed_steps(decoder), maxlen=0)
        return decoder.iterations, decoder.result().converged

    stops = {bins.DELAY_CUT: config.stop, bins.FLAG_DIFFERS: "iteration"}
    for name in [name for name in stops if name in wanted and config.stop_rule.stops_early]:
        if frame := corners.stopping_at_the_limit(stops[name], result_of):
            found[frame] = _hits_of(code, frame, wanted)


def _hits_of(code: Code, frame: Frame, wanted: set[str]) -> set[str]:
    decoder = quick_decoder(code, frame.config, frame.llr)
    return frame_hits(code, frame, list(timed_steps(decoder)), decoder.result(), wanted)


def _cover(found: dict[Frame, set[str]]) -> list[Frame]:
    """A few frames that together hit all the bins found, picked greedily and kept in order."""
    missing = set().union(*found.values())
    picked = set()
    while missing:
        best = max(found, key=lambda frame: len(found[frame] & missing))
        picked.add(best)
        missing -= found[best]
    return [frame for frame in found if frame in picked]


class _Attempt(NamedTuple):
    values: Integers
    #: The pending nodes whose E was above the target, at the moment of the first iteration
    #: when there were fewest. None if no pending node ever had the target E.
    blocking: Integers | None
    groups: int

    @property
    def distance(self) -> float:
        return np.inf if self.blocking is None else self.blocking.size


def climb(corners: CornerFrames, target: int, budget: int) -> Frame | None:
    """Find by hill climbing a frame that forms a group with E* = `target`.

    Random frames almost never give a small E* on an irregular code, because one unsatisfied check
    gives its nodes of low degree a large E. E* is small only after selected groups have taken all
    those nodes and left the check unsatisfied. So the climb starts from checks that decoding cannot
    satisfy, and adds errors near the nodes whose E is still too large. It gives up after updating
    `budget` groups.
    """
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
    """Signs that give one node E = `target`, with as few unsatisfied checks as possible."""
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
    decoder = quick_decoder(code, config, values, max_iter=1, static_iterations=0)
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
    """Change a few values along a random walk that starts from a node whose E is too large."""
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
