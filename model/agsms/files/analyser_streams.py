"""Finding a stream's data, valid and ready among a capture's probes, and reading its beats."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import NamedTuple, NoReturn

from ..errors import suggestion
from .analyser_table import (
    BIT_RANGE,
    LITESCOPE_CLOCK,
    Probe,
    ProbeTable,
    Sample,
    is_analyser_export,
    joined,
    open_export,
    probes_of,
)
from .source import InputFile
from .vcd import VcdTable, is_vcd

#: In place of a probe, says that every sample is a transfer.
ALWAYS = "always"

#: What our ports call each stream.
_PORTS = {"llr": "llr", "bits": "bits", "sent": "bits", "posterior": "soft", "status": "status"}
_ROLES = {"vld": "valid", "rdy": "ready"}
_ROLE = re.compile(
    r"t?(data|vld|rdy|ready)|t?(?<!in)(valid)|(?<![a-z])t(last|keep|strb|user|id|dest)"
)
#: Parts of a name that do not identify a port: synthesis adds ibuf, and data_valid has data.
_IDLE_PARTS = ("ibuf", "obuf", "data", "payload")
_OPPOSITE = {"i": "o", "o": "i"}
_CLOCK = re.compile("clk|clock")
_LISTED_PROBES = 40


def has_probes(source: InputFile) -> bool:
    """Whether the content shows the file to be a logic analyser's export or a VCD file."""
    return is_vcd(source) or is_analyser_export(source)


@contextmanager
def open_probes(
    source: InputFile, clock: str | None, clock_flag: str, radix: str | None = None
) -> Iterator["Probes"]:
    """The probes of a capture, sampled at the edges of the probe `clock` if one is named."""
    with nullcontext(VcdTable(source)) if is_vcd(source) else open_export(source) as table:
        yield Probes(table, clock, clock_flag, radix)


def role(probe: Probe) -> str | None:
    """``data``, ``valid``, ``ready``, another signal of AXI4-Stream such as ``last``, or None."""
    found = _role_in(probe.leaf)
    return None if found is None else _ROLES.get(name := "".join(found.groups("")), name)


def stream_of(probe: Probe) -> str | None:
    """The port of our core that a probe is named after, if any."""
    for text in (probe.leaf, probe.path):
        named = [(text.rfind(port), port) for port in _PORTS.values() if port in text]
        if named:
            return max(named)[1]
    return "soft" if "posterior" in probe.leaf else None


def data_candidates(probes: Sequence[Probe], stream: str, bits: int) -> list[Probe]:
    """The probes that could carry `stream` in beats of `bits`: one, if the names settle it."""
    port = _PORTS[stream]
    free = [p for p in probes if role(p) in ("data", None) and stream_of(p) in (port, None)]
    data = [p for p in free if role(p) == "data"]
    buses = [p for p in free if p.bits > 1]
    for found in (
        _outermost([p for p in data if port in p.leaf], any_name=True)
        or [p for p in data if stream_of(p)],
        data,
        [p for p in buses if p.leaf.removesuffix("s").endswith(port.removesuffix("s"))],
        buses,
        free,
    ):
        if found:
            found = _outermost(found)
            as_wide = [p for p in found if p.bits == bits]
            return as_wide if len(as_wide) == 1 else found
    return []


def status_candidates(probes: Sequence[Probe], data: Probe, bits: int) -> list[Probe]:
    """The probes that could carry the status of the decoder that `data` comes from."""
    named = [p for p in probes if p != data and stream_of(p) == "status"]
    found = [p for p in named if role(p) == "data"]
    # A bus that is called status but has no valid of its own is a register, not our stream.
    plain = [p for p in named if role(p) is None and p.bits == bits]
    found = found or [p for p in plain if handshake_candidates(probes, p, "valid")[1]]
    alike = [p for p in found if p.leaf == data.leaf.replace("bits", "status")] or found
    return [p for p in alike if p.path == data.path] or _outermost(alike, any_name=True)


def handshake_candidates(
    probes: Sequence[Probe], data: Probe, signal: str
) -> tuple[list[Probe], bool]:
    """The probes that could be the valid, ready or keep of `data`, and if their names say so.

    Names are compared by ever looser rules, and the first rule that finds a probe decides. A probe
    that a stricter rule gave to another bus is no longer a candidate.
    """
    signals = [p for p in probes if role(p) == signal and (p.bits <= 1 or signal == "keep")]
    rivals = [p for p in probes if role(p) == "data" and not set(p.pieces) & set(data.pieces)]
    likenesses: list[Callable[[Probe, Probe], bool]] = [
        lambda bus, p: _port(bus) == _port(p, mirrored=signal == "ready") and bus.path == p.path,
        lambda bus, p: _port(bus) == _port(p) and bus.path == p.path,
        lambda bus, p: _port(bus) == _port(p, mirrored=signal == "ready"),
        lambda bus, p: _port(bus) == _port(p),
        lambda bus, p: _ends_alike(_port(bus), _port(p)),
        lambda bus, p: stream_of(bus) is not None and stream_of(bus) == stream_of(p),
    ]
    for alike in likenesses:
        if found := [p for p in signals if alike(data, p)]:
            return found, True
        signals = [p for p in signals if not any(alike(rival, p) for rival in rivals)]
    strays = [p for p in signals if stream_of(p) is None and not _opposed(_port(data), _port(p))]
    return strays, False


def _outermost(probes: list[Probe], *, any_name: bool = False) -> list[Probe]:
    """Leave out a probe if one of the same name is further up its hierarchy, as a port's net is.

    With `any_name`, the names may differ. That is for probes that are all named after one stream.
    """
    keys = {probe: "" if any_name else probe.leaf for probe in probes}
    places = {(probe.path, key) for probe, key in keys.items()}
    return [
        p
        for p in probes
        if not any((p.path[:end], keys[p]) in places for end in range(len(p.path)))
    ]


def _role_in(leaf: str) -> re.Match[str] | None:
    """The last role in a name. For example, axis_data_fifo_0_m_axis_tvalid is a valid."""
    return [None, *_ROLE.finditer(leaf)][-1]


def _port(probe: Probe, *, mirrored: bool = False) -> list[str]:
    """The parts of a name that a port's signals share. `mirrored` swaps i and o, for a ready."""
    leaf = probe.leaf
    if found := _role_in(leaf):
        leaf = f"{leaf[: found.start()]} {leaf[found.end() :]}"
    parts = re.findall("[a-z]+|[0-9]+", leaf)
    return [_OPPOSITE.get(p, p) if mirrored else p for p in parts if p not in _IDLE_PARTS]


def _ends_alike(one: list[str], other: list[str]) -> bool:
    """Whether two names differ only by a prefix, or by a number that synthesis appended."""
    short, long = sorted([one, other], key=len)
    numbered = len(long) == len(short) + 1 and long[:-1] == short and long[-1].isdigit()
    return numbered or (bool(short) and long[-len(short) :] == short)


def _opposed(one: list[str], other: list[str]) -> bool:
    """Whether one is an input port and the other an output port."""
    ways = [{"s", "in", "din", "input"}, {"m", "out", "dout", "output"}]
    return any(set(one) & a and set(other) & b for a, b in (ways, ways[::-1]))


class Condition(NamedTuple):
    """A probe that is high on every transfer, or low."""

    probe: Probe
    high: bool = True

    def __str__(self) -> str:
        return self.probe.name + "=0" * (not self.high)


class ProbedStream(NamedTuple):
    """Where a stream is in a capture."""

    data: Probe
    conditions: list[Condition]
    #: Of ``valid`` and ``ready``, those that were looked for and that no name identifies.
    unsure: tuple[str, ...] = ()

    def __str__(self) -> str:
        when = " and ".join(map(str, self.conditions))
        return f"{self.data.name} " + (f"when {when}" if when else "in every sample")


class Probes:
    """The probes of one capture. A method's `flag` is named when it cannot find a probe."""

    def __init__(self, table: ProbeTable, clock: str | None, flag: str, radix: str | None) -> None:
        """`radix` is that of the columns whose radix the file does not state."""
        self._table, self.source, self._radix = table, table.source, radix
        self._probes = probes_of(table)
        litescope = (f"{p.name}=0" for p in self._probes if LITESCOPE_CLOCK.fullmatch(p.leaf))
        clock = clock or next(litescope, None)
        if table.simulated and not clock:
            bits = _outermost([probe for probe in self._probes if probe.bits <= 1])
            clocks = [probe for probe in bits if _CLOCK.search(probe.leaf)]
            self._ask("which signal is the clock?", flag, clocks or bits)
        #: The clock, and its level after the edge at which the probes are sampled.
        self._edge = self._condition(clock, flag) if clock else None
        if self._edge and self._edge.probe.bits > 1:
            raise self.source.error(f"{flag} must name one bit, not {self._edge.probe.name}.")

    def data(self, wanted: str | None, stream: str, bits: int, flag: str) -> Probe:
        """The probe called `wanted`, or else the one that carries `stream` by its name."""
        if wanted:
            return self._named(wanted, flag)
        found = data_candidates(self._probes, stream, bits)
        if len(found) != 1:
            self._ask(f"which probe has the {stream}?", flag, found or self._probes)
        return found[0]

    def status(self, wanted: str | None, data: Probe, bits: int, flag: str) -> Probe | None:
        """The status probe that goes with `data`, if there is one."""
        if wanted:
            return self._named(wanted, flag)
        found = status_candidates(self._probes, data, bits)
        if len(found) > 1:
            self._ask("which probe has the status?", flag, found)
        return found[0] if found else None

    def stream(self, data: Probe, when: Sequence[str], flag: str) -> ProbedStream:
        """`data` with the conditions in `when`, or else with its own valid and ready."""
        if when:
            given = [self._condition(text, flag) for text in when if text.lower() != ALWAYS]
            return ProbedStream(data, [*given, *self._clock()])
        conditions: list[Condition] = []
        unsure: tuple[str, ...] = ()
        for signal in ("valid", "ready"):
            found, sure = self._handshake(data, signal)
            if len(found) > 1:
                self._ask(f"which probe is the {signal} of {data.name}?", flag, found)
            conditions += map(Condition, found)
            unsure += () if sure else (signal,)
        stream = ProbedStream(data, [*conditions, *self._clock()], unsure)
        if unsure:
            self.source.warn(
                f"no probe is named as the {' or '.join(unsure)} of {data.name}, so the beats are "
                f"{stream}. {flag} names the probes that are high on a transfer, or '{ALWAYS}'."
            )
        return stream

    def has_valid(self, data: Probe) -> bool:
        """Whether any probe could be the valid of `data`."""
        return bool(self._handshake(data, "valid")[0])

    def byte_enables(self, data: Probe) -> Probe | None:
        """The tkeep of `data`, if the capture has it."""
        found, sure = self._handshake(data, "keep")
        return found[0] if sure and len(found) == 1 and 8 * found[0].bits == data.bits else None

    def beats(self, stream: ProbedStream, bits: int) -> Iterator[int]:
        """The data of each transfer. It has `bits` bits if its name gives no range."""
        # The radixes come first, because finding one may take a pass of its own over the file.
        radixes = self._radixes(stream.data)
        for probe, _ in [*stream.conditions, *filter(None, [self._edge])]:
            radixes |= self._radixes(probe)

        def holds(row: Sample, probe: Probe, high: bool) -> bool:
            # A simulation has unknown values until its reset. They are neither high nor low.
            if self._table.simulated and any(row.cells[p.column].strip("01") for p in probe.pieces):
                return False
            return bool(self._value(row, probe, 1, radixes)) == high

        rows = self._table.rows(radixes)
        if self._edge:
            # A register takes the values from just before the edge.
            (clock, high), pairs = self._edge, itertools.pairwise(rows)
            rows = (a for a, b in pairs if holds(b, clock, high) and holds(a, clock, not high))
        for row in rows:
            if all(holds(row, *condition) for condition in stream.conditions):
                yield self._value(row, stream.data, bits, radixes)

    def _value(self, row: Sample, probe: Probe, usual_bits: int, radixes: dict[int, str]) -> int:
        """Put a probe's value together from the cells of a row."""
        table, width, copy = self._table, probe.bits or usual_bits, probe.copy
        whole = sum(
            table.value(row, at, radixes[at], bits or width) << low
            for at, low, bits in probe.pieces
        )
        value = whole >> probe.low & (1 << width) - 1
        if copy is not None and table.value(row, copy, table.radixes[copy], width) != value:
            cause = f"{probe.name} differs from the columns of its bits. Export the capture again."
            raise self.source.error_at(row.line, cause)
        return value

    def _handshake(self, data: Probe, signal: str) -> tuple[list[Probe], bool]:
        """A simulation dumps the whole design, so there only the data's own scope is searched."""
        near = [p for p in self._probes if p.path == data.path or not self._table.simulated]
        return handshake_candidates(near, data, signal)

    def _radixes(self, probe: Probe) -> dict[int, str]:
        radixes = {}
        for column, _, bits in probe.pieces:
            radix = self._table.radixes.get(column)
            if radix is None and (bits == 1 or role(probe) in ("valid", "ready")):
                radix = "HEX"
            radix = radix or self._radix or self._table.shown_radix(column, bits)
            if radix is None:
                name = self._table.columns[column]
                self.source.warn(f"states no radix for {name}, so it is read as hexadecimal.")
            radixes[column] = radix or "HEX"
        return radixes

    def _named(self, wanted: str, flag: str) -> Probe:
        """Find a probe by part of its name. A range picks bits, and commas join probes."""
        if "," in wanted:
            parts = [self._named(part.strip(), flag) for part in reversed(wanted.split(","))]
            if any(sum(piece.bits for piece in part.pieces) != part.bits for part in parts):
                raise self.source.error(f"{flag} joins whole columns, not bits of them.")
            return joined(parts)
        stem, chosen = BIT_RANGE.sub("", wanted), BIT_RANGE.search(wanted)
        found = _outermost(self._matching(wanted, stem))
        # The name of a port, given for its data, is also part of the names of its other signals.
        if flag.endswith("column"):
            found = [probe for probe in found if role(probe) == "data"] or found
        if len(found) != 1:
            self._ask(
                f"{wanted!r} names {len(found)} of its probes."
                + suggestion(wanted, [probe.name for probe in self._probes]),
                flag,
                found or self._probes,
            )
        if not chosen or wanted == found[0].name:
            return found[0]
        low, high = sorted([int(chosen[1]), int(chosen[2] or chosen[1])])
        probe = found[0]
        if not probe.low <= low <= high < probe.low + probe.bits:
            raise self.source.error(f"{probe.name} has no bits {chosen[0].strip()}.")
        pieces = tuple(p for p in probe.pieces if p.low <= high and low < p.low + p.bits)
        name = BIT_RANGE.sub("", self._table.columns[pieces[0].column]) + chosen[0]
        return probe._replace(name=name, pieces=pieces, low=low, bits=high - low + 1, copy=None)

    def _matching(self, wanted: str, stem: str) -> list[Probe]:
        names = {
            probe: [probe.name, *(self._table.columns[piece.column] for piece in probe.pieces)]
            for probe in self._probes
        }
        stems = {probe: [BIT_RANGE.sub("", name) for name in names[probe]] for probe in names}
        part = stem.lower()
        return (
            [probe for probe in names if wanted in names[probe]]
            or [probe for probe in names if stem in stems[probe]]
            or [probe for probe in names if part == probe.leaf]
            or [probe for probe in names if wanted.lower() in " ".join(names[probe]).lower()]
            or [probe for probe in names if part in " ".join([probe.leaf, *stems[probe]]).lower()]
        )

    def _condition(self, text: str, flag: str) -> Condition:
        name = re.sub("=[01]$", "", text)
        return Condition(self._named(name, flag), high=not text.endswith("=0"))

    def _clock(self) -> list[Condition]:
        """An export that shows the sampling clock has two rows for each sample."""
        clocks = [p for p in self._probes if p.bits <= 1 and _CLOCK.search(p.leaf)]
        for clock in clocks if self._table.signaltap and not self._edge else ():
            column, changes_at = clock.pieces[0].column, set()
            for (_, old), (_, new) in itertools.pairwise(self._table.first_rows()):
                if {old[column], new[column]} != {"0", "1"}:
                    break
                if old[1:column] + old[column + 1 :] != new[1:column] + new[column + 1 :]:
                    changes_at.add(new[column])
            else:
                if len(changes_at) == 1:
                    return [Condition(clock, high=changes_at == {"1"})]
        return []

    def _ask(self, question: str, flag: str, probes: Sequence[Probe]) -> NoReturn:
        names = [probe.name for probe in probes[:_LISTED_PROBES]]
        listed = ", ".join(names + ["..."] * (len(probes) > _LISTED_PROBES))
        raise self.source.error(f"{question} Name one of these with {flag}: {listed}.")
