"""Gives write-back the block edges that have been read, once they may be written."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import REPLAY_LATENCY

from ..lib.pipeline import flow
from ..lib.queues import DeepQueue
from .records import Records

_ONLY_FOR_READING = ("others", "continues", "silent", "first", "last")
_ONLY_FOR_QUEUEING = ("loading", "releases", "urgent")


class Replay(wiring.Component):
    """A group must see the messages as they stood before it, so it is written after its last read.

    Other frames keep the datapath busy meanwhile, and the messages need only one copy. A selected
    group is short and needs no such wait, so it has a queue of its own, which goes first.

    Ports:
        read: a block edge that enters the datapath.
        summed: the same block edge, in the cycle of the update that includes it.
        edge: the block edges again, one per cycle, from `latency` after one that `releases` them.
    """

    latency = REPLAY_LATENCY

    def __init__(self, records: Records) -> None:
        self.records, edge = records, flow(records.geometry.edge)
        dropped = (*_ONLY_FOR_READING, *_ONLY_FOR_QUEUEING)
        fields = {name: f.shape for name, f in records.geometry.edge if name not in dropped}
        self.kept = data.StructLayout(fields)
        super().__init__({"read": In(edge), "summed": In(edge), "edge": Out(edge)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        overtaken = Signal()
        writing, item = self._queue(m, "queue", urgent=False, paused=overtaken)
        if self.records.adaptive:
            overtaking, urgent_item = self._queue(m, "urgent_queue", urgent=True, paused=Signal())
            m.d.comb += overtaken.eq(overtaking)
            item = self.kept(Mux(overtaking, urgent_item, item))
        m.d.comb += [
            self.edge.valid.eq(writing | overtaken),
            *(self.edge.payload[name].eq(item[name]) for name, _ in self.kept),
        ]
        return m

    def _queue(self, m: Module, name: str, *, urgent: bool, paused: Value) -> tuple[Value, Any]:
        """Return whether the queue has a block edge that may be written, and that block edge."""
        m.submodules[name] = queue = DeepQueue(self.kept, self.records.backlogs[urgent])
        writing = Signal(name=f"{name}_writing")
        m.d.comb += [
            queue.i.valid.eq(self.read.valid & (self.read.payload.urgent == urgent)),
            *(queue.i.payload[field].eq(self.read.payload[field]) for field, _ in self.kept),
            queue.o.ready.eq(writing & ~paused),
        ]
        # The numbers of the next block edge to be summed, the last released, and the next written.
        summed, released, written = (
            Signal(range(queue.size), name=f"{name}_{count}")
            for count in ("summed", "released", "written")
        )
        with m.If(queue.o.ready):
            m.d.sync += [written.eq(written + 1), writing.eq(written != released)]
        with m.If(self.summed.valid & (self.summed.payload.urgent == urgent)):
            m.d.sync += summed.eq(summed + 1)
            with m.If(self.summed.payload.releases):
                m.d.sync += [released.eq(summed), writing.eq(1)]
        return writing, queue.o.p
