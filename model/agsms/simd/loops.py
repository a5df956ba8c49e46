"""What the inner loops of kernels use in place of ranges and arrays: spans and bare pointers."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable

from .compiler import intrinsic
from .vector import LANES, call, opaque, wide_lanes

# `span`: a `range` for loops of a few iterations, such as over a node's edges.
#
# LLVM unrolls and vectorizes any loop whose length it can work out. A short loop then runs and
# compiles more slowly, so a span hides its end from the optimizer.


class _Span(types.SimpleIteratorType):
    def __init__(self, goes_on: str) -> None:
        #: How the counter compares with the stop until the loop ends.
        self.goes_on = goes_on
        super().__init__(f"span({goes_on})", types.int64)


@register_model(_Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Span) -> None:
        variable = types.EphemeralPointer(types.int64)
        fields = [("counter", variable), ("stop", variable), ("step", types.int64)]
        super().__init__(manager, kind, fields)


def _start(context: Any, builder: Any, kind: _Span, first: Any, stop: Any, step: Any) -> Any:
    state = context.make_helper(builder, kind)
    state.counter = cgutils.alloca_once_value(builder, first)
    state.stop = cgutils.alloca_once_value(builder, stop)
    state.step = step
    return state._getvalue()


@intrinsic
def span(_: Any, start: Any, stop: Any, step: Any = 1) -> Any:
    """As `range`, for a positive step."""
    kind, stepped = _Span("<"), isinstance(step, types.Integer)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first, end = values[:2]
        return _start(context, builder, kind, first, end, values[2] if stepped else end.type(1))

    return kind(types.int64, types.int64, types.int64 if stepped else types.Omitted(1)), emit


@intrinsic
def backwards(_: Any, start: Any, stop: Any) -> Any:
    """As ``reversed(range(start, stop))``."""
    kind = _Span(">=")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        step = values[1].type(-1)
        return _start(context, builder, kind, builder.add(values[1], step), values[0], step)

    return kind(types.int64, types.int64), emit


@lower_builtin("iternext", _Span)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    (kind,) = signature.args
    state = context.make_helper(builder, kind, values[0])
    index, stop = builder.load(state.counter), builder.load(state.stop)
    result.set_valid(builder.icmp_signed(kind.goes_on, index, stop))
    result.yield_(index)
    with builder.if_then(result.is_valid()):
        builder.store(builder.add(index, state.step, flags=["nsw"]), state.counter)
        builder.store(opaque(builder, stop), state.stop)


# Bare pointers have no reference counts, no bounds and no negative indices.


class Pointer(types.Type):
    """The address of an array's first element. Integers are read as int64.

    A vector that is loaded through it has `lanes` lanes.
    """

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Pointer({dtype}, {lanes})")


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: Pointer) -> None:
        super().__init__(manager, pointer, manager[pointer.dtype].get_data_type().as_pointer())


def _bare_type(kind: Any, lanes: int) -> Any:
    if isinstance(kind, types.Array):
        return Pointer(kind.dtype, lanes) if kind.layout == "C" else None
    if hasattr(kind, "instance_class"):
        parts = [_bare_type(part, lanes) for part in kind]
        return types.BaseTuple.from_types(parts, kind.instance_class)
    return kind


def _bare_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if hasattr(kind, "instance_class"):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        values = [_bare_value(context, builder, *part) for part in parts]
        return context.make_tuple(builder, _bare_type(kind, LANES), values)
    return value


def _emit_pointers(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _bare_value(context, builder, signature.args[0], values[0])


@intrinsic
def pointers(_: Any, arrays: Any) -> Any:
    """A contiguous array, or a named tuple that holds some, with a pointer for each array.

    The arrays must be a kernel's arguments, so that its caller keeps them alive.
    """
    return _bare_type(arrays, LANES)(arrays), _emit_pointers


@intrinsic
def wide_pointers(_: Any, arrays: Any, widest: Any) -> Any:
    """As `pointers`, for vectors of `wide_lanes` of the array `widest`."""
    return _bare_type(arrays, wide_lanes(widest.dtype.name))(arrays, widest), _emit_pointers


@intrinsic
def lanes_of(_: Any, pointer: Any) -> Any:
    """The lanes of the vectors of `pointer`, as a constant."""
    return types.int64(pointer), lambda *_: ir.IntType(64)(pointer.lanes)


@intrinsic
def holds_bytes(_: Any, pointer: Any) -> Any:
    """Whether the elements of `pointer` have 8 bits, as a constant."""
    return types.boolean(pointer), lambda *_: ir.IntType(1)(pointer.dtype.bitwidth == 8)


@intrinsic
def hidden(_: Any, number: Any) -> Any:
    """An integer, of which the optimizer then knows nothing."""
    return types.int64(types.int64), lambda _, builder, __, values: opaque(builder, values[0])


@intrinsic(prefer_literal=True)
def local_vectors(_: Any, like: Any, count: Any) -> Any:
    """A pointer of the type of `like` to `count` vectors on the stack.

    If every index into them is a constant, LLVM keeps them in registers.
    """

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        element = context.get_data_type(like.dtype)
        vectors = ir.ArrayType(ir.VectorType(element, like.lanes), count.literal_value)
        return builder.bitcast(cgutils.alloca_once(builder, vectors), element.as_pointer())

    return like(like, count), emit


def address(builder: Any, pointer: Any, index: Any) -> Any:
    """Emit ``&pointer[index]``."""
    return builder.gep(pointer, [index], inbounds=True)


@intrinsic
def prefetch(_: Any, pointer: Any, index: Any) -> Any:
    """Start to bring ``pointer[index]`` into the first cache. The address need not be valid."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> None:
        place = builder.bitcast(builder.gep(values[0], values[1:]), cgutils.voidptr_t)
        read, keep, data = map(cgutils.int32_t, (0, 3, 1))
        call(builder, "llvm.prefetch.p0", ir.VoidType(), place, read, keep, data)

    return types.none(pointer, types.int64), emit


@type_callable(operator.getitem)
def _type_read(_: Any) -> Any:
    def result(pointer: Any, index: Any) -> Any:
        if isinstance(pointer, Pointer):
            return types.int64 if isinstance(pointer.dtype, types.Integer) else pointer.dtype
        return None

    return result


@lower_builtin(operator.getitem, Pointer, types.Integer)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = builder.load(address(builder, *values))
    return context.cast(builder, value, signature.args[0].dtype, signature.return_type)


@type_callable(operator.setitem)
def _type_write(_: Any) -> Any:
    return lambda pointer, index, value: types.none if isinstance(pointer, Pointer) else None


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Number)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer, _, given = signature.args
    value = context.cast(builder, values[2], given, pointer.dtype)
    builder.store(value, address(builder, *values[:2]))
    return context.get_dummy_value()
