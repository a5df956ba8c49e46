"""What the simulators have in common."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from agsms.errors import AgsmsError, InputError, ToolError, argument

from ..dut.design import Design, Port, Slice
from ..time_limit import OutOfTime, check_time, seconds_left

_ERRORS_SHOWN = 3
_NO_RESOURCES = r"bad_alloc|MemoryError|out of memory|annot allocate memory|No space left"
_LEAST_FREE_BYTES = 1 << 20


class Elaborated(Protocol):
    """A design that a simulator has read without error."""

    design: Design
    #: The unit that is simulated: the design's top, or a wrapper round it.
    top: str
    ports: dict[str, Port]
    #: The signals below the top that the port map names, under those names.
    inner: dict[str, Slice]
    #: Whether the simulator models X and Z.
    four_state: bool
    #: Variables that cocotb needs with this simulator.
    environment: dict[str, str]
    #: The VCD file that a run writes.
    waves: Path | None

    def command(self, waves: str | None = None) -> list[str]:
        """Finish the build, and return the command that simulates it with cocotb loaded.

        `waves` is the name under which the simulator can open the waveform file.
        """


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. If it fills up, that is reported in place of the errors that follow."""
    with tempfile.TemporaryDirectory(prefix="agsms-") as name:
        try:
            yield Path(name)
        except AgsmsError:
            require_space(Path(name))
            raise


def require_space(folder: Path) -> None:
    """Raise `ToolError` if a temporary folder is full, which simulators rarely say themselves."""
    if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
        raise ToolError(
            f"the temporary folder {folder.parent} is full. Make room, or name another in TMPDIR."
        )


def simulator_argument(name: str) -> str:
    """How the user chooses the simulator `name`, for a message."""
    return argument("simulator", name, as_flag="--sim")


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


def lack_of_resources(log: str) -> ToolError | None:
    """The error for a program whose output says that it ran out of memory or disk space."""
    if re.search(_NO_RESOURCES, log):
        return ToolError(f"a simulator ran out of memory or space:{excerpt(log, _NO_RESOURCES)}")
    return None


def compile_error(design: Design, simulator: str, log: str, pattern: str) -> AgsmsError:
    """The error for a design that `simulator` refused."""
    if error := lack_of_resources(log):
        return error
    return InputError(f"{design.top} does not compile in {simulator}:{excerpt(log, pattern)}")
