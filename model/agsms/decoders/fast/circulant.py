"""The message layout for quasi-cyclic codes, where a bundle moves as one vector.

Each circulant keeps its Z messages in node order, in a *ring* followed by a copy of its first
word. Any rotation of the ring is then one unaligned load.
"""

from typing import Any, NamedTuple

import numpy as np

from ...codes.code import Code
from ...simd.operations import absolute, load, signs, spread, store, store_where, where
from ...simd.vector import LANES
from .graph import Graph, Table, build_graph, ranks, starts, table
from .rules import combine

#: With smaller circulants too many lanes are idle, and `sparse` is faster.
SMALLEST_Z = 6


class CirculantLayout(NamedTuple):
    """Where bundles lie, and where their lanes meet the other edges of their checks."""

    slots: int
    z: int
    block_rows: int
    #: For each bundle: its slot, and whether the ring's end holds a copy of it.
    home: Table
    copied: Table
    sibling_start: Table
    sibling_slot: Table
    #: Circulants by block row.
    row_start: Table
    ring: Table
    shift: Table

    def gather(self, rule: Any, v2c: Any, bundle: int, lanes: int, weights: Any, at: int) -> Any:
        weight, sign = spread(rule.absent, v2c), spread(0, v2c)
        for sibling in range(self.sibling_start[bundle], self.sibling_start[bundle + 1]):
            message = load(v2c, self.sibling_slot[sibling])
            weight = combine(rule, weight, absolute(message))
            sign = sign ^ message
        store(weights, at, weight)
        return signs(sign)

    def scatter(self, v2c: Any, bundle: int, lanes: int, messages: Any) -> None:
        store_where(v2c, self.home[bundle], messages, lanes)
        if self.copied[bundle]:
            store_where(v2c, self.home[bundle] + self.z, messages, lanes)

    def check_parities(self, v2c: Any, parities: Any) -> None:
        for row in range(self.block_rows):
            for check in range(0, self.z, LANES):
                sign = spread(0, v2c)
                for block in range(self.row_start[row], self.row_start[row + 1]):
                    node = check + self.shift[block]
                    sign = sign ^ load(v2c, self.ring[block] + node - self.z * (node >= self.z))
                # Lanes past Z spill into the next block row, which is written later.
                store(parities, row * self.z + check, where(signs(sign), spread(1, parities), 0))


def circulant_tables(code: Code) -> tuple[Graph, CirculantLayout]:
    """Lay out a code whose circulants have at least `SMALLEST_Z` nodes."""
    z, row, column, shift = code.circulants
    words = -(-z // LANES)
    ring = np.arange(row.size) * (words + 1) * LANES
    row_degree = np.bincount(row, minlength=code.m // z)
    row_start = starts(row_degree)

    # Bundles go by block column, then word, then circulant.
    block, word = np.divmod(np.arange(row.size * words), words)
    order = np.lexsort((block, word, column[block]))
    block, lane = block[order], word[order] * LANES

    others = row_degree[row[block]] - 1
    own = np.repeat(block, others)
    sibling = row_start[row[own]] + ranks(others)
    sibling += sibling >= own
    rotation = (np.repeat(lane, others) - shift[own] + shift[sibling]) % z

    layout = CirculantLayout(
        slots=row.size * (words + 1) * LANES,
        z=z,
        block_rows=row_degree.size,
        home=table(ring[block] + lane),
        copied=table(lane == 0),
        sibling_start=table(starts(others)),
        sibling_slot=table(ring[sibling] + rotation),
        row_start=table(row_start),
        ring=table(ring),
        shift=table(shift),
    )
    nodes = np.arange(code.n)
    position = nodes // z * words * LANES + nodes % z
    slot = ring[_edge_blocks(code)] + code.edge_node % z
    return build_graph(code, position, slot), layout


def _edge_blocks(code: Code) -> Any:
    z, row, column, shift = code.circulants
    check, node = code.edge_check, code.edge_node
    diagonals = check // z * code.n + node // z * z + (node - check) % z
    return np.searchsorted(row * code.n + column * z + shift, diagonals)
