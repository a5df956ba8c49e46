"""Carries out the host's requests on the wrapper's bus and streams."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.gearbox import beats
from ..wrapper.axi_lite import AXI_LITE
from ..wrapper.description import ADDRESS_BITS, WORD_BITS, WORD_BYTES
from .protocol import MOST_DATA, NOT_OPEN, Operation
from .uart import DIVISOR_BITS, ReplyBuffer, RequestBuffer, Uart

#: The bridge waits this many cycles for a stream, and then replies. So a core that hangs cannot
#: take the link with it.
_WAIT_CYCLES = 255


class Bridge(wiring.Component):
    """The board's end of the link that `protocol` describes.

    Ports:
        restart: resets everything behind the bridge.
        bus: the registers. `for_soak` says whether the address is one of the soak test's.
        o, i: the bytes of the wrapper's input and output packets.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "cycles_per_bit": In(DIVISOR_BITS),
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "restart": Out(1),
                "bus": Out(AXI_LITE),
                "for_soak": Out(1),
                "o": Out(beats(8)),
                "i": In(beats(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.uart = uart = Uart()
        m.submodules.request = request = RequestBuffer()
        m.submodules.reply = reply = ReplyBuffer()
        wiring.connect(m, reply.o, uart.to_send)
        m.d.comb += [uart.cycles_per_bit.eq(self.cycles_per_bit), uart.rx.eq(self.rx)]
        m.d.comb += [self.tx.eq(uart.tx), request.i.eq(uart.received)]
        self._add_control(m, request, reply)
        return m

    def _add_control(self, m: Module, request: RequestBuffer, reply: ReplyBuffer) -> None:
        bus, source = self.bus, request.o
        # Words pass through `word` a byte at a time, both from the request and to the reply.
        word, word_bytes = Signal(WORD_BITS), Signal(range(WORD_BYTES + 1))
        sequence, operation, argument, count = (
            Signal(8, name=n) for n in ("sequence", "operation", "argument", "count")
        )
        is_open, fed, finished = Signal(), Signal(), Signal()
        waited = Signal(range(_WAIT_CYCLES + 1))
        address = Cat(Const(0, 2), argument)
        m.d.sync += [self.restart.eq(0), waited.eq(0)]
        m.d.comb += [
            Cat(bus.awaddr, bus.araddr).eq(address[:ADDRESS_BITS].replicate(2)),
            self.for_soak.eq(address[ADDRESS_BITS]),
            Cat(bus.wdata, bus.wstrb).eq(Cat(word, Const(-1, WORD_BYTES))),
            self.o.p.data.eq(source.p),
            self.o.p.last.eq(argument[0] & (request.left == 1)),
        ]

        def gather(then: str) -> None:
            m.d.comb += source.ready.eq(1)
            with m.If(source.valid):
                m.d.sync += [word.eq(Cat(word[8:], source.p)), word_bytes.eq(word_bytes + 1)]
                with m.If(word_bytes == WORD_BYTES - 1):
                    m.next = then

        def emit(value: Any, size: int) -> None:
            m.d.sync += [word.eq(value), word_bytes.eq(size)]
            m.next = "emit"

        with m.FSM(name="bridge"):
            with m.State("header"):
                gather("decide")
            with m.State("decide"):
                opening = word[8:16] == Operation.OPEN
                with m.If(is_open & ~opening & (word[:8] == sequence)):
                    m.next = "send"
                with m.Else():
                    m.d.comb += reply.clear.eq(1)
                    m.d.sync += [Cat(sequence, operation, argument, count).eq(word), fed.eq(0)]
                    m.d.sync += [self.restart.eq(opening), is_open.eq(is_open | opening)]
                    m.d.sync += finished.eq(~is_open)
                    emit(Cat(word[:8], Mux(is_open | opening, word[8:16], NOT_OPEN)), 2)
            with m.State("emit"):
                m.d.comb += [reply.i.valid.eq(1), reply.i.payload.eq(word)]
                m.d.sync += [word.eq(word[8:]), word_bytes.eq(word_bytes - 1)]
                with m.If(word_bytes == 1):
                    m.next = "dispatch"
            with m.State("dispatch"):
                m.d.sync += [word.eq(0), word_bytes.eq(0)]
                with m.If(finished):
                    m.next = "send"
                with m.Elif((operation == Operation.READ) & (count != 0)):
                    m.next = "read_address"
                with m.Elif((operation == Operation.WRITE) & (request.left >= WORD_BYTES)):
                    m.next = "gather_word"
                with m.Elif((operation == Operation.EXCHANGE) & ~fed):
                    m.next = "feed"
                with m.Elif(operation == Operation.EXCHANGE):
                    m.next = "collect"
                with m.Else():
                    m.next = "send"

            with m.State("read_address"):
                m.d.comb += bus.arvalid.eq(1)
                with m.If(bus.arready):
                    m.next = "read_data"
            with m.State("read_data"):
                m.d.comb += bus.rready.eq(1)
                with m.If(bus.rvalid):
                    m.d.sync += [argument.eq(argument + 1), count.eq(count - 1)]
                    emit(bus.rdata, WORD_BYTES)

            with m.State("gather_word"):
                gather("write")
            with m.State("write"):
                # Our register banks take the address and the data in the same cycle.
                m.d.comb += [bus.awvalid.eq(1), bus.wvalid.eq(1)]
                with m.If(bus.awready):
                    m.next = "write_response"
            with m.State("write_response"):
                m.d.comb += bus.bready.eq(1)
                with m.If(bus.bvalid):
                    m.next = "dispatch"

            with m.State("feed"):
                m.d.sync += [fed.eq(1), waited.eq(waited + 1)]
                with m.If((request.left == 0) | (waited == _WAIT_CYCLES)):
                    m.d.sync += word_bytes.eq(2)
                    m.next = "emit"
                with m.Else():
                    m.d.comb += [self.o.valid.eq(source.valid), source.ready.eq(self.o.ready)]
                    with m.If(source.valid & self.o.ready):
                        m.d.sync += [word[:16].eq(word[:16] + 1), waited.eq(0)]
            with m.State("collect"):
                m.d.sync += [finished.eq(1), waited.eq(waited + 1)]
                with m.If((reply.length >= MOST_DATA) | (waited == _WAIT_CYCLES)):
                    emit(0, 1)
                with m.Elif(self.i.valid):
                    m.d.comb += [self.i.ready.eq(1), reply.i.valid.eq(1)]
                    m.d.comb += reply.i.payload.eq(self.i.p.data)
                    m.d.sync += waited.eq(0)
                    with m.If(self.i.p.last):
                        emit(1, 1)

            with m.State("send"):
                m.d.comb += [reply.send.eq(1), request.release.eq(reply.sent)]
                m.d.sync += word_bytes.eq(0)
                with m.If(reply.sent):
                    m.next = "header"


class ByteSplitter(wiring.Component):
    """Turns the beats of a packet into its bytes, one per cycle. Latency 0."""

    def __init__(self, beat: Any) -> None:
        super().__init__({"i": In(stream.Signature(beat)), "o": Out(beats(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        beat = self.i.p
        place = Signal(range(len(beat.keep)))
        final = ~Cat(beat.keep[1:], 0).bit_select(place, 1)
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.o.p.data.eq(beat.data.word_select(place, 8)),
            self.o.p.last.eq(beat.last & final),
            self.i.ready.eq(self.o.ready & final),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += place.eq(Mux(final, 0, place + 1))
        return m
