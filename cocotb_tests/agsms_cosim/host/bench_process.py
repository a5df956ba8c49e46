"""The simulator process that runs the bench, and the pipe to it."""

import contextlib
import itertools
import logging
import signal
from collections.abc import Callable
from multiprocessing import Pipe
from pathlib import Path

from agsms.errors import ToolError

from ..bench.log import fault_of, messages, tail
from ..bench.messages import CONNECTION_VARIABLE, Burst, Capture, Fault, Reply, Wiring
from ..simulators.common import Elaborated, excerpt, lack_of_resources, require_space
from ..simulators.launch import CocotbProcess
from ..time_limit import check_time, seconds_left

#: Real time without a sign of life, after which simulation time is taken to have stopped.
STANDSTILL_SECONDS = 60
_STARTUP_SECONDS = 180

_QUIET = {
    "COCOTB_LOG_LEVEL": "WARNING",
    "GPI_LOG_LEVEL": "ERROR",
    "COCOTB_REWRITE_ASSERTION_FILES": "",
}
_MESSAGES_SHOWN = 3
_TAIL_BYTES = 1 << 16
#: The signals that end a simulator through no fault of the design.
_OUTSIDE_SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGXCPU, signal.SIGXFSZ)

_log = logging.getLogger(__name__)


class BenchProcess(CocotbProcess):
    """A running simulator. `submit` a burst, do other work, then take its `reply`."""

    def __init__(self, elaborated: Elaborated, wiring: Wiring, scratch: Path) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            super().__init__(
                elaborated,
                "agsms_cosim.bench.serve",
                scratch,
                environment={CONNECTION_VARIABLE: str(theirs.fileno()), **_QUIET},
                pass_fds=[theirs.fileno()],
            )
        self._started = False
        self._packets = 0
        self._send(wiring)

    def submit(self, burst: Burst) -> None:
        """Start a burst."""
        self._packets = len(burst.packets)
        self._send(burst)

    def reply(self, on_progress: Callable[[int], None] | None = None) -> Reply:
        """Wait for the burst's outcome. After a fault the simulator has ended.

        `on_progress` is called about once a second, with the cycles simulated since power-up.
        """
        limit = STANDSTILL_SECONDS if self._started else _STARTUP_SECONDS
        try:
            while self._hears_within(limit):
                reply: Reply | str | int = self._connection.recv()
                self._started, limit = True, STANDSTILL_SECONDS
                if isinstance(reply, Reply):
                    if reply.fault:
                        # Leaving by itself, the simulator completes its waveform file.
                        self.process.wait()
                    return reply
                if isinstance(reply, str):
                    _log.warning("%s", reply)
                elif on_progress:
                    on_progress(reply)
        except (EOFError, ConnectionError):
            return self._without_captures(self._stopped())
        self.kill()
        message = (
            f"simulation time stood still for {limit} s: "
            "look for a combinational loop, or a loop that never ends"
        )
        return self._without_captures(Fault("hang", message))

    def _hears_within(self, seconds: float) -> bool:
        left = seconds_left()
        heard = self._connection.poll(seconds if left is None else min(seconds, left))
        check_time()
        return heard

    def finish(self) -> None:
        """End the simulation in good order, and check that cocotb agrees that all was well."""
        self._send(None)
        if failure := self.failure():
            raise ToolError(f"{failure}:{excerpt(tail(self.log, _TAIL_BYTES), 'Error')}")

    def close(self) -> None:
        """Leave nothing running."""
        self.kill()
        self._connection.close()

    def _send(self, message: Wiring | Burst | None) -> None:
        # A simulator that has died is noticed, and explained, when its reply does not come.
        with contextlib.suppress(ConnectionError):
            self._connection.send(message)

    def _stopped(self) -> Fault:
        """Why the simulator has ended, if the design is the cause; else raise an error."""
        status, last_lines = self.process.wait(), tail(self.log, _TAIL_BYTES)
        require_space(self.log.parent)
        if error := lack_of_resources(last_lines):
            raise error
        if -status in _OUTSIDE_SIGNALS:
            raise ToolError(
                f"the simulator was ended by {signal.Signals(-status).name}. "
                "It may have met a limit on memory, time or file size."
            )
        marked = (message for message in messages(self.log) if message.kind != "warning")
        said = list(itertools.islice(marked, _MESSAGES_SHOWN))
        if not self._started:
            lines = "".join(f"\n  {text}" for _, text in said) or excerpt(last_lines, "(?i)error")
            raise ToolError(f"the simulator stopped before the bench began:{lines}")
        if said:
            return fault_of(said, ended=True)
        if status or "SimFailure" not in last_lines:
            lines = excerpt(last_lines, r"^\w*(Error|Exception)\b")
            raise ToolError(f"the simulator failed, with exit status {status}:{lines}")
        # Icarus 11 prints nothing for these two.
        return Fault("simulator stopped", "the design called $finish or $stop in mid-frame")

    def _without_captures(self, fault: Fault) -> Reply:
        return Reply([Capture() for _ in range(self._packets)], fault)
