"""The readings of a text capture: beats in some radix, bits in a row, or a memory dump."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...files.images import is_word, split_words, whole_words, word_digits
from ...files.source import InputFile, with_arguments
from ...files.text import Line
from ...files.tokens import TEXT, Row, split_titles
from ..layout import Memory, widened
from ..vector_set import VectorSet
from .readings import CaptureReading, as_octets, raw_readings

_ADDRESS = re.compile(r"(?:0x)?[0-9a-fA-F]+:")
_GROUP = re.compile(r" +((?:[0-9a-fA-F]{2})+)(?= |$)")
#: xxd and monitors such as U-Boot's end a line with its bytes as text; hexdump -C puts bars on it.
_TEXT_COLUMN = re.compile(r"^([0-9a-f]+:(?: [0-9a-f]+)+)  .*|^(.*?)\s[|>].*")
#: gdb names an address: 0x20000010 <buffer+16>:
_SYMBOL = re.compile(r" <[\w+.]+>:")
_AS_TEXT = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))
_AS_BYTES = "For bytes in memory order, give --format=bytes."
_XXD_PLAIN_DIGITS = 60
_WIDEST_UNIT = 8
#: What od prints by default, and with -b.
_OD_OCTAL = re.compile(r"[01][0-7]{5}|[0-3][0-7]{2}")
#: With this many nonzero digits, a codeword in hexadecimal would contain a letter.
_SURELY_NOT_HEX = 48
#: Python refuses to convert a decimal number of many more digits than this.
_LONGEST_DECIMAL = 4000


class DumpLine(NamedTuple):
    """The digits of each number on a line."""

    number: int
    digits: list[str]
    #: The address at the start of the line, with its colon if it has one.
    address: str | None
    #: Whether its text column shows that digits are bytes in memory order, as xxd prints them,
    #: rather than little-endian numbers. None if it shows neither.
    in_memory_order: bool | None = None


def dump_lines(source: InputFile) -> Iterator[DumpLine]:
    """Every line after the titles."""
    parsed = map(_cells, source.lines())
    _, rows = split_titles(source, (Row(x.number, x.digits) for x in parsed if x.digits), is_word)
    if (first := next(rows, None)) is None:
        return
    offsets = None
    for row in map(_cells, itertools.islice(source.lines(), first.line - 1, None)):
        cells = row.digits
        if cells == ["*"]:
            raise source.error_at(
                row.number, "the dump leaves out repeated lines. Make it again with -v."
            )
        if offsets is None:
            # hexdump and od begin each line with an offset that has no colon.
            offsets = len(cells) > 1 and len(cells[0]) >= 6 and not cells[0].strip("0")
            offsets = offsets and len(cells[0]) != len(cells[1])
        if offsets and cells:
            row, cells = row._replace(address=cells[0]), cells[1:]
        if cells or row.address:
            yield row._replace(digits=[word_digits(Line(row.number, c), 16, source) for c in cells])


def _cells(line: Line) -> DumpLine:
    if (address := _ADDRESS.match(line.text)) and (row := _by_text_column(line, address.end())):
        return row
    text = _TEXT_COLUMN.sub(
        r"\1\2", _SYMBOL.sub(":", TEXT.start.split(line.text, maxsplit=1)[0].lower())
    )
    cells = [cell for cell in split_words(text) if not cell.startswith("@")]
    if cells and cells[0].endswith(":"):
        return DumpLine(line.number, cells[1:], cells[0] if address else None)
    return DumpLine(line.number, cells, None)


def _by_text_column(line: Line, start: int) -> DumpLine | None:
    """Parse a line whose text column spells its digits, in either byte order. Else None."""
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


class TextCapture:
    """The numbers of a text file, and what their digits allow them to be."""

    def __init__(
        self, source: InputFile, vectors: VectorSet, memory: Memory, first_frame: int = 0
    ) -> None:
        self._codes = vectors.frame_codes[first_frame:]
        self._source, self._vectors, self._memory = source, vectors, memory
        #: The digits of one number per line. This takes far less memory than a list.
        self._digits = io.BytesIO()
        self._lengths: set[int] = set()
        self._alphabet: set[str] = set()
        self._orders: set[bool] = set()
        self._count = self._nonzero_digits = 0
        self._padded = False
        self._first = self._last = DumpLine(0, [], None)
        for line in dump_lines(source):
            self._first, self._last = self._first if self._count else line, line
            self._count += len(line.digits)
            self._digits.writelines(f"{digits}\n".encode() for digits in line.digits)
            self._lengths.update(map(len, line.digits))
            self._alphabet.update(text := "".join(line.digits))
            self._nonzero_digits += len(text) - text.count("0")
            self._padded |= any(len(d) > 1 and d.startswith("0") for d in line.digits)
            self._orders.update([] if line.in_memory_order is None else [line.in_memory_order])
        if not self._count:
            raise source.error("holds no numbers in hexadecimal.")
        self._length = max(self._lengths)

    def readings(self, kind: str | None) -> list[CaptureReading]:
        """The readings that the format `kind` allows, the likeliest first."""
        if kind == "decimal":
            return self._in_radix(10, "decimal")
        if kind == "binary":
            return self._binary() or self._in_radix(2, "binary")
        if kind == "bytes" or self._in_memory_order():
            return raw_readings(self._bytes(1), self._memory, "bytes in memory order")
        if self._first.address == "0000000" and all(map(_OD_OCTAL.fullmatch, self._numbers())):
            units = as_octets((int(n, 8) for n in self._numbers()), self._length // 3)
            data = self._to_last_offset(units.tobytes(), units.shape[1])
            return raw_readings(data, self._memory, "a dump in octal")
        binary, decimal = self._binary(), []
        sure = self._nonzero_digits >= _SURELY_NOT_HEX
        # Beats of one bit show only 0 and 1 in any radix.
        bit_strings = self._alphabet <= set("01") and self._vectors.bus.per_beat > 1
        if bit_strings and sure and self._length > 2 * self._memory.digits:
            return binary or self._refuse_bit_strings()
        if self._alphabet <= set("0123456789") and self._length < _LONGEST_DECIMAL:
            decimal = self._in_radix(10, "decimal") if not self._padded or self._length == 5 else []
        hexadecimal = self._hexadecimal()
        if not any(length % 2 for length in self._lengths) and self._length > 2:
            in_order = raw_readings(self._bytes(1), self._memory, "bytes in memory order")
            # A number of this length could equally be a line of xxd -p.
            runs = self._length > self._memory.digits and (self._count == 1 or self._length > 32)
            ask = runs and kind is None
            hexadecimal += [r._replace(if_best="refuse" if ask else "hint") for r in in_order]
        first = binary if bit_strings or self._length in (1, self._memory.bits) else []
        return [*first, *(decimal + hexadecimal if sure else hexadecimal + decimal), *binary]

    def _in_memory_order(self) -> bool:
        if len(self._orders) > 1:
            raise self._source.error("its lines differ in byte order.")
        if self._orders:
            return True in self._orders
        plain_xxd = self._length == _XXD_PLAIN_DIGITS != self._memory.digits
        xxd = self._first.address in ("0000000:", "00000000:")
        even = not any(length % 2 for length in self._lengths)
        return even and (plain_xxd or (xxd and self._length == 4))

    def _hexadecimal(self) -> list[CaptureReading]:
        memory, length = self._memory, self._length
        uniform = len(self._lengths) == 1
        if not uniform and length > 16 * memory.digits:
            raise self._source.error(
                f"a number of {length} digits, where the set's beats have "
                f"{memory.digits}. {_AS_BYTES}"
            )
        in_units = []
        if length % 2 == 0 and (uniform or self._is_dump()):
            data = self._to_last_offset(self._bytes(-1), length // 2)
            in_units = raw_readings(data, memory, f"a little-endian dump in {4 * length}-bit units")
            if not uniform or len(data) != self._count * length // 2:
                return in_units
        try:
            beats = self._beats(16, "hexadecimal")
        except InputError as error:
            raise InputError(f"{error} {with_arguments(_AS_BYTES)}") from error
        return [beats] if length == memory.digits else [*in_units, beats]

    def _is_dump(self) -> bool:
        """Whether its lines have addresses, and only its last number is shorter than the others."""
        short = [len(number) for number in self._numbers() if len(number) < self._length]
        last = [len(number) for number in self._last.digits[-1:]]
        return bool(self._first.address) and short == last and short[0] % 2 == 0

    def _binary(self) -> list[CaptureReading]:
        vectors, memory = self._vectors, self._memory
        if self._alphabet - set("01"):
            return []
        readings, layout = [], vectors.layouts.get(memory.name)
        carried = layout.beat_bits if layout else memory.bits
        # A line of bits holds whole frames of one code, or else all the frames of the set.
        sizes = [*vectors.lengths, vectors.lengths[self._codes].sum()]
        whole = all(any(length % size == 0 for size in sizes) for length in self._lengths)
        frames = whole and self._length != memory.bits
        if layout and layout.word_bits == 1 and (frames or self._length == 1):
            readings.append(self._bits_in_a_row(layout.per_beat))
        as_beats = carried <= self._length <= max(2 * memory.bits, 64)
        if not frames and (as_beats or self._lengths in ({8}, {16}, {32})):
            readings += self._in_radix(2, "binary")
        return readings

    def _refuse_bit_strings(self) -> list[CaptureReading]:
        raise self._source.error(
            f"its {self._length} binary digits in a row are neither a frame of "
            f"{' or '.join(map(str, np.unique(self._vectors.lengths)))} bits "
            f"nor a beat of {self._memory.bits}. "
            "For beats in binary, give --format=binary."
        )

    def _bits_in_a_row(self, per_beat: int) -> CaptureReading:
        vectors = self._vectors
        bits = np.frombuffer("".join(self._numbers()).encode(), np.uint8) - ord("0")
        codes = np.resize(self._codes, bits.size // vectors.lengths.min() + 1)
        frames = np.searchsorted(np.cumsum(vectors.lengths[codes]), bits.size, side="right")
        codes = codes[: frames + 1]
        filled = np.arange(vectors.longest.n) < vectors.lengths[codes, None]
        table, rest = np.zeros(filled.shape, np.uint8), bits.size - filled[:-1].sum()
        table[filled] = np.pad(bits, (0, filled.sum() - bits.size))
        beats = vectors.to_octets("bits", table, codes)
        whole = beats[: vectors.code_words("bits")[codes[:-1]].sum() + rest // per_beat]
        return CaptureReading(whole, "bits in codeword order", b"" if rest % per_beat else None)

    def _in_radix(self, radix: int, called: str) -> list[CaptureReading]:
        """Two readings: each number is a beat, or a memory unit as wide as the largest needs."""
        beats = self._beats(radix, called)
        largest = int(np.flatnonzero(beats.beats.any(axis=0)).max(initial=0))
        size = 1 << largest.bit_length()
        if size == self._memory.word_bytes or size > _WIDEST_UNIT:
            return [beats]
        data = self._to_last_offset(widened(beats.beats, size).tobytes(), size)
        return [
            beats,
            *raw_readings(data, self._memory, f"a dump in {called} {8 * size}-bit units"),
        ]

    def _beats(self, radix: int, called: str) -> CaptureReading:
        if radix < 16 and max(self._alphabet) >= "0123456789a"[radix]:
            raise self._source.error(f"has digits that are not {called}.")
        if radix == 10 and self._length >= _LONGEST_DECIMAL:
            raise self._source.error(f"a decimal number of {self._length} digits.")
        numbers = whole_words((Line(self._last.number, d) for d in self._numbers()), self._source)
        size = -(-(radix**self._length - 1).bit_length() // 8)
        beats = as_octets((int(number, radix) for number in numbers), size)
        return CaptureReading(beats, f"a beat per {called} number")

    def _numbers(self) -> Iterator[str]:
        self._digits.seek(0)
        return (line[:-1].decode() for line in self._digits)

    def _bytes(self, step: int) -> bytes:
        if any(length % 2 for length in self._lengths):
            raise self._source.error("has an odd number of digits where bytes are expected.")
        data = bytearray()
        for number in self._numbers():
            data += bytes.fromhex(number)[::step]
        return bytes(data)

    def _to_last_offset(self, data: bytes, unit: int) -> bytes:
        """Cut `data` to its last offset, because hexdump and od pad the last unit with zeros."""
        offset = "" if self._last.digits else self._last.address or ""
        # od counts in octal unless it is told otherwise.
        for radixes in ((16, 8), (10,)) if re.fullmatch("[0-9a-f]{1,16}", offset) else ():
            sizes = [int(offset, radix) for radix in radixes if int(max(offset), 16) < radix]
            if near := [size for size in sizes if 0 <= len(data) - size < unit]:
                return data[: max(near)]
        return data
