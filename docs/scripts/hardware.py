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
from tables import cores, rtl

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


def _pick(scenario: str, grouping: str) -> str:
    """The flag for a decoder that ``schedules.py`` has tuned."""
    file = SCENARIOS[scenario].pick_file(RESULTS.relative_to(ROOT), grouping)
    return f"--config {file.as_posix()}"


#: The folded cores, and the streams that they are timed on.
CORES = {
    "sweep": f"{WIFI} --grouping sweep --offset 1",
    "static": f"{WIFI} --grouping static --offset 1",
    "method-two": f"{WIFI} --grouping II",
    **{f"sweep-table-{bits}": f"{WIFI} {_pick(f'{bits}-bit-table', 'sweep')}" for bits in (4, 3)},
}
_ADAPTIVE = "--send wifi-648-r12 --stop group --max-iter 25 --threshold 7 --group-cap 216"
STREAMS = {
    "sweep-648": f"{CORES['sweep']} {_ADAPTIVE} --frames 1000",
    "method-two-648": f"{CORES['method-two']} {_ADAPTIVE} --frames 200",
}
_ROUTE = "--no-blocks --no-xilinx"

_LAYERED = "--grouping layered --offset 1 --app-bits 8"
#: The row-layered cores.
LAYERED_CORES = {
    "27": f"{WIFI} {_LAYERED}",
    "81": f"{WIFI} {_LAYERED} --lanes 81",
}
#: What these cores change in the tuned layered decoder.
_AS_BUILT = "--app-bits 8 --stop iteration"
_LAYERED_STREAMS = {"648-r12": 2.5, "1944-r12": 2.5, "1944-r56": 4}


def _routes(kind: str, name: str, flags: str, seeds: int) -> dict[str, str]:
    numbers = range(1, seeds + 1)
    return {f"{kind}-route-{name}-{n}": f"synth {flags} {_ROUTE} --seed {n}" for n in numbers}


#: The arguments of each command.
MEASUREMENTS: dict[str, str] = {
    **_routes("folded", "sweep", CORES["sweep"], 3),
    **_routes("folded", "sweep-table-3", f"{CORES['sweep-table-3']} --device 25", 1),
    **_routes("folded", "sweep-table-4", f"{CORES['sweep-table-4']} --device 25", 1),
    **_routes("folded", "static", CORES["static"], 1),
    **_routes("folded", "method-two", CORES["method-two"], 1),
    **{f"folded-stream-{name}": f"streams.py {flags}" for name, flags in STREAMS.items()},
    **_routes("layered", "27", LAYERED_CORES["27"], 3),
    **_routes("layered", "81", LAYERED_CORES["81"], 3),
    **{
        f"layered-stream-{lanes}-{code}": f"streams.py {LAYERED_CORES[lanes]} --send wifi-{code} "
        f"--ebn0 {ebn0} --frames 1000"
        for lanes in ("27", "81")
        for code, ebn0 in _LAYERED_STREAMS.items()
    },
    **{
        f"layered-worst-{lanes}": f"rtl {flags} --max-iter {rtl.DEADLINE_ITERATIONS} -o build/wifi"
        for lanes, flags in LAYERED_CORES.items()
    },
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
        f"area-648-table-{bits}": "synth --code wifi-648-r12 "
        f"{_pick(f'{bits}-bit-table', 'static')} {_AREA_ONLY}"
        for bits in (4, 3)
    },
    **{
        f"pins-{name}": f"cosim {DECODERS[name]} {_CHANNEL} --frames 256 --back-to-back"
        for name in ("648", "648-tuned", "1944")
    },
    **{
        f"model-{name}": f"study {flags} {_CHANNEL} --max-frames 200000 --min-errors 0 --jobs 1"
        for name, flags in DECODERS.items()
    },
    "layered-needed": f"study --code wifi-648-r12 {_pick('6-bits', 'layered')} {_AS_BUILT} "
    f"--target-fer {cores.FER} --seed 1 --jobs 1",
    "proofs": "prove",
}


def _compared_stream(core: cores.ComparedCore) -> str:
    """A tuned decoder at the Eb/N0 that it needs, which an earlier measurement may give."""
    build = {"648": "--code wifi-648-r12", "layered-81": f"{WIFI} --lanes 81"}.get(core.core, WIFI)
    decoder = _pick(core.scenario, core.grouping) + (f" {_AS_BUILT}" if core.study else "")
    frames = f"--send wifi-648-r12 --ebn0 {core.ebn0()[0]:.2f} --frames 300"
    return f"streams.py {build} {decoder} {frames}"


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
        command += ["-o", str(WORK / re.sub(r"-route-(.*)-\d", r"-area-\1", name))]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(f"{command_line(arguments)} failed:\n{run.stdout}{run.stderr}")
    records = [json.loads(line) for line in run.stdout.splitlines()]
    if arguments == "prove":
        return {"proofs": records}
    if first == "rtl":
        return {"worst_case_cycles": records[0]["worst_case_cycles"]}
    if first != "cosim":
        return records[-1 if "--target-fer" in arguments else 0]
    back_to_back = re.search(r"Back to back: ([\d.]+) cycles", run.stderr)
    assert back_to_back
    return {
        "frames": len(records),
        "mean_cycles": statistics.fmean(record["cycles"] for record in records),
        "back_to_back_cycles": float(back_to_back[1]),
    }


def main(names: list[str]) -> None:
    compared = {core.stream_result: core for core in cores.CORES}
    for name in names or [*MEASUREMENTS, *compared]:
        path = RESULTS / "hardware" / f"{name}.json"
        if not path.exists():
            arguments = MEASUREMENTS.get(name) or _compared_stream(compared[name])
            record = {"version": VERSION, "command": command_line(arguments)}
            print(f"{name}: {record['command']}", flush=True)
            record |= measure(name, arguments)
            write_atomic(path, json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
