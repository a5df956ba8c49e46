"""Holds the decisions or posteriors of the last two iterations, and sends a frame on request."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.gearbox import beats
from ..lib.planes import split
from ..lib.storage import ram
from ..streams.columns import Collector
from .records import LayeredRecords


class Unloader(wiring.Component):
    """Stores the top `bits` bits of every update by slot and bank, in node order.

    Ports:
        update: new posteriors.
        start: sends a frame; its first lane group is read in the next cycle.
        slot: that frame's slot, from `start` and while `busy`.
        note: its code and bank, for as long.
        busy: the frame is being read.
        o: the output stream.
    """

    def __init__(self, records: LayeredRecords, bits: int) -> None:
        self.records, self.bits = records, bits
        super().__init__(
            {
                "update": In(records.update),
                "start": In(1),
                "slot": In(records.slot),
                "note": In(records.note),
                "busy": Out(1),
                "o": Out(beats(records.build.per_beat * bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, update = self.records, self.update.payload
        depth = 2 * records.slots * records.lane_groups
        write, read = ram(m, "results", records.lanes * self.bits, depth)
        m.submodules.collector = collector = Collector(records.build, self.bits)
        wiring.connect(m, collector.o, wiring.flipped(self.o))
        lane_group = Signal(records.lane_group, reset_less=True)
        final = Signal(records.lane_group, reset_less=True)
        word = Signal.like(read.data, reset_less=True)
        reading, fetched, sink, visit = Signal(), Signal(), collector.i, update.place.visit
        m.d.comb += [
            write.en.eq(self.update.valid),
            write.addr.eq(Cat(visit.bank, visit.slot, update.place.lane_group)),
            write.data.eq(Cat(v[-self.bits :] for v in split(update.values, records.result_bits))),
            read.addr.eq(Cat(self.note.bank, self.slot, lane_group)),
            read.en.eq(~sink.valid | sink.ready),
            sink.p.data.eq(word),
            collector.code.eq(self.note.code),
        ]
        with m.If(read.en):
            m.d.sync += [sink.valid.eq(fetched), word.eq(read.data), fetched.eq(reading)]
            with m.If(reading):
                m.d.sync += [reading.eq(lane_group != final), lane_group.eq(lane_group + 1)]
        with m.If(collector.done):
            m.d.sync += self.busy.eq(0)
        with m.If(self.start):
            last = records.by_code(self.note.code, lambda each: each.columns * each.lane_stride - 1)
            m.d.sync += [self.busy.eq(1), reading.eq(1), lane_group.eq(0), final.eq(last)]
        return m
