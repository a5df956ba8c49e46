"""Estimating points and curves, and saving as it goes."""

import dataclasses
import itertools
import time
from collections.abc import Callable
from numbers import Real

from ...cache import source_digest
from ...channel.frames import Frames, require_ebn0
from ...errors import InputError, argument
from ...files.output import write_atomic
from ..counts import require_same
from ..decoders import StudyDecoder
from ..runner import Runner
from ..simulate import compiled_decoder
from .causes import explain
from .ladder import Ladder
from .levels import CHANNELS
from .mixture import Library, Patterns
from .path import State, first_visit, plain_visit, visit
from .points import FloorCurve, FloorPoint
from .store import (
    ESTIMATES_FILE,
    Estimates,
    Subject,
    read_arrays,
    read_estimates,
    read_frames,
    write_arrays,
)
from .tasks import Rows
from .trial import FloorTrial

#: The path ends at this Eb/N0 in dB, or below this error rate.
HIGHEST_EBN0, _LOWEST_FER = 24.0, 1e-30
EFFORTS = 0.05, 100
_STATE_FILE = "state.npz"


def require_channel(channel: object) -> None:
    """Raise `InputError` unless error floors can be estimated on `channel`."""
    if channel not in CHANNELS:
        raise InputError(
            f"error floors are estimated for {argument('channel', 'bpsk')} and "
            f"{argument('channel', 'hard')}, not {channel}: the method moves Gaussian noise on "
            "each bit, sent once as BPSK. On other channels, a study can only count errors."
        )


def require_effort(effort: object) -> float:
    """Return `effort` as a `float`, or raise `InputError` with the allowed range."""
    if not isinstance(effort, Real) or not EFFORTS[0] <= float(effort) <= EFFORTS[1]:
        raise InputError(f"effort must be from {EFFORTS[0]} to {EFFORTS[1]}, not {effort!r}.")
    return float(effort)


def _frame_factor(subject: Subject) -> float:
    # Where a layered decoder's posteriors saturate, failures have many causes, and each is rare.
    config, fixed = subject.decoder.config, subject.decoder.arithmetic == "fixed"
    return subject.effort * (2.5 if fixed and config.schedule.layered and config.app_bits else 1)


class Estimator:
    """Estimates error rates with the code, the conditions, the workers and the folder of `runner`.

    `effort` scales the frames that an estimate takes. `finished` is called with each new point.
    """

    def __init__(
        self, runner: Runner, finished: Callable[[StudyDecoder, FloorPoint], None] | None = None
    ) -> None:
        counts, directory = runner.counts, runner.directory
        require_channel(counts.conditions.channel)
        self._runner, self._finished = runner, finished
        self.estimates = fresh = Estimates(counts.code, counts.conditions.of_frames)
        if directory and (directory / ESTIMATES_FILE).exists():
            self.estimates = saved = read_estimates(directory)
            require_same(directory, saved.code, saved.conditions, fresh.code, fresh.conditions)
        self._states: dict[Subject, State] = {}
        self._frames: dict[tuple[Subject, float], Frames] = {}

    def subject(self, decoder: StudyDecoder, effort: float = 1, brief: bool = False) -> Subject:
        """How the estimates of `decoder` are filed. One that cannot be estimated is refused."""
        decoder.config.check(self._runner.code, decoder.arithmetic)
        decoder = self._runner.identified(decoder)
        if not compiled_decoder(self._runner.code, decoder):
            raise InputError(
                f"{decoder.name} has no tables, so only the reference back end can run it. That is "
                "too slow for the million frames of an estimate."
            )
        return Subject(decoder, require_effort(effort), brief)

    def curve(
        self,
        decoder: StudyDecoder,
        target_fer: float,
        effort: float = 1,
        highest: float = HIGHEST_EBN0,
        brief: bool = False,
    ) -> FloorCurve:
        """Points from about FER 1e-3 until one lies below `target_fer`, or is at `highest` dB.

        `brief` points have no patterns and no failing frames.
        """
        subject, curve = self.subject(decoder, effort, brief), {}
        for place in itertools.count():
            saved = [p for _, p in sorted(self._saved(subject).items()) if p.on_path]
            if place < len(saved):
                point = saved[place]
            elif not place:
                point = self._visit(subject, None, None)
            elif (state := self._state_before(subject, saved[-1].ebn0)).following <= highest:
                point = self._visit(subject, state, None)
            else:
                break
            if point.ebn0 > highest:
                break
            curve[point.ebn0] = point
            if point.fer < target_fer:
                return curve
        return curve | {highest: self._point(subject, highest)}

    def point(self, decoder: StudyDecoder, ebn0: float, effort: float = 1) -> FloorPoint:
        """The estimate at `ebn0`."""
        return self._point(self.subject(decoder, effort), require_ebn0(ebn0))

    def _point(self, subject: Subject, ebn0: float) -> FloorPoint:
        if ebn0 not in self._saved(subject):
            state = self._state_before(subject, ebn0)
            if state.ebn0 != ebn0:
                self._visit(subject, state, ebn0)
        return self._saved(subject)[ebn0]

    def failures(self, decoder: StudyDecoder, ebn0: float, effort: float = 1) -> Frames:
        """Typical failing frames at `ebn0`, with real LLRs. Each stands for as many as another."""
        subject, ebn0 = self.subject(decoder, effort), self.point(decoder, ebn0, effort).ebn0
        if directory := self._runner.directory:
            return read_frames(self.estimates.frames_file(directory, subject, ebn0))
        return self._frames[subject, ebn0]

    def _saved(self, subject: Subject) -> FloorCurve:
        return self.estimates.curves.setdefault(subject, {})

    def _state_before(self, subject: Subject, ebn0: float) -> State:
        """The state after the path's last point up to `ebn0`, or after its first point."""
        state = self._states.get(subject) or self._read_state(subject)
        path = [at for at, point in self._saved(subject).items() if point.on_path]
        # Only the latest state is kept. An earlier one is reached again, with the same results.
        if not state or state.ebn0 > max(ebn0, min(path)):
            self._visit(subject, None, None)
            state = self._states[subject]
        while state.following <= min(ebn0, HIGHEST_EBN0) and state.fer > _LOWEST_FER:
            self._visit(subject, state, None)
            state = self._states[subject]
        return state

    def _visit(self, subject: Subject, state: State | None, ebn0: float | None) -> FloorPoint:
        """Estimate and save a point: at `ebn0`, or else the path's next after `state`."""
        began, decoder, tasks = time.monotonic(), subject.decoder, itertools.count(1)
        at = ebn0 if ebn0 is not None else state.following if state else 0.0
        where = f"at {at:g} dB" if state else "near FER 1e-3"
        with self._runner.execution.progress(f"{decoder.name} {where}, batches", None) as show:
            trial = FloorTrial(
                self._runner, decoder, at, _frame_factor(subject), lambda: show(next(tasks))
            )
            if not state:
                found = first_visit(trial)
            else:
                found = visit(trial, state) if at > state.ebn0 else plain_visit(trial)
            trial = trial.at(found.point.ebn0, "explaining")
            patterns = [] if subject.brief else explain(trial, found.frames)
        seconds = round(time.monotonic() - began, 3)
        point = dataclasses.replace(
            found.point, patterns=patterns, on_path=ebn0 is None, seconds=seconds
        )
        if point.ebn0 not in self._saved(subject):
            self._save_point(subject, point, trial, found.frames)
        if point.on_path:
            self._save_state(subject, found.state)
        return self._saved(subject)[point.ebn0]

    def _save_point(
        self, subject: Subject, point: FloorPoint, trial: FloorTrial, failing: Rows
    ) -> None:
        directory = self._runner.directory
        if not subject.brief:
            frames = trial.bench.as_from_channel(failing, trial.keys(len(failing)))
            if directory:
                path = self.estimates.frames_file(directory, subject, point.ebn0)
                write_arrays(path, **frames._asdict())
            else:
                self._frames[subject, point.ebn0] = frames
        self._saved(subject)[point.ebn0] = point
        if directory:
            write_atomic(directory / ESTIMATES_FILE, self.estimates.to_json())
        if self._finished and not subject.brief:
            self._finished(subject.decoder, point)

    def _save_state(self, subject: Subject, state: State) -> None:
        self._states[subject] = state
        if directory := self._runner.directory:
            *numbers, library, ladder = state
            arrays = {
                "source": source_digest(__name__),
                "numbers": numbers,
                **library.patterns._asdict(),
                "shares": library.shares,
                **ladder._asdict(),
            }
            write_arrays(self.estimates.folder(directory, subject) / _STATE_FILE, **arrays)

    def _read_state(self, subject: Subject) -> State | None:
        """The saved state. It only saves time, so a damaged one, or another release's, is none."""
        if not self._runner.directory:
            return None
        path = self.estimates.folder(self._runner.directory, subject) / _STATE_FILE
        try:
            source, numbers, nodes, means, shares, *ladder = read_arrays(
                path, "source", "numbers", *Patterns._fields, "shares", *Ladder._fields
            )
        except InputError:
            return None
        if source != source_digest(__name__) or numbers[0] not in self._saved(subject):
            return None
        frames, weights, ancestors, step = ladder
        library = Library(Patterns(nodes, means), shares)
        return State._make(
            [*numbers.tolist(), library, Ladder(frames, weights, ancestors, step.item())]
        )
