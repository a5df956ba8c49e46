"""First-in, first-out queues with no ``ready`` at their input. They must be made deep enough."""

from typing import Any

from amaranth import Module, ShapeLike, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import DEEP_QUEUE_LATENCY, QUEUE_LATENCY

from .pipeline import flow
from .storage import MemoryPort, ram, register_file


class Queue(wiring.Component):
    """A short queue, in LUTs.

    Ports:
        i: the items. The sender must make sure that at most `depth` of them wait.
        o: the same items, from `latency` cycles later.
    """

    latency = QUEUE_LATENCY

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self.shape = shape
        #: A power of two above `depth`, so that equal pointers always mean an empty queue.
        self.size = 1 << depth.bit_length()
        super().__init__({"i": In(flow(shape)), "o": Out(stream.Signature(shape))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        head, tail = self._pointers(m, self.o.valid, self.o.ready)
        write = MemoryPort(tail, self.i.valid, self.i.payload)
        m.d.comb += self.o.p.eq(register_file(m, "items", self.size, write=write, read=head))
        return m

    def _pointers(self, m: Module, stored: Signal, take: Signal) -> tuple[Signal, Signal]:
        """Drive `stored`, which is high while the RAM holds an item. Return both pointers."""
        head = Signal(range(self.size))
        tail = Signal(range(self.size))
        after_head = Signal.like(head, init=1)
        with m.If(stored & take):
            m.d.sync += [head.eq(after_head), after_head.eq(after_head + 1)]
            m.d.sync += stored.eq(after_head != tail)
        with m.If(self.i.valid):
            m.d.sync += [tail.eq(tail + 1), stored.eq(1)]
        return head, tail


class DeepQueue(Queue):
    """A long queue, in block RAM, with a register at its output. Its ports are those of `Queue`."""

    latency = DEEP_QUEUE_LATENCY

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        write, read = ram(m, "items", self.shape, self.size)
        stored = Signal()
        fetched = Signal()
        item = Signal(self.shape, reset_less=True)
        head, tail = self._pointers(m, stored, read.en)
        can_accept = ~self.o.valid | self.o.ready
        m.d.comb += [
            write.addr.eq(tail),
            write.en.eq(self.i.valid),
            write.data.eq(self.i.payload),
            read.addr.eq(head),
            read.en.eq(~fetched | can_accept),
            self.o.p.eq(item),
        ]
        with m.If(read.en):
            m.d.sync += fetched.eq(stored)
        with m.If(can_accept):
            m.d.sync += [self.o.valid.eq(fetched), item.eq(read.data)]
        return m
