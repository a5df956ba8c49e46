"""Run, or resume, the comparison of schedules in docs/adaptive-grouping.md, and save its counts.

    python docs/scripts/schedules.py

Every schedule is tuned by the same search, then measured on other noise, one decade after another,
and last followed into its error floor by the estimator.
It can be stopped at any time; ``pages.py`` shows what there is.
"""

import functools
import itertools
from contextlib import AbstractContextManager
from pathlib import Path

import click

from agsms import Config, default_config, load_code, read_config
from agsms.cli.console import note
from agsms.config.file import config_text
from agsms.files.output import write_atomic
from agsms.studies.counts import Conditions
from agsms.studies.decoders import StudyDecoder
from agsms.studies.floor.estimator import Estimator
from agsms.studies.pools import ScenarioBench
from agsms.studies.runner import Execution, Limits, Runner, open_runner
from agsms.studies.search import score, walk
from agsms.studies.table_design import design_table, first_table, narrowest_messages
from experiments import (
    COMMON_SETTINGS,
    CONFIRMATION_SEED,
    EFFORT,
    ESTIMATED,
    ESTIMATED_FERS,
    HIGHEST_EBN0,
    MINIMA,
    MINIMA_FER,
    RESULTS,
    SAME_LSB,
    SCENARIOS,
    SCHEDULES,
    Scenario,
    at_static_lsb,
    minima_decoders,
)

#: The limits of the two rounds of tuning, and how many candidates go on to the second.
_TUNING_LIMITS, _FINALISTS = (Limits(20, 16_000), Limits(30, 150_000)), 5
_ERRORS = 30
#: The tables lie closer together, so their points get more errors.
_TABLE_ERRORS = 60


class Comparison:
    """The steps, each of which resumes from its saved counts."""

    def __init__(self, results: Path, jobs: int | None) -> None:
        self.results, self.execution = results, Execution(jobs=jobs)

    def runner(self, scenario: Scenario, folder: Path, seed: int) -> AbstractContextManager[Runner]:
        conditions = Conditions(seed=seed, channel=scenario.channel)
        return open_runner(_code(scenario.code), conditions, folder, self.execution)

    def pick(self, scenario: Scenario, grouping: str) -> Config:
        """The best settings found for one schedule."""
        code, file = _code(scenario.code), scenario.pick_file(self.results, grouping)
        if not file.exists():
            note(f"Tuning {grouping} for {scenario.name}.")
            with self.runner(scenario, file.parent / "search", 0) as runner:
                search = self._best_table if scenario.table else _best
                write_atomic(file, config_text(search(runner, scenario, grouping)))
        return read_config(file, code)

    def _best_table(self, runner: Runner, scenario: Scenario, grouping: str) -> Config:
        """What ``agsms tune --table-bits`` designs by default."""
        pinned = {"grouping": grouping, "group_cap": runner.code.block_size, **COMMON_SETTINGS}
        start = first_table(runner.code, scenario.bits, scenario.channel == "hard", pinned)
        best, _ = design_table(
            [ScenarioBench(runner)], start, 1e-3, min_errors=50, pinned=pinned, tell=note
        )
        return narrowest_messages(best)

    def measure(self, scenario: Scenario, config: Config, fer: float) -> None:
        decoder = StudyDecoder(config)
        note(f"{scenario.name}: {decoder.name}, down to FER {fer:g}.")
        with self.runner(scenario, scenario.folder(self.results), CONFIRMATION_SEED) as runner:
            walk(runner, decoder, fer, min_errors=_TABLE_ERRORS if scenario.table else _ERRORS)

    def estimate(self, scenario: Scenario, config: Config) -> None:
        decoder = StudyDecoder(config)
        note(f"{scenario.name}: {decoder.name}, estimated.")
        with self.runner(scenario, scenario.folder(self.results), CONFIRMATION_SEED) as runner:
            Estimator(runner).curve(decoder, ESTIMATED_FERS[-1], EFFORT, HIGHEST_EBN0, brief=True)


_code = functools.cache(load_code)


def _best(runner: Runner, scenario: Scenario, grouping: str) -> Config:
    """A grid of LSBs and corrections; then the finalists, and thresholds, at a lower error rate."""

    def rate(round_: int, config: Config) -> float:
        return score(runner, config, scenario.tuning_ebn0[round_], _TUNING_LIMITS[round_])

    common = {"grouping": grouping, "frac_bits": 0, **COMMON_SETTINGS}
    start = default_config(
        runner.code, llr_bits=scenario.bits, group_cap=runner.code.block_size, **common
    )
    gains = [float(f"{2 ** (step / 4) / scenario.lsb:.3g}") for step in (0, -1, 1, -2, 2)]
    grid = [
        start.replace(llr_gain=gain, scale=scale, offset=offset)
        for gain, (scale, offset) in itertools.product(gains, scenario.corrections)
    ]
    finalists = sorted(grid, key=functools.partial(rate, 0))[:_FINALISTS]
    best = min(finalists, key=functools.partial(rate, 1))
    thresholds = [best.replace(threshold=best.threshold + step) for step in (0, -1, 1)]
    return min(thresholds, key=functools.partial(rate, 1))


@click.command(help=__doc__)
@click.option("--results", type=click.Path(path_type=Path), default=RESULTS, help="For the counts.")
@click.option("--jobs", type=int, help="Threads.  [default: one per core]")
def main(results: Path, jobs: int | None) -> None:
    comparison = Comparison(results, jobs)
    for fer in (1e-3, 1e-4, 1e-5):
        for scenario, grouping in itertools.product(SCENARIOS.values(), SCHEDULES):
            if fer in scenario.counted_fers:
                comparison.measure(scenario, comparison.pick(scenario, grouping), fer)
        for name, grouping in MINIMA if fer == MINIMA_FER else ():
            for decoder in minima_decoders(comparison.pick(SCENARIOS[name], grouping)):
                comparison.measure(SCENARIOS[name], decoder.config, fer)
    for name, groupings in ESTIMATED.items():
        for grouping in groupings:
            comparison.estimate(SCENARIOS[name], comparison.pick(SCENARIOS[name], grouping))
    scenario = SCENARIOS[SAME_LSB]
    static = comparison.pick(scenario, "static")
    for grouping in SCHEDULES:
        comparison.estimate(scenario, at_static_lsb(comparison.pick(scenario, grouping), static))


if __name__ == "__main__":
    main()
