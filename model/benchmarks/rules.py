"""Measure tabulated rules beside the built-in arithmetic, into docs/results/rule_speed.json.

    python model/benchmarks/rules.py

Both run through `agsms.decode` on one core, so a rule's time includes making its tables. They take
turns in rounds, and a ratio is the median over the rounds, in processor time.
"""

import json
import statistics
import time
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding

import agsms
from agsms.files.output import write_atomic

RESULT = Path(__file__).resolve().parents[2] / "docs" / "results" / "rule_speed.json"
CODE, EBN0, FRAMES, ROUNDS = "wifi-1944-r12", 2.0, 1024, 7

SCHEDULES: dict[str, dict[str, Any]] = {
    "static, cap 81": {"grouping": "static", "group_cap": 81},
    "Method II": {"grouping": "II"},
    "sweep": {"grouping": "sweep"},
    "layered": {"grouping": "layered"},
}


class Offset(agsms.Rule):
    """The same results as an offset of 1, so that both decoders do the same work."""

    def correct(self, least: Any) -> Any:
        return np.maximum(least - 1, 0)


class ScaledTwice(agsms.Rule):
    """Both kinds of message are scaled with their sign, so the longest tables are in use."""

    def check_to_variable(self, values: Any) -> Any:
        return (15 * values + 8) >> 4

    def variable_to_check(self, extrinsic: Any, previous: Any) -> Any:
        return self.message((7 * extrinsic + 4) >> 3)


def measure(schedule: str, bits: int) -> dict[str, Any]:
    """Frames per second of the built-in arithmetic, and each rule's share of that speed."""
    code = agsms.load_code(CODE)
    settings = SCHEDULES[schedule] | {"llr_bits": bits, "frac_bits": bits - 5}
    configs = [
        agsms.default_config(code, offset=1, **settings),
        agsms.default_config(code, rule=Offset, **settings),
        agsms.default_config(code, rule=ScaledTwice, **settings),
    ]
    seconds, iterations = np.empty((2, ROUNDS, len(configs)))
    for turn in range(ROUNDS):
        llr = agsms.make_frames(code, ebn0=EBN0, count=FRAMES, start=turn * FRAMES).llr
        for index, config in enumerate(configs):
            agsms.decode(code, llr[0], config)
            began = time.process_time()
            results = agsms.decode(code, llr, config, jobs=1)
            seconds[turn, index] = time.process_time() - began
            iterations[turn, index] = results.iterations.mean()
    shares = np.median(seconds[:, :1] / seconds, axis=0)
    return {
        "schedule": schedule,
        "bits": bits,
        "frames_per_second": round(FRAMES / statistics.median(seconds[:, 0])),
        "shares": np.round(shares[1:], 2).tolist(),
        "iterations": np.round(iterations.mean(axis=0), 2).tolist(),
    }


def main() -> None:
    runs = [measure(schedule, bits) for schedule in SCHEDULES for bits in (6, 8)]
    result = {"version": 1, "processor": binding.get_host_cpu_name(), "runs": runs}
    write_atomic(RESULT, json.dumps(result, indent=1) + "\n")
    print("Saved. To update the page: python docs/scripts/pages.py speed.md")


if __name__ == "__main__":
    main()
