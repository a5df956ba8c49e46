"""What ``agsms rtl`` writes: the Verilog, a clock constraint and an instantiation template."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from amaranth.lib.wiring import In

from agsms import Build, Config, InputError
from agsms.files.output import GENERATED_MARK, Writer, comment_text
from agsms.hardware.build import CODE_BITS

from ..streams.ports import SETTINGS, ports
from .verilog import generate_verilog, header

DEFAULT_CLOCK_MHZ = 100.0


def rtl_files(
    build: Build, *, configs: Sequence[Config] = (), clock_mhz: float = DEFAULT_CLOCK_MHZ
) -> dict[str, str]:
    """The text of each file, by name."""
    if not 0 < clock_mhz < 10_000:
        raise InputError(f"the clock must be above 0 and below 10,000 MHz, not {clock_mhz}.")
    period = 1e3 / clock_mhz
    note = f"# {GENERATED_MARK}: the decoder's one clock, at {clock_mhz:g} MHz.\n"
    return {
        f"{build.name}.v": generate_verilog(build, configs=configs),
        f"{build.name}.sdc": f"{note}create_clock -name clk -period {period:.3f} [get_ports clk]\n",
        f"{build.name}.lpf": f'{note}FREQUENCY PORT "clk" {clock_mhz:g} MHZ;\n',
        f"{build.name}.veo": header(build, configs)
        + _settings_by_code(build, configs)
        + _instance(build),
    }


def write_rtl(
    build: Build,
    directory: Path | str,
    *,
    configs: Sequence[Config] = (),
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    force: bool = False,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """Write the Verilog, its clock constraints and its instantiation template into `directory`.

    For a core of several codes, `configs` has each code's run-time settings, which the template
    then drives. Only `force` replaces a file that agsms did not write, or that was edited.
    """
    files = rtl_files(build, configs=configs, clock_mhz=clock_mhz)
    return Writer(force, warn).write_all({Path(directory, name): files[name] for name in files})


def _settings_by_code(build: Build, configs: Sequence[Config]) -> str:
    """For a core of several codes: a net for each setting, which follows ``cfg_code``."""
    if not build.codes:
        return ""
    nets = {f"{build.name}_{name}": field.width for name, field in SETTINGS}
    lines = ["", "// The settings of each code. A cfg_code beyond the list acts as 0."]
    lines += [f"wire [{bits - 1}:0] {net};" for net, bits in nets.items()]
    lines.append(f"assign {{{', '.join(nets)}}} =")
    first, *others = build.each_code(configs)
    for each in [*others, first]:
        settings = each.setting_ports()
        values = ", ".join(f"{field.width}'d{settings[f'cfg_{name}']}" for name, field in SETTINGS)
        choice = f"cfg_code == {CODE_BITS}'d{each.code_index} ? {{{values}}} :"
        choice = f"{{{values}}};" if each is first else choice
        lines.append(f"    {choice:<64}// {comment_text(each.code.name)[:200]}")
    return "\n".join([*lines, ""])


def _instance(build: Build) -> str:
    settings = build.setting_ports()
    nets = {
        f"cfg_{name}": f"{build.name}_{name}"
        if build.codes
        else f"{field.width}'d{settings[f'cfg_{name}']}"
        for name, field in SETTINGS
    }
    members = {"clk": In(1), "rst": In(1), **ports(build)}
    lines: list[str] = []
    for name, member in members.items():
        net = nets.get(name, name)
        comma = "," if len(lines) < len(members) - 1 else ""
        direction = "input " if member.flow == In else "output"
        bits = f" [{member.shape - 1}:0]" if member.shape > 1 else ""
        lines.append(f"    {f'.{name}({net}){comma}':<47} // {direction}{bits}".rstrip())
    return "\n".join(["", f"{build.name} decoder (", *lines, ");", ""])
