"""The wires between the blocks of the folded core."""

from typing import Any

from amaranth import Cat, Module, Mux

from agsms import Build

from ..datapath.assembly import Datapath
from ..lib.planes import transpose
from ..streams.outlet import Outlet
from ..streams.ports import connect_input, connect_output, in_whole_bytes
from .chooser import Chooser
from .controller import FrameController
from .decisions import Decisions
from .dispatcher import Dispatcher
from .intake import Intake
from .node_counter import NodeCounter
from .records import Records
from .reorder_buffer import ReorderBuffer
from .replay import Replay
from .scanner import Scanner
from .sequencer import VisitSequencer
from .survey import Survey
from .syndrome import SyndromeRows
from .tracer import Tracer
from .walker import TableWalker


class FoldedCore:
    """Adds the blocks to `m`, and connects them to each other and to the decoder's `pins`."""

    def __init__(self, m: Module, build: Build, pins: Any) -> None:
        self.m, self.pins, self.records = m, pins, (records := Records(build))
        self.datapath = Datapath(m, records.geometry)
        m.submodules.intake = self.intake = intake = Intake(records)
        m.submodules.controller = self.controller = controller = FrameController(records)
        m.submodules.dispatcher = self.dispatcher = Dispatcher(records)
        m.submodules.decisions = self.decisions = Decisions(records)
        m.submodules.syndrome_unit = self.syndrome = SyndromeRows(records)

        connect_input(m, pins, intake.llr, intake.cfg)
        reports = 0
        for report in [self.syndrome.report, *self._form_groups()]:
            reports |= Mux(report.valid, 1 << report.payload, 0)
        m.d.comb += [
            intake.code.eq(pins.cfg_code if build.codes else 0),
            intake.result.eq(controller.result),
            controller.admitted.eq(intake.admitted),
            controller.reports.eq(reports),
        ]
        self._update_groups()
        self._send_results()
        if build.trace:
            self._trace()

    def _form_groups(self) -> list[Any]:
        """Connect the blocks that turn visits into jobs. Return their `report` ports."""
        m, records, controller, dispatcher = self.m, self.records, self.controller, self.dispatcher
        m.submodules.sequencer = sequencer = VisitSequencer(records)
        m.submodules.chooser = chooser = Chooser(records)
        m.d.comb += [
            sequencer.visit.eq(controller.visit),
            chooser.target.eq(sequencer.target),
            dispatcher.choice.eq(chooser.choice),
        ]
        if not records.adaptive:
            return []
        m.submodules.scanner = scanner = Scanner(records)
        m.submodules.node_counter = node_counter = NodeCounter(records)
        m.d.comb += [
            scanner.target.eq(sequencer.target),
            scanner.written.eq(self.syndrome.written),
            chooser.count.eq(scanner.count),
            node_counter.mask.eq(chooser.choice.payload.mask),
            node_counter.target.eq(dispatcher.taken.payload.target),
            node_counter.progress.eq(dispatcher.progress),
            node_counter.slot.eq(controller.slot),
            controller.outcome.eq(node_counter.outcome),
        ]
        if not records.surveys:
            return [node_counter.report]
        m.submodules.survey = survey = Survey(records)
        m.d.comb += [
            survey.choice.eq(chooser.choice),
            survey.count.eq(scanner.count),
            survey.query.eq(chooser.query),
            chooser.best_nodes.eq(survey.nodes),
            survey.slot.eq(controller.slot),
            controller.survey.eq(survey.result),
        ]
        return [node_counter.report, survey.report]

    def _update_groups(self) -> None:
        m, datapath, decisions, syndrome = self.m, self.datapath, self.decisions, self.syndrome
        m.submodules.walker = walker = TableWalker(self.records)
        m.submodules.replay = replay = Replay(self.records)
        node_unit, write_back = datapath.node_unit, datapath.write_back
        m.d.comb += [
            walker.job.eq(self.dispatcher.job),
            datapath.store.word.eq(walker.word),
            datapath.read.eq(walker.edge),
            self.intake.place.eq(node_unit.upcoming),
            node_unit.channel.eq(self.intake.channel),
            replay.read.eq(walker.edge),
            replay.summed.eq(node_unit.summed),
            write_back.edge.eq(replay.edge),
            decisions.edge.eq(replay.edge),
            decisions.mask.eq(write_back.mask),
            decisions.negative.eq(write_back.negative),
            syndrome.visit.eq(self.controller.visit),
            syndrome.edge.eq(replay.edge),
            syndrome.flips.eq(decisions.flips),
            syndrome.members.eq(decisions.members),
            syndrome.slot.eq(self.controller.slot),
            self.controller.clean.eq(syndrome.clean),
        ]

    def _send_results(self) -> None:
        m, records, build = self.m, self.records, self.records.build
        node_unit = self.datapath.node_unit
        update, stopped = node_unit.update.payload, self.controller.result
        result = stopped.payload
        m.submodules.outlet = outlet = Outlet(tickets=records.tickets, note=records.code)
        connect_output(m, self.pins, "status", outlet.status, outlet.status.p, 1)
        m.submodules.bits_unloader = bits = ReorderBuffer(records, 1, masked=False)
        connect_output(m, self.pins, "bits", bits.o, bits.o.p.data, bits.o.p.last)
        unloaders = {bits: self.decisions.update}
        if build.soft:
            m.submodules.soft_unloader = soft = ReorderBuffer(
                records, build.posterior_bits, masked=True
            )
            posteriors = in_whole_bytes(build, soft.o.p.data)
            connect_output(m, self.pins, "soft", soft.o, posteriors, soft.o.p.last)
            where = node_unit.summed.payload.slot, update.lane_group, update.mask
            values = transpose(update.posterior, records.lanes)
            unloaders[soft] = Cat(node_unit.update.valid, *where, values)
        for unloader, source in unloaders.items():
            m.d.comb += [
                unloader.admitted.eq(self.intake.admitted),
                unloader.update.eq(source),
                unloader.start.eq(outlet.start),
                unloader.ticket.eq(outlet.ticket),
                unloader.code.eq(outlet.note),
            ]
        m.d.comb += [
            outlet.result.eq(Cat(stopped.valid, result.ticket, result.status, result.code)),
            outlet.unloading.eq(Cat(unloader.busy for unloader in unloaders).any()),
            self.intake.retired.eq(outlet.retired),
        ]

    def _trace(self) -> None:
        m, node_unit = self.m, self.datapath.node_unit
        m.submodules.tracer = tracer = Tracer(self.records)
        m.d.comb += [
            tracer.taken.eq(self.dispatcher.taken),
            tracer.upcoming.eq(node_unit.upcoming),
            tracer.update.eq(node_unit.update),
            tracer.loading.eq(node_unit.summed.payload.loading),
            *(getattr(self.pins, name).eq(getattr(tracer, name)) for name in tracer.pins),
        ]
