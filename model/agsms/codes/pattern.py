"""Punctured and shortened columns: their lists in flags, and frames that leave them out."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.text import quoted
from .code import Code

_ITEM = re.compile(r"(\d{1,18})(z?)(?:([-:])(\d{1,18})(z?))?")


def parse_columns(text: str, *, n: int, z: int) -> list[int]:
    """Columns from 0: ``5``, ``8-15`` (both ends in), ``8:16`` (16 left out), joined by commas.

    A ``z`` after a number counts in circulants, so ``0:2z`` is the first two block columns.
    """
    chosen = np.zeros(n, bool)
    for item in [] if text == "none" else text.lower().replace(" ", "").split(","):
        found = _ITEM.fullmatch(item)
        if not found or (found[3] != ":" and "z" in item):
            raise InputError(
                f"{quoted(item)} is not a column or a range of them, such as 5, 8-15, 8:16 or 0:2z."
            )
        if z == 1 and "z" in item:
            raise InputError(f"{quoted(item)} counts in circulants, but the code has none.")
        start = int(found[1]) * (z if found[2] else 1)
        stop = int(found[4] or start) * (z if found[5] else 1) + (found[3] != ":")
        if not start < stop <= n:
            raise InputError(f"{quoted(item)} is not within the columns 0 to {n - 1}, in order.")
        chosen[start:stop] = True
    return np.flatnonzero(chosen).tolist()


def columns_text(columns: Iterable[int]) -> str:
    """Ascending columns as `parse_columns` reads them."""
    values = np.fromiter(columns, np.int64)
    runs = np.split(values, np.flatnonzero(np.diff(values) != 1) + 1) if values.size else []
    return (
        ",".join(f"{run[0]}-{run[-1]}" if run.size > 1 else f"{run[0]}" for run in runs) or "none"
    )


def frame_lengths(code: Code) -> list[int]:
    """A frame has all columns, or the transmitted ones, or those and the fillers."""
    return list(dict.fromkeys([code.n, code.transmitted.size, code.n - len(code.punctured)]))


def held_columns(code: Code, length: int) -> NDArray[np.intp]:
    """The columns that a frame of `length` values holds."""
    if length == code.n:
        return np.arange(code.n)
    if length == code.transmitted.size:
        return np.asarray(code.transmitted, np.intp)
    return np.delete(np.arange(code.n), list(code.punctured))


def filled(code: Code, values: NDArray[Any], known_zero: float) -> NDArray[Any]:
    """Put back the punctured and shortened columns, where frames leave them out."""
    if values.shape[1] == code.n:
        return values
    frames = np.zeros((len(values), code.n), values.dtype)
    frames[:, list(code.shortened)] = known_zero
    frames[:, held_columns(code, values.shape[1])] = values
    return frames
