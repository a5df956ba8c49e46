"""How a frame's values lie in the beats of each of a design's ports."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agsms import Code, Config, InputError
from agsms.codes.pattern import parse_columns
from agsms.errors import argument
from agsms.hardware.beats import BeatLayout
from agsms.hardware.build import whole_bytes

from ..bench.messages import BITS, INPUT, SOFT
from ..dut.port_map import port_map_words
from ..dut.port_matching import MatchedPorts
from ..observation import Integers

_LAYOUT_KEYS = ("per_beat", "word_bits", "first", "format", "positive")
_WIDEST_VALUE = 62
_INTEGER_BITS = 32


@dataclass(frozen=True, kw_only=True, eq=False)
class FrameFormat:
    """The beats of one frame on one port: a header, the values of some nodes, and a trailer."""

    layout: BeatLayout
    nodes: Integers
    header: int = 0
    trailer: int = 0
    #: Whether each lane, and not each beat, carries a run of consecutive values.
    interleaved: bool = False

    @property
    def value_beats(self) -> int:
        """The beats between the header and the trailer."""
        return self.layout.beats(self.nodes.size)

    @property
    def beats(self) -> int:
        """All beats of a frame."""
        return self.header + self.value_beats + self.trailer

    @cached_property
    def places(self) -> Integers:
        """The place of each value, counted through the lanes of one beat after another."""
        index = np.arange(self.nodes.size)
        lane, beat = np.divmod(index, self.value_beats)
        return beat * self.layout.per_beat + lane if self.interleaved else index

    def pack(self, values: Integers, filler: Any = ()) -> list[int]:
        """The beats for one value of each of `nodes`; `filler` goes in the places after them."""
        spread = np.zeros(max(self.places.max() + 1, values.size + len(filler)), np.int64)
        spread[self.places] = values
        spread[np.delete(np.arange(spread.size), self.places)[: len(filler)]] = filler
        return self.layout.pack(spread)

    def unpack(self, beats: list[int]) -> Integers:
        """The values in all the beats of a frame."""
        return self.layout.unpack(beats[self.header :][: self.value_beats]).ravel()[self.places]

    def times(self, beat_times: list[int]) -> Integers:
        """The time of each value, from that of each beat."""
        return np.array(beat_times)[self.header + self.places // self.layout.per_beat]

    def used_bits(self) -> list[int]:
        """For each beat, the bits that carry values."""
        layout = self.layout
        lanes = np.zeros(self.value_beats * layout.per_beat, np.int64)
        lanes[self.places] = 1
        bits = BeatLayout(per_beat=layout.beat_bits, first=layout.first)
        used = bits.pack(np.repeat(lanes, layout.word_bits))
        return [0] * self.header + used + [0] * self.trailer


class FrameFormats:
    """The format of each of a design's ports, from its port map and from the ports' widths."""

    def __init__(self, code: Code, config: Config, matched: MatchedPorts) -> None:
        self.code, self.config = code, config
        self.port_map, self._connections = matched.port_map, matched.connections
        self.llr = self._llr()
        #: The formats of the outputs that the design has, by stream.
        self.outputs: dict[str, FrameFormat] = {}
        if f"{BITS}_tdata" in self._connections:
            self.outputs[BITS] = self._bits()
        if f"{SOFT}_tdata" in self._connections:
            per_beat = self.outputs.get(BITS, self.llr).layout.per_beat
            layout = self.posterior_layout(f"{SOFT}_tdata", "soft", per_beat)
            self.outputs[SOFT] = self._output("soft", layout)

    def width_error(self, port: str, problem: str, table: str = "") -> InputError:
        """The error for a port whose width does not suit."""
        advice = f" Describe it under [{table}] in {port_map_words()}." if table else ""
        connection = self._connections[port]
        return InputError(f"port {connection.name} ({connection.width} bits) {problem}.{advice}")

    def posterior_layout(self, port: str, table: str, per_beat: int) -> BeatLayout:
        """The layout of a port with posteriors. The map can override `per_beat`."""
        connection, keys = self._connections[port], self._keys(table)
        if connection.is_integer:
            per_beat = connection.width // _INTEGER_BITS
        per_beat = keys.setdefault("per_beat", per_beat)
        word_bits, spare = divmod(connection.width, per_beat)
        if "word_bits" not in keys and (spare or not 2 <= word_bits <= _WIDEST_VALUE):
            raise self.width_error(port, f"does not divide into {per_beat} values", table)
        return self._fitted(port, {"word_bits": word_bits, **keys}, table)

    def _llr(self) -> FrameFormat:
        port, keys, nodes = f"{INPUT}_tdata", self._keys("llr"), self.nodes("llr")
        width, llr_bits = self._connections[port].width, self.config.llr_bits
        if not keys.keys() & {"per_beat", "word_bits"}:
            keys["word_bits"] = self._llr_field_width(width, nodes.size)
        if "per_beat" in keys:
            keys.setdefault("word_bits", max(width // keys["per_beat"], 1))
        word_bits = keys["word_bits"]
        if "per_beat" not in keys and width % word_bits:
            raise self.width_error(port, f"is not a whole number of {word_bits}-bit values", "llr")
        if word_bits < llr_bits:
            problem = f"has {word_bits}-bit values, but llr_bits is {llr_bits}"
            raise self.width_error(port, problem, "llr")
        keys.setdefault("per_beat", width // word_bits)
        return FrameFormat(
            layout=self._fitted(port, keys, "llr"),
            nodes=nodes,
            header=len(self.port_map.llr.get("header", ())),
            interleaved=self.port_map.llr.get("interleaved", False),
        )

    def _llr_field_width(self, width: int, count: int) -> int:
        if self._connections[f"{INPUT}_tdata"].is_integer:
            return _INTEGER_BITS
        llr_bits, is_stream = self.config.llr_bits, not self.port_map.ports.get("write_data")
        is_exact = width == llr_bits or (not is_stream and width == count * llr_bits)
        return llr_bits if is_exact else whole_bytes(llr_bits)

    def _bits(self) -> FrameFormat:
        port = f"{BITS}_tdata"
        width = self._connections[port].width
        is_stream = f"{BITS}_tvalid" in self._connections
        per_beat = min(self.llr.layout.per_beat, width) if is_stream else width
        per_beat = 1 if self._connections[port].is_integer else per_beat
        layout = self._fitted(port, {"per_beat": per_beat, **self._keys("bits")}, "bits")
        return self._output("bits", layout)

    def _output(self, table: str, layout: BeatLayout) -> FrameFormat:
        keys = getattr(self.port_map, table)
        framing = {key: keys[key] for key in ("header", "trailer", "interleaved") if key in keys}
        return FrameFormat(layout=layout, nodes=self.nodes(table), **framing)

    def _keys(self, table: str) -> dict[str, Any]:
        return {k: v for k, v in getattr(self.port_map, table).items() if k in _LAYOUT_KEYS}

    def nodes(self, table: str) -> Integers:
        """The columns that a table of the port map names."""
        keys = getattr(self.port_map, table)
        if keys.get("information_only") and "columns" in keys:
            raise InputError(f"[{table}] has both information_only and columns: give one.")
        columns = keys.get("columns", "information" if keys.get("information_only") else "all")
        try:
            return named_columns(self.code, columns)
        except InputError as error:
            raise InputError(f"{table}.columns: {error}") from error

    def _fitted(self, port: str, keys: dict[str, Any], table: str) -> BeatLayout:
        layout = BeatLayout(**keys)
        if layout.beat_bits > self._connections[port].width or layout.word_bits > _WIDEST_VALUE:
            values = f"{layout.per_beat} values of {layout.word_bits} bits"
            raise self.width_error(port, f"cannot carry {values}", table)
        return layout


def named_columns(code: Code, name: str) -> Integers:
    """The columns that a port map's ``columns`` means."""
    everything = np.arange(code.n)
    if name in ("transmitted", "unpunctured") and code.transmitted.size == code.n:
        raise InputError(
            f"{code.name} has no punctured column. Name them with {argument('puncture')}."
        )
    sets = {
        "all": lambda: everything,
        "transmitted": lambda: code.transmitted,
        "unpunctured": lambda: np.setdiff1d(everything, code.punctured),
        "information": lambda: code.encoder.information_columns,
        "payload": lambda: np.setdiff1d(code.encoder.information_columns, code.shortened),
    }
    if name in sets:
        return np.asarray(sets[name](), np.int64)
    if not name[:1].isdigit():
        raise InputError(f"{name!r} is not one of {', '.join(sets)}, or a range such as 0:324.")
    return np.array(parse_columns(name, n=code.n, z=code.z), np.int64)
