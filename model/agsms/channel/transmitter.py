"""The channel's compiled kernels: random information, encoding, Gaussian noise, and QAM.

Vector sets and saved studies depend on every detail here, because a seed must keep its frames.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codes.graph import Indices
from ..simd.compiler import inline, kernel
from ..simd.elementary import exp, log, sin_cos
from ..simd.loops import pointers, span
from ..simd.operations import (
    cast,
    count_lanes,
    lane_numbers,
    load,
    minimum,
    spread,
    square_root,
    store,
    view,
    where,
)
from ..simd.vector import LANES, padded_width
from .quantizer import convert

# Random numbers are SplitMix64 outputs, addressed by seed, frame and position, so any frame can be
# made without those before it.

#: Frames encoded at once, one in each bit of an integer.
_SLICE = 64

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


class Transmitter(NamedTuple):
    """A code's encoder and its channel. A column's LLR is ``gain * received + bias``."""

    random_columns: NDArray[np.int64]
    parity_columns: NDArray[np.int64]
    terms: NDArray[np.int32]
    term_start: NDArray[np.int64]
    gain: NDArray[np.float32]
    bias: NDArray[np.float32]
    sigma: float
    #: The amplitude of the BPSK symbols: 1, or 0 to get the noise alone.
    amplitude: float
    #: One thread's memory, by column: 64 codewords, eight of those, and one frame's noise.
    codewords: NDArray[np.int64]
    eight_frames: NDArray[np.int8]
    noise: NDArray[np.float32]


@inline
def _mix(x: Any) -> Any:
    x = (x ^ (x >> 30)) * _FIRST_MULTIPLIER
    x = (x ^ (x >> 27)) * _SECOND_MULTIPLIER
    return x ^ (x >> 31)


@inline
def random_word(key: Any, position: Any) -> Any:
    """Output number `position`, a uint64 or an array of them, of the stream `key`."""
    return _mix(key + position * _GOLDEN + _GOLDEN)


def permutation(seed: np.uint64, size: int) -> NDArray[np.int64]:
    """The order in which the random interleaver of `seed` sends `size` bits."""
    with np.errstate(over="ignore"):
        keys = random_word(random_word(seed, np.uint64(2)), np.arange(size, dtype=np.uint64))
    return np.argsort(keys, kind="stable")


@inline
def _encode(link: Any, key: Any) -> None:
    terms, codewords = pointers(link.terms), pointers(link.codewords)
    for column in link.random_columns:
        codewords[column] = random_word(key, np.uint64(column))
    for i, column in enumerate(link.parity_columns):
        parity = 0
        for term in span(link.term_start[i], link.term_start[i + 1]):
            parity ^= codewords[terms[term]]
        codewords[column] = parity


@inline
def _gaussians(key: Any, noise: Any, width: int) -> None:
    """Box and Muller's pairs, `LANES` apart. 40 bits set the radius, so the tails reach 7.5 σ.

    Each step has a loop of its own, because the processor overlaps the turns of a short loop.
    """
    counter = key + (lane_numbers(np.uint64) + 1) * _GOLDEN
    for at in span(0, width, 2 * LANES):
        bits, counter = _mix(counter), counter + spread(LANES, counter) * _GOLDEN
        store(noise, at, cast(bits >> 24, np.float32))
        store(noise, at + LANES, view(cast(bits, np.int32), np.float32))
    for at in span(0, width, 2 * LANES):
        store(noise, at, log((load(noise, at) + 0.5) * 2.0**-40) * -2)
    for at in span(0, width, 2 * LANES):
        radius, low = square_root(load(noise, at)), view(load(noise, at + LANES), np.int32)
        angle = (cast(low & 0x7FFFFF, np.float32) - (2**22 - 0.5)) * (math.pi / 2**23)
        sine, cosine = sin_cos(angle)
        store(noise, at, radius * where((low & 0x800000) > 0, 0 - cosine, cosine))
        store(noise, at + LANES, radius * sine)


@kernel
def transmit(
    arrays: Any, quantizer: Any, seed: Any, start: int, sent_rows: Any, value_rows: Any
) -> int:
    """Fill the rows with frames from `start` on. Return how many values are saturated."""
    information_key, noise_key = random_word(seed, np.uint64(0)), random_word(seed, np.uint64(1))
    (count, width), saturated = value_rows.shape, 0
    link, sent, values = pointers(arrays), pointers(sent_rows), pointers(value_rows)
    codewords, eight_frames, noise = link.codewords, link.eight_frames, link.noise
    for row in span(0, count):
        frame = start + row
        if row == 0 or frame % _SLICE == 0:
            _encode(arrays, random_word(information_key, np.uint64(frame // _SLICE)))
        if row == 0 or frame % 8 == 0:
            for at in span(0, width, LANES):
                store(eight_frames, at, cast(load(codewords, at) >> (frame % _SLICE & -8), np.int8))
        _gaussians(random_word(noise_key, np.uint64(frame)), noise, width)
        for at in span(0, width, LANES):
            zeros = load(eight_frames, at) & (1 << frame % 8) == 0
            symbols = where(zeros, spread(link.amplitude, noise), -link.amplitude)
            received = load(noise, at) * link.sigma + symbols
            llr = received * load(link.gain, at) + load(link.bias, at)
            converted, ends = convert(quantizer, llr, values)
            store(sent, row * width + at, where(zeros, spread(0, sent), 1))
            store(values, row * width + at, converted)
            saturated += count_lanes(ends)
    return saturated


def transmission_noise(
    seed: np.uint64, transmission: int, start: int, count: int, size: int
) -> NDArray[np.float32]:
    """Noise of variance 1 for one of the transmissions of frames `start` on, in padded rows."""
    noise = np.empty((count, padded_width(size)), np.float32)
    _fill_noise(seed, np.uint64(3 + transmission), start, noise)
    return noise


@kernel
def _fill_noise(seed: Any, stream: Any, start: int, rows: Any) -> None:
    key = random_word(seed, stream)
    for row in span(0, rows.shape[0]):
        _gaussians(random_word(key, np.uint64(start + row)), pointers(rows[row]), rows.shape[1])


# Gray QAM is mapped as in 3GPP TS 38.211, section 5.1. A symbol's even bits set its real part and
# its odd bits its imaginary part, so each dimension is an amplitude that is demapped on its own.

_FAR = 1e30
#: A likelihood of e^-60 times the largest one is far below the precision of their sum.
_NEGLIGIBLE = 60.0


def amplitudes(bits: int) -> NDArray[np.float64]:
    """The amplitude of each label of `bits` bits, at a mean energy of 1. Bit 0 is the sign."""
    signs = 1 - 2 * (np.arange(2**bits)[:, None] >> np.arange(bits) & 1)
    level = np.ones(2**bits)
    for bit in range(bits - 1, 0, -1):
        level = 2 ** (bits - bit) - signs[:, bit] * level
    return signs[:, 0] * level / math.sqrt((4**bits - 1) / 3)


class Qam:
    """A QAM channel for the bits of `columns`, in that order. Zeros fill up the last symbol."""

    def __init__(self, columns: Indices, bits: int, sigma: float) -> None:
        self._columns, self._bits, self._sigma = columns, bits, np.float32(sigma)
        self._levels = amplitudes(bits).astype(np.float32)
        self._dimensions = 2 * -(-columns.size // (2 * bits))
        self._width = padded_width(self._dimensions)
        symbol, place = np.divmod(np.arange(columns.size), 2 * bits)
        #: Where each bit lies in a table with a row for each bit of a label.
        self._places = place // 2 * self._width + 2 * symbol + place % 2

    def receive(self, sent: NDArray[np.uint8], noise: NDArray[np.float32]) -> NDArray[np.float32]:
        """The LLRs of `columns`. Dimension d takes column d of `noise`, whose variance is 1."""
        table = np.zeros((len(sent), self._bits, self._width), np.uint8)
        table.reshape(len(sent), self._bits * self._width)[:, self._places] = sent[:, self._columns]
        labels = sum(table[:, bit] << bit for bit in range(self._bits))
        received = self._levels[labels] + noise[:, : self._width] * self._sigma
        llr = np.empty((len(sent), self._bits * self._width), np.float32)
        demap(received, self._levels, np.float32(0.5) / self._sigma**2, llr)
        return llr[:, self._places]


@inline
def _cost(received: Any, levels: Any, weight: Any, bit: int, value: int) -> Any:
    """−log of the likelihoods' sum over the labels whose `bit` is `value`."""
    nearest = spread(_FAR, received)
    for label in range(levels.size):
        if label >> bit & 1 == value:
            distance = received - levels[label]
            nearest = minimum(nearest, distance * distance * weight)
    total = spread(0.0, received)
    for label in range(levels.size):
        if label >> bit & 1 == value:
            distance = received - levels[label]
            total = total + 1 / exp(minimum(distance * distance * weight - nearest, _NEGLIGIBLE))
    return nearest - log(total)


@kernel
def demap(received: Any, levels: Any, weight: Any, llr: Any) -> None:
    """Fill each row of `llr` with one row of LLRs for each bit of a label. `weight` is 1 / 2σ²."""
    count, width = received.shape
    bits = llr.shape[1] // width
    for row in range(count):
        for column in range(0, width, LANES):
            values = load(pointers(received), row * width + column)
            for bit in range(bits):
                ratio = _cost(values, levels, weight, bit, 1) - _cost(
                    values, levels, weight, bit, 0
                )
                store(pointers(llr), (row * bits + bit) * width + column, ratio)
