"""The one list of mistakes in the wiring of a stream.

The capture checker undoes each mistake on the bits of a capture. Co-simulation applies each to the
values of a frame. Both treat a stream as a flat array of elements: bits, or whole values.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import plural

Elements = NDArray[Any]

_LONGEST_SHIFT = 32


class StreamShape(NamedTuple):
    """How the elements of a stream form values, beats and frames. All sizes count elements."""

    per_beat: int
    #: The length of a beat, with its padding.
    beat_size: int
    value_size: int = 1
    #: The widths that the bus may have, where the elements are bits.
    bus_widths: Sequence[int] = ()
    #: The positions that carry values, frame by frame. None for a single frame with no padding.
    frames: Sequence[NDArray[np.intp]] | None = None
    #: Which elements carry values. The last frame may be incomplete, and is then not in `frames`.
    used: NDArray[np.bool_] | slice = slice(None)


class WiringMistake(NamedTuple):
    """What a mistake does to a stream, and its wording in each tool that tries it."""

    change: Callable[[Elements], Elements]
    in_capture: str = ""
    #: ``{}`` stands for the stream or port that has the mistake.
    in_simulation: str = ""
    #: The inverse of `change`. None where `change` is its own inverse, or has none.
    undo: Callable[[Elements], Elements] | None = None


INVERSION = WiringMistake(
    partial(np.bitwise_xor, 1),
    "every bit is inverted",
    "inverted output bits: a positive posterior must give 0",
)


def reorderings(shape: StreamShape) -> Iterator[WiringMistake]:
    """The mistakes that reverse an order. The simpler ones come first."""
    beats = partial(_reverse_in_runs, shape.beat_size)
    for bits in dict.fromkeys(width + -width % 8 for width in shape.bus_widths):
        yield WiringMistake(
            partial(beats, bits, 8), "the bytes of each beat are swapped (endianness)"
        )
    yield WiringMistake(
        partial(beats, shape.per_beat * shape.value_size, shape.value_size),
        "the lanes of each beat are in reverse order (bit reversal; see --lane-order)",
        "reversed lane order: each beat is reversed on {}",
    )
    for bits in dict.fromkeys(shape.bus_widths):
        yield WiringMistake(
            partial(beats, bits, 1), f"the bits of each {bits}-bit beat are reversed"
        )
    yield BYTE_REVERSAL
    for size in (16, 32, 64):
        words = partial(_reverse_in_whole_runs, size)
        yield WiringMistake(partial(words, 8), f"the bytes are swapped in every {size} bits")
        yield WiringMistake(partial(words, 1), f"the bits are reversed in every {size} bits")
    for size in (32, 64):
        halves = partial(_reverse_in_whole_runs, size, size // 2)
        yield WiringMistake(halves, f"the halves of every {size} bits are swapped")
    yield WiringMistake(
        partial(_reverse_frames, shape.frames),
        "the bits of each frame are reversed",
        "reversed bit order: the frame is reversed on {}",
    )


def displacements(shape: StreamShape) -> Iterator[WiringMistake]:
    """The mistakes that move a stream in time, or lose its end."""
    moved = partial(_moved, shape.used)
    for places in range(1, min(_LONGEST_SHIFT, shape.per_beat * shape.value_size - 1) + 1):
        for by, way in ((-places, "early (to the right)"), (places, "late (to the left)")):
            cause = f"the bits are shifted: they come {places} {plural(places, 'place')} {way}"
            yield WiringMistake(partial(moved, by, "wrap"), cause, undo=partial(moved, -by, "wrap"))
    for (size, unit), (sign, way), fill in itertools.product(
        {shape.per_beat: "beat", 1: "place"}.items(),
        ((1, "late"), (-1, "early")),
        ("wrap", "zero", "repeat"),
    ):
        cause = f"address off by one: {{}} are one {unit} {way}"
        yield WiringMistake(partial(moved, sign * size, fill), in_simulation=cause)
    for size, unit in {shape.per_beat: "beat", 1: "value"}.items():
        for repeats, end in ((False, "0"), (True, f"the {unit} before it again")):
            cause = f"last {unit} lost: {{}} end with {end}"
            yield WiringMistake(partial(_end_lost, size, repeats), in_simulation=cause)


def _reverse_in_runs(run: int, span: int, unit: int, elements: Elements) -> Elements:
    """Reverse the order of the units in the first `span` elements of each run."""
    runs = np.pad(elements, (0, -elements.size % run)).reshape(-1, run)
    runs[:, :span] = (
        runs[:, :span].reshape(len(runs), span // unit, unit)[:, ::-1].reshape(-1, span)
    )
    return runs.ravel()[: elements.size]


def _reverse_in_whole_runs(run: int, unit: int, elements: Elements) -> Elements:
    whole = elements.size - elements.size % run
    return np.concatenate([_reverse_in_runs(run, run, unit, elements[:whole]), elements[whole:]])


def _reverse_frames(frames: Sequence[NDArray[np.intp]] | None, elements: Elements) -> Elements:
    changed = elements.copy()
    for positions in [np.arange(elements.size)] if frames is None else frames:
        changed[positions] = elements[positions[::-1]]
    return changed


def _moved(used: NDArray[np.bool_] | slice, by: int, fill: str, elements: Elements) -> Elements:
    """Delay the values by `by` places. `fill` says what takes the places that become free."""
    changed, values = elements.copy(), elements[used]
    moved, free = np.roll(values, by), slice(by) if by > 0 else slice(by, None)
    if fill != "wrap":
        moved[free] = values[free] if fill == "repeat" else 0
    changed[used] = moved
    return changed


def _end_lost(size: int, repeats: bool, elements: Elements) -> Elements:
    first, changed = (elements.size - 1) // size * size, elements.copy()
    changed[first:] = np.roll(elements, size)[first:] * repeats
    return changed


BYTE_REVERSAL = WiringMistake(
    partial(_reverse_in_runs, 8, 8, 1),
    "the bits of each byte are reversed",
    "reversed bit order: each byte of {} is reversed",
)
