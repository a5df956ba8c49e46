"""Faults of one lane, or of the unit that serves one row or column."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...observation import Integers
from .. import parts as p
from ..mistake import DesignSpec, Mistake, Region
from .arithmetic import ROUNDINGS, arithmetic_mistakes, bad_connections, corrected
from .check_nodes import check_node_mistakes
from .matrix import moved_edges


def lanes(spec: DesignSpec) -> Iterator[Region]:
    """Every lane, for each usual way in which hardware divides nodes and checks among lanes."""
    code, z = spec.code, spec.code.z
    counts = [count for count in range(z, 1, -1) if z % count == 0] if z > 1 else [2, 3, 4, 8, 16]
    counts += [spec.layouts.llr.per_beat] if spec.layouts else []
    counts += [] if spec.layered else [spec.config.group_cap]
    for count in dict.fromkeys(count for count in counts if 1 < count < code.n):
        for lane in range(count):
            nodes = np.arange(code.n) % count == lane
            name = f"lane {lane} of {count} (the {{}} whose index modulo {count} is {lane})"
            yield Region(name.format("nodes"), nodes[code.edge_node], nodes)
            if z % count == 0 or z == 1:
                edges = code.edge_check % count == lane
                yield Region(name.format("checks"), edges, np.zeros(code.n, bool))


def units(spec: DesignSpec) -> Iterator[Region]:
    """Each block column and block row, then each node and each check."""
    code, nobody = spec.code, np.zeros(spec.code.n, bool)
    for size in dict.fromkeys((code.z, 1)):
        column, row = ("block column", "block row") if size > 1 else ("node", "check")
        for index in range(code.m // size):
            yield Region(f"{row} {index}", code.edge_check // size == index, nobody)
        for index in range(code.n // size):
            nodes = np.arange(code.n) // size == index
            yield Region(f"{column} {index}", nodes[code.edge_node], nodes)


def faults_of_a_part(spec: DesignSpec) -> list[Mistake]:
    """What one lane or unit may do wrong by itself."""
    config = spec.config
    found = [
        Mistake("its results are never written", datapath=dict.fromkeys(skipped, 0))
        for skipped in (
            ["writes_message"],
            ["writes_posterior"],
            ["writes_message", "writes_posterior"],
        )
    ]
    for step, name in (("in_minimum", "minimum"), ("in_sign", "sign"), ("in_sum", "sum")):
        found.append(Mistake(f"its messages are left out of the {name}", datapath={step: 0}))
    found.append(Mistake("its decisions are inverted", values={p.DECISION: lambda x, _: x >= 0}))
    for offset in sorted({0, 1, config.offset + 1, max(config.offset - 1, 0)} - {config.offset}):
        found.append(Mistake(f"its offset is {offset}", values=corrected(config, offset=offset)))
    if config.scale != 1:
        found.append(Mistake("it does not scale", values=corrected(config, sixteenths=16)))
        found.append(
            Mistake("it does not scale", values=corrected(config, sixteenths=16, offset=0))
        )
        for bias in (0, 8, 15):
            cause = f"its scaled minimum {ROUNDINGS[bias]}"
            found.append(Mistake(cause, values=corrected(config, bias=bias)))
    return [
        *found,
        *bad_connections(spec),
        *check_node_mistakes(spec),
        *arithmetic_mistakes(spec),
    ]


def in_part(name: str, part: Region, fault: Mistake) -> Mistake:
    """`fault`, made by one part alone."""
    cause = f"{name}: in {part.name}, {fault.cause.replace(':', ';')}"
    return replace(fault, cause=cause, part=part)


def stuck_output_lanes(spec: DesignSpec) -> Iterator[Mistake]:
    """One place in each beat of bits is constant or inverted."""
    count = spec.layouts.bits.per_beat if spec.layouts else 0

    def change(lane: int, keep: int, toggle: int) -> Any:
        return lambda bits: np.where(
            np.arange(bits.size) % count == lane, bits & keep ^ toggle, bits
        )

    for lane in range(count):
        for how, keep, toggle in (("always 0", 0, 0), ("always 1", 0, 1), ("inverted", 1, 1)):
            cause = f"one bad lane: bit {lane} of each output beat is {how}"
            yield Mistake(cause, outputs={"bits": change(lane, keep, toggle)})


def crossed_lanes(spec: DesignSpec) -> Iterator[Mistake]:
    """One lane of the datapath, or of a beat, gets the values of the lane next to it."""
    code, edges = spec.code, np.arange(spec.code.edges)
    for by in (1, -1) if code.z > 1 else ():
        neighbour = moved_edges(code, by)
        for lane, (owners, what) in itertools.product(
            range(code.z), ((code.edge_check, "check"), (code.edge_node, "node"))
        ):
            route = np.where(owners % code.z == lane, neighbour, edges)
            for side in ("reads", "writes"):
                cause = f"{what} lane {lane} {side} the values of lane {(lane + by) % code.z}"
                yield Mistake(f"one bad lane: {cause}", routing={side: route})
    for name, layout in zip(("input", "output"), spec.layouts or (), strict=False):
        for lane, swapped in itertools.product(range(layout.per_beat), (True, False)):
            for other in {(lane + 1) % layout.per_beat, (lane - 1) % layout.per_beat} - {lane}:
                source = np.arange(layout.per_beat)
                source[[lane, other]] = other, lane if swapped else other
                how = "is swapped with" if swapped else "repeats"
                cause = f"one bad lane: place {lane} of each {name} beat {how} place {other}"
                move = partial(_from_places, source)
                if not (swapped and other < lane):
                    yield (
                        Mistake(cause, llr=move)
                        if name == "input"
                        else Mistake(cause, outputs={"bits": move})
                    )


def _from_places(source: Integers, values: Any) -> Any:
    beat, place = np.divmod(np.arange(values.size), source.size)
    return values.take(beat * source.size + source[place], mode="clip")
