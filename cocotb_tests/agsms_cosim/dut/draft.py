"""A first port map for a design, guessed from the names, directions and widths of its ports."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping

from agsms import Code, Config
from agsms.hardware.build import whole_bytes

from ..bench.messages import BITS, INPUT, SOFT, STATUS
from .design import Port
from .port_map import AS_STREAM, CORE_PORTS, PORTS, is_input, is_single_bit

_VALID = r"valid|vld|val\b|\bdv\b|strobe|\bstb\b"
_READY = r"ready|rdy"
_LAST = r"last|eo[pf]\b|\bend\b"
_ADDRESS = r"add?r|index|idx|\bcol"
_READ = r"\brd|read(?!y)|\bre\b|\bren\b|\braddr|\br\b"
_TRACE = r"trace|probe|dbg|debug|\btr\b|\bmon\b|\bupd"
_ITERATIONS = r"iter|\bitr|\bn?its?\b"
_ACTIVE_LOW = r"(\b[nbl]|\bni|rstn|resetn|\brbi)( i| in)?$|\bn ?(rst|reset)"

#: In this order, each of our ports takes the first free one whose name has all of the patterns.
_RULES: tuple[tuple[str, ...], ...] = (
    ("trace_valid", _TRACE, rf"{_VALID}|\b(we|wr|en)\b|write"),
    ("trace_mask", _TRACE, "mask"),
    ("trace_frame", _TRACE, "frame"),
    ("trace_iteration", _TRACE, _ITERATIONS),
    ("trace_group", _TRACE, "group|layer"),
    ("trace_shift", _TRACE, "shift|rot"),
    ("trace_node", _TRACE, rf"node|{_ADDRESS}|\bvn\b|\bvar"),
    ("trace_posterior", _TRACE, r"post|app|sum|llr|value|data|soft|\bl\b"),
    ("cfg_static_iterations", "static"),
    ("cfg_max_iter", _ITERATIONS),
    ("cfg_threshold", "thresh"),
    ("cfg_group_cap", r"\bcap\b"),
    ("status_iterations", _ITERATIONS),
    ("status_groups", "groups"),
    ("status_converged", r"converg|success|\bpass|\bok\b|satisf|syn\w* zero|valid (cw|codeword)"),
    ("!status_converged", "fail|uncorrect"),
    *(
        (f"{stream}_{signal}", word, pattern)
        for stream, word in ((STATUS, r"status|\bstat\b"), (SOFT, "soft"))
        for signal, pattern in (("tvalid", _VALID), ("tready", _READY), ("tlast", _LAST))
    ),
    (f"{STATUS}_tdata", r"status|\bstat\b", "data"),
    (f"{INPUT}_first", r"so[pf]\b|first"),
    ("start", r"start|\bgo\b|\brun\b|launch|\bkick"),
    ("done", r"done|finish|complete|\birq\b"),
    ("done", r"\b(out|output|result)\b", _READY),
    ("busy", r"busy|decoding"),
    ("!busy", r"idle"),
    ("acknowledge", r"\back"),
    ("clear", r"clear|\bclr\b"),
    ("read_address", _ADDRESS, rf"{_READ}|out|\bres|bit|\bdec|hard"),
    ("read_enable", _READ),
    (f"{INPUT}_address", _ADDRESS),
    (f"{INPUT}_tvalid", rf"{_VALID}|\bw(e|r|en|ren)a?\b|write|load"),
    (f"{INPUT}_tvalid", r"\ben(a|able)?\b", "llr|data|din|^in"),
    (f"{INPUT}_tlast", _LAST),
    (f"{INPUT}_tready", _READY),
    (f"{INPUT}_tdata", r"llr|soft|channel"),
    (f"{INPUT}_tdata", r"dat|din|\by\b"),
    (f"{BITS}_tvalid", _VALID),
    (f"{BITS}_tready", _READY),
    (f"{BITS}_tlast", _LAST),
    (f"{BITS}_address", _ADDRESS),
    (f"{SOFT}_tdata", r"soft|post|\bapp\b|llr"),
    (f"{BITS}_tdata", r"bit|hard|\bhd\b|decision|hat\b|message|\bmsg|word"),
    (f"{BITS}_tdata", r"dat|dout|decoded|result|\bout|\bq\b"),
)
_WIDE = ("_address", f"{INPUT}_tdata", f"{SOFT}_tdata", "_node", "_posterior", "iter", "iterations")


#: The version of the port map that has every key of a draft.
_VERSION = 2
#: For each bus, patterns for the signals that it always has, and for those that it may have.
#: They are searched in a name without its underscores, and without any mark of its direction.
_BUSES = {
    "AXI4-Lite": (
        ("awaddr", "awvalid", "araddr", "rdata"),
        r"a[wr](valid|ready|prot|id|len|size|burst|lock|cache|qos)|[wrb](valid|ready|resp)|w(data|strb)",
    ),
    "APB": (("paddr", "psel", "penable", "pwrite"), r"p([wr]data|ready|slverr|strb|prot)"),
    "Wishbone": (
        ("cyc", "stb", "add?r", "ack"),
        r"dat[aio]?([wr]|in|out|mosi|miso)?|we|sel|err|rty|stall|cti|bte|lock",
    ),
}


def _bus_of(ports: Mapping[str, Port]) -> tuple[str, list[str]]:
    """The name of the design's register bus and the ports of that; "" if it has none."""

    def matching(pattern: str, names: Iterable[str]) -> dict[str, str]:
        """The names that end in `pattern`, each with what comes before that."""
        ending = re.compile(rf"(.*?)(?:{pattern})(?:i|o|in|out)?")
        words = ((name, re.sub(r"^[io] ", "", spaced(name)).replace(" ", "")) for name in names)
        return {name: found[1] for name, word in words if (found := ending.fullmatch(word))}

    for bus, (always, others) in _BUSES.items():
        for prefix in matching(always[0], ports).values():
            if all(prefix in matching(pattern, ports).values() for pattern in always):
                members = matching("|".join([*always, others]), ports)
                return bus, [name for name, before in members.items() if before == prefix]
    return "", []


def bus_advice(top: str, ports: Mapping[str, Port]) -> str:
    """What to tell the user if the design has a register bus; otherwise ""."""
    if not (bus := _bus_of(ports)[0]):
        return ""
    return (
        f"{top} has {bus} ports. A port map cannot describe registers, so write a driver for them "
        "(--driver FILE.py). docs/port-map.md has an example."
    )


def spaced(name: str) -> str:
    """A name in lower case, with a space between its words."""
    name = re.sub(r"x([A-Z]{2,3})$", r"_\1", name)
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).strip().lower()


def is_active_low(name: str) -> bool:
    """Whether a name says that the port acts when it is low."""
    return bool(re.search(_ACTIVE_LOW, spaced(name)))


class PortGuess:
    """Matches ports by name. `found` gives the design's ports for ours, and `free` the rest."""

    def __init__(self, ports: Mapping[str, Port]) -> None:
        self.ports = ports
        self.found: dict[str, list[str]] = {port: [port] for port in CORE_PORTS if port in ports}
        self.free = [name for name in ports if name not in self.found]
        self._take("clk", r"^(?!.*(clk|clock) ?(en|ce)).*(clk|clock|\bck\b)", every=True)
        self._take("rst", r"(?<!fi)(?<!bu)rst|reset", every=True)
        for ours, *patterns in _RULES:
            self._take(ours, *patterns)
        self._drop_unless("trace_", "trace_valid", "trace_node", "trace_posterior")
        self._drop_unless(STATUS, f"{STATUS}_tvalid", f"{STATUS}_tdata")
        self._take_widest(f"{INPUT}_tdata")
        if f"{SOFT}_tdata" not in self.found:
            self._take_widest(f"{BITS}_tdata")
        self._choose_output()
        self._choose_input()

    def _take(self, ours: str, *patterns: str, every: bool = False) -> None:
        inverted, ours = ours[0] == "!", ours.lstrip("!")
        fitting = [
            name
            for name in self.free
            if self._fits(ours, self.ports[name])
            and all(re.search(pattern, spaced(name)) for pattern in patterns)
        ]
        if ours in self.found or not fitting:
            return
        names = fitting if every else self._with_siblings(fitting[0], fitting, ours)
        self.free = [name for name in self.free if name not in names]
        strobe = is_single_bit(ours) and ours != "clk"
        self.found[ours] = ["!" * (inverted != (strobe and is_active_low(n))) + n for n in names]

    def _fits(self, ours: str, port: Port) -> bool:
        if is_single_bit(ours) or ours == "status_converged":
            return port.is_input == is_input(ours) and port.width == 1
        return port.is_input == is_input(ours) and (port.width > 1 or not ours.endswith(_WIDE))

    def _with_siblings(self, name: str, fitting: list[str], ours: str) -> list[str]:
        """All ports that share one data word with `name`, such as ``llr_0`` and ``llr_1``."""
        stem = re.sub(r"\d+", "#", name)
        siblings = [other for other in fitting if re.sub(r"\d+", "#", other) == stem]
        siblings.sort(key=lambda other: [int(number) for number in re.findall(r"\d+", other)])
        return siblings if ours.endswith("_tdata") else [name]

    def _take_widest(self, ours: str) -> None:
        fitting = [name for name in self.free if self._fits(ours, self.ports[name])]
        if ours not in self.found and fitting:
            self.found[ours] = [max(fitting, key=lambda name: self.ports[name].width)]
            self.free.remove(self.found[ours][0])

    def _drop(self, *ports: str) -> None:
        for ours in ports:
            self.free += [name.lstrip("!") for name in self.found.pop(ours, ())]

    def _drop_unless(self, prefix: str, *needed: str) -> None:
        if not all(port in self.found for port in needed):
            self._drop(*[port for port in self.found if port.startswith(prefix)])

    def _rename(self, old: str, new: str) -> None:
        if old in self.found and new not in self.found:
            self.found[new] = self.found.pop(old)

    def _choose_output(self) -> None:
        """Decide between a stream and a read port."""
        found = self.found
        if f"{BITS}_tdata" not in found:
            for signal in ("tvalid", "tready", "tlast", "address"):
                self._rename(f"{BITS}_{signal}", f"{SOFT}_{signal}")
        stream = BITS if f"{BITS}_tdata" in found else SOFT
        if f"{stream}_tvalid" in found and not found.keys() & {"read_address", "read_enable"}:
            return
        self._rename(f"{BITS}_tdata", "read_bits")
        if stream == SOFT or f"{SOFT}_tvalid" not in found:
            self._rename(f"{SOFT}_tdata", "read_soft")
        self._rename(f"{stream}_tvalid", "read_valid" if "read_enable" in found else "done")
        self._rename(f"{stream}_tready", "acknowledge")
        if "busy" not in found:
            self._rename(f"{INPUT}_tready", "done")
        self._drop(*[port for port in found if port.startswith(stream)])
        address = found.get(f"{INPUT}_address", [""])[0]
        if "read_address" not in found and re.fullmatch(
            r"(\w )?add?r(ess)?( \w)?", spaced(address)
        ):
            found["read_address"] = [address]

    def _choose_input(self) -> None:
        """Decide between a stream and a write port."""
        found, ready = self.found, f"{INPUT}_tready"
        if f"{INPUT}_tvalid" in found and f"{INPUT}_address" not in found:
            return
        # A lone "ready" beside a write port tells that the design is idle.
        if ready in found and not re.search(r"wr|llr|load|\bin\b", spaced(found[ready][0])):
            found.setdefault("busy", [f"!{found[ready][0]}".removeprefix("!!")])
            del found[ready]
        for alias, port in AS_STREAM.items():
            if port.startswith(INPUT):
                self._rename(port, alias)


_ALWAYS_ON = r"\b(en|ena|enable|ce)\b|clk ?en|clock ?en|keep|strb"


def draft_port_map(top: str, ports: Mapping[str, Port], code: Code, config: Config) -> str:
    """The text of a map. What the ports cannot tell is left as comments to choose from."""
    return "\n".join(_Draft(ports, code, config).lines(top)) + "\n"


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _line(entry: str, remark: str) -> str:
    return f"{entry:<39} # {remark}"


class _Draft:
    def __init__(self, ports: Mapping[str, Port], code: Code, config: Config) -> None:
        self.ports, self.code, self.config = ports, code, config
        on_bus = _bus_of(ports)[1]
        guess = PortGuess({name: port for name, port in ports.items() if name not in on_bus})
        self.found, self.free = guess.found, guess.free
        #: Whether frames go over a register bus. The map then has only the clock and the reset.
        self.by_driver = bool(on_bus) and not self._first(f"{INPUT}_tvalid", "write_enable")

    def lines(self, top: str) -> Iterator[str]:
        yield f"# A first port map for {top}, guessed from its ports. Check every line."
        yield "# Our names are on the left. A '!' marks a port that is inverted, or active low."
        yield from (f"# {line}" for line in textwrap.wrap(bus_advice(top, self.ports), 98))
        yield f"version = {_VERSION}"
        if self.by_driver:
            yield from ("", "[ports]")
            yield from (line for line in self._ports() if line.startswith(("clk", "# clk", "rst")))
            return
        if self._first(*(port for port in PORTS if port.startswith("cfg_"))):
            yield _line("hold_settings = true", "false if a frame's first beat samples them")
        tables = {
            "ports": self._ports(),
            "tie": self._ties(),
            "control": self._control(),
            "llr": self._llr(),
            "bits": self._bits(),
            "soft": self._soft(),
            "trace": self._trace(),
            "offset": self._offsets(),
        }
        for name, entries in tables.items():
            if lines := list(entries):
                yield from ("", f"[{name}]", *lines)

    def _first(self, *ours: str) -> list[Port]:
        """The design's ports for the first of `ours` that it has."""
        names = next((self.found[port] for port in ours if port in self.found), [])
        return [self.ports[name.lstrip("!")] for name in names]

    def _ports(self) -> Iterator[str]:
        streams = [s for s in (INPUT, BITS, SOFT, STATUS) if f"{s}_tvalid" in self.found]
        optional = ["rst", *(f"{s}_{signal}" for s in streams for signal in ("tready", "tlast"))]
        for ours in PORTS:
            if names := self.found.get(ours):
                text = ", ".join(map(_quoted, names))
                yield f"{ours} = {text if len(names) == 1 else f'[{text}]'}"
            elif ours in optional:
                yield _line(f"{ours} = false", "no such port was found")
        inputs, outputs = (f"{INPUT}_tdata", "write_data"), (f"{BITS}_tdata", "read_bits")
        for choices in (("clk",), inputs, (*outputs, f"{SOFT}_tdata", "read_soft")):
            if not self._first(*choices):
                yield _line(f'# {choices[0]} = ""', "needed, but no such port was found")
        if unused := [name for name in self.free if not self.ports[name].is_input]:
            yield f"# Outputs that are not checked: {', '.join(unused)}"

    def _ties(self) -> Iterator[str]:
        for name in self.free:
            if (port := self.ports[name]).is_input:
                is_on = re.search(_ALWAYS_ON, spaced(name)) and not port.is_integer
                value = min((1 << port.width) - 1 if is_on else port.default, 2**63 - 1)
                key = name if re.fullmatch(r"\w+", name, re.ASCII) else _quoted(name)
                yield _line(f"{key} = {value}", "an input that agsms does not drive")

    def _control(self) -> Iterator[str]:
        if "start" in self.found:
            # A design with a tready usually raises it only once it has been started.
            when = "before" if f"{INPUT}_tready" in self.found else "after"
            yield _line(f'start = "{when}"', '"after" or "before" the LLRs, "first" or "last" beat')
            yield _line("# hold_start = true", "if it must stay high until the result is read")
        if "rst" in self.found and self._first("done", "busy"):
            yield _line("# reset_each_frame = true", "if only a reset makes it take another frame")
        if self._first("read_address", "read_enable"):
            yield _line("# read_latency = 1", "cycles from a read to its data")

    def _fits(self, count: int, per_beat: int, address: list[Port]) -> bool:
        """Whether `count` values need exactly the address's width; with no address, one beat."""
        beats = -(-count // per_beat)
        return (
            max((beats - 1).bit_length(), 1) == address[0].width if address else count == per_beat
        )

    def _llr(self) -> Iterator[str]:
        if not (data := self._first(f"{INPUT}_tdata", "write_data")):
            return
        code, llr_bits = self.code, self.config.llr_bits
        width, elements = sum(p.width for p in data), sum(p.elements for p in data)
        address = self._first("write_address")
        counts = {"transmitted": code.transmitted.size, "all": code.n}
        fields = [
            b for b in (llr_bits, whole_bytes(llr_bits), *range(llr_bits, 17)) if width % b == 0
        ]
        if elements > 1 or data[0].is_integer or not fields:
            fields = [width // elements]
        choices = [(columns, width // bits) for bits in fields for columns in counts]
        proven = [choice for choice in choices if self._fits(counts[choice[0]], choice[1], address)]
        columns, per_beat = (proven or choices)[0]
        yield _line(f"per_beat = {per_beat}", f"LLRs of {width // per_beat} bits")
        if counts["transmitted"] < code.n:
            mark = "# " * (columns == "all")
            yield _line(f'{mark}columns = "transmitted"', "if punctured columns are left out")
        yield _line('# first = "high"', "if the first LLR is in the leftmost bits")
        yield _line('# format = "sign-magnitude"', "if not two's complement")
        yield _line("# positive = 1", "if a positive LLR means bit 1")

    def _bits(self) -> Iterator[str]:
        if not (data := self._first(f"{BITS}_tdata", "read_bits")):
            return
        per_beat = len(data) if data[0].is_integer else sum(port.width for port in data)
        yield _line(f"per_beat = {per_beat}", "bits in a beat, without any padding")
        yield from self._output_columns(per_beat, "read_address", f"{BITS}_address")
        yield _line('# first = "high"', "if the first bit is the leftmost")
        if f"{BITS}_tvalid" in self.found:
            yield _line("# header = 1", "beats before the bits; also trailer, and see [status]")

    def _soft(self) -> Iterator[str]:
        if not (data := self._first(f"{SOFT}_tdata", "read_soft")):
            return
        width, per_beat = sum(p.width for p in data), sum(p.elements for p in data)
        bits = self._first(f"{BITS}_tdata", "read_bits")
        fields = (self.config.posterior_bits(self.code), self.config.llr_bits, 16, 8)
        if per_beat == 1 and not data[0].is_integer:
            counts = [bits[0].width] if bits else []
            counts += [width // field for field in fields if width % field == 0]
            counts = [
                self.code.n,
                *([1] if width <= 16 and not bits else []),
                *counts,
                *range(1, width),
            ]
            counts = [count for count in counts if width % count == 0 and 2 <= width // count <= 62]
            address = self._first("read_address", f"{SOFT}_address")
            proven = [count for count in counts if self._fits(self.code.n, count, address)]
            per_beat = (proven or counts or [1])[0]
        yield _line(f"per_beat = {per_beat}", f"posteriors of {width // per_beat} bits")
        yield from self._output_columns(per_beat, "read_address", f"{SOFT}_address")
        top = (1 << min(width // per_beat, 62) - 1) - 1
        yield _line(f"# limits = [{-top}, {top}]", "if the port saturates and the decoder does not")

    def _output_columns(self, per_beat: int, *address_ports: str) -> Iterator[str]:
        address = self._first(*address_ports)
        fit = [self._fits(count, per_beat, address) for count in (self.code.k, self.code.n)]
        mark = "" if fit == [True, False] else "# "
        yield _line(f'{mark}columns = "information"', "if only the information bits come out")

    def _trace(self) -> Iterator[str]:
        if "trace_group" in self.found:
            mark = "" if "layer" in self.found["trace_group"][0].lower() else "# "
            yield _line(f"{mark}group_restarts = true", "if it starts from 0 in each iteration")

    def _offsets(self) -> Iterator[str]:
        for port in ("cfg_max_iter", "status_iterations", "trace_iteration"):
            if port in self.found:
                yield _line(f"# {port} = -1", "if the design counts iterations from 0")
