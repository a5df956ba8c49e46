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
from ..simd.loops import pointers
from ..simd.operations import cast, lane_numbers, load, minimum, spread, square_root, store, where
from ..simd.vector import LANES, padded_width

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


@inline
def _random(key: Any, position: Any) -> Any:
    """Output number `position`, a uint64 or a vector of them, of the stream `key`."""
    x = key + position * _GOLDEN + _GOLDEN
    x = (x ^ (x >> 30)) * _FIRST_MULTIPLIER
    x = (x ^ (x >> 27)) * _SECOND_MULTIPLIER
    return x ^ (x >> 31)


def permutation(seed: np.uint64, size: int) -> NDArray[np.int64]:
    """The order in which the random interleaver of `seed` sends `size` bits."""
    with np.errstate(over="ignore"):
        keys = _random(_random(seed, np.uint64(2)), np.arange(size, dtype=np.uint64))
    return np.argsort(keys, kind="stable")


@inline
def _encode(link: Any, key: Any, codewords: Any) -> None:
    for column in link.random_columns:
        codewords[column] = _random(key, np.uint64(column))
    terms, slices = pointers(link.terms), pointers(codewords)
    for i, column in enumerate(link.parity_columns):
        parity = 0
        for term in range(link.term_start[i], link.term_start[i + 1]):
            parity ^= slices[terms[term]]
        slices[column] = parity


@inline
def _gaussians(bits: Any) -> Any:
    """Box and Muller's pair. 40 bits set the radius, so the tails reach 7.5 σ."""
    radius = square_root(log((cast(bits >> 24, np.float32) + 0.5) * 2.0**-40) * -2)
    low = cast(bits, np.int32)
    angle = (cast(low & 0x7FFFFF, np.float32) - (2**22 - 0.5)) * (math.pi / 2**23)
    sine, cosine = sin_cos(angle)
    return radius * where((low & 0x800000) > 0, 0 - cosine, cosine), radius * sine


@inline
def _send(link: Any, codewords: Any, bit: int, column: int, noise: Any) -> Any:
    sent = cast((load(codewords, column) >> bit) & 1, np.int8)
    received = noise * link.sigma + (1 - cast(sent, np.float32) * 2) * link.amplitude
    return sent, received * load(link.gain, column) + load(link.bias, column)


@kernel
def transmit(link: Any, seed: Any, start: int, codewords: Any, sent: Any, llr: Any) -> None:
    """Fill the rows of `sent` and `llr` with frames from `start` on. `codewords` is all zeros."""
    information_key, noise_key = _random(seed, np.uint64(0)), _random(seed, np.uint64(1))
    count, width = llr.shape
    for row in range(count):
        frame = start + row
        if row == 0 or frame % _SLICE == 0:
            _encode(link, _random(information_key, np.uint64(frame // _SLICE)), codewords)
        key = _random(noise_key, np.uint64(frame))
        for column in range(0, width, 2 * LANES):
            pair = _gaussians(_random(key, lane_numbers(np.uint64) + column // 2))
            for half in range(2):
                at = column + half * LANES
                bits, values = _send(
                    pointers(link), pointers(codewords), frame % _SLICE, at, pair[half]
                )
                store(pointers(sent), row * width + at, bits)
                store(pointers(llr), row * width + at, values)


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
