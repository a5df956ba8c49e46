"""Looking up a ROM in a pipeline that can stall."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Module, ShapeLike, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .pipeline import flow
from .storage import rom


class TableFetch(wiring.Component):
    """Adds ``table[address(item)]`` to each item, in `READ_LATENCY` cycles.

    The entry is registered, because a block RAM's output settles too late in the cycle for more
    logic. The receiver announces a stall one cycle ahead, so that each stage's enable can be a
    register too.

    Ports:
        i: the items.
        o: the same items. One is taken in every cycle that does not follow `will_stall`.
        entry: what `table` holds for the item at `o`.
        will_stall: the receiver takes nothing in the next cycle.
    """

    def __init__(
        self,
        name: str,
        item: ShapeLike,
        entry: ShapeLike,
        table: Sequence[Any],
        address: Callable[[Any], Value],
    ) -> None:
        self.name, self.table, self.address = name, table, address
        super().__init__(
            {
                "i": In(stream.Signature(item)),
                "o": Out(flow(item)),
                "entry": Out(entry),
                "will_stall": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        table = rom(m, self.name, self.entry.shape(), self.table)
        read, held = (Signal.like(self.i.p, name=n, reset_less=True) for n in ("read", "held"))
        entry = Signal.like(self.entry, name="held_entry", reset_less=True)
        reading = Signal()
        # A stage stalls only while it is full, so a gap between two items closes during a stall.
        read_stalled, held_stalled = Signal(), Signal()
        stays = self.will_stall & (held_stalled | reading)
        m.d.sync += [held_stalled.eq(stays), read_stalled.eq(stays & (read_stalled | self.i.valid))]
        with m.If(~read_stalled):
            m.d.sync += [reading.eq(self.i.valid), read.eq(self.i.p)]
        with m.If(~held_stalled):
            m.d.sync += [self.o.valid.eq(reading), held.eq(read), entry.eq(table.data)]
        m.d.comb += [
            table.addr.eq(self.address(self.i.p)),
            table.en.eq(~read_stalled),
            self.i.ready.eq(~read_stalled),
            self.o.payload.eq(held),
            self.entry.eq(entry),
        ]
        return m
