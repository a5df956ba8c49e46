"""The obvious cures for an error floor: one more bit in a word, or a coarser LSB."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...config.config import WORDS, Config
from ...errors import InputError
from ..decoders import StudyDecoder
from ..statistics import Estimate
from .estimator import EFFORTS, Estimator
from .points import FloorCurve, crossing, difference

#: The effort of a cure, against that of the decoder itself.
_EFFORT = 0.12
#: A cure is given up once it needs this many dB more than the decoder itself.
_WORSE = 0.3


class Cure(NamedTuple):
    """A change to a decoder, and what it does at one error rate."""

    changes: dict[str, Any]
    #: The Eb/N0 that the changed decoder needs, and how many dB less than before that is.
    required_ebn0: Estimate
    gain: Estimate

    def record(self) -> dict[str, Any]:
        """The fields as ``--json`` prints them."""
        needed = self.required_ebn0.to_dict("required_ebn0")
        return {"changes": self.changes, **needed, **self.gain.to_dict("gain")}


def coarser(config: Config) -> Config:
    """`config` with an LSB that is √2 times as large."""
    return config.replace(llr_gain=float(f"{config.llr_gain / 2**0.5:.3g}"))


def brief_curve(
    estimator: Estimator, config: Config, fer: float, effort: float, highest: float
) -> FloorCurve:
    """A quick curve down to `fer`, for a variant of a decoder that is estimated with `effort`."""
    effort = max(effort * _EFFORT, EFFORTS[0])
    return estimator.curve(StudyDecoder(config), fer, effort, round(highest, 2), brief=True)


def _changes(config: Config) -> Iterator[dict[str, Any]]:
    # With a table, the result depends on a message's step and not on its width.
    widths = [name for name in WORDS.values() if not (name == "msg_bits" and config.msg_table)]
    wider = {name: getattr(config, name) + 1 for name in widths if 0 < getattr(config, name) < 16}
    yield from ({name: bits} for name, bits in wider.items())
    if len(wider) > 1:
        yield wider
    yield {"llr_gain": coarser(config).llr_gain}


def try_cures(
    estimator: Estimator, config: Config, fer: float, needed: Estimate, effort: float
) -> Iterator[Cure]:
    """Each cure, for a decoder that reaches `fer` at the Eb/N0 `needed`."""
    assert needed.value is not None
    for changes in _changes(config):
        try:
            curve = brief_curve(
                estimator, config.replace(**changes), fer, effort, needed.value + _WORSE
            )
        except InputError as error:
            if not config.rule:
                raise
            yield Cure(changes, Estimate(note=f"cannot be tried: {error}"), Estimate())
            continue
        cured = crossing(curve, fer)
        gain = difference(needed, cured)._replace(note="")
        yield Cure(changes, cured, gain)
