"""A closer look at a decoder: the values in its words, and what its failing frames have in common.

The counts of a study say how often a decoder fails. To say why, a few of its frames are made again
and decoded once more, some of them with one setting changed.
"""

from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channel.frames import Channel
from ..codes.code import Code
from ..config.config import WORDS, Config, largest, smallest
from ..decoders.api import decode
from ..decoders.reference import written_values
from ..decoders.result import Results
from ..decoders.stopping import SPARE_ITERATIONS
from ..errors import InputError
from ..fixed_point import quantize
from .counts import Conditions
from .decoders import StudyDecoder
from .simulate import compiled_decoder
from .statistics import Curve

#: The most frames, and LLRs, that are decoded again for one question.
_MOST_FRAMES, _MOST_LLRS = 100, 2**20
#: Fewer failing frames than this say too little.
_FEWEST_FAILURES = 10
#: Only the reference back end shows every value, and it is slow. By default it decodes frames until
#: it has done enough work, and no frame that is too much. A unit of work is one small group.
_HISTOGRAM_FRAMES, _ENOUGH_WORK, _TOO_MUCH_WORK = 16, 1000, 20_000
#: A group that is not a layer also takes one unit for each so many edges of the code.
_EDGES_PER_UNIT = 6000


class Histogram(NamedTuple):
    """How often each value, in LSBs, was written to one word."""

    #: Its name in `WORDS`, and its width; 0 if it has no limit of its own.
    word: str
    bits: int
    frames: int
    #: The share of the values that are saturated; None if the word has no limit of its own.
    saturated: float | None
    values: list[int]
    counts: list[int]

    @classmethod
    def of(cls, config: Config, word: str, frames: int, counts: Counter[int]) -> "Histogram":
        """The histogram of the values that `counts` holds."""
        saturated, values = None, sorted(counts)
        if bits := getattr(config, WORDS[word]):
            ends = smallest(bits, config.saturation), largest(bits)
            saturated = sum(counts[end] for end in ends) / counts.total()
        return cls(word, bits, frames, saturated, values, [counts[value] for value in values])


class FailingFrames(NamedTuple):
    """What some failing frames of one point have in common."""

    ebn0: float
    frames: int
    #: Those with no wrong information bit, and those of them whose wrong bits all have degree 1.
    parity_only: int
    degree_one_only: int
    #: For each word that has a limit of its own: the frames that decode without that limit.
    cured: dict[str, int]


class StoppedFrames(NamedTuple):
    """Whether the stop rule ended the first frames of one point."""

    ebn0: float
    #: Frames that were right well before the iteration limit, and those that still ran up to it.
    right_early: int
    not_stopped: int


class Inspector:
    """Decodes some frames of a study again, when a question about them is first asked."""

    def __init__(
        self,
        code: Code,
        conditions: Conditions,
        jobs: int | None,
        histogram_frames: int | None = None,
    ) -> None:
        self.code, self._conditions, self._jobs = code, conditions, jobs
        self._histogram_frames = histogram_frames
        self._sample = min(max(_MOST_LLRS // code.n, _FEWEST_FAILURES), _MOST_FRAMES)
        self._histograms: dict[tuple[StudyDecoder, float], list[Histogram]] = {}

    def failing(self, decoder: StudyDecoder, curve: Curve) -> FailingFrames | None:
        """Look at the first failing frames of the highest point that has enough of them."""
        erring = [ebn0 for ebn0, tally in curve.items() if tally.frame_errors >= _FEWEST_FAILURES]
        if not erring or not compiled_decoder(self.code, decoder):
            return None
        channel = self._channel(ebn0 := max(erring))
        made = [channel.frames(number, 1) for number in curve[ebn0].failures[: self._sample]]
        sent, llr = (np.concatenate(rows) for rows in zip(*made, strict=True))
        wrong = self._decode(decoder, llr).bits != sent
        parity_only = ~wrong[:, channel.random_columns].any(axis=1)
        degree_one = ~wrong[:, self.code.column_degree > 1].any(axis=1)
        cured = {}
        for word in ("c2v", "app") if decoder.arithmetic == "fixed" else ():
            if getattr(decoder.config, WORDS[word]):
                with suppress(InputError):  # A user's rule need not work at another width.
                    freed = self._decode(decoder, llr, **{WORDS[word]: 0})
                    cured[word] = int(self._right(channel, freed, sent).sum())
        counts = int(parity_only.sum()), int((parity_only & degree_one).sum())
        return FailingFrames(ebn0, len(sent), *counts, cured)

    def stopping(self, decoder: StudyDecoder, curve: Curve) -> StoppedFrames | None:
        """Look at the first frames of the highest point, unless most of them ended early."""
        config, tally = decoder.config, curve[ebn0 := max(curve)]
        early = config.max_iter - config.stop_delay - SPARE_ITERATIONS
        late = tally.iterations >= tally.frames * config.max_iter / 2
        if early < 1 or not late or not config.stop_rule.stops_early:
            return None
        if not compiled_decoder(self.code, decoder):
            return None
        channel = self._channel(ebn0)
        sent, llr = channel.frames(0, self._sample)
        right = self._right(channel, self._decode(decoder, llr, max_iter=early), sent)
        ran_on = self._decode(decoder, llr).iterations == config.max_iter
        return StoppedFrames(ebn0, int(right.sum()), int((right & ran_on).sum()))

    def histograms(self, decoder: StudyDecoder, curve: Curve, ebn0: float) -> list[Histogram]:
        """The values in each word of a fixed-point decoder, on the first frames at `ebn0`."""
        if (frames := self._histogram_frames) is None:
            nearest = curve[min(curve, key=lambda point: abs(point - ebn0))]
            work = max(nearest.groups / nearest.frames, 1)
            if not decoder.config.schedule.layered:
                work *= 1 + self.code.edges / _EDGES_PER_UNIT
            frames = min(int(_ENOUGH_WORK / work) + 1, _HISTOGRAM_FRAMES) * (work <= _TOO_MUCH_WORK)
        if (decoder, ebn0) not in self._histograms:
            counts = self._count_values(decoder.config, ebn0, frames)
            self._histograms[decoder, ebn0] = [
                Histogram.of(decoder.config, word, frames, counts[word])
                for word in WORDS
                if counts[word]
            ]
        return self._histograms[decoder, ebn0]

    def _count_values(self, config: Config, ebn0: float, frames: int) -> dict[str, Counter[int]]:
        code, channel = self.code, self._channel(ebn0)
        counts = {word: Counter[int]() for word in WORDS}
        sent = np.unique(np.concatenate(self._conditions.link.transmissions(code)))
        for number in range(frames):
            values = quantize(channel.frames(number, 1).llr[0], config)
            written = {word: [values[:0]] for word in WORDS} | {"llr": [values[sent]]}
            for step in written_values(code, config, values):
                for word, new in (("msg", step.v2c), ("c2v", step.c2v), ("app", step.posterior)):
                    written[word].append(new)
            for word, parts in written.items():
                found, times = np.unique(np.concatenate(parts), return_counts=True)
                counts[word].update(dict(zip(found.tolist(), times.tolist(), strict=True)))
        return counts

    def _channel(self, ebn0: float) -> Channel:
        conditions = self._conditions
        return Channel(self.code, ebn0=ebn0, seed=conditions.seed, link=conditions.link)

    def _decode(self, decoder: StudyDecoder, llr: NDArray[Any], **changes: Any) -> Results:
        config = decoder.config.replace(**changes)
        return decode(self.code, llr, config, arithmetic=decoder.arithmetic, jobs=self._jobs)

    def _right(self, channel: Channel, results: Results, sent: NDArray[Any]) -> NDArray[np.bool_]:
        wrong = results.bits != sent
        if self._conditions.errors_in == "information":
            wrong = wrong[:, channel.random_columns]
        return ~wrong.any(axis=1)
