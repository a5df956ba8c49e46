"""Finding the quasi-cyclic structure of a matrix, wherever it came from."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: Each size is first tested on this many edges, which rules out nearly every wrong size quickly.
_SAMPLE = 64


class Circulants(NamedTuple):
    """H as Z × Z blocks, sorted by row, then column, then shift.

    Entry ``i`` joins check ``row[i] * z + r`` to node ``column[i] * z + (r + shift[i]) % z``.
    """

    z: int
    row: NDArray[np.int64]
    column: NDArray[np.int64]
    shift: NDArray[np.int64]

    @property
    def weight_one(self) -> bool:
        """Whether no block is a sum of circulants, so a block column's nodes share no check."""
        return not np.any((np.diff(self.row) == 0) & (np.diff(self.column) == 0))


def expand(blocks: ArrayLike, z: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row and column of each 1 of ``(block row, block column, right shift)`` circulants."""
    row, column, shift = np.asarray(blocks).astype(np.int64).reshape(-1, 3).T[:, :, None]
    lane = np.arange(z)
    return (row * z + lane).ravel(), (column * z + (lane + shift) % z).ravel()


def find_circulants(
    edge_check: NDArray[np.int64], edge_node: NDArray[np.int64], *, n: int, m: int
) -> Circulants:
    """Describe H, given by its sorted edges, by its largest circulants."""
    keys = edge_check * n + edge_node

    def continues(edges: slice, size: int) -> bool:
        """Whether the next 1 down each of these edges' diagonals is in H too."""
        check, node = (
            i[edges] // size * size + (i[edges] + 1) % size for i in (edge_check, edge_node)
        )
        wanted = check * n + node
        return bool((keys.take(np.searchsorted(keys, wanted), mode="clip") == wanted).all())

    common = math.gcd(n, m, edge_node.size)
    sample = slice(None, None, edge_node.size // _SAMPLE + 1)
    for size in (d for d in range(common, 1, -1) if common % d == 0):
        if continues(sample, size) and continues(slice(None), size):
            top = edge_check % size == 0
            return Circulants(size, edge_check[top] // size, *np.divmod(edge_node[top], size))
    return Circulants(1, edge_check, edge_node, np.zeros_like(edge_node))
