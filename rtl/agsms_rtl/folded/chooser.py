"""Decides which nodes of a lane group a visit takes."""

import bisect
from typing import Any, assert_never

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import scan_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import planes_layout, reaches, register, split, wire
from ..lib.storage import READ_LATENCY, MemoryPort, registered_ram, rom
from .records import Purpose, Records
from .tables import paged


class Chooser(wiring.Component):
    """Chooses the pending nodes in a visit's range, or in a selecting visit the candidates.

    It stores one bit per node, which is set when a selected group updates that node. From the
    cursor on, a node is pending if its bit is not set.

    Ports:
        target: a lane group.
        count: the scanner's counts for that lane group.
        query: for Method II, the lane group whose `best_nodes` are needed in three cycles.
        best_nodes: the nodes of that lane group that had the largest E in the survey.
        choice: the lane group and its mask, after all of `scan_stages`. A survey's mask holds the
            pending nodes.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "target": In(flow(records.target)),
                "count": In(planes_layout(records.lanes, records.count_bits)),
                "query": Out(flow(records.choice)),
                "best_nodes": In(records.lanes),
                "choice": Out(flow(records.choice)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, choice = self.records, self.choice.payload
        names = scan_stages(records.build)
        stages = Pipeline(m, "target", self.target, names, latency=len(names))
        target = self.target.payload
        slot_start = records.slot_start(target.visit.slot, records.per_slot.lane_groups)
        place = (slot_start + target.entry.first_lane_group + target.part)[: len(choice.place)]
        place = register(m, place, "place")
        mask = (
            self._adaptive(m, stages, place) if records.adaptive else self._within_span(m, target)
        )
        m.d.comb += [
            self.choice.valid.eq(stages["masked"].valid),
            choice.target.eq(stages["masked"].payload),
            choice.place.eq(stages.carry(m, place, names[0], "masked", "place")),
            choice.mask.eq(register(m, mask, "mask")),
        ]
        return m

    def _within_span(self, m: Module, target: Any) -> Value:
        """The lanes of `target` that lie in the range of its visit, one cycle later."""
        lanes, span = self.records.lanes, target.visit.span

        def lanes_below(bound: Any) -> Value:
            return bound.lane + (target.part < bound.part)

        low = Mux(target.column == span.start.column, lanes_below(span.start), 0)
        high = Mux(target.in_last_column & ~span.cut.whole, lanes_below(span.cut), lanes)
        every_lane = Const(-1, lanes).as_unsigned()
        from_low, from_high = (
            wire(m, (every_lane << register(m, bound, name))[:lanes])
            for name, bound in (("low", low), ("high", high))
        )
        return from_low & ~from_high

    def _adaptive(self, m: Module, stages: Pipeline, place: Value) -> Value:
        """The mask of an adaptive core, in the stage `decide`."""
        records, choice = self.records, self.choice.payload
        in_span = register(m, self._within_span(m, stages.before("decide", 2).payload), "in_span")
        visit = stages.before("decide").payload.visit
        surveying = (visit.purpose == Purpose.SURVEY) & ~visit.new_iteration
        picking = (visit.purpose == Purpose.SELECT) & records.surveys
        remembers = (visit.purpose == Purpose.REMAINDER) | surveying | picking

        written = choice.target.visit
        selects = (written.purpose == Purpose.SELECT) & ~written.count_only
        marks = Signal(records.lanes)
        updated = Signal(records.lanes)
        enable = self.choice.valid & (selects | (written.purpose == Purpose.SURVEY))
        reading = stages.name_before("decide", READ_LATENCY)
        place_read = stages.carry(m, place, "table", reading, "place_read")
        write, depth = MemoryPort(choice.place, enable, marks), records.geometry.lane_groups
        m.d.comb += [
            updated.eq(
                registered_ram(m, "updated", depth, write=write, read=place_read, clear=~remembers)
            ),
            marks.eq(register(m, updated, "were_updated") | Mux(selects, choice.mask, 0)),
        ]

        candidates = self._candidates(m, stages, place)
        selecting = register(m, visit.purpose == Purpose.SELECT, "selecting")
        return in_span & Mux(selecting, candidates, ~updated)

    def _candidates(self, m: Module, stages: Pipeline, place: Value) -> Value:
        """The nodes that a selecting visit may take, in the stage `decide`."""
        count = split(self.count, self.records.lanes)
        match self.records.search:
            case "none":
                raise ValueError("a static core has no candidates")
            case "one-pass":
                return reaches(
                    m, count, self._needed(m, stages.before("decide", READ_LATENCY).payload)
                )
            case "largest-e":
                stage, query = stages.name_before("decide", READ_LATENCY + 1), self.query.payload
                m.d.comb += [
                    self.query.valid.eq(stages[stage].valid),
                    query.target.eq(stages[stage].payload),
                    query.place.eq(stages.carry(m, place, "table", stage, "place_queried")),
                ]
                # Here the count is of claimed checks, and a candidate must have none.
                candidates = self.best_nodes
                for plane in count:
                    candidates &= ~plane
                return candidates
            case other:
                assert_never(other)

    def _needed(self, m: Module, target: Any) -> Value:
        """The least count whose E reaches the threshold, `READ_LATENCY` cycles after `target`."""
        records = self.records
        levels = range(1 << records.level)
        pages = [[bisect.bisect_left(omega, e) for e in levels] for omega in records.tables.omegas]
        table = rom(m, "least_counts", records.level, paged(pages, records.level, 0))
        m.d.comb += table.addr.eq(Cat(target.visit.level, target.entry.omega))
        return register(m, table.data, "needed")
