"""The check-to-variable rule, for one block edge per cycle."""

import functools
import operator
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.folding import longest_row
from agsms.hardware.latencies import check_latency, check_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import (
    Planes,
    add,
    constant,
    extend,
    minimum,
    pairwise,
    register,
    register_planes,
    rotate,
    split,
    tree,
    wire,
)
from .geometry import Geometry


class CheckUnit(wiring.Component):
    """Takes the exact minimum over the other messages of a block edge's row.

    Ports:
        edge: the block edge. A row of several words takes a cycle for each, and the block edge is
            valid in the last.
        row: one cycle later, the messages in that word of each bank.
        c2v: `check_latency` cycles after `edge`, its messages in node order. They are one's
            complement, so adding the top plane as a carry makes them two's complement.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.build = geometry, geometry.build
        super().__init__(
            {
                "edge": In(flow(geometry.edge)),
                "row": In(geometry.messages).array(geometry.banks),
                "c2v": Out(geometry.messages),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, config = self.build.lanes, self.build.config
        stages = check_stages(self.build)
        edge = Pipeline(m, "edge", self.edge, stages, latency=check_latency(self.build))
        # `neutral` is the largest positive message, which changes neither the minimum nor the sign.
        # It is also the register's initial value, so that synthesis can load it through the flip-
        # flop's set/reset pin, with no LUT.
        neutral = (1 << lanes * (config.msg_bits - 1)) - 1
        messages = []
        for bank, message in enumerate(self.row):
            other = Signal(
                len(message.as_value()), init=neutral, reset_less=True, name=f"other_{bank}"
            )
            m.d.sync += other.eq(Mux(edge["row"].payload.others[bank], message, neutral))
            messages.append(split(other, lanes))
        sign = tree(operator.xor, [message[-1] for message in messages])
        magnitudes = [message[:-1] for message in messages]

        smaller = functools.partial(minimum, m)
        tree_stages = stages[stages.index("minimum_0") : stages.index("correct")]
        for stage in tree_stages:
            magnitudes = pairwise(smaller, pairwise(smaller, magnitudes))
            if stage == tree_stages[-1] and longest_row(self.build) > self.geometry.banks:
                continues = edge[stage].payload.continues
                least, sign = self._join_words(m, continues, tree(smaller, magnitudes), sign)
                magnitudes = [least]
            else:
                magnitudes = [register_planes(m, planes, f"least_{stage}") for planes in magnitudes]
                sign = register(m, sign, f"sign_{stage}")
        magnitude = self._correct(m, tree(smaller, magnitudes))
        sign = wire(m, sign)
        c2v = Cat(*(plane ^ sign for plane in magnitude), sign)
        zero_c2v = edge["correct"].payload.zero_c2v
        unrotated = split(register(m, Mux(zero_c2v, 0, c2v), "unrotated"), lanes)
        rotated: Value = Cat(rotate(m, unrotated, edge["rotate"].payload.shift, left=True))
        m.d.comb += self.c2v.eq(register(m, rotated, "rotated"))
        return m

    def _join_words(
        self, m: Module, continues: Value, least: Planes, sign: Value
    ) -> tuple[Planes, Value]:
        """Register a word's minimum and sign, joined with those of the row's words before it."""
        lanes = self.build.lanes
        row_least = Signal(lanes * len(least), reset_less=True)
        row_sign = Signal(lanes, reset_less=True)
        before = wire(m, Mux(continues, row_least, (1 << len(row_least)) - 1))
        m.d.sync += [
            row_least.eq(Cat(minimum(m, least, split(before, lanes)))),
            row_sign.eq(sign ^ Mux(continues, row_sign, 0)),
        ]
        return split(row_least, lanes), row_sign

    def _correct(self, m: Module, least: Planes) -> Planes:
        """Apply the scale, rounding half up. Then subtract the offset, but not below 0."""
        config, lanes, bits = self.build.config, self.build.lanes, len(least)
        if config.scale != 1:
            total = constant(8, lanes, bits + 4)
            for place in range(4):
                if config.scale_sixteenths >> place & 1:
                    shifted = extend([*constant(0, lanes, place), *least], bits + 4)
                    total = add(m, total, shifted)[:-1]
            least = total[4:]
        if config.offset:
            minus_offset = constant(-min(config.offset, config.msg_max), lanes, bits)
            *difference, enough = add(m, least, minus_offset)
            least = [plane & enough for plane in difference]
        return least
