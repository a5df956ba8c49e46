"""The message arithmetic of the kernels, on vectors.

A variable-to-check message is stored as a signed *weight*. A check folds the weights of its other
edges with `combine`, starting from ``absent``, and `signed_messages` turns the outcome into a
message. A check with no other edge takes the weight ``lone``, and the weight ``silent`` gives 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...config.config import ROUNDING_BIAS, Arithmetic, Config, largest, smallest
from ...simd.compiler import inline, inline_method, rarely
from ...simd.elementary import exp, log
from ...simd.loops import span
from ...simd.operations import (
    absolute,
    at_ends,
    cast,
    excess,
    lesser,
    look_up,
    maximum,
    minimum,
    narrow,
    spread,
    subtract,
    where,
)
from ..arithmetic import FLOAT_LIMIT, SUM_PRODUCT_LIMIT

_LEAST_WEIGHT = 2 / (1 + math.exp(SUM_PRODUCT_LIMIT))
#: Larger magnitudes are cut to this. Their weight is negligible, and e^x would overflow float32.
_CERTAIN = 2 * SUM_PRODUCT_LIMIT


@inline_method
def channel_value(rule: Any, values: Any) -> Any:
    """The channel values for the quantizer's output."""
    return values


@inline_method
def first_posterior(rule: Any, channel: Any) -> Any:
    """The posteriors at the start of a frame."""
    return saturate_posterior(rule, channel)


@inline_method
def first_message(rule: Any, channel: Any, like: Any) -> Any:
    """The v2c messages at the start of a frame, with the element type of `like`."""
    return saturate_message(rule, narrow(channel, like))


@inline_method
def keeps_first_signs(rule: Any) -> bool:
    """Whether the weight of each first message is sure to have the sign of the first posterior."""
    return True


@inline_method
def node_message(rule: Any, total: Any, short: Any, c2v: Any) -> Any:
    """The v2c of a shuffled decoder. `total` is L, and `short` is L narrowed to the type of c2v."""
    if rarely(rule.fills_lanes):
        return saturate_message(rule, narrow(total - cast(c2v, total), c2v))
    # If L had to be narrowed, it is so large that the v2c saturates either way.
    return saturate_message(rule, subtract(short, c2v))


@inline_method
def layer_extrinsic(rule: Any, difference: Any) -> Any:
    """The t of a layered decoder, for L − c2v."""
    return difference


@inline_method
def layer_message(rule: Any, extrinsic: Any, like: Any) -> Any:
    """The v2c of a layered decoder, with the element type of `like`."""
    v2c = narrow(extrinsic, like)
    # In a symmetric range, combining with `absent` saturates every magnitude.
    if rarely(rule.low != -rule.high):
        return saturate_message(rule, v2c)
    return v2c


@inline_method
def parity_sign(rule: Any, extrinsic: Any, weight: Any) -> Any:
    """A vector like `weight`, with the signs of t that the stop test on the fly reads."""
    return weight


@inline_method
def weigh(rule: Any, v2c: Any) -> Any:
    """What is stored for a saturated message."""


@inline_method
def combine(rule: Any, a: Any, b: Any) -> Any:
    """The weight of two edges together."""


@inline_method
def signed_messages(rule: Any, weight: Any) -> Any:
    """The positive and the negative c2v for the combined weight of a check's other edges."""


@inline
def check_to_variable(rule: Any, weight: Any, negative: int) -> Any:
    """That one of `signed_messages` which the mask `negative` chooses."""
    messages = signed_messages(rule, weight)
    return where(negative, messages[1], messages[0])


@inline_method
def saturate_posterior(rule: Any, values: Any) -> Any:
    """What is written for a posterior."""


@inline_method
def has_options(rule: Any, in_bytes: bool) -> bool:
    """Whether the rule needs the general loop, in place of one for `without_options` of it."""
    return True


@inline_method
def without_options(rule: Any, in_bytes: bool) -> Any:
    """The rule with its options off as constants, so that a loop compiles with no test of them.

    Posteriors that are `in_bytes` always have a limit.
    """
    return rule


@inline
def saturate_message(rule: Any, values: Any) -> Any:
    """Limit variable-to-check messages to the rule's ``low`` and ``high``."""
    return maximum(minimum(values, rule.high), rule.low)


@inline
def saturated_lanes(rule: Any, v2c: Any) -> int:
    """The mask of the messages at either end of their range, or beyond it."""
    return at_ends(v2c, rule.low, rule.high)


class IntegerLanes(NamedTuple):
    """Min-sum on integers: a message is its own weight."""

    #: `without_options` replaces these first two.
    low: int
    limits_posterior: bool
    high: int
    absent: int
    lone: int
    offset: int
    #: Whether a c2v needs more than the offset.
    scales_or_limits: bool
    scale_sixteenths: int
    rounding_bias: int
    c2v_low: int
    c2v_high: int
    #: For ``msg_table``: the start of its last step, or else 0; and the size of the c2v for each
    #: weight from −1, which is `silent`, up to that start.
    last_start: int
    levels: NDArray[np.signedinteger]
    posterior_low: int
    posterior_high: int
    #: Whether messages are as wide as their lanes, so that L − c2v must be taken in wider lanes.
    fills_lanes: bool
    silent: int = 0

    def has_options(self, in_bytes: bool) -> bool:
        return self.low != -self.high or self.limits_posterior != in_bytes

    def without_options(self, in_bytes: bool) -> Any:
        return IntegerLanes(-self.high, in_bytes, *self[2:])

    def weigh(self, v2c: Any) -> Any:
        return v2c

    def combine(self, a: Any, b: Any) -> Any:
        return lesser(a, b)

    def signed_messages(self, weight: Any) -> Any:
        if rarely(self.scales_or_limits):
            if self.last_start:
                entry = lesser(weight + 1, self.last_start + 1)
                size = look_up(self.levels, 0, self.last_start + 2, entry)
            else:
                scaled = cast(weight, np.int32) * self.scale_sixteenths + self.rounding_bias
                size = excess(cast(scaled >> 4, weight), self.offset)
            return minimum(size, self.c2v_high), maximum(0 - size, self.c2v_low)
        size = excess(weight, self.offset)
        return size, 0 - size

    def saturate_posterior(self, values: Any) -> Any:
        if rarely(self.limits_posterior):
            return maximum(minimum(values, self.posterior_high), self.posterior_low)
        return values


class MinSumLanes(NamedTuple):
    """Min-sum on float32."""

    scale: float
    offset: float
    low: float = -FLOAT_LIMIT
    high: float = FLOAT_LIMIT
    absent: float = FLOAT_LIMIT
    lone: float = FLOAT_LIMIT
    fills_lanes: bool = False
    silent: float = 0.0

    def weigh(self, v2c: Any) -> Any:
        return v2c

    def combine(self, a: Any, b: Any) -> Any:
        return minimum(a, b)

    def signed_messages(self, weight: Any) -> Any:
        size = maximum(weight * self.scale - self.offset, 0)
        return size, 0 - size

    def saturate_posterior(self, values: Any) -> Any:
        return values


class SteppedLanes(NamedTuple):
    """Min-sum on float32 with ``msg_table``, whose starts and levels are given as real LLRs."""

    steps: int
    starts: NDArray[np.float32]
    levels: NDArray[np.float32]
    low: float = -FLOAT_LIMIT
    high: float = FLOAT_LIMIT
    absent: float = FLOAT_LIMIT
    lone: float = FLOAT_LIMIT
    fills_lanes: bool = False
    silent: float = -1.0

    def weigh(self, v2c: Any) -> Any:
        return v2c

    def combine(self, a: Any, b: Any) -> Any:
        return minimum(a, b)

    def signed_messages(self, weight: Any) -> Any:
        size = spread(0, weight)
        for step in span(0, self.steps):
            size = where(weight >= self.starts[step], self.levels[step], size)
        return size, 0 - size

    def saturate_posterior(self, values: Any) -> Any:
        return values


class SumProductLanes(NamedTuple):
    """Sum-product with the weight 1 − tanh(|x|/2), which keeps its precision for large |x|."""

    low: float = -FLOAT_LIMIT
    high: float = FLOAT_LIMIT
    absent: float = 0.0
    lone: float = 0.0
    fills_lanes: bool = False
    silent: float = 1.0

    def weigh(self, v2c: Any) -> Any:
        weight = 2 / (1 + exp(minimum(absolute(v2c), _CERTAIN)))
        return where(v2c < 0, 0 - weight, weight)

    def combine(self, a: Any, b: Any) -> Any:
        return a + b * (1 - a)

    def signed_messages(self, weight: Any) -> Any:
        size = log(maximum(2 / maximum(weight, _LEAST_WEIGHT) - 1, 1))
        return size, 0 - size

    def saturate_posterior(self, values: Any) -> Any:
        return values


class LaneArithmetic(NamedTuple):
    """A rule, and the element types that it runs on."""

    rule: Any
    #: The type of messages.
    stored: type
    #: The type of channel values and posteriors.
    total: type


def lane_arithmetic(arithmetic: Arithmetic, config: Config, code: Code) -> LaneArithmetic:
    """The rule that `arithmetic` names, on the narrowest lanes that cannot overflow."""
    if arithmetic == "float-bp":
        return LaneArithmetic(SumProductLanes(), np.float32, np.float32)
    if arithmetic == "float-ms" and config.msg_table:
        steps = np.array(config.msg_steps) / config.lsbs_per_llr
        starts, levels = np.ascontiguousarray(steps.T, np.float32)
        return LaneArithmetic(SteppedLanes(starts.size, starts, levels), np.float32, np.float32)
    if arithmetic == "float-ms":
        offset = config.offset / config.lsbs_per_llr
        return LaneArithmetic(MinSumLanes(config.scale, offset), np.float32, np.float32)
    low, high = smallest(config.msg_bits, config.saturation), config.msg_max
    # Where `low` has a larger magnitude than `lone`, `absent` must differ from every magnitude.
    absent = high if low == -high else 1 - low
    # The largest sum: an LLR and dv messages, and two more while a layer replaces one of them.
    reach = config.llr_max + 1 - (code.max_column_degree + 2) * low
    small = absent <= largest(8) and reach <= largest(16)
    if config.schedule.layered:  # A check's count of saturated messages must fit an 8-bit lane.
        small &= int(code.row_degree.max()) <= largest(8)
    c2v_bits = min(config.c2v_bits or 32, 8 if small else 32)
    app_bits = min(config.app_bits or 32, 16 if small else 32)
    # A layer adds the change of a c2v to L, so that change must fit the lanes too.
    in_bytes = max(app_bits, config.llr_bits) <= 8 and -2 * low <= largest(8)
    narrow_total = np.int8 if in_bytes and config.schedule.layered else np.int16
    stored, total = (np.int8, narrow_total) if small else (np.int32, np.int32)
    starts, levels = np.array([(-1, 0), *(config.msg_steps if config.msg_table else ())]).T
    levels = np.repeat(levels, np.diff(starts, append=starts[-1] + 1))
    rule = IntegerLanes(
        low=low,
        high=high,
        absent=absent,
        lone=high,
        scales_or_limits=config.scale != 1 or config.c2v_bits != 0 or bool(config.msg_table),
        scale_sixteenths=config.scale_sixteenths,
        rounding_bias=ROUNDING_BIAS[config.rounding],
        offset=min(config.offset, absent),
        c2v_low=smallest(c2v_bits, config.saturation),
        c2v_high=largest(c2v_bits),
        last_start=max(int(starts[-1]), 0),
        levels=np.pad(levels, (0, -levels.size % 16)).astype(stored),
        limits_posterior=config.app_bits != 0,
        posterior_low=smallest(app_bits, config.saturation),
        posterior_high=largest(app_bits),
        fills_lanes=small and config.msg_bits == 8,
        silent=-1 if config.msg_table else 0,
    )
    return LaneArithmetic(rule, stored, total)
