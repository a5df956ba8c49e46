"""`span`: a `range` for loops of a few turns, such as over a node's edges.

LLVM unrolls and vectorizes any loop whose turns it can count. For short ones that is slower to run
and to compile, so a span hides its counter from the optimizer.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from .compiler import intrinsic


class _Span(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("span", types.int64)


@register_model(_Span)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Span) -> None:
        counter = ("counter", types.EphemeralPointer(types.int64))
        super().__init__(manager, kind, [counter, ("stop", types.int64), ("step", types.int64)])


@intrinsic
def span(_: Any, start: Any, stop: Any, step: Any = 1) -> Any:
    """As `range`, for a positive step."""
    steps = [types.int64] if isinstance(step, types.Integer) else [types.Omitted(1)]

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        state = context.make_helper(builder, _Span())
        state.counter = cgutils.alloca_once_value(builder, values[0])
        state.stop = values[1]
        state.step = values[2] if isinstance(step, types.Integer) else values[1].type(1)
        return state._getvalue()

    return _Span()(types.int64, types.int64, *steps), emit


@lower_builtin("iternext", _Span)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, _: Any, values: Any, result: Any) -> None:
    state = context.make_helper(builder, _Span(), values[0])
    index = builder.load(state.counter)
    result.set_valid(builder.icmp_signed("<", index, state.stop))
    result.yield_(index)
    with builder.if_then(result.is_valid()):
        identity = ir.FunctionType(index.type, [index.type])
        following = [builder.add(index, state.step)]
        builder.store(builder.asm(identity, "", "=r,0", following, False), state.counter)
