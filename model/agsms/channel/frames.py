"""Random codewords sent over an AWGN channel, as BPSK or QAM."""

from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..errors import InputError, require_integer
from .link import Link

if TYPE_CHECKING:
    from .quantizer import Clamp, Quantizer

#: The LLR of a shortened column: finite, and at full scale at every width.
KNOWN_ZERO_LLR = 2.0**48
MAX_SEED = 2**64 - 1
MAX_FRAMES = 2**62
_EBN0_LIMIT = 100


class Frames(NamedTuple):
    """Codewords and the real LLRs received for them, one frame per row."""

    sent: NDArray[np.uint8]
    llr: NDArray[np.floating]


def require_ebn0(ebn0: object) -> float:
    """Return `ebn0` as a `float`, or raise `InputError` with the allowed range."""
    if isinstance(ebn0, bool) or not isinstance(ebn0, Real) or not abs(float(ebn0)) <= _EBN0_LIMIT:
        raise InputError(f"Eb/N0 must be from -{_EBN0_LIMIT} to {_EBN0_LIMIT} dB, not {ebn0!r}.")
    return float(ebn0)


def noise_sigma(code: Code, ebn0: float, bits_per_dimension: int = 1) -> float:
    """The noise's standard deviation at `ebn0` dB, for an energy of 1 in each real dimension."""
    if code.k < 1:
        raise InputError(f"{code.name} carries no information, so it has no Eb/N0.")
    return (2 * bits_per_dimension * code.rate * 10 ** (require_ebn0(ebn0) / 10)) ** -0.5


def hard_decision_llr(sigma: float) -> float:
    """log((1 − p) / p), where p = Q(1/σ) is the chance that a hard decision is wrong."""
    from scipy.special import log_ndtr

    return float(log_ndtr(1 / sigma) - log_ndtr(-1 / sigma))


class Channel:
    """The frames of one code, Eb/N0 and seed. Every Eb/N0 scales the same noise."""

    def __init__(self, code: Code, *, ebn0: float, seed: int, link: Link | None = None) -> None:
        from ..simd.memory import aligned, per_thread
        from ..simd.vector import padded_width
        from .transmitter import Qam, Transmitter, permutation

        self._seed = np.uint64(require_integer("seed", seed, 0, MAX_SEED))
        self._width = width = padded_width(code.n)
        self._link = link = link or Link()
        encoder, sigma = code.encoder, noise_sigma(code, ebn0, link.bits_per_dimension)
        if fixed := np.setdiff1d(code.shortened, encoder.information_columns).tolist():
            raise InputError(f"{code.name}: column {fixed[0]} is parity and cannot be shortened.")
        gain, bias = aligned(2 * width, np.float32).reshape(2, width)
        gain[: code.n] = 2 / sigma**2
        gain[[*code.punctured, *code.shortened]] = 0
        bias[list(code.shortened)] = KNOWN_ZERO_LLR
        #: The columns that carry information.
        self.random_columns = np.setdiff1d(encoder.information_columns, code.shortened).astype(
            np.int64
        )
        self._columns, self._bias, self._sigma = code.transmitted, bias, sigma
        if link.is_qam:
            if link.interleaver == "random":
                self._columns = self._columns[permutation(self._seed, self._columns.size)]
            self._qam = Qam(self._columns, link.bits_per_dimension, sigma)
        # For QAM the kernel gives the noise alone.
        shaping = (
            (np.ones_like(gain), 0 * bias, 1.0, 0.0) if link.is_qam else (gain, bias, sigma, 1.0)
        )
        tables = (
            self.random_columns,
            np.array(encoder.parity_columns, np.int64),
            np.ascontiguousarray(encoder.terms, np.int32),
            np.array(encoder.term_start, np.int64),
        )
        self._transmitter = per_thread(
            lambda: Transmitter(
                *tables,
                *shaping,
                *(aligned(width, dtype) for dtype in (np.int64, np.int8, np.float32)),
            )
        )

    def padded_frames(self, start: int, count: int) -> Frames:
        """Frames as the kernel makes them: LLRs in float32, and zeros after column N."""
        from .quantizer import Clamp
        from .transmitter import transmit

        shape = count, self._width
        sent, llr = np.empty(shape, np.uint8), np.empty(shape, np.float32)
        transmit(self._transmitter(), Clamp(), self._seed, start, sent, llr)
        if self._link.is_qam:
            received = self._qam.receive(sent, llr)
            llr[:] = self._bias
            llr[:, self._columns] = received
        elif self._link.channel == "hard":
            size = np.zeros_like(self._bias)
            size[self._columns] = hard_decision_llr(self._sigma)
            llr = np.where(llr < 0, -size, size) + self._bias
        return Frames(sent, llr)

    def fill(
        self, start: int, quantizer: "Quantizer | Clamp", sent: NDArray[Any], values: NDArray[Any]
    ) -> int:
        """Write `padded_frames` into two arrays, through `quantizer`. Count saturated values."""
        from .quantizer import convert_rows
        from .transmitter import transmit

        if self._link.channel == "bpsk":  # Its real LLRs need never be stored.
            return transmit(self._transmitter(), quantizer, self._seed, start, sent, values)
        sent[:], llr = self.padded_frames(start, len(values))
        return convert_rows(quantizer, llr, values)[0]


def make_frames(
    code: Code,
    *,
    ebn0: float,
    count: int,
    seed: int = 0,
    start: int = 0,
    channel: str = "bpsk",
    interleaver: str = "none",
) -> Frames:
    """Make frames `start` to ``start + count``. Each depends on `seed` and its own number alone.

    A punctured column has LLR 0. A shortened one is sent as 0, with an LLR at full scale.
    `channel` is ``bpsk``, ``hard``, ``qam16``, ``qam64`` or ``qam256``, and `interleaver` is
    ``none`` or ``random``.
    """
    start = require_integer("start", start, 0, MAX_FRAMES)
    count = require_integer("count", count, 0, MAX_FRAMES)
    link = Link(channel, interleaver)
    sent, llr = Channel(code, ebn0=ebn0, seed=seed, link=link).padded_frames(start, count)
    return Frames(np.ascontiguousarray(sent[:, : code.n]), llr[:, : code.n].astype(np.float64))
