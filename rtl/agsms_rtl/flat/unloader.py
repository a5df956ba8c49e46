"""Sends a finished frame out. The next frame may use each block column once it has been sent."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms import Build

from ..datapath.geometry import Geometry
from ..lib.gearbox import Gearbox, Join, beats
from ..lib.planes import split, transpose
from ..lib.storage import masked_ram


class BitsUnloader(wiring.Component):
    """Sends the decisions straight from their register.

    Ports:
        start: the first block column reaches the gearbox `UNLOAD_LATENCY` later.
        decisions: one bit per node.
        columns: the block columns that have been read and may be overwritten.
        o: the output stream.
    """

    def __init__(self, build: Build) -> None:
        self.build = build
        super().__init__(
            {
                "start": In(1),
                "decisions": In(build.code.n),
                "columns": Out(range(build.columns + 1), init=build.columns),
                "o": Out(beats(build.per_beat)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build = self.build
        m.submodules.gearbox = gearbox = Gearbox(
            bits=1, totals=[build.code.n], before=build.column_size, after=build.per_beat
        )
        wiring.connect(m, gearbox.o, wiring.flipped(self.o))
        m.d.comb += [
            gearbox.i.valid.eq(self.columns != build.columns),
            gearbox.i.p.data.eq(self.decisions.word_select(self.columns, build.column_size)),
            gearbox.i.p.last.eq(self.columns == build.columns - 1),
        ]
        with m.If(self.start):
            m.d.sync += self.columns.eq(0)
        with m.Elif(gearbox.i.valid & gearbox.i.ready):
            m.d.sync += self.columns.eq(self.columns + 1)
        return m


class SoftUnloader(wiring.Component):
    """Keeps the posteriors of every update, and sends them all at the end.

    Ports:
        start: begins the sending.
        update: posteriors to keep.
        columns: the block columns that have been read and may be overwritten.
        o: the output stream.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.build = geometry, (build := geometry.build)
        self.bits = build.posterior_bits
        super().__init__(
            {
                "start": In(1),
                "update": In(geometry.update),
                "columns": Out(range(build.columns + 1), init=build.columns),
                "o": Out(beats(build.per_beat * self.bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, bits, stride = self.build, self.bits, self.build.lane_stride
        m.submodules.to_column = to_column = Join(build.lanes * bits, stride)
        m.submodules.gearbox = gearbox = Gearbox(
            bits=bits, totals=[build.code.n], before=build.column_size, after=build.per_beat
        )
        self._read(m, to_column.i)
        values = split(to_column.o.p.data, bits)
        m.d.comb += [
            gearbox.i.valid.eq(to_column.o.valid),
            gearbox.i.p.data.eq(Cat(values[lane :: build.lanes] for lane in range(build.lanes))),
            gearbox.i.p.last.eq(to_column.o.p.last),
            to_column.o.ready.eq(gearbox.i.ready),
        ]
        wiring.connect(m, gearbox.o, wiring.flipped(self.o))
        with m.If(self.start):
            m.d.sync += self.columns.eq(0)
        with m.Elif(gearbox.i.valid & gearbox.i.ready):
            m.d.sync += self.columns.eq(self.columns + 1)
        return m

    def _read(self, m: Module, sink: Any) -> None:
        lanes, count, update = self.build.lanes, self.geometry.lane_groups, self.update.payload
        write, read = masked_ram(m, "posterior_ram", lanes=lanes, bits=self.bits, depth=count)
        word = Signal(self.geometry.lane_group)
        reading = Signal()
        with m.If(self.update.valid):
            m.d.comb += write.en.eq(update.mask)
        m.d.comb += [
            write.addr.eq(update.lane_group),
            write.data.eq(transpose(update.posterior, lanes)),
            read.addr.eq(word),
            read.en.eq(~sink.valid | sink.ready),
            # The RAM's output is X until its first read, and would show on the idle port.
            sink.p.data.eq(Mux(sink.valid, read.data, 0)),
        ]
        with m.If(read.en):
            m.d.sync += [sink.valid.eq(reading), sink.p.last.eq(word == count - 1)]
            with m.If(word == count - 1):
                m.d.sync += [word.eq(0), reading.eq(0)]
            with m.Elif(reading):
                m.d.sync += word.eq(word + 1)
        with m.If(self.start):
            m.d.sync += reading.eq(1)
