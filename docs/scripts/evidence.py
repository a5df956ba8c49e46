"""Run, or resume, the long simulations behind the documentation, and save their counts.

    python docs/scripts/evidence.py --data FOLDER

FOLDER holds MacKay's matrices (see docs/paper.md). The work goes from
coarse to deep, so it can be stopped at any time; ``pages.py`` shows what there is.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import click

from agsms import Code, Config, read_config
from agsms.cli.console import note
from agsms.config.config import Arithmetic
from agsms.config.file import config_text
from agsms.config.schedules import SCHEDULES, Grouping
from agsms.files.output import write_atomic
from agsms.studies import paper
from agsms.studies.counts import Conditions
from agsms.studies.decoders import StudyDecoder
from agsms.studies.runner import Execution, Limits, Runner, open_runner
from agsms.studies.search import score, walk
from agsms.studies.steps import improve
from experiments import (
    CODES,
    CONFIRMATION_SEED,
    DEFAULT_FORMAT,
    RESULTS,
    WIFI,
    WORD_FORMATS,
    format_decoder,
    tuned_file,
)

_MACKAY_FILES = {"mackay-1008": "504.504.3.504.alist", "mackay-816": "816.1A4.x.alist"}
#: The Eb/N0 at which each code is tuned. A good decoder has an FER near 5e-4 there.
_TUNING_EBN0 = {WIFI: 1.74, "mackay-1008": 2.5, "mackay-816": 3.12}
#: Caps so small that static groups converge as fast as single nodes do. The nodes of such a Wi-Fi
#: group share no check.
_SMALL_CAP = {WIFI: 81, "mackay-1008": 32, "mackay-816": 32}
_TUNING_LIMITS = Limits(40, 150_000)
#: Frame errors per point of the deepest decades, where one error takes minutes.
_ERRORS = {1e-5: 15, 2e-6: 10}
_CLAIMED_ON_MACKAY = (
    ("mackay-816", "float-ms"),
    ("mackay-1008", "float-bp"),
    ("mackay-816", "float-bp"),
)


class Evidence:
    """The steps, each of which resumes from its saved counts."""

    def __init__(self, data: Path, results: Path, jobs: int | None) -> None:
        self.data, self.results, self.execution = data, results, Execution(jobs=jobs)

    @functools.cache  # noqa: B019 (there is one instance, for the life of the program)
    def code(self, name: str) -> Code:
        path = self.data / "codes" / _MACKAY_FILES[name] if name in _MACKAY_FILES else None
        return paper.paper_code(name, path)

    def runner(self, code: Code, folder: str, **conditions: int) -> AbstractContextManager[Runner]:
        return open_runner(code, Conditions(**conditions), self.results / folder, self.execution)

    def word_widths(self, fer: float, errors: int, formats: list[tuple[int, int]]) -> None:
        default = format_decoder(*DEFAULT_FORMAT)
        decoders = [format_decoder(*word) for word in formats]
        # The folder is that of the paper's experiment, so its floating-point curves are reused.
        with self.runner(self.code(WIFI), f"paper/{WIFI}") as runner:
            for decoder in [default.twin(), *decoders]:
                walk(runner, decoder, fer, min_errors=errors)

    def complexity(self, frames: int) -> None:
        code = self.code(paper.COMPLEXITY_CODE)
        with self.runner(code, "paper/complexity", complexity=True) as runner:
            paper.measure_complexity(runner, frames)

    def paper_curves(
        self, name: str, arithmetic: Arithmetic, fer: float, *groupings: Grouping
    ) -> None:
        with self.runner(self.code(name), f"paper/{name}") as runner:
            paper.measure_curves(runner, name, arithmetic, fer, _ERRORS.get(fer, 30), groupings)

    def tune(self, name: str, grouping: Grouping) -> None:
        """Find the best settings at 6 bits. Adaptive decoders start from the best static one."""
        code, file = self.code(name), tuned_file(self.results, name, grouping)
        if file.exists():
            return
        with self.runner(code, f"grouping/{name}/search") as runner:

            def rate(config: Config) -> float:
                return score(runner, config, _TUNING_EBN0[name], _TUNING_LIMITS)

            start = paper.paper_decoder(name, grouping, "float-ms").config
            if SCHEDULES[grouping].static:
                starts = [start.replace(group_cap=_SMALL_CAP[name], offset=1)]
            else:
                static = read_config(tuned_file(self.results, name, "static"), code)
                like = static.replace(grouping=grouping, threshold=start.threshold)
                starts = [like.replace(group_cap=start.group_cap), like]
            # One LSB for all keeps a floor from saturation apart from the effect of grouping.
            pinned = ["llr_gain"] if SCHEDULES[grouping].static else ["frac_bits"]
            write_atomic(file, config_text(improve(min(starts, key=rate), rate, pinned=pinned)))

    def confirm(self, name: str, grouping: Grouping, fer: float) -> None:
        code = self.code(name)
        decoder = StudyDecoder(read_config(tuned_file(self.results, name, grouping), code))
        with self.runner(code, f"grouping/{name}", seed=CONFIRMATION_SEED) as runner:
            walk(runner, decoder, fer, min_errors=30)


def steps(evidence: Evidence) -> Iterator[tuple[Callable[..., None], tuple[object, ...]]]:
    """Every step and its arguments. The cheap and important steps come first."""
    pair: tuple[Grouping, ...] = ("static", "II")
    experiments = list(itertools.product(CODES, paper.ARITHMETICS))
    yield evidence.word_widths, (1e-4, 60, [DEFAULT_FORMAT])
    yield evidence.complexity, (20_000,)
    yield from ((evidence.paper_curves, (*experiment, 1e-3)) for experiment in experiments)
    yield evidence.word_widths, (1e-3, 30, WORD_FORMATS)
    for name, grouping in itertools.product(CODES, pair):
        yield evidence.tune, (name, grouping)
        yield evidence.confirm, (name, grouping, 1e-4)
    yield evidence.word_widths, (1e-4, 30, WORD_FORMATS)
    yield from ((evidence.paper_curves, (*experiment, 1e-4)) for experiment in experiments)
    yield evidence.complexity, (100_000,)
    for name, grouping in itertools.product(CODES, pair):
        yield evidence.confirm, (name, grouping, 1e-5)
    for fer in _ERRORS:
        yield from ((evidence.paper_curves, (WIFI, "float-bp", fer, grouping)) for grouping in pair)
    for name, arithmetic in _CLAIMED_ON_MACKAY:
        yield evidence.paper_curves, (name, arithmetic, 1e-5)
    yield evidence.paper_curves, (WIFI, "float-bp", 2e-6, "I")
    yield from ((evidence.paper_curves, (*experiment, 1e-5)) for experiment in experiments[::-1])
    yield from ((evidence.paper_curves, (WIFI, rule, 2e-6)) for rule in paper.ARITHMETICS)


@click.command(help=__doc__)
@click.option("--data", type=click.Path(exists=True, path_type=Path), required=True)
@click.option("--results", type=click.Path(path_type=Path), default=RESULTS, help="For the counts.")
@click.option("--jobs", type=int, help="Threads.  [default: one per core]")
def main(data: Path, results: Path, jobs: int | None) -> None:
    for step, arguments in steps(Evidence(data, results, jobs)):
        note(f"{step.__name__} {' '.join(map(str, arguments))}")
        step(*arguments)


if __name__ == "__main__":
    main()
