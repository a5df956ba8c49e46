"""Making the tables that kernels are given."""

import functools
from collections.abc import Callable
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...codes.code import Code
from ...codes.graph import Indices
from ...simd.vector import LANES

IndexTable = NDArray[np.integer]
_Tables = TypeVar("_Tables")

#: The LLRs per batch: enough that Python's overhead is small, and few enough for the CPU's cache.
BATCH_LLRS = 2**20


def per_code(build: Callable[[Code], _Tables]) -> Callable[[Code], _Tables]:
    """Cache the result of `build` for each code, until that code is garbage-collected."""
    built: WeakKeyDictionary[Code, _Tables] = WeakKeyDictionary()

    @functools.wraps(build)
    def cached(code: Code) -> _Tables:
        if code not in built:
            built[code] = build(code)
        return built[code]

    return cached


def table(values: ArrayLike) -> IndexTable:
    """A flat, fresh array of indices."""
    return np.array(values, np.int32).ravel()


def starts(counts: ArrayLike) -> Indices:
    """Where each run of `counts` entries starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts)])


def ranks(counts: Indices) -> Indices:
    """0 to count − 1 for each of `counts`, one run after another."""
    return np.arange(counts.sum()) - np.repeat(starts(counts)[:-1], counts)


def padded_runs(
    values: Indices, counts: Indices, step: int, filler: int
) -> tuple[IndexTable, IndexTable]:
    """Pad runs of `counts` values to multiples of `step`. Return their starts and the values."""
    start = starts(-(-counts // step) * step)
    padded = np.full(start[-1], filler)
    padded[np.repeat(start[:-1], counts) + ranks(counts)] = values
    return table(start), table(padded)


def masks(flags: NDArray[np.bool_]) -> Indices:
    """The mask of each row of `LANES` flags."""
    return flags @ (1 << np.arange(LANES))
