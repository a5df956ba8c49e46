"""The variable-to-check rule, for one block edge per cycle."""

import operator
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib import wiring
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
from ..lib.steps import step_of_value
from ..lib.storage import READ_LATENCY, plane_ram
from .check_unit import c2v_of_steps
from .geometry import Geometry

_STAGES = ("ram_data", "subtract", "saturate", "rotate", "write")


class WriteBack(wiring.Component):
    """Computes the v2c messages ``sat(L - c2v)`` of a lane group, once its posteriors L are known.

    Lanes outside the group are written too, with their old messages, so that the banks need no
    write enable per lane. The two subclasses differ in where they find those messages.

    Ports:
        arriving: the block edge whose messages are in `c2v`. They are stored until `edge` needs
            them.
        c2v: the check unit's `stored_c2v`.
        update: a lane group's posteriors and mask, which are stored in the same way.
        edge: a block edge to write, at least one cycle after its lane group's `update`.
        write: its messages, `WRITE_BACK_LATENCY` cycles later.
        busy: a block edge is in the pipeline. It falls in the cycle of the last write.
    """

    def __init__(self, geometry: Geometry, **more_ports: wiring.Member) -> None:
        self.geometry, self.config = geometry, geometry.build.config
        super().__init__(
            {
                "arriving": In(flow(geometry.edge)),
                "c2v": In(geometry.messages),
                "update": In(geometry.update),
                "edge": In(flow(geometry.edge)),
                "write": Out(geometry.write),
                **more_ports,
                "busy": Out(1),
            }
        )

    def _wait(
        self, m: Module, posterior: Planes, notes: Value
    ) -> tuple[Planes, Value, Value, Planes]:
        """Store `c2v` with some `notes`, and the mask of `update` with `posterior`.

        Return these four for `edge`, in the stage `subtract`.
        """
        lanes, geometry, update = self.geometry.lanes, self.geometry, self.update.payload
        bits, edge = len(self.c2v), self.edge.payload
        save_c2v, c2v = plane_ram(
            m, "c2v_ram", lanes=lanes, bits=bits, depth=geometry.backlog, extra=len(notes)
        )
        save_update, kept = plane_ram(
            m, "update_ram", lanes=lanes, bits=1 + len(posterior), depth=geometry.lane_groups
        )
        m.d.comb += [
            save_c2v.en.eq(self.arriving.valid),
            save_c2v.addr.eq(self.arriving.payload.scratch),
            save_c2v.data.eq(Cat(self.c2v, notes)),
            c2v.addr.eq(edge.scratch),
            save_update.en.eq(self.update.valid),
            save_update.addr.eq(update.lane_group),
            save_update.data.eq(Cat(update.mask, *posterior)),
            kept.addr.eq(edge.lane_group),
        ]
        messages = register_planes(m, split(c2v.data[: bits * lanes], lanes), "c2v")
        notes = register(m, c2v.data[bits * lanes :], "notes") if len(notes) else notes
        mask, *posterior = register_planes(m, split(kept.data, lanes), "kept")
        return messages, notes, mask, posterior

    def _new_messages(self, m: Module, edge: Pipeline, posterior: Planes, c2v: Planes) -> Planes:
        """The v2c messages in the stage `saturate`. `posterior` is wide enough for ``L - c2v``."""
        config, zero = self.config, edge["subtract"].payload.zero_c2v
        if config.msg_table:
            c2v = split(c2v_of_steps(m, config, c2v, zero), self.geometry.lanes)[: len(posterior)]
        minus_c2v = [~plane for plane in extend(c2v, len(posterior), signed=True)]
        difference = add(m, posterior, minus_c2v, minus_c2v[-1])[:-1]
        value = register_planes(m, difference, "difference")
        if config.msg_table:
            return [*step_of_value(m, value, config.msg_steps), value[-1]]
        return self._saturate(m, value)

    def _saturate(self, m: Module, value: Planes) -> Planes:
        """From two's complement to a message: saturated magnitude planes, then the sign."""
        bits, sign = self.config.msg_bits - 1, value[-1]
        flipped = [wire(m, plane ^ sign) for plane in value[:-1]]
        *magnitude, carry = add(m, flipped[:bits], constant(0, len(sign), bits), sign)
        too_large = wire(m, tree(operator.or_, [carry, *flipped[bits:]]))
        return [*(plane | too_large for plane in magnitude), sign]

    def _merge(self, m: Module, edge: Pipeline, mask: Value, new: Planes, old: Planes) -> Planes:
        """Drive `write` with `new` on the lanes of `mask`. Return that in the stage `rotate`."""
        merged = [choose(mask, *pair) for pair in zip(new, old, strict=True)]
        v2c = register_planes(m, merged, "v2c")
        shift = edge["rotate"].payload.shift
        rotated = register(m, Cat(rotate(m, v2c, shift, left=False)), "rotated")
        m.d.comb += [
            self.write.eq(Cat(edge["write"].as_flow(), rotated)),
            self.busy.eq(edge.busy(without="write")),
        ]
        return v2c

    def _probe(self, m: Module, v2c: Planes) -> None:
        probe_lanes(m, "v2c", Cat(v2c), self.geometry.lanes, form="sign and magnitude")


class CopyingWriteBack(WriteBack):
    """Keeps a second copy of all messages, in node order. It serves block edges with no mask.

    Ports:
        signs: the signs of the messages of `write`, one cycle earlier.
    """

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry, signs=Out(geometry.signs))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, depth = self.geometry.lanes, self.geometry.backlog
        edge = Pipeline(m, "edge", self.edge, _STAGES, latency=WRITE_BACK_LATENCY)
        rotating = edge["rotate"]
        c2v, _, mask, posterior = self._wait(m, split(self.update.payload.posterior, lanes), Cat())
        new = self._new_messages(m, edge, posterior, c2v)
        mask = register(m, mask, "mask")

        save, old = plane_ram(m, "v2c_ram", lanes=lanes, bits=len(new), depth=depth)
        v2c = self._merge(m, edge, mask, new, register_planes(m, split(old.data, lanes), "old"))
        m.d.comb += [
            old.addr.eq(edge.before("saturate", READ_LATENCY).payload.index),
            save.en.eq(rotating.valid),
            save.addr.eq(rotating.payload.index),
            save.data.eq(Cat(v2c)),
            self.signs.eq(Cat(rotating.valid, rotating.payload.index, v2c[-1])),
        ]
        self._probe(m, v2c)
        return m


class LeanWriteBack(WriteBack):
    """Gets the old messages from the check unit, in place of the c2v of lanes outside the mask.

    The word and the bank of a block edge wait beside its messages, so `edge` need not have them.

    Ports:
        mask: the mask of the lane group of `edge`, `READ_LATENCY` cycles later.
        negative: in the same cycle, the signs of its posteriors.
    """

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry, mask=Out(geometry.lanes), negative=Out(geometry.lanes))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        edge = Pipeline(m, "edge", self.edge, _STAGES, latency=WRITE_BACK_LATENCY)
        arriving, written = self.arriving.payload, self.write.payload.edge
        c2v, place, mask, posterior = self._wait(
            m, self._clamped(m), Cat(arriving.word, arriving.bank)
        )
        bits = min(len(posterior) + 1, self.geometry.build.posterior_bits)
        new = self._new_messages(m, edge, extend(posterior, bits, signed=True), c2v)
        *magnitude, sign = c2v
        if not self.config.msg_table:
            magnitude = [plane ^ sign for plane in magnitude]
        old = register_planes(m, [*magnitude, sign], "old")
        self._probe(m, self._merge(m, edge, register(m, mask, "members"), new, old))
        m.d.comb += [
            Cat(written.word, written.bank).eq(edge.carry(m, place, "subtract", "write", "place")),
            self.mask.eq(mask),
            self.negative.eq(posterior[-1]),
        ]
        return m

    def _clamped(self, m: Module) -> Planes:
        """The posteriors of `update`, saturated where that cannot change a v2c message."""
        config = self.config
        # From this magnitude on, ``L - c2v`` saturates or is in the last step, whatever c2v is.
        enough = sum(config.msg_steps[-1]) if config.msg_table else 2 * config.msg_max
        *planes, sign = split(self.update.payload.posterior, self.geometry.lanes)
        kept, dropped = planes[: enough.bit_length()], planes[enough.bit_length() :]
        if dropped:
            beyond = wire(m, tree(operator.or_, [plane ^ sign for plane in dropped]))
            kept = [choose(beyond, ~sign, plane) for plane in kept]
        return [*kept, sign]
