"""A simulator's value change dump (VCD) as a table of samples, read as a stream."""

import io
import re
from collections.abc import Collection, Iterator
from typing import IO

from vcd.reader import ScalarChange, TokenKind, VCDParseError, VectorChange, tokenize

from .analyser_table import ProbeTable, Sample, with_range
from .source import InputFile

_BLOCK_BYTES = 1 << 18
_MAX_HEADER_BYTES = 256 << 20
_COMMAND = re.compile(r"\$(\w+)\s(.*?)(?<!\S)\$end\b", re.DOTALL)
_END_OF_HEADER = re.compile(rb"\$enddefinitions\s+\$end")
_NOT_SIGNALS = ("real", "realtime", "shortreal", "string", "event", "parameter")
#: pyvcd knows Verilog's four values only, so VHDL's other five are mapped to those.
_VHDL_VALUE = re.compile(rb"^(?:[uwlh-]|b[01xz]*[uwlh-]\S*)", re.MULTILINE | re.IGNORECASE)
_AS_VERILOG = bytes.maketrans(b"UWLHuwlh-", b"xx01xx01x")


def is_vcd(source: InputFile) -> bool:
    """Whether the file begins with VCD's declarations."""
    return bool(re.search(r"^[ \t]*\$(?:scope|var)\s[^\n]*\$end", source.start_text, re.MULTILINE))


class VcdTable(ProbeTable):
    """A column for each signal, and a row for each time at which a wanted signal changes."""

    simulated = True

    def __init__(self, source: InputFile) -> None:
        self.source, self.columns, self.groups, source.unit = source, [], {}, "time"
        self._codes: list[str] = []
        scopes: list[str] = []
        # pyvcd refuses the kinds of scope and variable that VHDL and SystemVerilog tools declare.
        for command, text in _COMMAND.findall(self._header()):
            words = text.split()
            if command == "scope":
                scopes += words[-1:]
            elif command in ("upscope", "unscope"):
                del scopes[-1:]
            elif command == "var" and not (len(words) > 3 and re.fullmatch(r"\d{1,6}", words[1])):
                raise source.error(f"damaged: '$var {' '.join(words)[:80]}' declares no signal.")
            elif command == "var" and words[0] not in _NOT_SIGNALS:
                name = with_range("".join(words[3:]).removeprefix("\\"), int(words[1]))
                # Verilator puts the top module's ports in a scope of this name, beside that module.
                self.columns.append(".".join([*scopes, name]).removeprefix("$rootio."))
                self._codes.append(words[2])
        self.radixes = dict.fromkeys(range(len(self.columns)), "BINARY")

    def _header(self) -> str:
        header, stream = bytearray(), self.source.stream
        while len(header) < _MAX_HEADER_BYTES and (block := stream.read(_BLOCK_BYTES)):
            header += block
            if end := _END_OF_HEADER.search(header, max(len(header) - 2 * _BLOCK_BYTES, 0)):
                self._body = end.end()
                return header[: end.start()].decode(errors="replace")
        raise self.source.error("truncated, or not ASCII: it has no $enddefinitions.")

    def rows(self, wanted: Collection[int] = ()) -> Iterator[Sample]:
        """The values of the `wanted` columns, after all the changes of each time."""
        columns: dict[str, list[int]] = {}
        for column in wanted:
            columns.setdefault(self._codes[column], []).append(column)
        time, values = 0, dict.fromkeys(wanted, "x")
        (stream := self.source.stream).seek(self._body)
        try:
            for block in _changes_of(columns, stream):
                for kind, _, data in tokenize(io.BytesIO(block)):
                    if kind is TokenKind.CHANGE_TIME and isinstance(data, int) and data != time:
                        yield Sample(time, values.copy())
                        time = data
                    elif isinstance(data, (ScalarChange, VectorChange)):
                        digits = data.value if isinstance(data.value, str) else f"{data.value:b}"
                        values.update(dict.fromkeys(columns.get(data.id_code, ()), digits))
        except (VCDParseError, ValueError) as error:
            cause = re.sub(r"^\d+:\d+: ", "", str(error))[:80]
            raise self.source.error_at(time, f"not a valid change of value ({cause}).") from error
        yield Sample(time, values)


def _changes_of(codes: Collection[str], stream: IO[bytes]) -> Iterator[bytes]:
    """The file in blocks of whole lines, without the lines that change other signals.

    pyvcd parses byte by byte in Python, so it would take minutes over a whole design's signals.
    """
    wanted = b"|".join(re.escape(code.encode()) for code in codes)
    others = re.compile(rb"\n(?:[01xzXZUWLHuwlh-]|[bBrRsS]\S* )(?!(?:%s)\s)\S+\r?(?=\n)" % wanted)
    while block := stream.read(_BLOCK_BYTES) + stream.readline(_MAX_HEADER_BYTES):
        kept = others.sub(b"", b"\n" + block + b"\n")
        yield _VHDL_VALUE.sub(lambda value: value[0].translate(_AS_VERILOG), kept)
