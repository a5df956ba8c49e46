"""The one place where users' files are opened, and where their text is decoded."""

import codecs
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

#: Where a reader reports what it had to assume, or what looks wrong but can be read.
Warn = Callable[[str], None]

MAX_FILE_BYTES = 256 << 20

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
#: What word processors and PDF files put in place of plain characters.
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


def encoding_of(start: bytes) -> str:
    """The encoding of a text that begins with `start`."""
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


def is_text(start: bytes) -> bool:
    """Whether a file that begins with `start` is text, in any encoding."""
    text = start.decode(encoding_of(start), errors="replace")
    mostly_ascii = 2 * len(text.encode("ascii", "ignore")) >= len(text)
    return mostly_ascii and 200 * len(_CONTROL.findall(text)) <= len(text)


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
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, or raise `InputError` with the line and the cause."""
    text = read_text(path)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # This is only a second try, because a curly quote inside a valid string must be kept.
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
