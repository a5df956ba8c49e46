"""A user's own cocotb bench for tiny_decoder.v, which uses the agsms scoreboard.

Run it with ``python own_bench.py``, or from any cocotb flow.
"""

from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge

import agsms
from agsms_cosim import Design, Scoreboard, run_cocotb

HERE = Path(__file__).parent


async def send(dut, words):
    for start in range(0, len(words), 4):
        fields = [f"{word > 0:b}{abs(word):04b}" for word in words[start : start + 4]]
        dut.in_data.value = int("".join(fields), 2)
        dut.in_valid.value = 1
        await FallingEdge(dut.clock)
    dut.in_valid.value = 0


async def receive(dut, scoreboard):
    bits = []
    while len(bits) < scoreboard.code.k:
        await FallingEdge(dut.clock)
        if dut.probe_strobe.value:
            scoreboard.update(int(dut.probe_node.value), dut.probe_sum.value.to_signed())
        if dut.out_valid.value:
            bits += map(int, str(dut.out_data.value))
    scoreboard.finish(bits[: scoreboard.code.k], iterations=int(dut.out_iterations.value))
    await FallingEdge(dut.clock)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def noisy_frames(dut):
    code = agsms.load_code(HERE / "tiny.alist")
    config = agsms.read_config(HERE / "tiny.toml", code)
    scoreboard = Scoreboard(code, config)

    Clock(dut.clock, 10, "ns").start(start_high=False)
    dut.enable.value = dut.out_ready.value = 1
    dut.in_valid.value = dut.reset_n.value = 0
    dut.iteration_limit.value = config.max_iter
    await ClockCycles(dut.clock, 2, FallingEdge)
    dut.reset_n.value = 1

    for llr in agsms.make_frames(code, ebn0=2, count=10).llr:
        scoreboard.expect(llr)
        await send(dut, agsms.quantize(llr, config).tolist())
        await receive(dut, scoreboard)
    scoreboard.close()
    cocotb.log.info("%d frames matched; %s", scoreboard.report.frames, scoreboard.report.coverage)


if __name__ == "__main__":
    design = Design([HERE / "tiny_decoder.v"], "tiny_decoder")
    print(run_cocotb(design, __file__, simulator="icarus"))
