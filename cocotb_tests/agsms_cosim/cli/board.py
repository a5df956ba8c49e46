"""The options of ``agsms board``. Work on a port is in `board_run`, imported on demand."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from agsms.cli.build_flags import core_options
from agsms.cli.channel_flags import refusing_channels
from agsms.cli.console import note, print_json
from agsms.cli.decoder_flags import DECODER_FLAGS
from agsms.cli.llr_flags import llr_options
from agsms.cli.options import (
    Command,
    HeadedCommand,
    errors_in_option,
    force_option,
    json_option,
    output_option,
    warn,
    with_options,
)
from agsms.cli.simulation import list_option
from agsms.config.config import PARAMETERS, RUN_TIME_SETTINGS
from agsms.errors import flag

from .cosim import cosim
from .vectors import bitstream as vectors_bitstream
from .vectors import write_bitstream

if TYPE_CHECKING:
    from agsms import Build

_FOLDER = click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
_FOLDER_PATH = click.Path(file_okay=False, path_type=Path)

#: A guess between the 512 edges of ``ccsds-128`` and the 2,376 of ``wifi-648-r12``.
_FLAT_EDGES_THAT_ROUTE = 1500


def _options_of(other: click.Command, *names: str) -> list[click.Parameter]:
    """Options of another command, which mean the same here."""
    return [next(param for param in other.params if param.name == name) for name in names]


def _port_options(command: Command) -> Command:
    """The folder, the port, and what may differ from the folder without a new bitstream."""
    settings = (
        click.option(
            flag(name),
            type=DECODER_FLAGS[name][0],
            help=f"{PARAMETERS[name].help}  [default: DIR's]",
        )
        for name in RUN_TIME_SETTINGS
    )
    return with_options(
        command,
        _FOLDER,
        click.option(
            "--port",
            required=True,
            metavar="PATH",
            help="The board's serial port, such as /dev/ttyUSB0 or COM3.",
        ),
        click.option(
            "--timeout",
            default=10.0,
            show_default=True,
            metavar="SECONDS",
            help="How long to retry a request before the link counts as broken.",
        ),
        click.option(
            "--code",
            metavar="NAME",
            help="Use only this one of DIR's codes, by name or by number.  [default: all]",
        ),
        click.option(
            "--config",
            type=click.Path(path_type=Path),
            metavar="FILE.toml",
            help="Take the decoder parameters from this file, such as that of a study's failing "
            "frames. Those that are built in must be DIR's.",
        ),
        *settings,
    )


@click.group()
def board() -> None:
    """Test a decoder on an FPGA, through a serial port.

    Nothing here has run on hardware yet: it is tested in simulation, and placed and routed.
    """


@board.command(cls=HeadedCommand, headings={"--baud": "Design"})
@core_options
@click.option("--clock-mhz", default=50.0, show_default=True, help="The frequency of clk.")
@click.option("--baud", default=1_000_000, show_default=True, help="The rate of the UART, 8N1.")
@output_option("DIR", "The folder to write.", type=_FOLDER_PATH, required=True)
@force_option
@json_option
def make(core: "list[Build]", output: Path, as_json: bool, **options: Any) -> None:
    """Write a decoder with a UART and a soak test, as Verilog.

    The top module is NAME_board, with the pins clk, rst, uart_rx and uart_tx. DIR also gets
    board.json, from which the other commands learn the build.
    """
    from agsms_rtl import write_board

    note("Generating Verilog (the first run on a machine also compiles Yosys, for half a minute)")
    folder = write_board(core[0], output, configs=[b.config for b in core], warn=warn, **options)
    files = list(map(str, folder.sources))
    if as_json:
        print_json({"files": files, "top": folder.top, "identity": f"{folder.identity:016x}"})
    else:
        click.echo("\n".join(files))


@board.command(params=_options_of(vectors_bitstream, "board", "output", "native"))
@_FOLDER
@click.option("--clock-mhz", type=float, help="The frequency that the PLL makes.  [default: DIR's]")
@click.option("--seed", type=click.IntRange(1, 2**31 - 1), default=1, help="Seed of the placer.")
@force_option
@json_option
def bitstream(
    directory: Path, board: str, output: Path, force: bool, as_json: bool, **options: Any
) -> None:
    """Place and route DIR for the ULX3S.

    It fails unless the design meets its clock. It needs the 'synth' extra, or --native.
    """
    from agsms_rtl import build_board_bitstream, read_board

    folder = read_board(directory)
    build = folder.wrapper.build
    if build.search == "flat" and build.code.edges > _FLAT_EDGES_THAT_ROUTE:
        warn(
            "no flat core of this size has been routed on an ECP5, and the router may never end. "
            "Consider making DIR with --search folded or --grouping layered."
        )
    write_bitstream(
        lambda: build_board_bitstream(folder, board, **options), board, output, force, as_json
    )


@board.command()
@_FOLDER
def simulate(directory: Path) -> None:
    """Run DIR on Verilator, behind a pseudo-terminal.

    It prints the terminal's path, for --port, and serves it until it is stopped. The signal USR1
    presses the board's reset button.
    """
    from agsms_rtl import read_board

    from ..board.simulator import SimulatedBoard
    from .cosim_run import notes_shown

    with notes_shown(), SimulatedBoard(read_board(directory)) as simulated:
        signal.signal(signal.SIGUSR1, lambda *_: simulated.press_reset())
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: sys.exit(0))
        click.echo(simulated.port)
        simulated.wait()


_FRAME_OPTIONS = ("vectors", "suite", "ebn0", "count", "seed", "only", "search_time")
_REPORT_OPTIONS = ("diagnosis_time", "no_diagnosis", "coverage", "junit")


@board.command(
    cls=HeadedCommand,
    params=_options_of(cosim, *_FRAME_OPTIONS, *_REPORT_OPTIONS),
    short_help="Send frames through the board, and compare with the model.",
)
@_port_options
@llr_options
@force_option
@json_option
@click.pass_context
def check(ctx: click.Context, /, **options: Any) -> None:
    """Send frames through the board, and compare its results with the model bit for bit.

    DIR is the folder that the board's bitstream was made from. The frames are chosen as for
    'agsms cosim'. The exit status is 0 if all frames match, 1 if one does not, and 2 for bad input,
    another bitstream or a fault of the link.
    """
    from .board_run import run_check

    ctx.exit(0 if run_check(ctx, options) else 1)


@board.command(cls=HeadedCommand, short_help="Let the chip decode its own frames at full speed.")
@_port_options
@list_option("ebn0", click.FLOAT, "Eb/N0 values in dB.  [default: by code rate]")
@click.option(
    "--frames",
    type=click.IntRange(min=1),
    required=True,
    help="Number of frames per code and Eb/N0 value.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Seed of the frames."
)
@refusing_channels(
    "the chip makes only BPSK frames with Gaussian noise. For another channel, run 'agsms vectors "
    "export' with it, and then 'agsms board check --vectors'."
)
@errors_in_option
@click.option(
    "--jobs", type=click.IntRange(min=1), help="Threads for the model.  [default: one per core]"
)
@output_option(
    "FOLDER", "Where to save a wrong frame.  [default: DIR/wrong-frames]", type=_FOLDER_PATH
)
@json_option
@click.pass_context
def soak(ctx: click.Context, /, **options: Any) -> None:
    """Let the chip make noisy frames, decode them at full speed and count its errors.

    The model decodes the same frames. If the counts or the signature of all results differ, the
    first wrong frame is found, and saved as a vector set. The exit status is as for 'check'.
    """
    from .board_run import run_soak

    ctx.exit(0 if run_soak(options) else 1)
