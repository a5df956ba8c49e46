"""Queues lane groups and walks their block edges."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import WALKER_LATENCY

from ..lib.pipeline import flow
from ..lib.queues import Queue
from ..lib.storage import look_up
from .edges import EdgeTable


class Walker(wiring.Component):
    """Gives the block edges of each lane group, one per cycle and in order.

    Ports:
        job: a lane group. The queue is deep enough for all of them, so it needs no ``ready``.
        may_begin: while low, no further lane group is begun.
        begins: the next cycle has a lane group's first block edge.
        busy: a job is queued or being walked.
        edge: the block edges, from `latency` cycles after the job.
    """

    latency = WALKER_LATENCY

    def __init__(self, table: EdgeTable) -> None:
        self.table, geometry = table, table.geometry
        super().__init__(
            {
                "job": In(flow(geometry.lane_group)),
                "may_begin": In(1, init=1),
                "begins": Out(1),
                "busy": Out(1),
                "edge": Out(flow(geometry.edge)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        table, geometry = self.table, self.table.geometry
        edge = Signal(geometry.edge, reset_less=True)
        valid = Signal()
        shape = edge.index.shape()
        m.submodules.queue = queue = Queue(shape, geometry.lane_groups)
        first_edge = look_up(m, "first_edges", shape, table.first_edges, self.job.payload)
        continues = valid & ~edge.last
        index = Signal(shape)
        m.d.comb += [
            queue.i.valid.eq(self.job.valid),
            queue.i.payload.eq(first_edge),
            self.begins.eq(queue.o.valid & self.may_begin & ~continues),
            queue.o.ready.eq(self.begins),
            index.eq(Mux(continues, edge.index + 1, queue.o.p)),
            self.busy.eq(queue.o.valid | valid),
            self.edge.valid.eq(valid),
            self.edge.payload.eq(edge),
        ]
        next_edge = look_up(m, "edges", geometry.edge, table.records(), index, feeds_register=True)
        m.d.sync += [valid.eq(continues | self.begins), edge.eq(next_edge)]
        return m
