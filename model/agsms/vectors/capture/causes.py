"""The likely cause of a mismatch: a wiring mistake, or beats that were dropped or added."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import plural
from ...hardware.beats import BeatLayout, Octets, to_bits
from ..wiring import INVERSION, Elements, StreamShape, displacements, reorderings

#: A wiring mistake shows from the first beat on, so only this many bits are examined.
_WINDOW_BITS = 1 << 18
#: A run of this many bits is not found at another place in a stream by chance.
_PATTERN_BITS = 48
#: An explanation must leave at most this share of the wrong bits.
_LEFT_OVER = 0.15


class Shape(NamedTuple):
    """How a stream's beats are filled."""

    #: For each beat, the bits that carry values.
    used: Octets
    #: The beats of each frame.
    frame_beats: NDArray[np.int64]
    layout: BeatLayout
    #: The width of a beat in the set; the capture's may be wider.
    bits: int


def likely_cause(expected: Octets, found: Octets, first: int, shape: Shape) -> str | None:
    """Name the mistake that explains the difference at beat `first`, if a single one does."""
    window = max(int(shape.frame_beats.max()), _WINDOW_BITS // shape.bits)
    count = min(len(expected), len(found), window)
    width = 8 * found.shape[1]
    used = to_bits(shape.used[:count], width).astype(bool)
    want, got = to_bits(expected[:count], width), to_bits(found[:count], width)
    allowed = _LEFT_OVER * np.count_nonzero((want != got) & used)
    if not allowed and first < count and not ((want != got) & used).any():
        return "only padding bits differ (--ignore-padding ignores them)"
    if slip := _slip(expected, found, first, shape):
        return slip
    scores = (
        (cause, np.count_nonzero((want.ravel() != corrected) & used.ravel()))
        for cause, corrected in _corrections(got.ravel(), _stream_shape(used, shape))
    )
    cause, left_over = min(scores, key=lambda score: score[1])
    if not allowed or left_over > allowed:
        return None
    remark = f", though that leaves {_counted(int(left_over), 'bit')} wrong"
    return cause + remark if left_over else cause


def _stream_shape(used: NDArray[np.bool_], shape: Shape) -> StreamShape:
    beats, width = used.shape
    ends = np.cumsum(shape.frame_beats)
    frames = [
        start * width + np.flatnonzero(used[start:end])
        for start, end in itertools.pairwise([0, *ends[ends <= beats]])
    ]
    per_beat, value_bits = shape.layout.per_beat, shape.layout.word_bits
    return StreamShape(per_beat, width, value_bits, (shape.bits, width), frames, used.ravel())


def _corrections(got: Elements, shape: StreamShape) -> Iterator[tuple[str, Elements]]:
    """Each wiring mistake, and the capture with that mistake undone. Simpler ones come first."""
    yield INVERSION.in_capture, INVERSION.change(got)
    reordered = [(mistake.in_capture, mistake.change(got)) for mistake in reorderings(shape)]
    yield from reordered
    for cause, corrected in reordered:
        yield f"{cause}, and {INVERSION.in_capture}", INVERSION.change(corrected)
    for mistake in displacements(shape):
        if mistake.undo:
            yield mistake.in_capture, mistake.undo(got)


def _slip(expected: Octets, found: Octets, first: int, shape: Shape) -> str | None:
    """Describe the beats that were dropped or added at beat `first`, if there are any."""
    want, got = expected[first:].tobytes(), found[first:].tobytes()
    size = found.shape[1]
    pattern = size * (-(-_PATTERN_BITS // shape.layout.beat_bits) + 1)
    # A lone wrong beat leaves the ones after it in their places.
    if len(want) == len(got) and want[size : size + pattern] == got[size : size + pattern]:
        return None
    dropped, added = _distance(want, got, pattern), _distance(got, want, pattern)
    distance = min(filter(None, (dropped, added)), default=0)
    if not distance:
        return None
    beats, odd_bytes = divmod(distance, size)
    amount = _counted(distance, "byte") if odd_bytes else _counted(beats, "beat")
    frames = 0 if odd_bytes else _whole_frames(beats, first, shape.frame_beats)
    if 0 < frames < beats:
        amount += f" ({_counted(frames, 'whole frame')})"
    if distance == added:
        return f"{amount} extra at beat {first}, so the rest is shifted late"
    advice = ""
    if frames and not first:
        advice = f" (if that is intended, add --first-frame {frames})"
    return f"{amount} dropped at beat {first}, so the rest is shifted early{advice}"


def _whole_frames(beats: int, first: int, frame_beats: NDArray[np.int64]) -> int:
    """The number of frames, from the one at beat `first`, that fill exactly `beats`; else 0."""
    frame = np.searchsorted(np.cumsum(frame_beats), first, side="right")
    ends = np.cumsum(np.resize(np.roll(frame_beats, -frame), beats))
    return int(np.argmax(ends == beats)) + 1 if beats in ends else 0


def _distance(longer: bytes, shorter: bytes, pattern: int) -> int:
    """How far into `longer` the start of `shorter` turns up; 0 if it does not."""
    if len(shorter) < pattern:
        return len(longer) - len(shorter) if longer.endswith(shorter) else 0
    return max(longer.find(shorter[:pattern], 1), 0)


def _counted(count: int, thing: str) -> str:
    return f"{count} {plural(count, thing)}"
