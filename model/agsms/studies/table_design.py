"""Designing a ``msg_table``, and the LSB that goes with it, for a schedule and some scenarios.

The search starts from the best of a few smooth tables, and moves single starts and levels. It
scores each table at two Eb/N0 at once: in the waterfall, and about two decades below, where a table
whose top level is too low shows its error floor.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..channel.frames import hard_decision_llr, noise_sigma
from ..codes.code import Code
from ..config.config import PARAMETERS, Config
from ..config.defaults import default_config
from ..errors import InputError, argument, require_integer
from .pools import Climb, Pool, ScenarioBench

TableSteps = Sequence[tuple[int, int]]

MIN_TABLE_BITS, MAX_TABLE_BITS = 2, 5
#: The settings that a table replaces.
_REPLACED = {"msg_table": "", "scale": 1, "offset": 0}

#: The effort of a full round for each error of ``min_errors``, in frames times edges: what is
#: decoded to fill the deep pool, and what the waterfall pool holds.
_SIFTED, _POOLED = 1.2e8, 4.5e5
#: A shorter code gets no more frames than one with this many edges.
_FEWEST_EDGES = 2400
#: However long the code, the waterfall pool has this many frames, and errors among them.
_SMALLEST_POOL, _FEWEST_ERRORS = 128, 24
#: Each round gathers new pools with the best table so far. These are their shares of the effort.
_ROUNDS = (0.25, 1.0, 1.0, 1.0)
#: From the second round on, the search ends unless it has divided the error rate by more than this.
_LARGE_GAIN = 3
_PASSES = 3
#: The waterfall pool holds this many frames for each error that is expected in it. It then
#: misses about 3% of the errors of a similar table.
_FRAMES_PER_ERROR = 10
#: The deep pool is a quarter of that size, and lies where it should hold at least this many errors.
_DEEP_ERRORS = 40
#: Its few errors make it noisy, so it counts for less.
_DEEP_IMPORTANCE = 0.5
#: The fewest and the most errors per point with which the pools' Eb/N0 are found.
_WALK_ERRORS = (12, 80)
#: The floor below the deep pool falls as the top level rises, up to about this multiple of the
#: largest channel value, or about this real LLR.
_USEFUL_TOP, _USEFUL_LLR = 1.5, 11.0
#: Up to there, a top level that is 1% higher is worth this many percent more errors in the pools.
_TOP_WORTH = 0.35

#: A round works on at most this many scenarios. One that loses this many dB less than the worst
#: counts 1/e as much, but none counts less than this share of it.
_MOST_SCENARIOS, _LOSS_SCALE, _LEAST_WEIGHT = 3, 0.1, 0.2
_LOWEST_RANKING_FER = 3e-3

#: The first tables: the largest channel LLR, the top level as a multiple of it, and the ratio of
#: the other levels to their starts.
_FULL_SCALES, _TOPS, _SLOPES = (7.5, 6.3, 9.0), (1.4, 1.1), (0.9, 0.7, 1.1)
_GAIN_STEP = 2 ** (1 / 8)


def first_table(code: Code, table_bits: int, hard: bool, pinned: dict[str, Any]) -> Config:
    """The configuration that a design starts from, or `InputError` if `pinned` allows none.

    `hard` says that the input is hard decisions.
    """
    require_integer("table_bits", table_bits, MIN_TABLE_BITS, MAX_TABLE_BITS)
    for name, unused in _REPLACED.items():
        if PARAMETERS[name].values.checked(name, pinned.get(name, unused)) != unused:
            raise InputError(
                f"{argument('table_bits')} designs a table that takes the place of "
                f"{argument(name)}, so leave one of them out."
            )
    # Hard decisions have one magnitude, which only needs room for a few levels below it.
    llr_bits = pinned.get("llr_bits", max(4 if hard else 5, table_bits + 1))
    # Messages that can outweigh any channel value keep the error floor low.
    widths = {"llr_bits": llr_bits, "msg_bits": min(max(llr_bits, table_bits) + 1, 16)}
    config = default_config(code, **(widths | {"frac_bits": llr_bits - 4} | pinned))
    if config.msg_bits < table_bits:
        raise InputError(
            f"a table of {table_bits} stored bits needs {argument('msg_bits')} of at least "
            f"{table_bits}, not {config.msg_bits}."
        )
    return _smooth(config, 2 ** (table_bits - 1), _TOPS[0], _SLOPES[0])


def _smooth(config: Config, count: int, top: float, slope: float) -> Config:
    """`config` with a table of `count` steps that grow wider towards the top."""
    highest = min(top * config.llr_max, config.msg_max)
    # With few steps, the last one must start earlier, or most messages would share the first.
    last = 0.85 * highest * (1 - 0.5 / count) ** 2 / (1 - 0.5 / 8) ** 2
    rise = (np.arange(count) / (count - 1)) ** 1.25
    starts = np.maximum(np.rint(min(last, config.msg_max) * rise), np.arange(count))
    middles = starts + np.diff(starts, append=starts[-1] + 1) / 4 - 0.25
    levels = np.minimum(np.rint(middles * (slope + (highest / last - slope) * rise**2)), highest)
    return config.replace(msg_table=np.column_stack([starts, levels]).astype(int).tolist())


def design_table(
    benches: Sequence[ScenarioBench],
    start: Config,
    target_fer: float,
    *,
    min_errors: int,
    pinned: Collection[str],
    tell: Callable[[str], None],
    loss: Callable[[ScenarioBench, Config, float], float] = lambda *_: 0.0,
) -> tuple[Config, list[Pool]]:
    """The best table found from `first_table`'s `start`, and the pools of the last round.

    There is a bench for each scenario. Each round works on those in which the best table so far has
    the largest `loss`, which is called with the bench, the table and an error rate.
    """
    hard = all(bench.conditions.channel == "hard" for bench in benches)
    if hard and not _lsb_is_pinned(pinned):
        start = max((_saturating(bench, start) for bench in benches), key=lambda c: c.llr_gain)
    pinned, gatherer = fixed_settings(hard, pinned), _Gatherer(target_fer)

    def climbed(pools: list[Pool], starts: Sequence[Config]) -> Config:
        return Climb(pools, starts, low_top).run(lambda c: neighbours(c, pinned), _PASSES)

    best, smooth, several = start, list(_first_tables(start, pinned)), len(benches) > 1
    for number, share in enumerate(_ROUNDS, start=1):
        losses = {b: loss(b, best, gatherer.ranking_fer) if several else 0.0 for b in benches}
        weights = _weights(losses)
        effort = share * min_errors / len(weights)
        if number == 1:
            # A rough choice at a high error rate, so that a fair table gathers the first pools.
            best = Climb([gatherer.rough(bench, best, effort) for bench in weights], smooth[0]).best
        found = [gatherer.pools(bench, best, effort, weights[bench]) for bench in weights]
        pools = [pool for each in found for pool in (each.waterfall, each.deep)]
        # A climb seldom gets far from its first LSB, so the first round starts at each. On its
        # small pools it may go astray, so a later round also starts afresh from a smooth table.
        starts = smooth if number == 1 else [[best], list(itertools.chain(*smooth))]
        best = Climb(pools, [climbed(pools, group) for group in starts], low_top).best
        worst = found[0]
        rate, where = worst.waterfall.rate(best), f" on {worst.waterfall.bench}" * several
        tell(
            f"Round {number}: table {best.msg_table}, LSB {1 / best.lsbs_per_llr:.3g}, FER about "
            f"{rate:.1e} at {worst.ebn0:.2f} dB and {worst.deep.rate(best):.1e} at "
            f"{worst.deep_ebn0:.2f} dB{where}."
        )
        if number > 1 and rate * _LARGE_GAIN > worst.fer:
            break
    return best, pools


def _weights(losses: dict[ScenarioBench, float]) -> dict[ScenarioBench, float]:
    """The benches with the largest losses, the worst first, and weights that add up to 1."""
    worst = sorted(losses, key=lambda bench: -losses[bench])[:_MOST_SCENARIOS]
    behind = np.array([losses[worst[0]] - losses[bench] for bench in worst])
    weights = np.maximum(np.exp(-behind / _LOSS_SCALE), _LEAST_WEIGHT)
    return dict(zip(worst, (weights / weights.sum()).tolist(), strict=True))


class _Pools(NamedTuple):
    """One scenario's two pools and their Eb/N0. The table that they began with had `fer` there."""

    waterfall: Pool
    deep: Pool
    ebn0: float
    deep_ebn0: float
    fer: float


class _Gatherer:
    """Gathers the pools of a design, each from frames that no other has seen.

    An `effort` of 1 is that of a full round with a ``min_errors`` of 1.
    """

    def __init__(self, target_fer: float) -> None:
        self._target_fer, self._used = target_fer, 0
        #: The error rate at which scenarios are ranked by their losses.
        self.ranking_fer = min(max(3 * target_fer, _LOWEST_RANKING_FER), 0.1)

    def rough(self, bench: ScenarioBench, config: Config, effort: float) -> Pool:
        size, _, errors = self._sizes(bench, effort)
        return self._gather(bench, config, _needs(bench, config, 0.1), errors / 0.1, size)

    def pools(self, bench: ScenarioBench, config: Config, effort: float, weight: float) -> _Pools:
        size, sifted, errors = self._sizes(bench, effort)
        fer = min(max(3 * self._target_fer, 4 * errors / sifted), 0.1)
        deep_fer = max(fer / 100, _DEEP_ERRORS / sifted)
        ebn0, upper = (_needs(bench, config, f, errors / 3) for f in (fer, min(10 * fer, 0.5)))
        per_decade = (ebn0 - upper) / math.log10(min(10, 0.5 / fer))
        if fer > 0.01:  # The top of a curve is about half as steep as its waterfall.
            per_decade /= 2
        deep_ebn0 = ebn0 + per_decade * max(math.log10(fer / deep_fer), 0.5)
        # A pool lacks a few errors of every table but the one that gathered it. So that table
        # should not be a candidate, or it would look worse than the others.
        weak, deep_frames = _weakened(config), min(sifted, size / 4 / _FRAMES_PER_ERROR / deep_fer)
        waterfall = self._gather(bench, weak, ebn0, errors / fer, size)
        deep = self._gather(bench, weak, deep_ebn0, deep_frames, size // 4)
        return _Pools(
            waterfall._replace(importance=weight, counts_late=True),
            deep._replace(importance=weight * _DEEP_IMPORTANCE),
            ebn0,
            deep_ebn0,
            fer,
        )

    def _sizes(self, bench: ScenarioBench, effort: float) -> tuple[int, float, float]:
        """The waterfall pool's frames, those decoded for the deep pool, and the first's errors."""
        edges = max(bench.code.edges, _FEWEST_EDGES)
        size = max(round(effort * _POOLED / edges), _SMALLEST_POOL)
        sifted = max(effort * _SIFTED / edges, 8 * size)
        return size, sifted, max(size / _FRAMES_PER_ERROR, _FEWEST_ERRORS)

    def _gather(
        self, bench: ScenarioBench, config: Config, ebn0: float, frames: float, size: int
    ) -> Pool:
        first, self._used = self._used, self._used + max(math.ceil(frames), size)
        return bench.gather(config, ebn0, range(first, self._used), size)


def _needs(bench: ScenarioBench, config: Config, fer: float, errors: float = 0) -> float:
    return bench.needs(config, fer, int(np.clip(errors, *_WALK_ERRORS)))


def fixed_settings(hard: bool, pinned: Collection[str]) -> set[str]:
    """The settings that no step of a design changes. Hard decisions keep their first gain."""
    return {*pinned, *["llr_gain"] * hard}


def _lsb_is_pinned(pinned: Collection[str]) -> bool:
    return "frac_bits" in pinned or "llr_gain" in pinned


def _with_gain(config: Config, factor: float) -> Config:
    return config.replace(llr_gain=float(f"{min(max(config.llr_gain * factor, 1e-9), 1e9):.3g}"))


def _saturating(bench: ScenarioBench, config: Config) -> Config:
    """`config` with a gain that takes every hard decision to the largest channel value.

    Otherwise their magnitude would change with Eb/N0, and a table would suit only one point.
    """
    ebn0 = _needs(bench, _with_gain(config, 16), 0.1)
    llr = hard_decision_llr(noise_sigma(bench.code, ebn0))
    return _with_gain(config, 1.25 * config.llr_max / (llr * config.lsbs_per_llr))


def _first_tables(start: Config, pinned: Collection[str]) -> Iterator[list[Config]]:
    """For each LSB to start from, some smooth tables."""
    factors = [start.llr_max / start.lsbs_per_llr / full_scale for full_scale in _FULL_SCALES]
    for config in [start] if _lsb_is_pinned(pinned) else [_with_gain(start, f) for f in factors]:
        shapes = itertools.product(_TOPS, _SLOPES)
        yield [_smooth(config, len(start.msg_steps), top, slope) for top, slope in shapes]


def low_top(config: Config) -> float:
    """The penalty for the error floor that a low top level causes below the pools."""
    top = min(max(config.msg_steps[-1][1], 1), _USEFUL_TOP * config.llr_max)
    return -_TOP_WORTH * math.log(min(top / config.lsbs_per_llr, _USEFUL_LLR))


def _weakened(config: Config) -> Config:
    """`config` with a lower top level, so that it finds the frames hard that cause a floor."""
    cap = math.ceil(0.8 * config.msg_steps[-1][1])
    return config.replace(msg_table=[(start, min(level, cap)) for start, level in config.msg_steps])


def neighbours(config: Config, pinned: Collection[str]) -> Iterator[Config | None]:
    """The decoders one step from `config`, as `Climb.run` wants them."""
    for sign in (1, -1):
        yield None if _lsb_is_pinned(pinned) else _with_gain(config, _GAIN_STEP**sign)
        if config.schedule.adaptive and "threshold" not in pinned:
            for threshold in (config.threshold + sign, config.threshold + 2 * sign):
                yield config.replace(threshold=threshold) if 1 <= threshold <= 255 else None
    for steps in _moved_steps(config.msg_steps):
        try:
            yield config.replace(msg_table=steps)
        except InputError:  # The steps do not rise, or pass the largest message.
            yield None


def _moved_steps(steps: TableSteps) -> Iterator[TableSteps]:
    """Move the level, the start or both: first of all steps from one upwards, then of one alone."""
    count = len(steps)
    tails = [range(first, count) for first in range(count - 1)]
    singles = [range(step, step + 1) for step in reversed(range(count))]
    for moved, (of_start, of_level), sign in itertools.product(
        tails + singles, ((0, 1), (1, 0), (1, 1)), (1, -1)
    ):
        # One LSB is too small a change of a large value to be measured.
        change = sign * max(round(max(steps[moved[0]]) / 16), 1)
        yield [
            (start + change * of_start * (step > 0), level + change * of_level)
            if step in moved
            else (start, level)
            for step, (start, level) in enumerate(steps)
        ]


def narrowest_messages(config: Config) -> Config:
    """`config` with the smallest ``msg_bits`` that holds its table, where that changes nothing."""
    if config.minima or config.rule:  # These see more of a message than its step.
        return config
    return config.replace(msg_bits=max(max(config.msg_steps[-1]).bit_length() + 1, 2))
