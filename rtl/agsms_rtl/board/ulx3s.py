"""A board folder as a bitstream for the ULX3S."""

import tempfile
from pathlib import Path
from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, Const, Elaboratable, Instance, Module, Signal
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer

from agsms import InputError, ToolError
from agsms.errors import argument
from agsms.files.text import read_bytes

from ..bringup.bitstream import Bitstream, board_platform, require_block_rams, route_project
from ..synth.size import block_rams_in_verilog
from .folder import BoardFolder, require_uart_rate

_INPUT_MHZ = 25
#: The PLL's oscillator runs from 400 to 800 MHz, and is best in the middle.
_MULTIPLIERS = sorted(range(16, 33), key=lambda multiplier: abs(multiplier - 24))
_DIVIDERS = range(2, 129)
_PROJECT = "top"


def pll_dividers(clock_mhz: float) -> tuple[int, int]:
    """The multiplier and the divider that turn the board's 25 MHz into `clock_mhz`."""
    pairs = [(multiplier, divider) for multiplier in _MULTIPLIERS for divider in _DIVIDERS]
    multiplier, divider = min(
        pairs, key=lambda p: round(abs(_INPUT_MHZ * p[0] / p[1] - clock_mhz), 6)
    )
    if abs((nearest := _INPUT_MHZ * multiplier / divider) - clock_mhz) > 0.01:
        raise InputError(
            f"the PLL cannot make {clock_mhz:g} MHz. The nearest is {nearest:.2f} MHz."
        )
    return multiplier, divider


class Ulx3sTop(Elaboratable):
    """The folder's top module on the USB serial port, clocked by a PLL.

    It is held in reset until the PLL has locked, and while the first fire button is pressed.
    LED 0 shows the lock, and LEDs 1 and 2 flicker as bytes are received and sent.
    """

    def __init__(self, folder: BoardFolder, clock_mhz: float) -> None:
        self.folder, self.clock_mhz = folder, clock_mhz

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def pin(name: str, direction: str, port: Any) -> Any:
            m.submodules[name] = buffer = io.Buffer(direction, port)
            return getattr(buffer, direction)

        uart = platform.request("uart", 0, dir="-")
        rx, tx = pin("rx", "i", uart.rx), pin("tx", "o", uart.tx)
        pressed = pin("button", "i", platform.request("button", 0, dir="-"))
        m.domains.sync = ClockDomain(reset_less=True)
        locked = self._add_pll(m, pin("oscillator", "i", platform.request("clk25", 0, dir="-")))
        reset = Signal()
        m.submodules.synchronizer = FFSynchronizer(pressed | ~locked, reset, init=1, stages=3)
        m.submodules.board = Instance(
            self.folder.top,
            p_CLOCK_HZ=Const(round(self.clock_mhz * 1e6), 32),
            p_BAUD=Const(self.folder.baud, 32),
            i_clk=ClockSignal(),
            i_rst=reset,
            i_uart_rx=rx,
            o_uart_tx=tx,
        )
        leds = (pin(f"led{i}", "o", platform.request("led", i, dir="-")) for i in range(3))
        m.d.comb += Cat(leds).eq(Cat(locked, ~rx, ~tx))
        return m

    def _add_pll(self, m: Module, oscillator: Any) -> Signal:
        """CLKOP closes the loop at 25 MHz, and CLKOS is the clock. nextpnr derives its period."""
        multiplier, divider = pll_dividers(self.clock_mhz)
        feedback, locked = Signal(), Signal()
        unused = ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP", "ENCLKOS")
        m.submodules.pll = Instance(
            "EHXPLLL",
            *(("i", name, Const(0)) for name in unused),
            *(("i", name, Const(1)) for name in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")),
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_FEEDBK_PATH="CLKOP",
            p_CLKI_DIV=1,
            p_CLKFB_DIV=1,
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_DIV=multiplier,
            p_CLKOP_CPHASE=multiplier - 1,
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=divider,
            p_CLKOS_CPHASE=divider - 1,
            i_CLKI=oscillator,
            i_CLKFB=feedback,
            o_CLKOP=feedback,
            o_CLKOS=ClockSignal(),
            o_LOCK=locked,
        )
        return locked


def board_project(folder: BoardFolder, board: str, clock_mhz: float, work: Path) -> None:
    """Write into `work` the top level, pins and Yosys script, and the folder's Verilog as it is."""
    if folder.wrapper.build.name.lower() == _PROJECT:
        raise InputError(
            f"the board's own top level is called {_PROJECT}. Choose another {argument('name')}."
        )
    require_uart_rate(clock_mhz, folder.baud)
    pll_dividers(clock_mhz)
    sources = {source.name: read_bytes(source) for source in folder.sources}
    rams = sum(block_rams_in_verilog(text.decode("latin-1")) for text in sources.values())
    require_block_rams(board, rams, f"{folder.directory}: its design")
    platform = board_platform(board)
    for name, content in sources.items():
        platform.add_file(name, content)
    platform.prepare(Ulx3sTop(folder, clock_mhz), name=_PROJECT).extract(work)


def build_board_bitstream(
    folder: BoardFolder,
    board: str,
    *,
    clock_mhz: float | None = None,
    seed: int = 1,
    native: bool = False,
) -> Bitstream:
    """Synthesize, place, route and pack `folder`. Raises `ToolError` unless timing is met."""
    clock_mhz = folder.clock_mhz if clock_mhz is None else clock_mhz
    with tempfile.TemporaryDirectory(prefix="agsms-") as name:
        board_project(folder, board, clock_mhz, Path(name))
        built = route_project(Path(name), board, native=native, seed=seed)
    if abs(built.clock_mhz / clock_mhz - 1) > 0.01:
        raise ToolError(
            f"nextpnr timed the design at {built.clock_mhz:g} MHz, not {clock_mhz:g} MHz."
        )
    return built._replace(clock_mhz=clock_mhz)
