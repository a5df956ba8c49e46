"""Radford Neal's ``.pchk``: 32-bit words, with minus each row's number before its columns."""

import numpy as np

from ...errors import InputError
from ..graph import TannerGraph
from ..limits import MAX_EDGES, MAX_NODES, require_size
from .reading import Ones, first_repeat
from .source import MatrixSource

_MAGIC = b"\x80P\x00\x00"
_HEADER_WORDS = 3


def is_pchk(source: MatrixSource) -> bool:
    """Whether it has the magic number."""
    return source.start.startswith(_MAGIC)


def read_pchk(source: MatrixSource) -> Ones:
    """Read the sizes, then entries up to the 0 that ends them."""
    reading = source.reading
    data = source.stream.read(4 * (_HEADER_WORDS + MAX_NODES + MAX_EDGES + 1))
    words = np.frombuffer(data, "<i4", len(data) // 4).astype(np.int64)

    def error(index: int, cause: str) -> InputError:
        return InputError(f"{reading.name}, byte {4 * (index + _HEADER_WORDS)}: {cause}")

    if words.size < _HEADER_WORDS:
        raise InputError(f"{reading.name}: truncated: the .pchk file ends within its header.")
    m, n = words[1:_HEADER_WORDS].tolist()
    body = words[_HEADER_WORDS:]
    require_size(reading.name, n=n, m=m, edges=int(np.count_nonzero(body > 0)))
    if body.all():
        raise error(body.size, "truncated: the 0 that ends a .pchk file is missing.")
    end = int(np.argmin(body != 0))
    if end != body.size - 1:
        raise error(end, "column 0 is out of range, or data follows the end of the matrix.")
    body = body[:end]
    if body.size and body[0] > 0:
        raise error(0, "a column comes before any row.")
    for i in np.flatnonzero((body < -m) | (body > n))[:1]:
        what, size = ("row", m) if body[i] < 0 else ("column", n)
        raise error(i, f"{what} {abs(body[i])} is out of the range 1 to {size}.")
    entries = np.flatnonzero(body > 0)
    rows = (-body[body < 0] - 1)[np.cumsum(body < 0)[entries] - 1]
    columns = body[entries] - 1
    if (twice := first_repeat(rows * n + columns)) is not None:
        raise error(entries[twice], f"row {rows[twice] + 1} lists a column twice.")
    return Ones(rows, columns, m, n)


def pchk_bytes(code: TannerGraph) -> bytes:
    """`code` for Neal's programs."""
    rows = np.flatnonzero(code.row_degree)
    body = np.insert(code.edge_node + 1, code.row_start[rows], -(rows + 1))
    return _MAGIC + np.concatenate([[code.m, code.n], body, [0]]).astype("<i4").tobytes()
