"""The stop test: the syndrome of the decisions that an iteration left."""

import operator
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.layering import rotator_latency

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import register, split, tree, wire
from ..lib.queues import Queue
from ..lib.storage import MemoryPort, index_shape, registered_ram, rom
from .records import LayeredRecords, of_context
from .tables import part_offset, syndrome_tables


class SyndromeTest(wiring.Component):
    """Keeps a copy of the decisions, and tests it while the next iteration runs.

    Each of `syndrome_ports` has its own RAM and a rotator of one bit per lane.

    Ports:
        update: new posteriors, whose signs are stored.
        finished: an iteration to test. The first read comes `TEST_START_LATENCY` cycles later, or
            after the tests that are ahead of it.
        codes: the code of each context.
        verdict: the outcome of each test, in the order of `finished`.
    """

    def __init__(self, records: LayeredRecords) -> None:
        self.records = records
        super().__init__(
            {
                "update": In(records.update),
                "finished": In(flow(records.visit)),
                "codes": In(data.ArrayLayout(records.code, records.contexts)),
                "verdict": Out(records.verdict),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        shape, tables = syndrome_tables(records)
        word, address = self._walk(m, [len(table) for table in tables])
        table = rom(m, "checks", shape, [entry for table in tables for entry in table])
        m.d.comb += table.addr.eq(address)
        entry = register(m, table.data, "entry")
        rotate = [f"rotate_{stage}" for stage in range(rotator_latency(records.build))]
        stages = ["table_data", "locate", "address", "ram_data", *rotate, "sum", "judge"]
        words = Pipeline(m, "word", word, stages, latency=len(stages))
        terms = [self._port(m, index, port, words) for index, port in enumerate(entry.ports)]

        ends_row = words.carry(m, entry.ends_row, "locate", "judge", "ends_row")
        parity = Signal(records.lanes, reset_less=True)
        failed = Signal()
        judged = words["judge"]
        continues = judged.valid & ~ends_row
        m.d.sync += parity.eq(tree(operator.xor, [Mux(continues, parity, 0), *terms]))
        violated = wire(m, failed | judged.valid & ends_row & parity.any())
        m.d.sync += [
            failed.eq(violated & ~(judged.valid & judged.payload.last)),
            self.verdict.valid.eq(judged.valid & judged.payload.last),
            self.verdict.payload.context.eq(judged.payload.visit.context),
            self.verdict.payload.clean.eq(~violated),
        ]
        return m

    def _walk(self, m: Module, counts: list[int]) -> tuple[Any, Value]:
        """Go through the code's table once for each part. Return a word, and its address."""
        records = self.records
        request = data.StructLayout({"visit": records.visit, "code": records.code})
        m.submodules.requests = requests = Queue(request, records.contexts)
        code = of_context(m, self.finished.payload.context, list(self.codes))
        m.d.comb += requests.i.eq(Cat(self.finished, code))
        fields = {"visit": records.visit, "part": records.part, "final_part": records.part}
        word = Signal(flow(data.StructLayout(fields | {"last": 1})))
        visit = Signal(records.visit, reset_less=True)
        part = Signal(records.part, reset_less=True)
        final_part = Signal(records.part, reset_less=True)
        address, first, final = (
            Signal(index_shape(sum(counts)), name=name, reset_less=True)
            for name in ("address", "first_address", "final_address")
        )
        busy = Signal()
        last = wire(m, (address == final) & (part == final_part))
        m.d.comb += [word.eq(Cat(busy, visit, part, final_part, last)), requests.o.ready.eq(~busy)]
        with m.If(~busy):
            asked = requests.o.p
            first_word, final_word = records.span_of(asked.code, counts)
            m.d.sync += [
                busy.eq(requests.o.valid),
                visit.eq(asked.visit),
                part.eq(0),
                final_part.eq(records.by_code(asked.code, lambda each: each.lane_stride - 1)),
                address.eq(first_word),
                first.eq(first_word),
                final.eq(final_word),
            ]
        with m.Elif(address == final):
            m.d.sync += [busy.eq(~last), address.eq(first), part.eq(part + 1)]
        with m.Else():
            m.d.sync += address.eq(address + 1)
        return word, address

    def _port(self, m: Module, index: int, entry: Any, words: Pipeline) -> Value:
        """The decisions of one circulant in the order of their checks, in the stage sum."""
        records, update, word = self.records, self.update.payload, words["locate"].payload
        wraps = wire(m, word.part > entry.shift.final_unwrapped)
        offset = part_offset(m, word.part, word.final_part, wraps)
        lane_group = (entry.lane_group + offset)[: len(entry.lane_group)]
        lane_group = register(m, lane_group, f"lane_group_{index}")
        unused = words.carry(m, ~entry.used, "locate", "ram_data", f"unused_{index}")

        def address(visit: Any, lane_group: Value) -> Value:
            return Cat(visit.bank, records.in_context(visit.context, lane_group))

        signs = Cat(value[-1] for value in split(update.values, records.result_bits))
        written = address(update.place.visit, update.place.lane_group)
        decisions = registered_ram(
            m,
            f"decisions_{index}",
            2 * records.lane_groups << records.context_bits,
            write=MemoryPort(written, self.update.valid, signs),
            read=address(words["address"].payload.visit, lane_group),
            clear=unused,
        )
        m.submodules[f"rotator_{index}"] = rotator = records.rotator(
            bits=1, left=False, masked=True
        )
        amount = entry.shift.rotation + wraps
        m.d.comb += [
            rotator.size.eq(words["ram_data"].payload.visit.size),
            rotator.amount.eq(words.carry(m, amount, "locate", "ram_data", f"amount_{index}")),
            rotator.i.eq(decisions),
        ]
        return rotator.o
