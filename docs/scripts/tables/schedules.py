"""Tables and plots of the comparison that ``schedules.py`` runs."""

from functools import cache

from agsms import StudyDecoder, StudyResults, load_code, read_config
from agsms.studies.counts import Counts
from agsms.studies.statistics import Curve, Estimate, crossing, loss
from experiments import CONTESTS, MINIMA, MINIMA_FER, RESULTS, SCHEDULES, minima_decoders

from . import markdown
from .studies import DEPTHS, last_point, saved_counts, write_plot

_WORK_FER = 1e-4


def _saved(contest: str) -> Counts:
    return saved_counts(f"schedules/{contest}")


@cache
def pick(contest: str, grouping: str) -> StudyDecoder:
    """The best decoder found for a schedule."""
    file = CONTESTS[contest].pick_file(RESULTS, grouping)
    return StudyDecoder(read_config(file, load_code(CONTESTS[contest].code)))


def curve(contest: str, grouping: str) -> Curve:
    return _saved(contest).curves[pick(contest, grouping)]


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
        [contest.title, f"{fer:.0e}", *(cell(curve(name, each), fer) for each in SCHEDULES)]
        for name, contest in CONTESTS.items()
        for fer in DEPTHS
    ]
    return markdown(["word width", "FER", *SCHEDULES], rows)


def work_table() -> str:
    rows = []
    for name, contest in CONTESTS.items():
        results = StudyResults(_saved(name), _WORK_FER)
        records = dict(zip(results.counts.curves, results.decoders, strict=True))
        updates = (records[pick(name, grouping)]["edge_updates"] for grouping in SCHEDULES)
        edges = load_code(contest.code).edges
        rows.append([contest.title, *(f"{u / edges:.1f}" if u else "-" for u in updates)])
    return markdown(["word width", *SCHEDULES], rows)


def minima_table() -> str:
    rows = [
        [
            f"{grouping}, {CONTESTS[name].title}",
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
        [contest.title, *(cell(pick(name, grouping)) for grouping in SCHEDULES)]
        for name, contest in CONTESTS.items()
    ]
    return markdown(["word width", *SCHEDULES], rows)


def write_plots() -> None:
    contest = CONTESTS["4-bits"]
    decoders = [pick(contest.name, grouping) for grouping in SCHEDULES]
    title = f"{contest.code}, {contest.title}"
    write_plot(f"schedules-{contest.name}", title, _saved(contest.name), decoders)
