"""The Python side of the fast back end: the choice of kernel, batches and threads."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...config.config import Arithmetic, Config, smallest
from ...config.tables import RuleTables
from ...simd.compiler import inline, kernel
from ...simd.loops import pointers, span
from ...simd.operations import (
    at_ends,
    cast,
    count_lanes,
    load,
    maximum,
    minimum,
    rounded,
    spread,
    store,
)
from ...simd.vector import LANES, padded_width
from ..arithmetic import FLOAT_LIMIT
from ..result import Results
from ..tabulation import NotTabulable, rule_tables
from .arithmetic import lane_arithmetic
from .batch import DecodedBatch, KernelOutput, new_output, new_schedules
from .layered_plan import LayeredPlan
from .shuffled_plan import ShuffledPlan
from .tabulated import tabulated_arithmetic


def quantize_into(values: NDArray[Any], llr: NDArray[np.floating], config: Config) -> int:
    """Quantize `llr` into `values`, exactly as `agsms.quantize` does. Count the saturated values.

    The rows of `values` are longer than those of `llr`, and the rest is filled with zeros.
    """
    if llr.shape[1] < LANES:
        llr = np.pad(llr, ((0, 0), (0, LANES - llr.shape[1])))
    gain, low = config.lsbs_per_llr, smallest(config.llr_bits, config.saturation)
    exact = math.frexp(gain)[0] == 0.5
    return _quantize_rows(np.ascontiguousarray(llr), gain, exact, low, config.llr_max, values)


@inline
def _to_integers(real: Any, low: int, high: int, values: Any) -> Any:
    return cast(cast(rounded(maximum(minimum(real, high), low)), np.int32), values)


@kernel
def _quantize_rows(llr: Any, gain: float, exact: bool, low: int, high: int, rows: Any) -> int:
    """`exact` says that `gain` is a power of two. Any other gain needs double precision."""
    given, values, saturated = pointers(llr), pointers(rows), 0
    n, width = llr.shape[1], rows.shape[1]
    for row in span(0, llr.shape[0]):
        for column in span(n & -LANES, width, LANES):
            store(values, row * width + column, spread(0, values))
        for done in span(0, n, LANES):
            column = min(done, n - LANES)  # The last vector overlaps the one before it.
            real = load(given, row * n + column)
            if exact:
                whole = _to_integers(real * gain, low, high, values)
            else:
                whole = _to_integers(cast(real, np.float64) * gain, low, high, values)
            store(values, row * width + column, whole)
            saturated += count_lanes(at_ends(whole, low, high) >> done - column)
    return saturated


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
        if arithmetic == "fixed" and (config.rule or config.msg_table):
            self._tables = rule_tables(code, config)
        elif config.rule:
            raise NotTabulable(f"the rule {config.rule.name} has no tables in floating point.")
        self._plan, self._total = _plan(code, config, arithmetic, self._tables)
        #: The number of frames that is best decoded in one call.
        self.batch_size = 1 << max(self._plan.batch_llrs // code.n, 1).bit_length() - 1
        self._record_capacity = 2**18

    def load(self, llr: NDArray[np.floating]) -> tuple[NDArray[Any], int]:
        """Quantize or clamp real LLRs for `run`. Also count the saturated values."""
        shape = len(llr), padded_width(self.code.n)
        if self.arithmetic == "fixed":
            channel: NDArray[Any] = np.empty(shape, self._total)
            return channel, quantize_into(channel, llr, self.config)
        channel = np.zeros(shape, self._total)
        np.clip(llr, -FLOAT_LIMIT, FLOAT_LIMIT, out=channel[:, : llr.shape[1]])
        channel += 0.0  # The kernel reads sign bits, so −0 must become 0.
        return channel, 0

    def _load_quantized(self, values: NDArray[Any]) -> NDArray[Any]:
        """As `load`, for values in LSBs."""
        if self.arithmetic != "fixed":
            return self.load(values / self.config.lsbs_per_llr)[0]
        channel: NDArray[Any] = np.zeros((len(values), padded_width(self.code.n)), self._total)
        # The tables say what becomes of the most negative code.
        saturation = "twos-complement" if self._tables else self.config.saturation
        low = smallest(self.config.llr_bits, saturation)
        np.maximum(values, low, out=channel[:, : self.code.n])
        return channel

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
        channel = np.require(channel, self._total, "C")
        batch = DecodedBatch(
            np.empty_like(channel),
            new_output(len(channel), self.config.max_iter if complexity else 0),
            new_schedules(self._record_capacity if record else 0),
        )
        self._plan.run(channel, batch)
        if (needed := int(batch.schedules.used[1])) > batch.schedules.capacity:
            self._record_capacity = needed + needed // 2
            return self.run(channel, complexity=complexity, record=record)
        return batch._replace(posterior=batch.posterior[:, : self.code.n])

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
            channel = self._load_quantized(llr[rows]) if quantized else self.load(llr[rows])[0]
            posterior, report, _ = self.run(channel)
            results.bits[rows], results.posterior[rows] = posterior < 0, posterior
            results.iterations[rows], results.groups[rows] = report.iterations, report.groups
            results.converged[rows] = self.converged(report)

        size = max(1, min(self.batch_size, -(-count // jobs)))
        batches = [slice(start, start + size) for start in range(0, count, size)]
        with ThreadPoolExecutor(jobs) as pool:
            list((pool.map if len(batches) > 1 else map)(fill, batches))
        return results
