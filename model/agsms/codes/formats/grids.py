"""Tables with a cell for each entry or block: dense zeros and ones, and base matrices."""

import itertools
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import InputError
from ...files.text import counts_columns
from ..circulant import expand
from ..graph import TannerGraph
from ..limits import MAX_DENSE_ENTRIES, MAX_EDGES, MAX_TABLE_CELLS, require_size, require_within
from .lists import lines_text, without_zeros_at_end
from .reading import NON_BINARY, Ones, Reading, Row
from .rows import is_empty, plain_numbers, whole_number
from .source import MatrixSource

# What a table of numbers looks like, where nothing in it proves a format.

OTHER_FORMATS = (
    "--matrix-format row-lists, column-lists, edges or peg, or dvb-table with --length N"
)
#: Of the indices up to the largest, the share that an index list uses. Shifts seldom come near.
_COVERED = 0.95
#: Fewer lines of two or three numbers may be a small base matrix, transposed.
_FEWEST_EDGES = 10
#: Shifts beyond Z come from a table for several sizes, and 5G's has the largest.
_LARGEST_USUAL_Z = 384


def has_empty_blocks(source: MatrixSource) -> bool:
    """Whether an empty cell comes before a number. At the end of a line it may be padding."""
    return any((empty := list(map(is_empty, row.cells))) != sorted(empty) for row in source.top)


def what_to_give(source: MatrixSource) -> str:
    """The flags that could settle a table that is not H itself."""
    if has_empty_blocks(source):
        return "If this is a base matrix of shifts, give its circulant size with --z."
    return (
        f"Say what the numbers are. Indices: {OTHER_FORMATS}. Shifts: --matrix-format base with "
        "--z Z, or nr-table for 5G's table."
    )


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


def seems_index_list(source: MatrixSource, z: int) -> bool:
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


def may_be_index_list(source: MatrixSource, z: int) -> bool:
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
    return None if m == n and degrees and not source.reading.z else (m, n)


def counted(rows: Iterable[Row], m: int, n: int, header: int, reading: Reading) -> Iterator[Row]:
    """Exactly the M rows of N cells that a header on line `header` promises."""
    require_size(reading.at(header), n=n, m=m)
    count, line = 0, header
    for count, row in enumerate(rows, 1):
        line, width = row.line, len(row.cells)
        if count > m:
            raise reading.error(line, f"more rows than the {m} that line {header} states.")
        if width != n:
            cause = "the row is truncated: " if width < n else ""
            raise reading.error(line, f"{cause}{width} entries, but line {header} states {n}.")
        yield Row(line, row.cells)
    if count < m:
        raise reading.error(line, f"truncated: it has {count} of its {m} rows.")


def read_dense(source: MatrixSource) -> Ones:
    """Read H itself."""
    reading, columns, degrees, n = source.reading, array("q"), [], 0
    if shape := stated_shape(source):
        rows = counted(map(_split_bits, source.body()), *shape, source.header.line, reading)
    else:
        rows = _unlabelled(map(_split_bits, source.rows()), reading)
    for row in _even(rows, source):
        n, ones = len(row.cells), set()
        for cell in dict.fromkeys(row.cells):
            plain = not (cell and is_empty(cell)) and not _is_sum(cell) and not cell.endswith(":")
            if not plain or (value := whole_number(cell, row.line, reading)) not in (0, 1):
                cause = f"the entry {cell[:30]} is not 0 or 1. {what_to_give(source)}"
                raise reading.error(row.line, f"{cause} If it is a non-binary code: {NON_BINARY}.")
            if value:
                ones.add(cell)
        before = len(columns)
        columns.extend(itertools.compress(range(n), map(ones.__contains__, row.cells)))
        degrees.append(len(columns) - before)
        require_within(reading.at(row.line), len(columns), "edges", MAX_EDGES)
    checks = np.repeat(np.arange(len(degrees)), degrees)
    h = Ones(checks, np.asarray(columns, np.int64), len(degrees), n)
    return h if shape else _with_blank_columns(h, source)


def read_base(source: MatrixSource) -> Ones:
    """Read a table of shifts. Unless the user named the format, it must look like one."""
    reading, z = source.reading, source.reading.z
    if z is None:
        raise InputError(f"{reading.name}: a base matrix needs its circulant size. Give --z.")
    if shape := stated_shape(source):
        rows = counted(source.body(), *shape, source.header.line, reading)
        return expand_shifts(rows, z, reading)
    table = source.table
    if len(table) > 1 and len(table[1].cells) == len(table[0].cells) + 1:
        table = list(_unlabelled(table, reading))
    if reading.matrix_format:
        table = _with_inner_blanks(table)
    else:
        _doubt(source, table, z)
    return _with_blank_columns(expand_shifts(_even(table, source), z, reading), source)


def _doubt(source: MatrixSource, table: list[Row], z: int) -> None:
    reading, forced = source.reading, "--matrix-format base"
    if seems_index_list(source, z):
        raise InputError(
            f"{reading.name}: its numbers look like indices, not shifts. Leave --z out and give "
            f"{OTHER_FORMATS}. If they are shifts, give {forced}."
        )
    for row, spread in zip(table, _with_inner_blanks(table), strict=True):
        if "" in spread.cells or "" in row.cells:
            cause = f"a cell is empty. If blank cells are empty blocks, give {forced}."
            raise reading.error(row.line, cause)
    cells = {cell for row in table for cell in row.cells}
    if len({cell[0] == "-" for cell in cells if is_empty(cell)}) > 1:
        marks = " and ".join(sorted(filter(is_empty, cells))[:4])
        raise InputError(
            f"{reading.name}: it has both {marks}. If each is an empty block, give {forced}."
        )
    if set(plain_numbers(list(cells)) or [-1]) <= {0, 1}:
        reading.warn(
            f"{reading.name}: its entries are all 0 or 1, and --z makes them shifts. If the table "
            f"is H itself, leave --z out; {forced} confirms the shifts."
        )
    elif source.file and counts_columns(table[0].cells):
        reading.warn(
            f"{reading.at(table[0].line)}: read as shifts, which {forced} confirms. If it numbers "
            "the columns, delete it."
        )
    elif may_be_index_list(source, z):
        reading.warn(
            f"{reading.name}: it has numbers beyond Z and no empty block. They are read as shifts, "
            f"which {forced} confirms. For indices, give {OTHER_FORMATS}."
        )


def _with_inner_blanks(table: list[Row]) -> list[Row]:
    """The rows of a spreadsheet with their blank cells, but not the blank columns around them."""
    if len({len(row.with_blanks()) for row in table}) > 1:
        return table
    before, after = (min(row.margins[side] for row in table) for side in (0, 1))
    return [Row(row.line, row.with_blanks()[before : -after or None]) for row in table]


def _with_blank_columns(ones: Ones, source: MatrixSource) -> Ones:
    """A separator that ends every line may be a habit, or a last column of blank cells."""
    reading, blank = source.reading, min(row.margins[1] for row in source.top[-2:])
    if not blank:
        return ones
    longest = ones.n + blank * (ones.z or 1)
    if reading.length is None:
        reading.warn(
            f"{reading.name}: its lines end in a blank cell, which is left out, so N is {ones.n}. "
            f"--length {ones.n} confirms that; --length {longest} keeps the blank cells."
        )
    return ones._replace(n=longest) if reading.length == longest else ones


def _split_bits(row: Row) -> Row:
    """A row such as ``010011`` as cells."""
    joined = len(row.cells) == 1 and not row.cells[0].strip("01")
    return Row(row.line, list(row.cells[0])) if joined else row


def _unlabelled(rows: Iterable[Row], reading: Reading) -> Iterator[Row]:
    """Drop the numbers that a data frame puts on its edges."""
    labels = 0
    for index, row in enumerate(rows):
        if index == 0 and counts_columns(row.cells):
            labels = len(row.cells)
        elif labels and len(row.cells) + row.margins[1] == labels > len(row.cells):
            raise reading.error(row.line, f"the last of its {labels} numbered cells is empty.")
        else:
            yield Row(row.line, row.cells[1:]) if len(row.cells) == labels + 1 > 1 else row


def _even(rows: Iterable[Row], source: MatrixSource) -> Iterator[Row]:
    first, reading = None, source.reading
    for count, row in enumerate(rows, 1):
        first = first or row
        if len(row.cells) != len(first.cells):
            raise reading.error(
                row.line,
                f"{len(row.cells)} entries, but {reading.unit} {first.line} has "
                f"{len(first.cells)}, and the rows of a matrix are equally long. For lists of "
                f"indices, give {OTHER_FORMATS}.",
            )
        require_size(reading.at(row.line), n=len(row.cells), m=count)
        yield row
    if first is None:
        raise InputError(f"{reading.name}: the table has no rows.")


def _is_sum(cell: str) -> bool:
    return "+" in cell and all(part.isdigit() for part in cell.split("+"))


def expand_shifts(rows: Iterable[Row], z: int, reading: Reading) -> Ones:
    """The ones of equally long rows of shifts."""
    blocks, m, n = array("q"), 0, 0
    for m, (line, cells, _) in enumerate(rows, 1):
        n = len(cells)
        require_size(f"{reading.at(line)}, with Z = {z}", n=n * z, m=m * z)
        shifts = {cell: _shifts(cell, z, line, reading) for cell in dict.fromkeys(cells)}
        for column, cell in enumerate(cells):
            for shift in shifts[cell]:
                blocks.extend((m - 1, column, shift))
        require_within(reading.at(line), len(blocks) // 3 * z, "edges", MAX_EDGES)
    return Ones(*expand(blocks, z), m * z, n * z, z)


def _shifts(cell: str, z: int, line: int, reading: Reading) -> list[int]:
    if is_empty(cell):
        return []
    parts = cell.split("+") if _is_sum(cell) else [cell]
    shifts = [whole_number(part, line, reading) % z for part in parts]
    if len(set(shifts)) < len(shifts):
        raise reading.error(line, f"the block {cell[:30]} has the same shift twice, modulo {z}.")
    return shifts


def require_circulants(code: TannerGraph, form: str) -> None:
    """Refuse to write as `form` a matrix that has no blocks."""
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
