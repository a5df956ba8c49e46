"""Each block that declares a `latency` has that latency at its ports."""

import pytest
from amaranth.lib.wiring import Component

from agsms_rtl.flat.edges import EdgeTable
from agsms_rtl.flat.walker import Walker
from agsms_rtl.folded.records import Records
from agsms_rtl.folded.replay import Replay
from agsms_rtl.folded.sequencer import VisitSequencer
from agsms_rtl.folded.slots import Slots
from agsms_rtl.folded.walker import TableWalker
from agsms_rtl.formal.harnesses import small_build, small_folded_build
from agsms_rtl.lib.queues import DeepQueue, Queue
from simulation import simulate

RECORDS = Records(small_folded_build())
#: For each block: its arguments, the inputs that start it, and the output that then rises.
BLOCKS = {
    Queue: ((4, 3), lambda b: [b.i.valid], lambda b: b.o.valid),
    DeepQueue: ((4, 3), lambda b: [b.i.valid], lambda b: b.o.valid),
    Walker: ((EdgeTable(small_build()),), lambda b: [b.job.valid], lambda b: b.edge.valid),
    TableWalker: ((RECORDS,), lambda b: [b.job.valid], lambda b: b.edge.valid),
    VisitSequencer: ((RECORDS,), lambda b: [b.visit.valid], lambda b: b.target.valid),
    Replay: (
        (RECORDS,),
        lambda b: [b.summed.valid, b.summed.payload.releases],
        lambda b: b.edge.valid,
    ),
    Slots: ((RECORDS,), lambda b: [b.wanted], lambda b: b.granted),
}


@pytest.mark.parametrize("kind", BLOCKS, ids=lambda kind: kind.__name__)
def test_the_declared_latency_is_the_measured_one(kind):
    arguments, inputs, output = BLOCKS[kind]
    block, levels = kind(*arguments), []

    async def bench(ctx):
        for signal in inputs(block):
            ctx.set(signal, 1)
        for _ in range(20):
            levels.append(ctx.get(output(block)))
            await ctx.tick()

    simulate(block, bench)
    assert levels.index(1) == block.latency


def test_every_declared_latency_is_measured():
    def subclasses(kind):
        return {kind}.union(*map(subclasses, kind.__subclasses__()))

    ours = {kind for kind in subclasses(Component) if kind.__module__.startswith("agsms_rtl.")}
    assert {kind for kind in ours if hasattr(kind, "latency")} == set(BLOCKS)
