"""A UART, 8N1, and the packets of `protocol` on top of it."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from ..lib.pipeline import flow
from ..lib.storage import ram
from .protocol import BUFFER_BYTES, CRC_BYTES, ESCAPE, FLAG, FLIP

DIVISOR_BITS = 16
FEWEST_CYCLES_PER_BIT = 4
#: The CRC of ``zlib.crc32``, a byte per cycle.
CRC32 = CRC32_ISO_HDLC(data_width=8)
_BITS_PER_BYTE = 10


class Uart(wiring.Component):
    """Both directions of a serial port. A received byte with no stop bit is dropped."""

    def __init__(self) -> None:
        super().__init__(
            {
                "cycles_per_bit": In(DIVISOR_BITS),
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "received": Out(flow(8)),
                "to_send": In(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._add_receiver(m)
        self._add_transmitter(m)
        return m

    def _add_receiver(self, m: Module) -> None:
        line, line_before = Signal(init=1), Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.rx, line, init=1)
        timer = Signal(DIVISOR_BITS, name="rx_timer")
        bits_left = Signal(range(_BITS_PER_BYTE + 1), name="rx_bits_left")
        byte = self.received.payload
        m.d.sync += [line_before.eq(line), timer.eq(timer - 1), self.received.valid.eq(0)]
        with m.If(bits_left == 0):
            m.d.sync += timer.eq(self.cycles_per_bit >> 1)
            with m.If(line_before & ~line):
                m.d.sync += bits_left.eq(_BITS_PER_BYTE)
        with m.Elif(timer == 1):
            m.d.sync += [timer.eq(self.cycles_per_bit), bits_left.eq(bits_left - 1)]
            with m.If((bits_left == _BITS_PER_BYTE) & line):  # a glitch, and not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Elif(bits_left == 1):
                m.d.sync += self.received.valid.eq(line)
            with m.Else():
                m.d.sync += byte.eq(Cat(byte[1:], line))

    def _add_transmitter(self, m: Module) -> None:
        timer = Signal(DIVISOR_BITS, name="tx_timer")
        bits_left = Signal(range(_BITS_PER_BYTE + 1), name="tx_bits_left")
        waiting = Signal(8)
        m.d.comb += self.to_send.ready.eq(bits_left == 0)
        m.d.sync += timer.eq(Mux(self.to_send.ready | (timer == 1), self.cycles_per_bit, timer - 1))
        with m.If(self.to_send.ready & self.to_send.valid):
            m.d.sync += [self.tx.eq(0), waiting.eq(self.to_send.p), bits_left.eq(_BITS_PER_BYTE)]
        with m.If(~self.to_send.ready & (timer == 1)):
            m.d.sync += [Cat(self.tx, waiting).eq(Cat(waiting, 1)), bits_left.eq(bits_left - 1)]


class RequestBuffer(wiring.Component):
    """Holds one request whose CRC is right. Bytes that arrive meanwhile are lost.

    Ports:
        i: the bytes on the wire.
        o: the request's bytes, without the CRC.
        left: how many of them have yet to be taken.
        release: drop the request, and listen for the next.
    """

    #: The shortest request has a sequence number, an operation and two arguments.
    _SHORTEST = 4 + CRC_BYTES

    def __init__(self) -> None:
        left = Out(range(BUFFER_BYTES))
        super().__init__(
            {"i": In(flow(8)), "o": Out(stream.Signature(8)), "left": left, "release": In(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        write, read = ram(m, "bytes", 8, BUFFER_BYTES)
        m.submodules.crc = crc = CRC32.create()
        place = Signal(range(BUFFER_BYTES))
        escaped = Signal()
        byte = self.i.payload ^ Mux(escaped, FLIP, 0)
        flag = self.i.valid & (self.i.payload == FLAG)
        m.d.comb += [write.addr.eq(place), write.data.eq(byte), read.addr.eq(place)]
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(write.en), crc.start.eq(place == 0)]
        with m.FSM(name="request"):
            with m.State("hunt"), m.If(flag):
                m.d.sync += [place.eq(0), escaped.eq(0)]
                m.next = "gather"
            with m.State("gather"):
                with m.If(flag):
                    m.d.sync += [place.eq(0), escaped.eq(0)]
                    with m.If(crc.match_detected & (place >= self._SHORTEST)):
                        m.d.sync += self.left.eq(place - CRC_BYTES)
                        m.next = "fetch"
                with m.Elif(self.i.valid & (self.i.payload == ESCAPE)):
                    m.d.sync += escaped.eq(1)
                with m.Elif(self.i.valid):
                    m.d.comb += write.en.eq(1)
                    m.d.sync += [place.eq(place + 1), escaped.eq(0)]
                    with m.If(place == BUFFER_BYTES - 1):
                        m.next = "hunt"
            with m.State("fetch"):
                m.next = "register"
            with m.State("register"):
                m.d.sync += [self.o.p.eq(read.data), self.o.valid.eq(self.left != 0)]
                m.next = "offer"
            with m.State("offer"):
                with m.If(self.release):
                    m.d.sync += self.o.valid.eq(0)
                    m.next = "hunt"
                with m.Elif(self.o.valid & self.o.ready):
                    m.d.sync += [
                        self.o.valid.eq(0),
                        place.eq(place + 1),
                        self.left.eq(self.left - 1),
                    ]
                    m.next = "fetch"
        return m


class ReplyBuffer(wiring.Component):
    """Holds one reply, and sends it as often as it is asked to.

    Ports:
        clear: empty the buffer.
        i: bytes to append.
        length: the bytes in the buffer.
        send: hold it high until `sent`, which comes as the last byte goes to `o`.
        o: the bytes for the wire.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "clear": In(1),
                "i": In(flow(8)),
                "length": Out(range(BUFFER_BYTES)),
                "send": In(1),
                "sent": Out(1),
                "o": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        write, read = ram(m, "bytes", 8, BUFFER_BYTES)
        m.submodules.crc = crc = CRC32.create()
        place = Signal(range(BUFFER_BYTES))
        byte, checksum_bytes = Signal(8), Signal(range(CRC_BYTES + 1))
        m.d.sync += self.length.eq(Mux(self.clear, 0, self.length + self.i.valid))
        m.d.comb += [write.addr.eq(self.length), write.data.eq(self.i.payload)]
        m.d.comb += [write.en.eq(self.i.valid), read.addr.eq(place)]
        m.d.comb += [
            crc.data.eq(self.i.payload),
            crc.valid.eq(self.i.valid),
            crc.start.eq(self.clear),
        ]

        def offer(value: Any, then: str) -> None:
            m.d.comb += [self.o.valid.eq(1), self.o.p.eq(value)]
            with m.If(self.o.ready):
                m.next = then

        with m.FSM(name="reply"):
            with m.State("idle"), m.If(self.send):
                m.d.sync += [place.eq(0), checksum_bytes.eq(0)]
                m.next = "first_flag"
            with m.State("first_flag"):
                offer(FLAG, "next_byte")
            with m.State("next_byte"):
                m.next = "look"
                with m.If(place != self.length):
                    m.d.sync += [byte.eq(read.data), place.eq(place + 1)]
                with m.Elif(checksum_bytes != CRC_BYTES):
                    m.d.sync += byte.eq(crc.crc.word_select(checksum_bytes[:2], 8))
                    m.d.sync += checksum_bytes.eq(checksum_bytes + 1)
                with m.Else():
                    m.next = "last_flag"
            with m.State("look"):
                with m.If((byte == FLAG) | (byte == ESCAPE)):
                    offer(ESCAPE, "escaped")
                with m.Else():
                    offer(byte, "next_byte")
            with m.State("escaped"):
                offer(byte ^ FLIP, "next_byte")
            with m.State("last_flag"):
                m.d.comb += self.sent.eq(self.o.ready)
                offer(FLAG, "idle")
        return m
