"""The fast back end equals the reference, in its results and in what it counts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agsms import (
    Code,
    Config,
    InputError,
    Rule,
    decode,
    default_config,
    load_code,
    make_frames,
    quantize,
    trace,
)
from agsms.codes.standards import address_edges
from agsms.config.config import smallest
from agsms.config.schedules import GROUPINGS, SCHEDULES, STOP_RULES, STOPS
from agsms.decoders.fast.decoder import FastDecoder
from agsms.decoders.fast.layout_circulant import staircase_tables, suits
from support import (
    LONG_TESTS,
    case_decoder,
    circulant_code,
    known_answers,
    long,
    ragged_code,
    thorough,
)

#: How many times more examples the property tests draw.
EFFORT = 10 if LONG_TESTS else 1

#: The schedules and stop rules of the paper's decoder.
PAPER_GROUPINGS = [name for name, schedule in SCHEDULES.items() if schedule.since == 1]
PAPER_STOPS = [name for name, stop in STOP_RULES.items() if stop.since == 1]

seeds = st.integers(0, 2**32)


def dense_circulant_code(seed, z):
    """Checks of more than eight edges, sums of circulants, and an empty block row and column."""
    rng = np.random.default_rng(seed)
    blocks = {(rng.integers(2), rng.integers(7), rng.integers(z)) for _ in range(24)}
    return Code.from_blocks(blocks, rows=3, columns=8, z=z)


def wide_row_code(seed):
    rng = np.random.default_rng(seed)
    rows = [rng.choice(70, rng.integers(1, 30), replace=False) for _ in range(12)]
    return Code.from_rows([*rows, []], n=70)


def gapped_circulant_code(seed, z):
    """Weight-1 circulants with an empty layer, a layer of one-edge checks and unchecked nodes."""
    rng = np.random.default_rng(seed)
    places = {(rng.choice([0, 3]), rng.integers(11)) for _ in range(16)} | {(2, rng.integers(11))}
    blocks = [(row, column, rng.integers(z)) for row, column in sorted(places)]
    return Code.from_blocks(blocks, rows=5, columns=12, z=z)


CIRCULANT_SIZES = st.sampled_from([3, 6, 17, 31, 32, 33, 64, 70])
CODES = st.one_of(
    st.builds(ragged_code, seeds, n=st.integers(8, 70)),
    st.builds(wide_row_code, seeds),
    st.builds(circulant_code, seeds, z=CIRCULANT_SIZES),
    st.builds(dense_circulant_code, seeds, CIRCULANT_SIZES),
    st.builds(gapped_circulant_code, seeds, CIRCULANT_SIZES),
)


@st.composite
def decoders(draw):
    code = draw(CODES)
    config = Config(
        grouping=draw(st.sampled_from(PAPER_GROUPINGS)),
        threshold=draw(st.integers(1, code.max_column_degree + 1) | st.just(255)),
        group_cap=draw(st.integers(1, code.n) | st.integers(1, 5) | st.just(code.n)),
        static_iterations=draw(st.integers(0, 2)),
        max_iter=draw(st.integers(1, 4)),
        stop=draw(st.sampled_from(PAPER_STOPS)),
        llr_bits=draw(st.integers(2, 16)),
        frac_bits=draw(st.integers(-2, 6)),
        msg_bits=draw(st.integers(2, 16)),
        scale=draw(st.integers(1, 16) | st.just(16)) / 16,
        offset=draw(st.sampled_from([0, 0, 1, 3, 200, 32767])),
    )
    return code, config


@st.composite
def decoders_with_options(draw):
    """Any mix of the options that the paper's decoder lacks."""
    code, config = draw(decoders())
    grouping = draw(st.sampled_from([*GROUPINGS, "layered"]))
    layered = SCHEDULES[grouping].layered
    orders = ["natural", "local-girth", "informed"] if SCHEDULES[grouping].static else ["natural"]
    bits = st.sampled_from([2, 3, 4, 7, 8, 9, 15, 16])
    stop, layers = draw(st.sampled_from(STOPS)), range(code.m // code.block_size)
    config = config.replace(
        layer_order=draw(st.none() | st.permutations(layers)) if layered else None,
        stop_delay=0 if STOP_RULES[stop].after_group else draw(st.integers(0, 3)),
        converged_flag=draw(st.sampled_from(["syndrome", "stop-test"])),
        grouping=grouping,
        order=draw(st.sampled_from(orders)),
        stop=stop,
        llr_bits=draw(bits),
        msg_bits=draw(bits),
        app_bits=draw(st.just(0) | bits | st.integers(17, 24)),
        c2v_bits=draw(st.just(0) | bits),
        offset=draw(st.sampled_from([0, 0, 1, config.offset])),
        rounding=draw(st.sampled_from(["nearest", "down", "up"])),
        saturation=draw(st.sampled_from(["symmetric", "twos-complement"])),
        minima=0 if layered else draw(st.sampled_from([0, 0, 0, 2, 3, 4])),
    )
    return code, config


@st.composite
def decoders_with_a_table(draw):
    code, config = draw(decoders_with_options())
    values = st.integers(0, config.msg_max)
    starts = [0, *sorted(draw(st.sets(st.integers(1, config.msg_max), min_size=1, max_size=15)))]
    levels = sorted(draw(st.lists(values, min_size=len(starts), max_size=len(starts))))
    return code, config.replace(scale=1, offset=0, msg_table=list(zip(starts, levels, strict=True)))


def values_for(code, config, seed):
    """A nearly clean frame, a noisy one, one over the whole range, and a saturated one."""
    rng, top = np.random.default_rng(seed), config.llr_max
    noisy = np.rint(rng.normal(top / 3, [[top / 8], [top / 3]], (2, code.n)))
    ends = rng.choice([-top - 1, -top, 0, top], code.n)
    return np.vstack([noisy.clip(-top, top), rng.integers(-top - 1, top + 1, code.n), ends])


def assert_back_ends_agree(code, llr, config, **how):
    assert decode(code, llr, config, **how) == decode(code, llr, config, backend="reference", **how)


@pytest.mark.parametrize(
    "case", known_answers() + known_answers("option") + known_answers("variant")
)
def test_known_answer(case):
    code, config = case_decoder(case)
    assert decode(code, case["llr"], config, quantized=True)[0].to_dict() == case["expect"]


@thorough
@settings(max_examples=300 * EFFORT, derandomize=True, deadline=None, database=None)
@given(decoders(), seeds)
def test_fixed_point_equals_the_reference(decoder, seed):
    code, config = decoder
    assert_back_ends_agree(code, values_for(code, config, seed), config, quantized=True)


@thorough
@settings(max_examples=200 * EFFORT, derandomize=True, deadline=None, database=None)
@given(decoders_with_options(), seeds)
def test_options_equal_the_reference_in_results_counts_and_schedule(decoder, seed):
    code, config = decoder
    config = config.replace(frac_bits=0)
    frames, fast = values_for(code, config, seed), FastDecoder(code, config, "fixed")
    traces = [trace(code, frame, config) for frame in frames]
    assert list(decode(code, frames, config, jobs=1)) == [traced.result for traced in traces]

    recorded = not config.schedule.layered
    _, report, schedules = fast.run(fast.load(frames)[0], record=recorded)
    ends = [smallest(config.msg_bits, config.saturation), config.msg_max]
    for frame, traced in enumerate(traces):
        assert report.unsatisfied[frame] == code.syndrome(traced.result.bits).sum()
        assert report.messages[frame] == sum(step.edges.size for step in traced.steps)
        assert report.saturated[frame] == sum(np.isin(s.v2c, ends).sum() for s in traced.steps)
    if recorded:
        steps = [step for traced in traces for step in traced.steps]
        assert groups_in(schedules) == [(s.iteration, s.kind, s.members.tolist()) for s in steps]


def groups_in(schedules):
    groups = []
    for group in range(schedules.used[0]):
        entries = slice(schedules.start[group], schedules.start[group + 1])
        entry, lane = np.nonzero(schedules.lanes[entries, None] >> np.arange(32) & 1)
        kind = "selected" if schedules.selected[group] else "remainder"
        members = schedules.first_node[entries][entry] + lane
        groups.append((schedules.iteration[group], kind, members.tolist()))
    return groups


@pytest.mark.parametrize("stop", STOPS)
def test_layered_frames_that_share_a_vector_do_not_disturb_each_other(stop):
    code = ragged_code(5, n=30, m=14)
    delay = int(not STOP_RULES[stop].after_group)
    config = default_config(code, grouping="layered", stop=stop, max_iter=4)
    llr = np.random.default_rng(0).normal(3, np.resize([0.1, 2, 4], (100, 1)), (100, code.n))
    assert_back_ends_agree(code, llr, config, jobs=1)
    delayed = config.replace(stop_delay=delay, converged_flag="stop-test")
    assert_back_ends_agree(code, llr[:50], delayed, jobs=1)


@pytest.mark.parametrize("stop", ["iteration", "never"])
def test_any_number_of_frames_enters_and_leaves_lanes_of_bytes(stop):
    code = ragged_code(5, n=65, m=30)
    config = default_config(code, grouping="layered", app_bits=8, stop=stop, max_iter=3)
    llr = np.random.default_rng(0).normal(3, np.resize([0.1, 2, 4], (140, 1)), (140, code.n))
    expected = list(decode(code, llr, config, backend="reference"))
    for count in (1, 6, 7, 31, 33, 39, 65, 140):
        assert list(decode(code, llr[:count], config, jobs=1)) == expected[:count]


@pytest.mark.parametrize(
    ("changes", "dtype"),
    [
        ({}, np.int8),
        ({"msg_table": "0=2/3=4/20=30/62=63"}, np.int8),
        ({"saturation": "twos-complement", "msg_bits": 6}, np.int8),
        ({"saturation": "twos-complement"}, np.int16),  # A c2v can change by 128.
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "code",
    [*(gapped_circulant_code(2, z) for z in (17, 64, 65, 130)), wide_row_code(1), ragged_code(2)],
    ids=["17", "64", "65", "130", "wide", "ragged"],
)
def test_layered_posteriors_in_bytes_saturate_as_the_reference(code, changes, dtype):
    """With 7-bit messages, t = L − c2v leaves a byte at both ends."""
    widths = {"llr_bits": 8, "msg_bits": 7, "app_bits": 8, "frac_bits": 0}
    config = default_config(code, grouping="layered", max_iter=3, **widths | changes)
    frames = values_for(code, config, 0)
    assert FastDecoder(code, config, "fixed").load(frames)[0].dtype == dtype
    expected = list(decode(code, frames, config, backend="reference"))
    assert list(decode(code, np.tile(frames, (35, 1)), config, jobs=1)) == expected * 35


def test_only_a_run_in_the_buffer_is_overwritten_by_the_next():
    code = load_code("wifi-648-r12")
    decoder = FastDecoder(code, default_config(code), "fixed")
    first, second = (
        decoder.load(make_frames(code, ebn0=2, count=3, seed=s).llr)[0] for s in (1, 2)
    )
    kept, reused = decoder.run(first).posterior, decoder.run_in_buffer(first).posterior[:, : code.n]
    assert np.array_equal(kept, reused)
    decoder.run_in_buffer(second)
    assert not np.array_equal(kept, reused)
    assert np.array_equal(kept, decoder.run(first).posterior)


@thorough
@settings(max_examples=30 * EFFORT, derandomize=True, deadline=None, database=None)
@given(decoders_with_a_table(), seeds)
def test_a_message_table_equals_the_reference(decoder, seed):
    code, config = decoder
    assert_back_ends_agree(code, values_for(code, config, seed), config, quantized=True)


@long
@pytest.mark.parametrize("grouping", ["II", "layered"])
def test_a_floating_point_table_equals_the_reference(grouping):
    code = ragged_code(3)
    config = default_config(code, grouping=grouping, msg_table="0=1/3=2/7=9", max_iter=4)
    llr = np.random.default_rng(0).integers(-6, 12, (8, code.n)) / 4
    assert_back_ends_agree(code, llr, config, arithmetic="float-ms")


@long
@thorough
@settings(max_examples=100 * EFFORT, derandomize=True, deadline=None, database=None)
@given(decoders() | decoders_with_options(), seeds)
def test_float_min_sum_equals_the_reference_where_single_precision_is_exact(decoder, seed):
    code, config = decoder
    config = config.replace(scale=1, frac_bits=-1, llr_gain=4, offset=config.offset % 4)
    if EFFORT == 1:  # It is one more kernel to compile.
        config = config.replace(minima=0)
    llr = np.random.default_rng(seed).integers(-6, 12, (2, code.n)) / -2
    assert_back_ends_agree(code, llr, config, arithmetic="float-ms")


@pytest.mark.parametrize("arithmetic", ["float-ms", "float-bp"])
@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize(
    "code",
    [load_code("wimax-576-r12"), load_code("ccsds-128"), wide_row_code(3)],
    ids=["vector", "weight-2", "scalar"],
)
def test_float_decoders_follow_the_reference(code, grouping, arithmetic):
    config = default_config(code, grouping=grouping, scale=0.75, offset=1, max_iter=4, stop="never")
    llr = make_frames(code, ebn0=3, count=4).llr
    fast, reference = (
        decode(code, llr, config, arithmetic=arithmetic, backend=b) for b in ("fast", "reference")
    )
    assert np.array_equal(fast.groups, reference.groups)
    np.testing.assert_allclose(fast.posterior, reference.posterior, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("arithmetic", ["float-ms", "float-bp"])
@pytest.mark.parametrize("grouping", ["II", "layered"])
def test_float_decoders_stay_finite(grouping, arithmetic):
    code = ragged_code(1)
    llr = np.random.default_rng(2).choice([0.0, -0.0, np.inf, -np.inf, 1e-300, -3], (20, code.n))
    config = default_config(code, grouping=grouping, stop="never")
    assert np.isfinite(decode(code, llr, config, arithmetic=arithmetic).posterior).all()


def test_the_quantizer_rounds_ties_to_even_and_saturates():
    code = ragged_code(0, n=40)
    ties = np.arange(-20, 20) + 0.5
    edges = [ties, np.nextafter(ties, 0), np.nextafter(ties, 99), ties * 1e300, ties * np.inf]
    config = default_config(code, llr_bits=5, frac_bits=0, offset=99, max_iter=1)
    assert_back_ends_agree(code, edges, config)


@pytest.mark.parametrize("real", [np.float32, np.float64])
@pytest.mark.parametrize("saturation", ["symmetric", "twos-complement"])
@pytest.mark.parametrize("gain", [1, 0.3, 1.37, 1e-9, 1e9])
def test_the_quantizer_equals_quantize_beside_every_tie(gain, saturation, real):
    code = ragged_code(0, n=80)
    config = default_config(code, llr_gain=gain, saturation=saturation)
    ties = ((np.arange(-40, 40) + 0.5) / config.lsbs_per_llr).astype(real)
    llr = np.array([ties, *(np.nextafter(ties, real(way)) for way in (-np.inf, np.inf))])
    values, saturated = FastDecoder(code, config, "fixed").load(llr)
    expected = quantize(llr, config)
    assert np.array_equal(values[:, : code.n], expected)
    assert saturated == np.isin(expected, [smallest(6, saturation), 31]).sum()


@pytest.mark.parametrize("grouping", GROUPINGS)
@long
def test_a_node_of_very_high_degree(grouping):
    code = Code.from_rows([[0, 1 + m % 37, 38 + m % 11] for m in range(200)], n=49)
    config = default_config(code, grouping=grouping, threshold=60, max_iter=3)
    assert_back_ends_agree(code, values_for(code, config, 0), config, quantized=True)


def test_a_code_too_large_for_narrow_tables():
    code = circulant_code(1, z=360, rows=4, columns=190)
    config = default_config(code, threshold=4, group_cap=code.n, max_iter=1)
    assert_back_ends_agree(code, np.random.default_rng(0).normal(6, 2, code.n), config)


def dvb_like_code(seed, q):
    rng = np.random.default_rng(seed)
    addresses = [rng.choice(360 * q, degree, replace=False) for degree in (6, 3)]
    return Code.from_edges(*address_edges(addresses, 360 * (2 + q)), n=360 * (2 + q), m=360 * q)


@long
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"group_cap": 5, "max_iter": 1},
        {"group_cap": 333, "threshold": 3, "stop": "group"},
        {"grouping": "I", "group_cap": 100, "threshold": 1},
        {"grouping": "sweep", "group_cap": 250, "saturation": "twos-complement", "max_iter": 2},
        {"grouping": "static", "group_cap": 170, "order": "informed"},
        {"msg_table": "0=1/4=4/8=9", "stop": "on-the-fly"},
    ],
    ids=str,
)
def test_a_dvb_code_is_reordered_and_keeps_its_results(changes):
    code = dvb_like_code(0, q=3)
    assert staircase_tables(code)
    config = default_config(code, **{"max_iter": 3} | changes)
    llr = np.random.default_rng(1).normal(3, 2.5, (2, code.n))
    llr[1, [720, -1]] = -9, 2  # The ends of the missing edge.
    assert_back_ends_agree(code, llr, config)
    decoder = FastDecoder(code, config, "fixed")
    channel = decoder.load(llr)[0]
    # A recording run does not reorder.
    reordered, plain = (decoder.run(channel, complexity=True, record=r) for r in (False, True))
    np.testing.assert_equal(reordered.report, plain.report)
    assert plain.schedules.used[0] == plain.report.groups.sum()


def test_only_codes_of_the_dvb_form_are_reordered():
    assert staircase_tables(load_code("dvbs2-short-r12"))
    code = dvb_like_code(0, q=2)
    assert not staircase_tables(Code.from_rows([*code.rows[:5], [0, 1], *code.rows[6:]], n=code.n))


def test_circulants_are_found_in_a_plain_list_of_rows():
    wifi = load_code("wifi-648-r12")
    assert suits(Code.from_rows(wifi.rows, n=wifi.n))
    assert not suits(ragged_code(0))


def test_threads_and_batches_change_nothing():
    code = load_code("wifi-648-r12")
    llr = make_frames(code, ebn0=1.5, count=700).llr
    together = decode(code, llr, jobs=3)
    assert together == decode(code, np.asfortranarray(llr), jobs=1)
    assert together[699] == decode(code, llr[699], backend="reference")[0]
    assert len(decode(code, llr[:0])) == 0


def test_bad_input_is_refused():
    code = load_code("ccsds-128")
    with pytest.raises(InputError, match="frame 1, position 0"):
        decode(code, [[0] * 128, [np.nan] * 128])
    late = np.zeros((20_000, 128))
    late[19_000, 127] = np.nan
    with pytest.raises(InputError, match="frame 19000, position 127"):
        decode(code, late, jobs=2)
    with pytest.raises(InputError, match="position 5: 32 does not fit 6 bits"):
        decode(code, 32 * (np.arange(128) == 5), quantized=True)
    with pytest.raises(InputError, match="jobs"):
        decode(code, np.zeros(128), jobs=0)


def operations(code, config, step, pending):
    """Table III's additions and comparisons for one group, straight from their definition."""
    counts = np.bincount([n for m in step.unsatisfied for n in code.rows[m]], minlength=code.n)
    additions, comparisons = counts[pending].sum(), pending.sum() - 1
    if config.grouping == "I":
        unreliability, won = code.omega[code.column_degree, counts], np.zeros(code.n, int)
        for row in (np.array(code.rows[m]) for m in step.unsatisfied):
            won[row] += unreliability[row] >= max(unreliability[row].max(), config.threshold)
            comparisons += row.size - 1
        additions += won[pending].sum()
        if step.f_max:
            suspects = pending & (won == step.f_max)
            additions += (code.column_degree[suspects] - 1).sum()
            comparisons += suspects.sum() - 1
    return additions, comparisons


@pytest.mark.parametrize("grouping", ["I", "II"])
@pytest.mark.parametrize(
    "code", [load_code("ccsds-128"), wide_row_code(3)], ids=["vector", "scalar"]
)
def test_counts_agree_with_the_trace(code, grouping):
    config = default_config(code, grouping=grouping, llr_bits=4, max_iter=3, stop="never")
    llr = make_frames(code, ebn0=2, count=1).llr
    decoder, traced = FastDecoder(code, config, "fixed"), trace(code, llr, config)
    values, saturated = decoder.load(llr)
    report = decoder.run(values, complexity=True).report
    expected, pending = np.zeros((3, 2), int), np.ones((3, code.n), bool)
    for step in traced.steps:
        expected[step.iteration - 1] += operations(code, config, step, pending[step.iteration - 1])
        pending[step.iteration - 1, step.members] = False
    assert np.column_stack([report.additions, report.comparisons]).tolist() == expected.tolist()
    assert saturated == (abs(traced.channel) == 7).sum() > 0
    assert report.saturated[0] == sum((abs(step.v2c) == 7).sum() for step in traced.steps) > 0
    assert report.messages[0] == 3 * code.edges


@pytest.mark.parametrize(
    "code", [load_code("wimax-576-r12"), wide_row_code(3)], ids=["vector", "scalar"]
)
def test_a_sweep_counts_each_node_once_when_its_block_is_visited(code):
    config = default_config(code, grouping="sweep", max_iter=1)
    llr = make_frames(code, ebn0=1, count=1).llr
    decoder, steps = FastDecoder(code, config, "fixed"), trace(code, llr, config).steps
    report = decoder.run(decoder.load(llr)[0], complexity=True).report
    additions = 0
    for first in range(0, code.n, code.block_size):
        # Nothing changes between a block's visit and the next group that is formed.
        step = next(s for s in steps if s.kind == "remainder" or s.members[0] >= first)
        checks = code.columns[first : first + code.block_size]
        additions += np.isin(np.concatenate(checks), step.unsatisfied).sum()
    assert (report.additions[0], report.comparisons[0]) == (additions, code.n)


def random_rule(seed):
    """A rule whose every step is a random function of one value: a bent line, then saturation."""
    rng = np.random.default_rng(seed)

    def bent(odd_one_in):
        kind, limit = rng.integers(odd_one_in), rng.choice([7, 31, 127, 500])
        noise, low = rng.integers(-2, 3, 17), -limit - rng.integers(2)
        lines = {0: lambda x: (7 * x + 4) >> 3, 1: lambda x: x + noise[x % 17]}
        return lambda x: np.clip(lines.get(kind, lambda x: x)(x), low, limit)

    channel, least, c2v, posterior, extrinsic, later, first = map(bent, [4, 3, 4, 6, 6, 3, 4])
    below = rng.choice([0, 0, 1, -1, 2])

    class Random(Rule):
        def channel(self, values):
            return channel(values)

        def negative(self, values):
            return values < below

        def correct(self, values):
            return least(values)

        def check_to_variable(self, values):
            return c2v(values)

        def posterior(self, values):
            return posterior(values)

        def extrinsic(self, total, message):
            return extrinsic(total - message)

        def variable_to_check(self, values, previous):
            return later(values)

        def message(self, values):
            return first(values)

    return Random


@long
@pytest.mark.filterwarnings("error::agsms.SlowDecodingWarning")
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(decoders_with_options(), seeds)
def test_a_tabulated_rule_equals_the_reference(decoder, seed):
    code, config = decoder
    widths = {name: min(getattr(config, name), 9) for name in ("llr_bits", "msg_bits")}
    config = config.replace(rule=random_rule(seed), **widths)
    assert_back_ends_agree(code, values_for(code, config, seed), config, quantized=True)
