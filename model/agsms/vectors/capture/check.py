"""From a capture's file to a verdict on each of its streams."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from ...errors import InputError, choose, require_integer
from ...files.analyser_streams import ALWAYS, Probes
from ...files.analyser_table import is_analyser_file, open_table
from ...files.arrays import array_format
from ...files.images import MemoryImage, is_coe, is_mif, read_coe, read_mif
from ...files.text import Warn, head, input_name, is_text, open_input
from ..layout import Memory
from ..vector_set import VectorSet
from .comparison import CaptureCheck, StreamComparison
from .digits import TextCapture
from .probes import NO_STATUS, ProbeChoice, StreamCapture, probed_streams
from .readings import CaptureReading, as_octets, raw_readings

CAPTURE_FORMATS = ("hex", "binary", "decimal", "bytes", "raw", "ila")


def check_capture(
    vectors: VectorSet,
    capture: Path | str,
    *,
    stream: str = "bits",
    format: str | None = None,
    column: str | None = None,
    when: Sequence[str] = (),
    first_frame: int = 0,
    partial: bool = False,
    ignore_padding: bool = False,
    status_column: str | None = None,
    status_when: Sequence[str] = (),
    warn: Warn = warnings.warn,
) -> list[CaptureCheck]:
    """Compare a capture of `stream` with the set, and its status too if it has a probe for that.

    `column` and `when` name a logic analyser's data probe, and those that are high on a transfer;
    `status_column` and `status_when` do so for the status. With `partial`, the capture may be
    shorter or longer than the set. `warn` is told what had to be assumed.
    """
    memory = vectors.streams[choose("the stream", stream, tuple(vectors.streams))]
    require_integer("the first frame", first_frame, 0, vectors.frames - 1)
    kind = format and choose("the capture's format", format, CAPTURE_FORMATS)
    name = input_name(capture)
    choices = ProbeChoice(column, _names(when)), ProbeChoice(status_column, _names(status_when))
    with open_input(capture) as file:
        if not head(file):
            raise InputError(f"{name}: is empty.")
        named_probes = column or when or status_when or status_column not in (None, NO_STATUS)
        if kind == "ila" or named_probes or (kind is None and is_analyser_file(file, name)):
            with open_table(file, name, named=bool(kind or named_probes)) as table:
                captures = probed_streams(Probes(table, warn), name, vectors, memory, choices, warn)
        else:
            readings = _readings(file, name, vectors, memory, kind, first_frame)
            captures = {memory.name: StreamCapture(readings)}
    checks: list[CaptureCheck] = []
    for stream, captured in captures.items():
        comparison = StreamComparison(vectors, stream, first_frame, ignore_padding)
        if partial and checks and not len(captured.readings[0].beats):
            warn(f"{name}: holds no transfer of the status, so the status is not checked.")
        else:
            checks.append(_verdict(comparison, captured, name, partial, warn))
    return checks


def _names(when: Sequence[str]) -> Sequence[str]:
    return [when] if isinstance(when, str) else when


def _readings(
    file: IO[bytes], name: str, vectors: VectorSet, memory: Memory, kind: str | None, first: int
) -> list[CaptureReading]:
    start = head(file)
    if kind is None and (container := array_format(start)):
        raise InputError(
            f"{name}: is a {container} file or an archive, not a capture. Save the beats as raw "
            "binary or hexadecimal text; --format raw reads this file's bytes as they are."
        )
    if kind == "raw" or (kind is None and not is_text(start)):
        return raw_readings(file.read(), memory, "raw binary")
    for proved, read in ((is_coe, read_coe), (is_mif, read_mif)):
        if proved(file, name):
            return _image_readings(read(file, name), memory)
    return TextCapture(file, name, vectors, memory, first).readings(kind)


def _image_readings(image: MemoryImage, memory: Memory) -> list[CaptureReading]:
    words = list(image.words)
    bits = max([image.width or memory.bits, *(word.bit_length() for word in words)])
    beats = as_octets((word % (1 << bits) for word in words), -(-bits // 8))
    in_bytes = raw_readings(beats.tobytes(), memory, "the bytes of a memory image")
    return [CaptureReading(beats, "a beat per word of a memory image"), *in_bytes]


def _verdict(
    comparison: StreamComparison, captured: StreamCapture, name: str, partial: bool, warn: Warn
) -> CaptureCheck:
    """The verdict on the reading that fits best, unless the fault could be the reading's."""
    reading = max((r for r in captured.readings if not r.doubt), key=comparison.fit)
    result = comparison.check(reading, partial)
    if result.match and reading.fragment is not None and result.words < result.expected_words:
        warn(f"{name}: ends inside beat {result.words}, which is not counted.")
    if (probed := captured.probed) is None:
        return result if result.match else _with_byte_order(result, comparison, captured, name)
    agrees = comparison.mostly_agrees(reading)
    narrow = 0 < probed.data.bits < comparison.occupied_bits
    if narrow and (reading is captured.readings[0] or not agrees):
        flag = captured.when_flag.replace("when", "column")
        raise InputError(
            f"{name}: {probed.data.name} has {probed.data.bits} bits, but the set's "
            f"{result.stream} needs {comparison.occupied_bits}. Name the whole bus with {flag}, "
            "joining its pieces with commas, the highest first."
        )
    if not result.match and result.words != result.expected_words:
        at, beats = result.word or 0, reading.beats
        # Without a ready, a stall looks like a beat that is sent again.
        repeated = 0 < at < len(beats) and bool((beats[at] == beats[at - 1]).all())
        if ("valid" in probed.unsure and not agrees) or (probed.unsure and repeated):
            raise InputError(
                f"{name}: cannot tell which samples are transfers: {probed} differs from the set "
                f"at beat {at}. Name the probes that are high on a transfer with "
                f"{captured.when_flag}, or give it '{ALWAYS}' if every sample is one."
            )
    probes = (probed.data.name, *map(str, probed.conditions))
    return dataclasses.replace(result, probes=probes)


def _with_byte_order(
    result: CaptureCheck, comparison: StreamComparison, captured: StreamCapture, name: str
) -> CaptureCheck:
    """A mismatch, unless the other byte order fits better and is as likely."""
    best = max(captured.readings, key=lambda reading: comparison.fit(reading)[0])
    if best.doubt is None:
        return result
    if best.doubt == "question":
        raise InputError(
            f"{name}: its digits fit the set only as bytes in memory order. If they are, as from "
            "xxd -p, give --format bytes; if they are numbers, give --format hex."
        )
    advice = "if the file lists bytes in memory order, add --format bytes"
    return dataclasses.replace(result, cause="; ".join(filter(None, [result.cause, advice])))
