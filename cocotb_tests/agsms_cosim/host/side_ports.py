"""The ports beside a frame's values: settings, status fields, the trace and the memory."""

from typing import Any

import numpy as np

from agsms import Code, Config, InputError
from agsms.config.config import FIXED_IN_HARDWARE, PARAMETERS, RUN_TIME_SETTINGS, Whole
from agsms.config.schedules import STOP_RULES, built_stops
from agsms.config.views import effective
from agsms.hardware.beats import BeatLayout
from agsms.hardware.build import STATUS_BITS, largest_divisor, setting_ports, status_fields

from ..bench.messages import STATUS, Capture, Connection, Event, Write
from ..dut.port_map import STATUS_FIELDS, status_field
from ..dut.port_matching import MatchedPorts
from ..observation import Integers, MemoryWrites, Updates
from .frame_formats import FrameFormats

#: The stop rules that have a code on our own ``cfg_stop``.
_OUR_STOP_CODES = {name: rule.number for name, rule in STOP_RULES.items() if rule.built}
_STOP_NUMBERS = {name: rule.number for name, rule in STOP_RULES.items()}
#: A memory that is wider than this is taken to have several lanes.
_WIDEST_LONE_VALUE = 16


class SettingPorts:
    """The ``cfg_*`` inputs of a design that was built for `config`, for one of its codes.

    With `strict` the design is our core, which has only the stop rules that its schedule builds.
    """

    def __init__(
        self,
        config: Config,
        code_index: int,
        matched: MatchedPorts,
        formats: FrameFormats,
        *,
        strict: bool,
    ) -> None:
        self._code_index = code_index
        self.config, self._formats, self._offset = config, formats, matched.port_map.offset
        self._ports = {p: c for p, c in matched.connections.items() if p.startswith("cfg_")}
        self._stop_codes = matched.port_map.stop or _OUR_STOP_CODES
        if strict:
            self._stop_codes = {stop: _STOP_NUMBERS[stop] for stop in built_stops(config.schedule)}

    def limits(self) -> dict[str, int]:
        """The largest value that each numeric setting with a port can be given."""
        limits = {}
        for name in RUN_TIME_SETTINGS:
            values = PARAMETERS[name].values
            if f"cfg_{name}" in self._ports and isinstance(values, Whole):
                limits[name] = min(self._range(f"cfg_{name}")[-1], values.high)
        return limits

    def can_run(self, config: Config) -> bool:
        """Whether the ports can take the design from its own configuration to `config`."""
        return self._problem(config) is None

    def values(self, config: Config) -> dict[str, int]:
        """What to drive to make the design follow `config`."""
        if problem := self._problem(config):
            raise problem
        wanted = self._wanted(config)
        return {port: wanted[port] + self._offset.get(port, 0) for port in self._ports}

    def _range(self, port: str) -> range:
        """The values of a setting that its port can carry."""
        connection, offset = self._ports[port], self._offset.get(port, 0)
        if connection.is_integer and port not in ("cfg_stop", "cfg_code"):
            # The range of a VHDL integer is not known, so never exceed the configured value.
            own = setting_ports(self.config)[port]
            return range(min(own, 1), own + 1)
        if connection.largest is not None:
            return range(connection.largest + 1)
        return range(-offset, (1 << min(connection.width, 62)) - offset)

    def _wanted(self, config: Config) -> dict[str, int]:
        wanted = setting_ports(config) | {"cfg_code": self._code_index}
        # Without the port, the number only has to tell one stop rule from every other.
        codes = self._stop_codes if "cfg_stop" in self._ports else _STOP_NUMBERS
        wanted["cfg_stop"] = codes.get(config.stop, -1)
        if config.schedule.static and (port := "cfg_static_iterations") in self._ports:
            most = self._range(port)[-1]
            wanted[port] = max(min(wanted[port], most), config.max_iter)
        return wanted

    def _problem(self, config: Config) -> InputError | None:
        own, wanted = self._wanted(self.config), self._wanted(config)
        for port in self._ports:
            if port == "cfg_stop" and wanted[port] < 0:
                return self._formats.width_error(
                    port, f"has no value for the stop rule {config.stop}", "stop"
                )
            if wanted[port] not in self._range(port):
                return self._formats.width_error(port, f"cannot hold {wanted[port]}")
        # An adaptive design can run static grouping, with every iteration a static one.
        runs_as_static = config.schedule.static and not self.config.schedule.layered
        matters = [*effective(config), *(["static_iterations"] if runs_as_static else [])]
        differing = [
            name
            for name in matters
            if (port := f"cfg_{name}") in wanted.keys() - self._ports and wanted[port] != own[port]
        ]
        differing += [
            name
            for name in FIXED_IN_HARDWARE
            if getattr(config, name) != getattr(self.config, name)
            and not (name == "grouping" and runs_as_static)
        ]
        if not differing:
            return None
        return InputError(
            "a frame's configuration differs from the design's in more than its cfg_ ports set: "
            f"{', '.join(differing)}."
        )


class StatusPorts:
    """The status, from plain outputs, from a beat of its own, or from beats of a result stream."""

    def __init__(self, matched: MatchedPorts, formats: FrameFormats) -> None:
        port_map, connections = matched.port_map, matched.connections
        self._offset = port_map.offset
        #: Each field's stream, beat, lowest bit, mask, and the bits that are inverted.
        self._fields: dict[str, tuple[str, int, int, int, int]] = {}
        stream, form = next(iter(formats.outputs.items()))
        starts = {"header": 0, "trailer": form.beats - form.trailer}
        given = [] if "status" in port_map.absent else STATUS_FIELDS
        for name in (name for name in given if name in port_map.status):
            section, beat, low, width, inverted = status_field(name, port_map.status[name])
            source = STATUS if section == "status" else stream
            if f"status_{name}" in connections:
                raise InputError(f"the port map has both status.{name} and status_{name}.")
            if f"{source}_tdata" not in connections:
                raise InputError(f"status.{name} is in {STATUS}_tdata, which is not under [ports].")
            if source == stream and beat >= getattr(form, section):
                raise InputError(
                    f"status.{name} is in {section}[{beat}], so [{stream.removeprefix('m_axis_')}] "
                    f"needs {section} = {beat + 1} or more."
                )
            available = connections[f"{source}_tdata"].width
            if low + (width or 1) > available:
                raise formats.width_error(f"{source}_tdata", f"lacks the bits of status.{name}")
            mask = (1 << (width or available)) - 1
            self._fields[name] = source, starts.get(section, 0) + beat, low, mask, mask * inverted
        port = f"{STATUS}_tdata"
        self._is_ours = port in connections and all(f[0] != STATUS for f in self._fields.values())
        if self._is_ours and connections[port].width != STATUS_BITS:
            raise formats.width_error(port, f"is not our {STATUS_BITS}-bit status beat", "status")

    def mark_used(self, outputs: dict[str, list[int]]) -> None:
        """Add the fields to the bits that carry something in each stream's beats."""
        if self._is_ours:
            outputs[STATUS] = [-1]
        for stream, beat, low, mask, _ in self._fields.values():
            outputs.setdefault(stream, [0])[beat] |= mask << low

    def read(self, capture: Capture, whole: set[str]) -> dict[str, Any]:
        """The fields that have come, given the streams that are complete."""
        fields = {pin.removeprefix("status_"): v for pin, v in capture.status_pins.items()}
        if self._is_ours and STATUS in whole:
            fields |= status_fields(capture.beats[STATUS][0])
        for name, (stream, beat, low, mask, inverted) in self._fields.items():
            if stream in whole:
                fields[name] = capture.beats[stream][beat] >> low & mask ^ inverted
        return {
            name: bool(value)
            if name in ("converged", "framing_error")
            else value - self._offset.get(f"status_{name}", 0)
            for name, value in fields.items()
        }


class TracePorts:
    """The ``trace_*`` outputs, numbered as the model numbers its steps."""

    def __init__(self, code: Code, matched: MatchedPorts, formats: FrameFormats) -> None:
        self._connections, self._block_size = matched.connections, code.block_size
        self._keys, self._offset = matched.port_map.trace, matched.port_map.offset
        mask = self._connections.get("trace_mask")
        self._layout = formats.posterior_layout(
            "trace_posterior", "trace", mask.width if mask else 1
        )
        lanes = self._layout.per_beat
        if mask and mask.width != lanes:
            raise formats.width_error(
                "trace_mask", f"does not have one bit for each of {lanes} lanes"
            )
        if self._keys.get("node_per_lane") and self._connections["trace_node"].width % lanes:
            raise formats.width_error("trace_node", f"does not divide into {lanes} nodes")

    def updates(self, events: list[Event]) -> Updates:
        """One update for each lane of each event that is inside the mask."""
        layout = self._layout
        masks = [(1 << layout.per_beat) - 1 if e.mask is None else e.mask for e in events]
        lanes = BeatLayout(per_beat=layout.per_beat, first=layout.first)
        event, lane = np.nonzero(lanes.unpack(masks))

        def column(name: str) -> Any:
            if f"trace_{name}" not in self._connections:
                return None
            values = np.array([getattr(e, name) for e in events], np.int64)[event]
            return values - self._offset.get(f"trace_{name}", 0)

        if self._keys.get("node_per_lane"):
            node = self._own_nodes(events)[event, lane] - self._offset.get("trace_node", 0)
        else:
            node = column("node") * self._keys.get("node_step", 1)
            node += self._place_of_lane(lane, column("shift"))
        iteration, group = self._unwrapped("iteration", column("iteration")), column("group")
        if group is not None and self._keys.get("group_restarts"):
            group = _counted_through(group, iteration)
        else:
            group = self._unwrapped("group", group)
        return Updates(
            node=node,
            posterior=layout.unpack([e.posterior for e in events])[event, lane],
            iteration=iteration,
            group=group,
            time_ns=np.array([e.time_ns for e in events], np.int64)[event],
            selected=column("selected"),
        )

    def _unwrapped(self, name: str, counts: Integers | None) -> Integers | None:
        """The true values of a trace counter, which may be narrow and wrap around."""
        if counts is None:
            return None
        modulus = 1 << min(self._connections[f"trace_{name}"].width, 62)
        return counts + modulus * np.cumsum(np.diff(counts, prepend=counts[:1]) == 1 - modulus)

    def _place_of_lane(self, lane: Integers, shift: Integers | None) -> Integers:
        lanes = self._layout.per_beat
        if "trace_frame" in self._connections:
            # In our row-layered core, a code uses only as many lanes as divide its Z.
            used = largest_divisor(self._block_size, lanes)
            lanes = used if lane.max(initial=0) < used else lanes
        stride, spare = divmod(self._block_size, lanes)
        place = lane * self._keys.get("lane_stride", 1 if spare else stride)
        return place if shift is None else (place + shift) % self._block_size

    def _own_nodes(self, events: list[Event]) -> Integers:
        lanes = self._layout.per_beat
        bits = self._connections["trace_node"].width // lanes
        return _unsigned([event.node for event in events], lanes, bits, self._layout.first)


class MemoryPorts:
    """The write port of the posterior memory: which node each lane of a write belongs to."""

    def __init__(self, code: Code, matched: MatchedPorts, formats: FrameFormats) -> None:
        self._code, self._keys = code, matched.port_map.memory
        self._offset = matched.port_map.offset.get("memory_address", 0)
        self._watched = formats.nodes("memory")
        ports = matched.connections
        data, enable, address = (ports.get(f"memory_{n}") for n in ("data", "enable", "address"))
        assert data
        self._layout = formats.posterior_layout(
            "memory_data", "memory", self._lanes(formats, data, enable)
        )
        lanes = self._layout.per_beat
        self._enable_bits = enable.width if enable else 1
        if lanes % self._enable_bits:
            raise formats.width_error("memory_enable", f"does not divide {lanes} lanes", "memory")
        is_list = address is not None and len(address.parts) == lanes
        #: The width of each lane's own address; 0 if all lanes share one.
        self._lane_address_bits = 0
        if address and self._keys.get("address_per_lane", is_list):
            self._lane_address_bits, spare = divmod(address.width, lanes)
            if spare:
                raise formats.width_error(
                    "memory_address", f"does not divide into {lanes} addresses"
                )
        if not address and lanes <= self._watched.max():
            raise formats.width_error(
                "memory_data", f"has {lanes} lanes, so memory_address is needed"
            )
        if self._keys.get("rotated") and (
            lanes != code.block_size
            or self._enable_bits > 1
            or self._lane_address_bits
            or "memory_shift" in ports
        ):
            raise InputError(
                f"memory.rotated is for writes of one whole block column ({code.block_size} lanes) "
                "with one enable and one address. Otherwise give memory_shift in its place."
            )

    def _lanes(self, formats: FrameFormats, data: Connection, enable: Connection | None) -> int:
        """The number of lanes, unless the map gives it."""
        if "word_bits" in self._keys:
            return max(data.width // self._keys["word_bits"], 1)
        if (lanes := max(len(data.parts), enable.width if enable else 1)) > 1:
            return lanes
        lanes, spare = divmod(data.width, formats.config.posterior_bits(self._code))
        if (
            (spare or not lanes)
            and data.width > _WIDEST_LONE_VALUE
            and "per_beat" not in self._keys
        ):
            raise formats.width_error(
                "memory_data", "needs per_beat, its number of lanes", "memory"
            )
        return lanes if lanes and not spare else 1

    def writes(self, cycles: list[Write]) -> MemoryWrites:
        """One write for each enabled lane. Those outside the code are left out."""
        layout, size = self._layout, self._code.block_size
        lanes, stride = layout.per_beat, self._keys.get("lane_stride", 1)
        enables = BeatLayout(per_beat=self._enable_bits, first=layout.first)
        enabled = enables.unpack([1 if c.enable is None else c.enable for c in cycles])
        cycle, lane = np.nonzero(np.repeat(enabled, lanes // self._enable_bits, axis=1))
        addresses = [c.address or 0 for c in cycles]
        if bits := self._lane_address_bits:
            address = _unsigned(addresses, lanes, bits, layout.first)[cycle, lane]
        else:
            address = np.array(addresses, np.int64)[cycle]
        run, place = np.divmod(address - self._offset, stride)
        column, place = np.divmod((run * lanes + lane) * stride + place, size)
        shift = np.array([c.shift or 0 for c in cycles], np.int64)[cycle]
        node = column * size + (place + shift) % size
        inside = (node >= 0) & (node < self._code.n)
        return MemoryWrites(
            node=node[inside],
            posterior=layout.unpack([c.data or 0 for c in cycles])[cycle, lane][inside],
            time_ns=np.array([c.time_ns for c in cycles], np.int64)[cycle][inside],
            watched=self._watched,
            rotated=self._keys.get("rotated", False),
        )


def _unsigned(beats: list[int], lanes: int, bits: int, first: str) -> Integers:
    """The unsigned field of each lane, one beat per row."""
    return BeatLayout(per_beat=lanes, word_bits=bits, first=first).unpack(beats) % (1 << bits)


def _counted_through(group: Integers, iteration: Integers | None) -> Integers:
    """Groups that start from 0 in each iteration, numbered through the frame."""
    restarts = np.diff(group) < 0 if iteration is None else np.diff(iteration) != 0
    earlier = np.zeros_like(group)
    earlier[1:] = np.cumsum(np.where(restarts, group[:-1] + 1, 0))
    return group + earlier
