"""Finding the known mistakes that the frames of a run would not expose."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from ..frames import Frame
from ..observation import Observation
from .catalogue import whole_design_mistakes
from .catalogue.matrix import untested_block_rows
from .evidence import visible_outputs
from .faulty_decoder import SECOND, FaultyDecoder
from .mistake import Mistake

#: The most work for examining the frames of a run, and for the search for further frames.
_RUN_WORK, _SEARCH_WORK = 20 * SECOND, 8 * SECOND
_MOST_ADDED = 24
#: A mistake that changes no value at all in this many frames is taken to be harmless here.
_TRIES_FOR_AN_EFFECT = 40
_MOST_TRIES = 1_500
#: The fault model is compared with the reference on this many frames of a run, and on each frame
#: that it adds to the run.
_VERIFIED_FRAMES = 12


class Audit:
    """Tracks which mistakes are still undetected. Its methods may raise `FaultModelError`.

    `sample` is any finished frame of the design. It tells which outputs the design has.
    """

    def __init__(self, decoder: FaultyDecoder, sample: Observation) -> None:
        self.decoder, self.sample = decoder, sample
        variants: dict[str, list[Mistake]] = {}
        spec = decoder.spec
        shows_iteration = sample.updates is not None and sample.updates.iteration is not None
        for mistake in (*whole_design_mistakes(spec), *untested_block_rows(spec)):
            relabels = any(name.startswith("traced_iteration") for name in mistake.control)
            if decoder.can_try((mistake,)) and (shows_iteration or not relabels):
                variants.setdefault(mistake.cause, []).append(mistake)
        #: The mistakes that no frame has exposed yet: the first and last variant of each cause.
        self._undetected = list(dict.fromkeys(v[i] for v in variants.values() for i in (0, -1)))
        #: The mistakes that are known to change a value inside the decoder.
        self._harmful: set[Mistake] = set()
        self._work = self._added = 0

    def add(self, frame: Frame) -> None:
        """Count a frame that the design is sent."""
        if self._work > _RUN_WORK:
            return
        if self._added < _VERIFIED_FRAMES:
            self.decoder.verify(frame)
        self._added += 1
        before = self.decoder.work
        self._drop(self._shown_by(frame))
        self._work += self.decoder.work - before

    def exposing_frames(self, candidates: Iterable[Frame]) -> Iterator[Frame]:
        """The candidates that expose a mistake which is still undetected. They count as sent."""
        return itertools.islice(self._search(candidates, keep=True), _MOST_ADDED)

    def try_out(self, candidates: Iterable[Frame]) -> None:
        """Learn which undetected mistakes are harmful, from frames that are not sent."""
        for _ in self._search(itertools.islice(candidates, _TRIES_FOR_AN_EFFECT), keep=False):
            pass

    @property
    def undetected(self) -> list[str]:
        """The causes of the mistakes that are harmful, and that no frame has exposed."""
        return list(dict.fromkeys(m.cause for m in self._undetected if m in self._harmful))

    def _search(self, candidates: Iterable[Frame], *, keep: bool) -> Iterator[Frame]:
        end = self.decoder.work + _SEARCH_WORK
        for tries, frame in enumerate(itertools.islice(candidates, _MOST_TRIES)):
            if keep and (
                tries >= _TRIES_FOR_AN_EFFECT or self.decoder.work > end - _SEARCH_WORK // 2
            ):
                self._drop({*self._undetected} - self._harmful)
            if not self._undetected or self.decoder.work > end:
                return
            if (shown := self._shown_by(frame)) and keep:
                self.decoder.verify(frame)
                self._drop(shown)
                yield frame

    def _drop(self, mistakes: set[Mistake]) -> None:
        self._undetected = [mistake for mistake in self._undetected if mistake not in mistakes]

    def _shown_by(self, frame: Frame) -> set[Mistake]:
        def outcome(*mistakes: Mistake) -> tuple[Any, int | None]:
            predicted = self.decoder.predict(mistakes, frame, None, frame.config.max_iter + 1)
            if predicted.outputs is None:  # the mistake's settings conflict with the frame's
                return None, None
            return visible_outputs(mistakes, predicted, frame, self.sample), predicted.digest

        shown, (right, right_inside) = set(), outcome()
        for mistake in self._undetected:
            seen, inside = outcome(mistake)
            if seen not in (right, None):
                shown.add(mistake)
            if seen not in (right, None) or inside not in (right_inside, None):
                self._harmful.add(mistake)
        return shown
