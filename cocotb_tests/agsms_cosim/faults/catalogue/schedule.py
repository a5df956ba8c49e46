"""Mistakes in the order of the updates, and in the forming of groups."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from functools import partial
from typing import assert_never

import numpy as np

from .. import parts as p
from ..mistake import DesignSpec, Mistake, layer_bounds
from .control import setting_as

CAP_OFF = "cap off by one: a full group holds one node too {}"
THRESHOLD_OFF = {
    1: "threshold off by one: meeting it must be enough",
    -1: "threshold off by one: it acts as one less",
}


def schedule_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """The mistakes that are possible with the design's schedule."""
    group, read = ("layer", "posteriors") if spec.layered else ("group", "messages")
    cause = f"pipeline hazard: a {group} reads {read} before the {group} before it has written them"
    for delay in (p.GROUP_LATE, p.GROUP_LATE_WITHIN_ITERATION):
        yield Mistake(cause, control={"delay": delay})
    yield from _layers(spec) if spec.layered else _groups(spec)
    if spec.adaptive:
        yield from _selection(spec)
        yield from _omega(spec)


def _layers(spec: DesignSpec) -> Iterator[Mistake]:
    code, given = spec.code, tuple(spec.config.layers(spec.code))
    yield layer_order(given[::-1], "the layers run from last to first")
    if len(given) > 1:
        yield layer_order((*given[1:], given[0]), f"an iteration starts at layer {given[1]}")
        yield layer_order((given[-1], *given[:-1]), "an iteration starts at the last layer")
    for cause, layers in (
        ("layer skipped: the last one is never processed", given[:-1]),
        ("layer skipped: the first one is never processed", given[1:]),
        ("layer repeated: the last one is processed twice", (*given, given[-1])),
    ):
        yield Mistake(
            cause, routing={"layers": layer_bounds(code.row_start, code.block_size, layers)}
        )
    for at, (first, second) in enumerate(itertools.pairwise(given[:49])):
        swapped = (*given[:at], second, first, *given[at + 2 :])
        yield layer_order(swapped, f"layers {first} and {second} are swapped")
    if spec.config.layer_order:
        yield layer_order(sorted(given), "the layers run in ascending order")


def layer_order(order: Sequence[int], how: str = "") -> Mistake:
    """The design takes the layers in this order. `how` says it in words, where that is shorter."""
    text = "/".join(map(str, order))
    cause = f"wrong layer order: {how or f'the layers run in the order {text}'}"
    ascending = list(order) == sorted(order)
    return Mistake(cause, settings={"layer_order": "" if ascending else text}, by_flags=True)


def nearby_orders(order: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The orders that move one layer elsewhere, or that start at another layer."""
    found = [order[first:] + order[:first] for first in range(len(order))]
    for source, target in itertools.permutations(range(len(order)), 2):
        rest = order[:source] + order[source + 1 :]
        found.append((*rest[:target], order[source], *rest[target:]))
    return [other for other in dict.fromkeys(found) if other != order]


def other_layer_orders(spec: DesignSpec) -> Iterator[Mistake]:
    """Every order of up to five layers, or the nearby orders of up to 24."""
    given = tuple(spec.config.layers(spec.code))
    if spec.layered and len(given) <= 24:
        orders = itertools.permutations(given) if len(given) <= 5 else nearby_orders(given)
        yield from (layer_order(order) for order in orders if order != given)


def _groups(spec: DesignSpec) -> Iterator[Mistake]:
    cause = "highest index first: groups must take nodes in ascending order"
    downwards = {"order": np.arange(spec.code.n)[::-1]}
    yield Mistake(cause, routing=downwards)
    if spec.adaptive:
        yield Mistake(cause, control={"selects_backwards": 1})
        yield Mistake(cause, control={"selects_backwards": 1}, routing=downwards)
    yield Mistake(
        "serial updates inside a remainder group: all members must read the messages as they "
        "stood before the group",
        control={"serial": 1},
    )
    n, cap = spec.code.n, spec.config.group_cap
    skipped = {"the last node is": (0, n - 1), "node 0 is": (1, n)}
    for size, unit in ((cap, "group"), (spec.code.block_size, "block column")):
        if 1 < size < n:
            skipped[f"the last {unit} is"] = (0, (n - 1) // size * size)
    for what, (first, end) in skipped.items():
        cause = f"nodes skipped: {what} never updated"
        yield Mistake(cause, control={"first_node": first, "end_node": end})
    for change, how in ((1, "many"), (-1, "few")):
        both = setting_as("group_cap", partial(lambda by, cap: max(cap + by, 1), change))
        yield Mistake(CAP_OFF.format(how), control=both)
        for name in both if spec.adaptive else ():
            yield Mistake(CAP_OFF.format(how), control={name: both[name]})


def _selection(spec: DesignSpec) -> Iterator[Mistake]:
    for change, cause in THRESHOLD_OFF.items():
        yield Mistake(cause, control=setting_as("threshold", partial(operator.add, change)))
    for change, how in ((1, "many"), (-1, "few")):
        cause = f"static iterations off by one: one too {how} use static groups"
        yield Mistake(cause, control=setting_as("static_iterations", partial(operator.add, change)))
    for kind in ("selected", "remainder"):
        cause = f"cap ignored: {kind} groups are not limited"
        yield Mistake(cause, control={f"{kind}_cap": spec.code.n})
    behaviours = {
        "shares_checks": "a selected group takes nodes that share a check",
        "passed_over_claim": "wrong conflict test: a candidate passed over claims its checks",
        "maximum_of_all": "wrong largest metric: it must be taken over the pending nodes only",
        "remainder_ends_search": "search ends early: it must run again after a remainder group",
    }
    match spec.config.schedule.search:
        case "none" | "one-pass":
            return
        case "largest-f":
            behaviours |= {
                "method_one_pending_only": "wrong F: a check's largest E must be of all its nodes",
                "ignores_opposition": "A is not used: it must break ties among the largest F",
            }
        case "largest-e":
            cause = "wrong candidates: only nodes with the largest E may be taken"
            behaviours["takes_any_suspect"] = cause
        case other:
            assert_never(other)
    for lasts, how in (
        (p.FOR_THE_ITERATION, "the claimed checks are not cleared between groups"),
        (p.FOR_ONE_MEMBER, "a candidate is compared with the last member only"),
    ):
        yield Mistake(f"wrong conflict test: {how}", control={"claims_last": lasts})
    for behaviour, cause in behaviours.items():
        yield Mistake(cause, control={behaviour: 1})


def _omega(spec: DesignSpec) -> Iterator[Mistake]:
    top, right = spec.code.max_column_degree, spec.code.omega
    degree, count = np.indices(right.shape)
    degree = np.maximum(degree, 1)
    tables = {
        "Omega rounded up: it must be rounded down": -(-count * top // degree),
        "Omega rounded to nearest: it must be rounded down": (2 * count * top + degree)
        // (2 * degree),
        "no Omega: counts must be scaled by dv_max / dv": count,
        "Omega divides first: it must multiply by dv_max, then divide": count * (top // degree),
    }
    for bits in range(1, top.bit_length()):
        mask = (1 << bits) - 1
        tables[f"metric too narrow: E wraps around at {bits} bits"] = right & mask
        tables[f"metric too narrow: E saturates at {mask}"] = np.minimum(right, mask)
        cause = f"metric too narrow: the count of unsatisfied checks wraps at {bits} bits"
        tables[cause] = (count & mask) * top // degree
    for cause, table in tables.items():
        yield Mistake(cause, routing={"omega": table})


def wrong_omega_entries(spec: DesignSpec) -> Iterator[Mistake]:
    """One entry of the table of Omega is off by one, or is 0."""
    code = spec.code
    for degree in np.unique(code.column_degree).tolist() if spec.adaptive else ():
        for count in range(degree + 1):
            right = int(code.omega[degree, count])
            for wrong in sorted({right + 1, max(right - 1, 0), 0} - {right}):
                table = code.omega.copy()
                table[degree, count] = wrong
                entry = f"{count} of {degree} checks give {wrong} in place of {right}"
                yield Mistake(f"wrong entry of Omega: {entry}", routing={"omega": table})
