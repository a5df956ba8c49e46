"""The design's pins under our names, with cocotbext-axi drivers on its streams."""

import logging
from types import SimpleNamespace
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.handle import IntegerObject, LogicObject
from cocotb.simtime import get_sim_time
from cocotb.task import Task
from cocotb.triggers import ClockCycles, FallingEdge, First, RisingEdge, Timer, ValueChange
from cocotbext.axi import AxiStreamSink, AxiStreamSource

from .log import LogWatcher
from .messages import (
    CLOCK_PERIOD_NS,
    INPUT,
    STATUS_PINS,
    STREAM_SIGNALS,
    Connection,
    FaultKind,
    Net,
    Wiring,
)

_WEAK = str.maketrans("LH", "01")
_INVERSE = str.maketrans("01", "10")
_UNKNOWN_AS_ZERO = str.maketrans("UXZW-", "00000")


def _handle(scope: Any, path: str) -> Any:
    """The signal at a path below `scope`."""
    if "(" not in path:
        return scope[path]
    # In and below a generate statement, GHDL finds a name only by listing the scope that has it.
    for name in path.split("."):
        scope = dict(scope._items())[name]
    return scope


class Wire:
    """A simulator's handle. It remembers the driven value, so that some bits can be set alone."""

    def __init__(self, dut: Any, net: Net) -> None:
        self.handle = _handle(dut, net.name)
        for position in net.element:
            self.handle = self.handle[min(self.handle.range) + position]
        self.width, self.driven = net.width, 0
        self._is_integer = isinstance(self.handle, IntegerObject)

    def digits(self) -> str:
        """The value in binary, the highest bit first."""
        value = self.handle.value
        return f"{value % (1 << self.width):0{self.width}b}" if self._is_integer else str(value)

    def drive(self, value: int) -> None:
        """Set all of the bits."""
        self.driven = value
        if self._is_integer and self.handle.is_signed and value >> self.width - 1:
            value -= 1 << self.width
        self.handle.value = value


class Signal:
    """One of our ports. In the design it may be part of a port or several ports, and inverted.

    It has enough of a cocotb handle's methods for the cocotbext-axi drivers.
    """

    def __init__(self, connection: Connection, wires: dict[Net, Wire]) -> None:
        self.connection = connection
        self._parts = [(wires[part.net], part) for part in connection.parts]
        self.handles = [wire.handle for wire, _ in self._parts]

    def __len__(self) -> int:
        return self.connection.width

    def digits(self) -> str:
        """The value in binary, the highest bit first, with any X, Z or U."""
        whole = ""
        for wire, part in self._parts:
            end = wire.width - part.low
            digits = wire.digits()[end - part.width : end].translate(_WEAK)
            whole = (digits.translate(_INVERSE) if part.inverted else digits) + whole
        return whole

    @property
    def value(self) -> int:
        """The value, with unknown bits read as 0. The monitors report unknown bits separately."""
        return int(self.digits().translate(_UNKNOWN_AS_ZERO), 2)

    @value.setter
    def value(self, value: int) -> None:
        for wire, part in self._parts:
            mask = (1 << part.width) - 1
            bits = (~value if part.inverted else value) & mask
            wire.drive(wire.driven & ~(mask << part.low) | bits << part.low)
            if not self.connection.fans_out:
                value >>= part.width

    def setimmediatevalue(self, value: int) -> None:
        """Set the value. cocotbext-axi calls this to initialise its outputs."""
        self.value = value

    def change(self) -> Any:
        """A trigger that fires whenever the value changes, and perhaps more often."""
        changes = [ValueChange(handle) for handle in self.handles]
        return changes[0] if len(changes) == 1 else First(*changes)

    def rise(self) -> Any:
        """A trigger that fires whenever any bit rises, and perhaps more often."""
        (wire, part), *others = self._parts
        plain = isinstance(wire.handle, LogicObject) and not (part.inverted or others)
        return RisingEdge(wire.handle) if plain else self.change()


#: The inputs that the bench holds low, except while it pulses them.
_STROBES = ("start", "clear", "acknowledge", "read_enable", f"{INPUT}_first")


class DesignFault(Exception):
    """Raised by a monitor that has seen the design break a rule."""

    def __init__(self, kind: FaultKind, message: str, packet: int | None = None) -> None:
        super().__init__(message)
        self.kind, self.packet = kind, packet


def now_ns() -> int:
    """The simulation time."""
    return round(get_sim_time("ns"))


def next_edge_ns() -> int:
    """While the clock is low, the time of the rising edge that will sample the pins."""
    return now_ns() // CLOCK_PERIOD_NS * CLOCK_PERIOD_NS + CLOCK_PERIOD_NS // 2


class _Source(AxiStreamSource):
    _init_x = False


class _Sink(AxiStreamSink):
    """A sink that can wait on a `Signal`. The library's own sink needs whole one-bit ports."""

    async def _run_tvalid_monitor(self) -> None:
        await self._wake_on(self.bus.tvalid)

    async def _run_tready_monitor(self) -> None:
        await self._wake_on(self.bus.tready)

    async def _wake_on(self, signal: Signal) -> None:
        while True:
            await signal.rise()
            self.wake_event.set()


class _UnconnectedValid:
    """Replaces a tvalid that the design lacks, so that the monitors can see the source's beats."""

    value = 0

    def __len__(self) -> int:
        return 1

    def setimmediatevalue(self, value: int) -> None:
        self.value = value


class Pins:
    """A design's ports under our names. Monitors read them in mid-cycle, when they have settled."""

    def __init__(self, dut: Any, wiring: Wiring, log: LogWatcher) -> None:
        self.wiring, self.log = wiring, log
        nets = {part.net for c in wiring.connections.values() for part in c.parts}
        wires = {net: Wire(dut, net) for net in nets | wiring.ties.keys()}
        self.signals = {ours: Signal(c, wires) for ours, c in wiring.connections.items()}
        clocks = self.signals["clk"].handles
        self.clock = clocks[0]
        self.edge, self.mid_cycle = RisingEdge(self.clock), FallingEdge(self.clock)
        self.frames_since_reset = 0
        self.in_reset = False
        #: Whether a reset has come since a driver last set the design up.
        self.needs_setup = True
        #: For our own core: whether it was ready for a beat during the latest reset.
        self.ready_in_reset: Task[bool] | None = None
        # In a design without a reset, handshake outputs may be X until it first sets them.
        self._unset = set() if self.has("rst") else set(wiring.handshake_outputs)
        self._ties = {wires[net]: value for net, value in wiring.ties.items()}
        self._tie()
        self.source: Any = self._driver(_Source, dut, INPUT) if self.has(f"{INPUT}_tdata") else None
        self.sinks = {
            stream: self._driver(_Sink, dut, stream)
            for stream in wiring.outputs
            if self.has(f"{stream}_tvalid")
        }
        self._drive_idle_inputs()
        for clock in clocks:
            # An edge at time 0 would clock the unknown inputs in.
            Clock(clock, CLOCK_PERIOD_NS, "ns", impl="gpi").start(start_high=False)

    def _driver(self, kind: Any, dut: Any, stream: str) -> Any:
        present = {s: self.signals[p] for s in STREAM_SIGNALS if self.has(p := f"{stream}_{s}")}
        fields: dict[str, Any] = {"tvalid": _UnconnectedValid(), **present}
        bus = SimpleNamespace(_entity=dut, _name=None, _signals=(), _optional_signals=(), **fields)
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        # With one lane the driver moves whole beats, however their values are laid out.
        return kind(bus, self.clock, byte_lanes=1)

    def _tie(self) -> None:
        for wire, value in self._ties.items():
            wire.drive(value)

    def _drive_idle_inputs(self) -> None:
        self.drive_if_present({port: values[0] for port, values in self.wiring.addresses.items()})
        self.drive_if_present({f"{INPUT}_tdata": 0, f"{INPUT}_tlast": 0})
        if self.wiring.strict and self.wiring.four_state:
            data = self.signals[f"{INPUT}_tdata"]
            data.handles[0].value = "X" * len(data)

    async def reset(self) -> None:
        """Reset the design and the drivers, dropping whatever was under way."""
        drivers = [driver for driver in (self.source, *self.sinks.values()) if driver]
        if self.source is None:
            # A user's driver may have been stopped in the middle of a transfer.
            self._tie()
        for driver in drivers:
            driver.assert_reset(True)
            driver.clear()
        self.drive_if_present(dict.fromkeys(_STROBES, 0))
        self.set_reset(True)
        if self.wiring.strict:
            self.ready_in_reset = cocotb.start_soon(self._is_ready_in_reset())
        if not now_ns():
            await self.settled()
            self.log.read(at_power_up=True)
        if self.wiring.reset_cycles > 1:
            await ClockCycles(self.clock, self.wiring.reset_cycles - 1)
            await self.mid_cycle
            self._warn_of_valid_in_reset()
        await self.edge
        # Where the end of a reset starts a frame, the reset stays on until there is one.
        if not (self.wiring.control and self.wiring.control.start == "reset"):
            self.set_reset(False)
        if self.wiring.reset_wait:
            await ClockCycles(self.clock, self.wiring.reset_wait)
        for driver in drivers:
            driver.assert_reset(False)
        self.frames_since_reset, self.needs_setup = 0, True

    def set_reset(self, active: bool) -> None:
        """Drive the design's reset, if it has one."""
        if self.in_reset and not active:
            cocotb.start_soon(self._read_log_of_reset())
        self.in_reset |= active
        self.drive_if_present({"rst": self.wiring.reset_level ^ (not active)})

    async def _read_log_of_reset(self) -> None:
        await self.settled()
        self.log.read(in_reset=True)
        self.in_reset = False

    def _warn_of_valid_in_reset(self) -> None:
        for stream in self.sinks if self.has("rst") else ():
            if self.signals[port := f"{stream}_tvalid"].digits() == "1":
                self.log.warn(
                    f"{self.state(port)} during reset. A receiver that leaves its reset first "
                    "would take a beat that belongs to no frame."
                )

    def settled(self) -> Timer:
        """A trigger for when the design's logic has followed the inputs that were just driven."""
        return Timer(1, "ns")

    async def _is_ready_in_reset(self) -> bool:
        for _ in range(self.wiring.reset_cycles):
            await self.edge
            await self.mid_cycle
            if self.signals[f"{INPUT}_tready"].digits() != "0":
                return True
        return False

    def has(self, port: str) -> bool:
        """Whether the design has one of our ports."""
        return port in self.signals

    def name(self, port: str) -> str:
        """The design's name for one of our ports."""
        return self.wiring.connections[port].name

    def state(self, port: str) -> str:
        """A one-bit port and its level at the design's pin, as in ``done is low``."""
        name, digit = self.name(port), self.signals[port].digits()
        levels = {"0": "high", "1": "low"} if name[0] == "!" else {"0": "low", "1": "high"}
        return f"{name.lstrip('!')} is {levels.get(digit, digit)}"

    def drive(self, values: dict[str, int]) -> None:
        """Set inputs, by our names."""
        for port, value in values.items():
            self.signals[port].value = value

    def drive_if_present(self, values: dict[str, int]) -> None:
        """Like `drive`, for ports that a design may lack."""
        connections = self.wiring.connections
        self.drive({p: v for p, v in values.items() if self.has(p) and connections[p].is_input})

    def read(self, port: str, used: int = -1) -> int:
        """The value of a port whose `used` bits must be free of X and Z."""
        digits = self.signals[port].digits()
        try:
            # The leading 0 keeps VHDL's '-' from being read as a sign.
            value = int("0" + digits, 2)
        except ValueError:
            if port in self._unset:
                return 0
            for bit, digit in enumerate(reversed(digits)):
                if digit not in "01" and used >> bit & 1:
                    raise self._unknown(port, bit, digit) from None
            return self.signals[port].value
        self._unset.discard(port)
        return value

    def read_if_present(self, port: str) -> int | None:
        """Like `read`, for a port that a design may lack."""
        return self.read(port) if port in self.signals else None

    def read_status(self) -> dict[str, int]:
        """The status outputs that the design has."""
        return {pin: self.read(pin) for pin in STATUS_PINS if self.has(pin)}

    def _unknown(self, port: str, bit: int, digit: str) -> DesignFault:
        where = f"bit {bit} of " if len(self.signals[port]) > 1 else ""
        cause = "nothing drives it" if digit == "Z" else "look for a register that is never set"
        return DesignFault("unknown value", f"{where}{self.name(port)} is {digit}: {cause}")
