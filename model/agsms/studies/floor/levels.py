"""What the channel can deliver for one bit, and how likely each outcome is.

A *level* numbers the outcomes from the worst to the best: it is the quantized LLR times the sent
sign, counted from 0. A *tilt* of their distribution p is one that makes low levels likelier.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx, logsumexp, ndtr, ndtri

from ...channel.frames import hard_decision_llr, noise_sigma
from ...codes.code import Code
from ...config.config import smallest
from ..decoders import StudyDecoder

Reals = NDArray[np.float64]

CHANNELS = ("bpsk", "hard")
#: The divergences from p, in nats per frame, of the tilts of a whole frame. The first is p itself.
FRAME_TILTS = (0, 1.5, 4, 8, 13, 19)

#: A finer quantizer than this many levels on each side of zero is sampled on a coarser grid, which
#: reaches `_LARGEST_LLR`. So is floating point. The grid's step is then about 1/8.
_MOST_LEVELS, _LARGEST_LLR = 511, 64
_NODE_TILTS = 256
#: The strongest tilt of a node has its mean this far above the lowest level.
_LOWEST_MEAN = 0.03
_GUIDE_SIZE = 1024
_TRIED_STRENGTHS = np.concatenate([[0], np.geomspace(1e-4, 700, 600)])


class Sampler(NamedTuple):
    """Distributions of the levels, one per row, in the form from which a kernel draws."""

    cumulative: Reals
    #: For each of equal parts of 0 to 1, the level at which that part begins.
    guide: NDArray[np.int16]

    @classmethod
    def of(cls, probabilities: Reals) -> "Sampler":
        cumulative = np.minimum(np.atleast_2d(probabilities).cumsum(axis=1), 1)
        cumulative[:, -1] = 1
        parts = np.arange(_GUIDE_SIZE) / _GUIDE_SIZE
        guide = [np.searchsorted(row, parts, side="right") for row in cumulative]
        return cls(cumulative, np.array(guide, np.int16))


class Tilts(NamedTuple):
    """The distributions p(level) · exp(strength · score(level) − log_norm), one per row."""

    strength: Reals
    log_norm: Reals
    #: From p, in nats.
    divergence: Reals
    probabilities: Reals


class Levels:
    """The levels of one decoder's input, at one Eb/N0."""

    def __init__(self, code: Code, decoder: StudyDecoder, channel: str, ebn0: float) -> None:
        sigma = noise_sigma(code, ebn0)
        #: A level stands for the LLR ``(level - zero) * step``.
        self.step, self.zero = (
            (2 * hard_decision_llr(sigma), 0.5) if channel == "hard" else _grid(decoder)
        )
        self.all = np.arange(round(2 * self.zero) + 1)
        borders = np.concatenate([[-np.inf], (self.all[1:] - 0.5 - self.zero), [np.inf]])
        self._sigma, self._borders = sigma, (borders * self.step - 2 / sigma**2) * sigma / 2
        normal = self._borders
        #: Whether the levels are the decoder's own, and no coarser.
        self.is_quantizer = (
            channel != "hard"
            and decoder.arithmetic == "fixed"
            and decoder.config.llr_max <= _MOST_LEVELS
        )
        # Each tail is taken from its own side, where it is small and so precise.
        chances = np.where(normal[1:] < 0, np.diff(ndtr(normal)), -np.diff(ndtr(-normal)))
        self.probabilities = np.maximum(chances, 1e-300)
        self.sampler = Sampler.of(self.probabilities)
        self.mean = float(self.probabilities @ self.all)
        #: The noise's standard deviation in levels, as far as a narrow quantizer shows it.
        self.deviation = min(2 / sigma / self.step, self.mean / 3)
        self._transmitted = code.transmitted.size

    def within(self, levels: NDArray[np.integer], quantiles: Reals) -> Reals:
        """The LLR at each of `quantiles` among those that the Gaussian noise gives each level."""
        low, high = self._borders[levels], self._borders[levels + 1]
        side = np.where(high < 0, 1, -1)
        chance = ndtr(side * low) + quantiles * (ndtr(side * high) - ndtr(side * low))
        margin = np.minimum(high - low, 1) / 1000  # so that rounding keeps it in its level
        normal = np.clip(side * ndtri(chance.clip(1e-300, 1 - 1e-16)), low + margin, high - margin)
        return normal * 2 / self._sigma + 2 / self._sigma**2

    def _tilted(self, strength: Reals, score: Reals) -> Tilts:
        logs = np.log(self.probabilities) + np.outer(strength, score)
        log_norm = logsumexp(logs, axis=1)
        tilted = np.exp(logs - log_norm[:, None])
        return Tilts(strength, log_norm, strength * (tilted @ score) - log_norm, tilted)

    @cached_property
    def node_means(self) -> Reals:
        """The mean level of each of `node_tilts`, rising to that of p."""
        return np.linspace(min(_LOWEST_MEAN, self.mean / 2), self.mean, _NODE_TILTS)

    @cached_property
    def node_score(self) -> Reals:
        """The level; but for the two ends, the mean of all that saturates there, on the same scale.

        With the level alone, a tilt would jump from a full top level to the bottom one, and miss
        the levels between.
        """
        score = self.all.astype(np.float64)
        for end, border, side in ((0, self._borders[1], -1), (-1, self._borders[-2], 1)):
            beyond = side * math.sqrt(2 / math.pi) / erfcx(max(side * border, -30) / math.sqrt(2))
            score[end] += (beyond - border) * 2 / self._sigma / self.step - side / 2
        return score

    @cached_property
    def node_tilts(self) -> Tilts:
        """The tilts for the nodes of a pattern, by `node_score`."""
        means = self._tilted(-_TRIED_STRENGTHS, self.node_score).probabilities @ self.all
        strengths = np.interp(-self.node_means, -means, _TRIED_STRENGTHS)
        return self._tilted(-strengths, self.node_score)

    @cached_property
    def node_sampler(self) -> Sampler:
        return Sampler.of(self.node_tilts.probabilities)

    def tilt_of(self, means: Reals) -> NDArray[np.int32]:
        """For each of `means`, the nearest of `node_tilts`."""
        place = np.interp(means, self.node_means, np.arange(_NODE_TILTS))
        return np.rint(place).astype(np.int32)

    @cached_property
    def frame_score(self) -> Reals:
        """log(1 + exp(−LLR / 2)) of each level: what it adds to Gallager's bound on failure."""
        return np.logaddexp(0, (self.zero - self.all) * self.step / 2)

    @cached_property
    def frame_tilts(self) -> Tilts:
        """The tilts of `FRAME_TILTS`, for every node of a frame alike."""
        tried = self._tilted(_TRIED_STRENGTHS, self.frame_score).divergence * self._transmitted
        return self._tilted(np.interp(FRAME_TILTS, tried, _TRIED_STRENGTHS), self.frame_score)

    @cached_property
    def frame_sampler(self) -> Sampler:
        return Sampler.of(self.frame_tilts.probabilities)


def _grid(decoder: StudyDecoder) -> tuple[float, float]:
    """The LLR between neighbouring levels, and the number of levels on each side of zero."""
    if decoder.arithmetic != "fixed":
        return _LARGEST_LLR / (_MOST_LEVELS + 1), _MOST_LEVELS
    config = decoder.config
    # With two's complement, the quantizer itself takes the extra positive level back.
    reach = -smallest(config.llr_bits, config.saturation)
    if reach > _MOST_LEVELS:
        reach = min(reach, math.ceil(_LARGEST_LLR * config.lsbs_per_llr))
    lsbs = math.ceil(reach / (_MOST_LEVELS + 1))
    return lsbs / config.lsbs_per_llr, math.ceil(reach / lsbs)
