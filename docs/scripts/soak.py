"""The long Verilator run: our core against the model, over several codes, widths and settings.

    python docs/scripts/soak.py

Each build's totals are added to docs/results/hardware/soak.json as it finishes, and builds that
are there already are skipped: delete the file to run everything again. A mismatch ends the run.
"""

import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import agsms
from agsms.cli.build_flags import code_names
from agsms.config.schedules import BUILT_STOPS
from agsms.files.output import write_atomic
from agsms_cosim import Frame, Traffic, check
from agsms_cosim.coverage.corner_frames import CornerFrames

RESULT = Path(__file__).parents[1] / "results" / "hardware" / "soak.json"
VERSION = 1

_TINY = Path(__file__).parents[2] / "cocotb_tests" / "examples" / "tiny.alist"
#: Each with its Z. The last has rows that are longer than the folded core's banks.
_SMALL_BASE_MATRICES = [
    ([[0, 1, -1, 3, 0, -1], [2, -1, 1, 0, 0, 0], [1, 3, 2, -1, -1, 0]], 4),
    ([[5, 0, 2, 0, -1], [1, 4, -1, 0, 0], [3, 2, 1, -1, 0]], 6),
    ([[0, 1, 0, 1, 1, 0, 0, 1, 1, 0, -1], [1, 1, 0, 0, -1, 1, 0, 1, 0, 0, 0]], 2),
]


class Part(NamedTuple):
    """One build, and how many frames it gets."""

    #: A code; or a list of them, for a core with ``cfg_code``.
    codes: agsms.Code | list[agsms.Code]
    frames: int
    settings: dict[str, Any]
    options: dict[str, Any]


def _lifted(base: list[list[int]], z: int) -> agsms.Code:
    blocks = [(*place, shift) for place, shift in np.ndenumerate(base) if shift >= 0]
    rows, columns = np.shape(base)
    name = f"small-{columns * z}"
    return agsms.Code.from_blocks(blocks, rows=rows, columns=columns, z=z, name=name)


def parts() -> list[Part]:
    load, tiny = agsms.load_code, agsms.load_code(_TINY)
    regular = agsms.make_regular_code(48, dv=3, dc=6, seed=1)
    small = [_lifted(base, z) for base, z in _SMALL_BASE_MATRICES]
    wifi = list(map(load, code_names("wifi-*")))
    return [
        Part(tiny, 7000, {"grouping": "I", "llr_bits": 3, "msg_bits": 5}, {"per_beat": 5}),
        Part(tiny, 7000, {"llr_bits": 10, "msg_bits": 7, "scale": 0.8125, "offset": 2}, {}),
        Part(regular, 3000, {"llr_bits": 4, "frac_bits": 0}, {"per_beat": 8}),
        Part(load("ccsds-128"), 600, {"grouping": "I", "scale": 0.75}, {"per_beat": 16}),
        Part(load("wimax-576-r34a"), 600, {"llr_bits": 5, "offset": 1}, {"lanes": 8}),
        Part(load("wifi-648-r56"), 600, {"grouping": "I", "llr_bits": 7, "frac_bits": 2}, {}),
        Part(load("wifi-648-r12"), 1500, {}, {}),
        Part(load("wifi-1944-r12"), 200, {}, {}),
        Part(small, 1000, {"llr_bits": 5, "scale": 0.75}, {"per_beat": 5, "frames_in_flight": 3}),
        Part(small, 1000, {"grouping": "sweep", "llr_bits": 4}, {"lanes": 1}),
        Part(wifi, 240, {"grouping": "sweep", "offset": 1}, {"lanes": 27}),
        Part(wifi, 60, {}, {"lanes": 27}),
    ]


def frames(code: agsms.Code, config: agsms.Config, seed: int) -> Iterator[Frame]:
    """Corner cases and noise, each frame with run-time settings of its own."""
    rng = np.random.default_rng(seed)
    for frame in CornerFrames(code, config, seed):
        settings = config.replace(
            threshold=rng.integers(code.max_column_degree // 2, code.max_column_degree + 1),
            group_cap=rng.integers(code.n // 16 + 1, code.n + 1),
            static_iterations=rng.choice([0, 0, 1, 2]),
            max_iter=rng.integers(1, 5),
            stop=BUILT_STOPS[rng.integers(len(BUILT_STOPS))],
        )
        yield Frame(frame.llr, settings, sent=frame.sent)


def mixed_frames(build: agsms.Build, seed: int) -> Iterator[Frame]:
    """`frames` of a core's codes, in any order."""
    core, rng = build.each_code(), np.random.default_rng([seed, 1])
    supplies = [frames(each.code, each.config, seed) for each in core]
    while True:
        index = rng.integers(len(core))
        yield replace(next(supplies[index]), code=core[index].code)


def main() -> None:
    done = json.loads(RESULT.read_text())["builds"] if RESULT.exists() else []
    for seed, (codes, count, settings, options) in list(enumerate(parts()))[len(done) :]:
        code, listed = (codes[0], codes) if isinstance(codes, list) else (codes, [])
        config = agsms.default_config(code, **settings)
        build = agsms.Build(code, config, soft=True, trace=True, codes=listed, **options)
        # One frame in ten is sent again: stalled, misframed, and after resets.
        supply, rough = mixed_frames(build, seed), count // 10
        # The others meet in a folded core only when they are sent back to back.
        plain = Traffic(back_to_back=build.search == "folded")
        passes = {rough: Traffic(stall=0.3, misuse=True, seed=seed), count - rough: plain}
        reports = [
            check(code, itertools.islice(supply, share), design=build, traffic=traffic)
            for share, traffic in passes.items()
        ]
        totals = {
            name: sum(getattr(report, name) for report in reports)
            for name in ("frames", "updates", "cycles", "mismatches")
        }
        name = f"{len(listed)} codes, {code.name} to {listed[-1].name}" if listed else code.name
        folded = {"search": "folded"} if build.search == "folded" else {}
        done.append({"code": name, "settings": folded | settings | options, **totals})
        print(done[-1], flush=True)
        write_atomic(RESULT, json.dumps({"version": VERSION, "builds": done}, indent=1) + "\n")


if __name__ == "__main__":
    main()
