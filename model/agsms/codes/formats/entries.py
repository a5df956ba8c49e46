"""Text that lists a matrix entry by entry: Matrix Market, and Octave's text format."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ...files.text import Line
from ...files.tokens import TEXT, Row, split_cells, uncommented
from ..graph import TannerGraph
from ..limits import MAX_DENSE_ENTRIES, require_size, require_within
from .binary import USUAL_NAMES, array_content
from .grids import counted
from .source import (
    NON_BINARY,
    MatrixSource,
    Ones,
    checked_entries,
    is_matrix_shape,
    whole_numbers,
)

_BANNERS = "%matrixmarket", "%%matrixmarket"
#: Octave writes ``# key: value`` lines before the data of each variable.
_KEY = re.compile(r"[#%]\s*(name|type|rows|columns|nnz|ndims):\s*([\w. ]*\w)")
_MATRIX = re.compile(r"(global |sparse |bool |float |u?int\d+ )*matrix")
_TOP_LINES = 50


def read_coordinates(
    rows: Iterable[Row], sizes: list[int], header: int, width: int, source: MatrixSource
) -> Ones:
    """Read lines of `width` numbers: row, column and perhaps value. `sizes` are M, N and lines."""
    m, n, count = sizes
    require_size(source.at(header), n=n, m=m, edges=count)
    entries, lines = array("q"), array("q")
    for row in _exactly(rows, count, header, source):
        if len(row.cells) != width:
            cause = f"an entry has {width} numbers, not {len(row.cells)}: truncated or damaged."
            raise source.error_at(row.line, cause)
        check, node, value, *_ = (*whole_numbers(row, source), 1)
        if value not in (0, 1):
            raise source.error_at(row.line, f"the entry {value} makes it non-binary: {NON_BINARY}.")
        entries.extend((check, node) * value)
        lines.extend([row.line] * value)
    return checked_entries(source, lines, np.asarray(entries).reshape(-1, 2), (m, n), first=1)


def read_column_major(
    rows: Iterable[Row], m: int, n: int, header: int, source: MatrixSource
) -> Ones | MatrixSource:
    """Read every entry of an M × N matrix, one per line, column by column."""
    require_size(source.at(header), n=n, m=m)
    require_within(source.at(header), m * n, "entries", MAX_DENSE_ENTRIES)
    values = array("q")
    for row in _exactly(rows, m * n, header, source):
        if len(row.cells) != 1:
            raise source.error_at(row.line, f"{len(row.cells)} numbers, where one entry should be.")
        values.extend(whole_numbers(row, source))
    return array_content(np.asarray(values).reshape(n, m).T, source)


def _exactly(rows: Iterable[Row], count: int, header: int, source: MatrixSource) -> Iterator[Row]:
    found, line = 0, header
    for found, row in enumerate(rows, 1):
        line = row.line
        if found > count:
            raise source.error_at(line, f"more entries than the {count} that line {header} states.")
        yield row
    if found < count:
        raise source.error_at(line, f"truncated: it has {found} of its {count} entries.")


def _top_lines(source: MatrixSource) -> list[Line]:
    return list(itertools.islice(source.lines(), _TOP_LINES)) if source.is_text else []


def _banners(source: MatrixSource) -> list[Line]:
    return [line for line in _top_lines(source) if line.text.lower().startswith(_BANNERS)]


def is_mtx(source: MatrixSource) -> bool:
    """Whether the file has Matrix Market's banner."""
    return bool(_banners(source))


def read_mtx(source: MatrixSource) -> Ones | MatrixSource:
    """Read a Matrix Market file of coordinates, or a whole array."""
    banner = _banners(source)[0]
    words = banner.text.lower().replace(",", " ").replace(";", " ").split()
    dense, symmetric = "array" in words, "symmetric" in words
    if "complex" in words or "skew-symmetric" in words:
        raise source.error_at(banner.number, f"a non-binary matrix: {NON_BINARY}.")
    if dense == ("coordinate" in words) or (dense and symmetric):
        cause = "the banner must say 'coordinate', or 'array' and 'general'."
        raise source.error_at(banner.number, cause)
    rows = source.rows()
    if (header := next(rows, None)) is None:
        raise source.error_at(banner.number, "truncated: no line of sizes follows the banner.")
    sizes = whole_numbers(header, source)
    if len(sizes) != (2 if dense else 3):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise source.error_at(header.line, f"this line should give the numbers of {wanted}.")
    if dense:
        return read_column_major(rows, sizes[0], sizes[1], header.line, source)
    ones = read_coordinates(rows, sizes, header.line, 2 if "pattern" in words else 3, source)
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


def is_octave(source: MatrixSource) -> bool:
    """Whether the file names a variable and its type, as Octave does."""
    keys = {found[1] for line in _top_lines(source) if (found := _KEY.match(line.text))}
    return {"name", "type"} <= keys


def read_octave(source: MatrixSource) -> Ones | MatrixSource:
    """Read the variable that holds the matrix."""
    variables: dict[str, tuple[int, dict[str, str]]] = {}
    keys: dict[str, str] = {}
    for line, text in source.lines():
        if (found := _KEY.match(text)) and found[1] == "name":
            variables[found[2]] = line, (keys := {})
        elif found:
            keys[found[1]] = found[2]
        elif "ndims" in keys and "rows" not in keys and text:
            # An integer matrix has its shape in its first line of data.
            keys["rows"], _, keys["columns"] = " ".join(split_cells(text)).partition(" ")

    def sizes(name: str, *wanted: str) -> list[int]:
        line, keys = variables[name]
        for key in set(wanted) - set(keys):
            raise source.error_at(line, f"truncated or damaged: this variable has no '{key}:'.")
        return whole_numbers(Row(line, " ".join(keys[key] for key in wanted).split()), source)

    matrices = [
        key for key, (_, keys) in variables.items() if _MATRIX.fullmatch(keys.get("type", ""))
    ]
    shapes = {name: tuple(sizes(name, "rows", "columns")) for name in matrices}
    name = source.choose_array(shapes, source.variable, "--variable", is_matrix_shape, USUAL_NAMES)
    line, keys = variables[name]
    if len(shapes[name]) != 2:
        raise source.error_at(line, f"{name} does not have two dimensions.")
    (m, n), rows = shapes[name], _data(line, source)
    if "sparse" in keys["type"]:
        return read_coordinates(rows, [m, n, sizes(name, "nnz")[0]], line, 3, source)
    if "ndims" in keys:
        return read_column_major(itertools.islice(rows, 1, None), m, n, line, source)
    return source.inner_table(lambda: counted(_data(line, source), m, n, line, source))


def _data(start: int, source: MatrixSource) -> Iterator[Row]:
    after = itertools.islice(source.lines(), start, None)
    own = itertools.takewhile(lambda x: not re.match(r"[#%]\s*name:", x.text), after)
    return (
        Row(line, cells) for line, text in uncommented(own, TEXT) if (cells := split_cells(text))
    )
