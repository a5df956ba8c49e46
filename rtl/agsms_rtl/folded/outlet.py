"""Sends results out in the order of their tickets."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.storage import MemoryPort, register_file
from ..streams.ports import STATUS
from .records import Records


class Outlet(wiring.Component):
    """Waits for the oldest frame to stop, sends its status, and starts its unloaders.

    Ports:
        result: a frame that has stopped, in any order.
        status: the output stream of one beat per frame.
        start: the unloaders are to send a frame; three cycles after its `result` at the earliest.
        ticket: that frame's ticket, until the unloaders are done.
        code: that frame's code, from `start` until the unloaders are done.
        unloading: an unloader is busy, from the cycle after `start`.
        retired: the oldest ticket is free again.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "result": In(records.result),
                "status": Out(stream.Signature(STATUS)),
                "start": Out(1),
                "ticket": Out(records.ticket),
                "code": Out(records.code),
                "unloading": In(1),
                "retired": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        tickets, result = self.records.tickets, self.result.payload
        entry = Signal(data.StructLayout({"status": STATUS, "code": self.records.code}))
        m.d.comb += entry.eq(Cat(result.status, result.code))
        write = MemoryPort(result.ticket, self.result.valid, entry)
        oldest = register_file(m, "results", tickets, write=write, read=self.ticket)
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
                self.code.eq(oldest.code),
                self.status.valid.eq(1),
                self.status.p.eq(oldest.status),
            ]
        return m
