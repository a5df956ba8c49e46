"""Forming a group: the paper's Algorithms 2 and 3, and what they cost by its Table III."""

from typing import Any

from ...simd.compiler import inline
from ...simd.operations import count_lanes, largest_lane, load, lowest_lane, maximum, spread, where
from ...simd.vector import LANES
from .state import METHOD_I
from .syndrome import clear, unsatisfied_from


@inline
def _largest(graph: Any, values: Any, among: Any) -> int:
    most = spread(0, values)
    for word in range(graph.words):
        most = where(among[word], maximum(most, load(values, word * LANES)), most)
    return largest_lane(most)


@inline
def _nominate(graph: Any, nodes: Any, values: Any, among: Any, least: int) -> int:
    """Make those of `among` with at least `least` the candidates; list and count their words."""
    count = 0
    for word in range(graph.words):
        lanes = (load(values, word * LANES) >= least) & among[word]
        nodes.candidates[word] = lanes
        nodes.member_word[count] = word
        count += lanes != 0
    return count


@inline
def _count_checks_won(graph: Any, nodes: Any, threshold: int) -> None:
    """Put every node's F into `metric`."""
    clear(graph, nodes.metric)
    for first in range(0, graph.checks, LANES):
        checks = unsatisfied_from(graph, nodes, first)
        while checks:
            check = first + lowest_lane(checks)
            checks &= checks - 1
            start, end = graph.row_start[check], graph.row_start[check + 1]
            worst = 0
            for edge in range(start, end):
                worst = max(worst, nodes.unreliability[graph.row_position[edge]])
            if worst >> graph.omega_shift >= threshold:
                worst &= -1 << graph.omega_shift
                for edge in range(start, end):
                    position = graph.row_position[edge]
                    nodes.metric[position] += nodes.unreliability[position] >= worst


@inline
def _opposition(graph: Any, v2c: Any, position: int, decision: int) -> int:
    """One node's A."""
    opposed = 0
    for edge in range(graph.column_start[position], graph.column_start[position + 1]):
        check = graph.column_check[edge]
        differs = decision ^ (v2c[graph.column_slot[edge]] < 0)
        for sibling in range(graph.row_start[check], graph.row_start[check + 1]):
            differs ^= v2c[graph.row_slot[sibling]] < 0
        opposed += differs
    return opposed * graph.omega_step[position] >> graph.omega_shift


@inline
def _weigh_suspects(graph: Any, nodes: Any, v2c: Any, words: int) -> tuple[int, int, int]:
    """Put the A of the candidates so far, S, into `metric`. Return A*, |S| and Σ (dv − 1)."""
    most = suspects = additions = 0
    for entry in range(words):
        word = nodes.member_word[entry]
        lanes = nodes.candidates[word]
        while lanes:
            lane = lowest_lane(lanes)
            lanes &= lanes - 1
            position = word * LANES + lane
            opposition = _opposition(graph, v2c, position, nodes.decisions[word] >> lane & 1)
            nodes.metric[position] = opposition
            most = max(most, opposition)
            suspects += 1
            additions += graph.column_start[position + 1] - graph.column_start[position] - 1
    return most, suspects, additions


@inline
def _count_operations(graph: Any, nodes: Any, method_one: bool) -> tuple[int, int]:
    """The additions and comparisons that lead to E*, or to F* with F in `metric`."""
    additions, comparisons = 0, -1
    for word in range(graph.words):
        comparisons += count_lanes(nodes.pending[word])
        lanes = (load(nodes.unreliability, word * LANES) > 0) & nodes.pending[word]
        while lanes:
            position = word * LANES + lowest_lane(lanes)
            lanes &= lanes - 1
            additions += nodes.unreliability[position] // graph.omega_step[position]
            additions += method_one * nodes.metric[position]
    for check in range(graph.checks * method_one):
        degree = graph.row_start[check + 1] - graph.row_start[check]
        comparisons += nodes.syndrome[check] * (degree - 1)
    return additions, comparisons


@inline
def find_candidates(
    graph: Any, nodes: Any, v2c: Any, settings: Any, counted: bool
) -> tuple[int, int, int]:
    """Apply the grouping method. Return the words with candidates, additions and comparisons."""
    method_one = settings.grouping == METHOD_I
    values, shift, least = nodes.unreliability, graph.omega_shift, settings.threshold
    if method_one:
        _count_checks_won(graph, nodes, settings.threshold)
        values, shift, least = nodes.metric, 0, 1
    additions, comparisons = _count_operations(graph, nodes, method_one) if counted else (0, 0)
    most = _largest(graph, values, nodes.pending) >> shift
    if most < least:
        return 0, additions, comparisons
    words = _nominate(graph, nodes, values, nodes.pending, most << shift)
    if not method_one:
        return words, additions, comparisons
    most, suspects, more = _weigh_suspects(graph, nodes, v2c, words)
    words = _nominate(graph, nodes, values, nodes.candidates, most)
    return words, additions + more, comparisons + suspects - 1


@inline
def select(graph: Any, nodes: Any, words: int, room: int, group: int) -> int:
    """Take candidates in order, passing over any that shares a check with one taken.

    `group` is a number that no earlier group had. Return the words of the group.
    """
    count = 0
    for entry in range(words):
        word = nodes.member_word[entry]
        lanes, taken = nodes.candidates[word], 0
        while lanes and room:
            lane = lowest_lane(lanes)
            lanes &= lanes - 1
            position = word * LANES + lane
            start, end = graph.column_start[position], graph.column_start[position + 1]
            latest = 0
            for edge in range(start, end):
                latest = max(latest, nodes.claimed[graph.column_check[edge]])
            if latest != group:
                for edge in range(start, end):
                    nodes.claimed[graph.column_check[edge]] = group
                taken |= 1 << lane
                room -= 1
        nodes.member_word[count], nodes.member_lanes[count] = word, taken
        count += taken != 0
    return count


@inline
def remainder(graph: Any, nodes: Any, word: int, room: int) -> int:
    """Take the lowest pending nodes, from `word` on. Return the words of the group."""
    count = 0
    while room and word < graph.words:
        lanes = nodes.pending[word]
        if count_lanes(lanes) > room:
            left = lanes
            for _ in range(room):
                left &= left - 1
            lanes ^= left
        room -= count_lanes(lanes)
        nodes.member_word[count], nodes.member_lanes[count] = word, lanes
        count += lanes != 0
        word += 1
    return count
