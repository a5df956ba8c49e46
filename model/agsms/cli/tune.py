"""``agsms tune``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.config import PARAMETERS
from ..errors import flag
from .code_flags import code_options
from .console import note, print_json
from .decoder_flags import DECODER_FLAGS
from .options import (
    AnyCase,
    Command,
    HeadedCommand,
    channel_options,
    errors_in_option,
    force_option,
    json_option,
    output_option,
    warn,
    with_options,
)
from .simulation import Count, execution_options

if TYPE_CHECKING:
    from ..codes.code import Code
    from ..studies.runner import Execution

_LOSS_BUDGET = 0.2


def _pinned_options(command: Command) -> Command:
    flags = [
        click.option(
            flag(name),
            type=kind,
            help=text
            if not PARAMETERS[name].tuned
            else text.split("  [")[0] + "  [default: searched]",
        )
        for name, (kind, text) in DECODER_FLAGS.items()
    ]
    return with_options(command, *flags)


@click.command(cls=HeadedCommand, headings={"--table-bits": "Decoder", "--floor": "Measuring"})
@code_options
@click.option(
    "--target-fer",
    type=float,
    default=1e-3,
    show_default=True,
    help="The frame error rate to reach.",
)
@click.option(
    "--loss-budget",
    type=float,
    help="How many dB more than the baseline the decoder may need.  "
    f"[default: {_LOSS_BUDGET}; with --table-bits, no limit]",
)
@click.option(
    "--baseline",
    type=AnyCase(["float-bp", "float-ms"]),
    default="float-bp",
    show_default=True,
    help="The decoder that losses are measured from: sum-product or plain min-sum.",
)
@click.option(
    "--floor",
    is_flag=True,
    help="Below FER 1e-4, estimate error rates as 'agsms floor' does, and do not count them.",
)
@channel_options
@errors_in_option
@click.option(
    "--table-bits",
    type=int,
    metavar="B",
    help="Design a --msg-table for messages that are stored in B bits, 2..5.",
)
@_pinned_options
@click.option(
    "--min-errors",
    type=Count(),
    default=50,
    show_default=True,
    help="Frame errors per Eb/N0 point in the search; the confirmation takes twice as many.",
)
@click.option(
    "--seed",
    type=int,
    default=0,
    show_default=True,
    help="Seed of the noise in the search; each confirmation uses the next seed.",
)
@output_option("FILE.toml", "The configuration file to write.", default="tuned.toml")
@click.option(
    "--counts",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for the error counts. A later run resumes from it.",
)
@force_option
@execution_options
@json_option
def tune(
    *,
    code: "Code",
    output: Path,
    counts: Path | None,
    execution: "Execution",
    force: bool,
    as_json: bool,
    **rest: Any,
) -> None:
    """Find the narrowest word widths, and their settings, within a loss budget.

    It searches widths, LSB, gain, scale, offset, threshold and static iterations. With
    --table-bits it designs a message table instead, with its LSB and threshold. A parameter that
    you give as a flag is not searched. The result is confirmed on fresh noise, checked for an
    error floor one decade below the target, and written as a file for --config. With
    --floor, a target that is too low to count is estimated. The exit status is 1 if nothing meets
    the budget.
    """
    from ..config.file import config_text
    from ..files.output import Writer
    from ..studies import tune as search
    from ..studies.statistics import Estimate

    pinned = {name: value for name in DECODER_FLAGS if (value := rest.pop(name)) is not None}
    if rest["loss_budget"] is None and rest["table_bits"] is None:
        rest["loss_budget"] = _LOSS_BUDGET
    goal = search.Goal(**rest)
    writer = Writer(force, warn)
    writer.check(output)
    pick = search.tune(code, goal, pinned, directory=counts, execution=execution, tell=note)
    if pick is None:
        limit = (
            f"that reaches FER {goal.target_fer:g}"
            if goal.loss_budget is None
            else f"within {goal.loss_budget:g} dB"
        )
        note(f"Nothing found {limit}; {output} was not written.")
        sys.exit(1)
    summary = (
        f"{code.name}: FER {goal.target_fer:g} at {pick.ebn0} dB, "
        f"a loss of {pick.loss} dB to {pick.baseline.name}."
    )
    if goal.estimated:
        summary += " These are estimates, not counts."
        if pick.ebn0.note:
            summary += f" The Eb/N0 {pick.ebn0.note}."
    if pick.floor:
        summary += f" It has an error floor above FER {goal.floor_checked_to:g}."
    writer.write(output, config_text(pick.config, summary.replace("±", "+-")))
    if as_json:
        figures: dict[str, Any] = {}
        for name, figure in {"required_ebn0": pick.ebn0, "loss": pick.loss}.items():
            figures |= (Estimate() if goal.estimated else figure).to_dict(name)
            if goal.estimated:
                figures |= figure.to_dict(f"estimated_{name}")
        print_json(
            {
                "config": pick.config.to_dict(),
                "target_fer": goal.target_fer,
                "floor": pick.floor,
                **figures,
            }
        )
        return
    click.echo(f"{summary}\n{search.describe(pick.config)}\nWrote {output}")
    if goal.loss_budget is not None and (pick.loss.high or 0) > goal.loss_budget:
        note("The interval reaches past the budget; more --min-errors would narrow it.")
