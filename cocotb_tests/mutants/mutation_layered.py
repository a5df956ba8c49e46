"""What the faults of the row-layered core are scored with: streams of mixed frames, on Icarus."""

from functools import cache
from pathlib import Path

import numpy as np

import agsms
from agsms_cosim import Design, Frame, Traffic, directed_suite
from agsms_cosim.checking.scoring import ScoringRun
from agsms_cosim.frames import Numbered
from agsms_cosim.host.simulation import OWN_PORT_MAP, Simulation
from mutation_folded import TABLE, code_of, first_failing_run

#: The settings of each build. Only the last has a trace port.
BUILDS = {
    "layered": {"scale": 0.75, "rounding": "up", "offset": 1, "app_bits": 5},
    "layered table": {"app_bits": 5, **TABLE},
    "layered trace": {},
}

# Z = 6, on 3 of the 4 lanes. One layer has a single edge, and the last block column has no checks.
_SPLIT = ["0 1 - 5 3 -", "4 - 0 1 2 -", "- 3 - - - -", "3 5 4 0 - -"]
# Z = 4, on all the lanes. A long row is followed by a short one that need not wait for its data.
_WIDE = ["0 1 2 3 1 1 2 - -", "- - - - - - - 1 3", "3 - 1 0 - 2 - 0 2"]
# Z = 8, in one layer, so that the syndrome test outlasts the reads of the next iteration.
_SHORT = ["1 6"]

Frames = list[tuple[agsms.Build, np.ndarray]]


@cache
def build_for(name: str) -> agsms.Build:
    codes = code_of(_SPLIT, 6, "split"), code_of(_WIDE, 4, "wide"), code_of(_SHORT, 8, "short")
    config = agsms.default_config(
        codes[0], grouping="layered", llr_bits=4, max_iter=3, **BUILDS[name]
    )
    trace = name == "layered trace"
    return agsms.Build(codes[0], config, codes=codes, lanes=4, per_beat=5, soft=True, trace=trace)


@cache
def _directed(name: str) -> Frames:
    build = build_for(name)
    return [(build, frame.llr) for frame in directed_suite(build.code, build.config)]


@cache
def _mixed(name: str) -> Frames:
    """Mixed codes and settings; then a slow frame, with more fast ones behind it than can wait."""
    core, rng = build_for(name), np.random.default_rng(1)

    def frame(code: int, errors: float, **settings: object) -> tuple[agsms.Build, np.ndarray]:
        llr = rng.integers(0, 8, core.codes[code].n)
        build = core.for_code(code, core.config.replace(group_cap=1, **settings))
        return build, np.where(rng.random(llr.size) < errors, ~llr, llr)

    return [
        frame(1, 0.3),
        frame(2, 0.4, stop="never", max_iter=4),
        frame(0, 0.1),
        frame(1, 0, stop="never", max_iter=2),
        *(frame(code % 3, 0.05 * (code % 4), max_iter=1 + code % 2) for code in range(8)),
        frame(0, 0.4, stop="never", max_iter=8),
        *(frame(code % 3, 0.02) for code in range(1, 8)),
    ]


def frames_for(name: str) -> Frames:
    return _directed(name) + _mixed(name)


def caught_by(verilog: Path, name: str) -> str | None:
    """The first of the runs that tells this Verilog from the model."""
    core, frames = build_for(name), _mixed(name)
    if core.trace:
        design = Design([verilog], core.name, port_map=OWN_PORT_MAP)
        sent = (Frame(llr, build.config, code=build.code) for build, llr in frames[:6])
        with Simulation(core.code, core.config, design, "icarus", build=core) as simulation:
            run = ScoringRun(simulation, Traffic(back_to_back=True))
            return run.first_difference(Numbered(*item) for item in enumerate(sent)) and "the trace"
    runs = {
        "directed frames": (_directed(name), {"in_flight": True}),
        "frames in flight": (frames, {"in_flight": True}),
        "stalls, wrong framing, a reset": (
            frames[2:10],
            {"in_flight": True, "stall": 0.8, "misuse": True, "reset_at": 330},
        ),
        "cycles of a lone frame": (frames[:4], {}),
    }
    return first_failing_run(verilog, core, runs)
