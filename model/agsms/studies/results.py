"""A study's counts as figures: one record for each point, and one for each decoder."""

import statistics
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .counts import Counts, Tally, read_counts, require_same
from .decoders import StudyDecoder, labels
from .floor import points as floor
from .floor.store import ESTIMATES_FILE, read_estimates
from .inspection import Inspector
from .statistics import (
    Curve,
    Estimate,
    HasRate,
    crossing,
    deepest_common_fer,
    floor_onset,
    loss,
    rate_interval,
)

Record = dict[str, Any]

DEFAULT_CLOCK_MHZ = 100.0
#: The start of the name of each field that holds an estimate.
ESTIMATED = "estimated_"

_LATENCY_FIELDS = ("mean_cycles", "p99_cycles", "worst_cycles", "bits_per_cycle", "throughput_mbps")


@dataclass(frozen=True)
class StudyResults:
    """What a study found. `points` and `decoders` are the records that ``--json`` prints."""

    counts: Counts
    #: Where decoders are compared. By default, the lowest power of ten that most curves cross.
    target_fer: float | None = None
    #: The clock that turns the RTL's cycles into Mb/s.
    clock_mhz: float = DEFAULT_CLOCK_MHZ
    #: The points that were estimated, and not counted.
    floors: dict[StudyDecoder, floor.FloorCurve] = field(default_factory=dict)
    #: What decodes single frames again. Results that were only read from a folder have none.
    inspector: Inspector | None = field(default=None, compare=False, repr=False)

    @cached_property
    def labels(self) -> dict[StudyDecoder, str]:
        """Each decoder's name."""
        return labels(list(self.counts.curves))

    @cached_property
    def compared_at(self) -> float | None:
        """The FER of `decoders`, or None if none was asked for and no curve crosses a decade."""
        return self.target_fer or deepest_common_fer(self.all_points, at_least=1)

    @property
    def all_points(self) -> list[dict[float, HasRate]]:
        """Each decoder's counted and estimated points, by Eb/N0."""
        return [{**c, **self.floors.get(d, {})} for d, c in self.counts.curves.items()]

    @cached_property
    def words(self) -> list[Record]:
        """A record for each word of each fixed-point decoder: its histogram, and its saturation.

        All are taken at one Eb/N0: the least that a fixed-point decoder needs, or else the middle
        one of the points.
        """
        curves = {d: c for d, c in self.counts.curves.items() if d.arithmetic == "fixed" and c}
        if not self.inspector or not curves:
            return []
        fer = self.compared_at
        needed = [crossing(curve, fer).value for curve in curves.values()] if fer else []
        middle = statistics.median_high(sorted(set().union(*curves.values())))
        ebn0 = min((round(each, 2) for each in needed if each is not None), default=middle)
        return [
            {"record": "word", "decoder": self.labels[decoder], "ebn0": ebn0, **found._asdict()}
            for decoder, curve in curves.items()
            for found in self.inspector.histograms(decoder, curve, ebn0)
        ]

    @property
    def estimates(self) -> list[Record]:
        """A record for each estimated point."""
        curves = self.floors.items()
        return [self.estimate(d, curve[ebn0]) for d, curve in curves for ebn0 in sorted(curve)]

    def estimate(self, decoder: StudyDecoder, point: floor.FloorPoint) -> Record:
        """The record of one estimated point. No field of a counted point holds an estimate."""
        return {
            "record": "estimate",
            "decoder": self.labels[decoder],
            **point.record(ESTIMATED),
            "arithmetic": decoder.arithmetic,
            "config": decoder.config.to_dict(),
        }

    @property
    def points(self) -> list[Record]:
        """A record for each decoder at each Eb/N0."""
        curves = self.counts.curves.items()
        return [self.point(d, ebn0, curve[ebn0]) for d, curve in curves for ebn0 in sorted(curve)]

    def point(self, decoder: StudyDecoder, ebn0: float, tally: Tally) -> Record:
        """The record of one point."""
        code, frames = self.counts.code, tally.frames
        low, high = rate_interval(tally.frame_errors, frames)
        fixed = decoder.arithmetic == "fixed"
        return {
            "record": "point",
            "decoder": self.labels[decoder],
            "ebn0": ebn0,
            "raw_ber": self.raw_ber(ebn0),
            "frames": frames,
            "frame_errors": tally.frame_errors,
            "fer": tally.fer,
            "fer_low": low,
            "fer_high": high,
            "bit_errors": tally.bit_errors,
            "ber": tally.bit_errors / (frames * code.k),
            "undetected_errors": tally.undetected_errors,
            "mean_iterations": tally.iterations / frames,
            "mean_groups": tally.groups / frames,
            "mean_edge_updates": tally.messages / frames
            if tally.messages or not tally.groups
            else None,
            "llr_saturation": tally.saturated_llrs / (frames * code.sent) if fixed else None,
            "msg_saturation": tally.saturated_messages / max(tally.messages, 1) if fixed else None,
            **self._latency(tally),
            "seconds": tally.seconds,
            "decode_seconds": tally.decode_seconds,
            "complexity": tally.complexity(),
            "arithmetic": decoder.arithmetic,
            "config": decoder.config.to_dict(),
        }

    def raw_ber(self, ebn0: float | None) -> float | None:
        """The share of wrong bits before decoding; None unless the channel is flash or hard."""
        rate = self.counts.code.k / self.counts.code.sent
        return None if ebn0 is None else self.counts.conditions.link.raw_ber(rate, ebn0)

    def _latency(self, tally: Tally) -> Record:
        # A point that was begun before its decoder had a core has cycles for only some frames.
        if not tally.cycles or sum(frames for _, frames in tally.cycle_counts) < tally.frames:
            return dict.fromkeys(_LATENCY_FIELDS)
        mean = tally.cycles / tally.frames
        rate = self.counts.code.k / mean
        values = mean, tally.cycles_percentile(99), tally.worst_cycles, rate, rate * self.clock_mhz
        return dict(zip(_LATENCY_FIELDS, values, strict=True))

    @property
    def decoders(self) -> list[Record]:
        """A record for each decoder: the Eb/N0 that it needs, its losses, and any floor."""
        return [self._summary(decoder, curve) for decoder, curve in self.counts.curves.items()]

    def _summary(self, decoder: StudyDecoder, curve: Curve) -> Record:
        curves, fer = self.counts.curves, self.compared_at

        def loss_against(baseline: StudyDecoder | None) -> Estimate:
            if fer and baseline and baseline != decoder and baseline in curves:
                return loss(curve, curves[baseline], fer)
            return Estimate()

        needed = crossing(curve, fer) if fer else Estimate()
        twin = decoder.twin() if decoder.arithmetic == "fixed" else None
        best = decoder.sum_product_among(curves) if decoder.arithmetic != "float-bp" else None
        return {
            "record": "decoder",
            "decoder": self.labels[decoder],
            "word_bits": decoder.word_bits,
            "target_fer": fer,
            **needed.to_dict("required_ebn0"),
            "raw_ber": self.raw_ber(needed.value),
            **loss_against(twin).to_dict("twin_loss"),
            **loss_against(best).to_dict("sum_product_loss"),
            **(self._estimated_summary(decoder, twin, best) if self.floors else {}),
            "edge_updates": self._edge_updates(decoder, curve, needed.value),
            "sum_product": best and self.labels[best],
            "floor_from_ebn0": floor_onset(curve),
            "arithmetic": decoder.arithmetic,
            "config": decoder.config.to_dict(),
        }

    def _estimated_summary(
        self, decoder: StudyDecoder, twin: StudyDecoder | None, best: StudyDecoder | None
    ) -> Record:
        fer = self.compared_at
        needed = {d: floor.crossing(curve, fer) for d, curve in self.floors.items() if fer}
        record = needed.get(decoder, Estimate()).to_dict(f"{ESTIMATED}required_ebn0")
        for name, baseline in (("twin_loss", twin), ("sum_product_loss", best)):
            lost = Estimate()
            if baseline and decoder in needed and baseline in needed:
                lost = floor.difference(needed[decoder], needed[baseline])
            record |= lost.to_dict(ESTIMATED + name)
        return record

    def _edge_updates(
        self, decoder: StudyDecoder, curve: Curve, ebn0: float | None
    ) -> float | None:
        """The mean edge updates per frame at `ebn0`, between the two points around it."""
        means = {
            at: self.point(decoder, at, curve[at])["mean_edge_updates"] for at in sorted(curve)
        }
        if ebn0 is None or None in means.values():
            return None
        return float(np.interp(ebn0, list(means), list(means.values())))


def read_study(directory: Path | str, *, target_fer: float | None = None) -> StudyResults:
    """Every point saved in a study's folder, finished or not."""
    path = Path(directory)
    counts = read_counts(path)
    return StudyResults(counts, target_fer, floors=saved_floors(path, counts))


def saved_floors(directory: Path, counts: Counts) -> dict[StudyDecoder, floor.FloorCurve]:
    """The estimates that `directory` holds for the decoders of `counts`."""
    if not (directory / ESTIMATES_FILE).is_file():
        return {}
    saved = read_estimates(directory)
    require_same(directory, saved.code, saved.conditions, counts.code, counts.conditions.of_frames)
    best = saved.best()
    return {decoder: saved.curves[best[decoder]] for decoder in counts.curves if decoder in best}
