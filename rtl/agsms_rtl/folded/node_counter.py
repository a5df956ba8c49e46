"""Counts the nodes that a visit takes against its room."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import TALLY_LATENCY

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import count_ones, register, split
from ..lib.storage import MemoryPort, register_file
from .dispatcher import PROGRESS
from .records import Purpose, Records

#: Lanes are counted in chunks of this many, which give three bits.
_CHUNK = 7


class RoomTally(wiring.Component):
    """Keeps the outcome of each frame's last visit.

    Ports:
        mask: the lanes that a lane group takes.
        look: that lane group, one cycle later.
        progress: the dispatcher's, in the cycle of `look`.
        report: a frame whose visit sent no job and is no survey, `TALLY_LATENCY` after its end.
        slot: the frame to look up, two cycles after its `report` at the soonest.
        outcome: its outcome.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "mask": In(records.lanes),
                "look": In(records.look),
                "progress": In(PROGRESS),
                "report": Out(flow(records.slot)),
                "slot": In(records.slot),
                "outcome": Out(records.outcome),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        both = {"progress": PROGRESS["payload"].shape, "look": records.look}
        source = Signal(flow(data.StructLayout(both)))
        m.d.comb += source.eq(Cat(self.progress, self.look))
        stages = Pipeline(m, "look", source, ["subtract", "judge"], latency=TALLY_LATENCY + 1)
        chunks = [
            register(m, Cat(count_ones(m, list(chunk))), f"chunk_{index}")
            for index, chunk in enumerate(split(self.mask, _CHUNK))
        ]
        taken = register(m, sum(chunks[1:], chunks[0])[: records.lanes.bit_length()], "taken")

        valid, now = stages["subtract"]
        left = Signal(signed(records.room + 1), reset_less=True)
        with m.If(valid):
            m.d.sync += left.eq(Mux(now.look.opens, now.look.visit.room, left) - taken)
        reports = (
            now.progress.ends & ~now.progress.sent & (now.look.visit.purpose != Purpose.SURVEY)
        )
        m.d.comb += [
            self.report.valid.eq(valid & reports),
            self.report.payload.eq(now.look.visit.slot),
        ]

        valid, now = stages["judge"]
        outcome = Signal(records.outcome)
        so_far = Signal(records.outcome, reset_less=True)
        m.d.comb += [
            outcome.eq(so_far),
            outcome.any.eq(now.progress.any),
            outcome.fits.eq(~left[-1]),
        ]
        with m.If(now.look.ends_column & outcome.fits):
            m.d.comb += [outcome.column.eq(now.look.column + 1), outcome.room.eq(left)]
        with m.Elif(now.look.opens):
            m.d.comb += [outcome.column.eq(now.look.column), outcome.room.eq(now.look.visit.room)]
        with m.If(valid):
            m.d.sync += so_far.eq(outcome)
        write = MemoryPort(now.look.visit.slot, valid, outcome)
        m.d.comb += self.outcome.eq(
            register_file(m, "outcomes", records.slots, write=write, read=self.slot)
        )
        return m
