"""Elementary functions on float32 vectors, from their series, to about one part in 10^7.

The channel's noise is made with these, so changing one changes every seeded frame.
"""

import math
from typing import Any

import numpy as np

from .compiler import inline
from .operations import cast, view

_LN2 = math.log(2)
_MANTISSA_BITS = 23
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline
def log(x: Any) -> Any:
    """The natural logarithm of positive, normal numbers."""
    bits = view(x, np.int32)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    near_one = view(bits - (exponent << _MANTISSA_BITS), np.float32)
    s = (near_one - 1) / (near_one + 1)
    t = s * s
    return cast(exponent, np.float32) * _LN2 + s * (2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7))))


@inline
def exp(x: Any) -> Any:
    """e^x for x from 0 to 80."""
    exponent = cast(x * (1 / _LN2) + 0.5, np.int32)
    r = x - cast(exponent, np.float32) * _LN2
    near_one = 1 + r * (
        1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))))
    )
    return view(view(near_one, np.int32) + (exponent << _MANTISSA_BITS), np.float32)


@inline
def sin_cos(x: Any) -> Any:
    """The sine and the cosine of x from −π/2 to π/2."""
    t = x * x
    sine = 1 / 120 - t * (1 / 5040 - t * (1 / 362880 - t * (1 / 39916800)))
    cosine = 1 / 720 - t * (1 / 40320 - t * (1 / 3628800 - t * (1 / 479001600)))
    return x * (1 - t * (1 / 6 - t * sine)), 1 - t * (1 / 2 - t * (1 / 24 - t * cosine))
