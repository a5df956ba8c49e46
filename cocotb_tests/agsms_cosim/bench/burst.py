"""Running one burst: the monitors, the watchdog, and what they leave for the host."""

from collections.abc import Callable, Coroutine
from typing import Any

import cocotb
from cocotb.triggers import Event, Timer
from cocotbext.axi import AxiStreamFrame

from .control import Sequencer
from .driver_run import DriverRun, LoadedDriver
from .messages import CLOCK_PERIOD_NS, INPUT, SOFT, STATUS_PINS, Burst, Capture, Fault, Reply
from .monitors import (
    InputMonitor,
    MemoryMonitor,
    Monitor,
    OutputMonitor,
    TraceMonitor,
    watch_for_unknown,
    watch_reset,
)
from .pins import DesignFault, Pins, now_ns

#: The cycles between two checks for a hang. After a burst, the design must be quiet for as long.
_TICK_CYCLES = 16


class BurstRun:
    """One burst, from a clock edge at which the design is idle to the next."""

    def __init__(
        self, pins: Pins, burst: Burst, heartbeat: Callable[[], None], driver: LoadedDriver | None
    ) -> None:
        self.pins, self.burst, self.heartbeat, self.driver = pins, burst, heartbeat, driver
        self.captures = [Capture() for _ in burst.packets]
        self.fault: Fault | None = None
        self.ended = Event()
        self.input = InputMonitor(pins, burst, self.captures, INPUT)
        self.outputs = [OutputMonitor(pins, burst, self.captures, port) for port in pins.sinks]
        self.sequencer: Sequencer | None = None
        #: The monitors that every frame must get through.
        self.stages: list[Monitor] = [self.input, *self.outputs]
        if driver and driver.setup.sends_frames:
            self.stages = [DriverRun(pins, burst, self.captures, driver)]
        elif control := pins.wiring.control:
            self.sequencer = Sequencer(pins, burst, self.captures, control, self.input)
            self.stages.append(self.sequencer)
        self.monitors = list(self.stages)
        # Without a frame number, the events of frames that overlap cannot be told apart.
        alone = len(burst.packets) == 1
        if pins.has("trace_frame") or (pins.has("trace_valid") and alone):
            self.monitors.append(TraceMonitor(pins, burst, self.captures, "trace"))
        if pins.has("memory_data") and alone:
            self.monitors.append(MemoryMonitor(pins, burst, self.captures, "memory"))

    async def run(self) -> Reply:
        """Send the packets and wait for all of their frames, or for a fault."""
        pins = self.pins
        pins.drive_if_present(self.burst.packets[0].settings)
        if pins.wiring.control and pins.wiring.control.reset_each_frame and pins.frames_since_reset:
            await pins.reset()
        if self.driver and pins.needs_setup:
            pins.needs_setup = False
            await self._until_ended(self._set_up(self.driver), self._setup_watchdog())
        if not self.fault:
            watchers = [watch_for_unknown(pins, port) for port in self._ports_that_must_be_known()]
            watchers += [watch_reset(pins), *(monitor.watch() for monitor in self.monitors)]
            await self._until_ended(*watchers, self._send_and_wait())
        self._collect()
        pins.frames_since_reset += len(self.captures)
        if self.burst.reset_after is not None and not self.fault:
            await pins.reset()
        return Reply(self.captures, self.fault)

    async def _until_ended(self, *coroutines: Coroutine[Any, Any, None]) -> None:
        """Run coroutines side by side, until one sets `ended` or sees a fault."""
        self.ended.clear()
        tasks = [cocotb.start_soon(self._record_fault_of(each)) for each in coroutines]
        await self.ended.wait()
        for task in tasks:
            task.cancel()
        # A task that waits on several signals takes some steps to end, but no simulation time.
        for task in tasks:
            await task.complete

    async def _set_up(self, driver: LoadedDriver) -> None:
        await driver.set_up()
        await self.pins.edge
        self.ended.set()

    async def _setup_watchdog(self) -> None:
        for _ in range(0, self.burst.hang_cycles, _TICK_CYCLES):
            await self._wait(_TICK_CYCLES)
        raise DesignFault("hang", "the driver's setup has not returned")

    def _ports_that_must_be_known(self) -> list[str]:
        wiring = self.pins.wiring
        outputs = [
            port
            for port in (wiring.connections if wiring.four_state else ())
            if (port.startswith(("m_axis_", "trace_")) and not port.endswith("_tready"))
            or port in (f"{INPUT}_tready", *STATUS_PINS)
        ]
        return [port for port in outputs if wiring.strict or port.endswith(("valid", "ready"))]

    async def _record_fault_of(self, watcher: Coroutine[Any, Any, None]) -> None:
        try:
            await watcher
        except DesignFault as seen:
            # An error in the simulator's log, such as a missing file, explains more than an X.
            self.pins.log.read(in_reset=self.pins.in_reset)
            said = self.pins.log.fault
            fault = DesignFault(said.kind, said.message) if said else seen
            oldest = min(monitor.packet for monitor in self.stages)
            packet = min(oldest if fault.packet is None else fault.packet, len(self.captures) - 1)
            self.fault = self.fault or Fault(fault.kind, str(fault), packet, now_ns())
            self.ended.set()

    async def _send_and_wait(self) -> None:
        for packet in () if self.pins.wiring.control else self.burst.packets:
            self.pins.source.send_nowait(AxiStreamFrame(packet.beats))
        if self.burst.reset_after is None:
            await self._watchdog()
            if self.sequencer:
                await self.sequencer.release()
            await self._wait(_TICK_CYCLES)
        else:
            for done in range(0, self.burst.reset_after, _TICK_CYCLES):
                await self._wait(min(_TICK_CYCLES, self.burst.reset_after - done))
        self.ended.set()

    async def _wait(self, cycles: int) -> None:
        """Sleep from one clock edge to a later one, without waking for those between."""
        await Timer(cycles * CLOCK_PERIOD_NS - 1, "ns")
        await self.pins.edge
        self.heartbeat()
        self._read_log()

    def _read_log(self) -> None:
        self.pins.log.read(in_reset=self.pins.in_reset)
        if fault := self.pins.log.fault:
            raise DesignFault(fault.kind, fault.message)

    async def _watchdog(self) -> None:
        activity = quiet = 0
        while not all(monitor.done for monitor in self.stages):
            await self._wait(_TICK_CYCLES)
            before, activity = activity, sum(monitor.activity for monitor in self.monitors)
            quiet = quiet + _TICK_CYCLES if activity == before else 0
            if quiet >= self.burst.hang_cycles:
                await self._check_valid_waits_for_ready()
                raise DesignFault(
                    "hang", f"no transfer and no update for {quiet} cycles; {self._where_stuck()}"
                )

    async def _check_valid_waits_for_ready(self) -> None:
        """Raise each tready. If a tvalid then rises, the design has broken the handshake rules."""
        waiting = {monitor: monitor.activity for monitor in self.outputs if monitor.sink.pause}
        for monitor in waiting:
            monitor.sink.pause = False
        await self._wait(_TICK_CYCLES)
        for monitor, activity in waiting.items():
            if monitor.activity != activity:
                message = (
                    f"{monitor.name('tvalid')} does not rise until {monitor.name('tready')} does"
                )
                raise DesignFault("handshake", message)

    def _where_stuck(self) -> str:
        """Where the oldest unfinished frame is stuck."""
        for stage in self.stages:
            if awaited := stage.waiting_for():
                return awaited
        late = min(self.outputs, key=lambda monitor: monitor.packet, default=None)
        if late is None or (self.input.packet <= late.packet and not self.input.done):
            beats = len(self.burst.packets[self.input.packet].beats)
            gated = self.pins.has("frame_ready") and not self.input.beat
            ready = self.pins.state("frame_ready" if gated else f"{INPUT}_tready")
            return f"{ready} after {self.input.beat} of {beats} beats"
        valid = self.pins.state(f"{late.port}_tvalid")
        return f"all LLRs were accepted, and {valid} after {late.beat} of {late.beats} beats"

    def _collect(self) -> None:
        """Move what the sinks received into the captures, each frame in the order of its beats."""
        for monitor in self.outputs:
            streams = {monitor.port: monitor.sink.read_nowait()}
            streams |= {} if monitor.soft is None else {SOFT: monitor.soft}
            span = slice(0, 0)
            for wiring, capture in zip(self.burst.wirings, self.captures, strict=True):
                count = len(wiring.outputs[monitor.port])
                span = slice(span.stop, span.stop + count)
                places, times = monitor.places[span], capture.beat_times_ns.get(monitor.port, [])
                order = sorted(range(len(places)), key=places.__getitem__)
                for stream, received in streams.items():
                    if len(beats := received[span]) == count:
                        capture.beats[stream] = [beats[index] for index in order]
                        capture.beat_times_ns[stream] = [times[index] for index in order]
