"""Layered decoding of one frame at a time, for codes whose layers fill the lanes.

A block column's posteriors lie in a ring, followed by a copy of its first vector, so that any
rotation is one unaligned load. A layer writes them in the order of its own checks, into another
ring than it reads, so that every store is a whole vector.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...codes.code import Code
from ...codes.graph import Indices
from ...simd.compiler import inline, kernel, rarely
from ...simd.loops import lanes_of, pointers, prefetch, span, wide_pointers
from ...simd.operations import cast, count_lanes, load, signs, spread, store, total
from ...simd.vector import LANES
from .arrays import IndexTable, ranks, starts, table
from .batch import last_iteration
from .layered_update import start_posterior, update_checks

#: The circulants of a block column write to two rings in turn. If their number is odd, the last
#: one needs a third ring.
_RINGS_PER_COLUMN = 3


class RingLayers(NamedTuple):
    """The layers that have edges. A *row* is one vector of neighbouring checks of a layer."""

    z: int
    block_columns: int
    #: The size of all rings together.
    slots: int
    layers: int
    #: A layer's rows are ordered from its last checks to its first. The copy of the first row is
    #: so written last, and overwrites the unused lanes at the end of the ring.
    rows_per_layer: int
    row_start: IndexTable
    row_lanes: Indices
    #: For each edge of a row: where it reads its posteriors, where it writes them, and where it
    #: writes their copy, or 0.
    slot: IndexTable
    #: For each edge of a row: its block column, and the node of that column in its first lane.
    node: IndexTable
    #: For each block column between iterations: its ring, and the node at the start of that.
    home: IndexTable
    #: For each edge of a row: where its posteriors are between iterations.
    home_slot: IndexTable

    def read_posterior(self, memory: Any, edge: int) -> Any:
        return load(memory.posterior, self.slot[3 * edge])

    def read_c2v(self, memory: Any, edge: int) -> Any:
        return load(memory.c2v, edge * lanes_of(memory.c2v))

    def write_edge(self, memory: Any, edge: int, lanes: int, c2v: Any, posterior: Any) -> None:
        store(memory.c2v, edge * lanes_of(memory.c2v), c2v)
        store(memory.posterior, self.slot[3 * edge + 1], posterior)
        copy = self.slot[3 * edge + 2]
        if copy:
            store(memory.posterior, copy, posterior)


def ring_layers(code: Code, order: Sequence[int], lanes: int) -> RingLayers:
    """Lay out a code of weight-1 circulants, with its layers in `order`."""
    z, block_row, column, shift = code.circulants
    block_row = np.argsort(order)[block_row]
    in_order = np.argsort(block_row, kind="stable")
    block_row, column, shift = block_row[in_order], column[in_order], shift[in_order]
    columns, firsts = code.n // z, np.arange(0, z, lanes)[::-1]
    size = (firsts.size + 1) * lanes
    ring, previous, last = _rings(column, columns)
    home = np.column_stack([np.arange(columns) * size, np.zeros(columns, int)])
    home[column[last]] = np.column_stack([ring[last] * size, shift[last]])

    layer_degree = np.unique(block_row, return_counts=True)[1]
    degree = np.repeat(layer_degree, firsts.size)
    layer, part = np.divmod(np.repeat(np.arange(degree.size), degree), firsts.size)
    block, first = starts(layer_degree)[layer] + ranks(degree), firsts[part]
    node = (first + shift[block]) % z
    read = ring[previous[block]] * size + (node - shift[previous[block]]) % z
    written = ring[block] * size + first
    return RingLayers(
        z=z,
        block_columns=columns,
        slots=_RINGS_PER_COLUMN * columns * size,
        layers=layer_degree.size,
        rows_per_layer=firsts.size,
        row_start=table(starts(degree)),
        row_lanes=np.tile(~(-2 << np.minimum(z - firsts, lanes) - 1), layer_degree.size),
        slot=table(np.column_stack([read, written, (written + z) * (first == 0)])),
        node=table(np.column_stack([column[block], node])),
        home=table(home),
        home_slot=table(home[column[block], 0] + (node - home[column[block], 1]) % z),
    )


def _rings(column: Indices, columns: int) -> tuple[Indices, Indices, Indices]:
    """Each circulant's ring, the circulant whose ring it reads, and the last of each column.

    A column's only circulant reads and writes the same places, which is safe.
    """
    order, degree = np.argsort(column, kind="stable"), np.bincount(column, minlength=columns)
    rank, count = ranks(degree), np.repeat(degree, degree)
    turn = np.where((rank == count - 1) & (count % 2 == 1), 2, rank % 2)
    ring, previous = np.empty_like(order), np.empty_like(order)
    ring[order] = turn * columns + column[order]
    previous[order] = order[np.arange(order.size) - rank + (rank - 1) % count]
    return ring, previous, order[rank == count - 1]


@inline
def _from_node(layers: Any, memory: Any, column: int, node: int) -> Any:
    """The latest posteriors of a block column, from `node` on."""
    place = node - memory.latest[2 * column + 1]
    return load(memory.posterior, memory.latest[2 * column] + place + (layers.z & place >> 63))


@inline
def _follow_layer(layers: Any, memory: Any, last_row: int) -> None:
    """Note where a layer has left its posteriors."""
    for edge in span(layers.row_start[last_row], layers.row_start[last_row + 1]):
        column = layers.node[2 * edge]
        memory.latest[2 * column] = layers.slot[3 * edge + 1]
        memory.latest[2 * column + 1] = layers.node[2 * edge + 1]


@inline
def _unsatisfied(layers: Any, memory: Any, at_home: bool, count_all: bool) -> int:
    """The number of unsatisfied checks. Without `count_all`, counting ends at the first one.

    The posteriors are `at_home` between iterations, where they are quicker to find.
    """
    weight = 0
    for row in span(0, layers.layers * layers.rows_per_layer):
        sign = spread(0, memory.posterior)
        for edge in span(layers.row_start[row], layers.row_start[row + 1]):
            if at_home:
                sign = sign ^ load(memory.posterior, layers.home_slot[edge])
            else:
                column, node = layers.node[2 * edge], layers.node[2 * edge + 1]
                sign = sign ^ _from_node(layers, memory, column, node)
        weight += count_lanes(signs(sign) & layers.row_lanes[row])
        if weight and not count_all:
            break
    return weight


@inline
def _load_frame(layers: Any, rule: Any, memory: Any, channel: Any, start: int) -> None:
    rings, z = memory.posterior, layers.z
    for column in span(0, layers.block_columns):
        ring, shift, node = layers.home[2 * column], layers.home[2 * column + 1], start + column * z
        memory.latest[2 * column], memory.latest[2 * column + 1] = ring, shift
        for lane in span(shift, z, LANES):
            store(rings, ring + lane - shift, start_posterior(rule, channel, node + lane))
        for lane in span(0, shift, LANES):
            values = start_posterior(rule, channel, node + lane)
            store(rings, ring + z - shift + lane, values)


@inline
def _start_frame(layers: Any, memory: Any) -> None:
    """Clear the messages, and copy each ring's first vector to its end."""
    for edge in span(0, layers.row_start[layers.layers * layers.rows_per_layer]):
        store(memory.c2v, edge * lanes_of(memory.c2v), spread(0, memory.c2v))
    for column in span(0, layers.block_columns):
        ring = layers.home[2 * column]
        store(memory.posterior, ring + layers.z, load(memory.posterior, ring))


@inline
def _unload_frame(layers: Any, memory: Any, posterior: Any, start: int) -> None:
    for column in span(0, layers.block_columns):
        for node in span(0, layers.z, LANES):
            values = _from_node(layers, memory, column, node)
            store(posterior, start + column * layers.z + node, values)


@inline
def _run_iteration(
    layers: Any, rule: Any, stopping: Any, memory: Any, report: Any, number: int, ahead: Any
) -> tuple[bool, bool]:
    """Return whether frame `number` met a test of its syndrome, and whether any parity was odd.

    `ahead` holds the batch's arrays. The next frame's input and this frame's output are prefetched.
    """
    channel, posterior, width = ahead
    fetched = (
        report.iterations[number] * layers.layers * layers.rows_per_layer * lanes_of(memory.c2v)
    )
    report.iterations[number] += 1
    saturated, odd, end, solved = cast(spread(0, memory.c2v), np.int32), 0, 0, False
    for _ in span(0, layers.layers):
        first, end = end, end + layers.rows_per_layer
        for row in span(first, end):
            if fetched < width:
                prefetch(posterior, number * width + fetched)
                prefetch(channel, (number + 1) * width + fetched)
                fetched += lanes_of(memory.c2v)
            lanes = layers.row_lanes[row]
            odd_here, counts = update_checks(layers, rule, memory, row, lanes)
            odd, saturated = odd | odd_here, saturated + cast(counts, saturated)
        report.groups[number] += 1
        report.messages[number] += (layers.row_start[end] - layers.row_start[end - 1]) * layers.z
        if rarely(stopping.after_group):
            _follow_layer(layers, memory, end - 1)
            solved = not _unsatisfied(layers, memory, False, False)
            if solved:
                break
    if stopping.after_iteration and not stopping.after_group:
        solved = not _unsatisfied(layers, memory, True, False)
    report.saturated[number] += total(saturated)
    return solved, odd != 0


@kernel
def decode_in_rings(job: Any, channel: Any, posterior: Any) -> None:
    """Decode each row of `channel` into the same row of `posterior`, for a `LayeredJob`."""
    layers, rule, stopping, memory, report = wide_pointers(job, posterior)
    # The rows of a batch are padded for vectors of `LANES` only.
    narrow_memory = pointers(job.memory)
    ahead = pointers(channel), pointers(posterior), channel.shape[1]
    for number in range(channel.shape[0]):
        start = number * channel.shape[1]
        _load_frame(layers, rule, narrow_memory, pointers(channel), start)
        _start_frame(layers, memory)
        solved = stopping.at_start and not _unsatisfied(layers, memory, True, False)
        last = last_iteration(stopping, report, number, 0, solved)
        while report.iterations[number] < last:
            solved, odd = _run_iteration(layers, rule, stopping, memory, report, number, ahead)
            holds = solved or (stopping.on_the_fly and not odd)
            last = last_iteration(stopping, report, number, report.iterations[number], holds)
        report.unsatisfied[number] = 0 if solved else _unsatisfied(layers, memory, True, True)
        _unload_frame(layers, narrow_memory, pointers(posterior), start)
