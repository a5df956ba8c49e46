"""Between the model's values and one design's pins: frames to beats, and captures to values."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from agsms import Code, Config, InputError
from agsms.errors import require_integer
from agsms.hardware.beats import BeatLayout

from ..bench.messages import (
    BITS,
    CLOCK_PERIOD_NS,
    INPUT,
    SOFT,
    STATUS,
    Capture,
    Control,
    DriverSetup,
    Packet,
    Wiring,
)
from ..dut.port_map import AS_STREAM, CONTROL_PORTS
from ..dut.port_matching import MatchedPorts
from ..frames import Frame
from ..observation import Integers, MemoryWrites, Observation
from ..simulators.common import Elaborated
from .frame_formats import FrameFormat, FrameFormats
from .side_ports import MemoryPorts, SettingPorts, StatusPorts, TracePorts


class PinCodec:
    """Converts frames for a design that was built for `config`.

    With `strict`, the design must keep all of our core's promises. A design of several codes has
    a codec for each, and `code_index` is its value of ``cfg_code``.
    """

    def __init__(
        self,
        code: Code,
        config: Config,
        elaborated: Elaborated,
        *,
        strict: bool,
        code_index: int = 0,
    ) -> None:
        self.code, self.config = code, config
        matched = MatchedPorts(
            elaborated.design, elaborated.ports, elaborated.inner, config.llr_bits
        )
        self._by_driver, driver = matched.by_driver, elaborated.design.driver
        self.port_map = port_map = matched.port_map
        self._connections = matched.connections
        self.widths = {port: connection.width for port, connection in self._connections.items()}
        self._formats = formats = FrameFormats(code, config, matched)
        self._settings = SettingPorts(config, code_index, matched, formats, strict=strict)
        self._status = StatusPorts(matched, formats)
        self._trace = TracePorts(code, matched, formats) if self.has("trace_valid") else None
        self._memory = MemoryPorts(code, matched, formats) if self.has("memory_data") else None
        #: Whether the design shows its updates, on a trace port or through its memory.
        self.shows_updates = bool(self._trace or self._memory)

        #: The stream that gives the decisions: the bits, or else the posteriors.
        self.result_stream, result = next(iter(formats.outputs.items()))
        self.llr = formats.llr.layout
        self.soft = formats.outputs[SOFT].layout if SOFT in formats.outputs else None
        self.bits = BeatLayout(per_beat=result.layout.per_beat, first=result.layout.first)
        #: The nodes that the design gives out; None if it gives all.
        self.bit_nodes = self._some_nodes(result)
        self.posterior_nodes = self._some_nodes(formats.outputs[SOFT]) if self.soft else None
        self.posterior_limits = tuple(port_map.soft.get("limits", ())) or None
        #: The LLRs in a packet.
        self.input_count = formats.llr.nodes.size

        outputs = {stream: form.used_bits() for stream, form in formats.outputs.items()}
        self._status.mark_used(outputs)
        control = self._control()
        with_bits = (
            self.soft and not self.has(f"{SOFT}_tvalid") and SOFT not in self._read_streams()
        )
        if with_bits and len(outputs[SOFT]) != len(outputs[BITS]):
            beats = f"{len(outputs[SOFT])} beats, and the bits beside it in {len(outputs[BITS])}"
            raise formats.width_error(f"{SOFT}_tdata", f"would give a frame in {beats}", "soft")
        self.wiring = Wiring(
            connections={port: c for port, c in self._connections.items() if c.parts},
            ties=matched.ties,
            reset_level=int(port_map.reset_active == "high"),
            reset_cycles=port_map.reset_cycles,
            reset_wait=port_map.reset_wait,
            outputs=outputs,
            addresses=self._addresses(),
            status_beat=self._status_beat(result),
            control=control,
            driver=DriverSetup(Path(driver), self._by_driver, config.llr_bits) if driver else None,
            samples_settings=not (port_map.hold_settings or control),
            four_state=elaborated.four_state,
            strict=strict,
        )
        #: Whether a frame may be offered before the one ahead of it has come out.
        self.queues_frames = not control and any(map(self.has, (f"{INPUT}_tready", "frame_ready")))
        #: Whether it makes sense to send packets of the wrong length.
        self.checks_framing = (
            self.has(f"{INPUT}_tlast")
            and not (control or formats.llr.header or formats.llr.interleaved)
            and self.input_count == code.n
        )

    def has(self, port: str) -> bool:
        """Whether the design has one of our ports."""
        return port in self._connections

    def can_run(self, config: Config) -> bool:
        """Whether the design's setting ports can take it from its own configuration to `config`."""
        return self._settings.can_run(config)

    def settings(self, config: Config) -> dict[str, int]:
        """The values that make the design follow `config`."""
        return self._settings.values(config)

    def setting_limits(self) -> dict[str, int]:
        """The largest value of each numeric setting that has a port, by its name in `Config`."""
        return self._settings.limits()

    def as_received(self, frame: Frame) -> Frame:
        """The frame that the design decodes when it is sent `frame`.

        A column that is left out of the input counts as 0, or at full scale if it is shortened.
        """
        if np.shape(frame.llr) != (self.code.n,):
            raise InputError(f"a frame has {self.code.n} LLRs, not {np.size(frame.llr)}.")
        nodes, top = self._formats.llr.nodes, frame.config.llr_max
        llr = np.zeros(self.code.n, np.int64)
        llr[list(self.code.shortened)] = top
        llr[nodes] = frame.llr[nodes]
        if frame.config.saturation != "symmetric" and self._is_symmetric:
            llr = np.maximum(llr, -top)
        return frame if np.array_equal(llr, frame.llr) else replace(frame, llr=llr, stored=None)

    def packet(self, frame: Frame, filler: Any = ()) -> Packet:
        """The beats of a frame, with the values of `filler` after its last LLR."""
        if self.as_received(frame) is not frame:
            raise ValueError("the design cannot be sent this frame: pass it through as_received.")
        values = frame.llr[self._formats.llr.nodes].astype(np.int64)
        if self._is_symmetric:
            values[values == -frame.config.llr_max - 1] += 1
        beats = [*self.port_map.llr.get("header", ()), *self._formats.llr.pack(values, filler)]
        return Packet(beats, self.settings(frame.config))

    def observe(self, capture: Capture) -> Observation:
        """Decode whichever streams of a frame are complete."""
        whole = {
            stream
            for stream, beats in self.wiring.outputs.items()
            if len(capture.beats.get(stream, ())) == len(beats)
        }
        fields = self._status.read(capture, whole)
        times: dict[str, Any] = {}
        for stream, name in ((SOFT, "posterior"), (BITS, "bits")):
            if stream in whole:
                fields[name] = self._formats.outputs[stream].unpack(capture.beats[stream])
                times[name] = self._formats.outputs[stream].times(capture.beat_times_ns[stream])
        if self.result_stream in whole:
            if self.result_stream == SOFT:
                fields["bits"], times["bits"] = fields["posterior"] < 0, times["posterior"]
            fields["bits"] = fields["bits"].astype(np.uint8)
            last_ns = max(capture.beat_times_ns[self.result_stream])
            times["start"], times["status"] = capture.start_ns, last_ns
            fields["cycles"] = (last_ns - times["start"]) // CLOCK_PERIOD_NS + 1
        if STATUS in whole:
            times["status"] = capture.beat_times_ns[STATUS][0]
        return Observation(
            **fields,
            bit_nodes=self.bit_nodes,
            posterior_nodes=self.posterior_nodes,
            posterior_limits=self.posterior_limits,
            updates=self._trace.updates(capture.events) if self._trace else None,
            writes=self._writes(capture),
            can_stall=capture.can_stall,
            times_ns=times,
        )

    def _writes(self, capture: Capture) -> MemoryWrites | None:
        if self._memory is None or capture.writes is None:
            return None
        return self._memory.writes(capture.writes)

    def has_stray_bits(self, capture: Capture) -> bool:
        """Whether a beat of bits has a 1 outside its decisions, where our core promises zeros."""
        beats = zip(capture.beats[BITS], self.wiring.outputs[BITS], strict=True)
        return any(beat & ~used for beat, used in beats)

    @property
    def _is_symmetric(self) -> bool:
        """Whether the input has no code of llr_bits for the most negative value."""
        return bool(self.llr.positive) or self.llr.format == "sign-magnitude"

    def _some_nodes(self, form: FrameFormat) -> Integers | None:
        return None if np.array_equal(form.nodes, np.arange(self.code.n)) else form.nodes

    def _read_streams(self) -> tuple[str, ...]:
        streams, ports = self._formats.outputs, self.port_map.ports
        return tuple(
            s for s in streams if self._by_driver or ports.get(s.replace("m_axis_", "read_"))
        )

    def _control(self) -> Control | None:
        keys = dict(self.port_map.control)
        if self._by_driver:
            if spare := sorted(keys.keys() - {"reset_each_frame"}):
                raise InputError(
                    f"the port map has control.{spare[0]}, but the driver sends the frames."
                )
            return Control(**keys)
        if not keys and not any(map(self.has, CONTROL_PORTS)):
            return None
        if (by_reset := keys.get("start") == "reset") and self.has("start"):
            raise InputError('the port map has both start and control.start = "reset": give one.')
        for key, port in (
            ("start", "rst" if by_reset else "start"),
            ("hold_start", "start"),
            ("reset_each_frame", "rst"),
        ):
            if keys.get(key) and not self.has(port):
                raise InputError(f"control.{key} needs {port} under [ports].")
        unpaced = not self.has(f"{INPUT}_tvalid") and self._formats.llr.beats > 1
        if unpaced and keys.get("start") not in ("before", "first", "reset"):
            raise self._formats.width_error(
                f"{INPUT}_tdata",
                f"takes {self._formats.llr.beats} beats for a frame, with no enable. Give the "
                'enable, or [llr] per_beat, or [control] start = "before", "first" or "reset"',
            )
        finish = ("done", 1) if self.has("done") else ("busy", 0) if self._read_streams() else None
        return Control(
            finish=finish,
            latency=keys.pop("read_latency", None),
            read_streams=self._read_streams(),
            **keys,
        )

    def _status_beat(self, result: FrameFormat) -> tuple[str, int] | None:
        asked = self.port_map.status.get("with")
        if self._read_streams() or (self.has("done") and not asked):
            return None
        return self.result_stream, 0 if asked == "first" else result.beats - 1

    def _addresses(self) -> dict[str, list[int]]:
        formats, offset = self._formats, self.port_map.offset
        if any(
            beat >> self.widths[f"{INPUT}_tdata"] for beat in self.port_map.llr.get("header", ())
        ):
            raise formats.width_error(f"{INPUT}_tdata", "cannot hold llr.header")
        carried = {f"{INPUT}_address": ("llr", formats.llr)}
        for stream, form in sorted(formats.outputs.items(), key=lambda item: item[1].beats):
            port = "read_address" if stream in self._read_streams() else f"{stream}_address"
            carried[port] = stream.removeprefix("m_axis_"), form
        origins = {AS_STREAM.get(port, port): value for port, value in offset.items()}
        addresses = {}
        for port, (table, form) in carried.items():
            if self.has(port):
                steps = _address_steps(getattr(self.port_map, table), form.beats)
                addresses[port] = [origins.get(port, 0) + step for step in steps]
                if addresses[port][0] < 0 or addresses[port][-1] >> self.widths[port]:
                    span = f"{addresses[port][0]} to {addresses[port][-1]}"
                    beats = f"{form.nodes.size} values, {form.layout.per_beat} in a beat"
                    raise formats.width_error(
                        port, f"cannot hold the addresses {span} ({beats})", table
                    )
        return addresses


def _address_steps(keys: Mapping[str, int], beats: int) -> list[int]:
    """Each beat's address, from 0. By default a bank starts at the next power of two."""
    step, per_bank = keys.get("address_step", 1), keys.get("bank_beats", beats)
    used = step * per_bank
    bank_step = require_integer(
        "bank_step", keys.get("bank_step", 1 << (used - 1).bit_length()), used, 2**62
    )
    return [beat // per_bank * bank_step + beat % per_bank * step for beat in range(beats)]
