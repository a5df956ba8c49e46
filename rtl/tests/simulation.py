"""Running blocks and the whole decoder in Amaranth's simulator."""

import numpy as np
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from agsms import Result
from agsms.hardware.build import setting_ports, status_fields
from agsms_rtl import Decoder


def simulate(design, bench):
    """Run one async `bench` against `design`, with a clock."""
    top = Module()
    top.domains.sync = ClockDomain()
    top.submodules.design = design
    simulator = Simulator(top)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def pack(values, bits):
    """Integers side by side, the first in the low bits."""
    return sum((int(value) & (1 << bits) - 1) << bits * i for i, value in enumerate(values))


def unpack(word, bits, count, signed=True):
    """The inverse of `pack`."""
    values = [word >> bits * i & (1 << bits) - 1 for i in range(count)]
    return [v - (v >> bits - 1 << bits) if signed else v for v in values]


def to_planes(values, bits):
    """One integer per lane, as the bits of a planes port."""
    return pack([pack([v >> bit for v in values], 1) for bit in range(bits)], len(values))


def from_planes(word, lanes, bits, signed=True):
    """The inverse of `to_planes`."""
    planes = unpack(word, lanes, bits, signed=False)
    words = [pack([plane >> lane for plane in planes], 1) for lane in range(lanes)]
    return unpack(pack(words, bits), bits, lanes, signed)


def run_decoder(build, frames):
    """Send `frames` one at a time to a build with the soft port; return (Result, cycles) pairs."""
    dut, n, per_beat = Decoder(build), build.code.n, build.per_beat
    outcomes = []

    async def one_frame(ctx, frame):
        beats = [pack(frame[i : i + per_beat], build.llr_slot_bits) for i in range(0, n, per_beat)]
        bits, posterior, status, sent, first = [], [], None, 0, None
        for cycle in range(200_000):
            ctx.set(dut.s_axis_llr_tvalid, sent < len(beats))
            ctx.set(dut.s_axis_llr_tdata, beats[sent % len(beats)])
            ctx.set(dut.s_axis_llr_tlast, sent == len(beats) - 1)
            if sent < len(beats) and ctx.get(dut.s_axis_llr_tready):
                first = cycle if first is None else first
                sent += 1
            if ctx.get(dut.m_axis_bits_tvalid):
                bits += unpack(ctx.get(dut.m_axis_bits_tdata), 1, per_beat, signed=False)
                cycles = cycle - first + 1
            if ctx.get(dut.m_axis_soft_tvalid):
                word = ctx.get(dut.m_axis_soft_tdata)
                posterior += unpack(word, build.posterior_slot_bits, per_beat)
            if ctx.get(dut.m_axis_status_tvalid):
                status = status_fields(ctx.get(dut.m_axis_status_tdata))
            await ctx.tick()
            if status and len(bits) >= n and len(posterior) >= n:
                assert not status.pop("framing_error")
                assert not any(bits[n:] + posterior[n:])
                arrays = {"bits": np.array(bits[:n]), "posterior": np.array(posterior[:n])}
                return Result(**arrays, **status), cycles
        raise AssertionError("the decoder hangs")

    async def bench(ctx):
        for name, value in setting_ports(build.config).items():
            ctx.set(getattr(dut, name), value)
        for stream in ("bits", "soft", "status"):
            ctx.set(getattr(dut, f"m_axis_{stream}_tready"), 1)
        for frame in frames:
            outcomes.append(await one_frame(ctx, frame))

    simulate(dut, bench)
    return outcomes
