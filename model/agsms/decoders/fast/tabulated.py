"""The message arithmetic of `RuleTables`, on vectors.

Most tables only saturate, and cost a minimum and a maximum. Most others are short, and cost a few
byte shuffles; a table that stays near its input may be short as a table of its changes. Any other
is read one lane at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codes.code import Code
from ...config.config import Config, largest, smallest
from ...config.tables import LookupTable, RuleTables
from ...simd.compiler import inline, rarely
from ...simd.operations import cast, lesser, look_up, maximum, minimum
from .arithmetic import LaneArithmetic

_CLAMP_ONLY, _IN_BYTES, _AS_CHANGES, _IN_WORDS = range(4)
#: The weight that gives a c2v of 0. Magnitude 0 cannot serve, because a table may raise it.
_SILENT = -1


class _Step(NamedTuple):
    """One table. Its input is clamped to `low` and `high`.

    Its entries begin at `start`, and are for the inputs `first` to `last`.
    """

    low: int
    high: int
    form: int
    start: int
    first: int
    last: int


@inline
def _apply(rule: Any, step: Any, values: Any) -> Any:
    values = maximum(minimum(values, step.high), step.low)
    if step.form == _CLAMP_ONLY:
        return values
    index, length = values, step.last - step.first + 1
    if rarely(step.form == _IN_WORDS):
        return look_up(rule.word_entries, step.start, length, index - step.first)
    if step.form == _AS_CHANGES:
        index = maximum(minimum(values, step.last), step.first)
    found = look_up(rule.byte_entries, step.start, length, index - step.first)
    return values + found if step.form == _AS_CHANGES else found


class TabulatedLanes(NamedTuple):
    """Min-sum through tables.

    A weight has the sign that a check takes from its message, and a size that rises with the
    message's magnitude.
    """

    low: int
    high: int
    absent: int
    lone: int
    silent: int
    byte_entries: NDArray[np.int8]
    word_entries: NDArray[np.int32]
    to_channel: _Step
    to_first_posterior: _Step
    to_first_message: _Step
    #: A shuffled decoder has no use for t, so its `to_message` takes L − c2v.
    to_extrinsic: _Step
    to_message: _Step
    to_weight: _Step
    to_posterior: _Step
    #: The positive and the negative c2v for a weight.
    to_positive: _Step
    to_negative: _Step
    #: Whether each negative c2v is minus the positive one, so that `to_negative` is not needed.
    symmetric: bool
    #: −1 for each t that counts as negative, and else 0.
    to_parity: _Step
    #: Whether the stop rule reads the signs of t, and they can differ from those of the weights.
    own_parity: bool

    def channel_value(self, values: Any) -> Any:
        return _apply(self, self.to_channel, values)

    def first_posterior(self, channel: Any) -> Any:
        return _apply(self, self.to_first_posterior, channel)

    def first_message(self, channel: Any, like: Any) -> Any:
        return cast(_apply(self, self.to_first_message, channel), like)

    def keeps_first_signs(self) -> bool:
        return False

    def node_message(self, total: Any, short: Any, c2v: Any) -> Any:
        return cast(_apply(self, self.to_message, total - cast(c2v, total)), c2v)

    def layer_extrinsic(self, difference: Any) -> Any:
        return _apply(self, self.to_extrinsic, difference)

    def layer_message(self, extrinsic: Any, like: Any) -> Any:
        return cast(_apply(self, self.to_message, extrinsic), like)

    def parity_sign(self, extrinsic: Any, weight: Any) -> Any:
        if rarely(self.own_parity):
            return cast(_apply(self, self.to_parity, extrinsic), weight)
        return weight

    def weigh(self, v2c: Any) -> Any:
        return _apply(self, self.to_weight, v2c)

    def combine(self, a: Any, b: Any) -> Any:
        return lesser(a, b)

    def signed_messages(self, weight: Any) -> Any:
        positive = _apply(self, self.to_positive, weight)
        if self.symmetric:
            return positive, 0 - positive
        return positive, _apply(self, self.to_negative, weight)

    def saturate_posterior(self, values: Any) -> Any:
        return _apply(self, self.to_posterior, values)


def tabulated_arithmetic(tables: RuleTables, config: Config, code: Code) -> LaneArithmetic:
    """`tables`, on the narrowest lanes that hold all their values."""
    size = _weight_sizes(tables, config)
    top, lone = int(size[-1]), int(size[tables.largest])
    # `absent` must not lower any minimum. A list of minima reads it as `lone`.
    absent = top + (lone != top)

    def weight_of(v2c: NDArray[Any]) -> NDArray[Any]:
        return size[np.abs(v2c)] * (1 - 2 * tables.negative(v2c))

    def c2v_table(sign: int) -> LookupTable:
        least = np.searchsorted(size, np.arange(absent + 1)).clip(max=tables.correct.last)
        c2v = tables.check_to_variable(sign * tables.correct(least))
        return LookupTable(_SILENT, np.append(0, c2v))

    sent = np.concatenate([tables.first_message.values, tables.message.values])
    v2c = np.arange(sent.min(), sent.max() + 1)
    extrinsic, message = tables.extrinsic, tables.message
    parity = LookupTable(tables.negative.first, -tables.negative.values)
    own_parity = False
    if not config.schedule.layered:
        message = LookupTable(extrinsic.first, message(extrinsic.values))
    elif config.stop_rule.on_the_fly:
        own_parity = not np.array_equal(parity(message.inputs), parity(message.values))
    positive, negative = c2v_table(1), c2v_table(-1)
    steps = {
        "to_channel": tables.channel,
        "to_first_posterior": tables.first_posterior,
        "to_first_message": tables.first_message,
        "to_extrinsic": extrinsic,
        "to_message": message,
        "to_weight": LookupTable(int(v2c[0]), weight_of(v2c)),
        "to_posterior": tables.posterior,
        "to_positive": positive,
        "to_negative": negative,
        "to_parity": parity,
    }
    entries: dict[int, list[NDArray[Any]]] = {_IN_BYTES: [], _IN_WORDS: []}
    placed = {name: _place(table.trimmed(), entries) for name, table in steps.items()}
    rule = TabulatedLanes(
        low=smallest(config.msg_bits, config.saturation),
        high=config.msg_max,
        absent=absent,
        lone=lone,
        silent=_SILENT,
        byte_entries=np.concatenate([*entries[_IN_BYTES], []]).astype(np.int8),
        word_entries=np.concatenate([*entries[_IN_WORDS], []]).astype(np.int32),
        symmetric=np.array_equal(positive.values, -negative.values),
        own_parity=own_parity,
        **placed,
    )
    narrow = (
        max(absent, config.msg_max) <= largest(8)
        and all(_fits(table.values, 8) for table in (positive, negative))
        and _fits(v2c, 8)
        and all(_fits([t.first, t.last], 16) and _fits(t.values, 16) for t in steps.values())
        # A layered kernel counts a check's saturated messages in an 8-bit lane.
        and (int(code.row_degree.max()) <= largest(8) or not config.schedule.layered)
    )
    return LaneArithmetic(rule, *((np.int8, np.int16) if narrow else (np.int32, np.int32)))


def _weight_sizes(tables: RuleTables, config: Config) -> NDArray[np.int64]:
    """The size of the weight for each magnitude of a message. It never falls."""
    # If a check takes 0 as negative, the sizes start at 1, because there is no integer −0.
    first = int(tables.negative(0))
    absent = first + tables.correct.last + (tables.largest < tables.correct.last)
    if absent <= largest(8) or config.minima:
        return first + tables.correct.inputs
    # Neighbouring magnitudes with the same c2v share a size, which may then fit 8-bit lanes.
    rises = np.diff(tables.correct.values) != 0
    rises[0] |= first == 0  # A size of 0 cannot carry a sign, so only magnitude 0 may have it.
    return np.cumsum(np.append(first, rises))


def _fits(values: Any, bits: int) -> bool:
    return smallest(bits, "twos-complement") <= np.min(values) and np.max(values) <= largest(bits)


def _place(table: LookupTable, entries: dict[int, list[NDArray[Any]]]) -> _Step:
    """Choose the cheapest form for `table`, and append its values to the `entries` of that form."""
    changes = LookupTable(table.first, table.values - table.inputs).trimmed()
    if not changes.values.any():
        return _Step(table.first, table.last, _CLAMP_ONLY, 0, 0, 0)
    forms = [(table, _IN_BYTES), (changes, _AS_CHANGES)]
    short = [(t, form) for t, form in forms if t.values.size <= 256 and _fits(t.values, 8)]
    stored, form = min(short, key=lambda s: -(-s[0].values.size // 16), default=(table, _IN_WORDS))
    placed = entries[_IN_WORDS if form == _IN_WORDS else _IN_BYTES]
    start = sum(map(len, placed))
    placed.append(np.pad(stored.values, (0, -stored.values.size % 16)))
    return _Step(table.first, table.last, form, start, stored.first, stored.last)
