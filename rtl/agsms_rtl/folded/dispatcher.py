"""Makes jobs of the lane groups that have nodes to update."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import DISPATCH_LATENCY

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import register, wire
from .records import Purpose, Records

#: Of a lane group: whether it `ends` its visit, and whether that took `any` node or `sent` a job.
PROGRESS = flow(data.StructLayout({"ends": 1, "any": 1, "sent": 1}))


class Dispatcher(wiring.Component):
    """Drops empty lane groups, and those of a sweep after the first block column with candidates.

    A visit's last job must say so. Each job is therefore held until the next is known, or for
    `FLUSH_LATENCY` after the visit's end.

    Ports:
        choice: a lane group and its mask.
        taken: the same `DISPATCH_LATENCY` later, valid if it becomes a job.
        progress: in that cycle, valid if the lane group still belongs to its visit.
        job: the jobs.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "choice": In(flow(records.choice)),
                "taken": Out(flow(records.choice)),
                "progress": Out(PROGRESS),
                "job": Out(flow(records.job)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stage = Pipeline(m, "choice", self.choice, ["sort"], latency=DISPATCH_LATENCY)["sort"]
        look, progress = stage.payload.look, self.progress.payload
        visit = self.choice.payload.look.visit
        occupied = register(m, self.choice.payload.mask.any(), "occupied")
        updates = register(m, ~visit.dry & (visit.purpose != Purpose.SURVEY), "updates")
        sweeping = (look.visit.purpose == Purpose.SELECT) & (self.records.search == "one-pass")
        ended = Signal()
        seen = Signal()
        m.d.comb += [
            self.progress.valid.eq(stage.valid & (look.opens | ~ended)),
            progress.any.eq(occupied | seen & ~look.opens),
            progress.sent.eq(progress.any & updates),
            progress.ends.eq(look.ends_column & (look.in_last_column | sweeping & progress.any)),
            self.taken.valid.eq(self.progress.valid & occupied & updates),
            self.taken.payload.eq(stage.payload),
        ]
        with m.If(self.progress.valid):
            m.d.sync += [ended.eq(progress.ends), seen.eq(progress.any)]
        self._hold(m, wire(m, self.progress.valid & progress.ends))
        return m

    def _hold(self, m: Module, ends: Value) -> None:
        taken, look = self.taken, self.taken.payload.look
        held = Signal(self.records.job, reset_less=True)
        holding = Signal()
        flushing = Signal()
        m.d.comb += [
            self.job.valid.eq(flushing | holding & taken.valid),
            self.job.payload.eq(held),
            self.job.payload.ends.eq(flushing),
            self.job.payload.releases.eq(held.releases | flushing),
        ]
        m.d.sync += [
            holding.eq((holding | taken.valid) & ~ends),
            flushing.eq((holding | taken.valid) & ends),
        ]
        purpose = look.visit.purpose
        with m.If(taken.valid):
            m.d.sync += [
                held.first_edge.eq(look.entry.first_edge),
                held.more_edges.eq(look.entry.more_edges),
                held.slot.eq(look.visit.slot),
                held.place.eq(taken.payload.place),
                held.part.eq(look.part),
                held.stride.eq(look.stride),
                held.loading.eq(purpose == Purpose.LOAD),
                held.opens.eq(look.opens),
                held.urgent.eq(purpose == Purpose.SELECT),
                # In other groups nodes share checks, so none is written before all are read.
                held.releases.eq((purpose == Purpose.LOAD) | (purpose == Purpose.SELECT)),
            ]
