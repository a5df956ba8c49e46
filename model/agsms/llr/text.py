"""LLRs as text: any separator, decimal points or commas, titles, headers and row numbers."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..text_input import Line, data_lines, quoted
from .stored import Stored

Row = NDArray[np.float64]

_SEPARATOR = re.compile(r"\s*,\s*|\s+")
_SPACED_COMMA = re.compile(r",\s|\s,")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")


def read_text_values(
    stream: IO[bytes], name: str, lengths: Collection[int], spool: IO[bytes]
) -> Stored:
    """Parse a file whose frames have one of `lengths` into `spool`, keeping its rows."""
    lines = data_lines(stream, name)
    first, titled = _first_row(lines, name, min(lengths))
    if _counts_columns(_cells(first.text)):
        first, titled = next(lines, first), True
    cells = _cells(first.text)
    # Under a header, a first column that counts 0, 1, 2, ... or 1, 2, 3, ... numbers the rows.
    numbered = titled and cells[:1] in (["0"], ["1"]) and len(cells) not in lengths
    numbered = numbered and len(cells) - 1 in (1, *lengths)
    width = len(cells) - numbered
    row_number = int(cells[0]) if numbered else 0
    for row, line in enumerate(itertools.chain([first], lines)):
        place, cells = f"{name}, line {line.number}", _cells(line.text)
        if numbered and cells[:1] != [str(row_number + row)]:
            raise InputError(f"{place}: its first column does not go on counting the rows.")
        frame, position = divmod(row, max(lengths)) if width == 1 else (row, 0)
        values = _numbers(cells[int(numbered) :], place, frame, position)
        if values.size != width:
            if width == 1:
                raise InputError(f"{place}: has {values.size} values; the lines above have one.")
            if width in lengths:
                raise InputError(f"{place}: {wrong_length(row, values.size, [width])}")
            raise InputError(f"{name}, line {first.number}: {wrong_length(0, width, lengths)}")
        spool.write(values.tobytes())
    return Stored(spool, np.dtype(np.float64), row + 1, width)


def wrong_length(frame: int, length: int, lengths: Collection[int]) -> str:
    """The message for a frame of `length` values."""
    wanted = " or ".join(map(str, lengths))
    advice = ""
    if length / 2 in lengths:
        advice = " If its commas are decimal commas, separate the values with semicolons."
    position = min(length, max(lengths))
    return f"frame {frame}, position {position}: it has {length} values, not {wanted}.{advice}"


def _first_row(lines: Iterator[Line], name: str, length: int) -> tuple[Line, bool]:
    """The first line of numbers, and whether titles came before it."""
    titled = False
    for line in lines:
        cells = _cells(line.text)
        numbers = sum(_number(cell) is not None for cell in cells)
        # A frame with a typing error in it must be refused, not skipped as a title.
        if cells and (numbers == len(cells) or 2 * numbers > max(len(cells), length)):
            return line, titled
        titled = True
    raise InputError(f"{name}: holds no LLRs: no line of it is a row of numbers.")


def _counts_columns(cells: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2, ... that a data frame without column names gets."""
    counts = [list(map(str, range(start, start + len(cells)))) for start in (0, 1)]
    return len(cells) > 4 and cells in counts


def _cells(text: str) -> list[str]:
    """Split a line, turning decimal commas into points."""
    text = text.strip("[](){},; \t")
    if '"' in text:
        delimiter = next((mark for mark in ";\t," if mark in text), " ")
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [text]
    elif ";" in text or "|" in text:
        cells = re.split("[;|]", text)
    elif "," not in text:
        return text.split()
    elif "." in text or _SPACED_COMMA.search(text) or not _has_decimal_commas(text):
        return _SEPARATOR.split(text) if " " in text or "\t" in text else text.split(",")
    else:
        cells = text.split()
    # Beside a point a comma may group thousands: leave it, to be refused.
    return [cell.strip() if "." in text else cell.strip().replace(",", ".") for cell in cells]


def _has_decimal_commas(text: str) -> bool:
    return all(word.count(",") <= 1 for word in text.split()) and ",-" not in text


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(_FORTRAN_EXPONENT.sub("e", cell))
    except ValueError:
        return None


def _numbers(cells: list[str], place: str, frame: int, first_position: int) -> Row:
    try:
        if "_" not in "".join(cells):
            return np.array(cells, np.float64)
    except ValueError:
        pass
    numbers = list(map(_number, cells))
    if None in numbers:
        position = numbers.index(None)
        cause = f"{quoted(cells[position])} is not a number" if cells[position] else "it is empty"
        raise InputError(f"{place}: frame {frame}, position {first_position + position}: {cause}.")
    return np.array(numbers, np.float64)
