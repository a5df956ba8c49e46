"""The search for a group's candidates: what all methods share, static grouping, and Method II."""

import bisect
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import Planes, at_least, constant, reaches, register, register_planes, tree, wire
from .tanner import TannerWires


class Best(NamedTuple):
    """Whether the best score reached the threshold, and for each class the nodes that have it."""

    found: Value
    nodes: list[Value]


def find_best(
    m: Module,
    counts: Sequence[Planes],
    scores: Sequence[Sequence[int]],
    *,
    allowed: Value,
    name: str,
) -> Best:
    """Find the nodes with the highest score. A count x in degree class c scores ``scores[c][x]``.

    The result comes `BEST_LATENCY` cycles after `counts`. Bit v of `allowed` says whether a best
    score of v + 1 is high enough. If the best score is not, the result has all nodes.

    Scores rise strictly with the count. So the logic finds the largest count of each class, and
    need not score each node.
    """
    reached: list[list[Value]] = [[] for _ in range(len(allowed))]
    for index, (count, score) in enumerate(zip(counts, scores, strict=True)):
        lanes = len(count[0])
        some_reach = [
            at_least(m, count, constant(level, lanes, len(count))).any()
            for level in range(1, len(score))
        ]
        levels = register(m, Cat(some_reach), f"{name}_levels_{index}")
        for value in range(1, score[-1] + 1):
            reached[value - 1].append(levels[bisect.bisect_left(score, value) - 1])
    # Bit v: some node scores above v.
    exceeded = wire(m, Cat(*(tree(operator.or_, sources) for sources in reached), Const(0, 1)))
    found = wire(m, (exceeded & allowed).any())

    best = []
    for index, (count, score) in enumerate(zip(counts, scores, strict=True)):
        beaten = [*(exceeded[value] for value in score), Const(0, 1)]
        least = tree(
            operator.or_,
            [Mux(beaten[x] & ~beaten[x + 1], x + 1, 0) for x in range(len(score))],
        )
        needed = Signal(range(len(score) + 1), name=f"{name}_needed_{index}")
        m.d.sync += needed.eq(Mux(found, least, 0))
        best.append(reaches(m, count, needed))
    registered = Signal(name=f"{name}_found")
    m.d.sync += registered.eq(found)
    return Best(registered, best)


class Search(wiring.Component):
    """The search of static grouping, which finds no candidates. It has the ports of every method.

    The outputs are valid `search_latency` cycles after `start`, or `STATIC_LATENCY` cycles if not
    `adaptive`. For every node that is still pending, they do not change until the next `start`.

    Ports:
        start: begins a search.
        adaptive: while low, there are no candidates.
        threshold: the paper's δ or η.
        syndrome: one bit per check, read in the cycle of `start`.
        pending: the nodes not yet updated in this iteration; up to date from `start`.
        selected: the method found candidates.
        candidates: what the selector walks: the method's choice when `selected`, else `pending`.
    """

    def __init__(self, graph: TannerWires, **more_ports: Any) -> None:
        self.graph = graph
        code = graph.code
        super().__init__(
            {
                "start": In(1),
                "adaptive": In(1),
                "threshold": In(8),
                "syndrome": In(code.m),
                "pending": In(code.n),
                "selected": Out(1),
                "candidates": Out(code.n),
                **more_ports,
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.candidates.eq(self.pending)
        return m

    def _omega(self) -> list[list[int]]:
        """For each degree class, Ω of each count."""
        omega = self.graph.code.omega
        return [omega[group.degree, : group.degree + 1].tolist() for group in self.graph.classes]

    def _meets_threshold(self, m: Module) -> Value:
        """Bit v is set where v + 1 is at least the threshold."""
        values = range(1, self.graph.code.max_column_degree + 1)
        return register(m, Cat(self.threshold <= value for value in values), "meets_threshold")

    def _capture(
        self, m: Module, counts: list[Planes], *, nodes: Value, when: Value, name: str
    ) -> list[Planes]:
        """Register `counts` in the cycles of `when`, as 0 for all but `nodes`."""
        kept = []
        for index, mask in enumerate(self.graph.by_class(m, nodes)):
            with m.If(when):
                kept.append(
                    register_planes(m, [p & mask for p in counts[index]], f"{name}_{index}")
                )
        return kept


class MethodTwo(Search):
    """Finds the pending nodes with the largest E, if that E reaches the threshold."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        graph = self.graph
        counts = graph.count_at_nodes(m, self.syndrome)
        unsatisfied_count = self._capture(
            m, counts, nodes=self.pending, when=self.start, name="unsatisfied_count"
        )
        allowed = wire(m, Mux(self.adaptive, self._meets_threshold(m), 0))
        found, best = find_best(m, unsatisfied_count, self._omega(), allowed=allowed, name="e")
        unchecked = sum(1 << node for node in range(graph.code.n) if not graph.code.columns[node])
        leading = graph.by_node(m, best) | Mux(found, 0, unchecked)
        m.d.comb += [self.selected.eq(found), self.candidates.eq(self.pending & leading)]
        return m
