"""MacKay's alist: sizes, degrees, then the rows of each column and the columns of each row.

Messages call the first lists "columns", even if the file turns out to hold H transposed. They count
from 1, as the file does.
"""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...files.tokens import Row
from ..graph import Indices, TannerGraph
from ..limits import MAX_EDGES, require_size, require_within
from .grids import stated_shape
from .source import NON_BINARY, MatrixSource, Ones, first_repeat, plain_numbers, whole_numbers

#: Enough numbers for the column lists and the row lists of the largest matrix, with padding.
_MAX_NUMBERS = 6 * MAX_EDGES
#: Lists may be wrapped, but a file far longer than its header allows is not read to its end.
_MAX_LINES_PER_LIST = 16


class _Numbers(NamedTuple):
    """Numbers, each with the line that it is on."""

    value: Indices
    line: Indices

    def part(self, which: slice | np.ndarray) -> "_Numbers":
        return _Numbers(self.value[which], self.line[which])

    def line_lengths(self) -> Indices:
        return np.unique_counts(self.line).counts


def is_alist(source: MatrixSource) -> bool:
    """Whether it begins as only an alist does, or else reads as one without a fault."""
    sizes, widths = source.header.sizes, source.widths
    top = [plain_numbers(row.cells) or [] for row in source.top[source.header.rows :][:3]]
    # A line of degrees has the same number several times. A list of indices never has.
    has_degrees = any(
        len(line) > 2 and min(line) >= 0 and len(set(line) - {0}) < np.count_nonzero(line)
        for line in top
    )
    if len(sizes) == 3:
        return widths[:1] == [2] and has_degrees
    if len(sizes) != 2 or stated_shape(source):
        return False
    if has_degrees or widths in ([], [2]) or _begins_abridged(source):
        return True
    try:
        read_alist(source)
    except InputError:
        return False
    return True


def _begins_abridged(source: MatrixSource) -> bool:
    n, m = source.header.sizes
    largest, *lists = (plain_numbers(row.cells) or [0] for row in source.top[source.header.rows :])
    fits = all(len(line) <= largest[0] and max(line) <= m for line in lists)
    return len(largest) == 2 and fits and largest[1] < n and len(source.table) <= n + 2


def read_alist(source: MatrixSource) -> Ones:
    """Read an alist, padded or not, whole or abridged."""
    header = source.header
    if len(header.sizes) == 3:
        cause = f"the header 'N M q' of a non-binary code over GF({header.sizes[2]})"
        raise source.error_at(header.line, f"{cause}: {NON_BINARY}.")
    if len(header.sizes) != 2:
        raise source.error_at(header.line, "an alist begins with its numbers of columns and rows.")
    n, m = header.sizes
    require_size(source.at(header.line), n=n, m=m)
    numbers, last_line = _numbers(header.line, source.body(), n + m, source)
    lengths = numbers.line_lengths()
    if not lengths.size or (lengths[0] == 2 and lengths.size == 1):
        raise source.error_at(last_line, "truncated: the alist ends after its header.")
    # Some files leave out the line of largest degrees.
    skipped = 2 if lengths[0] == 2 else 0
    body = numbers.part(slice(skipped, None))
    if skipped and _is_abridged(body, n, m, largest_degree=numbers.value[0]):
        checks, nodes = _abridged(body, n, m, last_line, source)
    else:
        checks, nodes = _whole(body, n, m, last_line, source)
    return Ones(checks, nodes, m, n, either_way=True)


def _numbers(
    header: int, rows: Iterator[Row], lists: int, source: MatrixSource
) -> tuple[_Numbers, int]:
    values, lines, lengths = array("q"), array("i", [header]), array("i", [0])
    for row in rows:
        values.extend(whole_numbers(row, source))
        lines.append(row.line)
        lengths.append(len(row.cells))
        require_within(source.name, len(values), "numbers", _MAX_NUMBERS)
        if len(lines) > _MAX_LINES_PER_LIST * (lists + 4):
            raise source.error_at(row.line, "the alist is far longer than its header says.")
    return _Numbers(np.asarray(values, np.int64), np.repeat(lines, lengths)), lines[-1]


def _is_abridged(body: _Numbers, n: int, m: int, largest_degree: int) -> bool:
    """Whether the lines of degrees are left out, so that the column lists follow the header."""
    lengths = body.line_lengths()
    if lengths.size == n and lengths.max() <= largest_degree:
        return True
    degrees_add_up = body.value[:n].sum() == body.value[n : n + m].sum()
    return bool(lengths[0] != n and lengths[0] <= largest_degree and not degrees_add_up)


def _abridged(
    body: _Numbers, n: int, m: int, last_line: int, source: MatrixSource
) -> tuple[Indices, Indices]:
    lines, owner = np.unique_inverse(body.line)
    if lines.size < n:
        raise source.error_at(last_line, f"truncated: it has {lines.size} of its {n} column lists.")
    if lines.size > n:
        raise source.error_at(lines[n], f"more lists than the {n} columns of the header.")
    real = body.value != 0
    entries = body.part(real)
    _check_half(entries, owner[real], m, ("column", "row"), source)
    return entries.value - 1, owner[real]


def _whole(
    body: _Numbers, n: int, m: int, last_line: int, source: MatrixSource
) -> tuple[Indices, Indices]:
    degrees = _degrees(body, n, m, last_line, source)
    edges = int(degrees[:n].sum())
    require_size(source.at(body.line[0]), n=n, m=m, edges=edges)
    entries = _entries(body.part(slice(n + m, None)), degrees, n)
    _check_lengths(entries, degrees, n, last_line, source)
    by_column, by_row = entries.part(slice(edges)), entries.part(slice(edges, None))
    nodes = np.repeat(np.arange(n), degrees[:n])
    _check_half(by_column, nodes, m, ("column", "row"), source)
    checks = by_column.value - 1
    if by_row.value.size:
        owners = np.repeat(np.arange(m), degrees[n:])
        _check_half(by_row, owners, n, ("row", "column"), source)
        missing = ~np.isin(checks * n + nodes, owners * n + by_row.value - 1)
        for e in np.flatnonzero(missing)[:1]:
            other_line = by_row.line[min(np.searchsorted(owners, checks[e]), edges - 1)]
            raise source.error_at(
                by_column.line[e],
                f"the column and row lists disagree: column {nodes[e] + 1} lists row "
                f"{checks[e] + 1}, but that row (line {other_line}) does not list it.",
            )
    elif np.array_equal(np.bincount(checks, minlength=m), degrees[n:]):
        source.warn("it has no row lists, so H is read from the column lists.")
    else:
        raise source.error_at(
            last_line, "no row lists, and the row degrees disagree with the rest."
        )
    return checks, nodes


def _degrees(body: _Numbers, n: int, m: int, last_line: int, source: MatrixSource) -> Indices:
    lengths = body.line_lengths()
    degrees = body.value[: n + m]
    if degrees.size == n + m and degrees[:n].sum() == degrees[n:].sum():
        limits = np.repeat([m, n], [n, m])
        for i in np.flatnonzero((degrees < 0) | (degrees > limits))[:1]:
            raise source.error_at(body.line[i], f"degree {degrees[i]} is outside 0 to {limits[i]}.")
        return degrees
    if degrees.size < n + m and lengths.size <= 2 and (lengths.size == 1 or lengths[0] == n):
        raise source.error_at(last_line, "truncated: the alist ends within its lists of degrees.")
    for index, (size, what) in enumerate([(n, "column"), (m, "row")]):
        if lengths[index] != size:
            raise source.error_at(
                body.line[index * n],
                f"{lengths[index]} {what} degrees, but the header has {size} {what}s.",
            )
    raise source.error_at(
        body.line[n],
        f"the degrees disagree: the columns' add up to {degrees[:n].sum()}, "
        f"and the rows' to {degrees[n:].sum()}.",
    )


def _entries(lists: _Numbers, degrees: Indices, n: int) -> _Numbers:
    """The indices in the lists, counted from 1, without their padding."""
    unpadded = lists.part(lists.value != -1)
    zeros = np.count_nonzero(unpadded.value == 0)
    counts_from_zero = unpadded.value.size == degrees.sum() and 0 < zeros == degrees[0] + degrees[n]
    if counts_from_zero:
        return _Numbers(unpadded.value + 1, unpadded.line)
    return unpadded.part(unpadded.value != 0)


def _check_lengths(
    entries: _Numbers, degrees: Indices, n: int, last_line: int, source: MatrixSource
) -> None:
    """Require the indices of all lists, or of the column lists alone, or name the wrong line."""
    total = int(degrees.sum())
    if entries.value.size == total:
        return
    lines, lengths = np.unique_counts(entries.line)
    lists = np.flatnonzero(degrees)
    if lines.size == np.count_nonzero(degrees[:n]) and entries.value.size == total // 2:
        return
    both = min(lines.size, lists.size)
    for i in np.flatnonzero(lengths[:both] != degrees[lists[:both]])[:1]:
        degree = degrees[lists[i]]
        what = f"column {lists[i] + 1}" if lists[i] < n else f"row {lists[i] - n + 1}"
        if entries.value.size > 1.5 * total and lengths[i] <= 2 * degree:
            raise source.error_at(
                lines[i], f"pairs of index and value, a non-binary code: {NON_BINARY}."
            )
        if lines[i] != last_line or lengths[i] > degree:
            cause = f"{what} lists {lengths[i]} indices, but its degree is {degree}"
            raise source.error_at(lines[i], f"{cause}: the lists and the degrees disagree.")
    if lines.size > lists.size:
        raise source.error_at(lines[lists.size], "more lists than the header has columns and rows.")
    complete = np.count_nonzero(np.cumsum(degrees[lists]) <= entries.value.size)
    raise source.error_at(
        last_line, f"truncated: it ends with {lists.size - complete} of its lists missing."
    )


def _check_half(
    entries: _Numbers, owners: Indices, size: int, names: tuple[str, str], source: MatrixSource
) -> None:
    owner, listed = names
    for i in np.flatnonzero((entries.value < 1) | (entries.value > size))[:1]:
        cause = f"{owner} {owners[i] + 1} lists {listed} {entries.value[i]}"
        raise source.error_at(entries.line[i], f"{cause}, which is out of the range 1 to {size}.")
    if (twice := first_repeat(owners * (size + 1) + entries.value)) is not None:
        cause = f"{owner} {owners[twice] + 1} lists {listed} {entries.value[twice]} twice."
        raise source.error_at(entries.line[twice], cause)


def alist_text(code: TannerGraph) -> str:
    """`code` as an alist, padded with zeros as MacKay's own programs want it."""
    dv_max, dc_max = code.max_column_degree, int(code.row_degree.max())
    lines = [[code.n, code.m], [dv_max, dc_max]]
    lines += [code.column_degree.tolist(), code.row_degree.tolist()]
    for lists, width in ((code.columns, dv_max), (code.rows, dc_max)):
        lines += ([i + 1 for i in indices] + [0] * (width - len(indices)) for indices in lists)
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
