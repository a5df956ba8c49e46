"""Frames of information bits from a file: text of zeros and ones, or an array."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.arrays import array_format, read_array
from ..files.text import (
    Warn,
    counts_columns,
    data_lines,
    head,
    input_name,
    is_text,
    number,
    open_input,
    quoted,
    split_cells,
)
from .encoder import Encoder

Bits = NDArray[np.uint8]

_PLAIN = re.compile(r"[01 \t]+")
_WORDS = re.compile(r"[^01]*[A-Za-z]{2}")


def read_information(
    path: Path, encoder: Encoder, shortened: Sequence[int], *, variable: str | None, warn: Warn
) -> Bits:
    """A row for each frame, with a bit for each information column: the fillers are put in."""
    name, full = input_name(path), encoder.k
    if not (k := full - len(shortened)):
        raise InputError("the code has no information bit to encode.")
    with open_input(path) as stream:
        if array_format(head(stream)):
            lines = _array_lines(stream, name, (k, full), variable, warn)
        elif is_text(head(stream)):
            lines = _text_lines(stream, name)
        else:
            raise InputError(f"{name}: binary data. Give zeros and ones as text, .npy or .mat.")
    frames = _frames(lines, encoder, k, name)
    fillers = np.isin(encoder.information_columns, shortened)
    if frames.shape[1] == full:
        for frame in np.flatnonzero(frames[:, fillers].any(axis=1))[:1]:
            raise InputError(f"{name}: frame {frame} has a 1 in a shortened column.")
        return frames
    filled = np.zeros((len(frames), full), np.uint8)
    filled[:, ~fillers] = frames
    return filled


def _frames(lines: list[tuple[str, Bits]], encoder: Encoder, k: int, name: str) -> Bits:
    """A line is a frame; or frames of K bits are wrapped over lines, or joined on them."""
    if not lines:
        raise InputError(f"{name}: holds no bits.")
    bits, lengths = np.concatenate([line for _, line in lines]), [line.size for _, line in lines]
    if set(lengths) == {encoder.k}:
        return bits.reshape(len(lines), -1)
    ends = np.cumsum(lengths)
    begins_and_ends = zip(lines, ends - lengths, ends, strict=True)
    # A stream that is wrapped at one width takes no notice of frames.
    streamed = len(set(lengths[:-1])) == 1 and lengths[-1] <= lengths[0] <= k // 2
    for (place, line), begin, end in begins_and_ends:
        inside = begin // k == (end - 1) // k
        if not (streamed or inside or begin % k == end % k == 0):
            raise InputError(f"{place}: {line.size} bits, but a frame has K = {k}.")
    if len(lines) > 1 and set(lengths) == {encoder.n} != {k}:
        raise InputError(
            f"{name}: each line has N = {encoder.n} bits, like a codeword. Give each frame's "
            f"K = {k} information bits on a line of their own."
        )
    if bits.size % k:
        raise InputError(f"{name}: its {bits.size} bits are not whole frames of K = {k}.")
    return bits.reshape(-1, k)


def _text_lines(stream: IO[bytes], name: str) -> list[tuple[str, Bits]]:
    lines = []
    for line, text in itertools.dropwhile(lambda x: _is_title(x.text), data_lines(stream, name)):
        cells = text.split() if _PLAIN.fullmatch(text) else split_cells(text)
        for cell in dict.fromkeys(cells):
            if (not cell or cell.strip("01")) and number(cell) not in (0, 1):
                raise InputError(f"{name}, line {line}: {quoted(cell)} is not 0 or 1.")
        digits = "".join(str(int(number(c) or 0)) if c.strip("01") else c for c in cells)
        lines.append((f"{name}, line {line}", np.frombuffer(digits.encode(), np.uint8) - ord("0")))
    return lines


def _is_title(text: str) -> bool:
    mostly_bits = 2 * (text.count("0") + text.count("1")) > sum(map(str.isalnum, text))
    return (bool(_WORDS.match(text)) and not mostly_bits) or counts_columns(split_cells(text))


def _array_lines(
    stream: IO[bytes], name: str, sizes: tuple[int, int], variable: str | None, warn: Warn
) -> list[tuple[str, Bits]]:
    place, array = read_array(
        stream,
        name,
        variable=variable,
        flag="--bits-variable",
        usual_names=("bits", "info", "information", "msg", "u"),
        fits=lambda shape: bool(set(shape) & set(sizes)),
    )
    array = np.atleast_2d(array.toarray() if hasattr(array, "toarray") else array)
    if array.ndim != 2 or not array.size or not np.isin(array, (0, 1)).all():
        raise InputError(f"{place}: must be zeros and ones, in one or two dimensions.")
    if array.shape[1] not in sizes and array.shape[0] in sizes:
        array = array.T
    elif array.shape[0] in sizes and array.shape[0] > 1:
        warn(f"{place}: its rows are taken as the frames. If its columns are, transpose it.")
    elif array.shape[1] not in sizes and min(array.shape) > 1:
        raise InputError(f"{place}: neither side of its shape {array.shape} is K = {sizes[0]}.")
    rows = array.reshape(1, -1) if array.shape[1] not in sizes else array
    return [(f"{place}, row {i}", row.astype(np.uint8)) for i, row in enumerate(rows)]
