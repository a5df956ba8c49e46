"""The folder of ``agsms board make``: its Verilog, and the build in ``board.json``."""

import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agsms import Build, Code, Config, InputError
from agsms.cache import digest
from agsms.config.views import from_stored_form, stored_form
from agsms.errors import argument
from agsms.files.output import GENERATED_MARK, Writer
from agsms.files.text import read_text
from agsms.files.versions import require_version

from ..export.verilog import convert, generate_verilog
from ..wrapper.description import Wrapper, build_options
from ..wrapper.files import wrapper_verilog
from .protocol import STREAM_BITS
from .top import BoardTester
from .uart import DIVISOR_BITS, FEWEST_CYCLES_PER_BIT

MANIFEST = "board.json"
DEFAULT_CLOCK_MHZ = 50.0
DEFAULT_BAUD = 1_000_000
_FORMAT, _VERSION = "agsms-board", 1
#: How far the UART's rate may be from the host's. 8N1 fails at about 5%, shared by both ends.
_RATE_TOLERANCE = 0.02

_TOP = """\
// {mark}: {name} behind a UART, 8N1. It needs {name}.v and {name}_axi.v.
// rst is synchronous and active high. Hold it until the clock is stable.
`timescale 1ns / 1ps

module {name}_board #(
  parameter integer CLOCK_HZ = {clock_hz},
  parameter integer BAUD = {baud}
) (
  input wire clk,
  input wire rst,
  input wire uart_rx,
  output wire uart_tx
);
  // Keep CLOCK_HZ / BAUD within 2% of a whole number from {fewest} to {most}.
  localparam integer CYCLES_PER_BIT = (CLOCK_HZ + BAUD / 2) / BAUD;
  {name}_tester tester (
    .clk(clk),
    .rst(rst),
    .cycles_per_bit(CYCLES_PER_BIT[{top_bit}:0]),
    .uart_rx(uart_rx),
    .uart_tx(uart_tx)
  );
endmodule

"""


@dataclass(frozen=True, kw_only=True)
class BoardFolder:
    """A folder that `write_board` wrote."""

    directory: Path
    wrapper: Wrapper
    #: What the identity registers of its Verilog hold.
    identity: int
    clock_mhz: float
    baud: int

    @property
    def top(self) -> str:
        """The top module, which has ``clk``, ``rst``, ``uart_rx`` and ``uart_tx``."""
        return f"{self.wrapper.build.name}_board"

    @property
    def sources(self) -> list[Path]:
        """The Verilog files: the core, the wrapper and the top."""
        names = (self.wrapper.build.name, self.wrapper.name, self.top)
        return [self.directory / f"{name}.v" for name in names]


def require_uart_rate(clock_mhz: float, baud: int) -> None:
    """Raise `InputError` unless that clock can be divided down to `baud`."""
    if not (0 < clock_mhz <= 1000 and baud > 0):
        raise InputError(
            f"the clock must be above 0 and at most 1,000 MHz, and the baud rate above 0, not "
            f"{clock_mhz:g} MHz and {baud}."
        )
    cycles = clock_mhz * 1e6 / baud
    fits = FEWEST_CYCLES_PER_BIT <= round(cycles) < 1 << DIVISOR_BITS
    if not fits or abs(round(cycles) / cycles - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"a bit at {baud:,} baud lasts {cycles:.1f} cycles of {clock_mhz:g} MHz. That must be "
            f"within {_RATE_TOLERANCE:.0%} of a whole number from {FEWEST_CYCLES_PER_BIT} to "
            f"{(1 << DIVISOR_BITS) - 1:,}. Change {argument('baud')} or {argument('clock_mhz')}."
        )


def _wrapper(build: Build, configs: Sequence[Config]) -> Wrapper:
    """A core whose beats are wider than the wrapper's needs the frame buffer for its full rate."""
    wider = build.per_beat * build.llr_slot_bits > STREAM_BITS
    return Wrapper(build, configs=configs, stream_bits=STREAM_BITS, frame_buffer=wider)


def write_board(
    build: Build,
    directory: Path | str,
    *,
    configs: Sequence[Config] = (),
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    baud: int = DEFAULT_BAUD,
    force: bool = False,
    warn: Callable[[str], None] = warnings.warn,
) -> BoardFolder:
    """Write the Verilog of the core `build` behind a UART. See `write_rtl` for the rest."""
    require_uart_rate(clock_mhz, baud)
    build = replace(build, soft=False, trace=False)
    wrapper = _wrapper(build, configs)
    folder = BoardFolder(
        directory=Path(directory),
        wrapper=wrapper,
        identity=wrapper.identity,
        clock_mhz=clock_mhz,
        baud=baud,
    )
    top = _TOP.format(
        mark=GENERATED_MARK,
        name=build.name,
        clock_hz=round(clock_mhz * 1e6),
        baud=baud,
        fewest=FEWEST_CYCLES_PER_BIT,
        most=(1 << DIVISOR_BITS) - 1,
        top_bit=DIVISOR_BITS - 1,
    )
    texts = [
        generate_verilog(build, configs=configs),
        wrapper_verilog(wrapper),
        top + convert(BoardTester(wrapper), name=f"{build.name}_tester"),
    ]
    files = dict(zip(folder.sources, texts, strict=True))
    Writer(force, warn).write_all(files | {folder.directory / MANIFEST: _manifest(folder)})
    return folder


def _manifest(folder: BoardFolder) -> str:
    wrapper = folder.wrapper
    entries = {
        "format": _FORMAT,
        "version": _VERSION,
        "note": GENERATED_MARK,
        "identity": f"{folder.identity:016x}",
        "clock_mhz": folder.clock_mhz,
        "baud": folder.baud,
        "build": build_options(wrapper.build),
        "has_cfg_code": bool(wrapper.build.codes),
        "codes": [{**stored_form(b.config), "code": b.code.to_dict()} for b in wrapper.each_code],
    }
    entries["checksum"] = _checksum(entries)
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _checksum(entries: dict[str, Any]) -> str:
    """It covers what the host takes on trust: a change there would be blamed on the decoder."""
    trusted = [entries.get(key) for key in ("identity", "build", "has_cfg_code", "codes")]
    return digest([json.dumps(trusted, sort_keys=True)])


def read_board(directory: Path | str) -> BoardFolder:
    """Open a folder that `write_board` wrote. Its Verilog may have been edited."""
    path = Path(directory, MANIFEST)
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if path.parent.is_dir() else "there is no such folder"
        raise InputError(f"{directory}: not a folder from 'agsms board make': {cause}.")
    text = read_text(path)
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged or truncated: {error}.") from error
    if not isinstance(entries, dict) or entries.get("format") != _FORMAT:
        raise InputError(f"{path}: not a file from 'agsms board make'.")
    require_version(entries.get("version"), _VERSION, path)
    if entries.get("checksum") != _checksum(entries):
        raise InputError(f"{path}: damaged or edited: it does not match its own checksum.")
    try:
        codes = [Code.from_dict(entry["code"]) for entry in entries["codes"]]
        configs = [from_stored_form(entry) for entry in entries["codes"]]
        listed = tuple(codes) if entries["has_cfg_code"] else ()
        build = Build(codes[0], configs[0], codes=listed, **entries["build"])
        require_uart_rate(entries["clock_mhz"], entries["baud"])
        return BoardFolder(
            directory=path.parent,
            wrapper=_wrapper(build, configs),
            identity=int(entries["identity"], 16),
            clock_mhz=entries["clock_mhz"],
            baud=entries["baud"],
        )
    except (LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}: damaged: {cause}") from error
