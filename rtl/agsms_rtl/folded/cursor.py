"""Where each frame's next static group lies."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import register
from ..lib.storage import MemoryPort, register_file
from .records import Records

_STAGES = ("parts", "lanes", "columns", "clip")


class Cursor(wiring.Component):
    """Computes a frame's next static group, by adding the cap to the end of its current one.

    It adds the parts, the lanes and the columns in one cycle each. The result is ready long before
    the frame reports back, so this latency costs nothing. Every node below the start of that group
    has been updated in this iteration.

    Ports:
        passed: the range of nodes that is being updated, with its frame's slot, code and cap.
        slot: the frame to look up.
        group: that frame's next static group. The final group is followed by the first.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        fields = {"slot": records.slot, "code": records.code}
        fields |= {"span": records.static_group, "cap": records.position}
        super().__init__(
            {
                "passed": In(flow(data.StructLayout(fields))),
                "slot": In(records.slot),
                "group": Out(records.static_group),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, span = self.records, self.passed.payload.span
        moved = Signal.like(self.passed)
        start = moved.payload.span.start
        m.d.comb += [moved.eq(self.passed), start.eq(0)]
        with m.If(~span.final):
            m.d.comb += start.column.eq(span.last_column + span.cut.whole)
            with m.If(~span.cut.whole):
                m.d.comb += [start.lane.eq(span.cut.lane), start.part.eq(span.cut.part)]
        stages = Pipeline(m, "range", moved, _STAGES, latency=len(_STAGES))
        parts, lanes, columns, clip = (stages[name].payload for name in _STAGES)

        stride = records.by_code(lanes.code, lambda each: each.lane_stride)
        part_sum = register(m, parts.span.start.part + parts.cap.part, "part_sum")
        carries = part_sum >= stride
        part = register(m, Mux(carries, part_sum - stride, part_sum)[: records.part], "part")
        lane_sum = register(m, lanes.span.start.lane + lanes.cap.lane + carries, "lane_sum")
        carries = lane_sum >= records.lanes
        lane = Mux(carries, lane_sum - records.lanes, lane_sum)[: records.lane]
        lane, part = register(m, lane, "end_lane"), register(m, part, "end_part")
        column = columns.span.start.column + columns.cap.column + carries
        column = register(m, column, "end_column")

        group = Signal(records.static_group)
        final_column = records.by_code(clip.code, lambda each: each.columns - 1)
        aligned = (lane == 0) & (part == 0)
        m.d.comb += [
            group.start.eq(clip.span.start),
            group.final.eq(column > final_column),
            group.last_column.eq(Mux(group.final, final_column, column - aligned)),
            group.cut.whole.eq(aligned | group.final),
            group.cut.lane.eq(lane),
            group.cut.part.eq(part),
        ]
        stored = Signal()
        m.d.sync += stored.eq(stages["clip"].valid)
        write = MemoryPort(
            register(m, clip.slot, "owner"), stored, register(m, group, "next_group")
        )
        m.d.comb += self.group.eq(
            register_file(m, "groups", records.slots, write=write, read=self.slot)
        )
        return m
