"""An exported folder's self-test as a bitstream for the ULX3S, an ECP5 board."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from amaranth import Cat, ClockSignal, Elaboratable, Instance, Module, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from agsms import InputError
from agsms.errors import import_extra, plural, require_choice
from agsms.files.text import read_bytes
from agsms.vectors.manifest import read_manifest

from ..synth.size import ECP5_BLOCK_RAMS, MemorySize, block_rams_in_verilog
from ..synth.synthesis import netlist_area
from ..synth.tools import run_tool
from .harness import BENCH_FILE, self_test_memories

#: Each board's size of ECP5, in thousands of LUTs, and its number of block RAMs.
BOARDS = {f"ulx3s-{size}f": (size, rams) for size, rams in ECP5_BLOCK_RAMS.items()}

_LEDS = 8
_RESET_CYCLES = 15


class Bitstream(NamedTuple):
    """A routed design that meets the board's clock."""

    data: bytes
    luts: int
    brams: int
    fmax_mhz: float
    clock_mhz: float


class BoardTop(Elaboratable):
    """The self-test on a board: LED 0 is done, LED 1 pass, and the rest the failing frame.

    It runs after configuration, and again when the first button is pressed.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.button = button = io.Buffer("i", platform.request("button", 0, dir="-"))
        m.submodules.tx = tx = io.Buffer("o", platform.request("uart", 0, dir="-").tx)
        pressed, resetting = Signal(), Signal(range(_RESET_CYCLES + 1), init=_RESET_CYCLES)
        m.submodules.synchronizer = FFSynchronizer(button.i, pressed)
        with m.If(pressed):
            m.d.sync += resetting.eq(_RESET_CYCLES)
        with m.Elif(resetting != 0):
            m.d.sync += resetting.eq(resetting - 1)

        done, passed, frame = Signal(), Signal(), Signal(32)
        m.submodules.selftest = Instance(
            "agsms_selftest",
            p_CLOCK_HZ=round(platform.default_clk_frequency),
            i_clk=ClockSignal(),
            i_rst=resetting != 0,
            o_done=done,
            o_pass=passed,
            o_frame=frame,
            o_uart_tx=tx.o,
        )
        shown = Cat(done, passed, frame & (done & ~passed).replicate(len(frame)))
        for index in range(_LEDS):
            led = io.Buffer("o", platform.request("led", index, dir="-"))
            m.submodules[f"led{index}"] = led
            m.d.comb += led.o.eq(shown[index])
        return m


def board_platform(board: str) -> Any:
    """The Amaranth platform of one of `BOARDS`."""
    require_choice("board", board, tuple(BOARDS))
    boards = import_extra("amaranth_boards.ulx3s", extra="synth")
    return getattr(boards, f"ULX3S_{BOARDS[board][0]}F_Platform")()


def require_block_rams(board: str, needed: int, what: str, advice: str = "") -> None:
    """Raise `InputError` if `board` has fewer than the `needed` block RAMs that `what` takes."""
    require_choice("board", board, tuple(BOARDS))
    if needed > (has := BOARDS[board][1]):
        larger = [f"Use the {name}. " for name, (_, rams) in BOARDS.items() if rams >= needed]
        advice = advice or "'agsms rtl' names the flags that shrink a core."
        raise InputError(
            f"{what} takes {needed:,} block RAMs, and the {board} has {has}. "
            f"{larger[0] if larger else 'No board has enough. '}{advice}"
        )


def board_project(directory: Path, board: str, work: Path) -> None:
    """Write into `work` the board's top level, pins and Yosys script, and the folder's files.

    The files are copied with any edits, so that a user can try a failing case on a board.
    """
    vectors = read_manifest(directory)
    if BENCH_FILE not in vectors.files:
        raise InputError(f"{directory}: this set has no Verilog, so there is nothing to build.")
    names = [name for name in vectors.files if name.endswith((".v", ".vh")) and name != BENCH_FILE]
    sources = {name: read_bytes(directory / name) for name in names}
    rams = sum(block_rams_in_verilog(text.decode("latin-1")) for text in sources.values())
    require_block_rams(board, rams, f"{directory}: its core")
    for memory in self_test_memories(vectors):
        sources[memory.file] = text = read_bytes(directory / memory.file)
        words = [int(word, 16) for word in re.findall(rb"^[0-9a-fA-F]+\b", text, re.MULTILINE)]
        rams += MemorySize.of_rom(words or [0], memory.depth).block_rams
    whole = f"{directory}: its core with {vectors.frames:,} {plural(vectors.frames, 'frame')}"
    require_block_rams(board, rams, whole, "Export fewer frames, or a smaller core.")
    platform = board_platform(board)
    for name, content in sources.items():
        platform.add_file(name, content)
    platform.prepare(BoardTop(), name="top").extract(work)


def route_project(work: Path, board: str, *, native: bool = False, seed: int = 1) -> Bitstream:
    """Synthesize, place, route and pack the Amaranth project ``top`` that lies in `work`.

    Of several clocks, the result has the one with the least slack.
    """
    run_tool("yosys", ["-q", "top.ys"], work, native=native)
    require_block_rams(board, netlist_area(work / "top.json", "top").brams, "the design")
    device = [f"--{BOARDS[board][0]}k", "--package", "CABGA381", "--speed", "6"]
    files = ["--json", "top.json", "--lpf", "top.lpf", "--textcfg", "top.config"]
    options = ["--seed", str(seed), "--report", "report.json"]
    run_tool("nextpnr-ecp5", [*device, *files, *options], work, native=native)
    run_tool("ecppack", ["--compress", "top.config", "top.bit"], work, native=native)
    report = json.loads((work / "report.json").read_text())
    clock = min(report["fmax"].values(), key=lambda c: 1 / c["constraint"] - 1 / c["achieved"])
    return Bitstream(
        data=(work / "top.bit").read_bytes(),
        luts=report["utilization"]["TRELLIS_COMB"]["used"],
        brams=report["utilization"]["DP16KD"]["used"],
        fmax_mhz=round(clock["achieved"], 1),
        clock_mhz=clock["constraint"],
    )


def build_bitstream(directory: Path | str, board: str, *, native: bool = False) -> Bitstream:
    """Synthesize, place, route and pack the self-test of the folder `directory`."""
    with tempfile.TemporaryDirectory(prefix="agsms-") as name:
        board_project(Path(directory), board, Path(name))
        return route_project(Path(name), board, native=native)
