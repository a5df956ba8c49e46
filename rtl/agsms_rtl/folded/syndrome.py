"""The syndrome of every frame in flight, kept up to date as block edges are written back."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import TOGGLE_LATENCY

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import register, rotate, wire
from ..lib.storage import MemoryPort, register_file, registered_ram
from .records import Records

_STAGES = ("ram_data", "rotate", "toggle", "write", "count")


class SyndromeRows(wiring.Component):
    """Toggles the checks of each decision that flips, and counts the rows that are not 0.

    That count is the stop test. For Method II, a row also holds the checks that a group has
    claimed. They are stored with the group's number, so they expire with the next group and need no
    clearing.

    Ports:
        visit: each visit, for the number of its group.
        edge: a block edge that enters write-back.
        flips: two cycles later, its nodes whose decision changed.
        members: in the same cycle, its nodes that were updated.
        written: its row's new contents.
        report: a frame whose last block edge entered `TOGGLE_LATENCY` cycles ago.
        slot: the frame to look up, two cycles after its `report` at the earliest.
        clean: its syndrome is 0.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "visit": In(flow(records.visit)),
                "edge": In(flow(records.geometry.edge)),
                "flips": In(records.lanes),
                "members": In(records.lanes),
                "written": Out(records.row_write),
                "report": Out(flow(records.slot)),
                "slot": In(records.slot),
                "clean": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        stages = Pipeline(m, "edge", self.edge, _STAGES, latency=TOGGLE_LATENCY + 1)
        new = Signal.like(self.written.payload.checks, reset_less=True)
        writing, rotating = stages["write"], stages["rotate"].payload
        m.d.sync += self.written.valid.eq(stages["toggle"].valid & stages["toggle"].payload.present)
        m.d.comb += [
            self.written.payload.row.eq(writing.payload.row),
            self.written.payload.checks.eq(new),
            self.report.valid.eq(writing.valid & writing.payload.ends),
            self.report.payload.eq(writing.payload.slot),
        ]
        write = MemoryPort(writing.payload.row, self.written.valid, new)
        stored = registered_ram(
            m, "rows", records.geometry.bank_words, write=write, read=self.edge.payload.row
        )

        flips, members = rotate(m, [self.flips, self.members], rotating.shift, left=False)
        live = Signal.like(new)
        m.d.comb += live.eq(stored)
        if records.surveys:
            tag = register(m, self._group_of(m, stages["ram_data"].payload.slot), "tag")
            m.d.comb += live.claims.eq(Mux(stored.tag == tag, stored.claims, 0))
        old = self._latest(m, stages, live, new)
        m.d.sync += new.syndrome.eq(old.syndrome ^ register(m, flips, "toggles"))
        if records.surveys:
            m.d.sync += [
                new.claims.eq(old.claims | register(m, members, "claimed")),
                new.tag.eq(register(m, tag, "new_tag")),
            ]
        self._count(m, stages, register(m, old.syndrome, "replaced"), new.syndrome)
        return m

    def _group_of(self, m: Module, slot: Value) -> Value:
        records, visit = self.records, self.visit.payload
        write = MemoryPort(visit.slot, self.visit.valid, visit.group[: records.tag])
        return register_file(m, "tags", records.slots, write=write, read=slot)

    def _latest(self, m: Module, stages: Pipeline, stored: data.View, new: data.View) -> data.View:
        """The row in the stage `toggle`, bypassed with the writes that came after its RAM read."""
        row = self.edge.payload.row
        follows = Cat(
            stages[name].valid & stages[name].payload.present & (stages[name].payload.row == row)
            for name in _STAGES[:TOGGLE_LATENCY]
        )  # bit k: the block edge k + 1 cycles ahead has the same row
        follows = stages.carry(m, register(m, follows, "follows"), "ram_data", "rotate", "follows")
        writes = [new, register(m, new, "written_1")]
        writes.append(register(m, writes[-1], "written_2"))
        latest = Signal.like(new)
        m.d.comb += latest.eq(stored)
        for distance in reversed(range(len(writes))):
            with m.If(follows[distance + 1]):
                m.d.comb += latest.eq(writes[distance])
        rotating = stages["rotate"].payload
        earlier = register(m, latest, "earlier", clear=rotating.opens_row)
        old = Signal.like(new)
        m.d.comb += old.eq(Mux(register(m, follows[0], "follows_closely"), new, earlier))
        return old

    def _count(self, m: Module, stages: Pipeline, old: Value, new: Value) -> None:
        records, (valid, edge) = self.records, stages["count"]
        was_set = register(m, self.written.valid & old.any(), "was_set")
        is_set = register(m, self.written.valid & new.any(), "is_set")
        unsatisfied_rows = Signal(range(records.largest.bank_words + 1))
        write = MemoryPort(edge.slot, valid, unsatisfied_rows)
        so_far = register_file(m, "counts", records.slots, write=write, read=edge.slot)
        so_far = wire(m, Mux(edge.opens_frame, 0, so_far))
        change = Cat(is_set ^ was_set, was_set & ~is_set).as_signed()
        looked_up = register_file(m, "counts_copy", records.slots, write=write, read=self.slot)
        m.d.comb += [unsatisfied_rows.eq(so_far + change), self.clean.eq(looked_up == 0)]
