"""Tuning for an error rate that is too low to count, with the floor estimator.

An estimate takes far too long to make one for each candidate. But each brings failing frames, with
the error rate that they stand for. Decoding those again gives a lower bound for any other decoder
at once. So the search climbs until a decoder corrects all known failures, estimates that one, and
repeats with its failures too.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from ..config.config import Config
from ..errors import InputError
from .decoders import StudyDecoder
from .floor.estimator import HIGHEST_EBN0, Estimator
from .floor.points import crossing
from .pools import Climb, Pool, ScenarioBench
from .runner import Runner
from .statistics import Estimate, rate_interval

#: The most estimates for one starting decoder. Each lowers its floor by up to two decades.
_ROUNDS = 4
_PASSES = 3
#: This many errors of ``min_errors`` stand for an estimator's effort of 1.
_ERRORS_PER_EFFORT = 160
_LEAST_EFFORT = 0.05


def estimated_ebn0(
    runner: Runner,
    decoder: StudyDecoder,
    fer: float,
    min_errors: int,
    highest: float = HIGHEST_EBN0,
) -> Estimate:
    """The Eb/N0 that `decoder` needs for `fer`, if that is at most `highest`."""
    curve = Estimator(runner).curve(decoder, fer, _effort(min_errors), highest, brief=True)
    return crossing(curve, fer)


def _effort(min_errors: int) -> float:
    return max(min_errors / _ERRORS_PER_EFFORT, _LEAST_EFFORT)


class DeepSearch:
    """Looks for decoders that reach `target_fer` on each bench, at the Eb/N0 that `aims` gives it.

    It remembers all failures that it meets.
    """

    def __init__(
        self,
        aims: Mapping[ScenarioBench, float],
        target_fer: float,
        min_errors: int,
        tell: Callable[[str], None],
    ) -> None:
        if max(aims.values()) > HIGHEST_EBN0:
            raise InputError(f"FER {target_fer:g} needs more than {HIGHEST_EBN0:g} dB.")
        self._aims, self._tell = aims, tell
        self._estimators = {bench: Estimator(bench.runner) for bench in aims}
        self._target_fer, self._effort = target_fer, _effort(min_errors)
        self._failures: list[Pool] = []

    def lower_floor(
        self,
        start: Config,
        waterfall: Sequence[Pool],
        neighbours: Callable[[Config], Iterable[Config | None]],
        penalty: Callable[[Config], float],
    ) -> tuple[Config, float]:
        """The decoder near `start` with the lowest estimate, and that estimate.

        It stops at the first that meets the target. The pools `waterfall` keep it from giving up
        more at high error rates than that takes. The estimate is infinite if none was worth making.
        """
        config, rates = start, dict[Config, float]()
        for _ in range(_ROUNDS):
            climb = Climb([*waterfall, *self._failures], [config], penalty)
            config = climb.run(neighbours, _PASSES)
            if config in rates:
                break
            name = StudyDecoder(config).name
            if (least := self._least_fer(config)) > self._target_fer:
                self._tell(f"{name}: known failures alone give an estimated FER over {least:.1e}.")
                break
            rates[config] = self._estimate(config)
            if rates[config] <= self._target_fer:
                break
        return min(rates.items(), key=lambda item: item[1], default=(config, math.inf))

    def reaches(self, config: Config, fer: float) -> bool:
        """Whether the estimates of `config` are at most `fer`."""
        return self._least_fer(config) <= fer and self._estimate(config, fer) <= fer

    def _estimate(self, config: Config, enough: float = math.inf) -> float:
        """The largest estimate of any scenario, or the first that is above `enough`."""
        worst = 0.0
        for bench, ebn0 in self._aims.items():
            where = bench.decoder(config), ebn0, self._effort
            point = self._estimators[bench].point(*where)
            on = f" on {bench}" * (len(self._aims) > 1)
            self._tell(f"{where[0].name}: estimated FER at {ebn0:g} dB{on}: {point}.")
            sent, llr = self._estimators[bench].failures(*where)
            if len(sent):
                weights = np.full(len(sent), point.fer / len(sent))
                self._failures.append(Pool(bench, sent, llr, weights, self._target_fer / 2))
            if (worst := max(worst, point.fer)) > enough:
                break
        return worst

    def _least_fer(self, config: Config) -> float:
        """A lower bound on the error rate of `config`, from the known failures."""
        bounds = [0.0]
        for pool in self._failures:
            failed, _ = pool.bench.outcome(config, pool.sent, pool.llr)
            # A pool may hold a frame or two that no decoder corrects, and those prove little.
            bounds.append(
                rate_interval(max(int(failed.sum()) - 2, 0), len(failed))[0] * pool.weights.sum()
            )
        return max(bounds)
