"""Measure the C model beside the fast back end, into docs/results/c_model.json.

    python model/benchmarks/c_model.py

The C model's time is that of the program ``decode``, so it includes reading and printing text. The
two take turns in rounds, in processor time on one core, and their results must be equal.
"""

import json
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from llvmlite import binding

import agsms
from agsms.config.schedules import SCHEDULES, Grouping
from agsms.files.output import write_atomic

RESULT = Path(__file__).resolve().parents[2] / "docs" / "results" / "c_model.json"
EBN0, ROUNDS = 2.0, 3
#: The frames per round of each code.
FRAMES = {"wifi-1944-r12": 64, "nr-bg1-z384": 4, "dvbs2-normal-r12": 2}


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(code: agsms.Code, grouping: Grouping, folder: Path) -> dict[str, Any]:
    config, count = agsms.default_config(code, grouping=grouping, offset=1), FRAMES[code.name]
    agsms.write_c_model(code, config, folder)
    subprocess.run(["make", "--silent", "-C", folder], check=True)
    ours, fast, iterations = [], [], []
    for turn in range(ROUNDS):
        frames = agsms.make_frames(code, ebn0=EBN0, count=count, start=turn * count)
        llr = agsms.quantize(frames.llr, config)
        text = "\n".join(" ".join(map(str, frame)) for frame in llr.tolist())
        began = child_seconds()
        output = subprocess.check_output([folder / "decode"], input=text, text=True)
        ours.append(child_seconds() - began)
        agsms.decode(code, llr[0], config, quantized=True)
        began = time.process_time()
        results = agsms.decode(code, llr, config, quantized=True, jobs=1)
        fast.append(time.process_time() - began)
        if list(map(json.loads, output.splitlines())) != [frame.to_dict() for frame in results]:
            raise SystemExit(f"The results differ for {code.name} with {grouping}.")
        iterations.append(results.iterations.mean())
    return {
        "code": code.name,
        "schedule": config.schedule.title,
        "milliseconds": round(1000 * statistics.median(ours) / count, 2),
        "times_fast": round(statistics.median(a / b for a, b in zip(ours, fast, strict=True)), 1),
        "iterations": round(statistics.mean(iterations), 1),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        codes = map(agsms.load_code, FRAMES)
        runs = [measure(code, name, Path(folder)) for code in codes for name in SCHEDULES]
    result = {"version": 1, "processor": binding.get_host_cpu_name(), "runs": runs}
    write_atomic(RESULT, json.dumps(result, indent=1) + "\n")
    print("Saved. To update the page: python docs/scripts/pages.py own-bench.md")


if __name__ == "__main__":
    main()
