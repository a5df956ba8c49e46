"""Measure a core's throughput and latency on its pins, on Verilator.

    python docs/scripts/streams.py --codes 'wifi-*' --grouping sweep --offset 1 --frames 100

The frames are of the first code, or of ``--send``. They are sent as one unbroken stream, and then
the first tenth of them again one at a time. Every result is compared with the model's.
"""

import dataclasses
import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import click
import numpy as np

import agsms
from agsms.cache import cache_directory
from agsms.cli.build_flags import core_options
from agsms.cycles import predict_cycles
from agsms_rtl import generate_verilog

sys.path.append(str(Path(__file__).parents[2] / "rtl" / "tests"))
from pin_bench import PinBench


@click.command(help=__doc__)
@core_options
@click.option("--send", help="The code of the frames.  [default: the first]")
@click.option("--ebn0", default=2.5)
@click.option("--frames", default=1000)
@click.option(
    "--soft", is_flag=True, help="Build with m_axis_soft, and compare the posteriors too."
)
def main(core: list[agsms.Build], send: str | None, ebn0: float, frames: int, soft: bool) -> None:
    build = next(each for each in core if send in (None, each.code.name))
    print(json.dumps(measure(dataclasses.replace(build, soft=soft), ebn0, frames)))


def measure(build: agsms.Build, ebn0: float, count: int) -> dict[str, Any]:
    code, config = build.code, build.config
    sent = agsms.make_frames(code, ebn0=ebn0, count=count, seed=1)
    llr = agsms.quantize(sent.llr, config)
    logic = generate_verilog(build).partition("/* verilator")[2]
    folder = cache_directory("streams") / hashlib.sha256(logic.encode()).hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    bench = PinBench(
        build, folder, "verilator", edit=lambda _: "/* verilator" + logic, timeout=10**7
    )

    received = bench.run([(build, frame) for frame in llr], in_flight=True)
    expected = agsms.decode(code, llr, config, quantized=True)
    if not all(seen.matches(result) for seen, result in zip(received, expected, strict=True)):
        sys.exit("The core differs from the model.")
    alone = bench.run([(build, frame) for frame in llr[: -(-count // 10)]])
    if alone[0].cycles != predict_cycles(build, agsms.trace(code, llr[0], config, quantized=True)):
        sys.exit("The core differs from the cycle model.")
    wrong = np.array([seen.result.bits for seen in received]) != sent.sent
    return {
        "code": code.name,
        "k": code.k,
        "frames": count,
        "frame_errors": int(wrong.any(axis=1).sum()),
        "cycles_per_frame": (received[-1].last_cycle - received[0].first_cycle + 1) / count,
        "mean_latency": float(np.mean([seen.cycles for seen in received])),
        "lone_frames": len(alone),
        "lone_cycles": float(np.mean([seen.cycles for seen in alone])),
    }


if __name__ == "__main__":
    main()
