"""Measure the RTL, and keep each figure with its command in docs/results/hardware/.

    python docs/scripts/hardware.py [NAME ...]

Runs the measurements that have no result file yet; delete a file to measure it again. All of them
take about two hours of one core. ``pages.py`` shows them.
"""

import json
import re
import shlex
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from agsms.files.output import write_atomic
from experiments import RESULTS, SCENARIOS
from tables import cores

VERSION = 1
ROOT = Path(__file__).parents[2]
#: The logs of synthesis and routing stay here.
WORK = Path("build", "hardware")

WIFI_648 = "--code wifi-648-r12 --threshold 7 --stop group"
PAPER_648 = f"{WIFI_648} --group-cap 216"
#: The decoders that the page reports on, by the flags that make them.
DECODERS = {
    "648": PAPER_648,
    "648-tuned": f"{WIFI_648} --group-cap 324 --static-iterations 4 --max-iter 50",
    "1944": "--code wifi-1944-r12",
    "648-static": f"{WIFI_648} --group-cap 324 --offset 1 --grouping static",
    "648-method-one": f"{PAPER_648} --grouping I",
    **{f"648-lanes-{lanes}": f"{PAPER_648} --lanes {lanes}" for lanes in (9, 3, 1)},
}
_CHANNEL = "--ebn0 2.5 --seed 1"
_AREA_ONLY = "--no-route --no-blocks --no-xilinx"

WIFI = "--codes 'wifi-*'"
# Narrow values have the LSB and the correction that suit them; at 4 bits an offset is too coarse.
_FIVE_BITS = "--llr-bits 5 --frac-bits 0 --llr-gain 1.69"
_FOUR_BITS = "--llr-bits 4 --frac-bits 0 --llr-gain 0.84"
#: The folded cores, and the streams that they are timed on.
CORES = {
    "sweep": f"{WIFI} --grouping sweep --offset 1",
    "static": f"{WIFI} --grouping static --offset 1",
    "method-two": f"{WIFI} --grouping II",
    "sweep-lanes-9": f"{WIFI} --grouping sweep --offset 1 --lanes 9",
    "sweep-lanes-3": f"{WIFI} --grouping sweep --offset 1 --lanes 3",
    "sweep-4-bits": f"{WIFI} --grouping sweep {_FOUR_BITS}",
    "static-5-bits": f"{WIFI} --grouping static --offset 1 {_FIVE_BITS}",
    "static-4-bits": f"{WIFI} --grouping static --scale 0.875 {_FOUR_BITS}",
    "nr": "--code nr-bg1-z384 --grouping sweep --offset 1 --lanes 32",
}
_SHORT = "--send wifi-648-r12 --stop group --max-iter 25"
_STATIC = f"{_SHORT} --group-cap 27 --frames 1000"
_ADAPTIVE = f"{_SHORT} --threshold 7 --group-cap 216"
_LONG = "--send wifi-1944-r12 --threshold 6 --group-cap 648 --max-iter 50"
STREAMS = {
    **{f"{core}-648": f"{CORES[core]} {_STATIC}" for core in CORES if core.startswith("static")},
    "sweep-as-static-648": f"{CORES['sweep']} {_STATIC} --static-iterations 255",
    "sweep-648": f"{CORES['sweep']} {_ADAPTIVE} --frames 1000",
    "method-two-648": f"{CORES['method-two']} {_ADAPTIVE} --frames 1000",
    "sweep-1944": f"{CORES['sweep']} {_LONG} --stop group --frames 300",
    "method-two-1944": f"{CORES['method-two']} {_LONG} --frames 300",
    **{
        f"{core}-648": f"{CORES[core]} {_ADAPTIVE} --frames 300"
        for core in ("sweep-lanes-9", "sweep-lanes-3")
    },
    "sweep-cap-27-648": f"{CORES['sweep']} {_STATIC} --threshold 8",
    "sweep-4-bits-648": f"{CORES['sweep-4-bits']} {_STATIC} --threshold 8",
    "nr": f"{CORES['nr']} --stop group --ebn0 2 --frames 4 --soft",
}
_ROUTE = "--no-blocks --no-xilinx"
_LAB = (WORK / "lab").as_posix()


def _tuned_stream(core: cores.ChartedCore) -> str:
    """A tuned decoder at the Eb/N0 that it needs."""
    pick = SCENARIOS[core.scenario].pick_file(RESULTS.relative_to(ROOT), core.grouping).as_posix()
    frames = f"--send wifi-648-r12 --ebn0 {core.ebn0.value:.2f} --frames 500"
    return f"streams.py {WIFI} --config {pick} {frames}"


#: The arguments of one command, or of several of which the last gives the figures.
MEASUREMENTS: dict[str, str | tuple[str, ...]] = {
    **{
        f"folded-route-sweep-{seed}": f"synth {CORES['sweep']} {_ROUTE} --seed {seed}"
        for seed in (1, 2, 3)
    },
    "folded-bitstream": (
        f"vectors export --code wifi-1944-r12 --search folded --lanes 9 {_CHANNEL} --frames 4"
        f" -o {_LAB} --force",
        f"vectors bitstream {_LAB} --board ulx3s-85f -o {_LAB}.bit --force",
    ),
    **{f"folded-area-{name}": f"synth {flags} {_AREA_ONLY}" for name, flags in CORES.items()},
    **{f"folded-stream-{name}": f"streams.py {flags}" for name, flags in STREAMS.items()},
    **{core.stream_result: _tuned_stream(core) for core in cores.CORES},
    "area-648": f"synth {DECODERS['648']} --no-route",
    **{
        f"area-{name}": f"synth {DECODERS[name]} --no-route --no-xilinx"
        for name in ("648-static", "648-method-one")
    },
    **{
        f"area-{name}": f"synth {DECODERS[name]} {_AREA_ONLY}"
        for name in ("648-lanes-9", "648-lanes-3", "648-lanes-1", "1944")
    },
    **{
        f"pins-{name}": f"cosim {DECODERS[name]} {_CHANNEL} --frames 256 --back-to-back"
        for name in ("648", "648-tuned", "1944")
    },
    **{
        f"model-{name}": f"study {flags} {_CHANNEL} --max-frames 200000 --min-errors 0 --jobs 1"
        for name, flags in DECODERS.items()
    },
    "proofs": "prove",
}


def command_line(arguments: str) -> str:
    """The command as the documentation shows it."""
    return f"python docs/scripts/{arguments}" if ".py " in arguments else f"agsms {arguments}"


def measure(name: str, arguments: str) -> dict[str, Any]:
    """Run one command, and reduce its output to the figures that the page shows."""
    first, *rest = shlex.split(arguments)
    if first.endswith(".py"):
        command = [sys.executable, str(Path(__file__).with_name(first)), *rest]
    else:
        command = [str(Path(sys.executable).with_name("agsms")), first, *rest, "--json"]
    if first == "synth":
        # The seeds of one core share a folder, and so its netlist.
        command += ["-o", str(WORK / re.sub(r"folded-route-(.*)-\d", r"folded-area-\1", name))]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(f"{command_line(arguments)} failed:\n{run.stderr}")
    records = [json.loads(line) for line in run.stdout.splitlines()]
    if arguments == "prove":
        return {"proofs": records}
    if not arguments.startswith("cosim"):
        return records[0]
    back_to_back = re.search(r"Back to back: ([\d.]+) cycles", run.stderr)
    assert back_to_back
    return {
        "frames": len(records),
        "mean_cycles": statistics.fmean(record["cycles"] for record in records),
        "back_to_back_cycles": float(back_to_back[1]),
    }


def main(names: list[str]) -> None:
    for name in names or MEASUREMENTS:
        path = RESULTS / "hardware" / f"{name}.json"
        if not path.exists():
            steps = MEASUREMENTS[name]
            steps = (steps,) if isinstance(steps, str) else steps
            record = {"version": VERSION, "command": " && ".join(map(command_line, steps))}
            print(f"{name}: {record['command']}", flush=True)
            record |= [measure(name, arguments) for arguments in steps][-1]
            write_atomic(path, json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
