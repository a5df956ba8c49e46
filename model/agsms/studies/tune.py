"""Searching for the narrowest word widths, and the settings, that keep a loss within a budget."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..channel.frames import MAX_SEED
from ..channel.link import AnyChannel
from ..codes.code import Code
from ..config.config import PARAMETERS, Config, largest
from ..errors import InputError, argument, require_choice, require_integer
from .counts import KEPT_FAILURES, Conditions
from .decoders import StudyDecoder
from .deep_tune import DeepSearch, estimated_ebn0
from .floor.estimator import HIGHEST_EBN0, require_channel
from .floor.levels import CHANNELS
from .floor.points import difference
from .inspection import Inspector
from .notes import parity_note
from .pools import Pool, ScenarioBench
from .runner import Execution, Limits, Runner, open_runner
from .scenarios import BY_CODE, Format, Scenario, folder_name, scenario_names
from .search import require_fer, rough_ebn0, score, walk
from .statistics import Curve, Estimate, crossing, loss
from .steps import ON_REQUEST, improve, narrower_words, near_settings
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
#: The search stops improving a decoder once its error rate is this share of the target.
_GOOD_ENOUGH = 0.5
#: A narrower word may raise the error rate by this factor, which is about 0.02 dB.
_HARMLESS = 1.2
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
    channel: AnyChannel = "bpsk"
    interleaver: str = "none"
    errors_in: str = "codeword"
    #: Whether to estimate a target that is too low to count.
    floor: bool = False
    #: Whether to search ``app_bits``, ``c2v_bits`` and ``rounding`` too.
    all_words: bool = False

    def __post_init__(self) -> None:
        require_choice("baseline", self.baseline, BASELINES)
        require_integer("min_errors", self.min_errors, 1, KEPT_FAILURES)
        require_integer("seed", self.seed, 0, MAX_SEED)
        require_fer(self.target_fer)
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
    scenarios = [Scenario(code, goal.channel)]
    picks = tune_scenarios(
        scenarios, goal, pinned, directory=directory, execution=execution, tell=tell
    )
    return picks[0] if picks else None


def tune_scenarios(
    scenarios: Sequence[Scenario],
    goal: Goal,
    pinned: dict[str, Any],
    *,
    directory: Path | None,
    execution: Execution,
    tell: Callable[[str], None],
) -> list[Pick]:
    """`tune` one format for all `scenarios`, whose channels take the place of the goal's.

    It returns a pick for each scenario, or none. They differ only in their `own_settings`.
    """
    names = scenario_names(scenarios)
    for _, channel in scenarios if goal.floor else ():
        require_channel(channel)

    def runner(place: int, seed: int) -> AbstractContextManager[Runner]:
        (code, channel), seed = scenarios[place], seed % (MAX_SEED + 1)
        subfolder = folder_name(names[place]) if len(scenarios) > 1 else ""
        conditions = Conditions(
            seed=seed, channel=channel, interleaver=goal.interleaver, errors_in=goal.errors_in
        )
        folder = directory and directory / subfolder / f"seed-{seed}"
        return open_runner(code, conditions, folder, execution)

    with ExitStack() as stack:
        runners = [stack.enter_context(runner(place, goal.seed)) for place in range(len(names))]
        search = (_EstimatingSearch if goal.estimated else _Search)(runners, goal, pinned, tell)
        with_floor: list[Pick] = []
        for attempt, config in enumerate(search.candidates(), start=1):
            picks = []
            for place, bench in enumerate(search.benches):
                with runner(place, goal.seed + attempt) as fresh:
                    pick = search.confirm(bench, fresh, config)
                tell(f"On fresh noise{search.on(bench, ',')} it {_verdict(pick.loss, goal)}")
                if not _within_budget(pick.loss, goal):
                    break
                if pick.floor:
                    tell(f"But it has an error floor above FER {goal.floor_checked_to:g}.")
                picks.append(pick)
            else:
                if not any(pick.floor for pick in picks):
                    return picks
                with_floor = with_floor or picks
    return with_floor


def own_settings(codes: Sequence[Code], pinned: Mapping[str, Any]) -> list[str]:
    """The settings that are no part of a format for `codes`, because each keeps its default."""
    several = len({code.fingerprint for code in codes}) > 1
    return [name for name in BY_CODE if several and name not in pinned]


def _verdict(lost: Estimate, goal: Goal) -> str:
    if lost.value is None:
        return f"has no loss to show: {lost.note}."
    return f"loses {'an estimated ' * goal.estimated}{lost} dB{lost.note and f' ({lost.note})'}."


class _Search:
    """The candidates for a goal, and their confirmation, by counting errors.

    A candidate is a configuration for the longest code, which each bench adapts to its own.
    """

    def __init__(
        self,
        runners: Sequence[Runner],
        goal: Goal,
        pinned: dict[str, Any],
        tell: Callable[[str], None],
    ) -> None:
        self.goal, self.tell, self._told_of_parity = goal, tell, False
        self.codes = [runner.code for runner in runners]
        self.longest = max(self.codes, key=lambda code: code.n)
        self.hard = all(runner.counts.conditions.channel == "hard" for runner in runners)
        self.first_table = None
        if goal.table_bits is not None:
            self.first_table = first_table(self.longest, goal.table_bits, self.hard, pinned)
        # These messages are wide enough for any table among the pinned settings.
        wide = {"msg_bits": 16} if pinned.get("msg_table") else {}
        widest = Format(wide | pinned).configs(self.codes)
        self.pinned_table = widest[0].msg_steps
        self.pinned = {"scale": 1, "offset": 0} | pinned if self.pinned_table else pinned
        own = own_settings(self.codes, pinned)
        #: The settings that no step changes.
        self.fixed = {*self.pinned, *own, *(() if goal.all_words else ON_REQUEST)}
        self.benches, self.baselines = [], {}
        for runner, config in zip(runners, widest, strict=True):
            bench = ScenarioBench(
                runner, {name: getattr(config, name) for name in (*own, "group_cap")}
            )
            plain = StudyDecoder(config.replace(scale=1, offset=0, minima=0, msg_table=""))
            by_sum_product = goal.baseline == "float-bp"
            self.baselines[bench] = (
                plain.sum_product(bench.code) if by_sum_product else plain.twin()
            )
            self.benches.append(bench)

    def on(self, bench: ScenarioBench, comma: str = "") -> str:
        """The words that name a scenario in a message, if there are several."""
        return f"{comma} on {bench}{comma}" * (len(self.benches) > 1)

    def candidates(self) -> Iterator[Config]:
        """Configurations that meet the goal on the search's own noise, the narrowest first."""
        goal, fer = self.goal, self.goal.target_fer
        if (frames := goal.min_errors / fer) * self.longest.edges > _LONG_COUNT:
            advice = f" With {argument('floor', True)} such rates are estimated, in minutes."
            possible = all(bench.conditions.channel in CHANNELS for bench in self.benches)
            self.tell(
                f"Counting down to FER {fer:g} takes {frames:.0e} frames or more per "
                f"point, which may take hours.{advice * replace(goal, floor=possible).estimated}"
            )
        if self.first_table:
            table = self.narrowed(self.table(self.first_table, fer)[0])
            yield from self.sized(table, self.harmless(table, fer))
            return
        aims = self.counted_aims(fer, goal.loss_budget or 0)
        for best in self.widths(aims, fer):
            # A narrower word may use up what is left of the budget, but for a margin.
            limit = min(max(fer * _GOOD_ENOUGH, _HARMLESS * self.worst(best, aims, fer)), fer)
            yield from self.sized(best, functools.partial(self.within, aims, fer, limit))

    def table(self, start: Config, fer: float) -> tuple[Config, list[Pool]]:
        """The best table found for `fer`, and the pools that it was chosen on."""
        return design_table(
            self.benches,
            start,
            fer,
            min_errors=self.goal.min_errors,
            pinned=self.fixed,
            tell=self.tell,
            loss=self.rough_loss,
        )

    def rough_loss(self, bench: ScenarioBench, config: Config, fer: float) -> float:
        errors = self.goal.min_errors
        theirs = rough_ebn0(bench.runner, self.baselines[bench], fer, errors)
        return bench.needs(config, fer, errors) - theirs

    def narrowed(self, config: Config) -> Config:
        return config if "msg_bits" in self.pinned else narrowest_messages(config)

    def baseline_needs(self, bench: ScenarioBench, needed: Estimate) -> float:
        if needed.value is None:
            name = self.baselines[bench].family
            raise InputError(f"the baseline, {name}, {needed.note}{self.on(bench)}.")
        return needed.value

    def counted_aims(self, fer: float, budget: float) -> dict[ScenarioBench, float]:
        """For each bench, the Eb/N0 at which a candidate must reach `fer`."""
        aims = {}
        for bench, baseline in self.baselines.items():
            curve = walk(bench.runner, baseline, fer, min_errors=self.goal.min_errors)
            aims[bench] = round(self.baseline_needs(bench, crossing(curve, fer)) + budget, 2)
            self.tell(
                f"{baseline.family} needs {crossing(curve, fer)} dB for FER {fer:g}"
                f"{self.on(bench)}, so the search runs at {aims[bench]:g} dB."
            )
        return aims

    def rates(
        self, config: Config, aims: Mapping[ScenarioBench, float], fer: float
    ) -> Iterator[float]:
        """The error rate on each bench of `aims`, counted well enough to compare it with `fer`."""
        limits = Limits(self.goal.min_errors, math.ceil(self.goal.min_errors / fer))
        return (score(b.runner, b.decoder(config).config, at, limits) for b, at in aims.items())

    def worst(self, config: Config, aims: Mapping[ScenarioBench, float], fer: float) -> float:
        return max(self.rates(config, aims, fer))

    def within(
        self, aims: Mapping[ScenarioBench, float], fer: float, limit: float, config: Config
    ) -> bool:
        return all(rate <= limit for rate in self.rates(config, aims, fer))

    def widths(self, aims: dict[ScenarioBench, float], fer: float) -> Iterator[Config]:
        """For each message width in turn, the best configuration found, if it meets `aims`."""
        pinned, steps, enough = self.pinned, self.pinned_table, fer * _GOOD_ENOUGH
        # The search watches only the scenarios that have been the worst for some candidate.
        watched = dict([next(iter(aims.items()))])
        rate = functools.partial(self.worst, aims=watched, fer=fer)
        for bits in [pinned["msg_bits"]] if "msg_bits" in pinned else _WIDTHS:
            if steps and max(steps[-1]) > largest(bits):
                continue
            # A range of about ±16 suits most codes.
            start: dict[str, Any] = {"llr_bits": bits, "msg_bits": bits}
            # A table is in LSBs at every width, so its top level sets the LSB.
            start["frac_bits"] = steps[-1][1].bit_length() - 4 if steps else max(bits - 5, 0)
            best = improve(Format(start | pinned).config(self.longest), rate, self.fixed, enough)
            while rate(best) <= fer and self.worst(best, aims, fer) > max(rate(best), enough):
                rates = dict(zip(aims, self.rates(best, aims, fer), strict=True))
                bench = max(rates, key=rates.__getitem__)
                watched[bench] = aims[bench]
                best = improve(best, rate, self.fixed, enough)
            while "llr_bits" not in pinned and best.llr_bits > 2 and rate(best) <= enough:
                narrower = best.replace(llr_bits=best.llr_bits - 1)
                if not self.within(aims, fer, enough, narrower):
                    break
                best = narrower
            rates = dict(zip(watched, self.rates(best, watched, fer), strict=True))
            bench = max(rates, key=rates.__getitem__)
            self.tell(
                f"{bits}-bit messages: FER {rates[bench]:.2g} at best{self.on(bench)} "
                f"({describe(best, omit=own_settings(self.codes, pinned))})."
            )
            if rates[bench] <= fer:
                yield best
            else:
                decoder = bench.runner.identified(bench.decoder(best))
                point = bench.runner.counts.curves[decoder][aims[bench]]
                self._look_for_parity_errors(bench.runner, decoder, {aims[bench]: point})

    def sized(self, config: Config, acceptable: Callable[[Config], bool]) -> Iterator[Config]:
        """`config`; with ``all_words``, first with its other words as narrow as is `acceptable`."""
        if not self.goal.all_words:
            yield config
            return
        for each in narrower_words(config, self.codes, self.pinned, acceptable):
            posteriors = f"{each.app_bits}-bit" if each.app_bits else "unlimited"
            messages = each.c2v_bits or each.stored_msg_bits
            self.tell(f"Trying {posteriors} posteriors and {messages}-bit c2v messages.")
            yield each

    def harmless(self, config: Config, fer: float) -> Callable[[Config], bool]:
        """A test that a changed `config` still reaches about `fer` where `config` does."""

        def test(changed: Config) -> bool:
            aims = {b: round(b.needs(config, fer, self.goal.min_errors), 2) for b in self.benches}
            pairs = zip(self.rates(changed, aims, fer), self.rates(config, aims, fer), strict=True)
            return all(after <= _HARMLESS * before for after, before in pairs)

        return test

    def confirm(self, bench: ScenarioBench, fresh: Runner, config: Config) -> Pick:
        """Measure `config` with a runner of the bench's scenario, whose noise is new."""
        goal, decoder, baseline = self.goal, bench.decoder(config), self.baselines[bench]
        ours, theirs = (
            walk(fresh, each, goal.target_fer, min_errors=2 * goal.min_errors)
            for each in (decoder, baseline)
        )
        lost = loss(ours, theirs, goal.target_fer)
        # A floor that the baseline has too comes from the code, and no word width removes it.
        floor = (
            _within_budget(lost, goal)
            and _has_floor(fresh, decoder, goal.target_fer)
            and not _has_floor(fresh, baseline, goal.target_fer)
        )
        if floor or not _within_budget(lost, goal):
            self._look_for_parity_errors(fresh, decoder, ours)
        return Pick(decoder.config, baseline, crossing(ours, goal.target_fer), lost, floor)

    def _look_for_parity_errors(self, runner: Runner, decoder: StudyDecoder, curve: Curve) -> None:
        """Say, once, if a candidate failed only because of bits that carry no information."""
        if self._told_of_parity:
            return
        inspector = Inspector(runner.code, runner.counts.conditions, runner.execution.jobs)
        if (failing := inspector.failing(decoder, curve)) and (note := parity_note(failing)):
            self._told_of_parity = True
            self.tell(f"{decoder.name}: {note}.")


class _EstimatingSearch(_Search):
    """The same below the depth of counting: each counted candidate then has its floor lowered."""

    #: What the baseline needs for the target, and the Eb/N0 at which the search aims to reach it.
    needed: dict[ScenarioBench, Estimate]
    aims: dict[ScenarioBench, float]

    def candidates(self) -> Iterator[Config]:
        goal, self.needed = self.goal, {}
        for bench, baseline in self.baselines.items():
            needed = estimated_ebn0(bench.runner, baseline, goal.target_fer, goal.min_errors)
            self.needed[bench] = needed
            self.baseline_needs(bench, needed)
            self.tell(
                f"{baseline.family} needs an estimated {needed} dB for FER "
                f"{goal.target_fer:g}{self.on(bench)}."
            )
        if self.first_table:
            yield from self._deep_tables(self.first_table)
            return
        deep = self._deep_search(budget := goal.loss_budget or 0)
        aims = self.counted_aims(_WATERFALL_FER, budget + _WATERFALL_ALLOWANCE)
        for config in self.widths(aims, _WATERFALL_FER):
            pools = [self._waterfall_pool(bench, config) for bench in self.benches]
            best, fer = deep.lower_floor(
                config, pools, self._neighbours, lambda c: _LLR_BIT_COST * c.llr_bits
            )
            if fer <= goal.target_fer:
                yield from self._sized(deep, best, goal.target_fer)

    def _waterfall_pool(self, bench: ScenarioBench, config: Config) -> Pool:
        errors = self.goal.min_errors
        size = min(round(_POOL_ERRORS * errors / _POOL_FER) // 10, _POOL_LLRS // bench.code.n)
        pool = bench.gather(config, bench.needs(config, _POOL_FER, errors), range(10 * size), size)
        return pool._replace(importance=1 / len(self.benches))

    def _deep_tables(self, start: Config) -> Iterable[Config]:
        table, pools = self.table(start, _WATERFALL_FER)
        if (budget := self.goal.loss_budget) is None:  # It should lose no more than it does there.
            losses = (self.rough_loss(bench, table, _WATERFALL_FER) for bench in self.benches)
            budget = max(*losses, _WATERFALL_ALLOWANCE)
        near = functools.partial(neighbours, pinned=fixed_settings(self.hard, self.fixed))
        deep = self._deep_search(budget)
        best, fer = deep.lower_floor(table, pools, near, low_top)
        return self._sized(deep, self.narrowed(best), max(fer, self.goal.target_fer))

    def _sized(self, deep: DeepSearch, config: Config, fer: float) -> Iterable[Config]:
        harmless = self.harmless(config, _WATERFALL_FER)
        return self.sized(config, lambda other: harmless(other) and deep.reaches(other, fer))

    def _deep_search(self, budget: float) -> DeepSearch:
        needed = self.needed.items()
        self.aims = {b: round(self.baseline_needs(b, ebn0) + budget, 2) for b, ebn0 in needed}
        return DeepSearch(self.aims, self.goal.target_fer, self.goal.min_errors, self.tell)

    def _neighbours(self, config: Config) -> Iterator[Config]:
        # Narrower LLRs can lower a floor, because the messages then outweigh them.
        widths = (config.llr_bits - 1, config.llr_bits + 1)
        steps = [{"llr_bits": bits} for bits in widths if 2 <= bits <= config.msg_bits]
        for step in (*near_settings(config), *steps):
            if not step.keys() & self.fixed:
                yield config.replace(**step)

    def confirm(self, bench: ScenarioBench, fresh: Runner, config: Config) -> Pick:
        goal, limit, decoder = self.goal, self.aims[bench] + _FLOOR_LOSS, bench.decoder(config)
        highest = HIGHEST_EBN0 if goal.loss_budget is None else min(limit, HIGHEST_EBN0)
        ours = estimated_ebn0(fresh, decoder, goal.target_fer, 2 * goal.min_errors, highest)
        # The baseline's estimate took no part in any choice, so it need not be made again.
        lost = difference(ours, self.needed[bench])
        return Pick(decoder.config, self.baselines[bench], ours, lost, (ours.value or 0) > limit)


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


def describe(config: Config, omit: Sequence[str] = ()) -> str:
    """The settings that the search chooses, as text, without those of `omit`."""
    settings = StudyDecoder(config).settings
    hidden = (*omit, *(("scale", "offset") if config.msg_table else ()))
    parts = [f"{n} {settings[n]:g}" for n in SEARCHED if n in settings and n not in hidden]
    # These are shown only where they are in use.
    stored = config.to_dict()
    later = [name for name in ("msg_table", *ON_REQUEST) if name in settings and name in stored]
    return ", ".join(parts + [f"{name} {settings[name]}" for name in later])
