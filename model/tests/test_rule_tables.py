"""Rules as look-up tables: what is tabulated, what is refused, and what files store."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import agsms
from agsms import (
    InputError,
    LookupTable,
    NotTabulable,
    Rule,
    RuleTables,
    SlowDecodingWarning,
    decode,
    default_config,
    load_code,
    rule_tables,
)
from agsms.config.schedules import GROUPINGS
from command_line import agsms as run
from command_line import records, refusal
from support import circulant_code, ragged_code

DATA = Path(__file__).parent / "data"
CODE = ragged_code(2, n=30, m=14)
LLR = np.random.default_rng(0).normal(12, 16, (4, CODE.n)).round().clip(-32, 31)
CALLS = []


class Everything(Rule):
    """Each step is a function of one value, and none is the usual one."""

    def channel(self, values):
        return values - (values == 3)

    def negative(self, values):
        return values <= 0

    def magnitude(self, others):
        return np.minimum(others, 20).min(axis=1) + 1

    def check_to_variable(self, values):
        return 3 * values >> 2

    def total(self, start, c2v):
        return np.clip(start + c2v.sum(axis=1), -50, 45)

    def posterior(self, values):
        return values - (values == 0)

    def extrinsic(self, posterior, c2v):
        return np.clip(posterior - c2v, -40, 41)

    def variable_to_check(self, extrinsic, previous):
        return self.message((extrinsic + 1) >> 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("grouping", GROUPINGS)
def test_a_tabulated_rule_gives_the_results_of_the_rule(grouping):
    config = default_config(CODE, grouping=grouping, max_iter=4, rule=Everything, stop="on-the-fly")
    expected = decode(CODE, LLR, config, quantized=True, backend="reference")
    assert decode(CODE, LLR, config, quantized=True) == expected
    assert (
        decode(CODE, LLR, config.replace(rule=None), quantized=True, backend="reference")
        != expected
    )
    stored = agsms.default_config(CODE, **config.to_dict()).rule
    stored = stored.with_tables(RuleTables.from_dict(rule_tables(CODE, config).to_dict()))
    assert (
        decode(CODE, LLR, config.replace(rule=stored), quantized=True, backend="reference")
        == expected
    )


@pytest.mark.parametrize("grouping", ["II", "layered"])
@pytest.mark.parametrize(("saturation", "below"), [("symmetric", 1), ("twos-complement", 0)])
def test_eight_bit_magnitudes_that_share_a_size_keep_their_signs(grouping, saturation, below):
    rule = one_step("negative", lambda self, values: values < below)
    settings = {"llr_bits": 8, "msg_table": "0=3/9=70", "max_iter": 3, "saturation": saturation}
    config, llr = default_config(CODE, grouping=grouping, rule=rule, **settings), 4 * LLR
    expected = decode(CODE, llr, config, quantized=True, backend="reference")
    assert decode(CODE, llr, config, quantized=True) == expected


def one_step(name, function):
    return type("Mine", (Rule,), {name: function})


def late_change(self, least):
    self.calls = getattr(self, "calls", 0) + 1
    return least // (1 + (self.calls > 10**6))


def with_closure():
    counter = itertools.count()
    return lambda self, least: least // (1 + (next(counter) > 10**6))


def with_generator(self, least, random=np.random.default_rng(0)):  # noqa: B008
    return least + (random.random() < 1e-9)


def running_sum(self, start, c2v):
    for addend in c2v.T:
        start = np.clip(start + addend, -92, 92)
    return start


@pytest.mark.parametrize(
    ("name", "function", "reason"),
    [
        ("correct", late_change, "it has state"),
        ("correct", with_closure(), "it has state"),
        ("correct", with_generator, "it has state"),
        ("correct", lambda self, x: CALLS.append(1) or x, "it has state"),
        ("correct", lambda self, x: x - (np.random.random(x.size) < 0.5) * (x > 0), "correct"),
        ("correct", lambda self, x: x * (x < x.max(initial=0)), "correct"),
        ("channel", lambda self, x: x * (np.arange(x.size) > 1), "channel"),
        ("channel", lambda self, x: x // (1 + (x.size == CODE.n)), "channel"),
        ("variable_to_check", lambda self, t, old: self.message(t * (t * old >= 0)), "variable_to"),
        (
            "variable_to_check",
            lambda self, t, old: self.message(t + (t == 9) * (old == -31)),
            "var",
        ),
        ("extrinsic", lambda self, total, c2v: np.clip(total, -31, 31) - c2v, "extrinsic"),
        ("magnitude", lambda self, x: np.sort(x)[:, :2].sum(axis=1) // 2, "magnitude"),
        ("magnitude", lambda self, x: np.maximum(x.min(axis=1) - (x.shape[1] > 3), 0), "magnitude"),
        ("total", running_sum, r"total\(\) depends on more than one value"),
        ("message", lambda self, x: x, "entries|no bound"),
        ("correct", lambda self, x: np.arange(9)[x], "a step fails .*IndexError"),
    ],
)
def test_a_rule_with_state_or_several_values_is_refused(name, function, reason):
    config = default_config(CODE, rule=one_step(name, function))
    with pytest.raises(NotTabulable, match=f"the rule Mine cannot be tabulated: .*({reason})"):
        rule_tables(CODE, config)


def test_the_reference_decodes_such_a_rule_and_that_is_said(tmp_path):
    config = default_config(CODE, max_iter=2, rule=one_step("total", running_sum))
    with pytest.warns(SlowDecodingWarning, match="total.* The reference back end"):
        assert decode(CODE, LLR, config) == decode(CODE, LLR, config, backend="reference")
    (file := tmp_path / "rule.py").write_text(
        "import agsms\nclass Sticky(agsms.Rule):\n"
        " def variable_to_check(self, t, old): return self.message(t + old // 8)"
    )
    flags = ["--code", "ccsds-128", "--grouping", "static", "--max-iter", 1, "--rule", file]
    told = run("vectors", "export", *flags, "--no-rtl", "-o", tmp_path / "set").stderr
    assert told.count("Warning: the rule Sticky cannot be tabulated: variable_to_check()") == 1
    assert json.loads((tmp_path / "set" / "manifest.json").read_text())["version"] == 2
    assert "--rule FILE.py" in refusal("vectors", "verify", tmp_path / "set")


def test_a_table_that_the_user_changes_is_read_again():
    table = np.arange(32)
    config = default_config(CODE, rule=one_step("correct", lambda self, x: table[x]))
    before = rule_tables(CODE, config)
    table[31] = 5
    assert rule_tables(CODE, config) != before


def test_a_rule_that_restates_a_flag_has_its_tables():
    config = default_config(CODE, rule=one_step("correct", lambda self, x: np.maximum(x - 1, 0)))
    tables = rule_tables(CODE, config)
    assert tables == rule_tables(CODE, config.replace(rule=None, offset=1))
    assert tables.correct([0, 1, 31]).tolist() == [0, 0, 30]
    assert (tables.channel.first, tables.channel(-32)) == (-32, -31)
    assert tables.posterior.last == 31 + 30 * CODE.max_column_degree


def test_tables_for_several_codes_cover_each():
    codes = [circulant_code(0), load_code("wifi-648-r12")]
    config = default_config(codes[0], grouping="layered")
    assert (
        rule_tables(codes, config) == rule_tables(codes[1], config) != rule_tables(codes[0], config)
    )


@pytest.mark.parametrize("values", [[4], [1, 1], [-2, -2, -1, 0, 5, 5], [3, 0, 7, 1]])
def test_a_table_survives_storing_and_trimming(values):
    table = LookupTable(-2, np.array(values))
    stored, short = LookupTable.from_dict(table.to_dict()), table.trimmed()
    assert (stored.first, stored.values.tolist()) == (-2, values)
    assert short(table.inputs.clip(short.first, short.last)).tolist() == values
    with pytest.raises(InputError, match="only the inputs -2 to"):
        table([-3])


def test_a_table_is_extended_as_it_ends():
    assert LookupTable(-1, np.array([0, 0, 1])).extended([-9, 9]).tolist() == [0, 9]


SOURCE = "import agsms\nclass Half(agsms.Rule):\n def correct(self, x): return {}\n"
STUDY = ["study", "--code", "ccsds-128", "--grouping", "static", "--ebn0", 3, "--min-errors", 0]


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("agsms.studies.study.write_report", lambda *_: None)


def test_a_study_knows_a_rule_by_its_tables_and_runs_without_the_file(tmp_path, no_report):
    (file := tmp_path / "rule.py").write_text(SOURCE.format("x // 2"))
    (first,) = records(*STUDY, "--rule", file, "--max-frames", 64, "-o", tmp_path / "study")
    file.write_text(SOURCE.format("x >> 1  # the same tables"))
    (again,) = records(*STUDY, "--rule", file, "--max-frames", 32, "-o", tmp_path / "study")
    assert (again["frames"], again["config"]) == (64, first["config"])
    file.unlink()
    run("vectors", "export", "--study", tmp_path / "study", "--no-rtl", "-o", tmp_path / "set")
    for backend in ("fast", "reference"):
        assert records("vectors", "verify", tmp_path / "set", "--backend", backend)[0]["match"]
    assert str(agsms.read_vectors(tmp_path / "set").config.rule) == first["config"]["rule"]


def test_copies_of_a_rule_that_load_different_tables_are_different_decoders(tmp_path):
    for folder, shift in (("a", "0"), ("b", "9")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "shift").write_text(shift)
        text = SOURCE.format("x >> int(open(__file__[:-7] + 'shift').read())")
        (tmp_path / folder / "rule.py").write_text(text)
    rules = ["--rule", tmp_path / "a" / "rule.py", "--rule", tmp_path / "b" / "rule.py"]
    good, bad = records(*STUDY, *rules, "--max-frames", 32)
    assert good["frame_errors"] < bad["frame_errors"]
    assert good["decoder"] != bad["decoder"]


def test_a_study_of_version_3_is_read_and_resumed(tmp_path, no_report):
    shutil.copy(DATA / "study-v3.json", tmp_path / "study.json")
    assert json.loads((tmp_path / "study.json").read_text())["version"] == 3
    ((saved, curve),) = agsms.read_study(tmp_path).counts.curves.items()
    assert (curve[3].frames, saved.config.stop_delay) == (64, 1)
    study = agsms.Study(load_code("ccsds-128"), [saved], ebn0=[3], min_errors=0, max_frames=96)
    (resumed,) = agsms.run_study(study, tmp_path).points
    (file := tmp_path / "rule.py").write_text(SOURCE.format("x // 2"))
    (fresh,) = records(*STUDY, "--rule", file, "--stop-delay", 1, "--max-frames", 96)
    assert {key for key in fresh if fresh[key] != resumed[key]} == {"seconds", "decode_seconds"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"largest":31', '"largest":30', "do not match their digest"),
        ('"runs":[[1,', '"runs":[[4194303,', "length of a table"),
        ('"first":-32', '"first":"x"', "whole number"),
    ],
)
def test_damaged_tables_are_refused(tmp_path, old, new, cause):
    (tmp_path / "study.json").write_text((DATA / "study-v3.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        agsms.read_study(tmp_path)


@pytest.mark.parametrize("backend", ["fast", "reference"])
def test_stored_tables_serve_only_the_settings_that_they_were_made_for(backend):
    (decoder,) = agsms.read_study(DATA / "study-v3.json").counts.curves
    code, config = load_code("ccsds-128"), decoder.config
    decode(code, np.ones(128), config.replace(max_iter=1, grouping="II"), backend=backend)
    with pytest.raises(InputError, match="for another offset"):
        decode(code, np.ones(128), config.replace(offset=1), backend=backend)
    with pytest.raises(InputError, match="for another code"):
        decode(load_code("wifi-648-r12"), np.ones(648), config, backend=backend)


def test_a_vector_set_of_version_4_is_read_and_verified():
    manifest = json.loads((DATA / "vectors-v4" / "manifest.json").read_text())
    assert manifest["version"] == 4
    vectors, difference = agsms.verify_vectors(DATA / "vectors-v4")
    assert (difference, vectors.config.rule.name, vectors.config.stop_delay) == (None, "Half", 1)


def test_a_set_of_several_codes_stores_one_rule(tmp_path):
    (file := tmp_path / "rule.py").write_text(SOURCE.format("x // 2"))
    flags = ["--codes", "wifi-648-r56,wifi-648-r12", "--grouping", "static", "--frames", 1]
    run("vectors", "export", *flags, "--rule", file, "--no-rtl", "-o", tmp_path / "set")
    assert agsms.verify_vectors(tmp_path / "set").difference is None


def test_a_study_reports_the_stored_width_of_a_message_table():
    table = "0=1/4=4/8=9/14=18"
    point, decoder = records(*STUDY, "--msg-table", table, "--max-frames", 32, "--target-fer", 0.1)
    assert ("6/3 bits" in point["decoder"], decoder["word_bits"]) == (True, 3)
