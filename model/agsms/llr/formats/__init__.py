"""The table of LLR formats: how content proves each, how to read it, and the options it takes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ...errors import InputError
from ...files.arrays import array_format
from ...files.images import is_coe, is_mif
from ...files.text import head, is_text
from ..options import llr_flag
from ..stored import FileValues, LlrSource
from . import arrays, exported, memories, raw, text


class LlrFormat(NamedTuple):
    """One way in which files hold LLRs."""

    read: Callable[[LlrSource], FileValues]
    #: The options that mean something for it, beside those that every format takes.
    options: tuple[str, ...] = ()
    #: Whether a file's content proves it. None for a format that has to be named.
    proved: Callable[[LlrSource], bool] | None = None


_EVERY_FORMAT = ("quantized", "format", "variable", "sign", "length", "frames")
_CODING = ("word_bits", "number_format")
_LAYOUT = (*_CODING, "per_beat", "bus_width", "lane_order")

#: In the order in which they are tried.
FORMATS = {
    "ila": LlrFormat(memories.read_probe, (*_LAYOUT, "column", "when"), memories.is_probe_table),
    "array": LlrFormat(arrays.read_array_llrs, (), lambda s: bool(array_format(head(s.stream)))),
    "c": LlrFormat(exported.read_c_header, _LAYOUT, exported.is_c_header),
    "vhdl": LlrFormat(exported.read_vhdl_package, _LAYOUT, exported.is_vhdl_package),
    "coe": LlrFormat(memories.read_coe_llrs, _LAYOUT, lambda s: is_coe(s.stream, s.name)),
    "mif": LlrFormat(memories.read_mif_llrs, _LAYOUT, lambda s: is_mif(s.stream, s.name)),
    "hex": LlrFormat(partial(memories.read_digits, 16), _LAYOUT, memories.is_hex),
    "binary": LlrFormat(partial(memories.read_digits, 2), _LAYOUT),
    "unsigned": LlrFormat(memories.read_unsigned, _CODING),
    "text": LlrFormat(text.read_text_llrs, (), lambda s: is_text(head(s.stream))),
    "bin": LlrFormat(raw.read_beats, _LAYOUT),
    **{
        kind: LlrFormat(partial(raw.read_numbers, kind), _LAYOUT if kind.startswith("int") else ())
        for kind in raw.RAW_TYPES
    },
}
#: These only name a radix, so they give way to a file that has a header.
_RADIXES, _WITH_HEADER = ("hex", "binary", "unsigned"), ("ila", "c", "vhdl", "coe", "mif")


def read_values(source: LlrSource) -> FileValues:
    """Read a file in the format that its options name, or else that its content proves."""
    kind = source.options.format
    if (source.options.column or source.options.when) and kind in (None, *_RADIXES):
        kind = "ila"
    elif kind is None or kind in _RADIXES:
        tried = _WITH_HEADER if kind else FORMATS
        proofs = ((name, FORMATS[name].proved) for name in tried)
        kind = next((name for name, test in proofs if test and test(source)), kind)
    kind = kind or raw.guess_raw_type(source)
    for option in source.options.given():
        if option not in (*_EVERY_FORMAT, *FORMATS[kind].options):
            raise InputError(
                f"{source.name}: is read as {kind}, which has no use for {llr_flag(option)}. "
                "--llr-format names another format."
            )
    return FORMATS[kind].read(source)
