"""Matching a design's ports to ours, with a clear error for each that is missing or unsuitable."""

import logging
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from agsms.errors import InputError, argument, suggestion

from ..bench.messages import BITS, INPUT, SOFT, STATUS, Connection, Net, Part
from ..driver import Driver, sends_frames
from .design import Design, Port, Slice, split_bits
from .port_map import (
    AS_STREAM,
    CORE_PORTS,
    MEMORY_PORTS,
    OPTIONAL_PORTS,
    PORTS,
    READ_PORTS,
    is_input,
    is_single_bit,
    names_in,
    port_map_words,
    stream_ports,
)

_PORTS_LISTED = 60
_NAMES_SHOWN = 8
_DRIVER_POSTERIOR_BITS = 32
#: The ports that the bench still handles when a driver sends the frames.
_BESIDE_A_DRIVER = ("clk", "rst", *OPTIONAL_PORTS["trace"], *OPTIONAL_PORTS["memory"])

_log = logging.getLogger(__name__)


class MatchedPorts:
    """A design's ports under our names, and a value for each input that is none of ours.

    `inner` has the signals inside the design that its port map names. With a driver, which takes
    LLRs of `llr_bits`, `connections` also has the values that the driver carries.
    """

    def __init__(
        self,
        design: Design,
        ports: Mapping[str, Port],
        inner: Mapping[str, Slice] | None = None,
        llr_bits: int = 0,
    ) -> None:
        self.design, self.ports, self.port_map = design, ports, design.port_map
        self._inner = inner or {}
        #: Whether frames go through the design's driver, and not through ports of the map.
        self.by_driver = sends_frames(design.driver_class)
        self._tied = {self._spelled(name): value for name, value in self.port_map.tie.items()}
        #: For each input net, the masks of the bits that are taken, and our port that drives each.
        self._drivers: dict[Net, list[tuple[int, str]]] = {}
        named = self._named()
        found = {ours: self._connect(ours, theirs) for ours, theirs in named.items()}
        self._require_whole_sets(found)
        self.connections = {AS_STREAM.get(ours, ours): c for ours, c in found.items()}
        if self.by_driver and design.driver_class:
            self.connections |= _carried_by(design.driver_class, llr_bits)
        self.ties = self._tie_spare_inputs()

    def _spelled(self, name: str) -> str:
        return name.lower() if self.design.is_vhdl else name

    def _named(self) -> dict[str, Sequence[str]]:
        """The map's entries, and our core's ports that the design has under the same name."""
        ignored = {port for name in self.port_map.absent for port in OPTIONAL_PORTS[name]}
        named: dict[str, Sequence[str]] = {
            ours: names_in(theirs) for ours, theirs in self.port_map.ports.items() if theirs
        }
        taken = {self._spelled(name).lstrip("!") for names in named.values() for name in names}
        for alias, stream_port in AS_STREAM.items():
            if alias in named and stream_port in named:
                raise InputError(f"the port map has both {alias} and {stream_port}: give one.")
        settled = {*taken, *self._tied, *(AS_STREAM.get(p, p) for p in self.port_map.ports)}
        usable = _BESIDE_A_DRIVER if self.by_driver else PORTS
        if spare := [ours for ours in named if ours not in usable]:
            raise InputError(f"the port map has {spare[0]}, but the driver sends the frames.")
        named |= {
            p: [p] for p in CORE_PORTS if p in self.ports and p in usable and p not in settled
        }
        return {ours: named[ours] for ours in PORTS if ours in named and ours not in ignored}

    def _connect(self, ours: str, items: Sequence[str]) -> Connection:
        shown = items if len(items) <= _NAMES_SHOWN else [items[0], "...", items[-1]]
        name = items[0] if len(items) == 1 else f"{{{', '.join(shown)}}}"
        label = name if name == ours else f"{name} ({ours})"
        parts: list[Part] = []
        is_integer = False
        for item in items:
            port, low, width = self._bits(ours, item.removeprefix("!").strip())
            # A memory may be watched at any port, such as the input of a second clock.
            if port.is_input != is_input(ours) and ours not in MEMORY_PORTS:
                raise InputError(f"port {label} must be an {'in' if is_input(ours) else 'out'}put.")
            if is_single_bit(ours) and width != 1:
                raise InputError(f"port {label} must be 1 bit wide, not {width}.")
            if ours in ("clk", "memory_clock") and (item[0] == "!" or port.width > 1):
                raise InputError(f"port {label} must be a whole port, and not inverted.")
            parts += _parts(port, low, width, inverted=item[0] == "!")
            is_integer |= port.is_integer
            if is_input(ours):
                self._claim(ours, item, _parts(port, low, width, inverted=False))
        if is_single_bit(ours) and len(items) > 1 and not is_input(ours):
            raise InputError(f"port {label} must be 1 bit wide, not {len(items)}.")
        return Connection(name, tuple(parts), is_input(ours), is_single_bit(ours), is_integer)

    def _bits(self, ours: str, text: str) -> Slice:
        """What ``name``, ``name[3]``, ``name[7:0]`` or the path of an inner signal means."""
        spelled = self._spelled(text)
        if spelled in self._inner:
            return self._inner[spelled]
        name, bits = (spelled, None) if spelled in self.ports else split_bits(spelled)
        if not (port := self.ports.get(name)):
            advice = "\nOnly outputs can be signals inside the design." * (
                "." in name and is_input(ours)
            )
            raise self._missing(
                f"{name}, which the port map gives for {ours}.{suggestion(name, self.ports)}",
                advice,
            )
        return Slice(port, 0, port.width).bits(text, bits)

    def _claim(self, ours: str, item: str, parts: Iterator[Part]) -> None:
        for part in parts:
            bits = (1 << part.width) - 1 << part.low
            for others, driver in self._drivers.setdefault(part.net, []):
                # One address port may serve both to write and to read.
                if bits & others and {ours, driver} != {"write_address", "read_address"}:
                    raise InputError(f"the port map gives {item} for both {driver} and {ours}.")
            self._drivers[part.net].append((bits, ours))

    def _require_whole_sets(self, found: Mapping[str, Connection]) -> None:
        needed = ["clk", "rst", *([] if self.by_driver else self._needed_for_frames(found))]
        traced, watched = (any(p.startswith(kind) for p in found) for kind in ("trace_", "memory_"))
        if traced and watched:
            raise InputError("the port map has both a trace port and a memory: give one.")
        needed += ["trace_valid", "trace_node", "trace_posterior"] * traced + [
            "memory_data"
        ] * watched
        if missing := [p for p in needed if p not in found and not self._may_lack(p, found)]:
            spare = [n for n, port in self.ports.items() if port.nets[0] not in self._drivers]
            hint = suggestion(missing[0], spare) if len(missing) == 1 else ""
            raise self._missing(
                f"{', '.join(missing)}.{hint}",
                f"\nGive other names in {port_map_words()}, or mark a rst, tready or tlast "
                "as false.\nagsms cosim --draft-map writes a first map. A bus such as AXI4-Lite, "
                f"APB or Wishbone needs a driver ({argument('driver')}).",
            )

    def _needed_for_frames(self, found: Mapping[str, Connection]) -> list[str]:
        """The ports that complete the input and output interfaces that `found` has parts of."""

        def any_of(*prefixes: str) -> bool:
            return any(port.startswith(prefixes) for port in found)

        for port in READ_PORTS:
            if port in found and not any_of("read_bits", "read_soft"):
                raise InputError(f"the port map has {port}, but neither read_bits nor read_soft.")
        needed: list[str] = []
        if not any_of("write_"):
            needed += stream_ports(INPUT)
        elif any_of("write_address", "write_ready") or not self._has_start(found):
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
        return needed + [port for stream in streams for port in stream_ports(stream)]

    def _has_start(self, found: Mapping[str, Connection]) -> bool:
        return "start" in found or self.port_map.control.get("start") == "reset"

    def _may_lack(self, port: str, found: Mapping[str, Connection]) -> bool:
        if port == f"{INPUT}_tready" and "frame_ready" in found:
            return True
        optional = port == "rst" or port.endswith(("_tready", "_tlast"))
        optional |= port == f"{INPUT}_tvalid" and self._has_start(found)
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
            value = self._tied.get(
                name, 1 if name in drains and not self.by_driver else port.default
            )
            unused = not any(net in self._drivers for net in port.nets)
            is_explained = name in self._tied or {name, f"!{name}"} & drains or self.design.driver
            if unused and not is_explained:
                free = [p for p in CORE_PORTS if is_input(p) and p not in self.connections]
                message = "Input %s is held at %d; a port map can name or tie it.%s"
                _log.warning(message, name, value, suggestion(name, free))
            for net in port.nets:
                ties[net], value = value & (1 << net.width) - 1, value >> net.width
        return ties

    def _has_free_bits(self, port: Port) -> bool:
        driven = ({bits for bits, _ in self._drivers.get(net, ())} for net in port.nets)
        return sum(bits.bit_count() for masks in driven for bits in masks) < port.width


def _carried_by(driver: type[Driver], llr_bits: int) -> dict[str, Connection]:
    """What a driver takes and gives, as if each were a port with one value per beat."""
    largest = {f"{INPUT}_tdata": 2**llr_bits - 1, f"{BITS}_tdata": 1}
    if driver.posterior_columns:
        largest[f"{SOFT}_tdata"] = 2**_DRIVER_POSTERIOR_BITS - 1
    for name, values in driver.settings.items():
        largest[f"cfg_{name}"] = values if isinstance(values, int) else len(values) - 1
    return {
        port: Connection(f"{port} of the driver", (), is_input(port), largest=top)
        for port, top in largest.items()
    }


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
