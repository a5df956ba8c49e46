"""The one place where users' files are opened and their text is decoded."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from .errors import InputError


def read_bytes(path: Path) -> bytes:
    """Read a whole file, or raise `InputError` with the cause."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from error


def read_text(path: Path) -> str:
    """Read a text file, honouring a byte-order mark, with ``\\n`` ending each line."""
    data = read_bytes(path)
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, or raise `InputError` with the line and the cause."""
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from error
