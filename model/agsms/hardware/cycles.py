"""The cycle model: how long the RTL takes for a frame, exactly, from the frame's schedule.

Cycles run from the transfer of the first LLR beat to that of the last bits beat, both counted,
on a core that was idle and streams that never stall. The RTL builds its pipelines from the
same latencies, and co-simulation checks the whole prediction against its pins.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..codes.graph import Indices
from ..config.views import require_built
from ..decoders.result import Trace
from .build import LAYERED, Build
from .folded_cycles import folded_frame_cycles, folded_worst_case
from .latencies import (
    AVAILABLE_LATENCY,
    FRAME_START_LATENCY,
    GEARBOX_LATENCY,
    MEMBERS_LATENCY,
    PICK_LATENCY,
    STATIC_LATENCY,
    SUM_LATENCY,
    SYNDROME_LATENCY,
    UNLOAD_LATENCY,
    WALKER_LATENCY,
    WRITE_BACK_LATENCY,
    check_latency,
    column_period,
    search_latency,
)
from .layered_cycles import layered_cycles


class Timing(NamedTuple):
    """What `schedule_cycles` needs to know of a flat build and its settings."""

    #: The cycles that each lane group takes in the datapath: its degree, and at least 1.
    word_cycles: Indices
    #: For each block column, the first cycle in which its LLRs have arrived.
    column_ready: Indices
    lane_stride: int
    column_period: int
    check_latency: int
    search_latency: int
    static_iterations: int
    unload_cycles: int

    @classmethod
    def of(cls, build: Build) -> "Timing":
        """The timing of `build`, running the settings of ``build.config``."""
        size, stride = build.column_size, build.lane_stride
        # The gearboxes move `unit` values per cycle, and pause while a block column is split into
        # lane groups.
        unit = math.gcd(build.per_beat, size)
        units = size // unit
        pace = units + stride - 1
        whole_columns, rest = divmod(build.per_beat // unit - 1, units)
        first_beat = whole_columns * pace + rest
        return cls(
            word_cycles=np.maximum(build.code.column_degree[::size], 1).repeat(stride),
            column_ready=np.arange(1, build.columns + 1) * pace + AVAILABLE_LATENCY - first_beat,
            lane_stride=stride,
            column_period=column_period(build),
            check_latency=check_latency(build),
            search_latency=search_latency(build),
            static_iterations=build.config.static_iterations,
            unload_cycles=build.code.n // unit,
        )


def schedule_cycles(timing: Timing, iterations: Indices, starts: Indices, words: Indices) -> int:
    """The cycles of a frame in the flat core.

    Its group g belongs to the iteration ``iterations[g]``, and updates the lane groups
    ``words[starts[g] : starts[g + 1]]``, which are in ascending order.

    It uses only what `numba.njit` compiles, so that studies can run it on every frame.
    """
    stride, cycles = timing.lane_stride, timing.word_cycles
    start, finish, written = FRAME_START_LATENCY, 0, 0
    # Group -1 is the pass that sets every message to its channel value.
    for group in range(-1, len(iterations)):
        if group >= 0:
            adaptive = iterations[group] > timing.static_iterations
            search = timing.search_latency if adaptive else STATIC_LATENCY
            start = finish + SYNDROME_LATENCY + search
        column, picked = -1, start + PICK_LATENCY - timing.column_period
        # `read` and `written` are the cycles of the latest block edge in each walker.
        read = written + WRITE_BACK_LATENCY  # a group reads after the last group has written
        count = len(cycles) if group < 0 else starts[group + 1] - starts[group]
        for index in range(count):
            lane_group = index if group < 0 else words[starts[group] + index]
            if lane_group // stride != column:
                column = lane_group // stride
                picked += timing.column_period
                if group < 0:
                    picked = max(picked, timing.column_ready[column])
            job = picked + PICK_LATENCY
            if stride > 1:
                job += MEMBERS_LATENCY + lane_group % stride
            read = max(read, job + WALKER_LATENCY - 1) + cycles[lane_group]
            job = read + timing.check_latency
            written = max(written, job + WALKER_LATENCY - 1) + cycles[lane_group]
        summed = read + timing.check_latency + SUM_LATENCY
        finish = max(summed, picked + PICK_LATENCY + MEMBERS_LATENCY + stride)
    stopped = finish + SYNDROME_LATENCY + STATIC_LATENCY
    return stopped + UNLOAD_LATENCY + GEARBOX_LATENCY + timing.unload_cycles


def predict_cycles(build: Build, trace: Trace) -> int:
    """The RTL's cycles for the frame of `trace`, decoded with ``build.config``."""
    require_built(build.config)
    if build.search == LAYERED:
        return int(layered_cycles(build)[trace.result.iterations - 1])
    if build.search == "folded":
        return folded_frame_cycles(build, trace)
    return _cycles(build, [(step.iteration, step.members) for step in trace.steps])


def worst_case_cycles(build: Build) -> int:
    """An upper bound on the cycles of any frame.

    It assumes `max_iter` iterations, and that each adaptive iteration makes a group of every node.
    For the row-layered core it is exact: a frame of `max_iter` iterations takes that long.
    """
    require_built(build.config)
    if build.search == LAYERED:
        return int(layered_cycles(build)[build.config.max_iter - 1])
    if build.search == "folded":
        return folded_worst_case(build)
    config, timing = build.config, Timing.of(build)
    static = min(config.iterations_without_search, config.max_iter)
    groups = np.split(
        np.arange(build.code.n), range(config.group_cap, build.code.n, config.group_cap)
    )
    bound = _cycles(build, [(1, members) for members in groups] * static)
    # A group of one node takes the search, the pipelines, and a wait for its write-back.
    overhead = timing.search_latency + timing.check_latency + 2 * timing.column_period
    overhead += SYNDROME_LATENCY + 2 * WALKER_LATENCY + WRITE_BACK_LATENCY
    each_alone = int((2 * timing.word_cycles + overhead).sum()) * build.lanes
    return bound + (config.max_iter - static) * (each_alone + build.code.max_column_degree)


def _cycles(build: Build, groups: Sequence[tuple[int, Indices]]) -> int:
    lane_groups = [np.unique(build.lane_group_and_lane(members)[0]) for _, members in groups]
    return int(
        schedule_cycles(
            Timing.of(build),
            np.array([iteration for iteration, _ in groups], dtype=np.int64),
            np.cumsum([0, *map(len, lane_groups)]),
            np.concatenate([np.empty(0, np.int64), *lane_groups]),
        )
    )
