"""Memory for kernels, allocated once: a fresh array costs a page fault for every 4 KB."""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

_Memory = TypeVar("_Memory")

_CACHE_LINE = 64


def aligned(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:length].view(dtype)


def per_thread(allocate: Callable[[], _Memory]) -> Callable[[], _Memory]:
    """Give each thread its own result of `allocate`, and the same one at every call."""
    own = threading.local()

    def cached() -> _Memory:
        if not hasattr(own, "memory"):
            own.memory = allocate()
        return own.memory

    return cached


class Scratch(threading.local):
    """One buffer for each thread, which grows to the largest array that it has been asked for."""

    _bytes: NDArray[np.uint8] = np.empty(0, np.uint8)

    def array(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """An aligned array with any contents. This thread's next call uses its memory again."""
        length = math.prod(shape) * np.dtype(dtype).itemsize
        if length > self._bytes.size:
            self._bytes = aligned(length, np.uint8)
        return np.ndarray(shape, dtype, self._bytes)
