"""Searching for the narrowest word widths, and the settings, that keep a loss within a budget."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..channel.frames import MAX_SEED
from ..codes.code import Code
from ..config.config import PARAMETERS, Config, largest
from ..config.defaults import default_config
from ..errors import InputError, argument, require_choice, require_integer
from .counts import KEPT_FAILURES, Conditions
from .decoders import StudyDecoder
from .deep_tune import DeepSearch, estimated_ebn0
from .floor.estimator import HIGHEST_EBN0, require_channel
from .floor.levels import CHANNELS
from .floor.points import difference
from .pools import Bench, Pool
from .runner import Execution, Limits, Runner, open_runner
from .search import require_fer, rough_ebn0, score, walk
from .statistics import Estimate, crossing, loss
from .table_design import (
    design_table,
    first_table,
    fixed_settings,
    low_top,
    narrowest_messages,
    neighbours,
)

BASELINES = ("float-bp", "float-ms")

SEARCHED = [name for name, entry in PARAMETERS.items() if entry.tuned]

_WIDTHS = range(3, 11)
_STATIC_ITERATIONS = (0, 2, 5, 10)
#: The search stops improving a decoder once its error rate is this share of the target.
_GOOD_ENOUGH = 0.5
_GAIN_STEPS = (2**-0.25, 2**0.25, 2**-0.5, 2**0.5)
#: A curve has a floor if the decade below the target takes this many times the dB of the one above.
_FLOOR_RATIO = 2.0
_FLOOR_ERRORS = 20
#: A point of this many frames times edges makes a search long enough for a warning.
_LONG_COUNT = 5e9

#: With ``floor``, a target below this error rate is estimated.
_DEEPEST_COUNTED = 1e-4
#: Its candidates are first found by counting at this error rate, where they may exceed the budget
#: by this many dB: far down the curve, the code itself often limits the baseline.
_WATERFALL_FER, _WATERFALL_ALLOWANCE = 1e-3, 0.2
#: The pool that watches a candidate's waterfall: its error rate, its errors for each of
#: ``min_errors``, and its largest size.
_POOL_FER, _POOL_ERRORS, _POOL_LLRS = 1e-2, 5, 2**22
#: One more bit in the LLRs must lower the logarithm of the error rate by this much.
_LLR_BIT_COST = 0.4
#: A decoder has a floor if it needs this many dB more than the search aimed at.
_FLOOR_LOSS = 0.3


class Pick(NamedTuple):
    """A configuration, and how it did on noise that the search never saw."""

    config: Config
    baseline: StudyDecoder
    ebn0: Estimate
    loss: Estimate
    #: Whether its curve flattens above `Goal.floor_checked_to`, where the baseline's does not.
    floor: bool


def improve(
    start: Config, rate: Callable[[Config], float], pinned: Collection[str] = (), enough: float = 0
) -> Config:
    """Take any step that lowers `rate`, until none does or it is down to `enough`."""
    best = start
    while rate(best) > enough:
        steps = (step for step in _steps(best) if not step.keys() & pinned)
        better = next((c for step in steps if rate(c := best.replace(**step)) < rate(best)), None)
        if better is None:
            break
        best = better
    return best


def _steps(config: Config) -> Iterator[dict[str, Any]]:
    """Changes to the neighbouring configurations of the same widths, the likeliest first."""
    offset, scale = config.offset, config.scale
    for up in (1, -1):
        corrections = {"offset": offset + up, "scale": scale - up / 8}
        usable = offset + up >= 0, 0.5 <= scale - up / 8 <= 1
        yield from ({k: v} for (k, v), ok in zip(corrections.items(), usable, strict=True) if ok)
        if usable[0] and 0.5 <= scale + up / 8 <= 1:
            yield {"offset": offset + up, "scale": scale + up / 8}
        if abs(config.frac_bits + up) <= 16:
            yield {"frac_bits": config.frac_bits + up}
            if offset:
                yield {"frac_bits": config.frac_bits + up, "offset": int(offset * 2.0**up)}
    yield from ({"scale": s} for s in (scale - 1 / 16, scale + 1 / 16) if 0.5 <= s <= 1)
    for factor in _GAIN_STEPS:
        # The step also names `frac_bits`, so that it is skipped if the user fixed either one.
        if 1 / 16 <= (gain := float(f"{config.llr_gain * factor:.3g}")) <= 16:
            yield {"llr_gain": gain, "frac_bits": config.frac_bits}
    if PARAMETERS["threshold"].applies(config, "fixed"):
        steps = (config.threshold + change for change in (-1, 1, -2, 2))
        yield from ({"threshold": threshold} for threshold in steps if 1 <= threshold <= 255)
        yield from ({"static_iterations": s} for s in _STATIC_ITERATIONS if s < config.max_iter)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What `tune` is asked for."""

    target_fer: float
    #: In dB, against `baseline`. With `table_bits` it may be None, which accepts any loss.
    loss_budget: float | None
    #: The stored width of a ``msg_table`` to design, in place of a search over widths.
    table_bits: int | None = None
    #: The arithmetic of the baseline: on the same schedule, with no scale or offset.
    baseline: str = "float-bp"
    min_errors: int = 50
    #: The search uses this seed, and each confirmation one of the next.
    seed: int = 0
    channel: str = "bpsk"
    interleaver: str = "none"
    errors_in: str = "codeword"
    #: Whether to estimate a target that is too low to count.
    floor: bool = False

    def __post_init__(self) -> None:
        require_choice("baseline", self.baseline, BASELINES)
        require_integer("min_errors", self.min_errors, 1, KEPT_FAILURES)
        require_integer("seed", self.seed, 0, MAX_SEED - len(_WIDTHS))
        require_fer(self.target_fer)
        if self.floor:
            require_channel(self.channel)
        if self.loss_budget is None:
            if self.table_bits is None:
                raise InputError("a search over widths needs a loss budget.")
        elif not abs(self.loss_budget) <= 10:
            raise InputError(f"the loss budget must be from -10 to 10 dB, not {self.loss_budget}.")

    @property
    def estimated(self) -> bool:
        """Whether the figures at the target are estimates, and not counts."""
        return self.floor and self.target_fer < _DEEPEST_COUNTED

    @property
    def floor_checked_to(self) -> float:
        """The error rate down to which a pick's curve is followed."""
        return self.target_fer if self.estimated else self.target_fer / 10


def tune(
    code: Code,
    goal: Goal,
    pinned: dict[str, Any],
    *,
    directory: Path | None,
    execution: Execution,
    tell: Callable[[str], None],
) -> Pick | None:
    """Find the narrowest configuration, or the best table, that meets `goal`.

    The settings `pinned` are kept. One with an error floor is returned only if no other meets the
    goal, and None if none does at all. With a `directory`, the counts are kept there for resuming.
    """

    def runner(seed: int) -> Any:
        folder = directory and directory / f"seed-{seed}"
        conditions = Conditions(
            seed=seed, channel=goal.channel, interleaver=goal.interleaver, errors_in=goal.errors_in
        )
        return open_runner(code, conditions, folder, execution)

    with runner(goal.seed) as first:
        search = (_EstimatingSearch if goal.estimated else _Search)(first, goal, pinned, tell)
        with_floor: Pick | None = None
        for attempt, config in enumerate(search.candidates(), start=1):
            with runner(goal.seed + attempt) as fresh:
                pick = search.confirm(fresh, config)
            if pick.loss.value is None:
                tell(f"On fresh noise it has no loss to show: {pick.loss.note}.")
            else:
                loses = "loses an estimated" if goal.estimated else "loses"
                tell(f"On fresh noise it {loses} {pick.loss} dB. {pick.loss.note}".strip())
            if _within_budget(pick.loss, goal):
                if not pick.floor:
                    return pick
                tell(f"But it has an error floor above FER {goal.floor_checked_to:g}.")
                with_floor = with_floor or pick
    return with_floor


class _Search:
    """The candidates for a goal, and their confirmation, by counting errors."""

    def __init__(
        self, runner: Runner, goal: Goal, pinned: dict[str, Any], tell: Callable[[str], None]
    ) -> None:
        code = runner.code
        self.runner, self.goal, self.tell = runner, goal, tell
        self.bench = Bench(code, runner.counts.conditions, runner.execution.jobs)
        self.first_table = None
        if goal.table_bits is not None:
            self.first_table = first_table(code, goal.table_bits, goal.channel, pinned)
        widest = _widest(code, pinned)
        self.pinned = {"scale": 1, "offset": 0} | pinned if widest.msg_table else pinned
        plain = StudyDecoder(widest.replace(scale=1, offset=0, minima=0, msg_table=""))
        self.baseline = plain.sum_product(code) if goal.baseline == "float-bp" else plain.twin()

    def candidates(self) -> Iterator[Config]:
        """Configurations that meet the goal on the search's own noise, the narrowest first."""
        goal = self.goal
        if (frames := goal.min_errors / goal.target_fer) * self.runner.code.edges > _LONG_COUNT:
            advice = f" With {argument('floor', True)} such rates are estimated, in minutes."
            helps = dataclasses.replace(goal, floor=goal.channel in CHANNELS).estimated
            self.tell(
                f"Counting down to FER {goal.target_fer:g} takes {frames:.0e} frames or more per "
                f"point, which may take hours.{advice * helps}"
            )
        if self.first_table:
            yield self.narrowed(self.table(self.first_table, goal.target_fer)[0])
        else:
            yield from self.widths(goal.target_fer, goal.loss_budget or 0)

    def table(self, start: Config, fer: float) -> tuple[Config, list[Pool]]:
        """The best table found for `fer`, and the pools that it was chosen on."""
        errors, pinned = self.goal.min_errors, self.pinned
        return design_table(
            self.runner, self.bench, start, fer, min_errors=errors, pinned=pinned, tell=self.tell
        )

    def narrowed(self, config: Config) -> Config:
        return config if "msg_bits" in self.pinned else narrowest_messages(config)

    def baseline_needs(self, needed: Estimate) -> float:
        if needed.value is None:
            raise InputError(f"the baseline, {self.baseline.family}, {needed.note}.")
        return needed.value

    def widths(self, fer: float, budget: float) -> Iterator[Config]:
        """For each message width in turn, the best configuration found, if within `budget`."""
        runner, pinned, errors = self.runner, self.pinned, self.goal.min_errors
        needed = crossing(walk(runner, self.baseline, fer, min_errors=errors), fer)
        ebn0 = round(self.baseline_needs(needed) + budget, 2)
        self.tell(
            f"{self.baseline.family} needs {needed} dB for FER {fer:g}, so the search runs at "
            f"{ebn0:g} dB."
        )
        enough, limits = fer * _GOOD_ENOUGH, Limits(errors, math.ceil(errors / fer))

        def rate(config: Config) -> float:
            return score(runner, config, ebn0, limits)

        steps = _widest(runner.code, pinned).msg_steps
        for bits in [pinned["msg_bits"]] if "msg_bits" in pinned else _WIDTHS:
            if steps and max(steps[-1]) > largest(bits):
                continue
            # A range of about ±16 suits most codes.
            start: dict[str, Any] = {"llr_bits": bits, "msg_bits": bits}
            # A table is in LSBs at every width, so its top level sets the LSB.
            start["frac_bits"] = steps[-1][1].bit_length() - 4 if steps else max(bits - 5, 0)
            best = improve(default_config(runner.code, **(start | pinned)), rate, pinned, enough)
            while "llr_bits" not in pinned and best.llr_bits > 2 and rate(best) <= enough:
                if rate(narrower := best.replace(llr_bits=best.llr_bits - 1)) > enough:
                    break
                best = narrower
            self.tell(f"{bits}-bit messages: FER {rate(best):.2g} at best ({describe(best)}).")
            if rate(best) <= fer:
                yield best

    def confirm(self, fresh: Runner, config: Config) -> Pick:
        """Measure `config` with a runner whose noise the search never saw."""
        goal, baseline = self.goal, self.baseline
        ours, theirs = (
            walk(fresh, decoder, goal.target_fer, min_errors=2 * goal.min_errors)
            for decoder in (StudyDecoder(config), baseline)
        )
        lost = loss(ours, theirs, goal.target_fer)
        # A floor that the baseline has too comes from the code, and no word width removes it.
        floor = (
            _within_budget(lost, goal)
            and _has_floor(fresh, StudyDecoder(config), goal.target_fer)
            and not _has_floor(fresh, baseline, goal.target_fer)
        )
        return Pick(config, baseline, crossing(ours, goal.target_fer), lost, floor)


class _EstimatingSearch(_Search):
    """The same below the depth of counting: each counted candidate then has its floor lowered."""

    #: What the baseline needs for the target, and the Eb/N0 at which the search aims to reach it.
    needed: Estimate
    ebn0: float

    def candidates(self) -> Iterator[Config]:
        runner, goal, errors = self.runner, self.goal, self.goal.min_errors
        self.needed = estimated_ebn0(runner, self.baseline, goal.target_fer, errors)
        self.baseline_needs(self.needed)
        self.tell(
            f"{self.baseline.family} needs an estimated {self.needed} dB for FER "
            f"{goal.target_fer:g}."
        )
        if self.first_table:
            yield self._deep_table(self.first_table)
            return
        deep = self._deep_search(budget := goal.loss_budget or 0)
        for config in self.widths(_WATERFALL_FER, budget + _WATERFALL_ALLOWANCE):
            ebn0 = rough_ebn0(runner, StudyDecoder(config), _POOL_FER, errors)
            frames = range(round(_POOL_ERRORS * errors / _POOL_FER))
            size = min(len(frames) // 10, _POOL_LLRS // runner.code.n)
            pool = self.bench.gather(config, ebn0, frames[: 10 * size], size)
            best, fer = deep.lower_floor(
                config, [pool], self._neighbours, lambda c: _LLR_BIT_COST * c.llr_bits
            )
            if fer <= goal.target_fer:
                yield best

    def _deep_table(self, start: Config) -> Config:
        table, pools = self.table(start, _WATERFALL_FER)
        if (budget := self.goal.loss_budget) is None:  # It should lose no more than it does there.
            ours, theirs = (
                rough_ebn0(self.runner, decoder, _WATERFALL_FER, self.goal.min_errors)
                for decoder in (StudyDecoder(table), self.baseline)
            )
            budget = max(ours - theirs, _WATERFALL_ALLOWANCE)
        near = functools.partial(neighbours, pinned=fixed_settings(self.goal.channel, self.pinned))
        return self.narrowed(self._deep_search(budget).lower_floor(table, pools, near, low_top)[0])

    def _deep_search(self, budget: float) -> DeepSearch:
        goal = self.goal
        self.ebn0 = round(self.baseline_needs(self.needed) + budget, 2)
        return DeepSearch(
            self.runner, self.bench, self.ebn0, goal.target_fer, goal.min_errors, self.tell
        )

    def _neighbours(self, config: Config) -> Iterator[Config]:
        # Narrower LLRs can lower a floor, because the messages then outweigh them.
        widths = (config.llr_bits - 1, config.llr_bits + 1)
        steps = [{"llr_bits": bits} for bits in widths if 2 <= bits <= config.msg_bits]
        for step in (*_steps(config), *steps):
            if not step.keys() & self.pinned:
                yield config.replace(**step)

    def confirm(self, fresh: Runner, config: Config) -> Pick:
        goal, limit = self.goal, self.ebn0 + _FLOOR_LOSS
        highest = HIGHEST_EBN0 if goal.loss_budget is None else min(limit, HIGHEST_EBN0)
        ours = estimated_ebn0(
            fresh, StudyDecoder(config), goal.target_fer, 2 * goal.min_errors, highest
        )
        # The baseline's estimate took no part in any choice, so it need not be made again.
        lost = difference(ours, self.needed)
        return Pick(config, self.baseline, ours, lost, (ours.value or 0) > limit)


def _widest(code: Code, pinned: dict[str, Any]) -> Config:
    """The pinned settings, with messages wide enough for any ``msg_table`` among them."""
    settings: dict[str, Any] = {"msg_bits": 16} if pinned.get("msg_table") else {}
    return default_config(code, **(settings | pinned))


def _within_budget(lost: Estimate, goal: Goal) -> bool:
    return lost.value is not None and (goal.loss_budget is None or lost.value <= goal.loss_budget)


def _has_floor(runner: Runner, decoder: StudyDecoder, fer: float) -> bool:
    """Whether the curve flattens in the decade below `fer`."""
    curve = walk(runner, decoder, fer / 10, min_errors=_FLOOR_ERRORS)
    if curve[max(curve)].fer >= fer / 10:
        return True
    above, at, below = (crossing(curve, min(fer * step, 0.9)).value for step in (10, 1, 0.1))
    if above is None or at is None or below is None:
        return False
    return below - at > _FLOOR_RATIO * (at - above)


def describe(config: Config) -> str:
    """The settings that the search chooses, as text."""
    settings = StudyDecoder(config).settings
    replaced = ("scale", "offset") if config.msg_table else ()
    parts = [f"{n} {settings[n]:g}" for n in SEARCHED if n in settings and n not in replaced]
    return ", ".join(parts + [f"msg_table {config.msg_table}"] * bool(config.msg_table))
