"""One decoder at one Eb/N0, as the coordinator sees it: workers, and a seeded source of keys."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...codes.graph import Indices
from ..decoders import StudyDecoder
from ..runner import Runner
from .levels import Reals
from .mixture import Mixture, Patterns
from .tasks import Drawn, FloorTask, Keys, Rows, bench, draw, perform, uniform

_Result = TypeVar("_Result", bound=tuple[Any, ...])

#: A task has at least this many rows, and at most this many LLRs where that leaves it enough.
_FEWEST_ROWS, _TASK_LLRS = 16, 2**21


class FloorTrial:
    """Runs tasks for one decoder at one Eb/N0. `effort` scales the number of frames."""

    def __init__(
        self,
        runner: Runner,
        decoder: StudyDecoder,
        ebn0: float,
        effort: float,
        advance: Callable[[], None],
        purpose: str = "sampling",
    ) -> None:
        self.code, self.ebn0, self.effort = runner.code, ebn0, effort
        self._runner, self._decoder, self._advance = runner, decoder, advance
        self._conditions = runner.counts.conditions
        self.bench = bench(self.code, self._conditions, decoder, ebn0)
        self.levels = self.bench.levels
        # A bit generator's raw output is the same in every release of NumPy.
        place = int(np.float64(ebn0).view(np.uint64))
        self._random = np.random.PCG64([self._conditions.seed, place, *purpose.encode()])

    def at(self, ebn0: float, purpose: str = "sampling") -> "FloorTrial":
        """The same at another Eb/N0. Each `purpose` has its own random numbers."""
        return FloorTrial(self._runner, self._decoder, ebn0, self.effort, self._advance, purpose)

    def scaled(self, count: float) -> int:
        return max(round(count * self.effort), 8)

    def keys(self, count: int) -> Keys:
        return self._random.random_raw(count)

    def uniform(self, count: int) -> Reals:
        return uniform(self.keys(count))

    def resample(self, weights: Reals, count: int) -> Indices:
        """`count` indices, each as often as its weight deserves, to within one."""
        running = np.cumsum(weights)
        places = (np.arange(count) + self.uniform(1)) / count * running[-1]
        return np.searchsorted(running, places, side="right").clip(max=len(weights) - 1)

    def run(
        self, function: Callable[..., _Result], shared: tuple[Any, ...], *rows: NDArray[Any]
    ) -> _Result:
        """``function(bench, *shared, *rows)``, with the rows shared among the workers."""
        workers, count = self._runner.workers, len(rows[0])
        size = max(min(-(-count // workers.width()), _TASK_LLRS // self.code.n), _FEWEST_ROWS)
        futures = []
        try:
            for start in range(0, max(count, 1), size):
                arguments = (*shared, *(part[start : start + size] for part in rows))
                task = FloorTask(self._conditions, self._decoder, self.ebn0, function, arguments)
                futures.append(workers.submit(perform, task))
            results = []
            for future in futures:
                results.append(workers.collect(future))
                self._advance()
        finally:
            for future in futures:
                future.cancel()
        return type(results[0])(*map(np.concatenate, zip(*results, strict=True)))

    def draw(self, mixture: Mixture, count: int) -> Drawn:
        """The failures among `count` fresh frames from `mixture`."""
        components = self.resample(mixture.chances, count)
        return self.run(draw, (mixture.patterns, mixture), self.keys(count), components)

    def frames(self, source: Patterns, drawn: Drawn, chosen: Indices) -> Rows:
        """Some frames of a draw from the patterns `source`, made again."""
        return self.bench.drawn(source, drawn.keys[chosen], drawn.components[chosen])[0]
