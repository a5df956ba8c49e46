"""A study's records as tables of text, for the terminal, the report and the documentation."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..config.config import WORD_NAMES
from .floor.points import AT_LEAST
from .results import ESTIMATED, Record, StudyResults
from .statistics import Estimate

#: A column's heading, the field that it needs, and how it is shown.
Columns = Mapping[str, tuple[str, Callable[[Record], str]]]


class Table(NamedTuple):
    """Cells, ready to print."""

    title: str
    header: list[str]
    rows: list[list[str]]


def field(name: str, form: str = "") -> tuple[str, Callable[[Record], str]]:
    """A column of one field, in the format `form`."""
    return name, lambda record: format(record[name], form)


def estimate(name: str) -> tuple[str, Callable[[Record], str]]:
    """A column of a value in dB with its interval."""

    def show(record: Record) -> str:
        bound = "at least " if record.get(f"{name}_note") == AT_LEAST else ""
        return bound + str(Estimate(record[name], record[f"{name}_low"], record[f"{name}_high"]))

    return name, show


def tabulate(title: str, columns: Columns, records: Sequence[Record]) -> Table:
    """Show `records`, without the columns that none of them has a value for."""
    used = {k: v for k, v in columns.items() if any(r[v[0]] is not None for r in records)}
    rows = [["-" if r[name] is None else show(r) for name, show in used.values()] for r in records]
    return Table(title, list(used), rows)


_PLACE = {"decoder": field("decoder"), "Eb/N0": field("ebn0", ".2f")}
_ERRORS: Columns = {
    **_PLACE,
    "raw BER": field("raw_ber", ".2e"),
    "frames": field("frames"),
    "errors": field("frame_errors"),
    "FER": field("fer", ".2e"),
    "95% interval": ("fer", lambda r: f"{r['fer_low']:.1e} to {r['fer_high']:.1e}"),
    "BER": field("ber", ".2e"),
    "undetected": field("undetected_errors"),
}
_WORK: Columns = {
    **_PLACE,
    "iterations": field("mean_iterations", ".2f"),
    "groups": field("mean_groups", ".1f"),
    "edge updates": field("mean_edge_updates", ".0f"),
    "LLRs saturated": field("llr_saturation", ".2%"),
    "messages saturated": field("msg_saturation", ".2%"),
    "cycles": field("mean_cycles", ".0f"),
    "99%": field("p99_cycles"),
    "worst": field("worst_cycles"),
    "Mb/s": field("throughput_mbps", ".1f"),
}
_COMPLEXITY: Columns = {
    **_PLACE,
    "iteration": field("iteration"),
    "frames": field("frames"),
    "additions": field("additions", ".0f"),
    "comparisons": field("comparisons", ".0f"),
}
ESTIMATES_TITLE = "Estimated error rates (not counted)"


def decoder_columns(prefix: str) -> Columns:
    """The columns of decoders, which are compared by the fields that start with `prefix`."""
    return {
        "decoder": field("decoder"),
        "Eb/N0 needed": estimate(f"{prefix}required_ebn0"),
        **({} if prefix else {"raw BER there": field("raw_ber", ".2e")}),
        "loss to floating point": estimate(f"{prefix}twin_loss"),
        "loss to sum-product": estimate(f"{prefix}sum_product_loss"),
        "edge updates per frame": field("edge_updates", ".0f"),
    }


def estimate_columns(prefix: str) -> Columns:
    """The columns of estimated points, whose fields for the error rate start with `prefix`."""
    fer = f"{prefix}fer"

    def rate(record: Record) -> str:
        bound = "at least " if record["lower_bound"] else ""
        return f"{bound}{record[fer]:.1e}" if record[fer] else "too low to estimate"

    def leading(record: Record) -> str:
        return ", ".join(f"{pattern_name(p)} {p['share']:.0%}" for p in record["patterns"][:2])

    return {
        "FER": (fer, rate),
        "95% interval": (fer, lambda r: f"{r[f'{fer}_low']:.1e} to {r[f'{fer}_high']:.1e}"),
        "leading patterns": ("patterns", leading),
    }


def pattern_name(pattern: Record) -> str:
    """A pattern's size as (a, b), and its kind unless that is the usual one."""
    if pattern["kind"] == "spread":
        return "spread"
    return f"({pattern['a']}, {pattern['b']})" + " inputs" * (pattern["kind"] == "bad inputs")


def compared_by(results: StudyResults) -> str:
    """`ESTIMATED` if decoders are compared by their estimates, and "" if by their counts."""
    records = results.decoders if results.floors else []
    counted = sum(record["required_ebn0"] is not None for record in records)
    estimated = sum(record[f"{ESTIMATED}required_ebn0"] is not None for record in records)
    return ESTIMATED if estimated > counted else ""


def comparison_table(results: StudyResults) -> Table | None:
    """The Eb/N0 that each decoder needs and its losses, if any has such a figure."""
    if not results.compared_at:
        return None
    prefix = compared_by(results)
    title = f"{'Estimated at' if prefix else 'At'} FER {results.compared_at:g}, "
    title += "in dB with 95% intervals"
    table = tabulate(title, decoder_columns(prefix), results.decoders)
    return table if len(table.header) > 1 else None


def saturation_table(results: StudyResults) -> Table | None:
    """How often each word saturates. A word with no limit of its own shows its largest value."""
    if not (words := results.words):
        return None
    rows = {r["decoder"]: [r["decoder"], str(r["frames"]), *"-" * len(WORD_NAMES)] for r in words}
    for record in words:
        rows[record["decoder"]][2 + list(WORD_NAMES).index(record["word"])] = (
            f"{record['saturated']:.2%}"
            if record["bits"]
            else f"up to ±{max(map(abs, record['values']))}"
        )
    title = f"Saturated values in each word, on the first frames at {words[0]['ebn0']:g} dB"
    return Table(title, ["decoder", "frames", *WORD_NAMES.values()], list(rows.values()))


def point_tables(results: StudyResults) -> list[Table]:
    """Every table of single points that has something to show."""
    points = results.points
    timed = any(point["mean_cycles"] for point in points)
    clock = f"; the RTL's latency, and its throughput at {results.clock_mhz:g} MHz" if timed else ""
    steps = [point | step for point in points for step in point["complexity"]]
    tables = [
        tabulate("Error rates", _ERRORS, points),
        tabulate(ESTIMATES_TITLE, {**_PLACE, **estimate_columns(ESTIMATED)}, results.estimates),
        tabulate(f"Mean work per frame{clock}", _WORK, points),
        tabulate("Operations of grouping", _COMPLEXITY, steps),
    ]
    return [table for table in tables if len(table.header) > 1]
