"""Tables and plots of the comparison that ``schedules.py`` runs."""

import itertools
from functools import cache

from agsms import StudyDecoder, StudyResults, load_code, read_config
from agsms.studies.counts import Counts
from agsms.studies.floor import points as floor
from agsms.studies.statistics import Curve, Estimate, crossing, loss
from experiments import (
    ESTIMATED,
    ESTIMATED_FERS,
    MINIMA,
    MINIMA_FER,
    RESULTS,
    SAME_LSB,
    SCENARIOS,
    SCHEDULES,
    at_static_lsb,
    minima_decoders,
)

from . import markdown
from .studies import last_point, saved_counts, saved_estimates, write_plot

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


def estimated(estimate: Estimate) -> str:
    """An estimated Eb/N0, marked so that nobody takes it for a count."""
    if estimate.value is None:
        return f"*{estimate.note}*"
    return f"*{'≥' if estimate.note == floor.AT_LEAST else '≈'} {decibels(estimate)}*"


def floor_table() -> str:
    """The Eb/N0 that each schedule needs below the depth of counting."""

    groups = [
        (SCENARIOS[name].title, name, [pick(name, grouping) for grouping in SCHEDULES])
        for name, groupings in ESTIMATED.items()
        if groupings == SCHEDULES
    ]
    static = pick(SAME_LSB, "static").config
    same = [StudyDecoder(at_static_lsb(pick(SAME_LSB, g).config, static)) for g in SCHEDULES]
    title = f"{SCENARIOS[SAME_LSB].title}, all with LSB {1 / static.lsbs_per_llr:.1f}"
    groups.insert(1, (title, SAME_LSB, same))
    rows = []
    for (title, name, decoders), fer in itertools.product(groups, ESTIMATED_FERS):
        curves = (saved_estimates(f"schedules/{name}")[decoder] for decoder in decoders)
        rows.append([title, f"{fer:.0e}", *(estimated(floor.crossing(c, fer)) for c in curves)])
    return markdown(["word width", "FER, estimated", *SCHEDULES], rows)


def needed_table() -> str:
    """The Eb/N0 that each schedule needs; where it has none, how far its curve goes."""

    def cell(measured: Curve, fer: float) -> str:
        needed = crossing(measured, fer)
        return last_point(measured) if needed.value is None else decibels(needed)

    rows = [
        [scenario.title, f"{fer:.0e}", *(cell(curve(name, each), fer) for each in SCHEDULES)]
        for name, scenario in SCENARIOS.items()
        for fer in scenario.counted_fers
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
        if not scenario.table
    ]
    return markdown(["word width", *SCHEDULES], rows)


def table_table() -> str:
    """The message tables that the search chose."""
    rows = []
    for name, grouping in itertools.product(SCENARIOS, SCHEDULES):
        if SCENARIOS[name].table:
            config = (decoder := pick(name, grouping)).config
            lsb, threshold = (
                f"{1 / config.lsbs_per_llr:.2f}",
                decoder.settings.get("threshold", "-"),
            )
            rows.append([config.stored_msg_bits, grouping, lsb, threshold, f"`{config.msg_table}`"])
    return markdown(["stored bits", "schedule", "LSB", "threshold", "`msg_table`"], rows)


def write_plots() -> None:
    """Uniform 4-bit messages against tables of 4 stored bits."""
    curves = {
        f"{grouping}, {SCENARIOS[name].title}": (f"schedules/{name}", pick(name, grouping))
        for name in ("4-bits", "4-bit-table")
        for grouping in ("static", "sweep", "II")
    }
    write_plot("schedules-4-bits", SCENARIOS["4-bits"].code, curves)
