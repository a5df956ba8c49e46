"""A bank of registers on an AXI4-Lite bus."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .description import ADDRESS_BITS, WORD_BITS, WORD_BYTES, Word

#: The bus as its manager sees it.
AXI_LITE = wiring.Signature(
    {
        "awvalid": Out(1),
        "awready": In(1),
        "awaddr": Out(ADDRESS_BITS),
        "wvalid": Out(1),
        "wready": In(1),
        "wdata": Out(WORD_BITS),
        "wstrb": Out(WORD_BYTES),
        "bvalid": In(1),
        "bready": Out(1),
        "bresp": In(2),
        "arvalid": Out(1),
        "arready": In(1),
        "araddr": Out(ADDRESS_BITS),
        "rvalid": In(1),
        "rready": Out(1),
        "rdata": In(WORD_BITS),
        "rresp": In(2),
    }
)


class RegisterBank(wiring.Component):
    """The registers `words`, which hold `initial` after a reset. Every output is a register.

    Every response is OKAY. An address with no register reads as 0, and ignores writes.

    Attributes:
        values: each register. The owner drives those of access R. One of access W shows the
            written bits for one cycle.
        written: for each register of access W, high in that cycle.
        events: for each register of access W1C, the bits to set. Setting wins over clearing.
        clear_events: clears all of those registers.
    """

    bus: In(AXI_LITE)  # type: ignore[valid-type]

    def __init__(self, words: Mapping[str, Word], initial: Mapping[str, int]) -> None:
        self.words = words
        self._bits = {
            name: Signal(WORD_BITS, name=name, init=initial.get(name, 0)) for name in words
        }
        self.values: dict[str, Any] = {
            name: word.shape(self._bits[name]) if word.fields else self._bits[name]
            for name, word in words.items()
        }
        self.written = {n: Signal(name=f"{n}_written") for n in words if words[n].access == "W"}
        self.events: dict[str, Any] = {
            n: Signal(word.shape, name=f"{n}_set")
            for n, word in words.items()
            if word.access == "W1C"
        }
        self.clear_events = Signal()
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._add_writes(m)
        self._add_reads(m)
        return m

    def _add_writes(self, m: Module) -> None:
        bus, writing = self.bus, Signal()
        m.d.sync += writing.eq(bus.awvalid & bus.wvalid & ~writing & ~bus.bvalid)
        m.d.sync += bus.bvalid.eq(writing | bus.bvalid & ~bus.bready)
        m.d.comb += [bus.awready.eq(writing), bus.wready.eq(writing)]
        strobed = Cat(lane.replicate(8) for lane in bus.wstrb)
        for name, word in self.words.items():
            bits, chosen = self._bits[name], writing & (bus.awaddr[2:] == word.offset // WORD_BYTES)
            ones = bus.wdata & strobed & word.mask
            if word.access == "RW":
                with m.If(chosen):
                    m.d.sync += bits.eq(bits & ~strobed & word.mask | ones)
            elif word.access == "W":
                m.d.sync += [bits.eq(Mux(chosen, ones, 0)), self.written[name].eq(chosen)]
            elif word.access == "W1C":
                pending = bits & ~Mux(chosen, ones, 0) | Value.cast(self.events[name])
                m.d.sync += bits.eq(Mux(self.clear_events, 0, pending & word.mask))

    def _add_reads(self, m: Module) -> None:
        bus = self.bus
        m.d.sync += bus.arready.eq(bus.arvalid & ~bus.arready & ~bus.rvalid)
        m.d.sync += bus.rvalid.eq(bus.arready | bus.rvalid & ~bus.rready)
        with m.If(bus.arready), m.Switch(bus.araddr[2:]):
            for name, word in self.words.items():
                if word.access != "W":
                    with m.Case(word.offset // WORD_BYTES):
                        m.d.sync += bus.rdata.eq(self._bits[name])
            with m.Default():
                m.d.sync += bus.rdata.eq(0)
