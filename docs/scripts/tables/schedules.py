"""Tables and plots of the comparison that ``schedules.py`` runs."""

from functools import cache

from agsms import StudyDecoder, StudyResults, load_code, read_config
from agsms.studies.counts import Counts
from agsms.studies.statistics import Curve, Estimate, crossing, loss
from experiments import MINIMA, MINIMA_FER, RESULTS, SCENARIOS, SCHEDULES, minima_decoders

from . import markdown
from .studies import DEPTHS, last_point, saved_counts, write_plot

_WORK_FER = 1e-4


def _saved(scenario: str) -> Counts:
    return saved_counts(f"schedules/{scenario}")


@cache
def pick(scenario: str, grouping: str) -> StudyDecoder:
    """The best decoder found for a schedule."""
    file = SCENARIOS[scenario].pick_file(RESULTS, grouping)
    return StudyDecoder(read_config(file, load_code(SCENARIOS[scenario].code)))


def curve(scenario: str, grouping: str) -> Curve:
    return _saved(scenario).curves[pick(scenario, grouping)]


def decibels(estimate: Estimate) -> str:
    if estimate.value is None or estimate.high is None:
        return "-"
    return f"{estimate.value:.2f} ± {estimate.high - estimate.value:.2f}"


def needed_table() -> str:
    """The Eb/N0 that each schedule needs; where it has none, how far its curve goes."""

    def cell(measured: Curve, fer: float) -> str:
        needed = crossing(measured, fer)
        return last_point(measured) if needed.value is None else decibels(needed)

    rows = [
        [scenario.title, f"{fer:.0e}", *(cell(curve(name, each), fer) for each in SCHEDULES)]
        for name, scenario in SCENARIOS.items()
        for fer in DEPTHS
    ]
    return markdown(["word width", "FER", *SCHEDULES], rows)


def work_table() -> str:
    rows = []
    for name, scenario in SCENARIOS.items():
        results = StudyResults(_saved(name), _WORK_FER)
        records = dict(zip(results.counts.curves, results.decoders, strict=True))
        updates = (records[pick(name, grouping)]["edge_updates"] for grouping in SCHEDULES)
        edges = load_code(scenario.code).edges
        rows.append([scenario.title, *(f"{u / edges:.1f}" if u else "-" for u in updates)])
    return markdown(["word width", *SCHEDULES], rows)


def minima_table() -> str:
    rows = [
        [
            f"{grouping}, {SCENARIOS[name].title}",
            *(
                decibels(loss(_saved(name).curves[decoder], curve(name, grouping), MINIMA_FER))
                for decoder in minima_decoders(pick(name, grouping).config)
            ),
        ]
        for name, grouping in MINIMA
    ]
    return markdown(["decoder", "2 minima", "3 minima", "4 minima"], rows)


def pick_table() -> str:
    def cell(decoder: StudyDecoder) -> str:
        config, settings = decoder.config, decoder.settings
        values = [f"{1 / config.lsbs_per_llr:.2g}", f"{config.scale:g}", str(config.offset)]
        values += [str(settings[n]) for n in ["threshold"] if n in settings]
        return ", ".join(values)

    rows = [
        [scenario.title, *(cell(pick(name, grouping)) for grouping in SCHEDULES)]
        for name, scenario in SCENARIOS.items()
    ]
    return markdown(["word width", *SCHEDULES], rows)


def write_plots() -> None:
    scenario = SCENARIOS["4-bits"]
    decoders = [pick(scenario.name, grouping) for grouping in SCHEDULES]
    title = f"{scenario.code}, {scenario.title}"
    write_plot(f"schedules-{scenario.name}", title, _saved(scenario.name), decoders)
