"""What every format's reader takes and gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...files.text import Warn
from ..graph import Indices

NON_BINARY = "agsms decodes binary codes only"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A file's name for messages, and what the user said of it: the arguments of `load_code`."""

    name: str
    warn: Warn
    matrix_format: str | None = None
    z: int | None = None
    length: int | None = None
    first_index: int | None = None
    variable: str | None = None
    #: What a place is counted in: the lines of a text, or the rows of an array.
    unit: str = "line"

    def at(self, line: int) -> str:
        """A place in the file, for a message."""
        return f"{self.name}, {self.unit} {line}"

    def error(self, line: int, cause: str) -> InputError:
        """The error for a fault on one line."""
        return InputError(f"{self.at(line)}: {cause}")


class Row(NamedTuple):
    """The cells of one row of a table."""

    line: int
    cells: list[str]
    #: How many blank cells of a CSV line come before `cells`, and how many after.
    margins: tuple[int, int] = (0, 0)

    def with_blanks(self) -> list[str]:
        """Every cell, in the column where a spreadsheet shows it."""
        return [""] * self.margins[0] + self.cells + [""] * self.margins[1]


class Ones(NamedTuple):
    """The ones of an M × N matrix, from 0, in the orientation that its format states."""

    rows: Indices
    columns: Indices
    m: int
    n: int
    #: The circulant size that it was expanded with, if it came as a base matrix.
    z: int | None = None
    punctured: tuple[int, ...] = ()
    #: Whether files of its format are found both ways round.
    either_way: bool = False


def first_repeat(keys: Indices) -> int | None:
    """The index of the first key that an earlier one equals."""
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    return int(repeats.min()) if repeats.size else None
