"""The readings of a logic analyser's capture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...files.analyser_streams import ProbedStream, Probes
from ...files.analyser_table import Probe
from ...files.text import Warn
from ...hardware.beats import to_bits
from ..layout import Memory
from ..vector_set import VectorSet
from .readings import CaptureReading, as_octets, raw_readings

#: In place of a status probe, says that the status is not to be checked.
NO_STATUS = "none"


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
    probes: Probes,
    name: str,
    vectors: VectorSet,
    memory: Memory,
    choices: tuple[ProbeChoice, ProbeChoice],
    warn: Warn,
) -> dict[str, StreamCapture]:
    """The stream of `memory`, and with the bits, the status. `choices` are for these two."""
    chosen, for_status = choices
    data = probes.data(chosen.column, memory.name, memory.bits, "--column")
    stream = probes.stream(data, chosen.when, "--when")
    captures = {memory.name: StreamCapture(_readings(probes, stream, memory), stream)}
    if not len(captures[memory.name].readings[0].beats):
        raise InputError(f"{name}: holds no sample of {stream}.")
    if memory.name != "bits" or (for_status.column or "").lower() == NO_STATUS:
        return captures
    memory = vectors.streams["status"]
    if status := probes.status(for_status.column, data, memory.bits, "--status-column"):
        stream = _status_stream(probes, name, status, for_status.when)
        captures["status"] = StreamCapture(
            _readings(probes, stream, memory), stream, "--status-when"
        )
    elif for_status.when:
        raise InputError(f"{name}: no probe is named as the status. Name it with --status-column.")
    else:
        warn(
            f"{name}: no probe is named as the status, so the status is not checked. "
            f"--status-column names its probe, or '{NO_STATUS}'."
        )
    return captures


def _status_stream(probes: Probes, name: str, status: Probe, when: Sequence[str]) -> ProbedStream:
    if not (when or probes.has_valid(status)):
        raise InputError(
            f"{name}: no probe is named as the valid of {status.name}. Name it with "
            f"--status-when, or leave the status unchecked with --status-column {NO_STATUS}."
        )
    return probes.stream(status, when, "--status-when")


def _readings(probes: Probes, stream: ProbedStream, memory: Memory) -> list[CaptureReading]:
    """A transfer is a beat; or, behind a width converter, the transfers are its bytes."""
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
