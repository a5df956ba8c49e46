"""A study's records as tables of text, for the terminal, the report and the documentation."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..errors import argument
from .decoders import StudyDecoder
from .floor.points import AT_LEAST
from .results import ESTIMATED, Record, StudyResults
from .statistics import Estimate

# A study's answer in words: its opening sentence, and what a reader must be warned of.

#: If a larger share of the channel LLRs saturates, the quantizer's range is too small.
_MOST_SATURATED = 0.45
#: With a larger LSB, most LLRs round to 0.
_COARSEST_LSB = 5.0
_MOST_NAMED = 4


def compared_by(results: StudyResults) -> str:
    """`ESTIMATED` if decoders are compared by their estimates, and "" if by their counts."""
    records = results.decoders if results.floors else []
    counted = sum(record["required_ebn0"] is not None for record in records)
    estimated = sum(record[f"{ESTIMATED}required_ebn0"] is not None for record in records)
    return ESTIMATED if estimated > counted else ""


def headline(results: StudyResults) -> str | None:
    """One sentence that compares the decoders, if their curves allow that."""
    fer, records = results.compared_at, results.decoders
    if not fer:
        return None
    prefix = compared_by(results)
    needed = f"{prefix}required_ebn0"
    where = f"On {results.counts.code.name} at FER {fer:g}" + ", by estimate" * bool(prefix)
    fixed = [record for record in records if record["arithmetic"] == "fixed"]
    loss, baseline = f"{prefix}twin_loss", "floating-point min-sum"
    # The floating-point reference of a table keeps its few steps, so it does not show their cost.
    if any(
        "msg_table" in r["config"] and r[f"{prefix}sum_product_loss"] is not None for r in fixed
    ):
        loss, baseline = f"{prefix}sum_product_loss", "sum-product"
    if lossy := [record for record in fixed if record[loss] is not None]:
        lossy.sort(key=lambda record: record[loss])
        shown = lossy if len(lossy) <= _MOST_NAMED else [lossy[0], lossy[-1]]
        parts = [f"{_db(record, loss)} {_which(record, fixed)}" for record in shown]
        listed = _listed(parts) if shown is lossy else f"from {parts[0]} to {parts[1]}"
        missing = [_which(record, fixed) for record in fixed if record[loss] is None]
        rest = f" There is no figure {_listed(missing)}: see the notes." if missing else ""
        return f"{where}, fixed point loses {listed}, against {baseline}.{rest}"
    reached = [record for record in records if record[needed] is not None]
    if not reached:
        return f"{where}, no curve has points on both sides, so no decoder can be compared."
    best = min(reached, key=lambda record: record[needed])
    least = ", the least of all decoders" if len(reached) > 1 else ""
    return f"{where}, {best['decoder']} needs an Eb/N0 of {_db(best, needed)}{least}."


def _db(record: Record, name: str) -> str:
    bound = "at least " if record[f"{name}_note"] == AT_LEAST else ""
    return f"{bound}{record[name]:z.2f} ± {record[f'{name}_high'] - record[name]:.2f} dB"


def _which(record: Record, among: list[Record]) -> str:
    """Name a decoder by its width if no other has that width, and otherwise by its label."""
    widths = [other["word_bits"] for other in among]
    bits = record["word_bits"]
    return f"at {bits} bits" if widths.count(bits) == 1 else f"with [{record['decoder']}]"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def study_notes(results: StudyResults) -> list[str]:
    """What a reader must know: figures that are missing or rough, floors, and wrong ranges."""
    notes, prefix = [], compared_by(results)
    for decoder, record in zip(results.counts.curves, results.decoders, strict=True):
        figures = ("required_ebn0", "twin_loss", "sum_product_loss")
        found = [record[f"{prefix}{name}_note"] for name in figures]
        if record["floor_from_ebn0"] is not None:
            found.append(f"is flattening into a floor from {record['floor_from_ebn0']:g} dB")
        found.append(_wrong_range(results, decoder))
        notes += [f"{record['decoder']}: {note}." for note in dict.fromkeys(found) if note]
    return notes


def _wrong_range(results: StudyResults, decoder: StudyDecoder) -> str | None:
    config, curve = decoder.config, results.counts.curves[decoder]
    if decoder.arithmetic != "fixed":
        return None
    advice = "so its loss is that of the range, not of the width. Try "
    advice += argument("llr_gain", "auto")
    if (lsb := 1 / config.lsbs_per_llr) > _COARSEST_LSB:
        return f"an LSB of {lsb:g} rounds most LLRs to 0, {advice}"
    # Saturation is normal for hard decisions, for 2-bit values, and at a point with no error.
    erring = [ebn0 for ebn0 in curve if curve[ebn0].frame_errors]
    if results.counts.conditions.channel == "hard" or config.llr_bits == 2 or not erring:
        return None
    share = results.point(decoder, max(erring), curve[max(erring)])["llr_saturation"]
    if share > _MOST_SATURATED and config.llr_gain == 1:
        return f"{share:.0%} of the channel LLRs saturate at {max(erring):g} dB, {advice}"
    return None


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


def _decoder_columns(prefix: str) -> Columns:
    return {
        "decoder": field("decoder"),
        "Eb/N0 needed": estimate(f"{prefix}required_ebn0"),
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


def comparison_table(results: StudyResults) -> Table | None:
    """The Eb/N0 that each decoder needs and its losses, if any has such a figure."""
    if not results.compared_at:
        return None
    prefix = compared_by(results)
    title = f"{'Estimated at' if prefix else 'At'} FER {results.compared_at:g}, "
    title += "in dB with 95% intervals"
    table = tabulate(title, _decoder_columns(prefix), results.decoders)
    return table if len(table.header) > 1 else None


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
