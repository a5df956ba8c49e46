"""A vector type for numba, and its operators. LLVM maps it onto whatever the CPU has.

A number beside a vector stands for a vector of it. A comparison gives a *mask*: an int64 with
bit ``i`` for lane ``i``. On floats, ``& | ^`` work on the bits.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

#: The lanes of a full vector.
LANES = 32

_ARITHMETIC = {
    operator.add: ("add", "fadd"),
    operator.sub: ("sub", "fsub"),
    operator.mul: ("mul", "fmul"),
    operator.truediv: ("sdiv", "fdiv"),
}
_BITWISE = {operator.and_: "and_", operator.or_: "or_", operator.xor: "xor", operator.lshift: "shl"}
_COMPARISONS = {operator.lt: "<", operator.gt: ">", operator.ge: ">=", operator.eq: "=="}


class Vector(types.Type):
    """`lanes` numbers of one type, held in registers."""

    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.is_float = isinstance(dtype, types.Float)
        #: The LLVM type of the same bits as integers.
        self.bits = ir.VectorType(ir.IntType(dtype.bitwidth), lanes)
        #: How LLVM's functions name the type.
        self.suffix = f"v{lanes}{'f' if self.is_float else 'i'}{dtype.bitwidth}"
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager[vector.dtype].get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def has_feature(name: str) -> bool:
    """Whether numba compiles for a processor with this feature, such as ``avx2``."""
    return f"+{name}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def wide_lanes(dtype: DTypeLike) -> int:
    """The lanes for a kernel whose widest values are `dtype`. AVX-512 takes twice as many bytes."""
    return 2 * LANES if np.dtype(dtype).itemsize == 1 and has_feature("avx512bw") else LANES


def padded_width(n: int) -> int:
    """A row length of whole pairs of vectors, in which a vector may start at any of `n` places."""
    return -(-(n + LANES) // (2 * LANES)) * 2 * LANES


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Emit a call of one of LLVM's own functions."""
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def opaque(builder: Any, value: Any) -> Any:
    """Emit a number or an address again, so that the optimizer cannot tell that it is the same."""
    return builder.asm(ir.FunctionType(value.type, [value.type]), "", "=r,0", [value], False)


def shuffle(builder: Any, value: Any, order: Sequence[int], more: Any = None) -> Any:
    """Emit the vector whose lane ``i`` is lane ``order[i]`` of `value` followed by `more`."""
    indices = ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), list(order))
    return builder.shuffle_vector(value, value if more is None else more, indices)


def as_vector(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """Emit `value` as a `vector`, spreading it over the lanes if it is a number."""
    if isinstance(given, Vector):
        return value
    number = context.cast(builder, value, given, vector.dtype)
    empty = ir.Constant(context.get_value_type(vector), None)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return shuffle(builder, first, [0] * vector.lanes)


def to_mask(builder: Any, flags: Any) -> Any:
    """Emit the mask of a vector of booleans."""
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


def to_flags(builder: Any, mask: Any, lanes: int) -> Any:
    """Emit the vector of booleans of a mask."""
    bits = builder.trunc(mask, ir.IntType(lanes))
    return builder.bitcast(bits, ir.VectorType(ir.IntType(1), lanes))


def common_vector(*kinds: Any) -> Vector | None:
    """The one vector type among operands that are otherwise numbers."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    vector = vectors.pop() if len(vectors) == 1 else None
    return vector if isinstance(vector, Vector) else None


def _define(name: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Give vectors the binary operation `name`, as ``emit(name, builder, vector, a, b)``."""

    @type_callable(name)
    def type_it(_: Any) -> Any:
        return lambda a, b: (result or vector) if (vector := common_vector(a, b)) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = common_vector(*signature.args)
        assert vector is not None
        operands = zip(values, signature.args, strict=True)
        a, b = (as_vector(context, builder, *operand, vector) for operand in operands)
        return emit(name, builder, vector, a, b)

    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(name, *pair)(lower)


def _arithmetic(name: Any, builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return getattr(builder, _ARITHMETIC[name][vector.is_float])(a, b)


def _bitwise(name: Any, builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    bits = (builder.bitcast(value, vector.bits) for value in (a, b))
    return builder.bitcast(getattr(builder, _BITWISE[name])(*bits), a.type)


def _shift_right(_: Any, builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return builder.ashr(a, b) if vector.dtype.signed else builder.lshr(a, b)


def compare(builder: Any, vector: Vector, symbol: str, a: Any, b: Any) -> Any:
    """Emit a comparison as a vector of booleans."""
    return (builder.fcmp_ordered if vector.is_float else builder.icmp_signed)(symbol, a, b)


def _comparison(name: Any, builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    return to_mask(builder, compare(builder, vector, _COMPARISONS[name], a, b))


for _name in _ARITHMETIC:
    _define(_name, _arithmetic)
for _name in _BITWISE:
    _define(_name, _bitwise)
for _name in _COMPARISONS:
    _define(_name, _comparison, types.int64)
_define(operator.rshift, _shift_right)
