"""Makes jobs of the lane groups that have nodes to update."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import DISPATCH_LATENCY

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import register, wire
from .records import Purpose, Records

#: How far a visit has come at one lane group: whether it `ends` there, whether it has taken `any`
#: node so far, and whether it has `sent` a job.
PROGRESS = flow(data.StructLayout({"ends": 1, "any": 1, "sent": 1}))


class Dispatcher(wiring.Component):
    """Drops the lane groups that have no node to update.

    It also ends a sweep's visit after the first block column that has candidates.

    The last job of a visit must be marked as such. So each job is held until the next one is known,
    or until `FLUSH_LATENCY` cycles after the end of the visit.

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
        stage = Pipeline(m, "choice", self.choice, ["dispatch"], latency=DISPATCH_LATENCY)[
            "dispatch"
        ]
        target, progress = stage.payload.target, self.progress.payload
        visit = self.choice.payload.target.visit
        occupied = register(m, self.choice.payload.mask.any(), "occupied")
        updates = register(m, ~visit.count_only & (visit.purpose != Purpose.SURVEY), "updates")
        sweeping = (target.visit.purpose == Purpose.SELECT) & (self.records.search == "one-pass")
        ended = Signal()
        seen = Signal()
        m.d.comb += [
            self.progress.valid.eq(stage.valid & (target.opens | ~ended)),
            progress.any.eq(occupied | seen & ~target.opens),
            progress.sent.eq(progress.any & updates),
            progress.ends.eq(
                target.ends_column & (target.in_last_column | sweeping & progress.any)
            ),
            self.taken.valid.eq(self.progress.valid & occupied & updates),
            self.taken.payload.eq(stage.payload),
        ]
        with m.If(self.progress.valid):
            m.d.sync += [ended.eq(progress.ends), seen.eq(progress.any)]
        self._hold(m, wire(m, self.progress.valid & progress.ends))
        return m

    def _hold(self, m: Module, ends: Value) -> None:
        taken, target = self.taken, self.taken.payload.target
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
        purpose = target.visit.purpose
        with m.If(taken.valid):
            m.d.sync += [
                held.first_edge.eq(target.entry.first_edge),
                held.more_edges.eq(target.entry.more_edges),
                held.slot.eq(target.visit.slot),
                held.place.eq(taken.payload.place),
                held.mask.eq(taken.payload.mask),
                held.part.eq(target.part),
                held.stride.eq(target.stride),
                held.loading.eq(purpose == Purpose.LOAD),
                held.opens.eq(target.opens),
                held.selected.eq(purpose == Purpose.SELECT),
                # The nodes of any other group may share checks, so that group must be read
                # completely before it is written.
                held.releases.eq((purpose == Purpose.LOAD) | (purpose == Purpose.SELECT)),
            ]
