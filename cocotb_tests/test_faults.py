"""The default run on designs with a fault: it is caught, and its cause is named."""

import itertools

import numpy as np
import pytest

import agsms
from agsms import Code, default_config
from agsms.config.schedules import SCHEDULES as ALL_SCHEDULES
from agsms.config.schedules import STOPS
from agsms_cosim import Mismatch, Scoreboard
from agsms_cosim.checking.comparison import first_difference
from agsms_cosim.faults import audit, faulty_decoder
from agsms_cosim.faults.catalogue import whole_design_mistakes
from agsms_cosim.faults.faulty_decoder import FaultModelError, FaultyDecoder
from agsms_cosim.faults.mistake import DesignSpec
from agsms_cosim.frames import model_trace
from agsms_cosim.observation import Observation, Updates
from cosim_support import noisy_frames
from faulty_designs import SHIFTS, VIEWS, Bug, default_run, quasi_cyclic_code, wrapped
from support import long, ragged_code

CODE = quasi_cyclic_code()
SCHEDULES = {
    "layered": {"grouping": "layered", "offset": 1, "app_bits": 7},
    "flooding": {"grouping": "static", "group_cap": CODE.n, "scale": 0.75},
    "adaptive": {"grouping": "II", "group_cap": 10},
}


def with_shift(row, column, shift):
    shifts = [list(line) for line in SHIFTS]
    shifts[row][column] = shift
    return lambda _: quasi_cyclic_code(shifts)


def by_index(mask):
    """Two minima, and an index of the smaller that keeps only the bits of `mask`."""

    def magnitude(self, _, edges):
        least = []
        for edge in edges.tolist():
            first, end = self.code.row_start[self.code.edge_check[edge] + np.arange(2)]
            sizes = np.abs(self.v2c[first:end]).tolist()
            least.append(sorted(sizes)[int(sizes.index(min(sizes)) & mask == edge - first)])
        return self.rule.correct(np.array(least))

    return {"c2v_magnitude": magnitude}


def by_value(choose):
    """No index: `choose` gives an edge's magnitude from its own and all of its check's."""

    def magnitude(self, _, edges):
        least = []
        for edge in edges.tolist():
            first, end = self.code.row_start[self.code.edge_check[edge] + np.arange(2)]
            least.append(choose(abs(self.v2c[edge]), np.abs(self.v2c[first:end]).tolist()))
        return self.rule.correct(np.array(least))

    return {"c2v_magnitude": magnitude}


def skipping_ties(own, sizes):
    return min(sizes) if own != min(sizes) else min({*sizes} - {own}, default=15)


def in_four_bits(own, sizes):
    sizes.remove(own)
    return min(size & 15 for size in sizes)


def stale_by_one_column(self, usual, moment):
    """The stop test misses what the last block column has changed."""
    if moment != "iteration":
        return usual(moment)
    bits = self.posterior < 0
    old, self.last_bits = getattr(self, "last_bits", self.channel < 0), bits.copy()
    bits[-self.code.z :] = old[-self.code.z :]
    return not self.code.syndrome(bits).any()


def keep_syndrome(new, old):
    new.left_over = old.syndrome ^ getattr(old, "left_over", 0)


def stop_with_old_syndrome(self, _, moment):
    return moment == "iteration" and not (self.syndrome ^ getattr(self, "left_over", 0)).any()


def in_check_lane(change):
    def check_to_variable(self, usual, edges):
        c2v = usual(edges)
        return np.where(self.code.edge_check[edges] % 5 == 3, change(c2v), c2v)

    return {"check_to_variable": check_to_variable}


def stale_stop(self, usual, moment):
    if moment != "iteration":
        return usual(moment)
    before = getattr(self, "was_clean", not self.code.syndrome(self.channel < 0).any())
    self.was_clean = not self.syndrome.any()
    return before and self.config.stop in ("iteration", "before-iteration")


def keep_messages(new, old):
    name = "c2v" if hasattr(old, "c2v") else "v2c"
    setattr(new, name, getattr(old, name))


BUGS = {
    "wrong shift: the circulant at block row 2, block column 3 has shift 4 in place of 2": Bug(
        code=with_shift(2, 3, 4)
    ),
    "missing edge: the circulant at block row 1, block column 2": Bug(code=with_shift(1, 2, -1)),
    "index of the minimum too narrow: it has 2 bits": Bug(by_index(3)),
    "wrong index of the minimum: it is always 0": Bug(by_index(0)),
    "accumulator wraps: the posterior sum overflows at 6 bits": Bug(
        rule={"total": lambda _, usual, *terms: wrapped(usual(*terms), 6)}
    ),
    "no saturation: v2c messages wrap around": Bug(
        rule={"message": lambda _, __, x: wrapped(x, 5)}
    ),
    "one bad lane: in lane 3 of 5 (the checks": Bug(in_check_lane(lambda c2v: c2v | 1)),
    "stale syndrome: the stop test uses the decisions of an iteration earlier": Bug(
        {"stops_at": stale_stop}
    ),
    "state left from the previous frame": Bug(carry=keep_messages),
    "iteration limit off by one": Bug(settings=lambda config: {"max_iter": config.max_iter + 1}),
    "different c2v width: c2v values saturate at 4 bits": Bug(settings={"c2v_bits": 4}),
}


def every_case():
    """By default each bug has one schedule and one view, in turn."""
    for (b, cause), (s, schedule), (v, view) in itertools.product(
        *map(enumerate, (BUGS, SCHEDULES, VIEWS))
    ):
        usual = (s, v) == (b % len(SCHEDULES), b % len(VIEWS))
        yield pytest.param(cause, schedule, view, marks=() if usual else long)


@pytest.mark.parametrize(("cause", "schedule", "view"), list(every_case()))
def test_bug_is_caught_and_named(cause, schedule, view):
    found = default_run(CODE, SCHEDULES[schedule], BUGS[cause], view).difference
    # Bits alone cannot tell a stop test that is one iteration late from a stop delay of 1.
    alike = "different stop delay: 1" if view == "bits" and "stale" in cause else "no such cause"
    assert next(c for c in found.causes if not c.startswith(alike)).startswith(cause), found


@pytest.mark.parametrize(
    ("bug", "view", "cause"),
    [
        (Bug(by_value(skipping_ties)), "bits", "when two magnitudes tie"),
        (
            Bug(by_value(in_four_bits), {"message": lambda _, __, x: wrapped(x, 5)}),
            "soft",
            "no saturation: v2c messages wrap around",
        ),
        (Bug({"stops_at": stale_by_one_column}), "soft", "last block column is written"),
        (
            Bug({"stops_at": stop_with_old_syndrome}, carry=keep_syndrome),
            "soft",
            "the syndrome is not cleared",
        ),
    ],
)
def test_a_mistake_is_named_in_other_styles_of_design(bug, view, cause):
    found = default_run(CODE, SCHEDULES["flooding"], bug, view).difference
    assert cause in found.causes[0], found


@pytest.mark.parametrize(
    ("given", "built", "flags"),
    [
        (
            {"grouping": "static", "group_cap": CODE.n},
            {"grouping": "layered"},
            "--grouping layered",
        ),
        (
            {"grouping": "layered", "scale": 0.75},
            {"rounding": "down", "app_bits": 6, "saturation": "twos-complement"},
            "--rounding down --saturation twos-complement --app-bits 6",
        ),
    ],
)
def test_flags_that_make_a_design_pass_are_found_from_bits_alone(given, built, flags):
    assert default_run(CODE, given, Bug(settings=built), "bits").difference.flags == flags


@pytest.mark.parametrize("view", ["trace", "status"])
def test_a_narrow_iteration_counter_is_driven_past_its_width(view):
    def never_reached(config):
        return {"max_iter": 255} if config.max_iter > 15 else {}

    found = default_run(CODE, SCHEDULES["layered"], Bug(settings=never_reached), view).difference
    assert found.causes[0] == "iteration counter too narrow: it has 4 bits"


@long
def test_a_lane_is_named_even_if_its_fault_is_not_known():
    bug = Bug(in_check_lane(lambda c2v: c2v * 3 % 7))
    (cause,) = default_run(CODE, SCHEDULES["layered"], bug, "trace").difference.causes
    assert cause.startswith("one bad lane: all ")
    assert "lane 3 of 5 (the checks" in cause


@long
@pytest.mark.parametrize("view", VIEWS)
def test_an_unknown_fault_gets_no_cause(view):
    bug = Bug(rule={"correct": lambda _, __, least: least * least // 9})
    assert default_run(CODE, SCHEDULES["flooding"], bug, view).difference.causes == []


@long
def test_an_edge_to_the_wrong_node_is_named_in_a_code_with_no_circulants():
    code = agsms.make_regular_code(48)
    rows = [list(row) for row in code.rows]
    old, rows[7][2] = rows[7][2], next(n for n in range(47, 0, -1) if n not in rows[7])
    bug = Bug(code=lambda _: Code.from_rows(rows, n=code.n))
    found = default_run(code, {"grouping": "static"}, bug, "soft").difference
    edge = f"the edge between check 7 and node {old}"
    assert found.causes == [f"wrong edge: {edge} leads to node {rows[7][2]} instead"]


def test_a_correct_design_passes_and_hears_what_its_bits_could_not_show(monkeypatch):
    monkeypatch.setattr(audit, "_SEARCH_WORK", 4 * audit.SECOND)
    blind = default_run(CODE, SCHEDULES["layered"] | {"stop": "iteration"}, Bug(), "bits")
    traced = default_run(CODE, SCHEDULES["layered"], Bug(), "trace")
    assert (blind.difference, traced.difference, traced.untold) == (None, None, [])
    assert any(cause.startswith("different stop rule") for cause in blind.untold)
    assert not any("v2c messages" in cause for cause in blind.untold)


def plant_in_the_fault_model(monkeypatch, when=lambda config: True, **wrong):
    right = faulty_decoder._control
    monkeypatch.setattr(
        faulty_decoder,
        "_control",
        lambda code, config: right(code, config) | (wrong if when(config) else {}),
    )


@pytest.mark.parametrize(
    "wrong", [{"serial": 1}, {"traced_group_offset": 1}, {"zero_leaves_as": 1}, {"limit": 2}]
)
def test_a_fault_model_that_differs_from_the_reference_is_noticed(wrong, monkeypatch):
    config = default_config(CODE, **SCHEDULES["flooding"])
    decoder = FaultyDecoder(DesignSpec(CODE, config))
    plant_in_the_fault_model(monkeypatch, **wrong)
    with pytest.raises(FaultModelError):
        for frame in noisy_frames(CODE, config, 8, sigma=1.2):
            decoder.verify(frame)


@pytest.mark.parametrize("bug", [Bug(settings={"offset": 2}), Bug(carry=keep_messages), Bug()])
def test_a_wrong_fault_model_says_so_and_names_no_mistake(bug, monkeypatch, caplog):
    plant_in_the_fault_model(monkeypatch, serial=1)
    report = default_run(CODE, SCHEDULES["flooding"], bug, "soft")
    found = report.difference
    assert "disagrees with its reference decoder" in f"{found} {caplog.text}"
    assert report.untold is None
    if bug.carry:
        assert "messages" not in found.causes[0]
    elif bug.settings:
        assert (found.causes, found.flags) == (None, None)
    else:
        assert found is None


def test_flags_are_confirmed_by_the_reference(monkeypatch):
    """The fault model is wrong only for an offset of 3, where it imitates the design."""
    plant_in_the_fault_model(monkeypatch, lambda config: config.offset == 3, limit=1)
    bug = Bug(settings={"offset": 3, "max_iter": 1})
    found = default_run(CODE, SCHEDULES["flooding"], bug, "soft").difference
    assert (found.flags, "disagrees" in str(found)) == (None, True)


@pytest.mark.parametrize(
    ("seed", "grouping", "stop"),
    [(seed, *pair) for seed, pair in enumerate(itertools.product(ALL_SCHEDULES, STOPS))],
)
def test_the_faulty_decoder_without_a_mistake_is_the_reference(seed, grouping, stop):
    code, rng = (CODE, ragged_code(seed))[seed % 2], np.random.default_rng(seed)
    traits = ALL_SCHEDULES[grouping]
    schedule = {"grouping": grouping, "stop": stop}
    choices = {
        "static_iterations": [0, 1],
        "minima": [0, 0] if traits.layered else [0, 2 + seed % 2],
        "order": ["natural", "informed" if traits.static else "natural"],
        "app_bits": [0, 5],
        "c2v_bits": [0, 3],
        "scale": [1, 0.75],
        "offset": [0, 1],
        "rounding": ["down", "up"],
        "saturation": ["symmetric", "twos-complement"],
        "group_cap": [2, 7],
    }
    picked = {name: values[rng.integers(2)] for name, values in choices.items()}
    picked |= {"converged_flag": ("syndrome", "stop-test")[seed // 2 % 2]}
    picked |= {"stop_delay": 0 if stop == "group" else seed % 3}
    if seed % 4 == 1:
        picked |= {"msg_table": "0=1/2=3/5=6", "scale": 1, "offset": 0}
    if traits.layered:
        picked |= {"layer_order": rng.permutation(code.m // code.block_size).tolist()}
    config = default_config(code, max_iter=4, llr_bits=4, **schedule, **picked)
    decoder = FaultyDecoder(DesignSpec(code, config))
    frames = noisy_frames(code, config, 4, sigma=1.0, seed=seed)
    for frame in frames:
        outputs, result = decoder.predict((), frame).outputs, model_trace(code, frame).result
        assert all(np.array_equal(outputs[name], getattr(result, name)) for name in outputs)
        decoder.verify(frame)
    # The kernel has no bounds checks, so every mistake is also run on an awkward code.
    for mistake in whole_design_mistakes(decoder.spec)[seed % 7 :: 7]:
        decoder.predict((mistake,), frames[0], None, 8)


class Table(agsms.Rule):
    def correct(self, least):
        return np.array([0, 0, 1, 2, 3, 4, 4, 5, 6, 7, 8, 8, 9, 10, 11, 12])[least]


class RealCore(agsms.Rule):
    """Traits of public cores that make the steps differ from the built-in ones."""

    def channel(self, values):
        return values

    def extrinsic(self, posterior, c2v):
        return np.clip(posterior - c2v, -32, 31)

    def variable_to_check(self, extrinsic, previous):
        return self.message(7 * extrinsic + 4 >> 3)


class SelfCorrecting(agsms.Rule):
    def variable_to_check(self, extrinsic, previous):
        return np.where(extrinsic * previous < 0, 0, self.message(extrinsic))


@pytest.mark.parametrize(
    ("rule", "bug", "cause"),
    [
        (Table, Bug(code=with_shift(2, 3, 4)), "wrong shift"),
        (RealCore, Bug(code=with_shift(2, 3, 4)), "wrong shift"),
        (SelfCorrecting, Bug(settings={"offset": 1}), "different offset: 1 in place of 0"),
    ],
)
def test_a_design_with_a_users_rule_is_diagnosed(rule, bug, cause):
    found = default_run(CODE, {"grouping": "layered", "rule": rule}, bug, "trace").difference
    assert found.causes[0].startswith(cause)


@pytest.mark.parametrize("grouping", ["layered", "II"])
@pytest.mark.parametrize("rule", [Table, RealCore])
def test_the_fault_model_runs_a_rule_from_its_tables(rule, grouping):
    config = default_config(CODE, grouping=grouping, rule=rule, llr_bits=5, stop="on-the-fly")
    decoder = FaultyDecoder(DesignSpec(CODE, config))
    assert decoder.is_compiled
    for frame in noisy_frames(CODE, config, 4, sigma=1.0):
        decoder.verify(frame)


def test_the_audit_decodes_few_frames_with_a_rule_that_has_no_tables(monkeypatch):
    monkeypatch.setattr(audit, "_SEARCH_WORK", audit.SECOND)
    decoded, usual = [], faulty_decoder.reference_decoder
    monkeypatch.setattr(
        faulty_decoder, "reference_decoder", lambda *a: decoded.append(1) or usual(*a)
    )
    report = default_run(CODE, {"grouping": "layered", "rule": SelfCorrecting}, Bug(), "status")
    assert report.difference is None
    assert 0 < len(decoded) < 1000


def test_a_wrong_layer_update_is_shown_with_its_inputs():
    config = default_config(CODE, grouping="layered", stop="never", max_iter=2)
    trace = model_trace(CODE, noisy_frames(CODE, config, 1)[0])
    rows = [
        (node, value + (step is trace.steps[-1] and node == step.members[0]), None, None, None)
        for step in trace.steps
        for node, value in zip(step.members[::-1], step.posterior[::-1], strict=True)
    ]
    found = first_difference(CODE, config, trace, Observation(updates=Updates.from_rows(rows)))
    (check,), before = found.inputs.checks, found.inputs.before
    assert before["posterior"] - before["c2v"] + check.c2v == found.expected == found.actual - 1
    assert found.inputs.group == "layer 3: checks 15 to 19"


def test_one_wrong_bit_is_too_little_to_name_a_cause():
    config = default_config(CODE, grouping="layered")
    frame = noisy_frames(CODE, config, 1, sigma=0.1)[0]
    bits = frame.sent.copy()
    bits[-1] ^= 1
    scoreboard = Scoreboard(CODE, config)
    scoreboard.expect(frame.llr, quantized=True)
    with pytest.raises(Mismatch) as caught:
        scoreboard.finish(bits)
    assert caught.value.difference.causes == []
