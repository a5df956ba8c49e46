"""A logic analyser's export as a table of samples, and the probes that its columns form."""

import csv
import dataclasses
import itertools
import re
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from ..errors import plural
from .arrays import library_errors, zip_members
from .source import InputFile
from .text import Line, quoted, spooled, stream_size
from .tokens import TEXT

#: The bits of a bus, as Vivado (``[7:0]``) and Quartus (``[7..0]``) write them, or one bit.
BIT_RANGE = re.compile(r"\s*\[(\d{1,6})(?:(?::|\.\.)(\d{1,6}))?\]$")

_BASES = {"HEX": 16, "BINARY": 2, "OCTAL": 8, "UNSIGNED": 10, "SIGNED": 10}
#: Other spellings, by their first letters.
_RADIX_NAMES = {"HEX": "HEX", "BIN": "BINARY", "OCT": "OCTAL", "UNS": "UNSIGNED"}
_TOOL_HEADER = re.compile(
    r".*(?:time unit:|sample in (?:buffer|window)|scope[ _]?clk)", re.IGNORECASE
)
_BUS_NAME = re.compile(
    r"tdata|valid.{0,999}data|data.{0,999}valid|\[\d+(?::|\.\.)\d+\]", re.IGNORECASE
)
_ANY_NAME = re.compile("[g-wy]", re.IGNORECASE)
_DIGITS = re.compile(r"-?(?:0x)?[0-9a-f][0-9a-f_]*", re.IGNORECASE)
#: LiteScope adds this clock to its exports. It writes each sample twice: with a 1, then with a 0.
LITESCOPE_CLOCK = re.compile("scope[ _]?clk", re.IGNORECASE)
_ARCHIVED_TABLE = "waveform.csv"
_MAX_ARCHIVED_BYTES = 1 << 30
_TITLE_LINES = 20
_SAMPLE_CHARACTERS = 1 << 22
#: With this many distinct values, hexadecimal data would contain a letter.
_SURELY_DECIMAL = 24


class Sample(NamedTuple):
    """The probes' values in one row."""

    line: int
    #: The text of each cell, by column: a list, or a dictionary of only the columns that are read.
    cells: Any


class DeclaredBus(NamedTuple):
    """A bus that SignalTap declares: its bits, the highest first, and its radix if we know it."""

    members: list[str]
    radix: str | None


def is_analyser_export(source: InputFile) -> bool:
    """Whether the content shows the file to be a logic analyser's export."""
    return _is_ila_archive(source) or bool(_header(source))


def _is_ila_archive(source: InputFile) -> bool:
    return bool({_ARCHIVED_TABLE, "waveform.dmp"} & zip_members(source))


@contextmanager
def open_export(source: InputFile) -> Iterator["ProbeTable"]:
    """The table of a CSV file, or the one inside an ``.ila`` archive."""
    with ExitStack() as stack:
        if _is_ila_archive(source):
            if _ARCHIVED_TABLE not in zip_members(source):
                raise source.error(
                    f"has no {_ARCHIVED_TABLE}. Export it with write_hw_ila_data -csv_file."
                )
            with library_errors(source, ".ila"):
                member = stack.enter_context(zipfile.ZipFile(source.stream).open(_ARCHIVED_TABLE))
                source = dataclasses.replace(
                    source, file=stack.enter_context(spooled(member, _MAX_ARCHIVED_BYTES))
                )
            if stream_size(source.file) > _MAX_ARCHIVED_BYTES:
                raise source.error(f"unpacks to over {_MAX_ARCHIVED_BYTES >> 20:,} MiB.")
        yield ProbeTable(source)


class ProbeTable:
    """One export: a column for each probe or piece of one, and a row for each clock cycle."""

    #: Whether a simulator wrote it. Its rows are then not clock cycles, and a value may be unknown.
    simulated = False
    signaltap = False

    def __init__(self, source: InputFile) -> None:
        header = _header(source) or _header(source, _ANY_NAME)
        if not header:
            raise source.error("not a logic analyser's capture: it has no row of probes.")
        self.source, self._last_header = source, header.number
        self._delimiter = _delimiter(header.text)
        self.columns = self._cells(header)
        times = [at for at, name in enumerate(self.columns) if name.lower().startswith("time unit")]
        self.signaltap, self._time = bool(times), min(times, default=0)
        self.groups = dict(self._groups()) if self.signaltap else {}
        #: By column, where the file states it.
        self.radixes = {
            column: radix
            for column, name in enumerate(self.columns)
            if name in self.groups and (radix := self.groups[name].radix)
        }
        first, second, *_ = [*itertools.islice(self.rows(), 2), Sample(0, [""]), Sample(0, [""])]
        # LiteScope gives the width of each probe in its first row, and then binary digits.
        widths = [int(cell) if re.fullmatch(r"[1-9]\d{0,5}", cell) else 1 for cell in first.cells]
        binary = widths == list(map(len, second.cells)) and not "".join(second.cells).strip("01x")
        if first.line and ((binary and max(widths) > 1) or LITESCOPE_CLOCK.search(header.text)):
            self.columns = list(map(with_range, self.columns, widths))
            self._last_header, self.radixes = (
                first.line,
                dict.fromkeys(range(len(widths)), "BINARY"),
            )
        radixes = [cell.upper().rpartition(" ")[2] for cell in first.cells]
        if "radix" in first.cells[0].lower() or set(radixes) & set(_BASES):
            self._last_header, self.radixes = first.line, dict(enumerate(radixes))

    def rows(self, wanted: Collection[int] = ()) -> Iterator[Sample]:
        """Every sample. Only the `wanted` columns need to have their cells."""
        for line in itertools.islice(self.source.lines(), self._last_header, None):
            cells = self._cells(line)
            if not any(cells) or TEXT.start.match(line.text):
                continue
            if len(cells) != len(self.columns):
                cause = "truncated" if len(cells) < len(self.columns) else "not one sample"
                raise self.source.error_at(
                    line.number, f"{cause}: {len(cells)} of {len(self.columns)} columns."
                )
            if not (self.signaltap and self._is_gap(cells)):
                yield Sample(line.number, cells)

    def _is_gap(self, cells: list[str]) -> bool:
        """SignalTap writes X for every probe where it took no sample, as at time 0."""
        values = [cell.upper() for at, cell in enumerate(cells) if at != self._time]
        unknown = sum(bool(value) and not value.strip("X") for value in values)
        return 2 * unknown > len(values) and not {"0", "1"} & set(values)

    def first_rows(self) -> Iterator[Sample]:
        """Enough samples to judge a column by."""
        return itertools.islice(self.rows(), _SAMPLE_CHARACTERS // (8 * len(self.columns)) + 1)

    def shown_radix(self, column: int, bits: int) -> str | None:
        """The radix that a column's digits prove, for a file that states none."""
        cells = {row.cells[column].lower() for row in self.first_rows()}
        cells = set(filter(_DIGITS.fullmatch, cells))
        text, lengths = "".join(cells), set(map(len, cells))
        if "-" in text:
            return "SIGNED"
        if lengths == {bits} and not text.strip("01"):
            return "BINARY"
        if re.search("[a-fx]", text) or max(lengths, default=1) == 1:
            return "HEX"
        if bits and max(lengths) > -(-bits // 4):
            return "UNSIGNED"
        if any(len(cell) > 1 and cell.startswith("0") for cell in cells):
            return "HEX"
        return "UNSIGNED" if len(cells) >= _SURELY_DECIMAL else None

    def value(self, row: Sample, column: int, radix: str, bits: int) -> int:
        """The bits of one cell, as an unsigned number."""
        cell = row.cells[column]
        try:
            value = int(cell, _BASES[radix])
        except (KeyError, ValueError):
            value = 1 << bits
        if not -(1 << bits - 1) * (radix == "SIGNED") <= value < 1 << bits:
            unknown = re.fullmatch("[0-9a-f]*[xzu][0-9a-fxzu]*", cell, re.IGNORECASE)
            raise self.source.error_at(
                row.line,
                f"{quoted(cell)} is not a {radix} value of "
                f"{self.columns[column]}, which has {bits} {plural(bits, 'bit')}. "
                + ("It has unknown digits." if unknown else "Export the capture again, in HEX."),
            )
        return value % (1 << bits)

    def _groups(self) -> Iterator[tuple[str, DeclaredBus]]:
        for line in itertools.islice(self.source.lines(), self._last_header - 1):
            cells = self._cells(line)
            if len(cells) > 2 and cells[0].endswith("="):
                radix = _RADIX_NAMES.get(cells[-1][:3].upper())
                yield cells[0][:-1].strip(), DeclaredBus(cells[1:-1], radix)

    def _cells(self, line: Line) -> list[str]:
        try:
            return _cells(line.text, self._delimiter)
        except csv.Error as error:
            raise self.source.error_at(line.number, str(error)) from error


def _header(source: InputFile, bus: re.Pattern[str] = _BUS_NAME) -> Line | None:
    """The row of probe names: a known tool's, or one that names a bus and has a sample below it."""
    start = source.start_text
    if not (bus.search(start) or re.search("time unit:|sample in |scope[ _]?clk", start)):
        return None
    lines = source.lines()
    # SignalTap declares its buses first, however many they are.
    kept = (
        line
        for line in lines
        if line.text.strip(',;"\t')
        and not line.text.startswith(("#", "//"))
        and not re.match(r'[^,;\t]*="?\s*[,;\t]', line.text[:4096])
    )
    top = [*itertools.islice(kept, _TITLE_LINES), Line(0, "")]
    if own := [line for line in top if _TOOL_HEADER.match(line.text[:4096])]:
        return own[0]
    for line, following in itertools.pairwise(top):
        if bus.search(line.text[:4096]):
            with suppress(csv.Error):
                names, cells = (_cells(x.text, _delimiter(line.text)) for x in (line, following))
                samples = "." not in following.text and not _BUS_NAME.search(following.text)
                if samples and len(cells) == len(names) and (len(names) > 1 or _is_bus(names[0])):
                    return line
    return None


def _is_bus(name: str) -> bool:
    """Whether a lone cell is a probe's name rather than a title such as LLRs[0:127]."""
    found = BIT_RANGE.search(name)
    return bool(found and int(found[1]) > int(found[2] or 0) and " " not in name[: found.start()])


def with_range(name: str, bits: int) -> str:
    """A probe's name, ending in a range of `bits` bits unless it is a single bit."""
    found = BIT_RANGE.search(name)
    stated = abs(int(found[1]) - int(found[2] or found[1])) + 1 if found else 1
    return name if stated == bits else f"{name}[{bits - 1}:0]"


def _delimiter(header: str) -> str:
    return max(",;\t", key=header.count)


def _cells(text: str, delimiter: str) -> list[str]:
    if '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


_COUNTER = re.compile(
    r"sample(?: in buffer| in window)?|window|trigger|time unit.*|", re.IGNORECASE
)
_ILA_PREFIX = re.compile(r"^(?:u_)?ila_\d+_")
#: A System ILA calls its probes net_slot_0_axis_tdata, and names the interface in other columns.
_INTERFACE = re.compile(r"\w+_\(i\d+:s(\d+)\)_\((.*)\)")
_SLOT = re.compile(r"(?:net_)?slot_(\d+)_axis")


class Piece(NamedTuple):
    """A column, as bits `low` and up of a probe. Its `bits` are 0 where its name has no range."""

    column: int
    low: int
    bits: int


class Probe(NamedTuple):
    """A signal of the design."""

    #: Its column's name, or the names of its pieces.
    name: str
    #: Where it is in the hierarchy, and its own name there, both in lower case.
    path: str
    leaf: str
    pieces: tuple[Piece, ...]
    #: The lowest bit that it takes of the pieces, and how many. 0 bits means an unknown width.
    low: int
    bits: int
    #: A column that holds the whole value again.
    copy: int | None = None


def probes_of(table: ProbeTable) -> list[Probe]:
    """Every probe. Vivado splits a bus over columns and renames the pieces, so they are joined."""
    slots = {m[1]: m[2].lower() for name in table.columns if (m := _INTERFACE.match(name))}
    columns = {
        column: _single(column, name, slots, "[.]" if table.simulated else "[/|]")
        for column, name in enumerate(table.columns)
        if not (_COUNTER.fullmatch(name) or _INTERFACE.match(name))
    }
    grouped = list(_signaltap_groups(table, columns))
    taken = {column for probe in grouped for column in (probe.copy, *(p[0] for p in probe.pieces))}
    probes = [
        probe
        for column, probe in columns.items()
        if column not in taken and table.columns[column] not in table.groups
    ]
    keys: list[Callable[[Probe], object]] = [
        lambda probe: (probe.path, probe.leaf),
        lambda probe: re.sub(r"_\d+$", "", probe.leaf),
        lambda probe: probe.leaf,
    ]
    for key in keys:
        probes = list(_merged(probes, key))
    return sorted([*grouped, *probes], key=lambda probe: min(probe.pieces))


def joined(parts: Iterable[Probe]) -> Probe:
    """Join whole probes into one bus. The first of `parts` gives the lowest bits."""
    parts = list(parts)
    pieces: list[Piece] = []
    low = parts[0].low
    for part in parts:
        pieces += [Piece(p.column, p.low - part.low + low, p.bits or 1) for p in part.pieces]
        low += part.bits or 1
    bits = low - parts[0].low
    stems = {BIT_RANGE.sub("", part.name) for part in parts}
    name = " & ".join(part.name for part in reversed(parts))
    if len(stems) == 1:
        name = f"{stems.pop()}[{low - 1}:{parts[0].low}]"
    named = min(parts, key=lambda part: (len(part.leaf), not part.path))
    return Probe(name, named.path, named.leaf, tuple(pieces), parts[0].low, bits)


def _single(column: int, name: str, slots: dict[str, str], separators: str) -> Probe:
    low = bits = 0
    if found := BIT_RANGE.search(name):
        low, high = sorted([int(found[1]), int(found[2] or found[1])])
        bits = high - low + 1
    stem = BIT_RANGE.sub("", name).lower()
    leaf = re.split(separators, stem)[-1]
    path = stem.removesuffix(leaf)
    leaf = _SLOT.sub(lambda slot: slots.get(slot[1], slot[0]), _ILA_PREFIX.sub("", leaf))
    return Probe(name, path, leaf, (Piece(column, low, bits),), low, bits)


def _signaltap_groups(table: ProbeTable, columns: dict[int, Probe]) -> Iterator[Probe]:
    """A group is read from the columns of its bits, which mean the same in any radix."""
    by_name = {probe.name: probe for probe in columns.values()}
    for name, group in table.groups.items():
        whole = by_name.get(name)
        members = [by_name[member] for member in reversed(group.members) if member in by_name]
        bits = len(group.members)
        if len(members) == bits:
            indexed = len({(member.path, member.leaf) for member in members}) == 1
            ordered = sorted(members, key=lambda member: member.low) if indexed else members
            probe = joined(ordered)
            if whole:
                probe = probe._replace(name=name, path=whole.path, leaf=whole.leaf)
                if group.radix and ordered == members:
                    probe = probe._replace(copy=whole.pieces[0].column)
            yield probe
        elif whole:
            yield whole._replace(pieces=(whole.pieces[0]._replace(bits=bits),), bits=bits)


def _merged(probes: list[Probe], key: Callable[[Probe], object]) -> Iterator[Probe]:
    """Join the probes of one `key` whose ranges meet without a gap or an overlap."""
    families: dict[object, list[Probe]] = {}
    for probe in probes:
        if probe.bits:
            families.setdefault(key(probe), []).append(probe)
        else:
            yield probe
    for family in families.values():
        family.sort(key=lambda probe: probe.low)
        meeting = all(a.low + a.bits == b.low for a, b in itertools.pairwise(family))
        yield from [joined(family)] if meeting and len(family) > 1 else family
