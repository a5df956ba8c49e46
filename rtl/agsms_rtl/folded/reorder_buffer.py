"""Holds the decisions or posteriors of finished frames, so that they leave in input order."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.gearbox import Gearbox, beats
from ..lib.planes import register
from ..lib.storage import MemoryPort, constant_at, index_shape, masked_ram, ram, register_file
from ..streams.interleaver import Interleaver
from .records import Records


class ReorderBuffer(wiring.Component):
    """Stores the latest value of every node under its frame's ticket, and sends a frame on request.

    A frame can therefore free its slot as soon as it stops, even if a slower frame is ahead of it.

    Ports:
        admitted: a new frame. Updates of its slot now go to the region of its ticket.
        update: the values of a lane group, of `bits` bits each. If `masked`, only the lanes of
            `mask` are stored.
        start: sends the frame of `ticket`; its first lane group is read in the next cycle.
        ticket: the frame to send; read at `start`.
        code: that frame's code, from `start` and while `busy`.
        busy: the frame is being read.
        o: the output stream.
    """

    def __init__(self, records: Records, bits: int, *, masked: bool) -> None:
        self.records, self.bits, self.masked = records, bits, masked
        super().__init__(
            {
                "admitted": In(records.admission),
                "update": In(records.node_values(bits)),
                "start": In(1),
                "ticket": In(records.ticket),
                "code": In(records.code),
                "busy": Out(1),
                "o": Out(beats(records.build.per_beat * bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, build = self.records, self.records.build
        depth = records.tickets * records.largest.lane_groups
        if self.masked:
            write, read = masked_ram(m, "parked", lanes=records.lanes, bits=self.bits, depth=depth)
        else:
            write, read = ram(m, "parked", records.lanes * self.bits, depth)
        m.submodules.interleaver = interleaver = Interleaver(
            lanes=records.lanes, bits=self.bits, strides=records.strides, inverse=True
        )
        totals = [code.n for code in build.all_codes]
        m.submodules.gearbox = gearbox = Gearbox(
            bits=self.bits, totals=totals, before=records.lanes, after=build.per_beat
        )
        wiring.connect(m, interleaver.o, gearbox.i)
        wiring.connect(m, gearbox.o, wiring.flipped(self.o))
        m.d.comb += [interleaver.code.eq(self.code), gearbox.code.eq(self.code)]
        self._store(m, write)
        self._fetch(m, read, interleaver.i)
        with m.If(self.start):
            m.d.sync += self.busy.eq(1)
        with m.Elif(gearbox.i.valid & gearbox.i.ready & gearbox.i.p.last):
            m.d.sync += self.busy.eq(0)
        return m

    def _ticket_start(self, ticket: Any) -> Any:
        records = self.records
        return constant_at(
            ticket, [i * records.largest.lane_groups for i in range(records.tickets)]
        )

    def _store(self, m: Module, write: MemoryPort) -> None:
        records, admitted, update = self.records, self.admitted.payload, self.update.payload
        distance = Signal.like(write.addr)  # a ticket's first address, less its slot's
        slot_start = records.slot_start(admitted.slot, records.per_slot.lane_groups)
        m.d.comb += distance.eq(self._ticket_start(admitted.settings.ticket) - slot_start)
        note = MemoryPort(admitted.slot, self.admitted.valid, distance)
        offset = register_file(m, "distances", records.slots, write=note, read=update.slot)
        enable = Signal.like(write.en)
        m.d.sync += enable.eq(Mux(self.update.valid, update.mask if self.masked else 1, 0))
        m.d.comb += [
            write.en.eq(enable),
            write.addr.eq(register(m, (update.place + offset)[: len(offset)], "address")),
            write.data.eq(register(m, update.values, "values")),
        ]

    def _fetch(self, m: Module, read: MemoryPort, sink: Any) -> None:
        records = self.records
        address = Signal.like(read.addr, reset_less=True)
        left = Signal(index_shape(records.largest.lane_groups), reset_less=True)
        reading = Signal()
        m.d.comb += [
            read.addr.eq(address),
            read.en.eq(~sink.valid | sink.ready),
            sink.p.data.eq(read.data),
        ]
        with m.If(read.en):
            m.d.sync += [sink.valid.eq(reading), address.eq(address + 1), left.eq(left - 1)]
            with m.If(reading):
                m.d.sync += [sink.p.last.eq(left == 0), reading.eq(left != 0)]
        with m.If(self.start):
            final = records.by_code(self.code, lambda each: each.code.n // each.lanes - 1)
            m.d.sync += [reading.eq(1), address.eq(self._ticket_start(self.ticket)), left.eq(final)]
