"""Sends results out in the order of their tickets."""

from typing import Any

from amaranth import Cat, Module, Mux, ShapeLike, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.pipeline import flow
from ..lib.storage import MemoryPort, index_shape, register_file
from .ports import STATUS


def result_layout(tickets: int, note: ShapeLike) -> data.StructLayout:
    """A frame that has stopped. Frames get the `tickets` in turn, and the `note` is the core's."""
    return flow(data.StructLayout({"ticket": index_shape(tickets), "status": STATUS, "note": note}))


class Outlet(wiring.Component):
    """Waits for the oldest frame to stop, sends its status, and starts its unloaders.

    Ports:
        result: a frame that has stopped, in any order.
        status: the output stream of one beat per frame.
        start: the unloaders are to send a frame; three cycles after its `result` at the earliest.
        ticket: that frame's ticket, until the unloaders are done.
        note: that frame's note, from `start` until the unloaders are done.
        unloading: an unloader is busy, from the cycle after `start`.
        retired: the oldest ticket is free again.
    """

    def __init__(self, *, tickets: int, note: ShapeLike) -> None:
        self.tickets = tickets
        super().__init__(
            {
                "result": In(result_layout(tickets, note)),
                "status": Out(stream.Signature(STATUS)),
                "start": Out(1),
                "ticket": Out(index_shape(tickets)),
                "note": Out(note),
                "unloading": In(1),
                "retired": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        tickets, result = self.tickets, self.result.payload
        entry = Signal(data.StructLayout({"status": STATUS, "note": self.note.shape()}))
        m.d.comb += entry.eq(Cat(result.status, result.note))
        write = MemoryPort(result.ticket, self.result.valid, entry)
        oldest = register_file(
            m, "results", tickets, write=write, read=self.ticket, feeds_register=True
        )
        stopped = Signal(tickets)
        sending = Signal()
        oldest_stopped = Signal()
        arriving = Mux(self.result.valid, 1 << result.ticket, 0)
        m.d.sync += [
            stopped.eq(stopped & ~Mux(self.start, 1 << self.ticket, 0) | arriving),
            oldest_stopped.eq(stopped.bit_select(self.ticket, 1)),
            self.start.eq(0),
            self.retired.eq(0),
        ]
        with m.If(self.status.ready):
            m.d.sync += self.status.valid.eq(0)
        with m.If(sending):
            with m.If(~self.start & ~self.unloading):
                following = Mux(self.ticket == tickets - 1, 0, self.ticket + 1)
                m.d.sync += [sending.eq(0), self.retired.eq(1), self.ticket.eq(following)]
        with m.Elif(oldest_stopped & ~self.status.valid):
            m.d.sync += [
                sending.eq(1),
                self.start.eq(1),
                self.note.eq(oldest.note),
                self.status.valid.eq(1),
                self.status.p.eq(oldest.status),
            ]
        return m
