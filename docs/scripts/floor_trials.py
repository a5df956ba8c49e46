"""Run, or resume, the trials of the floor estimator.

    python docs/scripts/floor_trials.py count       # plain simulation of ten cases
    python docs/scripts/floor_trials.py estimate    # the estimator at the same points
    python docs/scripts/floor_trials.py known FILE  # the estimator at the points of a CSV file
    python docs/scripts/floor_trials.py cost        # time and memory of whole commands
    python docs/scripts/floor_trials.py example     # the run that docs/floors.md shows

The ten cases were chosen, and counted, before the estimator ran on any of them. To keep them a fair
trial, do not tune the estimates on them.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from agsms import Code, Rule, default_config, load_code
from agsms.cli.console import note
from agsms.config.config import Arithmetic
from agsms.files.output import write_atomic
from agsms.studies.counts import Conditions
from agsms.studies.decoders import StudyDecoder
from agsms.studies.floor.estimator import Estimator
from agsms.studies.runner import Execution, Limits, Runner, open_runner
from experiments import DOCS, RESULTS

FOLDER = RESULTS / "floor-trials"
KNOWN_FILE, COST_FILE = FOLDER / "known.json", FOLDER / "cost.json"

_COMMAND = (str(Path(sys.executable).with_name("agsms")), "floor", "-j1")
EXAMPLE = (
    "--code wifi-648-r12 --grouping static --group-cap 27 --llr-bits 5 --frac-bits 0 "
    "--llr-gain 1.69 --offset 1"
)
_LONG = "--grouping layered --offset 1 --max-iter 20 --effort 0.1 --no-cures"
#: The flags of the commands whose cost is measured. Each follows its curve down to FER 1e-10.
COSTED = [
    "--code wifi-648-r12",
    "--code wifi-1944-r12",
    f"--code nr-8448-16896 --errors-in information {_LONG}",
    f"--code dvbs2-normal-r12 {_LONG}",
]

_ERRORS = 100
#: A point stops after this many LLRs, and a case at its first point that does.
_MOST_LLRS = 10**10


class ThreeQuarters(Rule):
    """A scale of 3/4 that keeps the smallest magnitudes, which no option describes."""

    def correct(self, least: Any) -> Any:
        return np.where(least < 3, least, least - (least >> 2) - 1)


class Case(NamedTuple):
    """A decoder, and the Eb/N0 points at which it is counted."""

    name: str
    title: str
    code_name: str
    settings: dict[str, Any]
    ebn0: Sequence[float]
    channel: str = "bpsk"
    errors_in: str = "codeword"
    arithmetic: Arithmetic = "fixed"
    punctured: Sequence[int] = ()
    shortened: Sequence[int] = ()

    @property
    def code(self) -> Code:
        code = load_code(self.code_name)
        if not (self.punctured or self.shortened):
            return code
        return code.with_pattern(punctured=self.punctured, shortened=self.shortened)

    @property
    def decoder(self) -> StudyDecoder:
        settings = {"max_iter": 20} | self.settings
        config = default_config(self.code, arithmetic=self.arithmetic, **settings)
        return StudyDecoder(config, self.arithmetic)


def _widths(llr_bits: int, msg_bits: int, gain: float) -> dict[str, Any]:
    return {"llr_bits": llr_bits, "msg_bits": msg_bits, "frac_bits": 0, "llr_gain": gain}


_LAYERED = {"grouping": "layered"}
_TWOS = {"saturation": "twos-complement"}

CASES = [
    Case(
        "static",
        "static, 5 bits",
        "wimax-576-r12",
        _widths(5, 5, 1.5) | {"grouping": "static", "group_cap": 24, "offset": 1},
        (3.2, 3.8, 5.0, 6.5),
    ),
    Case(
        "twos-complement",
        "layered, 5 bits, 7-bit posteriors, two's complement",
        "wifi-648-r34",
        _widths(5, 5, 1.2) | _LAYERED | _TWOS | {"app_bits": 7, "scale": 0.75},
        (4.2, 4.8, 5.4, 6.2),
    ),
    Case(
        "information",
        "layered, 6 bits, errors in the information bits",
        "nr-128-256",
        _widths(6, 6, 2) | _LAYERED | {"offset": 1, "app_bits": 8},
        (3.8, 4.3, 4.8),
        errors_in="information",
    ),
    Case(
        "punctured",
        "layered, 5 bits, 7-bit posteriors",
        "ar4ja-1024-r45",
        _widths(5, 5, 1.2) | _LAYERED | {"scale": 0.75, "app_bits": 7},
        (4.0, 4.4, 4.8, 5.5),
    ),
    Case(
        "hard",
        "`sweep`, 6 bits, hard decisions",
        "wifi-648-r56",
        _widths(6, 6, 1.5) | {"grouping": "sweep", "offset": 1},
        (7.0, 7.5, 8.0),
        channel="hard",
    ),
    Case(
        "table",
        "static, a 3-bit message table",
        "wifi-648-r23",
        _widths(5, 6, 1.7)
        | {"grouping": "static", "group_cap": 27, "msg_table": "0=1/4=4/8=9/14=18"},
        (3.8, 4.4, 5.2, 6.0),
    ),
    Case(
        "method-two",
        "Method II, 4 bits",
        "wimax-672-r23a",
        _widths(4, 4, 0.7) | {"grouping": "II", "scale": 0.875, "stop": "group"},
        (3.9, 4.5, 5.5),
    ),
    Case(
        "shortened",
        "flooding, 4 and 5 bits, two's complement, 100 shortened and 40 punctured",
        "wifi-648-r12",
        _widths(4, 5, 1.1) | _TWOS | {"grouping": "static", "group_cap": 648, "scale": 0.875},
        (3.8, 4.4, 5.0, 6.0),
        punctured=range(608, 648),
        shortened=range(224, 324),
    ),
    Case(
        "rule",
        "layered, 5 bits, a tabulated rule",
        "ccsds-256",
        _widths(5, 5, 1.4) | _LAYERED | {"rule": ThreeQuarters},
        (3.8, 4.3, 4.8),
    ),
    Case(
        "float",
        "layered, floating-point min-sum",
        "wimax-576-r56",
        _LAYERED | {"scale": 0.75},
        (4.8, 5.3, 5.8),
        arithmetic="float-ms",
    ),
]


@click.group()
def main() -> None:
    pass


def _runners() -> Iterator[tuple[Case, Runner]]:
    for case in CASES:
        conditions = Conditions(seed=1, channel=case.channel, errors_in=case.errors_in)
        with open_runner(case.code, conditions, FOLDER / case.name, Execution(jobs=1)) as runner:
            yield case, runner


@main.command()
def count() -> None:
    """Simulate every case plainly."""
    for case, runner in _runners():
        limits = Limits(_ERRORS, _MOST_LLRS // case.code.n)
        for ebn0 in case.ebn0:
            tally = runner.measure(case.decoder, ebn0, limits)
            note(f"{case.name} at {ebn0} dB: {tally.frame_errors} in {tally.frames}")
            if tally.frame_errors < _ERRORS:
                break


@main.command()
def estimate() -> None:
    """Estimate every point that was counted."""
    for case, runner in _runners():
        estimator = Estimator(runner)
        for ebn0, tally in runner.counts.curves[runner.identified(case.decoder)].items():
            point = estimator.point(case.decoder, ebn0)
            note(f"{case.name} at {ebn0} dB: {point}, counted {tally.fer:.1e}")


def _floor(*flags: str) -> tuple[list[dict[str, Any]], float, float]:
    """Run the command on one thread. Give its points, its processor seconds and its peak MB."""
    command = [*_COMMAND, *flags, "--json"]
    with tempfile.TemporaryFile() as output:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        if status:
            raise click.ClickException(f"{' '.join(command)} failed.")
        output.seek(0)
        points = [json.loads(line) for line in output]
    return points, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def _saved(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes()) if path.exists() else {}


def _brief(point: dict[str, Any]) -> dict[str, Any]:
    return {name: point[name] for name in ("ebn0", "fer", "fer_low", "fer_high", "lower_bound")}


@main.command()
@click.argument("file", type=click.Path(exists=True, path_type=Path))
def known(file: Path) -> None:
    """Estimate the counted points of FILE: code, flags, ebn0, frames and frame_errors."""
    cases: dict[tuple[str, str], list[dict[str, str]]] = {}
    with file.open(newline="") as stream:
        for row in csv.DictReader(stream):
            cases.setdefault((row["code"], row["flags"]), []).append(row)
    results = _saved(KNOWN_FILE)
    for (code, flags), rows in cases.items():
        if (name := f"--code {Path(code).name} {flags}") in results:
            continue
        source = str(file.parent / code) if "/" in code else code
        ebn0 = ",".join(row["ebn0"] for row in rows)
        points = _floor("--code", source, *flags.split(), "--ebn0", ebn0, "--no-cures")[0]
        results[name] = [
            _brief(point) | {key: int(row[key]) for key in ("frames", "frame_errors")}
            for point, row in zip(points, rows, strict=True)
        ]
        write_atomic(KNOWN_FILE, json.dumps(results, indent=1) + "\n")


@main.command()
def cost() -> None:
    """Time whole commands. Run each kind of decoder once before, so that its kernel is compiled."""
    results = _saved(COST_FILE)
    for flags in (flags for flags in COSTED if flags not in results):
        with tempfile.TemporaryDirectory() as folder:
            points, seconds, megabytes = _floor(*flags.split(), "--no-cures", "-o", folder)
            results[flags] = {
                "seconds": round(seconds),
                "megabytes": round(megabytes),
                "required_ebn0": points[-1]["required_ebn0"],
                "points": [_brief(point) for point in points],
            }
            if "--no-cures" not in flags:  # The second run resumes, so only the cures are left.
                results[flags]["cure_seconds"] = round(_floor(*flags.split(), "-o", folder)[1])
        write_atomic(COST_FILE, json.dumps(results, indent=1) + "\n")


@main.command()
@click.argument("folder", type=click.Path(path_type=Path), default="build/floor")
def example(folder: Path) -> None:
    """Run the manual's example into FOLDER, and keep its text and its plots."""
    command = [*_COMMAND, *EXAMPLE.split(), "-o", folder]
    write_atomic(FOLDER / "example.txt", subprocess.check_output(command))
    for name in ("fer", "pattern"):
        write_atomic(DOCS / "images" / f"floor-{name}.svg", (folder / f"{name}.svg").read_bytes())


if __name__ == "__main__":
    main()
