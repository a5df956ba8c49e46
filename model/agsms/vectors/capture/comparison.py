"""Comparing one stream of a capture with a set, and naming the first difference."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...hardware.beats import BeatLayout, Octets, from_bits, to_bits
from ..layout import unsigned_values, widened
from ..vector_set import VectorSet
from ..verify import status_difference
from .causes import Shape, likely_cause
from .readings import CaptureReading

#: A run of this many matching beats is not chance.
_CONVINCING_BEATS = 16
_AT_THE_END = (
    "beats are {} at the end, and all before them match (if that is intended, add --partial)"
)


@dataclass(frozen=True, kw_only=True)
class CaptureCheck:
    """How one stream of a capture compares with the set."""

    stream: str
    #: The number of whole beats in the capture.
    words: int
    #: The number of beats that the set has for it.
    expected_words: int
    #: The first difference as a sentence, or None for a match.
    difference: str | None = None
    #: The frame of that difference, in the set.
    frame: int | None = None
    #: Its beat in the capture.
    word: int | None = None
    #: Its node, if it has one.
    bit: int | None = None
    cause: str | None = None
    #: What the file was read as.
    reading: str = ""
    #: For a logic analyser's capture: the data probe, then those that mark a transfer.
    probes: tuple[str, ...] = ()

    @property
    def match(self) -> bool:
        """Whether the capture is what the set expects."""
        return self.difference is None


class StreamComparison:
    """One stream of a set, from some frame on."""

    def __init__(
        self, vectors: VectorSet, stream: str, first_frame: int, ignore_padding: bool
    ) -> None:
        self._vectors, self._stream, self._first_frame = vectors, stream, first_frame
        self._memory, self._ignore_padding = vectors.streams[stream], ignore_padding
        frame_beats = vectors.code_words(stream)[vectors.frame_codes]
        self._codes = vectors.frame_codes[first_frame:]
        self._frame_beats = frame_beats[first_frame:]
        beats = np.concatenate(list(self._memory.read(vectors.directory)))
        self._expected = beats[frame_beats[:first_frame].sum() :]

    @property
    def occupied_bits(self) -> int:
        """The width of a beat, up to the highest bit that is ever 1 in the set."""
        return int.from_bytes(np.bitwise_or.reduce(self._expected).tobytes(), "little").bit_length()

    def fit(self, reading: CaptureReading) -> tuple[int, bool, bool, int]:
        """A score to sort readings by: first beats, most beats, constant padding, and length."""
        found = reading.beats
        agreeing = self._first_wrong(*self._alike(found))
        convincing = agreeing >= min(_CONVINCING_BEATS, max(2, len(found)), len(self._expected))
        constant_bytes = np.count_nonzero((found == found[:1]).all(axis=0))
        padded_evenly = bool(constant_bytes >= found.shape[1] - self._memory.word_bytes)
        return (
            agreeing * convincing,
            self.mostly_agrees(reading) and len(found) > 2,
            padded_evenly and len(found) > 0,
            -abs(len(found) - len(self._expected)),
        )

    def mostly_agrees(self, reading: CaptureReading) -> bool:
        """Whether three beats in four are right, in their places."""
        expected, found = self._alike(reading.beats)
        both = min(len(expected), len(found))
        right = np.count_nonzero((expected[:both] == found[:both]).all(axis=1))
        return bool(both and 4 * right >= 3 * both)

    def check(self, reading: CaptureReading, partial: bool) -> CaptureCheck:
        """The verdict on one reading."""
        expected, found = self._alike(reading.beats)
        at = self._first_wrong(expected, found)
        ahead = int(np.searchsorted(np.cumsum(self._frame_beats), at, side="right"))
        frame, beat = self._first_frame + ahead, at - int(self._frame_beats[:ahead].sum())
        counts = f"it has {len(found)} beats, not {len(expected)}"
        bit = cause = None
        match = CaptureCheck(
            stream=self._stream, words=len(found), expected_words=len(expected), reading=reading.how
        )
        if at < min(len(expected), len(found)):
            bit, what = self._describe(frame, beat, expected[at : at + 1], found[at : at + 1])
            difference = (
                f"frame {frame}, {what} (beat {at} of the capture: "
                f"expected {self._hex(expected[at])}, got {self._hex(found[at])})"
            )
            cause = likely_cause(expected, found, at, self._shape(found.shape[1]))
        elif at < len(expected) and self._differs(reading.fragment, expected[at], at):
            difference = f"the capture ends inside beat {at}, and its last bytes are wrong"
        elif (partial and at) or (len(found) == len(expected) and reading.fragment is None):
            return match
        elif len(found) < len(expected):
            inside = f", inside beat {at}" * (reading.fragment is not None)
            difference = f"the capture stops short in frame {frame}{inside}: {counts}"
            cause = _AT_THE_END.format("missing or dropped") if at else None
        else:
            extra = counts if len(found) > len(expected) else "it has a part of another beat"
            difference = f"the capture goes on after the last frame: {extra}"
            cause = _AT_THE_END.format("extra")
        return replace(match, difference=difference, frame=frame, word=at, bit=bit, cause=cause)

    def _differs(self, fragment: bytes | None, expected: Octets, beat: int) -> bool:
        """Whether the start of a beat has a wrong value."""
        found = np.frombuffer(fragment or b"", np.uint8)[: len(expected)]
        used = self._shape(len(expected)).used[beat]
        return bool(((found ^ expected[: len(found)]) & used[: len(found)]).any())

    def _alike(self, found: Octets) -> tuple[Octets, Octets]:
        """The set's beats and the capture's, at one size."""
        size = max(found.shape[1], self._memory.word_bytes)
        expected, found = widened(self._expected, size), widened(found, size)
        if self._ignore_padding:
            found = found & np.resize(self._shape(size).used, found.shape)
        return expected, found

    @staticmethod
    def _first_wrong(expected: Octets, found: Octets) -> int:
        both = min(len(expected), len(found))
        wrong = (expected[:both] != found[:both]).any(axis=1)
        return int(np.argmax(wrong)) if wrong.any() else both

    @cached_property
    def _used(self) -> Octets:
        """For each beat that is expected, the bits that carry values."""
        vectors = self._vectors
        if (layout := vectors.layouts.get(self._stream)) is None:
            return np.full_like(self._expected, 0xFF)
        nodes = np.arange(vectors.longest.n) < vectors.lengths[:, None]
        lanes = to_bits(vectors.to_octets("bits", nodes), layout.per_beat)
        used = from_bits(lanes.repeat(layout.word_bits, axis=1))
        by_code = used.reshape(len(nodes), vectors.beats, -1)
        return by_code[self._codes][np.arange(vectors.beats) < self._frame_beats[:, None]]

    def _shape(self, size: int) -> Shape:
        bits, layout = self._memory.bits, self._vectors.layouts.get(self._stream)
        layout = layout or BeatLayout(per_beat=1, word_bits=bits)
        return Shape(widened(self._used, size), self._frame_beats, layout, bits)

    def _describe(
        self, frame: int, beat: int, expected: Octets, found: Octets
    ) -> tuple[int | None, str]:
        """The first node that differs in one beat, and its two values."""
        if self._stream == "status":
            values = (int(unsigned_values(octets)[0]) for octets in (expected, found))
            if len(pair := list(dict.fromkeys(values))) == 2:
                return None, "{}: expected {}, got {}".format(*status_difference(*pair))
            return None, "padding"
        if self._stream == "code":
            return None, "its code"
        layout = self._vectors.layouts[self._stream]
        n = self._vectors.lengths[self._vectors.frame_codes[frame]]
        want, got = (layout.from_octets(octets)[0] for octets in (expected, found))
        for lane in np.flatnonzero(want != got).tolist():
            if (node := beat * layout.per_beat + lane) < n:
                what = "bit" if layout.word_bits == 1 else self._stream
                return node, f"{what} {node}: expected {want[lane]}, got {got[lane]}"
        return None, "padding"

    @staticmethod
    def _hex(beat: Octets) -> str:
        digits = beat[::-1].tobytes().hex()
        return digits if len(digits) <= 64 else f"...{digits[-61:]}"
