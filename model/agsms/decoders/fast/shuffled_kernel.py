"""The kernel of the shuffled schedules: the paper's Algorithm 1 over a batch of frames."""

from typing import Any

from ...simd.compiler import inline, kernel, rarely
from ...simd.loops import pointers, prefetch, span
from ...simd.operations import (
    SHORT_LANES,
    cast,
    count_lanes,
    load,
    load_short,
    lowest_lane,
    narrow,
    signs,
    store,
    store_where,
)
from ...simd.vector import LANES
from .arithmetic import (
    channel_value,
    check_to_variable,
    first_message,
    first_posterior,
    keeps_first_signs,
    node_message,
    saturate_posterior,
    saturated_lanes,
    weigh,
)
from .batch import last_iteration
from .shuffled_graph import (
    COLUMN_STEP,
    adjust_counters,
    append,
    by_lane_group,
    check_parities,
    forget_frame,
    gather,
    having,
    in_node_order,
    lowest_pending,
    member,
    recount,
    scatter,
    unsatisfied_from,
)
from .shuffled_grouping import find_candidates, list_pending, select, suspects_of_block

# The syndrome and the unsatisfied-check counters, kept up to date flip by flip.


@inline
def syndrome_weight(graph: Any, nodes: Any) -> int:
    """Count the unsatisfied checks."""
    weight = 0
    for first in span(0, graph.checks, LANES):
        weight += count_lanes(unsatisfied_from(graph, nodes, first))
    return weight


@inline
def flip(graph: Any, nodes: Any, entries: int, most_toggles: int) -> bool:
    """Toggle the checks of the nodes in ``nodes.members``.

    The nodes' counters are updated too, unless more than `most_toggles` checks toggle. Return
    whether they were.
    """
    # The checks are listed first, because one long loop has fewer mispredicted branches than many
    # short ones.
    checks = 0
    for entry in span(0, entries):
        lane_group, lanes = member(nodes, entry)
        while lanes:
            position = lane_group * LANES + lowest_lane(lanes)
            lanes &= lanes - 1
            start, end = graph.column_start[position], graph.column_start[position + 1]
            store(nodes.toggled, checks, load_short(graph.column_head, position * COLUMN_STEP))
            if rarely(end - start > COLUMN_STEP):
                for edge in span(start, end, SHORT_LANES):
                    some = load_short(graph.column_check, edge)
                    store(nodes.toggled, checks + edge - start, some)
            checks += end - start
    if checks > most_toggles:
        for entry in span(0, checks):
            nodes.syndrome[nodes.toggled[entry]] ^= 1
        return False
    for entry in span(0, checks):
        check = nodes.toggled[entry]
        unsatisfied = nodes.syndrome[check] ^ 1
        nodes.syndrome[check] = unsatisfied
        adjust_counters(graph, nodes, check, 2 * unsatisfied - 1)
    return True


# Passing messages: the paper's equations (1) to (3), a lane group at a time.


@inline
def load_frame(job: Any, channel: Any, start: int, width: int) -> None:
    """Begin the frame whose channel values start at ``channel[start]``, and prefetch the next."""
    graph, layout, rule, messages = job.graph, job.layout, job.rule, job.messages
    forget_frame(layout, rule, messages)
    differing = 0
    for lane_group in span(0, graph.lane_groups):
        values = channel_value(rule, load(channel, start + graph.first_node[lane_group]))
        prefetch(channel, start + width + graph.first_node[lane_group])
        posterior = first_posterior(rule, values)
        store(messages.channel, lane_group * LANES, values)
        store(messages.posterior, lane_group * LANES, posterior)
        job.nodes.decisions[lane_group] = signs(posterior)
        v2c = weigh(rule, first_message(rule, values, messages.v2c))
        if not keeps_first_signs(rule):
            other_sign = (signs(v2c) ^ signs(posterior)) & graph.occupied[lane_group]
            differing = append(job.nodes, differing, lane_group, other_sign)
        for bundle in span(graph.bundle_start[lane_group], graph.bundle_start[lane_group + 1]):
            lanes = having(layout, bundle, graph.occupied[lane_group])
            scatter(layout, rule, messages, bundle, lanes, v2c)
    # The parities of the messages are the syndrome, apart from nodes whose messages have another
    # sign than their posterior.
    check_parities(layout, messages, job.nodes.syndrome)
    if differing:
        flip(graph, job.nodes, differing, -1)


@inline
def _parities_even(job: Any) -> bool:
    """Whether the signs of the stored messages have even parity at every check."""
    parities, checks = job.nodes.claimed, job.graph.checks  # `claimed` is free between groups
    check_parities(job.layout, job.messages, parities)
    for first in span(0, checks, LANES):
        if (load(parities, first) > 0) & ((1 << min(checks - first, LANES)) - 1):
            return False
    return True


@inline
def unload_frame(graph: Any, messages: Any, posterior: Any, start: int) -> None:
    """Copy the posteriors out. Each vector's unused lanes are overwritten by the next."""
    for lane_group in span(0, graph.lane_groups):
        values = load(messages.posterior, lane_group * LANES)
        store(posterior, start + graph.first_node[lane_group], values)


@inline
def read_checks(
    graph: Any, layout: Any, rule: Any, messages: Any, nodes: Any, entries: int
) -> None:
    """Work out every c2v and posterior of the group, before any of its v2c is written."""
    at = 0
    for entry in span(0, entries):
        lane_group, lanes = member(nodes, entry)
        total = load(messages.channel, lane_group * LANES)
        for bundle in span(graph.bundle_start[lane_group], graph.bundle_start[lane_group + 1]):
            wanted = having(layout, bundle, lanes)
            weight, negative = gather(layout, rule, messages, bundle, wanted, at)
            c2v = check_to_variable(rule, weight, negative)
            store(messages.c2v, at, c2v)
            total, at = total + cast(c2v, total), at + LANES
        store(messages.totals, entry * LANES, saturate_posterior(rule, total))


@inline
def write_nodes(
    graph: Any, layout: Any, rule: Any, messages: Any, nodes: Any, entries: int
) -> tuple[int, int]:
    """Update the group, and leave the nodes whose decisions flip in ``nodes.members``.

    Return their entries, and how many of the messages written are saturated.
    """
    at = saturated = flipping = 0
    for entry in span(0, entries):
        lane_group, lanes = member(nodes, entry)
        total = load(messages.totals, entry * LANES)
        store_where(messages.posterior, lane_group * LANES, total, lanes)
        flips = (signs(total) ^ nodes.decisions[lane_group]) & lanes
        nodes.decisions[lane_group] ^= flips
        nodes.pending[lane_group] ^= lanes
        flipping = append(nodes, flipping, lane_group, flips)
        short = narrow(total, messages.v2c)
        for bundle in span(graph.bundle_start[lane_group], graph.bundle_start[lane_group + 1]):
            v2c = node_message(rule, total, short, load(messages.c2v, at))
            wanted = having(layout, bundle, lanes)
            scatter(layout, rule, messages, bundle, wanted, weigh(rule, v2c))
            saturated += count_lanes(wanted & saturated_lanes(rule, v2c))
            at += LANES
    return flipping, saturated


@inline
def pending_edges(graph: Any, layout: Any, nodes: Any) -> int:
    """The edges that this iteration has not updated."""
    edges = 0
    for lane_group in span(0, graph.lane_groups):
        for bundle in span(graph.bundle_start[lane_group], graph.bundle_start[lane_group + 1]):
            edges += count_lanes(having(layout, bundle, nodes.pending[lane_group]))
    return edges


# The schedule.


@inline
def _record(job: Any, entries: int, iteration: int, selected: bool) -> None:
    nodes, schedules = job.nodes, job.schedules
    group, first = schedules.used[0], schedules.used[1]
    schedules.used[0], schedules.used[1] = group + 1, first + entries
    if first + entries <= schedules.capacity:
        schedules.iteration[group], schedules.start[group + 1] = iteration, first + entries
        schedules.selected[group] = int(selected)
        for entry in span(0, entries):
            lane_group, schedules.lanes[first + entry] = member(nodes, entry)
            schedules.first_node[first + entry] = job.graph.first_node[lane_group]


@inline
def _next_by_method(job: Any, iteration: int, lowest: int) -> tuple[int, bool, int]:
    """The next group of Method I or II; no lane group below `lowest` is pending.

    Like `_next_in_turn`, it lists the group in ``job.nodes``. It returns its entries, which are 0
    at the end of the iteration, whether it is selected, and where to go on.
    """
    graph, nodes, report, cap = job.graph, job.nodes, job.report, job.settings.group_cap
    while lowest < graph.lane_groups and nodes.pending[lowest] == 0:
        lowest += 1
    if lowest == graph.lane_groups:
        return 0, False, lowest
    counted = report.counts_operations
    entries, additions, comparisons = find_candidates(
        graph, job.layout, job.rule, job.messages, nodes, job.settings, lowest, counted
    )
    if rarely(counted):
        report.additions[iteration - 1] += additions
        report.comparisons[iteration - 1] += comparisons
    selected = entries != 0
    if selected:
        entries = select(graph, nodes, in_node_order(job.layout, graph, nodes, entries), cap)
    else:
        entries = lowest_pending(job.layout, graph, nodes, lowest, cap)
    return by_lane_group(job.layout, nodes, entries), selected, lowest


@inline
def _next_in_turn(job: Any, iteration: int, turn: int, blocks: int) -> tuple[int, bool, int]:
    """The next group of `blocks` to sweep, and then of the static groups, from `turn` on."""
    entries = 0
    while not entries and turn < blocks:
        entries = suspects_of_block(
            job.blocks, turn, job.nodes, job.settings, job.report, iteration
        )
        turn += 1
    selected = entries != 0
    while not entries and turn < blocks + job.static.sets:
        entries = list_pending(job.static, turn - blocks, job.nodes)
        turn += 1
    return entries, selected, turn


@inline
def _run_iteration(job: Any, number: int, iteration: int) -> bool:
    """Return whether a test of the syndrome of frame `number` held."""
    graph, layout, rule, settings, stopping, _, _, messages, nodes, report, schedules = job
    adaptive = iteration > settings.static_iterations
    blocks = job.blocks.sets if adaptive else 0
    # A sweep lets the counters go stale once it has passed its last block.
    stale = blocks > 0 or iteration == settings.static_iterations + 1
    for lane_group in range(graph.lane_groups):
        nodes.pending[lane_group] = graph.occupied[lane_group]
    progress = 0
    report.messages[number] += graph.edges
    while True:
        if stale:
            recount(layout, graph, nodes)
        if adaptive and not blocks:
            entries, selected, progress = _next_by_method(job, iteration, progress)
        else:
            entries, selected, progress = _next_in_turn(job, iteration, progress, blocks)
        if not entries:
            return stopping.after_iteration and syndrome_weight(graph, nodes) == 0
        report.groups[number] += 1
        if rarely(schedules.capacity):
            _record(job, entries, iteration, selected)
        read_checks(graph, layout, rule, messages, nodes, entries)
        flipping, saturated = write_nodes(graph, layout, rule, messages, nodes, entries)
        counting = adaptive and (selected or not blocks)
        followed = flip(graph, nodes, flipping, layout.most_toggles if counting else -1)
        stale = counting and not followed
        report.saturated[number] += saturated
        if stopping.after_group and syndrome_weight(graph, nodes) == 0:
            report.messages[number] -= pending_edges(graph, layout, nodes)
            return True


@kernel
def decode_rows(arrays: Any, channel: Any, posterior: Any) -> None:
    """Decode each row of `channel` into the same row of `posterior`, for a `Job`."""
    job = pointers(arrays)
    for number in range(channel.shape[0]):
        load_frame(job, pointers(channel), number * channel.shape[1], channel.shape[1])
        iteration, holds = 0, job.stopping.at_start and syndrome_weight(job.graph, job.nodes) == 0
        while iteration < last_iteration(job.stopping, job.report, number, iteration, holds):
            iteration += 1
            even = job.stopping.on_the_fly and _parities_even(job)
            holds = _run_iteration(job, number, iteration) or even
        job.report.iterations[number] = iteration
        job.report.unsatisfied[number] = syndrome_weight(job.graph, job.nodes)
        unload_frame(job.graph, job.messages, pointers(posterior), number * channel.shape[1])
