"""The flags of ``agsms cosim`` that say what is simulated, and in which simulator."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from agsms.cli.build_flags import core_shape
from agsms.cli.options import warn
from agsms.errors import InputError

if TYPE_CHECKING:
    from agsms import Code, Config

    from ...driver.simulation import Simulation
    from ...dut.design import Design

#: The options that describe a user's design, and so need ``--dut``.
NEED_DUT = ("top", "port_map", "includes", "defines", "parameters")
#: The options that have no use unless something is simulated.
NEED_SIMULATION = ("dut", "simulator", "hang_cycles")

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


_OPTIONS = (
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


def design_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which ``--draft-map`` takes the place of."""

    @functools.wraps(command)
    def drafting(*, draft_map: Path | None, **options: Any) -> Any:
        return _draft(draft_map, options) if draft_map else command(**options)

    decorated: Callable[..., Any] = drafting
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def open_simulation(
    options: dict[str, Any],
    code: "Code",
    config: "Config",
    per_beat: int = 0,
    codes: Sequence[tuple["Code", "Config"]] = (),
) -> "Simulation":
    """The user's design or our core, which takes `per_beat` LLRs unless a flag says otherwise."""
    from agsms import Build

    from ...driver.simulation import Simulation

    design: Design | Build
    if options["dut"]:
        design = _design(options)
    else:
        shape = {"per_beat": per_beat, **core_shape(options), "codes": [c for c, _ in codes]}
        design = Build(code, config, soft=True, trace=True, **shape)
    return Simulation(
        code, config, design, options["simulator"], codes=codes, hang_cycles=options["hang_cycles"]
    )


def _design(options: dict[str, Any]) -> "Design":
    from ...dut.design import Design
    from ...dut.port_map import PortMap, read_port_map
    from ...dut.sources import find_top

    sources = [*options["dut"], *options["more_sources"]]
    design = Design(
        sources,
        options["top"] or "unknown",
        includes=options["includes"],
        defines=options["defines"],
        parameters=options["parameters"],
        port_map=read_port_map(options["port_map"]) if options["port_map"] else PortMap(),
    )
    if not options["top"]:
        design = replace(design, top=find_top(design))
    if design.is_vhdl and options["simulator"] == "verilator":
        raise InputError("Verilator does not read VHDL. Use --sim ghdl, or leave --sim out.")
    return design


def _draft(path: Path, options: dict[str, Any]) -> None:
    from agsms.files.output import Writer

    from ...dut.draft import draft_port_map
    from ...simulators.common import scratch_folder
    from ...simulators.launch import elaborate

    if not options["dut"]:
        raise click.UsageError("--draft-map needs --dut.")
    for name, flag in (("port_map", "--map"), ("as_json", "--json")):
        if options[name]:
            raise click.UsageError(f"{flag} cannot be used with --draft-map.")
    design = _design(options)
    with scratch_folder() as scratch:
        ports = elaborate(design, options["simulator"], scratch).ports
    text = draft_port_map(design.top, ports, options["code"], options["config"])
    if str(path) == "-":
        click.echo(text, nl=False)
    else:
        Writer(force=options.get("force", False), warn=warn, mark=None).write(path, text)
        click.echo(f"Wrote {path}. Check its guesses, then give it to --map.")
