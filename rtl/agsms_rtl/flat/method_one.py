"""The search for a group's candidates by Method I."""

import bisect
import operator
from typing import Any

import numpy as np
from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In

from ..lib.planes import Planes, choose, count_ones, gather, reaches, register, tree, wire
from .edges import EdgeTable
from .search import Search, find_best
from .tanner import TannerWires


class MethodOne(Search):
    """Finds the pending nodes with the largest F, and among them those with the largest A.

    F needs the largest E at each check. A comparator tree per check would be large, so a level
    counts down from the largest degree, by one per cycle. The first nodes whose E reaches the level
    win each of their unsatisfied checks.

    A needs the sign of every v2c message, so this block keeps a copy of them in registers. The
    count-down takes longer than the previous group's write-back, so the copy is up to date in time.

    Ports:
        hold: a group is being formed, so A must not change with `signs`.
        decisions: one bit per node.
        signs: the signs of the v2c messages that are being written back.
    """

    def __init__(self, graph: TannerWires, table: EdgeTable) -> None:
        self.table = table
        super().__init__(
            graph, hold=In(1), decisions=In(graph.code.n), signs=In(table.geometry.signs)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        graph = self.graph
        any_score = Const(-1, graph.code.max_column_degree).as_unsigned()
        plain = [range(group.degree + 1) for group in graph.classes]
        allowed = wire(m, Mux(self.adaptive, any_score, 0))
        found, best = find_best(m, self._checks_won(m), plain, allowed=allowed, name="f")
        best_by_f = register(m, self.pending & graph.by_node(m, best), "best_by_f")
        opposition = self._capture(
            m, self._opposition(m), nodes=best_by_f, when=~self.hold, name="opposition"
        )
        _, best = find_best(m, opposition, self._omega(), allowed=any_score, name="a")
        m.d.comb += [
            self.selected.eq(found),
            self.candidates.eq(Mux(found, best_by_f & graph.by_node(m, best), self.pending)),
        ]
        return m

    def _checks_won(self, m: Module) -> list[Planes]:
        """F of the pending nodes, final `checks_won_latency` cycles after `start`."""
        graph, dv_max = self.graph, self.graph.code.max_column_degree
        level = Signal(dv_max)  # one-hot: bit v is the level v + 1
        m.d.sync += level.eq(Mux(self.start & self.adaptive, 1 << dv_max - 1, level >> 1))
        sweeping = wire(m, level & self._meets_threshold(m))

        above = []
        everyone = Const(-1, graph.code.n)
        counts = graph.count_at_nodes(m, self.syndrome)
        counts = self._capture(m, counts, nodes=everyone, when=self.start, name="unsatisfied_count")
        with m.If(self.start):
            unsatisfied = register(m, self.syndrome, "unsatisfied")
        for count, omega in zip(counts, self._omega(), strict=True):
            least = [Mux(sweeping[v], bisect.bisect_left(omega, v + 1), 0) for v in range(dv_max)]
            needed = wire(m, tree(operator.or_, least))
            above.append(Mux(sweeping.any(), reaches(m, count, needed), 0))
        at_level = register(m, graph.by_node(m, above), "at_level")
        touching = wire(m, graph.reduce_at_checks(operator.or_, at_level))
        touched = register(m, touching, "touched")
        won = register(m, unsatisfied & touching & ~touched, "won")
        # A node whose E is above the level has already touched all its checks, so it wins no more.
        winners = graph.by_class(m, register(m, at_level & self.pending, "winners"))

        totals = []
        for index, count in enumerate(graph.count_at_nodes(m, won)):
            total = [
                Signal.like(plane, name=f"checks_won_{index}", reset_less=True) for plane in count
            ]
            for kept, plane in zip(total, count, strict=True):
                m.d.sync += kept.eq(Mux(self.start, 0, kept | plane & winners[index]))
            totals.append(total)
        return totals

    def _opposition(self, m: Module) -> list[Planes]:
        """For each node, how many checks would send a sign against its decision."""
        graph, place_of_edge = self.graph, self.table.place_of_edge
        signs = self._v2c_signs(m)
        parity = register(m, graph.reduce_at_checks(operator.xor, signs, place_of_edge), "parity")
        counts = []
        for group, parities, decisions in zip(
            graph.classes, graph.to_nodes(m, parity), graph.by_class(m, self.decisions), strict=True
        ):
            against = [
                wire(m, check ^ gather(signs, place_of_edge[edges]) ^ decisions)
                for check, edges in zip(parities, group.edges, strict=True)
            ]
            counts.append(count_ones(m, against))
        return counts

    def _v2c_signs(self, m: Module) -> Value:
        lanes, written = self.table.geometry.lanes, self.signs.payload
        places = np.arange(len(self.table.edges) * lanes)
        signs = Signal(places.size, reset_less=True)
        edge = wire(m, Mux(self.signs.valid, 1 << written.index, 0))
        where = wire(m, gather(edge, places // lanes))
        m.d.sync += signs.eq(choose(where, gather(written.negative, places % lanes), signs))
        return signs
