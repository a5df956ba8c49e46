"""Finds E*, the largest E of the pending nodes, for Method II. Remembers which nodes have it."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import survey_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import planes_layout, register, split, wire
from ..lib.storage import READ_LATENCY, MemoryPort, register_file, registered_ram, rom
from .records import Purpose, Records
from .tables import paged


class Survey(wiring.Component):
    """Stores each lane group's largest E, and the nodes that have it.

    The block columns that have the largest E so far form a linked list, so that the selecting
    visits can skip all others.

    Ports:
        choice: a lane group of a survey, with its pending nodes as the mask.
        count: their unsatisfied checks, one cycle before `choice`.
        report: a frame whose survey has passed all of `survey_stages`.
        query: a lane group of a selecting visit.
        nodes: three cycles later, those of its nodes whose E is the `level` of its visit.
        slot: the frame to look up, two cycles after its `report` at the earliest.
        result: the result of that frame's last survey.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "choice": In(flow(records.choice)),
                "count": In(planes_layout(records.lanes, records.count_bits)),
                "report": Out(flow(records.slot)),
                "query": In(flow(records.choice)),
                "nodes": Out(records.lanes),
                "slot": In(records.slot),
                "result": Out(records.survey_result),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        source = Signal.like(self.choice)
        surveying = self.choice.payload.target.visit.purpose == Purpose.SURVEY
        m.d.comb += [source.eq(self.choice), source.valid.eq(self.choice.valid & surveying)]
        names = [*survey_stages(records.build), "save"]
        stages = Pipeline(m, "choice", source, names, latency=len(names))

        largest, nodes = self._largest_count(m)
        pages = [list(omega) for omega in records.tables.omegas]
        table = rom(m, "omega", records.level, paged(pages, records.count_bits, 0))
        m.d.comb += table.addr.eq(Cat(largest, stages["omega"].payload.target.entry.omega))
        best = Signal(data.StructLayout({"score": records.level, "nodes": records.lanes}))
        m.d.comb += [
            best.score.eq(register(m, table.data, "score")),
            best.nodes.eq(stages.carry(m, nodes, "omega", "compare", "best_nodes")),
        ]
        link = self._compare(m, stages, best.score)
        comparing = stages["compare"]
        self._look_up(m, MemoryPort(comparing.payload.place, comparing.valid, best), link)
        return m

    def _largest_count(self, m: Module) -> tuple[Value, Value]:
        """The largest count of a pending node, and the nodes that have it, in the stage `omega`."""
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
        """Track the largest E of a survey. Return the writes that build the linked list."""
        records = self.records
        valid, (target, visit) = stages["compare"].valid, _target_and_visit(stages, "compare")
        so_far = Signal(records.survey_result, reset_less=True)
        links = Signal()
        with m.If(valid & (target.opens | (score > so_far.best))):
            m.d.sync += [
                so_far.best.eq(score),
                so_far.first_column.eq(target.column),
                so_far.last_column.eq(target.column),
            ]
        with m.Elif(valid & (score == so_far.best)):
            # A later part of the same column links the column to itself. That is harmless, because
            # the next column with this E overwrites the link.
            m.d.sync += so_far.last_column.eq(target.column)
            m.d.comb += links.eq(1)
        m.d.comb += [
            self.report.valid.eq(valid & target.ends_column & target.in_last_column),
            self.report.payload.eq(visit.slot),
        ]
        saving = MemoryPort(_target_and_visit(stages, "save")[1].slot, stages["save"].valid, so_far)
        m.d.comb += self.result.eq(
            register_file(m, "surveys", records.slots, write=saving, read=self.slot)
        )
        return MemoryPort(Cat(so_far.last_column, visit.slot), links, target.column)

    def _look_up(self, m: Module, best: MemoryPort, link: MemoryPort) -> None:
        records, query = self.records, self.query.payload
        stages = Pipeline(m, "query", self.query, ["ram_data", "match"], latency=READ_LATENCY)
        visit = _target_and_visit(stages, "match")[1]
        kept = registered_ram(m, "best", records.geometry.lane_groups, write=best, read=query.place)
        m.d.comb += self.nodes.eq(
            register(m, kept.nodes, "at_best", clear=kept.score != visit.level)
        )

        depth = records.slots << len(query.target.column)
        address = Cat(query.target.column, query.target.visit.slot)
        following = registered_ram(m, "links", depth, write=link, read=address)
        write = MemoryPort(visit.slot, stages["match"].valid, following)
        m.d.comb += self.result.next_column.eq(
            register_file(m, "next_columns", records.slots, write=write, read=self.slot)
        )


def _target_and_visit(stages: Pipeline, stage: str) -> tuple[Any, Any]:
    target = stages[stage].payload.target
    return target, target.visit
