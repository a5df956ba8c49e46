"""Functional coverage: which bins the model's trace of each frame hits."""

from collections.abc import Iterator, Sequence, Set

import numpy as np

from agsms import Code, Config, Result, Step, Trace

from ..frames import Frame, updates_per_iteration
from ..observation import Integers
from . import bins
from .bins import extremes
from .decoding import quick_decoder


class Coverage:
    """The bins of every configuration that has been run, and which of them have been hit."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self._hit: dict[str, bool] = {}
        self._left_out: set[str] = set()

    @property
    def bins(self) -> list[str]:
        """All bins, by name."""
        return list(self._hit)

    @property
    def missed(self) -> list[str]:
        """The bins that no frame has hit."""
        return [name for name, hit in self._hit.items() if not hit]

    def leave_out(self, name: str) -> None:
        """Drop a bin that the design at hand cannot reach."""
        self._left_out.add(name)

    def add(self, frame: Frame, trace: Trace) -> None:
        """Count one frame."""
        code = frame.code or self.code
        # Each code of a design has bins of its own.
        whose = f"{code.name}: " if frame.code else ""
        reachable = (b for b in bins.reachable_bins(code, frame.config) if b not in self._left_out)
        wanted = {name for name in reachable if not self._hit.setdefault(whose + name, False)}
        found = frame_hits(code, frame, trace.steps, trace.result, wanted)
        self._hit.update((whose + name, True) for name in found)

    def __str__(self) -> str:
        missed = self.missed
        text = f"{len(self._hit) - len(missed)} of {len(self._hit)} bins hit"
        return text + (f". Not hit: {'; '.join(missed)}" if missed else "")


def frame_hits(
    code: Code, frame: Frame, steps: Sequence[Step], result: Result | None, wanted: Set[str]
) -> set[str]:
    """The bins of `wanted` that a frame hits. If `result` is None, `steps` are only its start."""
    config = frame.config
    found = {*_input_hits(code, frame), *_value_hits(code, config, steps)}
    if result:
        found.update(_stop_hits(code, frame, steps, result))
        if bins.DELAY_CUT in wanted and _delay_is_cut(code, frame, result):
            found.add(bins.DELAY_CUT)
    for step in steps:
        found.update(_group_hits(code, config, step, wanted))
    if bins.MINIMUM_LOST in wanted and _loses_a_minimum(code, frame, steps):
        found.add(bins.MINIMUM_LOST)
    if bins.FIRST_LAYER in wanted or bins.LAST_LAYER in wanted:
        found.update(_layer_hits(code, frame, steps))
    # The next two go through the whole frame again, so they run only while their bins are missing.
    if any(name.startswith("Omega") or name == bins.THRESHOLD_MET for name in wanted):
        found.update(_count_hits(code, config, steps))
    if bins.TIE in wanted and _has_tie(code, frame, steps):
        found.add(bins.TIE)
    return found & wanted


def _input_hits(code: Code, frame: Frame) -> Iterator[str]:
    sent = frame.llr[code.transmitted]
    if not sent.any():
        yield bins.ALL_ZERO
    if (sent < -frame.config.llr_max).all():
        yield bins.MOST_NEGATIVE
    if np.flatnonzero(code.syndrome(frame.llr < 0)).tolist() == [code.m - 1]:
        yield bins.LAST_CHECK


def _value_hits(code: Code, config: Config, steps: Sequence[Step]) -> Iterator[str]:
    for name, ends in extremes(code, config).items() if steps else ():
        values = np.concatenate([getattr(step, name) for step in steps])
        for hit, (low, high) in bins.value_bins(name, ends).items():
            if ((low <= values) & (values <= high)).any():
                yield hit
        if name == "c2v" and config.msg_table:
            levels = bins.level_bins(code, config)
            yield from (hit for hit, level in levels.items() if level in np.abs(values))


def _stop_hits(code: Code, frame: Frame, steps: Sequence[Step], result: Result) -> Iterator[str]:
    config = frame.config
    decoded = not code.syndrome(result.bits).any()
    if result.converged != decoded:
        yield bins.FLAG_DIFFERS
    if not decoded:
        yield from [bins.LIMIT_FAILED] * (result.iterations == config.max_iter)
        return
    if frame.sent is not None and not np.array_equal(frame.sent, result.bits):
        yield bins.WRONG_CODEWORD
    if not steps:
        yield bins.STOP_CLEAN
    elif sum(step.members.size for step in steps) % updates_per_iteration(code, config):
        yield bins.STOP_INSIDE
    else:
        yield bins.STOP_AFTER if result.iterations < config.max_iter else bins.LIMIT_CONVERGED
        last = next(step for step in steps if step.iteration == result.iterations)
        if 1 < result.iterations < config.max_iter and not last.syndrome_weight:
            yield bins.STOP_LATE


def _delay_is_cut(code: Code, frame: Frame, result: Result) -> bool:
    config = frame.config
    if result.iterations < config.max_iter:
        return False
    (decoder := quick_decoder(code, config, frame.llr)).run()
    return decoder.held_at is not None and decoder.held_at + config.stop_delay > config.max_iter


def _layer_hits(code: Code, frame: Frame, steps: Sequence[Step]) -> Iterator[str]:
    negative = frame.llr < 0
    first, last = code.row_start[list(bins.outer_checks(code, frame.config))]
    for step in steps:
        if (negative[step.members] != (step.posterior < 0)).any():
            yield from [bins.FIRST_LAYER] * int(step.edges[0] == first)
            yield from [bins.LAST_LAYER] * int(step.edges[0] == last)
        negative[step.members] = step.posterior < 0


def _loses_a_minimum(code: Code, frame: Frame, steps: Sequence[Step]) -> bool:
    exact = quick_decoder(code, frame.config, frame.llr, minima=0)
    for step in steps:
        if not np.array_equal(exact.check_to_variable(step.edges), step.c2v):
            return True
        exact.v2c[step.edges] = step.v2c
    return False


def _group_hits(code: Code, config: Config, step: Step, wanted: Set[str]) -> Iterator[str]:
    metrics = {"E*": step.e_max, "F*": step.f_max, "A*": step.a_max}
    yield from (
        bins.metric_bin(name, value) for name, value in metrics.items() if value is not None
    )
    if step.kind == "selected":
        yield from [bins.FIRST_COLUMN] * int(step.members[0] < code.block_size)
        yield from [bins.LAST_COLUMN] * int(step.members[0] >= code.n - code.block_size)
    full = step.members.size == config.group_cap
    if full:
        yield bins.SELECTED_FULL if step.kind == "selected" else bins.REMAINDER_FULL
    if step.candidates.size <= step.members.size:
        return
    later = step.candidates[step.candidates > step.members[-1]]
    if not full or step.candidates.size - later.size > step.members.size:
        yield bins.PASSED_OVER
    if full and bins.SELECTED_CUT in wanted:
        claimed = set(code.edge_check[step.edges].tolist())
        if any(claimed.isdisjoint(code.columns[node]) for node in later):
            yield bins.SELECTED_CUT


def _count_hits(code: Code, config: Config, steps: Sequence[Step]) -> Iterator[str]:
    """The bins that need each pending node's number of unsatisfied checks."""
    seen = np.zeros(code.omega.shape, bool)
    last_iteration = np.zeros(code.n, np.int64)
    for step in steps:
        if step.e_max is not None:
            syndrome = np.zeros(code.m, bool)
            syndrome[step.unsatisfied] = True
            count = np.bincount(code.edge_node[syndrome[code.edge_check]], minlength=code.n)
            pending = last_iteration < step.iteration
            seen[code.column_degree[pending], count[pending]] = True
            chosen = step.members[0]
            at_threshold = code.omega[code.column_degree[chosen], count[chosen]] == config.threshold
            if step.kind == "selected" and at_threshold:
                yield bins.THRESHOLD_MET
        last_iteration[step.members] = step.iteration
    yield from (bins.omega_bin(*entry) for entry in np.argwhere(seen).tolist())


def _has_tie(code: Code, frame: Frame, steps: Sequence[Step]) -> bool:
    """Whether a member's own edge shares its check's smallest magnitude, and a third has more.

    A design that keeps two minima must then send the minimum, not the next distinct magnitude.
    """
    magnitude: Integers = np.abs(quick_decoder(code, frame.config, frame.llr).v2c)
    for step in steps:
        if step.kind == "layer":
            # A layer makes its v2c first, and its c2v from those.
            magnitude[step.edges] = np.abs(step.v2c)
        least = np.full(code.m, frame.config.msg_max + 1)
        np.minimum.at(least, code.edge_check, magnitude)
        is_least = magnitude == least[code.edge_check]
        holders = np.bincount(code.edge_check[is_least], minlength=code.m)
        tied = (holders > 1) & (holders < code.row_degree)
        if (is_least & tied[code.edge_check])[step.edges].any():
            return True
        magnitude[step.edges] = np.abs(step.v2c)
    return False
