"""The whole decoder."""

from collections.abc import Callable
from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from agsms import Build, InputError

from .flat.core import add_flat_core
from .folded.core import FoldedCore
from .layered.core import add_layered_core
from .limits import check_limits
from .streams.ports import ports

#: For each `Build.search`, what adds the core's blocks to a module and connects them to the pins.
_CORES: dict[str, Callable[[Module, Build, Any], object]] = {
    "flat": add_flat_core,
    "folded": FoldedCore,
    "layered": add_layered_core,
}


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
        _CORES[self.build.search](m, self.build, self)
        return m
