"""Matching a design's ports to ours, with a clear error for each that is missing or unsuitable."""

import logging
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from agsms.errors import InputError, suggestion

from ..bench.messages import BITS, INPUT, SOFT, STATUS, Connection, Net, Part
from .design import Design, Port
from .port_map import (
    AS_STREAM,
    CORE_PORTS,
    OPTIONAL_PORTS,
    PORTS,
    READ_PORTS,
    is_input,
    is_single_bit,
    port_map_words,
    stream_ports,
)

_BITS_OF_PORT = re.compile(r"(.+?)\s*\[\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?\]")
_PORTS_LISTED = 60

_log = logging.getLogger(__name__)


class MatchedPorts:
    """A design's ports under our names, and a value for each input that is none of ours."""

    def __init__(self, design: Design, ports: Mapping[str, Port]) -> None:
        self.design, self.ports, self.port_map = design, ports, design.port_map
        self._tied = {self._spelled(name): value for name, value in self.port_map.tie.items()}
        #: For each input net, the masks of the bits that are taken, and our port that drives each.
        self._drivers: dict[Net, list[tuple[int, str]]] = {}
        named = self._named()
        found = {ours: self._connect(ours, theirs) for ours, theirs in named.items()}
        self._require_whole_sets(found)
        self.connections = {AS_STREAM.get(ours, ours): c for ours, c in found.items()}
        self.ties = self._tie_spare_inputs()

    def _spelled(self, name: str) -> str:
        return name.lower() if self.design.is_vhdl else name

    def _named(self) -> dict[str, Sequence[str]]:
        """The map's entries, and our core's ports that the design has under the same name."""
        ignored = {port for name in self.port_map.absent for port in OPTIONAL_PORTS[name]}
        named: dict[str, Sequence[str]] = {
            ours: [theirs] if isinstance(theirs, str) else theirs
            for ours, theirs in self.port_map.ports.items()
            if not isinstance(theirs, bool)
        }
        taken = {self._spelled(name).lstrip("!") for names in named.values() for name in names}
        for alias, stream_port in AS_STREAM.items():
            if alias in named and stream_port in named:
                raise InputError(f"the port map has both {alias} and {stream_port}: give one.")
        settled = {*taken, *self._tied, *(AS_STREAM.get(p, p) for p in self.port_map.ports)}
        named |= {p: [p] for p in CORE_PORTS if p in self.ports and p not in settled}
        return {ours: named[ours] for ours in PORTS if ours in named and ours not in ignored}

    def _connect(self, ours: str, items: Sequence[str]) -> Connection:
        name = items[0] if len(items) == 1 else f"{{{', '.join(items)}}}"
        label = name if name == ours else f"{name} ({ours})"
        parts: list[Part] = []
        is_integer = False
        for item in items:
            port, low, width = self._bits(ours, item.removeprefix("!").strip())
            if port.is_input != is_input(ours):
                raise InputError(f"port {label} must be an {'in' if is_input(ours) else 'out'}put.")
            if is_single_bit(ours) and width != 1:
                raise InputError(f"port {label} must be 1 bit wide, not {width}.")
            if ours == "clk" and (item[0] == "!" or port.width > 1):
                raise InputError(f"port {label} must be a whole port, and not inverted.")
            parts += _parts(port, low, width, inverted=item[0] == "!")
            is_integer |= port.is_integer
            if port.is_input:
                self._claim(ours, item, _parts(port, low, width, inverted=False))
        if is_single_bit(ours) and len(items) > 1 and not is_input(ours):
            raise InputError(f"port {label} must be 1 bit wide, not {len(items)}.")
        return Connection(name, tuple(parts), is_input(ours), is_single_bit(ours), is_integer)

    def _bits(self, ours: str, text: str) -> tuple[Port, int, int]:
        """The port that ``name``, ``name[3]`` or ``name[7:0]`` means, its lowest bit and width."""
        name = self._spelled(text)
        if port := self.ports.get(name):
            return port, 0, port.width
        sliced = _BITS_OF_PORT.fullmatch(name)
        name = sliced[1] if sliced else name
        if not sliced or name not in self.ports:
            raise self._missing(
                f"{name}, which the port map gives for {ours}.{suggestion(name, self.ports)}"
            )
        port, high, low = self.ports[name], int(sliced[2]), int(sliced[3] or sliced[2])
        if not low <= high < port.width:
            raise InputError(f"ports.{ours} is {text}, but {name} has bits [{port.width - 1}:0].")
        return port, low, high - low + 1

    def _claim(self, ours: str, item: str, parts: Iterator[Part]) -> None:
        for part in parts:
            bits = (1 << part.width) - 1 << part.low
            for others, driver in self._drivers.setdefault(part.net, []):
                # One address port may serve both to write and to read.
                if bits & others and {ours, driver} != {"write_address", "read_address"}:
                    raise InputError(f"the port map gives {item} for both {driver} and {ours}.")
            self._drivers[part.net].append((bits, ours))

    def _require_whole_sets(self, found: Mapping[str, Connection]) -> None:
        def any_of(*prefixes: str) -> bool:
            return any(port.startswith(prefixes) for port in found)

        for port in READ_PORTS:
            if port in found and not any_of("read_bits", "read_soft"):
                raise InputError(f"the port map has {port}, but neither read_bits nor read_soft.")
        needed = ["clk", "rst"]
        if not any_of("write_"):
            needed += stream_ports(INPUT)
        elif any_of("write_address", "write_ready") or "start" not in found:
            needed += ["write_data", "write_enable"]
        else:
            needed += ["write_data"]
        streams = [stream for stream in (BITS, SOFT, STATUS) if any_of(stream)]
        # Posteriors without a handshake of their own come with the beats of bits.
        if BITS in streams and [p for p in found if p.startswith(SOFT)] == [f"{SOFT}_tdata"]:
            streams.remove(SOFT)
        if any_of("read_bits", "read_soft"):
            needed += [] if "busy" in found else ["done"]
            needed += ["read_enable"] if "read_valid" in found else []
        elif BITS not in streams and SOFT not in streams:
            streams.insert(0, BITS)
        needed += [port for stream in streams for port in stream_ports(stream)]
        if any_of("trace_"):
            needed += ["trace_valid", "trace_node", "trace_posterior"]
        if missing := [p for p in needed if p not in found and not self._may_lack(p, found)]:
            spare = [n for n, port in self.ports.items() if port.nets[0] not in self._drivers]
            hint = suggestion(missing[0], spare) if len(missing) == 1 else ""
            raise self._missing(
                f"{', '.join(missing)}.{hint}",
                f"\nGive other names in {port_map_words()}, or mark a rst, tready or tlast "
                "as false.\nagsms cosim --draft-map writes a first map.",
            )

    def _may_lack(self, port: str, found: Mapping[str, Connection]) -> bool:
        optional = port == "rst" or port.endswith(("_tready", "_tlast"))
        optional |= port == f"{INPUT}_tvalid" and "start" in found
        # A status is one beat, so its tlast says nothing.
        return (optional and self.port_map.ports.get(port) is False) or port == f"{STATUS}_tlast"

    def _missing(self, what: str, advice: str = "") -> InputError:
        listed = "\n".join(f"  {line}" for line in describe_ports(self.ports))
        return InputError(f"missing port: {self.design.top} has no {what}\n{listed}{advice}")

    def _tie_spare_inputs(self) -> dict[Net, int]:
        inputs = {name: port for name, port in self.ports.items() if port.is_input}
        spare = [name for name, port in inputs.items() if self._has_free_bits(port)]
        for name, value in self._tied.items():
            if name not in inputs:
                raise self._missing(f"input {name} to tie.{suggestion(name, spare)}")
            if name not in spare:
                driver = self._drivers[inputs[name].nets[0]][0][1]
                raise InputError(f"the port map gives {name} for both [tie] and {driver}.")
            if value >> inputs[name].width:
                raise InputError(f"tie.{name} = {value} does not fit {inputs[name].width} bits.")
        # An output stream that is ignored must still be drained.
        readies = [self.port_map.ports.get(f"{s}_tready", f"{s}_tready") for s in (SOFT, STATUS)]
        drains = {self._spelled(ready) for ready in readies if isinstance(ready, str)}
        ties = {}
        for name in spare:
            port = inputs[name]
            value = self._tied.get(name, 1 if name in drains else port.default)
            unused = not any(net in self._drivers for net in port.nets)
            if unused and name not in self._tied and not {name, f"!{name}"} & drains:
                free = [p for p in CORE_PORTS if is_input(p) and p not in self.connections]
                message = "Input %s is held at %d; a port map can name or tie it.%s"
                _log.warning(message, name, value, suggestion(name, free))
            for net in port.nets:
                ties[net], value = value & (1 << net.width) - 1, value >> net.width
        return ties

    def _has_free_bits(self, port: Port) -> bool:
        driven = ({bits for bits, _ in self._drivers.get(net, ())} for net in port.nets)
        return sum(bits.bit_count() for masks in driven for bits in masks) < port.width


def _parts(port: Port, low: int, width: int, *, inverted: bool) -> Iterator[Part]:
    for net in port.nets:
        start, end = max(low, 0), min(low + width, net.width)
        if start < end:
            yield Part(net, start, end - start, inverted)
        low -= net.width


def describe_ports(ports: Mapping[str, Port]) -> list[str]:
    """Lines that list the inputs and the outputs, with their widths."""
    lines = []
    for label, inputs in (("Its inputs: ", True), ("Its outputs: ", False)):
        names = [
            name + (f"[{port.width - 1}:0]" if port.width > 1 else "")
            for name, port in ports.items()
            if port.is_input == inputs
        ]
        if len(names) > _PORTS_LISTED:
            names[_PORTS_LISTED:] = [f"and {len(names) - _PORTS_LISTED} more"]
        text = label + (", ".join(names) or "none")
        lines += textwrap.wrap(text, 96, subsequent_indent="  ", break_long_words=False)
    return lines
