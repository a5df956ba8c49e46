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
from ...simd.memory import Scratch, aligned, per_thread
from ...simd.vector import LANES, wide_lanes
from .arithmetic import LaneArithmetic, SumProductLanes
from .arrays import BATCH_LLRS, per_code
from .batch import DecodedBatch, KernelOutput, Stopping
from .layered_interleaved import (
    InterleavedLayers,
    decode_interleaved,
    interleaved_layers,
    new_lane_frames,
)
from .layered_rings import RingLayers, decode_in_rings, ring_layers
from .layered_update import LayeredMemory, SumProductMemory

#: Below this layer size, interleaving frames keeps more lanes busy than rings do.
_SMALLEST_LAYER = 16
#: The limits of an interleaved batch. It is large, because lanes fall idle at the end of a batch.
_INTERLEAVED_FRAMES, _INTERLEAVED_LLRS = 1024, 2**22
#: A limit on the c2v messages of all interleaved frames. Very large codes so use fewer lanes.
_INTERLEAVED_MESSAGES = 2**24

_POSTERIOR, _C2V = Scratch(), Scratch()


class LayeredJob(NamedTuple):
    """All that a layered kernel is given beside the frames."""

    layers: RingLayers | InterleavedLayers
    rule: Any
    stopping: Stopping
    memory: LayeredMemory
    report: KernelOutput


def _layers(code: Code, order: Sequence[int], lanes: int) -> RingLayers | InterleavedLayers:
    if code.block_size >= _SMALLEST_LAYER:
        return ring_layers(code, order, lanes)
    return interleaved_layers(code, order)


@per_code
def _ascending_layers(code: Code) -> dict[int, RingLayers | InterleavedLayers]:
    """The layouts of `code` so far, by their number of lanes."""
    return {}


class LayeredPlan:
    """Runs ``grouping="layered"``."""

    def __init__(self, code: Code, config: Config, lanes: LaneArithmetic) -> None:
        self._code, self._lanes, self._stopping = code, lanes, Stopping.of(config)
        self._width = width = wide_lanes(lanes.total)
        known = {} if config.layer_order else _ascending_layers(code)
        if width not in known:
            known[width] = _layers(code, config.layers(code), width)
        self._layers = known[width]
        if isinstance(self._layers, RingLayers):
            self.batch_llrs, self._decode = BATCH_LLRS, SameTypes(decode_in_rings)
        else:
            self.batch_llrs = min(_INTERLEAVED_FRAMES * code.n, _INTERLEAVED_LLRS)
            self._decode = SameTypes(decode_interleaved)
            self._frames = per_thread(lambda: new_lane_frames(code, width, lanes.total))
        self._small_memory = per_thread(self._new_memory)

    def run(self, channel: NDArray[Any], batch: DecodedBatch) -> None:
        """Decode the rows of `channel` into `batch`."""
        if batch.schedules.capacity:
            raise ValueError("a layered decoder has no groups of nodes to record.")
        code, layers, lanes, width = self._code, self._layers, self._lanes, self._width
        if isinstance(layers, RingLayers):
            stride, slots, frames = width, layers.slots, []
        else:
            stride = min(width, len(channel), _INTERLEAVED_MESSAGES // code.edges)
            slots, frames = (code.n + LANES) * stride, [self._frames()]
        memory = self._small_memory()._replace(
            posterior=_POSTERIOR.array((slots + width,), lanes.total),
            c2v=_C2V.array((int(layers.row_start[-1]) * stride + width,), lanes.stored),
            stride=stride,
        )
        job = LayeredJob(layers, lanes.rule, self._stopping, memory, batch.report)
        self._decode(job, *frames, channel, batch.posterior)

    def _new_memory(self) -> LayeredMemory:
        """All but the posteriors and the messages, whose size depends on the batch."""
        code, lanes = self._code, self._lanes
        row = int(code.row_degree.max()) * self._width
        return (SumProductMemory if isinstance(lanes.rule, SumProductLanes) else LayeredMemory)(
            posterior=aligned(0, lanes.total),
            c2v=aligned(0, lanes.stored),
            stride=0,
            started=aligned(self._width, lanes.stored),
            latest=np.zeros(2 * code.n // code.z, np.int64),
            extrinsic=aligned(row, lanes.total),
            weights=aligned(row, lanes.stored),
            before=aligned(row, lanes.stored),
        )
