"""LLRs as text: any separator, decimal points or commas, titles, headers and row numbers."""

import contextlib
import itertools
import re
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.text import quoted
from ..files.tokens import Row, counts_columns, number, split_cells, split_rows, split_titles
from .stored import FileValues, LlrSource, Stored

_NUMBERED = re.compile(r"(\D*)(\d{1,9})\D*")
_LLR_COLUMN = re.compile(r"(?:llrs?|value)(?:\[\d+:\d+\]?)?")
_VALID_COLUMN = re.compile(r"(?:\w*_t?|t)?valid", re.IGNORECASE)
#: What simulators and spreadsheets print for a value that they do not have.
_UNKNOWN = re.compile(r"-?(?:x+|z+|u+)|\?+|#?n/?a|null|none", re.IGNORECASE)
#: Digits with no sign and no point could be a word in any radix.
_BARE_DIGITS = re.compile(r"[0-9a-fA-F\s,;]*")
_WORD = re.compile(r"(?:0x|@)?[0-9a-f]+", re.IGNORECASE)
_SHORTEST_BINARY = 4
WRAPPED = {"their length with --llr-length": "frames are wrapped over lines or joined on one"}
OTHER_RADIX = "If they are memory words, name their radix: --llr-format=hex, binary or unsigned."


def read_text_llrs(source: LlrSource) -> FileValues:
    """Decimal numbers. Where none has a sign or a point, they may be meant as memory words."""
    found, bare = text_values(source)
    if bare and source.options.format is None:
        sample = found.table.cut(1).read(0, 1 << 12)
        cells = [
            cell for row in itertools.islice(_rows(source)[1], 4) for cell in split_cells(row.text)
        ]
        binary = not "".join(cells).strip("01") and len(set(map(len, cells))) == 1
        if binary and len(cells[0]) >= _SHORTEST_BINARY and np.ptp(sample):
            readings = {
                "--llr-format=binary": "they are words",
                "--llr-format=text": "they are decimal",
            }
            raise source.ask("its numbers have only the digits 0 and 1", readings)
        if sample.max() > 9:
            readings = {
                "--llr-format=text": "they are decimal",
                "--llr-format=hex, binary or unsigned": "they are memory words",
            }
            source.assume("no number has a sign or a point", readings)
    return found


def has_frame_per_line(source: LlrSource) -> bool:
    """Whether the first line of values has a whole frame."""
    if source.is_text:
        with contextlib.suppress(InputError):
            header, rows = _rows(source)
            first = next(rows).text
            named = _named_columns(header, first, source.lengths)
            # An analyser's row of radixes would be taken for the header.
            plain = not re.search("radix|time unit", header, re.IGNORECASE)
            return plain and len(named or split_cells(first)) in source.lengths
    return False


def text_values(source: LlrSource) -> tuple[FileValues, bool]:
    """Parse a file into the source's spool. Also says whether no number has a sign or a point."""
    lengths, (header, rows) = source.lengths, _rows(source)
    first = next(rows)
    columns = _named_columns(header, first.text, lengths)
    # Under a header such as "index,llr", a line such as 0,5 is two cells.
    lone_decimal = not (columns and "," in header)
    width = len(split_cells(first.text, lone_decimal=lone_decimal))
    kept = len(columns) if columns else width
    names = split_cells(header)
    guarded = kept == 1 and len(names) == width and source.options.format != "text"
    valid = [at for at, cell in enumerate(names) if guarded and _VALID_COLUMN.fullmatch(cell)]
    # A file that starts with one frame or one value per line must keep that form throughout.
    flows = not columns and kept not in lengths and (kept > 1 or bool(source.options.length))
    sizes, last_size, line_ends, total, bare = set(), kept, set(lengths), 0, True
    for line, cells, text in itertools.chain([first], rows):
        if len(cells) == 1 and not (lone_decimal and width == 1):
            cells = split_cells(text)
        if columns and len(cells) != width:
            raise source.error_at(line, f"has {len(cells)} columns, not the {width} of the header.")
        if columns and (idle := [names[at] for at in valid if number(cells[at]) == 0]):
            readings = {
                f"--llr-when={idle[0]}": "only the lines where it is 1 count",
                "--llr-format=text": "all lines count",
            }
            raise source.ask(f"{idle[0]} is 0", readings, line)
        cells = [cells[column] for column in columns] or cells
        values = _numbers(
            Row(line, cells), total, kept if kept in lengths else max(lengths), source
        )
        if values.size != kept and not flows:
            if kept == 1:
                finding = f"has {values.size} values, but the lines above have one"
                raise source.ask(finding, WRAPPED, line)
            raise source.error_at(line, wrong_length(total // kept, values.size, [kept]))
        if flows:
            line_ends = {n for n in line_ends if _within_frames(total % n, values.size, n)}
        bare = bare and bool(_BARE_DIGITS.fullmatch(" ".join(cells)))
        sizes.add(last_size)
        last_size = values.size
        total += values.size
        source.spool.write(values.tobytes())
    table = Stored(source.spool, np.dtype(np.float64), total // kept, kept)
    found = FileValues(table, line_length=max(*sizes, last_size))
    if sizes | {last_size} != {kept}:
        # In a file that is wrapped at a fixed width, only the last line is shorter.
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


def _is_value(cell: str) -> bool:
    return not cell or number(cell) is not None or bool(_UNKNOWN.fullmatch(cell))


def _rows(source: LlrSource) -> tuple[str, Iterator[Row]]:
    """The header, which is "" if there is none, and the rows of values. There is at least one."""
    titles, rows = split_titles(
        source,
        split_rows(source, partial(split_cells, lone_decimal=True)),
        _is_value,
        lambda title, row: _named_columns(title.text, row.text, source.lengths),
    )
    if not (top := list(itertools.islice(rows, 2))):
        advice = f" {OTHER_RADIX}" if titles else ""
        raise source.error(f"holds no LLRs: no line of it is a row of numbers.{advice}")
    # Two headers look like values: 0, 1, 2, ... from a data frame, and a column that is called x.
    called_x = _UNKNOWN.fullmatch(top[0].text) and number(top[-1].cells[0]) is not None
    if len(top) == 2 and (called_x or counts_columns(top[0].cells)):
        titles.append(top.pop(0))
    return titles[-1].text if titles else "", itertools.chain(top, rows)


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


def _numbers(row: Row, first: int, frame_length: int, source: LlrSource) -> NDArray[np.float64]:
    """The values of `row`, of which the first is the file's value number `first`."""
    cells = row.cells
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
        raise source.error_at(row.line, f"frame {frame}, position {position}: {cause}{advice}")
    return np.array(numbers, np.float64)
