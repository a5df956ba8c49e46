"""A worker's task: send a run of frames through one decoder, and count."""

import dataclasses
import functools
import time
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ..channel.frames import Channel
from ..codes.code import Code
from ..codes.graph import Indices
from ..decoders.arithmetic import Mask
from ..decoders.fast.arrays import BATCH_LLRS, masks
from ..decoders.fast.batch import DecodedBatch
from ..decoders.fast.decoder import FastDecoder
from ..decoders.reference import reference_decoder
from ..decoders.result import Results
from ..decoders.tabulation import NotTabulable
from ..fixed_point import count_saturated, quantize
from ..hardware import cycles, folded_cycles
from ..hardware.build import LAYERED, Build
from ..hardware.folded_cycles import FoldedTiming, Groups
from ..hardware.layered_cycles import layered_cycles
from ..simd.compiler import inline, kernel
from ..simd.loops import pointers, span
from ..simd.memory import Scratch
from ..simd.operations import count_lanes, load, lowest_lane, signs
from ..simd.vector import LANES, padded_width
from .counts import Conditions, Tally
from .decoders import StudyDecoder

# The RTL's cycles for each frame of a batch, from the schedules that the fast back end records.

#: The histogram keeps this many leading bits of a cycle count.
_HISTOGRAM_BITS = 8

_schedule_cycles = register_jitable(cycles.schedule_cycles)
_sweep_iterations = register_jitable(folded_cycles.sweep_iterations)
register_jitable(folded_cycles.visit)
register_jitable(folded_cycles.select)


@inline
def _list(schedules: Any, group: int, places: Any, listed: Any, end: int) -> int:
    """Append the lane groups of one group to ``listed[:end]``, ascending; return the new end."""
    lane_group_of, shared_lanes, seen = places
    start = end
    for entry in range(schedules.start[group], schedules.start[group + 1]):
        first, lanes = schedules.first_node[entry], schedules.lanes[entry]
        while lanes:
            lane = lowest_lane(lanes)
            lane_group = lane_group_of[first + lane]
            lanes &= ~(shared_lanes[first + lane] << lane)
            if seen[lane_group] != group:
                seen[lane_group], at = group, end
                while at > start and listed[at - 1] > lane_group:
                    listed[at] = listed[at - 1]
                    at -= 1
                listed[at] = lane_group
                end += 1
    return end


@kernel
def _count_cycles(
    timing: Any, schedules: Any, groups: Any, places: Any, scratch: Any, out: Any
) -> None:
    starts, listed = scratch
    first = 0
    for frame, count in enumerate(groups):
        for group in range(count):
            starts[group + 1] = _list(schedules, first + group, places, listed, starts[group])
        out[frame] = _schedule_cycles(
            timing, schedules.iteration[first : first + count], starts, listed
        )
        first += count


@kernel
def _count_folded_cycles(
    timing: Any, schedules: Any, report: Any, places: Any, scratch: Any, out: Any
) -> None:
    starts, listed, first_node, size, loaded, clock = scratch
    first = 0
    for frame, count in enumerate(report.groups):
        for group in range(count):
            starts[group + 1] = _list(schedules, first + group, places, listed, starts[group])
            entry = schedules.start[first + group]
            first_node[group] = schedules.first_node[entry] + lowest_lane(schedules.lanes[entry])
            size[group] = 0
            for lanes in schedules.lanes[entry : schedules.start[first + group + 1]]:
                size[group] += count_lanes(lanes)
        iteration, selected = schedules.iteration[first:], schedules.selected[first:]
        groups = Groups(iteration[:count], selected, first_node, size, starts, listed)
        clock[0], clock[1] = loaded
        out[frame] = _sweep_iterations(timing, clock, groups, report.unsatisfied[frame] == 0)
        first += count


class CycleCounter:
    """The cycle model of one build: any core but the folded one for Method II."""

    def __init__(self, build: Build) -> None:
        #: Whether batches must be run with ``record=True``. Otherwise their iterations are enough.
        self.needs_schedules = build.search != LAYERED
        if not self.needs_schedules:
            self._by_iterations = layered_cycles(build)
            return
        if build.search == "folded" and build.config.schedule.search == "largest-e":
            raise ValueError("a recorded schedule lacks the candidates of Method II")
        self._timing = (FoldedTiming if build.search == "folded" else cycles.Timing).of(build)
        self._lane_group_of = build.lane_group_and_lane(np.arange(build.code.n))[0]
        # The mask of the nodes from each one on that lie in its lane group, to skip them at once.
        run_end = np.append(np.flatnonzero(np.diff(self._lane_group_of)) + 1, build.code.n)
        nodes = np.arange(build.code.n)
        run = run_end[np.searchsorted(run_end, nodes, side="right")] - nodes
        self._shared_lanes = (1 << np.minimum(run, LANES)) - 1

    def __call__(self, batch: DecodedBatch) -> Indices:
        """The cycles of each frame of a batch."""
        if not self.needs_schedules:
            return self._by_iterations[batch.report.iterations - 1]
        groups, n = batch.report.groups, self._lane_group_of.size
        places = self._lane_group_of, self._shared_lanes, np.full(n, -1)
        updates = n * int(batch.report.iterations.max())
        scratch = np.zeros(groups.max() + 1, np.int64), np.empty(updates, np.int64)
        counts = np.empty_like(groups)
        if isinstance(self._timing, FoldedTiming):
            loaded = tuple(folded_cycles.load(self._timing).tolist())
            more = *np.empty((2, groups.max()), np.int64), loaded, np.empty(2, np.int64)
            schedules, report = batch.schedules, batch.report
            _count_folded_cycles(self._timing, schedules, report, places, (*scratch, *more), counts)
        else:
            _count_cycles(self._timing, batch.schedules, groups, places, scratch, counts)
        return counts


def histogram(counts: Indices) -> list[list[int]]:
    """[upper edge, frames] pairs, in bins less than 1% wide."""
    width = 1 << np.maximum(np.frexp(counts)[1].astype(np.int64) - _HISTOGRAM_BITS, 0)
    return np.column_stack(np.unique(-(-counts // width) * width, return_counts=True)).tolist()


class Task(NamedTuple):
    """Frames `start` up to `stop` of one point."""

    conditions: Conditions
    decoder: StudyDecoder
    ebn0: float
    start: int
    stop: int


def compiled_decoder(code: Code, decoder: StudyDecoder) -> FastDecoder | None:
    """The fast back end, if it can run `decoder`. `Runner.identified` has tabulated any rule."""
    config, rule = decoder.config, decoder.config.rule
    if rule and not rule.tables:
        return None
    if rule:  # Without its class, the rule runs by the tables that its counts are filed under.
        config = config.replace(rule=dataclasses.replace(rule, rule_class=None))
    try:
        return FastDecoder(code, config, decoder.arithmetic)
    except NotTabulable:
        return None


#: The codewords sent and the posteriors, in padded rows, and which frames converged.
_Decoded = tuple[NDArray[np.uint8], NDArray[Any], Mask]
_SENT = Scratch()


@kernel
def _count_errors(sent: Any, posterior: Any, columns: Any, wrong: Any, information: Any) -> None:
    """Count each frame's wrong bits, and those of them that carry information.

    `columns` has two rows of masks: all columns of the code, and its information columns.
    """
    count, width = sent.shape
    for row in span(0, count):
        errors = information_errors = 0
        for part in span(0, width // LANES):
            at = row * width + part * LANES
            differing = signs(load(pointers(posterior), at)) ^ (load(pointers(sent), at) > 0)
            errors += count_lanes(differing & columns[0, part])
            information_errors += count_lanes(differing & columns[1, part])
        wrong[row], information[row] = errors, information_errors


class _Point:
    """Everything that one point needs, made once in each process."""

    def __init__(
        self, code: Code, conditions: Conditions, decoder: StudyDecoder, ebn0: float
    ) -> None:
        self.code, self.conditions, self.decoder = code, conditions, decoder
        self.channel = Channel(code, ebn0=ebn0, seed=conditions.seed, link=conditions.link)
        self.fast = compiled_decoder(code, decoder)
        build = conditions.build(code, decoder)
        self.cycle_counter = build and CycleCounter(build)
        columns = np.zeros((2, padded_width(code.n)), np.bool_)
        columns[0, : code.n] = columns[1, self.channel.random_columns] = True
        self._columns = masks(columns.reshape(2, -1, LANES))

    def run(self, start: int, count: int) -> Tally:
        tally = Tally(frames=count)
        decode = self._decode if self.fast else self._decode_by_reference
        sent, posterior, converged = decode(start, tally)
        if self.decoder.arithmetic == "fixed":
            tally.saturated_llrs -= count * len(self.code.shortened)
        else:
            tally.saturated_llrs = tally.saturated_messages = 0
        wrong, wrong_information = np.empty((2, count), np.int64)
        _count_errors(sent, posterior, self._columns, wrong, wrong_information)
        in_information = self.conditions.errors_in == "information"
        failed = np.flatnonzero(wrong_information if in_information else wrong)
        tally.frame_errors, tally.failures = failed.size, (start + failed).tolist()
        tally.undetected_errors = int(np.count_nonzero(converged[failed]))
        tally.bit_errors = int(wrong_information.sum())
        return tally

    def _decode(self, start: int, tally: Tally) -> _Decoded:
        """Send and decode the frames of `tally`, and count the work into it."""
        assert self.fast
        values = self.fast.input_buffer(tally.frames)
        sent = _SENT.array(values.shape, np.uint8)
        tally.saturated_llrs = self.channel.fill(start, self.fast.quantizer, sent, values)
        began, complexity = time.thread_time(), self.conditions.complexity
        record = bool(self.cycle_counter and self.cycle_counter.needs_schedules)
        batch = self.fast.run_in_buffer(values, complexity=complexity, record=record)
        tally.decode_seconds, report = time.thread_time() - began, batch.report
        tally.iterations, tally.groups = int(report.iterations.sum()), int(report.groups.sum())
        tally.saturated_messages = int(report.saturated.sum())
        tally.messages = int(report.messages.sum())
        if complexity:
            reached = np.bincount(report.iterations)[:0:-1].cumsum()[::-1]
            tally.reached = reached.tolist()
            tally.additions = report.additions[: reached.size].tolist()
            tally.comparisons = report.comparisons[: reached.size].tolist()
        if self.cycle_counter:
            cycles: Indices = self.cycle_counter(batch)
            tally.cycles, tally.worst_cycles = int(cycles.sum()), int(cycles.max())
            tally.cycle_counts = histogram(cycles)
        return sent, batch.posterior, self.fast.converged(report)

    def _decode_by_reference(self, start: int, tally: Tally) -> _Decoded:
        """`_decode` in the reference back end, for a rule that has no tables."""
        sent, llr = self.channel.padded_frames(start, tally.frames)
        began, config, arithmetic = time.thread_time(), self.decoder.config, self.decoder.arithmetic
        values: NDArray[Any] = llr[:, : self.code.n]
        if arithmetic == "fixed":
            values = quantize(values, config)
        tally.saturated_llrs = count_saturated(values, config.llr_bits, config.saturation)
        frames = []
        for row in values:
            decoder = reference_decoder(self.code, config, row, arithmetic)
            for step in decoder.steps():
                tally.messages += step.v2c.size
                tally.saturated_messages += count_saturated(
                    step.v2c, config.msg_bits, config.saturation
                )
            frames.append(decoder.result())
        results = Results.stack(frames)
        tally.iterations, tally.groups = int(results.iterations.sum()), int(results.groups.sum())
        tally.decode_seconds = time.thread_time() - began
        posterior = np.zeros(sent.shape, np.int16)
        posterior[:, : self.code.n] = np.where(results.bits, -1, 0)
        return sent, posterior, results.converged


_point = functools.lru_cache(maxsize=4)(_Point)


def simulate(code: Code, task: Task) -> Tally:
    """Run `task`. Its counts depend on nothing but its arguments."""
    point = _point(code, task.conditions, task.decoder, task.ebn0)
    size = point.fast.batch_size if point.fast else max(BATCH_LLRS // code.n, 1)
    starts = range(task.start, task.stop, size)
    return sum((point.run(start, min(size, task.stop - start)) for start in starts), Tally())
