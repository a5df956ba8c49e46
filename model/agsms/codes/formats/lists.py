"""Matrices as the indices of their ones: row lists, column lists, edge lists and PEG's files."""

import re
from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ...files.text import quoted
from ...files.tokens import Row
from ..graph import Indices, TannerGraph
from ..limits import require_size
from .source import (
    NON_BINARY,
    MatrixSource,
    Ones,
    checked_entries,
    first_repeat,
    is_empty,
    whole_numbers,
)

#: With fewer lines than this, each could begin with its own length by chance.
_FEWEST_COUNTED = 4
#: What each key above an edge list states. Other keys are skipped.
_SIZE_KEYS = {
    **dict.fromkeys(["columns", "cols", "nc"], "n"),
    **dict.fromkeys(["rows", "mc"], "m"),
    **dict.fromkeys(["ones", "edges", "nnz"], "edges"),
}


def index_lists(rows: list[Row], source: MatrixSource) -> list[list[int]]:
    """Each row's numbers, without a label such as ``3:``, a leading count, or empty cells."""
    lists, margin = [], min((row.margins[0] for row in rows), default=0)
    for row in rows:
        cells = row.with_blanks()[margin + row.cells[0].endswith(":") :]
        while cells and is_empty(cells[-1]):
            cells.pop()
        if any(map(is_empty, cells)):
            raise source.error_at(
                row.line, "an index is blank or negative; padding must come last."
            )
        lists.append(whole_numbers(Row(row.line, cells), source) if cells else [])
    if len(lists) >= _FEWEST_COUNTED and all(
        line and 0 < line[0] < len(line) and not any(line[line[0] + 1 :]) for line in lists
    ):
        return [line[1 : line[0] + 1] for line in lists]
    return lists


def without_zeros_at_end(line: list[int]) -> list[int]:
    """`line` without its padding."""
    end = len(line)
    while end and not line[end - 1]:
        end -= 1
    return line[:end]


def read_row_lists(source: MatrixSource) -> Ones:
    """Read a line for each row of H, with its columns."""
    rows, columns, m, n = _read_lists(source, "column")
    return Ones(rows, columns, m, max(n, source.length or 0))


def read_column_lists(source: MatrixSource) -> Ones:
    """Read a line for each column of H, with its rows."""
    columns, rows, n, m = _read_lists(source, "row")
    return Ones(rows, columns, m, n)


def _read_lists(source: MatrixSource, listed: str) -> tuple[Indices, Indices, int, int]:
    (_, sizes, skipped) = source.header
    rows, lists = source.table[skipped:], index_lists(source.table[skipped:], source)
    largest = max((max(line, default=0) for line in lists), default=0)
    if not (len(sizes) in (2, 3) and sorted(sizes[:2]) in _shapes(len(lists), largest)):
        rows, lists = source.table, index_lists(source.table, source)
    first = _first_index(lists, source) if source.first_index is None else source.first_index
    if first:
        lists = list(map(without_zeros_at_end, lists))
    owners, indices, size = _checked(rows, lists, first, None, listed, source)
    _warn_of_unused(indices, size, first, listed, source)
    return owners, indices, len(lists), size


def _shapes(lines: int, largest: int) -> list[list[int]]:
    """The sizes that a header could state, whether the lists count from 0 or from 1."""
    return [sorted([lines, largest]), sorted([lines, largest + 1])]


def _first_index(lists: list[list[int]], source: MatrixSource) -> int:
    """Whether the lists count from 0 or 1. A 0 is an index unless it only pads lines."""
    with_zero = [line for line in lists if 0 in line]
    if any(0 in without_zeros_at_end(line) for line in with_zero):
        return 0
    if not with_zero or any(line.count(0) > 1 for line in with_zero):
        return 1
    longer = [line[:-1] for line in with_zero if len(line) > 1]
    if len(with_zero) < len(lists) and len({len(line) for line in lists}) > 1:
        return 0
    if any(len(line) > 1 for line in longer) and all(line == sorted(line) for line in longer):
        return 1
    readings = {f"--first-index={first}": f"the lists count from {first}" for first in (0, 1)}
    raise source.ask("a 0 at the end of a line may be an index or padding", readings)


def _checked(
    rows: list[Row],
    lists: list[list[int]],
    first: int,
    size: int | None,
    listed: str,
    source: MatrixSource,
) -> tuple[Indices, Indices, int]:
    """The list and the index of each 1, from 0, and `size` (by default the largest index + 1)."""
    owners = np.repeat(np.arange(len(lists)), [len(line) for line in lists])
    indices = np.array([index for line in lists for index in line], np.int64) - first
    size = size or int(indices.max(initial=0)) + 1
    require_size(source.name, n=size, m=len(lists), edges=indices.size)
    for i in np.flatnonzero((indices < 0) | (indices >= size))[:1]:
        cause = f"{listed} {indices[i] + first} is out of the range {first} to {size - 1 + first}."
        raise source.error_at(rows[owners[i]].line, cause)
    if (twice := first_repeat(owners * size + indices)) is not None:
        cause = f"{listed} {indices[twice] + first} is listed twice."
        raise source.error_at(rows[owners[twice]].line, cause)
    return owners, indices, size


def _warn_of_unused(
    indices: Indices, size: int, first: int, what: str, source: MatrixSource
) -> None:
    if (unused := np.setdiff1d(np.arange(size), indices)).size:
        source.warn(
            f"counted from {first}, {unused.size} of its {size} {what}s have no "
            f"ones, the first being {unused[0] + first}. Check --matrix-format and --first-index."
        )


def read_edges(source: MatrixSource) -> Ones:
    """Read ``row column`` lines. A third number is the entry, or with ``--z`` a block's shift."""
    rows = source.table
    entries = [whole_numbers(row, source) for row in rows]
    stated = entries[0] if _begins_with_sizes(entries) else []
    rows, entries = rows[bool(stated) :], entries[bool(stated) :]
    for row, entry in zip(rows, entries, strict=True):
        if len(entry) != len(entries[0]) or len(entry) not in (2, 3):
            cause = f"{len(entry)} numbers; each edge is a row, a column and perhaps a value."
            raise source.error_at(row.line, cause)
    table = np.array([(*entry, 1)[:3] for entry in entries], np.int64)
    first = int(table[:, :2].min() > 0) if source.first_index is None else source.first_index
    m, n = (table[:, :2].max(axis=0) + 1 - first).tolist()
    z = source.z if source.z and not np.isin(table[:, 2], (0, 1)).all() else None
    for i in np.flatnonzero(~np.isin(table[:, 2], (0, 1)))[: 0 if z else 1]:
        cause = f"the entry {table[i, 2]} is not 0 or 1. If it is a shift, give --z; {NON_BINARY}."
        raise source.error_at(rows[i].line, cause)
    stated_shape = None if z else _stated_shape(source, len(table))
    kept = np.flatnonzero(table[:, 2] >= (0 if z else 1))
    ones = checked_entries(
        source, [rows[i].line for i in kept], table[kept], stated_shape or (m, n), z, first
    )
    if stated_shape:
        return ones
    _warn_of_unused(table[kept, 0] - first, m, first, "row", source)
    _warn_of_unused(table[kept, 1] - first, n, first, "column", source)
    return ones if z else ones._replace(n=max(n, source.length or 0))


def _stated_shape(source: MatrixSource, edges: int) -> tuple[int, int] | None:
    """M and N, if ``key: value`` lines above an edge list state them."""
    stated = {
        _SIZE_KEYS[key]: int(text)
        for key, text in source.keys.items()
        if key in _SIZE_KEYS and re.fullmatch(r"\d{1,9}", text)
    }
    if stated.get("edges", edges) != edges:
        raise source.error(
            f"truncated or edited: it states {stated['edges']} edges, and has {edges}."
        )
    for key, text in source.keys.items():
        if (found := re.match("puncture|shorten", key)) and re.search(r"\d", text):
            source.warn(f"its line {quoted(key)} is not applied. --{found[0]} takes such columns.")
    return (stated["m"], stated["n"]) if {"m", "n"} <= set(stated) else None


def _begins_with_sizes(entries: list[list[int]]) -> bool:
    """Whether the first line gives the numbers of rows and columns that the other lines use."""
    if len(entries) < 3 or min(map(len, entries)) < 2:
        return False
    indices = np.array([entry[:2] for entry in entries[1:]])
    return sorted(entries[0][:2]) == sorted(indices.max(axis=0) + (indices.min() == 0))


def _peg_layout(source: MatrixSource) -> tuple[int, int, int, list[Row]] | None:
    """N, M, the largest row degree and the rows of H, by the header of Hu's PEG program."""
    sizes, skipped = source.header.sizes, source.header.rows
    if len(sizes) == 5 and skipped == 5:
        # The long form gives N, K, M and the sizes of G and H. G comes first, and a line follows H.
        n, _, m, generator_rows, width = sizes
        return n, m, width, source.table[skipped + generator_rows :][:m]
    if len(sizes) < 3 or any(sizes[3:]) or not 0 < sizes[2] < sizes[0]:
        return None
    return sizes[0], sizes[1], sizes[2], source.table[skipped:]


def is_peg(source: MatrixSource) -> bool:
    """Whether the lines are as many and as long as a PEG header says, and reach column N."""
    if (layout := _peg_layout(source)) is None:
        return False
    n, m, width, rows = layout
    shaped = len(rows) == m and all(len(row.cells) == width for row in rows)
    return shaped and any(str(n) in row.cells for row in rows)


def read_peg(source: MatrixSource) -> Ones:
    """Read N, M, the largest row degree, then each row's columns from 1, padded with zeros."""
    line = source.header.line
    if (layout := _peg_layout(source)) is None:
        raise source.error_at(line, "a PEG file begins with N, M and the largest row degree.")
    n, m, width, rows = layout
    if len(rows) != m:
        raise source.error_at(line, f"the header states {m} rows, but {len(rows)} follow.")
    lists = [whole_numbers(row, source) for row in rows]
    if {len(line) for line in lists[:-1]} == {width} and len(lists[-1]) < width:
        raise source.error_at(rows[-1].line, f"truncated: the row has fewer than {width} numbers.")
    lists = list(map(without_zeros_at_end, lists))
    checks, nodes, _ = _checked(rows, lists, 1, n, "column", source)
    return Ones(checks, nodes, m, n)


def lines_text(lines: Iterable[Iterable[object]]) -> str:
    """Numbers joined by spaces, each line ended."""
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _require_no_empty_line(code: TannerGraph) -> None:
    if not (code.row_degree.all() and code.column_degree.all()):
        raise InputError(
            f"{code.name} has a row or a column with no ones, which a list without sizes would "
            "lose. Use alist."
        )


def row_lists_text(code: TannerGraph) -> str:
    """Each row's columns, from 0."""
    _require_no_empty_line(code)
    return lines_text(code.rows)


def column_lists_text(code: TannerGraph) -> str:
    """Each column's rows, from 0."""
    _require_no_empty_line(code)
    return lines_text(code.columns)


def edges_text(code: TannerGraph) -> str:
    """The row and column of each 1, from 0."""
    _require_no_empty_line(code)
    return lines_text(zip(code.edge_check.tolist(), code.edge_node.tolist(), strict=True))


def peg_text(code: TannerGraph) -> str:
    """The compressed form of H that the PEG program writes."""
    width = int(code.row_degree.max())
    rows = ([column + 1 for column in row] + [0] * (width - len(row)) for row in code.rows)
    return lines_text([[code.n], [code.m], [width], *rows])
