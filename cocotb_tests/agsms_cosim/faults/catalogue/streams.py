"""Mistakes in how values enter and leave a decoder."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from agsms.config.config import largest

from .. import parts as p
from ..mistake import DesignSpec, Mistake
from .values import wrapped


def stream_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """All of them."""
    yield from _signs()
    yield from _orders(spec)
    yield from _offsets(spec)
    yield from _formats(spec)


def _signs() -> Iterator[Mistake]:
    cause = "flipped LLR sign: a positive LLR must mean bit 0"
    inverted, negated = {"bits": partial(np.bitwise_xor, 1)}, {"posterior": np.negative}
    yield Mistake(cause, llr=np.negative)
    yield Mistake(cause, llr=np.negative, outputs=negated, values={p.TRACED: lambda x, _: -x})
    yield Mistake(cause, llr=np.negative, outputs=inverted | negated)
    yield Mistake("inverted output bits: a positive posterior must give 0", outputs=inverted)
    yield Mistake("flipped sign of the soft output: positive must mean bit 0", outputs=negated)
    yield Mistake(
        "zero decided as 1: a posterior of 0 must decide 0", control={"zero_leaves_as": 1}
    )


def _reverse_runs(size: int, values: Any) -> Any:
    padded = np.concatenate([values, np.zeros(-values.size % size, values.dtype)])
    return padded.reshape(-1, size)[:, ::-1].ravel()[: values.size]


def _beats(spec: DesignSpec) -> list[int]:
    return [layout.per_beat for layout in spec.layouts or ()]


def _orders(spec: DesignSpec) -> Iterator[Mistake]:
    orders: list[tuple[str, list[Any]]] = [("bit order: the frame is", [np.flip] * 3)]
    if sizes := _beats(spec):
        orders.insert(0, ("lane order: each beat is", [partial(_reverse_runs, n) for n in sizes]))
    for what, (llr, bits, soft) in orders:
        cause = f"reversed {what} reversed on"
        yield Mistake(f"{cause} the input", llr=llr)
        for outputs in ({"bits": bits}, {"bits": bits, "posterior": soft}):
            yield Mistake(f"{cause} the output", outputs=outputs)
            yield Mistake(f"{cause} input and output", llr=llr, outputs=outputs)
        yield Mistake(f"{cause} the soft output", outputs={"posterior": soft})
    cause = "reversed bit order: each byte of the output is reversed"
    yield Mistake(cause, outputs={"bits": partial(_reverse_runs, 8)})


def _moved(by: int, fill: str, values: Any) -> Any:
    source = np.arange(values.size) - by
    inside = (source >= 0) & (source < values.size)
    if fill == "repeat":
        return values[np.where(inside, source, np.arange(values.size))]
    return np.roll(values, by) * (inside | (fill == "wrap"))


def _last_beat(size: int, repeats: bool, values: Any) -> Any:
    first, changed = (values.size - 1) // size * size, values.copy()
    changed[first:] = np.roll(values, size)[first:] * repeats
    return changed


def _offsets(spec: DesignSpec) -> Iterator[Mistake]:
    llr, bits, soft = _beats(spec) or (1, 1, 1)
    for name, what, beat in (
        ("llr", "the input LLRs", llr),
        ("bits", "the output bits", bits),
        ("posterior", "the soft output values", soft),
    ):
        changes = [
            (f"address off by one: {what} are one {unit} {how}", partial(_moved, sign * size, fill))
            for size, unit in {beat: "beat", 1: "place"}.items()
            for sign, how in ((1, "late"), (-1, "early"))
            for fill in ("wrap", "zero", "repeat")
        ]
        for size, unit in {beat: "beat", 1: "value"}.items():
            cause = f"last {unit} lost: {what} end with"
            changes.append((f"{cause} 0", partial(_last_beat, size, False)))
            changes.append((f"{cause} the {unit} before it again", partial(_last_beat, size, True)))
        for cause, change in changes:
            yield (
                Mistake(cause, llr=change)
                if name == "llr"
                else Mistake(cause, outputs={name: change})
            )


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
