"""``agsms study``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.config import ARITHMETICS, PARAMETERS
from ..errors import InputError, suggestion
from ..files.versions import require_version
from .build_flags import build_options
from .code_flags import code_options
from .console import note, print_json
from .decoder_flags import DECODER_FLAGS
from .options import (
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
from .simulation import Count, effort_option, execution_options, list_option, show_table

# Study files: TOML whose keys are the flags of ``agsms study``, and ``[[decoder]]`` tables.

VERSION = 1

#: The keys that describe decoders, at the top for all of them or in a table for some.
DECODER_KEYS = ("arithmetic", *PARAMETERS)
_NOT_KEYS = ("file", "as_json", "help", "force")
_PATH_KEYS = ("code", "config", "output")


def read_study_file(
    ctx: click.Context, _: click.Parameter, path: Path | None
) -> list[dict[str, Any]]:
    """Make the file's settings the command's defaults, and return its sweeps of decoders."""
    if path is None or ctx.resilient_parsing:
        return [{}]
    from ..files.text import read_toml

    if not (top := _normalized(read_toml(path))):
        raise InputError(f"{path}: holds no settings.")
    require_version(top.pop("version", VERSION), VERSION, path)
    tables = top.pop("decoder", [{}])
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not tables or not all(isinstance(t, dict) for t in tables):
        raise InputError(f"{path}: each decoder must be a table under [[decoder]].")
    options = {p.name: p for p in ctx.command.params if p.name and p.name not in _NOT_KEYS}
    _require_keys(str(path), top, [*options, "decoder", "version"])
    shared = {key: _convert(ctx, str(path), options[key], value) for key, value in top.items()}
    ctx.default_map = {
        key: _default(options[key], _located(path, key, value))
        for key, value in top.items()
        if key not in DECODER_KEYS
    }
    sweeps = []
    for number, table in enumerate(map(_normalized, tables), start=1):
        place = f"{path}, decoder {number}"
        if misplaced := [key for key in table if key in options and key not in DECODER_KEYS]:
            raise InputError(f"{place}: {misplaced[0]} belongs above the first [[decoder]].")
        _require_keys(place, table, list(DECODER_KEYS))
        own = {key: _convert(ctx, place, options[key], value) for key, value in table.items()}
        sweeps.append({key: shared[key] for key in DECODER_KEYS if key in shared} | own)
    ctx.meta["study_file"] = path
    return sweeps


def _normalized(table: dict[str, Any]) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in table.items()}


def _require_keys(place: str, table: dict[str, Any], known: list[str]) -> None:
    for key in table:
        if key == "rule":
            raise InputError(f"{place}: a study file never loads code. Give --rule FILE.py.")
        if key not in known:
            raise InputError(f"{place}: unknown key {key!r}.{suggestion(key, known)}")


def _located(file: Path, key: str, value: Any) -> Any:
    """Paths in a study file start from its own folder."""
    if key not in _PATH_KEYS:
        return value
    if isinstance(value, list):
        return [_located(file, key, item) for item in value]
    path = file.parent / str(value)
    return value if key == "code" and not path.is_file() else path


def _default(option: click.Parameter, value: Any) -> Any:
    """A value as it would be typed."""
    texts = [str(item) for item in value] if isinstance(value, list) else [str(value)]
    return texts if option.multiple else ",".join(texts)


def _convert(ctx: click.Context, place: str, option: click.Parameter, value: Any) -> Any:
    if value == [] or isinstance(value, dict):
        raise InputError(f"{place}: {option.name} needs a value, not {value!r}.")
    try:
        converted = option.type_cast_value(ctx, _default(option, value))
    except click.BadParameter as error:
        raise InputError(f"{place}: {option.name}: {error.message}") from error
    return [v for values in converted for v in values] if option.name in DECODER_KEYS else converted


if TYPE_CHECKING:
    from ..codes.code import Code
    from ..studies.decoders import StudyDecoder
    from ..studies.runner import Execution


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
@code_options
@_sweep_options
@list_option("ebn0", click.FLOAT, "Eb/N0 points in dB.  [default: those that reach --target-fer]")
@channel_options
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
    code: "Code",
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
    on the same frames. FILE is a TOML file of the same settings; a flag overrides it.

    \b
      agsms study --code wifi-648-r12 --llr-bits 4:6 --llr-gain auto --loss -o widths
      agsms study --grouping static,II --ebn0 1:2:0.25
    """
    from ..files.output import Writer
    from ..studies.study import Study, execute_study
    from ..studies.tables import comparison_table, headline, point_tables, study_notes

    flags = {key: values for key in DECODER_KEYS if (values := rest.pop(key))}
    plan = Study(code, _decoders(code, config, file, flags), **rest)
    details = details or bool(plan.ebn0) or plan.complexity

    def finished(point: dict[str, Any]) -> None:
        if as_json:
            print_json(point)
        elif point["record"] == "estimate":
            note("{decoder} at {ebn0:g} dB: estimated at FER {estimated_fer:.1e}".format(**point))
        elif details or point["fer"] < (plan.target_fer or 0):
            note(
                "{decoder} at {ebn0:g} dB: {frame_errors} errors in {frames} frames".format(**point)
            )

    try:
        results = execute_study(plan, output, execution, Writer(force, warn), finished)
    except KeyboardInterrupt:
        note("The same command resumes." if output else "Nothing is saved without -o.")
        raise
    if not as_json:
        if answer := headline(results):
            click.echo(f"\n{answer}\n")
        tables = [comparison_table(results), *(point_tables(results) if details else ())]
        for table in filter(None, tables):
            show_table(table)
    elif rest["target_fer"] or plan.loss or not plan.ebn0:
        for record in results.decoders:
            print_json(record)
    for text in study_notes(results):
        (note if as_json else click.echo)(text)
    if output:
        note(f"Report: {output / 'report.html'}")


def _decoders(
    code: "Code", files: tuple[Path, ...], sweeps: list[dict[str, Any]], flags: dict[str, Any]
) -> list["StudyDecoder"]:
    from ..studies.decoders import sweep

    decoders = []
    for number, settings in enumerate(sweeps, start=1):
        try:
            for file in files or [None]:
                decoders += sweep(code, file, **(settings | flags))
        except InputError as error:
            if not settings:
                raise
            # If the flags are wrong by themselves, raise that error and do not name the file.
            _decoders(code, files, [{}], flags)
            path = click.get_current_context().meta["study_file"]
            raise InputError(f"{path}, decoder {number}: {error}") from error
    return decoders
