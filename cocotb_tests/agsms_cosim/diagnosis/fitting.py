"""Working out a setting that has too many values to try: a layer order, or a message table.

The bits of a frame that does not decode are chaotic: an order that is almost right explains them no
better than a random one. A frame that ends after two or three iterations depends on only a few
details. So the design is sent such easy frames, and a local search changes the setting until the
fault model agrees on them. Each further frame is chosen to separate the result from a value that
fits equally well.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..checking.comparison import as_shown
from ..faults.catalogue import schedule, settings
from ..faults.evidence import Evidence, count_unexplained
from ..faults.faulty_decoder import SECOND, FaultyDecoder
from ..faults.mistake import DesignSpec, Mistake, layer_bounds
from ..frames import Frame, updates_per_iteration
from ..observation import Integers, Observation
from ..stimulus.hard_frames import HardFrames
from ..time_limit import check_time

#: A layer order as its layers' numbers, or a table as the c2v magnitude for each minimum.
Value = tuple[int, ...]

#: The most work for one setting, and the most frames that the design is sent for it.
_WORK, _MOST_FRAMES = 40 * SECOND, 240
#: The frames that are sent between two local searches.
_BATCH = 8
#: A frame that takes more iterations than this tells only that it takes more.
_EASY_ITERATIONS = 4
#: The random frames that are tried to find one on which two values differ.
_TRIES = 12
#: The search ends after this many batches in a row that teach nothing, or that fit very badly.
_MOST_QUIET_BATCHES, _MOST_BAD_BATCHES = 4, 2
#: The most runs of the fault model in one local search.
_DESCENT_RUNS = 5_000
#: Above these sizes, a local search would take too long.
_MOST_LAYERS, _MOST_MSG_BITS = 24, 8


class Tester(NamedTuple):
    """A design that can be sent more frames, and a supply of frames that suit it."""

    ask: Callable[[Frame], Evidence | None]
    frames: HardFrames


class Unknown(ABC):
    """A setting to work out."""

    #: Its name in a progress message.
    title: str
    #: The value that the user gave.
    start: Value
    #: How often a local search may start. More than once pays only if runs are often saved.
    starts = 1
    #: Whether the iteration counts of easy frames are enough to work it out.
    follows_from_counts = False

    @abstractmethod
    def neighbours(self, value: Value) -> Iterable[Value]:
        """The values that one small change leads to."""

    @abstractmethod
    def trial(self, value: Value) -> Mistake:
        """The value in the form that is quickest for the fault model."""

    @abstractmethod
    def mistake(self, value: Value) -> Mistake:
        """The value as it is reported, with its flag."""

    @abstractmethod
    def frames(self, supply: HardFrames, value: Value, rival: Value) -> Iterator[Frame]:
        """Some easy frames whose results may differ for these two values."""

    def other_frames(self, supply: HardFrames) -> Iterator[Frame]:
        """Frames to try if `frames` gives too few that separate two values."""
        return iter(())

    def relevant_part(self, value: Value, frame: Frame) -> Value:
        """The part of `value` on which the frame's result depends."""
        return value

    def simpler(self, value: Value) -> Iterable[Value]:
        """Values to report in place of `value` if they fit equally well."""
        return ()

    def alike(self, value: Value) -> Iterable[Value]:
        """`value`, and any distant value that the easy frames may not tell from it."""
        return (value,)


class LayerOrder(Unknown):
    """The order in which an iteration takes the layers."""

    title, starts, follows_from_counts = "another layer order", 30, True

    def __init__(self, spec: DesignSpec) -> None:
        self.spec, self.start = spec, tuple(spec.config.layers(spec.code))
        self._active: dict[Frame, set[int]] = {}

    def neighbours(self, value: Value) -> Iterable[Value]:
        return schedule.nearby_orders(value)

    def alike(self, value: Value) -> Iterable[Value]:
        # An easy frame can take as many iterations in the reverse order.
        return (value, value[::-1])

    def trial(self, value: Value) -> Mistake:
        code = self.spec.code
        return Mistake("", routing={"layers": layer_bounds(code.row_start, code.block_size, value)})

    def mistake(self, value: Value) -> Mistake:
        return schedule.layer_order(value)

    def frames(self, supply: HardFrames, value: Value, rival: Value) -> Iterator[Frame]:
        pairs = itertools.combinations(value, 2)
        swapped = [(a, b) for a, b in pairs if rival.index(a) > rival.index(b)]
        for _ in range(_TRIES):
            layers = supply.rng.permutation(swapped[supply.rng.integers(len(swapped))]).tolist()
            if self.spec.config.stop_rule.on_the_fly:
                layers.insert(supply.rng.choice([0, 2]), int(supply.rng.choice(value)))
            yield from supply.relay(*layers)

    def other_frames(self, supply: HardFrames) -> Iterator[Frame]:
        return (supply.few_erasures() for _ in range(_TRIES // 2))

    def relevant_part(self, value: Value, frame: Frame) -> Value:
        if frame not in self._active:
            # A check with more than two LLRs of 0 stays silent, unless most LLRs are not 0.
            code = self.spec.code
            zeros = np.bincount(code.edge_check[frame.llr[code.edge_node] == 0], minlength=code.m)
            checks = np.flatnonzero((zeros <= 2) & (zeros < code.row_degree))
            sparse = np.count_nonzero(frame.llr) < code.n / 4 and not code.punctured
            self._active[frame] = {*(checks // code.block_size).tolist()} if sparse else {*value}
        active = self._active[frame]
        return tuple([layer for layer in value if layer in active])


class MessageTable(Unknown):
    """The magnitude of a c2v message for each minimum. It never falls as the minimum rises."""

    title = "a message table"

    def __init__(self, decoder: FaultyDecoder) -> None:
        self.spec, self.top = decoder.spec, decoder.spec.config.msg_max
        self.start = tuple(np.clip(decoder.corrections(), 0, self.top).tolist())

    def neighbours(self, value: Value) -> Iterable[Value]:
        levels, found = np.array(value), []
        for place, level in enumerate(value):
            end = place + value[place:].count(level)
            for by in (1, -1, 2, -2, 4, -4):
                found.append(self._with(levels, place, place + 1, level + by))
            for by in (1, -1):
                found.append(self._with(levels, place, end, level + by))
            if place and value[place - 1] != level:
                found.append(self._with(levels, place, place + 1, value[place - 1]))
                found.append(self._with(levels, place - 1, place, level))
            found.append(self._with(levels, place, len(value), level))
        return [other for other in dict.fromkeys(found) if other != value]

    def simpler(self, value: Value) -> Iterable[Value]:
        """The tables that merge two steps into one."""
        levels = np.array(value)
        for low, high in itertools.pairwise(sorted(set(value))):
            yield tuple(np.where(levels == high, low, levels).tolist())
            yield tuple(np.where(levels == low, high, levels).tolist())

    def _with(self, levels: Integers, first: int, end: int, level: int) -> Value:
        """Set some entries, and move the others as far as is needed to keep the table rising."""
        level = min(max(level, 0), self.top)
        before, after = np.minimum(levels[:first], level), np.maximum(levels[end:], level)
        return (*before.tolist(), *[level] * (end - first), *after.tolist())

    def trial(self, value: Value) -> Mistake:
        return settings.correction_table(value)

    def mistake(self, value: Value) -> Mistake:
        return settings.message_table(self.spec.config, value)

    def frames(self, supply: HardFrames, value: Value, rival: Value) -> Iterator[Frame]:
        return (supply.few_errors() for _ in range(_TRIES))


def unknowns(decoder: FaultyDecoder) -> Iterator[Unknown]:
    """The settings that can be worked out for this design."""
    spec, possible = decoder.spec, list[Unknown]()
    if spec.layered and 2 < len(spec.config.layers(spec.code)) <= _MOST_LAYERS:
        possible.append(LayerOrder(spec))
    if spec.config.msg_bits <= _MOST_MSG_BITS and decoder.is_compiled:
        possible.append(MessageTable(decoder))
    return (unknown for unknown in possible if decoder.can_try((unknown.trial(unknown.start),)))


def traced_layer_order(spec: DesignSpec, wrong: Iterable[Evidence]) -> Iterator[Mistake]:
    """The layer order that the first iteration of a trace shows, if it is not the given one."""
    code, given = spec.code, tuple(spec.config.layers(spec.code))
    traces = (e.observation.updates for e in wrong if e.observation.updates and spec.layered)
    nodes = next((trace.node for trace in traces if trace.node.size >= code.edges), None)
    if nodes is None:
        return
    bounds = code.row_start[:: code.block_size]
    waiting = {layer: np.sort(code.edge_node[bounds[layer] : bounds[layer + 1]]) for layer in given}
    order, done = [], 0
    while done < code.edges:
        if not 0 <= nodes[done] < code.n:
            return
        for layer in (check // code.block_size for check in code.columns[nodes[done]]):
            members = waiting.get(layer)
            if members is not None and np.array_equal(
                members, np.sort(nodes[done : done + members.size])
            ):
                order.append(layer)
                done += waiting.pop(layer).size
                break
        else:
            return
    # Layers without edges never show, so they go last.
    if order != [layer for layer in given if layer not in waiting]:
        yield schedule.layer_order((*order, *waiting))


class Fit:
    """The search for one `Unknown`. `wrong` holds the design's wrong frames, and may grow."""

    def __init__(
        self,
        unknown: Unknown,
        decoder: FaultyDecoder,
        wrong: Sequence[Evidence],
        tester: Tester | None,
    ) -> None:
        self.unknown, self.decoder, self.wrong, self.tester = unknown, decoder, wrong, tester
        self._rng = np.random.default_rng(0)
        self._work_left, self._runs = _WORK, 0
        self._value = unknown.start
        #: Each easy frame with the design's result, and how far `_value` is from that result.
        self._results: list[tuple[Frame, Observation]] = []
        self._distances: list[float] = []
        self._cache: dict[tuple[int, Value], float] = {}

    def values(self) -> Iterator[Mistake]:
        """Each value that explains all the wrong frames so far, apart from their converged flag."""
        for evidence in self.wrong if not self.tester else ():
            self._add(evidence)
        if not self._can_learn():
            return
        bad_batches = quiet_batches = 0
        reported = {self.unknown.start}
        for _ in range(_MOST_FRAMES // _BATCH):
            misfits = sum(self._distances)
            sent = self._send_batch(self.tester) if self.tester else 0
            quiet_batches = quiet_batches + 1 if sum(self._distances) == misfits else 0
            if quiet_batches and self._value == self.unknown.start and len(self._results) > _BATCH:
                return  # the given value is right, so the cause is something else
            self._descend()
            badly = np.count_nonzero(self._distances) > len(self._distances) / 4
            bad_batches = bad_batches + 1 if badly else 0
            last = bad_batches == _MOST_BAD_BATCHES or quiet_batches == _MOST_QUIET_BATCHES
            last |= not sent or self._work_left < 0
            if quiet_batches or last:
                self._simplify()
                for value in self.unknown.alike(self._value):
                    if value not in reported and self._explains_wrong_frames(value):
                        reported.add(value)
                        yield self.unknown.mistake(value)
            if last:
                return

    def _can_learn(self) -> bool:
        """Whether an easy frame tells anything. Its final bits alone are always the codeword."""
        like, has_limit = self._like, self.tester and "max_iter" in self.decoder.spec.ports
        by_counts = like.iterations and self.unknown.follows_from_counts
        return bool(has_limit or by_counts or like.posterior is not None)

    def _explains_wrong_frames(self, value: Value) -> bool:
        hypothesis = (self.unknown.trial(value),)
        return not any(
            count_unexplained(self.decoder, hypothesis, evidence.without("converged"))
            for evidence in self.wrong
        )

    # Choosing and sending frames.

    def _send_batch(self, tester: Tester) -> int:
        """Send frames that separate the current value from its neighbours; return how many.

        The neighbours that fit the results as well as the current value come first.
        """
        sent, neighbours = 0, self._shuffled(self.unknown.neighbours(self._value))
        equals = (other for other in neighbours if self._compare(other, 1e-9) is not None)
        rivals = itertools.chain(itertools.islice(equals, 3 * _BATCH), neighbours[: 3 * _BATCH])
        supply, unknown = tester.frames, self.unknown
        attempts = itertools.chain(
            ((rival, unknown.frames(supply, self._value, rival)) for rival in rivals),
            ((rival, unknown.other_frames(supply)) for rival in neighbours[: 3 * _BATCH]),
        )
        for rival, frames in attempts:
            if frame := next((f for f in frames if self._separates(f, rival)), None):
                sent += 1
                self._add(tester.ask(frame))
            if sent == _BATCH or self._work_left < 0:
                break
        return sent

    def _separates(self, frame: Frame, rival: Value) -> bool:
        like = self._like
        if not (outputs := self._predict(self._value, frame, _EASY_ITERATIONS)):
            return False
        if outputs["iterations"] > _EASY_ITERATIONS:
            return False
        names = [name for name in ("bits", "posterior") if getattr(like, name) is not None]
        seen = replace(like, **{name: as_shown(name, outputs[name], like) for name in names})
        seen = replace(seen, iterations=like.iterations and outputs["iterations"])
        return self._distance(rival, frame, seen) > 0

    @cached_property
    def _like(self) -> Observation:
        """An observation that has the outputs which `_add` gets from this design."""
        seen = self.wrong[0].observation
        if seen.updates is not None:
            return Observation(posterior=np.zeros(self.decoder.code.n, np.int64))
        counted = seen.iterations is not None or self._cycles_to_iterations is not None
        return replace(seen, iterations=1 if counted else None)

    @cached_property
    def _cycles_to_iterations(self) -> Callable[[int], int] | None:
        """Without a status port, the latency tells the iterations. Two frames give its scale."""
        points = []
        if self.tester:
            corners = self.tester.frames.corners
            for frame in (corners.frame(corners.full_scale), corners.frame(corners.pure_noise)):
                evidence, outputs = self.tester.ask(frame), self.decoder.predict((), frame).outputs
                if evidence and evidence.observation.cycles and outputs:
                    points.append((evidence.observation.cycles, outputs["iterations"]))
        if len(points) < 2 or points[0][0] >= points[1][0]:
            return None
        cycles, iterations = zip(*points, strict=True)
        return lambda seen: round(float(np.interp(seen, cycles, iterations)))

    def _add(self, evidence: Evidence | None) -> None:
        if not evidence or evidence.ending == "silent":
            return
        frame, seen = evidence.frame, evidence.observation
        if updates := seen.updates:
            # The posteriors after the first iterations tell more than the outputs do.
            code = self.decoder.code
            each = updates_per_iteration(code, frame.config)
            iterations = min(updates.node.size // each, 2)
            if not iterations:
                return
            posterior, first = np.zeros(code.n, np.int64), slice(iterations * each)
            posterior.put(updates.node[first], updates.posterior[first], mode="clip")
            nodes = np.flatnonzero(code.column_degree)
            seen = Observation(posterior=posterior[nodes], posterior_nodes=nodes)
            frame = replace(frame, config=frame.config.replace(stop="never", max_iter=iterations))
        elif seen.iterations is None and seen.cycles and self._cycles_to_iterations:
            seen = replace(seen, iterations=self._cycles_to_iterations(seen.cycles))
        self._results.append((frame, seen))
        self._distances.append(self._known(self._value, len(self._distances)))

    # The local search.

    def _descend(self) -> None:
        """Move to a better neighbour until there is none.

        If that does not explain every result, jump to a random value nearby and start again.
        """
        end, best = self._runs + _DESCENT_RUNS, (self._value, self._distances)
        for left in reversed(range(self.unknown.starts)):
            while any(self._distances) and self._runs < end:
                if not self._move(self.unknown.neighbours(self._value), 0):
                    break
            best = min((self._value, self._distances), best, key=lambda pair: sum(pair[1]))
            if not (left and any(best[1])) or self._runs >= end or self._work_left < 0:
                break
            self._value = best[0]
            for _ in range(self._rng.integers(2, 8)):
                self._value = self._shuffled(self.unknown.neighbours(self._value))[0]
            self._distances = [self._known(self._value, at) for at in range(len(self._results))]
        self._value, self._distances = best

    def _simplify(self) -> None:
        while self._move(self.unknown.simpler(self._value), 1e-9):
            pass

    def _move(self, values: Iterable[Value], margin: float) -> bool:
        for value in self._shuffled(values):
            check_time()
            if self._work_left < 0:
                break
            if (distances := self._compare(value, margin)) is not None:
                self._value, self._distances = value, distances
                return True
        return False

    def _compare(self, value: Value, margin: float) -> list[float] | None:
        """The distances of `value`, if their sum is below the current sum plus `margin`.

        The frames that do not fit come first. To save runs, a value is dropped if it falls behind.
        """
        old, new = self._distances, list(self._distances)
        change, may_gain, runs = 0.0, sum(old), self._runs
        shuffled = self._rng.permutation(len(old)).tolist()
        for index in sorted(shuffled, key=lambda at: not old[at]):
            new[index] = self._known(value, index)
            change, may_gain = change + new[index] - old[index], may_gain - old[index]
            if change - may_gain >= margin - 1e-12 or (change > margin and self._runs > runs + 2):
                return None
        return new

    def _known(self, value: Value, index: int) -> float:
        """The distance of `value` from one of the results, which is worked out only once."""
        frame, seen = self._results[index]
        key = index, self.unknown.relevant_part(value, frame)
        if key not in self._cache:
            self._cache[key] = self._distance(value, frame, seen)
        return self._cache[key]

    def _distance(self, value: Value, frame: Frame, seen: Observation) -> float:
        """How far the model with `value` is from `seen`. It grows slowly with each wrong value."""
        most = None if seen.iterations is None else _EASY_ITERATIONS
        if not (outputs := self._predict(value, frame, most)):
            return 0
        distance = 0.0
        if seen.iterations is not None:
            distance = abs(min(seen.iterations, _EASY_ITERATIONS + 1) - outputs["iterations"])
            if seen.iterations > _EASY_ITERATIONS:
                return distance
        for name in ("bits", "posterior"):
            if (values := getattr(seen, name)) is not None:
                distance += math.log1p(np.abs(as_shown(name, outputs[name], seen) - values).sum())
        return distance

    def _predict(self, value: Value, frame: Frame, most: int | None) -> dict[str, Any] | None:
        before, self._runs = self.decoder.work, self._runs + 1
        prediction = self.decoder.predict((self.unknown.trial(value),), frame, None, most)
        self._work_left -= self.decoder.work - before
        return prediction.outputs

    def _shuffled(self, values: Iterable[Value]) -> list[Value]:
        listed = list(values)
        return [listed[index] for index in self._rng.permutation(len(listed))]
