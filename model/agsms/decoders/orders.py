"""The orders of the nodes from which static groups are cut: the paper's two baselines."""

from functools import lru_cache
from typing import assert_never

import numpy as np

from ..codes.graph import Indices, TannerGraph
from ..config.config import Order


@lru_cache(maxsize=8)
def node_order(code: TannerGraph, order: Order, group_cap: int) -> Indices:
    """All nodes in the order `order`. Each run of `group_cap` of them is one static group."""
    if order == "local-girth":
        return np.lexsort((-local_girths(code), -code.column_degree))
    if order == "informed":
        return _informed(code, group_cap)
    if order == "natural":
        return np.arange(code.n)
    assert_never(order)


def local_girths(code: TannerGraph) -> Indices:
    """The length of the shortest cycle through each node; more than any cycle where there is none.

    After Manada, Yoshida, Morita and Tatsukawa, IEEE Commun. Lett. 20(11), 2016.
    """
    # The nodes of a block column are shifted copies of each other.
    firsts = range(0, code.n, code.z)
    return np.repeat([_shortest_cycle(code, node) for node in firsts], code.z)


def _shortest_cycle(code: TannerGraph, source: int) -> int:
    """Search outwards from each of the node's checks, until two of those branches meet."""
    frontier = {check: check for check in code.columns[source]}
    sides = [(code.rows, {source}), (code.columns, set(frontier))]
    depth = 1
    while len(set(frontier.values())) > 1:
        neighbours, seen = sides[(depth + 1) % 2]
        depth += 1
        reached: dict[int, int] = {}
        for vertex, branch in frontier.items():
            for other in neighbours[vertex]:
                if other not in seen and reached.setdefault(other, branch) != branch:
                    return 2 * depth
        seen.update(reached)
        frontier = reached
    return code.edges + 1


def _informed(code: TannerGraph, group_cap: int) -> Indices:
    """After Aslam, Guan, Cai and Han, IEEE Commun. Lett. 21(1), 2017. Ties go to the lower node."""
    # `rank` sorts by degree and then by counter, because `weight` exceeds every counter.
    weight = code.max_column_degree * int(code.row_degree.max()) + 1
    rank = code.column_degree * weight
    placed = np.zeros(code.n, bool)
    order: list[int] = []
    while len(order) < code.n:
        left = np.flatnonzero(~placed)
        keys = left - rank[left] * code.n
        best = np.argpartition(keys, group_cap)[:group_cap] if group_cap < left.size else ...
        group = left[best][np.argsort(keys[best])].tolist()
        placed[group] = True
        order += group
        for node in group:
            for check in code.columns[node]:
                rank[code.rows[check]] += 1
    return np.array(order)
