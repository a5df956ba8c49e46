"""The tokenizer of every text format: comments, cells, numbers, and titles above the data."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from .source import InputFile
from .text import Line, quoted


class Comments(NamedTuple):
    """The comment syntax of a kind of file."""

    #: Finds the start of a comment. A match of the group ``string`` is no comment, and is kept.
    start: re.Pattern[str]
    #: The closing mark of each block comment. Any other comment ends with its line.
    blocks: Mapping[str, str]


# A spreadsheet's error values start with # too. Taking one for a comment would drop its row.
_HASH = r"#(?!N/A|NUM!|DIV/0!|VALUE!|REF!|NAME\?|INF|IND|QNAN|\()"
_STRING = r'(?P<string>"(?:[^"\\]|\\.)*+"?)'
TEXT = Comments(re.compile(f"{_HASH}|%|//|```"), {})
MEMORY = Comments(re.compile(r"#|%|//|```|--|/\*"), {"/*": "*/"})
MIF = Comments(re.compile("--|%"), {"%": "%"})
VHDL = Comments(re.compile(rf"--|/\*|```|{_STRING}"), {"/*": "*/"})
#: C, Verilog, MATLAB, Python and JSON.
PROGRAM = Comments(
    re.compile(rf'(?!#define){_HASH}|%\{{$|%|//|/\*|```|"""|{_STRING}'),
    {"/*": "*/", "%{": "%}", '"""': '"""'},
)

_SEPARATOR = re.compile(r"\s*,\s*|\s+")
_SPACED_COMMA = re.compile(r",\s|\s,")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_PREFIXED = re.compile(r"(-?)(?:0(?=[xb])|(\d{0,3})'(s?))([xhbod])([0-9a-f_]{1,200})")
#: A line such as ``columns: 40``. A row's label such as ``row3:`` ends in a digit, and is no key.
KEY = re.compile(r"([A-Za-z](?:[^:]{0,80}[^\d\s:])?)\s*:")
#: A shorter row could count 0, 1, 2, ... by chance.
_SHORTEST_COUNT = 5
#: A line with this many values is a row of data, whatever else it holds.
_SURELY_DATA = 8
_MAX_TITLES = 1000


class Row(NamedTuple):
    """The cells of one line of a table, and the text that they were split from."""

    line: int
    cells: list[str]
    text: str = ""

    @property
    def margins(self) -> tuple[int, int]:
        """How many blank cells of a CSV line come before `cells`, and how many after."""
        for mark in ";,":
            if mark in (inner := self.text.strip(f"{mark} \t")):
                before = self.text.index(inner)
                return self.text.count(mark, 0, before), self.text.count(mark, before + len(inner))
        return 0, 0

    def with_blanks(self) -> list[str]:
        """Every cell, in the column where a spreadsheet shows it."""
        before, after = self.margins
        return [""] * before + self.cells + [""] * after


def uncommented(lines: Iterable[Line], comments: Comments) -> Iterator[Line]:
    """`lines` without their comments. Lines that are then empty are left out."""
    block_end = ""
    for line, text in lines:
        kept = ""
        while text:
            if block_end:
                _, closed, text = text.partition(block_end)
                block_end = "" if closed else block_end
            elif found := next((m for m in comments.start.finditer(text) if not m.lastgroup), None):
                kept, block_end = (
                    f"{kept}{text[: found.start()]} ",
                    comments.blocks.get(found[0], ""),
                )
                text = text[found.end() :] if block_end else ""
            else:
                kept, text = kept + text, ""
        if kept := kept.strip():
            yield Line(line, kept)


def split_cells(text: str, *, lone_decimal: bool = False) -> list[str]:
    """Split a line at whichever separator it uses, and turn decimal commas into points.

    With `lone_decimal`, a line such as ``1,5`` is one number; without, it is two.
    """
    # Round brackets stay, unless they close np.array([...]): around a number they may mean minus.
    text = text.replace("])", "]").strip("[]{},; \t")
    if '"' in text:
        delimiter = next((mark for mark in ";\t" if mark in text), " " if '" "' in text else ",")
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [text]
        while cells and not cells[-1]:
            cells.pop()
    elif ";" in text or "|" in text:
        cells = re.split("[;|]", text.strip("|"))
    elif "," not in text:
        return text.split()
    elif _has_decimal_commas(text, lone_decimal):
        cells = text.split()
    else:
        return _SEPARATOR.split(text) if " " in text or "\t" in text else text.split(",")
    # In a line with a point, a comma may group thousands. It is kept, so that the cell is refused.
    return [cell.strip() if "." in text else cell.strip().replace(",", ".") for cell in cells]


def _has_decimal_commas(text: str, lone_decimal: bool) -> bool:
    if "." in text or ",-" in text or _SPACED_COMMA.search(text):
        return False
    parts = text.split()
    return (lone_decimal or len(parts) > 1) and all(part.count(",") <= 1 for part in parts)


def split_rows(
    source: InputFile, split: Callable[[str], list[str]] = split_cells, comments: Comments = TEXT
) -> Iterator[Row]:
    """The rows of the file, or of its chosen table. Rows with no cell are left out."""
    for line, text in source.chosen_table or uncommented(source.lines(), comments):
        if text.strip(',;"[]{}() \t') and (cells := split(text)):
            yield Row(line, cells, text)


def number(cell: str) -> float | None:
    """The value of a decimal number, or None if the cell is something else."""
    try:
        return None if "_" in cell else float(_FORTRAN_EXPONENT.sub("e", cell))
    except ValueError:
        return None


def prefixed_number(cell: str) -> int | None:
    """The value of a number that states its radix: ``0x1F``, ``0b101``, ``8'hFF``, ``-6'sd1``."""
    if not (found := _PREFIXED.fullmatch(cell.lower())):
        return None
    minus, width, signed, radix, digits = found.groups()
    try:
        value = int(digits.replace("_", ""), {"b": 2, "o": 8, "d": 10}.get(radix, 16))
    except ValueError:
        return None
    if signed and width and value.bit_length() == int(width):
        value -= 1 << int(width)
    return -value if minus else value


def counts_columns(cells: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2, ... that a data frame without column names gets."""
    counts = (list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return len(cells) >= _SHORTEST_COUNT and cells in counts


def is_data(row: Row, is_value: Callable[[str], object]) -> bool:
    """Whether a row has only values, or too many values to be a title."""
    values = list(itertools.islice(filter(is_value, row.cells), _SURELY_DATA))
    return len(values) == min(len(row.cells), _SURELY_DATA)


def share_of_values(row: Row, is_value: Callable[[str], object]) -> float:
    """The share of a row's cells that are values. A single mistyped word counts as a value."""
    if len(row.cells) == 1:
        return float(5 * len(re.findall("[0-9a-fA-F]", row.cells[0])) > 4 * len(row.cells[0]))
    return len(list(filter(is_value, row.cells))) / len(row.cells)


def split_titles(
    source: InputFile,
    rows: Iterator[Row],
    is_value: Callable[[str], object],
    is_header_of: Callable[[Row, Row], object] = lambda title, row: False,
) -> tuple[list[Row], Iterator[Row]]:
    """The titles, headers and ``key: value`` lines above the data, and then the rows of data.

    A row with a typing error is not a title. It stays with the data, so that it is refused.
    """
    titles: list[Row] = []
    if source.is_source_code:
        return titles, rows
    for row in itertools.islice(rows, _MAX_TITLES):
        under_header = titles and any(map(is_value, row.cells)) and is_header_of(titles[-1], row)
        if under_header or (is_data(row, is_value) and not KEY.match(row.text)):
            break
        titles.append(row)
    else:
        # No row is clean, so the data begins at the first row that has a fair share of values.
        shares = (share_of_values(row, is_value) * (len(row.cells) != 2) for row in titles)
        first = next((at for at, share in enumerate(shares) if share > 0.3), len(titles))
        return titles[:first], itertools.chain(titles[first:], rows)
    data, width = [row], len(row.cells)
    while titles and len(titles[-1].cells) - width in (0, 1):
        if share_of_values(titles[-1], is_value) <= 0.5 or (
            KEY.match(titles[-1].text) and width < 4
        ):
            break
        data.insert(0, titles.pop())
    for title in titles:
        # The last title may be a row with several mistyped cells, if it is as wide as the data.
        like_row = title is titles[-1] and width > 1 and len(title.cells) - width in (0, width <= 3)
        suspect = share_of_values(title, is_value) > (0 if like_row else 0.5)
        is_setting = set(title.text) & set(":=") and not set(title.text) & set("[{")
        if suspect and len(title.cells) > 1 and not (is_setting or KEY.match(title.text)):
            source.warn(
                f"{quoted(' '.join(title.cells))} is taken as a title, not a row.", title.line
            )
    return titles, itertools.chain(data, rows)
