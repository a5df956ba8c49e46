"""Opening users' files, decoding their text, and splitting a line of numbers into cells."""

import codecs
import csv
import gzip
import io
import re
import sys
import tempfile
import tomllib
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..errors import InputError

# The one place where users' files are opened and their text is decoded.

#: Where a reader reports what it had to assume, or what looks wrong but can be read.
Warn = Callable[[str], None]

MAX_FILE_BYTES = 256 << 20
MAX_LINE_CHARACTERS = 32 << 20

_HEAD_BYTES = 1 << 16
_GZIP = b"\x1f\x8b\x08"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A spreadsheet's error values start with # too, and skipping one would drop its row in silence.
_COMMENT = re.compile(r"#(?!N/A|NUM!|DIV/0!|VALUE!|REF!|NAME\?|INF|IND|QNAN)|%|//")
# What word processors and PDF files put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | {"\u221e": "inf"}
)


class Line(NamedTuple):
    """One line of a file, numbered from 1."""

    number: int
    text: str


def input_name(path: Path | str) -> str:
    """What messages call `path`."""
    return "standard input" if str(path) == "-" else str(path)


def quoted(text: str) -> str:
    """A piece of a user's file, short enough for a message."""
    return repr(text if len(text) <= 30 else text[:27] + "...")


@contextmanager
def open_input(path: Path | str, limit: int = MAX_FILE_BYTES) -> Iterator[IO[bytes]]:
    """Open a file, a pipe or ``-`` as a stream that can seek, unpacked if it is gzipped."""
    name = input_name(path)
    with ExitStack() as stack:
        try:
            stream: IO[bytes] = sys.stdin.buffer
            if str(path) != "-":
                stream = stack.enter_context(Path(path).open("rb"))
            if str(path) == "-" or not Path(path).is_file():
                stream = stack.enter_context(spooled(stream, limit))
            if head(stream).startswith(_GZIP):
                stream = stack.enter_context(spooled(gzip.GzipFile(fileobj=stream), limit))
        except (OSError, EOFError, zlib.error, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{name}: cannot read: {cause}") from error
        if stream_size(stream) > limit:
            raise InputError(f"{name}: larger than the limit of {limit >> 20:,} MiB.")
        yield stream


@contextmanager
def spooled(source: IO[bytes] | gzip.GzipFile, limit: int) -> Iterator[IO[bytes]]:
    """A copy of `source` that can seek. It stops soon after `limit` bytes."""
    with tempfile.TemporaryFile() as copy:
        while copy.tell() <= limit and (block := source.read(1 << 20)):
            copy.write(block)
        yield copy


def stream_size(stream: IO[bytes]) -> int:
    """The length of `stream`, which is left at its start."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    return size


def head(stream: IO[bytes]) -> bytes:
    """Enough of the start of `stream` to tell its format. It is left at its start."""
    stream.seek(0)
    start = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return start


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Numbers and keys are ASCII in every code page, so a wrong guess only garbles comments.
        return "cp1252"
    return "utf-8"


def head_text(stream: IO[bytes]) -> str:
    """The start of a text in lower case, to look for a format's keywords in."""
    start = head(stream)
    return start.decode(_encoding(start), errors="replace").lower()


def is_text(start: bytes) -> bool:
    """Whether a file that begins with `start` is text, in any encoding."""
    text = start.decode(_encoding(start), errors="replace")
    mostly_ascii = 2 * len(text.encode("ascii", "ignore")) >= len(text)
    return mostly_ascii and 200 * len(_CONTROL.findall(text)) <= len(text)


def text_lines(stream: IO[bytes], name: str) -> Iterator[Line]:
    """The lines of a file of numbers, stripped, with typographic signs and spaces made plain."""
    reader = io.TextIOWrapper(stream, _encoding(head(stream)), errors="replace")
    try:
        for number, text in enumerate(iter(lambda: reader.readline(MAX_LINE_CHARACTERS), ""), 1):
            if len(text) == MAX_LINE_CHARACTERS:
                raise InputError(f"{name}, line {number}: over {len(text):,} characters long.")
            yield Line(number, plain(text).strip().strip("\x1a"))
    finally:
        if not stream.closed:
            reader.detach()


def data_lines(stream: IO[bytes], name: str) -> Iterator[Line]:
    """`text_lines` without comments (``#``, ``%``, ``//``), blank lines and empty rows."""
    for number, text in text_lines(stream, name):
        if text := data_of(text):
            yield Line(number, text)


def data_of(text: str) -> str:
    """A line without its comment; nothing if that leaves no data."""
    if "#" in text or "%" in text or "/" in text:
        text = _COMMENT.split(text, maxsplit=1)[0].rstrip()
    return text if text.strip(',;"[]{} \t') and not text.startswith("```") else ""


def plain(text: str) -> str:
    """`text` with typographic minus signs, quotes, spaces and digits as their ASCII forms."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY))


def read_bytes(path: Path) -> bytes:
    """Read a whole file, or raise `InputError` with the cause."""
    with open_input(path) as stream:
        return stream.read()


def read_text(path: Path) -> str:
    """Read a text file in whatever encoding it has, with ``\\n`` ending each line."""
    with open_input(path) as stream:
        return stream_text(stream)


def stream_text(stream: IO[bytes]) -> str:
    """A whole text in whatever encoding it has, with ``\\n`` ending each line."""
    stream.seek(0)
    data = stream.read()
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, or raise `InputError` with the line and the cause."""
    text = read_text(path)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Only now, because inside a valid string a curly quote or a dash is meant as it is.
            return tomllib.loads(plain(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_toml_advice(text, error)}") from error


def _toml_advice(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(place[1]) - 1 if place else -1].strip()
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return f": {quoted(line)}. Write a decimal point, not a comma."
    if re.search(r"=\s*[A-Za-z][\w-]*\s*(#|$)", line):
        return f": {quoted(line)}. Put text in double quotes."
    return f": {quoted(line)}." if line else "."


_SEPARATOR = re.compile(r"\s*,\s*|\s+")
_SPACED_COMMA = re.compile(r",\s|\s,")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
# Fewer cells than this may count 0, 1, 2, ... by chance.
_SHORTEST_COUNT = 5


def split_cells(text: str, *, lone_decimal: bool = False) -> list[str]:
    """Split a line, turning decimal commas into points.

    With `lone_decimal`, a line such as ``1,5`` is one number; without, it is two.
    """
    # Round brackets stay, unless they close np.array([...]): on a number they may mean minus.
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
    # Beside a point a comma may group thousands: leave it, to be refused.
    return [cell.strip() if "." in text else cell.strip().replace(",", ".") for cell in cells]


def _has_decimal_commas(text: str, lone_decimal: bool) -> bool:
    if "." in text or ",-" in text or _SPACED_COMMA.search(text):
        return False
    parts = text.split()
    return (lone_decimal or len(parts) > 1) and all(part.count(",") <= 1 for part in parts)


def number(cell: str) -> float | None:
    """The value of a cell, or None if it is not a number."""
    try:
        return None if "_" in cell else float(_FORTRAN_EXPONENT.sub("e", cell))
    except ValueError:
        return None


def counts_columns(cells: list[str]) -> bool:
    """Whether a row is the header 0, 1, 2, ... that a data frame without column names gets."""
    counts = (list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    return len(cells) >= _SHORTEST_COUNT and cells in counts
