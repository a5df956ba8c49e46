"""What kernels do with vectors and masks, beyond the operators."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compiler import intrinsic
from .loops import address
from .vector import (
    LANES,
    Vector,
    as_vector,
    call,
    common_vector,
    compare,
    has_feature,
    opaque,
    shuffle,
    to_flags,
    to_mask,
)

#: The mask of a full vector.
ALL = (1 << LANES) - 1
#: The lanes of a short vector.
SHORT_LANES = 8

_MANTISSA_BITS = {types.float32: 23, types.float64: 52}


def _place(context: Any, builder: Any, vector: Vector, pointer: Any, index: Any) -> Any:
    kind = context.get_value_type(vector).as_pointer()
    return builder.bitcast(address(builder, pointer, index), kind)


def _loader(lanes: int | None) -> Any:
    def load(_: Any, pointer: Any, index: Any) -> Any:
        vector = Vector(pointer.dtype, lanes or pointer.lanes)

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.load(_place(context, builder, vector, *values), align=1)

        return vector(pointer, types.int64), emit

    return intrinsic(load)


#: ``load(pointer, index)``: the vector that starts there, at any alignment.
load = _loader(None)
load_short = _loader(SHORT_LANES)
#: Two full vectors as one, for comparisons: its masks have 64 bits.
load_pair = _loader(2 * LANES)


@intrinsic
def store(_: Any, pointer: Any, index: Any, vector: Any) -> Any:
    """Write every lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, vector, *values[:2]), align=1)

    return types.none(pointer, types.int64, Vector(pointer.dtype, vector.lanes)), emit


@intrinsic
def store_where(_: Any, pointer: Any, index: Any, vector: Any, mask: Any) -> Any:
    """Write the lanes of `mask`. The others may be read and written back, so they must exist."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        place = _place(context, builder, vector, *values[:2])
        flags = to_flags(builder, values[3], vector.lanes)
        if has_feature("avx512bw"):
            name = f"llvm.masked.store.{vector.suffix}.p0"
            call(builder, name, ir.VoidType(), values[2], place, cgutils.int32_t(1), flags)
        else:
            # A masked store would write narrow lanes one by one, and AVX2's own is slow on AMD.
            # LLVM would make one of this blend if it saw that both addresses are the same.
            blend = builder.select(flags, values[2], builder.load(place, align=1))
            wide = vector.dtype.bitwidth >= 32
            builder.store(blend, opaque(builder, place) if wide else place, align=1)

    return types.none(pointer, types.int64, Vector(pointer.dtype, pointer.lanes), types.int64), emit


@intrinsic
def spread(_: Any, number: Any, like: Any) -> Any:
    """A vector of `number`, with the element type of `like` (see `cast`), and its lanes."""
    vector = Vector(like.dtype, getattr(like, "lanes", LANES))

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return as_vector(context, builder, values[0], number, vector)

    return vector(number, like), emit


@intrinsic
def lane_numbers(_: Any, like: Any) -> Any:
    """The full vector 0, 1, 2, …"""
    vector = Vector(like.dtype)
    return vector(like), lambda *_: ir.Constant(vector.bits, list(range(LANES)))


@intrinsic
def cast(_: Any, vector: Any, like: Any) -> Any:
    """Convert to the element type of `like`: a pointer, a vector or a NumPy scalar type."""
    result = Vector(like.dtype, vector.lanes)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if vector.is_float != result.is_float:
            convert = builder.sitofp if result.is_float else builder.fptosi
        elif like.dtype.bitwidth > vector.dtype.bitwidth:
            convert = builder.fpext if vector.is_float else builder.sext
        else:
            convert = builder.fptrunc if vector.is_float else builder.trunc
        return values[0] if vector == result else convert(values[0], context.get_value_type(result))

    return result(vector, like), emit


@intrinsic
def view(_: Any, vector: Any, like: Any) -> Any:
    """The same bits as another element type of the same width."""
    result = Vector(like.dtype, vector.lanes)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(vector, like), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of `mask`, `other` elsewhere. One of them may be a number."""
    vector = common_vector(chosen, other)
    assert vector is not None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        a = as_vector(context, builder, values[1], chosen, vector)
        b = as_vector(context, builder, values[2], other, vector)
        return builder.select(to_flags(builder, values[0], vector.lanes), a, b)

    return vector(types.int64, chosen, other), emit


def _extreme(symbol: str) -> Any:
    def extreme(_: Any, vector: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            a, b = values[0], as_vector(context, builder, values[1], other, vector)
            return builder.select(compare(builder, vector, symbol, a, b), a, b)

        return common_vector(vector, other) and (vector(vector, other), emit)

    return intrinsic(extreme)


#: ``minimum(vector, vector or number)``, lane by lane.
minimum = _extreme("<")
maximum = _extreme(">")


def _unary(emit: Callable[[Any, Vector, Any], Any], result: Callable[[Vector], Any]) -> Any:
    def unary(_: Any, vector: Any) -> Any:
        return result(vector)(vector), lambda _, builder, __, v: emit(builder, vector, v[0])

    return intrinsic(unary)


def _absolute(builder: Any, vector: Vector, value: Any) -> Any:
    if vector.is_float:
        return call(builder, f"llvm.fabs.{vector.suffix}", value.type, value)
    return call(builder, f"llvm.abs.{vector.suffix}", value.type, value, cgutils.false_bit)


def _square_root(builder: Any, vector: Vector, value: Any) -> Any:
    return call(builder, f"llvm.sqrt.{vector.suffix}", value.type, value)


def _nearest_integer(builder: Any, vector: Vector, value: Any) -> Any:
    # Beside this number a float has no fractional bits, so the addition rounds.
    shift = ir.Constant(value.type, [1.5 * 2.0 ** _MANTISSA_BITS[vector.dtype]] * vector.lanes)
    shifted = builder.bitcast(builder.fadd(value, shift), vector.bits)
    return builder.sub(shifted, builder.bitcast(shift, vector.bits))


def _signs(builder: Any, vector: Vector, value: Any) -> Any:
    bits = builder.bitcast(value, vector.bits)
    return to_mask(builder, builder.icmp_signed("<", bits, ir.Constant(vector.bits, None)))


def _reduction(name: str) -> Any:
    def emit(builder: Any, vector: Vector, value: Any) -> Any:
        function = f"llvm.vector.reduce.{name}.{vector.suffix}"
        return builder.sext(call(builder, function, value.type.element, value), ir.IntType(64))

    return _unary(emit, lambda _: types.int64)


def _first_lane(builder: Any, _: Vector, value: Any) -> Any:
    return builder.extract_element(value, cgutils.int32_t(0))


absolute = _unary(_absolute, lambda vector: vector)
square_root = _unary(_square_root, lambda vector: vector)
#: Floats below 2^22, rounded to integers of the same width, ties to even.
nearest_integer = _unary(
    _nearest_integer, lambda v: Vector(types.Integer.from_bitwidth(v.dtype.bitwidth), v.lanes)
)
#: The mask of the lanes whose sign bit is set.
signs = _unary(_signs, lambda _: types.int64)
#: The largest lane of a vector of integers, and the sum of its lanes in their own width.
largest_lane = _reduction("smax")
total = _reduction("add")
first_lane = _unary(_first_lane, lambda vector: vector.dtype)


@intrinsic(prefer_literal=True)
def exchange(_: Any, vector: Any, distance: Any) -> Any:
    """Swap each lane ``i`` with lane ``i ^ distance``, for a constant distance."""
    order = [lane ^ distance.literal_value for lane in range(vector.lanes)]
    return vector(vector, distance), lambda _, builder, __, v: shuffle(builder, v[0], order)


@intrinsic(prefer_literal=True)
def rotate(_: Any, vector: Any, distance: Any) -> Any:
    """Give each lane ``i`` the value of lane ``i + distance``, in a circle, for a constant."""
    order = [(lane + distance.literal_value) % vector.lanes for lane in range(vector.lanes)]
    return vector(vector, distance), lambda _, builder, __, v: shuffle(builder, v[0], order)


@intrinsic(prefer_literal=True)
def interleave(_: Any, a: Any, b: Any, half: Any) -> Any:
    """The lanes of `a` and `b` in turn, from their lower `half` (0) or their upper (1)."""
    first = half.literal_value * a.lanes // 2
    order = [first + lane // 2 + lane % 2 * a.lanes for lane in range(a.lanes)]
    return a(a, a, half), lambda _, builder, __, v: shuffle(builder, v[0], order, v[1])


@intrinsic
def count_lanes(_: Any, mask: Any) -> Any:
    """How many lanes a mask holds."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def lowest_lane(_: Any, mask: Any) -> Any:
    """The lowest lane of a mask that is not empty."""
    return types.int64(types.int64), lambda _, builder, __, v: builder.cttz(v[0], cgutils.true_bit)


# Arithmetic that saturates at the ends of a narrow integer type. Floats and integers of 32 bits or
# more get the plain operation: kernels choose those types so that nothing overflows, and
# processors have no saturating instructions for them.


def _saturating(name: str) -> Any:
    def operation(_: Any, a: Any, b: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            if a.dtype.bitwidth < 32:
                return call(builder, f"llvm.s{name}.sat.{a.suffix}", values[0].type, *values)
            return getattr(builder, "f" * a.is_float + name)(*values)

        return a(a, a), emit

    return intrinsic(operation)


#: The sum and the difference of two vectors.
add = _saturating("add")
subtract = _saturating("sub")


@intrinsic
def narrow(_: Any, vector: Any, like: Any) -> Any:
    """Convert to the element type of `like`, which is the same or a narrower integer."""
    result = Vector(like.dtype, vector.lanes)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value = values[0]
        if result == vector:
            return value
        for symbol, end in (("<", like.dtype.maxval), (">", like.dtype.minval)):
            bound = ir.Constant(vector.bits, [end] * vector.lanes)
            value = builder.select(compare(builder, vector, symbol, value, bound), value, bound)
        return builder.trunc(value, result.bits)

    return result(vector, like), emit


def _unsigned(name: str) -> Any:
    def operation(_: Any, vector: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            b = as_vector(context, builder, values[1], other, vector)
            bits = (builder.bitcast(value, vector.bits) for value in (values[0], b))
            function = f"llvm.{name}.v{vector.lanes}i{vector.dtype.bitwidth}"
            return builder.bitcast(call(builder, function, vector.bits, *bits), b.type)

        return vector(vector, other), emit

    return intrinsic(operation)


#: For magnitudes of integers, even that of the most negative: ``max(a - b, 0)``.
excess = _unsigned("usub.sat")
#: The smaller and the larger of such magnitudes, or of floats, whose bits are in the same order.
lesser = _unsigned("umin")
greater = _unsigned("umax")


@intrinsic
def at_ends(_: Any, vector: Any, low: Any, high: Any) -> Any:
    """The mask of the lanes that are not strictly between two numbers."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value = values[0]
        start, end = (as_vector(context, builder, v, low, vector) for v in values[1:])
        if vector.is_float:
            ends = builder.fcmp_ordered("<=", value, start), builder.fcmp_ordered(">=", value, end)
            return to_mask(builder, builder.or_(*ends))
        # Taken as an unsigned distance from low + 1, a value needs one comparison for both ends.
        start = builder.add(start, ir.Constant(vector.bits, [1] * vector.lanes))
        distances = builder.sub(value, start), builder.sub(end, start)
        return to_mask(builder, builder.icmp_unsigned(">=", *distances))

    return types.int64(vector, low, low), emit


@intrinsic
def look_up(_: Any, table: Any, start: Any, length: Any, index: Any) -> Any:
    """``table[start + index]`` in each lane, with the type of `index`.

    Each index is read as unsigned, and is below `length`. A table of bytes has at most 256 entries,
    and is padded to a multiple of 16.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        entries = address(builder, values[0], values[1])
        if table.dtype.bitwidth == 8 and has_feature("avx2"):
            return _shuffle_bytes(builder, entries, values[2], values[3])
        lanes = cgutils.alloca_once_value(builder, values[3])
        first = builder.bitcast(lanes, index.bits.element.as_pointer())
        with cgutils.for_range(builder, values[1].type(index.lanes)) as loop:
            lane = address(builder, first, loop.index)
            place = address(builder, entries, builder.zext(builder.load(lane), values[1].type))
            resize = builder.sext if table.dtype.bitwidth < index.dtype.bitwidth else builder.trunc
            builder.store(resize(builder.load(place), index.bits.element), lane)
        return builder.load(lanes)

    return index(table, types.int64, types.int64, index), emit


def _shuffle_bytes(builder: Any, entries: Any, length: Any, index: Any) -> Any:
    """Emit a look-up in 16 entries at a time, with AVX2's byte shuffle.

    The shuffle reads the low four bits of an index, and gives 0 if its top bit is set. A saturating
    addition of 0x70 sets that bit in every index from 16 on.
    """
    byte = ir.IntType(8)
    full, sixteen = ir.VectorType(byte, index.type.count), ir.VectorType(byte, 16)
    indices = cgutils.alloca_once_value(builder, builder.trunc(index, full))
    found = cgutils.alloca_once_value(builder, ir.Constant(full, None))
    with cgutils.for_range_slice(builder, length.type(0), length, length.type(16)) as (at, _):
        place = builder.bitcast(address(builder, entries, at), sixteen.as_pointer())
        twice = shuffle(builder, builder.load(place, align=1), [*range(16)] * 2)
        left, bias = builder.load(indices), full([0x70] * full.count)
        chosen = call(builder, f"llvm.uadd.sat.v{full.count}i8", full, left, bias)
        # A shuffle has `LANES` lanes, so a wide vector takes two.
        parts = (shuffle(builder, chosen, range(i, i + LANES)) for i in range(0, full.count, LANES))
        picked = [call(builder, "llvm.x86.avx2.pshuf.b", twice.type, twice, p) for p in parts]
        joined = shuffle(builder, picked[0], range(full.count), picked[-1])
        builder.store(builder.or_(builder.load(found), joined), found)
        builder.store(builder.sub(left, full([16] * full.count)), indices)
    return builder.sext(builder.load(found), index.type)
