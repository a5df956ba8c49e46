"""Frames of information bits from a file: text of zeros and ones, or an array."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.arrays import array_format, read_array
from ..files.source import InputFile
from ..files.text import Warn, input_name, open_input, quoted
from ..files.tokens import counts_columns, number, split_rows, split_titles
from .encoder import Encoder

Bits = NDArray[np.uint8]
#: The bits of each line of a text or each row of an array, by its number.
_Lines = list[tuple[int, Bits]]


def read_information(
    path: Path, encoder: Encoder, shortened: Sequence[int], *, variable: str | None, warn: Warn
) -> Bits:
    """One row per frame, with a bit for each information column. Fillers are inserted as 0."""
    source, full = InputFile(name=input_name(path), report=warn), encoder.k
    if not (k := full - len(shortened)):
        raise InputError("the code has no information bit to encode.")
    with open_input(path) as source.file:
        if array_format(source.start):
            lines = _array_lines(source, (k, full), variable)
        elif source.is_text or not source.start:
            lines = _text_lines(source)
        else:
            raise source.error("binary data. Give zeros and ones as text, .npy or .mat.")
    frames = _frames(lines, encoder, k, source)
    fillers = np.isin(encoder.information_columns, shortened)
    if frames.shape[1] == full:
        for frame in np.flatnonzero(frames[:, fillers].any(axis=1))[:1]:
            raise source.error(f"frame {frame} has a 1 in a shortened column.")
        return frames
    filled = np.zeros((len(frames), full), np.uint8)
    filled[:, ~fillers] = frames
    return filled


def _frames(lines: _Lines, encoder: Encoder, k: int, source: InputFile) -> Bits:
    """A line is a frame; or frames of K bits are wrapped over lines, or joined on them."""
    if not lines:
        raise source.error("holds no bits.")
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


def _is_bits(cell: str) -> bool:
    return (bool(cell) and not cell.strip("01")) or number(cell) in (0, 1)


def _text_lines(source: InputFile) -> _Lines:
    lines = []
    _, rows = split_titles(source, split_rows(source), lambda cell: number(cell) is not None)
    for line, cells, _ in itertools.dropwhile(lambda row: counts_columns(row.cells), rows):
        for cell in itertools.filterfalse(_is_bits, dict.fromkeys(cells)):
            raise source.error_at(line, f"{quoted(cell)} is not 0 or 1.")
        digits = "".join(str(int(number(c) or 0)) if c.strip("01") else c for c in cells)
        lines.append((line, np.frombuffer(digits.encode(), np.uint8) - ord("0")))
    return lines


def _array_lines(source: InputFile, sizes: tuple[int, int], variable: str | None) -> _Lines:
    usual = ("bits", "info", "information", "msg", "u")
    array = read_array(source, variable, "--bits-variable", lambda s: bool({*s} & {*sizes}), usual)
    array, source.unit = (
        np.atleast_2d(array.toarray() if hasattr(array, "toarray") else array),
        "row",
    )
    if array.ndim != 2 or not array.size or not np.isin(array, (0, 1)).all():
        raise source.error("must be zeros and ones, in one or two dimensions.")
    if array.shape[1] not in sizes and array.shape[0] in sizes:
        array = array.T
    elif array.shape[0] in sizes and array.shape[0] > 1:
        source.warn("its rows are taken as the frames. If its columns are, transpose it.")
    elif array.shape[1] not in sizes and min(array.shape) > 1:
        raise source.error(f"neither side of its shape {array.shape} is K = {sizes[0]}.")
    rows = array.reshape(1, -1) if array.shape[1] not in sizes else array
    return list(enumerate(rows.astype(np.uint8)))
