"""Reorders values from the order of a stream to the order of the lanes, or back."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.gearbox import beats
from ..lib.planes import select, split
from ..lib.storage import constant_at, index_shape


class Interleaver(wiring.Component):
    """Turns the beats of a block column into its lane groups, or the reverse if `inverse`.

    A block column is `stride` beats of `lanes` values. Lane group p has the values p, p + `stride`,
    p + 2 `stride` and so on. The output starts one cycle after the column's last input beat. The
    next column may start in the cycle of the last output beat.

    Ports:
        code: the frame's index into `strides`. It must not change during a frame.
        i: the beats in.
        o: the beats out. If `inverse`, their data is 0 while idle, so that no X reaches a port.
    """

    def __init__(self, *, lanes: int, bits: int, strides: Sequence[int], inverse: bool) -> None:
        self.lanes, self.bits, self.strides, self.inverse = lanes, bits, strides, inverse
        super().__init__(
            {
                "code": In(index_shape(len(strides))),
                "i": In(beats(lanes * bits)),
                "o": Out(beats(lanes * bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        longest, distinct = max(self.strides), sorted(set(self.strides))
        held = [
            Signal.like(self.i.p.data, name=f"held_{k}", reset_less=True) for k in range(longest)
        ]
        values = split(Cat(held), self.bits)
        choices = [
            Cat(values[place] for place in self._places(stride, beat))
            for stride in distinct
            for beat in range(stride)
        ]
        filled = Signal(index_shape(longest))
        left = Signal(index_shape(longest))
        choice = Signal(index_shape(len(choices)))
        last_column = Signal()
        final = constant_at(self.code, [stride - 1 for stride in self.strides])
        first_choices = [sum(distinct[: distinct.index(stride)]) for stride in self.strides]

        m.d.comb += [
            self.i.ready.eq(~self.o.valid | self.o.ready & (left == 0)),
            self.o.p.data.eq(select(m, choice, choices)),
            self.o.p.last.eq(last_column & (left == 0)),
        ]
        if self.inverse:
            with m.If(~self.o.valid):
                m.d.comb += self.o.p.data.eq(0)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(left != 0), left.eq(left - 1), choice.eq(choice + 1)]
        for index, beat in enumerate(held):
            with m.If(self.i.ready & (filled == index)):
                m.d.sync += beat.eq(self.i.p.data)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += filled.eq(Mux(filled == final, 0, filled + 1))
            with m.If(filled == final):
                m.d.sync += [
                    self.o.valid.eq(1),
                    left.eq(final),
                    choice.eq(constant_at(self.code, first_choices)),
                    last_column.eq(self.i.p.last),
                ]
        return m

    def _places(self, stride: int, beat: int) -> list[int]:
        """For each value of one output beat, its position in the column as it came in."""
        if not self.inverse:
            return [lane * stride + beat for lane in range(self.lanes)]
        nodes = range(beat * self.lanes, (beat + 1) * self.lanes)
        return [node % stride * self.lanes + node // stride for node in nodes]
