"""The schedule: it chooses a frame's next visit from the result of its last one."""

from typing import Any, assert_never

from amaranth import Module, Mux, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.folding import sweep_window

from ..lib.planes import wire
from ..streams.ports import StopTests
from .records import Purpose, Records


def plan_layout(records: Records) -> data.StructLayout:
    """A visit as the controller remembers it."""
    return data.StructLayout(
        {
            "purpose": Purpose,
            "count_only": 1,
            "first_column": records.column,
            "last_column": records.column,
            "cut": records.cut,
            "trial": records.cut.size,  # one-hot: the bit of `cut` that is being tried
            "final": 1,
            "capacity": records.cap_bits,
        }
    )


class Planner(wiring.Component):
    """Combinational logic that plans one visit, and applies the stop rule.

    If the cap falls inside a block column, a binary search finds the place. Each step is a visit
    that only counts nodes, and tries one more bit of the cut. This is rare, and it saves a counter
    on every lane.

    Ports:
        starting: the frame is new, and only `settings` has a meaning.
        settings: the frame's settings.
        last: its last visit.
        iteration: the iteration of that visit, from 1; 0 for loading.
        outcome: what that visit counted.
        survey: the result of its last survey.
        static: its next static group.
        clean: its syndrome is 0.
        grouped: the last visit has completed a group.
        new_iteration: the next visit begins an iteration.
        stops: there is no next visit.
        plan: the next visit.
    """

    def __init__(self, records: Records) -> None:
        self.records = records
        super().__init__(
            {
                "starting": In(1),
                "settings": In(records.settings),
                "last": In(plan_layout(records)),
                "iteration": In(8),
                "outcome": In(records.outcome),
                "survey": In(records.survey_result),
                "static": In(records.static_group),
                "clean": In(1),
                "grouped": Out(1),
                "new_iteration": Out(1),
                "stops": Out(1),
                "plan": Out(plan_layout(records)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        last, settings, search = self.last, self.settings, self.records.search
        with m.If(~self.starting):
            self._apply_stop_rule(m)
        static = self.new_iteration & (self.iteration < settings.static_iterations)
        m.d.comb += self.plan.capacity.eq(settings.cap)
        with m.If(self.starting):
            self._to_the_end(m, Purpose.LOAD)
        if search == "none":
            with m.Else():
                self._static_group(m, Purpose.STATIC)
            return m
        with m.Elif(static | ~self.new_iteration & (last.purpose == Purpose.STATIC)):
            self._static_group(m, Purpose.STATIC)
        with m.Elif(last.count_only):
            self._bisect(m)
        with m.Else():
            match search:
                case "one-pass":
                    self._sweep(m)
                case "largest-e":
                    self._method_two(m)
                case other:
                    assert_never(other)
        return m

    def _apply_stop_rule(self, m: Module) -> None:
        last, settings, outcome = self.last, self.settings, self.outcome
        loaded = last.purpose == Purpose.LOAD
        completes = outcome.any
        if self.records.surveys:
            completes = (last.last_column == self.survey.last_column) | (outcome.capacity == 0)
        with m.If(last.purpose == Purpose.STATIC):
            m.d.comb += self.grouped.eq(1)
        if self.records.adaptive:
            with m.If(~last.count_only & (last.purpose == Purpose.REMAINDER)):
                m.d.comb += self.grouped.eq(outcome.any)
            with m.If(~last.count_only & (last.purpose == Purpose.SELECT)):
                m.d.comb += self.grouped.eq(completes)
        completed, tests = last.final & ~loaded, StopTests.of(settings.stop)
        after_group = tests.after_group & (self.grouped | loaded)
        after_iteration = tests.after_iteration & completed
        exhausted = completed & (self.iteration >= settings.max_iter)
        m.d.comb += [
            self.new_iteration.eq(last.final),
            self.stops.eq(self.clean & (after_group | after_iteration) | exhausted),
        ]

    def _sweep(self, m: Module) -> None:
        records, code, plan = self.records, self.settings.code, self.plan
        column = wire(m, Mux(self.new_iteration, 0, self.outcome.column))
        columns = records.by_code(code, lambda each: each.columns)
        with m.If(
            ~self.new_iteration & ((self.last.purpose == Purpose.REMAINDER) | (column == columns))
        ):
            self._static_group(m, Purpose.REMAINDER)
        with m.Else():
            may_exceed_cap = self.settings.cap_digits.column == 0
            self._select(m, column, may_exceed_cap)
            further = records.by_code(code, lambda each: sweep_window(each) - 1)
            near_end = records.by_code(code, lambda e: max(e.columns - sweep_window(e), 0))
            with m.If(~may_exceed_cap):
                reach = Mux(column >= near_end, self._final_column(), column + further)
                m.d.comb += plan.last_column.eq(reach)

    def _method_two(self, m: Module) -> None:
        last, outcome, survey, plan = self.last, self.outcome, self.survey, self.plan
        surveyed = last.purpose == Purpose.SURVEY
        with m.If(surveyed & (survey.best >= self.settings.threshold)):
            self._select(m, survey.first_column, self.settings.cap_digits.column == 0)
        with m.Elif(surveyed & outcome.fits):
            self._to_the_end(m, Purpose.REMAINDER)
        with m.Elif(surveyed):
            below_whole = 1 << len(plan.trial) - 2
            self._one_column(m, Purpose.REMAINDER, outcome.column, below_whole)
            m.d.comb += [plan.count_only.eq(1), plan.capacity.eq(outcome.capacity)]
        with m.Elif((last.purpose == Purpose.SELECT) & ~self.grouped):
            size = self.records.by_code(self.settings.code, lambda each: each.column_size)
            self._select(m, survey.next_column, outcome.capacity < size)
            m.d.comb += plan.capacity.eq(outcome.capacity)
        with m.Else():
            self._to_the_end(m, Purpose.SURVEY)

    def _bisect(self, m: Module) -> None:
        """Keep the last trial bit if the nodes fitted. Try the next, or make the real visit."""
        records, last, plan, outcome = self.records, self.last, self.plan, self.outcome
        cut = wire(m, last.cut.as_value() & ~Mux(outcome.fits, 0, last.trial))
        undivided = records.by_code(self.settings.code, lambda each: each.lane_stride == 1)
        # The search ends at once if the whole column fits with capacity left. If it fits exactly,
        # the search goes on: the cycle model cannot tell that case from a column that was cut.
        fits_with_capacity_left = last.trial[-1] & outcome.fits & (outcome.capacity != 0)
        m.d.comb += plan.eq(last)
        with m.If(last.trial[0] | last.trial[records.part] & undivided | fits_with_capacity_left):
            m.d.comb += [plan.count_only.eq(0), plan.cut.eq(cut)]
            with m.If(last.purpose == Purpose.REMAINDER):
                m.d.comb += plan.first_column.eq(self.static.start.column)
        with m.Else():
            m.d.comb += [plan.trial.eq(last.trial >> 1), plan.cut.eq(cut | last.trial >> 1)]

    def _select(self, m: Module, column: Value, may_exceed_cap: Value) -> None:
        """Take the candidates of `column`. If they may be too many, count them first."""
        self._one_column(m, Purpose.SELECT, column, 1 << len(self.plan.trial) - 1)
        m.d.comb += self.plan.count_only.eq(may_exceed_cap)

    def _one_column(self, m: Module, purpose: Purpose, column: Value, trial: int) -> None:
        plan = self.plan
        m.d.comb += [
            plan.purpose.eq(purpose),
            plan.first_column.eq(column),
            plan.last_column.eq(column),
            plan.trial.eq(trial),
            plan.cut.eq(trial),
        ]

    def _static_group(self, m: Module, purpose: Purpose) -> None:
        plan, static = self.plan, self.static
        m.d.comb += [
            plan.purpose.eq(purpose),
            plan.first_column.eq(static.start.column),
            plan.last_column.eq(static.last_column),
            plan.cut.eq(static.cut),
            plan.final.eq(static.final),
        ]

    def _to_the_end(self, m: Module, purpose: Purpose) -> None:
        plan = self.plan
        m.d.comb += [
            plan.purpose.eq(purpose),
            plan.first_column.eq(self.static.start.column),
            plan.last_column.eq(self._final_column()),
            plan.cut.whole.eq(1),
            plan.final.eq(purpose != Purpose.SURVEY),
        ]

    def _final_column(self) -> Value:
        return self.records.by_code(self.settings.code, lambda each: each.columns - 1)
