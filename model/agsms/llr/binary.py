"""LLRs in binary files: raw values, raw beats, and NumPy's and MATLAB's arrays."""

import math
from functools import partial

import numpy as np

from ..files.arrays import (
    NPY_MAGIC,
    array_format,
    array_names,
    library_errors,
    npy_header,
    read_array,
    require_real,
)
from ..files.images import MemoryImage
from ..files.text import stream_size
from ..hardware.build import whole_bytes
from .exported import require_mixture
from .stored import FileValues, LlrSource, Stored
from .words import unpacked

#: Each is little-endian.
RAW_TYPES = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}
#: A variable that only a vector set's arrays have.
_EXPORTED = "AGSMS_LLR_BITS"


def read_numbers(kind: str, source: LlrSource) -> FileValues:
    """The values of a file of one of `RAW_TYPES`, as one column."""
    dtype, options = np.dtype(RAW_TYPES[kind]), source.options
    layout = (options.word_bits, options.per_beat, options.bus_width, options.lane_order)
    if any((*layout, options.number_format)):
        source.describe(word_bits=8 * dtype.itemsize)
        return read_beats(source)
    count = _count(source, dtype.itemsize, f"{kind} value")
    return FileValues(Stored(source.stream, dtype, count, 1))


def read_beats(source: LlrSource) -> FileValues:
    """Beats in whole bytes, the lowest byte first, as a DMA engine sends them."""
    options = source.options
    field_bits = options.word_bits or whole_bytes(source.config.llr_bits)
    if options.lane_order == "high" and not (options.bus_width or options.per_beat):
        raise source.error("raw binary needs --input-per-beat for its lane order.")
    width = options.bus_width or (options.per_beat or 1) * field_bits
    size = whole_bytes(width) // 8
    _count(source, size, f"{size}-byte beat")
    source.describe(bus_width=8 * size if options.word_bits else None)
    beats = iter(partial(source.stream.read, size), b"")
    return unpacked(MemoryImage(width, (int.from_bytes(b, "little") for b in beats)), source)


def guess_raw_type(source: LlrSource) -> str:
    """The one of `RAW_TYPES` under which the bytes look like LLRs, or an error that asks."""
    start = source.start
    octets = np.frombuffer(start, np.int8)
    # A whole number as float64 has 32 low bits of 0. A small int16 has a high byte of 0 or -1.
    short_doubles = not np.frombuffer(start, "<i4", len(start) // 4)[::2].any()
    short_values = any(np.isin(octets[high::2], (-1, 0)).all() for high in (0, 1))
    if _plausible(start, "<f4") and not short_doubles:
        kind = "float32"
    elif not (short_values or any(_plausible(start, t) for t in ("<f4", "<f8", ">f4", ">f8"))):
        kind = "int8"
    else:
        raise source.error(
            "raw binary whose type cannot be told from its bytes. "
            f"Name it with --llr-format ({', '.join(RAW_TYPES)} or bin)."
        )
    in_lsbs = (
        {"--quantized": "they are in LSBs"}
        if kind == "int8" and not source.options.quantized
        else {}
    )
    source.assume("it is raw binary", {f"--llr-format={kind}": f"its values are {kind}"} | in_lsbs)
    return kind


def _count(source: LlrSource, size: int, what: str) -> int:
    count, rest = divmod(stream_size(source.stream), size)
    if rest:
        raise source.error(f"ends in the middle of a {what}, after {count} of them.")
    return count


def _plausible(start: bytes, dtype: str) -> bool:
    """Whether the bytes are floats of usual sizes. Other data gives extreme exponents."""
    values = np.frombuffer(start, dtype, len(start) // np.dtype(dtype).itemsize)
    with np.errstate(invalid="ignore"):
        size = np.abs(values)
        sane = (size == 0) | np.isinf(size) | ((size > 1e-7) & (size < 1e7))
    return bool(values.size and sane.mean() > 0.9)


def read_array_llrs(source: LlrSource) -> FileValues:
    """A .npy file is read in place; an array of any other file is loaded whole."""
    if (kind := array_format(source.start)) is None:
        raise source.error("not a .npy, .npz, .mat or HDF5 file.")
    if source.start.startswith(NPY_MAGIC):
        return FileValues(_npy_table(source))
    names = array_names(source)
    if _EXPORTED in names and source.options.variable in (None, "llr"):
        if "AGSMS_CODES" in names:
            require_mixture(source)
        frames = "rows" if kind == "NumPy .npz" else "columns"
        source.describe(variable="llr", quantized=True, frames=frames, sign="positive-is-0")

    def fits(shape: tuple[int, ...]) -> bool:
        return any(size in source.lengths for size in shape)

    array = read_array(source, source.options.variable, "--llr-variable", fits, ("llr", "llrs"))
    if not isinstance(array, np.ndarray):
        raise source.error("holds a sparse matrix, not LLRs.")
    return FileValues(Stored.of(array.reshape(_table_shape(array.shape, source))))


def _npy_table(source: LlrSource) -> Stored:
    stream = source.stream
    with library_errors(source, "NumPy .npy"):
        shape, fortran_order, dtype = npy_header(stream)
    require_real(dtype, source)
    rows, columns = _table_shape(shape, source)
    by_columns = fortran_order and columns > 1
    table = Stored(stream, dtype, rows, columns, offset=stream.tell(), by_columns=by_columns)
    if stream_size(stream) < table.offset + math.prod(shape) * dtype.itemsize:
        raise source.error(f"truncated: it is too short for shape {shape}.")
    return table


def _table_shape(shape: tuple[int, ...], source: LlrSource) -> tuple[int, int]:
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 2 or min(sizes, default=1) < 1:
        raise source.error(f"an array of shape {shape} is not a table of frames.")
    rows, columns, *_ = (*sizes, 1, 1)
    return rows, columns
