"""Mistakes in finding a check's minima and sign."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from agsms import Code
from agsms.errors import plural

from .. import parts as p
from ..mistake import DesignSpec, Mistake, Region
from .arithmetic import corrected, minimum_seen_as

_SECOND = "wrong second minimum"


def check_node_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """The mistakes of a check node. One lane or the whole design can make each."""
    config = spec.config
    for mode, how in (
        (p.NOT_DEMOTED, "the old minimum must become the second when a smaller one is found"),
        (p.ONLY_DEMOTED, "a magnitude between the two minima must replace the second"),
        (p.DISTINCT, "when two magnitudes tie for the minimum, the second must equal it"),
        (p.LATEST, "it is overwritten without being compared"),
    ):
        for backwards, tie in ((0, 0), (1, 0), (0, 1), (1, 1))[: 1 if mode == p.DISTINCT else 4]:
            scan = {"second": mode, "scans_backwards": backwards, "tie_moves_index": tie}
            yield Mistake(f"{_SECOND}: {how}", datapath=scan)
            yield Mistake(f"{_SECOND}: {how}", datapath=scan | {"compares_values": 1})
    yield Mistake(f"{_SECOND}: the two minima are swapped", datapath={"swaps_minima": 1})
    skipped = {"scaled": {"sixteenths": 16}} if config.scale != 1 else {}
    skipped |= {"offset": {"offset": 0}} if config.offset else {}
    skipped |= {"looked up in the table": {}} if config.msg_table else {}
    if len(skipped) == 2:
        skipped["scaled or offset"] = {"sixteenths": 16, "offset": 0}
    for how, changes in skipped.items():
        wrong = corrected(config, **changes)[p.FROM_LEAST]
        yield Mistake(f"{_SECOND}: it is not {how}", values={p.FROM_SECOND: wrong})
        yield Mistake(f"wrong first minimum: it is not {how}", values={p.FROM_LEAST: wrong})
    for value in (0, config.msg_max):
        stuck = minimum_seen_as(partial(np.full_like, fill_value=value))
        yield Mistake(f"{_SECOND}: it is always {value}", values={p.FROM_SECOND: stuck})
    narrower = [config.msg_max >> shift for shift in (1, 2) if config.msg_max >> shift]
    for limit in (config.msg_max - 1, *narrower, *(limit + 1 for limit in narrower)):
        clipped = minimum_seen_as(partial(np.minimum, limit))
        yield Mistake(f"{_SECOND}: it never exceeds {limit}", values={p.FROM_SECOND: clipped})
        cause = f"minimum limited to {limit}: the search starts from too small a value"
        yield Mistake(cause, values={p.FROM_LEAST: clipped, p.FROM_SECOND: clipped})
    for mask in narrower:
        cut, lost = minimum_seen_as(partial(np.bitwise_and, mask)), f"{mask.bit_length()} bits"
        yield Mistake(f"{_SECOND}: it is cut to {lost}", values={p.FROM_SECOND: cut})
        cause = f"magnitudes too narrow: the minimum search sees only their low {lost}"
        yield Mistake(cause, values={p.MAGNITUDE: partial(_masked, mask)})
    cause = "wrong c2v sign"
    yield Mistake(f"{cause}: it includes the edge's own sign", datapath={"removes_own_sign": 0})
    yield Mistake(f"{cause}: it is made from the decisions", datapath={"sign_from_posterior": 1})


def _masked(mask: int, _: Any, right: Any) -> Any:
    return right & mask


def index_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """Mistakes in telling which edge holds the minimum."""
    code = spec.code
    place, never = _places_in_row(code), np.full(code.edges, -1)
    cause = f"{_SECOND}: it is never used, so the edge that holds the minimum gets its own back"
    yield Mistake(cause, routing={"stored_index": never})
    yield Mistake(
        f"{_SECOND}: every edge gets it", routing={"stored_index": never, "own_index": never}
    )
    from_end = code.row_degree[code.edge_check] - 1 - place
    for backwards, tie in ((0, 0), (0, 1)):
        scan = {"scans_backwards": backwards, "tie_moves_index": tie}
        for index in (place, code.edge_node // code.block_size, from_end):
            for bits in range(1, int(index.max()).bit_length()):
                cause = f"index of the minimum too narrow: it has {bits} {plural(bits, 'bit')}"
                cut = index & (1 << bits) - 1
                for own in (index, cut):
                    yield Mistake(
                        cause, datapath=scan, routing={"own_index": own, "stored_index": cut}
                    )
        for how, stored in (
            ("it is one too large", place + 1),
            ("it is one too small", place - 1),
            ("it is always 0", 0 * place),
            ("it counts from the other end", from_end),
        ):
            routing = {"own_index": place, "stored_index": stored}
            yield Mistake(f"wrong index of the minimum: {how}", datapath=scan, routing=routing)


def storage_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """Mistakes in rebuilding a layered design's old c2v from two stored minima and an index."""
    code = spec.code
    everywhere = Region("", np.ones(code.edges, bool), np.zeros(code.n, bool))
    for mistake in (*index_mistakes(spec), *check_node_mistakes(spec)):
        of_minima = mistake.values and mistake.values.keys() <= {p.FROM_LEAST, p.FROM_SECOND}
        if spec.layered and (mistake.routing or of_minima):
            cause = f"{mistake.cause}, where the old c2v is stored"
            datapath = {**mistake.datapath, "only_when_stored": 1}
            yield replace(mistake, cause=cause, datapath=datapath, part=everywhere)
    if spec.layered:
        raw = corrected(spec.config, sixteenths=16, offset=0)
        cause = "wrong stored c2v: it lacks the scale and offset"
        yield Mistake(cause, values=raw, datapath={"only_when_stored": 1}, part=everywhere)


def _places_in_row(code: Code) -> Any:
    return np.arange(code.edges) - code.row_start[code.edge_check]


def loop_bound_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """A loop over the edges of a check or node misses its first or last edge."""
    code = spec.code
    place, degree = _places_in_row(code), code.row_degree[code.edge_check]
    by_node = np.argsort(code.edge_node, kind="stable")
    owners = code.edge_node[by_node]
    rank = np.empty(code.edges, np.int64)
    rank[by_node] = np.arange(code.edges) - np.searchsorted(owners, owners)
    ends = {
        "the last edge of each check": place == degree - 1,
        "the first edge of each check": place == 0,
        "the last edge of each of the longest checks": place == code.row_degree.max() - 1,
        "the last edge of each node": rank == code.column_degree[code.edge_node] - 1,
        "the first edge of each node": rank == 0,
        "the last edge of each node of the largest degree": rank == code.max_column_degree - 1,
    }
    for name, edges in ends.items():
        yield from edges_left_out(Region(name, edges, np.zeros(code.n, bool)), "edge left out")


def edges_left_out(part: Region, name: str) -> Iterator[Mistake]:
    """One mistake for each step of an update that could skip the edges of `part`."""
    for how, skipped in (
        ("is left out of the minimum", ("in_minimum",)),
        ("is left out of the sign", ("in_sign",)),
        ("is left out of the sign", ("in_sign", "removes_own_sign")),
        ("is left out of the minimum and the sign", ("in_minimum", "in_sign")),
        ("is left out of the minimum and the sign", ("in_minimum", "in_sign", "removes_own_sign")),
        ("is left out of the posterior sum", ("in_sum",)),
        ("never has its message written", ("writes_message",)),
        ("never has its posterior written", ("writes_posterior",)),
        ("is never written back", ("writes_message", "writes_posterior")),
    ):
        yield Mistake(f"{name}: {part.name} {how}", datapath=dict.fromkeys(skipped, 0), part=part)
    silent = {p.C2V: lambda x, _: 0 * x}
    yield Mistake(f"{name}: {part.name} carries no c2v", values=silent, part=part)
    unheard = {"in_minimum": 0, "in_sign": 0}
    yield Mistake(
        f"{name}: {part.name} is not connected", values=silent, datapath=unheard, part=part
    )
