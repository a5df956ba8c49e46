"""``agsms tune``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.config import PARAMETERS
from ..errors import flag
from .channel_flags import channels_options
from .code_flags import code_list_options
from .console import note, print_json
from .decoder_flags import DECODER_FLAGS
from .options import (
    AnyCase,
    Command,
    HeadedCommand,
    errors_in_option,
    force_option,
    json_option,
    output_option,
    warn,
    with_options,
)
from .simulation import Count, execution_options, show_table

if TYPE_CHECKING:
    from ..channel.link import AnyChannel
    from ..codes.code import Code
    from ..studies.runner import Execution
    from ..studies.tune import Goal, Pick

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


@click.command(cls=HeadedCommand, headings={"--table-bits": "Decoder", "--all-words": "Decoder"})
@code_list_options("Tune one format for several codes, in place of --code.")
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
@channels_options
@errors_in_option
@click.option(
    "--table-bits",
    type=int,
    metavar="B",
    help="Design a --msg-table for messages that are stored in B bits, 2..5.",
)
@click.option(
    "--all-words",
    is_flag=True,
    help="Also search --app-bits, --c2v-bits and --rounding, where they are not given.",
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
    codes: list["Code"],
    channels: list["AnyChannel"],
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
    --floor, a target that is too low to count is estimated. With several codes or channels,
    the budget holds for every pair of them. The exit status is 1 if nothing meets the budget.
    """
    from ..config.file import config_text
    from ..config.views import not_built
    from ..files.output import Writer
    from ..studies import tune as search
    from ..studies.scenarios import Scenario, scenario_names
    from ..studies.tables import Table

    pinned = {name: value for name in DECODER_FLAGS if (value := rest.pop(name)) is not None}
    if rest["loss_budget"] is None and rest["table_bits"] is None:
        rest["loss_budget"] = _LOSS_BUDGET
    goal = search.Goal(**rest)
    writer = Writer(force, warn)
    writer.check(output)
    scenarios = [Scenario(code, channel) for code in codes for channel in channels]
    found = search.tune_scenarios(
        scenarios, goal, pinned, directory=counts, execution=execution, tell=note
    )
    if not found:
        limit = (
            f"that reaches FER {goal.target_fer:g}"
            if goal.loss_budget is None
            else f"within {goal.loss_budget:g} dB"
        )
        note(f"Nothing found {limit}; {output} was not written.")
        sys.exit(1)
    several = len(scenarios) > 1
    picks = dict(zip(scenario_names(scenarios) if several else [codes[0].name], found, strict=True))
    worst = max(picks, key=lambda name: picks[name].loss.value or 0)
    # The cap of the longest code suits a core for all of them.
    config = max(found, key=lambda pick: pick.config.group_cap).config
    own, unbuilt = search.own_settings(codes, pinned), not_built(config)
    lines = "\n".join(_summary(name, pick, goal) for name, pick in picks.items())
    writer.write(output, config_text(config, lines.replace("±", "+-"), own))
    if as_json:
        each = [{"scenario": name, **_figures(pick, goal)} for name, pick in picks.items()]
        print_json(
            {
                "config": {k: v for k, v in config.to_dict().items() if k not in own},
                "target_fer": goal.target_fer,
                **_figures(picks[worst], goal),
                "floor": any(pick.floor for pick in found),
                "not_built": unbuilt,
                **({"scenario": worst, "scenarios": each} if several else {}),
            }
        )
    else:
        if several:
            header = ["scenario", "Eb/N0 needed", "loss", "error floor"]
            rows = [
                [n, str(p.ebn0), str(p.loss), "yes" if p.floor else "no"] for n, p in picks.items()
            ]
            at = f"{'Estimated at' if goal.estimated else 'At'} FER {goal.target_fer:g}"
            show_table(Table(f"{at}, in dB with 95% intervals", header, rows))
        click.echo("The worst is " * several + _summary(worst, picks[worst], goal))
        click.echo(f"{search.describe(config, own)}\nWrote {output}")
    if unbuilt:
        warn(
            f"the agsms RTL does not build {', '.join(unbuilt)} with --grouping {config.grouping}. "
            "The file suits the model, and a design of your own. A setting that you give as a "
            "flag, such as --c2v-bits 0, is not searched."
        )
    highest = max(pick.loss.high or 0 for pick in found)
    if not as_json and goal.loss_budget is not None and highest > goal.loss_budget:
        note("The interval reaches past the budget; more --min-errors would narrow it.")


def _summary(scenario: str, pick: "Pick", goal: "Goal") -> str:
    text = (
        f"{scenario}: FER {goal.target_fer:g} at {pick.ebn0} dB, "
        f"a loss of {pick.loss} dB to {pick.baseline.name}."
    )
    if goal.estimated:
        text += " These are estimates, not counts."
        if pick.ebn0.note:
            text += f" The Eb/N0 {pick.ebn0.note}."
    return text + f" It has an error floor above FER {goal.floor_checked_to:g}." * pick.floor


def _figures(pick: "Pick", goal: "Goal") -> dict[str, Any]:
    from ..studies.statistics import Estimate

    figures: dict[str, Any] = {"floor": pick.floor}
    for name, figure in {"required_ebn0": pick.ebn0, "loss": pick.loss}.items():
        figures |= (Estimate() if goal.estimated else figure).to_dict(name)
        if goal.estimated:
            figures |= figure.to_dict(f"estimated_{name}")
    return figures
