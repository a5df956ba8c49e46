"""Testing the assumed layout of an LLR file against the frames that it gives."""

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .evidence import CONFIRMED, PROVED, agreement, first_frames, held_columns
from .stored import FileValues, LlrSource, Stored

#: In standard deviations. A frame or two reach it, and chance does once in 30,000 files.
_OPPOSITE_SIGN = 4.0


def check_layout(frames: Stored, found: FileValues, source: LlrSource) -> None:
    """Refuse a layout that the frames contradict, and warn of one that they make doubtful."""
    code, options = source.code, source.options
    sample = first_frames(frames, options.sign)
    if found.per_beat > 1 and not options.lane_order:
        _check_lanes(frames, found, source, agreement(code, sample))
    if found.field_bits and not options.number_format:
        _check_coding(sample, found.field_bits, source)
    if not options.sign and agreement(code, sample, of_sign=True) < -_OPPOSITE_SIGN:
        source.warn(
            "its frames fit the parity checks better with the opposite sign. "
            "If a positive value stands for bit 1, add --input-sign positive-is-1."
        )
    fillers = np.isin(held_columns(code, frames.columns), list(code.shortened))
    if (sample[:, fillers] <= 0).any() and frames.columns != code.n:
        source.warn(
            "some of its fillers (shortened columns) are not positive, and are used as they are."
        )


def _check_lanes(frames: Stored, found: FileValues, source: LlrSource, fit: float) -> None:
    options, per_beat, length = source.options, found.per_beat, frames.columns
    padding = -length % per_beat
    beats = first_frames(found.table.cut(length + padding), options.sign)
    mirrored = beats.reshape(-1, per_beat)[:, ::-1].reshape(beats.shape)[:, :length]
    other = agreement(source.code, mirrored)
    if other > max(fit, 0) + CONFIRMED:
        raise InputError(
            f"{source.name}: its frames fit the parity checks better with the first LLR in the "
            "high bits of each word. Give --input-lane-order high, or low."
        )
    if fit >= CONFIRMED:
        return
    reading = (
        f"the parity checks do not confirm {per_beat} LLRs per word with the first in the low bits"
    )
    # Spare bits that hold only the sign prove the field width; without them nothing does.
    if found.field_bits <= source.config.llr_bits and not (options.word_bits or options.per_beat):
        raise InputError(
            f"{source.name}: {reading}. Give --input-word-bits and --input-lane-order."
        )
    source.warn(f"{reading}. --input-lane-order settles it.")


def _check_coding(sample: NDArray[np.float64], bits: int, source: LlrSource) -> None:
    """Negative LLRs are as large as positive ones, unless sign and magnitude were misread."""
    if source.options.sign == "positive-is-1":
        sample = -sample
    positive, negative = sample[sample > 0], -sample[sample < 0]
    if 4 * min(positive.size, negative.size) < sample.size:
        return
    error = np.sqrt(positive.var() / positive.size + negative.var() / negative.size) + 0.1
    gap = abs(positive.mean() - negative.mean()) / error
    gap_otherwise = abs(positive.mean() - (2 ** (bits - 1) - negative.mean())) / error
    if gap > PROVED and gap_otherwise < CONFIRMED:
        raise InputError(
            f"{source.name}: its negative values are as large as its positive ones only if they "
            "are sign and magnitude. Give --input-number-format sign-magnitude, or twos-complement."
        )
