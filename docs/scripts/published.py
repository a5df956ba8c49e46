"""Run, or resume, our floating-point decoders at published points, and save the counts.

    python docs/scripts/published.py --data FOLDER

FOLDER holds the published curves and their matrices (see docs/paper.md).
"""

import csv
import itertools
from pathlib import Path

import click

from agsms import Code, load_code
from agsms.cli.console import note
from agsms.codes.standards import builtin_names
from agsms.files.output import write_atomic
from agsms.studies.counts import Conditions
from agsms.studies.runner import Execution, Limits, open_runner
from experiments import RESULTS, published_decoder

#: Each file of published points, and the bits in which its frame errors are counted.
_SOURCES = {"reference_curves.csv": "codeword", "layered_and_qam_curves.csv": "information"}
_COLUMNS = [
    *("folder", "channel", "schedule", "rule", "norm_factor", "iterations", "early_stop"),
    *("ebn0_db", "frames", "frame_errors"),
]
_LIMITS = Limits(50, 10**7)
#: A point is taken if its errors should cost less than this many edge updates.
_AFFORDABLE = {"codeword": 3e9, "information": 5e8}
_CHANNELS = {"1": "bpsk", "2": "bpsk", "4": "qam16", "6": "qam64", "8": "qam256"}

Row = dict[str, str]


def _can_match(row: Row) -> bool:
    """Whether we have the rule, the scale and the interleaver. Gray QPSK is two BPSK symbols."""
    return (
        row["rule"] in ("SPA", "NMS", "MS", "AMS")
        and (float(row["norm_factor"] or 1) * 16).is_integer()
        and row.get("interleaver") != "38.212"
    )


def _code(data: Path, row: Row) -> Code | None:
    if row["h_file"]:
        return next(map(load_code, data.glob(f"*/{row['h_file']}")), None)
    if row["code"].startswith("nr-"):
        return load_code(f"nr-{row['K']}-{row['N']}")
    short = (load_code(name) for name in builtin_names() if name.startswith("dvbs2-short"))
    return next(code for code in short if code.n - code.m == int(row["K"]))


def _affordable(row: Row, code: Code, errors_in: str) -> bool:
    fer, iterations = float(row["fer"]), int(row["iterations"])
    if not 0 < fer < 0.8:
        return False
    usual = iterations if row.get("early_stop") == "off" else 10
    work = _LIMITS.min_errors * code.edges * (iterations + usual / fer)
    return work * (10 if row["schedule"] == "BP_VERTICAL_LAYERED" else 1) < _AFFORDABLE[errors_in]


@click.command(help=__doc__)
@click.option("--data", type=click.Path(exists=True, path_type=Path), required=True)
@click.option("--results", type=click.Path(path_type=Path), default=RESULTS, help="For the counts.")
@click.option("--jobs", type=int, help="Threads.  [default: one per core]")
def main(data: Path, results: Path, jobs: int | None) -> None:
    lines = [",".join(_COLUMNS)]
    for source, errors_in in _SOURCES.items():
        with (data / source).open() as stream:
            rows = filter(_can_match, csv.DictReader(stream))
            curves = [
                [*c] for _, c in itertools.groupby(rows, lambda r: r.get("curve", r["h_file"]))
            ]
        for curve in curves:
            if (code := _code(data, curve[0])) is None:
                continue
            channel = _CHANNELS[curve[0].get("bits_per_symbol", "1")]
            folder = Path(curve[0]["h_file"]).stem or code.name
            folder += "" if errors_in == "codeword" else f"/{channel}"
            conditions = Conditions(channel=channel, errors_in=errors_in)
            place = results / "published" / folder
            note(f"{folder}: {curve[0]['schedule']} {curve[0]['rule']}")
            for row in (row for row in curve if _affordable(row, code, errors_in)):
                with open_runner(code, conditions, place, Execution(jobs=jobs)) as runner:
                    runner.measure(published_decoder(row, code.n), float(row["ebn0_db"]), _LIMITS)
                known = row | {"folder": folder, "channel": channel}
                lines.append(",".join(known.get(column, "") for column in _COLUMNS))
    write_atomic(results / "published" / "points.csv", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
