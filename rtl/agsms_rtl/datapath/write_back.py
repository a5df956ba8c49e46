"""The variable-to-check rule, for one block edge per cycle."""

import operator
from typing import Any

from amaranth import Cat, Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import WRITE_BACK_LATENCY

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import (
    Planes,
    add,
    choose,
    constant,
    extend,
    register,
    register_planes,
    rotate,
    split,
    tree,
    wire,
)
from ..lib.probes import probe_lanes
from ..lib.storage import READ_LATENCY, plane_ram
from .geometry import Geometry

_STAGES = ("ram_data", "subtract", "saturate", "rotate", "write")


class WriteBack(wiring.Component):
    """Computes the v2c messages ``sat(L - c2v)`` of a lane group, once its posteriors L are known.

    Lanes outside the group are written too, so that the banks need no write enable per lane. They
    get their old messages, from a second RAM that holds them in node order.

    Ports:
        arriving: the block edge whose messages are in `c2v`. They are stored until `edge` needs
            them.
        c2v: the check unit's result.
        update: a lane group's posteriors and mask, which are stored in the same way.
        edge: a block edge to write, at least one cycle after its lane group's `update`.
        write: its messages, `WRITE_BACK_LATENCY` cycles later.
        signs: their signs, one cycle before `write`.
        busy: a block edge is in the pipeline. It falls in the cycle of the last write.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        super().__init__(
            {
                "arriving": In(flow(geometry.edge)),
                "c2v": In(geometry.messages),
                "update": In(geometry.update),
                "edge": In(flow(geometry.edge)),
                "write": Out(geometry.write),
                "signs": Out(geometry.signs),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes = self.geometry.lanes
        edge = Pipeline(m, "edge", self.edge, _STAGES, latency=WRITE_BACK_LATENCY)
        rotating = edge["rotate"]

        c2v, (mask, *posterior) = self._read_back(m, self.edge.payload)
        minus_c2v = [~plane for plane in extend(c2v, len(posterior), signed=True)]
        difference = add(m, posterior, minus_c2v, minus_c2v[-1])[:-1]
        new = self._saturate(m, register_planes(m, difference, "difference"))
        mask = register(m, mask, "mask")

        depth = self.geometry.block_edges
        save, old = plane_ram(m, "v2c_ram", lanes=lanes, bits=len(new), depth=depth)
        before = register_planes(m, split(old.data, lanes), "old")
        merged = [choose(mask, *pair) for pair in zip(new, before, strict=True)]
        v2c = register_planes(m, merged, "v2c")
        rotated = register(m, Cat(rotate(m, v2c, rotating.payload.shift, left=False)), "rotated")
        m.d.comb += [
            old.addr.eq(edge.before("saturate", READ_LATENCY).payload.index),
            save.en.eq(rotating.valid),
            save.addr.eq(rotating.payload.index),
            save.data.eq(Cat(v2c)),
            self.signs.eq(Cat(rotating.valid, rotating.payload.index, v2c[-1])),
            self.write.eq(Cat(edge["write"].as_flow(), rotated)),
            self.busy.eq(edge.busy(without="write")),
        ]
        probe_lanes(m, "v2c", Cat(v2c), lanes, form="sign and magnitude")
        return m

    def _read_back(self, m: Module, edge: data.View) -> tuple[Planes, Planes]:
        """Return the c2v of `edge`, and its nodes' mask and posteriors, in the stage `subtract`."""
        lanes, geometry, update = self.geometry.lanes, self.geometry, self.update.payload
        save_c2v, c2v = plane_ram(
            m, "c2v_ram", lanes=lanes, bits=len(self.c2v), depth=geometry.backlog
        )
        save_update, kept = plane_ram(
            m, "update_ram", lanes=lanes, bits=1 + len(update.posterior), depth=geometry.lane_groups
        )
        m.d.comb += [
            save_c2v.en.eq(self.arriving.valid),
            save_c2v.addr.eq(self.arriving.payload.scratch),
            save_c2v.data.eq(self.c2v),
            c2v.addr.eq(edge.scratch),
            save_update.en.eq(self.update.valid),
            save_update.addr.eq(update.lane_group),
            save_update.data.eq(Cat(update.mask, update.posterior)),
            kept.addr.eq(edge.lane_group),
        ]
        return (
            register_planes(m, split(c2v.data, lanes), "c2v"),
            register_planes(m, split(kept.data, lanes), "kept"),
        )

    def _saturate(self, m: Module, value: Planes) -> Planes:
        """From two's complement to a message: saturated magnitude planes, then the sign."""
        bits, sign = self.geometry.build.config.msg_bits - 1, value[-1]
        flipped = [wire(m, plane ^ sign) for plane in value[:-1]]
        *magnitude, carry = add(m, flipped[:bits], constant(0, len(sign), bits), sign)
        too_large = wire(m, tree(operator.or_, [carry, *flipped[bits:]]))
        return [*(plane | too_large for plane in magnitude), sign]
