"""A board on Verilator, behind a pseudo-terminal."""

import os
import signal
import subprocess
import sys
from importlib import resources
from typing import Self

from agsms import ToolError
from agsms_rtl import BoardFolder
from agsms_rtl.board.uart import FEWEST_CYCLES_PER_BIT

from ..dut.design import Design
from ..simulators.common import scratch_folder
from ..simulators.verilator import Verilator


class SimulatedBoard:
    """Compiles the Verilog of `folder` as it is now, and serves it on the pseudo-terminal `port`.

    The UART runs as fast as it can, whatever baud rate the host sets. Use it in a ``with`` block.
    """

    def __init__(self, folder: BoardFolder) -> None:
        if sys.platform == "win32":
            raise ToolError(
                "Windows has no pseudo-terminals, so a board cannot be simulated. Use WSL."
            )
        import tty

        parameters = {"CLOCK_HZ": FEWEST_CYCLES_PER_BIT, "BAUD": 1}
        design = Design(folder.sources, folder.top, parameters=parameters)
        main = (resources.files(__package__) / "simulator.cpp").read_text(encoding="utf-8")
        with scratch_folder() as scratch:
            command = Verilator(design, scratch, None, main).command()
        board_end, host_end = os.openpty()
        try:
            tty.setraw(host_end)
            #: The path for ``--port``.
            self.port = os.ttyname(host_end)
            # The program keeps the host's end open too, so that the terminal outlives each host.
            # It ends when its input closes, however this process ends.
            self._process = subprocess.Popen(
                [*command, str(board_end), str(FEWEST_CYCLES_PER_BIT)],
                stdin=subprocess.PIPE,
                pass_fds=(board_end, host_end),
                start_new_session=True,
            )
        finally:
            os.close(board_end)
            os.close(host_end)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def press_reset(self) -> None:
        """Pulse ``rst``."""
        self._process.send_signal(signal.SIGUSR1)

    def wait(self) -> None:
        """Serve until this process is interrupted."""
        raise ToolError(f"the simulated board stopped, with status {self._process.wait()}.")
