"""Numbers to the beats of a stream, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How words lie in a beat. A word of one bit is unsigned; any other is signed."""

    per_beat: int
    word_bits: int = 1
    #: Which end of the beat holds the first word.
    first: str = "low"
    format: str = "twos-complement"
    #: The bit that a positive word stands for.
    positive: int = 0

    @property
    def beat_bits(self) -> int:
        """The bits of a beat that carry words."""
        return self.per_beat * self.word_bits

    def beats(self, words: int) -> int:
        """The beats that hold so many words."""
        return -(-words // self.per_beat)

    def pack(self, values: NDArray[Any]) -> list[int]:
        """Signed words as beats, with zeros after the last. One that does not fit is clamped."""
        words = np.zeros(self.beats(values.size) * self.per_beat, np.int64)
        words[: values.size] = values
        sign = 1 << self.word_bits - 1
        words = np.clip(-words if self.positive else words, -sign, sign - 1)
        if self.format == "sign-magnitude":
            words = np.where(words < 0, sign | np.minimum(-words, sign - 1), words)
        bits = self._in_order(words)[:, :, None] >> np.arange(self.word_bits) & 1
        octets = np.packbits(bits.reshape(-1, self.beat_bits), axis=1, bitorder="little")
        return [int.from_bytes(beat.tobytes(), "little") for beat in octets]

    def unpack(self, beats: Sequence[int]) -> Words:
        """The words of each beat, one beat a row. Bits above them are ignored."""
        size, used = -(-self.beat_bits // 8), (1 << self.beat_bits) - 1
        data = b"".join((beat & used).to_bytes(size, "little") for beat in beats)
        octets = np.frombuffer(data, np.uint8).reshape(-1, size)
        if self.word_bits in (8, 16, 32):
            words = octets.view(f"<u{self.word_bits // 8}").astype(np.int64)
        else:
            bits = np.unpackbits(octets, axis=1, count=self.beat_bits, bitorder="little")
            words = bits.reshape(-1, self.word_bits) @ (1 << np.arange(self.word_bits))
        return self._in_order(words if self.word_bits == 1 else self._signed(words))

    def _signed(self, words: Words) -> Words:
        sign = 1 << self.word_bits - 1
        negative = sign - words if self.format == "sign-magnitude" else words - 2 * sign
        values = np.where(words >= sign, negative, words)
        return -values if self.positive else values

    def _in_order(self, words: Words) -> Words:
        rows = words.reshape(-1, self.per_beat)
        return rows[:, ::-1] if self.first == "high" else rows
