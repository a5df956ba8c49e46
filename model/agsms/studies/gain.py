"""Choosing the gain in front of the quantizer, and so the LSB, that suits a decoder's widths."""

import math

from ..config.config import Config
from .decoders import StudyDecoder
from .runner import Limits, Runner
from .walk import decades, walk

#: Frame errors for each gain that is tried.
SEARCH_ERRORS = 40

#: LSBs lie on a grid of this many to the octave, from 2^-16 to 2^4.
_PER_OCTAVE = 4
_GRID = range(-16 * _PER_OCTAVE, 4 * _PER_OCTAVE + 1)
#: How often a search may move on to the Eb/N0 that its latest gain needs.
_ROUNDS = 3


def score(runner: Runner, config: Config, ebn0: float, limits: Limits) -> float:
    """The error rate up to the last error that `limits` ask for: the same however it was saved."""
    tally = runner.measure(StudyDecoder(config), ebn0, limits)
    failures = [frame for frame in tally.failures if frame < limits.max_frames]
    if len(failures) < limits.min_errors:
        return len(failures) / limits.max_frames
    return limits.min_errors / (failures[limits.min_errors - 1] + 1)


def best_gain(runner: Runner, config: Config, target_fer: float) -> Config:
    """`config` with the gain that gives the fewest frame errors near `target_fer`.

    The search goes down one decade at a time, so that wrong gains are dropped where that is cheap.
    """
    # A first guess: an LSB of 2 at 3 bits and of 0.5 at 6, where the range matters most.
    bits = (config.llr_bits + config.msg_bits) / 2
    place = max(round(_PER_OCTAVE * (1 - 0.65 * (bits - 3))), _GRID[0])
    for fer in decades(target_fer):
        limits = Limits(SEARCH_ERRORS, math.ceil(2 * SEARCH_ERRORS / fer))
        for _ in range(_ROUNDS):
            curve = walk(runner, StudyDecoder(_at(config, place)), fer, min_errors=SEARCH_ERRORS)
            ebn0 = max((point for point in curve if curve[point].fer >= fer), default=min(curve))
            reached = curve[max(curve)].fer < fer
            before, place = place, _climb(runner, config, place, ebn0, limits)
            if reached or place == before:
                break
    return _at(config, place)


def _climb(runner: Runner, config: Config, place: int, ebn0: float, limits: Limits) -> int:
    while True:
        near = [other for step in (0, 1, -1, 2, -2) if (other := place + step) in _GRID]
        best = min(near, key=lambda other: score(runner, _at(config, other), ebn0, limits))
        if best == place:
            return place
        place = best


def _at(config: Config, place: int) -> Config:
    """`config` with the LSB at one place of the grid. The gain is short enough to be typed."""
    gain = 2.0 ** (-place / _PER_OCTAVE - config.frac_bits)
    return config.replace(llr_gain=float(f"{min(max(gain, 1e-9), 1e9):.3g}"))
