"""What the host and the bench in the simulator tell each other."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

#: The variable that tells the bench which file descriptor leads to the host.
CONNECTION_VARIABLE = "AGSMS_BENCH_FD"
CLOCK_PERIOD_NS = 10

INPUT = "s_axis_llr"
BITS, SOFT, STATUS = "m_axis_bits", "m_axis_soft", "m_axis_status"
STREAM_SIGNALS = ("tdata", "tvalid", "tready", "tlast")
#: Status as plain outputs, read with a frame's last beat of bits.
STATUS_PINS = ("status_iterations", "status_converged", "status_groups")

FaultKind = Literal["hang", "unknown value", "handshake", "simulator stopped"]


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """How the bench connects to one design."""

    #: The design's name for each of our ports that it has.
    names: dict[str, str]
    #: Inputs that are held at a value, by the design's names.
    ties: dict[str, int]
    reset_level: int
    reset_cycles: int
    #: Beats a frame on each output stream that the design has.
    beats: dict[str, int]
    #: Whether settings may carry junk outside a frame's first beat.
    samples_settings: bool
    four_state: bool
    #: Whether an X is a fault even on data lines that are not marked valid.
    strict: bool


class Packet(NamedTuple):
    """One input packet: its beats, and the settings that go with the first."""

    beats: list[int]
    settings: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Burst:
    """Packets to send with no wait between them, to a design that is idle."""

    packets: list[Packet]
    #: Cycles without a transfer or an update that count as a hang.
    hang_cycles: int
    #: Trace events for one frame that count as a decoder that does not stop.
    most_events: int
    #: The chance that a stream is stalled in a cycle, and the longest occasional stall.
    stall: float = 0.0
    longest_stall: int = 0
    seed: int = 0
    #: Cycles after which to reset the design, abandoning the packets.
    reset_after: int | None = None


class Event(NamedTuple):
    """The trace port in one cycle. A field is None where the design has no such port."""

    time_ns: int
    iteration: int | None
    group: int | None
    selected: int | None
    node: int
    mask: int | None
    posterior: int


@dataclass
class Capture:
    """What the pins showed for one packet. Times are those of the clock edges that transfer."""

    start_ns: int | None = None
    beats: dict[str, list[int]] = field(default_factory=dict)
    beat_times_ns: dict[str, list[int]] = field(default_factory=dict)
    status_pins: dict[str, int] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)


class Fault(NamedTuple):
    """Something that ends a simulation, and the packet of the burst that it belongs to."""

    kind: FaultKind
    message: str
    packet: int = 0
    time_ns: int | None = None


class Reply(NamedTuple):
    """The outcome of a burst: one capture a packet, unfinished if there was a fault."""

    captures: list[Capture]
    fault: Fault | None
