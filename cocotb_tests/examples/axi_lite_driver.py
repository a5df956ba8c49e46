"""A driver for axi_lite_decoder.v."""

from cocotbext.axi import AxiLiteBus, AxiLiteMaster

from agsms_cosim import Driver

CONTROL, STATUS, BITS, LLRS = 0x00, 0x04, 0x08, 0x20


class AxiLiteDriver(Driver):
    ports = {"clk": "aclk", "rst": "!aresetn"}
    settings = {"max_iter": 15}
    bit_columns = "information"

    def __init__(self, dut):
        super().__init__(dut)
        bus = AxiLiteBus.from_prefix(dut, "s_axil")
        self.bus = AxiLiteMaster(bus, dut.aclk, dut.aresetn, reset_active_level=False)

    async def decode(self, llr, settings):
        for column, word in enumerate(self.pack(llr, bits=5, per_word=5)):
            await self.pause()
            await self.bus.write_dword(LLRS + 4 * column, word)
        await self.bus.write_dword(CONTROL, settings["max_iter"])
        while not (status := await self.bus.read_dword(STATUS)) & 1:
            pass
        bits = self.unpack([await self.bus.read_dword(BITS)], bits=1, per_word=20)
        return {"bits": bits, "converged": status >> 1 & 1, "iterations": status >> 4}
