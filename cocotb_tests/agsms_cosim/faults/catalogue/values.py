"""Ways in which one value goes wrong, as functions for a signal's table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agsms.config.config import largest

from ..mistake import WrongValues


def wrapped(values: Any, bits: int) -> Any:
    """Two's-complement values that have lost all but their low `bits` bits."""
    half = 1 << bits - 1
    return (values + half) % (2 * half) - half


def table_at(table: Any, inputs: Any) -> Any:
    """The entries of a table for other inputs."""
    return table.take(inputs + table.size // 2, mode="clip")


def wraps(bits: int) -> WrongValues:
    """The input wraps around at `bits` bits before it goes through the correct table."""
    return lambda inputs, right: table_at(right, wrapped(inputs, bits))


def clips(low: float, high: float) -> WrongValues:
    """The step saturates at these limits, in place of the correct ones."""
    return lambda inputs, _: np.clip(inputs, low, high)


def unchanged(inputs: Any, _: Any) -> Any:
    """The step is left out."""
    return inputs


def zero(inputs: Any, _: Any) -> Any:
    """The signal is always 0."""
    return np.zeros_like(inputs)


def saturation_faults(what: str, bits: int) -> Iterator[tuple[str, WrongValues]]:
    """The ways in which a saturation to `bits` bits goes wrong, each with its cause text."""
    top = largest(bits)
    yield f"no saturation: {what} wrap around at {bits} bits", lambda x, _: wrapped(x, bits)
    yield (
        f"no saturation: {what} wrap around at {bits} bits",
        lambda x, _: np.sign(x) * (abs(x) & top),
    )
    for side, sign in (("positive", 1), ("negative", -1)):
        overflows = {
            "wrap around": lambda x, _: wrapped(x, bits),
            "are not limited": unchanged,
            "saturate with the wrong sign": lambda _, right: -right,
            "become 0": zero,
        }
        for how, wrong in overflows.items():
            cause = f"wrong saturation: {what} that are too {side} {how}"
            yield cause, _where_beyond(sign, top, wrong)
    yield f"no saturation: {what} are not limited to {bits} bits", unchanged
    yield (
        f"wrong saturation: {what} that overflow all become +{top}",
        lambda x, right: np.where(x == right, right, top),
    )
    yield (
        f"wrong saturation: {what} that overflow take their sign from the truncated value",
        lambda x, right: np.where(x == right, right, np.where(wrapped(x, bits) < 0, -top, top)),
    )
    yield (
        f"wrong saturation: {what} wrap around at +{top + 1}, just past the limit",
        lambda x, right: np.where(x == top + 1, -top - 1, right),
    )
    for low, high in ((1 - top, top - 1), (-top, top - 1), (1 - top, top), (-top - 1, top + 1)):
        yield f"wrong saturation: {what} are limited to {low}..{high}", clips(low, high)
    yield f"wrong saturation: {what} are limited to {-top}..{top + 1}", clips(-top, top + 1)


def _where_beyond(sign: int, top: int, wrong: WrongValues) -> WrongValues:
    return lambda x, right: np.where((sign * x > top) & (x != right), wrong(x, right), right)


def corruptions(what: str, bits: int) -> Iterator[tuple[str, WrongValues]]:
    """What a bad connection does to a signal of `bits` bits."""
    yield f"{what} are always 0", zero
    yield f"{what} have the wrong sign", lambda _, right: -right
    yield f"{what} lose their sign", lambda _, right: abs(right)
    yield f"{what} are inverted", lambda _, right: ~right
    yield f"{what} are 1 too large", lambda _, right: right + 1
    yield f"{what} are 1 too small", lambda _, right: right - 1
    yield f"{what} are halved", lambda _, right: right >> 1
    yield f"{what} are doubled", lambda _, right: right * 2
    yield f"{what} are not sign-extended", lambda _, right: right & (1 << bits) - 1
    for bit in range(bits):
        for level in (0, 1):
            yield from _stuck(f"bit {bit} of {what} is stuck at {level}", bits, bit, level)


def _stuck(cause: str, bits: int, bit: int, level: int) -> Iterator[tuple[str, WrongValues]]:
    def stuck(values: Any) -> Any:
        return values & ~(1 << bit) | level << bit

    yield cause, lambda _, right: wrapped(stuck(right), bits)
    if bit < bits - 1:
        yield cause, lambda _, right: np.where(right < 0, -stuck(-right), stuck(right))
