"""Finds Method II's E*, and remembers which nodes have it."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import survey_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import planes_layout, register, split, wire
from ..lib.storage import READ_LATENCY, MemoryPort, keep, register_file, rom
from .records import Purpose, Records
from .tables import paged


class Survey(wiring.Component):
    """Keeps each lane group's largest E and the nodes that have it.

    The block columns that hold the largest so far form a linked list, so that selecting visits
    only those.

    Ports:
        choice: a lane group of a survey, with its pending nodes as the mask.
        count: their unsatisfied checks, one cycle before `choice`.
        report: a frame whose survey has passed all of `survey_stages`.
        asking: a lane group.
        nodes: three cycles later, those of its nodes whose E is the `level` of its visit.
        slot: the frame to look up, two cycles after its `report` at the soonest.
        leaders: what its last survey found.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "choice": In(flow(records.choice)),
                "count": In(planes_layout(records.lanes, records.count_bits)),
                "report": Out(flow(records.slot)),
                "asking": In(flow(records.choice)),
                "nodes": Out(records.lanes),
                "slot": In(records.slot),
                "leaders": Out(records.leaders),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        source = Signal.like(self.choice)
        surveying = self.choice.payload.look.visit.purpose == Purpose.SURVEY
        m.d.comb += [source.eq(self.choice), source.valid.eq(self.choice.valid & surveying)]
        names = [*survey_stages(records.build), "save"]
        stages = Pipeline(m, "choice", source, names, latency=len(names))

        largest, nodes = self._largest_count(m)
        pages = [list(omega) for omega in records.tables.omegas]
        table = rom(m, "omega", records.level, paged(pages, records.count_bits, 0))
        m.d.comb += table.addr.eq(Cat(largest, stages["weigh"].payload.look.entry.omega))
        best = Signal(data.StructLayout({"score": records.level, "nodes": records.lanes}))
        m.d.comb += [
            best.score.eq(register(m, table.data, "score")),
            best.nodes.eq(stages.carry(m, nodes, "weigh", "compare", "best_nodes")),
        ]
        link = self._compare(m, stages, best.score)
        comparing = stages["compare"]
        self._answer(m, MemoryPort(comparing.payload.place, comparing.valid, best), link)
        return m

    def _largest_count(self, m: Module) -> tuple[Value, Value]:
        """In the stage `weigh`: the largest count of a pending node, and the nodes that have it."""
        planes = split(register(m, self.count.as_value(), "counts"), self.records.lanes)
        nodes, largest = self.choice.payload.mask, Cat()
        while planes:
            bit = len(planes) - 1
            higher = wire(m, nodes & planes.pop())
            nodes = register(m, Mux(higher.any(), higher, nodes), f"nodes_{bit}")
            largest = register(m, Cat(higher.any(), largest), f"largest_{bit}")
            planes = [register(m, plane, f"plane_{bit}_{i}") for i, plane in enumerate(planes)]
        return largest, nodes

    def _compare(self, m: Module, stages: Pipeline, score: Value) -> MemoryPort:
        """Follow the largest E of a survey. Return the writes of the list."""
        records = self.records
        valid, (look, visit) = stages["compare"].valid, _look_and_visit(stages, "compare")
        so_far = Signal(records.leaders, reset_less=True)
        links = Signal()
        with m.If(valid & (look.opens | (score > so_far.best))):
            m.d.sync += [
                so_far.best.eq(score),
                so_far.first_column.eq(look.column),
                so_far.last_column.eq(look.column),
            ]
        with m.Elif(valid & (score == so_far.best)):
            # A column's later parts link it to itself, until the next column takes their place.
            m.d.sync += so_far.last_column.eq(look.column)
            m.d.comb += links.eq(1)
        m.d.comb += [
            self.report.valid.eq(valid & look.ends_column & look.in_last_column),
            self.report.payload.eq(visit.slot),
        ]
        saving = MemoryPort(_look_and_visit(stages, "save")[1].slot, stages["save"].valid, so_far)
        m.d.comb += self.leaders.eq(
            register_file(m, "surveys", records.slots, write=saving, read=self.slot)
        )
        return MemoryPort(Cat(so_far.last_column, visit.slot), links, look.column)

    def _answer(self, m: Module, best: MemoryPort, link: MemoryPort) -> None:
        records, asking = self.records, self.asking.payload
        stages = Pipeline(m, "asking", self.asking, ["recall", "match"], latency=READ_LATENCY)
        visit = _look_and_visit(stages, "match")[1]
        kept = keep(m, "best", records.geometry.lane_groups, write=best, read=asking.place)
        m.d.comb += self.nodes.eq(
            register(m, kept.nodes, "at_best", clear=kept.score != visit.level)
        )

        depth = records.slots << len(asking.look.column)
        address = Cat(asking.look.column, asking.look.visit.slot)
        following = keep(m, "links", depth, write=link, read=address)
        write = MemoryPort(visit.slot, stages["match"].valid, following)
        m.d.comb += self.leaders.next_column.eq(
            register_file(m, "next_columns", records.slots, write=write, read=self.slot)
        )


def _look_and_visit(stages: Pipeline, stage: str) -> tuple[Any, Any]:
    look = stages[stage].payload.look
    return look, look.visit
