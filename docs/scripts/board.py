"""Measure the AXI wrapper and the board's design, and keep the figures in docs/results/board/.

    python docs/scripts/board.py [NAME ...]

Runs the measurements that have no result file yet; delete a file to measure it again. All of them
take about ten minutes of one core. ``pages.py`` shows them.
"""

import json
import shlex
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from agsms.files.output import write_atomic
from agsms_cosim import Board, SimulatedBoard, soak_board
from agsms_cosim.board.soak_model import BLOCK_FRAMES, SoakBlock
from agsms_rtl import read_board
from agsms_rtl.synth.synthesis import netlist_area
from agsms_rtl.synth.tools import run_tool
from experiments import RESULTS

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "rtl" / "tests"))
from pin_bench import PinBench  # noqa: E402

VERSION = 1
WORK = ROOT / "build" / "board-figures"
CORE = "--codes 'wifi-*' --grouping layered --offset 1 --app-bits 8"
WRAPPERS = ["--stream-bits 32", "--stream-bits 64", "--stream-bits 64 --frame-buffer"]
#: The code and Eb/N0 of each soak test.
POINTS = [("wifi-648-r12", 2.0), ("wifi-1944-r56", 6.0)]
FRAMES, SEED = 1000, 1


def agsms(arguments: str, output: Path) -> dict[str, Any]:
    command = [Path(sys.executable).with_name("agsms"), *shlex.split(arguments)]
    return json.loads(subprocess.check_output([*command, "-o", output, "--force", "--json"]))


def bitstream() -> dict[str, Any]:
    agsms(f"board make {CORE}", folder := WORK / "bitstream")
    record = agsms(f"board bitstream {shlex.quote(str(folder))}", folder / "board.bit")
    return {key: value for key, value in record.items() if key != "file"}


def wrapper() -> dict[str, Any]:
    """The area of the wrapper alone, with each of `WRAPPERS`."""
    areas = {}
    for flags in WRAPPERS:
        agsms(f"rtl {CORE} --wrapper axi {flags}", folder := WORK / "wrapper")
        script = "read_verilog -lib agsms_decoder.v; read_verilog agsms_decoder_axi.v; "
        script += "synth_ecp5 -top agsms_decoder_axi -json netlist.json"
        run_tool("yosys", ["-q", "-p", script], folder)
        areas[flags] = netlist_area(folder / "netlist.json", "agsms_decoder_axi")._asdict()
    return {"areas": areas}


def soak() -> dict[str, Any]:
    """The soak test on the simulated board, and the same frames on the pins of the bare core."""
    agsms(f"board make {CORE}", WORK / "soak")
    folder, points = read_board(WORK / "soak"), []
    builds = {build.code.name: build for build in folder.wrapper.each_code}
    (bare := folder.directory / "bare").mkdir(exist_ok=True)
    bench = PinBench(folder.wrapper.build, bare, "verilator", timeout=10**7)
    with SimulatedBoard(folder) as simulated, Board(folder, simulated.port, timeout=60) as board:
        for name, ebn0 in POINTS:
            build = builds[name]
            result = soak_board(board, code=build.code, ebn0=ebn0, frames=FRAMES, seed=SEED, jobs=1)
            if not result.match:
                sys.exit(f"{name}: the board differs from the model.")
            block, start = SoakBlock(build, ebn0=ebn0, seed=SEED, number=0), time.process_time()
            block.tallies(BLOCK_FRAMES, jobs=1)
            model_rate = BLOCK_FRAMES / (time.process_time() - start)
            llr = np.concatenate([values for _, values in block.batches(FRAMES)])
            alone = bench.run([(build, frame) for frame in llr], in_flight=True)
            points.append(
                {
                    "code": name,
                    "ebn0": ebn0,
                    "frames": result.frames,
                    "frame_errors": result.frame_errors,
                    "cycles": result.cycles,
                    "bare_cycles": alone[-1].last_cycle - alone[0].first_cycle + 1,
                    "model_frames_per_second": round(model_rate),
                }
            )
    return {"points": points}


MEASUREMENTS = {"wrapper": wrapper, "bitstream": bitstream, "soak": soak}

if __name__ == "__main__":
    for name in sys.argv[1:] or MEASUREMENTS:
        if not (path := RESULTS / "board" / f"{name}.json").exists():
            record = {"version": VERSION, "core": CORE, **MEASUREMENTS[name]()}
            write_atomic(path, json.dumps(record, indent=1) + "\n")
