"""A capture as beats. Where padding leaves a doubt, a file has several readings."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from ...errors import plural
from ...hardware.beats import Octets
from ..layout import Memory


class CaptureReading(NamedTuple):
    """One way to understand a capture."""

    beats: Octets
    #: What it takes the file to be, to be shown with the verdict.
    how: str
    #: The bytes of a last beat that the capture ends inside, as far as they are known.
    fragment: bytes | None = None
    #: Set where swapped bytes look the same, so that it gets no verdict. If it fits best, the
    #: verdict on another reading gets a ``hint``, or the file is refused with a ``question``.
    doubt: Literal["hint", "question"] | None = None


def raw_readings(data: bytes, memory: Memory, how: str) -> list[CaptureReading]:
    """Bytes as beats of the set's size, or padded as a wider bus would pad them."""
    size, readings = memory.word_bytes, []
    sizes = [size, 1 << (size - 1).bit_length(), size + -size % 4, size + -size % 8]
    for size in dict.fromkeys(sizes):
        whole = len(data) - len(data) % size
        beats = np.frombuffer(data, np.uint8, whole).reshape(-1, size)
        described = f"{how}, {size} {plural(size, 'byte')} per beat"
        readings.append(CaptureReading(beats, described, data[whole:] or None))
    return readings


def as_octets(values: Iterable[int], size: int) -> Octets:
    """Integers as beats of `size` bytes."""
    data = bytearray()
    for value in values:
        data += value.to_bytes(size, "little")
    return np.frombuffer(data, np.uint8).reshape(-1, size)
