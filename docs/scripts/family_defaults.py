"""Measure thresholds, caps and LSBs on 5G, DVB-S2, AR4JA, C2, 802.11ad and 10GBASE-T.

    python docs/scripts/family_defaults.py search    # a grid, from which the defaults were picked
    python docs/scripts/family_defaults.py confirm   # those defaults, on other noise

Counts go to docs/results/family_defaults.json. A run skips what is there, so it can be stopped.
"""

import dataclasses
import json
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from agsms import Code, Config, decode, default_config, load_code, make_frames
from agsms.files.output import write_atomic

RESULTS = Path(__file__).parents[1] / "results/family_defaults.json"

#: Each code's Eb/N0 in dB: where the generic defaults give an FER of a few percent.
CODES = {
    "nr-bg1-z32": 1.5,
    "nr-bg2-z32": 1.3,
    "nr-600-1200": 1.8,
    "nr-1056-1248": 3.7,
    "ar4ja-1024-r12": 2.0,
    "ar4ja-1024-r45": 3.3,
    "dvbs2-short-r12": 1.4,
    "dvbs2-short-r89": 3.7,
    "ccsds-c2": 3.8,
    "wigig-672-r12": 2.0,
    "wigig-672-r1316": 3.4,
    "10gbase-t": 3.85,
}
#: The confirmation is repeated this many dB higher, where too narrow a range shows as a floor.
HIGHER = {"dvbs2": 0.2, "ccsds-c2": 0.2, "10gbase-t": 0.3}
USUALLY_HIGHER = 0.5
#: Frames times edges, for one setting of the search. It takes about a second.
WORK = 12_000_000
SEARCH_SEED, CONFIRM_SEED = 1, 2
SETTINGS = ("threshold", "group_cap", "frac_bits")
_BATCH_VALUES = 1 << 20


def file_defaults(code: Code) -> Config:
    """The generic defaults, which the same matrix gets when it is read from a file."""
    return default_config(dataclasses.replace(code, family=None))


def grid(code: Code) -> Iterator[Config]:
    """Every threshold with every cap, and every LSB with the defaults of a file."""
    start, degree = file_defaults(code), code.max_column_degree
    # Thresholds below a third of the degree make thousands of groups per frame, and lose more.
    near = {max(round(0.4 * degree), 2), start.threshold, -(-2 * degree // 3), degree}
    for threshold in sorted(near):
        for parts in (1, 3, 12):
            yield start.replace(threshold=threshold, group_cap=-(-code.n // parts))
    yield from (start.replace(frac_bits=bits) for bits in range(4))


def point(code: Code, config: Config, ebn0: float, seed: int, frames: int) -> dict[str, Any]:
    """The key that identifies a line of the results."""
    settings = {name: getattr(config, name) for name in SETTINGS}
    return {"code": code.name, "ebn0": ebn0, "seed": seed, "frames": frames, **settings}


def search(code: Code) -> list[dict[str, Any]]:
    frames = WORK // code.edges
    return [point(code, config, CODES[code.name], SEARCH_SEED, frames) for config in grid(code)]


def confirmations(code: Code) -> list[list[dict[str, Any]]]:
    """At each of two Eb/N0: a file's defaults, the code's own, and those with a finer LSB."""
    ebn0, frames = CODES[code.name], WORK // code.edges
    higher = round(ebn0 + HIGHER.get(code.family, USUALLY_HIGHER), 2)
    configs = file_defaults(code), default_config(code), default_config(code, frac_bits=2)
    return [
        [point(code, config, level, CONFIRM_SEED, count) for config in configs]
        for level, count in ((ebn0, 2 * frames), (higher, 6 * frames))
    ]


def count(code: Code, wanted: dict[str, Any]) -> dict[str, int]:
    config = default_config(code, **{name: wanted[name] for name in SETTINGS})
    totals, step = {"errors": 0, "iterations": 0, "groups": 0}, _BATCH_VALUES // code.n
    for start in range(0, wanted["frames"], step):
        size = min(step, wanted["frames"] - start)
        sent, llr = make_frames(
            code, ebn0=wanted["ebn0"], count=size, seed=wanted["seed"], start=start
        )
        results = decode(code, llr, config)
        totals["errors"] += int((results.bits != sent).any(axis=1).sum())
        totals["iterations"] += int(results.iterations.sum())
        totals["groups"] += int(results.groups.sum())
    return totals


def stored() -> list[dict[str, Any]]:
    return json.loads(RESULTS.read_text())["points"] if RESULTS.exists() else []


def find(lines: list[dict[str, Any]], wanted: dict[str, Any]) -> dict[str, Any] | None:
    return next((line for line in lines if wanted.items() <= line.items()), None)


def measure(stage: str) -> None:
    lines = stored()
    for code in map(load_code, CODES):
        for wanted in search(code) if stage == "search" else chain(*confirmations(code)):
            if find(lines, wanted) is None:
                lines.append(wanted | count(code, wanted))
                text = ",\n".join(map(json.dumps, lines))
                write_atomic(RESULTS, f'{{"version": 1, "points": [\n{text}\n]}}\n')


if __name__ == "__main__":
    if sys.argv[1:] not in (["search"], ["confirm"]):
        sys.exit(__doc__)
    measure(sys.argv[1])
