"""The trace port of the folded core."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In

from agsms.hardware.build import MAX_GROUP_COUNT

from ..lib.pipeline import flow
from ..lib.planes import register, transpose, wire
from ..lib.storage import MemoryPort, registered_ram
from ..streams.ports import in_whole_bytes, ports
from .records import Purpose, Records

_NOTED = ("frame", "iteration", "group", "selected", "node")


class Tracer(wiring.Component):
    """Stores each job's frame, iteration and group, and shows them a cycle after its update.

    Ports:
        taken: a lane group that becomes a job.
        upcoming: the lane group whose update may come in three cycles.
        update: its posteriors.
        loading: `update` only sets them to the channel values.
        trace_*: the decoder's ports. They keep their values between updates.
    """

    def __init__(self, records: Records) -> None:
        self.records, geometry = records, records.geometry
        self.pins = {n: port for n, port in ports(records.build).items() if n.startswith("trace_")}
        super().__init__(
            {
                "taken": In(flow(records.choice)),
                "upcoming": In(geometry.lane_group),
                "update": In(geometry.update),
                "loading": In(1),
                **self.pins,
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, taken, update = self.records, self.taken.payload, self.update.payload
        visit = taken.target.visit
        note = Signal(data.StructLayout({n: self.pins[f"trace_{n}"].shape for n in _NOTED}))
        m.d.comb += [
            note.frame.eq(visit.frame),
            note.iteration.eq(visit.iteration),
            note.group.eq(Mux(visit.group > MAX_GROUP_COUNT, MAX_GROUP_COUNT, visit.group)),
            note.selected.eq(visit.purpose == Purpose.SELECT),
            note.node.eq(taken.target.entry.first_node + taken.target.part),
        ]
        write = MemoryPort(taken.place, self.taken.valid, note)
        read_back = registered_ram(
            m, "notes", records.geometry.lane_groups, write=write, read=self.upcoming
        )
        noted = register(m, read_back, "noted")
        posteriors = wire(m, transpose(update.posterior, records.lanes))
        m.d.sync += self.trace_valid.eq(0)
        with m.If(self.update.valid & ~self.loading):
            m.d.sync += [
                self.trace_valid.eq(1),
                *(getattr(self, f"trace_{name}").eq(noted[name]) for name in _NOTED),
                self.trace_mask.eq(update.mask),
                self.trace_posterior.eq(in_whole_bytes(records.build, posteriors)),
            ]
        return m
