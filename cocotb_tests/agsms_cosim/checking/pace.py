"""What a design's measured speed tells: when it has hung, and how long a run will take."""

import logging
import math
import time

from agsms import Code, Config, Trace

from ..host.simulation import Simulation
from ..host.traffic import Traffic
from ..observation import Observation

#: The limit is this many times the cycles that all iterations are expected to take.
_MARGIN = 4


class HangLimit:
    """The cycles that a design may stay silent for, learned from the frames it has finished."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self._per_iteration, self._per_group = 0.0, math.inf

    def learn(self, observation: Observation, trace: Trace) -> None:
        """Take the time of a frame that was decoded as the model does."""
        if observation.cycles and trace.steps:
            per_iteration = observation.cycles / trace.result.iterations
            self._per_iteration = max(self._per_iteration, per_iteration)
            self._per_group = min(self._per_group, observation.cycles / len(trace.steps))

    def cycles(self, config: Config, trace: Trace, *, shows_updates: bool) -> int:
        """The limit for a frame: ``max_iter`` iterations, or two if its updates can be seen."""
        code, groups = self.code, len(trace.steps) / max(trace.result.iterations, 1)
        if self._per_iteration:
            iteration = _MARGIN * (self._per_iteration + self._per_group * groups)
        else:
            # Before the first frame, assume a very slow design. It reads a whole check for each
            # message, and walks the whole graph between groups.
            searches = 1 if config.schedule.layered else groups + 1
            iteration = 4 * int((code.row_degree**2).sum()) + searches * 2 * (code.edges + code.n)
        return math.ceil(iteration * (2 if shows_updates else config.max_iter + 1))


#: The speed is measured for this long before it is trusted.
_MEASURING_SECONDS = 2.0
#: A first frame that takes longer than this is reported while it still runs.
_SLOW_FRAME_SECONDS = 5.0
#: A run that is expected to be shorter than this needs no warning.
_LONG_RUN_SECONDS = 30.0

_log = logging.getLogger(__name__)


class RunCost:
    """Measures the first frames of a run of `frames` frames. None stands for the default run."""

    def __init__(self, simulation: Simulation, traffic: Traffic, frames: int | None) -> None:
        self._simulation, self._traffic, self._frames = simulation, traffic, frames
        #: When the simulator first answered, which leaves out the time of its build.
        self._start: float | None = None
        #: The iterations of each frame so far.
        self._iterations: list[int] = []
        self._has_told_speed = self._has_estimated = False

    def note_progress(self, cycles: int) -> None:
        """Take the number of cycles that have been simulated so far."""
        self._start = self._start or time.monotonic()
        seconds = time.monotonic() - self._start
        if seconds > _SLOW_FRAME_SECONDS and not (self._iterations or self._has_told_speed):
            self._has_told_speed = True
            _log.info(
                "%s runs this design at about %d cycles per second. The first frame is not "
                "finished after %d s.%s",
                *(self._simulation.simulator_name, cycles / seconds, seconds, self._advice()),
            )

    def note_frame(self, iterations: int) -> None:
        """Take a frame that was sent alone, and give the estimate once there are enough."""
        if self._has_estimated or self._start is None:
            return
        # Loading and unloading count as one more iteration.
        self._iterations.append(iterations + 1)
        seconds = time.monotonic() - self._start
        # The further passes start after the eighth frame, and would be counted twice.
        if seconds < _MEASURING_SECONDS and len(self._iterations) < 8:
            return
        self._has_estimated = True
        total = seconds / sum(self._iterations) * self._planned_iterations()
        if total > _LONG_RUN_SECONDS:
            _log.info(
                "If the design is right, this run will take roughly %s on %s.%s",
                *(_duration(total), self._simulation.simulator_name, self._advice()),
            )

    def _planned_iterations(self) -> float:
        traffic, typical = self._traffic, sum(self._iterations) / len(self._iterations)
        passes = 1 + traffic.back_to_back + 1.5 * bool(traffic.stall)
        passes += 4 * traffic.misuse or 0.5 * traffic.resets
        if self._frames is not None:
            return self._frames * typical * passes
        # These are the usual sizes of the default run's stages.
        total = 0.0
        for view in self._simulation.each_code:
            limit, ports = view.config.max_iter + 1, view.codec.setting_limits()
            total += passes * (8 * typical + 8 * (typical + limit) / 2 + 8 * limit)
            total += 12 * min(limit, 6) + sum(3 * top.bit_length() for top in ports.values())
            total += min(ports.get("max_iter", 0), 255)
        return total

    def _advice(self) -> str:
        simulation, traffic = self._simulation, self._traffic
        ways = {
            "--sim verilator, which is faster after its build": simulation.simulator == "icarus",
            "--frames 8, which sends only noisy frames": self._frames is None,
            "fewer --frames": (self._frames or 0) > len(simulation.each_code),
            "--stall 0": traffic.stall,
            "a lower --max-iter": simulation.codec.has("cfg_max_iter"),
        }
        listed = "; ".join(way for way, helps in ways.items() if helps)
        return f"\nTo shorten it, use: {listed}." if listed else ""


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6_000 else f"{seconds / 3_600:.0f} hours"
