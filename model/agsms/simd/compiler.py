"""Compiling kernels with numba, and keeping their machine code in agsms's cache."""

import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import cgutils
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable

from ..cache import growing_folder, source_digest
from ..errors import InputError
from .vector import call

# `InlineCompiler` is a numba pipeline for functions that exist only to be inlined.
#
# numba optimizes every function and makes machine code for it, and does so again inside each of its
# callers. Leaving both to the kernel at the top saves about a quarter of the time to compile one.


class _InlineLibrary(JITCodeLibrary):
    """LLVM IR that other libraries link, and that never runs by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # numba stores a function's environment in its machine code, and this library has none.
        return SimpleNamespace(set_env=lambda *_: None)


class InlineCompiler(Compiler):
    """numba's own pipeline, into an `_InlineLibrary`."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _InlineLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


Function = Callable[..., Any]

#: numba's decorator without its annotations, which make mypy expect a typing context in calls.
intrinsic: Function = numba.extending.intrinsic

_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INLINE: Any = {"forceinline": True, "pipeline_class": InlineCompiler, **_OPTIONS}


def inline(function: Function) -> Function:
    """Mark a function that only kernels call; it is compiled into them."""
    return register_jitable(**_INLINE)(function)


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """`condition`, with the hint that the code where it is false deserves the registers."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return call(builder, "llvm.expect.i1", values[0].type, values[0], cgutils.false_bit)

    return numba.boolean(numba.boolean), emit


@functools.cache
def unrolled(turns: int, step: Function) -> Function:
    """Return ``f(state, at, *more)``, which runs ``state = step(state, at + turn, *more)`` for
    each turn up to `turns`. It has no loop, because a loop that short is often mispredicted."""
    if turns == 1:
        return inline(step)
    first, second = unrolled(turns // 2, step), unrolled(turns - turns // 2, step)

    def both(state: Any, at: int, *more: Any) -> Any:
        return second(first(state, at, *more), at + turns // 2, *more)

    return inline(both)


def inline_method(function: Function) -> Function:
    """Let kernels call `function` and reach the method of that name of its first argument.

    That argument is a named tuple, and its class picks the code when the kernel is compiled.
    A class without the method gets `function` itself.
    """

    @functools.wraps(function)
    def choose(owner: Any, *_: Any) -> Function:
        return getattr(owner.instance_class, function.__name__, function)

    overload(function, jit_options=_INLINE, strict=False)(choose)
    return function


def kernel(function: Function) -> Function:
    """Compile a function for Python to call, on first use. It releases the GIL."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher.compile = functools.partial(_compile, dispatcher, dispatcher.compile)
    return dispatcher


class SameTypes:
    """Calls a kernel whose arguments have the same types every time, which the caller ensures.

    numba would work them out at each call, and for nested tuples that takes as long as a batch.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._compiled: Function | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            kinds = tuple(map(numba.typeof, arguments))
            known = self._dispatcher.overloads.get(kinds)
            self._compiled = known.entry_point if known else self._dispatcher.compile(kinds)
        return self._compiled(*arguments)


def cache_name(function: Function) -> str:
    """The cache key of a kernel. It covers all imported files; numba's own key covers one."""
    return f"{function.__name__}-{source_digest(function.__module__)[:16]}"


def needs_compiling(dispatcher: Any) -> bool:
    """Whether a kernel has no machine code yet, and the cache could keep it for this process."""
    with (
        suppress(InputError, OSError),
        growing_folder("kernels", cache_name(dispatcher.py_func)) as folder,
    ):
        _cache_in(folder, dispatcher)
        return not (dispatcher.overloads or dispatcher._cache._cache_file._load_index())
    return False


def _compile(dispatcher: Any, compile_now: Function, signature: Any) -> Any:
    # If the cache cannot be read or written, the kernel is compiled without it.
    with (
        suppress(InputError, OSError),
        growing_folder("kernels", cache_name(dispatcher.py_func)) as folder,
    ):
        _cache_in(folder, dispatcher)
        return compile_now(signature)
    dispatcher._cache = NullCache()
    return compile_now(signature)


def _cache_in(folder: Path, dispatcher: Any) -> None:
    config: Any = numba.config
    with global_compiler_lock:
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        except RuntimeError as error:
            raise OSError(str(error)) from error
        finally:
            config.CACHE_DIR = theirs
