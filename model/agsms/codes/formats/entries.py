"""Text that lists a matrix entry by entry: Matrix Market, and Octave's text format."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from ...files.arrays import choose_variable
from ...files.text import Line, split_cells, text_lines
from ..graph import TannerGraph
from ..limits import MAX_DENSE_ENTRIES, require_size, require_within
from .grids import counted
from .matrices import CHOICE, array_content
from .reading import NON_BINARY, Ones, Reading, Row, first_repeat
from .rows import whole_number, whole_numbers
from .source import MatrixSource

# Text that lists a matrix entry by entry, as Matrix Market and Octave do.


def read_coordinates(
    rows: Iterable[Row], sizes: list[int], header: int, width: int, reading: Reading
) -> Ones:
    """Read lines of `width` numbers: row, column and perhaps value. `sizes` are M, N and lines."""
    m, n, count = sizes
    require_size(reading.at(header), n=n, m=m, edges=count)
    keys, lines = array("q"), array("q")
    for row in _exactly(rows, count, header, reading):
        if len(row.cells) != width:
            cause = f"an entry has {width} numbers, not {len(row.cells)}: truncated or damaged."
            raise reading.error(row.line, cause)
        check, node, value, *_ = (*whole_numbers(row, reading), 1)
        for what, index, size in (("row", check, m), ("column", node, n)):
            if not 1 <= index <= size:
                raise reading.error(row.line, f"{what} {index} is out of the range 1 to {size}.")
        if value not in (0, 1):
            raise reading.error(row.line, f"the entry {value} makes it non-binary: {NON_BINARY}.")
        if value:
            keys.append((check - 1) * n + node - 1)
            lines.append(row.line)
    if (twice := first_repeat(np.asarray(keys, np.int64))) is not None:
        raise reading.error(lines[twice], "this entry is listed twice.")
    return Ones(*np.divmod(np.asarray(keys, np.int64), n), m, n)


def read_column_major(
    rows: Iterable[Row], m: int, n: int, header: int, reading: Reading
) -> Ones | MatrixSource:
    """Read every entry of an M × N matrix, one per line, column by column."""
    require_size(reading.at(header), n=n, m=m)
    require_within(reading.at(header), m * n, "entries", MAX_DENSE_ENTRIES)
    values = array("q")
    for row in _exactly(rows, m * n, header, reading):
        if len(row.cells) != 1:
            raise reading.error(row.line, f"{len(row.cells)} numbers, where one entry should be.")
        values.extend(whole_numbers(row, reading))
    return array_content(np.asarray(values).reshape(n, m).T, reading)


def _exactly(rows: Iterable[Row], count: int, header: int, reading: Reading) -> Iterator[Row]:
    found, line = 0, header
    for found, row in enumerate(rows, 1):
        line = row.line
        if found > count:
            raise reading.error(line, f"more entries than the {count} that line {header} states.")
        yield row
    if found < count:
        raise reading.error(line, f"truncated: it has {found} of its {count} entries.")


# Matrix Market files, coordinate or array.

_BANNERS = "%matrixmarket", "%%matrixmarket"


def _banners(source: MatrixSource) -> list[Line]:
    return [line for line in source.top_lines if line.text.lower().startswith(_BANNERS)]


def is_mtx(source: MatrixSource) -> bool:
    """Whether it has the banner."""
    return bool(_banners(source))


def read_mtx(source: MatrixSource) -> Ones | MatrixSource:
    """Read what the banner describes."""
    banner, reading = _banners(source)[0], source.reading
    words = banner.text.lower().replace(",", " ").replace(";", " ").split()
    dense, symmetric = "array" in words, "symmetric" in words
    if "complex" in words or "skew-symmetric" in words:
        raise reading.error(banner.number, f"a non-binary matrix: {NON_BINARY}.")
    if dense == ("coordinate" in words) or (dense and symmetric):
        cause = "the banner must say 'coordinate', or 'array' and 'general'."
        raise reading.error(banner.number, cause)
    rows = source.rows()
    if (header := next(rows, None)) is None:
        raise reading.error(banner.number, "truncated: no line of sizes follows the banner.")
    sizes = whole_numbers(header, reading)
    if len(sizes) != (2 if dense else 3):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise reading.error(header.line, f"this line should give the numbers of {wanted}.")
    if dense:
        return read_column_major(rows, sizes[0], sizes[1], header.line, reading)
    ones = read_coordinates(rows, sizes, header.line, 2 if "pattern" in words else 3, reading)
    if not symmetric:
        return ones
    mirrored = ones.rows != ones.columns
    return ones._replace(
        rows=np.concatenate([ones.rows, ones.columns[mirrored]]),
        columns=np.concatenate([ones.columns, ones.rows[mirrored]]),
    )


def mtx_text(code: TannerGraph) -> str:
    """The coordinates of the ones, from 1."""
    entries = zip((code.edge_check + 1).tolist(), (code.edge_node + 1).tolist(), strict=True)
    return (
        f"%%MatrixMarket matrix coordinate integer general\n{code.m} {code.n} {code.edges}\n"
        + "".join(f"{row} {column} 1\n" for row, column in entries)
    )


_KEY = re.compile(r"[#%]\s*(name|type|rows|columns|nnz|ndims):\s*([\w. ]*\w)")


@dataclass
class _Variable:
    line: int
    keys: dict[str, str] = field(default_factory=dict)
    #: The first row of data, which for an integer matrix is its shape.
    first: Row | None = None

    def size(self, key: str, reading: Reading) -> int:
        if key not in self.keys:
            raise reading.error(self.line, f"truncated or damaged: this variable has no '{key}:'.")
        return whole_number(self.keys[key], self.line, reading)

    def shape(self, reading: Reading) -> tuple[int, ...]:
        if "ndims" in self.keys and self.first:
            return tuple(whole_numbers(self.first, reading))
        return self.size("rows", reading), self.size("columns", reading)


def is_octave(source: MatrixSource) -> bool:
    """Whether it names a variable and its type."""
    keys = {found[1] for line in source.top_lines if (found := _KEY.match(line.text))}
    return {"name", "type"} <= keys


def read_octave(source: MatrixSource) -> Ones | MatrixSource:
    """Read the variable that holds the matrix."""
    stream, reading = source.stream, source.reading
    variables = _matrices(stream, reading)
    shapes = {name: variable.shape(reading) for name, variable in variables.items()}
    name = choose_variable(shapes, reading.name, variable=reading.variable, **CHOICE)
    variable = variables[name]
    if len(shapes[name]) != 2:
        raise reading.error(variable.line, f"{name} does not have two dimensions.")
    (m, n), rows = shapes[name], _data(stream, variable.line, reading)
    if "sparse" in variable.keys["type"]:
        sizes = [m, n, variable.size("nnz", reading)]
        return read_coordinates(rows, sizes, variable.line, 3, reading)
    if "ndims" in variable.keys:
        return read_column_major(itertools.islice(rows, 1, None), m, n, variable.line, reading)
    return MatrixSource(
        reading,
        lambda: counted(_data(stream, variable.line, reading), m, n, variable.line, reading),
    )


def _matrices(stream: IO[bytes], reading: Reading) -> dict[str, _Variable]:
    variables, current = {}, _Variable(1)
    for line, text in text_lines(stream, reading.name):
        if found := _KEY.match(text):
            if found[1] == "name":
                current = variables[found[2]] = _Variable(line)
            current.keys[found[1]] = found[2]
        elif current.first is None and (cells := _cells(text)):
            current.first = Row(line, cells)
    return {
        name: variable
        for name, variable in variables.items()
        if re.fullmatch(
            r"(global |sparse |bool |float |u?int\d+ )*matrix", variable.keys.get("type", "")
        )
    }


def _data(stream: IO[bytes], start: int, reading: Reading) -> Iterator[Row]:
    for line, text in itertools.islice(text_lines(stream, reading.name), start, None):
        if (found := _KEY.match(text)) and found[1] == "name":
            return
        if cells := _cells(text):
            yield Row(line, cells)


def _cells(text: str) -> list[str]:
    return split_cells(re.split("[#%]", text, maxsplit=1)[0])
