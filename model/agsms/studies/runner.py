"""Simulating points, and saving as it goes."""

import dataclasses
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..channel.frames import MAX_FRAMES, MAX_SEED, require_ebn0
from ..codes.code import Code
from ..decoders.api import fast_decoder
from ..decoders.identity import identified
from ..errors import InputError, require_integer
from ..files.output import write_atomic
from .counts import CodeIdentity, Conditions, Counts, Tally, open_folder, write_counts
from .decoders import StudyDecoder
from .simulate import Task, simulate
from .workers import Workers, open_workers

_BACKUP_FILE = "study-before-upgrade.json"
_SAVE_SECONDS = 1.0
_FIRST_TASK_FRAMES = 32
#: LLRs in the largest task: a fraction of a second's work.
_TASK_LLRS = 2**22


class Limits(NamedTuple):
    """A point is finished when it reaches either limit."""

    min_errors: int
    max_frames: int

    def check(self) -> None:
        """Raise `InputError` unless both are counts."""
        require_integer("min_errors", self.min_errors, 1, MAX_FRAMES)
        require_integer("max_frames", self.max_frames, 1, MAX_FRAMES)

    def done(self, tally: Tally) -> float:
        """The share of the point that `tally` covers: 1 or more once it is finished."""
        return max(tally.frame_errors / self.min_errors, tally.frames / self.max_frames)


#: Called as a point starts; what it yields is called with the tally whenever that grows.
Watcher = Callable[[StudyDecoder, float, Limits], AbstractContextManager[Callable[[Tally], None]]]
#: Called with a description of some work, and its size if that is known. What it yields is called
#: with the amount done.
ProgressBar = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]


def _unwatched(*_: Any) -> AbstractContextManager[Callable[[Any], None]]:
    return nullcontext(lambda _: None)


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How to simulate. None of it changes a count."""

    #: Threads; by default one per core.
    jobs: int | None = None
    #: The address of a Dask scheduler, to use its workers instead.
    scheduler: str | None = None
    watcher: Watcher = _unwatched
    progress: ProgressBar = _unwatched
    #: Receives warnings, such as the reason why a run is not advancing.
    tell: Callable[[str], None] = warnings.warn
    _told: set[str] = field(default_factory=set, compare=False, repr=False)

    def warn_once(self, message: str) -> None:
        """Tell `message`, unless another runner of the same command has."""
        if message not in self._told:
            self._told.add(message)
            self.tell(f"Warning: {message}")


class Runner:
    """Simulates points of one code, going on from the counts that it already has."""

    def __init__(
        self,
        code: Code,
        counts: Counts,
        workers: Workers,
        execution: Execution,
        directory: Path | None,
    ) -> None:
        self.code, self.counts = code, counts
        self.workers, self.execution, self.directory = workers, execution, directory
        self._identified: dict[StudyDecoder, StudyDecoder] = {}
        self._saved_at = time.monotonic()

    def identified(self, decoder: StudyDecoder) -> StudyDecoder:
        """`decoder` as its counts are filed: with a user's rule known by what it computes."""
        if decoder.arithmetic == "fixed" and (caution := self.counts.conditions.link.caution):
            self.execution.warn_once(caution)
        if not (decoder.config.rule or decoder.config.msg_table):
            return decoder
        if decoder not in self._identified:
            fast = fast_decoder(self.code, decoder.config, decoder.arithmetic)
            if self.counts.conditions.complexity and not fast:
                raise InputError(f"complexity is not counted for {decoder.name}: it has no tables.")
            config = identified(self.code, decoder.config, decoder.arithmetic)
            self._identified[decoder] = dataclasses.replace(decoder, config=config)
            self._drop_unchecked_counts(decoder)
        return self._identified[decoder]

    def _drop_unchecked_counts(self, decoder: StudyDecoder) -> None:
        """Start again where the saved counts do not say what the rule computed at the time."""
        for saved in list(self.counts.curves):
            if saved == decoder and saved.config.rule and not saved.config.rule.behaviour:
                assert self.directory is not None
                if not (backup := self.directory / _BACKUP_FILE).exists():
                    write_atomic(backup, self.counts.to_json())
                del self.counts.curves[saved]
                self.execution.tell(
                    f"{decoder.name} starts again: an older agsms saved its counts, and did not "
                    f"record what the rule loads. The old counts are in {backup}."
                )

    def measure(self, decoder: StudyDecoder, ebn0: float, limits: Limits) -> Tally:
        """Bring one point up to `limits`."""
        limits.check()
        decoder.config.check(self.code, decoder.arithmetic)
        decoder, ebn0 = self.identified(decoder), require_ebn0(ebn0)
        tally = self.counts.curves.get(decoder, {}).get(ebn0, Tally())
        if limits.done(tally) >= 1:
            return tally
        # A point that was begun before its decoder had a core has no cycles. Its frames are run
        # again to count them, unless that would more than double the work that is left.
        saved_frames, timed = tally.frames, self.counts.conditions.build(self.code, decoder)
        if timed and not tally.cycles and limits.done(tally) <= 0.5:
            tally = Tally()
        try:
            with self.execution.watcher(decoder, ebn0, limits) as show:
                for tally in self._grow(decoder, ebn0, tally, limits):  # noqa: B020
                    if tally.frames >= saved_frames:
                        self.counts.curves.setdefault(decoder, {})[ebn0] = tally
                    if time.monotonic() - self._saved_at > _SAVE_SECONDS:
                        self._save()
                    show(tally)
        finally:
            self._save()
        return tally

    def _grow(
        self, decoder: StudyDecoder, ebn0: float, tally: Tally, limits: Limits
    ) -> Iterator[Tally]:
        """Add tasks in the order of their frames, so that no count depends on timing."""
        workers, conditions = self.workers, self.counts.conditions
        # One frame that is not counted, so that compiling stays out of the times.
        workers.collect(workers.submit(simulate, Task(conditions, decoder, ebn0, 0, 1)))
        running: deque[Any] = deque()
        start, clock = tally.frames, time.monotonic()
        try:
            while limits.done(tally) < 1:
                ahead = 2 * workers.width()
                while len(running) < ahead and start < limits.max_frames:
                    stop = min(_task_end(start, self.code.n), limits.max_frames)
                    task = Task(conditions, decoder, ebn0, start, stop)
                    running.append(workers.submit(simulate, task))
                    start = stop
                part = workers.collect(running.popleft())
                part.seconds, clock = (now := time.monotonic()) - clock, now
                tally += part
                yield tally
        finally:
            for future in running:
                future.cancel()

    def _save(self) -> None:
        if self.directory is not None:
            write_counts(self.directory, self.counts)
        self._saved_at = time.monotonic()


def _task_end(start: int, n: int) -> int:
    """The frame at which the task that begins at `start` ends.

    Tasks grow with the point, so a point overshoots its limit by at most an eighth. Their ends are
    fixed, so a resumed run stops at the same frame as an uninterrupted one.
    """
    wanted = min(max(start // 8, _FIRST_TASK_FRAMES), max(_TASK_LLRS // n, 1))
    size = 2 ** int(math.log2(wanted))
    return (start // size + 1) * size


@contextmanager
def open_runner(
    code: Code, conditions: Conditions, directory: Path | None, execution: Execution
) -> Iterator[Runner]:
    """Start the workers, and resume from `directory` if there is one."""
    require_integer("seed", conditions.seed, 0, MAX_SEED)
    conditions = dataclasses.replace(conditions, channel=conditions.link.identified(code).channel)
    fresh = Counts(CodeIdentity.of(code), conditions)
    with (
        open_workers(code, execution.jobs, execution.scheduler, execution.tell) as workers,
        nullcontext(fresh) if directory is None else open_folder(directory, fresh) as counts,
    ):
        yield Runner(code, counts, workers, execution, directory)
