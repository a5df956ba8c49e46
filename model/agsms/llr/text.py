"""LLRs as text: any separator, decimal points or commas, titles, headers and row numbers."""

import itertools
from collections.abc import Collection, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..text_cells import counts_columns, number, split_cells
from ..text_input import Line, data_lines, quoted
from .stored import Stored

Row = NDArray[np.float64]


def read_text_values(
    stream: IO[bytes], name: str, lengths: Collection[int], spool: IO[bytes]
) -> Stored:
    """Parse a file whose frames have one of `lengths` into `spool`, keeping its rows."""
    lines = data_lines(stream, name)
    first, titled = _first_row(lines, name, min(lengths))
    if counts_columns(_cells(first.text)):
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
        numbers = sum(number(cell) is not None for cell in cells)
        # A frame with a typing error in it must be refused, not skipped as a title.
        if cells and (numbers == len(cells) or 2 * numbers > max(len(cells), length)):
            return line, titled
        titled = True
    raise InputError(f"{name}: holds no LLRs: no line of it is a row of numbers.")


def _cells(text: str) -> list[str]:
    return split_cells(text, lone_decimal=True)


def _numbers(cells: list[str], place: str, frame: int, first_position: int) -> Row:
    try:
        if "_" not in "".join(cells):
            return np.array(cells, np.float64)
    except ValueError:
        pass
    numbers = list(map(number, cells))
    if None in numbers:
        position = numbers.index(None)
        cause = f"{quoted(cells[position])} is not a number" if cells[position] else "it is empty"
        raise InputError(f"{place}: frame {frame}, position {first_position + position}: {cause}.")
    return np.array(numbers, np.float64)
