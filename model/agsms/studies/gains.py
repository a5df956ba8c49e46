"""Choosing the gain in front of the quantizer, and so the LSB, that suits a decoder's widths."""

import functools
import math
from collections.abc import Sequence

from ..config.config import Config
from .decoders import StudyDecoder
from .floor.cures import brief_curve, coarser
from .floor.estimator import HIGHEST_EBN0, Estimator
from .floor.points import crossing
from .runner import Limits, Runner
from .search import decades, rough_ebn0, score, walk

#: Frame errors for each gain that is tried.
SEARCH_ERRORS = 40

#: LSB sizes per octave on the grid that is searched, which runs from 2^-16 to 2^4.
_PER_OCTAVE = 4
_LSB_GRID = range(-16 * _PER_OCTAVE, 4 * _PER_OCTAVE + 1)
#: How often a search may move on to the Eb/N0 that its latest gain needs.
_ROUNDS = 3


def best_gain(searches: Sequence[tuple[Runner, Config]], fer: float) -> float:
    """The gain whose worst loss at `fer` is least. Each scenario has one of `searches`."""
    runner, config = searches[0]
    place = _best_place(runner, config, fer)
    if len(searches) > 1:
        place = _common_place(searches, place, fer)
    return _at(config, place).llr_gain


def gain_for_floor(runner: Runner, config: Config, target_fer: float, effort: float) -> float:
    """The gain for an error floor: a wider range than that of `config`, as long as that gains."""
    estimator, best, needed = Estimator(runner), config, HIGHEST_EBN0
    while True:
        curve = brief_curve(estimator, config, target_fer, effort, needed)
        found = crossing(curve, target_fer).value
        if found is None and config is not best:
            return best.llr_gain
        best, needed = config, round(found or needed, 2)
        config = coarser(config)


def _best_place(runner: Runner, config: Config, target_fer: float) -> int:
    """The place on the grid that gives the fewest frame errors near `target_fer`.

    The search goes down one decade at a time, so that wrong gains are dropped where that is cheap.
    """
    # A first guess: an LSB of 2 at 3 bits and of 0.5 at 6, where the range matters most.
    bits = (config.llr_bits + config.msg_bits) / 2
    place = max(round(_PER_OCTAVE * (1 - 0.65 * (bits - 3))), _LSB_GRID[0])
    for fer in decades(target_fer):
        limits = Limits(SEARCH_ERRORS, math.ceil(2 * SEARCH_ERRORS / fer))
        for _ in range(_ROUNDS):
            curve = walk(runner, StudyDecoder(_at(config, place)), fer, min_errors=SEARCH_ERRORS)
            ebn0 = max((point for point in curve if curve[point].fer >= fer), default=min(curve))
            reached = curve[max(curve)].fer < fer
            before, place = place, _best_nearby(runner, config, place, ebn0, limits)
            if reached or place == before:
                break
    return place


def _best_nearby(runner: Runner, config: Config, place: int, ebn0: float, limits: Limits) -> int:
    while True:
        best = min(_near(place), key=lambda other: score(runner, _at(config, other), ebn0, limits))
        if best == place:
            return place
        place = best


def _common_place(searches: Sequence[tuple[Runner, Config]], place: int, fer: float) -> int:
    """Move from `place` while that lowers the largest loss to sum-product."""

    @functools.cache
    def loss(scenario: int, place: int) -> float:
        runner, config = searches[scenario]
        decoder = StudyDecoder(_at(config, place))
        ours, theirs = (
            rough_ebn0(runner, each, fer, SEARCH_ERRORS)
            for each in (decoder, decoder.sum_product(runner.code))
        )
        return ours - theirs

    while True:
        # The worst scenario is tried first, because it rules out most places by itself.
        order = sorted(range(len(searches)), key=lambda scenario: -loss(scenario, place))
        worst = loss(order[0], place)
        better = (p for p in _near(place) if all(loss(each, p) < worst for each in order))
        if (found := next(better, None)) is None:
            return place
        place = found


def _near(place: int) -> list[int]:
    return [other for step in (0, 1, -1, 2, -2) if (other := place + step) in _LSB_GRID]


def _at(config: Config, place: int) -> Config:
    """`config` with the LSB at one place of the grid. The gain is rounded to three digits."""
    gain = 2.0 ** (-place / _PER_OCTAVE - config.frac_bits)
    return config.replace(llr_gain=float(f"{min(max(gain, 1e-9), 1e9):.3g}"))
