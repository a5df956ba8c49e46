"""Random codewords sent over a channel."""

from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..errors import InputError, require_integer
from .flash import Flash, best_thresholds
from .link import AnyChannel, Harq, Link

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


def noise_sigma(code: Code, ebn0: float, link: Link | None = None) -> float:
    """The noise's standard deviation at `ebn0` dB, for an energy of 1 in each real dimension."""
    if code.k < 1:
        raise InputError(f"{code.name} carries no information, so it has no Eb/N0.")
    link = link or Link()
    return (2 * link.bits_per_dimension * link.rate(code) * 10 ** (require_ebn0(ebn0) / 10)) ** -0.5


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
        self._n = code.n
        self._width = width = padded_width(code.n)
        self._link = link = link or Link()
        encoder, sigma = code.encoder, noise_sigma(code, ebn0, link)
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
        self._transmissions = link.transmissions(code)
        if link.interleaver == "random":
            self._transmissions = [self._columns[permutation(self._seed, self._columns.size)]]
        if link.is_qam:
            bits = int(link.bits_per_dimension)
            self._qams = [Qam(columns, bits, sigma) for columns in self._transmissions]
        if link.user:
            link.user.check(self._transmissions[0].size, sigma)
            if link.identified(code) != link and link.user.behaviour:
                raise InputError(
                    f"the channel {link.user} gives other LLRs than when the run began. Something "
                    "that it loads has changed, or differs between the workers."
                )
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

    def frames(self, start: int, count: int) -> Frames:
        """Frames `start` to ``start + count``, as `make_frames` returns them."""
        sent, llr = (each[:, : self._n] for each in self.padded_frames(start, count))
        return Frames(np.ascontiguousarray(sent), llr.astype(np.float64))

    def padded_frames(self, start: int, count: int) -> Frames:
        """Frames as the kernel makes them: LLRs in float32, and zeros after column N."""
        from .quantizer import Clamp
        from .transmitter import transmit

        shape = count, self._width
        sent, llr = np.empty(shape, np.uint8), np.empty(shape, np.float32)
        transmit(self._transmitter(), Clamp(), self._seed, start, sent, llr)
        channel = self._link.channel
        if isinstance(channel, Harq) or self._link.user:
            llr = self._combined(start, sent)
        elif self._link.is_qam:
            received = self._qams[0].receive(sent, llr)
            llr[:] = self._bias
            llr[:, self._transmissions[0]] = received
        elif channel == "hard":
            size = np.zeros_like(self._bias)
            size[self._columns] = hard_decision_llr(self._sigma)
            llr = np.where(llr < 0, -size, size) + self._bias
        elif isinstance(channel, Flash):
            llr = self._read(channel, llr)
        return Frames(sent, llr)

    def _read(self, flash: Flash, exact: NDArray[np.float32]) -> NDArray[np.float32]:
        """The LLRs of the regions in which the `exact` LLRs of the BPSK frames lie."""
        region = np.zeros(exact.shape, np.uint8)
        for threshold in best_thresholds(flash.reads, self._sigma):
            region += exact >= threshold
        is_sent = np.zeros_like(self._bias)
        is_sent[self._columns] = 1
        return np.array(flash.llrs(self._sigma), np.float32).take(region) * is_sent + self._bias

    def _combined(self, start: int, sent: NDArray[np.uint8]) -> NDArray[np.float32]:
        """For each column, the sum of the LLRs of every bit that carried it."""
        total = np.tile(self._bias, (len(sent), 1))
        for number, columns in enumerate(self._transmissions):
            for row, llr in zip(total, self._received(number, start, sent), strict=True):
                row += np.bincount(columns, llr, self._width)
        return total

    def _received(self, number: int, start: int, sent: NDArray[np.uint8]) -> Iterable[NDArray[Any]]:
        """The LLRs of transmission `number`, in the order of its bits, for each frame."""
        from .transmitter import transmission_noise

        columns, sigma, seed = self._transmissions[number], self._sigma, self._seed
        if user := self._link.user:
            return (
                user.receive(bits, sigma, (int(seed), frame, number))
                .astype(np.float64)
                .clip(-KNOWN_ZERO_LLR, KNOWN_ZERO_LLR)
                for frame, bits in enumerate(sent[:, columns], start)
            )
        noise = transmission_noise(seed, number, start, len(sent), columns.size)
        if self._link.is_qam:
            return self._qams[number].receive(sent, noise)
        symbols = 1 - 2 * sent[:, columns].astype(np.float32)
        return (symbols + noise[:, : columns.size] * sigma) * (2 / sigma**2)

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
    channel: AnyChannel = "bpsk",
    interleaver: str = "none",
) -> Frames:
    """Make frames `start` to ``start + count``. Each depends on `seed` and its own number alone.

    A punctured column has LLR 0. A shortened one is sent as 0, with an LLR at full scale.
    `channel` is ``bpsk``, ``hard``, ``qam16``, ``qam64`` or ``qam256``; or a `Flash`, a `Harq`
    or your own `ChannelModel`. `interleaver` is ``none`` or ``random``.
    """
    start = require_integer("start", start, 0, MAX_FRAMES)
    count = require_integer("count", count, 0, MAX_FRAMES)
    link = Link(channel, interleaver)
    return Channel(code, ebn0=ebn0, seed=seed, link=link).frames(start, count)
