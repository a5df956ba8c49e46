"""The Tanner graph as the kernel reads it, and what a message layout must supply."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...codes.code import Code, Indices
from ...simd.compiler import inline_method
from ...simd.vector import LANES

Table = NDArray[np.int32]


@inline_method
def gather(layout: Any, rule: Any, v2c: Any, bundle: int, lanes: int, weights: Any, at: int) -> Any:
    """Combine, for `lanes` of a bundle, the other edges of each one's check.

    The weights go to the vector at ``weights[at]``; the mask of negative c2v is returned.
    """


@inline_method
def scatter(layout: Any, v2c: Any, bundle: int, lanes: int, messages: Any) -> None:
    """Store `lanes` of a bundle's signed weights."""


@inline_method
def check_parities(layout: Any, v2c: Any, parities: Any) -> None:
    """Write, for every check, the XOR of the signs on its edges."""


class Graph(NamedTuple):
    """Adjacency by word for the messages, and by position for the schedule."""

    words: int
    checks: int
    #: For each word: its first node, the lanes in use, and its first bundle.
    first_node: Table
    occupied: Indices
    bundle_start: Table
    #: For each bundle, the lanes that have that edge.
    present: Indices
    #: Edges by position, and by check. A slot is where the layout keeps an edge's message.
    column_start: Table
    column_check: Table
    column_slot: Table
    row_start: Table
    row_position: Table
    row_slot: Table
    #: Ω without a table: Ω_n(x) is ``x * omega_step[position] >> omega_shift``.
    omega_step: NDArray[np.signedinteger]
    omega_shift: int


def table(values: ArrayLike) -> Table:
    """A fresh array of the one type that index tables have, so that no code compiles anew."""
    return np.array(values, np.int32).ravel()


def starts(counts: ArrayLike) -> Indices:
    """Where each run of `counts` entries starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts)])


def ranks(counts: Indices) -> Indices:
    """0 to count − 1 for each of `counts`, one run after another."""
    return np.arange(counts.sum()) - np.repeat(starts(counts)[:-1], counts)


def build_graph(code: Code, position: Indices, slot: Indices) -> Graph:
    """Tabulate `code` for a layout that gives each node a `position` and each edge a `slot`."""
    words = int(position[-1]) // LANES + 1
    degree = np.full(words * LANES, -1)
    degree[position] = code.column_degree
    by_word = degree.reshape(words, LANES)
    bundles = by_word.max(axis=1)
    step, shift = _omega_steps(degree, code.max_column_degree)
    return Graph(
        words=words,
        checks=code.m,
        first_node=table(np.flatnonzero(position % LANES == 0)),
        occupied=_masks(by_word >= 0),
        bundle_start=table(starts(bundles)),
        present=_masks(np.repeat(by_word, bundles, axis=0) > ranks(bundles)[:, None]),
        column_start=table(starts(np.maximum(degree, 0))),
        column_check=table(code.edge_check[code.column_edges]),
        column_slot=table(slot[code.column_edges]),
        row_start=table(code.row_start),
        row_position=table(position[code.edge_node]),
        row_slot=table(slot),
        omega_step=step,
        omega_shift=shift,
    )


def _masks(flags: NDArray[np.bool_]) -> Indices:
    return flags @ (1 << np.arange(LANES))


def _omega_steps(degree: Indices, dv_max: int) -> tuple[NDArray[np.signedinteger], int]:
    # Rounding the step up adds less than dv / 2^shift < 1 / dv to x·dv_max/dv: never a whole unit.
    shift = 2 * dv_max.bit_length()
    step = -(-(dv_max << shift) // np.maximum(degree, 1))
    return step.astype(np.int16 if (dv_max + 1) << shift <= 2**15 else np.int64), shift
