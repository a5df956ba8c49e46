"""The Tanner graph of a parity-check matrix, the tables derived from it, and its girth."""

import hashlib
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from .circulant import Circulants, find_circulants

Indices = NDArray[np.int64]

#: The search for the girth is split in two when its next frontier would have more vertices.
_FRONTIER = 1 << 21


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TannerGraph:
    """N variable nodes, M checks, and their edges, which are numbered as `Code` describes."""

    name: str
    n: int
    m: int
    edge_check: Indices
    edge_node: Indices

    @property
    def edges(self) -> int:
        """The number of ones in H."""
        return self.edge_node.size

    @cached_property
    def row_degree(self) -> Indices:
        """dc(m) of each check."""
        return np.bincount(self.edge_check, minlength=self.m)

    @cached_property
    def column_degree(self) -> Indices:
        """dv(n) of each variable node."""
        return np.bincount(self.edge_node, minlength=self.n)

    @cached_property
    def max_column_degree(self) -> int:
        """The largest degree of a variable node, dv_max."""
        return int(self.column_degree.max())

    @cached_property
    def row_start(self) -> Indices:
        """Check ``m`` has the edges ``row_start[m]`` up to ``row_start[m + 1]``."""
        return np.concatenate([[0], np.cumsum(self.row_degree)])

    @cached_property
    def column_start(self) -> Indices:
        """Node ``n`` has the edges ``column_edges[column_start[n] : column_start[n + 1]]``."""
        return np.concatenate([[0], np.cumsum(self.column_degree)])

    @cached_property
    def column_edges(self) -> Indices:
        """Edge numbers, column by column, in ascending check order."""
        return np.argsort(self.edge_node, kind="stable")

    @cached_property
    def rows(self) -> list[list[int]]:
        """The columns of each row."""
        nodes = self.edge_node.tolist()
        return [nodes[a:b] for a, b in itertools.pairwise(self.row_start.tolist())]

    @cached_property
    def columns(self) -> list[list[int]]:
        """The rows of each column."""
        checks = self.edge_check[self.column_edges].tolist()
        return [checks[a:b] for a, b in itertools.pairwise(self.column_start.tolist())]

    @cached_property
    def omega(self) -> Indices:
        """The Ω look-up table: ``omega[dv, x]`` scales a count x of dv checks up to dv_max."""
        dv_max = self.max_column_degree
        degree, count = np.ogrid[: dv_max + 1, : dv_max + 1]
        return np.where(count <= degree, count * dv_max // np.maximum(degree, 1), 0)

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of one text line per row: its sorted 0-based columns, joined by spaces."""
        text = "".join(" ".join(map(str, row)) + "\n" for row in self.rows)
        return hashlib.sha256(text.encode()).hexdigest()

    @cached_property
    def circulants(self) -> Circulants:
        """H as circulant blocks of the largest size that fits; size 1 if it has no such form."""
        return find_circulants(self.edge_check, self.edge_node, n=self.n, m=self.m)

    @property
    def z(self) -> int:
        """The circulant size Z."""
        return self.circulants.z

    @cached_property
    def block_size(self) -> int:
        """B: Z if no block is a sum of circulants, else 1. A block's nodes share no check."""
        return self.z if self.circulants.weight_one else 1

    def syndrome(self, bits: NDArray[Any]) -> NDArray[np.bool_]:
        """Which checks one word of N bits leaves unsatisfied."""
        ones = self.edge_check[bits[self.edge_node] != 0]
        return np.bincount(ones, minlength=self.m) % 2 == 1


def girth(code: TannerGraph) -> int | None:
    """The number of edges on the shortest cycle, or None if there is no cycle."""
    graph = _cyclic_part(code)
    degree = np.diff(graph.indptr)
    # A cycle through nothing but vertices of degree 2 is a whole component.
    _, component = connected_components(graph, directed=False)
    sizes = np.bincount(component)
    is_ring = (sizes > 1) & (np.bincount(component, degree) == 2 * sizes)
    best = sizes[is_ring].min(initial=graph.shape[0] + 1)
    # Every other cycle has a vertex of higher degree. In a quasi-cyclic code it is enough to
    # search from the first vertex of each block, because cycles repeat with every shift.
    sources = np.flatnonzero((degree > 2) & (np.arange(degree.size) % code.z == 0))
    best = _shortest_through(graph, sources, int(best))
    return best if best <= graph.shape[0] else None


def _cyclic_part(code: TannerGraph) -> Any:
    """The adjacency matrix, nodes before checks, after leaves are removed until none is left."""
    size = code.n + code.m
    ends = np.stack([code.edge_node, code.n + code.edge_check])
    degree = np.bincount(ends.ravel(), minlength=size).tolist()
    # When a vertex has one neighbour left, the XOR of its remaining neighbours is that one.
    neighbours = np.zeros(size, np.int64)
    np.bitwise_xor.at(neighbours, ends.ravel(), ends[::-1].ravel())
    last = neighbours.tolist()
    for vertex in range(size):
        while degree[vertex] == 1:
            degree[vertex] = 0
            leaf, vertex = vertex, last[vertex]
            degree[vertex] -= 1
            last[vertex] ^= leaf
    ends = ends[:, (np.array(degree)[ends] > 0).all(axis=0)]
    ones = np.ones(ends.size, np.int32)
    return scipy.sparse.csr_array((ones, (ends.ravel(), ends[::-1].ravel())), (size, size))


def _shortest_through(graph: Any, sources: Any, best: int) -> int:
    """Search breadth first from all `sources` at once, and return the shortest cycle or `best`.

    Each row of a frontier belongs to one source. Two paths that meet close a cycle.
    """
    degree = np.diff(graph.indptr)
    start = scipy.sparse.eye_array(graph.shape[0], dtype=np.int32, format="csr")[sources]
    searches = [(start, start * 0, 1)] if sources.size else []
    while searches:
        frontier, previous, depth = searches.pop()
        if 2 * depth >= best or not frontier.nnz:
            continue
        if (half := frontier.shape[0] // 2) and degree[frontier.indices].sum() > _FRONTIER:
            searches += [
                (frontier[p], previous[p], depth) for p in (slice(half), slice(half, None))
            ]
            continue
        paths = frontier @ graph
        paths = paths - paths.multiply(previous)
        if paths.nnz and paths.data.max() > 1:
            best = 2 * depth
        else:
            searches.append((paths, frontier, depth + 1))
    return best
