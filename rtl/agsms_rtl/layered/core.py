"""The wires between the blocks of the row-layered core."""

from typing import Any

from amaranth import Cat, Module, Signal

from agsms import Build

from ..streams.outlet import Outlet
from ..streams.ports import connect_input, connect_output, in_whole_bytes
from .controller import LayeredController
from .intake import LayeredIntake
from .layer_unit import LayerUnit
from .records import LayeredRecords
from .sequencer import LayerSequencer
from .syndrome import SyndromeTest
from .tracer import LayeredTracer
from .unloader import Unloader


def add_layered_core(m: Module, build: Build, pins: Any) -> None:
    """Add the blocks to `m`, and connect them to each other and to the decoder's `pins`."""
    records = LayeredRecords(build)
    m.submodules.intake = intake = LayeredIntake(records)
    m.submodules.controller = controller = LayeredController(records)
    m.submodules.sequencer = sequencer = LayerSequencer(records)
    m.submodules.layer_unit = layer_unit = LayerUnit(records)
    m.submodules.syndrome_test = syndrome_test = SyndromeTest(records)
    m.submodules.outlet = outlet = Outlet(tickets=records.slots, note=records.note)
    connect_input(m, pins, intake.llr, intake.cfg)
    m.d.comb += [
        intake.code.eq(pins.cfg_code if build.codes else 0),
        intake.may_load.eq(layer_unit.may_load),
        intake.retired.eq(outlet.retired),
        intake.waiting.ready.eq(controller.waiting.ready),
        controller.waiting.valid.eq(intake.waiting.valid),
        controller.waiting.p.eq(intake.waiting.p),
        controller.read.eq(sequencer.read),
        controller.verdict.eq(syndrome_test.verdict),
        sequencer.start.eq(controller.start),
        sequencer.running.eq(controller.running),
        sequencer.testing.eq(controller.testing),
        sequencer.written.eq(layer_unit.written),
        layer_unit.read.eq(sequencer.read),
        layer_unit.running.eq(controller.running),
        layer_unit.load.eq(intake.load),
        syndrome_test.update.eq(layer_unit.update),
        syndrome_test.finished.eq(layer_unit.finished),
        syndrome_test.codes.eq(controller.codes),
    ]
    if build.trace:
        m.submodules.tracer = tracer = LayeredTracer(records)
        m.d.comb += [
            tracer.update.eq(layer_unit.update),
            tracer.judged.eq(controller.judged),
            tracer.result.eq(controller.result),
            outlet.result.eq(tracer.traced),
            *(getattr(pins, name).eq(getattr(tracer, name)) for name in tracer.pins),
        ]
    else:
        # The tracer's cycle is spent here too, so that a trace port changes no latency.
        result = Signal(records.result)
        m.d.sync += result.eq(controller.result)
        m.d.comb += outlet.result.eq(result)
    _add_outputs(m, records, pins, outlet, layer_unit.update)


def _add_outputs(
    m: Module, records: LayeredRecords, pins: Any, outlet: Outlet, update: Any
) -> None:
    """Add an unloader for the bits, and one for the posteriors if they are wanted."""
    connect_output(m, pins, "status", outlet.status, outlet.status.p, 1)
    m.submodules.bits_unloader = bits = Unloader(records, 1)
    connect_output(m, pins, "bits", bits.o, bits.o.p.data, bits.o.p.last)
    unloaders = [bits]
    if records.build.soft:
        m.submodules.soft_unloader = soft = Unloader(records, records.posterior_bits)
        posteriors = in_whole_bytes(records.build, soft.o.p.data)
        connect_output(m, pins, "soft", soft.o, posteriors, soft.o.p.last)
        unloaders.append(soft)
    for unloader in unloaders:
        m.d.comb += [
            unloader.update.eq(update),
            unloader.start.eq(outlet.start),
            unloader.slot.eq(outlet.ticket),
            unloader.note.eq(outlet.note),
        ]
    m.d.comb += outlet.unloading.eq(Cat(unloader.busy for unloader in unloaders).any())
