"""The update of one vector of checks, which both layered kernels share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...simd.compiler import inline, inline_method, unrolled
from ...simd.loops import backwards, hidden, holds_bytes, lanes_of, local_vectors, span
from ...simd.operations import (
    absolute,
    add,
    cast,
    greater,
    lesser,
    load,
    signs,
    spread,
    store,
    subtract,
    where,
)
from ...simd.vector import LANES
from .arithmetic import (
    channel_value,
    check_to_variable,
    combine,
    first_posterior,
    has_options,
    layer_extrinsic,
    layer_message,
    parity_sign,
    saturate_posterior,
    saturated_lanes,
    signed_messages,
    weigh,
    without_options,
)

#: This many edges of a check are updated without a loop, so that their values stay in registers.
_IN_REGISTERS = 8


class LayeredMemory(NamedTuple):
    """The values of the frames in the decoder."""

    posterior: NDArray[Any]
    c2v: NDArray[Any]
    #: For interleaved frames: the number of lanes in use, and a vector with -1 for each frame that
    #: is past its first iteration. The c2v messages of the other frames are read as 0.
    stride: int
    started: NDArray[Any]
    #: For rings: where each block column is now, in the form of ``RingLayers.home``.
    latest: NDArray[np.int64]
    #: For each edge of the checks that are being updated: t = L − c2v, its weight, and for
    #: sum-product the combined weight of the edges before it.
    extrinsic: NDArray[Any]
    weights: NDArray[Any]
    before: NDArray[Any]


@inline_method
def read_posterior(layers: Any, memory: Any, edge: int) -> Any:
    """The posteriors at one edge of a vector of checks."""


@inline_method
def read_c2v(layers: Any, memory: Any, edge: int) -> Any:
    """The last c2v messages on one edge of a vector of checks."""


@inline_method
def write_edge(layers: Any, memory: Any, edge: int, lanes: int, c2v: Any, posterior: Any) -> None:
    """Store the new c2v messages and posteriors of one edge, in the lanes of the mask `lanes`."""


@inline
def start_posterior(rule: Any, channel: Any, at: int) -> Any:
    """The first posteriors for the vector of quantized LLRs at ``channel[at]``."""
    return first_posterior(rule, channel_value(rule, load(channel, at)))


@inline
def update_checks(layers: Any, rule: Any, memory: Any, row: int, lanes: int) -> Any:
    """Update `lanes` of a row.

    Return the mask of the checks at which t had odd parity, and each check's saturated v2c.
    """
    first, end = layers.row_start[row], layers.row_start[row + 1]
    if has_options(rule, holds_bytes(memory.posterior)):
        sign, parity, saturated, _ = _update(memory, layers, rule, first, end, lanes, 0)
    else:
        plain = without_options(rule, holds_bytes(memory.posterior))
        sign, parity, saturated, _ = _update(
            memory, layers, plain, first, end, lanes, _IN_REGISTERS
        )
    return signs(sign ^ parity) & lanes, saturated


# Each edge is visited twice. Between the visits, its values are `kept` in a pair of pointers.


@inline
def _first_tally(zero: Any, lanes: int) -> Any:
    """The tally of a check's edges so far, before the first.

    It holds the XOR of their weights; a sign that says whether the parity of t differs from that;
    the number of saturated v2c; and 1 in `lanes`, to count with. If LLVM knew that 1, it would
    turn each mask into a vector, which is slower.
    """
    return zero, zero, zero, where(lanes, spread(hidden(1), zero), 0)


@inline
def _read_edge(job: Any, edge: int, kept: Any, place: int, tally: Any) -> Any:
    """Return an edge's weight, and the `tally` with that edge."""
    layers, rule, memory = job
    posterior, old = read_posterior(layers, memory, edge), read_c2v(layers, memory, edge)
    extrinsic = layer_extrinsic(rule, subtract(posterior, cast(old, posterior)))
    v2c = layer_message(rule, extrinsic, old)
    weight, at = weigh(rule, v2c), place * lanes_of(memory.c2v)
    store(kept[0], at, weight)
    # t may not fit a byte. The old L is kept then, and takes the change of the c2v.
    store(kept[1], at, posterior if holds_bytes(memory.posterior) else extrinsic)
    sign, parity, saturated, one = tally
    if rule.low == -rule.high:  # The magnitude is needed anyway.
        ends = greater(absolute(v2c), rule.high) == absolute(v2c)
    else:
        ends = saturated_lanes(rule, v2c)
    saturated = where(ends, saturated + one, saturated)
    parity = parity ^ weight ^ parity_sign(rule, extrinsic, weight)
    return weight, (sign ^ weight, parity, saturated, one)


@inline
def _answer_edge(job: Any, edge: int, start: Any, lanes: int, c2v: Any) -> None:
    layers, rule, memory = job
    change = c2v - read_c2v(layers, memory, edge) if holds_bytes(memory.posterior) else c2v
    total = saturate_posterior(rule, add(start, cast(change, start)))
    write_edge(layers, memory, edge, lanes, c2v, total)


# Min-sum. A check sends one of four messages, by the edge's sign and by whether it has the minimum.


def _take_minima(state: Any, place: int, job: Any, kept: Any, first: int, end: int) -> Any:
    if first + place >= end:
        return state
    least, second, tally = state
    weight, tally = _read_edge(job, first + place, kept, place, tally)
    size = absolute(weight)
    return lesser(least, size), lesser(second, greater(least, size)), tally


def _send(answers: Any, place: int, job: Any, kept: Any, first: int, end: int, lanes: int) -> Any:
    if first + place < end:
        least, usual, special = answers
        at = place * lanes_of(kept[0])
        weight = load(kept[0], at)
        has_least = absolute(weight) == least
        to_positive = where(has_least, special[0], usual[0])
        c2v = where(signs(weight), where(has_least, special[1], usual[1]), to_positive)
        _answer_edge(job, first + place, load(kept[1], at), lanes, c2v)
    return answers


_take_one, _take_some = unrolled(1, _take_minima), unrolled(_IN_REGISTERS, _take_minima)
_send_one, _send_some = unrolled(1, _send), unrolled(_IN_REGISTERS, _send)


@inline
def _by_own_sign(rule: Any, weight: Any, odd: int) -> Any:
    """The c2v to a positive edge and to a negative one, from checks whose parity may be `odd`."""
    positive, negative = signed_messages(rule, weight)
    return where(odd, negative, positive), where(odd, positive, negative)


@inline_method
def _update(
    memory: Any, layers: Any, rule: Any, first: int, end: int, lanes: int, held: int
) -> Any:
    """Update the edges from `first` to `end`. Return their tally.

    The first `held` edges stay in registers: either none, or `_IN_REGISTERS`.
    """
    job, stored = (layers, rule, memory), (memory.weights, memory.extrinsic)
    registers = local_vectors(stored[0], _IN_REGISTERS), local_vectors(stored[1], _IN_REGISTERS)
    zero, least = spread(0, memory.c2v), spread(rule.absent, memory.c2v)
    state = (
        least,
        spread(rule.lone if end - first == 1 else rule.absent, least),
        _first_tally(zero, lanes),
    )
    if held:
        state = _take_some(state, 0, job, registers, first, end)
    for place in span(held, end - first):
        state = _take_one(state, place, job, stored, first, end)
    least, second, tally = state
    odd = signs(tally[0])
    answers = least, _by_own_sign(rule, least, odd), _by_own_sign(rule, second, odd)
    if held:
        _send_some(answers, 0, job, registers, first, end, lanes)
    for place in span(held, end - first):
        _send_one(answers, place, job, stored, first, end, lanes)
    return tally


class SumProductMemory(LayeredMemory):
    """The memory for a rule whose c2v depends on every other edge, and not on two minima."""

    def _update(self, layers: Any, rule: Any, first: int, end: int, lanes: int, held: int) -> Any:
        job, kept = (layers, rule, self), (self.weights, self.extrinsic)
        zero = spread(0, self.c2v)
        before = after = spread(rule.absent, zero)
        tally = _first_tally(zero, lanes)
        for place in span(0, end - first):
            weight, tally = _read_edge(job, first + place, kept, place, tally)
            store(self.before, place * LANES, before)
            before = combine(rule, before, absolute(weight))
        for place in backwards(0, end - first):
            weight = load(self.weights, place * LANES)
            others = combine(rule, load(self.before, place * LANES), after)
            after = combine(rule, after, absolute(weight))
            c2v = check_to_variable(rule, others, signs(tally[0] ^ weight))
            _answer_edge(job, first + place, load(self.extrinsic, place * LANES), lanes, c2v)
        return tally
