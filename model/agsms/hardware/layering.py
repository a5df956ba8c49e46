"""How the row-layered core walks a code. The RTL's tables and the cycle model both follow from it.

A code that uses L lanes has a *stride* of Z / L. Each layer is then that many *rows* of L checks,
and each block column that many *lane groups* of L nodes. Both are numbered by their *part*: part p
has the checks, or the nodes, p, p + stride, p + 2 stride and so on.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .build import Build
from .folding import base_edges, longest_row

#: The syndrome test takes this many circulants per cycle.
_TEST_PORTS = 3
#: One pipeline stage of a rotator has this many levels of two-way multiplexers.
_ROTATOR_LEVELS = 4


class Circulant(NamedTuple):
    """One circulant of a layer. Check c of the layer has node ``(c + shift) % Z`` of `column`."""

    column: int
    shift: int
    #: `shift` less that of the column's previous circulant, modulo Z. The posteriors stay in the
    #: rotation in which that one wrote them.
    step: int
    #: Whether it is the column's first circulant in an iteration.
    opens_column: bool
    #: Its place in the order in which the layer writes its posteriors back.
    rank: int
    #: It may be read once all but this many of the frame's earlier reads are written back.
    lead: int


class Layer(NamedTuple):
    """A layer's circulants, in the order in which they are read."""

    circulants: list[Circulant]
    #: Whether it only copies block columns that have no checks, so that they reach the output.
    passive: bool


def final_unwrapped(shift: int, stride: int) -> int:
    """The last part p for which ``p + shift % stride`` is below `stride`.

    Later parts wrap around to the first lane groups, and are rotated by one lane more.
    """
    return stride - 1 - shift % stride


def plan_layers(build: Build) -> list[Layer]:
    """One iteration of ``build.code``.

    The order of the circulants within a layer changes no result. So each layer writes first what
    is needed soonest, and reads last what was written latest, which keeps the waits short.
    """
    size, stride, (shifts, passive) = build.column_size, build.lane_stride, _layer_shifts(build)
    count, users = len(shifts), defaultdict(list)
    for layer, columns in enumerate(shifts):
        for column in columns:
            users[column].append(layer)
    previous, following = {}, {}
    for column, layers in users.items():
        for before, layer in zip([layers[-1], *layers], layers, strict=False):
            previous[layer, column], following[before, column] = before, layer

    def step(layer: int, column: int) -> int:
        return (shifts[layer][column] - shifts[previous[layer, column]][column]) % size

    def urgency(layer: int, column: int) -> tuple[int, int]:
        user = following[layer, column]
        return (user - layer - 1) % count, final_unwrapped(step(user, column), stride)

    ranks = [
        {column: rank for rank, (_, column) in enumerate(sorted((urgency(at, c), c) for c in row))}
        for at, row in enumerate(shifts)
    ]
    starts = np.cumsum([0, *(stride * len(row) for row in shifts)]).tolist()

    def slack(layer: int, column: int) -> int:
        """The fewest writes between the one that this circulant needs and the start of its row."""
        before = previous[layer, column]
        between = (starts[layer] - starts[before + 1]) % starts[-1]
        # Each part up to `final_unwrapped` needs a later row of the layer before, and the last of
        # them needs its last row. The parts after that need earlier rows, and never wait.
        rows = final_unwrapped(step(layer, column), stride)
        between += rows * min(len(shifts[layer]), len(shifts[before]))
        return between + len(shifts[before]) - 1 - ranks[before][column]

    plan, most = [], largest_lead(build)
    for at, row in enumerate(shifts):
        order = sorted(((slack(at, column), column) for column in row), reverse=True)
        circulants = [
            Circulant(c, row[c], step(at, c), users[c][0] == at, ranks[at][c], min(s + read, most))
            for read, (s, c) in enumerate(order)
        ]
        plan.append(Layer(circulants, at < passive))
    return plan


def _layer_shifts(build: Build) -> tuple[list[dict[int, int]], int]:
    """The shift of each block column in each layer, and how many first layers are passive."""
    base, rows = base_edges(build), defaultdict[int, dict[int, int]](dict)
    for row, column, shift in np.column_stack([base.row, base.column, base.shift]).tolist():
        rows[row][column] = shift
    unchecked, width = np.setdiff1d(range(build.columns), base.column).tolist(), longest_row(build)
    passive = [
        dict.fromkeys(unchecked[at : at + width], 0) for at in range(0, len(unchecked), width)
    ]
    layers = [rows[row] for row in build.config.layers(build.code) if row in rows]
    return passive + layers, len(passive)


def lane_counts(build: Build) -> list[int]:
    """The different numbers of lanes that the codes of a core use, in ascending order."""
    return sorted({build.lanes_of(code) for code in build.all_codes})


def rotator_latency(build: Build) -> int:
    """The pipeline stages of each rotator. Setting its size per frame counts as one more level."""
    counts = lane_counts(build)
    levels = (counts[-1] - 1).bit_length() + (len(counts) > 1)
    return max(1, -(-levels // _ROTATOR_LEVELS))


def read_stages(build: Build) -> list[str]:
    """The names of the pipeline stages from a posterior's address to its row's new messages."""
    rotate = [f"rotate_{stage}" for stage in range(rotator_latency(build))]
    return ["ram_data", *rotate, "subtract", "magnitude", "compare", "correct"]


#: The stages from the address of a difference t to the write of its new posterior. The address of
#: a row's first t comes one cycle before the row's last read is in the stage ``correct``.
WRITE_STAGES = ("ram_data", "select", "add", "saturate")


def write_latency(build: Build) -> int:
    """From a row's last read to its first write."""
    return len(read_stages(build)) - 1 + len(WRITE_STAGES)


def largest_lead(build: Build) -> int:
    """No more reads than this are ever on their way back: two rows, and the pipeline."""
    return 2 * longest_row(build) + write_latency(build) + 1


def syndrome_ports(build: Build) -> int:
    """The circulants that the syndrome test takes per cycle."""
    return min(_TEST_PORTS, longest_row(build))


def syndrome_words(build: Build, plan: list[Layer]) -> list[tuple[list[Circulant], bool]]:
    """What the syndrome test takes in each cycle of one part, and whether that ends a row."""
    ports = syndrome_ports(build)
    return [
        (layer.circulants[at : at + ports], at + ports >= len(layer.circulants))
        for layer in plan
        if not layer.passive
        for at in range(0, len(layer.circulants), ports)
    ]
