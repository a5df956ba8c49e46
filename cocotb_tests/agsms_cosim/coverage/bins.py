"""The coverage bins of a code and configuration, without those that no frame can reach."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple, assert_never

import numpy as np

from agsms import Code, Config, Step
from agsms.config.config import largest, smallest
from agsms.config.views import not_built

from .decoding import quick_decoder, tables_of

THRESHOLD_MET = "threshold met exactly"
PASSED_OVER = "candidate passed over"
SELECTED_FULL = "cap reached in a selected group"
SELECTED_CUT = "cap leaves out a candidate"
REMAINDER_FULL = "cap reached in a remainder group"
TIE = "tie for the minimum"
FIRST_LAYER = "the first layer changes a decision"
LAST_LAYER = "the last layer changes a decision"
FIRST_COLUMN = "selected group in the first block column"
LAST_COLUMN = "selected group in the last block column"
MINIMUM_LOST = "a check has forgotten its true minimum"
ALL_ZERO = "every LLR zero"
MOST_NEGATIVE = "every LLR most negative"
LAST_CHECK = "only the last check violated"
WRONG_CODEWORD = "converged to a wrong codeword"
STOP_CLEAN = "stop: before the first group"
STOP_INSIDE = "stop: inside an iteration"
STOP_AFTER = "stop: after an iteration"
STOP_LATE = "stop: on the fly, after the syndrome was already zero"
LIMIT_FAILED = "stop: at the limit, not converged"
LIMIT_CONVERGED = "stop: at the limit, converged"
DELAY_CUT = "stop: the limit cuts the delay short"
FLAG_DIFFERS = "converged flag differs from the syndrome"


def level_bins(code: Code, config: Config) -> dict[str, int]:
    """The bins of a message table, each with the c2v magnitude that hits it."""
    highest = extremes(code, config)["c2v"].high
    levels = [level for _, level in config.msg_steps if 0 < level < highest]
    return {f"c2v magnitude {level}": level for level in levels}


def omega_bin(degree: int, count: int) -> str:
    """The bin for a pending node of this degree that has `count` unsatisfied checks."""
    return f"Omega({count} of {degree})"


def metric_bin(metric: str, value: int) -> str:
    """The bin for a group that is formed with this value of E*, F* or A*."""
    return f"{metric}={value}"


def value_bins(name: str, ends: "Extremes") -> dict[str, tuple[float, float]]:
    """The bins of one kind of value, and the range of values that hits each."""
    bins: dict[str, tuple[float, float]] = {f"{name} zero": (0, 0)} if ends.has_zero else {}
    how = "saturated" if ends.saturated else "largest"
    if ends.low < 0:
        bins[f"{name} {how}, negative"] = (-np.inf, ends.low)
    if ends.high > 0:
        bins[f"{name} {how}, positive"] = (ends.high, np.inf)
    return bins


@lru_cache(maxsize=64)
def reachable_bins(code: Code, config: Config) -> tuple[str, ...]:
    """The names of all bins, without those that are clearly impossible for this decoder."""
    if config.schedule.layered:
        bins = list(_layer_bins(code, config))
        several_groups = np.unique(code.edge_check // code.block_size).size > 1
    else:
        bins = [*_grouping_bins(code, config), REMAINDER_FULL]
        several_groups = config.group_cap < code.n or bool({PASSED_OVER, FIRST_COLUMN} & {*bins})
    for name, ends in extremes(code, config).items():
        bins += value_bins(name, ends)
    bins += level_bins(code, config)
    bins += [TIE] if code.row_degree.max() > 2 else []
    if 0 < config.minima < code.row_degree.max() and config.max_iter > 1:
        bins += [MINIMUM_LOST]
    bins += [ALL_ZERO, MOST_NEGATIVE]
    bins += [LAST_CHECK] if without_check(code, code.m - 1) else []
    bins += [WRONG_CODEWORD] if code.k else []
    return (*bins, LIMIT_FAILED, *_stop_bins(config, several_groups))


def _stop_bins(config: Config, several_groups: bool) -> Iterator[str]:
    rule = config.stop_rule
    fewest_iterations = config.stop_delay + (not rule.at_start)
    if not fewest_iterations:
        yield STOP_CLEAN
    if rule.after_group:
        yield from [STOP_INSIDE] * several_groups
    elif not rule.stops_early or config.max_iter <= max(fewest_iterations, 1):
        yield LIMIT_CONVERGED
    else:
        yield STOP_AFTER
        yield from [STOP_LATE] * (rule.on_the_fly and config.max_iter > 2)
    if config.stop_delay and rule.stops_early:
        yield DELAY_CUT
    if config.converged_flag == "stop-test" and (rule.on_the_fly or not rule.stops_early):
        yield FLAG_DIFFERS


def outer_checks(code: Code, config: Config) -> tuple[int, int]:
    """A check of the layer that an iteration takes first, and one of the last layer."""
    size = code.block_size
    checks = [layer * size for layer in config.layers(code) if code.row_degree[layer * size]]
    return checks[0], checks[-1]


def _layer_bins(code: Code, config: Config) -> Iterator[str]:
    # Only a negative c2v can change a decision to 1, and a check with one edge never sends one.
    if extremes(code, config)["c2v"].low < 0:
        first, last = code.row_degree[list(outer_checks(code, config))]
        yield from [FIRST_LAYER] * int(first > 1) + [LAST_LAYER] * int(last > 1)


def _sweep_bins(code: Code, config: Config, values: list[int]) -> Iterator[str]:
    """The bins of `sweep`, which reads E only to form a selected group in one block column."""
    yield from (metric_bin("E*", value) for value in values if value >= config.threshold)
    yield from [THRESHOLD_MET] * (config.threshold in values)
    yield from [FIRST_COLUMN] * bool(code.column_degree[0])
    yield from [LAST_COLUMN] * bool(code.column_degree[-1])
    yield from [SELECTED_FULL] * (config.group_cap <= code.block_size)
    yield from [SELECTED_CUT] * (config.group_cap < code.block_size)


def _grouping_bins(code: Code, config: Config) -> Iterator[str]:
    if config.iterations_without_search >= config.max_iter:
        return
    entries = [(d, x) for d in np.unique(code.column_degree).tolist() for x in range(d + 1)]
    values = sorted({int(code.omega[entry]) for entry in entries})
    selects = config.threshold <= code.max_column_degree
    omega_bins = [omega_bin(*entry) for entry in entries]
    e_bins = [metric_bin("E*", value) for value in values]
    match config.schedule.search:
        case "none":
            return
        case "one-pass":
            yield from [*omega_bins, *_sweep_bins(code, config, values)] * selects
            return
        case "largest-e":
            yield from (*omega_bins, *e_bins)
        case "largest-f":
            yield from (*omega_bins, *e_bins)
            yield from (metric_bin("F*", f) for f in range(selects * code.max_column_degree + 1))
            yield from (metric_bin("A*", value) for value in values if selects)
        case other:
            assert_never(other)
    if not selects:
        return
    if config.threshold in values:
        yield THRESHOLD_MET
    if config.group_cap > 1 and code.row_degree.max() > 1:
        yield PASSED_OVER
    # Members share no check, so their degrees cannot add up to more than M.
    most = np.searchsorted(
        np.sort(code.column_degree[code.column_degree > 0]).cumsum(), code.m, "right"
    )
    if config.group_cap <= most:
        yield SELECTED_FULL
    if config.group_cap < most:
        yield SELECTED_CUT


@lru_cache(maxsize=8)
def without_check(code: Code, check: int) -> Code | None:
    """The code that the other checks define.

    It is None if they imply `check`, because no frame can then violate `check` alone.
    """
    rows = code.rows[:check] + code.rows[check + 1 :]
    if not any(rows):
        return None
    rest = Code.from_rows(rows, n=code.n)
    return rest if rest.rank < code.rank else None


class Extremes(NamedTuple):
    """The ends of the range of one kind of value."""

    low: int
    high: int
    #: Whether a saturation sets these ends. Otherwise they are the largest possible sums.
    saturated: bool
    #: Whether the value can be 0. A table or a rule may never send 0.
    has_zero: bool = True


@lru_cache(maxsize=64)
def extremes(code: Code, config: Config) -> dict[str, Extremes]:
    """The range of ``v2c``, ``c2v`` and ``posterior`` values that a decoder can reach.

    The largest magnitudes come from a frame at full scale whose signs all agree. A check with a
    single edge always sends a positive message.
    """
    peaks = _peaks(code, config)
    alone = code.row_degree[code.edge_check] == 1
    # A node on a check with one edge is 0 in every codeword, so it never gets very negative.
    free = np.bincount(code.edge_node[alone], minlength=code.n) == 0
    found, outputs = {}, _possible_values(code, config)
    for name, width, may_be_negative in (
        ("v2c", "msg_bits", free[code.edge_node]),
        ("c2v", "c2v_bits", ~alone),
        ("posterior", "app_bits", free),
    ):
        bits = getattr(config, width)
        low, high = -int(peaks[name][may_be_negative].max(initial=0)), int(peaks[name].max())
        saturated = bool(bits) and high == largest(bits)
        if name in outputs:
            # A rule may treat the two signs differently.
            lowest = int(outputs[name].min())
            found[name] = Extremes(max(low, lowest), high, saturated, 0 in outputs[name])
            continue
        if saturated and config.saturation != "symmetric" and bits < 16 and not config.rule:
            wider = _peaks(code, config.replace(**{width: bits + 1}))[name]
            if wider[may_be_negative].max(initial=0) > high:
                low = smallest(bits, config.saturation)
        found[name] = Extremes(low, high, saturated)
    return found


def _possible_values(code: Code, config: Config) -> dict[str, Any]:
    """All that the tables of a rule, or a message table, can give for each kind of value."""
    if not (tables := tables_of(code, config) if config.rule or config.msg_table else None):
        return {}
    sizes = tables.correct.values
    found = {"c2v": tables.check_to_variable(np.concatenate([sizes, -sizes]))}
    if config.rule:
        found |= {"v2c": tables.message.values, "posterior": tables.posterior.values}
    return found


def _peaks(code: Code, config: Config) -> dict[str, Any]:
    """The largest value on each edge and node while the frame at full scale is decoded."""
    sizes = {"v2c": code.edges, "c2v": code.edges, "posterior": code.n}
    peaks = {name: np.zeros(size, np.int64) for name, size in sizes.items()}
    for step in _full_scale_steps(code, config):
        for name, peak in peaks.items():
            places = step.members if name == "posterior" else step.edges
            peak[places] = np.maximum(peak[places], getattr(step, name))
    return peaks


def _full_scale_steps(code: Code, config: Config) -> Iterator[Step]:
    """The steps that decode the frame at full scale, until its messages stop changing."""
    config = config.replace(stop="never")
    iterations = config.max_iter
    if not (config.schedule.layered or not_built(config)):
        # With these options messages only grow. So flooding, run for long enough, reaches the
        # largest values of any schedule.
        iterations *= code.n
        config = config.replace(grouping="static", group_cap=code.n)
    decoder = quick_decoder(code, config, np.full(code.n, config.llr_max))
    for _ in range(iterations):
        before = np.concatenate([decoder.v2c, decoder.posterior])
        yield from decoder.iteration()
        if np.array_equal(before, np.concatenate([decoder.v2c, decoder.posterior])):
            return
