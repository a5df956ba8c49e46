"""The files that present a study: CSV, JSON, plots, and one HTML page that needs nothing else."""

import base64
import csv
import dataclasses
import html
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..files.output import GENERATED_MARK, Writer
from .counts import COUNTS_FILE
from .failures import CODE_FILE
from .results import Record, StudyResults
from .tables import Table, comparison_table, headline, point_tables, study_notes

_PLOTS = {"fer": "fer", "ber": "ber", "iterations": "mean_iterations"}
_IMAGE_KINDS = ("png", "svg")

_FILES = (
    *("report.html", "results.json", "points.csv", "decoders.csv"),
    *(f"{name}.{kind}" for name in ("loss", *_PLOTS) for kind in _IMAGE_KINDS),
)

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block;
        overflow-x: auto }
th, td { padding: .15em .7em; text-align: right; border-bottom: 1px solid #ddd;
         white-space: nowrap }
th:first-child, td:first-child { text-align: left }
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
        writer.check(*(directory / name for name in (*_FILES, CODE_FILE)))
    return writer


def write_report(results: StudyResults, directory: Path, writer: Writer) -> None:
    """Write the files, replacing those of an earlier run."""
    from .plots import curve_figure, image, loss_figure

    points, decoders, counts = results.points, results.decoders, results.counts
    whole = {
        "version": 1,
        "code": counts.code._asdict(),
        **vars(counts.conditions),
        "clock_mhz": results.clock_mhz,
        "points": points,
        "decoders": decoders,
    }
    files: dict[str, str | bytes] = {
        "results.json": json.dumps(whole, indent=1, allow_nan=False) + "\n",
        "points.csv": _csv(points),
        "decoders.csv": _csv(decoders),
    }
    figures = {name: curve_figure(points, what, counts.code.name) for name, what in _PLOTS.items()}
    if losses := loss_figure(decoders, f"{counts.code.name} at FER {results.compared_at}"):
        figures["loss"] = losses
    drawings = {}
    for name, figure in figures.items():
        images = {kind: image(figure, kind) for kind in _IMAGE_KINDS}
        files |= {f"{name}.{kind}": content for kind, content in images.items()}
        drawings[name] = images["svg"]
    files["report.html"] = _page(results, drawings)
    writer.write_all({directory / name: content for name, content in files.items()})


def _csv(records: Sequence[Record]) -> str:
    nested = ("record", "complexity", "config")
    rows = [{k: v for k, v in r.items() if k not in nested} | r["config"] for r in records]
    stream = io.StringIO()
    writer = csv.DictWriter(
        stream, list(dict.fromkeys(k for row in rows for k in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return stream.getvalue()


def _tags(name: str, texts: Iterable[object]) -> str:
    return "".join(f"<{name}>{html.escape(str(text))}</{name}>" for text in texts)


def _table(table: Table) -> str:
    rows = [_tags("th", table.header), *(_tags("td", row) for row in table.rows)]
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    return f"<table>\n{body}\n</table>"


def _folded(title: str, content: str, *, opened: bool = False) -> str:
    return f"<details{' open' * opened}>{_tags('summary', [title])}\n{content}\n</details>"


def _images(drawings: dict[str, bytes], *names: str) -> str:
    return "\n".join(
        f'<img alt="{name}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        for name in names
        if (svg := drawings.get(name))
    )


def _page(results: StudyResults, drawings: dict[str, bytes]) -> str:
    code, title = results.counts.code, f"Study of {results.counts.code.name}"
    conditions, answer, compared = (
        results.counts.conditions,
        headline(results),
        comparison_table(results),
    )
    about = (
        f"N = {code.n}, K = {code.k}, {len(code.punctured)} columns punctured and "
        f"{len(code.shortened)} shortened; fingerprint {code.fingerprint}. Random codewords, "
        f"{conditions.link}, seed {conditions.seed}; every decoder saw the same frames. "
        f"A frame error is any wrong {conditions.errors_in} bit. "
        "Bars are 95% intervals, and an arrow is the upper bound of a point with no error."
    )
    settings = [
        [label, ", ".join(f"{name} {value}" for name, value in decoder.settings.items())]
        for decoder, label in results.labels.items()
    ]
    parts = [
        f'<!DOCTYPE html>\n<!-- {GENERATED_MARK} -->\n<html lang="en"><meta charset="utf-8">',
        f"{_tags('title', [title])}<style>{_STYLE}</style>",
        _tags("h1", [title]),
        f'<p class="answer">{html.escape(answer)}</p>' if answer else "",
        _tags("h2", [compared.title]) + _table(compared) if compared else "",
        f"<ul>{_tags('li', study_notes(results))}</ul>",
        _images(drawings, "loss", "fer"),
        _tags("p", [about]),
        _folded("Bit error rates and iterations", _images(drawings, "ber", "iterations")),
        *(
            _folded(table.title, _table(table), opened=not compared)
            for table in point_tables(results)
        ),
        _folded("Settings", _table(Table("", ["decoder", "settings"], settings))),
        "</html>\n",
    ]
    return "\n".join(parts)
