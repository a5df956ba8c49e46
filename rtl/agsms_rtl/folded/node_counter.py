"""Counts the nodes that a visit takes, and compares them with what the group can still take."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import COUNT_LATENCY

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import count_ones, register, split
from ..lib.storage import MemoryPort, register_file
from .dispatcher import PROGRESS
from .records import Purpose, Records

#: Lanes are counted in chunks of 7, because a count of up to 7 fills three bits.
_CHUNK = 7


class NodeCounter(wiring.Component):
    """Keeps the outcome of each frame's last visit.

    Ports:
        mask: the lanes that a lane group takes.
        target: that lane group, one cycle later.
        progress: the dispatcher's `progress`, in the cycle of `target`.
        report: a frame whose visit sent no job and is not a survey, `COUNT_LATENCY` cycles after
            the visit's end.
        slot: the frame to look up, two cycles after its `report` at the earliest.
        outcome: what that frame's last visit counted.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "mask": In(records.lanes),
                "target": In(records.target),
                "progress": In(PROGRESS),
                "report": Out(flow(records.slot)),
                "slot": In(records.slot),
                "outcome": Out(records.outcome),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        both = {"progress": PROGRESS["payload"].shape, "target": records.target}
        source = Signal(flow(data.StructLayout(both)))
        m.d.comb += source.eq(Cat(self.progress, self.target))
        stages = Pipeline(m, "target", source, ["subtract", "decide"], latency=COUNT_LATENCY + 1)
        chunks = [
            register(m, Cat(count_ones(m, list(chunk))), f"chunk_{index}")
            for index, chunk in enumerate(split(self.mask, _CHUNK))
        ]
        taken = register(m, sum(chunks[1:], chunks[0])[: records.lanes.bit_length()], "taken")

        valid, now = stages["subtract"]
        left = Signal(signed(records.cap_bits + 1), reset_less=True)
        with m.If(valid):
            m.d.sync += left.eq(Mux(now.target.opens, now.target.visit.capacity, left) - taken)
        reports = (
            now.progress.ends & ~now.progress.sent & (now.target.visit.purpose != Purpose.SURVEY)
        )
        m.d.comb += [
            self.report.valid.eq(valid & reports),
            self.report.payload.eq(now.target.visit.slot),
        ]

        valid, now = stages["decide"]
        outcome = Signal(records.outcome)
        so_far = Signal(records.outcome, reset_less=True)
        m.d.comb += [
            outcome.eq(so_far),
            outcome.any.eq(now.progress.any),
            outcome.fits.eq(~left[-1]),
        ]
        with m.If(now.target.ends_column & outcome.fits):
            m.d.comb += [outcome.column.eq(now.target.column + 1), outcome.capacity.eq(left)]
        with m.Elif(now.target.opens):
            m.d.comb += [
                outcome.column.eq(now.target.column),
                outcome.capacity.eq(now.target.visit.capacity),
            ]
        with m.If(valid):
            m.d.sync += so_far.eq(outcome)
        write = MemoryPort(now.target.visit.slot, valid, outcome)
        m.d.comb += self.outcome.eq(
            register_file(m, "outcomes", records.slots, write=write, read=self.slot)
        )
        return m
