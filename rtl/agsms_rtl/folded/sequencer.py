"""Walks the lane groups of one visit after another."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.folding import largest_degree
from agsms.hardware.latencies import SEQUENCER_LATENCY

from ..lib.fetch import TableFetch
from ..lib.pipeline import flow
from ..lib.queues import Queue
from ..lib.storage import constant_at, index_shape
from .records import Records, scans
from .tables import paged


class VisitSequencer(wiring.Component):
    """Gives one lane group per cycle. In a visit that scans, a lane group takes one cycle per step.

    A step is one entry of `CodeTables.steps`. The sequencer counts through the block columns,
    fetches the entry of each, and then counts through its parts and steps.

    Ports:
        visit: a visit, to be queued.
        target: the lane groups, from `latency` cycles after the visit.
    """

    latency = Queue.latency + SEQUENCER_LATENCY

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__({"visit": In(flow(records.visit)), "target": Out(flow(records.target))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        m.submodules.queue = queue = Queue(records.visit, records.slots)
        m.d.comb += queue.i.eq(self.visit)
        fields = {"visit": records.visit, "column": records.column, "first": 1, "last": 1}
        counted = Signal(data.StructLayout(fields), reset_less=True)
        counting = Signal()
        entries = paged(records.tables.columns, len(counted.column), {})
        m.submodules.fetch = fetch = TableFetch(
            "columns",
            counted.shape(),
            records.tables.column_entry,
            entries,
            address=lambda item: Cat(item.column, item.visit.code),
        )

        m.d.comb += [
            fetch.i.valid.eq(counting),
            fetch.i.p.eq(counted),
            queue.o.ready.eq(~counting | counted.last & fetch.i.ready),
        ]
        with m.If(queue.o.ready):
            visit = queue.o.p
            m.d.sync += [
                counting.eq(queue.o.valid),
                counted.visit.eq(visit),
                counted.column.eq(visit.first_column),
                counted.first.eq(1),
                counted.last.eq(visit.first_column == visit.span.last_column),
            ]
        with m.Elif(fetch.i.ready):
            m.d.sync += [
                counted.column.eq(counted.column + 1),
                counted.first.eq(0),
                counted.last.eq(counted.column + 1 == counted.visit.span.last_column),
            ]
        m.d.comb += fetch.will_stall.eq(self._step(m, fetch.o.valid, fetch.o.payload, fetch.entry))
        return m

    def _step(self, m: Module, fetching: Signal, fetched: data.View, entry: data.View) -> Any:
        """Drive `target` from the fetched columns. Return whether a column needs more cycles."""
        records = self.records
        target = Signal(records.target, reset_less=True)
        stepping = Signal()
        first_step = Signal.like(entry.first_step, reset_less=True)
        steps_by_edges = [e // records.tables.ports for e in range(largest_degree(records.build))]
        steps_left, steps_per_part = (
            Signal(index_shape(steps_by_edges[-1] + 1), name=name, reset_less=True)
            for name in ("steps_left", "steps_per_part")
        )
        parts_left = Signal(records.part, reset_less=True)
        last_step = steps_left == 0
        more = Signal()  # the block column goes on after this cycle
        more_to_come = Signal()
        m.d.sync += more.eq(more_to_come)
        m.d.comb += [self.target.valid.eq(stepping & last_step), self.target.payload.eq(target)]

        with m.If(~more):
            code = fetched.visit.code
            more_steps = constant_at(entry.more_edges, steps_by_edges)
            more_steps = Mux(scans(fetched.visit.purpose), more_steps, 0)
            undivided = records.by_code(code, lambda each: each.lane_stride == 1)
            m.d.comb += more_to_come.eq(fetching & ((more_steps != 0) | ~undivided))
            m.d.sync += [
                stepping.eq(fetching),
                target.visit.eq(fetched.visit),
                target.column.eq(fetched.column),
                target.entry.eq(entry),
                steps_per_part.eq(more_steps),
                target.part.eq(0),
                target.stride.eq(records.by_code(code, lambda each: each.lane_stride)),
                target.continues.eq(0),
                target.opens.eq(fetched.first),
                target.ends_column.eq(undivided),
                target.in_last_column.eq(fetched.last),
                first_step.eq(entry.first_step),
                steps_left.eq(more_steps),
                parts_left.eq(records.by_code(code, lambda each: each.lane_stride - 1)),
            ]
        with m.Elif(last_step):
            m.d.comb += more_to_come.eq((steps_per_part != 0) | (parts_left != 1))
            m.d.sync += [
                target.entry.first_step.eq(first_step),
                target.part.eq(target.part + 1),
                target.continues.eq(0),
                target.opens.eq(0),
                target.ends_column.eq(parts_left == 1),
                steps_left.eq(steps_per_part),
                parts_left.eq(parts_left - 1),
            ]
        with m.Else():
            m.d.comb += more_to_come.eq((steps_left != 1) | ~target.ends_column)
            m.d.sync += [
                target.entry.first_step.eq(target.entry.first_step + 1),
                target.continues.eq(1),
                steps_left.eq(steps_left - 1),
            ]
        return more_to_come
