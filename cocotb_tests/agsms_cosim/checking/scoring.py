"""Sending frames through a simulation and scoring each against the model."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from agsms import Trace
from agsms.hardware.cycles import predict_cycles

from ..bench.messages import CLOCK_PERIOD_NS, Capture, Reply
from ..coverage.bins import LAST_CHECK
from ..coverage.hits import Coverage
from ..frames import Frame, Numbered, model_trace
from ..host.simulation import Simulation
from ..host.traffic import BACK_TO_BACK, Sending, Traffic, Trial, trials
from ..observation import Observation
from .comparison import compare_outputs, first_difference
from .difference import Difference
from .pace import HangLimit, RunCost
from .report import Report, Verdict
from .writes import with_updates

#: The number of frames that go through all passes together. No burst is longer.
BATCH = 8
#: A core with several frames in flight needs a long burst to reach its rate. The second number
#: limits the edges of all frames in that burst, and so the memory of the model's traces.
_LONG_BATCH, _LONG_BATCH_EDGES = 512, 1_500_000


class Failure(NamedTuple):
    """How the frame that went wrong first was sent."""

    item: Numbered
    #: The last frame of the burst before; None after power-up.
    previous: Numbered | None
    #: If it failed in a further pass: the burst, and its place there.
    trial: Trial | None = None
    place: int = 0


class ScoringRun:
    """Sends frames to a design, and compares each result with the model.

    A run ends at the first fault, such as a hang. After a wrong value it goes on, or with `brief`
    only to the end of the batch. With `timed`, our own core must also match the cycle model.
    """

    def __init__(
        self, simulation: Simulation, traffic: Traffic, *, timed: bool = True, brief: bool = False
    ) -> None:
        self.simulation, self.traffic, self.timed, self.brief = simulation, traffic, timed, brief
        self.report = Report(Coverage(simulation.code))
        if any(view.codec.input_count < view.code.n for view in simulation.each_code):
            # That bin needs a chosen sign in every column, and some columns cannot be sent.
            self.report.coverage.leave_out(LAST_CHECK)
        #: The frames that the latest verdicts belong to.
        self.batch: list[Numbered] = []
        self.first_failure: Failure | None = None
        #: Called with the first difference as soon as it is known.
        self.on_failure: Callable[[Difference], None] | None = None
        #: The hang limit for each code. None for our own core, whose speed is known.
        self.hang_limits = (
            None
            if simulation.build
            else {view.code.fingerprint: HangLimit(view.code) for view in simulation.each_code}
        )
        #: The first frame of each code that came out right.
        self.sampled: dict[str, Observation] = {}
        #: Set it to have the user told how long the run will take.
        self.cost: RunCost | None = None
        self._previous: Numbered | None = None
        self._traces: dict[Frame, Trace] = {}
        self._ended = self._ends_when_wrong = self._wrong_unstalled = False

    def aside(self, frame: Frame | None = None) -> "ScoringRun":
        """A separate run on the same simulation, for experiments that this report must not count.

        Its default code is that of `frame`.
        """
        run = ScoringRun(
            self.simulation.for_frame(frame) if frame else self.simulation, Traffic(), timed=False
        )
        run.hang_limits = self.hang_limits
        return run

    def sample(self, item: Numbered) -> Observation:
        """An example of the design's outputs: those of a frame that has passed, or of `item`."""
        if sampled := self.sampled.get(self.simulation.for_frame(item.frame).code.fingerprint):
            return sampled
        observation = self.aside().judge_alone(item).observation
        self.simulation.restart()
        return observation

    def batches(self, frames: Iterable[Numbered]) -> Iterator[list[Verdict]]:
        """Judge frames a batch at a time, so that memory does not grow with their number."""
        remaining = (Numbered(number, self._received(frame)) for number, frame in frames)
        while not self._ended and (batch := list(itertools.islice(remaining, self._batch_size))):
            self.batch = batch
            self._traces.clear()
            verdicts = self._judge_batch()
            self._ended |= self.brief and self.first_failure is not None
            yield verdicts

    @property
    def _batch_size(self) -> int:
        simulation = self.simulation
        if not (simulation.frames_in_flight and (self.traffic.back_to_back or self.traffic.stall)):
            return BATCH
        fitting = _LONG_BATCH_EDGES // max(view.code.edges for view in simulation.each_code)
        return max(min(fitting, _LONG_BATCH), BATCH * simulation.frames_in_flight)

    def _received(self, frame: Frame) -> Frame:
        """The frame as the design receives it. It names its code only if there are several."""
        view = self.simulation.for_frame(frame)
        code = view.code if len(self.simulation.each_code) > 1 else None
        return view.codec.as_received(frame if frame.code is code else replace(frame, code=code))

    def first_difference(self, frames: Iterable[Numbered]) -> Difference | None:
        """Judge frames until one is wrong."""
        self._ends_when_wrong = True
        for verdicts in self.batches(frames):
            if failure := self.first_failure:
                return next(v.difference for v in verdicts if v.number == failure.item.number)
        return None

    def _judge_batch(self) -> list[Verdict]:
        verdicts: dict[int, Verdict] = {}
        for item in self.batch:
            previous = self._previous
            verdicts[item.number] = self.judge_alone(item)
            if not verdicts[item.number].match:
                # The estimate is for a design that is right.
                self.cost = None
            if self.cost:
                self.cost.note_frame(self._trace(item.frame).result.iterations)
            self.report.coverage.add(item.frame, self._trace(item.frame))
            if found := verdicts[item.number].difference:
                self._wrong_unstalled = True
                self._fail(Failure(item, previous), found)
            if self._ended:
                break
        # Once a frame is wrong by itself, a further pass would only be blamed for the same fault.
        again = [item for item in self.batch if not item.frame.once]
        if again and not (self._ended or self._wrong_unstalled):
            slowest = max(verdicts[item.number].observation.cycles or 1 for item in again)
            for trial in trials(self.simulation, again, self.traffic, slowest):
                previous = self._previous
                for place, found in self.judge_trial(trial):
                    item = Numbered(found.frame, dict(again)[found.frame])
                    self._fail(Failure(item, previous, trial, place), found)
                    if verdicts[found.frame].match:
                        verdicts[found.frame] = replace(verdicts[found.frame], difference=found)
                if self._ended:
                    break
        return list(verdicts.values())

    def _fail(self, failure: Failure, found: Difference) -> None:
        if self.on_failure and not self.first_failure:
            self.on_failure(found)
        self.first_failure = self.first_failure or failure
        self._ended |= self._ends_when_wrong

    def judge_alone(self, item: Numbered) -> Verdict:
        """Send one frame to the idle design, unstalled."""
        number, frame = item
        sending = Sending(number, frame, self.simulation.packet(frame), "")
        reply, view = self._send(Trial([sending])), self.simulation.for_frame(frame)
        observation = self._observe(frame, reply.captures[0])
        if not (reply.fault or observation.can_stall):
            self.traffic = replace(self.traffic, stall=0.0)
        found = (
            self._difference(sending, observation, reply, 0)
            or self._against_stored(frame, observation)
            or self._against_cycle_model(frame, observation)
        )
        if not found:
            self.sampled.setdefault(view.code.fingerprint, observation)
            if self.hang_limits:
                self.hang_limits[view.code.fingerprint].learn(observation, self._trace(frame))
        views = self.simulation.each_code
        index = views.index(view) if len(views) > 1 else None
        return Verdict(number, observation, found and replace(found, frame=number), index)

    def judge_trial(self, trial: Trial) -> list[tuple[int, Difference]]:
        """Send a burst; return what went wrong and its place in the burst, the earliest first."""
        reply, wrong = self._send(trial), []
        traced = len(trial.sendings) == 1 or self.simulation.codec.has("trace_frame")
        for index, (sending, capture) in enumerate(
            zip(trial.sendings, reply.captures, strict=True)
        ):
            observation = self._observe(sending.frame, capture)
            if not traced:
                observation = replace(observation, updates=None)
            cut_short = "reset_after" in trial.pacing
            if found := self._difference(sending, observation, reply, index, cut_short):
                found = replace(found, frame=sending.number, traffic=sending.description)
                wrong.append((index, found))
        if trial.sendings[0].description == BACK_TO_BACK and not reply.fault:
            stream = self.simulation.codec.result_stream
            first, last = (max(reply.captures[i].beat_times_ns[stream]) for i in (0, -1))
            bits = [self.simulation.for_frame(s.frame).code.k for s in trial.sendings[1:]]
            self.report.add_back_to_back((last - first) // CLOCK_PERIOD_NS, len(bits), sum(bits))
        return sorted(wrong, key=lambda pair: pair[1].time_ns or math.inf)

    def _observe(self, frame: Frame, capture: Capture) -> Observation:
        view = self.simulation.for_frame(frame)
        return with_updates(view.code, self._trace(frame), view.codec.observe(capture))

    def _send(self, trial: Trial) -> Reply:
        sendings = trial.sendings
        packets, configs = [s.packet for s in sendings], [s.frame.config for s in sendings]
        self.simulation.submit(packets, configs, self._hang_cycles(sendings), **trial.pacing)
        self._previous = Numbered(sendings[-1].number, sendings[-1].frame)
        # The model works while the simulator does.
        for sending in sendings:
            self._trace(sending.frame)
        reply = self.simulation.reply(self.cost.note_progress if self.cost else None)
        self._ended |= reply.fault is not None
        return reply

    def _hang_cycles(self, sendings: list[Sending]) -> int:
        if not self.hang_limits:
            return 0
        shows = self.simulation.codec.has("trace_valid") and len(sendings) == 1
        frames = [sending.frame for sending in sendings]
        return max(
            self.hang_limits[self.simulation.for_frame(frame).code.fingerprint].cycles(
                frame.config, self._trace(frame), shows_updates=shows
            )
            for frame in frames
        )

    def _trace(self, frame: Frame) -> Trace:
        if frame not in self._traces:
            self._traces[frame] = model_trace(self.simulation.code, frame)
        return self._traces[frame]

    def _difference(
        self,
        sending: Sending,
        observation: Observation,
        reply: Reply,
        index: int,
        cut_short: bool = False,
    ) -> Difference | None:
        """What is wrong with one packet of a burst: a value, or else a fault."""
        fault = reply.fault if reply.fault and reply.fault.packet == index else None
        view = self.simulation.for_frame(sending.frame)
        found = first_difference(
            view.code,
            sending.frame.config,
            self._trace(sending.frame),
            observation,
            framing_error=sending.framing_error,
            unfinished=cut_short or reply.fault is not None,
        )
        if fault:
            message = f"{fault.kind}: {fault.message}"
            if found:
                return replace(found, notes=[f"later, {message}"])
            return Difference(kind=fault.kind, message=message, time_ns=fault.time_ns)
        promised = self.simulation.build and observation.bits is not None
        if not found and promised and view.codec.has_stray_bits(reply.captures[index]):
            return Difference(kind="padding", message="a beat of bits is not padded with zeros")
        return found

    def _against_stored(self, frame: Frame, observation: Observation) -> Difference | None:
        if not (frame.stored and (found := compare_outputs(frame.stored, observation))):
            return None
        message = f"the design agrees with the model, but not with the vector set: {found.message}"
        return replace(found, kind="vector set", message=message)

    def _against_cycle_model(self, frame: Frame, observation: Observation) -> Difference | None:
        if not (build := self.simulation.for_frame(frame).build) or not self.timed:
            return None
        # A frame with static grouping runs on an adaptive build as 255 static iterations.
        static = {"static_iterations": 255} if frame.config.schedule.static else {}
        config = frame.config.replace(grouping=build.config.grouping, **static)
        expected = predict_cycles(replace(build, config=config), self._trace(frame))
        if expected == observation.cycles:
            return None
        return Difference(
            kind="cycles",
            message="the results are right, but the cycle model predicts another latency",
            expected=expected,
            actual=observation.cycles,
        )
