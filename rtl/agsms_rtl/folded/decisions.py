"""The decisions of every frame in flight, and which of them an update flips."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import choose, register
from ..lib.storage import MemoryPort, registered_ram
from .records import Records


class Decisions(wiring.Component):
    """Stores the decisions. Before loading they count as 0, so loading flips those that become 1.

    Ports:
        upcoming: the lane group whose update may come in three cycles.
        loading: the `update` of the next cycle loads a frame.
        update: new posteriors.
        bits: in the cycle of `update`, the decisions of all the lanes of its lane group.
        place: a lane group, at least one cycle after its update.
        flips: `READ_LATENCY` cycles later, the lanes whose decision that update changed.
        members: in the same cycle, the lanes that it updated; none for loading.
    """

    def __init__(self, records: Records) -> None:
        self.records, geometry = records, records.geometry
        super().__init__(
            {
                "upcoming": In(geometry.lane_group),
                "loading": In(1),
                "update": In(geometry.update),
                "bits": Out(records.lanes),
                "place": In(geometry.lane_group),
                "flips": Out(records.lanes),
                "members": Out(records.lanes),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        depth, update = self.records.geometry.lane_groups, self.update.payload
        write = MemoryPort(update.lane_group, self.update.valid, self.bits)
        stored = registered_ram(m, "decisions", depth, write=write, read=self.upcoming)
        before = register(m, stored, "before", clear=self.loading)
        m.d.comb += self.bits.eq(choose(update.mask, update.posterior[-1], before))

        change = self.bits ^ before
        if self.records.surveys:
            change = Cat(change, Mux(register(m, self.loading, "loads"), 0, update.mask))
        read_back = registered_ram(
            m, "changes", depth, write=write._replace(data=change), read=self.place
        )
        m.d.comb += Cat(self.flips, self.members).eq(read_back)
        return m
