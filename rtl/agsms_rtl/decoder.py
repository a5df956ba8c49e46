"""The whole decoder."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from agsms import Build, InputError

from .flat.core import add_flat_core
from .folded.core import FoldedCore
from .limits import check_limits
from .streams.ports import ports


class Decoder(wiring.Component):
    """The AGSMS decoder for one `Build`. ``docs/rtl.md`` describes its ports and timing."""

    def __init__(self, build: Build) -> None:
        check_limits(build)
        # Verilator cannot compile a top module that has the name of one of its ports.
        if build.name in ("clk", "rst", *ports(build)):
            raise InputError(f"name must not be {build.name!r}, which is a port of the core.")
        self.build = build
        super().__init__(ports(build))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        add_core = FoldedCore if self.build.search == "folded" else add_flat_core
        add_core(m, self.build, self)
        return m
