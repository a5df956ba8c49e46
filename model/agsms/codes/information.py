"""Frames of information bits from a file: zeros and ones, hexadecimal, bytes or an array."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.arrays import array_format, read_array
from ..files.images import is_word, split_words, word_digits
from ..files.source import InputFile
from ..files.tables import choose_table, is_workbook, named_tables
from ..files.text import Line, Warn, input_name, open_input, quoted
from ..files.tokens import MEMORY, counts_columns, number, prefixed_number, split_rows, split_titles
from .encoder import Encoder

#: A filler bit, which MATLAB marks with -1. Its value is that of -1 in a byte.
_FILLER = 255
_FORMATS = {
    "--bits-format=hex": "it is hexadecimal",
    "--bits-format=bytes": "it has one byte per bit",
}

Bits = NDArray[np.uint8]
#: The bits of each line of a text or each row of an array, by its number.
_Lines = list[tuple[int, Bits]]


def read_information(
    path: Path,
    encoder: Encoder,
    shortened: Sequence[int],
    *,
    format: str | None = None,
    variable: str | None,
    warn: Warn,
) -> Bits:
    """One row per frame, with a bit for each information column. Fillers are inserted as 0."""
    source, full = InputFile(name=input_name(path), report=warn), encoder.k
    if not (k := full - len(shortened)):
        raise InputError("the code has no information bit to encode.")
    with open_input(path) as source.file:
        lines = _lines(source, format, variable, (k, full))
    # Frames that mark their fillers have all the information columns.
    marked = any((line == _FILLER).any() for _, line in lines)
    if marked and sum(line.size for _, line in lines) % full:
        raise source.error(f"must be zeros and ones, or mark fillers with -1 in frames of {full}.")
    frames = _frames(lines, encoder, full if marked else k, source)
    fillers = np.isin(encoder.information_columns, shortened)
    if marked:
        _check_marks(frames == _FILLER, fillers, source)
        frames = frames * (frames != _FILLER)
    if frames.shape[1] == full:
        for frame in np.flatnonzero(frames[:, fillers].any(axis=1))[:1]:
            raise source.error(f"frame {frame} has a 1 in a shortened column.")
        return frames
    filled = np.zeros((len(frames), full), np.uint8)
    filled[:, ~fillers] = frames
    return filled


def _lines(
    source: InputFile, format: str | None, variable: str | None, sizes: tuple[int, int]
) -> _Lines:
    if format == "bytes":
        return _byte_lines(source)
    if array_format(source.start) and not is_workbook(source):
        return _array_lines(source, sizes, variable)
    tables = named_tables(source)
    if source.start and not (tables or source.is_text):
        raise source.ask(
            "binary data, and not a .npy or .mat file", dict(list(_FORMATS.items())[1:])
        )
    choose_table(source, tables, variable, "--bits-variable", lambda shape: max(shape) > 1)
    return _hex_lines(source, sizes) if format == "hex" else _text_lines(source)


def _check_marks(marks: NDArray[np.bool_], fillers: NDArray[np.bool_], source: InputFile) -> None:
    """Require each -1 to be in a shortened column, or in the same last columns of every frame."""
    if not (marks & ~fillers).any():
        return
    count = int(marks[0].sum())
    if fillers.any() or (marks != (np.arange(fillers.size) >= fillers.size - count)).any():
        frame, position = np.argwhere(marks & ~fillers)[0]
        raise source.error(
            f"frame {frame}, position {position}: -1 marks a filler, but this column is not "
            "shortened. The other bits must be zeros and ones."
        )
    source.warn(f"its {count} fillers are encoded as 0. They are sent unless --shorten names them.")


def _frames(lines: _Lines, encoder: Encoder, k: int, source: InputFile) -> Bits:
    """A line is a frame; or frames of K bits are wrapped over lines, or joined on them."""
    if not lines:
        raise source.ask("holds no bits as zeros and ones", _FORMATS)
    bits, lengths = np.concatenate([line for _, line in lines]), [line.size for _, line in lines]
    if set(lengths) == {encoder.k}:
        return bits.reshape(len(lines), -1)
    ends = np.cumsum(lengths)
    begins_and_ends = zip(lines, ends - lengths, ends, strict=True)
    # In a stream that is wrapped at a fixed width, a frame may end inside a line.
    streamed = len(set(lengths[:-1])) == 1 and lengths[-1] <= lengths[0] <= k // 2
    for (place, line), begin, end in begins_and_ends:
        inside = begin // k == (end - 1) // k
        if not (streamed or inside or begin % k == end % k == 0):
            raise source.error_at(place, f"{line.size} bits, but a frame has K = {k}.")
    if len(lines) > 1 and set(lengths) == {encoder.n} != {k}:
        raise source.error(
            f"each line has N = {encoder.n} bits, like a codeword. Give each frame's "
            f"K = {k} information bits on a line of their own."
        )
    if bits.size % k:
        raise source.error(f"its {bits.size} bits are not whole frames of K = {k}.")
    return bits.reshape(-1, k)


def _text_lines(source: InputFile) -> _Lines:
    lines = []
    _, rows = split_titles(source, split_rows(source), lambda cell: number(cell) is not None)
    for line, cells, _ in itertools.dropwhile(lambda row: counts_columns(row.cells), rows):
        known = {cell: _cell_bits(cell, line, source) for cell in dict.fromkeys(cells)}
        lines.append((line, np.frombuffer(b"".join(map(known.__getitem__, cells)), np.uint8)))
    return lines


def _cell_bits(cell: str, line: int, source: InputFile) -> bytes:
    if cell and not cell.strip("01"):
        return cell.encode().replace(b"0", b"\0").replace(b"1", b"\1")
    if (value := prefixed_number(cell) if "'" in cell else number(cell)) is None or value not in (
        0,
        1,
        -1,
    ):
        raise source.ask(f"{quoted(cell)} is not 0 or 1", dict(list(_FORMATS.items())[:1]), line)
    return bytes([int(value) % 256])


def _byte_lines(source: InputFile) -> _Lines:
    bits, source.unit = np.frombuffer(source.stream.read(), np.uint8), "byte"
    for at in np.flatnonzero((bits > 1) & (bits != _FILLER))[:1]:
        raise source.error_at(at, f"{bits[at]} is not 0 or 1, nor -1 for a filler.")
    return [(0, bits)] if bits.size else []


def _hex_lines(source: InputFile, sizes: tuple[int, int]) -> _Lines:
    """Four bits per digit, the highest first. A frame may be padded with zeros to a whole byte."""
    lines = []
    for line, cells, _ in split_titles(source, split_rows(source, split_words, MEMORY), is_word)[1]:
        digits = [word_digits(Line(line, cell), 16, source) for cell in cells]
        if len(set(map(len, digits[:-1] or digits))) > 1 or len(digits[-1]) > len(digits[0]):
            raise source.error_at(line, "its numbers differ in length. Write their leading zeros.")
        nibbles = np.array([int(digit, 16) for digit in "".join(digits)], np.uint8)
        lines.append((line, np.unpackbits(nibbles[:, None], axis=1)[:, 4:].ravel()))
    total, lengths = sum(bits.size for _, bits in lines), {bits.size for _, bits in lines}
    for k, unit in itertools.product(sizes, (4, 8)):
        size = k + -k % unit
        if size > k and (lengths == {size} or (total == size and total % sizes[0])):
            frames = np.concatenate([bits for _, bits in lines]).reshape(-1, size)
            for frame in np.flatnonzero(frames[:, k:].any(axis=1))[:1]:
                cause = f"frame {frame} has a 1 after its K = {k} bits. The padding must come last."
                raise source.error(cause)
            if not frames[:, : size - k].any():
                source.warn(
                    "its frames both begin and end with zeros. The last are taken as padding."
                )
            return [(line, frame[:k]) for (line, _), frame in zip(lines, frames, strict=False)]
    return lines


def _array_lines(source: InputFile, sizes: tuple[int, int], variable: str | None) -> _Lines:
    usual = ("bits", "info", "information", "msg", "u")
    array = read_array(source, variable, "--bits-variable", lambda s: bool({*s} & {*sizes}), usual)
    array, source.unit = (
        np.atleast_2d(array.toarray() if hasattr(array, "toarray") else array),
        "row",
    )
    if array.ndim != 2 or not array.size or not np.isin(array, (0, 1, -1)).all():
        raise source.error("must be zeros and ones, in one or two dimensions.")
    if array.shape[1] not in sizes and array.shape[0] in sizes:
        array = array.T
    elif array.shape[0] in sizes and array.shape[0] > 1:
        source.warn("its rows are taken as the frames. If its columns are, transpose it.")
    elif array.shape[1] not in sizes and min(array.shape) > 1:
        raise source.error(f"neither side of its shape {array.shape} is K = {sizes[0]}.")
    rows = array.reshape(1, -1) if array.shape[1] not in sizes else array
    return list(enumerate(rows.astype(np.int8).view(np.uint8)))
