"""Pools of hard frames, and a hill climb that compares decoders on them.

Most frames decode whatever the settings are, so simulating them again for every candidate is
wasted. A *pool* keeps only the frames that one decoder finds hardest. Similar decoders fail almost
only on those, so the pool gives nearly their error rate, for a small part of the work.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channel.frames import Channel
from ..config.config import Config
from ..decoders.api import decode, fast_decoder, thread_count
from .decoders import StudyDecoder
from .runner import Runner
from .scenarios import scenario_name
from .search import rough_ebn0

#: LLRs that are made and decoded in one call.
_BATCH_LLRS = 2**17
#: A candidate is compared after each of these shares of the frames, and most are dropped early.
_STAGES = (1 / 8, 1 / 4, 1 / 2, 1)
#: At each stage, the most that a candidate's cost may lie above the best one's, in standard
#: deviations of their difference.
_ALLOWED_SIGMAS = (1.2, 0.8, 0.3, 0.0)
#: A frame is late if it takes more than this share of the iterations.
_LATE = 0.6
#: Added to a counted pool's errors, so that the last few of them do not decide the search.
_SLACK_ERRORS = 8


class Pool(NamedTuple):
    """Frames of one Eb/N0. The weights of those that a decoder fails add up to its error rate.

    That sum is a lower bound, because the decoder may also fail on frames that the pool lacks.
    """

    bench: "ScenarioBench"
    sent: NDArray[np.uint8]
    llr: NDArray[np.floating]
    weights: NDArray[np.float64]
    #: The error rate below which a further gain on this pool counts for little.
    slack: float
    #: The factor on this pool's term in the cost of a `Climb`.
    importance: float = 1.0
    #: Whether a frame that decodes late counts as part of an error there. In the waterfall such
    #: frames come and go with the errors, so they show smaller differences than the errors alone.
    counts_late: bool = False

    def rate(self, config: Config) -> float:
        """The error rate that the pool shows for `config`."""
        return float(self.weights @ self.bench.outcome(config, self.sent, self.llr)[0])


class ScenarioBench:
    """One scenario of a search. It counts errors with `runner`, and decodes single frames.

    `own` has the settings that this scenario's code keeps, whatever a candidate says.
    """

    def __init__(self, runner: Runner, own: Mapping[str, Any] | None = None) -> None:
        self.runner, self.code, self.conditions = runner, runner.code, runner.counts.conditions
        self._own, self._jobs = own or {}, thread_count(runner.execution.jobs)
        self._columns: Any = slice(None)
        if self.conditions.errors_in == "information":
            self._columns = self._channel(0).random_columns

    def __str__(self) -> str:
        return scenario_name(self.code, self.conditions.link)

    def decoder(self, config: Config) -> StudyDecoder:
        """The decoder that a candidate is in this scenario."""
        return StudyDecoder(config.replace(**self._own) if self._own else config)

    def needs(self, config: Config, fer: float, min_errors: int) -> float:
        """Roughly the Eb/N0 at which a candidate reaches `fer`."""
        return rough_ebn0(self.runner, self.decoder(config), fer, min_errors)

    def _channel(self, ebn0: float) -> Channel:
        return Channel(self.code, ebn0=ebn0, seed=self.conditions.seed, link=self.conditions.link)

    def _failed(self, bits: NDArray[Any], sent: NDArray[np.uint8]) -> NDArray[np.bool_]:
        return np.asarray((bits.view(np.uint8) != sent)[:, self._columns].any(axis=1))

    def outcome(
        self, config: Config, sent: NDArray[np.uint8], llr: NDArray[np.floating]
    ) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Which of the frames `config` decodes wrongly, and how late each ends, from 0 to 1."""
        config = self.decoder(config).config
        results = decode(self.code, llr, config, jobs=self._jobs)
        late = ((results.iterations - 1) / config.max_iter - _LATE) / (1 - _LATE)
        return self._failed(results.bits, sent), np.maximum(late, 0) * config.stop_rule.stops_early

    def gather(self, config: Config, ebn0: float, frames: range, size: int) -> Pool:
        """The `size` hardest of `frames`: those that `config` fails, then those it decodes last."""
        channel, n, config = self._channel(ebn0), self.code.n, self.decoder(config).config
        if not config.stop_rule.stops_early:
            config = config.replace(stop="iteration")
        step = max(_BATCH_LLRS // n, 32)

        fast = fast_decoder(self.code, config, "fixed")

        def hardness(start: int) -> NDArray[np.float32]:
            count = min(step, frames.stop - start)
            if fast:  # This spares the conversions of `decode`, which cost as much as easy frames.
                values = fast.input_buffer(count)
                sent: NDArray[np.uint8] = np.empty(values.shape, np.uint8)
                channel.fill(start, fast.quantizer, sent, values)
                padded, report, _ = fast.run_in_buffer(values)
                posterior, iterations = padded[:, :n], report.iterations
            else:
                sent, llr = channel.padded_frames(start, count)
                results = decode(self.code, llr[:, :n], config, backend="reference")
                posterior, iterations = results.posterior, results.iterations.astype(np.int64)
            # Among frames of as many iterations, weak posteriors mark the harder ones.
            weakness = 1 / (2 + np.abs(posterior[:, :: max(n // 32, 1)]).mean(axis=1))
            failed = self._failed(posterior < 0, sent[:, :n])
            return (iterations + weakness + config.max_iter * failed).astype(np.float32)

        threads = ThreadPoolExecutor(self._jobs)
        try:
            hard = np.concatenate(list(threads.map(hardness, frames[::step])))
        finally:
            threads.shutdown(cancel_futures=True)
        numbers = frames.start + np.sort(np.argsort(-hard, kind="stable")[:size])
        kept = [channel.padded_frames(int(number), 1) for number in numbers]
        sent, llr = (np.concatenate(rows)[:, :n] for rows in zip(*kept, strict=True))
        weights = np.full(len(kept), 1 / len(frames))
        return Pool(self, sent, llr, weights, _SLACK_ERRORS / len(frames))


class Climb:
    """Lowers a decoder's cost: its `penalty`, and log(error rate + slack) for each pool.

    It begins at the best of `starts`.
    """

    def __init__(
        self,
        pools: Sequence[Pool],
        starts: Sequence[Config],
        penalty: Callable[[Config], float] = lambda _: 0.0,
    ) -> None:
        self._pools, self._penalty = pools, penalty
        # The frames of all pools are interleaved, so that each stage has its share of every pool.
        order = np.argsort(
            np.concatenate([np.linspace(0, 1, len(pool.sent)) for pool in pools]), kind="stable"
        )
        self._weights = np.concatenate([pool.weights for pool in pools])[order]
        self._pool_of = np.repeat(range(len(pools)), [len(pool.sent) for pool in pools])[order]
        #: The places of each pool's frames in that order, ascending.
        self._places = [np.flatnonzero(self._pool_of == number) for number in range(len(pools))]
        self._slack = np.array([pool.slack for pool in pools])
        self._importance = np.array([pool.importance for pool in pools])
        self.best, self._errors = starts[0], self._errors_of(starts[0], slice(0, len(order)))
        self._tried = {self.best}
        for other in starts:
            self.offer(other)

    def _errors_of(self, config: Config, rows: slice) -> NDArray[np.float64]:
        errors = np.empty(len(self._pool_of))
        for pool, places in zip(self._pools, self._places, strict=True):
            part = slice(*np.searchsorted(places, [rows.start, rows.stop]))
            if part.stop > part.start:
                failed, late = pool.bench.outcome(config, pool.sent[part], pool.llr[part])
                errors[places[part]] = np.maximum(failed, late * pool.counts_late)
        return errors[rows]

    def _rates(self, errors: NDArray[np.float64]) -> NDArray[Any]:
        return np.bincount(self._pool_of, self._weights * errors, len(self._slack)) + self._slack

    def offer(self, candidate: Config) -> bool:
        """Take `candidate` as the best decoder if it is better. Say whether it was."""
        if candidate in self._tried:
            return False
        self._tried.add(candidate)
        before = self._rates(self._errors)
        # What an error in each frame adds to the cost.
        effect = self._weights * (self._importance / before)[self._pool_of]
        penalty = self._penalty(candidate) - self._penalty(self.best)
        errors, done = self._errors.copy(), 0
        for share, allowed in zip(_STAGES, _ALLOWED_SIGMAS, strict=True):
            rows = slice(done, done := math.ceil(share * len(errors)))
            errors[rows] = self._errors_of(candidate, rows)
            change = self._importance @ np.log(self._rates(errors) / before) + share * penalty
            if change > allowed * np.linalg.norm(effect * (errors - self._errors)):
                return False
        if change >= 0:
            return False
        self.best, self._errors = candidate, errors
        return True

    def run(self, neighbours: Callable[[Config], Iterable[Config | None]], passes: int) -> Config:
        """Try each kind of step in turn, and repeat it while it helps, for up to `passes` passes.

        `neighbours` lists the same steps in the same order for every decoder, with None for a step
        that is not possible from there.
        """
        for _ in range(passes):
            before, place, near = self.best, 0, list(neighbours(self.best))
            while place < len(near):
                if (candidate := near[place]) and self.offer(candidate):
                    near = list(neighbours(self.best))
                else:
                    place += 1
            if self.best == before:
                break
        return self.best
