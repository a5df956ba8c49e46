"""Measure why the rounding of the min-sum scale matters so much on a 5G code of low rate.

    python docs/scripts/rounding.py
    python docs/scripts/pages.py word-widths.md

Two of the decoders round only their smallest minima the other way, which isolates the cause.
"""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

import agsms
from agsms.files.output import write_atomic
from experiments import RESULTS

CODE, EBN0, FRAMES = "nr-bg2-z32", 2.0, 20_000
SETTINGS: dict[str, Any] = {"grouping": "layered", "max_iter": 10}
#: The largest minimum, in LSBs, that counts as small.
SMALL = 3


class SmallOnesDown(agsms.Rule):
    def correct(self, least: NDArray[Any]) -> NDArray[Any]:
        return np.where(least <= SMALL, 3 * least >> 2, super().correct(least))


class SmallOnesUp(agsms.Rule):
    def correct(self, least: NDArray[Any]) -> NDArray[Any]:
        return np.where(least <= SMALL, least - (least >> 2), super().correct(least))


DECODERS: dict[str, dict[str, Any]] = {
    "no scale": {},
    "scale 0.75, rounded up": {"scale": 0.75, "rounding": "up"},
    "rounded to nearest": {"scale": 0.75},
    "rounded down": {"scale": 0.75, "rounding": "down"},
    "up, but down for small minima": {"scale": 0.75, "rounding": "up", "rule": SmallOnesDown},
    "down, but up for small minima": {"scale": 0.75, "rounding": "down", "rule": SmallOnesUp},
    "offset 1, no scale": {"offset": 1},
    "scale 0.75 in floating point": {"scale": 0.75, "arithmetic": "float-ms"},
}


def small_share(code: agsms.Code) -> float:
    """The share of small minima in the first three iterations of plain min-sum."""
    config = agsms.default_config(code, **SETTINGS | {"max_iter": 3})
    traces = (
        agsms.trace(code, llr, config) for llr in agsms.make_frames(code, ebn0=EBN0, count=20).llr
    )
    minima = np.abs(np.concatenate([step.c2v for trace in traces for step in trace.steps]))
    return round(float(np.mean(minima <= SMALL)), 2)


def main() -> None:
    code, rows = agsms.load_code(CODE), []
    for name, settings in DECODERS.items():
        (decoder,) = agsms.sweep(code, **SETTINGS, **settings)
        study = agsms.Study(
            code, [decoder], ebn0=[EBN0], min_errors=0, max_frames=FRAMES, latency=False
        )
        rule = (settings.get("rule") or agsms.Rule)(decoder.config)
        rule.fixed_point = decoder.arithmetic == "fixed"
        errors = agsms.run_study(study).points[0]["frame_errors"]
        rows.append(
            {
                "decoder": name,
                "outputs": rule.correct(np.arange(1, 7)).tolist(),
                "frame_errors": errors,
            }
        )
    record = {"version": 1, "frames": FRAMES, "small_share": small_share(code), "decoders": rows}
    write_atomic(RESULTS / "rounding.json", json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
