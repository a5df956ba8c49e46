"""What ``agsms floor`` found: as records, in words and tables, and as the files of a folder."""

import dataclasses
import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from ..channel.frames import Frames
from ..codes.code import Code
from ..config.config import WORD_NAMES
from ..errors import argument, plural
from ..files.output import Writer
from .counts import CodeIdentity, Conditions
from .decoders import StudyDecoder
from .failures import CODE_FILE
from .floor.cures import Cure
from .floor.points import AT_LEAST, FailurePattern, FloorCurve, FloorPoint, crossing
from .floor.store import ESTIMATES_FILE
from .report import (
    csv_text,
    describe_frames,
    describe_settings,
    html_images,
    html_page,
    html_table,
    html_tags,
    image_files,
)
from .results import Record
from .statistics import Estimate
from .tables import ESTIMATES_TITLE, Table, estimate_columns, pattern_name, tabulate
from .tables import field as column

_FILES = ("report.html", "results.json", "points.csv", CODE_FILE)
_FIGURES = ("fer.png", "fer.svg", "pattern.png", "pattern.svg")
#: A word is named as saturated from this share of its values on.
_SATURATED = 0.25
_MOST_COLUMNS = 8


@dataclass(frozen=True, kw_only=True)
class FloorResults:
    """What `estimate_floor` found. Every error rate in it is an estimate, and none is a count."""

    code: Code
    decoder: StudyDecoder
    conditions: Conditions
    #: A `FloorPoint` for each Eb/N0.
    curve: FloorCurve
    #: For each Eb/N0, typical frames that the decoder gets wrong.
    frames: dict[float, Frames] = field(repr=False)
    target_fer: float | None = None
    #: Each has `changes` to the configuration, its `required_ebn0` for `cured_fer`, and its `gain`.
    cures: list[Cure] = field(default_factory=list)
    cured_fer: float | None = None

    @property
    def required_ebn0(self) -> Estimate:
        """The Eb/N0 at which the curve falls through `target_fer`."""
        return crossing(self.curve, self.target_fer) if self.target_fer else Estimate()

    @property
    def deepest(self) -> FloorPoint:
        """The last point that has failures, which the report explains."""
        return self.curve[max(self.curve, key=lambda ebn0: (self.curve[ebn0].fer > 0, ebn0))]

    @property
    def points(self) -> list[Record]:
        """The records that ``--json`` prints. The last also tells of the target and the cures."""
        decoder = self.decoder
        shared = {"arithmetic": decoder.arithmetic, "config": decoder.config.to_dict()}
        records = [
            {"record": "estimate", **self.curve[ebn0].record(), **shared}
            for ebn0 in sorted(self.curve)
        ]
        records[-1] |= {
            "target_fer": self.target_fer,
            **self.required_ebn0.to_dict("required_ebn0"),
            "cured_fer": self.cured_fer,
            "cures": [cure.record() for cure in self.cures],
        }
        return records


def answer(results: FloorResults) -> str:
    """The result in a few sentences: the rate, its cause, and the best cure."""
    point, needed = results.deepest, results.required_ebn0
    where = f"On {results.code.name}, [{results.decoder.name}]"
    if not point.fer:
        return f"{where} fails too rarely at {point.ebn0:g} dB for an estimate."
    if needed.value is None:
        text = f"{where} has an FER of {point} at {point.ebn0:g} dB, by estimate."
    else:
        text = f"{where} needs {_db(needed)} dB for FER {results.target_fer:g}, by estimate."
    leading = point.patterns[0]
    text += f" At {point.ebn0:g} dB, {leading.share:.0%} of the failures {_described(leading)}."
    helpful = [cure for cure in results.cures if (cure.gain.low or 0) > 0.05]
    if helpful:
        best = max(helpful, key=lambda cure: cure.gain.value or 0)
        return f"{text} Of the cures, {_flags(best)} gains most: {_gain(best)} dB."
    tried = any(cure.gain.value is not None for cure in results.cures)
    return text + " No cure that was tried gains clearly." * tried


def _described(pattern: FailurePattern) -> str:
    if pattern.kind == "spread":
        return "have no small pattern: noise over the whole frame causes them, as in the waterfall"
    nodes = f"{pattern.a} {plural(pattern.a, 'node')} of degree {_degrees(pattern)}"
    if pattern.kind == "bad inputs":
        text = f"grow from bad inputs at {nodes} into many wrong bits"
    elif pattern.b:
        text = f"end with a ({pattern.a}, {pattern.b}) set wrong: {nodes}"
    else:
        text = f"end in another codeword, which differs at {nodes}"
    words = [WORD_NAMES[word] for word, share in pattern.saturated.items() if share >= _SATURATED]
    return text + f", around which {' and '.join(words)} saturate" * bool(words)


def _degrees(pattern: FailurePattern) -> str:
    counts = sorted(Counter(pattern.degrees).items())
    return ", ".join(f"{degree}" + f" (×{count})" * (len(counts) > 1) for degree, count in counts)


def _db(needed: Estimate) -> str:
    assert needed.value is not None and needed.high is not None
    bound = "at least " if needed.note == AT_LEAST else ""
    return f"{bound}{needed.value:z.2f} ± {needed.high - needed.value:.2f}"


def _flags(cure: Cure) -> str:
    return " ".join(argument(name, value) for name, value in cure.changes.items())


def _gain(cure: Cure) -> str:
    return "at most " * (cure.required_ebn0.note == AT_LEAST) + _db(cure.gain)


def floor_tables(results: FloorResults) -> list[Table]:
    """The points, the patterns of the deepest, and the cures."""
    columns = {"Eb/N0": column("ebn0", ".2f"), **estimate_columns("")}
    tables = [tabulate(ESTIMATES_TITLE, columns, results.points)]
    point, z = results.deepest, results.code.z
    rows = [
        [
            pattern_name(dataclasses.asdict(pattern)),
            f"{pattern.share:.0%}",
            _degrees(pattern),
            _listed(pattern.columns),
            *([_listed(sorted({node // z for node in pattern.columns}))] if z > 1 else []),
            ", ".join(f"{WORD_NAMES[w]} {share:.0%}" for w, share in pattern.saturated.items()),
        ]
        for pattern in point.patterns
    ]
    header = ["(a, b)", "share", "degrees", "columns of one example"]
    header += [*["block columns"] * (z > 1), "saturated around it"]
    tables.append(Table(f"Patterns at {point.ebn0:g} dB: a nodes with b odd checks", header, rows))
    rows = [
        [_flags(cure), cure.required_ebn0.note, "-"]
        if cure.gain.value is None
        else [_flags(cure), _db(cure.required_ebn0), _gain(cure)]
        for cure in results.cures
    ]
    title = f"Cures, estimated at FER {results.cured_fer or 0:.2g}, in dB with 95% intervals"
    tables.append(Table(title, ["change", "Eb/N0 needed", "gain"], rows))
    return [table for table in tables if table.rows]


def _listed(numbers: list[int]) -> str:
    return " ".join(map(str, numbers[:_MOST_COLUMNS])) + " ..." * (len(numbers) > _MOST_COLUMNS)


def floor_notes(results: FloorResults) -> list[str]:
    """What a reader must know before trusting the figures."""
    notes, needed = [], results.required_ebn0
    if needed.value is None and needed.note:
        notes.append(f"The decoder {needed.note}.")
    if any(point.lower_bound for point in results.curve.values()):
        notes.append(
            'Where it says "at least", the checks found failures that no pattern covers, so the '
            f"true rate is higher. {argument('effort', 4)} may find more of them."
        )
    return [*notes, "A pattern that the search never met is in no estimate and no interval."]


def floor_writer(directory: Path | None, writer: Writer) -> Writer:
    """`writer` for a floor's folder, once it is known that the report can be written there."""
    is_ours = directory is not None and (directory / ESTIMATES_FILE).exists()
    writer = dataclasses.replace(writer, mark="" if is_ours else None)
    if directory is not None:
        writer.check(*(directory / name for name in (*_FILES, *_FIGURES)))
    return writer


def write_floor_report(results: FloorResults, directory: Path, writer: Writer) -> None:
    """Write the files, replacing those of an earlier run."""
    from .pattern_plot import pattern_figure
    from .plots import curve_figure

    code, point = CodeIdentity.of(results.code), results.deepest
    figures = {"fer": curve_figure([], "fer", code.name, {results.decoder.name: results.curve})}
    if leading := next((pattern for pattern in point.patterns if pattern.columns), None):
        title = f"{pattern_name(dataclasses.asdict(leading))}: {leading.share:.0%} of the failures"
        figures["pattern"] = pattern_figure(results.code, leading, f"{title} at {point.ebn0:g} dB")
    drawings = image_files(figures)
    settings = describe_settings(results.decoder)
    parts = [
        html_images(drawings, "fer", "pattern"),
        *(html_tags("h2", [table.title]) + html_table(table) for table in floor_tables(results)),
        f"<ul>{html_tags('li', floor_notes(results))}</ul>",
        html_tags("p", [describe_frames(code, results.conditions), f"Settings: {settings}."]),
    ]
    whole = {"version": 1, "code": code._asdict(), **vars(results.conditions)}
    files = drawings | {
        "results.json": json.dumps(whole | {"points": results.points}, indent=1) + "\n",
        "points.csv": csv_text(results.points),
        "report.html": html_page(f"Error floor of {code.name}", answer(results), parts),
    }
    writer.write_all({directory / name: content for name, content in files.items()})
