"""Changing how many values a stream carries in a beat."""

import math
from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .storage import constant_at, index_shape


def beats(bits: int) -> stream.Signature:
    """A stream of `bits`-bit beats, with the last of each frame marked."""
    return stream.Signature(data.StructLayout({"data": bits, "last": 1}))


def _position(part: Signal, parts: int) -> Value:
    """The counter `part`, or 0 if there is one part. Synthesis would not find that constant."""
    return part if parts > 1 else Const(0)


class Split(wiring.Component):
    """Splits each beat into `parts` narrow beats, low bits first.

    A frame's last beat may have fewer parts: `last_parts` has that number for each code, where 0
    means all. The latency is 0, because the wide beat stays at the input until its final part is
    taken.

    Ports:
        code: the frame's index into `last_parts`.
        i: the wide beats.
        o: the narrow beats.
    """

    def __init__(self, bits: int, parts: int, last_parts: Sequence[int] = (0,)) -> None:
        self.bits, self.parts = bits, parts
        self.last_parts = [count or parts for count in last_parts]
        code = In(index_shape(len(last_parts)))
        super().__init__({"code": code, "i": In(beats(bits * parts)), "o": Out(beats(bits))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        part = Signal(index_shape(self.parts))
        position = _position(part, self.parts)
        current = self.i.p.data.word_select(position, self.bits)
        last_part = constant_at(self.code, [count - 1 for count in self.last_parts])
        final = position == Mux(self.i.p.last, last_part, self.parts - 1)
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.o.p.data.eq(current),
            self.o.p.last.eq(self.i.p.last & final),
            self.i.ready.eq(self.o.ready & final),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += part.eq(Mux(final, 0, part + 1))
        return m


class Join(wiring.Component):
    """Packs `parts` narrow beats into one wide beat, low bits first.

    A frame's last beat may have fewer parts, and is padded with zeros. `last_parts` lists the
    numbers that can occur, where 0 means all. The latency is 1. The output is a register, which can
    be filled again in the cycle in which it is taken.

    Ports:
        i: the narrow beats.
        o: the wide beats.
    """

    def __init__(self, bits: int, parts: int, last_parts: Sequence[int] = (0,)) -> None:
        self.bits, self.parts = bits, parts
        self.last_parts = [count or parts for count in last_parts]
        super().__init__({"i": In(beats(bits)), "o": Out(beats(bits * parts))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        part = Signal(index_shape(self.parts))
        slots = [Signal(self.bits, name=f"slot_{i}", reset_less=True) for i in range(self.parts)]
        m.d.comb += [self.i.ready.eq(~self.o.valid | self.o.ready), self.o.p.data.eq(Cat(slots))]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        # The next free part copies the input even while that is not valid. This keeps `valid` out
        # of an enable that has a large fan-out.
        for index, slot in enumerate(slots):
            with m.If(self.i.ready & (_position(part, self.parts) == index)):
                m.d.sync += slot.eq(self.i.p.data)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += part.eq(part + 1)
            for count in sorted(set(self.last_parts) - {self.parts}):
                with m.If(self.i.p.last & (part == count - 1)):
                    m.d.sync += Cat(slots[count:]).eq(0)
            with m.If(self.i.p.last | (part == self.parts - 1)):
                m.d.sync += [part.eq(0), self.o.valid.eq(1), self.o.p.last.eq(self.i.p.last)]
        return m


class Gearbox(wiring.Component):
    """Regroups frames of values of `bits` bits from `before` per beat to `after` per beat.

    It moves ``gcd(before, after)`` values per cycle, with a latency of `GEARBOX_LATENCY`.

    Ports:
        code: which of `totals` is the length of the frame at `i`.
        i: beats of `before` values.
        o: beats of `after` values.
    """

    def __init__(self, *, bits: int, totals: Sequence[int], before: int, after: int) -> None:
        unit = math.gcd(before, after)
        self.split = Split(unit * bits, before // unit, [n % before // unit for n in totals])
        self.join = Join(unit * bits, after // unit, [n % after // unit for n in totals])
        code = In(index_shape(len(totals)))
        super().__init__(
            {"code": code, "i": In(beats(before * bits)), "o": Out(beats(after * bits))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.split, m.submodules.join = self.split, self.join
        m.d.comb += self.split.code.eq(self.code)
        wiring.connect(m, wiring.flipped(self.i), self.split.i)
        wiring.connect(m, self.split.o, self.join.i)
        wiring.connect(m, self.join.o, wiring.flipped(self.o))
        return m
