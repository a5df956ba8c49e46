"""One decoder's error floor: its curve, the patterns behind it, and the cures for it."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from ..channel.frames import noise_sigma, require_ebn0
from ..codes.code import Code
from ..config.config import Arithmetic, Config
from ..errors import InputError, argument, require_integer
from ..files.output import Writer
from .counts import COUNTS_FILE, KEPT_FAILURES, Conditions
from .decoders import StudyDecoder
from .failures import save_code, write_failures
from .floor.cures import try_cures
from .floor.estimator import Estimator, require_channel, require_effort
from .floor.points import FloorCurve, FloorPoint, crossing
from .floor_report import FloorResults, floor_writer, write_floor_report
from .runner import Execution, open_runner
from .search import require_fer
from .statistics import Estimate

DEFAULT_TARGET_FER = 1e-10


@dataclass(frozen=True)
class FloorStudy:
    """What to estimate. The fields are the flags of ``agsms floor``."""

    code: Code
    config: Config
    _: KW_ONLY
    arithmetic: Arithmetic = "fixed"
    #: With no points given, the curve is followed down to `target_fer`.
    ebn0: Sequence[float] = ()
    target_fer: float | None = None
    seed: int = 0
    channel: str = "bpsk"
    errors_in: str = "codeword"
    #: A factor on the frames that each estimate takes.
    effort: float = 1.0
    #: Whether to try one more bit in each word, and a coarser LSB.
    cures: bool = True
    #: How many failing frames of each point a folder gets as LLR text.
    keep_failures: int = 16

    def __post_init__(self) -> None:
        object.__setattr__(self, "ebn0", tuple(sorted(set(map(require_ebn0, self.ebn0)))))
        if self.target_fer is not None or not self.ebn0:
            given = DEFAULT_TARGET_FER if self.target_fer is None else self.target_fer
            object.__setattr__(self, "target_fer", require_fer(given))
        require_channel(self.conditions.channel)
        require_effort(self.effort)
        require_integer("keep_failures", self.keep_failures, 0, KEPT_FAILURES)
        noise_sigma(self.code, 0)
        self.config.check(self.code, self.arithmetic)

    @property
    def conditions(self) -> Conditions:
        """What must not change when the run is resumed."""
        return Conditions(seed=self.seed, channel=self.channel, errors_in=self.errors_in)


def estimate_floor(
    study: FloorStudy,
    directory: Path | str | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> FloorResults:
    """Estimate error rates that are too low to count, on `jobs` threads or a Dask `scheduler`.

    With a `directory`, points are saved there as they come, a second call resumes, and the report
    is written at the end. `force` replaces report files that were edited.
    """
    folder = None if directory is None else Path(directory)
    execution = Execution(jobs=jobs, scheduler=scheduler)
    return execute_floor(study, folder, execution, Writer(force), lambda _: None)


def execute_floor(
    study: FloorStudy,
    directory: Path | None,
    execution: Execution,
    writer: Writer,
    finished: Callable[[FloorPoint], None],
) -> FloorResults:
    """`estimate_floor`, calling `finished` with each point that it works out."""
    if directory and (directory / COUNTS_FILE).exists():
        raise InputError(
            f"{directory}: holds a study. Use another folder, or run that study with "
            f"{argument('floor', True)}."
        )
    writer = floor_writer(directory, writer)
    with open_runner(study.code, study.conditions, directory, execution) as runner:
        estimator = Estimator(runner, lambda _, point: finished(point))
        decoder = estimator.subject(StudyDecoder(study.config, study.arithmetic)).decoder
        if directory:
            if others := [saved for saved in estimator.estimates.best() if saved != decoder]:
                raise InputError(
                    f"{directory}: holds the floor of another decoder ({others[0].name}). "
                    "Use another folder."
                )
            save_code(directory, study.code, writer)
        curve = {ebn0: estimator.point(decoder, ebn0, study.effort) for ebn0 in study.ebn0}
        if not curve:
            assert study.target_fer is not None
            curve = estimator.curve(decoder, study.target_fer, study.effort)
        results = FloorResults(
            code=study.code,
            decoder=decoder,
            conditions=study.conditions,
            curve=curve,
            target_fer=study.target_fer,
            frames={ebn0: estimator.failures(decoder, ebn0, study.effort) for ebn0 in curve},
        )
        fer, needed = _depth(curve, study.target_fer)
        if study.cures and study.arithmetic == "fixed" and fer:
            cures = list(try_cures(estimator, study.config, fer, needed, study.effort))
            results = dataclasses.replace(results, cures=cures, cured_fer=fer)
        if directory:
            counts = dataclasses.replace(runner.counts, curves={decoder: {}})
            if study.keep_failures:
                write_failures(directory, study.code, counts, study.keep_failures, writer)
            write_floor_report(results, directory, writer)
    return results


def _depth(curve: FloorCurve, target_fer: float | None) -> tuple[float, Estimate]:
    """Where cures are compared: at the target if `curve` crosses it, and else at its last point."""
    if target_fer and (needed := crossing(curve, target_fer)).value is not None:
        return target_fer, needed
    last = curve[max(curve)]
    return last.fer, Estimate(last.ebn0, last.ebn0, last.ebn0)
