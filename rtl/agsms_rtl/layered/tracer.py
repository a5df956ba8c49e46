"""The trace port of the row-layered core."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.build import GROUP_COUNT_BITS, MAX_GROUP_COUNT
from agsms.hardware.layering import syndrome_words, write_latency

from ..lib.planes import wire
from ..lib.queues import DeepQueue, Queue
from ..lib.storage import constant_at
from ..streams.ports import in_whole_bytes, ports
from .records import LayeredRecords, of_context


class LayeredTracer(wiring.Component):
    """Shows the updates of the iterations that count, without changing the timing of a lone frame.

    A frame starts its next iteration before the verdict on the last one. So the updates pass
    through a queue, in which the last of each iteration waits for its verdict. If that stops the
    frame, the frame's further updates are dropped.

    Ports:
        update: new posteriors.
        judged: there is a verdict.
        result: the frame that it has stopped, if any.
        traced: `result` once its last update is shown; for a lone frame, one cycle later.
        trace_*: the decoder's ports. They keep their values between updates.
    """

    def __init__(self, records: LayeredRecords) -> None:
        self.records = records
        self.pins = {n: port for n, port in ports(records.build).items() if n.startswith("trace_")}
        super().__init__(
            {
                "update": In(records.update),
                "judged": In(1),
                "result": In(records.result),
                "traced": Out(records.result),
                **self.pins,
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records = self.records
        # No update waits longer than it takes to test an iteration of every context. The verdicts
        # on one context are more than `write_latency` cycles apart.
        latency = write_latency(records.build)
        test = max(
            len(syndrome_words(each, plan)) * each.lane_stride
            for each, plan in zip(records.builds, records.plans, strict=True)
        )
        longest_wait = records.contexts * (test + 1) + 2 * latency
        m.submodules.updates = updates = DeepQueue(self.update.payload.shape(), longest_wait)
        m.submodules.verdicts = verdicts = Queue(
            records.result, records.contexts * (longest_wait // latency + 1)
        )
        update, place, visit = updates.o.p, updates.o.p.place, updates.o.p.place.visit
        ends_layer = wire(m, update.last & place.ends_layer)
        closes = wire(m, update.last & place.closes)
        taken = wire(m, updates.o.valid & updates.o.ready)
        stops = wire(m, verdicts.o.ready & verdicts.o.p.valid)
        m.d.comb += [
            updates.i.eq(self.update),
            verdicts.i.eq(Cat(self.judged, self.result)),
            updates.o.ready.eq(~closes | verdicts.o.valid),
            verdicts.o.ready.eq(taken & closes),
            self.traced.eq(Cat(stops, verdicts.o.p.payload)),
        ]

        passive = place.passive if records.has_passive_layers else 0
        completed = [Signal(8, name=f"completed_{c}") for c in range(records.contexts)]
        groups = [Signal(GROUP_COUNT_BITS, name=f"group_{c}") for c in range(records.contexts)]
        # How often each slot has been used gives the upper bits of a frame's number.
        laps = [Signal(8 - len(visit.slot), name=f"laps_{slot}") for slot in range(records.slots)]
        before = of_context(m, visit.context, completed)
        group = of_context(m, visit.context, groups)
        counts = wire(m, taken & ~passive & (visit.first_iteration | (before != 0)))
        for context in range(records.contexts):
            with m.If(counts & ends_layer & (visit.context == context)):
                m.d.sync += [
                    completed[context].eq(Mux(stops, 0, before + closes)),
                    groups[context].eq(Mux(stops, 0, group + (group != MAX_GROUP_COUNT))),
                ]
        for slot, lap in enumerate(laps):
            with m.If(stops & (visit.slot == slot)):
                m.d.sync += lap.eq(lap + 1)
        m.d.sync += self.trace_valid.eq(counts)
        with m.If(counts):
            m.d.sync += [
                self.trace_frame.eq(Cat(visit.slot, of_context(m, visit.slot, laps))),
                self.trace_iteration.eq(before + 1),
                self.trace_group.eq(group),
                self.trace_node.eq(place.node),
                self.trace_mask.eq(constant_at(visit.size, [(1 << n) - 1 for n in records.sizes])),
                self.trace_posterior.eq(in_whole_bytes(records.build, update.values)),
            ]
        return m
