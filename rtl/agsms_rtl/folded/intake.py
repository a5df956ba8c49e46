"""Takes frames in, and gives each a slot and a ticket."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.build import CODE_BITS
from agsms.hardware.folding import largest_degree
from agsms.hardware.latencies import cap_digits_latency

from ..lib.gearbox import Gearbox, beats
from ..lib.planes import register, transpose, wire
from ..lib.storage import plane_ram
from ..streams.framer import Framer
from ..streams.interleaver import Interleaver
from ..streams.ports import SETTINGS
from .records import Records
from .slots import Slots


class Intake(wiring.Component):
    """Stores one frame after another in the channel RAM.

    Ports:
        llr: the input stream. A frame's first beat waits here until a slot and a ticket are free.
        cfg: the run-time settings on the pins.
        code: ``cfg_code``.
        admitted: a frame that is stored. It comes `ADMIT_LATENCY` cycles after the frame's last
            lane group, and at least `cap_digits_latency` cycles after its first beat.
        result: a frame that has stopped.
        retired: the oldest ticket is free again.
        place: a lane group to read.
        channel: its channel values, one cycle later.
    """

    def __init__(self, records: Records) -> None:
        self.records, self.build = records, (build := records.build)
        super().__init__(
            {
                "llr": In(beats(build.per_beat * build.llr_slot_bits)),
                "cfg": In(SETTINGS),
                "code": In(CODE_BITS),
                "admitted": Out(records.admission),
                "result": In(records.result),
                "retired": In(1),
                "place": In(records.geometry.lane_group),
                "channel": Out(records.geometry.channel),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        m.submodules.framer = framer = Framer(self.build)
        wiring.connect(m, wiring.flipped(self.llr), framer.llr)
        settings = Signal(records.settings)
        sampled = Signal(SETTINGS)
        busy = Signal()
        stored = Signal()
        code = wire(m, Mux(self.code < len(records.strides), self.code, 0)[: len(settings.code)])

        with m.If(~busy):
            m.d.sync += sampled.eq(self.cfg)
        with m.If(framer.o.valid & framer.o.ready):
            m.d.sync += settings.framing_error.eq(framer.malformed)
        # The register has the code one cycle after the first beat. That is too late only for a
        # frame of one beat, whose length must come from the pins.
        one_beat = any(each.beats == 1 for each in self.build.each_code())
        sized_by = wire(m, Mux(busy, settings.code, code)) if one_beat else settings.code
        m.d.comb += framer.final_beat.eq(records.by_code(sized_by, lambda each: each.beats - 1))

        m.submodules.slots = slots = Slots(records)
        lane_groups = self._interleave(m, framer.o, settings.code, slots.granted)
        converted = self._clamp_settings(m, sampled, settings, busy)
        with m.If(self._store(m, lane_groups, slots)):
            m.d.sync += stored.eq(1)
        m.d.comb += [
            self.admitted.valid.eq(stored & converted),
            self.admitted.payload.settings.eq(settings),
            self.admitted.payload.slot.eq(slots.slot),
            framer.may_begin.eq(~busy),
            slots.wanted.eq(busy & ~self.admitted.valid),
            slots.code.eq(settings.code),
            slots.result.eq(self.result),
            slots.retired.eq(self.retired),
        ]
        with m.If(framer.begins):
            m.d.sync += [busy.eq(1), settings.code.eq(code)]
        with m.If(self.admitted.valid):
            m.d.sync += [
                busy.eq(0),
                stored.eq(0),
                settings.frame.eq(settings.frame + 1),
                settings.ticket.eq(
                    Mux(settings.ticket == records.tickets - 1, 0, settings.ticket + 1)
                ),
            ]
        return m

    def _interleave(self, m: Module, source: Any, code: Value, granted: Value) -> Any:
        """Turn the beats of `source` into lane groups. They wait until a slot is `granted`."""
        build, bits = self.build, self.build.config.llr_bits
        m.submodules.interleaver = interleaver = Interleaver(
            lanes=build.lanes, bits=bits, strides=self.records.strides, inverse=False
        )
        m.d.comb += interleaver.code.eq(code)
        sink = interleaver.i
        if build.per_beat != build.lanes:
            totals = [code.n for code in build.all_codes]
            m.submodules.gearbox = gearbox = Gearbox(
                bits=bits, totals=totals, before=build.per_beat, after=build.lanes
            )
            wiring.connect(m, gearbox.o, sink)
            m.d.comb += gearbox.code.eq(code)
            sink = gearbox.i
        beat = Signal.like(source.p, reset_less=True)
        held = Signal()
        m.d.comb += [
            source.ready.eq(~held | sink.ready & granted),
            sink.valid.eq(held & granted),
            sink.p.eq(beat),
        ]
        with m.If(source.ready):
            m.d.sync += [held.eq(source.valid), beat.eq(source.p)]
        return interleaver.o

    def _store(self, m: Module, source: Any, slots: Slots) -> Value:
        """Write the lane groups of `source`. The result is high with a frame's last write."""
        records, bits = self.records, self.build.config.llr_bits
        write, read = plane_ram(
            m, "channel_ram", lanes=records.lanes, bits=bits, depth=records.geometry.lane_groups
        )
        writing = Signal()
        last = Signal()
        place = Signal.like(self.place, reset_less=True)
        m.d.sync += [writing.eq(source.valid), last.eq(source.valid & source.p.last)]
        with m.If(~register(m, slots.granted, "was_granted")):
            m.d.sync += place.eq(records.slot_start(slots.slot, records.per_slot.lane_groups))
        with m.Elif(writing):
            m.d.sync += place.eq(place + 1)
        m.d.comb += [
            source.ready.eq(1),
            write.en.eq(writing),
            write.addr.eq(place),
            write.data.eq(register(m, transpose(source.p.data, bits), "lane_group")),
            read.addr.eq(self.place),
            self.channel.eq(read.data),
        ]
        return last

    def _clamp_settings(
        self, m: Module, sampled: data.View, settings: data.View, busy: Value
    ) -> Value:
        """Clamp the settings, and convert the cap to a `Records.position`. Return a done bit."""
        records, cap, digits = self.records, sampled.group_cap, settings.cap_digits
        unreachable = largest_degree(self.build) + 1
        threshold, n = sampled.threshold, records.by_code(settings.code, lambda each: each.code.n)
        too_large = register(m, cap > n, "too_large")
        m.d.sync += [
            settings.static_iterations.eq(sampled.static_iterations),
            settings.max_iter.eq(sampled.max_iter),
            settings.stop.eq(sampled.stop),
            settings.threshold.eq(
                Mux(threshold > unreachable, unreachable, Mux(threshold == 0, 1, threshold))
            ),
            settings.cap.eq(Mux(too_large, n, Mux(cap == 0, 1, cap))),
        ]

        # The cap is shifted in from its top bit, one bit per cycle. Each step doubles the part, the
        # lane and the column, and carries from one to the next.
        latency = cap_digits_latency(self.build)
        age = Signal(latency - 1)  # bit k is set from k + 2 cycles after the first beat
        m.d.sync += age.eq(Mux(busy, Cat(1, age), 0))
        bits = Signal(records.cap_bits, reset_less=True)
        stride = register(
            m, records.by_code(settings.code, lambda each: each.lane_stride), "stride"
        )
        part = Cat(bits[-1], digits.part)
        next_lane = wire(m, part >= stride)
        lane = Cat(next_lane, digits.lane)
        next_column = wire(m, lane >= records.lanes)
        with m.If(~age[-records.cap_bits - 1]):
            m.d.sync += [bits.eq(settings.cap), digits.eq(0)]
        with m.Elif(~age[-1]):
            m.d.sync += [
                bits.eq(bits << 1),
                digits.part.eq(Mux(next_lane, part - stride, part)),
                digits.lane.eq(Mux(next_column, lane - records.lanes, lane)),
                digits.column.eq(Cat(next_column, digits.column)),
            ]
        return age[-1]
