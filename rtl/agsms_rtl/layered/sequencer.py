"""Turns the layers of the running frames into reads, and holds back each read until it is safe."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.layering import largest_lead

from ..lib.pipeline import flow
from ..lib.planes import lowest_index, wire
from ..lib.storage import Storage, index_shape, rom
from .records import LayeredRecords, of_context
from .tables import circulant_table, layer_table, part_offset


class LayerSequencer(wiring.Component):
    """Takes one layer of each running frame in turn. A frame's layers repeat until it stops.

    It is one pipeline, which stalls as a whole while the read at its end has to wait. What it holds
    of a frame that stops is dropped.

    Ports:
        start: a frame, in the cycle before its context is running.
        running: for each context, whether it has a frame.
        testing: for each context, whether the verdict on an iteration is still to come. The last
            read of the next iteration waits for it.
        written: a context, in the cycle before one of its writes.
        read: the reads.
    """

    def __init__(self, records: LayeredRecords) -> None:
        self.records = records
        super().__init__(
            {
                "start": In(records.frame),
                "running": In(records.contexts),
                "testing": In(records.contexts),
                "written": In(flow(records.context)),
                "read": Out(records.read),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        advance, takes_layer = Signal(init=1), Signal()
        layer, span = self._fetch_layer(m, takes_layer)
        row, address = self._walk(m, layer, span, advance, takes_layer)
        # `rom` may put a multiplexer behind the block RAM, whose output already limits the clock.
        shape, entries = circulant_table(self.records)
        storage = Storage("circulants", shape, len(entries), clocked=True, table=entries)
        m.submodules.circulants, table = storage, storage.read
        m.d.comb += [table.addr.eq(address), table.en.eq(advance)]
        row = self._stage(m, "row_entry", self._stage(m, "row_ram_data", row, advance), advance)
        entry = Signal.like(table.data, reset_less=True)
        with m.If(advance):
            m.d.sync += entry.eq(table.data)
        self._issue(
            m, self._stage(m, "located", self._locate(m, row, entry, advance), advance), advance
        )
        return m

    def _alive(self, stage: Any) -> Value:
        return stage.valid & self.running.bit_select(stage.payload.visit.context, 1)

    def _stage(self, m: Module, name: str, source: Any, enable: Value) -> Any:
        """A register that takes the flow `source` while `enable`, and drops a stopped frame."""
        stage = Signal.like(source, name=name)
        valid = Signal(name=f"{name}_filled")
        payload = Signal.like(source.payload, name=f"{name}_held", reset_less=True)
        m.d.comb += stage.eq(Cat(valid, payload))
        m.d.sync += valid.eq(Mux(enable, self._alive(source), self._alive(stage)))
        with m.If(enable):
            m.d.sync += payload.eq(source.payload)
        return stage

    def _fetch_layer(self, m: Module, takes_layer: Value) -> tuple[Any, Any]:
        """Return the next layer to walk, and its entry in the table of layers."""
        records, start = self.records, self.start
        shape, entries = layer_table(records)
        address = index_shape(len(entries))
        fields = {
            "visit": records.visit,
            "final_part": records.part,
            "closes": 1,
            "number": address,
        }
        picked = Signal(flow(data.StructLayout(fields)))
        # The turn goes to the next running context after the last one, or else to the first.
        last_turn = Signal(records.context)
        later = wire(m, self.running & Cat(last_turn < c for c in range(records.contexts)))
        turn = wire(m, Mux(later.any(), lowest_index(later), lowest_index(self.running)))
        with m.If(takes_layer):
            m.d.sync += last_turn.eq(turn)

        first_layer, final_layer = records.span_of(start.code, list(map(len, records.plans)))
        offers = []
        for context in range(records.contexts):
            offer = Signal.like(picked.payload, name=f"offer_{context}")
            state = Signal.like(picked.payload, name=f"next_layer_{context}", reset_less=True)
            first = Signal(address, name=f"first_layer_{context}", reset_less=True)
            final = Signal(address, name=f"final_layer_{context}", reset_less=True)
            m.d.comb += [
                offer.eq(state),
                offer.visit.context.eq(context),
                offer.closes.eq(state.number == final),
            ]
            with m.If(takes_layer & (turn == context)):
                m.d.sync += state.number.eq(Mux(offer.closes, first, state.number + 1))
                with m.If(offer.closes):
                    m.d.sync += [
                        state.visit.bank.eq(~state.visit.bank),
                        state.visit.first_iteration.eq(0),
                    ]
            with m.If(~self.running[context]):
                m.d.sync += [
                    first.eq(first_layer),
                    final.eq(final_layer),
                    state.number.eq(first_layer),
                    state.visit.slot.eq(start.slot),
                    state.visit.size.eq(records.size_of(start.code)),
                    state.visit.bank.eq(0),
                    state.visit.first_iteration.eq(1),
                    state.final_part.eq(
                        records.by_code(start.code, lambda each: each.lane_stride - 1)
                    ),
                ]
            offers.append(offer)
        m.d.comb += picked.eq(Cat(1, of_context(m, turn, offers)))

        layer = self._stage(m, "layer_address", picked, takes_layer)
        table = rom(m, "layers", shape, entries)
        m.d.comb += [table.addr.eq(layer.payload.number), table.en.eq(takes_layer)]
        span = Signal(shape, reset_less=True)
        with m.If(takes_layer):
            m.d.sync += span.eq(table.data)
        layer = self._stage(m, "layer_ram_data", layer, takes_layer)
        return self._stage(m, "layer_entry", layer, takes_layer), span

    def _walk(
        self, m: Module, layer: Any, span: Any, advance: Value, takes_layer: Signal
    ) -> tuple[Any, Value]:
        """Go through a layer's circulants once per part. Return a read and its table address."""
        records = self.records
        walked = self._stage(m, "layer_walked", layer, takes_layer)
        held = Signal.like(span, name="walked_span", reset_less=True)
        address = Signal.like(span.first_circulant, name="circulant", reset_less=True)
        left = Signal(records.rank, reset_less=True)
        part = Signal(records.part, reset_less=True)
        first, last = Signal(reset_less=True), Signal(reset_less=True)
        last_part = Signal(reset_less=True)
        m.d.comb += takes_layer.eq(advance & (~walked.valid | last & last_part))
        with m.If(advance):
            with m.If(~walked.valid | last & last_part):
                m.d.sync += [
                    held.eq(span),
                    address.eq(span.first_circulant),
                    left.eq(span.final_rank),
                    Cat(first, last).eq(Cat(1, span.final_rank == 0)),
                    part.eq(0),
                    last_part.eq(layer.payload.final_part == 0),
                ]
            with m.Elif(last):
                m.d.sync += [
                    address.eq(held.first_circulant),
                    left.eq(held.final_rank),
                    Cat(first, last).eq(Cat(1, held.final_rank == 0)),
                    part.eq(part + 1),
                    last_part.eq(part + 1 == walked.payload.final_part),
                ]
            with m.Else():
                m.d.sync += [
                    address.eq(address + 1),
                    left.eq(left - 1),
                    Cat(first, last).eq(Cat(0, left == 1)),
                ]
        fields = {
            "visit": walked.payload.visit,
            "part": part,
            "final_part": walked.payload.final_part,
            "final_rank": held.final_rank,
            "first": first,
            "last": last,
            "ends_layer": last_part,
            "closes": last_part & walked.payload.closes,
        }
        return _bundle(m, "row", walked.valid, fields), address

    def _locate(self, m: Module, source: Any, entry: Any, advance: Value) -> Any:
        """Work out which lane group a read takes, and how many writes must come before it."""
        records, row = self.records, source.payload
        counts, messages = [], []
        for context in range(records.contexts):
            count = Signal(self._count_bits, name=f"reads_{context}", reset_less=True)
            message = Signal(index_shape(records.reads), name=f"message_{context}", reset_less=True)
            with m.If(~self.running[context]):
                m.d.sync += [count.eq(0), message.eq(0)]
            with m.Elif(advance & source.valid & (row.visit.context == context)):
                m.d.sync += [
                    count.eq(count + 1),
                    message.eq(Mux(row.closes & row.last, 0, message + 1)),
                ]
            counts.append(count)
            messages.append(message)
        wraps = wire(m, row.part > entry.shift.final_unwrapped)
        step_wraps = wire(m, row.part > entry.step.final_unwrapped)
        # The channel values are stored in node order, as if the circulant before had no shift.
        loaded = wire(m, row.visit.first_iteration & entry.opens_column)
        needed = of_context(m, row.visit.context, counts) - entry.lead
        fields = {
            "visit": row.visit,
            "row": row,
            "entry": entry,
            "offset": part_offset(m, row.part, row.final_part, wraps),
            "wraps": wraps,
            "step": Mux(loaded, entry.shift.rotation, entry.step.rotation),
            "step_wraps": Mux(loaded, wraps, step_wraps),
            "message": of_context(m, row.visit.context, messages),
            "never_waits": step_wraps,
            "needed": needed[: self._count_bits],
        }
        return _bundle(m, "locating", source.valid, fields)

    @property
    def _count_bits(self) -> int:
        """The counts of reads and writes wrap around. At this width their difference has a sign."""
        return (largest_lead(self.records.build) + 2).bit_length() + 1

    def _issue(self, m: Module, source: Any, advance: Signal) -> None:
        """Drive `read` from the last stage, and decide a cycle ahead whether it may go."""
        records, located = self.records, source.payload
        row, entry = located.row, located.entry
        read = Signal.like(self.read.payload, name="next_read")
        m.d.comb += [
            read.place.visit.eq(located.visit),
            read.place.lane_group.eq(entry.lane_group + located.offset),
            read.place.message.eq(located.message),
            read.place.rotation.eq(entry.shift.rotation + located.wraps),
            read.place.closes.eq(row.closes),
            read.step.eq(located.step + located.step_wraps),
            read.rank.eq(entry.rank),
            read.final_rank.eq(row.final_rank),
            read.first.eq(row.first),
            read.last.eq(row.last),
        ]
        if records.has_passive_layers:
            m.d.comb += read.place.passive.eq(entry.passive)
        if records.build.trace:
            m.d.comb += [
                read.place.node.eq(entry.node + located.offset),
                read.place.ends_layer.eq(row.ends_layer),
            ]
        fields = {name: located[name] for name in ("visit", "never_waits", "needed")}
        coming = _bundle(m, "coming", source.valid, fields | {"read": read})
        head = self._stage(m, "head", coming, advance)
        m.d.comb += self.read.eq(Cat(head.valid & advance, head.payload.read))

        writes = []
        for context in range(records.contexts):
            count = Signal(self._count_bits, name=f"writes_{context}", reset_less=True)
            with m.If(~self.running[context]):
                m.d.sync += count.eq(0)
            with m.Elif(self.written.valid & (self.written.payload == context)):
                m.d.sync += count.eq(count + 1)
            writes.append(count)
        # The lanes hold the minima of one finished row, until all of its writes have used them.
        writes_left = Signal(records.rank)
        ends_row = wire(m, self.read.valid & self.read.payload.last)
        with m.If(ends_row):
            m.d.sync += writes_left.eq(self.read.payload.final_rank)
        with m.Elif(writes_left != 0):
            m.d.sync += writes_left.eq(writes_left - 1)
        row_may_end = wire(m, ~ends_row & ~writes_left[1:].any())

        def may_go(stage: Any) -> Value:
            item, context = stage.payload, stage.payload.visit.context
            surplus = (of_context(m, context, writes) - item.needed)[: self._count_bits]
            untested = item.read.place.closes & self.testing.bit_select(context, 1)
            may_end = ~item.read.last | row_may_end & ~untested
            return ~self._alive(stage) | (item.never_waits | ~surplus[-1]) & may_end

        m.d.sync += advance.eq(Mux(advance, may_go(coming), may_go(head)))


def _bundle(m: Module, name: str, valid: Value, fields: dict[str, Any]) -> Any:
    """A flow whose payload has these values as its fields."""
    layout = data.StructLayout({field: value.shape() for field, value in fields.items()})
    bundle = Signal(flow(layout), name=name)
    m.d.comb += bundle.eq(Cat(valid, *fields.values()))
    return bundle
