"""The frames of the default run, and the list of known mistakes that a run would miss."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from agsms import Code, Config, Stimulus
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.vectors.stimulus import default_ebn0

from ..checking.scoring import BATCH, ScoringRun
from ..coverage.directed import search_suite
from ..faults.audit import Audit
from ..faults.faulty_decoder import FaultModelError, FaultyDecoder
from ..frames import Frame, Numbered, frames_in_turn
from ..host.pin_codec import PinCodec
from ..host.traffic import Traffic
from ..time_limit import TimeLimit
from .hard_frames import HardFrames, spec_of

#: How a default run sends its frames again, after sending each one alone.
USER_TRAFFIC = Traffic(stall=0.3, resets=True)
#: The share of the directed suite's usual search that a default run makes.
_DIRECTED_EFFORT = 0.2

_log = logging.getLogger(__name__)


def noisy_frames(
    code: Code, config: Config, ebn0: list[float], count: int, seed: int
) -> Iterator[Frame]:
    """`count` random codewords at each Eb/N0."""
    for values, sent in Stimulus.noisy(code, config, ebn0=ebn0, frames=count, seed=seed).batches():
        for index, llr in enumerate(values):
            yield Frame(llr, config, sent=None if sent is None else sent[index])


def directed_frames(
    code: Code,
    config: Config,
    codec: PinCodec | None,
    seed: int,
    limit: TimeLimit,
    effort: float = 1,
) -> list[Frame]:
    """The directed suite, with the other run-time settings that a design's ports allow."""
    _log.info("Searching for the directed suite of %s.", code.name)
    if codec:
        vary = [name for name in RUN_TIME_SETTINGS if codec.has(f"cfg_{name}")]
        suite = search_suite(codec.code, codec.config, seed, vary, limit, effort, codec.as_received)
    else:
        suite = search_suite(code, config, seed, (), limit, effort)
    _warn_if_cut_short(limit)
    return [frame for frame in suite if not codec or codec.can_run(frame.config)]


def _warn_if_cut_short(limit: TimeLimit) -> None:
    for note in limit.notes:
        _log.warning("Note: %s. Another run may send other frames.", note)


class DefaultRun:
    """The frames that a user's design gets when none are named.

    In order: noisy frames, the directed suite, frames that do not decode, frames for every bit of
    every setting, frames that expose the remaining known mistakes, the longest frame, and frames
    that decode in their last iteration. Each stage is made only after the design has passed the one
    before. `limit` bounds the searches.
    """

    def __init__(self, run: ScoringRun, seed: int, limit: TimeLimit | None = None) -> None:
        self.run, self.seed, self._limit = run, seed, limit or TimeLimit()
        self._audits: list[Audit] = []

    def frames(self) -> Iterator[Frame]:
        """The frames. They depend only on the design's ports, the settings and the seed."""
        views = self.run.simulation.each_code
        return frames_in_turn([(view.code, self._frames_of(view.codec)) for view in views])

    def _frames_of(self, codec: PinCodec) -> Iterator[Frame]:
        seed = self.seed
        ebn0 = [default_ebn0(codec.code)]
        noisy = [*map(codec.as_received, noisy_frames(codec.code, codec.config, ebn0, BATCH, seed))]
        yield from noisy
        directed = directed_frames(
            codec.code, codec.config, codec, seed, self._limit, _DIRECTED_EFFORT
        )
        yield from directed

        decoder = FaultyDecoder(spec_of(codec))
        hard = HardFrames(codec, decoder, seed)
        with TimeLimit().step("making frames that do not decode"):
            failing = list(hard.failing())
        yield from failing
        with TimeLimit().step("making frames for the run-time settings"):
            settings = [replace(frame, once=True) for frame in hard.setting_bits()]
            long = [replace(f, once=True) for f in hard.long() if self._countable(decoder, f)]
            last = [replace(frame, once=True) for frame in hard.at_the_limit()]
        yield from settings

        _log.info("Searching for frames on which known mistakes would show.")
        sample = self.run.sample(Numbered(0, replace(noisy[0], code=codec.code)))
        exposing = []
        with self._limit.step("searching for frames that expose known mistakes"), _or_a_warning():
            audit = Audit(decoder, sample)
            # Frames that expose many mistakes go first, which leaves less work for the others.
            for frame in (*settings[:4], *failing[::-1], *directed, *settings[4:], *noisy, *long):
                audit.add(frame)
            for frame in audit.exposing_frames(hard.candidates()):
                exposing.append(replace(frame, once=True))
            for frame in last:
                audit.add(frame)
            self._audits.append(audit)
        _warn_if_cut_short(self._limit)
        yield from exposing
        yield from long
        yield from last

    def _countable(self, decoder: FaultyDecoder, frame: Frame) -> bool:
        """Whether the frame's number of groups fits the design's status port, if it has one."""
        outputs = decoder.predict((), frame).outputs
        return not (
            outputs
            and outputs["groups"] >> self.run.simulation.codec.widths.get("status_groups", 62)
        )

    def conclude(self) -> None:
        """After a complete run that passed, put the mistakes that it would miss in the report."""
        complete = len(self._audits) == len(self.run.simulation.each_code)
        if complete and not self.run.report.difference:
            self.run.report.untold = _undetected(self._audits)


class AuditedFrames:
    """Finds the known mistakes that frames chosen by the user would miss.

    This is done only for a design with no trace port and no soft output.
    """

    #: Only the first frames are examined. Later ones would rarely expose another mistake.
    _KEPT = 256

    def __init__(self, run: ScoringRun, seed: int) -> None:
        self.run, self.seed = run, seed
        self._kept: list[Numbered] = []

    def watching(self, frames: Iterator[Numbered]) -> Iterator[Numbered]:
        """Pass `frames` on unchanged, and keep the first ones."""
        for item in frames:
            if len(self._kept) < self._KEPT:
                self._kept.append(item)
            yield item

    def conclude(self, limit: TimeLimit) -> None:
        """Put the mistakes that the frames would miss in the report, unless the limit is 0."""
        codec = self.run.simulation.codec
        if self.run.report.difference or codec.shows_updates or codec.soft or not self._kept:
            return
        if not limit.seconds:
            return
        _log.info("Working out which known mistakes these frames would not have shown.")
        with (
            limit.step("working out which known mistakes these frames would miss"),
            _or_a_warning(),
        ):
            self.run.report.untold = _undetected(self._audits())
        for note in limit.notes:
            _log.warning("Note: %s.", note)

    def _audits(self) -> list[Audit]:
        audits, simulation = [], self.run.simulation
        for view in simulation.each_code:
            if kept := [item for item in self._kept if simulation.for_frame(item.frame) is view]:
                decoder = FaultyDecoder(spec_of(view.codec))
                audits.append(audit := Audit(decoder, self.run.sample(kept[0])))
                for item in kept:
                    audit.add(view.codec.as_received(item.frame))
                audit.try_out(HardFrames(view.codec, decoder, self.seed).candidates())
        return audits


@contextmanager
def _or_a_warning() -> Iterator[None]:
    """End an audit with a warning, and with no result, if the fault model is wrong."""
    try:
        yield
    except FaultModelError as error:
        _log.warning("Note: %s", error)


def _undetected(audits: list[Audit]) -> list[str]:
    """The mistakes that the frames of some code would not have shown."""
    return list(dict.fromkeys(cause for audit in audits for cause in audit.undetected))
