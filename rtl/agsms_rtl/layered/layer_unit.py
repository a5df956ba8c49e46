"""The datapath of the row-layered core: its RAMs, its rotators and its lanes."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.layering import WRITE_STAGES, read_stages, rotator_latency

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import register, split, wire
from ..lib.storage import READ_LATENCY, MemoryPort, ram, registered_ram
from .lane import Lane, control_layout
from .records import LayeredRecords

#: From an iteration's `finished` to the first read of the syndrome test.
TEST_START_LATENCY = 5


class LayerUnit(wiring.Component):
    """Reads one row of a layer while it writes the row before it back, a lane group per cycle each.

    A row's first write comes `write_latency` cycles after its last read, and the others follow
    without a gap. The posteriors are stored in the rotation of the row that wrote them.

    Ports:
        read: a lane group to read. A row's last read must not come before the row before it has
            had as many cycles as it has reads.
        running: for each context, whether its writes are still wanted.
        written: a context, in the cycle before one of its writes.
        may_load: no write comes in the next cycle.
        load: channel values to store, in the cycle after `may_load`. They are 0 while not valid.
        update: each write, with its values in node order.
        finished: the visit that ends an iteration, `TEST_START_LATENCY` - 1 cycles before its last
            `update`.
    """

    def __init__(self, records: LayeredRecords) -> None:
        self.records = records
        super().__init__(
            {
                "read": In(records.read),
                "running": In(records.contexts),
                "written": Out(flow(records.context)),
                "may_load": Out(1),
                "load": In(records.load),
                "update": Out(records.update),
                "finished": Out(flow(records.visit)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, stages = self.records, read_stages(self.records.build)
        lanes = [Lane(records) for _ in range(records.lanes)]
        control = Signal(control_layout(records))
        for index, lane in enumerate(lanes):
            m.submodules[f"lane_{index}"] = lane
            m.d.comb += lane.control.eq(control)
        reads = Pipeline(m, "read", self.read, stages, latency=len(stages))
        rank, writes = self._queue(m, reads, lanes)
        updated = wire(m, Cat(lane.updated for lane in lanes))
        self._store_posteriors(m, reads, writes, lanes, updated)
        self._store_messages(m, reads, writes, lanes)
        self._report(m, writes, updated)

        compare, correct, add = reads["compare"], reads["correct"], writes["add"]
        old = reads.before("subtract").payload.place
        m.d.comb += [
            control.forget.eq(old.visit.first_iteration | self._passive(old)),
            control.compares.eq(compare.valid),
            control.first.eq(compare.valid & compare.payload.first),
            control.read_rank.eq(compare.payload.rank),
            control.row_ends.eq(correct.valid & correct.payload.last),
            control.write_rank.eq(rank),
            control.passive.eq(self._passive(writes.before("add").payload.place)),
            control.idle.eq(~add.valid),
            self.may_load.eq(~add.valid),
            self.written.eq(Cat(add.valid, add.payload.place.visit.context)),
        ]
        return m

    def _passive(self, place: data.View) -> Value | int:
        return place.passive if self.records.has_passive_layers else 0

    def _queue(self, m: Module, reads: Pipeline, lanes: list[Lane]) -> tuple[Value, Pipeline]:
        """Keep each read's t and place until its row is complete, and then give them out by rank.

        Return the rank in the stage select, and the pipeline of the writes from that stage on.
        """
        records, arriving = self.records, reads["magnitude"]
        read = arriving.payload
        # Rows use the two halves of the queue in turn.
        filling, draining = Signal(), Signal(reset_less=True)
        rank, final_rank = (
            Signal(records.rank, name=n, reset_less=True) for n in ("rank", "final")
        )
        context = Signal(records.context, reset_less=True)
        writing = Signal()
        m.d.sync += rank.eq(rank + 1)
        with m.If((rank == final_rank) | ~self.running.bit_select(context, 1)):
            m.d.sync += writing.eq(0)
        with m.If(arriving.valid & read.last):
            m.d.sync += [
                writing.eq(self.running.bit_select(read.place.visit.context, 1)),
                rank.eq(0),
                final_rank.eq(read.final_rank),
                context.eq(read.place.visit.context),
                draining.eq(filling),
                filling.eq(~filling),
            ]
        word = Cat(*(lane.difference for lane in lanes), read.place)
        write = MemoryPort(Cat(read.rank, filling), arriving.valid, word)
        queued = registered_ram(m, "queue", 2 << len(rank), write=write, read=Cat(rank, draining))
        for lane, t in zip(lanes, split(queued, records.difference_bits), strict=False):
            m.d.comb += lane.queued.eq(t)

        order = Signal(flow(data.StructLayout({"rank": records.rank, "last": 1})))
        m.d.comb += order.eq(Cat(writing, rank, rank == final_rank))
        fetch = Pipeline(m, "order", order, WRITE_STAGES[:READ_LATENCY], latency=READ_LATENCY)
        selected, first = fetch["select"], Signal(records.write, name="write_select")
        m.d.comb += first.eq(
            Cat(selected.valid, queued[-records.place.size :], selected.payload.last)
        )
        # The stages after saturate go beside the rotator that restores the node order.
        restore = [f"restore_{stage}" for stage in range(rotator_latency(records.build))]
        stages = [*WRITE_STAGES[READ_LATENCY:], *restore, "update"]
        return selected.payload.rank, Pipeline(m, "write", first, stages, latency=len(stages))

    def _store_posteriors(
        self, m: Module, reads: Pipeline, writes: Pipeline, lanes: list[Lane], updated: Value
    ) -> None:
        records, load, saturate = self.records, self.load.payload, writes["saturate"]
        source, target = self.read.payload.place, saturate.payload.place
        address = Signal(range(records.slots * records.lane_groups), name="posterior_address")
        m.d.comb += address.eq(Cat(load.slot, load.lane_group))
        with m.If(saturate.valid):
            m.d.comb += address.eq(Cat(target.visit.slot, target.lane_group))
        stored = registered_ram(
            m,
            "posteriors",
            records.slots * records.lane_groups,
            write=MemoryPort(address, saturate.valid | self.load.valid, updated | load.values),
            read=Cat(source.visit.slot, source.lane_group),
        )
        m.submodules.rotator = rotator = records.rotator(
            bits=records.posterior_bits, left=False, masked=False
        )
        early = reads["ram_data"].payload
        m.d.comb += [
            rotator.size.eq(early.place.visit.size),
            rotator.amount.eq(early.step),
            rotator.i.eq(stored),
        ]
        for lane, posterior in zip(lanes, split(rotator.o, records.posterior_bits), strict=True):
            m.d.comb += lane.posterior.eq(posterior)

    def _store_messages(
        self, m: Module, reads: Pipeline, writes: Pipeline, lanes: list[Lane]
    ) -> None:
        records, add = self.records, writes["add"]
        depth, bits = records.reads << records.context_bits, records.message_bits
        write, read = ram(m, "messages", records.lanes * bits, depth)
        # A lane takes one more cycle to look up the level of a step.
        ahead = READ_LATENCY + bool(records.build.config.msg_table)
        source, target = reads.before("subtract", ahead).payload.place, add.payload.place
        m.d.comb += [
            read.addr.eq(records.in_context(source.visit.context, source.message)),
            write.addr.eq(records.in_context(target.visit.context, target.message)),
            write.en.eq(add.valid),
            write.data.eq(Cat(lane.new_message for lane in lanes)),
        ]
        for lane, message in zip(lanes, split(read.data, bits), strict=True):
            m.d.comb += lane.old_message.eq(message)

    def _report(self, m: Module, writes: Pipeline, updated: Value) -> None:
        records, place = self.records, writes["saturate"].payload.place
        m.submodules.restorer = restorer = records.rotator(
            bits=records.result_bits, left=True, masked=True
        )
        tops = (value[-records.result_bits :] for value in split(updated, records.posterior_bits))
        closing = writes.before("update", TEST_START_LATENCY - 1)
        m.d.comb += [
            restorer.size.eq(place.visit.size),
            restorer.amount.eq(place.rotation),
            restorer.i.eq(register(m, Cat(tops), "results")),
            self.update.eq(Cat(writes["update"].as_flow(), restorer.o)),
            self.finished.valid.eq(
                closing.valid & closing.payload.last & closing.payload.place.closes
            ),
            self.finished.payload.eq(closing.payload.place.visit),
        ]
