"""Flash memory: BPSK over AWGN, of which a few reads tell only the region between thresholds."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from numbers import Real

from ..errors import InputError, argument, plural, require_integer

MAX_READS = 7
_LARGEST_LEVEL = 1e6
#: The search for thresholds ends when none moves by this share, or after this many steps.
_SETTLED, _MOST_STEPS = 1e-10, 2000
#: With more noise the search loses its precision, and the thresholds only scale with the noise.
_WIDEST_SIGMA = 1e3


@dataclass(frozen=True)
class Flash:
    """Cells at +1 or −1 with Gaussian noise, each read at 1 to 7 thresholds.

    The thresholds maximize the mutual information at each Eb/N0. Each region between them gives its
    exact LLR, unless `levels` fixes the magnitudes, from the weakest to the strongest. With an even
    number of reads, the middle region gives 0 and has no entry in `levels`.
    """

    reads: int = 1
    _: KW_ONLY
    levels: Sequence[float] = ()

    def __post_init__(self) -> None:
        reads = require_integer(argument("reads"), self.reads, 1, MAX_READS)
        name = argument("levels", as_flag="--llr-levels")
        levels = tuple(self.levels) if isinstance(self.levels, Iterable) else (self.levels,)
        if not all(isinstance(v, Real) and 0 < float(v) <= _LARGEST_LEVEL for v in levels):
            raise InputError(f"{name} must be LLRs above 0 and up to 1e6, not {self.levels!r}.")
        if levels and len(levels) != (count := level_count(reads)):
            raise InputError(
                f"{name} must have {count} {plural(count, 'value')} for {reads} "
                f"{plural(reads, 'read')}, not {len(levels)}."
            )
        if list(levels) != sorted(levels):
            raise InputError(f"{name} must go from the weakest LLR to the strongest.")
        object.__setattr__(self, "reads", reads)
        object.__setattr__(self, "levels", tuple(map(float, levels)))

    def thresholds(self, sigma: float) -> list[float]:
        """The read voltages, ascending, for noise of standard deviation `sigma`."""
        return [llr * sigma**2 / 2 for llr in best_thresholds(self.reads, sigma)]

    def llrs(self, sigma: float) -> list[float]:
        """The LLR of each region, from below the lowest threshold to above the highest."""
        upper = self.levels or _upper_llrs(self.thresholds(sigma)[self.reads // 2 :], sigma)
        return _mirrored(upper, with_zero=self.reads % 2 == 0)

    def __str__(self) -> str:
        levels = "/".join(f"{level:.15g}" for level in self.levels)
        return f"flash {self.reads} {plural(self.reads, 'read')}{levels and f' levels {levels}'}"


def level_count(reads: int) -> int:
    """How many LLR magnitudes other than 0 that many reads give."""
    return (reads + 1) // 2


@lru_cache(maxsize=256)
def best_thresholds(reads: int, sigma: float) -> tuple[float, ...]:
    """The thresholds with the most mutual information, as LLRs of the unquantized channel.

    This is Lloyd's iteration. It finds the LLR of each region, and then moves each threshold to
    where the regions on its two sides lose the same information.
    """
    if sigma > _WIDEST_SIGMA:
        return tuple(llr * _WIDEST_SIGMA / sigma for llr in best_thresholds(reads, _WIDEST_SIGMA))
    at_zero, volts = [0.0] * (reads % 2), sigma**2 / 2
    upper = [min(2 / sigma, 4) * (place + 1) / level_count(reads) for place in range(reads // 2)]
    for _ in range(_MOST_STEPS):
        llrs = _upper_llrs([llr * volts for llr in at_zero + upper], sigma)
        pairs = itertools.pairwise(llrs if at_zero else [0.0, *llrs])
        before, upper = upper, [_boundary(weak, strong) for weak, strong in pairs]
        if all(math.isclose(a, b, rel_tol=_SETTLED) for a, b in zip(before, upper, strict=True)):
            break
    return tuple(_mirrored(upper, with_zero=bool(at_zero)))


def _mirrored(upper: Sequence[float], *, with_zero: bool) -> list[float]:
    return [*(-value for value in reversed(upper)), *[0.0] * with_zero, *upper]


def _upper_llrs(thresholds: Sequence[float], sigma: float) -> list[float]:
    """The LLR of the region above each of the ascending `thresholds`, none of them negative."""
    return [
        _log_chance((low - 1) / sigma, (high - 1) / sigma)
        - _log_chance((low + 1) / sigma, (high + 1) / sigma)
        for low, high in itertools.pairwise([*thresholds, math.inf])
    ]


def _log_chance(low: float, high: float) -> float:
    """The log of the chance that a standard normal value lies between `low` and `high`."""
    from scipy.special import log_ndtr

    if low + high > 0:  # Only the lower tail is precise.
        low, high = -high, -low
    return float(log_ndtr(high)) + math.log(-math.expm1(log_ndtr(low) - log_ndtr(high)))


def _boundary(weak: float, strong: float) -> float:
    """The LLR whose divergence from both of these LLRs is the same."""
    doubt = math.log1p(math.exp(-weak)) - math.log1p(math.exp(-strong))
    return math.log((strong - weak) / doubt - 1)
