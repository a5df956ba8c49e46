"""Memory images: ``$readmemh`` and ``$readmemb`` files, Xilinx's .coe and Intel's .mif."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from ..errors import InputError
from .text import Line, head_text, quoted, text_lines

# What all memory images share: words as digits, between comments.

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
_SAMPLE_DIGITS = 1 << 16


class MemoryImage(NamedTuple):
    """The words of a memory, from its first address on."""

    #: Bits per word: as the file states, or else as its digits show. 0 if neither does.
    width: int
    words: Iterator[int]
    #: Whether the file writes words as signed numbers.
    signed: bool = False


def word_digits(token: Line, radix: int, name: str) -> str:
    """The digits of one word, without a prefix such as 0x or 8'h."""
    if found := _WORDS[radix].fullmatch(text := token.text.lower()):
        return found[1].replace("_", "")
    cause = f"is not a {_RADIX_NAMES[radix]} word"
    if UNKNOWN_DIGITS.fullmatch(text):
        cause = "has unknown (X, Z or U) digits"
    raise InputError(f"{name}, line {token.number}: {quoted(token.text)} {cause}.")


def whole_words(words: Iterable[Line], name: str) -> Iterator[str]:
    """Each word's digits. Where all are padded to one length, a shorter last one is refused."""
    lengths, padded, last = set(), False, None
    for word in words:
        if last is not None:
            lengths.add(len(last.text))
            padded = padded or (len(last.text) > 1 and last.text.startswith("0"))
        last = word
        yield word.text
    if last and padded and len(lengths) == 1 and len(last.text) < (length := lengths.pop()):
        raise InputError(
            f"{name}, line {last.number}: truncated: its last word has {len(last.text)} of "
            f"{length} digits."
        )


def image_of(tokens: Iterable[Line], radix: int, name: str) -> MemoryImage:
    """The words of a file that does not state their width."""
    digits = whole_words((Line(t.number, word_digits(t, radix, name)) for t in tokens), name)
    sample, size = [], 0
    while size < _SAMPLE_DIGITS and (word := next(digits, None)):
        sample.append(word)
        size += len(word)
    width = max(map(len, sample), default=0) * _DIGIT_BITS[radix]
    return MemoryImage(width, (int(word, radix) for word in itertools.chain(sample, digits)))


def uncommented(lines: Iterable[Line], to_end: str, block: tuple[str, str]) -> Iterator[Line]:
    """`lines` without the comments that `to_end` starts, and those between the marks of `block`."""
    start = re.compile(f"({re.escape(block[0])})|{to_end}")
    inside = False
    for number, text in lines:
        kept = ""
        while text:
            if inside:
                _, closed, text = text.partition(block[1])
                inside = not closed
            elif found := start.search(text):
                kept, inside = f"{kept}{text[: found.start()]} ", bool(found[1])
                text = text[found.end() :] if inside else ""
            else:
                kept, text = kept + text, ""
        if kept := kept.strip():
            yield Line(number, kept)


# Words as ``$readmemh`` and ``$readmemb`` take them, and as benches and scripts print them.

_TOKEN = re.compile(r"[^\s,;\"{}\[\]]+")
_WORD_LIKE = re.compile(r"(?:@|-|0x|\d*'s?[hb])?[0-9a-f][0-9a-f_]*h?")


def readmem_tokens(stream: IO[bytes], name: str) -> Iterator[Line]:
    """Each word and ``@`` address with its line's number, after any titles."""
    lines = uncommented(text_lines(stream, name), "//|#|%|--|```", ("/*", "*/"))
    for number, text in itertools.dropwhile(_is_title, lines):
        for token in _TOKEN.finditer(text):
            yield Line(number, token[0])


def read_readmem(stream: IO[bytes], name: str, radix: int) -> MemoryImage:
    """The words of a file whose addresses, if it has any, leave no gap."""
    return image_of(_without_addresses(readmem_tokens(stream, name), name), radix, name)


def _without_addresses(tokens: Iterator[Line], name: str) -> Iterator[Line]:
    address = None
    for token in tokens:
        if not token.text.startswith("@"):
            address = (address or 0) + 1
            yield token
            continue
        found = re.fullmatch("@([0-9a-fA-F]{1,16})", token.text)
        if not found or address not in (None, int(found[1], 16)):
            raise InputError(
                f"{name}, line {token.number}: {quoted(token.text)} is not the next address, "
                f"@{address or 0:x}. The words must follow each other without a gap."
            )
        address = int(found[1], 16)


def _is_title(line: Line) -> bool:
    """Words with a slip or an X in them are no title: they must be refused, not skipped."""
    tokens = _TOKEN.findall(line.text[:4096].lower())
    words = sum(bool(_WORD_LIKE.fullmatch(t) or UNKNOWN_DIGITS.fullmatch(t)) for t in tokens)
    text = "".join(tokens)
    return not text or (words < len(tokens) and 4 * len(re.findall("[g-wy]", text)) >= len(text))


# Xilinx's coefficient file: ``keyword = value;`` statements, of which one lists the words.

_RADIX = re.compile(r"(?:^|;)\s*(?:memory_initialization_)?radix\s*=\s*(\d{1,2})", re.IGNORECASE)
_VECTOR = re.compile(r"(?:^|;)\s*(?:memory_initialization_vector|coefdata)\s*=?", re.IGNORECASE)
_COE_HEADER_LINES = 200


def is_coe(stream: IO[bytes], name: str) -> bool:
    """Whether the file has the keyword that starts the words."""
    if not re.search("_vector|coefdata", head_text(stream)):
        return False
    return any(_VECTOR.search(line.text[:200]) for line in _top(_statements(stream, name)))


def read_coe(stream: IO[bytes], name: str) -> MemoryImage:
    """The words of a .coe file."""
    lines, radix = _statements(stream, name), None
    for number, text in _top(lines):
        if found := _RADIX.search(text[:200]):
            radix = int(found[1])
        if start := _VECTOR.search(text[:200]):
            if radix not in (2, 10, 16):
                raise InputError(
                    f"{name}, line {number}: needs memory_initialization_radix = 2, 10 or 16 first."
                )
            rest = itertools.chain([Line(number, text[start.end() :])], lines)
            return image_of(_tokens(rest), radix, name)
    raise InputError(f"{name}: not a .coe file: it has no memory_initialization_vector.")


def _statements(stream: IO[bytes], name: str) -> Iterator[Line]:
    return (line for line in text_lines(stream, name) if line.text[:1] not in ("", ";", "#"))


def _top(lines: Iterator[Line]) -> Iterator[Line]:
    return itertools.islice(lines, _COE_HEADER_LINES)


def _tokens(lines: Iterator[Line]) -> Iterator[Line]:
    # Scripts often end the list with no semicolon, or with one after every word.
    for number, text in lines:
        if re.match(r"[A-Za-z_]+\s*=", text):
            return
        for token in re.finditer(r"[^\s,]+", text.partition(";")[0]):
            yield Line(number, token[0])


_RADIXES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_SETTING = re.compile(r"\b(DEPTH|WIDTH|ADDRESS_RADIX|DATA_RADIX)\s*=\s*(\w{1,9})")
_ENTRY = re.compile(r"(?:(\w+)|\[\s*(\w+)\s*\.\.\s*(\w+)\s*\])\s*:(.+)")
_MIF_HEADER_LINES = 20
_MAX_WIDTH = 1 << 25
#: The most words that a range of addresses may stand for, so that a short file stays short work.
_MAX_RANGE = 1 << 22


def is_mif(stream: IO[bytes], name: str) -> bool:
    """Whether the file states a width and a depth, and then begins its content."""
    if "depth" not in head_text(stream):
        return False
    top = itertools.islice(_lines(stream, name), _MIF_HEADER_LINES)
    header, begun, _ = " ".join(line.text[:200] for line in top).partition("BEGIN")
    return bool(begun) and {"DEPTH", "WIDTH"} <= dict(_SETTING.findall(header)).keys()


def read_mif(stream: IO[bytes], name: str) -> MemoryImage:
    """The words of a .mif file whose addresses run from 0 without a gap."""
    if not is_mif(stream, name):
        raise InputError(
            f"{name}: not an Intel .mif file: it has no DEPTH, WIDTH and CONTENT BEGIN. "
            "A Xilinx .mif file is in the format 'binary'."
        )
    lines, settings = _lines(stream, name), {"ADDRESS_RADIX": "HEX", "DATA_RADIX": "HEX"}
    for line in lines:
        header, begun, rest = line.text.partition("BEGIN")
        settings.update(_SETTING.findall(header))
        if begun:
            break
    for key, value in settings.items():
        if not (value in _RADIXES if key.endswith("RADIX") else value.isdecimal() and int(value)):
            raise InputError(f"{name}: {key} = {value} is not valid.")
    if (width := int(settings["WIDTH"])) > _MAX_WIDTH:
        raise InputError(f"{name}: WIDTH = {width} passes the limit of {_MAX_WIDTH:,}.")
    entries = _entries(itertools.chain([Line(line.number, rest)], lines), name)
    return MemoryImage(width, _words(entries, settings, name), settings["DATA_RADIX"] == "DEC")


def _lines(stream: IO[bytes], name: str) -> Iterator[Line]:
    for number, text in uncommented(text_lines(stream, name), "--", ("%", "%")):
        yield Line(number, text.upper())


def _entries(lines: Iterator[Line], name: str) -> Iterator[Line]:
    pending: list[str] = []
    for number, text in lines:
        *ended, rest = text.split(";")
        for part in ended:
            entry, pending = " ".join([*pending, part]).strip(), []
            if entry == "END":
                return
            if entry:
                yield Line(number, entry)
        pending.append(rest)
    if "".join(pending).strip() != "END":
        raise InputError(f"{name}: truncated: it has no END.")


def _words(entries: Iterator[Line], settings: dict[str, str], name: str) -> Iterator[int]:
    address_radix, radix = (_RADIXES[settings[key]] for key in ("ADDRESS_RADIX", "DATA_RADIX"))
    depth, width, count = int(settings["DEPTH"]), int(settings["WIDTH"]), 0

    def number(line: int, text: str, base: int) -> int:
        return int(word_digits(Line(line, text), base, name), base)

    for line, text in entries:
        if not (found := _ENTRY.fullmatch(text)):
            raise InputError(f"{name}, line {line}: {quoted(text)} is not 'address : word'.")
        words = [number(line, word, radix) for word in found[4].split()]
        first = number(line, found[1] or found[2], address_radix)
        last = number(line, found[3], address_radix) if found[3] else first + len(words) - 1
        if first != count or not first <= last < min(depth, first + _MAX_RANGE):
            raise InputError(
                f"{name}, line {line}: {quoted(text)} does not go on from address {count} within "
                f"DEPTH = {depth}. The addresses must be in order, each once and without a gap."
            )
        if any(not -(1 << width - 1) <= word < 1 << width for word in words):
            raise InputError(f"{name}, line {line}: {quoted(text)} does not fit WIDTH = {width}.")
        count = last + 1
        yield from itertools.islice(itertools.cycle(words), count - first)
