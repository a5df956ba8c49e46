"""From a file to checked frames of LLRs, in bounded memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..channel.frames import KNOWN_ZERO_LLR
from ..codes.code import Code
from ..codes.pattern import filled, frame_lengths
from ..config.config import Arithmetic, Config
from ..errors import InputError
from ..files.text import input_name, open_input
from ..fixed_point import channel_words, count_saturated, quantize, real_values
from .evidence import check_layout
from .exported import describe_by_manifest, lists_codes, llr_path, own_frames
from .framing import framed
from .options import LlrOptions
from .registry import read_values
from .stored import LlrSource, Stored
from .text import OTHER_RADIX

MAX_LLR_FILE_BYTES = 16 << 30

_BATCH_VALUES = 1 << 20
#: If a larger share of the values rounds to 0, their scale is wrong.
_MOSTLY_LOST = 0.9
_ALL_ZERO = "so the frames decode as the all-zero word"


def batch_frames(code: Code) -> int:
    """How many frames of `code` to hold in memory at once."""
    return max(1, _BATCH_VALUES // code.n)


@dataclass(frozen=True)
class LlrFile(LlrOptions):
    """A file of LLRs, a vector set's folder, or ``-`` for standard input, and how to read it."""

    path: Path | str

    @property
    def name(self) -> str:
        """What messages call the file."""
        return input_name(llr_path(self.path))

    def require_codes(self, count: int) -> None:
        """For more than one code, refuse a file that does not say which code each frame has."""
        if count > 1 and not lists_codes(llr_path(self.path)):
            raise InputError(
                f"{self.name}: does not say which code each frame has. With several codes, "
                "--llr takes a vector set that was exported with --codes."
            )

    def read(self, code: Code, config: Config) -> NDArray[np.float64]:
        """Every frame as real LLRs, one per row; quantized values are scaled by the LSB."""
        with self.open(code, config) as frames:
            return np.concatenate(list(frames.real()))

    def words(self, code: Code, config: Config) -> NDArray[np.int16]:
        """Every frame as channel values in LSBs, one per row."""
        with self.open(code, config) as frames:
            return np.concatenate(list(frames.words()))

    @contextmanager
    def open(
        self, code: Code, config: Config, arithmetic: Arithmetic = "fixed"
    ) -> Iterator["LlrFrames"]:
        """Check the whole file, then give its frames a batch at a time."""
        path, options = llr_path(self.path), self.checked()
        with (
            open_input(path, MAX_LLR_FILE_BYTES) as stream,
            tempfile.SpooledTemporaryFile(8 * _BATCH_VALUES) as spool,
        ):
            source = LlrSource(
                file=stream,
                name=self.name,
                report=self.warn,
                options=options,
                code=code,
                config=config,
                spool=spool,
            )
            _require_length(source)
            describe_by_manifest(path, source)
            found = own_frames(read_values(source), source)
            stored = framed(found, source)
            frames = LlrFrames(source, stored)
            frames.check(saturating=arithmetic == "fixed")
            check_layout(stored, found, source)
            yield frames


def _require_length(source: LlrSource) -> None:
    length, possible = source.options.length, frame_lengths(source.code)
    if length and length not in possible:
        raise source.error(
            f"--llr-length must be {' or '.join(map(str, possible))} for this code, "
            f"not {length}. --puncture and --shorten name the columns that a frame leaves out."
        )


class LlrFrames:
    """The frames of an open `LlrFile`."""

    def __init__(self, source: LlrSource, stored: Stored) -> None:
        self._source, self._stored = source, stored
        self._code, self._config = source.code, source.config
        self._quantized = source.options.quantized

    def check(self, *, saturating: bool) -> None:
        """Refuse the first wrong value, and warn of values that are probably not meant."""
        source, config = self._source, self._config
        saturated = nonzero = lost = 0
        only_bits, low, high = True, np.inf, -np.inf
        for start, values in self._stored_batches():
            try:
                if self._quantized:
                    in_lsbs = channel_words(values, config, first_frame=start)
                else:
                    in_lsbs = quantize(real_values(values, first_frame=start), config)
            except InputError as error:
                raise source.error(f"{error}{self._advice(values)}") from error
            saturated += count_saturated(in_lsbs, config.llr_bits)
            only_bits = only_bits and bool(((values == 0) | (values == 1)).all())
            nonzero += int(np.count_nonzero(values))
            lost += int(np.count_nonzero(values) - np.count_nonzero(in_lsbs))
            low, high = min(low, values.min()), max(high, values.max())
        if not nonzero:
            source.warn(f"every value is 0, {_ALL_ZERO}. Check how the file was written.")
        elif only_bits:
            source.warn(
                "every value is 0 or 1, which looks like bits, not LLRs. "
                "An LLR is positive for bit 0 and negative for bit 1."
            )
        elif high <= 0 if source.options.sign == "positive-is-1" else low >= 0:
            self._warn_of_one_sign(max(high, -low))
        if saturating and nonzero and lost > _MOSTLY_LOST * nonzero:
            amount = (
                "every value rounds"
                if lost == nonzero
                else f"{lost / nonzero:.0%} of the values round"
            )
            source.warn(
                f"{amount} to 0, {_ALL_ZERO}: the largest is {max(high, -low):.3g}, and an LSB is "
                f"{1 / config.lsbs_per_llr:.3g}. Scale them up with --llr-gain. For received "
                "symbols, the gain is 2 divided by the variance of the noise."
            )
        elif saturating and (share := saturated / (len(self) * self._stored.columns)) > 0.5:
            advice = "Scale them down before they are quantized."
            if not self._quantized:
                advice = "Add --quantized if they are in LSBs, or lower --frac-bits."
            source.warn(f"{share:.0%} of the values saturate {config.llr_bits} bits. {advice}")

    def _warn_of_one_sign(self, largest: float) -> None:
        options = self._source.options
        sign = "positive" if options.sign == "positive-is-1" else "negative"
        cause = "If they are probabilities or likelihood ratios, convert them to log(p0 / p1)."
        if largest > 1:
            unsigned = " with --llr-format=unsigned" * (options.format in (None, "text"))
            cause = (
                f"If they are offset binary, give --input-number-format=offset-binary{unsigned} "
                f"and --input-word-bits. {cause}"
            )
        self._source.warn(f"no value is {sign}, {_ALL_ZERO}. {cause}")

    def __len__(self) -> int:
        return self._stored.rows

    def real(self) -> Iterator[NDArray[np.float64]]:
        """Batches of real LLRs, one frame per row."""
        lsbs = self._config.lsbs_per_llr if self._quantized else 1.0
        for values in self._batches():
            yield filled(self._code, values / lsbs, KNOWN_ZERO_LLR)

    def words(self) -> Iterator[NDArray[np.int16]]:
        """Batches of channel values. The most negative code, if the file has it, is kept."""
        convert = channel_words if self._quantized else quantize
        for values in self._batches():
            yield filled(self._code, convert(values, self._config), self._config.llr_max)

    def _advice(self, values: NDArray[np.float64]) -> str:
        if not (self._quantized and (values == np.rint(values)).all()):
            return ""
        if values.min() >= 0 and self._source.options.format in (None, "text"):
            return f" {OTHER_RADIX}"
        return " --llr-bits sets the width of an LLR."

    def _stored_batches(self) -> Iterator[tuple[int, NDArray[np.float64]]]:
        count = batch_frames(self._code)
        for start in range(0, len(self), count):
            with np.errstate(all="ignore"):
                values = self._stored.read(start, count).astype(np.float64)
            yield start, values

    def _batches(self) -> Iterator[NDArray[np.float64]]:
        """Positive for bit 0. The most negative code has no opposite, and is clamped."""
        limit = self._config.llr_max if self._quantized else np.inf
        negated = self._source.options.sign == "positive-is-1"
        for _, values in self._stored_batches():
            yield np.minimum(0.0 - values, limit) if negated else values
