"""The coroutines that pace and watch one burst. Each sleeps while its port is quiet.

The rules of an output stream:

1. Once ``tvalid`` is high it stays high, with the same ``tdata`` and ``tlast``, until ``tready``.
2. ``tvalid`` does not wait for ``tready``.
3. ``tlast`` marks the last beat of a frame, and no other.
4. Each input packet gives one frame, and nothing else comes.
"""

import random

import cocotb.triggers
from cocotb.triggers import FallingEdge

from .messages import BITS, INPUT, SOFT, Burst, Capture, Event, Wiring, Write
from .pins import DesignFault, Pins, next_edge_ns

#: The share of frames whose output is held back for long enough to fill the design.
_LONG_STALLS = 0.25


class Monitor:
    """What the monitors of a burst share."""

    def __init__(self, pins: Pins, burst: Burst, captures: list[Capture], port: str) -> None:
        self.pins, self.burst, self.captures, self.port = pins, burst, captures, port
        self.random = random.Random(f"{burst.seed} {port}")
        #: The current packet on this port, and how many of its beats have been transferred.
        self.packet = self.beat = 0
        #: Counts transfers and cycles in which the design waits for the bench. A hang stops it.
        self.activity = 0

    @property
    def done(self) -> bool:
        """Whether every frame of the burst is through."""
        return self.packet == len(self.captures)

    @property
    def wiring(self) -> Wiring:
        """The wiring for the current packet, or for the last one when all are done."""
        return self.burst.wirings[min(self.packet, len(self.captures) - 1)]

    async def watch(self) -> None:
        """Run until the burst ends, or raise `DesignFault`."""
        raise NotImplementedError

    def waiting_for(self) -> str | None:
        """For the message of a hang: what this monitor is waiting for, if it can tell."""
        return None

    def name(self, signal: str) -> str:
        """The design's name for one of this port's signals."""
        return self.pins.name(f"{self.port}_{signal}")


class InputMonitor(Monitor):
    """Drives each input beat's address, flags and settings, and random values between beats."""

    def __init__(self, pins: Pins, burst: Burst, captures: list[Capture], port: str) -> None:
        super().__init__(pins, burst, captures, port)
        #: Set in the middle of the cycle that transfers the burst's last beat.
        self.finished = cocotb.triggers.Event()
        self._control = pins.wiring.control
        self._has_sidebands = bool(self._control or self._addresses or pins.has(f"{INPUT}_first"))

    @property
    def _addresses(self) -> list[int] | None:
        return self.wiring.addresses.get(f"{INPUT}_address")

    @property
    def is_unpaced(self) -> bool:
        """Whether the design takes a frame in consecutive cycles, with no valid or enable."""
        return not self.pins.has(f"{INPUT}_tvalid") and len(self.burst.packets[0].beats) > 1

    async def watch(self) -> None:
        pins, burst = self.pins, self.burst
        settled = burst.packets[0].settings
        # Without a tvalid, a design takes a beat in every cycle.
        stall = burst.stall if pins.has(f"{INPUT}_tvalid") else 0.0
        gated = pins.source.pause = pins.has("frame_ready")
        while not self.done:
            await pins.mid_cycle
            packet = burst.packets[self.packet]
            offered = pins.source.bus.tvalid.value
            if stall:
                pins.source.pause = self.random.random() < burst.stall_of("gaps")
                settled = self._drive_junk(offered) or settled
            held_back = gated and self._waits_for_frame_ready(offered)
            if gated:
                pins.source.pause = held_back or (bool(stall) and pins.source.pause)
            if self._has_sidebands:
                self._drive_sidebands(offered, len(packet.beats))
            if not offered:
                self.activity += not (held_back or pins.source.idle())
                continue
            if self.beat == 0 and packet.settings != settled:
                pins.drive(settled := packet.settings)
            # The design's tready may depend on any of those inputs.
            await pins.settled()
            if pins.read_if_present(f"{INPUT}_tready") != 0:
                self._transfer()
        self.finished.set()
        await pins.mid_cycle
        self._drive_sidebands(offered=False, beats=0)
        if stall:
            self._drive_junk(offered=False)

    def _waits_for_frame_ready(self, offered: int) -> bool:
        """Whether the next cycle's beat would start a frame that the design has not allowed."""
        if offered:
            # During a last beat, the port does not yet know that the frame is complete.
            return self.beat == len(self.burst.packets[self.packet].beats) - 1
        return self.beat == 0 and not self.pins.read("frame_ready")

    def _drive_sidebands(self, offered: int, beats: int) -> None:
        marks = {"first": offered and self.beat == 0, "last": offered and self.beat == beats - 1}
        values = {f"{INPUT}_first": int(marks["first"])}
        control = self._control
        if control and control.start in marks and (marks[control.start] or not control.hold_start):
            values["start"] = int(marks[control.start])
        if control and control.start == "reset" and marks["first"] and self.is_unpaced:
            self.pins.set_reset(False)
        if self._addresses and offered:
            values[f"{INPUT}_address"] = self._addresses[self.beat % len(self._addresses)]
        self.pins.drive_if_present(values)

    def _transfer(self) -> None:
        if self.beat == 0:
            self.captures[self.packet].start_ns = next_edge_ns()
        self.activity += 1
        self.beat += 1
        if self.beat == len(self.burst.packets[self.packet].beats):
            self.packet, self.beat = self.packet + 1, 0

    def _drive_junk(self, offered: int) -> dict[str, int]:
        """Put random values on the lines that mean nothing in this cycle, and return them."""
        pins = self.pins
        idle_lines = not offered and self.burst.stall_of("junk")
        ports = [f"{INPUT}_tdata", f"{INPUT}_tlast"] if idle_lines else []
        if pins.wiring.samples_settings and (self.beat or not offered):
            ports += filter(self.burst.stall_of, self.burst.packets[0].settings)
        junk = {
            port: self.random.getrandbits(len(pins.signals[port]))
            for port in ports
            if pins.has(port) and not pins.wiring.connections[port].is_integer
        }
        if self._addresses and idle_lines:
            junk[f"{INPUT}_address"] = self.random.choice(self._addresses)
        pins.drive(junk)
        return junk


class OutputMonitor(Monitor):
    """Applies back-pressure to one output stream, and checks the handshake rules."""

    def __init__(self, pins: Pins, burst: Burst, captures: list[Capture], port: str) -> None:
        super().__init__(pins, burst, captures, port)
        self.sink = pins.sinks[port]
        #: For a stream whose beats come with an address, the place of each in its frame.
        self.places: list[int] = []
        self._is_addressed = f"{port}_address" in pins.wiring.addresses
        self.stall = burst.stall_of("back-pressure") if pins.has(f"{port}_tready") else 0.0
        control = pins.wiring.control
        elsewhere = {*pins.sinks, *(control.read_streams if control else ())}
        #: The posteriors of each beat, where they come with the bits and have no handshake.
        self.soft: list[int] | None = None
        if port == BITS and SOFT in pins.wiring.outputs.keys() - elsewhere:
            self.soft = []
        self._held: tuple[int, int | None] | None = None
        self._long_stall = self._draw_long_stall()

    @property
    def beats(self) -> int:
        """The beats of the frame that is under way."""
        return len(self.wiring.outputs[self.port])

    async def watch(self) -> None:
        pins, valid = self.pins, f"{self.port}_tvalid"
        while True:
            await pins.mid_cycle
            if pins.read(valid):
                self._offered()
            elif self._held:
                raise self._fault(f"{self.name('tvalid')} fell before {self._place()} was taken")
            else:
                # Half the time tready waits for tvalid, as a receiver is allowed to.
                self.sink.pause = bool(self.stall) and self.random.random() < 0.5
                await pins.signals[valid].rise()

    def _offered(self) -> None:
        pins = self.pins
        if self.done or self.captures[self.packet].start_ns is None:
            message = f"{self.name('tvalid')} offers a beat that belongs to no input frame"
            if self.done and not pins.has(f"{self.port}_tready"):
                message += (
                    "; if it is meant to stay high, map it as done, and the data as read_bits"
                )
            raise self._fault(message)
        place = self._addressed_place() if self._is_addressed else self.beat
        data = pins.read(f"{self.port}_tdata", self.wiring.outputs[self.port][place])
        last = pins.read_if_present(f"{self.port}_tlast")
        if self._held and self._held != (data, last):
            changed = self.name("tdata" if self._held[0] != data else "tlast")
            stall = f"{self._place()} was stalled by {self.name('tready')}"
            raise self._fault(f"{changed} changed while {stall}")
        if last is not None and last != (self.beat == self.beats - 1):
            raise self._fault(f"{self.name('tlast')} is {last} on {self._place()}")
        self.activity += 1
        if pins.read_if_present(f"{self.port}_tready") == 0:
            self._held = data, last
        else:
            self._held = None
            self.places.append(place)
            if self.soft is not None:
                self.soft.append(pins.read(f"{SOFT}_tdata", self.wiring.outputs[SOFT][place]))
            self._transfer()
        if self.stall:
            self.sink.pause = self._pause()

    def _transfer(self) -> None:
        capture = self.captures[self.packet]
        capture.beat_times_ns.setdefault(self.port, []).append(next_edge_ns())
        if self.wiring.status_beat == (self.port, self.beat):
            capture.status_pins = self.pins.read_status()
        self.beat += 1
        if self.beat == self.beats:
            self.packet, self.beat = self.packet + 1, 0

    def _addressed_place(self) -> int:
        address = self.pins.read(f"{self.port}_address")
        addresses = self.wiring.addresses[f"{self.port}_address"]
        place = addresses.index(address) if address in addresses else None
        if place is None or place in self.places[len(self.places) - self.beat :]:
            problem = "outside the frame" if place is None else "for the second time in a frame"
            raise self._fault(f"{self.name('address')} is {address}, {problem}")
        return place

    def _draw_long_stall(self) -> int:
        is_long = self.random.random() < _LONG_STALLS
        return self.random.randint(0, self.burst.longest_stall) if is_long else 0

    def _pause(self) -> bool:
        if self._long_stall:
            self._long_stall -= 1
            return True
        if not self._held and self.random.random() * self.beats < 1:
            self._long_stall = self._draw_long_stall()
        return self.random.random() < self.stall

    def _place(self) -> str:
        return f"beat {self.beat + 1} of {self.beats}"

    def _fault(self, message: str) -> DesignFault:
        return DesignFault("handshake", message, self.packet)


class TraceMonitor(Monitor):
    """Adds each event of the trace port to its packet's capture. Frames may be interleaved."""

    async def watch(self) -> None:
        pins = self.pins
        while True:
            await pins.mid_cycle
            if pins.read("trace_valid"):
                self._record()
            else:
                await pins.signals["trace_valid"].rise()

    def _record(self) -> None:
        pins = self.pins
        mask = pins.read_if_present("trace_mask")
        if mask == 0:
            return
        self._follow_frame()
        events = self.captures[self.packet].events
        events.append(
            Event(
                next_edge_ns(),
                pins.read_if_present("trace_iteration"),
                pins.read_if_present("trace_group"),
                pins.read_if_present("trace_selected"),
                pins.read("trace_node"),
                mask,
                self._posteriors(mask),
                pins.read_if_present("trace_shift"),
            )
        )
        self.activity += 1
        if len(events) > self.burst.most_events:
            raise DesignFault("hang", "it updates nodes far beyond max_iter", self.packet)

    def _follow_frame(self) -> None:
        frame = self.pins.read_if_present("trace_frame")
        if frame is None:
            return
        modulus = 1 << len(self.pins.signals["trace_frame"])
        packet = self.packet + (frame - self.pins.frames_since_reset - self.packet) % modulus
        if packet >= len(self.captures) or self.captures[packet].start_ns is None:
            # No later frame has that number yet, so it is an earlier one that is still in flight.
            packet -= modulus
        if packet < 0:
            message = f"{self.name('frame')} is {frame}, and no such frame is being decoded"
            raise DesignFault("handshake", message, self.packet)
        self.packet = packet

    def _posteriors(self, mask: int | None) -> int:
        """Read ``trace_posterior``, whose lanes outside the mask may be unknown."""
        try:
            return self.pins.read("trace_posterior")
        except DesignFault:
            if mask is None:
                raise
        lanes = len(self.pins.signals["trace_mask"])
        width = len(self.pins.signals["trace_posterior"]) // lanes
        used = sum((1 << width) - 1 << lane * width for lane in range(lanes) if mask >> lane & 1)
        return self.pins.read("trace_posterior", used)


class MemoryMonitor(Monitor):
    """Records the writes to the posterior memory. X reads as 0, since any write may be spurious."""

    async def watch(self) -> None:
        signals = self.pins.signals
        writes: list[Write] = []
        self.captures[0].writes = writes
        ports = [signals.get(f"memory_{name}") for name in Write._fields[1:]]
        enable, clock = ports[0], signals.get("memory_clock", signals["clk"]).handles[0]
        while True:
            await FallingEdge(clock)
            if enable and not enable.value:
                await enable.rise()
                continue
            values = [None if port is None else port.value for port in ports]
            if enable or not writes or values != list(writes[-1][1:]):
                writes.append(Write(next_edge_ns(), *values))


async def watch_reset(pins: Pins) -> None:
    """Check that our core was not ready for a beat during the reset before this burst."""
    if pins.ready_in_reset and await pins.ready_in_reset:
        message = f"{pins.name(f'{INPUT}_tready')} is not low in the cycle after a cycle of reset"
        raise DesignFault("handshake", message)


async def watch_for_unknown(pins: Pins, port: str) -> None:
    """Check that one output is free of X and Z in every cycle."""
    while True:
        await pins.mid_cycle
        pins.read(port)
        await pins.signals[port].change()
