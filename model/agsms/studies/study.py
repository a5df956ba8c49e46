"""A whole study: which decoders, at which points, and what is written."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from pathlib import Path

from ..channel.frames import MAX_FRAMES, MAX_SEED, noise_sigma, require_ebn0
from ..channel.link import AnyChannel
from ..codes.code import Code
from ..errors import InputError, argument, require_integer
from ..files.output import Writer
from .counts import COUNTS_FILE, KEPT_FAILURES, Conditions, Counts, Tally, read_counts, write_counts
from .decoders import StudyDecoder, with_baselines
from .failures import save_code, write_failures
from .floor.estimator import Estimator, require_channel, require_effort
from .floor.points import FloorPoint
from .gains import SEARCH_ERRORS, best_gain, gain_for_floor
from .inspection import Inspector
from .report import report_writer, write_report
from .results import DEFAULT_CLOCK_MHZ, Record, StudyResults, saved_floors
from .runner import Execution, Limits, Runner, open_runner
from .search import require_fer, walk

DEFAULT_MAX_FRAMES = 1_000_000
DEFAULT_TARGET_FER = 1e-3
#: The subfolder in which the search for gains keeps its counts.
GAIN_FOLDER = "gain-search"
#: The search for gains adds this to the study's seed, so that it sees other noise.
GAIN_SEED_STEP = 2**32
#: About half an hour of one core.
_MANY_LLRS = 2e11


@dataclass(frozen=True)
class Study:
    """What to simulate. The fields are the flags of ``agsms study``."""

    code: Code
    decoders: Sequence[StudyDecoder]
    _: KW_ONLY
    #: With no points given, each decoder gets its own, down to `target_fer`.
    ebn0: Sequence[float] = ()
    target_fer: float | None = None
    #: Each point stops after this many frame errors; 0 means no limit.
    min_errors: int = 100
    #: Each point stops after this many frames.
    max_frames: int | None = None
    seed: int = 0
    #: Whether to add each decoder's floating-point reference and sum-product.
    loss: bool = False
    complexity: bool = False
    latency: bool = True
    lanes: int | None = None
    per_beat: int | None = None
    clock_mhz: float = DEFAULT_CLOCK_MHZ
    keep_failures: int = 0
    channel: AnyChannel = "bpsk"
    interleaver: str = "none"
    errors_in: str = "codeword"
    #: Whether to estimate the error rates that are too low to count, and with what effort.
    floor: bool = False
    effort: float = 1.0
    #: The frames behind the histograms of each word. By default, as many as are quick to trace.
    histogram_frames: int | None = None

    def __post_init__(self) -> None:
        if not self.decoders:
            raise InputError("a study needs a decoder.")
        # A floating-point reference depends on its decoder's gain, so it waits for that choice.
        ready = self.loss and not any(decoder.auto_gain for decoder in self.decoders)
        decoders = with_baselines(self.code, self.decoders) if ready else self.decoders
        object.__setattr__(self, "decoders", tuple(dict.fromkeys(decoders)))
        object.__setattr__(self, "ebn0", tuple(sorted(set(map(require_ebn0, self.ebn0)))))
        if self.target_fer is not None or not self.ebn0:
            given = DEFAULT_TARGET_FER if self.target_fer is None else self.target_fer
            object.__setattr__(self, "target_fer", require_fer(given))
        require_integer("min_errors", self.min_errors, 0 if self.ebn0 else 1, MAX_FRAMES)
        if self.max_frames is not None:
            require_integer("max_frames", self.max_frames, 1, MAX_FRAMES)
        require_integer("keep_failures", self.keep_failures, 0, KEPT_FAILURES)
        if self.histogram_frames is not None:
            require_integer("histogram_frames", self.histogram_frames, 0, MAX_FRAMES)
        if not isinstance(self.clock_mhz, Real) or not 0 < self.clock_mhz < 1e6:
            raise InputError(f"clock_mhz must be above 0 and below 1e6, not {self.clock_mhz!r}.")
        noise_sigma(self.code, 0)
        if self.floor:
            require_channel(self.conditions.channel)
            require_effort(self.effort)
        for decoder in self.decoders:
            decoder.config.check(self.code, decoder.arithmetic)
            self.conditions.build(self.code, decoder)

    @property
    def counted_depth(self) -> float:
        """With `floor`, the lowest error rate that is counted."""
        return min(max(self.min_errors, 10) / (self.max_frames or DEFAULT_MAX_FRAMES), 0.1)

    @property
    def conditions(self) -> Conditions:
        """What must not change when the study is resumed."""
        hardware = (
            {"lanes": self.lanes or 0, "per_beat": self.per_beat or 0} if self.latency else {}
        )
        return Conditions(
            seed=self.seed,
            complexity=self.complexity,
            latency=self.latency,
            channel=self.channel,
            interleaver=self.interleaver,
            errors_in=self.errors_in,
            **hardware,
        )


def run_study(
    study: Study,
    directory: Path | str | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> StudyResults:
    """Run `study` on `jobs` threads or a Dask `scheduler`.

    With a `directory`, counts are saved there as they come, a second call resumes, and the report
    is written at the end, with every point that the folder holds. `force` replaces report files
    that were edited.
    """
    folder = None if directory is None else Path(directory)
    execution = Execution(jobs=jobs, scheduler=scheduler)
    return execute_study(study, folder, execution, Writer(force), lambda _: None)


def execute_study(
    study: Study,
    directory: Path | None,
    execution: Execution,
    writer: Writer,
    finished: Callable[[Record], None],
) -> StudyResults:
    """`run_study`, calling `finished` with each point's record."""
    if directory is None and study.keep_failures:
        raise InputError(
            f"{argument('keep_failures')} needs a folder to keep the frames in: "
            f"give one with {argument('directory', as_flag='-o')}."
        )
    writer = report_writer(directory, writer)
    with open_runner(study.code, study.conditions, directory, execution) as runner:
        study = _with_chosen_gains(study, directory, execution)
        study = replace(study, decoders=[runner.identified(d) for d in study.decoders])
        for decoder in study.decoders if study.floor else ():
            Estimator(runner).subject(decoder)  # Refuse it now, and not after the counting.
        if directory is not None:
            _register_decoders(directory, runner.counts, study)
            save_code(directory, study.code, writer)
        counts = replace(runner.counts, curves={d: {} for d in study.decoders})
        inspector = Inspector(study.code, study.conditions, execution.jobs, study.histogram_frames)
        results = StudyResults(counts, study.target_fer, study.clock_mhz, inspector=inspector)
        for decoder, ebn0, tally in _measure(runner, study):
            counts.curves[decoder][ebn0] = tally
            finished(results.point(decoder, ebn0, tally))
        for decoder, point in _estimate(runner, study, counts) if study.floor else ():
            results.floors.setdefault(decoder, {})[point.ebn0] = point
            finished(results.estimate(decoder, point))
        if directory is not None:
            saved = {decoder: runner.counts.curves[decoder] for decoder in study.decoders}
            whole = replace(runner.counts, curves=saved)
            floors = saved_floors(directory, whole)
            write_report(replace(results, counts=whole, floors=floors), directory, writer)
            if study.keep_failures:
                write_failures(directory, study.code, counts, study.keep_failures, writer)
    return results


def _with_chosen_gains(study: Study, directory: Path | None, execution: Execution) -> Study:
    """`study` with a gain for each decoder that asks for one."""

    def with_gain(decoder: StudyDecoder) -> StudyDecoder:
        gain = choose_gain([(study, decoder, directory)], execution)
        return StudyDecoder(decoder.config.replace(llr_gain=gain))

    decoders = [with_gain(d) if d.auto_gain else d for d in study.decoders]
    return replace(study, decoders=decoders)


def choose_gain(
    scenarios: Sequence[tuple[Study, StudyDecoder, Path | None]], execution: Execution
) -> float:
    """One gain for a decoder of each study, found on other noise than the studies' own."""
    # A folder keeps the gains that it began with, so that points can be added to it.
    for study, decoder, directory in scenarios:
        if directory is not None and (directory / COUNTS_FILE).exists():
            for saved in reversed(read_counts(directory).curves):
                if saved not in study.decoders and decoder == replace(saved, auto_gain=True):
                    return saved.config.llr_gain
    study = scenarios[0][0]
    affordable = SEARCH_ERRORS / (study.max_frames or MAX_FRAMES)
    target = study.target_fer or DEFAULT_TARGET_FER
    estimated = study.floor and target < study.counted_depth
    fer = min(max(DEFAULT_TARGET_FER if estimated else target, affordable), 0.1)
    seed = (study.seed + GAIN_SEED_STEP) % (MAX_SEED + 1)
    with ExitStack() as stack:
        searches = []
        for study, decoder, directory in scenarios:
            conditions = replace(study.conditions, seed=seed, complexity=False, latency=False)
            search = open_runner(
                study.code, conditions, directory and directory / GAIN_FOLDER, execution
            )
            searches.append((stack.enter_context(search), decoder.config))
        gain = best_gain(searches, fer)
        if not estimated:
            return gain
        return min(
            gain_for_floor(search, config.replace(llr_gain=gain), target, study.effort)
            for search, config in searches
        )


def _register_decoders(directory: Path, counts: Counts, study: Study) -> None:
    """Add the study's decoders to `counts`. Refuse a folder that has any other decoder."""
    for decoder in counts.curves:
        if decoder not in study.decoders:
            nearest = max(
                study.decoders, key=lambda d: len(d.settings.items() & decoder.settings.items())
            )
            other = [
                f"{k} {v}" for k, v in decoder.settings.items() if nearest.settings.get(k) != v
            ]
            saved, given = decoder.config.rule, nearest.config.rule
            if len(other) == 1 and saved and given and saved != given and saved.name == given.name:
                raise InputError(
                    f"{directory}: holds counts from before the rule {saved.name}, or something "
                    "that it loads, was changed. Use another folder."
                )
            raise InputError(
                f"{directory}: holds a study with another decoder ({', '.join(other)}). "
                "Use another folder, or list that decoder too."
            )
    for decoder in study.decoders:
        counts.curves.setdefault(decoder, {})
    write_counts(directory, counts)


def _measure(runner: Runner, study: Study) -> Iterator[tuple[StudyDecoder, float, Tally]]:
    if study.ebn0:
        limits = Limits(study.min_errors or MAX_FRAMES, study.max_frames or DEFAULT_MAX_FRAMES)
        for ebn0 in study.ebn0:
            yield from ((d, ebn0, runner.measure(d, ebn0, limits)) for d in study.decoders)
        return
    assert study.target_fer is not None
    target = max(study.target_fer, study.counted_depth if study.floor else 0)
    if not study.floor and study.min_errors / target * study.code.n > _MANY_LLRS:
        runner.execution.tell(
            f"Counting down to FER {target:g} takes about {study.min_errors / target:.0e} frames "
            f"per decoder. {argument('floor', True)} estimates such rates in minutes."
        )
    for decoder in study.decoders:
        curve = walk(
            runner,
            decoder,
            target,
            min_errors=study.min_errors,
            max_frames=study.max_frames,
        )
        yield from ((decoder, ebn0, tally) for ebn0, tally in curve.items())


def _estimate(
    runner: Runner, study: Study, counts: Counts
) -> Iterator[tuple[StudyDecoder, FloorPoint]]:
    """Estimates where `counts` end, and for a decade before that."""
    estimator, target = Estimator(runner), study.target_fer
    if study.ebn0:
        for decoder, curve in counts.curves.items():
            rare = (ebn0 for ebn0, tally in curve.items() if tally.fer < 10 * study.counted_depth)
            yield from ((decoder, estimator.point(decoder, ebn0, study.effort)) for ebn0 in rare)
        return
    assert target is not None
    stopped_short = any(curve[max(curve)].fer >= target for curve in counts.curves.values())
    if stopped_short or target < study.counted_depth:
        for decoder in study.decoders:
            points = estimator.curve(decoder, target, study.effort).values()
            yield from ((decoder, point) for point in points)
