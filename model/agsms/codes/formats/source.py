"""What a format looks at: a file's bytes, and its rows of numbers."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import IO, NamedTuple

from ...files.text import Line, head, is_text, text_lines
from ..limits import MAX_TABLE_CELLS, require_within
from .reading import Reading, Row
from .rows import plain_numbers

_TOP_LINES = 50
_TOP_ROWS = 8


class SizeHeader(NamedTuple):
    """The numbers at the top of a file, if they are sizes."""

    line: int
    sizes: list[int]
    #: How many rows they take: some programs write one number a line.
    rows: int


@dataclass
class MatrixSource:
    """A file, or a table that was taken out of one. Only one pass may be under way at a time."""

    reading: Reading
    #: Starts a pass over the rows.
    rows: Callable[[], Iterator[Row]]
    #: None for a table from an array, which has no header.
    file: IO[bytes] | None = None

    @property
    def stream(self) -> IO[bytes]:
        """The file, at its start."""
        assert self.file is not None
        self.file.seek(0)
        return self.file

    @cached_property
    def start(self) -> bytes:
        """The file's first bytes."""
        return head(self.file) if self.file else b""

    @cached_property
    def top_lines(self) -> list[Line]:
        """The first lines of a text, comments included."""
        if not self.file or not is_text(self.start):
            return []
        return list(itertools.islice(text_lines(self.file, self.reading.name), _TOP_LINES))

    @cached_property
    def top(self) -> list[Row]:
        """The first rows."""
        return list(itertools.islice(self.rows(), _TOP_ROWS))

    @cached_property
    def table(self) -> list[Row]:
        """Every row, for the formats that must see them all."""
        rows, cells = [], 0
        for row in self.rows():
            cells += len(row.cells)
            require_within(self.reading.at(row.line), cells, "numbers", MAX_TABLE_CELLS)
            rows.append(row)
        return rows

    @cached_property
    def header(self) -> SizeHeader:
        """The first row, or the first rows of one number each. No sizes if they cannot be any."""
        single = len(list(itertools.takewhile(lambda row: len(row.cells) == 1, self.top)))
        count = single if 1 < single < len(self.top) else 1
        sizes = plain_numbers([cell for row in self.top[:count] for cell in row.cells])
        if not self.file or not sizes or min(sizes) < 0 or max(sizes) <= 1:
            return SizeHeader(self.top[0].line, [], 0)
        return SizeHeader(self.top[0].line, sizes, count)

    @property
    def widths(self) -> list[int]:
        """The number of cells in the first rows after the header."""
        return [len(row.cells) for row in self.top[self.header.rows :]]

    def body(self) -> Iterator[Row]:
        """Start a pass over the rows after the header."""
        return itertools.islice(self.rows(), self.header.rows, None)
