"""Symmetric saturation of one two's complement value."""

from amaranth import Mux, Value

from agsms.config.config import largest


def exceeds(value: Value, bits: int) -> Value:
    """Whether the magnitude of `value`, which has at least `bits` bits, is beyond that width."""
    negative, low, high = value[-1], value[: bits - 1], value[bits - 1 :]
    return Mux(negative, ~high.all() | ~low.any(), high.any())


def clamp(value: Value, bits: int) -> Value:
    """`value` saturated to `bits` bits. The most negative code is never made."""
    limit = largest(bits)
    return Mux(exceeds(value, bits), Mux(value[-1], -limit, limit), value)[:bits]
