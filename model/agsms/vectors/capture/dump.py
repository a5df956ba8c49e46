"""The numbers of a text capture, without the addresses and text columns of a memory dump."""

import itertools
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from ...errors import InputError
from ...files.images import UNKNOWN_DIGITS, word_digits
from ...files.text import Line, data_of, text_lines

_SEPARATORS = re.compile(r"[\s,;\"{}\[\]]+")
_ADDRESS = re.compile(r"(?:0x)?[0-9a-fA-F]+:")
_GROUP = re.compile(r" +((?:[0-9a-fA-F]{2})+)(?= |$)")
#: xxd and monitors such as U-Boot's end a line with its bytes as text; hexdump -C puts bars on it.
_TEXT_COLUMN = re.compile(r"^([0-9a-f]+:(?: [0-9a-f]+)+)  .*|^(.*?)\s[|>].*")
#: gdb names an address: 0x20000010 <buffer+16>:
_SYMBOL = re.compile(r" <[\w+.]+>:")
_AS_TEXT = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


class DumpLine(NamedTuple):
    """The digits of each number on a line."""

    number: int
    digits: list[str]
    #: With its colon, if it has one.
    address: str | None
    #: Whether its text column shows that digits are bytes in memory order, as xxd prints them,
    #: rather than little-endian numbers. None if it shows neither.
    in_memory_order: bool | None = None


def dump_lines(stream: IO[bytes], name: str) -> Iterator[DumpLine]:
    """Every line after the titles."""
    rows = (_cells(line) for line in text_lines(stream, name))
    offsets = None
    for row in itertools.dropwhile(lambda row: _is_title(row.digits), rows):
        cells = row.digits
        if cells == ["*"]:
            raise InputError(
                f"{name}, line {row.number}: the dump leaves out repeated lines. "
                "Make it again with -v."
            )
        if offsets is None:
            # hexdump and od begin each line with an offset that has no colon.
            offsets = len(cells) > 1 and len(cells[0]) >= 6 and not cells[0].strip("0")
            offsets = offsets and len(cells[0]) != len(cells[1])
        if offsets and cells:
            row, cells = row._replace(address=cells[0]), cells[1:]
        if cells or row.address:
            yield row._replace(digits=[word_digits(Line(row.number, c), 16, name) for c in cells])


def _cells(line: Line) -> DumpLine:
    if (address := _ADDRESS.match(line.text)) and (row := _by_text_column(line, address.end())):
        return row
    text = _TEXT_COLUMN.sub(r"\1\2", _SYMBOL.sub(":", data_of(line.text).lower()))
    cells = [cell for cell in _SEPARATORS.split(text) if cell and not cell.startswith("@")]
    if cells and cells[0].endswith(":"):
        return DumpLine(line.number, cells[1:], cells[0] if address else None)
    return DumpLine(line.number, cells, None)


def _by_text_column(line: Line, start: int) -> DumpLine | None:
    """The groups of digits that the rest of the line spells as text, in either byte order."""
    groups: list[str] = []
    in_order = as_numbers = b""
    address = line.text[:start]
    while found := _GROUP.match(line.text, start):
        groups.append(found[1].lower())
        data, start = bytes.fromhex(found[1]).translate(_AS_TEXT), found.end()
        in_order, as_numbers = in_order + data, as_numbers + data[::-1]
        if line.text.startswith("  ", start) and len(line.text) - start < 4096:
            text = line.text[start:].strip().encode()
            orders = (in_order.strip() == text, as_numbers.strip() == text)
            if any(orders):
                return DumpLine(line.number, groups, address, None if all(orders) else orders[0])
    return None


def _is_title(cells: list[str]) -> bool:
    """Numbers with a slip or an X in them are no title: they must be refused, not skipped."""
    text = "".join(cells)
    unknown = bool(cells) and all(map(UNKNOWN_DIGITS.fullmatch, cells))
    return not unknown and 4 * len(re.findall("[g-wy]", text)) >= len(text)
