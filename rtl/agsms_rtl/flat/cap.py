"""Limits the size of a group to its cap."""

import math
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import count_ones, register, split


class Cap(wiring.Component):
    """Keeps the lowest-numbered nodes of each block column that still fit in the group.

    Nodes are counted in chunks, so that no adder chain spans a column.

    Ports:
        start: begins a group.
        cap: its largest size, read at `start`.
        has_capacity: another column may be taken.
        take: takes a column, at least `CLAIM_LATENCY` cycles after the one before.
        nodes: that column's candidates.
        kept: those that fit, `CAP_LATENCY` cycles after `take`.
    """

    def __init__(self, size: int, largest_cap: int) -> None:
        self.size = size
        super().__init__(
            {
                "start": In(1),
                "cap": In(range(largest_cap + 1)),
                "has_capacity": Out(1),
                "take": In(1),
                "nodes": In(size),
                "kept": Out(size),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        capacity = Signal.like(self.cap)  # what the group could take before the latest column
        taken = Signal(range(self.size + 1))  # the candidates of the latest column
        nodes = Signal(self.size, reset_less=True)
        m.d.comb += self.has_capacity.eq(capacity > taken)

        chunk = math.isqrt(self.size - 1) + 1
        counts = [register(m, _ones(m, part), "count") for part in split(nodes, chunk)]
        counted = Signal(2)
        m.d.sync += counted.eq(Cat(self.take, counted))
        with m.If(self.start):
            m.d.sync += [capacity.eq(self.cap), taken.eq(0)]
        with m.Elif(self.take):
            m.d.sync += [capacity.eq(capacity - taken), nodes.eq(self.nodes)]
        with m.Elif(counted[1]):
            m.d.sync += taken.eq(sum(counts))

        kept = []
        small_capacity = register(
            m, Mux(capacity > self.size, self.size, capacity)[: len(taken)], "small_capacity"
        )
        for index, part in enumerate(split(register(m, nodes, "held"), chunk)):
            before = Signal.like(taken, reset_less=True)
            left = Signal(range(chunk + 1), reset_less=True)
            spare = small_capacity - before
            m.d.sync += [
                before.eq(sum(counts[:index])),
                left.eq(Mux(spare < 0, 0, Mux(spare > chunk, chunk, spare))),
            ]
            kept += [bit & (_ones(m, part[:lane]) < left) for lane, bit in enumerate(part)]
        m.d.comb += self.kept.eq(Cat(kept))
        return m


def _ones(m: Module, bits: Value) -> Value:
    return Cat(count_ones(m, list(bits))) if len(bits) else Const(0)
