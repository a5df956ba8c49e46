"""Coverage bins against frames worked out on paper, and the directed search."""

import numpy as np
import pytest

from agsms import Code, Rule, default_config, load_code
from agsms.config.config import RUN_TIME_SETTINGS
from agsms_cosim import Coverage, Frame, directed_suite
from agsms_cosim.coverage import bins
from agsms_cosim.coverage.bins import extremes
from agsms_cosim.coverage.corner_frames import CornerFrames
from agsms_cosim.coverage.directed import climb
from agsms_cosim.coverage.hits import frame_hits
from agsms_cosim.frames import model_trace
from cosim_support import noisy_frames, tiny_decoder
from faulty_designs import quasi_cyclic_code
from support import long, ragged_code

#: Two triangles of checks: nodes 0 to 2 and 3 to 5 have degree 2, nodes 6 to 11 degree 1.
TRIANGLES = Code.from_rows(
    [[0, 1, 6], [1, 2, 7], [0, 2, 8], [3, 4, 9], [4, 5, 10], [3, 5, 11]], n=12
)


def hits(changes, fill=5, sent=None, **settings):
    config = default_config(
        TRIANGLES, **({"threshold": 2, "max_iter": 2, "group_cap": 12} | settings)
    )
    llr = np.full(12, fill)
    llr[list(changes)] = list(changes.values())
    frame = Frame(llr, config, sent=sent)
    trace = model_trace(TRIANGLES, frame)
    return frame_hits(
        TRIANGLES, frame, trace.steps, trace.result, set(bins.reachable_bins(TRIANGLES, config))
    )


def test_clean_frame_hits_little():
    assert hits({}) == {
        "Omega(0 of 1)",
        "Omega(0 of 2)",
        "E*=0",
        bins.REMAINDER_FULL,
        bins.STOP_AFTER,
    }
    assert hits({}, stop="group") == {bins.STOP_CLEAN}


@pytest.mark.parametrize(
    ("name", "hit", "miss"),
    [
        (bins.PASSED_OVER, lambda: hits({0: -1}), lambda: hits({6: -1})),
        (bins.THRESHOLD_MET, lambda: hits({6: -1}), lambda: hits({})),
        ("Omega(2 of 2)", lambda: hits({0: -1}), lambda: hits({6: -1})),
        (
            bins.SELECTED_FULL,
            lambda: hits({6: -1, 9: -1}, group_cap=2),
            lambda: hits({6: -1}, group_cap=2),
        ),
        (
            bins.SELECTED_CUT,
            lambda: hits({6: -1, 9: -1}, group_cap=1),
            lambda: hits({0: -1}, group_cap=1),
        ),
        ("F*=2", lambda: hits({0: -1}, grouping="I"), lambda: hits({6: -1}, grouping="I")),
        (bins.TIE, lambda: hits({6: 9}), lambda: hits({})),
        (bins.LAST_CHECK, lambda: hits({11: -1}), lambda: hits({10: -1})),
        (
            bins.STOP_INSIDE,
            lambda: hits({6: -1}, stop="group"),
            lambda: hits({6: -9}, stop="group", max_iter=1),
        ),
        (bins.LIMIT_FAILED, lambda: hits({6: -9}, max_iter=1), lambda: hits({6: -1}, max_iter=1)),
        (
            bins.DELAY_CUT,
            lambda: hits({}, stop_delay=2),
            lambda: hits({}, stop_delay=1),
        ),
        (
            bins.FLAG_DIFFERS,
            lambda: hits({6: -1}, stop="on-the-fly", converged_flag="stop-test", max_iter=1),
            lambda: hits({}, stop="on-the-fly", converged_flag="stop-test", max_iter=1),
        ),
        (
            "c2v magnitude 4",
            lambda: hits({}, msg_table="0=1/4=4/20=9"),
            lambda: hits({}, 1, msg_table="0=1/4=4/20=9", max_iter=1),
        ),
        ("posterior zero", lambda: hits({6: -5}), lambda: hits({6: -4})),
        ("posterior largest, positive", lambda: hits({}, 31), lambda: hits({}, 30)),
        ("v2c saturated, negative", lambda: hits({6: -32}), lambda: hits({6: -30})),
        (
            bins.WRONG_CODEWORD,
            lambda: hits({0: -5, 1: -5, 2: -5}, sent=np.zeros(12)),
            lambda: hits({}, sent=np.zeros(12)),
        ),
    ],
)
def test_bin_is_hit_only_by_its_condition(name, hit, miss):
    assert name in hit()
    assert name not in miss()


def covered(code, frames):
    coverage = Coverage(code)
    for frame in frames:
        coverage.add(frame, model_trace(code, frame))
    return coverage


@pytest.mark.parametrize(
    ("code", "settings"),
    [
        (tiny_decoder()[0], {"group_cap": 3}),
        (ragged_code(1), {"stop": "group", "llr_bits": 4}),
        (load_code("ccsds-128"), {"grouping": "I", "offset": 1}),
        (
            load_code("wifi-648-r56"),
            {"grouping": "static", "scale": 0.75, "stop": "never", "max_iter": 3},
        ),
        pytest.param(load_code("wifi-648-r12"), {}, marks=long),
        pytest.param(load_code("wifi-1944-r12"), {}, marks=long),
    ],
    ids=str,
)
def test_directed_suite_is_small_and_beats_noise(code, settings):
    config = default_config(code, **settings)
    suite = directed_suite(code, config)
    assert 0 < len(suite) <= 16
    assert all(frame.config == config and not code.syndrome(frame.sent).any() for frame in suite)
    assert covered(code, suite).missed == []
    assert covered(code, noisy_frames(code, config, len(suite))).missed


@pytest.mark.parametrize(
    ("settings", "special"),
    [
        ({"grouping": "layered", "stop": "on-the-fly"}, bins.STOP_LATE),
        ({"grouping": "layered", "stop": "group", "c2v_bits": 3}, "c2v saturated, negative"),
        ({"grouping": "layered", "app_bits": 6, "saturation": "twos-complement"}, bins.LAST_LAYER),
        ({"grouping": "sweep", "group_cap": 2, "stop": "group"}, bins.LAST_COLUMN),
        ({"grouping": "layered", "layer_order": "2/0/3/1", "stop_delay": 2}, bins.DELAY_CUT),
        ({"grouping": "layered", "stop": "before-iteration", "stop_delay": 1}, bins.STOP_AFTER),
        (
            {"grouping": "static", "stop": "on-the-fly", "converged_flag": "stop-test"},
            bins.FLAG_DIFFERS,
        ),
        ({"grouping": "layered", "msg_table": "0=1/3=4/7=9"}, "c2v magnitude 4"),
        ({"minima": 2, "stop": "before-iteration"}, bins.MINIMUM_LOST),
        (
            {"grouping": "static", "order": "informed", "app_bits": 6},
            "posterior saturated, positive",
        ),
    ],
    ids=str,
)
def test_every_bin_of_an_option_is_reached(settings, special):
    code = quasi_cyclic_code()
    config = default_config(code, **({"max_iter": 5, "llr_bits": 5, "group_cap": 10} | settings))
    coverage = covered(code, directed_suite(code, config))
    assert special in coverage.bins
    assert coverage.missed == []


def test_the_first_layer_is_the_one_that_runs_first():
    """Only the check of layer 0 corrects node 6, and only that of layer 5 corrects node 11."""
    order = {"grouping": "layered", "layer_order": "5/1/2/3/4/0"}
    outer = {bins.FIRST_LAYER, bins.LAST_LAYER}
    assert hits({11: -1}, **order) & outer == {bins.FIRST_LAYER}
    assert hits({6: -1}, **order) & outer == {bins.LAST_LAYER}


def test_the_search_runs_a_rule_from_its_tables(monkeypatch):
    class Coarse(Rule):
        def correct(self, least):
            return least | 1

    code = quasi_cyclic_code()
    config = default_config(code, grouping="layered", rule=Coarse, max_iter=3)
    monkeypatch.setattr("agsms_cosim.coverage.decoding.reference_decoder", None)
    coverage = covered(code, directed_suite(code, config))
    assert (coverage.missed, "c2v zero" in coverage.bins) == ([], False)


def test_suite_depends_on_the_seed_alone():
    code = quasi_cyclic_code()
    config = default_config(code, grouping="layered", max_iter=3)
    first, again, other = (
        [f.llr.tolist() for f in directed_suite(code, config, seed=s)] for s in (1, 1, 2)
    )
    assert first == again != other


def test_varied_settings_reach_every_stop_reason():
    code, config = tiny_decoder()
    coverage = covered(code, directed_suite(code, config, vary=RUN_TIME_SETTINGS))
    assert sum(name.startswith("stop:") for name in coverage.bins) == 5
    assert coverage.missed == []


def test_climb_reaches_a_small_metric_on_an_irregular_code():
    code = load_code("wifi-648-r12")
    frame = climb(CornerFrames(code, default_config(code, max_iter=1), seed=0), 1, budget=10_000)
    assert 1 in [step.e_max for step in model_trace(code, frame).steps]


@pytest.mark.parametrize("seed", range(6))
def test_no_value_passes_the_extremes(seed):
    code = ragged_code(seed)
    config = default_config(
        code, llr_bits=3, msg_bits=3 + seed % 3, offset=seed % 2, stop="never", max_iter=4
    )
    for frame in noisy_frames(code, config, 10, seed=seed):
        for step in model_trace(code, frame).steps:
            for name, ends in extremes(code, config).items():
                assert np.abs(getattr(step, name)).max(initial=0) <= ends.high


def test_report_names_what_was_missed():
    code, config = tiny_decoder()
    text = str(covered(code, [Frame(np.zeros(code.n, int), config)]))
    assert bins.PASSED_OVER in text.partition("Not hit:")[2]
    assert bins.ALL_ZERO not in text
