"""Tables and plots of the error rates that ``evidence.py`` measures."""

import csv
import dataclasses
import functools
import itertools
import re
from collections.abc import Mapping

from agsms.files.output import write_atomic
from agsms.studies import paper
from agsms.studies.counts import Counts, read_counts
from agsms.studies.decoders import StudyDecoder, labels
from agsms.studies.floor.points import FloorCurve
from agsms.studies.floor.store import ESTIMATES_FILE, read_estimates
from agsms.studies.plots import curve_figure, image
from agsms.studies.results import StudyResults
from agsms.studies.statistics import Curve, crossing, floor_onset, loss, rate_interval
from experiments import (
    CODES,
    DOCS,
    RESULTS,
    WIFI,
    WORD_FORMATS,
    format_decoder,
    published_decoder,
)

from . import markdown

_WIDTH_FER = 1e-4
DEPTHS = (1e-3, 1e-4, 1e-5)
#: Plots leave out the top of the curves, where the points only serve to find the waterfall.
_PLOTTED_BELOW = 0.2
_SCHEDULES = {
    "BP_FLOODING": "flooding",
    "BP_VERTICAL_LAYERED": "shuffled",
    "BP_HORIZONTAL_LAYERED": "layered",
}


@functools.cache
def saved_counts(folder: str) -> Counts:
    return read_counts(RESULTS / folder)


@functools.cache
def saved_estimates(folder: str) -> dict[StudyDecoder, FloorCurve]:
    if not (RESULTS / folder / ESTIMATES_FILE).exists():
        return {}
    # The most thorough curve of a decoder comes last, and so replaces the others.
    curves = read_estimates(RESULTS / folder).curves
    order = sorted(curves, key=lambda subject: subject.effort)
    return {subject.decoder: curves[subject] for subject in order if curves[subject]}


def last_point(curve: Curve) -> str:
    ebn0, tally = max(curve.items())
    floor = ", flattening" if floor_onset(curve) is not None else ""
    return f"{tally.fer:.1e} at {ebn0:g} dB ({tally.frame_errors} errors){floor}"


def width_table() -> str:
    curves = saved_counts(f"paper/{WIFI}").curves
    rows = []
    for bits, frac_bits in WORD_FORMATS:
        decoder = format_decoder(bits, frac_bits)
        curve, best = curves[decoder], paper.paper_decoder(WIFI, "II", "float-bp")
        losses = [loss(curve, curves[other], _WIDTH_FER) for other in (decoder.twin(), best)]
        full_scale = f"±{decoder.config.llr_max * 2.0**-frac_bits:g}"
        rows.append(
            [bits, frac_bits, full_scale, crossing(curve, _WIDTH_FER), *losses, last_point(curve)]
        )
    header = ["bits", "fractional", "full scale", "Eb/N0 needed", "loss to floating point"]
    return markdown([*header, "loss to sum-product", "last point"], rows)


def gain_table() -> str:
    records = [
        record for name in CODES for record in paper.gains(name, saved_counts(f"paper/{name}"))
    ]
    return markdown(*paper.gain_table(records)[1:])


def _paper_decoders(name: str) -> list[StudyDecoder]:
    decoders = []
    for rule in paper.ARITHMETICS:
        static, *adaptive = (paper.paper_decoder(name, g, rule) for g in paper.GROUPINGS[::-1])
        decoders += [static, *paper.ordered_decoders(name, rule), *adaptive]
    return decoders


def depth_table() -> str:
    last = {
        name: {
            d.family: last_point(saved_counts(f"paper/{name}").curves[d])
            for d in _paper_decoders(name)
        }
        for name in CODES
    }
    rows = [[family, *(last[name].get(family, "-") for name in CODES)] for family in last[WIFI]]
    return markdown(["decoder", *CODES], rows)


def basic_complexity_table() -> str:
    return markdown(*paper.basic_complexity_table(paper.paper_code(paper.COMPLEXITY_CODE))[1:])


def complexity_table() -> str:
    return markdown(*paper.complexity_table(paper.complexity(saved_counts("paper/complexity")))[1:])


def _published_family(row: dict[str, str]) -> tuple[str, str, str]:
    """The code, the channel and the decoder of a published point, whatever its size or limit."""
    name = row["folder"].partition("/")[0]
    family = re.sub(r"(?<=^nr-).*", "K-N", re.sub(r"(?<=^dvbs2-short-).*", "*", name))
    scale = float(row["norm_factor"] or 1)
    rule = "sum-product" if row["rule"] == "SPA" else "min-sum" + f" × {scale:g}" * (scale != 1)
    return f"`{family}`", row["channel"], f"{_SCHEDULES[row['schedule']]} {rule}"


def published_table() -> str:
    with (RESULTS / "published" / "points.csv").open() as stream:
        points = sorted(csv.DictReader(stream), key=_published_family)
    rows = []
    for family, same in itertools.groupby(points, _published_family):
        ratios, agreeing, fers = [], 0, []
        for row in same:
            counts = saved_counts(f"published/{row['folder']}")
            ours = counts.curves[published_decoder(row, counts.code.n)][float(row["ebn0_db"])]
            errors, frames = int(row["frame_errors"]), int(row["frames"])
            lows, highs = zip(
                rate_interval(errors, frames),
                rate_interval(ours.frame_errors, ours.frames),
                strict=True,
            )
            agreeing += max(lows) <= min(highs)
            ratios.append(ours.fer * frames / errors)
            fers.append(errors / frames)
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        rows.append([*family, f"{min(fers):.1e}", f"{agreeing} of {len(fers)}", spread])
    return markdown(
        ["code", "channel", "decoder", "down to FER", "intervals overlap", "our FER / theirs"], rows
    )


def grouping_table() -> str:
    rows = []
    for name in CODES:
        curves = {d.config.grouping: c for d, c in saved_counts(f"grouping/{name}").curves.items()}
        rows.append([name, *(loss(curves["static"], curves["II"], fer) for fer in DEPTHS)])
    return markdown(["code", *(f"gain at FER {fer:.0e}" for fer in DEPTHS)], rows)


def write_plot(file: str, title: str, curves: Mapping[str, tuple[str, StudyDecoder]]) -> None:
    """Plot each decoder under its label, with the counts and any estimates in its folder."""
    points, estimates = [], {}
    for label, (folder, decoder) in curves.items():
        counts = saved_counts(folder)
        alone = StudyResults(dataclasses.replace(counts, curves={decoder: counts.curves[decoder]}))
        points += [p | {"decoder": label} for p in alone.points if p["fer"] < _PLOTTED_BELOW]
        if decoder in saved_estimates(folder):
            estimates[label] = saved_estimates(folder)[decoder]
    figure = curve_figure(points, "fer", title, estimates)
    write_atomic(DOCS / "images" / f"{file}.png", image(figure, "png", dpi=110))


def write_plots() -> None:
    def named(name: str, decoders: list[StudyDecoder]) -> dict[str, tuple[str, StudyDecoder]]:
        return {label: (f"paper/{name}", d) for d, label in labels(decoders).items()}

    formats = [format_decoder(*word) for word in WORD_FORMATS]
    write_plot("word-widths", WIFI, named(WIFI, [*formats, formats[0].twin()]))
    for name in CODES:
        write_plot(f"paper-{name}", name, named(name, _paper_decoders(name)))
