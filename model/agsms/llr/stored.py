"""What the reader of an LLR format is given, and what it returns.

The values stay in a stream, so that a file of any length is read a piece at a time.
"""

import io
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..codes.pattern import frame_lengths
from ..config.config import Config
from ..files.source import InputFile
from ..hardware.beats import BeatLayout
from .options import LlrOptions


class Stored(NamedTuple):
    """A table of numbers in a binary stream, from `offset` on."""

    stream: IO[bytes]
    dtype: np.dtype[Any]
    rows: int
    columns: int
    offset: int = 0
    #: Unused values after each row.
    padding: int = 0
    #: Whether the stream holds it column by column.
    by_columns: bool = False

    @classmethod
    def of(cls, table: NDArray[Any]) -> "Stored":
        """Wrap a two-dimensional array."""
        if table.flags.f_contiguous and not table.flags.c_contiguous:
            return cls.of(table.T).transposed()
        return cls(io.BytesIO(table.tobytes()), table.dtype, len(table), table.shape[1])

    def read(self, start: int, count: int) -> NDArray[Any]:
        """Up to `count` rows from row `start` on."""
        count = min(count, self.rows - start)
        if self.by_columns:
            parts = [self._values(at * self.rows + start, count) for at in range(self.columns)]
            return np.stack(parts, axis=1)
        stride = self.columns + self.padding
        return self._values(start * stride, count * stride).reshape(-1, stride)[:, : self.columns]

    def transposed(self) -> "Stored":
        """The table whose rows are this one's columns."""
        return self._replace(rows=self.columns, columns=self.rows, by_columns=not self.by_columns)

    def cut(self, length: int, padding: int = 0) -> "Stored":
        """The values in their stored order, as rows of `length`. What is left over is dropped."""
        rows = self.rows * self.columns // (length + padding)
        return self._replace(rows=rows, columns=length, padding=padding, by_columns=False)

    def _values(self, start: int, count: int) -> NDArray[Any]:
        self.stream.seek(self.offset + start * self.dtype.itemsize)
        return np.frombuffer(self.stream.read(count * self.dtype.itemsize), self.dtype)


class MixedCodes(NamedTuple):
    """The frames of a vector set of several codes."""

    #: N of each frame, and whether it is of the code that is being read.
    lengths: NDArray[np.int64]
    wanted: NDArray[np.bool_]
    #: The length to which its arrays are padded.
    longest: int


@dataclass(kw_only=True)
class LlrSource(InputFile):
    """An LLR file, and the decoder that it is read for."""

    #: The user's options. A reader adds what the file says of itself.
    options: LlrOptions
    code: Code
    config: Config
    #: An empty stream for the values, if they have to be converted.
    spool: IO[bytes]
    #: Where the file is part of a set of several codes.
    mixture: MixedCodes | None = None

    @property
    def lengths(self) -> list[int]:
        """The lengths that a frame may have."""
        return [self.options.length] if self.options.length else frame_lengths(self.code)

    def describe(self, **described: Any) -> None:
        """Fill in the options that the user has not given."""
        self.options = self.options.completed(described)

    def layout(self, per_beat: int, word_bits: int) -> BeatLayout:
        """How values lie in this file's words, given their number and their field width."""
        first, coding = self.options.lane_order, self.options.number_format
        return BeatLayout(
            per_beat=per_beat,
            word_bits=word_bits,
            first=first or "low",
            format=coding or "twos-complement",
        )


class FileValues(NamedTuple):
    """What a format's reader found, not yet cut into frames."""

    #: It has one column if the file is a plain run of values.
    table: Stored
    #: For text, the most values on a line.
    line_length: int = 0
    #: For text with lines of several lengths: the frame lengths that would end at line ends.
    line_ends: frozenset[int] | None = None
    #: Values per memory word or beat, and the field width of each. 0 bits for plain numbers.
    per_beat: int = 1
    field_bits: int = 0
