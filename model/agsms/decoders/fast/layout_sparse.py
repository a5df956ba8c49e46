"""The message layouts for any code, where edges are read and written one by one.

In `SparseLayout`, a check's messages lie side by side, padded to whole short vectors, so that its
other edges are one load and one fold across the lanes. `ListLayout` serves ``minima``.
"""

from typing import Any, NamedTuple

import numpy as np

from ...codes.code import Code
from ...codes.graph import Indices
from ...codes.limits import MAX_EDGES
from ...simd.loops import span
from ...simd.operations import (
    SHORT_LANES,
    absolute,
    count_lanes,
    exchange,
    first_lane,
    load,
    load_short,
    lowest_lane,
    rotate,
    signs,
    spread,
    store,
    where,
)
from ...simd.vector import LANES
from .arithmetic import combine
from .arrays import IndexTable, masks, ranks, starts, table
from .shuffled_graph import KernelGraph, build_graph


class SparseLayout(NamedTuple):
    """Where each lane of each bundle lies among the messages."""

    #: The size of ``messages.v2c``: the messages, and then one vector that `scatter` uses.
    slots: int
    checks: int
    slot: IndexTable
    present: Indices
    row_start: IndexTable
    #: Whether any check takes more than one short vector.
    wide: bool
    #: For each short vector, the next of the same check, in a circle.
    following: IndexTable
    #: The padding that a check with one edge has for its other edge.
    lone_slots: IndexTable
    tags: int = 0
    spare: int = 0
    most_toggles: int = MAX_EDGES

    def having(self, bundle: int, lanes: int) -> Any:
        return lanes & self.present[bundle]

    def gather(self, rule: Any, messages: Any, bundle: int, lanes: int, at: int) -> Any:
        v2c = messages.v2c
        negative = 0
        while lanes:
            lane = lowest_lane(lanes)
            lanes &= lanes - 1
            slot = self.slot[bundle * LANES + lane]
            first = slot & -SHORT_LANES
            sign = where(1 << (slot - first), rule.absent, load_short(v2c, first))
            weight = absolute(sign)
            if self.wide:
                part = self.following[first // SHORT_LANES]
                while part != first:
                    more = load_short(v2c, part)
                    weight, sign = combine(rule, weight, absolute(more)), sign ^ more
                    part = self.following[part // SHORT_LANES]
            weight = combine(rule, weight, exchange(weight, 4))
            weight = combine(rule, weight, exchange(weight, 2))
            messages.c2v[at + lane] = first_lane(combine(rule, weight, exchange(weight, 1)))
            negative |= (count_lanes(signs(sign)) & 1) << lane
        return where(self.present[bundle], load(messages.c2v, at), rule.silent), negative

    def scatter(self, rule: Any, messages: Any, bundle: int, lanes: int, weights: Any) -> None:
        v2c = messages.v2c
        staging = self.slots - LANES
        store(v2c, staging, weights)
        while lanes:
            lane = lowest_lane(lanes)
            lanes &= lanes - 1
            v2c[self.slot[bundle * LANES + lane]] = v2c[staging + lane]

    def check_parities(self, messages: Any, parities: Any) -> None:
        v2c = messages.v2c
        for check in span(0, self.checks):
            negative = 0
            for part in span(self.row_start[check], self.row_start[check + 1], SHORT_LANES):
                negative ^= signs(load_short(v2c, part))
            parities[check] = count_lanes(negative) & 1


def sparse_tables(code: Code) -> tuple[Indices, KernelGraph, SparseLayout]:
    """Lay out any code."""
    parts = -(-code.row_degree // SHORT_LANES)
    row_start = starts(parts) * SHORT_LANES
    slot = row_start[code.edge_check] + ranks(code.row_degree)
    position = np.arange(code.n)
    graph = build_graph(code, position)
    bundle_slot, present = by_bundle(code, graph, position, slot)
    following = (ranks(parts) + 1) % np.repeat(parts, parts) * SHORT_LANES
    return (
        position,
        graph,
        SparseLayout(
            slots=int(row_start[-1]) + LANES,
            checks=code.m,
            slot=bundle_slot,
            present=present,
            row_start=table(row_start),
            wide=bool(parts.max() > 1),
            following=table(np.repeat(row_start[:-1], parts) + following),
            lone_slots=table(row_start[:-1][code.row_degree == 1] + 1),
        ),
    )


def by_bundle(
    code: Code, graph: KernelGraph, position: Indices, of_edge: Indices
) -> tuple[IndexTable, Indices]:
    """Arrange one number for each edge by bundle and lane. Also return each bundle's lanes."""
    lane_group, lane = np.divmod(position[code.edge_node[code.column_edges]], LANES)
    bundle = graph.bundle_start[lane_group] + ranks(code.column_degree)
    arranged = np.full((graph.bundle_start[-1], LANES), -1, np.int32)
    arranged[bundle, lane] = of_edge[code.column_edges]
    return table(np.maximum(arranged, 0)), masks(arranged >= 0)


class ListLayout(NamedTuple):
    """The layout for ``minima``, where a check keeps a short sorted list and its parity.

    A list is one short vector of magnitudes in ``messages.v2c``, and one of the bundles that they
    came from in ``messages.tags``. Nodes must write in ascending order, so no two nodes of a lane
    group share a check here.
    """

    #: The size of ``messages.v2c``: the lists, and then one vector that `scatter` uses.
    slots: int
    checks: int
    #: For each lane of each bundle: its check.
    check: IndexTable
    present: Indices
    #: The tags are the lists' bundles, then each check's parity, then each bundle's negative lanes.
    tags: int
    parities: int
    negatives: int
    lone_slots: IndexTable
    #: The mask of the places of a list that are in use.
    kept: int = 0
    spare: int = 0
    most_toggles: int = MAX_EDGES

    def having(self, bundle: int, lanes: int) -> Any:
        return lanes & self.present[bundle]

    def forget_frame(self, rule: Any, messages: Any) -> None:
        for slot in span(0, self.parities, LANES):
            store(messages.v2c, slot, spread(rule.absent, messages.v2c))
        for tag in span(0, self.tags):
            messages.tags[tag] = -1 if tag < self.parities else 0

    def gather(self, rule: Any, messages: Any, bundle: int, lanes: int, at: int) -> Any:
        tags, odd = messages.tags, 0
        while lanes:
            lane = lowest_lane(lanes)
            lanes &= lanes - 1
            check = self.check[bundle * LANES + lane]
            first = check * SHORT_LANES
            messages.c2v[at + lane] = messages.v2c[first + (tags[first] == bundle)]
            odd |= tags[self.parities + check] << lane
        least = load(messages.c2v, at)
        least = where(least == rule.absent, rule.lone, least)
        return where(self.present[bundle], least, rule.silent), odd ^ tags[self.negatives + bundle]

    def scatter(self, rule: Any, messages: Any, bundle: int, lanes: int, weights: Any) -> None:
        v2c, tags, staging = messages.v2c, messages.tags, self.slots - LANES
        store(v2c, staging, absolute(weights))
        turned = (signs(weights) ^ tags[self.negatives + bundle]) & lanes
        tags[self.negatives + bundle] ^= turned
        while lanes:
            lane = lowest_lane(lanes)
            lanes &= lanes - 1
            check, size = self.check[bundle * LANES + lane], v2c[staging + lane]
            tags[self.parities + check] ^= turned >> lane & 1
            sizes, owners = (
                load_short(v2c, check * SHORT_LANES),
                load_short(tags, check * SHORT_LANES),
            )
            # Remove the node's old pair by moving the later pairs forward. Then insert the new
            # pair by moving the larger ones back.
            moved = -(owners == bundle)
            sizes = where(moved, rotate(sizes, 1), sizes)
            owners = where(moved, rotate(owners, 1), owners)
            moved = sizes > size
            sizes = where(moved & -moved, size, where(moved, rotate(sizes, -1), sizes))
            owners = where(moved & -moved, bundle, where(moved, rotate(owners, -1), owners))
            store(v2c, check * SHORT_LANES, where(self.kept, sizes, rule.absent))
            store(tags, check * SHORT_LANES, where(self.kept, owners, -1))

    def check_parities(self, messages: Any, parities: Any) -> None:
        for check in span(0, self.checks):
            parities[check] = messages.tags[self.parities + check]


def list_tables(code: Code) -> tuple[Indices, KernelGraph, ListLayout]:
    """Lay out any code, for lists of any length: `ListLayout.kept` is left to the caller."""
    position = _positions_without_shared_checks(code)
    graph = build_graph(code, position)
    check, present = by_bundle(code, graph, position, code.edge_check)
    lists = code.m * SHORT_LANES
    layout = ListLayout(
        slots=lists + LANES,
        checks=code.m,
        check=check,
        present=present,
        tags=lists + code.m + present.size,
        parities=lists,
        negatives=lists + code.m,
        lone_slots=table([]),
    )
    return position, graph, layout


def _positions_without_shared_checks(code: Code) -> Indices:
    """Start a new lane group at each node that shares a check with one in the current group."""
    last_neighbour = np.full(code.n, -1)
    follows = np.flatnonzero(np.diff(code.edge_check) == 0)
    np.maximum.at(last_neighbour, code.edge_node[follows + 1], code.edge_node[follows])
    position, first, lane_group = [], 0, 0
    for node, other in enumerate(last_neighbour.tolist()):
        if other >= first or node - first == LANES:
            first, lane_group = node, lane_group + 1
        position.append(lane_group * LANES + node - first)
    return np.array(position)
