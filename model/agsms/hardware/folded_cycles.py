"""The cycle model of the folded core, for a frame that is alone in the core.

A frame advances by visits, each of which is one pass over some of its block columns. Its cycles are
the sum of those of its visits; ``docs/rtl-design.md`` describes them. The functions for static
grouping and sweeps use only what `numba.njit` compiles, so that studies can run them.
"""

import math
from typing import NamedTuple, assert_never

import numpy as np

from ..codes.graph import Indices
from ..decoders.result import Step, Trace
from . import latencies
from .build import Build
from .folding import base_edges, cut_bits, folded_search, row_words, scan_ports, sweep_window

# How a visit treats its lane groups.
UPDATE_TOGETHER, LOAD, SELECT, SURVEY = range(4)
# A frame's `clock` has two entries: the cycle in which its last visit ended, and the first cycle in
# which the sequencer is free again.
REPORTED, SEQUENCER_FREE = range(2)

_TO_TARGET = latencies.CONTROL_LATENCY + latencies.QUEUE_LATENCY + latencies.SEQUENCER_LATENCY
_TO_READ = latencies.DEEP_QUEUE_LATENCY + latencies.FETCH_LATENCY


class FoldedTiming(NamedTuple):
    """What the cycle model needs to know of a folded build and its settings."""

    #: For each block column, the cycles that one of its lane groups takes to scan, read and write.
    scan_cycles: Indices
    read_cycles: Indices
    write_cycles: Indices
    column_size: int
    lane_stride: int
    window: int
    #: How many counting visits it takes to find where the cap falls in a block column.
    trials: int
    #: The cycles from the sequencer's output to a job, from a read to the start of its write-back,
    #: and from the sequencer's output to the result of a survey.
    to_dispatch: int
    to_write: int
    to_survey: int
    admitted: int
    unload_cycles: int
    group_cap: int
    static_iterations: int
    stops_after_group: bool

    @classmethod
    def of(cls, build: Build) -> "FoldedTiming":
        """The timing of `build`, running the settings of ``build.config``."""
        base, stride, config = base_edges(build), build.lane_stride, build.config
        degree = np.maximum(np.bincount(base.column, minlength=build.columns), 1)
        words = np.bincount(base.column, row_words(build)[base.row], build.columns)
        lane_bits, part_bits = cut_bits(build)
        to_mask = len(latencies.scan_stages(build))
        # A gearbox takes `units` cycles for the values of one lane group.
        units = build.lanes // math.gcd(build.lanes, build.per_beat)
        first = latencies.INTAKE_LATENCY + (units if build.per_beat != build.lanes else 0)
        filled = build.columns * (stride - 1) * units + (build.columns - 1) * max(units, stride)
        stored = first + filled + stride + latencies.ADMIT_LATENCY
        unloaded = build.columns * (stride * units + stride - 1) + latencies.GEARBOX_LATENCY
        summing = latencies.check_latency(build) + latencies.SUM_LATENCY
        return cls(
            scan_cycles=-(-degree // scan_ports(build)),
            read_cycles=np.maximum(words.astype(np.int64), 1),
            write_cycles=degree,
            column_size=build.column_size,
            lane_stride=stride,
            window=sweep_window(build),
            trials=lane_bits + (part_bits if stride > 1 else 0),
            to_dispatch=to_mask + latencies.DISPATCH_LATENCY,
            to_write=summing + latencies.REPLAY_LATENCY,
            to_survey=to_mask + len(latencies.survey_stages(build)),
            admitted=max(stored, latencies.cap_digits_latency(build)),
            unload_cycles=latencies.CONTROL_LATENCY + latencies.OUTLET_LATENCY + unloaded + 1,
            group_cap=config.group_cap,
            static_iterations=config.iterations_without_search,
            stops_after_group=config.stop_rule.after_group,
        )


def visit(
    timing: FoldedTiming, clock: Indices, kind: int, first: int, last: int, jobs: Indices
) -> None:
    """Advance `clock` by a visit to the block columns `first` to `last`.

    `jobs` lists, in ascending order, the lane groups that the visit updates.
    """
    stride = timing.lane_stride
    # A selecting visit ends at the first block column that has jobs, but it occupies the sequencer
    # up to `last`.
    ending = jobs[0] // stride if kind == SELECT and len(jobs) else last
    target = max(clock[REPORTED] + _TO_TARGET, clock[SEQUENCER_FREE]) - 1
    read = written = unreleased = sent = ended = 0
    for lane_group in range(first * stride, (last + 1) * stride):
        target += timing.scan_cycles[lane_group // stride] if kind >= SELECT else 1
        is_job = sent < len(jobs) and jobs[sent] == lane_group
        ends = lane_group == (ending + 1) * stride - 1
        sent += is_job
        ended = target if ends else ended
        # A job is held until the next one is known, or the visit ends.
        for flush in range(2):
            if (ends and sent > 0) if flush else (is_job and sent > 1):
                column = jobs[sent - 2 + flush] // stride
                queued = target + timing.to_dispatch + flush * latencies.FLUSH_LATENCY
                reads = timing.write_cycles if kind == LOAD else timing.read_cycles
                read = max(read, queued + _TO_READ - 1) + reads[column]
                unreleased += timing.write_cycles[column]
                if flush or kind != UPDATE_TOGETHER:
                    written = max(written, read + timing.to_write - 1) + unreleased
                    unreleased = 0
    clock[SEQUENCER_FREE] = target + 1
    if len(jobs):
        clock[REPORTED] = written + latencies.TOGGLE_LATENCY
    elif kind == SURVEY:
        clock[REPORTED] = ended + timing.to_survey
    else:
        clock[REPORTED] = ended + timing.to_dispatch + latencies.COUNT_LATENCY


def load(timing: FoldedTiming) -> Indices:
    """A frame's clock after the visit that loads it."""
    clock, columns = np.array([timing.admitted, 0]), len(timing.scan_cycles)
    visit(timing, clock, LOAD, 0, columns - 1, np.arange(columns * timing.lane_stride))
    return clock


def select(
    timing: FoldedTiming, clock: Indices, column: int, jobs: Indices, size: int, capacity: int
) -> None:
    """Advance `clock` by the visits that take `size` candidates from one block column.

    If the group's `capacity` is less than a whole column, the core counts the candidates first.
    """
    if capacity < timing.column_size:
        for _ in range(1 + (timing.trials if size == capacity else 0)):
            visit(timing, clock, SELECT, column, column, jobs[:0])
    visit(timing, clock, SELECT, column, column, jobs)


class Groups(NamedTuple):
    """A frame's groups. Group g has the lane groups ``lane_groups[starts[g] : starts[g + 1]]``."""

    iteration: Indices
    selected: Indices
    first_node: Indices
    size: Indices
    starts: Indices
    lane_groups: Indices


def sweep_iterations(timing: FoldedTiming, clock: Indices, groups: Groups, converged: bool) -> int:
    """Advance `clock` over the iterations that are static or sweeps.

    Return the cycles of the whole frame, which is correct if it has no Method II iterations.
    """
    size, cap, columns = timing.column_size, timing.group_cap, len(timing.scan_cycles)
    count, group = len(groups.iteration), 0
    # After its last group, a frame still visits the rest of the iteration, unless the stop rule
    # ends it at that group.
    cut_short = timing.stops_after_group and converged
    while group < count:
        iteration = groups.iteration[group]
        column = 0 if iteration > timing.static_iterations else columns
        node = 0
        while node < columns * size and not (cut_short and group == count):
            sweeping = column < columns
            first = column if sweeping else node // size
            reach = column + (timing.window if cap >= size else 1)
            end = min(reach * size if sweeping else node + cap, columns * size)
            jobs, taken = groups.lane_groups[:0], 0
            found = group < count and groups.iteration[group] == iteration
            if found and groups.selected[group] == sweeping and groups.first_node[group] < end:
                jobs = groups.lane_groups[groups.starts[group] : groups.starts[group + 1]]
                taken = groups.size[group]
                group += 1
            if not sweeping:
                visit(timing, clock, UPDATE_TOGETHER, first, (end - 1) // size, jobs)
                node = end
                continue
            if cap >= size:
                visit(timing, clock, SELECT, first, (end - 1) // size, jobs)
            else:
                select(timing, clock, first, jobs, taken, cap)
            column = jobs[0] // timing.lane_stride + 1 if taken else reach
    return clock[REPORTED] + timing.unload_cycles


def folded_frame_cycles(build: Build, trace: Trace) -> int:
    """The cycles of the frame of `trace`, decoded with ``build.config``."""
    timing, steps = FoldedTiming.of(build), list(trace.steps)
    match folded_search(build):
        case "none" | "one-pass":
            by_method_two = []
        case "largest-e":
            by_method_two = [step for step in steps if step.iteration > timing.static_iterations]
        case other:
            assert_never(other)
    groups = _as_groups(build, steps[: len(steps) - len(by_method_two)])
    clock, converged = load(timing), bool(trace.result.converged)
    sweep_iterations(timing, clock, groups, converged)
    _method_two(build, timing, clock, by_method_two, timing.stops_after_group and converged)
    return int(clock[REPORTED] + timing.unload_cycles)


def _lane_groups(build: Build, nodes: Indices) -> Indices:
    return np.unique(build.lane_group_and_lane(nodes)[0])


def _as_groups(build: Build, steps: list[Step]) -> Groups:
    lane_groups = [_lane_groups(build, step.members) for step in steps]
    facts = [(s.iteration, s.kind == "selected", s.members[0], s.members.size) for s in steps]
    iteration, selected, first_node, size = np.array(facts, np.int64).reshape(-1, 4).T
    starts = np.cumsum([0, *map(len, lane_groups)])
    joined = np.concatenate([np.empty(0, np.int64), *lane_groups])
    return Groups(iteration, selected, first_node, size, starts, joined)


def _method_two(
    build: Build, timing: FoldedTiming, clock: Indices, steps: list[Step], cut_short: bool
) -> None:
    size, final, no_jobs = build.column_size, build.columns - 1, np.empty(0, np.int64)
    pending, cursor = np.ones(build.code.n, bool), 0
    for step in steps:
        visit(timing, clock, SURVEY, cursor, final, no_jobs)
        pending[step.members] = False
        if step.kind == "selected":
            capacity = timing.group_cap
            for column in np.unique(step.candidates // size):
                members = step.members[step.members // size == column]
                if capacity:
                    select(
                        timing, clock, column, _lane_groups(build, members), members.size, capacity
                    )
                capacity -= members.size
            if not pending.any() and not (cut_short and step is steps[-1]):
                # The core needs one more survey and an empty remainder group to see that no node is
                # pending.
                visit(timing, clock, SURVEY, cursor, final, no_jobs)
                visit(timing, clock, UPDATE_TOGETHER, cursor, final, no_jobs)
        else:
            last = int(pending.argmax()) // size if pending.any() else final
            for _ in range(timing.trials if pending.any() else 0):
                visit(timing, clock, UPDATE_TOGETHER, last, last, no_jobs)
            visit(timing, clock, UPDATE_TOGETHER, cursor, last, _lane_groups(build, step.members))
            cursor = last
        if not pending.any():
            pending[:], cursor = True, 0


def folded_worst_case(build: Build) -> int:
    """An upper bound on the cycles of a frame that is alone in the core."""
    timing, config, n = FoldedTiming.of(build), build.config, build.code.n
    cap, columns, no_jobs = config.group_cap, build.columns, np.empty(0, np.int64)

    def cycles(kind: int, first: int, last: int, jobs: Indices) -> int:
        clock = np.zeros(2, np.int64)
        visit(timing, clock, kind, first, last, jobs)
        return int(clock.max())

    def whole(kind: int, first: int, last: int) -> int:
        parts = np.arange(first * build.lane_stride, (last + 1) * build.lane_stride)
        return cycles(kind, first, last, parts)

    # If a visit has fewer jobs, the dispatcher may hold one back for longer, but at most until the
    # visit's last lane group.
    ranges = [(node, min(node + cap, n) - 1) for node in range(0, n, cap)]
    spans = [(low // build.column_size, high // build.column_size) for low, high in ranges]
    static = sum(whole(UPDATE_TOGETHER, a, b) + (b - a + 1) * build.lane_stride for a, b in spans)
    scan = int(timing.scan_cycles.max()) * build.lane_stride
    count_only = cycles(SELECT, 0, 0, no_jobs) + scan
    pick = whole(SELECT, *[int(timing.read_cycles.argmax())] * 2) + timing.window * scan
    pick += int(timing.write_cycles.max()) * build.lane_stride
    match folded_search(build):
        case "none":
            adaptive = static
        case "one-pass":
            counting = (1 + timing.trials) * count_only if cap < build.column_size else 0
            adaptive = static + columns * (pick + counting)
        case "largest-e":
            # Each node may be a group of its own, which tries every block column.
            survey = cycles(SURVEY, 0, columns - 1, no_jobs)
            adaptive = (n + 1) * (survey + (2 * columns + timing.trials) * count_only + pick)
        case other:
            assert_never(other)
    static_iterations = min(timing.static_iterations, config.max_iter)
    iterations = static_iterations * static + (config.max_iter - static_iterations) * adaptive
    return int(load(timing)[REPORTED]) + iterations + timing.unload_cycles
