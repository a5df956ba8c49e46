"""Importance sampling: finding the patterns that make a decoder fail, and measuring their rate."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ...codes.code import Code
from ...codes.graph import Indices
from . import kernels
from .levels import Reals
from .mixture import PATTERN_NODES, WHOLE, Library, Mixture, Patterns
from .tasks import SMALLEST_WEIGHT, Drawn, Rows, distil, draw, walk, wrong_bits
from .trial import FloorTrial

#: Frames for one round of learning, and for the estimate.
_ROUND_FRAMES, _FINAL_FRAMES = 5000, 16_000
#: Weights are clipped so that this many frames of the largest weight would make up their sum.
_ROUND_CLIP, _FINAL_CLIP = 20, 40
_IMPULSES, _LARGEST_IMPULSE = 5000, 16
#: An impulse is less likely than a failure by up to this many nats.
_IMPULSE_RANGE = 45
#: How many failures are walked in one search, and how many of those are distilled.
_WALKERS, _DISTILLED = 64, 40
_SEARCH_STEPS, _CHECK_STEPS = 16, 32
#: q covers a failure poorly if its weight is this many times the error rate.
_GAP = 30
#: Sets of wrong bits become patterns as they are, up to this many per round and with up to this
#: many odd checks.
_HARVEST, _MOST_ODD = 60, 4


class Sampled(NamedTuple):
    """What importance sampling measured at one Eb/N0."""

    mixture: Mixture
    #: The weight at which the frames were clipped. q *covers* the share ``clip / weight`` of a
    #: heavier failure, and the whole of a lighter one.
    clip: float
    #: The rate of the failures that q covers, and its variance.
    fer: float
    variance: float
    #: The share that q covers of the failures which a walk reaches from those.
    nearby_cover: float
    #: Typical failures among them.
    frames: Rows

    def uncovered(self, weights: Reals) -> Reals:
        """The share of each failure with these `weights` that `fer` leaves out."""
        return 1 - np.minimum(1, self.clip / weights)


def odd_checks(code: Code, nodes: NDArray[np.integer]) -> Indices:
    """For each row of `nodes`, where −1 is no node: the checks with an odd number of them."""
    rows, places = np.nonzero(nodes >= 0)
    ones = np.ones(max(rows.size, code.edges), np.int32)
    sets = scipy.sparse.csr_array(
        (ones[: rows.size], (rows, nodes[rows, places])), (len(nodes), code.n)
    )
    checks = scipy.sparse.csc_array(
        (ones[: code.edges], code.edge_node, code.row_start), (code.n, code.m)
    )
    counts = sets @ checks
    counts.data %= 2
    return counts.sum(axis=1)


def _clip(weights: Reals, count: int) -> float:
    """The weight W for which the weights, clipped at W, sum to `count` times W."""
    falling = np.sort(weights)[::-1]
    count = min(count, max(1, weights.size // 4))
    limits = np.cumsum(falling[::-1])[::-1][:count] / (count - np.arange(count))
    return float(limits[np.argmax(falling[:count] <= limits)])


def learn(trial: FloorTrial, library: Library, fer: float, rounds: int) -> Library:
    """Improve `library` at an Eb/N0 where the error rate is about `fer`."""
    for number in range(rounds):
        if number % 2 == 0:
            library = _try_impulses(trial, library, fer).pruned(trial.levels)
        library, drawn, rates = _refit(trial, library)
        if rates.size:
            fer = float(rates.sum())
            library = _harvest(trial, _fill_gaps(trial, library, drawn, rates), drawn)
    return _refit(trial, library.pruned(trial.levels))[0]


def _refit(trial: FloorTrial, library: Library) -> tuple[Library, Drawn, Reals]:
    """Draw frames, and fit the library to them. Also give each failure's part of the error rate."""
    count = trial.scaled(_ROUND_FRAMES)
    drawn = trial.draw(library.mixture(trial.levels), count)
    if not drawn.weights.size:
        return library, drawn, drawn.weights
    rates = np.minimum(drawn.weights, _clip(drawn.weights, _ROUND_CLIP)) / count
    return library.refitted(drawn.components, drawn.values, rates), drawn, rates


def _try_impulses(trial: FloorTrial, library: Library, fer: float) -> Library:
    """Weaken random sets of nodes with few odd checks, and learn from the likeliest failures."""
    code, levels, count = trial.code, trial.levels, trial.scaled(_IMPULSES)
    nodes = np.full((count, PATTERN_NODES), -1, np.int32)
    checks = code.edge_check[code.column_edges]
    graph = kernels.Adjacency(code.column_start, checks, code.row_start, code.edge_node)
    sizes = 1 + (trial.uniform(count) * _LARGEST_IMPULSE).astype(np.int64)
    kernels.grow(graph, trial.keys(count), sizes, nodes)
    divergence = trial.uniform(count) * _IMPULSE_RANGE - math.log(fer)
    each = divergence / ((nodes >= 0) & trial.bench.is_sent[nodes]).sum(axis=1).clip(1)
    means = np.interp(-each, -levels.node_tilts.divergence, levels.node_means)
    impulses = Patterns(nodes, np.repeat(means[:, None], PATTERN_NODES, axis=1))
    mixture = library.mixture(levels)
    drawn = trial.run(draw, (impulses, mixture), trial.keys(count), WHOLE + np.arange(count))
    failed = impulses.rows(drawn.components - WHOLE)
    tables, sent = failed.tables(levels, code.z), trial.bench.is_sent[failed.nodes]
    terms = tables.strength * levels.node_score[drawn.values] - tables.log_norm
    rarity = terms.sum(axis=1, where=sent & (failed.nodes >= 0))
    # A pattern of q that matched the impulse would be drawn once in some thousands of frames.
    unknown = np.flatnonzero(np.log(drawn.weights) > math.log(1000) - rarity)
    likeliest = unknown[np.argsort(rarity[unknown], kind="stable")[: trial.scaled(_WALKERS)]]
    frames = trial.frames(impulses, drawn, likeliest)
    frames = trial.run(walk, (mixture, _SEARCH_STEPS), frames, trial.keys(len(frames))).frames
    return _add_causes(trial, _harvest(trial, library, drawn), frames)


def _fill_gaps(trial: FloorTrial, library: Library, drawn: Drawn, rates: Reals) -> Library:
    """Walk from typical failures, and learn from those that q covers worst."""
    mixture = library.mixture(trial.levels)
    typical = trial.resample(rates, trial.scaled(_WALKERS))
    start = trial.frames(library.patterns, drawn, typical)
    frames, weights = trial.run(walk, (mixture, _SEARCH_STEPS), start, trial.keys(len(start)))
    worst = np.argsort(-weights, kind="stable")[: trial.scaled(_DISTILLED)]
    return _add_causes(trial, library, frames[worst[weights[worst] > _GAP * rates.sum()]])


def _add_causes(trial: FloorTrial, library: Library, frames: Rows) -> Library:
    """Add as patterns the bits that are wrong after each frame, and the levels that caused that."""
    wrong, causes = trial.run(wrong_bits, (), frames), trial.run(distil, (), frames)
    # One frame's levels are partly chance, so they are pulled towards their mean.
    causes = causes._replace(means=(causes.means + _row_means(trial, causes)) / 2)
    wrong = wrong._replace(means=np.minimum(_row_means(trial, wrong), trial.levels.zero))
    z = trial.code.z
    return library.without_idle(causes, z).extended(causes, z).extended(wrong, z)


def _row_means(trial: FloorTrial, patterns: Patterns) -> Reals:
    """Each pattern's mean over its transmitted nodes, in every place."""
    used = (patterns.nodes >= 0) & trial.bench.is_sent[patterns.nodes]
    means = patterns.means.sum(axis=1, where=used) / used.sum(axis=1).clip(1)
    return np.repeat(means[:, None], PATTERN_NODES, axis=1)


def _harvest(trial: FloorTrial, library: Library, drawn: Drawn) -> Library:
    """Add as patterns the smallest sets of wrong bits that leave few checks odd."""
    sizes, odd = (drawn.wrong >= 0).sum(axis=1), odd_checks(trial.code, drawn.wrong)
    usable = np.flatnonzero((sizes > 3) & (odd <= _MOST_ODD))
    # Most sets are shifts of each other, so only one is taken of those on the same block columns.
    blocks = drawn.wrong[usable] // trial.code.z
    usable = usable[np.unique(blocks, axis=0, return_index=True)[1]]
    best = usable[np.argsort(sizes[usable] + 4 * odd[usable], kind="stable")[: 10 * _HARVEST]]
    means = np.minimum(drawn.wrong_level[best], trial.levels.zero)
    found = Patterns(drawn.wrong[best], np.repeat(means[:, None], PATTERN_NODES, axis=1))
    return library.extended(found, trial.code.z, _HARVEST)


def measure(trial: FloorTrial, library: Library, kept: int, effort: int = 1) -> Sampled | None:
    """Measure on fresh frames, and keep `kept` of the failures; None if the rate is too low."""
    mixture, count = library.mixture(trial.levels), effort * trial.scaled(_FINAL_FRAMES)
    drawn = trial.draw(mixture, count)
    if not drawn.weights.size or (clip := _clip(drawn.weights, _FINAL_CLIP)) < SMALLEST_WEIGHT**0.8:
        return None
    rates = np.minimum(drawn.weights, clip) / count
    fer = float(rates.sum())
    start = trial.frames(mixture.patterns, drawn, trial.resample(rates, trial.scaled(_WALKERS)))
    weights = trial.run(walk, (mixture, _CHECK_STEPS), start, trial.keys(len(start))).weights
    cover = float(np.minimum(1, clip / weights).mean())
    frames = trial.frames(mixture.patterns, drawn, trial.resample(rates, kept))
    return Sampled(mixture, clip, fer, float((rates**2).sum() - fer**2 / count), cover, frames)
