"""A message table on bit planes: from values to step numbers, and from step numbers to levels.

`steps` is `Config.msg_steps` throughout. Step numbers rise with the magnitude, so the step of a
minimum is the minimum of the steps, and hardware never needs the magnitudes themselves.
"""

import operator
from collections.abc import Sequence

from amaranth import Const, Module, Value

from .planes import Planes, at_least, choose, constant, tree, wire

Steps = Sequence[tuple[int, int]]


def step_of_value(m: Module, value: Planes, steps: Steps) -> Planes:
    """The step of the magnitude of a two's complement `value`, which need not be saturated."""
    # A magnitude is the one's complement plus the sign. So it reaches a start s exactly if twice
    # the one's complement, plus the sign, reaches 2s - 1. That saves the adder.
    sign = value[-1]
    doubled = [sign, *(wire(m, plane ^ sign) for plane in value[:-1])]
    return _last_reached(m, doubled, [2 * start - 1 for start, _ in steps])


def level_of_step(m: Module, step: Planes, steps: Steps, bits: int) -> Planes:
    """The level of each step number, in `bits` planes. A number past the table acts as the last."""
    lanes = len(step[0])
    levels = [steps[min(number, len(steps) - 1)][1] for number in range(1 << len(step))]

    def function(truth: list[int], inputs: Planes) -> Value:
        if len(set(truth)) == 1:
            return Const(-truth[0] % (1 << lanes), lanes)
        half = len(truth) // 2
        low, high = (function(part, inputs[:-1]) for part in (truth[:half], truth[half:]))
        return choose(inputs[-1], high, low)

    truths = ([level >> bit & 1 for level in levels] for bit in range(bits))
    return [wire(m, function(truth, step)) for truth in truths]


def _last_reached(m: Module, number: Planes, bounds: Sequence[int]) -> Planes:
    """The index of the last of the rising `bounds` that `number` reaches, or else 0."""
    lanes = len(number[0])
    reached = [at_least(m, number, constant(b, lanes, b.bit_length())) for b in bounds[1:]]
    # Bit b of the index toggles at every bound whose index is a multiple of 2^b.
    periods = [1 << bit for bit in range(len(reached).bit_length())]
    return [wire(m, tree(operator.xor, reached[period - 1 :: period])) for period in periods]
