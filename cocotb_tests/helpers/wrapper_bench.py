"""cocotb's side of ``test_wrapper.py``: the AXI wrapper, driven by cocotbext-axi."""

import itertools
import logging
import os
import struct

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiStreamBus,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from agsms_rtl.wrapper.description import MOST_FRAMES, REGISTERS
from wrapper_support import Case, small_wrapper

WRAPPER = small_wrapper(os.environ["WRAPPER"])
ROUNDS = 2
DONE, NOT_CONVERGED, FRAMING_ERROR, DRAINED = 1, 2, 4, 8
test = cocotb.test(timeout_time=2 * ROUNDS, timeout_unit="ms")


class Bench:
    def __init__(self, dut, seed):
        self.dut, self.rng = dut, np.random.default_rng(seed)
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        dut.rst.value = 1
        Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
        self.bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), dut.clk, dut.rst)
        self.source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
        self.sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
        self.may_withdraw = False

    async def start(self, *, idle=0.0, stall=0.0):
        await self.reset(2)
        cocotb.start_soon(self._watch_output())
        writer, reader = self.bus.write_if, self.bus.read_if
        senders = (self.source, writer.aw_channel, writer.w_channel, reader.ar_channel)
        receivers = (self.sink, writer.b_channel, reader.r_channel)
        for channels, share in ((senders, idle), (receivers, stall)):
            for channel in channels if share else ():
                channel.set_pause_generator(
                    itertools.cycle((self.rng.random(101) < share).tolist())
                )
        return self

    async def reset(self, cycles=1):
        self.source.clear()
        self.dut.rst.value = 1
        await ClockCycles(self.dut.clk, cycles)
        self.dut.rst.value = 0
        await RisingEdge(self.dut.clk)
        self.sink.clear()

    async def _watch_output(self):
        """A beat that is offered stays until it is taken."""
        dut, offered = self.dut, None
        while True:
            await RisingEdge(dut.clk)
            beat = None
            if dut.m_axis_tvalid.value:
                beat = [int(dut[f"m_axis_t{name}"].value) for name in ("data", "keep", "last")]
            assert offered in (None, beat) or self.may_withdraw
            offered = None if dut.m_axis_tready.value or dut.rst.value else beat

    def case(self, **options):
        return Case(WRAPPER, self.rng, **options)

    async def read(self, name):
        return await self.bus.read_dword(REGISTERS[name].offset)

    async def write(self, name, value):
        await self.bus.write_dword(REGISTERS[name].offset, value)

    async def receive(self):
        """The next packet. Only its last beat may have gaps, and they are zeros at the end."""
        frame = await self.sink.recv(compact=False)
        length = sum(frame.tkeep)
        assert all(frame.tkeep[:length]) and len(frame.tkeep) - length < WRAPPER.stream_bytes
        assert not any(frame.tdata[length:])
        return bytes(frame.tdata[:length])

    async def exchange(self, cases):
        for case in cases:
            await self.source.send(case.header() + case.body())
        for case in cases:
            assert await self.receive() == case.expected()

    async def finish(self):
        await ClockCycles(self.dut.clk, 60)
        assert self.sink.empty() and not self.dut.m_axis_tvalid.value
        assert await self.read("state") == 1


@test
@cocotb.parametrize((("idle", "stall"), [(0, 0), (0.6, 0), (0, 0.9), (0.3, 0.3)]))
async def frames_with_their_own_settings(dut, idle, stall):
    bench = await Bench(dut, int(10 * idle + 100 * stall)).start(idle=idle, stall=stall)
    cases = [bench.case() for _ in range(6 * ROUNDS)]
    await bench.exchange(cases)
    await bench.finish()
    results = [case.result() for case in cases]
    assert await bench.read("frames_in") == await bench.read("frames_out") == len(cases)
    assert await bench.read("iterations") == sum(result.iterations for result in results)
    assert await bench.read("not_converged") == sum(not result.converged for result in results)
    assert await bench.read("framing_errors") == 0
    assert 0 < await bench.read("busy_cycles") < await bench.read("cycles")
    await bench.write("command", 2)
    assert await bench.read("frames_out") == await bench.read("busy_cycles") == 0


@test
async def registers(dut):
    bench = await Bench(dut, 1).start(idle=0.4, stall=0.4)
    assert await bench.read("magic") == int.from_bytes(b"AGSM", "big")
    assert await bench.bus.read_qword(0x08) == WRAPPER.identity
    shape = [1, WRAPPER.stream_bytes, WRAPPER.build.config.llr_bits, len(WRAPPER.each_code) - 1]
    assert [*(await bench.bus.read(0x04, 4)).data] == shape
    for name in ("magic", "control", "settings_a", "settings_b", "irq_enable", "frames_out"):
        before = await bench.read(name)
        await bench.write(name, 0xFFFFFFFF)
        writable = REGISTERS[name].access == "RW"
        assert await bench.read(name) == (REGISTERS[name].mask if writable else before)
    await bench.bus.write(REGISTERS["settings_a"].offset + 1, b"\x12\x34")
    await bench.bus.write_dword(0xFC, 1)
    assert await bench.read("settings_a") == 0xFF3412FF
    assert await bench.bus.read_dword(0xFC) == await bench.read("command") == 0


@test
async def settings_from_the_registers(dut):
    bench = await Bench(dut, 2).start(idle=0.2, stall=0.2)
    # After a reset, they are those that the wrapper was generated with.
    first = next(c for c in iter(bench.case, None) if not (c.index or c.transmitted_only))
    ignored = first.header(own_settings=False)
    first.config, first.information_only = WRAPPER.each_code[0].config, 0
    await bench.source.send(ignored + first.body())
    assert await bench.receive() == first.expected()

    for number, (has_input, has_output) in enumerate([(0, 0), (0, 1), (1, 0)], start=1):
        case = bench.case()
        await bench.write("control", 0)
        await bench.source.send(case.header(own_settings=False) * has_input + case.body())
        await bench.bus.write(REGISTERS["settings_a"].offset, case.settings_words())
        assert await bench.read("frames_in") == number
        await bench.write("control", 1 | has_input << 1 | has_output << 2)
        case.tag = case.tag if has_input else number
        assert await bench.receive() == case.expected(header=has_output)
        await bench.finish()
        assert (await bench.bus.read(0x24, 8)).data == case.expected()[:8]

    await bench.write("control", 7)
    header = bytearray(first.header())
    header[4] = len(WRAPPER.each_code)
    await bench.source.send(header + first.body())
    assert await bench.receive() == first.expected()


@test
async def every_packet_gives_one_result(dut):
    bench = await Bench(dut, 3).start(idle=0.2, stall=0.2)
    size, errors = WRAPPER.stream_bytes, 0
    for fault in [
        "short",
        "one short",
        "long",
        "gap",
        "header only",
        "cut header",
        "padded",
    ] * ROUNDS:
        case, after = bench.case(), bench.case()
        packet, keep = case.header() + case.body(), None
        if fault in ("short", "one short"):
            kept = (
                len(case.values) - 1
                if fault == "one short"
                else bench.rng.integers(1, len(case.values))
            )
            packet, case.values[kept:] = packet[: 16 + kept * WRAPPER.llr_bytes], 0
        elif fault == "long":
            packet += bench.rng.bytes(int(bench.rng.integers(size, 5 * size)))
        elif fault == "padded":
            packet += b"\x55" * (-len(packet) % size)
        elif fault == "gap":
            keep, case.values[0] = (
                [not 16 <= i < 16 + WRAPPER.llr_bytes for i in range(len(packet))],
                0,
            )
        else:
            packet = packet[: 16 if fault == "header only" else 3]
            case.index, case.code, case.config = 0, WRAPPER.build.code, WRAPPER.each_code[0].config
            case.transmitted_only = case.information_only = 0
            case.values = np.zeros(case.code.n, int)
        await bench.source.send(AxiStreamFrame(packet, tkeep=keep))
        await bench.source.send(after.header() + after.body())
        assert await bench.receive() == case.expected(framing_error=fault != "padded"), fault
        assert await bench.receive() == after.expected(), fault
        errors += fault != "padded"
    await bench.finish()
    assert await bench.read("framing_errors") == errors


@test
async def interrupts(dut):
    bench = await Bench(dut, 4).start()
    good = next(c for c in iter(lambda: bench.case(noise=0), None) if c.result().converged)
    bad = next(c for c in iter(lambda: bench.case(noise=0.5), None) if not c.result().converged)
    await bench.write("irq_enable", NOT_CONVERGED)
    await bench.exchange([good])
    await bench.finish()
    assert (await bench.read("irq_pending"), dut.irq.value) == (DONE | DRAINED, 0)
    await bench.write("irq_pending", DRAINED)

    # Nothing is signalled before the DMA engine has the whole result.
    bench.sink.pause = True
    await bench.source.send(bad.header() + bad.body() + bytes(16))
    await RisingEdge(dut.m_axis_tvalid)
    await ClockCycles(dut.clk, 60)
    assert (await bench.read("irq_pending"), await bench.read("state")) == (DONE, 1 << 8)
    bench.sink.pause = False
    await RisingEdge(dut.irq)
    assert bench.sink.count() == 1
    assert await bench.read("irq_pending") == DONE | NOT_CONVERGED | FRAMING_ERROR | DRAINED
    await bench.write("irq_pending", NOT_CONVERGED)
    assert (await bench.read("irq_pending"), dut.irq.value) == (DONE | FRAMING_ERROR | DRAINED, 0)


@test
async def a_blocked_output_loses_nothing(dut):
    bench = await Bench(dut, 5).start()
    bench.sink.pause = True
    cases = [bench.case(noise=0) for _ in range(6)] * 4 * ROUNDS
    sending = cocotb.start_soon(bench.exchange(cases))
    await ClockCycles(dut.clk, 1500 * ROUNDS)
    assert 1 < await bench.read("state") >> 8 <= MOST_FRAMES
    bench.sink.pause = False
    await sending
    await bench.finish()


@test
@cocotb.parametrize(by_register=[False, True])
async def a_reset_at_any_time_drops_every_frame(dut, by_register):
    bench = await Bench(dut, 6 + by_register).start(idle=0.1, stall=0.5)
    for cycles in [3, *bench.rng.integers(5, 700, 2 * ROUNDS).tolist()]:
        await bench.write("irq_enable", DONE)
        for case in (bench.case(), bench.case(), bench.case()):
            await bench.source.send(case.header() + case.body())
        await ClockCycles(dut.clk, cycles)
        if by_register:
            # As the manual says, both DMA channels are stopped first.
            bench.may_withdraw = True
            bench.source.clear()
            for channel in (bench.source, bench.sink):
                channel.assert_reset(True)
            await bench.write("command", 1)
            await ClockCycles(dut.clk, 2)
            for channel in (bench.source, bench.sink):
                channel.assert_reset(False)
            bench.sink.clear()
            bench.may_withdraw = False
        else:
            await bench.reset()
        await bench.finish()
        assert await bench.read("frames_in") == await bench.read("irq_pending") == 0
        assert (await bench.read("irq_enable"), dut.irq.value) == (by_register, 0)
        await bench.exchange([bench.case(), bench.case()])


@test
async def the_input_takes_a_beat_per_cycle(dut):
    """Where the core keeps up, only the header and the changes of pattern cost cycles."""
    bench = await Bench(dut, 8).start()
    case = next(c for c in iter(bench.case, None) if not c.transmitted_only)
    packet = case.header() + case.body()
    await bench.source.send(packet)
    await RisingEdge(dut.s_axis_tvalid)
    cycles = 0
    while not (dut.s_axis_tlast.value and dut.s_axis_tready.value):
        await RisingEdge(dut.clk)
        cycles += 1
    if WRAPPER.build.lanes >= WRAPPER.llrs_per_beat:
        assert cycles <= len(packet) / WRAPPER.stream_bytes + 6
    assert struct.unpack_from("<H", await bench.receive()) == (case.tag,)
