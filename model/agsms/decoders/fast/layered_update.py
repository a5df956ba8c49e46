"""The update of one vector of checks, which both layered kernels share."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...simd.compiler import inline, inline_method
from ...simd.loops import backwards, span
from ...simd.operations import absolute, cast, load, signs, spread, store, where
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
    weigh,
    without_options,
)


class LayeredMemory(NamedTuple):
    """The values of the frames in the decoder."""

    posterior: NDArray[Any]
    c2v: NDArray[Any]
    #: For interleaved frames: the number of lanes in use, and the mask of the frames that are past
    #: their first iteration. The c2v messages of the other frames are read as 0.
    stride: int
    started: NDArray[np.int64]
    #: For rings: where each block column is now, in the form of ``RingLayers.home``.
    latest: NDArray[np.int64]
    #: For each edge of the checks that are being updated: t = L − c2v.
    extrinsic: NDArray[Any]
    #: Two vectors for each such edge: its weight, and the combined weight of the edges before it.
    weights: NDArray[Any]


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
    if has_options(rule):
        return _update(layers, rule, memory, row, lanes)
    return _update(layers, without_options(rule), memory, row, lanes)


@inline
def _update(layers: Any, rule: Any, memory: Any, row: int, lanes: int) -> Any:
    first, end = layers.row_start[row], layers.row_start[row + 1]
    before, at = spread(rule.absent, memory.c2v), 0
    sign = parity = saturated = spread(0, memory.c2v)
    for edge in span(first, end):
        old = read_c2v(layers, memory, edge)
        difference = read_posterior(layers, memory, edge) - cast(old, memory.posterior)
        extrinsic = layer_extrinsic(rule, difference)
        v2c = layer_message(rule, extrinsic, memory.c2v)
        saturated = where(saturated_lanes(rule, v2c), saturated + 1, saturated)
        weight = weigh(rule, v2c)
        store(memory.extrinsic, at, extrinsic)
        store(memory.weights, 2 * at, weight)
        store(memory.weights, 2 * at + LANES, before)
        before, sign = combine(rule, before, absolute(weight)), sign ^ weight
        parity = parity ^ parity_sign(rule, extrinsic, weight)
        at += LANES
    after = spread(rule.lone if end - first == 1 else rule.absent, memory.c2v)
    for edge in backwards(first, end):
        at -= LANES
        weight = load(memory.weights, 2 * at)
        others = combine(rule, load(memory.weights, 2 * at + LANES), after)
        after = combine(rule, after, absolute(weight))
        c2v = check_to_variable(rule, others, signs(sign ^ weight))
        total = saturate_posterior(rule, load(memory.extrinsic, at) + cast(c2v, memory.posterior))
        write_edge(layers, memory, edge, lanes, c2v, total)
    return signs(parity) & lanes, saturated
