"""``agsms floor``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..channel.link import CHANNELS
from .channel_flags import refusing_channels
from .console import note, print_json
from .decoder_flags import arithmetic_option, decoder_options
from .options import (
    AnyCase,
    HeadedCommand,
    errors_in_option,
    force_option,
    json_option,
    output_option,
    warn,
)
from .simulation import Count, effort_option, execution_options, list_option, show_table

if TYPE_CHECKING:
    from ..studies.floor.points import FloorPoint
    from ..studies.runner import Execution


@click.command(cls=HeadedCommand)
@decoder_options
@arithmetic_option
@list_option("ebn0", click.FLOAT, "Eb/N0 points in dB.  [default: those that reach --target-fer]")
@click.option(
    "--target-fer",
    type=float,
    help="The frame error rate down to which the curve is followed.  [default: 1e-10]",
)
@click.option(
    "--channel",
    type=AnyCase(CHANNELS),
    metavar="[bpsk|hard]",
    default="bpsk",
    show_default=True,
    help="BPSK over AWGN, or its hard decisions.",
)
@refusing_channels(
    "error floors are estimated only for --channel bpsk and --channel hard. On other channels, "
    "'agsms study' counts errors.",
    keep=("channel",),
)
@errors_in_option
@click.option("--seed", type=int, default=0, show_default=True, help="Seed of every random choice.")
@effort_option
@click.option(
    "--cures/--no-cures",
    default=True,
    help="Try one more bit in each word, and a coarser LSB.  [default: yes]",
)
@click.option(
    "--keep-failures",
    type=Count(),
    default=16,
    show_default=True,
    help="With -o, write up to this many failing frames per point as LLR files.",
)
@output_option(
    "DIR",
    "Folder for the estimates, the failing frames and the report. A later run resumes it.",
)
@force_option
@execution_options
@json_option
def floor(
    *, output: Path | None, execution: "Execution", force: bool, as_json: bool, **settings: Any
) -> None:
    """Estimate error rates too low to count, and explain them.

    It finds the patterns of noise that make the decoder fail, and measures how likely they are.
    Every rate that it prints is an estimate. It says "at least" where its own checks show that
    patterns are missing.

    \b
      agsms floor --code wifi-648-r12 --grouping layered --llr-bits 5 --offset 1 -o floor
      agsms floor --code wifi-648-r12 --config tuned.toml --ebn0 3:5 --json
    """
    from ..files.output import Writer
    from ..studies.floor_report import answer, floor_notes, floor_tables
    from ..studies.floor_study import FloorStudy, execute_floor

    def finished(point: "FloorPoint") -> None:
        note(f"Estimated FER at {point.ebn0:g} dB: {point}")

    try:
        results = execute_floor(
            FloorStudy(**settings), output, execution, Writer(force, warn), finished
        )
    except KeyboardInterrupt:
        note("The same command resumes." if output else "Nothing is saved without -o.")
        raise
    if as_json:
        for record in results.points:
            print_json(record)
    else:
        click.echo(f"\n{answer(results)}\n")
        for table in floor_tables(results):
            show_table(table)
    for text in floor_notes(results):
        (note if as_json else click.echo)(text)
    if output:
        note(f"Report: {output / 'report.html'}")
        note(f"To test hardware on the failing frames, see: agsms vectors export --study {output}")
