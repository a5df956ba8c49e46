"""The experiments of Chang and Su, "Adaptive Group Shuffled Decoding for LDPC Codes"."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ..codes.code import Code
from ..codes.load import load_code
from ..codes.regular import make_regular_code
from ..config.config import Arithmetic, Config
from ..config.defaults import PAPER_FINGERPRINTS, PAPER_SETTINGS
from ..config.schedules import SCHEDULES, Grouping
from ..errors import InputError
from .counts import Counts
from .decoders import StudyDecoder
from .results import Record
from .runner import Limits, Runner
from .search import walk
from .statistics import DECADES, deepest_common_fer, loss
from .tables import Table, estimate, field, tabulate

ARITHMETICS: tuple[Arithmetic, ...] = ("float-bp", "float-ms")
GROUPINGS: tuple[Grouping, ...] = ("II", "I", "static")
#: The code on which the paper also runs two other authors' orders of static groups.
ORDERED_CODE = "wifi-1944-r12"
COMPLEXITY_CODE = "mackay-1008"

#: N, dv and dc of MacKay's codes.
_ENSEMBLES = {"mackay-1008": (1008, 3, 6), "mackay-816": (816, 4, 6)}
#: The paper names no group count for its conventional decoder. On Wi-Fi its cap gives three.
_STATIC_GROUPS = {"mackay-1008": 4, "mackay-816": 4, "wifi-1944-r12": 3}

#: The gains that the paper states over the conventional decoder: dB, and at which FER.
_CLAIMS: dict[str, dict[str, tuple[float, float]]] = {
    "mackay-1008": {"AGSBP-I": (0.3, 1e-5), "AGSBP-II": (0.25, 1e-5)},
    "mackay-816": {
        "AGSBP-I": (0.25, 1e-5),
        "AGSBP-II": (0.2, 1e-5),
        "AGSMS-I": (0.3, 1e-5),
        "AGSMS-II": (0.3, 1e-5),
    },
    "wifi-1944-r12": {"AGSBP-I": (0.25, 2e-6), "AGSBP-II": (0.25, 2e-6)},
}

#: Table II: additions, comparisons and evaluations of φ in one iteration.
_TABLE_II = {"GSBP": (18_144, 0, 18_144), "GSMS": (6_048, 12_096, 0)}

#: Table III, in thousands, by Eb/N0 and iteration: additions and comparisons of `_adaptive`.
_TABLE_III = {
    (2.75, 5): (0.31, 5.16, 0.13, 4.97, 0.65, 6.89, 0.19, 3.85),
    (2.75, 10): (1.85, 13.8, 0.95, 14.6, 3.97, 21.2, 0.52, 4.87),
    (2.75, 15): (4.75, 26.0, 1.91, 22.7, 7.04, 33.2, 1.13, 6.46),
    (2.75, 20): (4.71, 27.3, 1.90, 24.1, 8.33, 37.3, 1.18, 6.82),
    (3.0, 5): (0.18, 4.13, 0.09, 3.97, 0.35, 6.04, 0.12, 3.38),
    (3.0, 10): (1.83, 13.3, 1.02, 14.5, 3.34, 18.5, 0.42, 4.46),
    (3.0, 15): (3.71, 21.1, 1.92, 22.4, 6.67, 31.0, 1.10, 6.34),
    (3.0, 20): (3.04, 19.6, 1.56, 21.2, 7.16, 33.5, 1.29, 6.84),
}


def is_stand_in(name: str, fingerprint: str) -> bool:
    """Whether a matrix is other than the one known under the paper's `name`."""
    return PAPER_FINGERPRINTS.get(fingerprint) != name


def paper_code(name: str, path: Path | None = None) -> Code:
    """Read one of MacKay's codes from `path`, or without it make a random one of the same kind."""
    if name not in _ENSEMBLES:
        return load_code(name)
    n, dv, dc = _ENSEMBLES[name]
    code = load_code(path) if path else make_regular_code(n, dv=dv, dc=dc)
    if (code.n, code.m) != (n, n * dv // dc):
        raise InputError(f"{path}: {name} is {n * dv // dc} × {n}, not {code.m} × {code.n}.")
    return code


def paper_decoder(name: str, grouping: Grouping, arithmetic: Arithmetic) -> StudyDecoder:
    """One of the paper's six decoders, with its settings for the code `name`."""
    paper = PAPER_SETTINGS[name]
    n = _ENSEMBLES[name][0] if name in _ENSEMBLES else load_code(name).n
    config = Config(
        grouping=grouping,
        threshold=paper.threshold(grouping, arithmetic),
        group_cap=n // _STATIC_GROUPS[name] if SCHEDULES[grouping].static else paper.group_cap,
        max_iter=paper.max_iter,
    )
    return StudyDecoder(config, arithmetic)


def _adaptive(name: str) -> list[StudyDecoder]:
    groupings: tuple[Grouping, ...] = ("I", "II")
    return [paper_decoder(name, g, arithmetic) for arithmetic in ARITHMETICS for g in groupings]


def ordered_decoders(name: str, arithmetic: Arithmetic) -> list[StudyDecoder]:
    """The paper's two other baselines, LGS and IFSGS, on the code for which it has them."""
    config = paper_decoder(name, "static", arithmetic).config
    orders = ("local-girth", "informed") if name == ORDERED_CODE else ()
    return [StudyDecoder(config.replace(order=order), arithmetic) for order in orders]


def measure_curves(
    runner: Runner,
    name: str,
    arithmetic: Arithmetic,
    fer: float,
    min_errors: int,
    groupings: Sequence[Grouping] = (),
) -> None:
    """Walk the paper's decoders of one arithmetic down to `fer`: all, or those of `groupings`."""
    decoders = [paper_decoder(name, grouping, arithmetic) for grouping in groupings or GROUPINGS]
    for decoder in decoders + ([] if groupings else ordered_decoders(name, arithmetic)):
        walk(runner, decoder, fer, min_errors=min_errors)


def gains(name: str, counts: Counts) -> list[Record]:
    """Each other decoder's gain over the conventional one, as deep as both curves go.

    That is at a power of ten, or at the error rate of the paper's claim.
    """
    records = []
    ordered = [decoder for rule in ARITHMETICS for decoder in ordered_decoders(name, rule)]
    for decoder in _adaptive(name) + ordered:
        ours = counts.curves.get(decoder, {})
        static = counts.curves.get(paper_decoder(name, "static", decoder.arithmetic), {})
        claim = _CLAIMS[name].get(decoder.family, (None, None))
        rates = [*DECADES, claim[1]] if claim[1] else DECADES
        if fer := deepest_common_fer([ours, static], at_least=2, among=rates):
            gain = loss(static, ours, fer)
            records.append(
                {
                    "code": name,
                    "stand_in": is_stand_in(name, counts.code.fingerprint),
                    "decoder": decoder.family,
                    "fer": fer,
                    **gain.to_dict("gain"),
                    "paper_gain": claim[0],
                    "paper_fer": claim[1],
                }
            )
    return records


def measure_complexity(runner: Runner, frames: int) -> None:
    """Run the points of Table III. The runner's conditions must ask for complexity."""
    for ebn0 in dict.fromkeys(ebn0 for ebn0, _ in _TABLE_III):
        for decoder in _adaptive(COMPLEXITY_CODE):
            runner.measure(decoder, ebn0, Limits(frames, frames))


def complexity(counts: Counts) -> list[Record]:
    """Our operations per iteration beside the paper's, for iterations that some frame reached."""
    records = []
    for index, decoder in enumerate(_adaptive(COMPLEXITY_CODE)):
        for (ebn0, iteration), published in _TABLE_III.items():
            tally = counts.curves[decoder][ebn0]
            records += [
                {
                    "decoder": decoder.family,
                    "stand_in": is_stand_in(COMPLEXITY_CODE, counts.code.fingerprint),
                    "ebn0": ebn0,
                    **ours,
                    "paper_additions": round(1000 * published[2 * index]),
                    "paper_comparisons": round(1000 * published[2 * index + 1]),
                }
                for ours in tally.complexity()[iteration - 1 : iteration]
            ]
    return records


def gain_table(records: Sequence[Record]) -> Table:
    """The records of `gains`, as a table of text."""
    columns = {
        "code": ("code", lambda r: r["code"] + " (stand-in)" * r["stand_in"]),
        "decoder": field("decoder"),
        "at FER": field("fer", ".0e"),
        "gain": estimate("gain"),
        "paper": ("paper_gain", lambda r: f"{r['paper_gain']} at {r['paper_fer']:.0e}"),
        "note": field("gain_note"),
    }
    title = "Gain over the conventional decoder of the same rule, in dB with 95% intervals"
    return tabulate(title, columns, [r | {"gain_note": r["gain_note"] or None} for r in records])


def basic_complexity_table(code: Code) -> Table:
    """Table II: the real operations of one iteration, if every message is computed on its own."""
    dc, dv = code.row_degree[code.edge_check], code.column_degree[code.edge_node]
    # Equation (1) combines dc − 1 terms, each through φ, and applies φ once more; (2) adds dv − 1.
    combining, phi, adding = (dc - 2).clip(0).sum(), dc.sum(), (dv - 1).sum()
    ours = {"GSBP": (combining + adding, 0, phi), "GSMS": (adding, combining, 0)}
    rows = [
        [name, *(f"{a} ({b})" for a, b in zip(counts, _TABLE_II[name], strict=True))]
        for name, counts in ours.items()
    ]
    title = f"Basic operations per iteration on {COMPLEXITY_CODE}, with the paper's in brackets"
    return Table(title, ["decoder", "additions", "comparisons", "evaluations of φ"], rows)


def complexity_table(records: Sequence[Record]) -> Table:
    """The records of `complexity`, as a table of text."""

    def beside(name: str) -> tuple[str, Callable[[Record], str]]:
        return name, lambda r: f"{r[name]:.0f} ({r[name] / r[f'paper_{name}'] - 1:+.0%})"

    columns = {
        "decoder": field("decoder"),
        "Eb/N0": field("ebn0", ".2f"),
        "iteration": field("iteration"),
        "frames": field("frames"),
        "additions": beside("additions"),
        "paper's additions": field("paper_additions"),
        "comparisons": beside("comparisons"),
        "paper's comparisons": field("paper_comparisons"),
    }
    stand_in = " (stand-in)" * any(record["stand_in"] for record in records)
    return tabulate(f"Operations of grouping on {COMPLEXITY_CODE}{stand_in}", columns, records)
