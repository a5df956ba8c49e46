"""Running a design that has start, done or busy: load a frame, start it, wait, read the result."""

from collections import deque

from cocotbext.axi import AxiStreamFrame

from .messages import Burst, Capture, Control
from .monitors import InputMonitor, Monitor
from .pins import Pins, next_edge_ns

#: Cycles for which an address is held where the read latency is not known.
_LONGEST_LATENCY = 3


class Sequencer(Monitor):
    """Takes one frame through the design. It changes strobes just after a clock edge."""

    def __init__(
        self,
        pins: Pins,
        burst: Burst,
        captures: list[Capture],
        control: Control,
        load: InputMonitor,
    ) -> None:
        super().__init__(pins, burst, captures, "control")
        self.control, self.load, self.capture = control, load, captures[0]
        #: The port that the sequencer is waiting for, and a message with {} for that port's state.
        self._awaited: tuple[str, str] | None = None
        self._streams = control.read_streams

    def waiting_for(self) -> str | None:
        return self._awaited and self._awaited[1].format(self.pins.state(self._awaited[0]))

    async def watch(self) -> None:
        control = self.control
        if control.start == "reset":
            await self._start_by_reset()
            was_done = False
        else:
            was_done = await self._load_and_start()
        if control.finish:
            await self._take_result(control.finish, was_done)
        self.packet = 1

    async def _start_by_reset(self) -> None:
        """Load the frame during reset, or from the end of the reset if nothing paces its beats."""
        pins = self.pins
        pins.source.send_nowait(AxiStreamFrame(self.burst.packets[0].beats))
        await self.load.finished.wait()
        if not self.load.is_unpaced:
            for _ in range(1 + self.control.start_delay):
                await pins.edge
            pins.set_reset(False)
            await pins.mid_cycle

    async def _load_and_start(self) -> bool:
        """Return whether the design still signalled an earlier result when it was started."""
        pins, control = self.pins, self.control
        await self._wait_until_idle()
        if pins.has("clear"):
            await self._pulse("clear")
            await self._wait_until_idle()
        if pins.has("start") and control.start == "before":
            await self._raise_start()
        pins.source.send_nowait(AxiStreamFrame(self.burst.packets[0].beats))
        if pins.has("start") and control.start == "before":
            await self._lower_start()
        await self.load.finished.wait()
        if pins.has("start") and control.start == "after":
            extra = self.random.randrange(8) if self.burst.stall_of("gaps") else 0
            for _ in range(control.start_delay + extra):
                await pins.edge
            await self._raise_start()
            was_done = self._is_done()
            await self._lower_start()
            await pins.mid_cycle
            return was_done
        return self._is_done()

    def _is_done(self) -> bool:
        """Whether the design signals a result. An X counts too, since it may last until a start."""
        finish = self.control.finish
        return finish is not None and self.pins.signals[finish[0]].digits() != str(1 - finish[1])

    async def _take_result(self, finish: tuple[str, int], was_done: bool) -> None:
        pins, (port, level) = self.pins, finish
        # A done that is left from the frame before says nothing about this one.
        if was_done:
            await self._wait_for(port, 1 - level, "the frame was started, and still {}")
        await self._wait_for(port, level, "all LLRs were accepted, and {}")
        if self.control.hold_start == "until-done":
            pins.drive({"start": 0})
        addressed = pins.has("read_address") or pins.has("read_enable")
        for _ in range(0 if addressed else self.control.latency or 0):
            await pins.mid_cycle
        if port == "done" or self._streams:
            self.capture.status_pins = pins.read_status()
        if self._streams:
            await (self._read_on_request() if addressed else self._read_as_it_comes())
        await pins.edge
        pins.drive_if_present({"read_enable": 0, "start": 0})

    async def release(self) -> None:
        """Tell the design that its whole result has been taken."""
        self.pins.drive_if_present({"start": 0})
        if self.pins.has("acknowledge"):
            await self._pulse("acknowledge")
        if self.control.start == "reset":
            await self.pins.reset()

    async def _wait_until_idle(self) -> None:
        await self.pins.mid_cycle
        if self.pins.has("busy"):
            await self._wait_for("busy", 0, "a frame is waiting to be sent, and {}")

    async def _wait_for(self, port: str, level: int, description: str) -> None:
        """Wait until the port has that level. This starts and ends in the middle of a cycle."""
        self._awaited = port, description
        while self.pins.read(port) != level:
            await self.pins.signals[port].change()
            await self.pins.mid_cycle
        self._awaited = None
        self.activity += 1

    async def _pulse(self, port: str) -> None:
        for level in (1, 0):
            await self.pins.edge
            self.pins.drive({port: level})

    async def _raise_start(self) -> None:
        await self.pins.edge
        self.pins.drive({"start": 1})
        await self.pins.mid_cycle

    async def _lower_start(self) -> None:
        await self.pins.edge
        self.pins.drive({"start": int(bool(self.control.hold_start))})

    @property
    def _beats(self) -> int:
        return max(len(self.wiring.outputs[stream]) for stream in self._streams)

    async def _read_as_it_comes(self) -> None:
        """Read a result that fits its port, or that follows in one beat per cycle."""
        self._take_beat()
        while self.beat < self._beats:
            await self.pins.mid_cycle
            self._take_beat()

    async def _read_on_request(self) -> None:
        pins, latency, beats = self.pins, self.control.latency, self._beats
        addresses = self.wiring.addresses.get("read_address")
        answered = pins.has("read_valid")
        one_at_a_time = answered or (latency is None and bool(addresses))
        if latency is None:
            latency = _LONGEST_LATENCY if addresses else 1
        asked_in: deque[int] = deque()
        cycle = 0
        self._awaited = ("read_valid", "a read was asked for, and {}") if answered else None
        while self.beat < beats:
            await pins.edge
            cycle += 1
            wanted = self.beat + len(asked_in)
            asks = wanted < beats and not (one_at_a_time and asked_in)
            if asks := asks and self.random.random() >= self.burst.stall_of("back-pressure"):
                asked_in.append(cycle)
                if addresses:
                    pins.drive({"read_address": addresses[wanted]})
            # A RAM's output registers move only while it is enabled, so keep the enable high.
            flushing = bool(addresses and asked_in) and not answered
            pins.drive_if_present({"read_enable": int(asks or flushing)})
            await pins.mid_cycle
            if asked_in and (
                pins.read("read_valid") if answered else cycle - asked_in[0] == latency
            ):
                asked_in.popleft()
                self._take_beat()
        self._awaited = None

    def _take_beat(self) -> None:
        for stream in self._streams:
            used = self.wiring.outputs[stream]
            if self.beat < len(used):
                value = self.pins.read(f"{stream}_tdata", used[self.beat])
                self.capture.beats.setdefault(stream, []).append(value)
                self.capture.beat_times_ns.setdefault(stream, []).append(next_edge_ns())
        self.beat += 1
        self.activity += 1
