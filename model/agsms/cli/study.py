"""``agsms study``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.config import ARITHMETICS
from ..errors import InputError
from .build_flags import build_options
from .channel_flags import channels_options
from .code_flags import code_list_options
from .console import note, print_json
from .decoder_flags import DECODER_FLAGS
from .options import (
    Command,
    HeadedCommand,
    errors_in_option,
    force_option,
    json_option,
    output_option,
    warn,
    with_options,
)
from .simulation import Count, effort_option, execution_options, list_option, show_table
from .study_file import DECODER_KEYS, read_study_file

if TYPE_CHECKING:
    from ..channel.link import AnyChannel
    from ..codes.code import Code
    from ..studies.results import StudyResults
    from ..studies.runner import Execution
    from ..studies.scenario_study import ScenarioResults
    from ..studies.scenarios import Format
    from ..studies.tables import Table


def _swept(name: str, kind: click.ParamType, text: str) -> Callable[[Command], Command]:
    if name != "llr_gain":
        return list_option(name, kind, text)
    text = text.replace("  [", " 'auto' chooses it for each decoder, on separate noise.  [")
    return list_option(name, kind, text, keywords=("auto",))


def _sweep_options(command: Command) -> Command:
    return with_options(
        command,
        click.option(
            "--config",
            type=click.Path(path_type=Path),
            multiple=True,
            metavar="FILE.toml",
            help="Read decoder parameters from a TOML file. A flag overrides the file. Repeat it "
            "to compare several files.",
        ),
        list_option(
            "arithmetic",
            click.Choice(ARITHMETICS),
            "Fixed point, floating-point min-sum, or sum-product.  [default: fixed]",
        ),
        *(_swept(name, kind, text) for name, (kind, text) in DECODER_FLAGS.items()),
    )


@click.command(cls=HeadedCommand)
@click.argument(
    "file", type=click.Path(path_type=Path), required=False, is_eager=True, callback=read_study_file
)
@code_list_options(
    "Study several codes, in place of --code, and judge each format by its worst loss."
)
@_sweep_options
@list_option("ebn0", click.FLOAT, "Eb/N0 points in dB.  [default: those that reach --target-fer]")
@channels_options
@errors_in_option
@click.option(
    "--target-fer",
    type=float,
    help="The frame error rate at which decoders are compared.  "
    "[default: 1e-3; with --ebn0, the lowest power of ten that the curves reach]",
)
@click.option(
    "--loss",
    is_flag=True,
    help="Also run floating-point min-sum and sum-product, and report the losses.",
)
@click.option(
    "--floor",
    is_flag=True,
    help="Estimate the error rates that are too low to count, as 'agsms floor' does.",
)
@effort_option
@click.option(
    "--min-errors",
    type=Count(),
    default=100,
    show_default=True,
    help="Stop each Eb/N0 point after this many frame errors; 0 means no limit.",
)
@click.option(
    "--max-frames",
    type=Count(),
    help="Stop each Eb/N0 point after this many frames.  [default: 1e6 with --ebn0]",
)
@click.option(
    "--seed", type=int, default=0, show_default=True, help="Seed of the codewords and the noise."
)
@click.option(
    "--complexity",
    is_flag=True,
    help="Count the additions and comparisons that grouping takes, as in the paper's Table III.",
)
@click.option(
    "--histogram-frames",
    type=Count(),
    help="Frames behind the histogram and the saturation of each word; 0 for none.  "
    "[default: up to 16, as many as are quick to trace]",
)
@click.option(
    "--latency/--no-latency",
    default=True,
    help="Predict our RTL's cycles per frame.  [default: yes]",
)
@build_options
@click.option(
    "--clock-mhz",
    type=float,
    default=100,
    show_default=True,
    help="The clock frequency at which the predicted throughput is reported.",
)
@click.option(
    "--keep-failures",
    type=Count(),
    default=0,
    help="Write up to this many failing frames per point as LLR files.",
)
@output_option(
    "DIR", "Folder for the counts, the plots and the HTML report. A later run resumes from it."
)
@click.option(
    "--details", is_flag=True, help="Print a row for every Eb/N0 point.  [default: on with --ebn0]"
)
@force_option
@execution_options
@json_option
def study(
    *,
    file: list[dict[str, Any]],
    codes: list["Code"],
    channels: list["AnyChannel"],
    config: tuple[Path, ...],
    output: Path | None,
    execution: "Execution",
    details: bool,
    force: bool,
    as_json: bool,
    **rest: Any,
) -> None:
    """Measure error rates, and losses in dB, over Eb/N0.

    Each decoder flag takes a list (4,6) or a range (3:8, 1:3:0.25), and every combination is run
    on the same frames. FILE is a TOML file of the same settings; a flag overrides it. With several
    codes or channels, every decoder runs on every pair of them.

    \b
      agsms study --code wifi-648-r12 --llr-bits 4:6 --llr-gain auto --loss -o widths
      agsms study --grouping static,II --ebn0 1:2:0.25
      agsms study --codes 'wifi-648-*' --channel bpsk,qam64 --llr-bits 5,6 --llr-gain auto
    """
    from ..files.output import Writer
    from ..studies.decoders import decoders_of
    from ..studies.scenario_study import execute_scenarios
    from ..studies.scenarios import Scenario
    from ..studies.study import DEFAULT_TARGET_FER, Study, execute_study

    flags = {key: values for key in DECODER_KEYS if (values := rest.pop(key))}
    formats, writer = _formats(codes, config, file, flags), Writer(force, warn)
    scenarios = [Scenario(code, channel) for code in codes for channel in channels]
    details = details or bool(rest["ebn0"]) or rest["complexity"]

    def finished(point: dict[str, Any]) -> None:
        name = "{decoder} at {ebn0:g} dB".format(**point)
        name = f"{point['scenario']}: {name}" if "scenario" in point else name
        if as_json:
            print_json(point)
        elif point["record"] == "estimate":
            note(f"{name}: estimated at FER {point['estimated_fer']:.1e}")
        elif details or point["fer"] < (rest["target_fer"] or DEFAULT_TARGET_FER):
            note(f"{name}: {point['frame_errors']} errors in {point['frames']} frames")

    try:
        if len(scenarios) > 1:
            several = execute_scenarios(
                scenarios, formats, rest, output, execution, writer, finished
            )
            answer = _several(several, details=details, as_json=as_json)
        else:
            decoders = [decoders_of(each, codes)[0] for each in formats]
            plan = Study(codes[0], decoders, channel=channels[0], **rest)
            one = execute_study(plan, output, execution, writer, finished)
            answer = _one(one, rest, details=details, as_json=as_json)
    except KeyboardInterrupt:
        note("The same command resumes." if output else "Nothing is saved without -o.")
        raise
    for text in answer:
        (note if as_json else click.echo)(text)
    if output:
        note(f"Report: {output / 'report.html'}")


def _one(
    results: "StudyResults", asked: dict[str, Any], *, details: bool, as_json: bool
) -> list[str]:
    """Print the results of one scenario, and return the notes that follow them."""
    from ..studies.notes import headline, study_notes
    from ..studies.tables import comparison_table, point_tables, saturation_table

    histograms = bool(asked["histogram_frames"])
    if as_json:
        compared = asked["target_fer"] or asked["loss"] or not asked["ebn0"]
        for record in (results.decoders if compared else []) + (
            results.words if histograms else []
        ):
            print_json(record)
    else:
        points = point_tables(results) if details else []
        words = saturation_table(results) if details or histograms else None
        _show(headline(results), [comparison_table(results), *points, words])
    return study_notes(results)


def _several(results: "ScenarioResults", *, details: bool, as_json: bool) -> list[str]:
    """Print the results of several scenarios, and return the notes that follow them."""
    from ..studies.scenario_study import scenario_headline, scenario_notes, scenario_tables
    from ..studies.tables import point_tables

    if as_json:
        for record in (*results.decoders, *results.worst):
            print_json(record)
    else:
        points = [
            table._replace(title=f"{name}: {table.title}")
            for name, study in (results.studies.items() if details else ())
            for table in point_tables(study)
        ]
        _show(scenario_headline(results), [*scenario_tables(results), *points])
    return scenario_notes(results)


def _show(answer: str | None, tables: list["Table | None"]) -> None:
    if answer:
        click.echo(f"\n{answer}\n")
    for table in filter(None, tables):
        show_table(table)


def _formats(
    codes: list["Code"],
    files: tuple[Path, ...],
    sweeps: list[dict[str, Any]],
    flags: dict[str, Any],
) -> list["Format"]:
    """The formats that the flags and the study file ask for, once each is known to be valid."""
    from ..studies.scenarios import formats

    found = []
    for number, settings in enumerate(sweeps, start=1):
        try:
            for file in files or [None]:
                for each in formats(file, **(settings | flags)):
                    each.configs(codes)
                    found.append(each)
        except InputError as error:
            if not settings:
                raise
            # If the flags are wrong by themselves, raise that error and do not name the file.
            _formats(codes, files, [{}], flags)
            path = click.get_current_context().meta["study_file"]
            raise InputError(f"{path}, decoder {number}: {error}") from error
    return found
