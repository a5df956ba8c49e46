"""What turns real LLRs into a compiled decoder's channel values, on vectors."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.config import Config, smallest
from ..simd.compiler import inline, inline_method, kernel
from ..simd.loops import pointers, prefetch, span
from ..simd.operations import (
    ALL,
    at_ends,
    cast,
    count_lanes,
    load,
    maximum,
    minimum,
    nearest_integer,
    spread,
    store,
)
from ..simd.vector import LANES


@inline_method
def convert(quantizer: Any, real: Any, like: Any) -> Any:
    """The channel values, with the element type of `like`, and the mask of the saturated ones."""


@inline
def _to_integers(quantizer: Any, real: Any, like: Any) -> Any:
    limited = maximum(minimum(real * quantizer.gain, quantizer.high), quantizer.low)
    return cast(nearest_integer(limited), like)


class Quantizer(NamedTuple):
    """The same results as `agsms.quantize`."""

    gain: float
    #: Whether `gain` is a power of two. Any other gain needs double precision.
    exact: bool
    low: int
    high: int

    @classmethod
    def of(cls, config: Config) -> "Quantizer":
        """The quantizer of `config`."""
        gain, low = config.lsbs_per_llr, smallest(config.llr_bits, config.saturation)
        return cls(gain, math.frexp(gain)[0] == 0.5, low, config.llr_max)

    def convert(self, real: Any, like: Any) -> Any:
        if self.exact:
            whole = _to_integers(self, real, like)
        else:
            whole = _to_integers(self, cast(real, np.float64), like)
        return whole, at_ends(whole, self.low, self.high)


class Clamp(NamedTuple):
    """What a floating-point decoder has in place of a quantizer."""

    limit: float = math.inf

    def convert(self, real: Any, like: Any) -> Any:
        # The kernels read sign bits, so −0 must become 0.
        return cast(maximum(minimum(real, self.limit), -self.limit), like) + 0, 0


def convert_rows(
    quantizer: Quantizer | Clamp, llr: NDArray[Any], values: NDArray[Any]
) -> tuple[int, bool]:
    """Convert `llr` into `values`. Return how many are saturated, and whether any LLR is NaN.

    If the rows of `values` are longer than those of `llr`, the rest is filled with zeros.
    """
    if llr.shape[1] < LANES:
        llr = np.pad(llr, ((0, 0), (0, LANES - llr.shape[1])))
    return _convert_rows(quantizer, np.ascontiguousarray(llr), values)


@kernel
def _convert_rows(quantizer: Any, llr: Any, rows: Any) -> tuple[int, bool]:
    given, values, saturated, numbers = pointers(llr), pointers(rows), 0, ALL
    n, width = llr.shape[1], rows.shape[1]
    for row in span(0, llr.shape[0]):
        for column in span(n & -LANES, width, LANES):
            store(values, row * width + column, spread(0, values))
        for done in span(0, n, LANES):
            column = min(done, n - LANES)  # The last vector overlaps the one before it.
            for line in range(0, LANES, 8):  # A user's array is often too large for any cache.
                prefetch(given, row * n + column + line + 32 * LANES)
            real = load(given, row * n + column)
            converted, ends = convert(quantizer, real, values)
            store(values, row * width + column, converted)
            saturated += count_lanes(ends >> done - column)
            numbers &= real == real
    return saturated, numbers != ALL
