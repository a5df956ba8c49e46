"""Following a run, and afterwards explaining its first difference."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from agsms import ToolError

from ..checking.difference import Difference
from ..checking.report import Verdict
from ..checking.scoring import Failure, ScoringRun
from ..faults.faulty_decoder import FaultModelError, FaultyDecoder
from ..frames import Numbered
from ..host.traffic import Traffic
from ..time_limit import TimeLimit
from .causes import CauseSearch, Findings, as_evidence, is_wrong_value
from .experiments import STALE_STATE, Experiments
from .fitting import Tester
from .patterns import outside_the_datapath, shared_pattern
from .waves import ANY_KIND, WaveFile

_UNKNOWN_VALUE = (
    "look for state that is read before it is written: a register that the reset misses, or a "
    "memory that is not initialised at the start of a frame"
)
#: The share of the remaining time that a step may use, so that the later steps still get some.
_SIMULATION_SHARE, _SEARCH_SHARE, _PATTERN_SHARE = 0.4, 0.7, 0.3

_log = logging.getLogger(__name__)


def announce(found: Difference) -> None:
    """Log a run's first difference. Python prints a warning even if logging is not set up."""
    values = f" (expected {found.expected}, actual {found.actual})" * (found.expected is not None)
    _log.warning("FAIL at %s%s", found.headline, values)


def with_cause(
    found: Difference,
    decoder: FaultyDecoder,
    findings: Findings,
    limit: TimeLimit,
    tester: Tester | None = None,
) -> Difference:
    """Add to `found` the mistakes that reproduce the findings, or else a pattern in them."""
    search, diagnosis = CauseSearch(decoder, findings, tester), None
    try:
        with limit.step("trying known mistakes", _SEARCH_SHARE):
            diagnosis = search.diagnose(found.node)
        causes, flags, notes = diagnosis or search.unfinished()
        if not causes:
            with limit.step("looking for a pattern in the wrong values", _PATTERN_SHARE):
                causes, clues = shared_pattern(decoder.spec, search.samples)
                notes += tuple(clues)
                causes = causes or outside_the_datapath(decoder, findings.wrong)
    except FaultModelError as error:
        return _noting(found, str(error))
    # An empty list says that no known mistake fits, which only a finished search can tell.
    told = causes if causes or diagnosis else None
    return replace(found, causes=told, flags=flags, notes=[*found.notes, *notes])


class Investigation:
    """Runs frames, and keeps what is needed to explain the first that goes wrong.

    `waves` is the VCD file for that frame. `replay` gives the command that runs a range of
    frames, or with None all of them.
    """

    def __init__(
        self,
        run: ScoringRun,
        waves: WaveFile | None = None,
        replay: Callable[[range | None], str] | None = None,
    ) -> None:
        self.run, self.simulation, self.waves, self.replay = run, run.simulation, waves, replay
        #: What is known of each code's frames.
        self._findings = {view: Findings() for view in run.simulation.each_code}
        #: The first wrong frame's verdict, and the batch that it was sent in.
        self._verdict: Verdict | None = None
        self._batch: list[Numbered] = []

    def verdicts(self, frames: Iterable[Numbered]) -> Iterator[Verdict]:
        """Run the frames and fill in the report."""
        report = self.run.report
        for verdicts in self.run.batches(frames):
            batch, failure = dict(self.run.batch), self.run.first_failure
            for verdict in verdicts if not report.difference else ():
                frame = batch[verdict.number]
                self._findings[self.simulation.for_frame(frame)].add(as_evidence(frame, verdict))
                if failure and verdict.number == failure.item.number:
                    self._verdict, self._batch = verdict, self.run.batch
                    report.difference = verdict.difference
            for verdict in verdicts:
                report.add(verdict)
                yield verdict

    def record_last_frame(self, waves: WaveFile) -> None:
        """Write a waveform for a run that found nothing wrong."""
        with TimeLimit().step("writing the waveform"):
            waves.record(self.run, self.run.batch[-1:], Traffic(), None)

    def explain(self, limit: TimeLimit) -> Difference:
        """Add a cause, a waveform and a replay command to the report's first difference.

        A limit of 0 leaves out the search for a cause. The waveform then has no limit.
        """
        failure = self.run.first_failure
        assert failure and self._verdict and self._verdict.difference
        item, found = failure.item, self._verdict.difference
        sent_as = found.traffic
        # A simulator that stopped or stood still would do so again, and leave no waveform.
        repeatable = found.time_ns is not None or found.kind not in ("hang", "simulator stopped")
        # The machine's failures, such as a full disk. They must not replace a known verdict.
        failures: list[str] = []
        if limit.seconds:
            within = f", for at most {limit.seconds:g} s ({limit.name})"
            _log.info("Searching for the cause%s.", within * (limit.seconds < math.inf))
            if repeatable:
                with _noted_in(failures, "the search for a cause"):
                    item, found = self._search(failure, found, limit)
        least_traffic = found.traffic
        if least_traffic:
            found = _noting(found, "the frame is right when it is sent alone and unstalled")
        if found.kind == "hang" and not found.causes:
            found = _noting(found, "if the design is only slow, raise --hang-cycles")
        # A frame fails alone only if that has been seen, so otherwise the whole run is replayed.
        alone = limit.seconds and not limit.unfinished and not _is_stale_state(found)
        frames = range(item.number, item.number + 1) if alone or not failure.previous else None
        if self.waves and repeatable:
            with (
                _noted_in(failures, "writing the waveform"),
                self._simulating(limit if limit.seconds else TimeLimit(), "writing the waveform"),
            ):
                as_sent = replace(found, traffic=sent_as)
                found, frames = self._reproduce(item, failure, as_sent, self.waves)
        self.run.report.difference = replace(
            _noting(found, *limit.notes, *failures),
            traffic=least_traffic,
            replay=self.replay and self.replay(frames),
        )
        return self.run.report.difference

    @contextmanager
    def _simulating(self, limit: TimeLimit, activity: str, share: float = 1) -> Iterator[None]:
        """A step that uses the simulator, which is left in mid-frame if the time runs out."""
        before = len(limit.unfinished)
        with limit.step(activity, share):
            yield
        if len(limit.unfinished) > before:
            self.simulation.restart()

    def _search(
        self, failure: Failure, found: Difference, limit: TimeLimit
    ) -> tuple[Numbered, Difference]:
        """The shortest frame that shows the difference, and the difference with its cause."""
        item = failure.item
        findings = self._findings[self.simulation.for_frame(item.frame)]
        experiments = Experiments(self.run, findings, item.frame)
        if found.kind == "unknown value":
            # An X on the trace port ends a frame early, and so hides what else is wrong.
            other = (
                self._explain_by_outputs(found, limit)
                if self.simulation.codec.has("trace_valid")
                else None
            )
            return item, other or _noting(found, _UNKNOWN_VALUE)
        if not found.traffic and (is_wrong_value(found) or found.kind in ("hang", "handshake")):
            if not self.simulation.codec.has("memory_data"):
                return self._explain_unstalled(experiments, failure, found, limit)
            # A memory's writes are put into the model's order, which hides another schedule. So
            # half of the time is kept for a second search, which uses only the outputs.
            with self._simulating(limit, "searching with the memory's writes", 0.5):
                item, found = self._explain_unstalled(experiments, failure, found, limit)
            if not found.causes:
                found = self._explain_by_outputs(found, limit) or found
            return item, found
        if found.traffic and found.kind != "handshake":
            with self._simulating(limit, "sending the frame with other traffic", _SEARCH_SHARE):
                if result := experiments.traffic_cause(failure, found):
                    found = replace(found, causes=[result[0]], traffic=result[1])
        return item, found

    def _explain_by_outputs(self, found: Difference, limit: TimeLimit) -> Difference | None:
        """Run the frames again without looking at updates, and add any cause that this finds."""
        other = None
        if self.simulation.codec.shows_updates and not self.simulation.build:
            with (
                limit.step("simulating with the updates ignored", _SEARCH_SHARE),
                self.simulation.without_trace() as simulation,
            ):
                run = ScoringRun(simulation, Traffic(), brief=True)
                inner = Investigation(run)
                list(inner.verdicts(self._batch))
                if run.first_failure and run.report.difference:
                    _, other = inner._search(run.first_failure, run.report.difference, limit)
        if not (other and other.causes):
            return None
        note = f"the cause was found from the outputs alone: {other.headline}"
        return _noting(replace(found, causes=other.causes, flags=other.flags), note)

    def _explain_unstalled(
        self, experiments: Experiments, failure: Failure, found: Difference, limit: TimeLimit
    ) -> tuple[Numbered, Difference]:
        item, codec = failure.item, self.simulation.codec
        assert self._verdict
        with self._simulating(limit, "sending further frames", _SIMULATION_SHARE):
            verdict = experiments.with_history(failure, self._verdict)
            found = verdict.difference or found
            if found.causes or not as_evidence(item.frame, verdict):
                return item, found
            if is_wrong_value(found) and not codec.shows_updates:
                if codec.has("cfg_max_iter"):
                    item, found = experiments.narrow(item, found)
                else:
                    advice = "watching the posterior memory would show it"
                    found = _noting(found, f"an earlier update may be wrong too; {advice}")
            for frame in experiments.frames.probes():
                experiments.findings.add(experiments.ask(frame))
                if found.kind == "hang" and not experiments.findings.right:
                    # A design that hangs on an easy frame is not just iterating for too long.
                    return item, found
        if experiments.findings.wrong:
            tester = Tester(experiments.ask, experiments.frames)
            found = with_cause(found, experiments.decoder, experiments.findings, limit, tester)
            if limit.unfinished:
                self.simulation.restart()
        return item, found

    def _reproduce(
        self, item: Numbered, failure: Failure, found: Difference, waves: WaveFile
    ) -> tuple[Difference, range | None]:
        """Record the frame alone or, if it then passes, with the frames that were sent with it."""
        traffic = self.run.traffic if found.traffic else Traffic()
        attempts = [([item], traffic, found.kind), (self._batch, self.run.traffic, ANY_KIND)]
        if failure.previous and failure.previous.number == item.number - 1 and not found.traffic:
            attempts.insert(1, ([failure.previous, item], traffic, found.kind))
        for items, traffic, kind in attempts:
            if again := waves.record(self.run, items, traffic, kind):
                if not found.traffic and kind != ANY_KIND:
                    again = replace(found, time_ns=again.time_ns)
                told = {name: getattr(found, name) for name in ("causes", "flags", "notes")}
                again = replace(again, waveform=str(waves.path), **told)
                if len(items) > 1:
                    again = _noting(again, "the frame is right when it is replayed alone")
                return again, range(items[0].number, items[-1].number + 1)
        return _noting(
            found, "the frame is wrong only after the frames that were sent before it"
        ), None


@contextmanager
def _noted_in(failures: list[str], activity: str) -> Iterator[None]:
    try:
        yield
    except (ToolError, OSError) as error:
        failures.append(f"{activity} failed: {error}")


def _is_stale_state(difference: Difference) -> bool:
    return any(cause.startswith(STALE_STATE) for cause in difference.causes or ())


def _noting(difference: Difference, *notes: str) -> Difference:
    return replace(difference, notes=[*difference.notes, *notes])
