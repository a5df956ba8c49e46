"""Numbers that wait in a stream, so that a file of any length is read a piece at a time."""

import io
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Stored(NamedTuple):
    """A table of numbers in a binary stream, row by row from `offset` on."""

    stream: IO[bytes]
    dtype: np.dtype[Any]
    rows: int
    columns: int
    offset: int = 0

    @classmethod
    def of(cls, table: NDArray[Any]) -> "Stored":
        """Wrap a two-dimensional array."""
        return cls(io.BytesIO(table.tobytes()), table.dtype, len(table), table.shape[1])

    def read(self, start: int, count: int) -> NDArray[Any]:
        """Up to `count` rows from row `start` on."""
        row_bytes = self.columns * self.dtype.itemsize
        self.stream.seek(self.offset + start * row_bytes)
        data = self.stream.read(min(count, self.rows - start) * row_bytes)
        return np.frombuffer(data, self.dtype).reshape(-1, self.columns)
