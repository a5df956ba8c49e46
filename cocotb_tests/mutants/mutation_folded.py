"""What the faults of the folded core are scored with: streams of mixed frames, on Icarus."""

import sys
from functools import cache
from pathlib import Path

import numpy as np

import agsms
from agsms.cycles import predict_cycles

sys.path.append(str(Path(__file__).parents[2] / "rtl" / "tests"))
from pin_bench import PinBench, as_in_an_asic

#: A table whose first level is not 0, and whose steps do not fill their two bits.
TABLE = {"msg_table": "0=1/3=4/6=7", "scale": 1, "offset": 0}
#: The settings of each build.
BUILDS = {
    "folded II": {"grouping": "II", "offset": 1},
    "folded sweep": {"grouping": "sweep", "offset": 1},
    "folded table": {"grouping": "sweep", **TABLE},
}

# Z = 6, with degrees 2, 3 and 7: the last takes two steps of either scanner.
_TALL = ["0 1 - 5 -", "4 - 0 - 1", "1 3 - - -", "3 - 4 0 -", "0 5 - - -", "2 - - 1 3", "5 - 2 - -"]
# Z = 3, with rows of 10 and 9 edges, which take two words of the banks.
_WIDE = ["0 1 2 0 1 1 2 0 2 1", "0 2 1 1 0 - 2 2 0 1"]
# Z = 6, and small enough for half of the RAM that the others take.
_SHORT = ["0 1", "2 5", "4 -"]
#: In `frames_for`, the first of the fast frames that follow two slow ones.
_FIRST_FAST = 11


def code_of(shifts: list[str], z: int, name: str) -> agsms.Code:
    """A quasi-cyclic code from the rows of its base matrix."""
    cells = [line.split() for line in shifts]
    blocks = [
        (row, column, int(cell))
        for row, line in enumerate(cells)
        for column, cell in enumerate(line)
        if cell != "-"
    ]
    return agsms.Code.from_blocks(blocks, rows=len(cells), columns=len(cells[0]), z=z, name=name)


@cache
def build_for(name: str) -> agsms.Build:
    codes = (
        code_of(_TALL, 6, "tall"),
        code_of(_WIDE, 3, "wide"),
        code_of(_SHORT, 6, "short"),
    )
    config = agsms.default_config(codes[0], llr_bits=4, **BUILDS[name])
    return agsms.Build(codes[0], config, codes=codes, per_beat=4, frames_in_flight=2)


@cache
def frames_for(name: str) -> list[tuple[agsms.Build, np.ndarray]]:
    """Mixed codes and settings; then a slow frame, with more fast ones behind it than can wait."""
    core, rng = build_for(name), np.random.default_rng(1)

    def frame(code: int, errors: float, **settings: object) -> tuple[agsms.Build, np.ndarray]:
        config = core.config.replace(**{"threshold": 2, "max_iter": 2} | settings)
        llr = rng.integers(0, 8, core.codes[code].n)
        return core.for_code(code, config), np.where(rng.random(llr.size) < errors, ~llr, llr)

    # Here Method II refuses a node for a check that was claimed two block columns earlier.
    old_claim = np.where(np.isin(np.arange(core.codes[1].n), [8, 23, 26]), -3, 5)
    wide = core.for_code(1, core.config.replace(threshold=1, group_cap=30, max_iter=1))
    return [
        frame(0, 0.2, group_cap=7, threshold=4),
        frame(1, 0.1, group_cap=8, threshold=1, stop="group", static_iterations=1),
        frame(0, 0.3, group_cap=3, max_iter=1),
        frame(2, 0.4, group_cap=11, threshold=17, max_iter=1, stop="never"),
        frame(0, 0.06, group_cap=30, stop="group", max_iter=3),
        frame(0, 0, group_cap=16, stop="never"),
        *(frame(2, 0.4, group_cap=cap, threshold=1, max_iter=1) for cap in (2, 3, 4)),
        frame(1, 0.3, group_cap=11, max_iter=3, stop="never"),
        *(frame(1 + (code % 3 > 0), 0, group_cap=9, stop="group") for code in range(9)),
        (wide, old_claim),
        (wide, np.where(rng.random(wide.code.n) < 0.4, -7, 7)),  # so that long rows flip decisions
    ]


def caught_by(verilog: Path, name: str) -> str | None:
    """The first of the runs that tells this Verilog from the model."""
    core, frames = build_for(name), frames_for(name)
    runs = {
        "frames in flight": (frames, {"in_flight": True}),
        "stalls, wrong framing, a reset": (
            frames[4:9],
            {"in_flight": True, "stall": 0.8, "misuse": True, "reset_at": 330},
        ),
        "cycles of a lone frame": (frames[:4], {}),
        "a reset while the core is full": (
            [frames[_FIRST_FAST], *frames[_FIRST_FAST - 2 :]],
            {"in_flight": True, "reset_at": 900},
        ),
    }
    return first_failing_run(verilog, core, runs)


def first_failing_run(verilog: Path, core: agsms.Build, runs: dict[str, tuple]) -> str | None:
    """Send each run's frames with its traffic. One with no traffic also checks the cycles."""
    text = as_in_an_asic(verilog.read_text())
    bench = PinBench(core, verilog.parent, edit=lambda _: text, timeout=4_000)
    for run, (sent, traffic) in runs.items():
        try:
            received = bench.run(sent, **traffic)
        except (AssertionError, ValueError):
            return run
        for (build, _), seen in zip(sent, received, strict=True):
            model = agsms.trace(build.code, seen.llr, build.config, quantized=True)
            if not seen.matches(model.result):
                return run
            if not traffic and seen.cycles != predict_cycles(build, model):
                return run
    return None
