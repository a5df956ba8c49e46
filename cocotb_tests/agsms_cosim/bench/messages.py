"""What the host and the bench in the simulator tell each other."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

#: The variable that tells the bench which file descriptor leads to the host.
CONNECTION_VARIABLE = "AGSMS_BENCH_FD"
#: The variable that names the file of the simulator's output.
LOG_VARIABLE = "AGSMS_BENCH_LOG"
CLOCK_PERIOD_NS = 10

INPUT = "s_axis_llr"
BITS, SOFT, STATUS = "m_axis_bits", "m_axis_soft", "m_axis_status"
STREAM_SIGNALS = ("tdata", "tvalid", "tready", "tlast")
#: Status as plain outputs.
STATUS_PINS = ("status_iterations", "status_converged", "status_groups")

FaultKind = Literal[
    "hang",
    "unknown value",
    "handshake",
    "assertion",
    "simulator stopped",
    # The host turns these two into errors of the user's input.
    "missing file",
    "driver error",
]


class Net(NamedTuple):
    """A signal that the simulator gives a handle to: a vector, or one element of an array."""

    #: A port's name, or the path of a signal below the top.
    name: str
    width: int
    #: The element's position in each dimension of the array, counted from the lowest index.
    element: tuple[int, ...] = ()


class Part(NamedTuple):
    """Adjacent bits of a net."""

    net: Net
    low: int
    width: int
    inverted: bool = False


@dataclass(frozen=True)
class Connection:
    """The bits of a design that make up one of our ports, the lowest first."""

    #: The name, as the port map writes it.
    name: str
    parts: tuple[Part, ...]
    is_input: bool
    #: Whether each part is a copy of the same one bit, as with two clocks.
    fans_out: bool = False
    #: Whether it is made of VHDL integers, which may not take every value of their 32 bits.
    is_integer: bool = False
    #: For a value that a driver carries, there are no `parts`, and this is its largest code.
    largest: int | None = None

    @cached_property
    def width(self) -> int:
        """The bits of our port."""
        if self.largest is not None:
            return self.largest.bit_length()
        return 1 if self.fans_out else sum(part.width for part in self.parts)


@dataclass(frozen=True, kw_only=True)
class Control:
    """How a design that works on one frame at a time is started, and its result fetched."""

    #: When ``start`` is raised: before the LLRs, with their first or last beat, or after them.
    #: With ``"reset"``, the end of a reset starts the frame.
    start: str = "after"
    start_delay: int = 2
    #: Whether ``start`` stays high until the result is read. ``"until-done"`` holds it until done.
    hold_start: bool | str = False
    reset_each_frame: bool = False
    #: The port that signals a finished result, and its level at that time.
    finish: tuple[str, int] | None = None
    #: Cycles from a read, or else from `finish`, to its data.
    latency: int | None = None
    #: The outputs that come from a read port.
    read_streams: tuple[str, ...] = ()


class DriverSetup(NamedTuple):
    """The user's driver, for the bench to load."""

    path: Path
    #: Whether frames go through it. Otherwise it only sets the design up after a reset.
    sends_frames: bool
    llr_bits: int


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """How the bench connects to one design."""

    #: Each of our ports that the design has. A write port goes by the names of the input stream,
    #: and the data of a read port by those of the output streams.
    connections: dict[str, Connection]
    #: The constant value of each input bit that is not connected to one of our ports.
    ties: dict[Net, int]
    reset_level: int
    reset_cycles: int
    #: Cycles from the end of a reset to the first frame.
    reset_wait: int = 0
    #: For each output that the design has, the bits that carry something in each beat of a frame.
    outputs: dict[str, list[int]]
    #: For each address port, the address of each beat.
    addresses: dict[str, list[int]] = field(default_factory=dict)
    #: The stream and beat with which the status pins are read. None reads them with ``done``.
    status_beat: tuple[str, int] | None
    control: Control | None = None
    driver: DriverSetup | None = None
    #: Whether the settings are sampled with a frame's first beat, and may be random at other times.
    samples_settings: bool
    four_state: bool
    #: Whether an X is a fault even on data lines that are not marked valid.
    strict: bool

    @property
    def handshake_outputs(self) -> list[str]:
        """The design's outputs that say when something is to be transferred."""
        return [
            port
            for port, connection in self.connections.items()
            if port.endswith(("valid", "ready", "done", "busy")) and not connection.is_input
        ]


class Packet(NamedTuple):
    """One input packet: its beats, and the settings that go with the first."""

    beats: list[int]
    settings: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Burst:
    """Packets to send with no wait between them, to a design that is idle."""

    packets: list[Packet]
    #: The wiring for each packet's code. They differ only in the beats of a frame.
    wirings: list[Wiring]
    #: Cycles without a transfer or an update that count as a hang.
    hang_cycles: int
    #: A frame with more trace events than this counts as a decoder that does not stop.
    most_events: int
    #: The chance that a stream is stalled in a cycle, and the longest occasional stall.
    stall: float = 0.0
    longest_stall: int = 0
    seed: int = 0
    #: Limits `stall` to some of its effects: "gaps", "junk" (random values on idle inputs),
    #: "back-pressure", and the names of the setting ports that get random values. None is all.
    disturb: frozenset[str] | None = None
    #: Cycles after which to reset the design, abandoning the packets.
    reset_after: int | None = None

    def stall_of(self, disturbance: str) -> float:
        """The chance of one of the effects in `disturb`: `stall`, or 0 if it is left out."""
        return self.stall if self.disturb is None or disturbance in self.disturb else 0.0


class Event(NamedTuple):
    """The trace port in one cycle. A field is None where the design has no such port."""

    time_ns: int
    iteration: int | None
    group: int | None
    selected: int | None
    node: int
    mask: int | None
    posterior: int
    shift: int | None = None


class Write(NamedTuple):
    """The write port of the posterior memory in one cycle. An absent port reads as None."""

    time_ns: int
    enable: int | None
    address: int | None
    data: int | None
    shift: int | None


@dataclass
class Capture:
    """What the pins showed for one packet. Times are those of the clock edges that transfer."""

    start_ns: int | None = None
    beats: dict[str, list[int]] = field(default_factory=dict)
    beat_times_ns: dict[str, list[int]] = field(default_factory=dict)
    status_pins: dict[str, int] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    #: None if the memory was not watched.
    writes: list[Write] | None = None
    #: False if a driver gave the bench no place for idle cycles.
    can_stall: bool = True


class Fault(NamedTuple):
    """A hang, an X or another event that ends a simulation, and the packet that it belongs to."""

    kind: FaultKind
    message: str
    packet: int = 0
    time_ns: int | None = None


class Reply(NamedTuple):
    """The outcome of a burst: one capture per packet. After a fault, some are incomplete."""

    captures: list[Capture]
    fault: Fault | None
