"""What the simulators have in common."""

import os
import re
import shutil
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from agsms.errors import InputError, ToolError

from ..dut.design import Design, Port
from ..time_limit import OutOfTime, check_time, seconds_left

_ERRORS_SHOWN = 3


class Elaborated(Protocol):
    """A design that a simulator has read without error."""

    design: Design
    #: The unit that is simulated: the design's top, or a wrapper round it.
    top: str
    ports: dict[str, Port]
    #: Whether the simulator models X and Z.
    four_state: bool
    #: Variables that cocotb needs with this simulator.
    environment: dict[str, str]

    def command(self) -> list[str]:
        """Finish the build, and return the command that simulates it with cocotb loaded."""


def require_program(name: str, advice: str) -> str:
    """The path of an outside program, or a `ToolError` that says how to get it."""
    if path := shutil.which(name):
        return path
    raise ToolError(f"{name} is not installed. {advice}")


def run_program(
    command: Sequence[str | Path], *, cwd: Path | None = None, env: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Run a program to its end, with both of its output streams in ``stdout``."""
    check_time()
    with subprocess.Popen(
        command,
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as process:
        try:
            output, _ = process.communicate(timeout=seconds_left())
        except subprocess.TimeoutExpired:
            raise OutOfTime from None
        finally:
            if process.poll() is None:
                _kill_with_children(process.pid)
    return subprocess.CompletedProcess(command, process.returncode, output)


def _kill_with_children(pid: int) -> None:
    """A compiler does its work in child processes. Only Linux lists them."""
    children = []
    with suppress(OSError):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    with suppress(OSError):
        os.kill(pid, signal.SIGKILL)
    for child in children:
        _kill_with_children(int(child))


def excerpt(log: str, pattern: str) -> str:
    """The first few lines of `log` that match `pattern`, or else its last, indented."""
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    chosen = [line for line in lines if re.search(pattern, line)][:_ERRORS_SHOWN]
    return "".join(f"\n  {line}" for line in chosen or lines[-_ERRORS_SHOWN:])


def compile_error(design: Design, simulator: str, log: str, pattern: str) -> InputError:
    """The error for a design that `simulator` refused."""
    return InputError(f"{design.top} does not compile in {simulator}:{excerpt(log, pattern)}")
