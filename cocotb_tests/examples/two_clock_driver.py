"""A driver for two_clock_decoder.v. The bench runs bus_clk, and the driver starts core_clk."""

from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge

from agsms_cosim import Driver


class TwoClockDriver(Driver):
    ports = {
        "clk": "bus_clk",
        # The posterior RAM is in the other clock domain.
        "memory_clock": "core_clk",
        "memory_enable": "core.ram.we",
        "memory_address": "core.ram.addr",
        "memory_data": "core.ram.wdata",
        "memory_shift": "core.shift",
    }
    bit_columns = "information"

    def __init__(self, dut):
        super().__init__(dut)
        Clock(dut.core_clk, 7, "ns", impl="gpi").start(start_high=False)

    async def decode(self, llr, settings):
        dut = self.dut
        await self.pause()
        (dut.llr.value,) = self.pack(llr, bits=5, per_word=40)
        await RisingEdge(dut.bus_clk)
        dut.request.value = 1
        await RisingEdge(dut.acknowledge)
        result = {"bits": self.unpack([dut.bits.value], 1, 20), "iterations": dut.iterations.value}
        await self.pause()
        dut.request.value = 0
        await FallingEdge(dut.acknowledge)
        return result
