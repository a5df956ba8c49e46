"""Layered decoding of any code, with one frame in each lane.

Every frame follows the same schedule, so a lane whose frame is finished takes the next frame as
soon as an iteration starts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...codes.code import Code
from ...codes.graph import Indices
from ...simd.compiler import inline, kernel
from ...simd.loops import holds_bytes, pointers, prefetch, span, wide_pointers
from ...simd.memory import aligned
from ...simd.operations import (
    ALL,
    cast,
    count_lanes,
    interleave,
    load,
    lowest_lane,
    signs,
    spread,
    store,
    store_where,
    where,
)
from ...simd.vector import LANES
from .arrays import IndexTable, ranks, starts, table
from .batch import last_iteration
from .layered_update import read_posterior, start_posterior, update_checks

#: The values of a long code do not fit the cache, so they are fetched this many edges ahead.
_AHEAD = 64
#: Frames enter and leave their lanes in tiles of `LANES` frames by `LANES` nodes.
_TILE = LANES * LANES
#: With this many frames in a tile of bytes, transposing it is quicker than copying each value.
#: Wider values gain nothing.
_MANY_FRAMES = 7


class InterleavedLayers(NamedTuple):
    """The Tanner graph. A node's posteriors lie at ``node * memory.stride``, one for each lane."""

    nodes: int
    checks: int
    block_size: int
    row_start: IndexTable
    edge_node: IndexTable
    column_start: IndexTable
    column_check: IndexTable

    def read_posterior(self, memory: Any, edge: int) -> Any:
        prefetch(memory.posterior, self.edge_node[edge + _AHEAD] * memory.stride)
        prefetch(memory.c2v, (edge + _AHEAD) * memory.stride)
        return load(memory.posterior, self.edge_node[edge] * memory.stride)

    def read_c2v(self, memory: Any, edge: int) -> Any:
        return where(signs(load(memory.started, 0)), load(memory.c2v, edge * memory.stride), 0)

    def write_edge(self, memory: Any, edge: int, lanes: int, c2v: Any, posterior: Any) -> None:
        store_where(memory.c2v, edge * memory.stride, c2v, lanes)
        store_where(memory.posterior, self.edge_node[edge] * memory.stride, posterior, lanes)


class LaneFrames(NamedTuple):
    """What the kernel knows of the frame in each lane."""

    #: The frame's row in the batch.
    number: Indices
    #: Its saturated messages in this iteration, and its unsatisfied checks.
    saturated: NDArray[np.int32]
    unsatisfied: NDArray[np.int32]
    #: A mask of lanes for each check, and for each node, for the stop test after every group.
    syndrome: Indices
    decisions: Indices
    #: Room for two tiles of posteriors.
    tiles: NDArray[Any]


def interleaved_layers(code: Code, order: Sequence[int]) -> InterleavedLayers:
    """Lay out any code. The checks are numbered anew, so that the layers come in `order`."""
    checks = np.arange(code.m).reshape(-1, code.block_size)[np.asarray(order)].ravel()
    degree = code.row_degree[checks]
    edges = np.repeat(code.row_start[checks], degree) + ranks(degree)
    return InterleavedLayers(
        nodes=code.n,
        checks=code.m,
        block_size=code.block_size,
        row_start=table(starts(degree)),
        edge_node=table(np.pad(code.edge_node[edges], (0, _AHEAD))),
        column_start=table(code.column_start),
        column_check=table(np.argsort(checks)[code.edge_check[code.column_edges]]),
    )


def new_lane_frames(code: Code, lanes: int, dtype: DTypeLike) -> LaneFrames:
    """Allocate for one thread, whose posteriors are of `dtype`."""
    number, syndrome, decisions = (np.zeros(size, np.int64) for size in (lanes, code.m, code.n))
    saturated, unsatisfied = np.zeros((2, lanes), np.int32)
    return LaneFrames(
        number, saturated, unsatisfied, syndrome, decisions, aligned(2 * _TILE, dtype)
    )


@inline
def _odd_parity(layers: Any, memory: Any, check: int) -> int:
    sign = spread(0, memory.posterior)
    for edge in span(layers.row_start[check], layers.row_start[check + 1]):
        sign = sign ^ read_posterior(layers, memory, edge)
    return signs(sign)


@inline
def _solved(layers: Any, memory: Any, lanes: int) -> int:
    """Those of `lanes` whose syndrome is zero. The search ends once there can be none."""
    for check in span(0, layers.checks):
        if not lanes:
            break
        lanes &= ~_odd_parity(layers, memory, check)
    return lanes


@inline
def _take_syndrome(layers: Any, memory: Any, frames: Any) -> None:
    """Work out the syndromes and their weights afresh."""
    weight = spread(0, frames.unsatisfied)
    for check in span(0, layers.checks):
        odd = _odd_parity(layers, memory, check)
        frames.syndrome[check], weight = odd, where(odd, weight + 1, weight)
    store(frames.unsatisfied, 0, weight)


@inline
def _follow_flips(layers: Any, memory: Any, frames: Any, first: int, end: int, lanes: int) -> int:
    """Bring the syndromes up to date after a layer's edges. Return the mask of the zero ones."""
    weight = load(frames.unsatisfied, 0)
    for edge in span(first, end):
        node = layers.edge_node[edge]
        flips = (
            signs(load(memory.posterior, node * memory.stride)) ^ frames.decisions[node]
        ) & lanes
        if flips:
            frames.decisions[node] ^= flips
            for entry in span(layers.column_start[node], layers.column_start[node + 1]):
                check = layers.column_check[entry]
                frames.syndrome[check] ^= flips
                weight = where(flips, where(frames.syndrome[check], weight + 1, weight - 1), weight)
    store(frames.unsatisfied, 0, weight)
    return weight == 0


@inline
def _count(report: Any, frames: Any, lanes: int, groups: int, edges: int) -> None:
    """Add an iteration that ended after so many groups and edges to the frames in `lanes`."""
    while lanes:
        lane = lowest_lane(lanes)
        lanes &= lanes - 1
        number = frames.number[lane]
        report.iterations[number] += 1
        report.groups[number] += groups
        report.messages[number] += edges
        report.saturated[number] += frames.saturated[lane]


@inline
def _run_iteration(job: Any, frames: Any, lanes: int) -> int:
    """Run one iteration in `lanes`. Return the mask of the frames that saw no odd parity.

    A frame that stops after a group is not updated any further.
    """
    layers, rule, stopping, memory, report = job
    if stopping.after_group:
        for node in span(0, layers.nodes):
            frames.decisions[node] = signs(load(memory.posterior, node * memory.stride))
    saturated, even, groups, end = spread(0, frames.saturated), lanes, 0, 0
    for top in span(0, layers.checks, layers.block_size):
        first, end = end, layers.row_start[top + layers.block_size]
        groups += end > first
        for check in span(top, top + layers.block_size):
            odd, counts = update_checks(layers, rule, memory, check, lanes)
            even, saturated = even & ~odd, saturated + cast(counts, saturated)
        ended = lanes if top + layers.block_size == layers.checks else 0
        if stopping.after_group:
            ended |= lanes & _follow_flips(layers, memory, frames, first, end, lanes)
        if ended:
            store(frames.saturated, 0, saturated)
            _count(report, frames, ended, groups, end)
            lanes ^= ended
            if not lanes:
                break
    return even


@inline
def _copy(source: Any, start: int, step: int, target: Any, place: int, stride: int) -> None:
    """Copy the values of `LANES` nodes, which lie `step` apart, to places `stride` apart."""
    for node in range(LANES):
        target[place + node * stride] = source[start + node * step]


@inline
def _transposed(tiles: Any) -> int:
    """Transpose the first of two tiles, in five perfect shuffles. Return where the result lies."""
    source, target = 0, _TILE
    for _ in span(0, 5):
        for at in span(0, _TILE // 2, LANES):
            a, b = load(tiles, source + at), load(tiles, source + _TILE // 2 + at)
            store(tiles, target + 2 * at, interleave(a, b, 0))
            store(tiles, target + 2 * at + LANES, interleave(a, b, 1))
        source, target = target, source
    return source


@inline
def _load_frames(job: Any, frames: Any, lanes: int, channel: Any, width: int) -> None:
    """Start the frames of `lanes`, a few nodes at a time, so that each cache line is met once."""
    layers, rule, _, memory, _ = job
    posterior, stride, tiles = memory.posterior, memory.stride, frames.tiles
    for first in span(0, layers.nodes if lanes else 0, LANES):
        for low in span(0, stride, LANES):
            left = part = lanes >> low & ALL
            many = holds_bytes(tiles) and count_lanes(part) >= _MANY_FRAMES
            place = first * stride + low
            while left:
                lane, left = lowest_lane(left), left & left - 1
                start = frames.number[low + lane] * width + first
                prefetch(channel, start + 4 * LANES)
                store(tiles, lane * LANES, start_posterior(rule, channel, start))
                if not many:
                    _copy(tiles, lane * LANES, 1, posterior, place + lane, stride)
            if many:
                tile = _transposed(tiles)
                for node in span(0, LANES):
                    values = load(tiles, tile + node * LANES)
                    store_where(posterior, place + node * stride, values, part)


@inline
def _unload_frames(job: Any, frames: Any, lanes: int, rows: Any, width: int) -> None:
    layers, _, _, memory, _ = job
    posterior, stride, tiles = memory.posterior, memory.stride, frames.tiles
    for first in span(0, layers.nodes if lanes else 0, LANES):
        for low in span(0, stride, LANES):
            left = lanes >> low & ALL
            many = holds_bytes(tiles) and count_lanes(left) >= _MANY_FRAMES
            place, tile = first * stride + low, 0
            if many:
                for node in span(0, LANES):
                    store(tiles, node * LANES, load(posterior, place + node * stride))
                tile = _transposed(tiles)
            while left:
                lane, left = lowest_lane(left), left & left - 1
                start = frames.number[low + lane] * width + first
                if many:
                    store(rows, start, load(tiles, tile + lane * LANES))
                else:
                    _copy(posterior, place + lane, stride, rows, start, 1)


@inline
def _finished(job: Any, frames: Any, lanes: int, holds: int) -> int:
    """Note the stop test of `lanes`. Return those whose frames end now."""
    finished = 0
    while lanes:
        lane, lanes = lowest_lane(lanes), lanes & lanes - 1
        number = frames.number[lane]
        done = job.report.iterations[number]
        last = last_iteration(job.stopping, job.report, number, done, holds >> lane & 1 != 0)
        finished |= int(done == last) << lane
    return finished


@kernel
def decode_interleaved(arrays: Any, lane_frames: Any, channel: Any, posterior: Any) -> None:
    """Decode each row of `channel` into the same row of `posterior`, for a `LayeredJob`."""
    job, frames = wide_pointers(arrays, posterior), wide_pointers(lane_frames, posterior)
    layers, _, stopping, memory, report = job
    count, width = channel.shape
    busy = started = even = taken = 0
    while busy or taken < count:
        fresh = 0
        for lane in span(0, memory.stride):
            if not busy >> lane & 1 and taken < count:
                frames.number[lane], fresh, taken = taken, fresh | 1 << lane, taken + 1
        _load_frames(pointers(arrays), pointers(lane_frames), fresh, pointers(channel), width)
        busy |= fresh
        # New frames are tested before their first iteration only if the stop rule asks for it.
        if stopping.at_start and fresh:
            tested = fresh
        else:
            store(memory.started, 0, where(started, spread(-1, memory.started), 0))
            even = _run_iteration(job, frames, busy)
            tested = started = busy
        solved = _solved(
            layers, memory, tested if stopping.at_start or stopping.after_iteration else 0
        )
        finished = _finished(job, frames, tested, even if stopping.on_the_fly else solved)
        if finished & ~solved or stopping.after_group:
            _take_syndrome(layers, memory, frames)
            for lane in span(0, memory.stride):
                if finished >> lane & 1:
                    report.unsatisfied[frames.number[lane]] = frames.unsatisfied[lane]
        _unload_frames(
            pointers(arrays), pointers(lane_frames), finished, pointers(posterior), width
        )
        busy ^= finished
        started &= busy
