"""Run, or resume, what docs/word-widths.md shows beside the decoders of ``schedules.py``.

    python docs/scripts/widths.py

It tunes two decoders for a low error rate, then counts and estimates them on other noise,
together with an 8-bit decoder and sum-product.
"""

from pathlib import Path

import click

from agsms import load_code, read_config
from agsms.cli.console import note
from agsms.config.file import config_text
from agsms.files.output import write_atomic
from agsms.studies.counts import Conditions
from agsms.studies.decoders import StudyDecoder
from agsms.studies.floor.estimator import Estimator
from agsms.studies.runner import Execution, open_runner
from agsms.studies.search import walk
from agsms.studies.tune import Goal, tune
from experiments import (
    BASELINE_FOLDER,
    DEEP_FER,
    DEEP_PICKS,
    EFFORT,
    ESTIMATED_FERS,
    HIGHEST_EBN0,
    RESULTS,
    WIDTH_CODE,
    WIDTH_SETTINGS,
    deep_file,
    wide_decoder,
)

#: The searches and their confirmations use the first few seeds.
_SEED = 100
_ERRORS = 30


def deep_pick(results: Path, name: str, execution: Execution) -> StudyDecoder:
    """What ``agsms tune --floor`` chooses, with its defaults."""
    code, file, bits = load_code(WIDTH_CODE), deep_file(results, name), DEEP_PICKS[name]
    if not file.exists():
        budget, counts = None if bits else 0.2, file.parent / "search"
        goal = Goal(target_fer=DEEP_FER, loss_budget=budget, table_bits=bits, floor=True)
        pick = tune(code, goal, WIDTH_SETTINGS, directory=counts, execution=execution, tell=note)
        if pick is None:
            raise click.ClickException(f"{name}: no decoder reaches FER {DEEP_FER:g}.")
        write_atomic(file, config_text(pick.config))
    return StudyDecoder(read_config(file, code))


def measure(folder: Path, seed: int, decoder: StudyDecoder, execution: Execution) -> None:
    note(f"Measuring {decoder.name}.")
    code, conditions = load_code(WIDTH_CODE), Conditions(seed=seed)
    with open_runner(code, conditions, folder, execution) as runner:
        walk(runner, decoder, 1e-4, min_errors=_ERRORS)
        Estimator(runner).curve(decoder, ESTIMATED_FERS[-1], EFFORT, HIGHEST_EBN0, brief=True)


@click.command(help=__doc__)
@click.option("--results", type=click.Path(path_type=Path), default=RESULTS, help="For the counts.")
@click.option("--jobs", type=int, help="Threads.  [default: one per core]")
def main(results: Path, jobs: int | None) -> None:
    execution, wide = Execution(jobs=jobs), wide_decoder()
    picks = [deep_pick(results, name, execution) for name in DEEP_PICKS]
    for decoder in (*picks, wide):
        measure(results / "widths", _SEED, decoder, execution)
    # The searches have most of the curve of sum-product already.
    measure(results / BASELINE_FOLDER, 0, wide.sum_product(load_code(WIDTH_CODE)), execution)


if __name__ == "__main__":
    main()
