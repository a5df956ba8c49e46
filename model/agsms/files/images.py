"""Memory images: ``$readmemh`` and ``$readmemb`` files, Xilinx's .coe and Intel's .mif."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .source import InputFile
from .text import Line, quoted
from .tokens import MEMORY, MIF, number, split_rows, split_titles, uncommented

#: The bits that one digit holds. A decimal digit says nothing about the width of a word.
_DIGIT_BITS = {2: 1, 8: 3, 10: 0, 16: 4}
_RADIX_NAMES = {2: "binary", 8: "octal", 10: "decimal", 16: "hexadecimal"}
_WORDS = {
    2: re.compile(r"(?:0b|\d*'s?b)?([01][01_]*)"),
    8: re.compile(r"([0-7]+)"),
    10: re.compile(r"([-+]?[0-9]{1,4000})"),
    16: re.compile(r"(?:0x|\d*'s?h)?([0-9a-f][0-9a-f_]*)h?"),
}
#: What simulators print for bits that have no value.
UNKNOWN_DIGITS = re.compile(r"(?!0x)[0-9a-f_]*[xzu][0-9a-fxzu_]*|0x[0-9a-f]*[xz][0-9a-fxz]*")
_WORD_LIKE = re.compile(r"(?:@|-|0x|\d*'s?[hb])?[0-9a-f][0-9a-f_]*h?")
_TOKEN = re.compile(r"[^\s,;\"{}\[\]]+")
_SAMPLE_DIGITS = 1 << 16


class MemoryImage(NamedTuple):
    """The words of a memory, from its first address on."""

    #: Bits per word: as the file states, or else as its digits show. 0 if neither does.
    width: int
    words: Iterator[int]
    #: Whether the file writes words as signed numbers.
    signed: bool = False


def split_words(text: str) -> list[str]:
    """The words of one line of a memory image or a dump."""
    return _TOKEN.findall(text)


def is_word(cell: str) -> bool:
    """Whether a cell is meant as a word or an address, even if it is not a valid one."""
    cell = cell.lower()
    return (
        bool(_WORD_LIKE.fullmatch(cell) or UNKNOWN_DIGITS.fullmatch(cell))
        or number(cell) is not None
    )


def word_digits(token: Line, radix: int, source: InputFile) -> str:
    """The digits of one word, without a prefix such as 0x or 8'h."""
    if found := _WORDS[radix].fullmatch(text := token.text.lower()):
        return found[1].replace("_", "")
    cause = f"is not a {_RADIX_NAMES[radix]} word"
    if UNKNOWN_DIGITS.fullmatch(text):
        cause = "has unknown (X, Z or U) digits"
    raise source.error_at(token.number, f"{quoted(token.text)} {cause}.")


def whole_words(words: Iterable[Line], source: InputFile) -> Iterator[str]:
    """Each word's digits. Where all are padded to one length, a shorter last one is refused."""
    lengths, padded, last = set(), False, None
    for word in words:
        if last is not None:
            lengths.add(len(last.text))
            padded = padded or (len(last.text) > 1 and last.text.startswith("0"))
        last = word
        yield word.text
    if last and padded and len(lengths) == 1 and len(last.text) < (length := lengths.pop()):
        raise source.error_at(
            last.number, f"truncated: its last word has {len(last.text)} of {length} digits."
        )


def image_of(tokens: Iterable[Line], radix: int, source: InputFile) -> MemoryImage:
    """The words of a file that does not state their width."""
    digits = whole_words((Line(t.number, word_digits(t, radix, source)) for t in tokens), source)
    sample, size = [], 0
    while size < _SAMPLE_DIGITS and (word := next(digits, None)):
        sample.append(word)
        size += len(word)
    width = max(map(len, sample), default=0) * _DIGIT_BITS[radix]
    return MemoryImage(width, (int(word, radix) for word in itertools.chain(sample, digits)))


def readmem_tokens(source: InputFile) -> Iterator[Line]:
    """Each word and ``@`` address of a ``$readmemh`` file, with the number of its line."""
    _, rows = split_titles(source, split_rows(source, split_words, MEMORY), is_word)
    return (Line(row.line, cell) for row in rows for cell in row.cells)


def read_readmem(source: InputFile, radix: int) -> MemoryImage:
    """The words of a ``$readmemh`` or ``$readmemb`` file. Its addresses must leave no gap."""
    return image_of(_without_addresses(readmem_tokens(source), source), radix, source)


def _without_addresses(tokens: Iterator[Line], source: InputFile) -> Iterator[Line]:
    address = None
    for token in tokens:
        if not token.text.startswith("@"):
            address = (address or 0) + 1
            yield token
            continue
        found = re.fullmatch("@([0-9a-fA-F]{1,16})", token.text)
        if not found or address not in (None, int(found[1], 16)):
            raise source.error_at(
                token.number,
                f"{quoted(token.text)} is not the next address, "
                f"@{address or 0:x}. The words must follow each other without a gap.",
            )
        address = int(found[1], 16)


# Xilinx's coefficient file: ``keyword = value;`` statements, of which one lists the words.

_RADIX = re.compile(r"(?:^|;)\s*(?:memory_initialization_)?radix\s*=\s*(\d{1,2})", re.IGNORECASE)
_VECTOR = re.compile(r"(?:^|;)\s*(?:memory_initialization_vector|coefdata)\s*=?", re.IGNORECASE)
_COE_HEADER_LINES = 200


def is_coe(source: InputFile) -> bool:
    """Whether the file has the keyword that starts the words."""
    top = itertools.islice(_statements(source), _COE_HEADER_LINES)
    named = re.search("_vector|coefdata", source.start_text)
    return bool(named) and any(_VECTOR.search(line.text[:200]) for line in top)


def read_coe(source: InputFile) -> MemoryImage:
    """The words of a .coe file."""
    lines, radix = _statements(source), None
    for line, text in itertools.islice(lines, _COE_HEADER_LINES):
        if found := _RADIX.search(text[:200]):
            radix = int(found[1])
        if start := _VECTOR.search(text[:200]):
            if radix not in (2, 10, 16):
                raise source.error_at(
                    line, "needs memory_initialization_radix = 2, 10 or 16 first."
                )
            rest = itertools.chain([Line(line, text[start.end() :])], lines)
            return image_of(_coe_tokens(rest), radix, source)
    raise source.error("not a .coe file: it has no memory_initialization_vector.")


def _statements(source: InputFile) -> Iterator[Line]:
    return (line for line in source.lines() if line.text[:1] not in ("", ";", "#"))


def _coe_tokens(lines: Iterator[Line]) -> Iterator[Line]:
    # Scripts often end the list with no semicolon, or with one after every word.
    for line, text in itertools.takewhile(lambda x: not re.match(r"[A-Za-z_]+\s*=", x.text), lines):
        yield from (Line(line, word) for word in split_words(text.partition(";")[0]))


# Intel's Memory Initialization File: a header, then ``address : words;`` for each address.

_RADIXES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_SETTING = re.compile(r"\b(DEPTH|WIDTH|ADDRESS_RADIX|DATA_RADIX)\s*=\s*(\w{1,9})")
_ENTRY = re.compile(r"(?:(\w+)|\[\s*(\w+)\s*\.\.\s*(\w+)\s*\])\s*:(.+)")
_MIF_HEADER_LINES = 20
_MAX_WIDTH = 1 << 25
#: The most words that one range of addresses may stand for. It bounds the work of a short file.
_MAX_RANGE = 1 << 22


def is_mif(source: InputFile) -> bool:
    """Whether the file states a width and a depth, and then begins its content."""
    if "depth" not in source.start_text:
        return False
    top = itertools.islice(_lines(source), _MIF_HEADER_LINES)
    header, begun, _ = " ".join(line.text[:200] for line in top).partition("BEGIN")
    return bool(begun) and {"DEPTH", "WIDTH"} <= dict(_SETTING.findall(header)).keys()


def read_mif(source: InputFile) -> MemoryImage:
    """The words of a .mif file whose addresses run from 0 without a gap."""
    if not is_mif(source):
        raise source.error(
            "not an Intel .mif file: it has no DEPTH, WIDTH and CONTENT BEGIN. "
            "A Xilinx .mif file is in the format 'binary'."
        )
    lines, settings = _lines(source), {"ADDRESS_RADIX": "HEX", "DATA_RADIX": "HEX"}
    for line in lines:
        header, begun, rest = line.text.partition("BEGIN")
        settings.update(_SETTING.findall(header))
        if begun:
            break
    for key, value in settings.items():
        if not (value in _RADIXES if key.endswith("RADIX") else value.isdecimal() and int(value)):
            raise source.error(f"{key} = {value} is not valid.")
    if (width := int(settings["WIDTH"])) > _MAX_WIDTH:
        raise source.error(f"WIDTH = {width} passes the limit of {_MAX_WIDTH:,}.")
    entries = _entries(itertools.chain([Line(line.number, rest)], lines), source)
    return MemoryImage(width, _words(entries, settings, source), settings["DATA_RADIX"] == "DEC")


def _lines(source: InputFile) -> Iterator[Line]:
    return (Line(line, text.upper()) for line, text in uncommented(source.lines(), MIF))


def _entries(lines: Iterator[Line], source: InputFile) -> Iterator[Line]:
    pending: list[str] = []
    for line, text in lines:
        *ended, rest = text.split(";")
        for part in ended:
            entry, pending = " ".join([*pending, part]).strip(), []
            if entry == "END":
                return
            if entry:
                yield Line(line, entry)
        pending.append(rest)
    if "".join(pending).strip() != "END":
        raise source.error("truncated: it has no END.")


def _words(entries: Iterator[Line], settings: dict[str, str], source: InputFile) -> Iterator[int]:
    address_radix, radix = (_RADIXES[settings[key]] for key in ("ADDRESS_RADIX", "DATA_RADIX"))
    depth, width, count = int(settings["DEPTH"]), int(settings["WIDTH"]), 0

    def value(line: int, text: str, base: int) -> int:
        return int(word_digits(Line(line, text), base, source), base)

    for line, text in entries:
        if not (found := _ENTRY.fullmatch(text)):
            raise source.error_at(line, f"{quoted(text)} is not 'address : word'.")
        words = [value(line, word, radix) for word in found[4].split()]
        first = value(line, found[1] or found[2], address_radix)
        last = value(line, found[3], address_radix) if found[3] else first + len(words) - 1
        if first != count or not first <= last < min(depth, first + _MAX_RANGE):
            raise source.error_at(
                line,
                f"{quoted(text)} does not go on from address {count} within "
                f"DEPTH = {depth}. The addresses must be in order, each once and without a gap.",
            )
        if any(not -(1 << width - 1) <= word < 1 << width for word in words):
            raise source.error_at(line, f"{quoted(text)} does not fit WIDTH = {width}.")
        count = last + 1
        yield from itertools.islice(itertools.cycle(words), count - first)
