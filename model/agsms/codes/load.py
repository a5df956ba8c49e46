"""From a name, a file or an array to a `Code`."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, argument, choose, require_integer, suggestion
from ..files.text import Warn, input_name, open_input
from .code import Code
from .formats.binary import array_content
from .formats.registry import FORMATS, read_ones
from .formats.source import MatrixSource, Ones
from .limits import MAX_NODES
from .pattern import parse_columns
from .standards import builtin_code, builtin_names, is_builtin, is_rate_matched

ColumnChoice = str | Iterable[int]


def load_code(
    source: str | os.PathLike[str] | Any,
    *,
    matrix_format: str | None = None,
    z: int | None = None,
    length: int | None = None,
    first_index: int | None = None,
    transpose: bool | None = None,
    variable: str | None = None,
    empty_block: int | str | None = None,
    shift_radix: int | None = None,
    scale_from: int | None = None,
    base_graph: int | None = None,
    puncture: ColumnChoice | None = None,
    shorten: ColumnChoice = (),
    warn: Warn = warnings.warn,
) -> Code:
    """Return a built-in code by name, or read a parity-check file or a NumPy or SciPy matrix.

    `matrix_format` names a format that the content does not prove, such as ``"row-lists"``.
    `z` is the circulant size of a base matrix, `length` is N, `first_index` says whether lists
    count from 0 or 1, and `variable` picks among a file's arrays, sheets or codes.
    For a base matrix, `empty_block` is the entry that marks an empty block, `shift_radix` is 2, 10
    or 16, and `scale_from` is the Z that its shifts are stated for and scale from.
    `base_graph` is 1 or 2, in place of the one that TS 38.212 picks for an ``nr-K-N`` code.
    `transpose` says whether H is the transpose of what is given; by default it is only where a
    file has more rows than columns. `puncture` takes the place of the code's own pattern, and
    `shorten` adds to its fillers. Both are columns from 0, or text such as ``"0:2z,100-107"``.
    """
    if matrix_format is not None:
        matrix_format = choose("matrix_format", matrix_format, tuple(FORMATS))
    if z is not None:
        z = require_integer("the circulant size Z", z, 1, MAX_NODES)
    if length is not None:
        length = require_integer("the length N", length, 1, MAX_NODES)
    if first_index is not None:
        first_index = require_integer("the first index", first_index, 0, 1)
    if shift_radix not in (None, 2, 10, 16):
        raise InputError(f"{argument('shift_radix')} must be 2, 10 or 16, not {shift_radix!r}.")
    if scale_from is not None:
        scale_from = require_integer(argument("scale_from"), scale_from, 1, MAX_NODES)
    if base_graph is not None:
        base_graph = require_integer(argument("base_graph"), base_graph, 1, 2)
        if not is_rate_matched(source):
            raise InputError(f"{argument('base_graph')} applies only to a code named nr-K-N.")
    file_options: dict[str, Any] = {
        "matrix_format": matrix_format,
        "first_index": first_index,
        "empty_block": empty_block,
        "shift_radix": shift_radix,
        "scale_from": scale_from,
    }
    if isinstance(source, str) and is_builtin(source):
        if Path(source).is_file():
            warn(f"{source} is taken as the built-in code. For the file, write ./{source}.")
        code = builtin_code(source, base_graph)
        if transpose:
            raise InputError(f"{source} is built in, and cannot be transposed.")
        if given := [argument(name) for name, value in file_options.items() if value is not None]:
            raise InputError(f"{source} is built in: leave {' and '.join(given)} out.")
    else:
        matrix = MatrixSource(
            name="the matrix", report=warn, z=z, length=length, variable=variable, **file_options
        )
        ones, name = _read(source, transpose, matrix)
        code = Code.from_edges(ones.rows, ones.columns, n=ones.n, m=ones.m, name=name)
        code = code.with_pattern(punctured=ones.punctured)
        z = ones.z or z
    if z is not None and code.z % z:
        raise InputError(
            f"{code.name} is not a base matrix, and its circulant size is {code.z}, not {z}. "
            f"Leave {argument('z')} out."
        )
    if length not in (None, code.n):
        raise InputError(f"{code.name} has {code.n} columns, but {argument('length')} is {length}.")
    punctured = code.punctured if puncture is None else puncture
    return code.with_pattern(
        punctured=_columns("puncture", punctured, code, z),
        shortened=[*code.shortened, *_columns("shorten", shorten, code, z)],
    )


def _read(given: Any, transpose: bool | None, source: MatrixSource) -> tuple[Ones, str]:
    if not isinstance(given, str | os.PathLike):
        ones = read_ones(array_content(given, source))
        return _transposed(ones) if transpose else ones, "matrix"
    if given != "-" and not Path(given).exists():
        close = suggestion(str(given).lower(), builtin_names())
        raise InputError(
            f"{given}: no such built-in code or file.{close or ' See: agsms code list'}"
        )
    source.name = input_name(Path(given))
    name = os.fsencode(Path(source.name).name).decode(errors="replace")
    with open_input(Path(given)) as source.file:
        ones = read_ones(source)
    if transpose is None and not ones.punctured:
        transpose = _seems_transposed(ones, source)
    return _transposed(ones) if transpose else ones, name


def _seems_transposed(ones: Ones, source: MatrixSource) -> bool:
    as_it_is, transposed = (
        {"--no-transpose": "it holds H"},
        {"--transpose": "it holds H transposed"},
    )
    if ones.m > ones.n:
        source.assume(f"it has {ones.m} rows and only {ones.n} columns", transposed | as_it_is)
    elif ones.m == ones.n and ones.either_way:
        source.assume("a square alist can be read in two ways", as_it_is | transposed)
    return ones.m > ones.n


def _transposed(ones: Ones) -> Ones:
    """H transposed. In a base matrix the blocks change places, but keep their shifts."""
    z = ones.z or 1
    (block_row, row), (block_column, column) = np.divmod(ones.rows, z), np.divmod(ones.columns, z)
    return Ones(block_column * z + row, block_row * z + column, ones.n, ones.m, ones.z)


def _columns(option: str, columns: ColumnChoice, code: Code, z: int | None) -> Iterable[int]:
    if not isinstance(columns, str):
        return columns
    try:
        return parse_columns(columns, n=code.n, z=z or code.z)
    except InputError as error:
        raise InputError(f"{argument(option)}: {error}") from error
