"""The decisions of every frame in flight, and which of them an update flips."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import choose
from ..lib.storage import READ_LATENCY, MemoryPort, registered_ram
from .records import Records


class Decisions(wiring.Component):
    """Stores the decisions. Before loading they count as 0, so loading flips those that become 1.

    A lane group's decisions are replaced with its last block edge, so all of them see the flips.

    Ports:
        edge: a block edge that enters write-back.
        mask: `READ_LATENCY` cycles later, the lanes of its lane group that were updated.
        negative: in the same cycle, the signs of their posteriors.
        flips: in the same cycle, the lanes whose decision changes.
        members: in the same cycle, `mask`; none for loading.
        update: in the same cycle, the new decisions of all the lanes.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "edge": In(flow(records.geometry.edge)),
                "mask": In(records.lanes),
                "negative": In(records.lanes),
                "flips": Out(records.lanes),
                "members": Out(records.lanes),
                "update": Out(records.node_values(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages = Pipeline(m, "edge", self.edge, ["ram_data", "decide"], latency=READ_LATENCY)
        (valid, edge), update = stages["decide"], self.update.payload
        before = registered_ram(
            m,
            "decisions",
            self.records.geometry.lane_groups,
            write=MemoryPort(update.place, self.update.valid, update["values"]),
            read=self.edge.payload.lane_group,
            clear=stages["ram_data"].payload.loading,
        )
        bits = choose(self.mask, self.negative, before)
        m.d.comb += [
            self.flips.eq(self.mask & (self.negative ^ before)),
            self.members.eq(Mux(edge.loading, 0, self.mask)),
            self.update.eq(Cat(valid & edge.last, edge.slot, edge.lane_group, self.mask, bits)),
        ]
        return m
