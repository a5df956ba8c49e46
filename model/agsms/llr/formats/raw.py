"""LLRs as raw binary, which has no header to say what its bytes are."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from ...errors import InputError
from ...files.images import MemoryImage
from ...files.text import head, stream_size
from ...hardware.build import whole_bytes
from ..stored import FileValues, LlrSource, Stored
from .packed import unpacked

#: Each is little-endian.
RAW_TYPES = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read_numbers(kind: str, source: LlrSource) -> FileValues:
    """The values of a file of one of `RAW_TYPES`, as one column."""
    dtype, options = np.dtype(RAW_TYPES[kind]), source.options
    layout = (options.word_bits, options.per_beat, options.bus_width, options.lane_order)
    if any((*layout, options.number_format)):
        options = options.completed({"word_bits": 8 * dtype.itemsize})
        return read_beats(source._replace(options=options))
    count = _count(source, dtype.itemsize, f"{kind} value")
    return FileValues(Stored(source.stream, dtype, count, 1), options)


def read_beats(source: LlrSource) -> FileValues:
    """Beats in whole bytes, the lowest byte first, as a DMA engine sends them."""
    options = source.options
    field_bits = options.word_bits or whole_bytes(source.config.llr_bits)
    if options.lane_order == "high" and not (options.bus_width or options.per_beat):
        raise InputError(f"{source.name}: raw binary needs --input-per-beat for its lane order.")
    width = options.bus_width or (options.per_beat or 1) * field_bits
    size = whole_bytes(width) // 8
    _count(source, size, f"{size}-byte beat")
    options = options.completed({"bus_width": 8 * size} if options.word_bits else {})
    image = MemoryImage(width, _beats(source.stream, size))
    return unpacked(image, source._replace(options=options))


def guess_raw_type(source: LlrSource) -> str:
    """The one of `RAW_TYPES` under which the bytes look like LLRs, or an error that asks."""
    start = head(source.stream)
    octets = np.frombuffer(start, np.int8)
    # Whole doubles have empty low halves, and small 16-bit values only a sign in their high byte.
    short_doubles = not np.frombuffer(start, "<i4", len(start) // 4)[::2].any()
    short_values = any(np.isin(octets[high::2], (-1, 0)).all() for high in (0, 1))
    if _plausible(start, "<f4") and not short_doubles:
        kind, unit = "float32", ""
    elif not (short_values or any(_plausible(start, t) for t in ("<f4", "<f8", ">f4", ">f8"))):
        kind, unit = "int8", ", and --quantized that they are LSBs" * (not source.options.quantized)
    else:
        raise InputError(
            f"{source.name}: raw binary whose type cannot be told from its bytes. "
            f"Name it with --llr-format ({', '.join(RAW_TYPES)} or bin)."
        )
    source.warn(f"read as raw {kind}. --llr-format says what it is{unit}.")
    return kind


def _count(source: LlrSource, size: int, what: str) -> int:
    count, rest = divmod(stream_size(source.stream), size)
    if rest:
        raise InputError(f"{source.name}: ends in the middle of a {what}, after {count} of them.")
    return count


def _beats(stream: IO[bytes], size: int) -> Iterator[int]:
    while data := stream.read(size):
        yield int.from_bytes(data, "little")


def _plausible(start: bytes, dtype: str) -> bool:
    """Bytes that are not floats come out, as floats, with wild exponents."""
    values = np.frombuffer(start, dtype, len(start) // np.dtype(dtype).itemsize)
    with np.errstate(invalid="ignore"):
        size = np.abs(values)
        sane = (size == 0) | np.isinf(size) | ((size > 1e-7) & (size < 1e7))
    return bool(values.size and sane.mean() > 0.9)
