"""The quantizer, saturation, and the bridge to `fxpmath`."""

from __future__ import annotations

import math
import sys
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .config.config import Config, Saturation, largest, smallest
from .errors import InputError

if TYPE_CHECKING:
    from fxpmath import Fxp


def saturate(values: NDArray[Any], bits: int, saturation: Saturation = "symmetric") -> NDArray[Any]:
    """Clamp to ±(2^(bits−1) − 1), or with ``twos-complement`` down to −2^(bits−1)."""
    return np.minimum(np.maximum(values, smallest(bits, saturation)), largest(bits))


def real_values(llr: ArrayLike | Fxp, *, first_frame: int = 0) -> NDArray[np.float64]:
    """Return LLRs as real numbers, from an array or an `Fxp`. NaN is refused."""
    values = real_array(llr)
    _refuse(np.isnan(values), values, "is not a number (NaN)", first_frame)
    return values


def real_array(llr: ArrayLike | Fxp) -> NDArray[np.float64]:
    """As `real_values`, for a caller that looks for NaN itself."""
    fxpmath = sys.modules.get("fxpmath")
    if fxpmath is not None and isinstance(llr, fxpmath.Fxp):
        llr = _fxp_values(llr)
    try:
        if np.iscomplexobj(llr):
            raise TypeError("they are complex")
        return np.asarray(llr, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"LLRs must be an array of real numbers: {error}") from error


def _fxp_values(fixed: Fxp) -> NDArray[Any]:
    """The numbers that an `Fxp` stands for. Its own ``get_val`` may round them to integers."""
    stored = np.asarray(fixed.val)
    exact = stored if np.iscomplexobj(stored) else stored.astype(np.float64)
    return exact * 2.0 ** -(fixed.n_frac or 0) * fixed.scale + fixed.bias


def quantize(llr: ArrayLike | Fxp, config: Config) -> NDArray[np.int16]:
    """Turn real LLRs into channel values in LSBs: round, ties to even, then saturate."""
    with np.errstate(over="ignore"):
        scaled = np.rint(real_values(llr) * config.lsbs_per_llr)
    return saturate(scaled, config.llr_bits, config.saturation).astype(np.int16)


def channel_words(values: ArrayLike, config: Config, *, first_frame: int = 0) -> NDArray[np.int16]:
    """Check values that are already in LSBs. The most negative code is accepted, and kept."""
    low, high = -config.llr_max - 1, config.llr_max
    if (
        type(values) is np.ndarray
        and values.dtype.kind == "i"
        and low <= values.min(initial=0) <= values.max(initial=0) <= high
    ):
        return values.astype(np.int16)
    whole = real_values(values, first_frame=first_frame)
    outside = (whole < low) | (whole > high)
    _refuse(outside, whole, f"does not fit {config.llr_bits} bits ({low} to {high})", first_frame)
    _refuse(whole != np.rint(whole), whole, "is not a whole number of LSBs", first_frame)
    return whole.astype(np.int16)


def count_saturated(values: NDArray[Any], bits: int, saturation: Saturation = "symmetric") -> int:
    """How many of `values` lie at either end of the range of `bits` bits."""
    return int(np.count_nonzero((values >= largest(bits)) | (values <= smallest(bits, saturation))))


def to_fxp(words: ArrayLike, *, bits: int, frac_bits: int, llr_gain: float = 1) -> Fxp:
    """Wrap integers in LSBs, such as channel LLRs or posteriors, as an `fxpmath.Fxp`.

    With the decoder's `llr_gain`, the result holds the real LLRs that the integers stand for, so
    `decode` turns it back into the same integers.
    """
    from fxpmath import Fxp

    if not isinstance(llr_gain, Real) or not 0 < llr_gain < math.inf:
        raise InputError(f"llr_gain must be a number above 0, not {llr_gain!r}.")
    form = {"signed": True, "n_word": bits, "n_frac": frac_bits, "rounding": "around"}
    whole = np.asarray(words, dtype=np.int64)
    if llr_gain == 1:
        return Fxp(None, **form).set_val(whole, raw=True)
    # fxpmath ignores the scale of an array that was given raw.
    return Fxp(whole * 2.0**-frac_bits / llr_gain, scale=1 / llr_gain, **form)


def _refuse(wrong: NDArray[np.bool_], values: NDArray[Any], cause: str, first_frame: int) -> None:
    if wrong.any():
        frames = np.atleast_2d(values).reshape(-1, np.atleast_1d(values).shape[-1])
        frame, position = divmod(int(np.argmax(wrong)), frames.shape[1])
        place = f"frame {first_frame + frame}, position {position}"
        raise InputError(f"{place}: {frames[frame, position]:.10g} {cause}.")
