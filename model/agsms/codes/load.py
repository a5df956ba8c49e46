"""From a name, a file or an array to a `Code`."""

import dataclasses
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, choose, require_integer, suggestion
from ..files.text import Warn, input_name, open_input
from .code import Code
from .formats.matrices import array_content
from .formats.reading import Ones, Reading
from .formats.registry import FORMATS, read_ones
from .formats.rows import table_rows
from .formats.source import MatrixSource
from .limits import MAX_NODES
from .pattern import parse_columns
from .standards import builtin_code, builtin_names, is_builtin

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
    puncture: ColumnChoice | None = None,
    shorten: ColumnChoice = (),
    warn: Warn = warnings.warn,
) -> Code:
    """Return a built-in code by name, or read a parity-check file or a NumPy or SciPy matrix.

    `matrix_format` names a format that the content does not prove, such as ``"row-lists"``.
    `z` is the circulant size of a base matrix, `length` is N, `first_index` says whether lists
    count from 0 or 1, and `variable` picks among a file's arrays or codes.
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
    if isinstance(source, str) and is_builtin(source):
        if Path(source).is_file():
            warn(f"{source} is taken as the built-in code. For the file, write ./{source}.")
        code = builtin_code(source)
        if transpose:
            raise InputError(f"{source} is built in, and cannot be transposed.")
        if matrix_format or first_index is not None:
            raise InputError(f"{source} is built in: leave --matrix-format and --first-index out.")
    else:
        remarks: list[str] = []
        reading = Reading(
            name="the matrix",
            warn=remarks.append,
            matrix_format=matrix_format,
            z=z,
            length=length,
            first_index=first_index,
            variable=variable,
        )
        ones, name = _read(source, transpose, reading)
        code = Code.from_edges(ones.rows, ones.columns, n=ones.n, m=ones.m, name=name)
        code = code.with_pattern(punctured=ones.punctured)
        z = ones.z or z
        # Telling the format takes several passes, and each finds the same remarks.
        for remark in dict.fromkeys(remarks):
            warn(remark)
    if z is not None and code.z % z:
        raise InputError(
            f"{code.name} is not a base matrix, and its circulant size is {code.z}, not {z}. "
            "Leave --z out."
        )
    if length not in (None, code.n):
        raise InputError(f"{code.name} has {code.n} columns, but --length is {length}.")
    punctured = code.punctured if puncture is None else puncture
    return code.with_pattern(
        punctured=_columns("puncture", punctured, code, z),
        shortened=[*code.shortened, *_columns("shorten", shorten, code, z)],
    )


def _read(source: Any, transpose: bool | None, reading: Reading) -> tuple[Ones, str]:
    if not isinstance(source, str | os.PathLike):
        ones = read_ones(array_content(source, reading))
        return _transposed(ones) if transpose else ones, "matrix"
    if source != "-" and not Path(source).exists():
        close = suggestion(str(source).lower(), builtin_names())
        raise InputError(
            f"{source}: no such built-in code or file.{close or ' See: agsms code list'}"
        )
    reading = dataclasses.replace(reading, name=input_name(Path(source)))
    with open_input(Path(source)) as stream:
        ones = read_ones(MatrixSource(reading, lambda: table_rows(stream, reading), stream))
    if transpose is None:
        transpose = _seems_transposed(ones, reading)
    name = os.fsencode(Path(reading.name).name).decode(errors="replace")
    return _transposed(ones) if transpose else ones, name


def _seems_transposed(ones: Ones, reading: Reading) -> bool:
    if ones.punctured:
        return False
    if ones.m > ones.n:
        reading.warn(
            f"{reading.name}: as it stands it has {ones.m} rows and {ones.n} columns, so it is "
            f"read transposed, with N = {ones.m}. --transpose confirms that; --no-transpose "
            "takes it as it stands."
        )
    elif ones.m == ones.n and ones.either_way:
        reading.warn(
            f"{reading.name}: a square alist can be read two ways. Its first lists are taken as "
            "columns: --no-transpose confirms that; --transpose takes them as rows."
        )
    return ones.m > ones.n


def _transposed(ones: Ones) -> Ones:
    """Of a base matrix only the table is transposed: its shifts keep their direction."""
    z = ones.z or 1
    (block_row, row), (block_column, column) = np.divmod(ones.rows, z), np.divmod(ones.columns, z)
    return Ones(block_column * z + row, block_row * z + column, ones.n, ones.m, ones.z)


def _columns(option: str, columns: ColumnChoice, code: Code, z: int | None) -> Iterable[int]:
    if not isinstance(columns, str):
        return columns
    try:
        return parse_columns(columns, n=code.n, z=z or code.z)
    except InputError as error:
        raise InputError(f"--{option}: {error}") from error
