"""The arithmetic of a decoder, apart from its schedule: `Rule`, and its floating-point forms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config.config import ROUNDING_BIAS, Config
from ..config.tables import RuleTables
from ..fixed_point import saturate

Mask = NDArray[np.bool_]

#: Floating-point values are clamped to this, which is large enough to change no error rate.
FLOAT_LIMIT = 1e6
#: The largest sum-product check output.
SUM_PRODUCT_LIMIT = 30.0


class Rule:
    """Every arithmetic step of a decoder. Subclass it, and override the steps that yours changes.

    Each method takes NumPy arrays with one entry, or row, for each node or edge of a group, and
    returns one value for each. In fixed point these are integers in LSBs. ``super()`` gives what
    the configuration's parameters describe. A new rule object is made for every frame.

    A rule that you make yourself, as ``MyRule(config)``, computes as in the fixed-point decoder.
    """

    #: False in a floating-point decoder, where values are real LLRs and widths do not apply.
    fixed_point = True
    #: The magnitude that a check with no other edge takes as its input.
    largest: float = FLOAT_LIMIT

    def __init__(self, config: Config) -> None:
        self.config = config
        if self.fixed_point:
            self.largest = config.msg_max

    def channel(self, values: NDArray[Any]) -> NDArray[Any]:
        """Saturate the channel LLRs on entry."""
        if not self.fixed_point:
            return np.clip(values.astype(np.float64), -FLOAT_LIMIT, FLOAT_LIMIT)
        return self._saturate(values.astype(np.int64), self.config.llr_bits)

    def negative(self, values: NDArray[Any]) -> Mask:
        """The sign bits that a check takes from variable-to-check messages."""
        return values < 0

    def magnitude(self, others: NDArray[Any]) -> NDArray[Any]:
        """|c2v| from each row of |v2c| on the check's other edges, in ascending node order."""
        return self.correct(others.min(axis=1))

    def correct(self, least: NDArray[Any]) -> NDArray[Any]:
        """Apply the scale and the offset, or the message table, to a minimum."""
        config = self.config
        if config.msg_table:
            starts, levels = np.array(config.msg_steps).T
            if not self.fixed_point:
                starts, levels = starts / config.lsbs_per_llr, levels / config.lsbs_per_llr
            return levels[np.searchsorted(starts, least, side="right") - 1]
        if not self.fixed_point:
            return np.maximum(least * config.scale - config.offset / config.lsbs_per_llr, 0.0)
        sixteenths = np.multiply(least, np.int64(config.scale_sixteenths))
        return np.maximum(((sixteenths + ROUNDING_BIAS[config.rounding]) >> 4) - config.offset, 0)

    def check_to_variable(self, values: NDArray[Any]) -> NDArray[Any]:
        """Saturate signed check-to-variable messages."""
        return self._saturate(values, self.config.c2v_bits)

    def total(self, start: NDArray[Any], c2v: NDArray[Any]) -> NDArray[Any]:
        """Add each row of messages to its start value.

        The start is the channel LLR, and a row holds the node's messages in ascending check order,
        then zeros. In a layered decoder it is the extrinsic value, and a row has one message.
        """
        return np.column_stack([start, c2v]).cumsum(axis=1)[:, -1]

    def posterior(self, values: NDArray[Any]) -> NDArray[Any]:
        """Saturate posteriors, wherever they are written."""
        return self._saturate(values, self.config.app_bits)

    def extrinsic(self, posterior: NDArray[Any], c2v: NDArray[Any]) -> NDArray[Any]:
        """Take a check's own message out of a posterior."""
        return posterior - c2v

    def variable_to_check(self, extrinsic: NDArray[Any], previous: NDArray[Any]) -> NDArray[Any]:
        """The new message of each edge, given the one that it last carried."""
        return self.message(extrinsic)

    def message(self, values: NDArray[Any]) -> NDArray[Any]:
        """Saturate variable-to-check messages, the first ones too."""
        if not self.fixed_point:
            return np.clip(values, -FLOAT_LIMIT, FLOAT_LIMIT)
        return self._saturate(values, self.config.msg_bits)

    def _first_posterior(self, channel: NDArray[Any]) -> NDArray[Any]:
        return self.posterior(channel)

    def _saturate(self, values: NDArray[Any], bits: int) -> NDArray[Any]:
        if not (bits and self.fixed_point):
            return values
        return saturate(values, bits, self.config.saturation)


class TabulatedRule(Rule):
    """The rule that some tables describe, as a vector set or a study stores it."""

    def __init__(self, config: Config, tables: RuleTables) -> None:
        super().__init__(config)
        self.tables, self.largest = tables, tables.largest

    def channel(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.tables.channel(values)

    def negative(self, values: NDArray[Any]) -> Mask:
        return self.tables.negative(values) != 0

    def correct(self, least: NDArray[Any]) -> NDArray[Any]:
        return self.tables.correct(least)

    def check_to_variable(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.tables.check_to_variable(values)

    def posterior(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.tables.posterior(values)

    def extrinsic(self, posterior: NDArray[Any], c2v: NDArray[Any]) -> NDArray[Any]:
        return self.tables.extrinsic(posterior - c2v)

    def variable_to_check(self, extrinsic: NDArray[Any], previous: NDArray[Any]) -> NDArray[Any]:
        return self.tables.message(extrinsic)

    def message(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.tables.first_message(values)

    def _first_posterior(self, channel: NDArray[Any]) -> NDArray[Any]:
        return self.tables.first_posterior(channel)


class FloatMinSum(Rule):
    """Min-sum on real numbers: GSMS and AGSMS."""

    fixed_point = False


class SumProduct(FloatMinSum):
    """The paper's equation (1): GSBP and AGSBP."""

    def magnitude(self, others: NDArray[Any]) -> NDArray[Any]:
        return np.minimum(_phi(_phi(others).sum(axis=1)), SUM_PRODUCT_LIMIT)


def _phi(x: NDArray[Any]) -> NDArray[Any]:
    """−log tanh(x/2), in a form that stays exact for large x. φ(0) = ∞ and φ(∞) = 0."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(2 / np.expm1(x))


RULES: dict[str, type[Rule]] = {
    "fixed": Rule,
    "float-ms": FloatMinSum,
    "float-bp": SumProduct,
}
