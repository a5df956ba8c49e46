"""Packing numbers into the beats of a stream, and unpacking them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.int64]
#: Beats as bytes: one row per beat, with its lowest byte first.
Octets = NDArray[np.uint8]

LANE_ORDERS = ("low", "high")
NUMBER_FORMATS = ("twos-complement", "sign-magnitude")


def to_bits(octets: Octets, bits: int) -> NDArray[np.uint8]:
    """The low `bits` bits of each beat, bit 0 first."""
    return np.unpackbits(octets, axis=1, count=bits, bitorder="little")


def from_bits(bits: NDArray[Any]) -> Octets:
    """The inverse of `to_bits`."""
    return np.packbits(bits, axis=1, bitorder="little")


@dataclass(frozen=True, kw_only=True)
class BeatLayout:
    """How values lie in a beat. A value of one bit is unsigned; any other is signed."""

    per_beat: int
    word_bits: int = 1
    #: Which end of the beat holds the first value.
    first: str = "low"
    format: str = "twos-complement"
    #: The code bit, 0 or 1, that a positive value stands for.
    positive: int = 0

    @property
    def beat_bits(self) -> int:
        """The bits of a beat that carry values."""
        return self.per_beat * self.word_bits

    def beats(self, values: int) -> int:
        """The number of beats that it takes to carry this number of values."""
        return -(-values // self.per_beat)

    def pack(self, values: NDArray[Any]) -> list[int]:
        """Pack signed values into beats, with zeros after the last. Large values saturate."""
        return [int.from_bytes(beat.tobytes(), "little") for beat in self.to_octets(values[None])]

    def unpack(self, beats: Sequence[int]) -> Values:
        """The values of each beat, one row per beat. Bits above the last value are ignored."""
        size, used = -(-self.beat_bits // 8), (1 << self.beat_bits) - 1
        data = b"".join((beat & used).to_bytes(size, "little") for beat in beats)
        return self.from_octets(np.frombuffer(data, np.uint8).reshape(-1, size))

    def to_octets(self, frames: NDArray[Any]) -> Octets:
        """`pack` for one frame per row; each frame starts a new beat."""
        count, length = frames.shape
        fields = np.zeros((count, self.beats(length) * self.per_beat), np.int64)
        fields[:, :length] = frames
        if self.word_bits == 1:
            return from_bits(self._in_order(fields) != 0)
        fields = self._in_order(self._coded(fields))
        if self.word_bits in (8, 16, 32):
            return fields.astype(f"<u{self.word_bits // 8}").view(np.uint8)
        octets = fields.astype("<i8").view(np.uint8).reshape(-1, 8)
        return from_bits(to_bits(octets, self.word_bits).reshape(-1, self.beat_bits))

    def from_octets(self, octets: Octets) -> Values:
        """`unpack` for beats that are bytes."""
        if self.word_bits in (8, 16, 32):
            used = np.ascontiguousarray(octets[:, : self.beat_bits // 8])
            fields = used.view(f"<u{self.word_bits // 8}").astype(np.int64)
        else:
            bits = to_bits(octets, self.beat_bits)
            fields = bits.reshape(-1, self.word_bits) @ (1 << np.arange(self.word_bits))
        return self._in_order(fields if self.word_bits == 1 else self.signed(fields))

    def _coded(self, values: Values) -> Values:
        sign = 1 << self.word_bits - 1
        fields = np.clip(-values if self.positive else values, -sign, sign - 1)
        if self.format == "sign-magnitude":
            return np.where(fields < 0, sign | np.minimum(-fields, sign - 1), fields)
        return fields

    def signed(self, fields: Values) -> Values:
        """The values that unsigned fields stand for. Files may also be in ``offset-binary``."""
        sign = 1 << self.word_bits - 1
        fields = fields ^ sign if self.format == "offset-binary" else fields
        negative = sign - fields if self.format == "sign-magnitude" else fields - 2 * sign
        values = np.where(fields >= sign, negative, fields)
        return -values if self.positive else values

    def _in_order(self, fields: Values) -> Values:
        rows = fields.reshape(-1, self.per_beat)
        return rows[:, ::-1] if self.first == "high" else rows
