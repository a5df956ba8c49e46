"""Which slots and tickets are free."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import INTAKE_LATENCY

from ..lib.planes import lowest_index
from .records import Records


class Slots(wiring.Component):
    """Finds a free slot for a frame. A frame that needs two takes an even slot and the next one.

    Ports:
        wanted: a frame needs a slot. It rises at least one cycle after the frame's first beat, and
            falls once the frame is stored.
        code: that frame's code.
        granted: the frame has a slot and a ticket. It rises at least `latency` cycles after
            `wanted`, and stays high until that falls.
        slot: that slot.
        result: a frame that has stopped, and gives up its slots.
        retired: the oldest ticket is free again.
    """

    #: `INTAKE_LATENCY` counts from the first beat, which is one cycle before `wanted`.
    latency = INTAKE_LATENCY - 1

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "wanted": In(1),
                "code": In(records.code),
                "granted": Out(1),
                "slot": Out(records.slot),
                "result": In(records.result),
                "retired": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, result = self.records, self.result.payload
        free = Signal(records.slots, init=(1 << records.slots) - 1)
        tickets_out = Signal(range(records.tickets + 1))
        suitable = Signal(records.slots)
        freed = Signal(records.slots)
        just_granted = Signal()
        pairs = Cat(Cat(free[i : i + 2].all(), 0) for i in range(0, records.slots, 2))
        looking = self.wanted & ~self.granted & (tickets_out != records.tickets)
        taken = Mux(just_granted, self._slots_of(self.slot, self.code), 0)
        m.d.sync += [
            suitable.eq(Mux(looking, Mux(records.takes_two(self.code), pairs, free), 0)),
            freed.eq(Mux(self.result.valid, self._slots_of(result.slot, result.code), 0)),
            free.eq(free & ~taken | freed),
            tickets_out.eq(tickets_out + just_granted - self.retired),
            just_granted.eq(0),
        ]
        with m.If(~self.wanted):
            m.d.sync += self.granted.eq(0)
        with m.Elif(~self.granted & suitable.any()):
            m.d.sync += [
                self.granted.eq(1),
                just_granted.eq(1),
                self.slot.eq(lowest_index(suitable)),
            ]
        return m

    def _slots_of(self, slot: Value, code: Value) -> Value:
        return Cat(1, self.records.takes_two(code)) << slot
