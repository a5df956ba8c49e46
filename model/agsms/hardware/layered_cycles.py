"""The cycle model of the row-layered core, for a frame that is alone in the core.

The core does the same work in every iteration. So the cycles of a frame depend only on its code and
on its number of iterations.
"""

import functools

import numpy as np

from ..codes.graph import Indices
from ..config.config import MAX_FIXED_POINT_ITERATIONS, Config
from .build import Build
from .layering import (
    Layer,
    final_unwrapped,
    plan_layers,
    rotator_latency,
    syndrome_words,
    write_latency,
)

#: From a frame's first beat to the first cycle in which the splitter takes values from it.
_INTAKE_LATENCY = 2
#: From a frame's last lane group out of the splitter to its first read.
_START_LATENCY = 11
#: From an iteration's last write to the verdict on a syndrome of one word, without two rotators.
_TEST_LATENCY = 6
#: From a verdict until the next iteration's last read may follow.
_VERDICT_LATENCY = 2
#: From the verdict that stops a frame to its first lane group at the collector.
_OUTLET_LATENCY = 8


def layered_cycles(build: Build) -> Indices:
    """The cycles of a frame of ``build.code``. Entry i is for a frame of i + 1 iterations."""
    # Of the settings only the order of the layers matters, so a study's decoders share the result.
    timed = Config(
        grouping="layered",
        threshold=1,
        group_cap=1,
        max_iter=1,
        layer_order=build.config.layer_order,
    )
    return _cycles(build.for_code(build.code_index, timed))


@functools.lru_cache(maxsize=256)
def _cycles(build: Build) -> Indices:
    moving = _column_cycles(build)
    first_read = _INTAKE_LATENCY + moving + _START_LATENCY
    last_beat = first_read + _verdicts(build) + _OUTLET_LATENCY + moving + 1
    cycles = last_beat + 1
    cycles.flags.writeable = False
    return cycles


def _column_cycles(build: Build) -> int:
    """The cycles that a frame takes to pass the splitter or the collector.

    A block column takes a cycle for each beat that has some of its values, and one for each lane
    group after the first.
    """
    first_nodes = np.arange(build.columns) * build.column_size
    beats = (first_nodes + build.column_size - 1) // build.per_beat - first_nodes // build.per_beat
    return int(beats.sum()) + build.columns * build.lane_stride


def _verdicts(build: Build) -> Indices:
    """For each iteration, the cycles from the frame's first read to the verdict on its syndrome."""
    plan, latency = plan_layers(build), write_latency(build)
    rows = _rows(plan, build.lane_stride)
    words = len(syndrome_words(build, plan)) * build.lane_stride
    testing = _TEST_LATENCY + 2 * rotator_latency(build) + words - 1
    #: The cycle of each write so far.
    writes: list[int] = []
    verdicts: list[int] = []
    read, row_may_end, earlier = -1, 0, None
    while len(verdicts) < MAX_FIXED_POINT_ITERATIONS:
        first = len(writes)
        for row in rows:
            for position, lead in enumerate(row):
                read += 1
                if lead is not None and (needed := len(writes) + position - lead) > 0:
                    read = max(read, writes[needed - 1] + 1)
            read = max(read, row_may_end)
            if row is rows[-1] and verdicts:
                read = max(read, verdicts[-1] + _VERDICT_LATENCY)
            row_may_end = read + max(len(row), 2)
            writes += range(read + latency, read + latency + len(row))
        verdicts.append(writes[-1] + testing)
        # An iteration depends only on the one before it. So once two are alike, all the rest are.
        pattern = [write - read for write in writes[first:]]
        if pattern == earlier:
            break
        earlier = pattern
    rest = np.arange(1, MAX_FIXED_POINT_ITERATIONS - len(verdicts) + 1)
    return np.concatenate([verdicts, verdicts[-1] + (verdicts[-1] - verdicts[-2]) * rest])


def _rows(plan: list[Layer], stride: int) -> list[list[int | None]]:
    """For each row of an iteration, the lead of each read; None for a read that never waits."""
    return [
        [c.lead if part <= final_unwrapped(c.step, stride) else None for c in layer.circulants]
        for layer in plan
        for part in range(stride)
    ]
