"""The decisions and their syndrome."""

import operator
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms import Build

from .graph import Graph, gather
from .node_unit import update_flow
from .planes import choose, wire
from .words import Words


class Syndrome(wiring.Component):
    """An `update` shows in `decisions` after 1 cycle.

    `syndrome` follows them only on `refresh`, a cycle later, and `clean` a cycle after that. So it
    stands still while a group is formed and updated, and so does the search behind it.
    """

    def __init__(self, build: Build, graph: Graph, words: Words) -> None:
        self.graph, self.words = graph, words
        super().__init__(
            {
                "update": In(update_flow(build, words)),
                "refresh": In(1),
                "decisions": Out(build.code.n),
                "syndrome": Out(build.code.m),
                "clean": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        update, words = self.update.payload, self.words
        word = wire(m, Mux(self.update.valid, 1 << update.word, 0))
        where = gather(word, words.word_of_node) & gather(update.mask, words.lane_of_node)
        signs = gather(update.posterior[-1], words.lane_of_node)
        decisions = Signal.like(self.decisions, reset_less=True)
        syndrome = Signal.like(self.syndrome, reset_less=True)
        m.d.sync += [
            decisions.eq(choose(wire(m, where), signs, decisions)),
            self.clean.eq(~syndrome.any()),
        ]
        with m.If(self.refresh):
            m.d.sync += syndrome.eq(self.graph.reduce_at_checks(operator.xor, decisions))
        m.d.comb += [self.decisions.eq(decisions), self.syndrome.eq(syndrome)]
        return m
