"""Run, or resume, the trial of the floor estimator against plain simulation.

    python docs/scripts/floor_trials.py count

The cases were chosen, and counted, before the estimator was written.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import click
import numpy as np

from agsms import Code, Rule, default_config, load_code
from agsms.cli.console import note
from agsms.config.config import Arithmetic
from agsms.studies.counts import Conditions
from agsms.studies.decoders import StudyDecoder
from agsms.studies.runner import Execution, Limits, open_runner
from experiments import RESULTS

FOLDER = RESULTS / "floor-trials"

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


@main.command()
@click.option("--jobs", type=int)
def count(jobs: int | None) -> None:
    """Simulate every case plainly."""
    for case in CASES:
        code, folder = case.code, FOLDER / case.name
        conditions = Conditions(seed=1, channel=case.channel, errors_in=case.errors_in)
        limits = Limits(_ERRORS, _MOST_LLRS // code.n)
        with open_runner(code, conditions, folder, Execution(jobs=jobs)) as runner:
            for ebn0 in case.ebn0:
                tally = runner.measure(case.decoder, ebn0, limits)
                note(f"{case.name} at {ebn0} dB: {tally.frame_errors} in {tally.frames}")
                if tally.frame_errors < _ERRORS:
                    break


if __name__ == "__main__":
    main()
