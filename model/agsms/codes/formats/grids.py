"""Tables with a cell for each entry or block: dense zeros and ones, and base matrices."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import InputError
from ...files.tokens import Row, counts_columns
from ..graph import TannerGraph
from ..limits import MAX_DENSE_ENTRIES, MAX_EDGES, MAX_TABLE_CELLS, require_size, require_within
from .lists import lines_text, without_zeros_at_end
from .shifts import expand_shifts
from .source import NON_BINARY, MatrixSource, Ones, is_empty, plain_numbers, summands, whole_number

_AS_INDICES = {
    "--matrix-format=row-lists, column-lists, edges or peg, or dvb-table with --length": (
        "the numbers are indices"
    )
}
_AS_SHIFTS = {"--matrix-format=base": "the numbers are shifts"}
#: An index list uses at least this share of the numbers up to its largest. Shifts seldom do.
_COVERED = 0.95
#: Fewer lines of two or three numbers may be a small base matrix, transposed.
_FEWEST_EDGES = 10
#: A table that serves several Z has shifts beyond the smaller ones. No standard's reach this.
_LARGEST_USUAL_Z = 384


def has_empty_blocks(source: MatrixSource) -> bool:
    """Whether an empty cell comes before a number. At the end of a line it may be padding."""
    return any((empty := list(map(is_empty, row.cells))) != sorted(empty) for row in source.top)


def _not_binary(cell: str, line: int, source: MatrixSource) -> InputError:
    readings = {"its circulant size with --z": "it is a base matrix of shifts"}
    if not has_empty_blocks(source):
        readings = _AS_INDICES | {
            "--matrix-format=base with --z": "they are shifts",
            "--matrix-format=nr-table with --z": "it is 5G's table",
        }
    return source.ask(f"the entry {cell[:30]} is not 0 or 1, and {NON_BINARY}", readings, line)


def _lines(source: MatrixSource) -> list[list[int]] | None:
    """The numbers of each line, if none has a sum or an empty cell before its end."""
    lines = []
    for row in source.table:
        numbers = plain_numbers(row.cells)
        if numbers is None or (empty := [n < 0 for n in numbers]) != sorted(empty):
            return None
        lines.append([n for n in numbers if n >= 0])
    return lines


def _covers(values: set[int]) -> bool:
    return len(values) > 1 and min(values) <= 1 and len(values) >= _COVERED * max(values)


def _seems_index_list(source: MatrixSource, z: int) -> bool:
    """Whether a table is far likelier to hold indices than the shifts of circulants of size Z."""
    if all(row.cells[0].endswith(":") for row in source.top):
        return True
    if not (lines := _lines(source)) or not all(lines):
        return False
    values, width = {n for line in lines for n in line}, max(map(len, lines))
    beyond_z, tall = max(values) > z, len(lines) > width
    if tall and {len(line) for line in lines} in ({2}, {3}):
        rows, columns = ({line[i] for line in lines[1:]} for i in (0, 1))
        distinct = len(set(map(tuple, lines[1:]))) == len(lines) - 1 >= _FEWEST_EDGES
        if distinct and len(lines) > len(rows | columns) and _covers(rows) and _covers(columns):
            return True
    lists = list(map(without_zeros_at_end, lines))
    if not all(lists) or any(len(set(line)) < len(line) for line in lists):
        return False
    if _covers(values) and 2 * width <= len(values):
        return beyond_z or sum(map(len, lists)) >= 1.5 * len(values)
    ragged = len({len(row.cells) for row in source.table}) > 1
    padded = any(len(line) < width for line in lists)
    return beyond_z and (ragged or (max(values) >= _LARGEST_USUAL_Z and (tall or padded)))


def _may_be_index_list(source: MatrixSource, z: int) -> bool:
    """Whether a table has shifts beyond Z, and nothing that only a base matrix has."""
    lines = _lines(source) or []
    distinct = all(len(set(line)) == len(line) for line in lines)
    return distinct and any(n > z for line in lines for n in line)


def stated_shape(source: MatrixSource) -> tuple[int, int] | None:
    """The rows and columns of a table under a line of two sizes, in either order."""
    sizes, top = source.header.sizes, source.top[source.header.rows :][:2]
    if len(sizes) != 2 or not top:
        return None
    widths = {len(_split_bits(row).cells) for row in top}
    if len(widths) > 1 or (n := widths.pop()) <= 2 or n not in sizes:
        return None
    m = sum(sizes) - n
    # A square alist may go on with two lines of N degrees.
    degrees = max(plain_numbers(_split_bits(top[0]).cells) or [0]) > 1
    return None if m == n and degrees and not source.z else (m, n)


def counted(
    rows: Iterable[Row], m: int, n: int, header: int, source: MatrixSource
) -> Iterator[Row]:
    """Exactly the M rows of N cells that a header on line `header` promises."""
    require_size(source.at(header), n=n, m=m)
    count, line = 0, header
    for count, row in enumerate(rows, 1):
        line, width = row.line, len(row.cells)
        if count > m:
            raise source.error_at(line, f"more rows than the {m} that line {header} states.")
        if width != n:
            cause = "the row is truncated: " if width < n else ""
            raise source.error_at(line, f"{cause}{width} entries, but line {header} states {n}.")
        yield Row(line, row.cells)
    if count < m:
        raise source.error_at(line, f"truncated: it has {count} of its {m} rows.")


def read_dense(source: MatrixSource) -> Ones:
    """Read a table of zeros and ones, which is H itself."""
    columns, degrees, n = array("q"), [], 0
    if shape := stated_shape(source):
        rows = counted(map(_split_bits, source.body()), *shape, source.header.line, source)
    else:
        rows = _unlabelled(map(_split_bits, source.rows()), source)
    for row in _even(rows, source):
        n, ones = len(row.cells), set()
        for cell in dict.fromkeys(row.cells):
            plain = (
                not (cell and is_empty(cell))
                and summands(cell) == [cell]
                and not cell.endswith(":")
            )
            if not plain or (value := whole_number(cell, row.line, source)) not in (0, 1):
                raise _not_binary(cell, row.line, source)
            if value:
                ones.add(cell)
        before = len(columns)
        columns.extend(itertools.compress(range(n), map(ones.__contains__, row.cells)))
        degrees.append(len(columns) - before)
        require_within(source.at(row.line), len(columns), "edges", MAX_EDGES)
    checks = np.repeat(np.arange(len(degrees)), degrees)
    h = Ones(checks, np.asarray(columns, np.int64), len(degrees), n)
    return h if shape else _with_blank_columns(h, source)


def read_base(source: MatrixSource) -> Ones:
    """Read a table of shifts. Unless the user named the format, it must look like one."""
    z = source.z
    if z is None:
        raise source.error("a base matrix needs its circulant size. Give --z.")
    if shape := stated_shape(source):
        rows = counted(source.body(), *shape, source.header.line, source)
        return expand_shifts(rows, z, source)
    table = source.table
    if len(table) > 1 and len(table[1].cells) == len(table[0].cells) + 1:
        table = list(_unlabelled(table, source))
    if source.length and (len(table) == 1 or {len(row.cells) for row in table} == {1}):
        # In a plain list of shifts, such as a memory image, only N gives the length of a row.
        cells, width = (
            [(row.line, c) for row in table for c in row.cells],
            max(source.length // z, 1),
        )
        parts = (cells[start : start + width] for start in range(0, len(cells), width))
        table = [Row(part[0][0], [cell for _, cell in part]) for part in parts]
    if source.matrix_format:
        table, alternatives = _with_inner_blanks(table), {}
    else:
        alternatives = _other_kinds(source, table, z)
    return _with_blank_columns(expand_shifts(_even(table, source), z, source, alternatives), source)


def _other_kinds(source: MatrixSource, table: list[Row], z: int) -> dict[str, str]:
    """What else a table could be. One that does not look like a base matrix is refused."""
    if not source.shift_flags and _seems_index_list(source, z):
        finding = "its numbers look like indices, for which --z must be left out"
        raise source.ask(finding, _AS_INDICES | _AS_SHIFTS)
    for row, spread in zip(table, _with_inner_blanks(table), strict=True):
        if "" in spread.cells or "" in row.cells:
            readings = {"--matrix-format=base": "blank cells are empty blocks"}
            raise source.ask("a cell is empty", readings, row.line)
    cells = {cell for row in table for cell in row.cells}
    if len({cell[0] == "-" for cell in cells if is_empty(cell)}) > 1:
        marks = " and ".join(sorted(filter(is_empty, cells))[:4])
        raise source.ask(f"it has both {marks}", {"--matrix-format=base": "each is an empty block"})
    if not source.inner_rows and counts_columns(table[0].cells):
        finding = "this row may only number the columns, and must then be deleted"
        source.assume(finding, _AS_SHIFTS, table[0].line)
    if set(plain_numbers(list(cells)) or [-1]) <= {0, 1}:
        return {"no --z": "the table is H itself"}
    if 1 in (len(table), len(table[0].cells)):
        return {"the code's length with --length": "it lists the shifts of several rows"}
    return _AS_INDICES if _may_be_index_list(source, z) else {}


def _with_inner_blanks(table: list[Row]) -> list[Row]:
    """The rows of a spreadsheet with their blank cells, but not the blank columns around them."""
    if len({len(row.with_blanks()) for row in table}) > 1:
        return table
    before, after = (min(row.margins[side] for row in table) for side in (0, 1))
    return [Row(row.line, row.with_blanks()[before : -after or None]) for row in table]


def _with_blank_columns(ones: Ones, source: MatrixSource) -> Ones:
    """A separator at the end of every line may mean nothing, or a last column of blank cells."""
    blank = min(row.margins[1] for row in source.top[-2:])
    if not blank:
        return ones
    longest = ones.n + blank * (ones.z or 1)
    if source.length is None:
        readings = {f"--length={ones.n}": "it is no column", f"--length={longest}": "it is one"}
        source.assume("its lines end in a blank cell", readings)
    return ones._replace(n=longest) if source.length == longest else ones


def _split_bits(row: Row) -> Row:
    """A row such as ``010011`` or ``6'b010011`` as cells."""
    joined = len(row.cells) == 1 and re.fullmatch(r"(?:0b|\d*'b)?([01][01_]*)", row.cells[0])
    return Row(row.line, list(joined[1].replace("_", ""))) if joined else row


def _unlabelled(rows: Iterable[Row], source: MatrixSource) -> Iterator[Row]:
    """Drop the column numbers and row numbers that a data frame is saved with."""
    labels = 0
    for index, row in enumerate(rows):
        if index == 0 and counts_columns(row.cells):
            labels = len(row.cells)
        elif labels and len(row.cells) + row.margins[1] == labels > len(row.cells):
            raise source.error_at(row.line, f"the last of its {labels} numbered cells is empty.")
        else:
            yield Row(row.line, row.cells[1:]) if len(row.cells) == labels + 1 > 1 else row


def _even(rows: Iterable[Row], source: MatrixSource) -> Iterator[Row]:
    first = None
    for count, row in enumerate(rows, 1):
        first = first or row
        if len(row.cells) != len(first.cells):
            lengths = (
                f"{len(row.cells)} entries, but {source.unit} {first.line} has {len(first.cells)}"
            )
            raise source.ask(
                f"{lengths}, and the rows of a matrix are equally long", _AS_INDICES, row.line
            )
        require_size(source.at(row.line), n=len(row.cells), m=count)
        yield row
    if first is None:
        raise source.error("the table has no rows.")


def require_circulants(code: TannerGraph, form: str) -> None:
    """Refuse to write a matrix in the format `form` unless it is made of circulants."""
    if code.z == 1:
        raise InputError(
            f"{code.name} is not made of circulants, so it has no {form} form. Use alist."
        )


def base_text(code: TannerGraph) -> str:
    """The shifts, with -1 for an empty block."""
    require_circulants(code, "base")
    z, blocks = code.z, code.circulants
    require_within(code.name, code.m // z * (code.n // z), "blocks", MAX_TABLE_CELLS)
    table = [["-1"] * (code.n // z) for _ in range(code.m // z)]
    for row, column, shift in zip(blocks.row, blocks.column, blocks.shift, strict=True):
        before = table[row][column]
        table[row][column] = str(shift) if before == "-1" else f"{before}+{shift}"
    return lines_text(table)


def dense_text(code: TannerGraph) -> bytes:
    """Zeros and ones, with spaces between them."""
    require_within(code.name, code.m * code.n, "entries", MAX_DENSE_ENTRIES)
    text = np.full((code.m, 2 * code.n), ord(" "), np.uint8)
    text[:, ::2], text[:, -1] = ord("0"), ord("\n")
    text[code.edge_check, 2 * code.edge_node] = ord("1")
    return text.tobytes()
