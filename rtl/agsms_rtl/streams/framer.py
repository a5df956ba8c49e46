"""Cuts the input stream into frames of the right length, and clamps its values."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms import Build

from ..lib.gearbox import beats
from ..lib.planes import split
from ..lib.probes import probe
from ..lib.saturation import clamp
from ..lib.storage import index_shape


class Framer(wiring.Component):
    """Turns every input packet into exactly one frame. Latency 0.

    If ``tlast`` comes early, the rest of the frame is zeros. If it does not come with the frame's
    last beat, the input is dropped up to the next ``tlast``.

    Ports:
        llr: the input stream. It is not ready in the cycle after a reset.
        final_beat: the number of this frame's last beat, from 0.
        may_begin: while low, no frame begins.
        begins: a frame's first beat is being transferred.
        o: the frames, with values of `llr_bits`.
        malformed: on a frame's last beat, whether its packet had the wrong length.
    """

    def __init__(self, build: Build) -> None:
        self.build = build
        most_beats = max(each.beats for each in build.each_code())
        super().__init__(
            {
                "llr": In(beats(build.per_beat * build.llr_slot_bits)),
                "final_beat": In(index_shape(most_beats)),
                "may_begin": In(1),
                "begins": Out(1),
                "o": Out(beats(build.per_beat * build.config.llr_bits)),
                "malformed": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        llr, sink = self.llr, self.o
        beat = Signal.like(self.final_beat)
        out_of_reset = Signal()
        within_frame = Signal()
        padding = Signal()  # tlast came early
        dropping = Signal()  # tlast did not come

        can_accept = within_frame | self.may_begin & out_of_reset
        fields = split(llr.p.data, self.build.llr_slot_bits)
        clamped = Cat(clamp(field, self.build.config.llr_bits) for field in fields)
        m.d.comb += [
            sink.valid.eq(padding | llr.valid & ~dropping & can_accept),
            sink.p.data.eq(Mux(padding, 0, clamped)),
            sink.p.last.eq(beat == self.final_beat),
            llr.ready.eq(dropping | sink.ready & ~padding & can_accept),
            self.begins.eq(sink.valid & sink.ready & ~within_frame),
            self.malformed.eq(padding | ~llr.p.last),
        ]
        m.d.sync += out_of_reset.eq(1)
        with m.If(dropping & llr.valid & llr.p.last):
            m.d.sync += dropping.eq(0)
        with m.If(sink.valid & sink.ready):
            m.d.sync += within_frame.eq(~sink.p.last)
            with m.If(sink.p.last):
                m.d.sync += [beat.eq(0), padding.eq(0), dropping.eq(~padding & ~llr.p.last)]
            with m.Else():
                m.d.sync += [beat.eq(beat + 1), padding.eq(padding | llr.p.last)]
        for index, value in enumerate(split(sink.p.data, self.build.config.llr_bits)):
            probe(m, f"llr_{index}", value.as_signed())
        return m
