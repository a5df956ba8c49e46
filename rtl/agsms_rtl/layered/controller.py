"""Gives each stored frame a context, and stops it on a verdict of the syndrome test."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.build import MAX_GROUP_COUNT
from agsms.hardware.layering import read_stages

from ..lib.planes import register, wire
from ..lib.storage import constant_at
from .records import LayeredRecords, of_context


class LayeredController(wiring.Component):
    """A frame runs until it is stopped, so it is already in its next iteration at each verdict.

    Ports:
        waiting: the frames that are stored, oldest first.
        start: a frame, in the cycle before its context is running.
        running: for each context, whether it has a frame.
        codes: the code of each context.
        read: the sequencer's reads.
        testing: for each context, whether an iteration has been read whose verdict is to come.
        verdict: the outcome of a syndrome test.
        judged: there was a verdict in the cycle before.
        result: in that same cycle, the frame that the verdict has stopped.
    """

    def __init__(self, records: LayeredRecords) -> None:
        self.records = records
        super().__init__(
            {
                "waiting": In(stream.Signature(records.frame)),
                "start": Out(records.frame),
                "running": Out(records.contexts),
                "codes": Out(data.ArrayLayout(records.code, records.contexts)),
                "read": In(records.read),
                "testing": Out(records.contexts),
                "verdict": In(records.verdict),
                "judged": Out(1),
                "result": Out(records.result),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, verdict, read = self.records, self.verdict.payload, self.read.payload
        free, starting = Signal(records.contexts), Signal(records.contexts)
        m.d.comb += [
            self.waiting.ready.eq(free.any()),
            self.start.eq(register(m, self.waiting.p, "next_frame")),
        ]
        lowest_free = free & -free
        m.d.sync += starting.eq(Mux(self.waiting.valid, lowest_free, 0))
        closed = wire(m, self.read.valid & read.last & read.place.closes)

        layers = [sum(not layer.passive for layer in plan) for plan in records.plans]
        state = data.StructLayout(
            {"frame": records.frame, "iterations": 8, "groups": range(255 * max(layers) + 1)}
        )
        states, stops = [], []
        for context in range(records.contexts):
            own = Signal(state, name=f"context_{context}", reset_less=True)
            running, testing = self.running[context], self.testing[context]
            # A stopped frame's reads must leave the pipeline before its context is used again.
            quiet = Signal(len(read_stages(records.build)), name=f"quiet_{context}", init=-1)
            m.d.sync += quiet.eq(Mux(running | starting[context], 0, Cat(1, quiet)))
            m.d.comb += [
                free[context].eq(quiet[-1] & ~starting[context]),
                self.codes[context].eq(own.frame.code),
            ]
            exhausted = register(m, own.iterations >= own.frame.max_iter, f"exhausted_{context}")
            per_iteration = register(m, constant_at(own.frame.code, layers), f"layers_{context}")
            judged = self.verdict.valid & (verdict.context == context)
            stop = wire(m, judged & (exhausted | verdict.clean & own.frame.stops_early))
            closes = register(
                m, closed & (read.place.visit.context == context), f"closed_{context}"
            )
            with m.If(~running):
                m.d.sync += [own.eq(self.start), running.eq(starting[context])]
            with m.Else():
                m.d.sync += running.eq(~stop)
                with m.If(closes):
                    m.d.sync += [
                        own.iterations.eq(own.iterations + 1),
                        own.groups.eq(own.groups + per_iteration),
                    ]
            m.d.sync += testing.eq(
                closed & (read.place.visit.context == context) | testing & ~judged
            )
            states.append(own)
            stops.append(stop)

        ended, result = state(of_context(m, verdict.context, states)), self.result.payload
        m.d.sync += [
            self.judged.eq(self.verdict.valid),
            self.result.valid.eq(Cat(stops).any()),
            result.ticket.eq(ended.frame.slot),
            result.note.code.eq(ended.frame.code),
            result.note.bank.eq(~ended.iterations[0]),
            result.status.iterations.eq(ended.iterations),
            result.status.converged.eq(verdict.clean),
            result.status.framing_error.eq(ended.frame.framing_error),
            result.status.groups.eq(
                Mux(ended.groups > MAX_GROUP_COUNT, MAX_GROUP_COUNT, ended.groups)
            ),
        ]
        return m
