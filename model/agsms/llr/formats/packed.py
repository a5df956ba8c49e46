"""From memory words or beats to signed values: their fields, lanes and number format."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...files.images import MemoryImage
from ...hardware.beats import BeatLayout, Values
from ...hardware.build import whole_bytes
from ..stored import FileValues, LlrSource, Stored

_BLOCK_BITS = 1 << 16
_BLOCK_VALUES = 1 << 14
_WIDEST_FIELD = 32
#: A layout may leave this share of values out of range; the first is then reported in its place.
_MISFITS = 0.02
#: A lane that is empty in so many words carries no LLR.
_SURELY_IDLE = 16


class _Fields(NamedTuple):
    per_beat: int
    bits: int
    #: Bits in a whole word.
    width: int


def unpacked(image: MemoryImage, source: LlrSource) -> FileValues:
    """The LLRs of `image`, laid out as the options say, or else as its content shows."""
    options = source.options.completed({"quantized": True})
    width = options.bus_width or image.width
    blocks = _blocks(image.words, _BLOCK_BITS // (width or _WIDEST_FIELD) + 1)
    if not (sample := next(blocks, None)):
        raise InputError(f"{source.name}: holds no LLRs.")
    fields = _layout(sample, width, source)
    count = 0
    for block in itertools.chain([sample], blocks):
        values = _split(block, fields, source, count // fields.per_beat)
        source.spool.write(values.astype(np.float64).tobytes())
        count += values.size
    table = Stored(source.spool, np.dtype(np.float64), count, 1)
    known = options.word_bits or (image.signed and fields.per_beat == 1)
    bits = make_signed(table, fields.bits if known else 0, fields.bits, source)
    return FileValues(table, options, per_beat=fields.per_beat, field_bits=bits)


def make_signed(table: Stored, bits: int, field_bits: int, source: LlrSource) -> int:
    """Decode unsigned values of `bits` bits in place, and return that width.

    With 0 bits the values show their width: a 6-bit -1 is 63 in some files and 255 in others.
    """
    flat = table.cut(1)
    starts = range(0, flat.rows, _BLOCK_VALUES)
    if not bits:
        largest = int(max(flat.read(start, _BLOCK_VALUES).max() for start in starts))
        bits = _sign_place(largest, field_bits, source)
        if 1 < largest < 1 << bits - 1:
            source.warn(
                f"read as {bits}-bit values, none has its top bit set. "
                "If they are narrower, give their width with --input-word-bits."
            )
    for start in starts:
        values = _signed(flat.read(start, _BLOCK_VALUES), bits, source.options.number_format)
        table.stream.seek(start * values.itemsize)
        table.stream.write(values.tobytes())
    return bits


def _sign_place(largest: int, field_bits: int, source: LlrSource) -> int:
    return min(field_bits, max(source.config.llr_bits, largest.bit_length()))


def _signed(values: NDArray[np.float64], bits: int, coding: str | None) -> NDArray[np.float64]:
    """A value that is too wide stays as it is, to be refused in its frame."""
    half = 1 << bits - 1
    if coding == "offset-binary":
        return values - half
    negative = half - values if coding == "sign-magnitude" else values - 2 * half
    return np.where((half <= values) & (values < 2 * half), negative, values)


def _blocks(words: Iterator[int], size: int) -> Iterator[list[int]]:
    while block := list(itertools.islice(words, size)):
        yield block


def _layout(sample: list[int], width: int, source: LlrSource) -> _Fields:
    options, llr_bits = source.options, source.config.llr_bits
    bits, per_beat = options.word_bits, options.per_beat
    if not width:
        bits = bits or (whole_bytes(llr_bits) if (per_beat or 1) > 1 else _WIDEST_FIELD)
        return _Fields(per_beat or 1, bits, max((per_beat or 1) * bits, _WIDEST_FIELD))
    if bits and per_beat:
        return _Fields(per_beat, bits, max(width, per_beat * bits))
    if per_beat:
        if not 2 <= width // per_beat <= _WIDEST_FIELD:
            raise InputError(f"{source.name}: {_ask(width)}")
        return _Fields(per_beat, width // per_beat, width)
    if bits:
        fields = _Fields(max(width // bits, 1), bits, max(width, bits))
    else:
        # A word is one value, or it is a beat of our own port, with whole bytes for each.
        sizes = [size for size in (width, whole_bytes(llr_bits)) if 2 <= size <= _WIDEST_FIELD]
        tried = (_Fields(width // size, size, width) for size in sizes if width % size == 0)
        if not (fitting := [fields for fields in tried if _fit(sample, fields, source)]):
            raise InputError(
                f"{source.name}: its words do not hold {llr_bits}-bit LLRs, either alone or in "
                f"whole bytes. Raise --llr-bits if the LLRs are wider. Otherwise, {_ask(width)}"
            )
        fields = fitting[0]
    if fields.per_beat > 1 and len(sample) >= _SURELY_IDLE:
        top = _split(sample, fields, source)[:, 0 if options.lane_order == "high" else -1]
        if fields.per_beat not in source.lengths and np.isin(top, (0, 2**fields.bits - 1)).all():
            raise InputError(f"{source.name}: the top of every word is empty, so {_ask(width)}")
    return fields


def _ask(width: int) -> str:
    return (
        f"say how LLRs lie in its {width}-bit words, with --input-word-bits and --input-per-beat."
    )


def _fit(sample: list[int], fields: _Fields, source: LlrSource) -> bool:
    values = _split(sample, fields, source).astype(np.float64)
    bits = _sign_place(int(values.max()), fields.bits, source)
    signed, limit = _signed(values, bits, source.options.number_format), source.config.llr_max
    return bool(((signed > limit) | (signed < -limit - 1)).mean() <= _MISFITS)


def _split(words: list[int], fields: _Fields, source: LlrSource, first: int = 0) -> Values:
    """The unsigned fields of each word, one word a row."""
    size, top = -(-fields.width // 8), 1 << fields.width
    if not -top // 2 <= min(words) <= max(words) < top:
        place = first + next(at for at, word in enumerate(words) if not -top // 2 <= word < top)
        raise InputError(
            f"{source.name}: word {place} is wider than {fields.width} bits. "
            "Give --input-word-bits, --input-per-beat or --input-bus-width."
        )
    data = b"".join((word % top).to_bytes(size, "little") for word in words)
    order = source.options.lane_order or "low"
    layout = BeatLayout(per_beat=fields.per_beat, word_bits=fields.bits, first=order)
    return layout.from_octets(np.frombuffer(data, np.uint8).reshape(-1, size)) % (1 << fields.bits)
