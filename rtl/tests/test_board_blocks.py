"""The blocks of the wrapper and the board that have cases which whole designs rarely reach."""

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring

from agsms import Build, decode, default_config
from agsms_rtl import AxiDecoder, Wrapper
from agsms_rtl.board.uart import Uart
from agsms_rtl.wrapper.repack import Action, DeepBuffer, Packer, Slicer
from simulation import pack, simulate, unpack
from support import circulant_code

BITS = 3


@pytest.mark.parametrize(("before", "after"), [(1, 1), (4, 1), (4, 27), (8, 9), (5, 8), (17, 4)])
def test_slicing_and_packing_follow_any_pattern_under_stalls(before, after):
    rng = np.random.default_rng([before, after])
    patterns = [[Action.COPY] * length for length in (1, before * after, before * after + 1)]
    for longest in (1, 3, 40):
        runs = np.repeat(rng.integers(4, size=8), rng.integers(1, longest + 1, 8)).tolist()
        patterns.append([*runs[:9], Action.COPY, *runs[9:]])
    m = Module()
    m.submodules.slicer = slicer = Slicer(bits=BITS, size=before, patterns=patterns)
    m.submodules.packer = packer = Packer(bits=BITS, before=before, after=after)
    wiring.connect(m, slicer.o, packer.i)

    jobs, beats, expected = rng.permutation(len(patterns)).tolist(), [], []
    for job in jobs:
        values = rng.integers(1 << BITS, size=len(patterns[job]) + before).tolist()
        read = sum(action <= Action.DROP for action in patterns[job])
        beats += [pack(values[start : start + before], BITS) for start in range(0, read, before)]
        given = iter(values)
        made = [
            (a, next(given) if a <= Action.DROP else 3 * (a == Action.INSERT_LARGEST))
            for a in patterns[job]
        ]
        expected.append([value for action, value in made if action != Action.DROP])
    frames = [[]]

    async def bench(ctx):
        for _ in range(3000):
            for port, waiting in ((slicer.job, jobs), (slicer.i, beats)):
                ctx.set(port.valid, bool(waiting) and (ctx.get(port.valid) or rng.random() < 0.8))
                ctx.set(port.p, waiting[0] if waiting else 0)
            ctx.set(packer.o.ready, int(rng.random() < 0.7))
            for port, waiting in ((slicer.job, jobs), (slicer.i, beats)):
                del waiting[: ctx.get(port.valid & port.ready)]
            if ctx.get(packer.o.valid & packer.o.ready):
                beat = ctx.get(packer.o.p)
                assert beat.last or beat["count"] == after
                frames[-1] += unpack(beat.data, BITS, beat["count"], signed=False)
                frames.extend([[]] * beat.last)
            if len(frames) > len(expected) and not beats:
                return
            await ctx.tick()

    simulate(m, bench)
    assert frames[:-1] == expected and not beats


@pytest.mark.parametrize("depth", [1, 7, 8])
def test_the_frame_buffer_fills_up_and_loses_nothing(depth):
    dut, rng, sent, received = DeepBuffer(8, depth), np.random.default_rng(depth), [], []

    async def bench(ctx):
        for offered, taken in ((1, 0), (0.8, 0.5), (0.3, 0.9), (0, 1)):
            for _ in range(60):
                ctx.set(dut.i.valid, int(rng.random() < offered))
                ctx.set(dut.i.p, len(sent))
                ctx.set(dut.o.ready, int(rng.random() < taken))
                sent.extend([len(sent)] * ctx.get(dut.i.valid & dut.i.ready))
                received.extend([ctx.get(dut.o.p)] * ctx.get(dut.o.valid & dut.o.ready))
                await ctx.tick()
            assert len(sent) >= depth

    simulate(dut, bench)
    assert received == sent and len(sent) > 2 * depth


@pytest.mark.parametrize(("cycles", "error"), [(4, 0), (5, 0), (25, -0.03), (25, 0.03)])
def test_the_uart_receives_from_a_host_whose_clock_is_off(cycles, error):
    uart, sent, received = Uart(), [0x00, 0xFF, 0x55, 0x81], []
    levels = [1, *(bit for byte in sent for bit in (0, *unpack(byte, 1, 8, signed=False), 1))]
    # A break is no byte, and neither is the spike after it.
    line = np.repeat([*levels, *[0] * 15, 1, 1], 100)[
        (np.arange(0, 5800, 100 / cycles / (1 + error))).astype(int)
    ]

    async def bench(ctx):
        ctx.set(uart.cycles_per_bit, cycles)
        for level in [*line.tolist(), 0, *[1] * 12 * cycles]:
            ctx.set(uart.rx, level)
            await ctx.tick()
            received.extend([ctx.get(uart.received.payload)] * ctx.get(uart.received.valid))

    simulate(uart, bench)
    assert received == sent


def test_the_uart_sends_bits_of_the_right_length():
    uart, line = Uart(), []

    async def bench(ctx):
        ctx.set(uart.cycles_per_bit, 7)
        ctx.set(uart.to_send.p, 0x35)
        ctx.set(uart.to_send.valid, 1)
        for _ in range(70):
            await ctx.tick()
            line.append(ctx.get(uart.tx))

    simulate(uart, bench)
    assert line == np.repeat([0, 1, 0, 1, 0, 1, 1, 0, 0, 1], 7).tolist()


def test_the_wrapper_is_an_amaranth_component_too():
    code = circulant_code(1, z=3, rows=2, columns=4)
    build = Build(code, default_config(code, max_iter=1))
    dut, llr = AxiDecoder(Wrapper(build, stream_bits=64)), [9, -2, 7, 1, 5, -8, 3, 3, -1, 6, 4, 2]
    beats, received = [0xBEEF, 0, pack(llr[:8], 8), pack(llr[8:], 8)], []

    async def bench(ctx):
        ctx.set(dut.s_axis_tkeep, 0xFF)
        ctx.set(dut.m_axis_tready, 1)
        for _ in range(400):
            ctx.set(dut.s_axis_tvalid, bool(beats))
            ctx.set(dut.s_axis_tdata, beats[0] if beats else 0)
            ctx.set(dut.s_axis_tlast, len(beats) == 1)
            del beats[: ctx.get(dut.s_axis_tready)]
            received.extend([ctx.get(dut.m_axis_tdata)] * ctx.get(dut.m_axis_tvalid))
            await ctx.tick()

    simulate(dut, bench)
    result = decode(code, llr, build.config, quantized=True, backend="reference")[0]
    status = result.iterations | result.converged << 8 | result.groups << 10
    assert received == [0xBEEF | status << 32, pack(result.bits, 1)]
