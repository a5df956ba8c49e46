"""Arithmetic on bit planes. Each lane holds one number, and plane ``b`` is bit ``b`` of all lanes.

One operator on a plane serves all lanes. So the Verilog hardly grows with the number of lanes, and
simulators evaluate many lanes at a time.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from amaranth import Cat, Const, Module, Mux, Signal, Value, tracer
from amaranth.lib import data
from numpy.typing import NDArray

Planes = list[Value]
T = TypeVar("T")

#: In the indices of `gather`, this gives the constant 0.
ABSENT = -1


def planes_layout(lanes: int, bits: int) -> data.ArrayLayout:
    """The shape of a port that carries `bits` planes."""
    return data.ArrayLayout(lanes, bits)


def split(value: Value, lanes: int) -> Planes:
    """Cut a vector into planes."""
    vector = Value.cast(value)
    return [vector[start : start + lanes] for start in range(0, len(vector), lanes)]


def transpose(value: Value, inner: int) -> Value:
    """Turn values of `inner` bits into planes, or planes of `inner` lanes into values."""
    vector = Value.cast(value)
    return Cat(vector[start::inner] for start in range(inner))


def spread(bit: Value, lanes: int) -> Value:
    """Copy one bit to every lane. A multiplexer simulates faster than a replication."""
    return Mux(bit, Const((1 << lanes) - 1, lanes), Const(0, lanes))


def gather(vector: Value, indices: Sequence[int] | NDArray[Any]) -> Value:
    """Bit ``i`` of the result is ``vector[indices[i]]``. Runs become slices, to stay compact."""
    picks = [int(index) for index in indices]
    pieces = []
    start = 0
    while start < len(picks):
        first, end = picks[start], start + 1
        step = 0 if first == ABSENT or picks[end : end + 1] == [first] else 1
        while end < len(picks) and picks[end] == picks[end - 1] + step:
            end += 1
        if first == ABSENT:
            pieces.append(Const(0, end - start))
        elif step:
            pieces.append(vector[first : first + end - start])
        else:
            pieces.append(spread(vector[first], end - start))
        start = end
    return Cat(pieces)


def wire(m: Module, value: Value) -> Signal:
    """Make a net of a value, so that using it twice does not copy its expression.

    The net is named after the variable that the result is assigned to, if there is one.
    """
    signal = Signal(len(value), name=tracer.get_var_name(depth=2, default=""))
    m.d.comb += signal.eq(value)
    return signal


def register(m: Module, value: Any, name: str, *, clear: Value | None = None) -> Any:
    """`value` one cycle later, or 0 after a cycle of `clear`. It has no reset."""
    signal = Signal(value.shape(), name=name, reset_less=True)
    m.d.sync += signal.eq(value if clear is None else Mux(clear, 0, value))
    return signal


def register_planes(m: Module, planes: Sequence[Value], name: str) -> Planes:
    """`register` for each plane."""
    return [register(m, plane, f"{name}_{bit}") for bit, plane in enumerate(planes)]


def pairwise(combine: Callable[[T, T], T], items: Sequence[T]) -> list[T]:
    """One level of a reduction tree."""
    pairs = [combine(a, b) for a, b in zip(items[::2], items[1::2], strict=False)]
    return pairs + list(items[2 * len(pairs) :])


def tree(combine: Callable[[T, T], T], items: Sequence[T]) -> T:
    """Reduce `items` in logarithmic depth."""
    while len(items) > 1:
        items = pairwise(combine, items)
    return items[0]


def choose(where: Value, a: Value, b: Value) -> Value:
    """`a` on the lanes of `where`, and `b` on the others."""
    return a & where | b & ~where


def select(m: Module, index: Value, options: Sequence[Value]) -> Value:
    """``options[index]``, as a tree of multiplexers."""
    for bit in range((len(options) - 1).bit_length()):
        pairs = zip(options[::2], options[1::2], strict=False)
        chosen = [wire(m, Mux(index[bit], odd, even)) for even, odd in pairs]
        options = [*chosen, *options[2 * len(chosen) :]]
    return options[0]


def lowest_index(bits: Value) -> Value:
    """The index of the lowest bit that is 1."""
    index: Value = Const(len(bits) - 1)
    for place in reversed(range(len(bits) - 1)):
        index = Mux(bits[place], place, index)
    return index


def constant(value: int, lanes: int, bits: int) -> Planes:
    """The same two's complement number on every lane."""
    return [Const(-(value >> bit & 1) % (1 << lanes), lanes) for bit in range(bits)]


def extend(planes: Sequence[Value], bits: int, *, signed: bool = False) -> Planes:
    """Widen a number to `bits` planes."""
    fill = planes[-1] if signed else Const(0, len(planes[0]))
    return [*planes, *[fill] * (bits - len(planes))]


def add(m: Module, a: Sequence[Value], b: Sequence[Value], carry: Value | None = None) -> Planes:
    """``a + b + carry``, for numbers of equal width; the last plane is the carry out."""
    carry = Const(0, len(a[0])) if carry is None else carry
    total = []
    for x, y in zip(a, b, strict=True):
        differ = wire(m, x ^ y)
        total.append(wire(m, differ ^ carry))
        carry = wire(m, x & y | differ & carry)
    return [*total, carry]


def count_ones(m: Module, bits: Sequence[Value]) -> Planes:
    """On each lane, how many of `bits` are set."""
    count = []
    level = list(bits)
    while level:
        carries = []
        while len(level) > 1:
            (a, b, *carry_in), level = level[:3], level[3:]
            total, carry = add(m, [a], [b], *carry_in)
            level.append(total)
            carries.append(carry)
        count.append(level[0])
        level = carries
    return count


def at_least(m: Module, a: Sequence[Value], b: Sequence[Value]) -> Value:
    """The lanes where unsigned ``a >= b``."""
    bits = max(len(a), len(b))
    result = ~Const(0, len(a[0]))
    for x, y in zip(extend(a, bits), extend(b, bits), strict=True):
        result = x & ~y | (x | ~y) & result
    return wire(m, result)


def reaches(m: Module, count: Planes, needed: Value) -> Value:
    """The lanes whose count is at least `needed`."""
    return at_least(m, count, [wire(m, spread(bit, len(count[0]))) for bit in needed])


def minimum(m: Module, a: Planes, b: Planes) -> Planes:
    """The smaller of two unsigned numbers."""
    take_b = at_least(m, a, b)
    least = [choose(take_b, y, x) for x, y in zip(a, b, strict=True)]
    # The top two bits do not need the comparison, which synthesis does not find by itself.
    least[-1] = a[-1] & b[-1]
    if len(a) > 1:
        least[-2] = (a[-2] | a[-1] & ~b[-1]) & (b[-2] | b[-1] & ~a[-1])
    return [wire(m, plane) for plane in least]


def rotate(m: Module, planes: Sequence[Value], amount: Value, *, left: bool) -> Planes:
    """Rotate the numbers by `amount` lanes: to higher lanes if `left`, or else to lower ones."""
    lanes = len(planes[0])
    for bit in range((lanes - 1).bit_length()):
        step = 1 << bit if left else -(1 << bit)
        planes = [wire(m, Mux(amount[bit], plane.rotate_left(step), plane)) for plane in planes]
    return list(planes)
