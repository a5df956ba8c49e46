"""LLRs as hardware holds them: the fields of memory words, unsigned numbers, and probes."""

import dataclasses
import itertools
import re

import numpy as np

from ..files.analyser_streams import open_probes
from ..files.analyser_table import is_analyser_export
from ..files.images import UNKNOWN_DIGITS, MemoryImage, readmem_tokens
from ..files.vcd import is_vcd
from ..hardware.beats import BeatLayout, Values
from ..hardware.build import whole_bytes
from .stored import FileValues, LlrSource, Stored
from .text import has_frame_per_line, text_values

_BLOCK_BITS = 1 << 16
_BLOCK_VALUES = 1 << 14
_WIDEST_FIELD = 32
#: A layout still fits if this share of the values is out of range. The first one is then refused.
_MISFITS = 0.02
#: A lane that is empty in this many words carries no LLR.
_SURELY_IDLE = 16
_SAMPLE_WORDS = 1 << 10
_MARKED_BINARY = re.compile(r"(?:0b|\d*'s?b)[01_]+")
_MARKED_HEX = re.compile(r"(?:0x|\d*'s?h)[0-9a-f_]+|@[0-9a-f]+")
#: A letter that shows a word to be hexadecimal. A single inner e or d may be an exponent.
_HEX_LETTER = re.compile(r"[abcf]|^[de]|[de]$|[de].*[de]")
_PROBE_RADIXES = {"hex": "HEX", "binary": "BINARY", "unsigned": "UNSIGNED"}


def unpacked(image: MemoryImage, source: LlrSource) -> FileValues:
    """The LLRs of `image`, laid out as the options say, or else as its content shows."""
    source.describe(quantized=True)
    width = source.options.bus_width or image.width
    size = _BLOCK_BITS // (width or _WIDEST_FIELD) + 1
    blocks = iter(lambda: list(itertools.islice(image.words, size)), [])
    if not (sample := next(blocks, None)):
        raise source.error("holds no LLRs.")
    layout = _layout(sample, width, source)
    width, count = width or _WIDEST_FIELD, 0
    for block in itertools.chain([sample], blocks):
        values = _fields(block, layout, width, source, count // layout.per_beat)
        source.spool.write(values.astype(np.float64).tobytes())
        count += values.size
    table = Stored(source.spool, np.dtype(np.float64), count, 1)
    known = source.options.word_bits or (image.signed and layout.per_beat == 1)
    bits = make_signed(table, layout.word_bits if known else 0, layout.word_bits, source)
    return FileValues(table, per_beat=layout.per_beat, field_bits=bits)


def make_signed(table: Stored, bits: int, field_bits: int, source: LlrSource) -> int:
    """Decode unsigned values of `bits` bits in place, and return that width.

    With 0 bits, the largest value shows the width: a 6-bit -1 is 63 in some files, 255 in others.
    """
    flat = table.cut(1)
    starts = range(0, flat.rows, _BLOCK_VALUES)
    if not bits:
        largest = int(np.nan_to_num(max(flat.read(at, _BLOCK_VALUES).max() for at in starts)))
        bits = _shown_width(largest, field_bits, source)
        if 1 < largest < 1 << bits - 1:
            widths = {
                f"--input-word-bits={bits}": f"they have {bits} bits",
                "their width with --input-word-bits": "they are narrower",
            }
            source.assume(f"none of its values has bit {bits - 1} set", widths)
    for start in starts:
        fields = flat.read(start, _BLOCK_VALUES)[:, 0]
        wrong = ~((fields >= 0) & (fields < 2**bits) & (fields == np.rint(fields)))
        for at in np.flatnonzero(wrong)[:1]:
            raise source.error(
                f"value {start + at} is {fields[at]:.10g}, not an unsigned whole number of {bits} "
                "bits. For signed or real numbers, leave out --llr-format=unsigned."
            )
        table.stream.seek(start * fields.itemsize)
        table.stream.write(
            source.layout(1, bits).signed(fields.astype(np.int64)).astype(float).data
        )
    return bits


def _shown_width(largest: int, field_bits: int, source: LlrSource) -> int:
    return min(field_bits, max(source.config.llr_bits, largest.bit_length()))


def _layout(sample: list[int], width: int, source: LlrSource) -> BeatLayout:
    """The layout of words of `width` bits. That is 0 where the file does not show a width."""
    options, llr_bits = source.options, source.config.llr_bits
    bits, per_beat = options.word_bits, options.per_beat
    advice = f"Give --input-word-bits and --input-per-beat for its {width}-bit words."
    if not width:
        usual = whole_bytes(llr_bits) if (per_beat or 1) > 1 else _WIDEST_FIELD
        return source.layout(per_beat or 1, bits or usual)
    if per_beat:
        if not (bits or 2 <= width // per_beat <= _WIDEST_FIELD):
            raise source.error(f"{per_beat} LLRs do not fill a word. {advice}")
        return source.layout(per_beat, bits or width // per_beat)
    if bits:
        layout = source.layout(max(width // bits, 1), bits)
    else:
        # A word is one value, or it is a beat of our own port, with whole bytes for each.
        sizes = [size for size in (width, whole_bytes(llr_bits)) if 2 <= size <= _WIDEST_FIELD]
        tried = (source.layout(width // size, size) for size in sizes if width % size == 0)
        if not (fitting := [layout for layout in tried if _fits(sample, layout, width, source)]):
            raise source.error(
                f"its words do not hold {llr_bits}-bit LLRs, either alone or in whole bytes. "
                f"{advice} If the LLRs are wider, raise --llr-bits."
            )
        layout = fitting[0]
    if layout.per_beat > 1 and len(sample) >= _SURELY_IDLE:
        top = _fields(sample, layout, width, source)[:, 0 if layout.first == "high" else -1]
        if (
            layout.per_beat not in source.lengths
            and np.isin(top, (0, 2**layout.word_bits - 1)).all()
        ):
            raise source.error(f"the top of every word is empty. {advice}")
    return layout


def _fits(sample: list[int], layout: BeatLayout, width: int, source: LlrSource) -> bool:
    fields, limit = _fields(sample, layout, width, source), source.config.llr_max
    bits = _shown_width(int(fields.max()), layout.word_bits, source)
    values = source.layout(1, bits).signed(fields)
    return bool(((values > limit) | (values < -limit - 1)).mean() <= _MISFITS)


def _fields(
    words: list[int], layout: BeatLayout, width: int, source: LlrSource, first: int = 0
) -> Values:
    """The unsigned fields of each word, one word per row. `first` is the first word's number."""
    width = max(width, layout.beat_bits)
    for at, word in enumerate(words, first):
        if not -(1 << width - 1) <= word < 1 << width:
            raise source.error(
                f"word {at} is wider than {width} bits. "
                "Give --input-word-bits, --input-per-beat or --input-bus-width."
            )
    return dataclasses.replace(layout, format="twos-complement").unpack(words) % (
        1 << layout.word_bits
    )


def is_probe_table(source: LlrSource) -> bool:
    """Whether it is a capture, and not a table with a column for each LLR of a frame."""
    return is_vcd(source) or (is_analyser_export(source) and not has_frame_per_line(source.quiet()))


def _first_words(source: LlrSource) -> list[str]:
    tokens = readmem_tokens(source.quiet()) if source.is_text or source.chosen_table else ()
    return [token.text.lower() for token in itertools.islice(tokens, _SAMPLE_WORDS)]


def is_binary(source: LlrSource) -> bool:
    """Whether the words are marked as binary."""
    return bool(sample := _first_words(source)) and all(map(_MARKED_BINARY.fullmatch, sample))


def is_hex(source: LlrSource) -> bool:
    """Whether the words are marked as hexadecimal, or are of one length and have its letters."""
    sample = _first_words(source)
    if not sample or not (words := [t for t in sample if not _MARKED_HEX.fullmatch(t)]):
        return bool(sample)
    known = [word for word in words if not UNKNOWN_DIGITS.fullmatch(word)]
    if not known or not all(re.fullmatch("[0-9a-f_]+", word) for word in known):
        return False
    # A single letter may be a typing error.
    lettered = sum(len(_HEX_LETTER.findall(word)) for word in known) > 1
    return lettered and len({len(word) for word in words[:-1] or words}) == 1


def read_unsigned(source: LlrSource) -> FileValues:
    """Text in which a negative LLR is printed as an unsigned number, as ``%d`` of a reg does."""
    found, _ = text_values(source)
    source.describe(quantized=True)
    bits = make_signed(found.table, source.options.word_bits or 0, _WIDEST_FIELD, source)
    return found._replace(field_bits=bits)


def read_probe(source: LlrSource) -> FileValues:
    """The transfers on one probe of a logic analyser's capture or a VCD file."""
    options = source.options
    radix = _PROBE_RADIXES.get(options.format or "")
    with open_probes(source, options.clock, "--llr-clock", radix) as probes:
        data = probes.data(options.column, "llr", options.bus_width or 0, "--llr-column")
        stream = probes.stream(data, options.when, "--llr-when")
        if not (stream.unsure or (options.column and options.when)):
            source.warn(f"its LLRs are {stream}. --llr-column and --llr-when name other probes.")
        beats = probes.beats(stream, options.bus_width or _WIDEST_FIELD)
        if (first := next(beats, None)) is None:
            raise source.error(f"holds no sample of {stream}.")
        return unpacked(MemoryImage(data.bits, itertools.chain([first], beats)), source)
