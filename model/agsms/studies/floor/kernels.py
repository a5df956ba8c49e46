"""The compiled loops that draw, move and weigh frames."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channel.transmitter import random_word
from ...simd.compiler import inline, kernel
from ...simd.elementary import exp, log
from ...simd.loops import pointers, span
from ...simd.operations import load, maximum, minimum, spread, store, where
from ...simd.vector import LANES

#: A term that is this many nats below the largest is left out of a sum of probabilities.
_NEGLIGIBLE = 18.0
#: The share of a walk's steps that also change the codeword.
_NEW_CODEWORD = 0.2


class PatternTables(NamedTuple):
    """Patterns as the kernels read them: a row for each, with an entry for each of its nodes."""

    z: int
    size: NDArray[np.int64]
    nodes: NDArray[np.int32]
    #: Which of `Levels.node_tilts` a node has, with the strength and log_norm of that tilt.
    tilt: NDArray[np.int32]
    strength: NDArray[np.float32]
    log_norm: NDArray[np.float32]


@inline
def _uniform(key: Any, position: int) -> float:
    """Number `position` of the random stream `key`, from 0 up to 1."""
    return np.int64(random_word(key, np.uint64(position)) >> np.uint64(11)) * 2.0**-53


@inline
def _level(sampler: Any, row: int, quantile: float) -> Any:
    """The level at `quantile` of one of the sampler's distributions."""
    quantile = min(quantile, 1 - 2.0**-53)
    level = np.int64(sampler.guide[row, int(quantile * sampler.guide.shape[1])])
    while sampler.cumulative[row, level] <= quantile:
        level += 1
    return level


@inline
def _shifted(node: int, shift: int, z: int) -> int:
    return node + shift - z * (node % z + shift >= z)


@kernel
def draw(
    whole: Any,
    single: Any,
    patterns: Any,
    codewords: int,
    keys: Any,
    components: Any,
    frames: Any,
    values: Any,
) -> None:
    """Draw each frame from its component: one of the samplers `whole`, or after those a pattern.

    A pattern is shifted at random. `single` draws its nodes' levels, which also go to `values`.
    """
    n, tilts = frames.shape[1] - 1, len(whole.cumulative)
    for row in span(0, len(keys)):
        key, pattern = keys[row], components[row] - tilts
        background = components[row] if pattern < 0 else 0
        for column in span(0, n):
            frames[row, column] = _level(whole, background, _uniform(key, column))
        frames[row, n] = int(_uniform(key, n) * codewords)
        if pattern >= 0:
            shift = int(_uniform(key, n + 1) * patterns.z)
            for place in span(0, patterns.size[pattern]):
                column = _shifted(patterns.nodes[pattern, place], shift, patterns.z)
                level = _level(single, patterns.tilt[pattern, place], _uniform(key, column))
                frames[row, column] = values[row, place] = level


@inline
def _redraw(sampler: Any, key: Any, share: float, lowest: int, frame: Any) -> None:
    """Draw a `share` of the levels from `lowest` up again, from that same range."""
    below = sampler.cumulative[0, lowest - 1] if lowest else 0.0
    for column in span(0, frame.size - 1):
        chance = _uniform(key, column)
        if chance < share and frame[column] >= lowest:
            frame[column] = _level(sampler, 0, below + (1 - below) * chance / share)


@inline
def _nudge(probabilities: Any, key: Any, share: float, reach: int, frame: Any) -> None:
    """Take a Metropolis step of up to `reach` levels on a `share` of the levels."""
    top = probabilities.size - 1
    for column in span(0, frame.size - 1):
        bits = np.int64(random_word(key, np.uint64(column)) >> np.uint64(1))
        old = frame[column]
        step = ((bits & 0xFFFF) * 2 * reach >> 16) - reach
        new = old + step + (step >= 0)
        taken = (new >= 0) & (new <= top) & ((bits >> 16 & 0xFF) < share * 256)
        new = min(max(new, 0), top)
        taken &= (bits >> 24) * 2.0**-39 * probabilities[old] < probabilities[new]
        frame[column] = old + taken * (new - old)


@kernel
def propose(
    sampler: Any, probabilities: Any, reach: int, codewords: int, keys: Any, frames: Any
) -> None:
    """Change each frame at random, by a reversible move that keeps the channel's distribution."""
    n = frames.shape[1] - 1
    for row in span(0, len(keys)):
        key, frame = keys[row], frames[row]
        # With hard decisions, the last two moves would change almost nothing.
        move = int(_uniform(key, n) * 3) if probabilities.size > 2 else 0
        amount = _uniform(key, n + 1)
        if move == 0:
            _redraw(sampler, key, 0.03 * 9**amount, 0, frame)
        elif move == 1:
            low = _level(sampler, 0, 0.01 * 30 ** _uniform(key, n + 2))
            _redraw(sampler, key, 0.25 * 4**amount, min(low + 1, probabilities.size - 2), frame)
        else:
            _nudge(probabilities, key, 0.25 * 4**amount, reach, frame)
        if _uniform(key, n + 3) < _NEW_CODEWORD:
            frame[n] = int(_uniform(key, n + 4) * codewords)


@kernel
def carry(source: Any, target: Any, keys: Any, frames: Any) -> None:
    """Move frames from one sampler's Eb/N0 to another's. Each value keeps its quantile."""
    for row in span(0, len(keys)):
        for column in span(0, frames.shape[1] - 1):
            level = frames[row, column]
            low = source.cumulative[0, max(level - 1, 0)] * (level > 0)
            quantile = low + (source.cumulative[0, level] - low) * _uniform(keys[row], column)
            frames[row, column] = _level(target, 0, quantile)


@kernel
def receive(symbols: Any, bias: Any, zero: Any, step: Any, frames: Any, llr: Any) -> None:
    """Fill `llr` with the frames' real LLRs. `symbols` is 0 in columns that are not transmitted."""
    n = llr.shape[1]
    for row in range(len(frames)):
        frame, sign, out = frames[row], symbols[frames[row, n]], llr[row]
        for column in range(n):
            value = (np.float32(frame[column]) - zero) * step
            out[column] = value * np.float32(sign[column]) + bias[column]


@kernel
def sum_scores(score: Any, columns: Any, frames: Any, sums: Any) -> None:
    """Sum the `score` of each frame's levels in `columns`."""
    for row in span(0, len(frames)):
        total = 0.0
        for column in columns:
            total += score[frames[row, column]]
        sums[row] = total


@kernel
def add_patterns(patterns: Any, log_chance: Any, sent: Any, block: Any, log_ratio: Any) -> None:
    """Add to q/p, whose log is in `log_ratio`, the terms of all patterns in all their shifts.

    `block` holds the scores of `LANES` frames, with a row for each column. Only the columns that
    are `sent` count. `log_chance` is that of drawing one pattern in one shift.
    """
    scores, z = pointers(block), patterns.z
    largest = load(pointers(log_ratio), 0)
    total = spread(1.0, largest)  # in units of exp(largest)
    first, offset = np.empty((2, patterns.nodes.shape[1]), np.int64)
    for pattern in span(0, len(patterns.size)):
        for place in span(0, patterns.size[pattern]):
            first[place] = patterns.nodes[pattern, place]
            offset[place] = first[place] % z
        for shift in span(0, z):
            term = spread(log_chance[pattern], largest)
            for place in span(0, patterns.size[pattern]):
                column = first[place] + shift - z * (offset[place] + shift >= z)
                if sent[column]:
                    tilted = load(scores, column * LANES) * patterns.strength[pattern, place]
                    term = term + (tilted - patterns.log_norm[pattern, place])
            near = term > largest - _NEGLIGIBLE
            if near:
                new = maximum(largest, term)
                both = total / exp(minimum(new - largest, 60)) + 1 / exp(minimum(new - term, 60))
                total, largest = where(near, both, total), new
    store(pointers(log_ratio), 0, largest + log(total))


class Adjacency(NamedTuple):
    """A Tanner graph as the kernels read it."""

    column_start: NDArray[np.int64]
    column_checks: NDArray[np.int64]
    row_start: NDArray[np.int64]
    row_nodes: NDArray[np.int64]


@inline
def _toggle(graph: Any, node: int, odd: Any) -> None:
    for edge in span(graph.column_start[node], graph.column_start[node + 1]):
        odd[graph.column_checks[edge]] ^= 1


@inline
def _added_odd_checks(graph: Any, node: int, odd: Any) -> int:
    added = 0
    for edge in span(graph.column_start[node], graph.column_start[node + 1]):
        added += 1 - 2 * odd[graph.column_checks[edge]]
    return added


@inline
def _best_neighbour(graph: Any, key: Any, members: Any, inside: Any, odd: Any) -> int:
    """The node on an odd check that leaves about the fewest odd checks; −1 if there is none."""
    best, lowest = -1, np.inf
    for member in members:
        for edge in span(graph.column_start[member], graph.column_start[member + 1]):
            check = graph.column_checks[edge]
            if odd[check]:
                for node in graph.row_nodes[graph.row_start[check] : graph.row_start[check + 1]]:
                    if not inside[node]:
                        cost = _added_odd_checks(graph, node, odd) + 2.5 * _uniform(key, node)
                        if cost < lowest:
                            best, lowest = node, cost
    return best


@kernel
def grow(graph: Any, keys: Any, sizes: Any, sets: Any) -> None:
    """Fill each row of `sets` with up to `sizes` connected nodes that leave few checks odd."""
    degree = np.diff(graph.column_start)
    inside, odd = np.zeros(degree.size, np.bool_), np.zeros(graph.row_start.size, np.int8)
    for row in span(0, len(keys)):
        key, size = keys[row], 0
        one, other = int(_uniform(key, 0) * degree.size), int(_uniform(key, 1) * degree.size)
        node = one if degree[one] <= degree[other] else other
        while node >= 0:
            sets[row, size], inside[node] = node, True
            _toggle(graph, node, odd)
            size += 1
            if size == sizes[row]:
                break
            turn = random_word(key, np.uint64(2 + size))
            node = _best_neighbour(graph, turn, sets[row, :size], inside, odd)
        for node in sets[row, :size]:
            inside[node] = False
            _toggle(graph, node, odd)
