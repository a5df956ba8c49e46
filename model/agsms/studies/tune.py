"""Searching for the narrowest word widths, and the settings, that keep a loss within a budget."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..channel.frames import MAX_SEED
from ..codes.code import Code
from ..config.config import PARAMETERS, Config, largest
from ..config.defaults import default_config
from ..errors import InputError, require_choice, require_integer
from .counts import KEPT_FAILURES, Conditions
from .decoders import StudyDecoder
from .runner import Execution, Limits, Runner, open_runner
from .search import score, walk
from .statistics import Estimate, crossing, loss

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


class Pick(NamedTuple):
    """A configuration, and how it did on noise that the search never saw."""

    config: Config
    baseline: StudyDecoder
    ebn0: Estimate
    loss: Estimate
    #: Whether its curve flattens within the next decade, where the baseline's does not.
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
    #: In dB, against `baseline`.
    loss_budget: float
    #: The arithmetic of the baseline: on the same schedule, with no scale or offset.
    baseline: str = "float-bp"
    min_errors: int = 50
    #: The search uses this seed, and each confirmation one of the next.
    seed: int = 0
    channel: str = "bpsk"
    interleaver: str = "none"
    errors_in: str = "codeword"

    def __post_init__(self) -> None:
        require_choice("baseline", self.baseline, BASELINES)
        require_integer("min_errors", self.min_errors, 1, KEPT_FAILURES)
        require_integer("seed", self.seed, 0, MAX_SEED - len(_WIDTHS))
        if not abs(self.loss_budget) <= 10:
            raise InputError(f"the loss budget must be from -10 to 10 dB, not {self.loss_budget}.")


def tune(
    code: Code,
    goal: Goal,
    pinned: dict[str, Any],
    *,
    directory: Path | None,
    execution: Execution,
    tell: Callable[[str], None],
) -> Pick | None:
    """Find the narrowest configuration that meets `goal`. The settings `pinned` are kept.

    One with an error floor is returned only if no other meets it, and None if none does at all.
    With a `directory`, the counts are kept there for resuming.
    """

    def runner(seed: int) -> Any:
        folder = directory and directory / f"seed-{seed}"
        conditions = Conditions(
            seed=seed, channel=goal.channel, interleaver=goal.interleaver, errors_in=goal.errors_in
        )
        return open_runner(code, conditions, folder, execution)

    widest = _widest(code, pinned)
    if widest.msg_table:
        pinned = {"scale": 1, "offset": 0} | pinned
    plain = StudyDecoder(widest.replace(scale=1, offset=0, minima=0, msg_table=""))
    baseline = plain.sum_product(code) if goal.baseline == "float-bp" else plain.twin()
    with runner(goal.seed) as search:
        curve = walk(search, baseline, goal.target_fer, min_errors=goal.min_errors)
        needed = crossing(curve, goal.target_fer)
        if needed.value is None:
            raise InputError(f"the baseline, {baseline.family}, {needed.note}.")
        ebn0 = round(needed.value + goal.loss_budget, 2)
        tell(f"{baseline.family} needs {needed} dB, so the search runs at {ebn0:g} dB.")
        with_floor: Pick | None = None
        for attempt, config in enumerate(_candidates(search, ebn0, goal, pinned, tell), start=1):
            with runner(goal.seed + attempt) as fresh:
                pick = _confirm(fresh, config, baseline, goal)
            tell(f"On fresh noise it loses {pick.loss} dB. {pick.loss.note}".strip())
            if _within_budget(pick.loss, goal):
                if not pick.floor:
                    return pick
                tell(f"But it has an error floor above FER {goal.target_fer / 10:g}.")
                with_floor = with_floor or pick
    return with_floor


def _candidates(
    runner: Runner, ebn0: float, goal: Goal, pinned: dict[str, Any], tell: Callable[[str], None]
) -> Iterator[Config]:
    """For each message width in turn, the best configuration found, if it meets the target."""
    enough = goal.target_fer * _GOOD_ENOUGH
    limits = Limits(goal.min_errors, math.ceil(goal.min_errors / goal.target_fer))

    def rate(config: Config) -> float:
        return score(runner, config, ebn0, limits)

    steps = _widest(runner.code, pinned).msg_steps
    for bits in [pinned["msg_bits"]] if "msg_bits" in pinned else _WIDTHS:
        if steps and max(steps[-1]) > largest(bits):
            continue
        # A range of about ±16 suits most codes.
        start: dict[str, Any] = {"llr_bits": bits, "msg_bits": bits, "frac_bits": max(bits - 5, 0)}
        if steps:  # A table is in LSBs at every width, so its top level sets the LSB.
            start["frac_bits"] = steps[-1][1].bit_length() - 4
        best = improve(default_config(runner.code, **(start | pinned)), rate, pinned, enough)
        while "llr_bits" not in pinned and best.llr_bits > 2 and rate(best) <= enough:
            if rate(narrower := best.replace(llr_bits=best.llr_bits - 1)) > enough:
                break
            best = narrower
        tell(f"{bits}-bit messages: FER {rate(best):.2g} at best ({describe(best)}).")
        if rate(best) <= goal.target_fer:
            yield best


def _widest(code: Code, pinned: dict[str, Any]) -> Config:
    """The pinned settings, with messages wide enough for any ``msg_table`` among them."""
    settings: dict[str, Any] = {"msg_bits": 16} if pinned.get("msg_table") else {}
    return default_config(code, **(settings | pinned))


def _confirm(runner: Runner, config: Config, baseline: StudyDecoder, goal: Goal) -> Pick:
    ours, theirs = (
        walk(runner, decoder, goal.target_fer, min_errors=2 * goal.min_errors)
        for decoder in (StudyDecoder(config), baseline)
    )
    lost = loss(ours, theirs, goal.target_fer)
    # A floor that the baseline has too comes from the code, and wider words would not remove it.
    floor = (
        _within_budget(lost, goal)
        and _has_floor(runner, StudyDecoder(config), goal.target_fer)
        and not _has_floor(runner, baseline, goal.target_fer)
    )
    return Pick(config, baseline, crossing(ours, goal.target_fer), lost, floor)


def _within_budget(lost: Estimate, goal: Goal) -> bool:
    return lost.value is not None and lost.value <= goal.loss_budget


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
    return ", ".join(f"{name} {settings[name]:g}" for name in SEARCHED if name in settings)
