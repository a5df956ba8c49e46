"""Runs frames, iterations and groups, and applies the stop rules."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from agsms import Build
from agsms.hardware.build import GROUP_COUNT_BITS, MAX_GROUP_COUNT
from agsms.hardware.latencies import STATIC_LATENCY, search_latency

from ..lib.probes import probe_state
from ..streams.ports import SETTINGS, STATUS, StopTests


class Controller(wiring.Component):
    """Starts one group after another.

    A frame begins with iteration 0, which is one group of all nodes with every c2v message forced
    to 0. This sets every posterior and every v2c message to its channel value.

    Ports:
        settings: the settings of the next frame. That frame begins when they are transferred.
        framing_error: this frame's packet had the wrong length.
        busy: the group is being formed or summed. It falls with its last update.
        exhausted: no node is pending.
        clean: the syndrome is 0; read one cycle after `begin_search`.
        frame: frames finished since the reset.
        iteration: the current group's iteration, from 1.
        groups: groups finished in this frame, saturating.
        loading: the current group is iteration 0.
        threshold: this frame's δ or η.
        cap: this group's cap, from 1 to N.
        adaptive: the next group is found by the search.
        refresh: computes the syndrome; one cycle after `busy` falls.
        begin_search: the syndrome is up to date; `SYNDROME_LATENCY` cycles after `busy` falls.
        start: begins a group; `search_latency` or `STATIC_LATENCY` cycles after `begin_search`.
        refill: makes every node pending.
        unload: begins the sending of the decisions and posteriors.
        status: the output stream of one beat per frame.
    """

    def __init__(self, build: Build) -> None:
        self.build = build
        super().__init__(
            {
                "settings": In(stream.Signature(SETTINGS)),
                "framing_error": In(1),
                "busy": In(1),
                "exhausted": In(1),
                "clean": In(1),
                "frame": Out(8),
                "iteration": Out(8),
                "groups": Out(GROUP_COUNT_BITS),
                "loading": Out(1, init=1),
                "threshold": Out(8),
                "cap": Out(range(build.code.n + 1), init=build.code.n),
                "adaptive": Out(1),
                "refresh": Out(1),
                "begin_search": Out(1),
                "start": Out(1),
                "refill": Out(1),
                "unload": Out(1),
                "status": Out(stream.Signature(STATUS)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        n = self.build.code.n
        settings = Signal(SETTINGS)
        new_iteration = Signal()
        stop_if_clean = Signal()
        stop_anyway = Signal()
        wait = Signal(range(search_latency(self.build)))
        m.d.comb += self.threshold.eq(settings.threshold)
        m.d.sync += [self.start.eq(0), self.refill.eq(0), self.refresh.eq(0)]
        with m.If(self.status.ready):
            m.d.sync += self.status.valid.eq(0)

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.comb += self.settings.ready.eq(1)
                with m.If(self.settings.valid):
                    m.d.sync += [settings.eq(self.settings.p), self.start.eq(1)]
                    m.next = "START"
            with m.State("START"):
                m.next = "UPDATE"
            with m.State("UPDATE"):
                with m.If(~self.busy):
                    m.d.sync += [new_iteration.eq(self.exhausted), self.refill.eq(self.exhausted)]
                    m.d.sync += self.refresh.eq(1)
                    with m.If(~self.loading & (self.groups != MAX_GROUP_COUNT)):
                        m.d.sync += self.groups.eq(self.groups + 1)
                    m.next = "PLAN"
            with m.State("PLAN"):
                completed = new_iteration & ~self.loading
                cap, tests = settings.group_cap, StopTests.of(settings.stop)
                m.d.sync += [
                    self.loading.eq(0),
                    self.cap.eq(Mux(cap > n, n, Mux(cap == 0, 1, cap))),
                    stop_anyway.eq(completed & (self.iteration >= settings.max_iter)),
                    stop_if_clean.eq(tests.after_group | tests.after_iteration & completed),
                ]
                if self.build.config.schedule.adaptive:
                    upcoming = self.iteration + new_iteration
                    m.d.sync += self.adaptive.eq(upcoming > settings.static_iterations)
                m.next = "SEARCH"
            with m.State("SEARCH"):
                m.d.comb += self.begin_search.eq(1)
                m.d.sync += wait.eq(
                    Mux(self.adaptive, search_latency(self.build), STATIC_LATENCY) - 1
                )
                m.next = "DECIDE"
            with m.State("DECIDE"):
                with m.If(stop_anyway | stop_if_clean & self.clean):
                    m.d.sync += [self.adaptive.eq(0), self.refill.eq(1)]
                    m.next = "FINISH"
                with m.Elif(wait > 1):
                    m.d.sync += wait.eq(wait - 1)
                with m.Else():
                    m.d.sync += [
                        self.start.eq(1),
                        self.iteration.eq(self.iteration + new_iteration),
                    ]
                    m.next = "START"
            with m.State("FINISH"):
                with m.If(~self.status.valid):
                    m.d.comb += self.unload.eq(1)
                    self._report(m)
                    m.next = "IDLE"
        probe_state(m, "state_name", {state: fsm.ongoing(state) for state in fsm.encoding})
        return m

    def _report(self, m: Module) -> None:
        status = self.status.p
        m.d.sync += [
            self.status.valid.eq(1),
            status.iterations.eq(self.iteration),
            status.converged.eq(self.clean),
            status.framing_error.eq(self.framing_error),
            status.groups.eq(self.groups),
            self.frame.eq(self.frame + 1),
            self.iteration.eq(0),
            self.groups.eq(0),
            self.loading.eq(1),
            self.cap.eq(self.build.code.n),
        ]
