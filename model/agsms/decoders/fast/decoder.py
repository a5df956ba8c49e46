"""The Python side of the fast back end: the choice of kernel, batches and threads."""

import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...channel.quantizer import Clamp, Quantizer, convert_rows
from ...codes.code import Code
from ...config.config import Arithmetic, Config, smallest
from ...config.tables import RuleTables
from ...fixed_point import real_values
from ...simd.compiler import kernel
from ...simd.memory import Scratch
from ...simd.vector import padded_width
from ..arithmetic import FLOAT_LIMIT
from ..result import Results
from ..tabulation import NotTabulable, rule_tables
from .arithmetic import lane_arithmetic
from .batch import DecodedBatch, KernelOutput, new_output, new_schedules
from .layered_plan import LayeredPlan
from .shuffled_plan import ShuffledPlan
from .tabulated import tabulated_arithmetic

_CHANNEL, _POSTERIOR = Scratch(), Scratch()


@kernel
def _widen(padded: Any, posterior: Any, bits: Any) -> None:
    """Copy a kernel's posteriors into the arrays of `Results`."""
    for row in range(len(posterior)):
        for node in range(posterior.shape[1]):
            posterior[row, node] = padded[row, node]
        for node in range(posterior.shape[1]):
            bits[row, node] = padded[row, node] < 0


@functools.lru_cache(maxsize=4)
def _plan(
    code: Code, config: Config, arithmetic: Arithmetic, tables: RuleTables | None
) -> tuple[LayeredPlan | ShuffledPlan, type]:
    """A plan, and the type of its channel values. It is cached, because it is slow to make."""
    if tables:
        lanes = tabulated_arithmetic(tables, config, code)
    else:
        lanes = lane_arithmetic(arithmetic, config, code)
    plan = LayeredPlan if config.schedule.layered else ShuffledPlan
    return plan(code, config, lanes), lanes.total


class FastDecoder:
    """One code and configuration, ready to run. Threads may share it.

    It raises `NotTabulable` for a user's rule that only the reference back end can run.
    """

    def __init__(self, code: Code, config: Config, arithmetic: Arithmetic) -> None:
        self.code, self.config, self.arithmetic = code, config, arithmetic
        self._tables = None
        if arithmetic == "fixed" and config.rule:
            self._tables = rule_tables(code, config)
        elif config.rule:
            raise NotTabulable(f"the rule {config.rule.name} has no tables in floating point.")
        self._plan, self._total = _plan(code, config, arithmetic, self._tables)
        #: The number of frames that is best decoded in one call.
        self.batch_size = 1 << max(self._plan.batch_llrs // code.n, 1).bit_length() - 1
        self.quantizer = Quantizer.of(config) if arithmetic == "fixed" else Clamp(FLOAT_LIMIT)
        self._width, self._record_capacity = padded_width(code.n), 2**18

    def input_buffer(self, frames: int) -> NDArray[Any]:
        """Memory for the input of `run`. This thread's next call, on any decoder, reuses it."""
        return _CHANNEL.array((frames, self._width), self._total)

    def load(self, llr: NDArray[np.floating]) -> tuple[NDArray[Any], int]:
        """Quantize or clamp real LLRs for `run`. Also count the saturated values."""
        channel: NDArray[Any] = np.empty((len(llr), self._width), self._total)
        return channel, convert_rows(self.quantizer, llr, channel)[0]

    def _load_quantized(self, values: NDArray[Any], channel: NDArray[Any]) -> None:
        """Fill `channel` from values in LSBs."""
        if self.arithmetic != "fixed":
            convert_rows(self.quantizer, values / self.config.lsbs_per_llr, channel)
            return
        # The tables say what becomes of the most negative code.
        saturation = "twos-complement" if self._tables else self.config.saturation
        low = smallest(self.config.llr_bits, saturation)
        np.maximum(values, low, out=channel[:, : self.code.n])
        channel[:, self.code.n :] = 0

    def converged(self, report: KernelOutput) -> NDArray[np.bool_]:
        """`Result.converged` of each frame of a batch."""
        by_test = self.config.converged_flag == "stop-test"
        return report.held_at >= 0 if by_test else report.unsatisfied == 0

    def run(
        self, channel: NDArray[Any], *, complexity: bool = False, record: bool = False
    ) -> DecodedBatch:
        """Decode what `load` made, on this thread.

        `record` asks for the frames' schedules, which a layered decoder does not have.
        """
        batch = self._run(channel, np.empty(channel.shape, self._total), complexity, record)
        return batch._replace(posterior=batch.posterior[:, : self.code.n])

    def run_in_buffer(
        self, channel: NDArray[Any], *, complexity: bool = False, record: bool = False
    ) -> DecodedBatch:
        """As `run`, but this thread's next run, on any decoder, overwrites the posteriors.

        Their rows are as long as those of `channel`, with any values after column N.
        """
        return self._run(channel, _POSTERIOR.array(channel.shape, self._total), complexity, record)

    def _run(
        self, channel: NDArray[Any], posterior: NDArray[Any], complexity: bool, record: bool
    ) -> DecodedBatch:
        batch = DecodedBatch(
            posterior,
            new_output(len(channel), self.config.max_iter if complexity else 0),
            new_schedules(self._record_capacity if record else 0),
        )
        self._plan.run(np.require(channel, self._total, "C"), batch)
        if (needed := int(batch.schedules.used[1])) > batch.schedules.capacity:
            self._record_capacity = needed + needed // 2
            return self._run(channel, posterior, complexity, record)
        return batch

    def decode(self, llr: NDArray[Any], jobs: int, *, quantized: bool = False) -> Results:
        """Decode real or `quantized` LLRs, one frame per row, on `jobs` threads."""
        count = len(llr)
        results = Results(
            bits=np.empty(llr.shape, np.uint8),
            posterior=np.empty(llr.shape, np.int64 if self.arithmetic == "fixed" else np.float64),
            iterations=np.empty(count, np.int64),
            groups=np.empty(count, np.int64),
            converged=np.empty(count, np.bool_),
        )

        def fill(rows: slice) -> None:
            channel = self.input_buffer(len(llr[rows]))
            if quantized:
                self._load_quantized(llr[rows], channel)
            elif convert_rows(self.quantizer, llr[rows], channel)[1]:
                real_values(llr)  # It refuses the first NaN.
            posterior, report, _ = self.run_in_buffer(channel)
            _widen(posterior, results.posterior[rows], results.bits[rows])
            results.iterations[rows], results.groups[rows] = report.iterations, report.groups
            results.converged[rows] = self.converged(report)

        size = max(1, min(self.batch_size, -(-count // jobs)))
        batches = [slice(start, start + size) for start in range(0, count, size)]
        with ThreadPoolExecutor(jobs) as pool:
            list((pool.map if min(jobs, len(batches)) > 1 else map)(fill, batches))
        return results
