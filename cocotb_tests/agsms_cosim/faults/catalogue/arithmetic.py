"""Mistakes of widths, saturation, rounding and sums."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agsms import Config
from agsms.config.config import ROUNDING_BIAS, largest

from .. import parts as p
from ..mistake import DesignSpec, Mistake, WrongValues
from .values import clips, corruptions, saturation_faults, table_at, unchanged, wrapped, wraps, zero

ASYMMETRIC = "asymmetric saturation: the most negative code must be clamped to -(2^(bits-1) - 1)"
SYMMETRIC = "symmetric saturation: values never reach the most negative code"
ROUNDINGS = {0: "is truncated", 7: "rounds ties down", 8: "rounds ties up", 15: "is rounded up"}


def arithmetic_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """The mistakes of arithmetic. One lane or the whole design can make each."""
    yield from _zeros()
    for mistake in _messages(spec.config):
        yield mistake
        yield from _with_wrong_magnitude(mistake, spec.config)
    yield from _posteriors(spec)
    yield from _corrections(spec.config)
    yield from _layer_updates(spec) if spec.layered else _node_updates(spec)


def _zeros() -> Iterator[Mistake]:
    def or_zero(inputs: Any, _: Any) -> Any:
        return inputs <= 0

    cause = "zero decided as 1: a posterior of 0 must decide 0"
    yield Mistake(cause, values={p.DECISION: or_zero})
    yield Mistake(cause, values={p.DECISION: or_zero, p.SIGN: or_zero})
    yield Mistake("zero counted as negative: a v2c of 0 is positive", values={p.SIGN: or_zero})


def _messages(config: Config) -> Iterator[Mistake]:
    top, llr_top = config.msg_max, config.llr_max
    for cause, wrong in saturation_faults("v2c messages", config.msg_bits):
        yield Mistake(cause, values={p.V2C: wrong})
        if config.llr_bits > config.msg_bits:
            yield Mistake(cause, values={p.V2C: wrong, p.FIRST_V2C: wrong})
            yield Mistake(f"{cause}, at the start of a frame", values={p.FIRST_V2C: wrong})
    for cause, wrong in saturation_faults("c2v messages", config.c2v_bits or config.msg_bits):
        if config.c2v_bits:
            yield Mistake(cause, values={p.C2V: wrong})

    extra = int(config.saturation == "symmetric")
    cause = ASYMMETRIC if extra else SYMMETRIC
    messages = dict.fromkeys((p.V2C, p.FIRST_V2C), clips(-top - extra, top))
    channel = {p.CHANNEL: clips(-llr_top - extra, llr_top)}
    yield Mistake(f"{cause}, in v2c messages", values=messages)
    yield Mistake(f"{cause}, in the input LLRs", values=channel)
    yield Mistake(f"{cause}, in the input LLRs", values=channel | {p.FIRST_V2C: messages[p.V2C]})
    for how, magnitude in (("overflows to 0", 0), ("is taken as one less", top)):
        wrong_size = {p.MAGNITUDE: _at_input(-top - 1, magnitude)}
        for reached in (messages, channel, messages | channel) if extra else ({},):
            told = ASYMMETRIC if extra else "wrong magnitude of the most negative code"
            yield Mistake(f"{told}; its magnitude {how}", values=reached | wrong_size)
    yield Mistake(
        "wrong absolute value: a negative v2c is inverted, without adding 1",
        values={p.MAGNITUDE: lambda x, _: np.where(x < 0, ~x, x)},
    )
    for bits in range(max(config.msg_bits - 3, 2), config.msg_bits):
        for signal, what in ((p.V2C, "v2c"), (p.C2V, "c2v"), (p.STORED_C2V, "stored c2v")):
            if signal != p.STORED_C2V or config.schedule.layered:
                cause = f"{what} messages too narrow: they wrap around at {bits} bits"
                yield Mistake(cause, values={signal: _then_wraps(bits)})
                yield Mistake(cause, values={signal: _then_keeps_magnitude(bits - 1)})
    for bits in range(max(config.llr_bits - 2, 2), config.llr_bits):
        cause = f"input LLRs too narrow: they {{}} at {bits} bits"
        limit = largest(bits)
        yield Mistake(cause.format("saturate"), values={p.CHANNEL: clips(-limit, limit)})
        yield Mistake(cause.format("wrap around"), values={p.CHANNEL: _then_wraps(bits)})


def _with_wrong_magnitude(mistake: Mistake, config: Config) -> Iterator[Mistake]:
    """Variants of a mistake that lets a v2c reach the most negative value.

    A design with symmetric saturation never expects that value, so its magnitude comes out wrong
    too.
    """
    top = config.msg_max
    inputs = np.arange(-4 * top - 4, 4 * top + 4)
    tables = [mistake.values[signal] for signal in (p.V2C, p.FIRST_V2C) if signal in mistake.values]
    reaches = any(-top - 1 in wrong(inputs, np.clip(inputs, -top, top)) for wrong in tables)
    if reaches and config.saturation == "symmetric" and not mistake.cause.startswith(ASYMMETRIC):
        for magnitude in (top, 0):
            values = {**mistake.values, p.MAGNITUDE: _at_input(-top - 1, magnitude)}
            yield replace(mistake, values=values)


def _at_input(value: int, result: int) -> WrongValues:
    return lambda inputs, right: np.where(inputs == value, result, right)


def _then_wraps(bits: int) -> WrongValues:
    return lambda _, right: wrapped(right, bits)


def _then_keeps_magnitude(bits: int) -> WrongValues:
    return lambda _, right: np.sign(right) * (abs(right) & (1 << bits) - 1)


def _posteriors(spec: DesignSpec) -> Iterator[Mistake]:
    config = spec.config
    if config.app_bits:
        top = largest(config.app_bits)
        for cause, wrong in saturation_faults("posteriors", config.app_bits):
            yield Mistake(cause, values={p.POSTERIOR: wrong})
        extra = int(config.saturation == "symmetric")
        cause = f"{ASYMMETRIC if extra else SYMMETRIC}, in posteriors"
        yield Mistake(cause, values={p.POSTERIOR: clips(-top - extra, top)})
    for bits in range(max(min(config.llr_bits, config.msg_bits) - 1, 2), spec.sum_bits):
        cause = f"accumulator wraps: the posterior sum overflows at {bits} bits"
        if bits != config.app_bits:
            yield Mistake(cause, values={p.POSTERIOR: wraps(bits)})
        cause = f"subtraction wraps: the posterior minus a c2v overflows at {bits} bits"
        if bits != config.msg_bits or spec.layered:
            yield Mistake(cause, values={p.EXTRINSIC: wraps(bits)})
        if spec.layered:
            cause = f"accumulator wraps: the posterior sum overflows at {bits} bits"
            yield Mistake(cause, values=dict.fromkeys((p.POSTERIOR, p.EXTRINSIC), wraps(bits)))
        else:
            cause = f"accumulator wraps: the stored posterior overflows at {bits} bits"
            yield Mistake(cause, values={p.STORED_POSTERIOR: wraps(bits)})
        for low in (-largest(bits), -largest(bits) - 1):
            clip = clips(low, largest(bits))
            if spec.layered:
                cause = (
                    f"extrinsic value saturated: L - c2v is limited to {bits} bits before the new "
                    "c2v is added, where it must stay exact"
                )
                yield Mistake(cause, values={p.EXTRINSIC: clip})
                continue
            cause = f"accumulator saturates: the sum is limited to {bits} bits after each addition"
            yield Mistake(cause, values={p.PARTIAL_SUM: clip})
            cause = f"posterior saturated late: it is limited to {bits} bits after the v2c are made"
            yield Mistake(cause, values={p.POSTERIOR: unchanged, p.STORED_POSTERIOR: clip})


def correction(function: Callable[[Any, Any], Any]) -> dict[int, WrongValues]:
    """Tables in which a c2v is `function` of the minimum and of its sign, +1 or -1."""

    def wrong(inputs: Any, _: Any) -> Any:
        return function(np.where(inputs < 0, ~inputs, inputs), np.where(inputs < 0, -1, 1))

    return {p.FROM_LEAST: wrong, p.FROM_SECOND: wrong}


def corrected(config: Config, **changes: int) -> dict[int, WrongValues]:
    """The c2v tables for another scale (``sixteenths``), rounding ``bias`` or ``offset``."""
    usual = {"sixteenths": config.scale_sixteenths, "bias": ROUNDING_BIAS[config.rounding]}
    sixteenths, bias, offset = (usual | {"offset": config.offset} | changes).values()
    return correction(lambda m, sign: sign * np.maximum((m * sixteenths + bias >> 4) - offset, 0))


def _corrections(config: Config) -> Iterator[Mistake]:
    k, bias, offset = config.scale_sixteenths, ROUNDING_BIAS[config.rounding], config.offset
    top = config.msg_max

    def less_offset(size: Any) -> Any:
        return np.maximum(size - offset, 0)

    def scaled(size: Any) -> Any:
        return size * k + bias >> 4

    def signed(bias: int) -> Callable[[Any, Any], Any]:
        return lambda m, s: s * less_offset(abs(s * m * k + bias >> 4))

    def overflowing(bits: int) -> Callable[[Any, Any], Any]:
        return lambda m, s: s * less_offset((m * k + bias) % (1 << bits) >> 4)

    def shifts(m: Any, sixteenths: int) -> Any:
        return sum(m >> 4 - bit for bit in range(5) if sixteenths >> bit & 1)

    rounding = "different rounding: the scaled minimum"
    inverted = dict.fromkeys((p.FROM_LEAST, p.FROM_SECOND), lambda x, right: right - (x < 0))
    yield Mistake("wrong negation: a negative c2v is inverted, without adding 1", values=inverted)
    ways: list[tuple[str, Callable[[Any, Any], Any]]] = []
    if k < 16:
        yield Mistake(f"{rounding} {ROUNDINGS[7]}", values=corrected(config, bias=7))
        to_even = lambda m, s: s * less_offset(m * k + 7 + (m * k >> 4 & 1) >> 4)  # noqa: E731
        ways += [
            (f"{rounding} rounds ties to even", to_even),
            *((f"{rounding} is rounded after its sign is applied", signed(b)) for b in {0, bias}),
            (
                f"{rounding} is a sum of truncated shifts",
                lambda m, s: s * less_offset(shifts(m, k)),
            ),
            (
                f"{rounding} is the minimum minus truncated shifts",
                lambda m, s: s * less_offset(m - shifts(m, 16 - k)),
            ),
        ]
        for bits in range(max(config.msg_bits - 1, 5), config.msg_bits + 3):
            cause = f"scaling overflows: the product of minimum and scale wraps at {bits} bits"
            ways.append((cause, overflowing(bits)))
    if offset:
        below = "offset underflows: a magnitude below the offset must become 0"
        ways += [
            (
                "different offset: it is taken before scaling",
                lambda m, s: s * scaled(less_offset(m)),
            ),
            (below, lambda m, s: s * (scaled(m) - offset)),
            (below, lambda m, s: s * (scaled(m) - offset & top)),
            (below, lambda m, s: s * (scaled(m) - offset & 2 * top + 1)),
            (below, lambda m, s: s * np.where(scaled(m) < offset, top, scaled(m) - offset)),
            (below, lambda m, s: s * (scaled(m) - offset * (scaled(m) >= offset))),
            (below, lambda m, s: s * (scaled(m) - offset * (scaled(m) > offset))),
            ("different offset: it is added", lambda m, s: s * np.minimum(scaled(m) + offset, top)),
            ("different offset: it is added", lambda m, s: s * (scaled(m) + offset)),
            ("different offset: it is taken after the sign", lambda m, s: s * scaled(m) - offset),
        ]
    for cause, function in ways:
        yield Mistake(cause, values=correction(function))


def _subtractions() -> Iterator[Mistake]:
    cause = "own message not subtracted: a v2c must be the posterior minus that check's c2v"
    yield Mistake(cause, datapath={"subtracts": p.NOTHING})
    cause = "own message added: a v2c must be the posterior minus that check's c2v"
    yield Mistake(cause, datapath={"subtracts": p.NEGATED_C2V})
    cause = "stale c2v subtracted: it is the one of an iteration earlier"
    yield Mistake(cause, datapath={"subtracts": p.OLD_C2V})


def _node_updates(spec: DesignSpec) -> Iterator[Mistake]:
    yield from _subtractions()
    cause = "sum starts from the old posterior: it must start from the channel LLR"
    yield Mistake(cause, datapath={"sum_starts": p.FROM_POSTERIOR})
    cause = "channel LLR left out: it is missing from the posterior sum"
    yield Mistake(cause, datapath={"sum_starts": p.FROM_ZERO})
    cause = "v2c messages not written: they keep the channel LLR"
    yield Mistake(cause, datapath={"writes_message": 0})
    cause = "v2c messages not initialised: they must start as the channel LLR, and not as 0"
    yield Mistake(cause, values={p.FIRST_V2C: zero})


def _layer_updates(spec: DesignSpec) -> Iterator[Mistake]:
    yield from _subtractions()
    config = spec.config
    cause = "old c2v not subtracted: the new c2v is added to the whole posterior"
    yield Mistake(cause, datapath={"sum_starts": p.FROM_POSTERIOR})
    for bits in range(max(config.msg_bits - 3, 2), config.msg_bits):
        cause = f"stored c2v messages too narrow: they saturate at {bits} bits"
        yield Mistake(cause, values={p.STORED_C2V: clips(-largest(bits), largest(bits))})
    cause = "wrong stored c2v: the sign is {}"
    yield Mistake(cause.format("inverted"), values={p.STORED_C2V: lambda x, _: -x})
    yield Mistake(cause.format("lost"), values={p.STORED_C2V: lambda x, _: abs(x)})
    if config.c2v_bits:
        cause = "wrong stored c2v: it is saturated, but the one added to the posterior is not"
        limit = largest(config.c2v_bits)
        yield Mistake(cause, values={p.C2V: unchanged, p.STORED_C2V: clips(-limit, limit)})


def bad_connections(spec: DesignSpec) -> Iterator[Mistake]:
    """Stuck bits and the like, on each of the signals that pass between units."""
    config = spec.config
    for signal, what, bits in (
        (p.C2V, "c2v messages", config.c2v_bits or config.msg_bits),
        (p.V2C, "v2c messages", config.msg_bits),
        (p.POSTERIOR, "posteriors", config.app_bits or spec.sum_bits),
        (p.CHANNEL, "input LLRs", config.llr_bits),
    ):
        for cause, wrong in corruptions(what, bits):
            yield Mistake(cause, values={signal: wrong})
            if signal == p.V2C and not spec.layered:
                yield Mistake(cause, values={signal: wrong, p.FIRST_V2C: wrong})


def minimum_seen_as(change: Callable[[Any], Any]) -> WrongValues:
    """The table of a c2v whose minimum goes through `change` first."""
    return lambda x, right: table_at(right, np.where(x < 0, ~change(~x), change(x)))
