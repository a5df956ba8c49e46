"""The largest codes that the model takes. Readers check a size before they allocate for it."""

from ..errors import InputError

#: The most columns, and also the most rows.
MAX_NODES = 1_000_000
MAX_EDGES = 8_000_000
#: The Ω table has (dv_max + 1)² entries.
MAX_COLUMN_DEGREE = 1024
MAX_ROW_DEGREE = 8192
#: The most cells in a table that is held in memory as text: a base matrix, or lists of indices.
MAX_TABLE_CELLS = 2 * MAX_EDGES
#: The most entries in a matrix that is read or written entry by entry, zeros included.
MAX_DENSE_ENTRIES = 8 * MAX_EDGES


def require_within(place: str, size: int, what: str, limit: int) -> None:
    """Raise `InputError`, naming the limit, if `size` exceeds it."""
    if size > limit:
        raise InputError(f"{place}: {size:,} {what} are more than the limit of {limit:,}.")


def require_size(place: str, *, n: int, m: int, edges: int = 0) -> None:
    """Raise `InputError` unless an M × N matrix with `edges` ones is within the limits."""
    if n < 1 or m < 1:
        raise InputError(f"{place}: the parity-check matrix is empty: {m} rows, {n} columns.")
    require_within(place, n, "columns", MAX_NODES)
    require_within(place, m, "rows", MAX_NODES)
    require_within(place, edges, "edges", MAX_EDGES)
