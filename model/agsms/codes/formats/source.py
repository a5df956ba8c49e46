"""What the reader of a matrix format is given, and what it returns."""

import contextlib
import dataclasses
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import flag
from ...files.source import InputFile
from ...files.text import quoted
from ...files.tokens import (
    KEY,
    Row,
    is_data,
    number,
    prefixed_number,
    share_of_values,
    split_cells,
    split_rows,
    split_titles,
)
from ..circulant import expand
from ..graph import Indices
from ..limits import MAX_TABLE_CELLS, require_size, require_within

NON_BINARY = "agsms decodes binary codes only"
#: What stands for an empty block besides a negative number, in lower case.
_EMPTY_MARKS = ("-", "--", ".", "nan", "na", "none", "null", "inf", "-inf")
_TRUTH = {"true": 1, "false": 0}
_SUM = re.compile(r"[\w']+(?:[+&][\w']+)+")
_LARGEST = 2**62
_TOP_ROWS = 8


class Ones(NamedTuple):
    """The ones of an M × N matrix, counted from 0, in the orientation that its format states."""

    rows: Indices
    columns: Indices
    m: int
    n: int
    #: The circulant size that it was expanded with, if it came as a base matrix.
    z: int | None = None
    punctured: tuple[int, ...] = ()
    #: Whether files of its format hold H in some programs, and H transposed in others.
    either_way: bool = False


class SizeHeader(NamedTuple):
    """The numbers at the top of a file. `sizes` is empty if they cannot be sizes."""

    line: int
    sizes: list[int]
    #: How many rows they take: some programs write one number per line.
    rows: int


@dataclass(kw_only=True)
class MatrixSource(InputFile):
    """A matrix file or an array, with the arguments of `load_code` that say how to read it."""

    matrix_format: str | None = None
    z: int | None = None
    length: int | None = None
    first_index: int | None = None
    variable: str | None = None
    empty_block: int | str | None = None
    shift_radix: int | None = None
    scale_from: int | None = None
    #: The name of the format that it is being read in.
    format_read: str = ""
    #: The ``key: value`` lines above the table, with the keys in lower case.
    keys: dict[str, str] = dataclasses.field(default_factory=dict)
    #: Gives the rows of a table that another format's reader has found. It has no line of sizes.
    inner_rows: Callable[[], Iterator[Row]] | None = None

    @property
    def shift_flags(self) -> list[str]:
        """The given flags that apply only to a base matrix."""
        names = "empty_block", "shift_radix", "scale_from"
        return [flag(name) for name in names if getattr(self, name) is not None]

    def inner_table(self, rows: Callable[[], Iterator[Row]], unit: str = "line") -> "MatrixSource":
        """A source for a table inside this file, such as an array that is not H itself."""
        return dataclasses.replace(self, file=io.BytesIO(), inner_rows=rows, unit=unit)

    def rows(self) -> Iterator[Row]:
        """Start a pass over the table. Titles may come before it, and remarks after it."""
        return self.inner_rows() if self.inner_rows else self._text_rows()

    def _text_rows(self) -> Iterator[Row]:
        titles, rows = split_titles(self, split_rows(self, _split), self._is_entry)
        keys = ((KEY.match(title.text), title.text) for title in titles)
        self.keys = {key[1].lower(): text[key.end() :].strip(' \t,;"') for key, text in keys if key}
        remark, width = None, 0
        for row in rows:
            if width and not self.is_source_code and self._is_remark(row, width):
                remark = remark or row
            elif remark:
                word = next(cell for cell in remark.cells if not self._is_entry(cell))
                cause = (
                    f"{quoted(word)} is not a whole number, and the numbers go on at line "
                    f"{row.line}. A file may hold one table, with words only before and after it."
                )
                raise self.error_at(remark.line, cause)
            else:
                width = len(row.cells)
                yield row
        if remark:
            self.warn(f"{quoted(remark.text)} is taken as a remark after the table.", remark.line)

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
            require_within(self.at(row.line), cells, "numbers", MAX_TABLE_CELLS)
            rows.append(row)
        return rows

    @cached_property
    def header(self) -> SizeHeader:
        """The first row, or the first rows that have one number each."""
        single = len(list(itertools.takewhile(lambda row: len(row.cells) == 1, self.top)))
        count = single if 1 < single < len(self.top) else 1
        sizes = plain_numbers([cell for row in self.top[:count] for cell in row.cells])
        if self.inner_rows or not sizes or min(sizes) < 0 or max(sizes) <= 1:
            return SizeHeader(self.top[0].line, [], 0)
        return SizeHeader(self.top[0].line, sizes, count)

    @property
    def widths(self) -> list[int]:
        """The number of cells in each of the first rows after the header."""
        return [len(row.cells) for row in self.top[self.header.rows :]]

    def body(self) -> Iterator[Row]:
        """Start a pass over the rows after the header."""
        return itertools.islice(self.rows(), self.header.rows, None)

    def _is_remark(self, row: Row, width: int) -> bool:
        """Whether a line is words, and not a mistyped row of a table with `width` columns."""
        if "".join(row.cells).isdigit():
            return False
        most = 0 if len(row.cells) == width > 4 else 0.5
        return not is_data(row, self._is_entry) and share_of_values(row, self._is_entry) <= most

    def _is_entry(self, cell: str) -> bool:
        """Whether a cell can be part of a table: a number, a sum, an empty block or a row label."""
        cell = cell.strip("[]{}(),").lower()
        marks = ("", *_EMPTY_MARKS, str(self.empty_block).lower())
        value = cell_value(summands(cell)[0], max(self.shift_radix or 10, 10))
        return value is not None or cell in marks or cell.endswith(":")


def _split(text: str) -> list[str]:
    """A line's cells. A sum may be written ``3 & 4`` if spaces are not what separates cells."""
    spaced_sums = "&" in text and re.search("[,;\t]", text)
    return split_cells(re.sub(r"(?<=\d) *& *(?=\d)", "&", text) if spaced_sums else text)


def summands(cell: str) -> list[str]:
    """The shifts of a block that is a sum of circulants, ``a+b`` or ``a&b``; or else the cell."""
    return re.split("[+&]", cell) if number(cell) is None and _SUM.fullmatch(cell) else [cell]


def cell_value(cell: str, radix: int = 10) -> float | None:
    """The number in a cell, or None. `radix` applies unless the number states its own."""
    if radix != 10 and cell.isalnum():
        with contextlib.suppress(ValueError):
            return int(cell, radix)
    plain = number(cell) if radix == 10 else None
    return _TRUTH.get(cell.lower(), prefixed_number(cell)) if plain is None else plain


def is_empty(cell: str) -> bool:
    """Whether a cell stands for no block, or for no index: it is blank, a mark, or negative."""
    if cell.isdigit():
        return False
    value = cell_value(cell) or 0
    return not cell or cell.lower() in _EMPTY_MARKS or (value < 0 and value % 1 == 0)


def whole_number(cell: str, line: int, source: InputFile, radix: int = 10) -> int:
    """The value of one cell, which may be written as ``3``, ``3.0``, ``3e0`` or ``0x3``."""
    if (value := cell_value(cell, radix)) is None or value % 1 != 0:
        in_radix = f" in radix {radix}" if radix != 10 else ""
        cause = f"{quoted(cell)} is not a whole number{in_radix}." if cell else "a cell is empty."
        raise source.error_at(line, cause)
    if abs(value) >= _LARGEST:
        raise source.error_at(line, f"{quoted(cell)} is far beyond every limit.")
    return int(value)


def whole_numbers(row: Row, source: InputFile) -> list[int]:
    """The value of every cell of `row`."""
    if "".join(row.cells).isdecimal() and all(row.cells) and max(map(len, row.cells)) < 19:
        return list(map(int, row.cells))
    known = {cell: whole_number(cell, row.line, source) for cell in dict.fromkeys(row.cells)}
    return [known[cell] for cell in row.cells]


def plain_numbers(cells: list[str]) -> list[int] | None:
    """The cells as integers, with -1 for an empty one. None if any cell is something else."""
    values = [-1 if is_empty(cell) else cell_value(cell) for cell in cells]
    whole = [int(v) for v in values if v is not None and abs(v) < _LARGEST and v % 1 == 0]
    return whole if len(whole) == len(cells) else None


def is_matrix_shape(shape: tuple[int, ...]) -> bool:
    """Whether an array of this shape could be a matrix, and not a list or a single number."""
    return len(shape) == 2 and min(shape) > 1


def checked_entries(
    source: InputFile,
    lines: Sequence[int],
    entries: Indices,
    shape: tuple[int, int],
    z: int | None = None,
    first: int = 0,
) -> Ones:
    """The ones of a list of entries, after checking that each is in range and is listed once.

    An entry is a row and a column, counted from `first`. With `z`, it is a block and its shift.
    `lines` has the place of each entry in the file.
    """
    (m, n), size, places = shape, z or 1, entries[:, :2] - first
    require_size(source.name, n=n * size, m=m * size, edges=len(entries) * size)
    for i, axis in np.argwhere((places < 0) | (places >= shape))[:1]:
        index = f"{('row', 'column')[axis]} {entries[i, axis]}"
        cause = f"{index} is out of the range {first} to {shape[axis] - 1 + first}."
        raise source.error_at(lines[i], cause)
    blocks = np.column_stack([places, entries[:, 2] % z if z else np.zeros(len(entries), int)])
    if (twice := first_repeat(blocks @ np.array([n * size, size, 1]))) is not None:
        raise source.error_at(lines[twice], "this entry is listed twice.")
    return Ones(*expand(blocks, size), m * size, n * size, z)


def first_repeat(keys: Indices) -> int | None:
    """The index of the first key that equals an earlier one."""
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    return int(repeats.min()) if repeats.size else None
