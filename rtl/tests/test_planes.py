"""Bit-plane arithmetic, exhaustively: each lane carries one combination of inputs."""

import itertools

import pytest
from amaranth import Cat, Const, Module, Signal

from agsms_rtl.lib import planes, steps
from agsms_rtl.lib.planes import ABSENT, gather
from simulation import from_planes, pack, simulate, to_planes


def evaluate(make, lanes):
    m = Module()
    value = Cat(make(m))
    result = []

    async def bench(ctx):
        result.extend(from_planes(ctx.get(value), lanes, len(value) // lanes, signed=False))

    simulate(m, bench)
    return result


def constant(values, bits):
    signal = Signal(len(values) * bits, init=to_planes(values, bits))
    return planes.split(signal, len(values))


@pytest.mark.parametrize("bits", [1, 2, 3, 5])
@pytest.mark.parametrize(
    ("operation", "expected"),
    [(planes.add, int.__add__), (planes.minimum, min), (planes.at_least, int.__ge__)],
)
def test_two_operands(operation, expected, bits):
    a, b = zip(*itertools.product(range(1 << bits), repeat=2), strict=True)
    result = evaluate(lambda m: operation(m, constant(a, bits), constant(b, bits)), len(a))
    assert result == list(map(expected, a, b))


@pytest.mark.parametrize("votes", range(1, 10))
def test_count_ones(votes):
    values = range(1 << votes)
    result = evaluate(lambda m: planes.count_ones(m, constant(values, votes)), len(values))
    assert result == [value.bit_count() for value in values]


@pytest.mark.parametrize("lanes", [1, 2, 5, 8])
def test_rotate(lanes):
    values = list(range(lanes))
    for amount, left in itertools.product(values, (True, False)):
        result = evaluate(
            lambda m, a=amount, left=left: planes.rotate(
                m, constant(values, 3), Const(a, 3), left=left
            ),
            lanes,
        )
        assert result == [(lane + (-amount if left else amount)) % lanes for lane in values]


def test_gather_with_runs_repeats_and_gaps():
    bits = [1, 0, 1, 1, 0, 1]
    picks = [ABSENT, 0, 1, 2, 2, 2, 3, ABSENT, ABSENT, 5, 5, 4, 0, 1]
    result = evaluate(lambda m: gather(Signal(6, init=pack(bits, 1)), picks), len(picks))
    assert result == [0 if pick == ABSENT else bits[pick] for pick in picks]


TABLES = [
    [(0, 2), (1, 4)],
    [(0, 1), (4, 4), (8, 9), (14, 18)],
    [(0, 0), (3, 3), (4, 3), (16, 20), (31, 31)],
    [(2 * step, step + 1) for step in range(16)],
]


@pytest.mark.parametrize("table", TABLES)
def test_message_table(table):
    def step_of(value):
        return sum(start <= abs(value) for start, _ in table) - 1

    for bits in (3, 8):  # narrower than some starts, and wider than a message
        values = range(-(1 << bits - 1), 1 << bits - 1)
        signed = constant(values, bits)
        found = evaluate(lambda m, v=signed: steps.step_of_value(m, v, table), len(values))
        assert found == list(map(step_of, values))
    bits = (len(table) - 1).bit_length()
    numbers = range(1 << bits)
    found = evaluate(lambda m: steps.level_of_step(m, constant(numbers, bits), table, 5), 1 << bits)
    assert found == [table[min(number, len(table) - 1)][1] for number in numbers]
