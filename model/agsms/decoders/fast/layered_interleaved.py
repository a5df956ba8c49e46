"""Layered decoding of any code, with one frame in each lane.

Every frame follows the same schedule, so a lane whose frame is finished takes the next frame as
soon as an iteration starts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...codes.graph import Indices
from ...simd.compiler import inline, kernel
from ...simd.loops import pointers, span
from ...simd.operations import cast, load, lowest_lane, signs, spread, store, store_where, where
from ...simd.vector import LANES
from .arrays import IndexTable, ranks, starts, table
from .batch import last_iteration
from .layered_update import read_posterior, start_posterior, update_checks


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
        return load(memory.posterior, self.edge_node[edge] * memory.stride)

    def read_c2v(self, memory: Any, edge: int) -> Any:
        return where(memory.started[0], load(memory.c2v, edge * memory.stride), 0)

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
        edge_node=table(code.edge_node[edges]),
        column_start=table(code.column_start),
        column_check=table(np.argsort(checks)[code.edge_check[code.column_edges]]),
    )


def new_lane_frames(code: Code) -> LaneFrames:
    """Allocate for one thread."""
    number, syndrome, decisions = (np.zeros(size, np.int64) for size in (LANES, code.m, code.n))
    saturated, unsatisfied = np.zeros((2, LANES), np.int32)
    return LaneFrames(number, saturated, unsatisfied, syndrome, decisions)


@inline
def _take_syndrome(layers: Any, memory: Any, frames: Any) -> int:
    """Work out the syndromes afresh. Return the mask of those that are zero."""
    weight = spread(0, np.int32)
    for check in span(0, layers.checks):
        sign = spread(0, memory.posterior)
        for edge in span(layers.row_start[check], layers.row_start[check + 1]):
            sign = sign ^ read_posterior(layers, memory, edge)
        odd = signs(sign)
        frames.syndrome[check], weight = odd, where(odd, weight + 1, weight)
    store(frames.unsatisfied, 0, weight)
    return weight == 0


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
    saturated, even, groups, end = spread(0, np.int32), lanes, 0, 0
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
def _load_frame(job: Any, channel: Any, start: int, lane: int) -> None:
    layers, rule, _, memory, _ = job
    for first in span(0, layers.nodes, LANES):
        store(memory.extrinsic, 0, start_posterior(rule, channel, start + first))
        for node in span(first, min(first + LANES, layers.nodes)):
            memory.posterior[node * memory.stride + lane] = memory.extrinsic[node - first]


@kernel
def decode_interleaved(arrays: Any, lane_frames: Any, channel: Any, posterior: Any) -> None:
    """Decode each row of `channel` into the same row of `posterior`, for a `LayeredJob`."""
    job, frames, results = pointers(arrays), pointers(lane_frames), pointers(posterior)
    layers, _, stopping, memory, report = job
    count, width = channel.shape
    busy = tested = even = taken = 0
    while busy or taken < count:
        for lane in span(0, memory.stride):
            if not busy >> lane & 1 and taken < count:
                _load_frame(job, pointers(channel), taken * width, lane)
                frames.number[lane], busy, taken = taken, busy | 1 << lane, taken + 1
        # New frames are tested before their first iteration only if the stop rule asks for it.
        if not (stopping.at_start and busy != tested):
            even = _run_iteration(job, frames, busy)
            memory.started[0] = busy
        solved = _take_syndrome(layers, memory, frames)
        holds = solved if stopping.at_start or stopping.after_iteration else 0
        holds |= even if stopping.on_the_fly else 0
        for lane in span(0, memory.stride):
            if not busy >> lane & 1:
                continue
            number = frames.number[lane]
            done = report.iterations[number]
            if done == last_iteration(stopping, report, number, done, holds >> lane & 1 != 0):
                report.unsatisfied[number] = frames.unsatisfied[lane]
                for node in span(0, layers.nodes):
                    results[number * width + node] = memory.posterior[node * memory.stride + lane]
                busy ^= 1 << lane
        memory.started[0] &= busy
        tested = busy
