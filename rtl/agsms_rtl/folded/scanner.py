"""Counts the unsatisfied or claimed checks of a lane group's nodes."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.folding import largest_degree
from agsms.hardware.latencies import scan_stages

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import add, count_ones, extend, planes_layout, register, rotate, split
from ..lib.storage import MemoryPort, registered_ram, rom
from .records import Purpose, Records
from .tables import row_part_and_shift


class Scanner(wiring.Component):
    """Reads several rows per cycle, each from its own copy of the syndrome, through a rotator.

    Ports:
        target: a lane group, over as many cycles as it has steps.
        written: a row's new syndrome and claims.
        count: the number of each node's unsatisfied checks, in the stage `decide` of `scan_stages`.
            In a selecting visit of Method II, it counts the checks that the group has claimed.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "target": In(flow(records.target)),
                "written": In(records.row_write),
                "count": Out(planes_layout(records.lanes, records.count_bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, lanes, bits = self.records, self.records.lanes, self.records.count_bits
        names = scan_stages(records.build)
        stages = Pipeline(m, "target", self.target, names, latency=len(names))
        table = rom(m, "steps", records.tables.step_entry, records.tables.steps)
        m.d.comb += table.addr.eq(self.target.payload.entry.first_step)
        step = register(m, table.data, "step")
        slot = stages["table"].payload.visit.slot
        first_row = register(m, records.slot_start(slot, records.per_slot.bank_words), "first_row")
        check_bits = [
            self._read(m, stages, name, step[name], first_row) for name, _ in step.shape()
        ]

        count = Signal(lanes * bits, reset_less=True)
        total = extend(count_ones(m, check_bits), bits)
        if len(check_bits) < largest_degree(records.build):
            so_far = Mux(stages["count"].payload.continues, count, 0)
            total = add(m, total, split(so_far, lanes))
        m.d.sync += count.eq(Cat(total))
        m.d.comb += self.count.eq(count)
        return m

    def _read(
        self, m: Module, stages: Pipeline, port: str, circulant: Any, first_row: Value
    ) -> Value:
        """The syndrome or claim bit of each node's check in `circulant`, in the stage `count`."""
        records, target, written = self.records, stages["address"].payload, self.written.payload
        row_part, shift = row_part_and_shift(m, circulant, target.part, target.stride)
        row = register(m, (first_row + circulant.row + row_part)[: len(written.row)], f"{port}_row")
        present = stages.carry(m, circulant.present, "address", "ram_data", f"{port}_present")
        shift = stages.carry(m, shift[: records.lane], "address", "rotate", f"{port}_shift")
        write = MemoryPort(written.row, self.written.valid, written.checks)
        depth = records.geometry.bank_words
        checks = registered_ram(m, f"{port}_rows", depth, write=write, read=row, clear=~present)
        check_bits = checks.syndrome
        if records.surveys:
            visit = stages["choose"].payload.visit
            claims = Mux(checks.tag == visit.group[: records.tag], checks.claims, 0)
            check_bits = Mux(visit.purpose == Purpose.SELECT, claims, checks.syndrome)
            check_bits = register(m, check_bits, f"{port}_chosen")
        return register(m, rotate(m, [check_bits], shift, left=True)[0], f"{port}_bits")
