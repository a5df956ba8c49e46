"""Further simulations that tell why a frame went wrong."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..checking.difference import Difference
from ..checking.report import Verdict
from ..checking.scoring import Failure, ScoringRun
from ..faults.catalogue.control import stale_state_mistakes
from ..faults.evidence import Evidence, count_unexplained
from ..faults.faulty_decoder import FaultModelError, FaultyDecoder
from ..frames import Frame, Numbered, model_trace
from ..host.traffic import BACK_TO_BACK, STALLED, Sending, Trial
from ..observation import Observation
from ..stimulus.hard_frames import HardFrames, spec_of
from .causes import Findings, as_evidence, is_wrong_value

STALE_STATE = "state left from the previous frame"
_SURVIVES_RESET = "state survives a reset: the frame after a reset in mid-frame is wrong"
_OVERLAP = "frames disturb each other: the result is wrong if the next frame is offered early"
_FILLER = "the unused part of the last input beat is not ignored"
_LATE = (
    "setting sampled late: {} is read outside the frame's first beat. If the design needs it held, "
    "set hold_settings = true in a port map"
)
#: The parts of a stalled pass, the simplest first, each with the cause if it alone makes a failure.
_DISTURBANCES = {
    ("gaps",): "input handshake: the result is wrong if the input has idle cycles",
    ("back-pressure",): "output handshake: the result is wrong if an output has to wait for ready",
    ("gaps", "junk"): "input handshake: data or last is used in cycles where valid is low",
}
#: Stalls are random, so each is tried with this many seeds.
_SEEDS = 3
#: No more frames are sent after this many hangs, because each costs a whole timeout.
_MOST_HANGS = 4

_log = logging.getLogger(__name__)


class Experiments:
    """Sends extra frames of `frame`'s code to the run's simulator. They stay out of its report."""

    def __init__(self, run: ScoringRun, findings: Findings, frame: Frame) -> None:
        self._run, self._traffic, self.findings = run.aside(frame), run.traffic, findings
        self.simulation, self.codec = self._run.simulation, self._run.simulation.codec
        self._hangs = 0
        #: Whether the design's results depend on earlier frames, so that it is restarted for each.
        self._restarts = False

    @cached_property
    def decoder(self) -> FaultyDecoder:
        """The fault model for this design."""
        return FaultyDecoder(spec_of(self.codec))

    @cached_property
    def frames(self) -> HardFrames:
        """Frames that the design can be sent."""
        return HardFrames(self.codec, self.decoder, self._traffic.seed + 1)

    def ask(self, frame: Frame) -> Evidence | None:
        """Send one frame, unless too many have hung."""
        if self._hangs >= _MOST_HANGS:
            return None
        verdict = self._judge(Numbered(0, frame))
        self._hangs += verdict.observation.bits is None
        return as_evidence(frame, verdict)

    def _judge(self, item: Numbered) -> Verdict:
        if self._restarts:
            self.simulation.restart()
        return self._run.judge_alone(item)

    def narrow(self, item: Numbered, found: Difference) -> tuple[Numbered, Difference]:
        """Find an iteration limit at which the frame is wrong, while with one less it is right."""
        number, frame = item
        right, wrong, best = 0, frame.config.max_iter + 1, None
        while wrong - right > 1:
            limit = (
                min(max(right + 1, 2 * right - 2), wrong - 1) if not best else (right + wrong) // 2
            )
            shorter = Numbered(
                number, Frame(frame.llr, frame.config.replace(max_iter=limit), code=frame.code)
            )
            if not self.codec.can_run(shorter.frame.config):
                break
            verdict = self._judge(shorter)
            self.findings.add(as_evidence(shorter.frame, verdict))
            if not verdict.difference:
                right = limit
            elif is_wrong_value(verdict.difference):
                wrong, best = limit, (shorter, verdict.difference)
            else:
                break
        if not best or wrong - right > 1:
            return item, found
        shorter, narrowed = best
        before = f"right with max_iter {right}, and " if right else ""
        note = f"found by rerunning: the output is {before}wrong with max_iter {wrong}"
        return shorter, replace(narrowed, iteration=narrowed.iteration or wrong, notes=[note])

    def with_history(self, failure: Failure, verdict: Verdict) -> Verdict:
        """The verdict to explain, once it is known whether earlier frames change the result.

        They are the cause only if the frame is right after power-up. Otherwise the result after
        power-up is the one to explain, and every later experiment starts from power-up too.
        """
        item, previous, fresh = failure.item, failure.previous, verdict
        assert verdict.difference
        if previous:
            self.simulation.restart()
            fresh = self._run.judge_alone(item)
            if fresh.match:
                fact = f"the frame is right after power-up, and wrong after frame {previous.number}"
                cause = self._stale_state_cause(previous.frame, item.frame, fact)
                return replace(verdict, difference=replace(verdict.difference, causes=[cause]))
        if previous and not _same(fresh.observation, verdict.observation):
            earlier = previous.frame
        elif fresh.observation.bits is None:
            return verdict
        else:
            earlier = self.frames.corners.frame(self.frames.corners.pure_noise)
            self.simulation.restart()
            if self._run.judge_alone(Numbered(0, earlier)).observation.bits is None:
                return verdict
            if _same(fresh.observation, self._run.judge_alone(item).observation):
                return verdict

        assert fresh.difference
        evidence = as_evidence(item.frame, fresh)
        self.findings.clear()
        self.findings.add(evidence)
        state = self._stale_state(earlier, item.frame)
        self._restarts = True
        if state and state in self._states_that_fit(None, evidence):
            found = replace(fresh.difference, causes=[f"state not initialised: {state}"])
        else:
            note = (
                "the frame is wrong after power-up, and ends differently after another frame, "
                f"so there may be a second fault: {state or 'state that is not cleared'}"
            )
            found = replace(fresh.difference, notes=[*fresh.difference.notes, note])
        return replace(fresh, difference=found)

    def _stale_state_cause(self, previous: Frame, frame: Frame, fact: str) -> str:
        """The cause for a frame that is right alone, and wrong after `previous`."""
        if not self._have_this_code(previous, frame):
            return f"{STALE_STATE}: {fact}; the code changes between them"
        state = self._stale_state(previous, frame)
        return f"{STALE_STATE}: " + (f"{state}; {fact}" if state else fact)

    def _have_this_code(self, *frames: Frame) -> bool:
        return all(self.simulation.for_frame(frame) is self.simulation for frame in frames)

    def _stale_state(self, previous: Frame, frame: Frame) -> str | None:
        """The one kind of state that gives the frame's every value after `previous`, if any."""
        if not self._have_this_code(previous, frame):
            return None
        self.simulation.restart()
        self.ask(previous)
        states = self._states_that_fit(previous, self.ask(frame))
        return states.pop() if len(states) == 1 else None

    def _states_that_fit(self, previous: Frame | None, evidence: Evidence | None) -> set[str]:
        """Without `previous`, the state is taken to be all zeros, as after power-up."""
        if not evidence or evidence.right or evidence.ending == "silent":
            return set()
        previous = previous or replace(evidence.frame, llr=np.zeros_like(evidence.frame.llr))
        try:
            self.decoder.verify(previous)
            self.decoder.verify(evidence.frame)
        except FaultModelError as error:
            _log.warning("Note: %s", error)
            return set()
        result = model_trace(self.codec.code, previous).result
        return {
            mistake.cause
            for mistake in stale_state_mistakes(self.decoder.spec, previous, result)
            if self.decoder.can_try((mistake,))
            and not count_unexplained(self.decoder, (mistake,), evidence)
        }

    def traffic_cause(self, failure: Failure, found: Difference) -> tuple[str, str | None] | None:
        """For a frame that fails only under traffic: the cause, and the least traffic it takes."""
        assert failure.trial and found.traffic
        after_reset = found.traffic.startswith("after a reset")
        if found.traffic not in (STALLED, BACK_TO_BACK) and not after_reset:
            return None
        sent = failure.trial.sendings[max(failure.place - 1, 0) : failure.place + 2]
        near = [sending._replace(packet=self.simulation.packet(sending.frame)) for sending in sent]
        if failure.place == 0 and failure.previous:
            near.insert(
                0, Sending(*failure.previous, self.simulation.packet(failure.previous.frame), "")
            )
        self.simulation.restart()
        for before, sending in itertools.pairwise([near[0], *near]):
            if self._fails([sending]):
                fact = (
                    f"frame {sending.number} is also wrong unstalled, after frame {before.number}"
                )
                return self._stale_state_cause(before.frame, sending.frame, fact), None
        if after_reset:
            return _SURVIVES_RESET, found.traffic
        near = near[-len(sent) :]
        if any(self._fails([sending]) for sending in sent):
            return _FILLER, "with random data in the unused part of its last beat"
        pacing = failure.trial.pacing or {"stall": 0.3}
        ports = list(near[0].packet.settings) if self.codec.wiring.samples_settings else []
        if late := [p for p in ports if any(self._disturbed([s], pacing, p) for s in near)]:
            return _LATE.format(" and ".join(late)), f"with {late[0]} changed after its first beat"
        if len(near) > 1 and self._fails(near):
            return _OVERLAP, BACK_TO_BACK
        return next(self._stall_causes(near, failure.trial, ports), None)

    def _stall_causes(
        self, near: list[Sending], trial: Trial, ports: list[str]
    ) -> Iterator[tuple[str, str]]:
        early = {("gaps", port): _LATE.format(port).replace("late", "early") for port in ports}
        for sendings in (near, trial.sendings) if trial.pacing else ():
            for parts, cause in (_DISTURBANCES | early).items():
                if self._disturbed(sendings, trial.pacing, *parts):
                    yield cause, STALLED

    def _disturbed(self, sendings: list[Sending], pacing: dict[str, Any], *parts: str) -> bool:
        first = pacing.get("seed", 0)
        return any(
            self._fails(sendings, **pacing | {"seed": seed, "disturb": frozenset(parts)})
            for seed in range(first, first + _SEEDS)
        )

    def _fails(self, sendings: list[Sending], **pacing: Any) -> bool:
        failed = bool(self._run.judge_trial(Trial(sendings, pacing)))
        if failed:
            # The failure may leave state behind, which would make the next experiment fail too.
            self.simulation.restart()
        return failed


def _same(one: Observation, other: Observation) -> bool:
    outputs = [{**seen.to_dict(), "cycles": None} for seen in (one, other)]
    if one.updates and other.updates:
        pairs: Any = zip(one.updates[:4], other.updates[:4], strict=True)
        return outputs[0] == outputs[1] and all(np.array_equal(*pair) for pair in pairs)
    return outputs[0] == outputs[1]
