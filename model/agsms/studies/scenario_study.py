"""A study of the same formats in several scenarios, which judges each format by its worst loss."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output import Writer
from .counts import COUNTS_FILE
from .decoders import StudyDecoder, decoders_of, labels
from .floor.points import AT_LEAST
from .notes import in_db, judged_loss, study_notes
from .report import (
    SCENARIOS_FILE,
    csv_text,
    html_images,
    html_page,
    html_table,
    html_tags,
    image_files,
)
from .results import ESTIMATED, Record, StudyResults
from .runner import Execution
from .scenarios import Format, Scenario, folder_name, scenario_names
from .statistics import deepest_common_fer
from .study import Study, choose_gain, execute_study
from .tables import Table, compared_by, decoder_columns, estimate, field, tabulate

_FILES = ("report.html", SCENARIOS_FILE, "scenarios.csv", "loss.png", "loss.svg")
_LOSSES = ("twin_loss", "sum_product_loss")


@dataclass(frozen=True)
class ScenarioResults:
    """What a study of several scenarios found."""

    #: Each scenario's own results, by its name. All compare their decoders at the same error rate.
    studies: dict[str, StudyResults]
    #: For each format's name, its decoder in each scenario.
    formats: dict[str, list[StudyDecoder]]

    @property
    def compared_at(self) -> float | None:
        """The FER of `decoders`, or None if none was asked for and no curve crosses a decade."""
        return next(iter(self.studies.values())).compared_at

    @cached_property
    def decoders(self) -> list[Record]:
        """The record of each format's decoder in each scenario, with `format` and `scenario`."""
        found = [dict(zip(r.counts.curves, r.decoders, strict=True)) for r in self.studies.values()]
        return [
            records[decoder] | {"scenario": scenario, "format": name}
            for name, decoders in self.formats.items()
            for scenario, records, decoder in zip(self.studies, found, decoders, strict=True)
        ]

    @cached_property
    def worst(self) -> list[Record]:
        """A record for each format: its worst losses, and the scenarios that have them.

        A scenario in which a loss is unknown counts as the worst, so that loss is then None.
        """
        prefixes = ["", *[ESTIMATED] * any(results.floors for results in self.studies.values())]
        worst = []
        for name in self.formats:
            own = [record for record in self.decoders if record["format"] == name]
            record = {"record": "format", "format": name, "target_fer": self.compared_at}
            for loss in (prefix + loss for prefix in prefixes for loss in _LOSSES):
                record |= _worst(own, loss)
            worst.append(record)
        return worst

    @property
    def prefix(self) -> str:
        """`ESTIMATED` if formats are compared by their estimates, and "" if by their counts."""
        return ESTIMATED if all(map(compared_by, self.studies.values())) else ""

    @property
    def judged_by(self) -> tuple[str, str]:
        """The field of the loss by which formats are ranked, and the name of its baseline."""
        fixed = [record for record in self.decoders if record["arithmetic"] == "fixed"]
        return judged_loss(fixed, self.prefix)


def _worst(records: Sequence[Record], loss: str) -> Record:
    worst = max(records, key=lambda record: (record.get(loss) is None, record.get(loss) or 0))
    fields = {loss + end: worst.get(loss + end) for end in ("", "_low", "_high", "_note")}
    # If any loss is only a lower bound, so is the largest.
    if fields[loss] is not None and any(r[f"{loss}_note"] == AT_LEAST for r in records):
        fields[f"{loss}_note"] = AT_LEAST
    applies = fields[loss] is not None or fields[f"{loss}_note"]
    return fields | {f"{loss}_scenario": worst["scenario"] if applies else None}


def run_scenarios(
    scenarios: Sequence[Scenario],
    formats: Sequence[Format],
    directory: Path | str | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    **settings: Any,
) -> ScenarioResults:
    """Run a study of `formats` in each scenario, as `run_study` does for one.

    `settings` are the other fields of `Study`. Without ``ebn0``, ``loss`` is always on. Each
    scenario has a subfolder of `directory`, which is the folder of an ordinary study.
    """
    folder = None if directory is None else Path(directory)
    execution = Execution(jobs=jobs, scheduler=scheduler)
    return execute_scenarios(
        scenarios, formats, settings, folder, execution, Writer(force), lambda _: None
    )


def execute_scenarios(
    scenarios: Sequence[Scenario],
    formats: Sequence[Format],
    settings: dict[str, Any],
    directory: Path | None,
    execution: Execution,
    writer: Writer,
    finished: Callable[[Record], None],
) -> ScenarioResults:
    """`run_scenarios`, calling `finished` with each point's record."""
    names, codes = scenario_names(scenarios), [code for code, _ in scenarios]
    folders = [directory and directory / folder_name(name) for name in names]
    settings = settings | {"loss": settings.get("loss") or not settings.get("ebn0")}

    def planned(rows: Sequence[Sequence[StudyDecoder]]) -> list[Study]:
        return [
            Study(code, [row[place] for row in rows], channel=channel, **settings)
            for place, (code, channel) in enumerate(scenarios)
        ]

    def with_gain(row: Sequence[StudyDecoder], studies: list[Study]) -> tuple[StudyDecoder, ...]:
        if not row[0].auto_gain:
            return tuple(row)
        gain = choose_gain(list(zip(studies, row, folders, strict=True)), execution)
        return tuple(StudyDecoder(decoder.config.replace(llr_gain=gain)) for decoder in row)

    # A row holds the decoders of one format. Every study is checked before the first one runs.
    rows = list(dict.fromkeys(tuple(decoders_of(each, codes)) for each in formats))
    studies = planned(rows)
    if directory is not None:
        if (directory / COUNTS_FILE).exists():
            raise InputError(f"{directory}: holds a study of one scenario. Use another folder.")
        writer.check(*(directory / name for name in _FILES))
    rows = list(dict.fromkeys(with_gain(row, studies) for row in rows))
    found = {}
    for name, study, folder in zip(names, planned(rows), folders, strict=True):

        def in_scenario(record: Record, name: str = name) -> None:
            finished(record | {"scenario": name})

        found[name] = execute_study(study, folder, execution, writer, in_scenario)
    if studies[0].target_fer is None:
        curves = [curve for each in found.values() for curve in each.all_points]
        fer = deepest_common_fer(curves, at_least=1)
        found = {name: replace(each, target_fer=fer) for name, each in found.items()}
    results = ScenarioResults(found, dict(zip(_format_names(rows), map(list, rows), strict=True)))
    if directory is not None:
        _write_summary(results, directory, writer)
    return results


def _format_names(rows: Sequence[Sequence[StudyDecoder]]) -> list[str]:
    """The names of the decoders of the first scenario in which they all differ."""
    for decoders in zip(*rows, strict=True):
        if len(set(labels(decoders).values())) == len(rows):
            return [labels(decoders)[decoder] for decoder in decoders]
    return [f"{row[0].name}, number {number}" for number, row in enumerate(rows, start=1)]


def scenario_headline(results: ScenarioResults) -> str | None:
    """One sentence on the format whose worst loss is least, if any has a loss everywhere."""
    loss, baseline = results.judged_by
    if not any(record[f"{loss}_scenario"] for record in results.worst):
        return None
    where = f"In {len(results.studies)} scenarios at FER {results.compared_at:g}"
    where += ", by estimate" * bool(results.prefix)
    if not (whole := [record for record in results.worst if record[loss] is not None]):
        return f"{where}, no format has a loss in every scenario: see the notes."
    best = min(whole, key=lambda record: record[loss])
    least = " That is the least of all formats." * (len(results.worst) > 1)
    return (
        f"{where}, [{best['format']}] loses {in_db(best, loss)} at worst against {baseline}, on "
        f"{best[f'{loss}_scenario']}.{least}"
    )


def scenario_tables(results: ScenarioResults) -> list[Table]:
    """Each format's worst losses, and then its figures in each scenario."""
    if not (fer := results.compared_at):
        return []
    prefix, worst = results.prefix, {"format": field("format")}
    for loss, baseline in zip(_LOSSES, ("floating point", "sum-product"), strict=True):
        worst[f"loss to {baseline}"] = estimate(prefix + loss)
        worst[f"{baseline}: worst on"] = field(f"{prefix}{loss}_scenario")
    each = {"format": field("format"), "scenario": field("scenario"), **decoder_columns(prefix)}
    del each["decoder"]
    at = f"{'estimated ' * bool(prefix)}at FER {fer:g}, in dB with 95% intervals"
    tables = (
        tabulate(f"Worst losses {at}", worst, results.worst),
        tabulate(f"Each scenario {at}", each, results.decoders),
    )
    return [table for table in tables if len(table.header) > 2]


def scenario_notes(results: ScenarioResults) -> list[str]:
    """The notes of all scenarios."""
    studies = results.studies.items()
    return [f"{name}: {note}" for name, study in studies for note in study_notes(study)]


def _write_summary(results: ScenarioResults, directory: Path, writer: Writer) -> None:
    from .plots import scenario_figure

    loss, baseline = results.judged_by
    drawings = {}
    if shown := [record for record in results.decoders if record["arithmetic"] == "fixed"]:
        title = f"Against {baseline}, at FER {results.compared_at}"
        if any(record[loss] is not None for record in shown):
            drawings = image_files({"loss": scenario_figure(shown, loss, title)})
    links = "".join(
        f'<li><a href="{folder_name(name)}/report.html">{escape(name)}</a></li>'
        for name in results.studies
    )
    parts = [
        html_tags("h2", [table.title]) + html_table(table) for table in scenario_tables(results)
    ]
    parts.insert(1, html_images(drawings, "loss"))
    parts.append(f"<ul>{html_tags('li', scenario_notes(results))}</ul>")
    parts.append(f"<h2>The report of each scenario</h2><ul>{links}</ul>")
    whole = {
        "version": 1,
        "folders": {name: folder_name(name) for name in results.studies},
        "decoders": results.decoders,
        "formats": results.worst,
    }
    title = f"Study of {len(results.studies)} scenarios"
    files: dict[str, str | bytes] = drawings | {
        SCENARIOS_FILE: json.dumps(whole, indent=1, allow_nan=False) + "\n",
        "scenarios.csv": csv_text(results.decoders),
        "report.html": html_page(title, scenario_headline(results), parts),
    }
    writer.write_all({directory / name: content for name, content in files.items()})
