"""A text file as rows of cells, without its titles and remarks."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO

from ...files.text import Line, data_lines, number, quoted, split_cells, text_lines
from .reading import Reading, Row

# A table written in brackets, as MATLAB, Python, C and JSON do.

#: What comes before the first bracket: ``H =``, ``int h[2][4] =``, ``{"H":``, ``np.array(``.
OPENING = re.compile(
    r"""(?:[A-Za-z_][^=]{0,200}=\s*|\{?\s*"[^\[]{0,200}":\s*)?(?:[\w.]+\()*(?=[\[{])"""
)
_COMMENT = re.compile(r"/\*.*?\*/|(?:#(?![A-Z/]+0?[!?]|N/A)|%|//).*")
_BRACKET = re.compile(r"([\[\]{}()])")
_CELL = re.compile(r"""[^\s,"']+""")
_PUNCTUATION = " \t,;)]}"
_DEEPEST = 8

#: What stands between two brackets: pieces of lines, and other groups.
Bracketed = list["Line | Bracketed"]


def parse_literal(lines: Iterable[Line], reading: Reading) -> tuple[Iterator[Row], Line]:
    """The rows of the literal that `lines` begin with, and its last line's text after it."""
    top: Bracketed = []
    open_groups, last = [top], 0
    for line_number, text in lines:
        parts = _BRACKET.split(_COMMENT.sub(" ", text))
        for index, part in enumerate(parts):
            if part in ("[", "{", "("):
                group: Bracketed = []
                open_groups[-1].append(group)
                open_groups.append(group)
                if len(open_groups) > _DEEPEST:
                    raise reading.error(
                        line_number, "its brackets are nested too deeply for a matrix."
                    )
            elif len(open_groups) > 1 and part in ("]", "}", ")"):
                open_groups.pop()
                last = line_number
            elif not part.strip(_PUNCTUATION):
                continue
            elif len(open_groups) > 1:
                open_groups[-1].append(Line(line_number, part))
            else:
                rest = "".join(parts[index:]) if line_number == last else ""
                return _rows(top), Line(last, rest.lstrip(_PUNCTUATION))
    if len(open_groups) > 1:
        raise reading.error(
            line_number, "truncated: the file ends before its last closing bracket."
        )
    return _rows(top), Line(last, "")


def _rows(group: Bracketed) -> Iterator[Row]:
    while len(group) == 1 and isinstance(group[0], list):
        group = group[0]
    line, continued = 1, ""
    for item in group:
        if isinstance(item, list):
            # An inner group is a row however it is wrapped, and a group in it is a sum.
            line = next((piece.number for piece in _pieces(item)), line)
            text = " ".join(_sum(part) if isinstance(part, list) else part.text for part in item)
            text = text or "-"
        else:
            line, text = item.number, continued + item.text
            if text.rstrip().endswith("..."):
                continued = text.rstrip().removesuffix("...") + " "
                continue
        continued = ""
        for part in text.split(";"):
            if cells := _CELL.findall(part):
                yield Row(line, cells)


def _pieces(group: Bracketed) -> Iterator[Line]:
    for item in group:
        yield from _pieces(item) if isinstance(item, list) else [item]


def _sum(group: Bracketed) -> str:
    cells = [cell for piece in _pieces(group) for cell in _CELL.findall(piece.text)]
    return "+".join(cell for cell in cells if cell != "-1") or "-"


#: What stands for an empty block besides a negative number, in lower case.
EMPTY_MARKS = ("-", "--", ".", "nan", "na", "none", "null", "inf", "-inf")

_TRUTH = {"true": 1, "false": 0}
_LARGEST = 2**62


def table_rows(stream: IO[bytes], reading: Reading) -> Iterator[Row]:
    """The rows of a file. Lines of words may come before them, and with a warning after them."""
    remark, width = None, 0
    for row in _rows_after_titles(stream, reading):
        if _is_words(row.cells) and not _is_mistyped(row.cells, width):
            remark = remark or row
        elif remark:
            cause = (
                f"{quoted(remark.cells[0])} is not a whole number, and the numbers go on at line "
                f"{row.line}. A file may hold one table, with words only before and after it."
            )
            raise reading.error(remark.line, cause)
        else:
            width = len(row.cells)
            yield row
    if remark:
        words = quoted(" ".join(remark.cells))
        reading.warn(f"{reading.at(remark.line)}: {words} is taken as a remark after the table.")


def _rows_after_titles(stream: IO[bytes], reading: Reading) -> Iterator[Row]:
    start, is_literal = _table_start(stream, reading)
    if is_literal:
        lines = (line for line in text_lines(stream, reading.name) if line.number >= start.number)
        first = next(lines)
        opening = OPENING.match(first.text)
        first = first._replace(text=first.text[opening.end() if opening else 0 :])
        rows, end = parse_literal(itertools.chain([first], lines), reading)
        lines.close()
        yield from rows
        if end.text and not end.text.startswith("dtype"):
            yield Row(end.number, end.text.split())
        start = Line(end.number + 1, "")
    for line, text in data_lines(stream, reading.name):
        if line < start.number:
            continue
        if text[0].isalpha() and OPENING.match(text):
            raise reading.error(line, "a second table begins. Keep only the matrix in the file.")
        if cells := split_cells(text):
            yield Row(line, cells, _margins(text))


def _table_start(stream: IO[bytes], reading: Reading) -> tuple[Line, bool]:
    """The line where the table begins, and whether it is in brackets."""
    first, is_literal, title = Line(1 << 62, ""), False, Row(0, [])
    for line in data_lines(stream, reading.name):
        opening = OPENING.match(line.text)
        cells = split_cells(line.text[opening.end() if opening else 0 :])
        if not cells or not _is_words(cells):
            first, is_literal = line, bool(opening)
            _warn_of_a_lost_row(title, cells, reading)
            break
        title = Row(line.number, cells)
    # Lines that are only brackets are no data lines, but one of them may open the literal.
    for line in itertools.islice(text_lines(stream, reading.name), title.line, first.number - 1):
        if line.text.startswith(("[", "{")):
            return line, True
    return first, is_literal


def _warn_of_a_lost_row(title: Row, below: list[str], reading: Reading) -> None:
    """A row of two or three cells with one mistyped looks like a title."""
    text = " ".join(title.cells)
    alike = len(below) <= 3 and len(title.cells) - len(below) in (0, 1)
    if alike and any(map(_is_entry, title.cells)) and not set(text) & set(":="):
        reading.warn(f"{reading.at(title.line)}: {quoted(text)} is taken as a title, not a row.")


def _margins(text: str) -> tuple[int, int]:
    for mark in ";,":
        if mark in (inner := text.strip(f"{mark} \t")):
            before = text.index(inner)
            return text.count(mark, 0, before), text.count(mark, before + len(inner))
    return 0, 0


def _is_entry(cell: str) -> bool:
    cell = cell.strip("[]{}(),").lower()
    return number(cell.partition("+")[0] or "0") is not None or cell in (*EMPTY_MARKS, *_TRUTH)


def _is_words(cells: list[str]) -> bool:
    """A row with a typing error in it is no title: it must be refused, not skipped."""
    if cells[0].isdigit() and cells[-1].isdigit():
        return False
    words = {cell for cell in set(cells) if not _is_entry(cell)}
    count = sum(map(words.__contains__, cells)) if words else 0
    if cells[0][:1].isdigit() or cells[0] not in words:
        return 2 * count > len(cells) and any(map(str.isalpha, words))
    return 3 * count >= len(cells)


def _is_mistyped(cells: list[str], width: int) -> bool:
    """Whether a line with words in it has the shape of the row before it."""
    digits = sum(map(str.isdigit, "".join(cells)))
    return len(cells) == width and 2 * digits >= len("".join(cells))


def is_empty(cell: str) -> bool:
    """Whether a cell stands for no block, or for no index: blank, a mark, or negative."""
    if cell.isdigit():
        return False
    value = number(cell) or 0.0
    return not cell or cell.lower() in EMPTY_MARKS or (value < 0 and value.is_integer())


def whole_number(cell: str, line: int, reading: Reading) -> int:
    """One cell, which may be written as ``3``, ``3.0`` or ``3e0``."""
    value = _TRUTH.get(cell.lower(), number(cell))
    if value is None or not float(value).is_integer():
        cause = f"{quoted(cell)} is not a whole number." if cell else "a cell is empty."
        raise reading.error(line, cause)
    if abs(value) >= _LARGEST:
        raise reading.error(line, f"{quoted(cell)} is far beyond every limit.")
    return int(value)


def whole_numbers(row: Row, reading: Reading) -> list[int]:
    """Every cell of `row`."""
    try:
        values = list(map(int, row.cells))
        if min(values) > -_LARGEST and max(values) < _LARGEST and "_" not in "".join(row.cells):
            return values
    except ValueError:
        pass
    known = {cell: whole_number(cell, row.line, reading) for cell in dict.fromkeys(row.cells)}
    return [known[cell] for cell in row.cells]


def plain_numbers(cells: list[str]) -> list[int] | None:
    """The cells with -1 for an empty one; None if any is something else. For telling formats."""
    values = [-1 if is_empty(cell) else number(cell) for cell in cells]
    whole = [int(v) for v in values if v is not None and abs(v) < _LARGEST and v % 1 == 0]
    return whole if len(whole) == len(cells) else None
