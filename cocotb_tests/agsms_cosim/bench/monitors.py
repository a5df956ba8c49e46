"""The coroutines that pace and watch one burst. Each sleeps while its port is quiet.

The rules of an output stream:

1. Once ``tvalid`` is high it stays high, with the same ``tdata`` and ``tlast``, until ``tready``.
2. ``tvalid`` does not wait for ``tready``.
3. ``tlast`` marks the last beat of a frame, and no other.
4. Each input packet gives one frame, and nothing else comes.
"""

import random

from cocotb.triggers import RisingEdge, ValueChange

from .messages import BITS, INPUT, STATUS_PINS, Burst, Capture, Event
from .pins import DesignFault, Pins, next_edge_ns

#: The share of frames whose output is held back for long enough to fill the design.
_LONG_STALLS = 0.25


class Monitor:
    """What the monitors of a burst share."""

    def __init__(self, pins: Pins, burst: Burst, captures: list[Capture], port: str) -> None:
        self.pins, self.burst, self.captures, self.port = pins, burst, captures, port
        self.random = random.Random(f"{burst.seed} {port}")
        #: The packet that is under way on this port, and the beats of it that are through.
        self.packet = self.beat = 0
        #: Grows whenever the design moves, or waits for the bench.
        self.activity = 0

    def name(self, signal: str) -> str:
        """The design's name for one of this port's signals."""
        return self.pins.wiring.names[f"{self.port}_{signal}"]


class InputMonitor(Monitor):
    """Notes each packet's first beat, and adds settings, idle cycles and junk to the input."""

    async def watch(self) -> None:
        pins, burst = self.pins, self.burst
        settled = burst.packets[0].settings
        pins.source.pause = False
        while self.packet < len(burst.packets):
            await pins.mid_cycle
            packet = burst.packets[self.packet]
            offered = pins.read(f"{INPUT}_tvalid")
            if burst.stall:
                pins.source.pause = self.random.random() < burst.stall
                settled = self._drive_junk(offered) or settled
            if not offered:
                self.activity += 1
                continue
            if self.beat == 0 and packet.settings != settled:
                pins.drive(settled := packet.settings)
            if pins.read_if_present(f"{INPUT}_tready") != 0:
                self._transfer()
        if burst.stall:
            await pins.mid_cycle
            self._drive_junk(offered=False)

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
        ports = [] if offered else [f"{INPUT}_tdata", f"{INPUT}_tlast"]
        if pins.wiring.samples_settings and (self.beat or not offered):
            ports += self.burst.packets[0].settings
        junk = {
            p: self.random.getrandbits(len(pins.handles[p])) for p in ports if p in pins.handles
        }
        pins.drive(junk)
        return junk


class OutputMonitor(Monitor):
    """Applies back-pressure to one output stream, and holds it to the rules."""

    def __init__(self, pins: Pins, burst: Burst, captures: list[Capture], port: str) -> None:
        super().__init__(pins, burst, captures, port)
        self.sink = pins.sinks[port]
        self.beats = pins.wiring.beats[port]
        self.stall = burst.stall if f"{port}_tready" in pins.handles else 0.0
        self._held: tuple[int, int | None] | None = None
        self._long_stall = self._draw_long_stall()

    @property
    def done(self) -> bool:
        """Whether every frame of the burst has come."""
        return self.packet == len(self.captures)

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
                await RisingEdge(pins.handles[valid])

    def _offered(self) -> None:
        pins = self.pins
        if self.done or self.captures[self.packet].start_ns is None:
            raise self._fault(f"{self.name('tvalid')} offers a beat that no input frame asked for")
        data, last = pins.read(f"{self.port}_tdata"), pins.read_if_present(f"{self.port}_tlast")
        if self._held and self._held != (data, last):
            changed = self.name("tdata" if self._held[0] != data else "tlast")
            raise self._fault(f"{changed} changed while {self._place()} waited to be taken")
        if last is not None and last != (self.beat == self.beats - 1):
            raise self._fault(f"{self.name('tlast')} is {last} on {self._place()}")
        self.activity += 1
        if pins.read_if_present(f"{self.port}_tready") == 0:
            self._held = data, last
        else:
            self._held = None
            self._transfer()
        if self.stall:
            self.sink.pause = self._pause()

    def _transfer(self) -> None:
        capture = self.captures[self.packet]
        capture.beat_times_ns.setdefault(self.port, []).append(next_edge_ns())
        self.beat += 1
        if self.beat == self.beats:
            if self.port == BITS:
                present = [pin for pin in STATUS_PINS if pin in self.pins.handles]
                capture.status_pins = {pin: self.pins.read(pin) for pin in present}
            self.packet, self.beat = self.packet + 1, 0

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
    """Files each event of the trace port under its packet."""

    async def watch(self) -> None:
        pins = self.pins
        while True:
            await pins.mid_cycle
            if pins.read("trace_valid"):
                self._record()
            else:
                await RisingEdge(pins.handles["trace_valid"])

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
            )
        )
        self.activity += 1
        if len(events) > self.burst.most_events:
            raise DesignFault("hang", "it updates nodes far beyond max_iter", self.packet)

    def _follow_frame(self) -> None:
        frame = self.pins.read_if_present("trace_frame")
        if frame is None:
            return
        modulus = 1 << len(self.pins.handles["trace_frame"])
        packet = self.packet + (frame - self.pins.frames_since_reset - self.packet) % modulus
        if packet >= len(self.captures) or self.captures[packet].start_ns is None:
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
        digits = str(self.pins.handles["trace_posterior"].value)
        width = len(digits) // len(self.pins.handles["trace_mask"])
        kept = "".join(d if mask >> i // width & 1 else "0" for i, d in enumerate(digits[::-1]))
        if kept.strip("01"):
            raise self.pins.unknown("trace_posterior", kept[::-1])
        return int(kept[::-1], 2)


async def watch_for_unknown(pins: Pins, port: str) -> None:
    """Hold one output free of X and Z in every cycle."""
    while True:
        await pins.mid_cycle
        pins.read(port)
        await ValueChange(pins.handles[port])
