"""Forming a group: the paper's Algorithms 2 and 3, and what they cost by its Table III."""

from typing import Any, NamedTuple

import numpy as np

from ...codes.graph import Indices
from ...simd.compiler import inline, rarely, unrolled
from ...simd.loops import prefetch, span
from ...simd.operations import (
    cast,
    count_lanes,
    largest_lane,
    load,
    load_pair,
    lowest_lane,
    maximum,
    spread,
    store,
    total,
    where,
)
from ...simd.vector import LANES
from .arrays import IndexTable, table
from .shuffled_graph import (
    COLUMN_STEP,
    append,
    count_checks_won,
    gather,
    having,
    lowest_lanes,
    member,
)

# Sets of nodes that are known before decoding: static groups, and the blocks of a sweep.


class Partition(NamedTuple):
    """Set ``s`` has the entries ``start[s]`` up to ``start[s + 1]``: lane groups and masks."""

    sets: int
    start: IndexTable
    lane_group: IndexTable
    lanes: Indices


def partition(positions: Indices, size: int) -> Partition:
    """Cut `positions` into sets of `size`, and list each by ascending lane group."""
    lane_group, lane = np.divmod(positions, LANES)
    sets, lane_groups = -(-positions.size // size), int(lane_group.max(initial=0)) + 1
    keys = np.arange(positions.size) // size * lane_groups + lane_group
    keys, entry = np.unique(keys, return_inverse=True)
    lanes = np.zeros(keys.size, np.int64)
    np.bitwise_or.at(lanes, entry, 1 << lane)
    start = np.searchsorted(keys, np.arange(sets + 1) * lane_groups)
    return Partition(sets, table(start), table(keys % lane_groups), lanes)


@inline
def list_pending(parts: Any, part: int, nodes: Any) -> int:
    """List the pending nodes of one set in ``nodes.members``, and return the entries."""
    count = 0
    for entry in span(parts.start[part], parts.start[part + 1]):
        lane_group = parts.lane_group[entry]
        lanes = parts.lanes[entry] & nodes.pending[lane_group]
        count = append(nodes, count, lane_group, lanes)
    return count


#: The pairs of lane groups that are scanned in one unrolled step.
_SCAN_STEP = 4


# The adaptive methods.


@inline
def _omega(graph: Any, lane_group: int, counts: Any) -> Any:
    step = load(graph.omega_step, lane_group * LANES)
    return cast(cast(counts, step) * step >> graph.omega_shift, counts)


@inline
def _measure(graph: Any, nodes: Any, lane_group: int) -> Any:
    unreliability = _omega(graph, lane_group, load(nodes.counters, lane_group * LANES))
    store(nodes.unreliability, lane_group * LANES, unreliability)
    return unreliability


def _scan_pair(nodes: Any, pair: int) -> Any:
    at = pair * 2 * LANES
    nodes.unreliable_pairs[pair] = load_pair(nodes.counters, at) > load_pair(nodes.tolerated, at)
    return nodes


_scan_pairs = unrolled(_SCAN_STEP, _scan_pair)


@inline
def _list_unreliable(graph: Any, nodes: Any, lowest: int) -> tuple[int, int]:
    """List the pending nodes whose E meets the threshold. Return their entries, and E*."""
    for pair in span(lowest >> 1 & -_SCAN_STEP, graph.lane_groups + 1 >> 1, _SCAN_STEP):
        _scan_pairs(nodes, pair)
    count, most = 0, spread(0, nodes.counters)
    for first in span(lowest & -2 * LANES, graph.lane_groups, 2 * LANES):
        masks = load_pair(nodes.unreliable, first) & load_pair(nodes.pending, first)
        store(nodes.unreliable, first, masks)
        found = ~(masks == 0)
        while found:
            lane_group = first + lowest_lane(found)
            found &= found - 1
            lanes = nodes.unreliable[lane_group]
            append(nodes, count, lane_group, lanes)
            prefetch(graph.column_head, (lane_group * LANES + lowest_lane(lanes)) * COLUMN_STEP)
            most = where(lanes, maximum(most, _measure(graph, nodes, lane_group)), most)
            count += 1
    return count, largest_lane(most)


@inline
def _largest(nodes: Any, values: Any, entries: int) -> int:
    """The largest of `values` among the candidates."""
    most = spread(0, values)
    for entry in span(0, entries):
        lane_group, lanes = member(nodes, entry)
        most = where(lanes, maximum(most, load(values, lane_group * LANES)), most)
    return largest_lane(most)


@inline
def _keep_at_least(nodes: Any, values: Any, entries: int, least: int) -> int:
    """Keep the candidates whose `values` are `least` or more. Return their entries."""
    count = 0
    for entry in span(0, entries):
        lane_group, lanes = member(nodes, entry)
        lanes &= load(values, lane_group * LANES) >= least
        count = append(nodes, count, lane_group, lanes)
    return count


@inline
def _weigh_suspects(
    graph: Any, layout: Any, rule: Any, messages: Any, nodes: Any, entries: int
) -> tuple[int, int]:
    """Put the A of the candidates so far, S, into `metric`. Return |S| and Σ dv over S."""
    suspects = edges = 0
    for entry in span(0, entries):
        (lane_group, suspected), opposed = member(nodes, entry), spread(0, nodes.metric)
        for bundle in span(graph.bundle_start[lane_group], graph.bundle_start[lane_group + 1]):
            lanes = having(layout, bundle, suspected)
            _, negative = gather(layout, rule, messages, bundle, lanes, 0)
            opposed = where((negative ^ nodes.decisions[lane_group]) & lanes, opposed + 1, opposed)
            edges += count_lanes(lanes)
        store(nodes.metric, lane_group * LANES, _omega(graph, lane_group, opposed))
        suspects += count_lanes(suspected)
    return suspects, edges


@inline
def _count_operations(graph: Any, nodes: Any, method_one: bool, entries: int) -> tuple[int, int]:
    """The additions and comparisons that lead to E*, or to F* with F in `metric`."""
    additions, comparisons = 0, -1
    for lane_group in range(graph.lane_groups):
        comparisons += count_lanes(nodes.pending[lane_group])
        lanes = (load(nodes.counters, lane_group * LANES) > 0) & nodes.pending[lane_group]
        while lanes:
            position = lane_group * LANES + lowest_lane(lanes)
            lanes &= lanes - 1
            additions += (
                nodes.counters[position] + (method_one and entries > 0) * nodes.metric[position]
            )
    for check in span(0, graph.checks * method_one):
        comparisons += nodes.syndrome[check] * (graph.row_degree[check] - 1)
    return additions, comparisons


@inline
def find_candidates(
    graph: Any,
    layout: Any,
    rule: Any,
    messages: Any,
    nodes: Any,
    settings: Any,
    lowest: int,
    counted: bool,
) -> tuple[int, int, int]:
    """Apply the grouping method; no lane group below `lowest` is pending.

    Return the entries with candidates, and if `counted` the additions and comparisons.
    """
    method_one = settings.method_one
    # Both methods start here, since F is 0 for a node whose E is below the threshold.
    entries, best = _list_unreliable(graph, nodes, lowest)
    values = nodes.metric if method_one else nodes.unreliability
    if entries and method_one:
        for lane_group in span(0, graph.lane_groups):
            _measure(graph, nodes, lane_group)
        count_checks_won(layout, graph, nodes, settings.threshold)
        best = max(_largest(nodes, values, entries), 1)
    additions = comparisons = 0
    if rarely(counted):
        additions, comparisons = _count_operations(graph, nodes, method_one, entries)
    entries = _keep_at_least(nodes, values, entries, best)
    if entries and method_one:
        suspects, edges = _weigh_suspects(graph, layout, rule, messages, nodes, entries)
        additions, comparisons = additions + edges - suspects, comparisons + suspects - 1
        entries = _keep_at_least(nodes, values, entries, _largest(nodes, values, entries))
    return entries, additions, comparisons


def _read_claim(blocked: int, edge: int, checks: Any, claimed: Any) -> int:
    return blocked | claimed[checks[edge]]


def _write_claim(claimed: Any, edge: int, checks: Any) -> Any:
    claimed[checks[edge]] = 1
    return claimed


_read_claims = unrolled(COLUMN_STEP, _read_claim)
_write_claims = unrolled(COLUMN_STEP, _write_claim)


@inline
def _claim(graph: Any, claimed: Any, position: int) -> bool:
    """Claim a node's checks if all of them are free, and return whether they were."""
    head = position * COLUMN_STEP
    if rarely(graph.column_head[head] == graph.checks):
        start, end, blocked = graph.column_start[position], graph.column_start[position + 1], 0
        for edge in span(start, end):
            blocked |= claimed[graph.column_check[edge]]
        for edge in span(start, end):
            claimed[graph.column_check[edge]] |= blocked ^ 1
        return not blocked
    if _read_claims(0, head, graph.column_head, claimed):
        return False
    _write_claims(claimed, head, graph.column_head)
    return True


@inline
def select(graph: Any, nodes: Any, entries: int, vacancies: int) -> int:
    """Take candidates in order, passing over any that shares a check with one taken.

    Return the entries of the group.
    """
    if entries == 1 and count_lanes(member(nodes, 0)[1]) == 1:
        return 1
    for first in span(0, graph.checks, 2 * LANES):
        store(nodes.claimed, first, spread(0, nodes.claimed))
        store(nodes.claimed, first + LANES, spread(0, nodes.claimed))
    count = 0
    for entry in span(0, entries):
        (lane_group, lanes), taken = member(nodes, entry), 0
        while lanes and vacancies:
            if _claim(graph, nodes.claimed, lane_group * LANES + lowest_lane(lanes)):
                taken, vacancies = taken | lanes & -lanes, vacancies - 1
            lanes &= lanes - 1
        count = append(nodes, count, lane_group, taken)
    return count


@inline
def suspects_of_block(
    blocks: Any, block: int, nodes: Any, settings: Any, report: Any, iteration: int
) -> int:
    """One step of ``sweep``. Return the entries of the group.

    It costs an addition for each unsatisfied check of a node, and one comparison for the node.
    """
    count, vacancies = 0, settings.group_cap
    for entry in span(blocks.start[block], blocks.start[block + 1]):
        lane_group, visited = blocks.lane_group[entry], blocks.lanes[entry]
        counters = load(nodes.counters, lane_group * LANES)
        lanes = lowest_lanes(
            (counters > load(nodes.tolerated, lane_group * LANES)) & visited, vacancies
        )
        count, vacancies = append(nodes, count, lane_group, lanes), vacancies - count_lanes(lanes)
        if rarely(report.counts_operations):
            report.additions[iteration - 1] += total(cast(where(visited, counters, 0), np.int32))
            report.comparisons[iteration - 1] += count_lanes(visited)
    return count
