"""The message layouts for quasi-cyclic codes, where a bundle moves as one vector.

Each circulant keeps its Z messages in node order, in a *ring* followed by a copy of its first
lane group. Any rotation of the ring is then one unaligned load.
"""

from typing import Any, NamedTuple

import numpy as np

from ...codes.code import Code
from ...codes.graph import Indices
from ...simd.compiler import inline, rarely, unrolled
from ...simd.loops import span
from ...simd.operations import (
    absolute,
    cast,
    count_lanes,
    load,
    lowest_lane,
    maximum,
    signs,
    spread,
    store,
    store_where,
    where,
)
from ...simd.vector import LANES
from .arithmetic import combine
from .arrays import IndexTable, ranks, starts, table
from .shuffled_graph import (
    KernelGraph,
    append,
    build_graph,
    check_parities,
    gather,
    having,
    lowest_between,
    member,
    recount,
    scatter,
)

#: With smaller circulants too many lanes are idle, and `SparseLayout` is faster.
_SMALLEST_Z = 6
#: An edge's *siblings* are the other edges of its check. Their table grows with the square of the
#: row degree, so it needs a limit.
_MOST_SIBLINGS = 2**23
#: `recount` needs the same time for this many bundles as adjusting the counters of one check does.
_BUNDLES_PER_TOGGLE = 8
#: Siblings that are read in one unrolled step. Lists are padded with a vector of absent edges.
_STEP = 7
_RECORD = _STEP + 1
#: The lane groups that `recount` takes at once. A spare ring ends in a copy of as many.
_TOGETHER = 3


@inline
def _wrap(place: int, z: int) -> int:
    return place - z if place >= z else place


def _add_sibling(both: Any, sibling: int, slots: Any, rule: Any, v2c: Any) -> Any:
    message = load(v2c, slots[sibling])
    return combine(rule, both[0], absolute(message)), both[1] ^ message


_add_siblings, _add_but_one = unrolled(_STEP, _add_sibling), unrolled(_STEP - 1, _add_sibling)


class CirculantLayout(NamedTuple):
    """Where bundles lie, and where their lanes meet the other edges of their checks."""

    slots: int
    z: int
    block_rows: int
    #: For each bundle: its slot, and that of its copy at the ring's end. One with no copy has its
    #: own slot twice, since a second store costs less than a mispredicted branch.
    slot: IndexTable
    #: Records of `_STEP` siblings and the number of the next record, or 0. Each bundle's first
    #: record has the bundle's number.
    sibling_slot: IndexTable
    #: Circulants by block row.
    row_start: IndexTable
    ring: IndexTable
    shift: IndexTable
    #: ``nodes.spare`` has rings too: E for each block column, and then for each block row its
    #: syndrome or its worst E. These are a circulant's column ring, and a bundle's place in its
    #: row's ring.
    spare: int
    block_columns: int
    ring_size: int
    column_ring: IndexTable
    window: IndexTable
    #: The vector that a check with one edge has for a sibling.
    lone_slots: IndexTable
    most_toggles: int
    tags: int = 0

    def gather(self, rule: Any, messages: Any, bundle: int, lanes: int, at: int) -> Any:
        v2c = messages.v2c
        at = bundle * _RECORD
        first = load(v2c, self.sibling_slot[at])
        both = _add_but_one((absolute(first), first), at + 1, self.sibling_slot, rule, v2c)
        while rarely(self.sibling_slot[at + _STEP]):
            at = self.sibling_slot[at + _STEP] * _RECORD
            both = _add_siblings(both, at, self.sibling_slot, rule, v2c)
        return both[0], signs(both[1])

    def scatter(self, rule: Any, messages: Any, bundle: int, lanes: int, weights: Any) -> None:
        v2c = messages.v2c
        store_where(v2c, self.slot[2 * bundle], weights, lanes)
        store_where(v2c, self.slot[2 * bundle + 1], weights, lanes)

    def check_parities(self, messages: Any, parities: Any) -> None:
        v2c = messages.v2c
        for row in span(0, self.block_rows):
            for check in span(0, self.z, LANES):
                sign = spread(0, v2c)
                for block in span(self.row_start[row], self.row_start[row + 1]):
                    node = _wrap(check + self.shift[block], self.z)
                    sign = sign ^ load(v2c, self.ring[block] + node)
                # Lanes past Z spill into the next block row, which is written later.
                store(parities, row * self.z + check, where(signs(sign), spread(1, parities), 0))

    def recount(self, graph: Any, nodes: Any) -> None:
        rings, z = nodes.spare, self.z
        for row in span(0, self.block_rows):
            ring = (self.block_columns + row) * self.ring_size
            for check in span(0, z, LANES):
                store(rings, ring + check, cast(load(nodes.syndrome, row * z + check), rings))
            for check in span(0, min(z, _TOGETHER * LANES), LANES):
                store(rings, ring + z + check, cast(load(nodes.syndrome, row * z + check), rings))
        # The lane groups of a block column are counted together, as their checks are neighbours.
        parts = self.ring_size // LANES - _TOGETHER
        for column in span(0, graph.lane_groups, parts):
            for first in span(column, column + parts, _TOGETHER):
                a = b = c = spread(0, rings)
                for bundle in span(graph.bundle_start[first], graph.bundle_start[first + 1]):
                    window = self.window[bundle]
                    a = a + load(rings, window)
                    b, c = b + load(rings, window + LANES), c + load(rings, window + 2 * LANES)
                # Those past the column spill into the next, which is written later.
                store(nodes.counters, first * LANES, a)
                store(nodes.counters, (first + 1) * LANES, b)
                store(nodes.counters, (first + 2) * LANES, c)

    def count_checks_won(self, graph: Any, nodes: Any, threshold: int) -> None:
        rings, size, z = nodes.spare, self.ring_size, self.z
        for column in span(0, self.block_columns):
            position = column * (size - _TOGETHER * LANES)
            for lane in span(0, z, LANES):
                store(rings, column * size + lane, load(nodes.unreliability, position + lane))
            store(rings, column * size + z, load(nodes.unreliability, position))
        for row in span(0, self.block_rows):
            ring = (self.block_columns + row) * size
            for check in span(0, z, LANES):
                worst = spread(threshold, rings)
                for block in span(self.row_start[row], self.row_start[row + 1]):
                    node = _wrap(check + self.shift[block], z)
                    worst = maximum(worst, load(rings, self.column_ring[block] + node))
                worst = where(load(nodes.syndrome, row * z + check) > 0, worst, -1)
                store(rings, ring + check, worst)
            store(rings, ring + z, load(rings, ring))
        for lane_group in span(0, graph.lane_groups):
            unreliability, won = load(nodes.unreliability, lane_group * LANES), spread(0, rings)
            for bundle in span(graph.bundle_start[lane_group], graph.bundle_start[lane_group + 1]):
                won = where(load(rings, self.window[bundle]) == unreliability, won + 1, won)
            store(nodes.metric, lane_group * LANES, won)


def suits(code: Code) -> bool:
    """Whether `code` should have this layout."""
    siblings = int((code.row_degree**2).sum()) // min(code.z, LANES)
    return code.z >= _SMALLEST_Z and siblings <= _MOST_SIBLINGS


def circulant_tables(code: Code) -> tuple[Indices, KernelGraph, CirculantLayout]:
    """Lay out a quasi-cyclic code."""
    z, row, column, shift = code.circulants
    lane_groups = -(-z // LANES)
    size, columns = (lane_groups + 1) * LANES, code.n // z
    ring = np.arange(row.size) * size
    row_degree = np.bincount(row, minlength=code.m // z)
    row_start = starts(row_degree)

    # Bundles go by block column, then lane group, then circulant.
    block, lane_group = np.divmod(np.arange(row.size * lane_groups), lane_groups)
    order = np.lexsort((block, lane_group, column[block]))
    block, lane = block[order], lane_group[order] * LANES

    others = row_degree[row[block]] - 1
    own = np.repeat(block, others)
    sibling = row_start[row[own]] + ranks(others)
    sibling += sibling >= own
    rotation = (np.repeat(lane, others) - shift[own] + shift[sibling]) % z
    absent = row.size * size
    lone = absent + LANES
    records = _records(ring[sibling] + rotation, others, absent)
    records[np.flatnonzero(others == 0), 0] = lone

    copy, spare = np.where(lane == 0, z, lane), (lane_groups + _TOGETHER) * LANES
    layout = CirculantLayout(
        slots=lone + LANES,
        z=z,
        block_rows=row_degree.size,
        slot=table(np.column_stack([ring[block] + lane, ring[block] + copy])),
        sibling_slot=table(records),
        row_start=table(row_start),
        ring=table(ring),
        shift=table(shift),
        spare=(columns + row_degree.size) * spare,
        block_columns=columns,
        ring_size=spare,
        column_ring=table(column * spare),
        window=table((columns + row[block]) * spare + (lane - shift[block]) % z),
        lone_slots=table(lone + np.arange(LANES)),
        most_toggles=block.size // _BUNDLES_PER_TOGGLE,
    )
    nodes = np.arange(code.n)
    position = nodes // z * lane_groups * LANES + nodes % z
    return position, build_graph(code, position), layout


def _records(slots: Indices, counts: Indices, absent: int) -> Indices:
    """Cut each bundle's `counts` siblings into a chain of records."""
    more = np.maximum(counts - 1, 0) // _STEP
    second = counts.size + starts(more)[:-1]
    records = np.full((counts.size + more.sum(), _RECORD), absent)
    bundle, (link, place) = (
        np.repeat(np.arange(counts.size), counts),
        np.divmod(ranks(counts), _STEP),
    )
    records[np.where(link, second[bundle] + link - 1, bundle), place] = slots
    records[:, _STEP] = np.arange(1, len(records) + 1)
    records[: counts.size, _STEP] = np.where(more, second, 0)
    records[(second + more - 1)[more > 0], _STEP] = 0
    return records


# DVB codes are quasi-cyclic after reordering. With q = M / 360, check ``r + q * i`` moves to lane
# ``i`` of block row ``r``, and its parity node likewise. The staircase is then circulants too, but
# for one missing edge. The schedule still goes by the nodes' own numbers, so the results are those
# of any other layout.

_Z = 360
#: The lane groups of a block column.
_PARTS = -(-_Z // LANES)
#: The missing edge would join the first check and the last node, which is in this lane.
_GAP_LANE = (_Z - 1) % LANES


class StaircaseLayout(NamedTuple):
    """A `CirculantLayout` in which one lane of `gap_bundle` stays absent."""

    rings: CirculantLayout
    gap_bundle: int
    #: The first lane group of parity nodes, and the position of each of them in their own order.
    first_parity: int
    parity_position: IndexTable
    slots: int
    lone_slots: IndexTable
    spare: int
    most_toggles: int
    tags: int = 0

    def having(self, bundle: int, lanes: int) -> Any:
        return lanes & ~(int(bundle == self.gap_bundle) << _GAP_LANE)

    def gather(self, rule: Any, messages: Any, bundle: int, lanes: int, at: int) -> Any:
        weight, negative = gather(self.rings, rule, messages, bundle, lanes, at)
        return where(having(self, bundle, -1), weight, rule.silent), negative

    def scatter(self, rule: Any, messages: Any, bundle: int, lanes: int, weights: Any) -> None:
        scatter(self.rings, rule, messages, bundle, lanes, weights)

    def check_parities(self, messages: Any, parities: Any) -> None:
        check_parities(self.rings, messages, parities)

    def recount(self, graph: Any, nodes: Any) -> None:
        recount(self.rings, graph, nodes)
        nodes.counters[self.parity_position[graph.checks - 1]] -= nodes.syndrome[0]

    def in_node_order(self, graph: Any, nodes: Any, entries: int) -> int:
        count = entries
        while count and member(nodes, count - 1)[0] >= self.first_parity:
            count -= 1
            lane_group, lanes = member(nodes, count)
            column, part = divmod(lane_group - self.first_parity, _PARTS)
            while lanes:
                node = column + self.rings.block_rows * (part * LANES + lowest_lane(lanes))
                lanes &= lanes - 1
                nodes.marks[node // LANES] |= 1 << node % LANES
        for first in span(0, graph.checks if count < entries else 0, LANES):
            marks, nodes.marks[first // LANES] = nodes.marks[first // LANES], 0
            while marks:
                lane_group, lane = divmod(self.parity_position[first + lowest_lane(marks)], LANES)
                marks &= marks - 1
                count = append(nodes, count, lane_group, 1 << lane)
        return count

    def by_lane_group(self, nodes: Any, entries: int) -> int:
        for entry in span(0, entries):
            lane_group, lanes = member(nodes, entry)
            nodes.marks[lane_group] |= lanes
        count = 0
        for entry in span(0, entries):
            lane_group = member(nodes, entry)[0]
            count = append(nodes, count, lane_group, nodes.marks[lane_group])
            nodes.marks[lane_group] = 0
        return count

    def lowest_pending(self, graph: Any, nodes: Any, lowest: int, room: int) -> int:
        count, room = lowest_between(nodes, lowest, self.first_parity, room)
        # The same lane group of every parity column together holds a run of the nodes.
        for first in span(self.first_parity, self.first_parity + _PARTS):
            pending = 0
            for lane_group in span(first, graph.lane_groups, _PARTS):
                pending += count_lanes(nodes.pending[lane_group])
            if pending > room:
                for lane in span(0, LANES):
                    for lane_group in span(first, graph.lane_groups if room else 0, _PARTS):
                        lanes = nodes.pending[lane_group] & int(room > 0) << lane
                        count, room = append(nodes, count, lane_group, lanes), room - (lanes != 0)
                break
            for lane_group in span(first, graph.lane_groups, _PARTS):
                count = append(nodes, count, lane_group, nodes.pending[lane_group])
            room -= pending
        return count


def staircase_tables(code: Code) -> tuple[Indices, KernelGraph, StaircaseLayout] | None:
    """Lay out a code that has DVB's form, wherever it came from; None for any other."""
    n, m, k = code.n, code.m, code.n - code.m
    if (
        n % _Z
        or m % _Z
        or m < 2 * _Z
        or k < 0
        or code.edge_check[code.edge_node == n - 1].tolist() != [m - 1]
    ):
        return None
    # If the first check had one edge, the layout would treat the missing edge as its sibling.
    if code.row_degree[0] < 2:
        return None
    place = renumbering(code)
    checks, nodes = (place[k:] - k)[code.edge_check], place[code.edge_node]
    whole = Code.from_edges(np.append(checks, 0), np.append(nodes, n - 1), n=n, m=m)
    if whole.z != _Z or not suits(whole):
        return None
    position, _, rings = circulant_tables(whole)
    graph = build_graph(Code.from_edges(checks, nodes, n=n, m=m), position)
    layout = StaircaseLayout(
        rings=rings,
        gap_bundle=int(graph.bundle_start[-2]),
        first_parity=k // _Z * _PARTS,
        parity_position=table(position[place[k:]]),
        slots=rings.slots,
        lone_slots=rings.lone_slots,
        spare=rings.spare,
        most_toggles=rings.most_toggles,
    )
    return position[place], graph, layout


def renumbering(code: Code) -> Indices:
    """The column that each node has in the frames that this layout decodes."""
    lane, column = np.divmod(np.arange(code.m), code.m // _Z)
    return np.append(np.arange(code.n - code.m), code.n - code.m + column * _Z + lane)


def transposed(code: Code, frames: Any, out: Any, *, back: bool = False) -> Any:
    """Copy `frames` into `out` with their nodes moved by `renumbering`, or moved `back`."""
    k, shape = code.n - code.m, (-1, code.m // _Z, _Z) if back else (-1, _Z, code.m // _Z)
    out[:, :k] = frames[:, :k]
    out[:, k : code.n] = frames[:, k : code.n].reshape(shape).swapaxes(1, 2).reshape(-1, code.m)
    return out
