"""The simulator process that runs the bench, and the pipe to it."""

import contextlib
from multiprocessing import Pipe
from pathlib import Path

from agsms.errors import ToolError

from ..bench.messages import CONNECTION_VARIABLE, Burst, Capture, Fault, Reply, Wiring
from ..simulators.common import Elaborated, excerpt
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
_LAST_MESSAGES = r"(?i)%error|fatal|\$finish|\$stop|^\w*error:|:error:|\(\w+ failure\)"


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

    def reply(self) -> Reply:
        """Wait for the burst's outcome. After a fault the simulator has ended."""
        limit = STANDSTILL_SECONDS if self._started else _STARTUP_SECONDS
        try:
            while self._hears_within(limit):
                reply: Reply | None = self._connection.recv()
                self._started, limit = True, STANDSTILL_SECONDS
                if reply:
                    if reply.fault:
                        # Leaving by itself, the simulator completes its waveform file.
                        self.process.wait()
                    return reply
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
            raise ToolError(f"{failure}:{excerpt(self.log(), _LAST_MESSAGES)}")

    def close(self) -> None:
        """Leave nothing running."""
        self.kill()
        self._connection.close()

    def _send(self, message: Wiring | Burst | None) -> None:
        # A simulator that has died is noticed, and explained, when its reply does not come.
        with contextlib.suppress(ConnectionError):
            self._connection.send(message)

    def _stopped(self) -> Fault:
        self.process.wait()
        last_messages = excerpt(self.log(), _LAST_MESSAGES)
        if not self._started:
            raise ToolError(f"the simulator stopped before the bench began:{last_messages}")
        return Fault("simulator stopped", f"it ended in the middle of a frame:{last_messages}")

    def _without_captures(self, fault: Fault) -> Reply:
        return Reply([Capture() for _ in range(self._packets)], fault)
