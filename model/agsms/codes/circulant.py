"""Finding the quasi-cyclic structure of a matrix, wherever it came from."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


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


def find_circulants(
    edge_check: NDArray[np.int64], edge_node: NDArray[np.int64], *, n: int, m: int, z: int = 0
) -> Circulants:
    """Describe H by its largest circulants, trying only sizes that divide `z` if that is given."""
    common = math.gcd(n, m, edge_node.size, z)
    for size in (d for d in range(common, 1, -1) if common % d == 0):
        shift = (edge_node - edge_check) % size
        diagonals = edge_check // size * n + edge_node // size * size + shift
        keys = np.unique(diagonals)
        if keys.size * size == edge_node.size:
            return Circulants(size, keys // n, keys % n // size, keys % size)
    return Circulants(1, edge_check, edge_node, np.zeros_like(edge_node))
