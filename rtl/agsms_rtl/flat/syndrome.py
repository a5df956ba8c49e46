"""The decisions, and a register with one bit per check."""

import operator
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import choose, gather, spread, wire
from .edges import EdgeTable
from .tanner import TannerWires


class Syndrome(wiring.Component):
    """Stores the decisions, and computes their syndrome or the checks that a group has claimed.

    Both uses share the wires of the Tanner graph, because those wires fill an FPGA's routing. XOR
    works for claims too, since the nodes of a selected group share no check.

    Ports:
        update: new posteriors; they show in `decisions` one cycle later.
        refresh: asks for the syndrome.
        claiming: while high, `checks` gathers the checks of all nodes `taken`.
        taken: nodes that join the group.
        decisions: one bit per node.
        checks: the syndrome in the cycle after `refresh`, and then the claimed checks.
        clean: whether the syndrome was 0, from two cycles after `refresh`.
    """

    def __init__(self, graph: TannerWires, table: EdgeTable) -> None:
        self.graph, self.table = graph, table
        super().__init__(
            {
                "update": In(table.geometry.update),
                "refresh": In(1),
                "claiming": In(1),
                "taken": In(graph.code.n),
                "decisions": Out(graph.code.n),
                "checks": Out(graph.code.m),
                "clean": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        update, table = self.update.payload, self.table
        chosen = wire(m, Mux(self.update.valid, 1 << update.lane_group, 0))
        where = gather(chosen, table.lane_group_of_node) & gather(update.mask, table.lane_of_node)
        signs = gather(update.posterior[-1], table.lane_of_node)
        decisions = Signal.like(self.decisions, reset_less=True)
        m.d.sync += decisions.eq(choose(wire(m, where), signs, decisions))

        checks = Signal.like(self.checks, reset_less=True)
        nodes = wire(m, decisions & spread(self.refresh, len(decisions)) | self.taken)
        parity = self.graph.reduce_at_checks(operator.xor, nodes)
        refreshed = Signal()
        m.d.sync += [
            checks.eq(Mux(self.refresh | self.claiming, checks ^ parity, 0)),
            refreshed.eq(self.refresh),
        ]
        with m.If(refreshed):
            m.d.sync += self.clean.eq(~checks.any())
        m.d.comb += [self.decisions.eq(decisions), self.checks.eq(checks)]
        return m
