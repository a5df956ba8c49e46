"""Random codewords sent as BPSK over an AWGN channel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .codes.code import Code


class Frames(NamedTuple):
    """Codewords and the real LLRs received for them, one frame a row."""

    sent: NDArray[np.uint8]
    llr: NDArray[np.floating]


def noise_sigma(code: Code, ebn0: float) -> float:
    """The noise's standard deviation at `ebn0` dB, for symbols of ±1."""
    return (2 * code.rate * 10 ** (ebn0 / 10)) ** -0.5


def make_frames(code: Code, *, ebn0: float, count: int, seed: int = 0, start: int = 0) -> Frames:
    """Make frames `start` to ``start + count``. Each depends on `seed` and its own number alone."""
    information = np.empty((count, code.encoder.k), np.uint8)
    noise = np.empty((count, code.n))
    for row in range(count):
        generator = np.random.default_rng([seed, start + row])
        information[row] = generator.integers(0, 2, code.encoder.k)
        noise[row] = generator.standard_normal(code.n)
    sent = code.encoder.encode(information)
    sigma = noise_sigma(code, ebn0)
    return Frames(sent, 2 * (1.0 - 2.0 * sent + sigma * noise) / sigma**2)
