"""The files that present a study: CSV, JSON, plots, and one HTML page that needs nothing else."""

import base64
import csv
import dataclasses
import html
import io
import itertools
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..files.output import GENERATED_MARK, Writer
from .counts import COUNTS_FILE, CodeIdentity, Conditions
from .decoders import StudyDecoder
from .failures import CODE_FILE
from .notes import headline, study_notes
from .results import Record, StudyResults
from .tables import Table, compared_by, comparison_table, point_tables, saturation_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The summary of a study of several scenarios.
SCENARIOS_FILE = "scenarios.json"

_PLOTS = {"fer": "fer", "ber": "ber", "iterations": "mean_iterations"}
_IMAGE_KINDS = ("png", "svg")

_FILES = (
    *("report.html", "results.json", "points.csv", "decoders.csv", "estimates.csv"),
    *(f"{name}.{kind}" for name in ("loss", "words", *_PLOTS) for kind in _IMAGE_KINDS),
)

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 76em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;
        overflow-x: auto }
th, td { padding: .15em .7em; text-align: right; border-bottom: 1px solid #ddd }
td { white-space: nowrap }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 14em }
img { max-width: 100%; vertical-align: top }
.answer { font-size: 1.25em; max-width: 50em }
details { margin: .6em 0 }
summary { cursor: pointer; font-weight: 600 }
"""


def report_writer(directory: Path | None, writer: Writer) -> Writer:
    """`writer` for a study's folder, once it is known that the report can be written there."""
    # CSV and JSON cannot carry our mark. In a folder with a study's counts, they count as ours.
    is_study = directory is not None and (directory / COUNTS_FILE).exists()
    writer = dataclasses.replace(writer, mark="" if is_study else None)
    if directory is not None:
        if (directory / SCENARIOS_FILE).exists():
            raise InputError(
                f"{directory}: holds a study of several scenarios. Use another folder."
            )
        writer.check(*(directory / name for name in (*_FILES, CODE_FILE)))
    return writer


def write_report(results: StudyResults, directory: Path, writer: Writer) -> None:
    """Write the files, replacing those of an earlier run."""
    from .plots import curve_figure, histogram_figure, loss_figure

    points, decoders, counts = results.points, results.decoders, results.counts
    whole = {
        "version": 1,
        "code": counts.code._asdict(),
        **counts.conditions.record,
        "clock_mhz": results.clock_mhz,
        "points": points,
        "decoders": decoders,
        "words": results.words,
        **({"estimates": results.estimates} if results.floors else {}),
    }
    files: dict[str, str | bytes] = {
        "results.json": json.dumps(whole, indent=1, allow_nan=False) + "\n",
        "points.csv": csv_text(points),
        "decoders.csv": csv_text(decoders),
    }
    if results.floors:
        files["estimates.csv"] = csv_text(results.estimates)
    code, floors = counts.code.name, {results.labels[d]: c for d, c in results.floors.items()}
    figures = {
        name: curve_figure(points, what, code, floors, results.raw_ber)
        for name, what in _PLOTS.items()
    }
    title = f"{code} at FER {results.compared_at}"
    if losses := loss_figure(decoders, title, compared_by(results)):
        figures["loss"] = losses
    if words := results.words:
        figures["words"] = histogram_figure(words, f"{code} at {words[0]['ebn0']:g} dB")
    drawings = image_files(figures)
    files |= drawings | {"report.html": _page(results, drawings)}
    writer.write_all({directory / name: content for name, content in files.items()})


def image_files(figures: "dict[str, Figure]") -> dict[str, bytes]:
    """The content of each figure's files, by their names."""
    from .plots import image

    kinds = itertools.product(figures.items(), _IMAGE_KINDS)
    return {f"{name}.{kind}": image(figure, kind) for (name, figure), kind in kinds}


def csv_text(records: Sequence[Record]) -> str:
    """A row for each record, with a column for each plain field and each parameter."""
    nested = ("record", "complexity", "config", "patterns", "cures")
    rows = [{k: v for k, v in r.items() if k not in nested} | r.get("config", {}) for r in records]
    stream = io.StringIO()
    writer = csv.DictWriter(
        stream, list(dict.fromkeys(k for row in rows for k in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return stream.getvalue()


def html_tags(name: str, texts: Iterable[object]) -> str:
    return "".join(f"<{name}>{html.escape(str(text))}</{name}>" for text in texts)


def html_table(table: Table) -> str:
    rows = [html_tags("th", table.header), *(html_tags("td", row) for row in table.rows)]
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f"<table>\n{body}\n</table>"


def _folded(title: str, content: str, *, opened: bool = False) -> str:
    return f"<details{' open' * opened}>{html_tags('summary', [title])}\n{content}\n</details>"


def html_images(drawings: dict[str, bytes], *names: str) -> str:
    return "\n".join(
        f'<img alt="{name}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        for name in names
        if (svg := drawings.get(f"{name}.svg"))
    )


def describe_frames(code: CodeIdentity, conditions: Conditions) -> str:
    """The code, the channel, and what counts as an error."""
    return (
        f"N = {code.n}, K = {code.k}, {len(code.punctured)} columns punctured and "
        f"{len(code.shortened)} shortened; fingerprint {code.fingerprint}. Random codewords, "
        f"{conditions.link}, seed {conditions.seed}. "
        f"A frame error is any wrong {conditions.errors_in} bit."
    )


def html_page(title: str, answer: str | None, parts: Sequence[str]) -> str:
    """A whole page: `title`, `answer` in large type, and then `parts`, which are HTML."""
    head = [
        f'<!DOCTYPE html>\n<!-- {GENERATED_MARK} -->\n<html lang="en"><meta charset="utf-8">',
        f"{html_tags('title', [title])}<style>{_STYLE}</style>",
        html_tags("h1", [title]),
        f'<p class="answer">{html.escape(answer)}</p>' if answer else "",
    ]
    return "\n".join([*head, *parts, "</html>\n"])


def _saturation(results: StudyResults, drawings: dict[str, bytes]) -> str:
    if not (table := saturation_table(results)):
        return ""
    return html_tags("h2", [table.title]) + html_table(table) + html_images(drawings, "words")


def describe_settings(decoder: StudyDecoder) -> str:
    """A decoder's parameters in one line, without those that are empty."""
    given = decoder.settings.items()
    return ", ".join(f"{name} {value}" for name, value in given if value not in ("", None))


def _page(results: StudyResults, drawings: dict[str, bytes]) -> str:
    code, compared = results.counts.code, comparison_table(results)
    about = (
        f"{describe_frames(code, results.counts.conditions)} Every decoder saw the same counted "
        "frames. Bars are 95% intervals. An arrow down is the upper bound of a point with no error"
        + ", and an arrow up is an estimate that is only a lower bound" * bool(results.floors)
        + "."
    )
    settings = [[label, describe_settings(decoder)] for decoder, label in results.labels.items()]
    parts = [
        html_tags("h2", [compared.title]) + html_table(compared) if compared else "",
        f"<ul>{html_tags('li', study_notes(results))}</ul>",
        html_images(drawings, "loss", "fer"),
        html_tags("p", [about]),
        _saturation(results, drawings),
        _folded("Bit error rates and iterations", html_images(drawings, "ber", "iterations")),
        *(
            _folded(table.title, html_table(table), opened=not compared)
            for table in point_tables(results)
        ),
        _folded("Settings", html_table(Table("", ["decoder", "settings"], settings))),
    ]
    return html_page(f"Study of {code.name}", headline(results), parts)
