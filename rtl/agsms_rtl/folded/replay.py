"""Gives write-back the block edges that have been read, once they may be written."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import REPLAY_LATENCY

from ..lib.pipeline import flow
from ..lib.queues import DeepQueue
from .records import Records

#: What write-back, the decisions and the syndrome need of a block edge.
_KEPT = (
    *("lane_group", "shift", "slot", "row", "last", "present"),
    *("loading", "opens_row", "opens_frame", "ends"),
)


def scratch_address(m: Module, records: Records, advances: Value, selected: Value) -> Value:
    """The address at which the c2v messages of the next block edge wait for write-back.

    Each of the two queues of `Replay` has its own ring of addresses. Block edges leave a queue in
    the order in which they were read, so the reader and the writer each count for themselves.
    """
    first, words = 0, []
    for is_selected, size in enumerate(records.backlogs):
        word = Signal(range(first + size), init=first, name=f"scratch_{is_selected}")
        with m.If(advances & (selected == is_selected)):
            m.d.sync += word.eq(Mux(word == first + size - 1, first, word + 1))
        first += size
        words.append(word)
    return Mux(selected, words[1], words[0])


class Replay(wiring.Component):
    """Queues the block edges that have been read, until their whole group has been read.

    A group must see the messages from before it, so its writes wait for its last read. Other frames
    keep the datapath busy meanwhile, and the messages need only one copy.

    The nodes of a selected group share no check, so it need not wait. It has a queue of its own,
    which has priority.

    Ports:
        read: a block edge that enters the datapath.
        summed: the same block edge, in the cycle of the update that includes it.
        edge: the same block edges, one per cycle. They start `latency` cycles after a `summed` that
            `releases` them. The fields that only reading needs are 0.
    """

    latency = REPLAY_LATENCY

    def __init__(self, records: Records) -> None:
        self.records, edge = records, flow(records.geometry.edge)
        self.kept = data.StructLayout({name: records.geometry.edge[name].shape for name in _KEPT})
        super().__init__({"read": In(edge), "summed": In(edge), "edge": Out(edge)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        overtaken = Signal()
        writing, item = self._queue(m, "queue", selected=False, paused=overtaken)
        if self.records.adaptive:
            overtaking, selected_item = self._queue(
                m, "selected_queue", selected=True, paused=Signal()
            )
            m.d.comb += overtaken.eq(overtaking)
            item = self.kept(Mux(overtaking, selected_item, item))
        m.d.comb += [
            self.edge.valid.eq(writing | overtaken),
            *(self.edge.payload[name].eq(item[name]) for name, _ in self.kept),
            self.edge.payload.zero_c2v.eq(item.loading),
            self.edge.payload.scratch.eq(
                scratch_address(m, self.records, self.edge.valid, overtaken)
            ),
        ]
        return m

    def _queue(self, m: Module, name: str, *, selected: bool, paused: Value) -> tuple[Value, Any]:
        """Return whether the queue has a block edge that may be written, and that block edge."""
        m.submodules[name] = queue = DeepQueue(self.kept, self.records.backlogs[selected])
        writing = Signal(name=f"{name}_writing")
        m.d.comb += [
            queue.i.valid.eq(self.read.valid & (self.read.payload.selected == selected)),
            *(queue.i.payload[field].eq(self.read.payload[field]) for field, _ in self.kept),
            queue.o.ready.eq(writing & ~paused),
        ]
        # These count block edges: the next to be summed, the last that was released, and the next
        # to be written.
        summed, released, written = (
            Signal(range(queue.size), name=f"{name}_{count}")
            for count in ("summed", "released", "written")
        )
        with m.If(queue.o.ready):
            m.d.sync += [written.eq(written + 1), writing.eq(written != released)]
        with m.If(self.summed.valid & (self.summed.payload.selected == selected)):
            m.d.sync += summed.eq(summed + 1)
            with m.If(self.summed.payload.releases):
                m.d.sync += [released.eq(summed), writing.eq(1)]
        return writing, queue.o.p
