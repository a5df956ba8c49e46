"""Finding the model's updates among the writes to a design's posterior memory.

A memory sees more than the updates: the channel values, partial sums, and lanes that are written
back unchanged. The nodes may also come in any order. So a correct design has to meet only one
rule: each node's new posteriors appear among that node's writes, in the model's order.

If they do not, the design's pattern of writes is inferred, to tell which write is the wrong one.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from agsms import Code, Trace

from ..observation import Integers, MemoryWrites, Observation, Updates

#: In place of a write's index: the design has not written the update.
_MISSING = -1
#: In place of a write's index: the update leaves the posterior as it was, or is not watched.
_NOT_NEEDED = -2
#: A pattern has at most this many writes beyond one for each of a node's checks.
_EXTRA_WRITES = 3
#: The number of nodes of each degree from which a pattern is inferred.
_SAMPLED_NODES = 32
#: A pattern is believed if it explains all earlier updates but this many, plus this share of them.
_UNEXPLAINED, _UNEXPLAINED_SHARE = 3, 0.01


class _NodeHistory:
    """One node's posteriors in the model, and the values that the design wrote for it.

    Each method gives, for each of the model's updates, the position of its write in `written`.
    """

    def __init__(self, channel: int, expected: Integers, written: Integers) -> None:
        self.channel, self.expected, self.written = channel, expected.tolist(), written.tolist()
        self._changes = (np.diff(expected, prepend=channel) != 0).tolist()

    def in_order(self) -> list[int]:
        """Each update is the next write that has its value."""
        positions, start = [], 0
        for value, changes in zip(self.expected, self._changes, strict=True):
            try:
                start = self.written.index(value, start) + 1 if changes else start
            except ValueError:
                break
            positions.append(start - 1 if changes else _NOT_NEEDED)
        return positions + [_MISSING] * (len(self.expected) - len(positions))

    def at_intervals(self, first: int, interval: int) -> list[int]:
        """The design writes the same number of times for every update."""
        positions = range(first, first + interval * len(self.expected), interval)
        return [position if position < len(self.written) else _MISSING for position in positions]

    def at_changes(self) -> list[int]:
        """The design writes only posteriors, but may repeat them or leave out unchanged ones."""
        start = self.written.index(self.channel) if self.channel in self.written else 0
        values = [self.channel, *self.written[start:]]
        changed = iter((start + np.flatnonzero(np.diff(values))).tolist())
        return [next(changed, _MISSING) if changes else _NOT_NEEDED for changes in self._changes]

    def fit(self, positions: list[int]) -> tuple[int, bool]:
        """How many updates `positions` explains in a row, and whether it ends at the last write."""
        right = [
            position == _NOT_NEEDED or (position != _MISSING and self.written[position] == value)
            for position, value in zip(positions, self.expected, strict=True)
        ]
        return [*right, False].index(False), len(self.written) - 1 in positions[-1:]


_Pattern = Callable[[_NodeHistory], list[int]]


class _Alignment:
    """One frame's updates in the model, beside the design's writes."""

    def __init__(self, code: Code, trace: Trace, writes: MemoryWrites) -> None:
        self.code, self.writes = code, writes
        sizes = [step.members.size for step in trace.steps]
        self.node = np.concatenate([step.members for step in trace.steps])
        self.posterior = np.concatenate([step.posterior for step in trace.steps])
        self.iteration = np.repeat([step.iteration for step in trace.steps], sizes)
        self.group = np.repeat([step.group for step in trace.steps], sizes)
        self._updates_of, self._writes_of = (_by_node(n, code) for n in (self.node, writes.node))
        self.histories = {
            node: _NodeHistory(
                int(trace.channel[node]),
                self.posterior[self._updates_of[node]],
                writes.posterior[self._writes_of[node]],
            )
            for node in writes.watched.tolist()
        }

    def indices(self, patterns: Callable[[int], _Pattern]) -> Integers:
        """For each of the model's updates, the index of its write, by the pattern of its node."""
        found = np.full(self.node.size, _NOT_NEEDED)
        for node, history in self.histories.items():
            positions = np.array(patterns(node)(history), np.int64)
            positions[positions >= 0] = self._writes_of[node][positions[positions >= 0]]
            found[self._updates_of[node]] = positions
        return found

    def values(self, found: Integers) -> Integers:
        """The design's value for each update, or the model's where there is no write."""
        values = self.posterior.copy()
        values[found >= 0] = self.writes.posterior[found[found >= 0]]
        return values

    def wrong_groups(self, found: Integers) -> Integers:
        """The group of each update that is missing or wrong."""
        return self.group[(found == _MISSING) | (self.values(found) != self.posterior)]

    def best_patterns(self) -> dict[int, _Pattern]:
        """The pattern that fits each node best. Nodes of the same degree share one."""
        alike: dict[tuple[int, bool], list[int]] = defaultdict(list)
        is_sent = np.isin(np.arange(self.code.n), self.code.transmitted)
        for node in self.histories:
            alike[int(self.code.column_degree[node]), bool(is_sent[node])].append(node)
        chosen: dict[int, _Pattern] = {}
        for (degree, _), nodes in alike.items():
            sample = [self.histories[node] for node in nodes[:: len(nodes) // _SAMPLED_NODES + 1]]
            candidates: list[_Pattern] = [
                partial(_NodeHistory.at_intervals, first=first, interval=interval)
                for interval in range(1, degree + _EXTRA_WRITES + 1)
                for first in range(interval + _EXTRA_WRITES)
            ]
            candidates.append(_NodeHistory.at_changes)
            fits = [
                np.sum([history.fit(pattern(history)) for history in sample], axis=0).tolist()
                for pattern in candidates
            ]
            chosen |= dict.fromkeys(nodes, candidates[fits.index(max(fits))])
        return chosen

    def updates(self, found: Integers) -> Updates:
        """The design's updates in the model's order, up to the end of the first wrong group."""
        last_group = min(self.wrong_groups(found), default=self.group[-1])
        times = np.zeros_like(found)
        times[found >= 0] = self.writes.time_ns[found[found >= 0]]
        kept = np.flatnonzero((self.group <= last_group) & (found != _MISSING))
        kept = kept[np.lexsort((times[kept], self.group[kept]))]
        columns = (self.node, self.values(found), self.iteration, self.group, times)
        return Updates(*(column[kept] for column in columns))


def with_updates(code: Code, trace: Trace, observation: Observation) -> Observation:
    """Fill in the updates of a finished frame from its memory writes, if it has any."""
    if (writes := observation.writes) is None or observation.bits is None or not trace.steps:
        return observation
    alignment = _Alignment(
        code, trace, _unrotated(code, trace, writes) if writes.rotated else writes
    )
    found = alignment.indices(lambda node: _NodeHistory.in_order)
    if (missing := alignment.wrong_groups(found)).size:
        # A later write can have the right value by chance, so the first wrong one may be earlier.
        by_pattern = alignment.indices(alignment.best_patterns().__getitem__)
        wrong = alignment.wrong_groups(by_pattern)
        allowed = _UNEXPLAINED + _UNEXPLAINED_SHARE * np.sum(alignment.group < missing[0])
        if np.sum(wrong < missing[0]) <= allowed:
            found = by_pattern
    return replace(observation, updates=alignment.updates(found))


def _by_node(nodes: Integers, code: Code) -> list[Integers]:
    """For each node of the code, the indices at which `nodes` has it."""
    ends = np.cumsum(np.bincount(nodes, minlength=code.n))
    return np.split(np.argsort(nodes, kind="stable"), ends[:-1])


def _unrotated(code: Code, trace: Trace, writes: MemoryWrites) -> MemoryWrites:
    """Rotate each written block column to where it is most like the model's next value of it."""
    size = code.block_size
    state = trace.channel.reshape(-1, size).copy()
    #: The values that each block column takes in the model, one after another.
    versions = [[block.copy()] for block in state]
    for step in trace.steps:
        state.flat[step.members] = step.posterior
        for column in np.unique(step.members // size):
            versions[column].append(state[column].copy())
    rotations = (np.arange(size)[:, None] + np.arange(size)) % size
    blocks, reached = writes.posterior.reshape(-1, size).copy(), [0] * len(versions)
    for index, column in enumerate((writes.node[::size] // size).tolist()):
        options, current = blocks[index][rotations], reached[column]
        # A design may leave out a write that changes nothing.
        later = (
            i
            for i, v in enumerate(versions[column])
            if i > current and (v != versions[column][current]).any()
        )
        following = next(later, current)
        equal = [(options == versions[column][i]).sum(axis=1) for i in (following, current)]
        is_repeat = equal[0].max() < size == equal[1].max()
        blocks[index] = options[equal[int(is_repeat)].argmax()]
        reached[column] = following if equal[0].max() == size else current
    return writes._replace(posterior=blocks.ravel())
