"""Decoding frames: input checks, and the choice of back end."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..channel.frames import KNOWN_ZERO_LLR
from ..codes.code import Code
from ..codes.pattern import filled, frame_lengths
from ..config.config import Arithmetic, Config
from ..config.defaults import default_config
from ..errors import InputError, SlowDecodingWarning, require_choice, require_integer
from ..fixed_point import channel_words, quantize, real_array, real_values
from .reference import reference_decoder
from .result import Results, Trace
from .tabulation import NotTabulable

if TYPE_CHECKING:
    from fxpmath import Fxp

    from .fast.decoder import FastDecoder

Backend = Literal["fast", "reference"]

MAX_JOBS = 4096


def decode(
    code: Code,
    llr: ArrayLike | Fxp,
    config: Config | None = None,
    *,
    quantized: bool = False,
    arithmetic: Arithmetic = "fixed",
    backend: Backend = "fast",
    jobs: int | None = None,
) -> Results:
    """Decode one frame of N LLRs, or one frame per row.

    `llr` holds real values or an `fxpmath.Fxp`; with `quantized`, integers in LSBs. A frame may
    leave out its punctured columns, or those and its shortened ones. The fast back end
    runs on `jobs` threads, by default one per core. A user's rule that cannot be
    tabulated takes the reference back end, with a `SlowDecodingWarning`.
    """
    require_choice("backend", backend, get_args(Backend))
    config = config or default_config(code, arithmetic=arithmetic)
    config.check(code, arithmetic)
    if backend == "fast" and (fast := fast_decoder(code, config, arithmetic)):
        values: NDArray[Any] = channel_words(llr, config) if quantized else real_array(llr)
        if values.shape[-1:] != (code.n,) and not quantized:
            values = real_values(values)  # An error must name the position before filling.
        rows = _as_rows(code, values, config.llr_max if quantized else KNOWN_ZERO_LLR)
        return fast.decode(rows, thread_count(jobs), quantized=quantized)
    frames = channel_values(code, llr, config, quantized=quantized, arithmetic=arithmetic)
    return Results.stack([reference_decoder(code, config, row, arithmetic).run() for row in frames])


def fast_decoder(code: Code, config: Config, arithmetic: Arithmetic) -> FastDecoder | None:
    """The fast back end for `config`; or None, after a warning that says why it cannot run it."""
    from .fast.decoder import FastDecoder

    try:
        return FastDecoder(code, config, arithmetic)
    except NotTabulable as error:
        message = f"{error} The reference back end decodes it, which is far slower."
        warnings.warn(message, SlowDecodingWarning, stacklevel=3)
        return None


def thread_count(jobs: int | None) -> int:
    """`jobs`, checked; by default the cores that this process may use."""
    if jobs is not None:
        return require_integer("jobs", jobs, 1, MAX_JOBS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def trace(
    code: Code,
    llr: ArrayLike | Fxp,
    config: Config | None = None,
    *,
    quantized: bool = False,
    arithmetic: Arithmetic = "fixed",
) -> Trace:
    """Decode one frame with the reference back end, and keep every group's step."""
    config = config or default_config(code, arithmetic=arithmetic)
    frames = channel_values(code, llr, config, quantized=quantized, arithmetic=arithmetic)
    if len(frames) != 1:
        raise InputError(f"a trace is of one frame, not {len(frames)}.")
    return reference_decoder(code, config, frames[0], arithmetic).trace()


def channel_values(
    code: Code,
    llr: ArrayLike | Fxp,
    config: Config,
    *,
    quantized: bool = False,
    arithmetic: Arithmetic = "fixed",
) -> NDArray[Any]:
    """Check a decoder's input and return it one frame per row: integers in LSBs, or real LLRs."""
    config.check(code, arithmetic)
    if quantized:
        whole = _as_rows(code, channel_words(llr, config), config.llr_max)
        return whole if arithmetic == "fixed" else whole / config.lsbs_per_llr
    if arithmetic == "fixed":
        return _as_rows(code, quantize(llr, config), config.llr_max)
    return _as_rows(code, real_values(llr), KNOWN_ZERO_LLR)


def _as_rows(code: Code, values: NDArray[Any], known_zero: float) -> NDArray[Any]:
    """One frame of N values per row. Shortened columns that were left out get `known_zero`."""
    lengths = frame_lengths(code)
    if values.ndim not in (1, 2) or values.shape[-1] not in lengths:
        raise InputError(
            f"{code.name} takes frames of {' or '.join(map(str, lengths))} LLRs, not an array of "
            f"shape {values.shape}."
        )
    return filled(code, np.atleast_2d(values), known_zero)
