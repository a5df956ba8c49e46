"""Keeps each frame's state, and sends it on its next visit."""

from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.build import MAX_GROUP_COUNT
from agsms.hardware.latencies import CONTROL_LATENCY

from ..lib.pipeline import Pipeline, flow
from ..lib.planes import lowest_index, register
from ..lib.probes import probe, probe_state
from ..lib.storage import MemoryPort, register_file
from .cursor import Cursor
from .planner import Planner, plan_layout
from .records import Purpose, Records, scans

_STAGES = ("ram_data", "plan", "issue")
#: A report first spends one cycle in the register `waiting`, from which one frame is chosen.
_TURN_LATENCY = 1


class FrameController(wiring.Component):
    """One pipeline that plans the next visit of each frame, for one frame per cycle.

    A frame has only one visit at a time, so no two stages ever hold the same frame.

    Ports:
        admitted: a new frame.
        reports: a bit for each slot, set for one cycle when its visit is over.
        slot: the frame whose state is being read, at least two cycles after its report.
        outcome: what that frame's last visit counted.
        survey: the result of that frame's last survey.
        clean: that frame's syndrome is 0.
        visit: a frame's next visit, at least `CONTROL_LATENCY` cycles after its report.
        result: in place of `visit`, a frame that has stopped.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "admitted": In(records.admission),
                "reports": In(records.slots),
                "slot": Out(records.slot),
                "outcome": In(records.outcome),
                "survey": In(records.survey_result),
                "clean": In(1),
                "visit": Out(flow(records.visit)),
                "result": Out(records.result),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, admitted = self.records, self.admitted.payload
        m.submodules.cursor = cursor = Cursor(records)
        m.submodules.planner = planner = Planner(records)
        turn = Pipeline(
            m, "turn", self._take_turns(m), _STAGES, latency=CONTROL_LATENCY - _TURN_LATENCY
        )
        reading, issuing = turn["ram_data"].payload, turn["issue"]

        fields = {"plan": plan_layout(records), "iteration": 8, "groups": records.groups}
        state = Signal(data.StructLayout(fields))
        save = MemoryPort(issuing.payload.slot, issuing.valid, state)
        saved = register_file(m, "states", records.slots, write=save, read=self.slot)
        admit = MemoryPort(admitted.slot, self.admitted.valid, admitted.settings)
        settings = register_file(m, "settings", records.slots, write=admit, read=self.slot)
        before = register(m, saved, "before", clear=reading.starting)
        m.d.comb += [
            self.slot.eq(reading.slot),
            cursor.slot.eq(self.slot),
            planner.starting.eq(turn["plan"].payload.starting),
            planner.settings.eq(register(m, settings, "frame_settings")),
            planner.last.eq(before.plan),
            planner.iteration.eq(before.iteration),
            planner.outcome.eq(register(m, self.outcome, "last_outcome")),
            planner.survey.eq(register(m, self.survey, "last_survey")),
            planner.static.eq(register(m, cursor.group, "static_group", clear=reading.starting)),
            planner.clean.eq(register(m, self.clean, "is_clean")),
        ]

        before, new_iteration = (
            register(m, before, "so_far"),
            register(m, planner.new_iteration, "begins_iteration"),
        )
        m.d.comb += [
            state.plan.eq(register(m, planner.plan, "next_plan")),
            state.iteration.eq(before.iteration + new_iteration),
            state.groups.eq(before.groups + register(m, planner.grouped, "ends_group")),
        ]
        stops = register(m, planner.stops, "stopping")
        settings = register(m, planner.settings, "issue_settings")
        m.d.comb += [
            self.visit.valid.eq(issuing.valid & ~stops),
            self.visit.payload.slot.eq(issuing.payload.slot),
            self.visit.payload.new_iteration.eq(new_iteration),
            self.result.valid.eq(issuing.valid & stops),
            self.result.payload.slot.eq(issuing.payload.slot),
            self.result.payload.status.iterations.eq(before.iteration),
        ]
        self._issue(m, planner, state, settings, cursor)
        self._report(m, planner, state.groups, settings)
        return m

    def _take_turns(self, m: Module) -> data.View:
        """Choose one of the frames that have reported back or are new."""
        records = self.records
        waiting = Signal(records.slots)
        new = Signal(records.slots)
        arriving = Mux(self.admitted.valid, 1 << self.admitted.payload.slot, 0)
        chosen = Signal(records.slots)
        turn = Signal(flow(data.StructLayout({"slot": records.slot, "starting": 1})))
        m.d.comb += [
            *(chosen[i].eq(waiting[i] & ~waiting[:i].any()) for i in range(records.slots)),
            turn.valid.eq(waiting.any()),
            turn.payload.slot.eq(lowest_index(waiting)),
            turn.payload.starting.eq((chosen & new).any()),
        ]
        m.d.sync += [
            waiting.eq(waiting & ~chosen | self.reports | arriving),
            new.eq(new & ~chosen | arriving),
        ]
        return turn

    def _issue(
        self, m: Module, planner: Planner, state: data.View, settings: data.View, cursor: Cursor
    ) -> None:
        visit, plan, passed = self.visit.payload, state.plan, cursor.passed.payload
        best = register(m, planner.survey.best, "best")
        m.d.comb += [
            visit.code.eq(settings.code),
            visit.purpose.eq(plan.purpose),
            visit.count_only.eq(plan.count_only),
            visit.first_column.eq(plan.first_column),
            visit.span.start.eq(register(m, planner.static.start, "start")),
            visit.span.last_column.eq(plan.last_column),
            visit.span.cut.eq(plan.cut),
            visit.span.final.eq(plan.final),
            visit.capacity.eq(plan.capacity),
            visit.level.eq(best if self.records.surveys else settings.threshold),
            visit.frame.eq(settings.frame),
            visit.iteration.eq(state.iteration),
            visit.group.eq(state.groups),
            cursor.passed.valid.eq(self.visit.valid & ~plan.count_only & ~scans(plan.purpose)),
            passed.slot.eq(visit.slot),
            passed.code.eq(visit.code),
            passed.span.eq(visit.span),
            passed.cap.eq(settings.cap_digits),
        ]
        probe(m, "visit_valid", self.visit.valid)
        for field in ("slot", "iteration", "group"):
            probe(m, f"visit_payload_{field}", visit[field])
        probe_state(m, "purpose_name", {each.name: plan.purpose == each for each in Purpose})

    def _report(self, m: Module, planner: Planner, groups: Value, settings: data.View) -> None:
        result = self.result.payload
        beyond = groups[MAX_GROUP_COUNT.bit_length() :].any()
        m.d.comb += [
            result.ticket.eq(settings.ticket),
            result.code.eq(settings.code),
            result.status.converged.eq(register(m, planner.clean, "converged")),
            result.status.framing_error.eq(settings.framing_error),
            result.status.groups.eq(Mux(beyond, MAX_GROUP_COUNT, groups)),
        ]
