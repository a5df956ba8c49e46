"""The design on the board: the bridge, the soak test and an instance of the wrapper."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..wrapper.axi_lite import AXI_LITE
from ..wrapper.description import Wrapper
from ..wrapper.packets import packet_beat
from ..wrapper.repack import Packer, below
from ..wrapper.top import VerilogModule, stream_pins, wrapper_ports
from .bridge import Bridge, ByteSplitter
from .soak import Soak
from .uart import DIVISOR_BITS


class BoardTester(wiring.Component):
    """Everything below the top module, which only works out `cycles_per_bit`."""

    def __init__(self, wrapper: Wrapper) -> None:
        self.wrapper = wrapper
        uart = {"uart_rx": In(1, init=1), "uart_tx": Out(1, init=1)}
        super().__init__({"cycles_per_bit": In(DIVISOR_BITS), **uart})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wrapper, size = self.wrapper, self.wrapper.stream_bytes
        m.submodules.bridge = bridge = Bridge()
        decoder: Any = VerilogModule(wrapper.name, wrapper_ports(wrapper), bridge.restart)
        m.submodules.decoder = decoder
        soak, packer = Soak(wrapper), Packer(bits=8, before=1, after=size)
        splitter = ByteSplitter(packet_beat(size))
        for name, block in {"soak": soak, "packer": packer, "splitter": splitter}.items():
            m.submodules[name] = ResetInserter(bridge.restart)(block)
        m.d.comb += [bridge.cycles_per_bit.eq(self.cycles_per_bit), bridge.rx.eq(self.uart_rx)]
        m.d.comb += self.uart_tx.eq(bridge.tx)

        for name, member in AXI_LITE.members.items():
            ours, for_soak = getattr(bridge.bus, name), bridge.for_soak
            soaks, decoders = getattr(soak.bus, name), getattr(decoder, f"s_axi_{name}")
            if member.flow == In:
                m.d.comb += ours.eq(Mux(for_soak, soaks, decoders))
            elif name.endswith("valid"):
                m.d.comb += [soaks.eq(ours & for_soak), decoders.eq(ours & ~for_soak)]
            else:
                m.d.comb += [soaks.eq(ours), decoders.eq(ours)]

        from_host = Cat(packer.o.p.data, below(packer.o.p["count"], size), packer.o.p.last)
        from_soak = Cat(soak.o.p.data, Const(-1, size), soak.o.p.last)
        m.d.comb += [
            packer.i.valid.eq(bridge.o.valid),
            packer.i.p.data.eq(bridge.o.p.data),
            packer.i.p["count"].eq(1),
            packer.i.p.last.eq(bridge.o.p.last),
            bridge.o.ready.eq(packer.i.ready),
            decoder.s_axis_tvalid.eq(Mux(soak.running, soak.o.valid, packer.o.valid)),
            stream_pins(decoder, "s_axis").eq(Mux(soak.running, from_soak, from_host)),
            soak.o.ready.eq(decoder.s_axis_tready),
            packer.o.ready.eq(decoder.s_axis_tready),
            splitter.i.valid.eq(decoder.m_axis_tvalid),
            splitter.i.p.eq(stream_pins(decoder, "m_axis")),
            decoder.m_axis_tready.eq(splitter.i.ready),
            splitter.o.ready.eq(Mux(soak.running, soak.i.ready, bridge.i.ready)),
        ]
        for sink, chosen in ((soak.i, soak.running), (bridge.i, ~soak.running)):
            m.d.comb += [sink.valid.eq(splitter.o.valid & chosen), sink.p.eq(splitter.o.p)]
        return m
