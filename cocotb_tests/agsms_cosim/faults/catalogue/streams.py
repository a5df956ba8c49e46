"""Mistakes in how values enter and leave a decoder."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from agsms.config.config import largest
from agsms.vectors.wiring import BYTE_REVERSAL, INVERSION, StreamShape, displacements, reorderings

from .. import parts as p
from ..mistake import DesignSpec, Mistake
from .values import wrapped


def stream_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """The mistakes of signs, orders, offsets and number formats that the design could make."""
    yield from _signs()
    yield from _orders(spec)
    yield from _offsets(spec)
    yield from _formats(spec)


def _signs() -> Iterator[Mistake]:
    cause = "flipped LLR sign: a positive LLR must mean bit 0"
    inverted, negated = {"bits": INVERSION.change}, {"posterior": np.negative}
    yield Mistake(cause, llr=np.negative)
    yield Mistake(cause, llr=np.negative, outputs=negated, values={p.TRACED: lambda x, _: -x})
    yield Mistake(cause, llr=np.negative, outputs=inverted | negated)
    yield Mistake(INVERSION.in_simulation, outputs=inverted)
    yield Mistake("flipped sign of the soft output: positive must mean bit 0", outputs=negated)
    yield Mistake(
        "zero decided as 1: a posterior of 0 must decide 0", control={"zero_leaves_as": 1}
    )


def _shapes(spec: DesignSpec) -> list[StreamShape]:
    """The shapes of the LLR, bit and soft streams. Unknown beats count as one value each."""
    sizes = [layout.per_beat for layout in spec.layouts] if spec.layouts else [1, 1, 1]
    return [StreamShape(per_beat=size, beat_size=size) for size in sizes]


def _orders(spec: DesignSpec) -> Iterator[Mistake]:
    for on_each_stream in zip(*map(reorderings, _shapes(spec)), strict=True):
        cause = on_each_stream[0].in_simulation
        unknown_lanes = "lane order" in cause and not spec.layouts
        if not cause or unknown_lanes or on_each_stream[0] is BYTE_REVERSAL:
            continue
        llr, bits, soft = (mistake.change for mistake in on_each_stream)
        yield Mistake(cause.format("the input"), llr=llr)
        for outputs in ({"bits": bits}, {"bits": bits, "posterior": soft}):
            yield Mistake(cause.format("the output"), outputs=outputs)
            yield Mistake(cause.format("input and output"), llr=llr, outputs=outputs)
        yield Mistake(cause.format("the soft output"), outputs={"posterior": soft})
    # Only the decisions are packed eight to a byte.
    cause = BYTE_REVERSAL.in_simulation.format("the output")
    yield Mistake(cause, outputs={"bits": BYTE_REVERSAL.change})


def _offsets(spec: DesignSpec) -> Iterator[Mistake]:
    streams = {
        "llr": "the input LLRs",
        "bits": "the output bits",
        "posterior": "the soft output values",
    }
    for (name, title), shape in zip(streams.items(), _shapes(spec), strict=True):
        for mistake in displacements(shape):
            cause = mistake.in_simulation.format(title)
            if cause and name == "llr":
                yield Mistake(cause, llr=mistake.change)
            elif cause:
                yield Mistake(cause, outputs={name: mistake.change})


def _reverse_value(bits: int, values: Any) -> Any:
    digits = values[:, None] >> np.arange(bits) & 1
    return digits @ (1 << np.arange(bits))[::-1] - (digits[:, 0] << bits)


def _as_sign_magnitude(bits: int, values: Any) -> Any:
    return np.where(values < 0, -(values & largest(bits)), values)


def _formats(spec: DesignSpec) -> Iterator[Mistake]:
    config = spec.config
    field_width = spec.layouts.llr.word_bits if spec.layouts else config.llr_bits
    for width in sorted({config.llr_bits, field_width}):
        cause = "reversed bit order: each LLR is reversed"
        yield Mistake(cause, llr=partial(_reverse_value, width))
        yield Mistake("LLRs read as sign and magnitude", llr=partial(_as_sign_magnitude, width))
    for bits in range(max(config.llr_bits - 1, 2), spec.sum_bits + 1):
        cause, top = "soft output too narrow: it {} at " + f"{bits} bits", largest(bits)
        yield Mistake(cause.format("wraps"), outputs={"posterior": partial(wrapped, bits=bits)})
        for low in (-top, -top - 1):
            clip = partial(np.clip, a_min=low, a_max=top)
            yield Mistake(cause.format("saturates"), outputs={"posterior": clip})
        cause = f"soft output not sign-extended: it has zeros above its {bits} bits"
        yield Mistake(cause, outputs={"posterior": partial(np.bitwise_and, 2 * top + 1)})
