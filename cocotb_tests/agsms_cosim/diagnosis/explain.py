"""Following a run, and explaining its first difference once it is over."""

import logging
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from agsms.output import atomic_file

from ..difference import Difference
from ..observation import Frame
from ..report import Verdict
from ..run import Run
from ..traffic import Numbered, Traffic
from .causes import Evidence, likely_causes
from .misreadings import Layouts

#: The kinds of difference that a misreading of the contract can cause.
WRONG_VALUES = ("update", "schedule", "bits", "posterior", "iterations", "groups", "converged")
#: How many wrong frames, and how many right ones, a cause must reproduce.
EVIDENCE_FRAMES = 4

_log = logging.getLogger(__name__)


class Investigation:
    """Keeps the few frames of a run that an explanation needs."""

    def __init__(self, run: Run) -> None:
        self.run, self.rig = run, run.rig
        #: The frames that reproduce the difference; None if only the whole run does.
        self.replayed: range | None = None
        self._wrong: list[Evidence] = []
        self._right: list[Evidence] = []
        self._batch: list[Numbered] = []

    @property
    def has_enough(self) -> bool:
        """Whether further frames would add nothing to the explanation."""
        return self.run.report.mismatches >= EVIDENCE_FRAMES

    def follow(self, verdicts: Iterable[Verdict]) -> Iterator[Verdict]:
        """Pass the run's verdicts on."""
        for verdict in verdicts:
            found, observation = verdict.difference, verdict.observation
            if verdict.difference is self.run.report.difference and (found or not self._batch):
                self._batch = self.run.batch
            if not found or _is_wrong_value(found):
                kept = self._wrong if found else self._right
                if len(kept) < EVIDENCE_FRAMES:
                    frame = dict(self.run.batch)[verdict.number]
                    kept.append(Evidence(frame, observation, unfinished=observation.bits is None))
            yield verdict

    def explain(self, waves: Path | None) -> Difference | None:
        """The first difference, narrowed down, with its likely cause and, if asked, a waveform."""
        if not (found := self.run.report.difference):
            return None
        item = Numbered(found.frame, dict(self._batch)[found.frame])
        if _is_wrong_value(found):
            if not self.rig.interface.has("trace_valid"):
                item, found = self._narrow(item, found)
            found = replace(found, causes=self._causes())
        elif found.kind == "hang":
            found = _noting(found, "if the design is only slow, raise --hang-cycles")
        elif found.traffic:
            found = _noting(found, "the frame is right when it is sent alone and unstalled")
        self.replayed = range(item.number, item.number + 1)
        return self._reproduce(item, found, waves) if waves else found

    def record_first_frame(self, waves: Path) -> None:
        """Write the waveform of a run that found nothing wrong."""
        self._record(self._batch[:1], Traffic(), waves)

    def _narrow(self, item: Numbered, found: Difference) -> tuple[Numbered, Difference]:
        """Rerun a frame with ever more iterations until its output first goes wrong."""
        if not self.rig.interface.has("cfg_max_iter"):
            advice = "an earlier update may be the first wrong one: a trace port or cfg_max_iter would tell"
            return item, _noting(found, advice)
        number, frame = item
        rerun = Run(self.rig, Traffic())
        for limit in range(1, frame.config.max_iter + 1):
            shorter = Numbered(number, Frame(frame.llr, frame.config.replace(max_iter=limit)))
            verdict = rerun.judge_alone(shorter)
            if not (narrowed := verdict.difference):
                continue
            if _is_wrong_value(narrowed):
                self._wrong.insert(0, Evidence(shorter.frame, verdict.observation))
                before = f"right with max_iter {limit - 1}, and " if limit > 1 else ""
                note = f"found by rerunning: the output is {before}wrong with max_iter {limit}"
                return shorter, _noting(
                    replace(narrowed, iteration=narrowed.iteration or limit), note
                )
            break
        return item, found

    def _causes(self) -> list[str]:
        interface = self.rig.interface
        layouts = Layouts(interface.llr, interface.bits, interface.soft or interface.bits)
        return likely_causes(self.rig.code, [*self._wrong, *self._right], layouts)

    def _reproduce(self, item: Numbered, found: Difference, waves: Path) -> Difference:
        """Record the frame alone or, if it then passes, with the frames that were sent with it."""
        _log.info("Replaying frame %d to record its waveform.", item.number)
        traffic = self.run.traffic if found.traffic else Traffic()
        if (again := self._record([item], traffic, waves)) and again.kind == found.kind:
            alone = again if found.traffic else found
            return replace(alone, time_ns=again.time_ns, notes=found.notes, waveform=str(waves))
        if again := self._record(self._batch, self.run.traffic, waves):
            self.replayed = range(self._batch[0].number, self._batch[-1].number + 1)
            again = replace(again, causes=found.causes, waveform=str(waves))
            return _noting(again, "this does not show when the frame is replayed alone")
        self.replayed = None
        waves.unlink(missing_ok=True)
        return _noting(found, "this does not show without the frames before it")

    def _record(self, items: list[Numbered], traffic: Traffic, waves: Path) -> Difference | None:
        with tempfile.TemporaryDirectory(prefix="agsms-") as scratch:
            recording = Path(scratch) / "waves.vcd"
            with self.rig.with_waves(recording) as rig:
                run = Run(rig, traffic)
                wrong = [verdict.difference for verdict in run.verdicts(items) if not verdict.match]
            with atomic_file(waves) as target, recording.open("rb") as source:
                shutil.copyfileobj(source, target)
        return wrong[0] if wrong else None


def _is_wrong_value(difference: Difference) -> bool:
    return difference.kind in WRONG_VALUES and difference.traffic is None


def _noting(difference: Difference, note: str) -> Difference:
    return replace(difference, notes=[*difference.notes, note])
