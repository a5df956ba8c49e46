"""The schedules that update groups of nodes: their tables, their memory, and the choice of layout.

Nodes are handled a *lane group* at a time: up to 32 neighbours, one in each lane of a vector. A set
of nodes is one mask for each lane group, and a node's *position* is ``32 * lane_group + lane``. The
``j``-th edges of a lane group's nodes make a *bundle*.

One kernel is compiled for each pairing of an arithmetic with a message layout (``layout_*``).
"""

import functools
from typing import Any, NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...codes.graph import Indices
from ...config.config import Config
from ...simd.compiler import SameTypes
from ...simd.memory import aligned, per_thread
from ...simd.vector import LANES, padded_width
from ..orders import node_order
from .arithmetic import LaneArithmetic
from .arrays import BATCH_LLRS, IndexTable, per_code
from .batch import DecodedBatch, KernelOutput, Schedules, Stopping
from .layout_circulant import circulant_tables, staircase_tables, suits, transposed
from .layout_sparse import list_tables, sparse_tables
from .shuffled_graph import KernelGraph, narrowed
from .shuffled_grouping import Partition, partition
from .shuffled_kernel import decode_rows


class Settings(NamedTuple):
    """The parameters of grouping."""

    method_one: bool
    threshold: int
    group_cap: int
    static_iterations: int

    @classmethod
    def of(cls, config: Config) -> "Settings":
        """The grouping of `config`."""
        match config.schedule.search:
            case "largest-f":
                method_one = True
            case "largest-e" | "one-pass" | "none":
                method_one = False
            case other:
                assert_never(other)
        return cls(method_one, config.threshold, config.group_cap, config.iterations_without_search)


class Messages(NamedTuple):
    """The values of one frame."""

    #: The channel values and the posteriors, by position.
    channel: NDArray[Any]
    posterior: NDArray[Any]
    v2c: NDArray[Any]
    #: One vector for each bundle of the group, and one of new posteriors for each of its entries.
    c2v: NDArray[Any]
    totals: NDArray[Any]
    #: Further data on the messages, for layouts that need it.
    tags: NDArray[np.int32]


class Nodes(NamedTuple):
    """What the schedule knows of one frame. Masks are by lane group, metrics by position."""

    decisions: Indices
    pending: NDArray[np.uint32]
    #: The current list of nodes; see `shuffled_graph.member`.
    members: Indices
    #: Masks for a layout to sort the members with; it leaves them empty.
    marks: NDArray[np.uint32]
    #: The nodes whose E meets the threshold; and the same masks, two at a time.
    unreliable: NDArray[np.uint32]
    unreliable_pairs: Indices
    #: The checks of the nodes that flip.
    toggled: IndexTable
    syndrome: NDArray[np.int8]
    #: The checks of the nodes selected so far.
    claimed: NDArray[np.int8]
    #: Each node's unsatisfied checks, and E: Ω of that.
    counters: NDArray[np.signedinteger]
    unreliability: NDArray[np.signedinteger]
    #: Method I's F of each node, later overwritten by its A.
    metric: NDArray[np.signedinteger]
    #: The largest counter whose E is still below the threshold.
    tolerated: NDArray[np.signedinteger]
    #: Scratch memory of the size that the layout asks for.
    spare: NDArray[np.signedinteger]


class Job(NamedTuple):
    """All that the kernel is given beside the frames."""

    graph: KernelGraph
    layout: Any
    rule: Any
    settings: Settings
    stopping: Stopping
    #: The static groups, and for ``sweep`` the blocks.
    static: Partition
    blocks: Partition
    messages: Messages
    nodes: Nodes
    report: KernelOutput
    schedules: Schedules


def new_messages(graph: KernelGraph, layout: Any, lanes: LaneArithmetic) -> Messages:
    """Allocate for one thread."""
    v2c = aligned(layout.slots, lanes.stored)
    v2c[:], v2c[layout.lone_slots] = lanes.rule.absent, lanes.rule.lone
    c2v = aligned(int(graph.bundle_start[-1]) * LANES, lanes.stored)
    channel, posterior, totals = (aligned(graph.lane_groups * LANES, lanes.total) for _ in range(3))
    return Messages(channel, posterior, v2c, c2v, totals, aligned(layout.tags, np.int32))


def new_nodes(graph: KernelGraph, spare: int, threshold: int) -> Nodes:
    """Allocate for one thread."""
    # Whole pairs of vectors, so that a scan may run past the last lane group.
    lane_groups = padded_width(graph.lane_groups)
    pending, marks, unreliable = (aligned(lane_groups, np.uint32) for _ in range(3))
    syndrome, claimed = (aligned(graph.checks + 2 * LANES, np.int8) for _ in range(2))
    step = graph.omega_step
    small = np.int8 if step.dtype == np.int16 else step.dtype
    counters, unreliability, metric, tolerated = (
        aligned(lane_groups * LANES, small) for _ in range(4)
    )
    below = ((threshold << graph.omega_shift) - 1) // step.astype(np.int64)
    tolerated[: step.size] = np.minimum(below, np.iinfo(small).max)
    return Nodes(
        decisions=np.zeros(lane_groups, np.int64),
        pending=pending,
        members=np.zeros(lane_groups * LANES, np.int64),
        marks=marks,
        unreliable=unreliable,
        unreliable_pairs=unreliable.view(np.int64),
        toggled=np.empty_like(graph.column_check),
        syndrome=syndrome,
        claimed=claimed,
        counters=counters,
        unreliability=unreliability,
        metric=metric,
        tolerated=tolerated,
        spare=aligned(spare, small),
    )


@per_code
def _exact_tables(code: Code) -> tuple[Indices, KernelGraph, Any]:
    position, graph, layout = (circulant_tables if suits(code) else sparse_tables)(code)
    return position, *narrowed(graph, layout)


@per_code
def _list_tables(code: Code) -> tuple[Indices, KernelGraph, Any]:
    position, graph, layout = list_tables(code)
    return position, *narrowed(graph, layout)


_staircase_tables = per_code(staircase_tables)


class ShuffledPlan:
    """Runs every grouping but ``layered``."""

    batch_llrs = BATCH_LLRS

    def __init__(
        self, code: Code, config: Config, lanes: LaneArithmetic, *, reorder: bool = True
    ) -> None:
        # In another order of the checks, a floating-point sum would round differently.
        reorder &= not (config.minima or suits(code)) and lanes.total is not np.float32
        reordered: Any = _staircase_tables(code) if reorder else None
        tables = _list_tables if config.minima else _exact_tables
        position, graph, layout = reordered or tables(code)
        self._code, self._reordered = code, reordered is not None
        self._in_order = functools.cache(lambda: ShuffledPlan(code, config, lanes, reorder=False))
        if config.minima:
            layout = layout._replace(kept=(1 << config.minima) - 1)
        order = node_order(code, config.order, config.group_cap)
        swept = position if config.schedule.search == "one-pass" else position[:0]
        self._shared = (
            graph,
            layout,
            lanes.rule,
            Settings.of(config),
            Stopping.of(config),
            partition(position[order], config.group_cap),
            partition(swept, code.block_size),
        )
        self._memory = per_thread(
            lambda: (
                new_messages(graph, layout, lanes),
                new_nodes(graph, layout.spare, config.threshold),
            )
        )
        self._decode = SameTypes(decode_rows)

    def run(self, channel: NDArray[Any], batch: DecodedBatch) -> None:
        """Decode the rows of `channel` into `batch`."""
        job = Job(*self._shared, *self._memory(), batch.report, batch.schedules)
        if not self._reordered:
            self._decode(job, channel, batch.posterior)
        elif batch.schedules.capacity:  # A recorded entry is a run of the code's own nodes.
            self._in_order().run(channel, batch)
        else:
            frames = transposed(self._code, channel, np.zeros_like(channel))
            decoded = np.empty_like(channel)
            self._decode(job, frames, decoded)
            transposed(self._code, decoded, batch.posterior, back=True)
