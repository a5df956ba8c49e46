"""A capture as beats. It has several readings where its padding or bus width is not known."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...errors import plural
from ...files.analyser_streams import ProbedStream, Probes
from ...files.analyser_table import Probe
from ...hardware.beats import Octets, to_bits
from ..layout import Memory
from ..vector_set import VectorSet

#: In place of a status probe, says that the status is not to be checked.
NO_STATUS = "none"


class CaptureReading(NamedTuple):
    """One way to understand a capture."""

    beats: Octets
    #: How the file is read. It is shown with the verdict.
    how: str
    #: The bytes of a last beat that the capture ends inside, as far as they are known.
    fragment: bytes | None = None
    #: Set on a reading in the other byte order, which never gives the verdict because swapped
    #: bytes are a real fault. If it fits best, the verdict gets a hint, or the file is refused.
    if_best: Literal["hint", "refuse"] | None = None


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


class ProbeChoice(NamedTuple):
    """The probes that the user names for one stream."""

    column: str | None
    when: Sequence[str]


class StreamCapture(NamedTuple):
    """The readings of one stream, and for an analyser's capture, where they come from."""

    readings: list[CaptureReading]
    probed: ProbedStream | None = None
    #: The flag that names this stream's handshake.
    when_flag: str = "--when"


def probed_streams(
    probes: Probes, vectors: VectorSet, memory: Memory, chosen: ProbeChoice, for_status: ProbeChoice
) -> dict[str, StreamCapture]:
    """The capture of the stream of `memory`. If that is the bits, also that of the status."""
    source = probes.source
    data = probes.data(chosen.column, memory.name, memory.bits, "--column")
    stream = probes.stream(data, chosen.when, "--when")
    captures = {memory.name: StreamCapture(_probe_readings(probes, stream, memory), stream)}
    if not len(captures[memory.name].readings[0].beats):
        raise source.error(f"holds no sample of {stream}.")
    if memory.name != "bits" or (for_status.column or "").lower() == NO_STATUS:
        return captures
    memory = vectors.streams["status"]
    if status := probes.status(for_status.column, data, memory.bits, "--status-column"):
        stream = _status_stream(probes, status, for_status.when)
        captures["status"] = StreamCapture(
            _probe_readings(probes, stream, memory), stream, "--status-when"
        )
    elif for_status.when:
        raise source.error("no probe is named as the status. Name it with --status-column.")
    else:
        source.warn(
            "no probe is named as the status, so the status is not checked. "
            f"--status-column names its probe, or '{NO_STATUS}'."
        )
    return captures


def _status_stream(probes: Probes, status: Probe, when: Sequence[str]) -> ProbedStream:
    if not (when or probes.has_valid(status)):
        raise probes.source.error(
            f"no probe is named as the valid of {status.name}. Name it with "
            f"--status-when, or leave the status unchecked with --status-column={NO_STATUS}."
        )
    return probes.stream(status, when, "--status-when")


def _probe_readings(probes: Probes, stream: ProbedStream, memory: Memory) -> list[CaptureReading]:
    """Each transfer is a beat. After a width converter, the transfers are a stream of bytes."""
    bits = stream.data.bits or memory.bits
    beats = as_octets(probes.beats(stream, bits), -(-bits // 8))
    kept = np.ones(beats.shape, bool)
    if enables := probes.byte_enables(stream.data):
        masks = as_octets(probes.beats(stream._replace(data=enables), 0), -(-enables.bits // 8))
        # A tkeep that the design does not drive reads as 0.
        kept = to_bits(masks, enables.bits).astype(bool) if masks.any() else kept
    readings = [CaptureReading(beats * kept, str(stream))]
    if bits % 8 == 0 and bits // 8 != memory.word_bytes:
        readings += raw_readings(beats[kept].tobytes(), memory, f"the bytes of {stream}")
    return readings
