"""Mistakes in a design's copy of H: a wrong shift, a missing edge, an untested check.

There are thousands, so they are made as they are needed. The argument `suspects` lists the edges,
with those nearest to the first wrong node first.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from agsms import Code

from ...observation import Integers
from ..mistake import DesignSpec, Mistake, Region
from .check_nodes import edges_left_out
from .control import incomplete_syndrome

#: The part of a design that has the wrong H. `_rewired` yields the first three in this order.
Where = Literal["everywhere", "messages", "syndrome", "one side"]


class Block(NamedTuple):
    """One circulant. In a code without circulants, one edge."""

    name: str
    shift: int
    edges: Integers


def blocks(code: Code, suspects: Integers) -> Iterator[Block]:
    """The circulants, in the order in which `suspects` first names one of their edges."""
    z = code.z
    row, column = code.edge_check // z, code.edge_node // z
    shift = (code.edge_node - code.edge_check) % z
    keys = (row * code.n + column) * z + shift
    for edge in suspects[np.sort(np.unique(keys[suspects], return_index=True)[1])]:
        name = f"the circulant at block row {row[edge]}, block column {column[edge]}"
        edges = np.flatnonzero(keys == keys[edge]) if z > 1 else np.array([edge])
        yield Block(name if z > 1 else _edge_name(code, edge), int(shift[edge]), edges)


def _edge_name(code: Code, edge: int) -> str:
    return f"the edge between check {code.edge_check[edge]} and node {code.edge_node[edge]}"


def _rewired(cause: str, code: Code, edges: Any, nodes: Any) -> Iterator[Mistake]:
    """Connect `edges` to `nodes`: everywhere, for the messages only, and for the syndrome only."""
    wired = code.edge_node.copy()
    wired[edges] = nodes
    yield Mistake(cause, message_nodes=wired, syndrome_nodes=wired)
    yield Mistake(cause, message_nodes=wired)
    yield Mistake(f"{cause}, in the syndrome only", syndrome_nodes=wired)


def _rotated(code: Code, edges: Any, by: Any) -> Integers:
    nodes = code.edge_node[edges]
    return nodes // code.z * code.z + (nodes + by) % code.z


def whole_matrix_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """Every circulant is read in the same wrong way."""
    code, z = spec.code, spec.code.z
    shift = (code.edge_node - code.edge_check) % z
    changes = {
        "every circulant is rotated the other way": -shift,
        "every shift is one too large": shift + 1,
        "every shift is one too small": shift - 1,
        "every circulant is taken as the identity": 0 * shift,
    }
    for bits in range(1, (z - 1).bit_length()):
        changes[f"shifts are cut to their low {bits} bits"] = shift & (1 << bits) - 1
    for how, wrong in changes.items() if z > 1 else ():
        everywhere = slice(None)
        nodes = _rotated(code, everywhere, wrong - shift)
        yield from _rewired(f"wrong shift: {how}", code, everywhere, nodes)
    start, place = code.edge_node // z * z, code.edge_check % z + shift
    wraps = {
        f"a sum of lane and shift that equals {z} is not wrapped": place - z * (place > z),
        f"a sum of lane and shift that equals {z} gives {z - 1}": np.where(
            place == z, z - 1, place % z
        ),
        "the rotation does not wrap around": place,
        f"the rotation wraps at {z - 1}": place - (z - 1) * (place >= z),
        f"the rotation wraps at {z + 1}": np.where(place >= z, (place - z - 1) % z, place),
    }
    for how, wrong in wraps.items() if z > 1 else ():
        yield from _rewired(f"wrong shift: {how}", code, slice(None), (start + wrong) % code.n)
    if z > 1:
        cause = "wrong shift: values are not rotated back when they are written"
        yield Mistake(cause, routing={"writes": moved_edges(code, -shift)})


def moved_edges(code: Code, by: Any) -> Integers:
    """For each edge, the one that is `by` lanes further on in its circulant."""
    checks = code.edge_check // code.z * code.z + (code.edge_check + by) % code.z
    wanted = checks * code.n + _rotated(code, slice(None), by)
    return np.searchsorted(code.edge_check * code.n + code.edge_node, wanted)


def missing_blocks(spec: DesignSpec, suspects: Integers) -> Iterator[Mistake]:
    """A circulant is left out, of everything or of one step."""
    for block in blocks(spec.code, suspects):
        yield from _missing(spec.code, block.name, block.edges)


def missing_edges(spec: DesignSpec, suspects: Integers) -> Iterator[Mistake]:
    """One edge of a circulant is left out."""
    for edge in suspects.tolist() if spec.code.z > 1 else ():
        yield from _missing(spec.code, _edge_name(spec.code, edge), [edge], whole=True)


def _missing(code: Code, name: str, edges: Any, whole: bool = False) -> Iterator[Mistake]:
    cause = f"missing edge: {name} is not connected"
    mistakes = list(_rewired(cause, code, edges, -1))
    yield from mistakes
    mask = np.zeros(code.edges, bool)
    mask[edges] = True
    *steps, unconnected = edges_left_out(Region(name, mask, np.zeros(code.n, bool)), "missing edge")
    yield unconnected
    yield replace(unconnected, syndrome_nodes=mistakes[0].syndrome_nodes)
    yield from steps[:1] + steps[-1:] if whole else steps


def wrong_shifts(spec: DesignSpec, suspects: Integers, where: Where) -> Iterator[Mistake]:
    """One circulant has another shift: first those that are one off or negated, then any."""
    code, z = spec.code, spec.code.z
    for near in (True, False) if where != "one side" else (True,):
        for block in blocks(code, suspects) if z > 1 else ():
            usual = {1, z - 1, -2 * block.shift % z, -block.shift % z}
            for by in [by for by in range(1, z) if (by in usual) == near]:
                shifts = f"{(block.shift + by) % z} in place of {block.shift}"
                cause = f"wrong shift: {block.name} has shift {shifts}"
                if where != "one side":
                    ways = _rewired(cause, code, block.edges, _rotated(code, block.edges, by))
                    yield list(ways)[get_args(Where).index(where)]
                    continue
                route = np.arange(code.edges)
                route[block.edges] = np.roll(block.edges, -by)
                yield Mistake(f"{cause} where it is read", routing={"reads": route})
                yield Mistake(f"{cause} where it is written back", routing={"writes": route})


def wrong_nodes(spec: DesignSpec, suspects: Integers) -> Iterator[Mistake]:
    """One edge, or one circulant, leads to another column: first a neighbour, then any."""
    code, z = spec.code, spec.code.z
    unit = "block column" if z > 1 else "node"
    for near in (True, False):
        for block in blocks(code, suspects):
            nodes = code.edge_node[block.edges]
            own = int(nodes[0]) // z
            for column in (own + 1, own - 1) if near else range(code.n // z):
                if 0 <= column < code.n // z and (abs(column - own) > 1) != near and column != own:
                    cause = f"wrong edge: {block.name} leads to {unit} {column} instead"
                    yield from _rewired(cause, code, block.edges, nodes + (column - own) * z)


def untested_block_rows(spec: DesignSpec) -> Iterator[Mistake]:
    """The stop test misses a block row that is neither the first nor the last."""
    checks, size = np.arange(spec.code.m), spec.code.block_size
    for row in range(1, checks.size // size - 1) if size > 1 else ():
        yield incomplete_syndrome(f"block row {row}", checks // size == row)


def untested_checks(spec: DesignSpec) -> Iterator[Mistake]:
    """The stop test misses one lane, or one check."""
    checks, size = np.arange(spec.code.m), spec.code.block_size
    for lane in range(1, size - 1):
        yield incomplete_syndrome(f"lane {lane} of each block row", checks % size == lane)
    for check in checks[1:-1].tolist():
        yield incomplete_syndrome(f"check {check}", checks == check)
