"""A scoreboard for any bench: tell it what went in and what came out."""

from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from agsms import Code, Config, InputError, default_config
from agsms.decoders.api import channel_values

from .checking.comparison import first_difference
from .checking.difference import Difference, Mismatch
from .checking.report import Report, Verdict
from .coverage.hits import Coverage
from .diagnosis.causes import Findings, as_evidence, is_wrong_value
from .diagnosis.explain import announce, with_cause
from .faults.faulty_decoder import FaultyDecoder
from .faults.mistake import DesignSpec
from .frames import Frame, model_trace
from .observation import Observation, UpdateRow, Updates, bit_nodes
from .time_limit import DIAGNOSIS_SECONDS, TimeLimit


class FrameScorer:
    """Scores frames that someone else's simulation has produced."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.report = Report(Coverage(code))
        self._findings = Findings()

    def verdict(
        self, number: int, frame: Frame, observation: Observation, fault: Difference | None = None
    ) -> Verdict:
        """Compare one frame, which a `fault` may have cut short, and add it to the report."""
        trace = model_trace(self.code, frame)
        self.report.coverage.add(frame, trace)
        found = first_difference(
            self.code, frame.config, trace, observation, unfinished=bool(fault)
        )
        found = found or fault
        verdict = Verdict(number, observation, found and replace(found, frame=number))
        self._findings.add(as_evidence(frame, verdict))
        if verdict.difference and not self.report.difference:
            announce(verdict.difference)
        self.report.add(verdict)
        return verdict

    def explain(self, limit: TimeLimit) -> Difference:
        """Add a cause to the report's first difference, unless the limit is 0."""
        found = self.report.difference
        assert found
        if limit.seconds and is_wrong_value(found):
            decoder = FaultyDecoder(DesignSpec(self.code, self._findings.wrong[0].frame.config))
            found = with_cause(found, decoder, self._findings, limit)
            self.report.difference = found = replace(found, notes=[*found.notes, *limit.notes])
        return found


class Scoreboard:
    """Checks frames in the order that they were sent. It does not touch the simulator.

    Call `expect` for each frame that goes in, `update` for each update if the design shows them,
    `finish` when the frame is out, and `close` at the end of the test. The search for the cause
    of the first difference takes at most `diagnosis_time` seconds; 0 switches it off.
    """

    def __init__(
        self, code: Code, config: Config | None = None, *, diagnosis_time: float = DIAGNOSIS_SECONDS
    ) -> None:
        self._limit = TimeLimit(diagnosis_time, "diagnosis_time")
        self.code, self.config = code, config or default_config(code)
        self._scorer = FrameScorer(code)
        #: Totals and coverage of the frames so far.
        self.report = self._scorer.report
        self._expected: deque[Frame] = deque()
        self._updates: list[UpdateRow] = []

    def expect(
        self, llr: ArrayLike, config: Config | None = None, *, quantized: bool = False
    ) -> None:
        """Queue one frame, or one per row. `llr` and `quantized` are as for `agsms.decode`."""
        config = config or self.config
        values = channel_values(self.code, llr, config, quantized=quantized)
        self._expected.extend(Frame(row, config) for row in values)

    def update(
        self,
        node: int,
        posterior: int,
        *,
        iteration: int | None = None,
        group: int | None = None,
        time_ns: int | None = None,
    ) -> None:
        """Record one node's new posterior, for the oldest frame that is not finished."""
        self._updates.append((node, posterior, iteration, group, time_ns))

    def finish(
        self,
        bits: ArrayLike,
        *,
        posterior: ArrayLike | None = None,
        iterations: int | None = None,
        groups: int | None = None,
        converged: bool | None = None,
    ) -> None:
        """Compare the oldest frame, or raise `Mismatch`. `bits` are all N, or the information."""
        number = self.report.frames
        if not self._expected:
            message = "the design gave a frame that was not sent"
            raise Mismatch(Difference(kind="handshake", message=message, frame=number))
        frame = self._expected.popleft()
        decisions = np.asarray(bits, np.uint8)
        if posterior is not None and np.shape(posterior) != (self.code.n,):
            raise InputError(f"a frame has {self.code.n} posteriors, not {np.size(posterior)}.")
        observation = Observation(
            bits=decisions,
            bit_nodes=bit_nodes(self.code, decisions.size),
            posterior=None if posterior is None else np.asarray(posterior, np.int64),
            iterations=iterations,
            groups=groups,
            converged=converged,
            updates=Updates.from_rows(self._updates)
            if self._updates or self.report.updates
            else None,
        )
        self._updates = []
        if found := self._scorer.verdict(number, frame, observation).difference:
            is_first = found is self.report.difference
            raise Mismatch(self._scorer.explain(self._limit) if is_first else found)

    def close(self) -> None:
        """Raise `Mismatch` if a frame never came out, or if none was checked at all."""
        if self._expected or not self.report.frames:
            message = "this frame never came out" if self._expected else "no frame was checked"
            raise Mismatch(Difference(kind="hang", message=message, frame=self.report.frames))
