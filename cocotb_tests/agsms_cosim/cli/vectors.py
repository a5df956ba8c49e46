"""``agsms vectors``: export a set, check a capture against it, verify it, build its self-test."""

import dataclasses
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from agsms.cli.console import note, print_json, progress
from agsms.cli.decoder_flags import rule_option
from agsms.cli.options import AnyCase, HeadedCommand, force_option, json_option, output_option, warn

from .vectors_export import export

_FOLDER = click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))


@click.group()
def vectors() -> None:
    """Export test vectors, and check hardware against them."""


vectors.add_command(export)


@vectors.command(
    cls=HeadedCommand,
    headings={"--format": "Capture"},
    short_help="Compare a capture from hardware with a vector set.",
)
@_FOLDER
@click.argument("capture", type=click.Path(allow_dash=True, readable=False))
@click.option(
    "--stream",
    type=AnyCase(["bits", "status", "posterior", "llr"]),
    default="bits",
    show_default=True,
    help="The decoder's stream that the capture holds.",
)
@click.option(
    "--format",
    type=AnyCase(["hex", "binary", "decimal", "bytes", "raw", "ila", "vcd"]),
    help="The capture's format: numbers in a radix, hexadecimal bytes in memory order, raw "
    "binary, a logic analyser's export (ila), or a simulator's waveform (vcd).  "
    "[default: by content]",
)
@click.option(
    "--clock",
    metavar="SIGNAL",
    help="The clock of a VCD file. The signals are sampled just before its rising edges, or "
    "with SIGNAL=0 before its falling edges.",
)
@click.option(
    "--column",
    metavar="PROBE",
    help="The logic analyser's probe that holds the data. Give any part of its name, and bits "
    "such as [7:0] if needed.  [default: by name]",
)
@click.option(
    "--when",
    metavar="PROBE",
    multiple=True,
    help="A probe that is high on each transfer of data. Write PROBE=0 for one that is low, "
    "or 'always' to take every sample.  [default: the data's valid and ready]",
)
@click.option(
    "--status-column",
    metavar="PROBE",
    help="The logic analyser's probe that holds the status, or 'none' to leave the status "
    "unchecked.  [default: by name]",
)
@click.option(
    "--status-when",
    metavar="PROBE",
    multiple=True,
    help="A probe that is high on each transfer of the status.  [default: the status stream's "
    "valid and ready]",
)
@click.option(
    "--first-frame",
    default=0,
    show_default=True,
    help="The number of the vector set's frame at which the capture begins.",
)
@click.option(
    "--partial",
    is_flag=True,
    help="Accept a capture that is shorter or longer than the vector set.",
)
@click.option("--ignore-padding", is_flag=True, help="Ignore the padding bits of each beat.")
@json_option
def check(directory: Path, capture: str, as_json: bool, **options: Any) -> None:
    """Compare a capture from hardware with the vector set in DIR.

    CAPTURE is a text dump, raw binary, a VCD file, or an export of Vivado ILA, SignalTap or
    LiteScope. The first difference is reported with its likely cause, such as swapped bytes,
    reversed or inverted bits, or dropped beats.
    """
    from agsms import check_capture, read_vectors

    results = check_capture(read_vectors(directory), capture, warn=warn, **options)
    for result in results:
        if as_json:
            print_json({"match": result.match, **dataclasses.asdict(result)})
            continue
        if result.match:
            beats = min(result.words, result.expected_words)
            click.echo(
                f"MATCH: {beats} of the set's {result.expected_words} beats of {result.stream}."
            )
        else:
            click.echo(f"MISMATCH in the {result.stream}: {result.difference}.")
            if result.cause:
                click.echo(f"Likely cause: {result.cause}.")
        click.echo(f"Read as: {result.reading}.")
    sys.exit(0 if all(result.match for result in results) else 1)


@vectors.command()
@_FOLDER
@click.option(
    "--backend",
    type=AnyCase(["fast", "reference"]),
    default="fast",
    show_default=True,
    help="The model's back end that decodes the frames again.",
)
@rule_option
@json_option
def verify(directory: Path, backend: Any, rule: Any, as_json: bool) -> None:
    """Check a vector set's checksums, and decode its frames again.

    The exit status is 1 if the model disagrees with the set. It is 2 if the set is damaged, or was
    written in a newer format.
    """
    from agsms import verify_vectors

    with progress("Frames", None) as advance:
        stored, difference = verify_vectors(directory, backend=backend, progress=advance, rule=rule)
    if as_json:
        counts = {"frames": stored.frames, "files": len(stored.files)}
        print_json({"match": difference is None, **counts, "difference": difference})
    elif difference:
        click.echo(f"MISMATCH: the files are intact, but the model disagrees: {difference}.")
    else:
        click.echo(
            f"OK: {len(stored.files)} files are intact, and the model agrees with all "
            f"{stored.frames} frames."
        )
    sys.exit(1 if difference else 0)


@vectors.command()
@_FOLDER
@click.option(
    "--board",
    type=AnyCase([f"ulx3s-{size}f" for size in (12, 25, 45, 85)]),
    default="ulx3s-85f",
    show_default=True,
    help="The ECP5 board to build the bitstream for.",
)
@output_option("FILE.bit", "The bitstream file to write.", required=True)
@click.option(
    "--native",
    is_flag=True,
    help="Use yosys, nextpnr-ecp5 and ecppack from PATH, in place of those of the 'synth' extra.",
)
@force_option
@json_option
def bitstream(
    directory: Path, board: str, output: Path, native: bool, force: bool, as_json: bool
) -> None:
    """Build a bitstream of a vector set's on-chip self-test.

    DIR is a folder from 'agsms vectors export'. The command needs the 'synth' extra, or --native.
    """
    from agsms_rtl import build_bitstream

    write_bitstream(
        lambda: build_bitstream(directory, board, native=native), board, output, force, as_json
    )


def write_bitstream(
    build: Callable[[], Any], board: str, output: Path, force: bool, as_json: bool
) -> None:
    """Write the `Bitstream` that `build` makes for `board`, and print its figures."""
    from agsms.files.output import Writer

    writer = Writer(force=force, warn=warn, mark=None)
    writer.check(output)
    note("Synthesizing, placing and routing: this takes minutes.")
    built = build()
    writer.write(output, built.data)
    if as_json:
        figures = {key: value for key, value in built._asdict().items() if key != "data"}
        print_json({"file": str(output), "board": board, **figures})
    else:
        click.echo(
            f"Wrote {output}: {built.luts} LUTs, {built.brams} block RAMs, "
            f"{built.fmax_mhz} MHz at most; the board runs at {built.clock_mhz:g} MHz."
        )
