"""The check-to-variable rule, for one block edge per cycle."""

import functools
import operator
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms import Config
from agsms.hardware.folding import longest_row
from agsms.hardware.latencies import check_latency, check_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import (
    Planes,
    add,
    choose,
    constant,
    extend,
    minimum,
    pairwise,
    register,
    register_planes,
    rotate,
    split,
    transpose,
    tree,
    wire,
)
from ..lib.steps import level_of_step
from .geometry import Geometry


def c2v_of_steps(m: Module, config: Config, stored: Planes, zero: Value) -> Value:
    """The one's complement messages for the steps and signs in `stored`, or 0 if `zero`."""
    *step, sign = stored
    level = level_of_step(m, step, config.msg_steps, config.msg_bits - 1)
    return wire(m, Mux(zero, 0, Cat(*(plane ^ sign for plane in level), sign)))


class CheckUnit(wiring.Component):
    """Takes the exact minimum over the other messages of a block edge's row.

    With a message table it takes the minimum of step numbers, and looks up the level at the end.

    If the block edge brings a mask, the lanes outside it need no c2v message. Each of them takes
    the minimum over its own message alone, which so reaches write-back unchanged.

    Ports:
        edge: the block edge. A row of several words takes a cycle for each, and the block edge is
            valid in the last.
        row: one cycle later, the messages in that word of each bank.
        c2v: `check_latency` cycles after `edge`, its messages in node order. They are one's
            complement, so adding the top plane as a carry makes them two's complement.
        stored_c2v: the same; with a message table, their steps and signs.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.build = geometry, geometry.build
        super().__init__(
            {
                "edge": In(flow(geometry.edge)),
                "row": In(geometry.messages).array(geometry.banks),
                "c2v": Out(geometry.c2v),
                "stored_c2v": Out(geometry.messages),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, config = self.build.lanes, self.build.config
        stages = check_stages(self.build)
        edge = Pipeline(m, "edge", self.edge, stages, latency=check_latency(self.build))
        mask = self._mask_of_checks(m) if self.geometry.masked_edges else None
        messages = [
            split(self._take(m, bank, edge["row"].payload, mask), lanes)
            for bank in range(self.geometry.banks)
        ]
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
        least = tree(smaller, magnitudes)
        magnitude = self._correct(m, least)
        if mask is not None and (config.scale != 1 or config.offset):
            mask = edge.carry(m, mask, "row", "correct", "check_mask")
            magnitude = [choose(mask, *pair) for pair in zip(magnitude, least, strict=True)]
        sign = wire(m, sign)
        c2v = Cat(*(magnitude if config.msg_table else (plane ^ sign for plane in magnitude)), sign)
        zero_c2v = edge["correct"].payload.zero_c2v
        unrotated = split(register(m, Mux(zero_c2v, 0, c2v), "unrotated"), lanes)
        rotating = edge["rotate"].payload
        rotated = rotate(m, unrotated, rotating.shift, left=True)
        values = stored = register(m, Cat(rotated), "rotated")
        if config.msg_table:
            values = register(m, c2v_of_steps(m, config, rotated, rotating.zero_c2v), "levels")
        m.d.comb += [self.c2v.eq(values), self.stored_c2v.eq(stored)]
        return m

    def _mask_of_checks(self, m: Module) -> Value:
        """The mask of `edge` in check order, in the stage `row`."""
        edge = self.edge.payload
        return register(m, rotate(m, [edge.mask], edge.shift, left=False)[0], "check_mask")

    def _take(self, m: Module, bank: int, edge: Any, mask: Value | None) -> Value:
        """Register the messages of `bank` that count, and a neutral one in place of the others.

        The neutral message is the largest positive one, which changes neither the minimum nor the
        sign. It is also the register's initial value, so that synthesis can load it through the
        flip-flop's set/reset pin, with no LUT.
        """
        message, lanes = self.row[bank].as_value(), self.build.lanes
        bits = len(message) // lanes

        def taken(where: Value, value: Value, neutral: int, name: str) -> Signal:
            signal = Signal(len(value), init=neutral, reset_less=True, name=name)
            m.d.sync += signal.eq(Mux(where, value, neutral))
            return signal

        if mask is None:
            return taken(edge.others[bank], message, (1 << lanes * (bits - 1)) - 1, f"other_{bank}")
        own = edge.bank[bank] & edge.own_word
        counts = wire(m, Mux(edge.others[bank], mask, 0) | Mux(own, ~mask, 0))
        each_lane = (
            taken(counts[lane], message[lane::lanes], (1 << bits - 1) - 1, f"other_{bank}_{lane}")
            for lane in range(lanes)
        )
        return wire(m, transpose(Cat(each_lane), bits))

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
