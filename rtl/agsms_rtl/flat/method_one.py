"""The search for a group's candidates by Method I."""

import bisect
import operator
from typing import Any

import numpy as np
from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In

from ..lib.planes import Planes, choose, count_ones, gather, reaches, register, tree, wire
from .edges import EdgeTable
from .search import Search, find_leaders
from .tanner import TannerWires


class MethodOne(Search):
    """Of the pending nodes of largest F, those of largest A.

    F needs each check's largest E. Instead of a comparator tree a check, a sweep lowers a level
    from dv_max by one a cycle: an unsatisfied check is won by the nodes that reach it first.
    A needs the sign of every v2c, so `signs` keeps a copy in registers. The sweep outlasts the
    write-back of the last group, so they are up to date in time.

    Ports:
        hold: a group is being formed, and A must not follow `signs`.
        decisions: one bit per node.
        signs: those of the v2c messages being written back.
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
        found, leaders = find_leaders(m, self._checks_won(m), plain, allowed=allowed, name="f")
        suspects = register(m, self.pending & graph.by_node(m, leaders), "suspects")
        opposition = self._capture(
            m, self._opposition(m), nodes=suspects, when=~self.hold, name="opposition"
        )
        _, leaders = find_leaders(m, opposition, self._omega(), allowed=any_score, name="a")
        m.d.comb += [
            self.selected.eq(found),
            self.candidates.eq(Mux(found, suspects & graph.by_node(m, leaders), self.pending)),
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
        # A node above the level has had all its checks touched, so it wins none again.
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
            votes = [
                wire(m, check ^ gather(signs, place_of_edge[edges]) ^ decisions)
                for check, edges in zip(parities, group.edges, strict=True)
            ]
            counts.append(count_ones(m, votes))
        return counts

    def _v2c_signs(self, m: Module) -> Value:
        lanes, written = self.table.geometry.lanes, self.signs.payload
        places = np.arange(len(self.table.edges) * lanes)
        signs = Signal(places.size, reset_less=True)
        edge = wire(m, Mux(self.signs.valid, 1 << written.index, 0))
        where = wire(m, gather(edge, places // lanes))
        m.d.sync += signs.eq(choose(where, gather(written.negative, places % lanes), signs))
        return signs
