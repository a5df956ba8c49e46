"""An exported folder's self-test as a bitstream for the ULX3S, an ECP5 board."""

import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from amaranth import Cat, ClockSignal, Elaboratable, Instance, Module, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from agsms import InputError
from agsms.errors import import_extra, require_choice
from agsms.files.text import read_bytes
from agsms.vectors.manifest import read_manifest

from ..synth.tools import run_tool
from .harness import BENCH_FILE, self_test_memories
from .readme import self_test_bits

#: Each board's size of ECP5, in thousands of LUTs, and its number of block RAMs.
BOARDS = {
    "ulx3s-12f": (12, 32),
    "ulx3s-25f": (25, 56),
    "ulx3s-45f": (45, 108),
    "ulx3s-85f": (85, 208),
}

_BLOCK_RAM_BITS = 18 * 1024
_LEDS = 8
_RESET_CYCLES = 15


class Bitstream(NamedTuple):
    """A routed self-test that meets the board's clock."""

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


def board_project(directory: Path, board: str, work: Path) -> None:
    """Write into `work` the board's top level, pins and Yosys script, and the folder's files.

    The files are copied with any edits, so that a user can try a failing case on a board.
    """
    require_choice("board", board, tuple(BOARDS))
    size, block_rams = BOARDS[board]
    vectors = read_manifest(directory)
    if BENCH_FILE not in vectors.files:
        raise InputError(f"{directory}: this set has no Verilog, so there is nothing to build.")
    if (bits := self_test_bits(vectors)) > block_rams * _BLOCK_RAM_BITS:
        raise InputError(
            f"{directory}: its {vectors.frames:,} frames take {bits:,} bits, and the {board} has "
            f"{block_rams * _BLOCK_RAM_BITS:,} of block RAM. Export fewer frames."
        )
    boards = import_extra("amaranth_boards.ulx3s", extra="synth")
    platform = getattr(boards, f"ULX3S_{size}F_Platform")()
    sources = [name for name in vectors.files if name.endswith((".v", ".vh"))]
    sources.remove(BENCH_FILE)
    for name in [*sources, *(memory.file for memory in self_test_memories(vectors))]:
        platform.add_file(name, read_bytes(directory / name))
    platform.prepare(BoardTop(), name="top").extract(work)


def build_bitstream(directory: Path | str, board: str, *, native: bool = False) -> Bitstream:
    """Synthesize, place, route and pack the self-test of the folder `directory`."""
    with tempfile.TemporaryDirectory(prefix="agsms-") as name:
        work = Path(name)
        board_project(Path(directory), board, work)
        run_tool("yosys", ["-q", "top.ys"], work, native=native)
        device = [f"--{BOARDS[board][0]}k", "--package", "CABGA381", "--speed", "6"]
        files = ["--json", "top.json", "--lpf", "top.lpf", "--textcfg", "top.config"]
        run_tool("nextpnr-ecp5", [*device, *files, "--report", "report.json"], work, native=native)
        run_tool("ecppack", ["--compress", "top.config", "top.bit"], work, native=native)
        report = json.loads((work / "report.json").read_text())
        (clock,) = report["fmax"].values()
        return Bitstream(
            data=(work / "top.bit").read_bytes(),
            luts=report["utilization"]["TRELLIS_COMB"]["used"],
            brams=report["utilization"]["DP16KD"]["used"],
            fmax_mhz=round(clock["achieved"], 1),
            clock_mhz=clock["constraint"],
        )
