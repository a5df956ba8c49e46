"""Matrices as NumPy and SciPy arrays, from Python or from a binary file."""

import dataclasses
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.arrays import array_format, read_array, require_real
from ..graph import TannerGraph
from ..limits import MAX_DENSE_ENTRIES, require_size, require_within
from .reading import NON_BINARY, Ones, Reading, Row
from .source import MatrixSource

#: How `choose_variable` finds H among a file's variables.
CHOICE: dict[str, Any] = {
    "flag": "--variable",
    "usual_names": ("h", "pcm"),
    "fits": lambda shape: len(shape) == 2 and min(shape) > 1,
}
_MATLAB_TITLE_BYTES = 116


def is_array_file(source: MatrixSource) -> bool:
    """Whether it is a .npy, .npz, .mat or HDF5 file."""
    return bool(array_format(source.start))


def read_array_file(source: MatrixSource) -> Ones | MatrixSource:
    """Read the variable that holds the matrix."""
    reading = source.reading
    place, matrix = read_array(source.stream, reading.name, variable=reading.variable, **CHOICE)
    return array_content(matrix, dataclasses.replace(reading, name=place))


def array_content(matrix: Any, reading: Reading) -> Ones | MatrixSource:
    """The ones of a dense or sparse H. Any other array is a table, to be read like one in text."""
    sparse, place = hasattr(matrix, "tocoo"), reading.name
    if not sparse:
        try:
            matrix = np.asarray(matrix)
        except ValueError as error:
            raise InputError(f"{place}: its rows differ in length.") from error
    require_real(matrix.dtype, place)
    if matrix.ndim != 2:
        raise InputError(f"{place}: a matrix has two dimensions, not the shape {matrix.shape}.")
    m, n = matrix.shape
    require_size(place, n=n, m=m)
    if sparse:
        require_size(place, n=n, m=m, edges=int(matrix.nnz))
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        rows, columns = entries.row, entries.col
        for i in np.flatnonzero(entries.data != 1)[:1]:
            raise InputError(
                f"{place}, row {rows[i]}, column {columns[i]}: the entry {entries.data[i]:g} is "
                f"not 0 or 1. A sparse matrix must be H itself, and {NON_BINARY}."
            )
        return Ones(rows.astype(np.int64), columns.astype(np.int64), m, n)
    edges = int(np.count_nonzero(matrix))
    if reading.z or reading.matrix_format or edges != np.count_nonzero(matrix == 1):
        return MatrixSource(dataclasses.replace(reading, unit="row"), lambda: _rows(matrix))
    require_size(place, n=n, m=m, edges=edges)
    rows, columns = np.nonzero(matrix)
    return Ones(rows.astype(np.int64), columns.astype(np.int64), m, n)


def _rows(matrix: Any) -> Iterator[Row]:
    for index, row in enumerate(matrix):
        yield Row(index, [f"{value:.17g}" for value in row.tolist()])


def _sparse(code: TannerGraph) -> Any:
    import scipy.sparse

    entries = np.ones(code.edges, bool), (code.edge_check, code.edge_node)
    return scipy.sparse.csr_array(entries, (code.m, code.n))


def npy_bytes(code: TannerGraph) -> bytes:
    """A dense array of bytes."""
    require_within(code.name, code.m * code.n, "entries", MAX_DENSE_ENTRIES)
    np.save(stream := io.BytesIO(), _sparse(code).toarray().view(np.uint8))
    return stream.getvalue()


def npz_bytes(code: TannerGraph) -> bytes:
    """What ``scipy.sparse.load_npz`` reads."""
    import scipy.sparse

    scipy.sparse.save_npz(stream := io.BytesIO(), _sparse(code).astype(np.uint8))
    return stream.getvalue()


def matlab_bytes(code: TannerGraph) -> bytes:
    """A sparse logical matrix, ``H`` or for a generator ``G``."""
    import scipy.io

    name = "H" if hasattr(code, "encoder") else "G"
    scipy.io.savemat(stream := io.BytesIO(), {name: _sparse(code)}, do_compression=True)
    # SciPy puts the time into the title, and the same command must give the same file.
    title = b"MATLAB 5.0 MAT-file, written by agsms".ljust(_MATLAB_TITLE_BYTES)
    return title + stream.getvalue()[_MATLAB_TITLE_BYTES:]
