"""Icarus Verilog: slow to run, but it compiles at once and shows X."""

import re
from pathlib import Path

from cocotb_tools.config import lib_entry

from agsms.errors import InputError

from ..dut.design import Design
from ..dut.sources import ParsedVerilog, with_old_keywords
from .common import compile_error, require_program, run_program, simulator_argument

# This module is compiled first, so that files without a timescale inherit its own.
_WAVES_MODULE = """`timescale 1ns/1ps
module agsms_waves;
  reg [8*4096-1:0] path;
  initial if ($value$plusargs("agsms_waves=%s", path)) begin
    $dumpfile(path);
    $dumpvars(0, {top});
  end
endmodule
"""
_UNKNOWN_PARAMETER = r"parameter \S+ not found"


def _program(name: str) -> str:
    advice = (
        "Install Icarus Verilog (Debian and Ubuntu: apt-get install iverilog; macOS: brew install "
        f"icarus-verilog), or use {simulator_argument('verilator')}."
    )
    return require_program(name, advice)


class Icarus:
    """A design compiled into `scratch`; with `waves`, a run writes that VCD file."""

    four_state = True

    def __init__(self, design: Design, scratch: Path, waves: Path | None) -> None:
        self.design, self.top, self.waves = design, design.top, waves
        self.environment: dict[str, str] = {}
        self._compiled = scratch / "design.vvp"
        parsed = ParsedVerilog(design, ["__ICARUS__"])
        self._compile(scratch, parsed.old_keywords)
        self.ports = parsed.ports()
        self.inner = {name: signal.bits for name, signal in parsed.inner.items()}
        for name, bits in self.inner.items():
            if len(bits.port.nets[0].element) > 1:
                raise InputError(
                    f"{name}: Icarus cannot show an array of several dimensions. "
                    f"Use {simulator_argument('verilator')}."
                )

    def command(self, waves: str | None = None) -> list[str]:
        """The command that simulates the design with cocotb loaded."""
        record = [f"+agsms_waves={waves}"] if waves else ["-none"]
        vvp = _program("vvp")
        return [vvp, "-n", "-m", lib_entry("vpi", "icarus"), str(self._compiled), *record]

    def _compile(self, scratch: Path, old_keywords: bool) -> None:
        design = self.design
        waves_module = scratch / "agsms_waves.v"
        waves_module.write_text(_WAVES_MODULE.format(top=design.top))
        command: list[str | Path] = [_program("iverilog"), "-o", self._compiled]
        command += ["-s", design.top, "-s", "agsms_waves"]
        command += [f"-P{design.top}.{name}={value}" for name, value in design.parameters.items()]
        options = [a for a in design.source_arguments if a.startswith("-")]
        files: list[Path] = []
        for part in with_old_keywords(design.files) if old_keywords else design.files:
            files.append(part if isinstance(part, Path) else scratch / f"directive{len(files)}.v")
            if isinstance(part, str):
                files[-1].write_text(part)
        # Read as SystemVerilog, the `always @*` blocks that Yosys writes never wake up. So .v
        # files are read as Verilog if they can be.
        plain = all(file.suffix == ".v" for file in files)
        for language in ("-g2005", "-g2012") if plain else ("-g2012",):
            done = run_program([*command, language, *options, waves_module, *files])
            # Icarus only warns of a parameter that it cannot set, and goes on after some errors.
            if not done.returncode and not re.search(
                rf"{_UNKNOWN_PARAMETER}|error:|Include file .* not found", done.stdout
            ):
                return
        raise compile_error(design, "Icarus", done.stdout, r"error|sorry|not found")
