"""The posterior sum, for one block edge per cycle."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import SUM_LATENCY, check_latency, check_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import add, extend, register, split
from ..lib.probes import probe, probe_lanes
from ..lib.storage import READ_LATENCY, ram
from .geometry import Geometry


class NodeUnit(wiring.Component):
    """Adds a lane group's channel values and the c2v messages of its block edges.

    Ports:
        edge: the block edge that enters the check unit.
        members: a lane group's mask, at most 3 cycles after its first `edge`; unused if the block
            edges bring their masks.
        upcoming: the lane group of the block edge that arrives in two cycles.
        channel: the channel values of `upcoming`, one cycle later.
        arriving: `edge`, in the cycle of its `c2v`.
        c2v: the check unit's result.
        summed: `edge`, in the cycle of the posteriors that include it.
        update: a lane group's posteriors, `SUM_LATENCY` after its last block edge has arrived.
        busy: a block edge is in the pipeline.
    """

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        super().__init__(
            {
                "edge": In(flow(geometry.edge)),
                "members": In(geometry.members),
                "upcoming": Out(geometry.lane_group),
                "channel": In(geometry.channel),
                "arriving": Out(flow(geometry.edge)),
                "c2v": In(geometry.c2v),
                "summed": Out(flow(geometry.edge)),
                "update": Out(geometry.update),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, lanes = self.geometry.build, self.geometry.lanes
        bits = build.posterior_bits
        stages, latency = [*check_stages(build), "update"], check_latency(build) + SUM_LATENCY
        edge = Pipeline(m, "edge", self.edge, stages, latency=latency)
        arriving, summed = edge["c2v"], edge["update"]

        members = arriving.payload.mask if self.geometry.masked_edges else self._look_up(m, edge)
        m.d.comb += [
            self.upcoming.eq(edge.before("c2v", READ_LATENCY).payload.lane_group),
            self.arriving.eq(arriving.as_flow()),
            self.summed.eq(summed.as_flow()),
            self.busy.eq(edge.busy(without="update")),
        ]

        valid = Signal()
        lane_group = Signal.like(self.upcoming)
        mask = Signal(lanes, reset_less=True)
        posterior = Signal(lanes * bits, reset_less=True)
        channel = split(register(m, self.channel.as_value(), "channel_held"), lanes)
        so_far = Signal.like(posterior)
        first_term = Cat(extend(channel, bits, signed=True))
        m.d.comb += so_far.eq(Mux(arriving.payload.first, first_term, posterior))
        c2v = extend(split(self.c2v, lanes), bits, signed=True)
        total = Cat(add(m, split(so_far, lanes), c2v, c2v[-1]))
        m.d.sync += valid.eq(arriving.valid & arriving.payload.last)
        with m.If(arriving.valid):
            m.d.sync += [mask.eq(members), posterior.eq(total)]
            m.d.sync += lane_group.eq(arriving.payload.lane_group)
        m.d.comb += self.update.eq(Cat(valid, lane_group, mask, posterior))
        probe(m, "update_valid", valid)
        probe_lanes(m, "channel", Cat(channel), lanes)
        probe_lanes(m, "c2v", self.c2v, lanes, form="ones' complement")
        probe_lanes(m, "posterior", posterior, lanes)
        return m

    def _look_up(self, m: Module, edge: Pipeline) -> Value:
        """Store `members`, and return the mask of the block edge in the stage `c2v`."""
        write, read = ram(m, "mask_ram", self.geometry.lanes, self.geometry.lane_groups)
        m.d.comb += [
            write.en.eq(self.members.valid),
            write.addr.eq(self.members.payload.lane_group),
            write.data.eq(self.members.payload.mask),
            read.addr.eq(edge.before("c2v").payload.lane_group),
        ]
        return read.data
