"""The kernel's working memory, its settings, and what it reports."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...codes.code import Indices
from ...config import GROUPINGS, STOPS, Config
from ...simd.vector import LANES
from .graph import Graph

METHOD_I = GROUPINGS.index("I")
STOP_AT_ITERATION, STOP_AT_GROUP = STOPS.index("iteration"), STOPS.index("group")

_CACHE_LINE = 64


class Settings(NamedTuple):
    """The schedule's parameters as integers."""

    grouping: int
    threshold: int
    group_cap: int
    static_iterations: int
    max_iter: int
    stop: int

    @classmethod
    def of(cls, config: Config) -> "Settings":
        """Encode `config`."""
        static = config.max_iter if config.grouping == "static" else config.static_iterations
        grouping, stop = GROUPINGS.index(config.grouping), STOPS.index(config.stop)
        return cls(grouping, config.threshold, config.group_cap, static, config.max_iter, stop)


class Messages(NamedTuple):
    """The numbers of one frame."""

    v2c: NDArray[Any]
    #: For each bundle of the group: its checks' combined weights, and their signs.
    weights: NDArray[Any]
    negative: Indices
    #: The c2v of one word.
    c2v: NDArray[Any]


class Nodes(NamedTuple):
    """What the schedule knows of one frame. Masks are by word, metrics by position."""

    decisions: Indices
    pending: Indices
    candidates: Indices
    #: The group being formed: its words, ascending, and their lanes.
    member_word: Indices
    member_lanes: Indices
    syndrome: NDArray[np.int8]
    #: For each check, the number of the last group that took one of its nodes.
    claimed: Indices
    #: E, before the shift of `Graph.omega_shift`.
    unreliability: NDArray[np.signedinteger]
    #: F, and then A.
    metric: NDArray[np.signedinteger]


class Report(NamedTuple):
    """One entry a frame, and sums over all frames."""

    iterations: Indices
    groups: Indices
    #: The syndrome's weight at the end.
    unsatisfied: Indices
    #: Messages written, and those of them at a rail.
    messages: Indices
    saturated: Indices
    #: Additions and comparisons of grouping, for each iteration. Empty if they are not wanted.
    additions: Indices
    comparisons: Indices
    counts_operations: bool


def new_messages(graph: Graph, slots: int, absent: float, stored: type, total: type) -> Messages:
    """Allocate for one thread."""
    v2c = _aligned(slots, stored)
    v2c[:] = absent
    bundles, degree = graph.present.size, int(np.diff(graph.bundle_start).max())
    weights, c2v = _aligned(bundles * LANES, stored), _aligned(degree * LANES, total)
    return Messages(v2c, weights, np.zeros(bundles, np.int64), c2v)


def new_nodes(graph: Graph) -> Nodes:
    """Allocate for one thread."""
    decisions, pending, candidates, word, lanes = np.zeros((5, graph.words + 1), np.int64)
    syndrome, claimed = _aligned(graph.checks + LANES, np.int8), np.zeros(graph.checks, np.int64)
    first, second = (_aligned(graph.omega_step.size, graph.omega_step.dtype) for _ in range(2))
    return Nodes(decisions, pending, candidates, word, lanes, syndrome, claimed, first, second)


def new_report(frames: int, counted_iterations: int) -> Report:
    """Allocate for one batch of frames."""
    iterations, groups, unsatisfied, messages, saturated = np.zeros((5, frames), np.int64)
    additions, comparisons = np.zeros((2, counted_iterations), np.int64)
    counts = counted_iterations > 0
    return Report(
        iterations, groups, unsatisfied, messages, saturated, additions, comparisons, counts
    )


def _aligned(size: int, dtype: DTypeLike) -> NDArray[Any]:
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:length].view(dtype)
