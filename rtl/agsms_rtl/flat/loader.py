"""Takes frames in: framing, clamping, run-time settings, and the channel RAM."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..datapath.geometry import Geometry
from ..lib.gearbox import Gearbox, Split, beats
from ..lib.planes import split, transpose
from ..lib.storage import plane_ram
from ..streams.framer import Framer
from ..streams.ports import SETTINGS


class Loader(wiring.Component):
    """Stores every input packet as exactly N channel values, in one half of a RAM for two frames.

    Ports:
        llr: the input stream.
        cfg: the run-time settings on the pins.
        settings: the value of `cfg` at a frame's first beat. The controller takes them when it
            starts that frame. The other half of the RAM is then free, so the next frame is
            accepted.
        frame: the number of the frame being decoded, to which the ports below refer.
        columns: the block columns stored so far.
        framing_error: the packet had the wrong length; final once all columns are stored.
        lane_group: the lane group to read.
        channel: its channel values, one cycle later.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.build = geometry, (build := geometry.build)
        super().__init__(
            {
                "llr": In(beats(build.per_beat * build.llr_slot_bits)),
                "cfg": In(SETTINGS),
                "settings": Out(stream.Signature(SETTINGS)),
                "frame": In(2),
                "columns": Out(range(build.columns + 1)),
                "framing_error": Out(1),
                "lane_group": In(geometry.lane_group),
                "channel": Out(geometry.channel),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, bits = self.build, self.build.config.llr_bits
        m.submodules.gearbox = gearbox = Gearbox(
            bits=bits, totals=[build.code.n], before=build.per_beat, after=build.column_size
        )
        m.submodules.to_lanes = to_lanes = Split(build.lanes * bits, build.lane_stride)
        self._frame(m, gearbox.i)
        values = split(gearbox.o.p.data, bits)
        stride = build.lane_stride
        m.d.comb += [
            to_lanes.i.valid.eq(gearbox.o.valid),
            to_lanes.i.p.data.eq(Cat(values[first::stride] for first in range(stride))),
            to_lanes.i.p.last.eq(gearbox.o.p.last),
            gearbox.o.ready.eq(to_lanes.i.ready),
        ]
        self._store(m, to_lanes)
        return m

    def _frame(self, m: Module, sink: Any) -> None:
        m.submodules.framer = framer = Framer(self.build)
        wiring.connect(m, wiring.flipped(self.llr), framer.llr)
        wiring.connect(m, framer.o, sink)
        half = Signal()
        errors = Signal(2)
        m.d.comb += [
            framer.final_beat.eq(self.build.beats - 1),
            framer.may_begin.eq(~self.settings.valid),
            self.framing_error.eq(errors.bit_select(self.frame[0], 1)),
        ]
        with m.If(self.settings.ready):
            m.d.sync += self.settings.valid.eq(0)
        with m.If(framer.begins):
            m.d.sync += [self.settings.valid.eq(1), self.settings.p.eq(self.cfg)]
        with m.If(sink.valid & sink.ready & sink.p.last):
            m.d.sync += [half.eq(~half), errors.bit_select(half, 1).eq(framer.malformed)]

    def _store(self, m: Module, to_lanes: Split) -> None:
        write, read = plane_ram(
            m,
            "channel_ram",
            lanes=self.build.lanes,
            bits=len(self.channel),
            depth=2 * self.geometry.lane_groups,
        )
        source = to_lanes.o
        stored = Signal.like(self.frame)
        lane_group = Signal(self.geometry.lane_group)
        columns = Signal.like(self.columns)
        m.d.comb += [
            source.ready.eq(1),
            write.en.eq(source.valid),
            write.addr.eq(Cat(stored[0], lane_group)),
            write.data.eq(transpose(source.p.data, self.build.config.llr_bits)),
            read.addr.eq(Cat(self.frame[0], self.lane_group)),
            self.channel.eq(read.data),
            self.columns.eq(Mux(stored == self.frame, columns, self.build.columns)),
        ]
        with m.If(source.valid & source.p.last):
            m.d.sync += [stored.eq(stored + 1), lane_group.eq(0), columns.eq(0)]
        with m.Elif(source.valid):
            m.d.sync += [lane_group.eq(lane_group + 1), columns.eq(columns + to_lanes.i.ready)]
