"""What ``agsms rtl`` writes: the Verilog, a clock constraint and an instantiation template."""

import warnings
from collections.abc import Callable
from pathlib import Path

from amaranth.lib.wiring import In

from agsms import Build, InputError
from agsms.files.output import GENERATED_MARK, Writer

from ..streams.ports import ports
from .verilog import generate_verilog, header

DEFAULT_CLOCK_MHZ = 100.0


def rtl_files(build: Build, *, clock_mhz: float = DEFAULT_CLOCK_MHZ) -> dict[str, str]:
    """The text of each file, by name."""
    if not 0 < clock_mhz < 10_000:
        raise InputError(f"the clock must be above 0 and below 10,000 MHz, not {clock_mhz}.")
    period = 1e3 / clock_mhz
    note = f"# {GENERATED_MARK}: the decoder's one clock, at {clock_mhz:g} MHz.\n"
    return {
        f"{build.name}.v": generate_verilog(build),
        f"{build.name}.sdc": f"{note}create_clock -name clk -period {period:.3f} [get_ports clk]\n",
        f"{build.name}.lpf": f'{note}FREQUENCY PORT "clk" {clock_mhz:g} MHZ;\n',
        f"{build.name}.veo": header(build) + _instance(build),
    }


def write_rtl(
    build: Build,
    directory: Path | str,
    *,
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    force: bool = False,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """Write `rtl_files` into `directory`. Only `force` replaces a foreign or edited file."""
    files = rtl_files(build, clock_mhz=clock_mhz)
    return Writer(force, warn).write_all({Path(directory, name): files[name] for name in files})


def _instance(build: Build) -> str:
    settings = build.setting_ports()
    members = {"clk": In(1), "rst": In(1), **ports(build)}
    lines: list[str] = []
    for name, member in members.items():
        net = f"{member.shape}'d{settings[name]}" if name in settings else name
        comma = "," if len(lines) < len(members) - 1 else ""
        direction = "input " if member.flow == In else "output"
        bits = f" [{member.shape - 1}:0]" if member.shape > 1 else ""
        lines.append(f"    {f'.{name}({net}){comma}':<48}// {direction}{bits}".rstrip())
    return "\n".join(["", f"{build.name} decoder (", *lines, ");", ""])
