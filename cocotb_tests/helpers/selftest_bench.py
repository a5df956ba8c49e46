"""cocotb's side of ``test_selftest.py``: what the self-test shows on its pins and its UART."""

import os

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer, with_timeout

PERIOD_NS = 10
BIT_NS = PERIOD_NS * int(os.environ["CYCLES_PER_BIT"])


async def uart_line(tx):
    """Receive 8N1 characters up to a newline, sampling each bit in its middle."""
    text = ""
    while not text.endswith("\n"):
        await FallingEdge(tx)
        bits = []
        for wait in [BIT_NS // 2] + [BIT_NS] * 9:
            await Timer(wait, "ns")
            bits.append(int(tx.value))
        assert (bits[0], bits[9]) == (0, 1)
        text += chr(sum(bit << place for place, bit in enumerate(bits[1:9])))
    return text


async def reset(dut):
    dut.rst.value = 1
    await ClockCycles(dut.clk, 1)
    dut.rst.value = 0
    await FallingEdge(dut.clk)
    assert (dut.done.value, dut["pass"].value, dut.uart_tx.value) == (0, 0, 1)


@cocotb.test
async def verdict(dut):
    fault, frame, line = int(os.environ["FAULT"]), int(os.environ["FRAME"]), os.environ["LINE"]
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await reset(dut)
    # A reset in the middle of a run starts it afresh.
    await ClockCycles(dut.clk, 40)
    await reset(dut)
    await with_timeout(RisingEdge(dut.done), 1, "ms")
    for _ in range(2):
        assert await with_timeout(uart_line(dut.uart_tx), 1, "ms") == f"{line}\r\n"
        assert (dut.done.value, dut["pass"].value) == (1, fault == 0)
        assert (dut.fault.value, dut.frame.value) == (fault, frame)
