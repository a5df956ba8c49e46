"""Forms one group from the candidates, a block column at a time."""

import operator
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import CAP_LATENCY, column_period

from ..datapath.geometry import Geometry
from ..lib.pipeline import Pipeline, Stage, flow
from ..lib.planes import gather, split, tree, wire
from ..lib.storage import index_shape
from .cap import Cap
from .tanner import TannerWires

_PRIORITY_CHUNK = 32
_CAP_STAGES = ("count", "total", "share", "keep")


class Selector(wiring.Component):
    """Takes the block columns that have candidates, in order, and tracks which nodes are pending.

    The nodes of a block column share no check, so all its candidates are taken at once. A column
    with no candidate takes no cycle. With fewer lanes than Z, a job waits for its mask, so that
    empty lane groups can be skipped.

    Ports:
        start: begins a group.
        selected: the group's nodes must not share a check; read at `start`.
        candidates: the nodes to choose from. While `walking`, it must not change for pending nodes.
        cap: the group's largest size; read at `start`.
        available: the number of block columns that may be taken so far.
        refill: makes every node pending.
        pending: the nodes not yet updated in this iteration.
        exhausted: no node is pending.
        walking: columns are being taken.
        taken: the candidates of the column being taken.
        claiming: `claimed` is to gather the checks of the nodes `taken`.
        claimed: the group's checks, `CLAIM_LATENCY` cycles after a column is taken. Nodes with one
            of these checks are no longer candidates.
        busy: the group's last mask is not out yet.
        job: each lane group of the group, the first ``2 * PICK_LATENCY`` cycles after `start`.
        members: its mask, `MEMBERS_LATENCY` cycles later.
    """

    def __init__(self, graph: TannerWires, geometry: Geometry) -> None:
        self.graph, self.geometry, self.build = graph, geometry, (build := geometry.build)
        n = build.code.n
        super().__init__(
            {
                "start": In(1),
                "selected": In(1),
                "candidates": In(n),
                "cap": In(range(n + 1)),
                "available": In(range(build.columns + 1)),
                "refill": In(1),
                "pending": Out(n),
                "exhausted": Out(1),
                "walking": Out(1),
                "taken": Out(n),
                "claiming": Out(1),
                "claimed": In(build.code.m),
                "busy": Out(1),
                "job": Out(flow(geometry.lane_group)),
                "members": Out(geometry.members),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build = self.build
        m.submodules.limiter = cap = Cap(build.column_size, build.code.n)
        m.d.comb += [cap.start.eq(self.start), cap.cap.eq(self.cap)]

        column = Signal(flow(index_shape(build.columns)))
        self._walk(m, cap, column)
        stages = Pipeline(m, "column", column, _CAP_STAGES, latency=CAP_LATENCY)
        kept = stages["keep"]
        mask = Signal(build.column_size, reset_less=True)
        m.d.sync += mask.eq(Mux(kept.valid, cap.kept, mask >> 1))
        self._mark_updated(m, kept, mask)
        splitting = self._send_jobs(m, column, kept, mask)
        m.d.comb += self.busy.eq(self.walking | splitting | stages.busy(without="source"))
        return m

    def _columns_to_nodes(self, m: Module, columns: Value) -> Value:
        return wire(m, gather(columns, np.arange(self.build.code.n) // self.build.column_size))

    def _walk(self, m: Module, cap: Cap, column: data.View) -> None:
        """Drive `column` with each column taken."""
        build, size = self.build, self.build.column_size
        eligible = Signal(build.code.n, reset_less=True)
        current = Signal(build.columns)  # one-hot, for one cycle
        passed = Signal(build.columns, reset_less=True)
        found = Signal()
        selected = Signal()
        wait = Signal(range(column_period(build)))
        visited = Signal.like(self.available)

        occupied = eligible if size == 1 else Cat(part.any() for part in split(eligible, size))
        occupied = wire(m, occupied & ~passed)
        lowest = _lowest_set_bit(m, occupied)
        m.d.sync += [current.eq(0), found.eq(0), passed.eq(Mux(self.start, 0, passed | current))]
        with m.If(self.start):
            m.d.sync += [self.walking.eq(1), selected.eq(self.selected), wait.eq(0), visited.eq(0)]
        with m.Elif(found & ~cap.has_capacity):
            m.d.sync += self.walking.eq(0)
        with m.Elif(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.Elif(
            self.walking & ((visited < self.available) | (self.available == build.columns))
        ):
            m.d.sync += [
                current.eq(lowest),
                found.eq(occupied.any()),
                self.walking.eq(occupied.any()),
                wait.eq(column_period(build) - 1),
                visited.eq(visited + 1),
            ]

        m.d.sync += eligible.eq(self.candidates & ~self.graph.any_at_nodes(m, self.claimed))
        m.d.comb += [
            self.taken.eq(eligible & self._columns_to_nodes(m, current)),
            self.claiming.eq(self.walking & selected),
            column.valid.eq(found & cap.has_capacity),
            column.payload.eq(_index_of(current)),
            cap.take.eq(column.valid),
            cap.nodes.eq(1 if size == 1 else tree(operator.or_, split(self.taken, size))),
        ]

    def _mark_updated(self, m: Module, column: Stage, mask: Value) -> None:
        """Clear the pending bits of `mask`, which belongs to `column` of the cycle before."""
        n = self.build.code.n
        chosen = Signal(self.build.columns)
        m.d.sync += chosen.eq(Mux(column.valid, 1 << column.payload, 0))
        members = self._columns_to_nodes(m, chosen) & gather(mask, np.arange(n) % len(mask))
        updated = Signal(n)
        m.d.sync += [
            updated.eq(Mux(self.refill, 0, updated | members)),
            self.exhausted.eq(updated.all()),
        ]
        m.d.comb += self.pending.eq(~updated)

    def _send_jobs(self, m: Module, column: data.View, kept: Stage, mask: Value) -> Value:
        """Drive `job` and `members`. Return whether a column still has lane groups to send."""
        stride, members = self.build.lane_stride, self.members.payload
        lane_group = Signal(self.geometry.lane_group)
        parts_left = Signal(range(stride + 1))
        with m.If(kept.valid):
            m.d.sync += [parts_left.eq(stride), lane_group.eq(kept.payload * stride)]
        with m.Elif(parts_left != 0):
            m.d.sync += [parts_left.eq(parts_left - 1), lane_group.eq(lane_group + 1)]
        m.d.comb += [
            members.lane_group.eq(lane_group),
            members.mask.eq(mask[::stride]),
            self.members.valid.eq((parts_left != 0) & (1 if stride == 1 else members.mask.any())),
            self.job.eq(column if stride == 1 else Cat(self.members.valid, lane_group)),
        ]
        return parts_left != 0


def _lowest_set_bit(m: Module, bits: Value) -> Value:
    """Clear all bits but the lowest 1. A long vector is searched in chunks."""
    if len(bits) > _PRIORITY_CHUNK:
        chunks = split(bits, _PRIORITY_CHUNK)
        first = _lowest_set_bit(m, wire(m, Cat(chunk.any() for chunk in chunks)))
        return wire(m, Cat(Mux(first[i], _lowest_set_bit(m, c), 0) for i, c in enumerate(chunks)))
    below = wire(m, bits.shift_left(1)[: len(bits)])
    for level in range((len(bits) - 1).bit_length()):
        below = wire(m, below | below.shift_left(1 << level)[: len(bits)])
    return wire(m, bits & ~below)


def _index_of(one_hot: Value) -> Value:
    places = range(len(one_hot))
    masks = (sum((i >> bit & 1) << i for i in places) for bit in range(places[-1].bit_length()))
    return Cat((one_hot & mask).any() for mask in masks)
