"""From a capture's file to a verdict on each of its streams."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

from ...errors import choose, require_integer
from ...files.analyser_streams import ALWAYS, has_probes, open_probes
from ...files.arrays import array_format
from ...files.images import MemoryImage, is_coe, is_mif, read_coe, read_mif
from ...files.source import InputFile
from ...files.text import MAX_FILE_BYTES, Warn, input_name, open_input, stream_size
from ..layout import Memory
from ..vector_set import VectorSet
from .comparison import CaptureCheck, StreamComparison
from .readings import (
    NO_STATUS,
    CaptureReading,
    ProbeChoice,
    StreamCapture,
    as_octets,
    probed_streams,
    raw_readings,
)
from .text import TextCapture

CAPTURE_FORMATS = ("hex", "binary", "decimal", "bytes", "raw", "ila", "vcd")

#: A capture with probes is read as a stream, so it may be far larger than other files.
_MAX_WAVEFORM_BYTES = 64 << 30
#: How the waveform formats begin that are not read: FST and GHDL's GHW.
_OTHER_WAVEFORMS = (bytes(7) + b"\x01\x49", b"GHDLwave")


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
    clock: str | None = None,
    warn: Warn = warnings.warn,
) -> list[CaptureCheck]:
    """Compare a capture of `stream` with the set, and its status too if it has a probe for that.

    `column` and `when` name a logic analyser's data probe, and those that are high on a transfer;
    `status_column` and `status_when` do so for the status. With `partial`, the capture may be
    shorter or longer than the set. `clock` names the signal at whose rising edges a VCD file is
    sampled. `warn` is told what had to be assumed.
    """
    memory = vectors.streams[choose("the stream", stream, tuple(vectors.streams))]
    require_integer("the first frame", first_frame, 0, vectors.frames - 1)
    kind = format and choose("the capture's format", format, CAPTURE_FORMATS)
    source = InputFile(name=input_name(capture), report=warn)
    choices = ProbeChoice(column, _names(when)), ProbeChoice(status_column, _names(status_when))
    with open_input(capture, _MAX_WAVEFORM_BYTES) as source.file:
        if not source.start:
            raise source.error("is empty.")
        named_probes = column or when or status_when or status_column not in (None, NO_STATUS)
        if kind != "raw" and source.start.startswith(_OTHER_WAVEFORMS):
            raise source.error("is an FST or GHW waveform. Dump a VCD file, or convert it to one.")
        if kind in ("ila", "vcd") or clock or named_probes or (kind is None and has_probes(source)):
            with open_probes(source, clock, "--clock") as probes:
                captures = probed_streams(probes, vectors, memory, *choices)
        else:
            readings = _readings(source, vectors, memory, kind, first_frame)
            captures = {memory.name: StreamCapture(readings)}
    checks: list[CaptureCheck] = []
    for stream, captured in captures.items():
        comparison = StreamComparison(vectors, stream, first_frame, ignore_padding)
        if partial and checks and not len(captured.readings[0].beats):
            source.warn("holds no transfer of the status, so the status is not checked.")
        else:
            checks.append(_verdict(comparison, captured, source, partial))
    return checks


def _names(when: Sequence[str]) -> Sequence[str]:
    return [when] if isinstance(when, str) else when


def _readings(
    source: InputFile, vectors: VectorSet, memory: Memory, kind: str | None, first: int
) -> list[CaptureReading]:
    if stream_size(source.file) > MAX_FILE_BYTES:
        raise source.error(f"larger than the limit of {MAX_FILE_BYTES >> 20:,} MiB.")
    if kind is None and (container := array_format(source.start)):
        raise source.error(
            f"is a {container} file or an archive, not a capture. Save the beats as raw "
            "binary or hexadecimal text; --format=raw reads this file's bytes as they are."
        )
    if kind == "raw" or (kind is None and not source.is_text):
        return raw_readings(source.stream.read(), memory, "raw binary")
    for proved, read in ((is_coe, read_coe), (is_mif, read_mif)):
        if proved(source):
            return _image_readings(read(source), memory)
    return TextCapture(source, vectors, memory, first).readings(kind)


def _image_readings(image: MemoryImage, memory: Memory) -> list[CaptureReading]:
    words = list(image.words)
    bits = max([image.width or memory.bits, *(word.bit_length() for word in words)])
    beats = as_octets((word % (1 << bits) for word in words), -(-bits // 8))
    in_bytes = raw_readings(beats.tobytes(), memory, "the bytes of a memory image")
    return [CaptureReading(beats, "a beat per word of a memory image"), *in_bytes]


def _verdict(
    comparison: StreamComparison, captured: StreamCapture, source: InputFile, partial: bool
) -> CaptureCheck:
    """The verdict on the best reading. A mismatch that the reading may have caused is refused."""
    reading = max((r for r in captured.readings if not r.if_best), key=comparison.fit)
    result = comparison.check(reading, partial)
    if result.match and reading.fragment is not None and result.words < result.expected_words:
        source.warn(f"ends inside beat {result.words}, which is not counted.")
    if (probed := captured.probed) is None:
        return result if result.match else _with_byte_order(result, comparison, captured, source)
    agrees = comparison.mostly_agrees(reading)
    narrow = 0 < probed.data.bits < comparison.occupied_bits
    if narrow and (reading is captured.readings[0] or not agrees):
        flag = captured.when_flag.replace("when", "column")
        raise source.error(
            f"{probed.data.name} has {probed.data.bits} bits, but the set's "
            f"{result.stream} needs {comparison.occupied_bits}. Name the whole bus with {flag}, "
            "joining its pieces with commas, the highest first."
        )
    if not result.match and result.words != result.expected_words:
        at, beats = result.word or 0, reading.beats
        # Without a ready, a stall looks like a beat that is sent again.
        repeated = 0 < at < len(beats) and bool((beats[at] == beats[at - 1]).all())
        if ("valid" in probed.unsure and not agrees) or (probed.unsure and repeated):
            raise source.error(
                f"cannot tell which samples are transfers: {probed} differs from the set "
                f"at beat {at}. Name the probes that are high on a transfer with "
                f"{captured.when_flag}, or give it '{ALWAYS}' if every sample is one."
            )
    probes = (probed.data.name, *map(str, probed.conditions))
    return dataclasses.replace(result, probes=probes)


def _with_byte_order(
    result: CaptureCheck, comparison: StreamComparison, captured: StreamCapture, source: InputFile
) -> CaptureCheck:
    """Add a hint to a mismatch, or refuse the file, if the other byte order fits better."""
    best = max(captured.readings, key=lambda reading: comparison.fit(reading)[0])
    if best.if_best is None:
        return result
    if best.if_best == "refuse":
        readings = {
            "--format=bytes": "they are bytes, as from xxd -p",
            "--format=hex": "they are numbers",
        }
        raise source.ask("its digits fit the set only as bytes in memory order", readings)
    advice = "if the file lists bytes in memory order, add --format bytes"
    return dataclasses.replace(result, cause="; ".join(filter(None, [result.cause, advice])))
