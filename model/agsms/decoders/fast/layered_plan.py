"""Row-layered decoding: its tables, its memory, and the choice of its kernel.

In `layered_rings`, the lanes of a vector are neighbouring checks of one layer. Where layers are too
small for that, `layered_interleaved` gives each lane a frame of its own.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...config.config import Config
from ...simd.compiler import SameTypes
from ...simd.memory import aligned, per_thread
from ...simd.vector import LANES
from .arithmetic import LaneArithmetic
from .arrays import BATCH_LLRS, per_code
from .batch import DecodedBatch, KernelOutput, Stopping
from .layered_interleaved import (
    InterleavedLayers,
    decode_interleaved,
    interleaved_layers,
    new_lane_frames,
)
from .layered_rings import RingLayers, decode_in_rings, ring_layers
from .layered_update import LayeredMemory

#: Below this layer size, interleaving frames keeps more lanes busy than rings do.
_SMALLEST_LAYER = 16
#: The limits of an interleaved batch. It is large, because lanes fall idle at the end of a batch.
_INTERLEAVED_FRAMES, _INTERLEAVED_LLRS = 1024, 2**22
#: A limit on the c2v messages of all interleaved frames. Very large codes so use fewer lanes.
_INTERLEAVED_MESSAGES = 2**24


class LayeredJob(NamedTuple):
    """All that a layered kernel is given beside the frames."""

    layers: RingLayers | InterleavedLayers
    rule: Any
    stopping: Stopping
    memory: LayeredMemory
    report: KernelOutput


def _layers(code: Code, order: Sequence[int]) -> RingLayers | InterleavedLayers:
    return (ring_layers if code.block_size >= _SMALLEST_LAYER else interleaved_layers)(code, order)


@per_code
def _ascending_layers(code: Code) -> RingLayers | InterleavedLayers:
    return _layers(code, range(code.m // code.block_size))


class LayeredPlan:
    """Runs ``grouping="layered"``."""

    def __init__(self, code: Code, config: Config, lanes: LaneArithmetic) -> None:
        self._code, self._lanes, self._stopping = code, lanes, Stopping.of(config)
        order = config.layers(code)
        layers = _layers(code, order) if config.layer_order else _ascending_layers(code)
        self._layers = layers
        if isinstance(layers, RingLayers):
            self.batch_llrs, self._decode = BATCH_LLRS, SameTypes(decode_in_rings)
            edges = int(layers.row_start[-1])
            self._rings = per_thread(lambda: _new_memory(code, lanes, layers.slots, edges, LANES))
        else:
            self.batch_llrs = min(_INTERLEAVED_FRAMES * code.n, _INTERLEAVED_LLRS)
            self._decode = SameTypes(decode_interleaved)

    def run(self, channel: NDArray[Any], batch: DecodedBatch) -> None:
        """Decode the rows of `channel` into `batch`."""
        if batch.schedules.capacity:
            raise ValueError("a layered decoder has no groups of nodes to record.")
        code, shared = self._code, (self._layers, self._lanes.rule, self._stopping)
        if isinstance(self._layers, RingLayers):
            self._decode(LayeredJob(*shared, self._rings(), batch.report), channel, batch.posterior)
        else:
            stride = min(LANES, len(channel), _INTERLEAVED_MESSAGES // code.edges)
            memory = _new_memory(code, self._lanes, code.n * stride, code.edges, stride)
            job = LayeredJob(*shared, memory, batch.report)
            self._decode(job, new_lane_frames(code), channel, batch.posterior)


def _new_memory(
    code: Code, lanes: LaneArithmetic, posteriors: int, edges: int, stride: int
) -> LayeredMemory:
    row = int(code.row_degree.max()) * LANES
    return LayeredMemory(
        posterior=aligned(posteriors + LANES, lanes.total),
        c2v=aligned(edges * stride + LANES, lanes.stored),
        stride=stride,
        started=np.zeros(1, np.int64),
        latest=np.zeros(2 * code.n // code.z, np.int64),
        extrinsic=aligned(row, lanes.total),
        weights=aligned(2 * row, lanes.stored),
    )
