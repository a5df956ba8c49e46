"""LLRs as text: any separator, decimal points or commas, titles, headers and row numbers."""

import contextlib
import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...files.text import (
    Line,
    counts_columns,
    data_lines,
    head,
    is_text,
    number,
    quoted,
    split_cells,
)
from ..stored import FileValues, LlrSource, Stored

_NUMBERED = re.compile(r"(\D*)(\d{1,9})\D*")
_LLR_COLUMN = re.compile(r"(?:llrs?|value)(?:\[\d+:\d+\]?)?")
_VALID_COLUMN = re.compile(r"(?:\w*_t?|t)?valid", re.IGNORECASE)
#: What simulators and spreadsheets print for a value that they do not have.
_UNKNOWN = re.compile(r"-?(?:x+|z+|u+)|\?+|#?n/?a|null|none", re.IGNORECASE)
#: The start of an array in C, MATLAB or Python, and the end of a continued MATLAB line.
_SOURCE_CODE = re.compile(r"^[A-Za-z_][\w\s\[\].]{0,200}=\s*(?:[\w.]*array\()?[\[{]|\.\.\.$")
#: Digits with no sign and no point could be a word in any radix.
_BARE_DIGITS = re.compile(r"[0-9a-fA-F\s,;]*")
_WORD = re.compile(r"(?:0x|@)?[0-9a-f]+", re.IGNORECASE)
_SHORTEST_BINARY = 4
#: A line of fewer cells, most of them numbers, may still be a title.
_LONG_LINE = 8
OTHER_RADIX = "If they are memory words, name their radix: --llr-format hex, binary or unsigned."


def read_text_llrs(source: LlrSource) -> FileValues:
    """Decimal numbers. Where none has a sign or a point, they may be meant as memory words."""
    found, bare = text_values(source)
    if bare and source.options.format is None:
        sample = found.table.cut(1).read(0, 1 << 12)
        cells = [cell for _, line in _top(source) for cell in split_cells(line)]
        binary = not "".join(cells).strip("01") and len(set(map(len, cells))) == 1
        if binary and len(cells[0]) >= _SHORTEST_BINARY and np.ptp(sample):
            raise InputError(
                f"{source.name}: its numbers have only the digits 0 and 1. If they are LLRs, give "
                "--llr-format binary, or --llr-format text for decimal."
            )
        if sample.max() > 9:
            source.warn(f"no number has a sign or a point; they are read as decimal. {OTHER_RADIX}")
    return found


def has_frame_per_line(source: LlrSource) -> bool:
    """Whether the first line of values has a whole frame."""
    if is_text(head(source.stream)):
        with contextlib.suppress(InputError):
            header, first = _first_row(_lines(source), source.name, source.lengths)
            named = _named_columns(header, first.text, source.lengths)
            # An analyser's row of radixes would be taken for the header.
            plain = not re.search("radix|time unit", header, re.IGNORECASE)
            return plain and len(named or split_cells(first.text)) in source.lengths
    return False


def text_values(source: LlrSource) -> tuple[FileValues, bool]:
    """Parse a file into the source's spool. Also says whether it has bare digits only."""
    name, lengths = source.name, source.lengths
    lines = _lines(source)
    header, first = _first_row(lines, name, lengths)
    columns = _named_columns(header, first.text, lengths)
    # Under a header such as "index,llr", a line such as 0,5 is two cells.
    lone_decimal = not (columns and "," in header)
    width = len(split_cells(first.text, lone_decimal=lone_decimal))
    kept = len(columns) if columns else width
    names = split_cells(header)
    guarded = kept == 1 and len(names) == width and source.options.format != "text"
    valid = [at for at, cell in enumerate(names) if guarded and _VALID_COLUMN.fullmatch(cell)]
    # A file that starts with a frame per line, or a value per line, must go on so.
    flows = not columns and kept not in lengths and (kept > 1 or bool(source.options.length))
    sizes, last_size, line_ends, total, bare = set(), kept, set(lengths), 0, True
    for line in itertools.chain([first], lines):
        place = f"{name}, line {line.number}"
        cells = split_cells(line.text, lone_decimal=lone_decimal and width == 1)
        if columns and len(cells) == width:
            if idle := [names[at] for at in valid if number(cells[at]) == 0]:
                raise InputError(
                    f"{place}: {idle[0]} is 0. To take only the lines where it is 1, give "
                    f"--llr-when {idle[0]}; to take them all, --llr-format text."
                )
            cells = [cells[column] for column in columns]
        elif columns:
            raise InputError(f"{place}: has {len(cells)} columns, not the {width} of the header.")
        frame_length = kept if kept in lengths else max(lengths)
        values = _numbers(cells, place, total, frame_length)
        if values.size != kept and not flows:
            if kept == 1:
                raise InputError(
                    f"{place}: has {values.size} values; the lines above have one. "
                    "If frames are wrapped over lines, give their length with --llr-length."
                )
            raise InputError(f"{place}: {wrong_length(total // kept, values.size, [kept])}")
        if flows:
            line_ends = {n for n in line_ends if _within_frames(total % n, values.size, n)}
        bare = bare and bool(_BARE_DIGITS.fullmatch(" ".join(cells)))
        sizes.add(last_size)
        last_size = values.size
        total += values.size
        source.spool.write(values.tobytes())
    table = Stored(source.spool, np.dtype(np.float64), total // kept, kept)
    found = FileValues(table, source.options, line_length=max(*sizes, last_size))
    if sizes | {last_size} != {kept}:
        # The last line of a wrapped file is as long as it happens to be.
        even = len(sizes) == 1 and last_size < kept
        ends = frozenset(lengths if even else line_ends)
        found = found._replace(table=table._replace(rows=total, columns=1), line_ends=ends)
    return found, bare


def wrong_length(frame: int, length: int, lengths: Collection[int]) -> str:
    """The message for a frame of `length` values."""
    wanted = " or ".join(map(str, lengths))
    advice = ""
    if length / 2 in lengths:
        advice = " If its commas are decimal commas, separate the values with semicolons."
    position = min(length, max(lengths))
    return f"frame {frame}, position {position}: it has {length} values, not {wanted}.{advice}"


def _within_frames(position: int, size: int, length: int) -> bool:
    """Whether a line of `size` values from `position` on is part of one frame, or whole frames."""
    return position + size <= length or (position == 0 and size % length == 0)


def _lines(source: LlrSource) -> Iterator[Line]:
    for line in data_lines(source.stream, source.name):
        if "=" in line.text or line.text.endswith("..."):
            line = line._replace(text=_SOURCE_CODE.sub("", line.text).strip())
        if line.text.strip("[]{}();, "):
            yield line


def _top(source: LlrSource) -> list[Line]:
    """The first few lines of numbers."""
    lines = _lines(source)
    _, first = _first_row(lines, source.name, source.lengths)
    return [first, *itertools.islice(lines, 3)]


def _first_row(lines: Iterator[Line], name: str, lengths: Collection[int]) -> tuple[str, Line]:
    """The first line of values, after the last title or header before it."""
    header, lone, mostly_values, some_values = "", None, None, None
    for line in lines:
        cells = split_cells(line.text, lone_decimal=True)
        if counts_columns(cells) and (following := next(lines, None)):
            return line.text, following
        numbers = sum(number(cell) is not None for cell in cells)
        values = numbers + sum(bool(_UNKNOWN.fullmatch(cell)) for cell in cells)
        # A frame with a typing error or an unknown value must be refused, not skipped as a title.
        is_row = values == len(cells) or 2 * values > max(len(cells), min(lengths))
        is_row = is_row or (len(cells) in lengths and 4 * values >= len(cells) >= _LONG_LINE)
        if len(cells) == 1 and not numbers and (values or _WORD.fullmatch(cells[0])):
            # One such line may be the header of a column called x. Two are values.
            if lone:
                return header, lone
            lone = line
        elif values and (is_row or _named_columns(header, line.text, lengths)):
            wrapped = len(cells) not in (1, *lengths)
            return ("", mostly_values) if wrapped and mostly_values else (header, line)
        elif len(cells) >= _LONG_LINE and 4 * values >= len(cells):
            some_values = some_values or line
            mostly_values = mostly_values or (line if 4 * values >= 3 * len(cells) else None)
        header = line.text
    if some_values:
        return "", some_values
    advice = f" {OTHER_RADIX}" if header else ""
    raise InputError(f"{name}: holds no LLRs: no line of it is a row of numbers.{advice}")


def _named_columns(header: str, row: str, lengths: Collection[int]) -> list[int]:
    """The cells of `row` that `header` names as LLRs, in order: llr0, llr1, ..., or just llr."""
    names = [cell.lower() for cell in split_cells(header)]
    cells = split_cells(row, lone_decimal="," not in header)
    # A data frame's column of row numbers has no name.
    unnamed = int(header.startswith((",", ";")) and len(cells) == len(names) + 1)
    if len(names) + unnamed != len(cells):
        return []
    families: dict[str, dict[int, int]] = {}
    for column, name in enumerate(names, unnamed):
        if found := _NUMBERED.fullmatch(name):
            families.setdefault(found[1], {})[int(found[2])] = column
    for family in families.values():
        if len(family) in lengths:
            return [family[index] for index in sorted(family)]
    single = [column for column, name in enumerate(names, unnamed) if _LLR_COLUMN.fullmatch(name)]
    return single if len(single) == 1 and len(cells) > 1 else []


def _numbers(cells: list[str], place: str, first: int, frame_length: int) -> NDArray[np.float64]:
    """The values of `cells`, of which the first is the file's value number `first`."""
    try:
        if "_" not in "".join(cells):
            return np.array(cells, np.float64)
    except ValueError:
        pass
    numbers = list(map(number, cells))
    if None in numbers:
        cell = cells[index := numbers.index(None)]
        frame, position = divmod(first + index, frame_length)
        cause = f"{quoted(cell)} is not a number." if cell else "it is empty."
        advice = f" {OTHER_RADIX}" if _WORD.fullmatch(cell) else ""
        raise InputError(f"{place}: frame {frame}, position {position}: {cause}{advice}")
    return np.array(numbers, np.float64)
