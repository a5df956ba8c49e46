"""``agsms paper``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .console import note, print_json
from .options import HeadedCommand, force_option, json_option, output_option, warn
from .simulation import Count, execution_options, list_option, show_table

if TYPE_CHECKING:
    from ..codes.code import Code
    from ..studies.results import Record
    from ..studies.runner import Execution

_CODES = ("mackay-1008", "mackay-816", "wifi-1944-r12")
_FILE = click.Path(path_type=Path)


@click.command(cls=HeadedCommand, headings={"--frames": "Measuring"})
@click.option(
    "--complexity",
    is_flag=True,
    help="Reproduce Tables II and III (operation counts) instead of the error rates.",
)
@click.option(
    "--mackay-1008",
    type=_FILE,
    metavar="FILE",
    help="The matrix file of MacKay's (1008,504) code, 504.504.3.504.",
)
@click.option(
    "--mackay-816",
    type=_FILE,
    metavar="FILE",
    help="The matrix file of MacKay's 816-bit code, 816.1A4.845.",
)
@list_option("code", click.Choice(_CODES), "The codes to run.  [default: all]")
@click.option(
    "--target-fer",
    type=float,
    default=1e-3,
    show_default=True,
    help="The frame error rate that each curve must reach.",
)
@click.option(
    "--sum-product-fer",
    type=float,
    help="The frame error rate that the sum-product curves must reach.  [default: as --target-fer]",
)
@click.option(
    "--min-errors",
    type=Count(),
    default=30,
    show_default=True,
    help="Stop each Eb/N0 point after this many frame errors.",
)
@click.option(
    "--frames",
    type=Count(),
    default=20_000,
    show_default=True,
    help="Number of frames for each entry of Table III.",
)
@click.option(
    "--seed", type=int, default=0, show_default=True, help="Seed of the codewords and the noise."
)
@output_option(
    "DIR", "Folder for the counts, the plots and the HTML reports. A later run resumes from it."
)
@force_option
@execution_options
@json_option
def paper(
    *,
    complexity: bool,
    mackay_1008: Path | None,
    mackay_816: Path | None,
    code: list[str],
    target_fer: float,
    sum_product_fer: float | None,
    min_errors: int,
    frames: int,
    seed: int,
    output: Path | None,
    execution: "Execution",
    force: bool,
    as_json: bool,
) -> None:
    """Repeat the paper's experiments, and compare with its results.

    It measures the gains of the adaptive decoders on the paper's three codes, or with --complexity
    their operation counts. Without MacKay's matrix files, it uses random codes of the same size
    and degrees.
    """
    from ..files.output import Writer
    from ..studies import paper as experiments
    from ..studies.counts import Conditions
    from ..studies.report import report_writer, write_report
    from ..studies.results import StudyResults
    from ..studies.runner import open_runner
    from ..studies.search import require_fer

    files = {"mackay-1008": mackay_1008, "mackay-816": mackay_816}
    names = [experiments.COMPLEXITY_CODE] if complexity else code or _CODES
    codes = {name: _load(name, files.get(name)) for name in names}
    depths = (
        require_fer(target_fer if sum_product_fer is None else sum_product_fer),
        require_fer(target_fer),
    )
    records: list[Record] = []
    for name, matrix in codes.items():
        folder = output and output / ("complexity" if complexity else name)
        writer = report_writer(folder, Writer(force, warn))
        with open_runner(
            matrix, Conditions(seed=seed, complexity=complexity), folder, execution
        ) as runner:
            if complexity:
                experiments.measure_complexity(runner, frames)
                records += experiments.complexity(runner.counts)
            else:
                for arithmetic, fer in zip(experiments.ARITHMETICS, depths, strict=True):
                    experiments.measure_curves(runner, name, arithmetic, fer, min_errors)
                records += experiments.gains(name, runner.counts)
            if folder:
                write_report(StudyResults(runner.counts), folder, writer)
    if as_json:
        for record in records:
            print_json(record)
    elif complexity:
        show_table(experiments.basic_complexity_table(codes[experiments.COMPLEXITY_CODE]))
        show_table(experiments.complexity_table(records))
    else:
        show_table(experiments.gain_table(records))


def _load(name: str, path: Path | None) -> "Code":
    from ..studies.paper import is_stand_in, paper_code

    code = paper_code(name, path)
    if is_stand_in(name, code.fingerprint):
        cause = (
            "it is not the matrix known by that name"
            if path
            else f"give --{name} FILE for MacKay's"
        )
        note(f"{code.name} is a stand-in for {name}: {cause}.")
    return code
