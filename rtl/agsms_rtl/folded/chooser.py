"""Decides which nodes of a lane group a visit takes."""

import bisect
from typing import Any, assert_never

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import scan_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import planes_layout, reaches, register, split, wire
from ..lib.storage import READ_LATENCY, MemoryPort, keep, rom
from .records import Purpose, Records
from .tables import paged


class Chooser(wiring.Component):
    """Takes the nodes in the visit's span that are pending and, where it selects, candidates.

    It keeps a bit per node for those that a selected group has updated in this iteration. The
    others are pending from the cursor on.

    Ports:
        look: a lane group.
        count: the scanner's result for it.
        asking: for Method II, the lane group whose leaders are needed in three cycles.
        leaders: its nodes that had E* in the survey.
        choice: the lane group and its mask, after all of `scan_stages`. A survey's mask holds the
            pending nodes.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "look": In(flow(records.look)),
                "count": In(planes_layout(records.lanes, records.count_bits)),
                "asking": Out(flow(records.choice)),
                "leaders": In(records.lanes),
                "choice": Out(flow(records.choice)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, choice = self.records, self.choice.payload
        names = scan_stages(records.build)
        stages = Pipeline(m, "look", self.look, names, latency=len(names))
        look = self.look.payload
        slot_start = records.slot_start(look.visit.slot, records.per_slot.lane_groups)
        place = (slot_start + look.entry.first_lane_group + look.part)[: len(choice.place)]
        place = register(m, place, "place")
        mask = self._adaptive(m, stages, place) if records.adaptive else self._within_span(m, look)
        m.d.comb += [
            self.choice.valid.eq(stages["masked"].valid),
            choice.look.eq(stages["masked"].payload),
            choice.place.eq(stages.carry(m, place, names[0], "masked", "place")),
            choice.mask.eq(register(m, mask, "mask")),
        ]
        return m

    def _within_span(self, m: Module, look: Any) -> Value:
        """One cycle later: the lanes of `look` that lie in the span of its visit."""
        lanes, span = self.records.lanes, look.visit.span

        def lanes_below(bound: Any) -> Value:
            return bound.lane + (look.part < bound.part)

        low = Mux(look.column == span.start.column, lanes_below(span.start), 0)
        high = Mux(look.in_last_column & ~span.cut.whole, lanes_below(span.cut), lanes)
        every_lane = Const(-1, lanes).as_unsigned()
        from_low, from_high = (
            wire(m, (every_lane << register(m, bound, name))[:lanes])
            for name, bound in (("low", low), ("high", high))
        )
        return from_low & ~from_high

    def _adaptive(self, m: Module, stages: Pipeline, place: Value) -> Value:
        """In the stage `judge`: the mask."""
        records, choice = self.records, self.choice.payload
        in_span = register(m, self._within_span(m, stages.before("judge", 2).payload), "in_span")
        visit = stages.before("judge").payload.visit
        surveying = (visit.purpose == Purpose.SURVEY) & ~visit.fresh
        picking = (visit.purpose == Purpose.SELECT) & records.surveys
        remembers = (visit.purpose == Purpose.REMAINDER) | surveying | picking

        written = choice.look.visit
        selects = (written.purpose == Purpose.SELECT) & ~written.dry
        marks = Signal(records.lanes)
        updated = Signal(records.lanes)
        enable = self.choice.valid & (selects | (written.purpose == Purpose.SURVEY))
        reading = stages.name_before("judge", READ_LATENCY)
        place_read = stages.carry(m, place, "table", reading, "place_read")
        write, depth = MemoryPort(choice.place, enable, marks), records.geometry.lane_groups
        m.d.comb += [
            updated.eq(keep(m, "updated", depth, write=write, read=place_read, clear=~remembers)),
            marks.eq(register(m, updated, "were_updated") | Mux(selects, choice.mask, 0)),
        ]

        candidates = self._candidates(m, stages, place)
        selecting = register(m, visit.purpose == Purpose.SELECT, "selecting")
        return in_span & Mux(selecting, candidates, ~updated)

    def _candidates(self, m: Module, stages: Pipeline, place: Value) -> Value:
        """The nodes that a selecting visit may take, in the stage `judge`."""
        count = split(self.count, self.records.lanes)
        match self.records.search:
            case "none":
                raise ValueError("a static core has no candidates")
            case "one-pass":
                return reaches(
                    m, count, self._needed(m, stages.before("judge", READ_LATENCY).payload)
                )
            case "largest-e":
                stage, asked = stages.name_before("judge", READ_LATENCY + 1), self.asking.payload
                m.d.comb += [
                    self.asking.valid.eq(stages[stage].valid),
                    asked.look.eq(stages[stage].payload),
                    asked.place.eq(stages.carry(m, place, "table", stage, "place_asked")),
                ]
                # Here the count is of claimed checks, and a candidate must have none.
                candidates = self.leaders
                for plane in count:
                    candidates &= ~plane
                return candidates
            case other:
                assert_never(other)

    def _needed(self, m: Module, look: Any) -> Value:
        """`READ_LATENCY` cycles later: the least count whose E reaches the threshold."""
        records = self.records
        levels = range(1 << records.level)
        pages = [[bisect.bisect_left(omega, e) for e in levels] for omega in records.tables.omegas]
        table = rom(m, "least_counts", records.level, paged(pages, records.level, 0))
        m.d.comb += table.addr.eq(Cat(look.visit.level, look.entry.omega))
        return register(m, table.data, "needed")
