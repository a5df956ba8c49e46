"""The Tanner graph as wires, between vectors with one bit per node and one bit per check."""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Module, Value
from numpy.typing import NDArray

from agsms import Code

from ..lib.planes import ABSENT, Planes, count_ones, gather, tree, wire


class DegreeClass(NamedTuple):
    """The nodes of one degree. They need the same counting logic, so they share bit planes."""

    degree: int
    nodes: NDArray[np.int64]
    #: ``edges[k]`` holds the k-th edge of each node.
    edges: NDArray[np.int64]


class TannerWires:
    """Builds the logic that looks at all nodes or all checks at once."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.classes = []
        for degree in np.unique(code.column_degree[code.column_degree > 0]).tolist():
            nodes = np.flatnonzero(code.column_degree == degree)
            edges = code.column_edges[code.column_start[nodes] + np.arange(degree)[:, None]]
            self.classes.append(DegreeClass(degree, nodes, edges))
        position = np.arange(code.row_degree.max())[:, None]
        #: ``row_edges[k]`` holds the k-th edge of each check, or `ABSENT`.
        self.row_edges = np.where(
            position < code.row_degree, code.row_start[:-1] + position, ABSENT
        )

    def by_class(self, m: Module, nodes: Value) -> list[Value]:
        """Cut a vector of all nodes into one for each class."""
        return [wire(m, gather(nodes, group.nodes)) for group in self.classes]

    def by_node(self, m: Module, vectors: Sequence[Value]) -> Value:
        """The inverse of `by_class`; nodes without a check get 0."""
        order = np.concatenate([group.nodes for group in self.classes])
        place = np.full(self.code.n, ABSENT)
        place[order] = np.arange(order.size)
        return wire(m, gather(wire(m, Cat(vectors)), place))

    def to_nodes(self, m: Module, checks: Value) -> list[list[Value]]:
        """For each class, the bit of its nodes' first check, second check, and so on."""
        return [
            [wire(m, gather(checks, self.code.edge_check[edges])) for edges in group.edges]
            for group in self.classes
        ]

    def count_at_nodes(self, m: Module, checks: Value) -> list[Planes]:
        """For each class, how many of each node's checks are set."""
        return [count_ones(m, bits) for bits in self.to_nodes(m, checks)]

    def any_at_nodes(self, m: Module, checks: Value) -> Value:
        """The nodes that have one of `checks`."""
        return self.by_node(m, [tree(operator.or_, bits) for bits in self.to_nodes(m, checks)])

    def reduce_at_checks(
        self,
        combine: Callable[[Value, Value], Value],
        vector: Value,
        index_of_edge: NDArray[np.int64] | None = None,
    ) -> Value:
        """For each check, combine the bits of `vector` that belong to its edges.

        An edge's bit is that of its node, or else the one that `index_of_edge` gives.
        """
        index = self.code.edge_node if index_of_edge is None else index_of_edge
        places = np.where(self.row_edges == ABSENT, ABSENT, index[self.row_edges])
        return tree(combine, [gather(vector, place) for place in places])
