"""The options of ``agsms cosim``. Its work is in `cosim_run`, which is imported on demand."""

import math
import re
from pathlib import Path
from typing import Any

import click

from agsms.cli.build_flags import core_flags
from agsms.cli.llr_flags import llr_options
from agsms.cli.options import Command, HeadedCommand, force_option, json_option, with_options
from agsms.cli.simulation import list_option

from ..time_limit import DIAGNOSIS_SECONDS

_FILE = click.Path(path_type=Path)


def _assignments(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    for text in texts:
        if param.name == "parameters" and not text.partition("=")[2]:
            raise click.BadParameter(f"{text!r} needs a value, as in WIDTH=6.")
    return {
        text.partition("=")[0]: text.partition("=")[2] if "=" in text else "1" for text in texts
    }


_DESIGN_OPTIONS = (
    click.option(
        "--sim",
        "simulator",
        type=click.Choice(["verilator", "icarus", "ghdl"], case_sensitive=False),
        help="The simulator. Verilator is fast once it has compiled the design. Icarus starts at "
        "once and shows X values. GHDL runs VHDL.  [default: ghdl for VHDL, else verilator, "
        "or icarus if that is missing]",
    ),
    click.option(
        "--hang-cycles",
        type=click.IntRange(min=1),
        help="Number of cycles with no transfer and no node update after which the design counts "
        "as hung.  [default: from the code and the design's speed]",
    ),
    click.option(
        "--dut",
        type=_FILE,
        multiple=True,
        metavar="FILES",
        help="The Verilog, SystemVerilog or VHDL files of your design, to check in place of the "
        "generated core.",
    ),
    click.argument("more_sources", type=_FILE, nargs=-1, metavar=""),
    click.option(
        "-f",
        "--file-list",
        "file_lists",
        type=_FILE,
        multiple=True,
        metavar="FILE.f",
        help="A list of your design's files, with +incdir+ and +define+ as simulators take them. "
        "It can replace --dut.",
    ),
    click.option(
        "--top",
        metavar="NAME",
        help="The top module or entity of your design.  [default: the first file's name, or else "
        "the one that no other instantiates]",
    ),
    click.option(
        "--map",
        "port_map",
        type=_FILE,
        metavar="FILE.toml",
        help="A port map, which describes the ports and handshakes of your design where they "
        "differ from those of the generated core.",
    ),
    click.option(
        "--driver",
        type=_FILE,
        metavar="FILE.py",
        help="A cocotb class that sends one frame to your design and fetches its result, for a "
        "bus such as AXI4-Lite or any other interface that a port map cannot describe.",
    ),
    click.option(
        "--draft-map",
        type=_FILE,
        is_flag=False,
        flag_value="-",
        metavar="[FILE.toml]",
        help="Guess a port map from the ports of your design, print it or write it to this file, "
        "and stop.",
    ),
    click.option(
        "-I",
        "--include",
        "includes",
        type=_FILE,
        multiple=True,
        metavar="DIR",
        help="A folder to search for Verilog `include files, or one with compiled VHDL libraries.",
    ),
    click.option(
        "-D",
        "--define",
        "defines",
        multiple=True,
        metavar="NAME[=VALUE]",
        callback=_assignments,
        help="Define a Verilog macro for your design.",
    ),
    click.option(
        "-P",
        "--parameter",
        "parameters",
        multiple=True,
        metavar="NAME=VALUE",
        callback=_assignments,
        help="Set a parameter or generic of your design's top module.",
    ),
)


def design_options(command: Command) -> Command:
    """Add the flags that say what is simulated, and in which simulator."""
    return with_options(command, *_DESIGN_OPTIONS)


class _KeepsArguments(HeadedCommand):
    """Adds the option `typed`: the arguments as they were given, for the replay command."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed = list(args)
        rest = super().parse_args(ctx, args)
        ctx.params["typed"] = typed
        return rest


def _frame_range(ctx: click.Context, param: click.Parameter, text: str | None) -> range | None:
    if text is None:
        return None
    bounds = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text)
    if not bounds or not (frames := range(int(bounds[1]), int(bounds[2] or bounds[1]) + 1)):
        raise click.BadParameter(f"{text!r} is not a frame number, or a range such as 8-15.")
    return frames


@click.command(cls=_KeepsArguments, short_help="Check RTL, ours or yours, against the model.")
@core_flags
@llr_options
@click.option(
    "--vectors",
    type=_FILE,
    metavar="DIR",
    help="Take the frames, the code and the decoder settings from this vector set.",
)
@click.option(
    "--suite",
    type=click.Choice(["directed"]),
    help="Send the directed suite: a few frames that are chosen to hit the coverage bins.",
)
@list_option(
    "ebn0",
    click.FLOAT,
    "Send random codewords with noise at each of these Eb/N0 values in dB.  [default: by "
    "code rate]",
)
@click.option(
    "--frames",
    "count",
    type=click.IntRange(min=1),
    help="Number of noisy frames per code and Eb/N0 value.  [default: 8]",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    help="Seed of the random frames and stalls.",
)
@click.option(
    "--only",
    metavar="K[-L]",
    callback=_frame_range,
    help="Run only frame K, or frames K to L. Frames count from 0.",
)
@click.option(
    "--back-to-back",
    is_flag=True,
    help="Also send the frames with no gap between them, and report the throughput.",
)
@click.option(
    "--stall",
    type=float,
    metavar="P",
    help="Also send the frames with each stream stalled in a fraction P of the cycles, and "
    "with random data on idle inputs.  [default: 0.3 with --dut, else 0]",
)
@click.option(
    "--misuse",
    is_flag=True,
    help="Also send the frames with a wrong tlast, with values out of range, and with resets "
    "in mid-frame.",
)
@design_options
@click.option(
    "--trace-log",
    type=_FILE,
    metavar="FILE",
    help="Compare the log of your own test bench with the model, in place of a simulation.",
)
@click.option(
    "--waves",
    type=_FILE,
    metavar="FILE.vcd",
    help="Write the waveform of the first wrong frame to this file, or that of the last frame "
    "if all match. A GTKWave save file is written beside it.  [default: a file in the "
    "cache, only for a wrong frame]",
)
@click.option(
    "--no-waves",
    is_flag=True,
    help="Write no waveform, even for a wrong frame. With Verilator this saves a second build.",
)
@click.option(
    "--diagnosis-time",
    type=click.FloatRange(min=0),
    default=DIAGNOSIS_SECONDS,
    show_default=True,
    metavar="SECONDS",
    help="Limit on all work after the verdict: the search for a cause and the waveform, or "
    "after a pass the list of mistakes that the frames would miss. inf is no limit.",
)
@click.option(
    "--no-diagnosis",
    is_flag=True,
    help="Stop after the verdict, as with --diagnosis-time 0. A waveform is then written only if "
    "--waves names a file.",
)
@click.option(
    "--search-time",
    type=click.FloatRange(min=0),
    default=math.inf,
    metavar="SECONDS",
    help="Limit on the searches for directed frames and for frames that expose known mistakes. "
    "If it is reached, the frames depend on the computer's speed.  [default: no limit]",
)
@click.option("--coverage", is_flag=True, help="List the coverage bins that no frame reached.")
@click.option(
    "--junit",
    type=_FILE,
    metavar="FILE.xml",
    help="Write a JUnit XML report with one test case per frame.",
)
@force_option
@json_option
@click.pass_context
def cosim(ctx: click.Context, /, **options: Any) -> None:
    """Simulate the generated decoder, or yours, and compare it with the model bit for bit.

    Each frame is first sent alone, with no stalls. The table and --json show the results of that
    pass. The first difference is reported at once, with the model's inputs. A likely cause, a
    waveform and a command that repeats it follow.

    With --dut and no option that chooses frames, the command runs its full test: 8 noisy frames,
    the directed suite, frames that do not decode, frames that use every bit of every cfg_ port,
    and frames that expose known mistakes.

    The exit status is 0 if all frames match, 1 if one does not, and 2 for bad input.

    \b
    Examples:
      agsms cosim --code wifi-648-r12 --ebn0 2.5 --frames 20 --back-to-back
      agsms cosim --codes 'wifi-*' --lanes 27 --frames 2 --back-to-back
      agsms cosim --vectors DIR
      agsms cosim --code my.alist --dut a.v b.v --top decoder
    """
    from .cosim_run import run_command

    ctx.exit(0 if run_command(ctx, **options) else 1)
