"""A drawing of a failure pattern: its nodes, their checks, and the edges between them."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from ..codes.code import Code
from .floor.points import FailurePattern
from .plots import COLOURS

_LAYOUT_ROUNDS = 300
#: The length of the edge to a check that has only one node of the pattern; other edges have 1.
_STUB = 0.75


def pattern_figure(code: Code, pattern: FailurePattern, title: str) -> Figure:
    """The part of the Tanner graph that the example of `pattern` spans."""
    edges = np.isin(code.edge_node, pattern.columns)
    columns, node = np.unique(code.edge_node[edges], return_inverse=True)
    _, check, count = np.unique(code.edge_check[edges], return_inverse=True, return_counts=True)
    lengths = np.zeros((columns.size + count.size,) * 2)
    lengths[node, columns.size + check] = np.where(count[check] == 1, _STUB, 1)
    places = _layout(shortest_path(lengths, directed=False))
    nodes, checks = places[: columns.size], places[columns.size :]
    figure = Figure(figsize=(5.6, 4.4), layout="constrained")
    axes = figure.subplots()
    lines = list(np.stack([nodes[node], checks[check]], axis=1))
    axes.add_collection(LineCollection(lines, colors="0.45", linewidths=0.9, zorder=1))
    large = columns.size <= 12
    what = "bad input" if pattern.kind == "bad inputs" else "wrong bit"
    marks: list[tuple[NDArray[Any], str, float, str, str]] = [
        (nodes, "o", 24 if large else 17, "#CFE6F5", f"{what}, with its column"),
        (checks[count % 2 == 0], "s", 7, "white", "check with an even number of them"),
        (checks[count % 2 == 1], "s", 7, COLOURS[1], "odd check"),
    ]
    for where, marker, size, colour, label in marks:
        if len(where):
            style: dict[str, Any] = {"ms": size, "mfc": colour, "mec": "black", "mew": 0.8}
            axes.plot(*where.T, marker, label=label, **style)
    for column, (x, y) in zip(columns, nodes, strict=True):
        axes.text(x, y, str(column), ha="center", va="center", fontsize=8 if large else 6)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.12)
    axes.set_axis_off()
    axes.set_title(title, parse_math=False, fontsize=11)
    legend = figure.legend(loc="outside lower center", ncols=3, fontsize=8, frameon=False)
    for handle in legend.get_lines():
        handle.set_markersize(7)
    return figure


def _layout(distances: NDArray[Any]) -> NDArray[Any]:
    """Places in the plane that keep the graph's `distances` best, by stress majorization."""
    size, connected = len(distances), np.isfinite(distances)
    distances = np.where(connected, distances, distances[connected].max() + 1)
    weights = (1 - np.eye(size)) / np.maximum(distances, _STUB) ** 2
    # Start from classical scaling, with a little spread so that no two places are the same.
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    places = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0))
    places += np.random.default_rng(0).normal(0, 0.05, places.shape)
    for _ in range(_LAYOUT_ROUNDS):
        apart = places[:, None] - places
        wanted = places + apart * (distances / np.hypot(*apart.T).clip(1e-9))[..., None]
        moved = (weights[..., None] * wanted).sum(axis=1) / weights.sum(axis=1)[:, None]
        places = (places + moved) / 2
    return places
