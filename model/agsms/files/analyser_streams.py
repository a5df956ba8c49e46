"""One stream of an analyser's export: its probes, and the beats that were transferred."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, NoReturn

from ..errors import InputError, suggestion
from .analyser_table import BIT_RANGE, Probe, ProbeTable, SampleRow, joined, probes_of
from .text import Warn

# What probes' names say: which carries a stream's data, and which are its valid and ready.

#: What our ports call each stream.
_PORTS = {"llr": "llr", "bits": "bits", "sent": "bits", "posterior": "soft", "status": "status"}
_ROLES = {"vld": "valid", "rdy": "ready"}
_ROLE = re.compile(
    r"t?(data|vld|rdy|ready)|t?(?<!in)(valid)|(?<![a-z])t(last|keep|strb|user|id|dest)"
)
#: What synthesis adds to a net's name, and the start of data_valid.
_IDLE_PARTS = ("ibuf", "obuf", "data")
_OPPOSITE = {"i": "o", "o": "i"}


def role(probe: Probe) -> str | None:
    """``data``, ``valid``, ``ready``, another signal of AXI4-Stream such as ``last``, or None."""
    found = _role_in(probe.leaf)
    return None if found is None else _ROLES.get(name := "".join(found.groups("")), name)


def stream_of(probe: Probe) -> str | None:
    """The port of ours that a probe is named after."""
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
        [p for p in data if port in p.leaf] or [p for p in data if stream_of(p)],
        data,
        [p for p in buses if p.leaf.removesuffix("s").endswith(port.removesuffix("s"))],
        buses,
        free,
    ):
        if found:
            as_wide = [p for p in found if p.bits == bits]
            return as_wide if len(as_wide) == 1 else found
    return []


def status_candidates(probes: Sequence[Probe], data: Probe, bits: int) -> list[Probe]:
    """The probes that could carry the status of the decoder that `data` comes from."""
    named = [p for p in probes if p != data and stream_of(p) == "status"]
    found = [p for p in named if role(p) == "data"]
    # Without a valid of its own, a bus that is only called status is some register.
    plain = [p for p in named if role(p) is None and p.bits == bits]
    found = found or [p for p in plain if handshake_candidates(probes, p, "valid")[1]]
    twins = [p for p in found if p.leaf == data.leaf.replace("bits", "status")] or found
    return [p for p in twins if p.path == data.path] or twins


def handshake_candidates(
    probes: Sequence[Probe], data: Probe, signal: str
) -> tuple[list[Probe], bool]:
    """The probes that could be the valid, ready or keep of `data`, and if their names say so.

    The closest likeness of names wins. A probe that is as like another bus belongs to that one.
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


def _role_in(leaf: str) -> re.Match[str] | None:
    """The last role counts: axis_data_fifo_0_m_axis_tvalid is a valid."""
    return [None, *_ROLE.finditer(leaf)][-1]


def _port(probe: Probe, *, mirrored: bool = False) -> list[str]:
    """The parts of a name that a port's signals share. A ready's direction is `mirrored`."""
    leaf = probe.leaf
    if found := _role_in(leaf):
        leaf = f"{leaf[: found.start()]} {leaf[found.end() :]}"
    parts = re.findall("[a-z]+|[0-9]+", leaf)
    return [_OPPOSITE.get(p, p) if mirrored else p for p in parts if p not in _IDLE_PARTS]


def _ends_alike(one: list[str], other: list[str]) -> bool:
    """One name with a prefix, or with the number that synthesis adds to a net's second name."""
    short, long = sorted([one, other], key=len)
    numbered = len(long) == len(short) + 1 and long[:-1] == short and long[-1].isdigit()
    return numbered or (bool(short) and long[-len(short) :] == short)


def _opposed(one: list[str], other: list[str]) -> bool:
    """Whether one is an input port and the other an output port."""
    ways = [{"s", "in", "din", "input"}, {"m", "out", "dout", "output"}]
    return any(set(one) & a and set(other) & b for a, b in (ways, ways[::-1]))


#: In place of a probe, says that every sample is a transfer.
ALWAYS = "always"

_CLOCK = re.compile("clk|clock")
_LISTED_PROBES = 40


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
    """The probes of one capture. Each method takes the flag that would settle a doubt."""

    def __init__(self, table: ProbeTable, warn: Warn, radix: str | None = None) -> None:
        """`radix` is that of the columns whose radix the file does not state."""
        self._table, self._warn, self._radix = table, warn, radix
        self._probes = probes_of(table)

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
            found, sure = handshake_candidates(self._probes, data, signal)
            if len(found) > 1:
                self._ask(f"which probe is the {signal} of {data.name}?", flag, found)
            conditions += map(Condition, found)
            unsure += () if sure else (signal,)
        stream = ProbedStream(data, [*conditions, *self._clock()], unsure)
        if unsure:
            self._warn(
                f"{self._table.name}: no probe is named as the {' or '.join(unsure)} of "
                f"{data.name}, so the beats are {stream}. {flag} names the probes that are high "
                f"on a transfer, or '{ALWAYS}'."
            )
        return stream

    def has_valid(self, data: Probe) -> bool:
        """Whether any probe could be the valid of `data`."""
        return bool(handshake_candidates(self._probes, data, "valid")[0])

    def byte_enables(self, data: Probe) -> Probe | None:
        """The tkeep of `data`, if the capture has it."""
        found, sure = handshake_candidates(self._probes, data, "keep")
        return found[0] if sure and len(found) == 1 and 8 * found[0].bits == data.bits else None

    def beats(self, stream: ProbedStream, bits: int) -> Iterator[int]:
        """The data of each transfer. It has `bits` bits if its name gives no range."""
        # The radixes come first: finding one may take a pass of its own over the file.
        data = _Reader(self._table, stream.data, bits, self._radixes(stream.data))
        conditions = [
            (_Reader(self._table, probe, 1, self._radixes(probe)), high)
            for probe, high in stream.conditions
        ]
        for row in self._table.rows():
            if all(bool(reader.value(row)) == high for reader, high in conditions):
                yield data.value(row)

    def _radixes(self, probe: Probe) -> dict[int, str]:
        radixes = {}
        for column, _, bits in probe.pieces:
            radix = self._table.radixes.get(column)
            if radix is None and (bits == 1 or role(probe) in ("valid", "ready")):
                radix = "HEX"
            radix = radix or self._radix or self._table.shown_radix(column, bits)
            if radix is None:
                self._warn(
                    f"{self._table.name}: states no radix for {self._table.columns[column]}, "
                    "so it is read as hexadecimal."
                )
            radixes[column] = radix or "HEX"
        return radixes

    def _named(self, wanted: str, flag: str) -> Probe:
        """By a part of its name. A range picks bits, and commas join probes, highest first."""
        if "," in wanted:
            parts = [self._named(part.strip(), flag) for part in reversed(wanted.split(","))]
            if any(sum(piece.bits for piece in part.pieces) != part.bits for part in parts):
                raise InputError(
                    f"{self._table.name}: {flag} joins whole columns, not bits of them."
                )
            return joined(parts)
        stem, chosen = BIT_RANGE.sub("", wanted), BIT_RANGE.search(wanted)
        found = self._matching(wanted, stem)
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
            raise InputError(f"{self._table.name}: {probe.name} has no bits {chosen[0].strip()}.")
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
        for clock in clocks if self._table.signaltap else ():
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
        raise InputError(f"{self._table.name}: {question} Name one of these with {flag}: {listed}.")


class _Reader:
    """Puts a probe's value together from the cells of a row."""

    def __init__(self, table: ProbeTable, probe: Probe, bits: int, radixes: dict[int, str]) -> None:
        self._table, self._probe, self._radixes = table, probe, radixes
        self._bits = probe.bits or bits

    def value(self, row: SampleRow) -> int:
        table, probe = self._table, self._probe
        whole = sum(
            table.value(row, column, self._radixes[column], bits or self._bits) << low
            for column, low, bits in probe.pieces
        )
        value = whole >> probe.low & (1 << self._bits) - 1
        copy = probe.copy
        if copy is not None and table.value(row, copy, table.radixes[copy], self._bits) != value:
            raise InputError(
                f"{table.name}, line {row.number}: {probe.name} differs from the columns of its "
                "bits. Export the capture again."
            )
        return value
