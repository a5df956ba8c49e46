"""``agsms vectors export``: its flags, and where its frames come from."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from agsms.cli.build_flags import core_flags, core_shape
from agsms.cli.channel_flags import CHANNEL_FLAGS, channel_options
from agsms.cli.code_flags import CODE_FLAGS
from agsms.cli.console import note, print_json, progress
from agsms.cli.decoder_flags import DECODER_FLAGS
from agsms.cli.llr_flags import llr_options
from agsms.cli.options import (
    AnyCase,
    HeadedCommand,
    force_option,
    json_option,
    output_option,
    warn,
)
from agsms.cli.simulation import Count, list_option
from agsms.errors import InputError, suggestion

_FORMATS = ("readmemb", "coe", "mif", "bin", "c", "vhdl", "npz", "mat")
_DEFAULT_FRAMES = 4
_LARGE_CODE_EDGES = 20_000
#: A study stores these, but only the name of a user's rule or channel.
_STORED_FLAGS = [n for n in (*DECODER_FLAGS, *CHANNEL_FLAGS) if n not in ("rule", "channel_file")]
#: The flags that each source of frames, or --no-rtl, leaves no use for.
_UNUSED = {
    "llr": ("suite", "study", "ebn0", "frames", "seed", *CHANNEL_FLAGS),
    "suite": ("study", "ebn0", "frames", *CHANNEL_FLAGS),
    "study": ("seed", "codes", *CODE_FLAGS, "config", *_STORED_FLAGS),
    "no_rtl": ("search", "frames_in_flight", "name"),
}


@click.command(cls=HeadedCommand, headings={"--soft": "Output", "--trace": "Output"})
@core_flags
@output_option(
    "DIR", "The folder to write. It must be new, empty or an earlier vector set.", required=True
)
@list_option(
    "ebn0",
    click.FLOAT,
    "Eb/N0 values of the noisy frames in dB, such as 2,2.5 or 1:3:0.5.  [default: by code rate]",
)
@click.option(
    "--frames",
    type=Count(),
    help=f"Number of frames per code and Eb/N0 value.  [default: {_DEFAULT_FRAMES}]",
)
@click.option(
    "--seed",
    default=0,
    show_default=True,
    help="Seed of the random frames. The same seed gives the same files.",
)
@channel_options
@click.option(
    "--suite",
    type=AnyCase(["directed"]),
    help="Export the directed suite: a few frames that are chosen to hit the coverage bins.",
)
@click.option(
    "--study",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Export the frames that failed in this folder of 'agsms study' or 'agsms floor', with "
    "its code and decoder settings.",
)
@click.option(
    "--decoder",
    metavar="NAME",
    help="The decoder of --study whose failing frames are exported, if the study has several.",
)
@llr_options
@list_option(
    "format",
    AnyCase(["readmemh", *_FORMATS, "all"]),
    "File formats to write in addition to the $readmemh files.",
)
@click.option(
    "--soft",
    is_flag=True,
    help="Also export the expected posteriors, and give the core its soft output.",
)
@click.option("--trace", is_flag=True, help="Also export every node update, as trace.mem.")
@click.option(
    "--bus-width",
    type=click.IntRange(min=1),
    metavar="BITS",
    help="The width of one memory word of LLRs. It holds as many LLRs as fit, unless "
    "--per-beat is given.  [default: just wide enough]",
)
@click.option(
    "--word-bits",
    type=click.IntRange(min=1),
    metavar="BITS",
    help="The field width of one LLR in a memory word.  [default: whole bytes]",
)
@click.option(
    "--lane-order",
    type=AnyCase(["low", "high"]),
    default="low",
    show_default=True,
    help="The end of a memory word that holds its first value.",
)
@click.option(
    "--number-format",
    type=AnyCase(["twos-complement", "sign-magnitude"]),
    default="twos-complement",
    show_default=True,
    help="How LLRs and posteriors are coded in the exported files.",
)
@click.option(
    "--llr-sign",
    type=AnyCase(["positive-is-0", "positive-is-1"]),
    default="positive-is-0",
    show_default=True,
    help="The bit that a positive LLR stands for, in the exported files.",
)
@click.option(
    "--no-rtl",
    is_flag=True,
    help="Write only the vectors, with no Verilog, test bench or Makefile.",
)
@force_option
@json_option
def export(output: Path, as_json: bool, **flags: Any) -> None:
    """Write test vectors, with the decoder and a test bench.

    The folder holds LLRs and expected results, the decoder's Verilog, a self-checking test bench
    that 'make -C DIR' runs, and an on-chip self-test. It needs no Python.

    The frames are random codewords with noise, unless --suite, --study or --llr is given. With
    --codes, the frames of the codes alternate.
    """
    from agsms import write_vectors
    from agsms.vectors.write import require_replaceable_set

    _refuse_unused(flags)
    require_replaceable_set(output, flags["force"])
    chosen = [name for name in _FORMATS if {name, "all"} & set(flags["format"])]
    with ExitStack() as stack:
        stimulus = _stimulus(flags, stack)
        options = {
            "bus": _bus(flags, stimulus),
            "formats": chosen,
            "soft": flags["soft"],
            "trace": flags["trace"],
            "force": flags["force"],
            "progress": stack.enter_context(progress("Frames", stimulus.frames)),
        }
        if flags["no_rtl"]:
            written = write_vectors(output, stimulus, **options)
        else:
            from agsms_rtl import export_vectors

            if stimulus.longest.edges > _LARGE_CODE_EDGES:
                note("Verilog for so large a code can take minutes; --no-rtl leaves it out.")
            shape = core_shape(flags | {"per_beat": None})
            written = export_vectors(output, stimulus, warn=warn, **shape, **options)
    if as_json:
        files = ["manifest.json", *written.files]
        print_json({"directory": str(output), "frames": written.frames, "files": files})
    else:
        click.echo(f"Wrote {written.frames} frames of {written.code_names} to {output}.")


def _refuse_unused(flags: dict[str, Any]) -> None:
    source_of = click.get_current_context().get_parameter_source
    for source, unused in _UNUSED.items():
        for name in unused if flags[source] else ():
            if source_of(name) is not ParameterSource.DEFAULT:
                raise click.UsageError(
                    f"--{name} cannot be used with --{source}.".replace("_", "-")
                )
    if flags["decoder"] and not flags["study"]:
        raise click.UsageError("--decoder needs --study.")


def _bus(flags: dict[str, Any], stimulus: Any) -> Any:
    from agsms import Bus

    return Bus(
        width=flags["bus_width"] or 0,
        per_beat=flags["per_beat"] or 0,
        word_bits=flags["word_bits"] or 0,
        first=flags["lane_order"],
        format=flags["number_format"],
        positive=int(flags["llr_sign"][-1]),
    ).fitted(stimulus.code, stimulus.config, flags["lanes"], stimulus.codes)


def _stimulus(flags: dict[str, Any], stack: ExitStack) -> Any:
    from agsms import Stimulus

    if not (listed := flags["codes"]):
        return _frames_of(flags["code"], flags["config"], flags, stack)
    if flags["llr"]:
        flags["llr"].require_codes(len(listed))
    return Stimulus.mixed([_frames_of(code, config, flags, stack) for code, config in listed])


def _frames_of(code: Any, config: Any, flags: dict[str, Any], stack: ExitStack) -> Any:
    from agsms.vectors.stimulus import Stimulus, default_ebn0, failure_stimulus, file_stimulus

    llr = flags["llr"]
    if flags["frames"] is not None and flags["frames"] < 1:
        raise click.BadParameter("it must be at least 1.", param_hint="--frames")
    if llr:
        opened = stack.enter_context(llr.open(code, config))
        return file_stimulus(code, config, opened, Path(llr.name).name)
    if flags["study"]:
        own = None if isinstance(flags["channel"], str) else flags["channel"]
        points = _study_points(flags["study"], flags["decoder"], flags["ebn0"], own)
        return failure_stimulus(points, flags["frames"], config.rule)
    if flags["suite"]:
        return _directed(code, config, flags["seed"])
    ebn0, frames = (
        flags["ebn0"] or default_ebn0(code, flags["channel"]),
        flags["frames"] or _DEFAULT_FRAMES,
    )
    link = {name: flags[name] for name in ("channel", "interleaver")}
    return Stimulus.noisy(code, config, ebn0=ebn0, frames=frames, seed=flags["seed"], **link)


def _directed(code: Any, config: Any, seed: int) -> Any:
    from agsms import Stimulus

    from ..coverage.directed import directed_suite

    note("Searching for the directed suite.")
    suite: list[Any] = directed_suite(code, config, seed=seed)
    known = all(frame.sent is not None for frame in suite)
    return Stimulus.of(
        code,
        config,
        [frame.llr for frame in suite],
        quantized=True,
        sent=[frame.sent for frame in suite] if known else None,
        source={"kind": "directed", "seed": seed},
    )


def _study_points(study: Path, decoder: str | None, ebn0: list[float], channel: Any) -> list[Any]:
    from agsms import read_failures

    failures = read_failures(study, channel=channel)
    points = [point for point in failures if not ebn0 or point.ebn0 in ebn0]
    if not points:
        raise InputError(f"{study}: no frame failed{' at that Eb/N0' * bool(ebn0)}.")
    names = list(dict.fromkeys(point.decoder for point in points))
    fixed = {point.decoder for point in points if point.arithmetic == "fixed"} or set(names)
    chosen = decoder or (fixed.pop() if len(fixed) == 1 else "")
    if chosen not in names:
        raise InputError(
            f"{study}: name one of the decoders with failing frames, with --decoder: "
            f"{', '.join(map(repr, names))}.{suggestion(chosen, names)}"
        )
    points = [point for point in points if point.decoder == chosen]
    if points[0].arithmetic != "fixed":
        warn(f"{chosen} is a floating-point decoder; the set has its fixed-point results.")
    return points
