"""Rewrite the generated tables and plots of the documentation from docs/results/.

    python model/benchmarks/pages.py

In a page, a generated part lies between ``<!-- generated: NAME -->`` and ``<!-- end -->``.
"""

import csv
import dataclasses
import itertools
import json
import re
from collections.abc import Callable, Iterable, Sequence

from experiments import (
    CODES,
    DOCS,
    RESULTS,
    WIFI,
    WORD_FORMATS,
    format_decoder,
    published_decoder,
)

from agsms.config import GROUPINGS
from agsms.output import write_atomic
from agsms.studies import paper
from agsms.studies.decoders import StudyDecoder
from agsms.studies.plots import curve_figure, image
from agsms.studies.results import StudyResults
from agsms.studies.statistics import Curve, crossing, floor_onset, loss, rate_interval
from agsms.studies.store import Counts, read_counts

_WIDTH_FER = 1e-4
_GROUPING_FERS = (1e-3, 1e-4, 1e-5)
#: Plots leave out the top of the curves, where the walk only finds its way.
_PLOTTED_BELOW = 0.2


def _markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _counts(folder: str) -> Counts:
    return read_counts(RESULTS / folder)


def _last_point(curve: Curve) -> str:
    ebn0, tally = max(curve.items())
    floor = ", flattening" if floor_onset(curve) is not None else ""
    return f"{tally.fer:.1e} at {ebn0:g} dB ({tally.frame_errors} errors){floor}"


def speed_tables() -> str:
    result = json.loads((RESULTS / "speed.json").read_text())
    rows = [
        (
            r["code"],
            r["decoder"],
            f"{r['frames_per_second']:,}",
            f"{r['times_ldpc']:.1f}",
            f"{r['frame_errors']} of {r['frames']}",
        )
        for r in result["decoders"]
    ]
    ours, numpy = result["front_end"]["compiled_us"], result["front_end"]["numpy_us"]
    memory = ", ".join(
        f"{mb} MB for {int(n):,} frames" for n, mb in result["peak_megabytes"].items()
    )
    others = [
        (
            "Encoding, noise and quantizing",
            f"{ours:.1f} µs a frame, {ours / numpy:.2f} of NumPy's {numpy:.0f} µs",
        ),
        ("A study on two cores", f"{result['two_cores']:.2f} times one core"),
        ("Peak memory of `agsms study`", memory),
    ]
    packages = ", ".join(f"{name} {number}" for name, number in result["packages"].items())
    return "\n".join(
        [
            _markdown(["code", "decoder", "frames/s", "times `ldpc`", "frame errors"], rows),
            _markdown([f"on `{WIFI}`", "measured"], others),
            f"Processor: {result['processor']}. Packages: {packages}.\n",
        ]
    )


def width_table() -> str:
    curves = _counts(f"paper/{WIFI}").curves
    rows = []
    for bits, frac_bits in WORD_FORMATS:
        decoder = format_decoder(bits, frac_bits)
        curve, best = curves[decoder], paper.paper_decoder(WIFI, "II", "float-bp")
        losses = [loss(curve, curves[other], _WIDTH_FER) for other in (decoder.twin(), best)]
        full_scale = f"±{decoder.config.llr_max * 2.0**-frac_bits:g}"
        rows.append(
            [bits, frac_bits, full_scale, crossing(curve, _WIDTH_FER), *losses, _last_point(curve)]
        )
    header = ["bits", "fractional", "full scale", "Eb/N0 needed", "loss to float twin"]
    return _markdown([*header, "loss to sum-product", "last point"], rows)


def gain_table() -> str:
    records = [record for name in CODES for record in paper.gains(name, _counts(f"paper/{name}"))]
    return _markdown(*paper.gain_table(records)[1:])


def depth_table() -> str:
    curves = {name: _counts(f"paper/{name}").curves for name in CODES}
    rows = []
    for arithmetic, grouping in itertools.product(paper.ARITHMETICS, GROUPINGS[::-1]):
        decoders = {name: paper.paper_decoder(name, grouping, arithmetic) for name in CODES}
        rows.append(
            [decoders[WIFI].family, *(_last_point(curves[n][d]) for n, d in decoders.items())]
        )
    return _markdown(["decoder", *CODES], rows)


def complexity_table() -> str:
    return _markdown(*paper.complexity_table(paper.complexity(_counts("paper/complexity")))[1:])


def published_table() -> str:
    with (RESULTS / "published" / "points.csv").open() as stream:
        points = list(csv.DictReader(stream))
    rows = []
    for name, same in itertools.groupby(points, lambda row: list(row.values())[:5]):
        counts, ratios, agreeing, fers = _counts(f"published/{name[0]}"), [], 0, []
        for row in same:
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
        decoder = published_decoder(row, counts.code.n)
        schedule = "shuffled" if decoder.config.group_cap == 1 else "flooding"
        about = f"{decoder.name}, {schedule}, {decoder.config.max_iter} iterations"
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        rows.append(
            [f"`{name[0]}`", about, f"{min(fers):.1e}", f"{agreeing} of {len(fers)}", spread]
        )
    return _markdown(
        ["matrix", "decoder", "down to FER", "intervals overlap", "our FER / theirs"], rows
    )


def _tuned(name: str) -> list[tuple[StudyDecoder, Curve, Curve]]:
    """Each tuned decoder of a code, its curve, and the curve of the static one of its width."""
    curves = _counts(f"grouping/{name}").curves
    static = {d.config.msg_bits: c for d, c in curves.items() if d.config.grouping == "static"}
    order = sorted(curves, key=lambda d: (-d.config.msg_bits, d.config.grouping != "static"))
    return [(d, curves[d], static[d.config.msg_bits]) for d in order]


def tuned_table() -> str:
    names = ("frac_bits", "scale", "offset", "threshold", "group_cap", "static_iterations")
    rows = [
        [
            name,
            d.config.msg_bits,
            d.family,
            *(f"{d.settings[n]:g}" if n in d.settings else "-" for n in names),
            _last_point(curve),
        ]
        for name in CODES
        for d, curve, _ in _tuned(name)
    ]
    return _markdown(["code", "bits", "decoder", *(f"`{n}`" for n in names), "last point"], rows)


def grouping_table() -> str:
    rows = [
        [name, d.config.msg_bits, d.family, *(loss(static, curve, fer) for fer in _GROUPING_FERS)]
        for name in CODES
        for d, curve, static in _tuned(name)
        if curve is not static
    ]
    return _markdown(
        ["code", "bits", "decoder", *(f"gain at FER {f:.0e}" for f in _GROUPING_FERS)], rows
    )


TABLES: dict[str, dict[str, Callable[[], str]]] = {
    "speed.md": {"speed": speed_tables},
    "word-widths.md": {"widths": width_table},
    "paper.md": {
        "gains": gain_table,
        "depth": depth_table,
        "complexity": complexity_table,
        "published": published_table,
    },
    "adaptive-grouping.md": {"gains": grouping_table, "tuned": tuned_table},
}


def page_text(page: str) -> str:
    """The page as it should read."""

    def fill(match: re.Match[str]) -> str:
        return f"{match[1]}\n{TABLES[page][match[2]]()}\n"

    marked = r"(<!-- generated: (\w+) -->\n).*?(?=<!-- end -->)"
    return re.sub(marked, fill, (DOCS / page).read_text(encoding="utf-8"), flags=re.DOTALL)


def write_page(page: str) -> None:
    write_atomic(DOCS / page, page_text(page))


def _plot(file: str, title: str, counts: Counts, decoders: Iterable[StudyDecoder]) -> None:
    shown = dataclasses.replace(counts, curves={d: counts.curves[d] for d in decoders})
    points = [point for point in StudyResults(shown).points if point["fer"] < _PLOTTED_BELOW]
    write_atomic(
        DOCS / "images" / f"{file}.png", image(curve_figure(points, "fer", title), "png", dpi=110)
    )


def write_plots() -> None:
    formats = [format_decoder(*word) for word in WORD_FORMATS]
    _plot("word-widths", WIFI, _counts(f"paper/{WIFI}"), [*formats, formats[0].twin()])
    for name in CODES:
        pairs = itertools.product(paper.ARITHMETICS, GROUPINGS[::-1])
        decoders = [paper.paper_decoder(name, grouping, rule) for rule, grouping in pairs]
        _plot(f"paper-{name}", name, _counts(f"paper/{name}"), decoders)
        _plot(f"grouping-{name}", name, _counts(f"grouping/{name}"), [d for d, *_ in _tuned(name)])


if __name__ == "__main__":
    for name in TABLES:
        write_page(name)
    write_plots()
