"""Seeded regular codes with no 4-cycles."""

import random

from ..errors import InputError, require_integer
from .code import Code
from .limits import MAX_COLUMN_DEGREE, MAX_NODES, MAX_ROW_DEGREE, require_size

#: The search gives up when it has examined this many edges without placing one more.
_MAX_WORK = 3_000_000


def make_regular_code(n: int, *, dv: int = 3, dc: int = 6, seed: int = 0) -> Code:
    """A random code with `dv` ones per column, `dc` per row, and no 4-cycles.

    The same arguments give the same matrix on every platform and in every release.
    """
    n = require_integer("n", n, 2, MAX_NODES)
    dv = require_integer("dv", dv, 1, MAX_COLUMN_DEGREE)
    dc = require_integer("dc", dc, 2, MAX_ROW_DEGREE)
    seed = require_integer("seed", seed, 0, 2**64 - 1)
    kind = f"({dv},{dc})-regular code of {n} bits"
    m, rest = divmod(n * dv, dc)
    if dc <= dv:
        raise InputError(f"a {kind} has no more bits than checks: dc must be above dv.")
    if rest:
        raise InputError(f"there is no {kind}: n × dv must be a multiple of dc.")
    require_size(f"a {kind}", n=n, m=m, edges=n * dv)
    if dc * (dv - 1) >= m:
        raise InputError(f"every {kind} has 4-cycles. Make it longer, or lower its degrees.")
    graph = _Graph(n, dv, dc, random.Random(seed))
    if not graph.remove_conflicts():
        raise InputError(f"found no {kind} without 4-cycles. Make it longer, or lower its degrees.")
    nodes = [edge // dv for edge in range(n * dv)]
    name = f"agsms-regular-{n}-{dv}-{dc}-seed{seed}"
    return Code.from_edges(graph.check, nodes, n=n, m=m, name=name)


class _Graph:
    """A random matching of edges to checks. Node v has the edges from ``v * dv`` on."""

    def __init__(self, n: int, dv: int, dc: int, rng: random.Random) -> None:
        # Only `random()` is promised to give the same numbers in every Python.
        self._random, self._dv = rng.random, dv
        self.check = sorted((edge // dc for edge in range(n * dv)), key=lambda _: rng.random())
        self._edges: list[set[int]] = [set() for _ in range(n * dv // dc)]
        for edge, check in enumerate(self.check):
            self._edges[check].add(edge)
        self._work = 0

    def remove_conflicts(self) -> bool:
        """Swap the checks of random edges until no 4-cycle is left. False if that fails."""
        for edge in range(len(self.check)):
            self._work = 0
            while self._conflicts(edge):
                if self._work > _MAX_WORK:
                    return False
                other = int(self._random() * len(self.check))
                self._swap(edge, other)
                # A conflict at a later edge is allowed, because the loop has yet to reach it.
                if self._conflicts(edge) or (other < edge and self._conflicts(other)):
                    self._swap(edge, other)
        return True

    def _swap(self, first: int, second: int) -> None:
        for edge in (first, second):
            self._edges[self.check[edge]].discard(edge)
        self.check[first], self.check[second] = self.check[second], self.check[first]
        for edge in (first, second):
            self._edges[self.check[edge]].add(edge)

    def _conflicts(self, edge: int) -> bool:
        """Whether `edge` is doubled or lies on a 4-cycle."""
        dv, check = self._dv, self.check[edge]
        first = edge - edge % dv
        others = {self.check[e] for e in range(first, first + dv) if e != edge}
        self._work += len(self._edges[check])
        return check in others or any(
            not others.isdisjoint(self.check[e - e % dv : e - e % dv + dv])
            for e in self._edges[check]
            if e != edge
        )
