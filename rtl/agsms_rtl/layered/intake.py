"""Takes frames in, and stores each in the next slot of the posterior RAM."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.build import CODE_BITS

from ..lib.gearbox import beats
from ..lib.planes import extend, register, split, wire
from ..lib.queues import Queue
from ..lib.saturation import clamp
from ..streams.columns import Splitter
from ..streams.framer import Framer
from ..streams.ports import SETTINGS, StopTests
from .records import LayeredRecords


class LayeredIntake(wiring.Component):
    """Loads a frame in the cycles in which the frames that are being decoded write nothing.

    Ports:
        llr: the input stream. It is not ready for a first beat until a slot is free.
        cfg: the run-time settings on the pins.
        code: ``cfg_code``.
        may_load: the posterior RAM is free in the next cycle.
        load: channel values to store. They are 0 while not valid.
        waiting: the frames that are stored, from the cycle of their last `load`.
        retired: the oldest slot is free again.
    """

    def __init__(self, records: LayeredRecords) -> None:
        self.records, self.build = records, (build := records.build)
        super().__init__(
            {
                "llr": In(beats(build.per_beat * build.llr_slot_bits)),
                "cfg": In(SETTINGS),
                "code": In(CODE_BITS),
                "may_load": In(1),
                "load": Out(records.load),
                "waiting": Out(stream.Signature(records.frame)),
                "retired": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        m.submodules.framer = framer = Framer(self.build)
        m.submodules.splitter = splitter = Splitter(self.build, self.build.config.llr_bits)
        m.submodules.stored = stored = Queue(records.frame, records.slots)
        wiring.connect(m, wiring.flipped(self.llr), framer.llr)
        wiring.connect(m, stored.o, wiring.flipped(self.waiting))
        frame = Signal(records.frame)
        busy = Signal()
        occupied = Signal(range(records.slots + 1))
        code = wire(m, Mux(self.code < len(records.builds), self.code, 0)[: len(frame.code)])
        tests = StopTests.of(self.cfg.stop)
        with m.If(~busy):
            m.d.sync += [
                busy.eq(framer.begins),
                frame.code.eq(code),
                frame.max_iter.eq(self.cfg.max_iter),
                frame.stops_early.eq(tests.after_group | tests.after_iteration),
            ]
        with m.If(framer.o.valid & framer.o.ready):
            m.d.sync += frame.framing_error.eq(framer.malformed)
        # The register has the code one cycle after the first beat. That is too late only for a
        # frame of one beat, whose length must come from the pins.
        one_beat = any(each.beats == 1 for each in records.builds)
        sized_by = wire(m, Mux(busy, frame.code, code)) if one_beat else frame.code

        # The first beat waits here for a cycle, while the splitter looks up its code.
        beat = Signal.like(framer.o.p.data, reset_less=True)
        held = Signal()
        code_known = Signal()
        with m.If(framer.o.ready):
            m.d.sync += [held.eq(framer.o.valid), beat.eq(framer.o.p.data)]
        m.d.comb += [
            framer.final_beat.eq(records.by_code(sized_by, lambda each: each.beats - 1)),
            framer.may_begin.eq(~busy & ~occupied[-1]),
            framer.o.ready.eq(~held | splitter.i.ready & code_known),
            splitter.code.eq(frame.code),
            splitter.i.valid.eq(held & code_known),
            splitter.i.p.data.eq(beat),
            splitter.o.ready.eq(self.may_load),
            stored.i.eq(Cat(self._load(m, splitter.o, frame.slot), frame)),
        ]
        m.d.sync += [code_known.eq(busy), occupied.eq(occupied + stored.i.valid - self.retired)]
        with m.If(stored.i.valid):
            m.d.sync += [busy.eq(0), frame.slot.eq(frame.slot + 1)]
        return m

    def _load(self, m: Module, source: Any, slot: Value) -> Value:
        """Drive `load` from the lane groups of `source`. The result is high with a frame's last."""
        records = self.records
        moves = wire(m, source.valid & source.ready)
        lane_group = Signal(records.lane_group)
        with m.If(moves):
            m.d.sync += lane_group.eq(Mux(source.p.last, 0, lane_group + 1))
        loading = Signal()
        m.d.sync += loading.eq(moves)
        address = register(m, Cat(slot, lane_group), "address")
        bits, wanted = self.build.config.llr_bits, records.posterior_bits
        llrs = split(register(m, source.p.data, "channel", clear=~moves), bits)
        values = (
            clamp(llr, wanted) if wanted < bits else Cat(extend(list(llr), wanted, signed=True))
            for llr in llrs
        )
        m.d.comb += self.load.eq(Cat(loading, address, *values))
        return moves & source.p.last
