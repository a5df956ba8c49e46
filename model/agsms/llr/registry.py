"""The table of LLR formats: how content proves each, how to read it, and the options it takes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..files.arrays import array_format
from ..files.images import MemoryImage, is_coe, is_mif, read_coe, read_mif, read_readmem
from ..files.source import choose_format
from ..files.tables import choose_table, is_workbook, named_tables
from ..files.text import Line
from ..files.tokens import split_cells
from . import exported, text
from .binary import RAW_TYPES, guess_raw_type, read_array_llrs, read_beats, read_numbers
from .options import llr_flag
from .stored import FileValues, LlrSource
from .words import is_binary, is_hex, is_probe_table, read_probe, read_unsigned, unpacked


class LlrFormat(NamedTuple):
    """One way in which files hold LLRs."""

    read: Callable[[LlrSource], FileValues]
    #: The options that mean something for it, beside those that every format takes.
    options: tuple[str, ...] = ()
    #: Whether a file's content proves it. None for a format that has to be named.
    proves: Callable[[LlrSource], bool] | None = None


_EVERY_FORMAT = ("quantized", "format", "variable", "sign", "length", "frames")
_CODING = ("word_bits", "number_format")
_LAYOUT = (*_CODING, "per_beat", "bus_width", "lane_order")


def _image(
    read: Callable[[LlrSource], MemoryImage], proves: Callable[[LlrSource], bool] | None = None
) -> LlrFormat:
    return LlrFormat(lambda source: unpacked(read(source), source), _LAYOUT, proves)


_EXPORTED_SOURCE = LlrFormat(exported.read_exported_source, _LAYOUT, exported.is_exported_source)
#: Formats that a header proves, in the order in which they are tried.
_WITH_HEADER = {
    "array": LlrFormat(
        read_array_llrs, (), lambda s: bool(array_format(s.start)) and not is_workbook(s)
    ),
    "c": _EXPORTED_SOURCE,
    "vhdl": _EXPORTED_SOURCE,
    "coe": _image(read_coe, is_coe),
    "mif": _image(read_mif, is_mif),
}
#: Formats that are text with nothing but numbers. An array in source code is read as one of these.
_NUMBERS = {
    "binary": _image(partial(read_readmem, radix=2), is_binary),
    "hex": _image(partial(read_readmem, radix=16), is_hex),
    "unsigned": LlrFormat(read_unsigned, _CODING),
    "text": LlrFormat(text.read_text_llrs, (), lambda s: s.is_text or bool(s.chosen_table)),
}
FORMATS = {
    **dict.fromkeys(["ila", "vcd"], LlrFormat(read_probe, (*_LAYOUT, "column", "when", "clock"))),
    **_WITH_HEADER,
    **_NUMBERS,
    "bin": LlrFormat(read_beats, _LAYOUT),
    **{
        kind: LlrFormat(partial(read_numbers, kind), _LAYOUT if kind.startswith("int") else ())
        for kind in RAW_TYPES
    },
}
#: These formats only name a radix, so a file with a header is still read by that header.
_RADIXES = ("hex", "binary", "unsigned")
#: A shorter array in source code holds settings, not LLRs.
_SHORTEST_ARRAY = 8


def read_values(source: LlrSource) -> FileValues:
    """Read a file in the format that its options name, or else that its content proves."""
    kind = _format_of(source)
    for option in source.options.given():
        if option not in (*_EVERY_FORMAT, *FORMATS[kind].options):
            raise source.error(
                f"is read as {kind}, which has no use for {llr_flag(option)}. "
                "--llr-format names another format."
            )
    return FORMATS[kind].read(source)


def _format_of(source: LlrSource) -> str:
    options, kind = source.options, source.options.format
    if kind in (None, *_RADIXES):
        if options.column or options.when or options.clock or is_probe_table(source):
            return "ila"
        kind = choose_format(source, _WITH_HEADER) or kind
    elif kind in ("c", "vhdl") and not exported.is_exported_source(source):
        kind = None
    if kind in (None, *_NUMBERS):
        _choose_array(source)
    return kind or choose_format(source, _NUMBERS) or guess_raw_type(source)


def _choose_array(source: LlrSource) -> None:
    tables, wanted = named_tables(source), source.options.variable
    if (
        not wanted
        and len(tables) > 1
        and len({name.rpartition("#")[0] or name for name in tables}) == 1
    ):
        source.warn("its arrays of one name are joined. --llr-variable picks one, such as NAME#2.")
        tables = {"": [row for rows in tables.values() for row in rows]}
    choose_table(source, tables, wanted, "--llr-variable", lambda s: s[0] * s[1] >= _SHORTEST_ARRAY)
    if source.is_source_code and source.chosen_table and len(source.chosen_table) == 1:
        # A single row is a plain run of values, whose length says nothing about the frames.
        line, text = source.chosen_table[0]
        source.chosen_table = [Line(line, cell) for cell in split_cells(text)]
