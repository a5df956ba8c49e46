"""LLRs as hardware holds them: memory images, unsigned numbers and a logic analyser's probe."""

import itertools
import re

import numpy as np

from ...errors import InputError
from ...files.analyser_streams import Probes
from ...files.analyser_table import is_analyser_file, open_table
from ...files.images import (
    UNKNOWN_DIGITS,
    MemoryImage,
    read_coe,
    read_mif,
    read_readmem,
    readmem_tokens,
)
from ...files.text import head, is_text
from ..stored import FileValues, LlrSource
from .packed import make_signed, unpacked
from .text import has_frame_per_line, text_values

_SAMPLE_CHARACTERS = 1 << 12
_MARKED_HEX = re.compile(r"(?:0x|\d*'s?h)[0-9a-f_]+|@[0-9a-f]+")
#: Without e and d, which may be a real number's exponent.
_HEX_LETTER = re.compile(r"[abcf]|^[de]|[de]$|[de].*[de]")
_PROBE_RADIXES = {"hex": "HEX", "binary": "BINARY", "unsigned": "UNSIGNED"}
_UNSIGNED_BITS = 32
_BLOCK_VALUES = 1 << 14


def is_probe_table(source: LlrSource) -> bool:
    """Whether it is an analyser's export, and not a table with a column for each LLR of a frame."""
    return is_analyser_file(source.stream, source.name) and not has_frame_per_line(source)


def is_hex(source: LlrSource) -> bool:
    """Whether the words are marked as hexadecimal, or are of one length and have its letters."""
    sample, size = [], 0
    for token in readmem_tokens(source.stream, source.name) if is_text(head(source.stream)) else ():
        sample.append(token.text.lower())
        if (size := size + len(token.text)) > _SAMPLE_CHARACTERS:
            break
    if not sample or not (words := [t for t in sample if not _MARKED_HEX.fullmatch(t)]):
        return bool(sample)
    known = [word for word in words if not UNKNOWN_DIGITS.fullmatch(word)]
    if not known or not all(re.fullmatch("[0-9a-f_]+", word) for word in known):
        return False
    # One letter may be a slip of the finger.
    lettered = sum(len(_HEX_LETTER.findall(word)) for word in known) > 1
    return lettered and len({len(word) for word in words[:-1] or words}) == 1


def read_digits(radix: int, source: LlrSource) -> FileValues:
    """A ``$readmemh`` or ``$readmemb`` file."""
    return unpacked(read_readmem(source.stream, source.name, radix), source)


def read_coe_llrs(source: LlrSource) -> FileValues:
    """A Xilinx .coe file."""
    return unpacked(read_coe(source.stream, source.name), source)


def read_mif_llrs(source: LlrSource) -> FileValues:
    """An Intel .mif file."""
    return unpacked(read_mif(source.stream, source.name), source)


def read_unsigned(source: LlrSource) -> FileValues:
    """Text in which a negative LLR is printed as an unsigned number, as ``%d`` of a reg does."""
    found, _ = text_values(source)
    flat = found.table.cut(1)
    for start in range(0, flat.rows, _BLOCK_VALUES):
        values = flat.read(start, _BLOCK_VALUES)[:, 0]
        right = (values >= 0) & (values < 2**_UNSIGNED_BITS) & (values == np.rint(values))
        if not right.all():
            at = int(np.argmin(right))
            raise InputError(
                f"{source.name}: value {start + at} is {values[at]:.10g}, not an unsigned whole "
                "number. For signed or real numbers, leave out --llr-format unsigned."
            )
    bits = make_signed(found.table, source.options.word_bits or 0, _UNSIGNED_BITS, source)
    return found._replace(options=found.options.completed({"quantized": True}), field_bits=bits)


def read_probe(source: LlrSource) -> FileValues:
    """The transfers on one probe of a Vivado ILA or a SignalTap capture."""
    options = source.options
    with open_table(source.stream, source.name, named=True) as table:
        probes = Probes(table, options.warn, _PROBE_RADIXES.get(options.format or ""))
        data = probes.data(options.column, "llr", options.bus_width or 0, "--llr-column")
        stream = probes.stream(data, options.when, "--llr-when")
        if not (stream.unsure or (options.column and options.when)):
            source.warn(f"its LLRs are {stream}. --llr-column and --llr-when name other probes.")
        beats = probes.beats(stream, options.bus_width or _UNSIGNED_BITS)
        if (first := next(beats, None)) is None:
            raise InputError(f"{source.name}: holds no sample of {stream}.")
        return unpacked(MemoryImage(data.bits, itertools.chain([first], beats)), source)
