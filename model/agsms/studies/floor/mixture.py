"""The distribution q from which importance sampling draws, and how it learns from failures.

A *pattern* is a set of nodes, each with a mean level to which it is tilted. It stands for all its
cyclic shifts. The *components* of q are the tilts of a whole frame, and after them the patterns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codes.graph import Indices
from .kernels import PatternTables
from .levels import FRAME_TILTS, Levels, Reals

#: The most nodes of a pattern.
PATTERN_NODES = 24
WHOLE = len(FRAME_TILTS)

_MOST_PATTERNS, _IDLE_SHARE = 1000, 0.002
#: How far the latest frames move a component's share, against all earlier ones.
_LEARNING = 0.6
#: With an effective sample of this size, a pattern's means move half way to the measured ones.
_HALF_WAY = 4


class Patterns(NamedTuple):
    """A row for each pattern. Places that it does not need have the node −1."""

    nodes: NDArray[np.int32]
    means: Reals

    @classmethod
    def none(cls) -> "Patterns":
        return cls(np.empty((0, PATTERN_NODES), np.int32), np.empty((0, PATTERN_NODES)))

    def rows(self, chosen: NDArray[np.integer] | NDArray[np.bool_]) -> "Patterns":
        return Patterns(self.nodes[chosen], self.means[chosen])

    def divergence(self, levels: Levels) -> Reals:
        """Each pattern's divergence from p. Its chance of arising by itself is about exp(−that)."""
        each = levels.node_tilts.divergence[levels.tilt_of(self.means)]
        return each.sum(axis=1, where=self.nodes >= 0)

    def tables(self, levels: Levels, z: int) -> PatternTables:
        tilt, tilts = levels.tilt_of(self.means), levels.node_tilts
        factors = (values[tilt].astype(np.float32) for values in (tilts.strength, tilts.log_norm))
        return PatternTables(z, (self.nodes >= 0).sum(axis=1), self.nodes, tilt, *factors)

    def first_shifts(self, z: int) -> "Patterns":
        """Each pattern that has nodes: sorted, and in a shift that all its shifts lead to."""
        given = self.rows(self.nodes[:, 0] >= 0)
        nodes, means = np.full_like(given.nodes, -1), np.zeros_like(given.means)
        for row, used in enumerate(given.nodes >= 0):
            block, offset = np.divmod(given.nodes[row, used], z)
            shifts = (block * z + (offset - shift) % z for shift in offset[block == block.min()])
            first = min(shifts, key=lambda shifted: sorted(shifted.tolist()))
            order = np.argsort(first)
            nodes[row, : order.size] = first[order]
            means[row, : order.size] = given.means[row, used][order]
        return Patterns(nodes, means)


class Mixture(NamedTuple):
    """q: some patterns, and the chance of drawing each component."""

    patterns: Patterns
    chances: Reals

    @classmethod
    def plain(cls) -> "Mixture":
        """The channel's own distribution."""
        return cls(Patterns.none(), np.eye(WHOLE)[0])


class Library(NamedTuple):
    """The patterns found so far, and each component's share of the failures."""

    patterns: Patterns
    #: NaN for a pattern that has not been drawn from yet.
    shares: Reals

    @classmethod
    def empty(cls) -> "Library":
        return cls(Patterns.none(), np.full(WHOLE, 0.02))

    def extended(self, found: Patterns, z: int, most: int | None = None) -> "Library":
        """Add the first `most` of `found` that are no shift of a known pattern."""
        found = found.first_shifts(z)
        known = {nodes.tobytes(): -1 for nodes in self.patterns.nodes}
        new = [
            r for r, nodes in enumerate(found.nodes) if known.setdefault(nodes.tobytes(), r) == r
        ]
        added = found.rows(np.array(new[:most], np.int64))
        nodes, means = self.patterns
        patterns = Patterns(np.vstack([nodes, added.nodes]), np.vstack([means, added.means]))
        return Library(patterns, np.append(self.shares, np.full(len(added.nodes), np.nan)))

    def without_idle(self, found: Patterns, z: int) -> "Library":
        """Drop those patterns on the nodes of `found` that explain almost no failures.

        Their means do not suit the failures there, and would keep better ones out.
        """
        again = {nodes.tobytes() for nodes in found.first_shifts(z).nodes}
        known = np.array([nodes.tobytes() in again for nodes in self.patterns.nodes], np.bool_)
        return self._only(np.flatnonzero(~(known & (self.shares[WHOLE:] < _IDLE_SHARE))))

    def _only(self, kept: Indices) -> "Library":
        shares = np.concatenate([self.shares[:WHOLE], self.shares[WHOLE + kept]])
        return Library(self.patterns.rows(kept), shares)

    def moved(self, old: Levels, new: Levels) -> "Library":
        """The library with the shares that are expected at another Eb/N0."""
        if not len(self.patterns.nodes):
            return self
        change = self.patterns.divergence(old) - self.patterns.divergence(new)
        shares = self.shares[WHOLE:]
        changed = shares * np.exp(change - change.max())
        changed *= np.nansum(shares) / (np.nansum(changed) or 1)
        return self._replace(shares=np.concatenate([self.shares[:WHOLE], changed]))

    def _merits(self, levels: Levels) -> Reals:
        """How much each pattern deserves to be drawn."""
        shares, divergence = self.shares[WHOLE:], self.patterns.divergence(levels)
        measured = np.nan_to_num(shares)
        terms = [
            (0.45, measured),
            (0.25, np.sqrt(measured)),
            (0.15, np.exp(divergence.min() - divergence)),
            (0.05, np.ones_like(measured)),
            (0.4, np.isnan(shares)),
        ]
        return np.sum([part * term / (term.sum() or 1) for part, term in terms], axis=0)

    def pruned(self, levels: Levels) -> "Library":
        """The library without its least useful patterns, if it has too many."""
        if len(self.patterns.nodes) <= _MOST_PATTERNS:
            return self
        best = np.argsort(-self._merits(levels), kind="stable")[:_MOST_PATTERNS]
        return self._only(np.sort(best))

    def mixture(self, levels: Levels) -> Mixture:
        """q, in which every component has some chance, and the successful ones the most."""
        whole = 0.01 + 0.7 * self.shares[:WHOLE]
        if not len(self.patterns.nodes):
            return Mixture(self.patterns, whole / whole.sum())
        merits = self._merits(levels)
        rest = merits / merits.sum() * (1 - whole.sum())
        return Mixture(self.patterns, np.concatenate([whole, rest]))

    def refitted(self, components: Indices, values: NDArray[np.int16], weights: Reals) -> "Library":
        """Learn from failing frames: the component of each, its pattern's levels, its weight."""
        count, weights = self.shares.size, weights / weights.sum()
        total = np.bincount(components, weights, count)
        shares = _LEARNING * total + (1 - _LEARNING) * self.shares
        sums = np.zeros((count, PATTERN_NODES))
        np.add.at(sums, components, weights[:, None] * values)
        squares = np.bincount(components, weights**2, count)
        seen = WHOLE + np.flatnonzero(squares[WHOLE:] > 0)
        size = total[seen, None] ** 2 / squares[seen, None]
        means = self.patterns.means.copy()
        step = sums[seen] / total[seen, None] - means[seen - WHOLE]
        means[seen - WHOLE] += size / (size + _HALF_WAY) * step
        shares = np.where(np.isnan(shares), total, shares)
        return Library(self.patterns._replace(means=means), shares / shares.sum())
