"""Matrices as arrays, from Python or from a NumPy or MATLAB file, and Radford Neal's .pchk."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.arrays import array_format, read_array, require_real
from ...files.tokens import Row
from ..graph import TannerGraph
from ..limits import MAX_DENSE_ENTRIES, MAX_EDGES, MAX_NODES, require_size, require_within
from .source import NON_BINARY, MatrixSource, Ones, checked_entries, is_matrix_shape

_MAGIC = b"\x80P\x00\x00"
_HEADER_WORDS = 3
#: What H is usually called among the variables of a MATLAB, Octave or NumPy file.
USUAL_NAMES = ("h", "pcm")
_MATLAB_TITLE_BYTES = 116


def is_pchk(source: MatrixSource) -> bool:
    """Whether the file has the magic number of a .pchk file."""
    return source.start.startswith(_MAGIC)


def read_pchk(source: MatrixSource) -> Ones:
    """Read 32-bit words: M, N, minus each row's number followed by its columns, and a final 0."""
    data, source.unit = source.stream.read(4 * (_HEADER_WORDS + MAX_NODES + MAX_EDGES + 1)), "byte"
    words = np.frombuffer(data, "<i4", len(data) // 4).astype(np.int64)
    body = words[_HEADER_WORDS:]
    if body.all():
        raise source.error_at(len(data), "truncated: the 0 that ends a .pchk file is missing.")
    if (end := int(np.argmin(body != 0))) != body.size - 1 or body[0] > 0:
        cause = "a column is 0 or comes before any row, or data follows the end of the matrix."
        raise source.error_at(4 * (_HEADER_WORDS + end), cause)
    at = np.flatnonzero(body > 0)
    entries = np.column_stack([-body[body < 0][np.cumsum(body < 0)[at] - 1], body[at]])
    shape = int(words[1]), int(words[2])
    return checked_entries(source, (4 * (_HEADER_WORDS + at)).tolist(), entries, shape, first=1)


def pchk_bytes(code: TannerGraph) -> bytes:
    """`code` for Neal's programs."""
    rows = np.flatnonzero(code.row_degree)
    body = np.insert(code.edge_node + 1, code.row_start[rows], -(rows + 1))
    return _MAGIC + np.concatenate([[code.m, code.n], body, [0]]).astype("<i4").tobytes()


def is_array_file(source: MatrixSource) -> bool:
    """Whether it is a .npy, .npz, .mat or HDF5 file."""
    return bool(array_format(source.start))


def read_array_file(source: MatrixSource) -> Ones | MatrixSource:
    """Read the variable that holds the matrix."""
    matrix = read_array(source, source.variable, "--variable", is_matrix_shape, USUAL_NAMES)
    return array_content(matrix, source)


def array_content(matrix: Any, source: MatrixSource) -> Ones | MatrixSource:
    """The ones of a dense or sparse H. Any other array is a table, to be read like one in text."""
    sparse, place = hasattr(matrix, "tocoo"), source.name
    if not sparse:
        try:
            matrix = np.asarray(matrix)
        except ValueError as error:
            raise InputError(f"{place}: its rows differ in length.") from error
    require_real(matrix.dtype, source)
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
    if (
        source.z
        or source.shift_flags
        or source.matrix_format
        or edges != np.count_nonzero(matrix == 1)
    ):
        return source.inner_table(lambda: _rows(matrix), unit="row")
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
