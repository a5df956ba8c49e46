"""Tables as the standards print them: 5G's eight sets of shifts, and DVB's addresses."""

import itertools

import numpy as np

from ...errors import InputError
from ...files.tokens import Row
from ..graph import TannerGraph
from ..limits import require_size
from ..standards import GROUP_COLUMNS, address_edges, lifting_set, lifting_sets
from .lists import index_lists, lines_text, without_zeros_at_end
from .source import (
    MatrixSource,
    Ones,
    checked_entries,
    is_empty,
    plain_numbers,
    whole_numbers,
)

_SETS = 8
_NR_WIDTH = 2 + _SETS
_SET_NUMBERS = [list(range(_SETS)), list(range(1, _SETS + 1))]
#: A shorter table could be a base matrix that has this order by chance.
_FEWEST_NR_LINES = 6
_TYPE_A = (
    "It looks like an ATSC 3.0 table of type A, whose last lines describe parity columns. Such "
    "tables are not supported: expand it to a matrix, and give that."
)


def _nr_rows(source: MatrixSource) -> list[Row]:
    """A row for each entry, its block row filled in where the table leaves that out."""
    rows = list(itertools.dropwhile(_is_heading, source.table))
    if rows and all(len(row.with_blanks()) == 2 * _NR_WIDTH for row in rows):
        # The standard prints the two halves of its table side by side.
        halves = slice(_NR_WIDTH), slice(_NR_WIDTH, None)
        rows = [Row(row.line, row.with_blanks()[half]) for half in halves for row in rows]
    # A table that repeats a block row's number anywhere never omits it, so a short line is wrong.
    numbered = [row.cells[0] for row in rows if len(row.cells) == _NR_WIDTH]
    repeats = any(a == b and not is_empty(a) for a, b in itertools.pairwise(numbered))
    filled: list[Row] = []
    for row in rows:
        if cells := list(itertools.dropwhile(is_empty, row.cells)):
            goes_on = filled and not repeats and len(cells) == _NR_WIDTH - 1
            place = goes_on and plain_numbers([*filled[-1].cells[1:2], cells[0]])
            above = filled[-1].cells[:1] if place and place[0] < place[-1] else []
            filled.append(Row(row.line, above + cells))
    return filled


def _is_heading(row: Row) -> bool:
    numbers = plain_numbers(row.cells[-_SETS:])
    labelled = len(row.cells) == _NR_WIDTH and plain_numbers(row.cells[:2]) not in (None, [-1, -1])
    return plain_numbers(row.cells) == list(range(_NR_WIDTH)) or (
        numbers in _SET_NUMBERS and not labelled
    )


def is_nr_table(source: MatrixSource) -> bool:
    """Whether lines of ten numbers begin with the places of blocks, in order, row by row."""
    if len(source.top) < _FEWEST_NR_LINES or not any(
        len(row.cells) == _NR_WIDTH or len(row.with_blanks()) == 2 * _NR_WIDTH
        for row in source.top[:3]
    ):
        return False
    entries = [plain_numbers(row.cells) or [] for row in _nr_rows(source)]
    # A few faulty lines do not make it another format. `read_nr_table` reports them.
    lines, entries = len(entries), [entry for entry in entries if len(entry) == _NR_WIDTH]
    if len(entries) <= 0.8 * lines:
        return False
    places = [(row, column) for row, column, *_ in entries]
    rows, counts = np.unique_counts([row for row, _ in places])
    consecutive = rows.size > 1 and rows[0] <= 1 and (np.diff(rows) == 1).all()
    has_shifts = max(max(entry[2:]) for entry in entries) > 1
    return bool(consecutive and has_shifts and counts.min() > 1 and places == sorted(set(places)))


def read_nr_table(source: MatrixSource) -> Ones:
    """Read a block row, a block column and V for each lifting set; Z picks the set."""
    z = source.z
    if z is None:
        raise source.error(
            "a table of 5G's lifting sets (--matrix-format=nr-table) needs the "
            "lifting size. Give it with --z."
        )
    if (index := lifting_set(z)) is None:
        sizes = sorted(itertools.chain(*lifting_sets()), key=lambda size: abs(size - z))
        raise source.error(
            f"a table of 5G's lifting sets has no shifts for --z={z}; the nearest "
            f"size is {sizes[0]}. If it is a base matrix, give --matrix-format=base."
        )
    if not (rows := _nr_rows(source)):
        raise source.error("the table has no rows.")
    for row in rows:
        if len(row.cells) != _NR_WIDTH:
            cause = f"{len(row.cells)} numbers, not a block row, a block column and {_SETS} shifts."
            raise source.error_at(row.line, cause)
    blocks = np.array([whole_numbers(row, source) for row in rows])[:, [0, 1, 2 + index]]
    first = int(blocks[:, :2].min() > 0) if source.first_index is None else source.first_index
    for i in np.flatnonzero(blocks[:, 2] < 0)[:1]:
        raise source.error_at(rows[i].line, "a shift is negative.")
    m, n = (blocks[:, :2].max(axis=0) + 1 - first).tolist()
    return checked_entries(source, [row.line for row in rows], blocks, (m, n), z, first)


def read_dvb_table(source: MatrixSource) -> Ones:
    """Read a line of parity addresses for each 360 information columns."""
    rows, n = source.table, source.length
    if n is None:
        raise source.error(
            "an address table does not state N. Give it with --length: 64800 for "
            "DVB's normal frames, 16200 for short ones."
        )
    lists = index_lists(rows, source)
    if len(set(map(len, lists))) == 1 and sum(line[-1:] == [0] for line in lists) > 1:
        lists = list(map(without_zeros_at_end, lists))
    m, count = n - GROUP_COLUMNS * len(lists), sum(map(len, lists))
    if m <= 0 or m % GROUP_COLUMNS:
        raise source.error(
            f"its {len(lists)} lines make K = {n - m}, so --length must be a "
            f"larger multiple of {GROUP_COLUMNS}, not {n}."
        )
    require_size(source.name, n=n, m=m, edges=count * GROUP_COLUMNS + 2 * m - 1)
    for row, line in zip(rows, lists, strict=True):
        if not line or len(set(line)) < len(line):
            raise source.error_at(row.line, "a line needs addresses, each of them once.")
        if max(line) >= m:
            cause = f"address {max(line)} is beyond the {m} parity bits of a DVB code of this size."
            # Type A has lines for some parity columns too, so it has more checks than N - K here.
            fits_type_a = max(map(max, filter(None, lists))) < n - GROUP_COLUMNS
            raise source.error_at(
                row.line, f"{cause} {_TYPE_A if fits_type_a else 'Check --length.'}"
            )
    addresses, step = np.concatenate(lists), m // GROUP_COLUMNS
    if np.unique(addresses % step).size < step and 2 * addresses.max() < m:
        raise source.error(
            f"--length={n} is too long for it: its addresses end at "
            f"{addresses.max()}, of {m} parity bits, and some checks would have no information."
        )
    return Ones(*address_edges(lists, n), m, n)


def dvb_table_text(code: TannerGraph) -> str:
    """The address table of a code that has DVB's structure."""
    lists = code.columns[: max(code.n - code.m, 0) : GROUP_COLUMNS]
    if lists and all(lists) and code.n % GROUP_COLUMNS == code.m % GROUP_COLUMNS == 0:
        rows, columns = address_edges(lists, code.n)
        ours = code.edge_check * code.n + code.edge_node
        if np.array_equal(np.sort(rows * code.n + columns), ours):
            return lines_text(lists)
    raise InputError(f"{code.name} is not built like DVB's codes, so it has no address table.")
