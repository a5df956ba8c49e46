"""The Tanner graph as the kernel reads it, and what a message layout must supply."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...codes.graph import Indices
from ...simd.compiler import inline, inline_method, unrolled
from ...simd.loops import span
from ...simd.operations import ALL, count_lanes, load, lowest_lane, spread, store
from ...simd.vector import LANES
from .arrays import IndexTable, masks, padded_runs, starts, table

# The current list of nodes: first the candidates, then the group, then those that flip.
#
# An *entry* of ``nodes.members`` is a lane group and a non-empty mask, packed in one integer.


@inline
def member(nodes: Any, entry: int) -> tuple[int, int]:
    """The lane group and the mask of one entry."""
    packed = nodes.members[entry]
    return packed >> LANES, packed & ALL


@inline
def append(nodes: Any, entries: int, lane_group: int, lanes: int) -> int:
    """Add an entry unless `lanes` is empty, with no branch. Return how many there are now."""
    nodes.members[entries] = lane_group << LANES | lanes
    return entries + (lanes != 0)


@inline
def lowest_lanes(lanes: int, most: int) -> int:
    """The `most` lowest lanes of a mask, or all of them."""
    if count_lanes(lanes) <= most:
        return lanes
    left = lanes
    for _ in span(0, most):
        left &= left - 1
    return lanes ^ left


@inline
def lowest_between(nodes: Any, lane_group: int, end: int, vacancies: int) -> tuple[int, int]:
    """List the lowest pending nodes of a range of lane groups. Return the entries and vacancies."""
    count = 0
    while vacancies and lane_group < end:
        lanes = lowest_lanes(nodes.pending[lane_group], vacancies)
        count, vacancies = append(nodes, count, lane_group, lanes), vacancies - count_lanes(lanes)
        lane_group += 1
    return count, vacancies


# Counting unsatisfied checks row by row, which suits any graph.

#: The nodes of a check that are visited in one unrolled step.
ROW_STEP = 8


@inline
def unsatisfied_from(graph: Any, nodes: Any, first: int) -> int:
    """The mask of the unsatisfied checks in the vector that starts at check `first`."""
    return (load(nodes.syndrome, first) > 0) & ((1 << min(graph.checks - first, LANES)) - 1)


@inline
def clear(graph: Any, values: Any) -> None:
    """Zero one value for each position."""
    for lane_group in range(graph.lane_groups):
        store(values, lane_group * LANES, spread(0, values))


def _adjust_counter(change: int, edge: int, positions: Any, counters: Any) -> int:
    counters[positions[edge]] += change
    return change


_adjust_some = unrolled(ROW_STEP, _adjust_counter)


@inline
def adjust_counters(graph: Any, nodes: Any, check: int, change: int) -> None:
    """Add `change` to the counter of each node of a check."""
    for edge in span(graph.row_start[check], graph.row_start[check + 1], ROW_STEP):
        _adjust_some(change, edge, graph.row_position, nodes.counters)


@inline
def recount_by_row(graph: Any, nodes: Any) -> None:
    """Set every node's counter from the syndrome."""
    clear(graph, nodes.counters)
    for first in span(0, graph.checks, LANES):
        checks = unsatisfied_from(graph, nodes, first)
        while checks:
            adjust_counters(graph, nodes, first + lowest_lane(checks), 1)
            checks &= checks - 1


def _find_worst(worst: int, edge: int, positions: Any, unreliability: Any) -> int:
    return max(worst, unreliability[positions[edge]])


def _credit_worst(worst: int, edge: int, positions: Any, unreliability: Any, won: Any) -> int:
    position = positions[edge]
    won[position] += unreliability[position] >= worst
    return worst


_worst_of_some = unrolled(ROW_STEP, _find_worst)
_credit_some = unrolled(ROW_STEP, _credit_worst)


@inline
def count_checks_won_by_row(graph: Any, nodes: Any, threshold: int) -> None:
    """`count_checks_won` for any graph."""
    clear(graph, nodes.metric)
    for first in span(0, graph.checks, LANES):
        checks = unsatisfied_from(graph, nodes, first)
        while checks:
            check = first + lowest_lane(checks)
            checks &= checks - 1
            start, end = graph.row_start[check], graph.row_start[check + 1]
            worst = threshold
            for edge in span(start, end, ROW_STEP):
                worst = _worst_of_some(worst, edge, graph.row_position, nodes.unreliability)
            for edge in span(start, end, ROW_STEP):
                _credit_some(worst, edge, graph.row_position, nodes.unreliability, nodes.metric)


# What a message layout must supply.

MessageLayout = TypeVar("MessageLayout")

#: The checks of a node that are visited in one unrolled step.
COLUMN_STEP = 4


@inline_method
def forget_frame(layout: Any, rule: Any, messages: Any) -> None:
    """Clear the last frame's data that the first `scatter` of every edge does not overwrite."""


@inline_method
def having(layout: Any, bundle: int, lanes: int) -> Any:
    """Those of a lane group's `lanes` that have the edge of `bundle`."""
    return lanes


@inline_method
def gather(layout: Any, rule: Any, messages: Any, bundle: int, lanes: int, at: int) -> Any:
    """Combine, for `lanes` of a bundle, the other edges of each one's check.

    Return the weights, and the mask of negative c2v. In a lane that lacks the edge, the weight is
    one whose magnitude is 0. The vector at ``messages.c2v[at]`` may be used.
    """


@inline_method
def scatter(layout: Any, rule: Any, messages: Any, bundle: int, lanes: int, weights: Any) -> None:
    """Store `lanes` of a bundle's signed weights."""


@inline_method
def check_parities(layout: Any, messages: Any, parities: Any) -> None:
    """Write, for every check, the XOR of the signs on its edges."""


@inline_method
def count_checks_won(layout: Any, graph: Any, nodes: Any, threshold: int) -> None:
    """Put every node's F into ``nodes.metric``, from the syndrome and ``nodes.unreliability``."""
    count_checks_won_by_row(graph, nodes, threshold)


@inline_method
def recount(layout: Any, graph: Any, nodes: Any) -> None:
    """Set every node's counter from the syndrome.

    This is quicker than adjusting them, if more than ``layout.most_toggles`` checks change.
    """
    recount_by_row(graph, nodes)


@inline_method
def in_node_order(layout: Any, graph: Any, nodes: Any, entries: int) -> int:
    """Put ``nodes.members`` in the order of the nodes' numbers, where positions are not."""
    return entries


@inline_method
def by_lane_group(layout: Any, nodes: Any, entries: int) -> int:
    """Merge the entries that `in_node_order` or `lowest_pending` made of one lane group."""
    return entries


@inline_method
def lowest_pending(layout: Any, graph: Any, nodes: Any, lowest: int, vacancies: int) -> int:
    """List a remainder of up to `vacancies` nodes. No lane group below `lowest` is pending."""
    return lowest_between(nodes, lowest, graph.lane_groups, vacancies)[0]


class KernelGraph(NamedTuple):
    """Adjacency by lane group for the messages, and by position for the schedule."""

    lane_groups: int
    checks: int
    edges: int
    #: For each lane group: its first node, the lanes in use, and its first bundle.
    first_node: IndexTable
    occupied: Indices
    bundle_start: IndexTable
    #: The checks of each position, and the positions of each check. Rows are padded to a
    #: multiple of `ROW_STEP` with a position after the last lane group, and the columns end in a
    #: spare vector, so that one can be loaded at any edge.
    column_start: IndexTable
    column_check: IndexTable
    #: Each position's checks again, as `COLUMN_STEP` entries. A shorter list repeats its last, and
    #: a longer one has the number of checks instead.
    column_head: IndexTable
    row_start: IndexTable
    row_position: IndexTable
    row_degree: IndexTable
    #: Ω without a table: Ω_n(x) is ``x * omega_step[position] >> omega_shift``.
    omega_step: NDArray[np.signedinteger]
    omega_shift: int


def narrowed(graph: KernelGraph, layout: MessageLayout) -> tuple[KernelGraph, MessageLayout]:
    """Halve the index tables if all of them allow it, so that more fit the CPU's first cache."""

    def tables(fields: Any) -> dict[str, IndexTable]:
        return {k: v for k, v in fields._asdict().items() if getattr(v, "dtype", None) == np.int32}

    def narrow(fields: Any) -> Any:
        return fields._replace(**{k: v.astype(np.uint16) for k, v in tables(fields).items()})

    if any(v.max(initial=0) >= 2**16 for part in (graph, layout) for v in tables(part).values()):
        return graph, layout
    return narrow(graph), narrow(layout)


def build_graph(code: Code, position: Indices) -> KernelGraph:
    """Tabulate `code` for a layout that gives each node a `position`."""
    lane_groups = int(position[-1]) // LANES + 1
    degree = np.full(lane_groups * LANES, -1)
    degree[position] = code.column_degree
    by_lane_group = degree.reshape(lane_groups, LANES)
    step, shift = _omega_steps(degree, code.max_column_degree)
    rows = padded_runs(position[code.edge_node], code.row_degree, ROW_STEP, lane_groups * LANES)
    column_start = starts(np.maximum(degree, 0))
    column_check = np.pad(code.edge_check[code.column_edges], (0, LANES))
    head = np.minimum(column_start[:-1, None] + np.arange(COLUMN_STEP), column_start[1:, None] - 1)
    head = np.where(degree[:, None] > COLUMN_STEP, code.m, column_check[head])
    return KernelGraph(
        lane_groups=lane_groups,
        checks=code.m,
        edges=code.edges,
        first_node=table(np.flatnonzero(position % LANES == 0)),
        occupied=masks(by_lane_group >= 0),
        bundle_start=table(starts(by_lane_group.max(axis=1))),
        column_start=table(column_start),
        column_check=table(column_check),
        column_head=table(np.pad(head.ravel(), (0, LANES))),
        row_start=rows[0],
        row_position=rows[1],
        row_degree=table(code.row_degree),
        omega_step=step,
        omega_shift=shift,
    )


def _omega_steps(degree: Indices, dv_max: int) -> tuple[NDArray[np.signedinteger], int]:
    # Rounding the step up adds less than dv / 2^shift < 1 / dv to x·dv_max/dv: never a whole unit.
    shift = 2 * dv_max.bit_length()
    step = -(-(dv_max << shift) // np.maximum(degree, 1))
    return step.astype(np.int16 if (dv_max + 1) << shift <= 2**15 else np.int64), shift
