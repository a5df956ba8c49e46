"""Rotating a vector of values, over a number of lanes that may differ from frame to frame."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .planes import choose, register, split, spread, wire
from .storage import constant_at, index_shape

#: With more sizes than this, two shifters are smaller than a wrap-around for each size.
_MOST_SIZES_WRAPPED = 4


def rotated(m: Module, vector: Value, amount: Value, *, bits: int, left: bool) -> Value:
    """`vector` rotated by `amount` values of `bits` bits, to higher places if `left`."""
    for level in range((len(vector) // bits - 1).bit_length()):
        step = bits << level
        vector = wire(m, Mux(amount[level], vector.rotate_left(step if left else -step), vector))
    return vector


class Rotator(wiring.Component):
    """Rotates the first lanes of a vector, in `latency` cycles. Lane 0 is in the low bits.

    Ports:
        size: how many lanes take part, as an index into the ascending `sizes`; a cycle before `i`.
        amount: by how many lanes, from 0 up to that number itself; a cycle before `i`.
        i: the values, of `bits` bits each.
        o: the values rotated, to higher lanes if `left`. The lanes that take no part are 0 if
            `masked`, and otherwise have no meaning.
    """

    def __init__(
        self, *, sizes: Sequence[int], bits: int, latency: int, left: bool, masked: bool
    ) -> None:
        self.sizes, self.bits, self.latency = sizes, bits, latency
        self.left, self.masked, self.lanes = left, masked, sizes[-1]
        super().__init__(
            {
                "size": In(index_shape(len(sizes))),
                "amount": In(range(self.lanes + 1)),
                "i": In(self.lanes * bits),
                "o": Out(self.lanes * bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size = self._delayed(m, self.size, "size")
        if len(self.sizes) <= _MOST_SIZES_WRAPPED:
            result = self._wrap_around(m, size)
        else:
            result = self._two_shifters(m)
        if self.masked and len(self.sizes) > 1:
            result &= self._per_lane(constant_at(size[-1], [(1 << n) - 1 for n in self.sizes]))
        m.d.comb += self.o.eq(register(m, result, "rotated"))
        return m

    def _delayed(self, m: Module, value: Value, name: str) -> list[Value]:
        """A copy of an early input for each stage."""
        copies = [value]
        for stage in range(self.latency):
            copies.append(register(m, copies[-1], f"{name}_{stage}"))
        return copies[1:]

    def _levels(self, count: int) -> list[range]:
        """The levels of multiplexers in each stage. The last stage has the fewest."""
        bounds = [-(-count * stage // self.latency) for stage in range(self.latency + 1)]
        return [range(*bounds[stage : stage + 2]) for stage in range(self.latency)]

    def _per_lane(self, flags: Value) -> Value:
        return Cat(spread(flag, self.bits) for flag in split(flags, 1))

    def _wrap_around(self, m: Module, size: list[Value]) -> Value:
        """Each level rotates by a power of two. Only the lanes that wrap depend on the size."""
        amount, vector = self._delayed(m, self.amount, "amount"), Value.cast(self.i)
        for stage, levels in enumerate(self._levels((self.lanes - 1).bit_length())):
            vector = register(m, vector, f"values_{stage}") if stage else vector
            for level in levels:
                step = self.bits << level if self.left else -(self.bits << level)
                moved = vector.rotate_left(step)
                for index, lanes in enumerate(self.sizes[:-1]):
                    if lanes >= 1 << level:
                        used = lanes * self.bits
                        own = Cat(vector[:used].rotate_left(step), moved[used:])
                        moved = wire(m, Mux(size[stage] == index, own, moved))
                vector = wire(m, Mux(amount[stage][level], moved, vector))
        return vector

    def _two_shifters(self, m: Module) -> Value:
        """The lanes that do not wrap come from a shift down, and the others from a shift up."""
        rest = (constant_at(self.size, self.sizes) - self.amount)[: len(self.amount)]
        down_by, up_by = (rest, self.amount) if self.left else (self.amount, rest)
        downs, ups = self._delayed(m, down_by, "down_by"), self._delayed(m, up_by, "up_by")
        down = up = Value.cast(self.i)
        for stage, levels in enumerate(self._levels(len(self.amount))):
            if stage:
                down, up = register(m, down, f"down_{stage}"), register(m, up, f"up_{stage}")
            for level in levels:
                step = self.bits << level
                down = wire(m, Mux(downs[stage][level], down.shift_right(step), down))
                up = wire(m, Mux(ups[stage][level], up.shift_left(step)[: len(up)], up))
        before_last = [up_by, *ups][-2]
        ones = Const((1 << self.lanes) - 1)
        wrapped = register(m, (ones << before_last)[: self.lanes], "wrapped")
        return choose(wire(m, self._per_lane(wrapped)), up, down)
