"""The wrapper's top module."""

from typing import Any

from amaranth import (
    Cat,
    ClockSignal,
    Instance,
    Module,
    Mux,
    ResetInserter,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms import Build

from ..decoder import Decoder
from ..lib.queues import DeepQueue
from ..streams.ports import ports
from .axi_lite import AXI_LITE, RegisterBank
from .description import COUNTERS, MOST_FRAMES, REGISTERS, Wrapper
from .packets import PacketReader, PacketWriter, frame_record, packet_beat, settings_of


class VerilogModule(wiring.Component):
    """An instance of the Verilog module `name`, which has `members`, ``clk`` and ``rst``.

    `reset` resets it too. Amaranth's `ResetInserter` does not reach into an instance.
    """

    def __init__(self, name: str, members: dict[str, wiring.Member], reset: Value) -> None:
        self._name, self._reset = name, reset
        super().__init__(members)

    def elaborate(self, platform: Any) -> Instance:
        members = self.signature.members
        pins = [("i" if members[n].flow == In else "o", n, getattr(self, n)) for n in members]
        return Instance(self._name, *pins, i_clk=ClockSignal(), i_rst=ResetSignal() | self._reset)


def connect_bus(m: Module, bus: Any, pins: Any, prefix: str) -> None:
    """Tie each signal of the AXI4-Lite `bus` to ``pins.PREFIX_NAME``, the manager's side."""
    for name, member in AXI_LITE.members.items():
        inner, outer = getattr(bus, name), getattr(pins, f"{prefix}_{name}")
        m.d.comb += inner.eq(outer) if member.flow == Out else outer.eq(inner)


def stream_pins(pins: Any, prefix: str) -> Value:
    """The payload of an AXI4-Stream port, as a `packet_beat`."""
    return Cat(getattr(pins, f"{prefix}_t{name}") for name in ("data", "keep", "last"))


def wrapper_ports(wrapper: Wrapper) -> dict[str, wiring.Member]:
    """Every port but ``clk`` and ``rst``. The core's soft and trace ports are passed through."""
    members = {f"s_axi_{name}": member.flip() for name, member in AXI_LITE.members.items()}
    for prefix, forward, backward in (("s_axis", In, Out), ("m_axis", Out, In)):
        members |= {f"{prefix}_tvalid": forward(1), f"{prefix}_tready": backward(1)}
        for name, field in packet_beat(wrapper.stream_bytes):
            members[f"{prefix}_t{name}"] = forward(field.width)
    return members | {"irq": Out(1)} | _passed_through(wrapper.build)


def _passed_through(build: Build) -> dict[str, wiring.Member]:
    return {n: port for n, port in ports(build).items() if n.startswith(("m_axis_soft", "trace"))}


class AxiDecoder(wiring.Component):
    """A decoder with AXI4-Lite registers and DMA streams, as ``docs/axi.md`` describes it.

    With `instantiate`, the core is an instance of the Verilog module that `write_rtl` writes.
    """

    def __init__(self, wrapper: Wrapper, *, instantiate: bool = False) -> None:
        self.wrapper, self._instantiate = wrapper, instantiate
        super().__init__(wrapper_ports(wrapper))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wrapper = self.wrapper
        m.submodules.registers = bank = RegisterBank(REGISTERS, wrapper.initial_values)
        connect_bus(m, bank.bus, self, "s_axi")
        values = bank.values
        build, reset = wrapper.build, values["command"].reset
        core = (
            VerilogModule(build.name, ports(build), reset) if self._instantiate else Decoder(build)
        )
        reader, writer = PacketReader(wrapper), PacketWriter(wrapper)
        records = DeepQueue(frame_record(wrapper), MOST_FRAMES)
        blocks = {"reader": reader, "core": core, "records": records, "writer": writer}
        for name, block in blocks.items():
            m.submodules[name] = ResetInserter(reset)(block)

        self._connect_core(m, reader, core, writer)
        wiring.connect(m, records.o, writer.record)
        frames = Signal(range(MOST_FRAMES + 1))
        m.d.sync += frames.eq(Mux(reset, 0, frames + reader.begins - writer.done))
        m.d.comb += [
            reader.i.valid.eq(self.s_axis_tvalid),
            reader.i.p.eq(stream_pins(self, "s_axis")),
            self.s_axis_tready.eq(reader.i.ready),
            reader.may_begin.eq(values["control"].enable & (frames != MOST_FRAMES)),
            reader.has_header.eq(values["control"].input_header),
            reader.default_settings.eq(settings_of(values["settings_a"], values["settings_b"])),
            reader.default_tag.eq(values["frames_in"]),
            records.i.eq(reader.record),
            writer.has_header.eq(values["control"].output_header),
            self.m_axis_tvalid.eq(writer.o.valid),
            stream_pins(self, "m_axis").eq(writer.o.p),
            writer.o.ready.eq(self.m_axis_tready),
            values["state"].idle.eq((frames == 0) & ~reader.busy),
            values["state"].frames.eq(frames),
        ]
        self._add_reporting(m, bank, reader, writer)
        return m

    def _connect_core(self, m: Module, reader: Any, core: Any, writer: Any) -> None:
        m.d.comb += [
            core.s_axis_llr_tvalid.eq(reader.o.valid),
            core.s_axis_llr_tdata.eq(reader.o.p.data),
            core.s_axis_llr_tlast.eq(reader.o.p.last),
            reader.o.ready.eq(core.s_axis_llr_tready),
        ]
        for name in core.signature.members:
            if name.startswith("cfg_"):
                m.d.comb += getattr(core, name).eq(reader.settings[name.removeprefix("cfg_")])
        for name, sink in (("bits", writer.bits), ("status", writer.status)):
            m.d.comb += [
                sink.valid.eq(getattr(core, f"m_axis_{name}_tvalid")),
                sink.p.eq(getattr(core, f"m_axis_{name}_tdata")),
                getattr(core, f"m_axis_{name}_tready").eq(sink.ready),
            ]
        for name, port in _passed_through(self.wrapper.build).items():
            inner, outer = getattr(core, name), getattr(self, name)
            m.d.comb += inner.eq(outer) if port.flow == In else outer.eq(inner)

    def _add_reporting(self, m: Module, bank: RegisterBank, reader: Any, writer: Any) -> None:
        """The counters, the last result and the interrupt."""
        values, events, status = bank.values, bank.events["irq_pending"], writer.header.status
        with m.If(writer.done):
            m.d.sync += values["last_frame"].eq(writer.header.frame)
            m.d.sync += values["last_status"].eq(status)
            m.d.comb += [
                events.done.eq(1),
                events.not_converged.eq(~status.converged),
                events.framing_error.eq(status.framing_error),
                events.drained.eq(values["state"].frames == 1),
            ]
        steps = {
            "frames_in": reader.begins,
            "frames_out": events.done,
            "not_converged": events.not_converged,
            "framing_errors": events.framing_error,
            "iterations": Mux(writer.done, status.iterations, 0),
            "cycles": 1,
            "busy_cycles": ~values["state"].idle,
        }
        clearing = values["command"].clear_counters | values["command"].reset
        for name in COUNTERS:
            m.d.sync += values[name].eq(Mux(clearing, 0, values[name] + steps[name]))
        m.d.comb += bank.clear_events.eq(values["command"].reset)
        raised = values["irq_pending"].as_value() & values["irq_enable"].as_value()
        m.d.sync += self.irq.eq(raised.any())
