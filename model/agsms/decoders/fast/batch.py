"""When the kernels stop, and what they report about a batch of frames."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codes.graph import Indices
from ...config.config import Config
from ...simd.compiler import inline


class Stopping(NamedTuple):
    """A `StopRule` and the iteration limit, in a form that a kernel can take."""

    max_iter: int
    at_start: bool
    after_group: bool
    after_iteration: bool
    on_the_fly: bool
    delay: int

    @classmethod
    def of(cls, config: Config) -> "Stopping":
        """The stopping of `config`."""
        stop = config.stop_rule
        return cls(
            max_iter=config.max_iter,
            at_start=stop.at_start,
            after_group=stop.after_group,
            after_iteration=stop.after_iteration and not stop.on_the_fly,
            on_the_fly=stop.on_the_fly,
            delay=config.stop_delay,
        )


@inline
def last_iteration(stopping: Any, report: Any, number: int, iteration: int, holds: bool) -> int:
    """Note whether the stop test `holds` for an iteration of frame `number`; 0 is the start.

    Return the iteration after which that frame ends, as far as is known.
    """
    if holds and report.held_at[number] < 0:
        report.held_at[number] = iteration
    if report.held_at[number] < 0:
        return stopping.max_iter
    return min(report.held_at[number] + stopping.delay, stopping.max_iter)


class KernelOutput(NamedTuple):
    """One entry per frame, and sums over all frames."""

    iterations: Indices
    groups: Indices
    #: The syndrome's weight at the end.
    unsatisfied: Indices
    #: The iteration for which the stop test first held, or −1.
    held_at: Indices
    #: Edge updates, and those of them whose v2c is at either end of its range.
    messages: Indices
    saturated: Indices
    #: Additions and comparisons of grouping, for each iteration. Empty if they are not wanted.
    additions: Indices
    comparisons: Indices
    counts_operations: bool


class Schedules(NamedTuple):
    """Every group of a batch of frames, in order. A capacity of 0 records nothing.

    Group ``g`` is of iteration ``iteration[g]``, is a remainder unless ``selected[g]``, and has the
    entries ``start[g]`` up to ``start[g + 1]``. An entry is the nodes ``first_node + lane`` for the
    lanes in its mask.
    """

    capacity: int
    #: The numbers of groups and of entries so far, with those that exceeded the capacity.
    used: Indices
    iteration: Indices
    selected: Indices
    start: Indices
    first_node: Indices
    lanes: Indices


class DecodedBatch(NamedTuple):
    """Decoded frames, one per row."""

    posterior: NDArray[Any]
    report: KernelOutput
    schedules: Schedules


def new_output(frames: int, counted_iterations: int) -> KernelOutput:
    """Allocate for one batch of frames."""
    iterations, groups, unsatisfied, messages, saturated = np.zeros((5, frames), np.int64)
    additions, comparisons = np.zeros((2, counted_iterations), np.int64)
    held_at, counts = np.full(frames, -1, np.int64), counted_iterations > 0
    return KernelOutput(
        iterations,
        groups,
        unsatisfied,
        held_at,
        messages,
        saturated,
        additions,
        comparisons,
        counts,
    )


def new_schedules(capacity: int) -> Schedules:
    """Allocate for up to `capacity` entries."""
    iteration, selected, start, first_node, lanes = np.empty((5, capacity + 1), np.int64)
    start[0] = 0
    return Schedules(capacity, np.zeros(2, np.int64), iteration, selected, start, first_node, lanes)
