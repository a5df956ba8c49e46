"""A user's own arithmetic, from a class or a file."""

import json

import numpy as np
import pytest

import agsms
from agsms import InputError, Rule, decode, default_config, load_code, load_rule, make_frames
from command_line import agsms as run
from command_line import records, refusal
from support import long

pytestmark = pytest.mark.filterwarnings("ignore::agsms.SlowDecodingWarning")

CODE = load_code("ccsds-128")
LLR = make_frames(CODE, ebn0=3, count=4).llr

#: The same as --offset 1, and it leaves a file behind when it is run.
OFFSET_RULE = """
import pathlib
import numpy as np
import agsms

pathlib.Path(__file__).with_suffix(".ran").touch()

class MinusOne(agsms.Rule):
    def correct(self, least):
        return np.maximum(super().correct(least) - 1, 0)
"""


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "my, rule.py").write_text(OFFSET_RULE)
    return path


@pytest.mark.parametrize("arithmetic", ["fixed", "float-ms"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"grouping": "layered"}, pytest.param({"grouping": "sweep", "minima": 3}, marks=long)],
    ids=str,
)
def test_a_rule_that_restates_a_flag_gives_its_results(file, settings, arithmetic):
    plain = default_config(CODE, frac_bits=0, **settings)
    ruled, flagged, neither = (
        decode(CODE, LLR, plain.replace(**change), arithmetic=arithmetic, backend=backend)
        for change, backend in [
            ({"rule": load_rule(file)}, "fast"),
            ({"offset": 1}, "reference"),
            ({}, "reference"),
        ]
    )
    assert ruled == flagged != neither


def test_the_steps_see_earlier_messages_and_each_addend():
    class Mine(Rule):
        def variable_to_check(self, extrinsic, previous):
            return np.where(extrinsic * previous < 0, 0, self.message(extrinsic))

        def total(self, start, c2v):
            for addend in c2v.T:
                start = np.clip(start + addend, -7, 7)
            return start

    code = agsms.Code.from_rows([[0, 1], [0, 2]], n=3)
    config = default_config(code, grouping="static", max_iter=1, group_cap=3, rule=Mine)
    (step,) = agsms.trace(code, [5, 6, -9], config, quantized=True).steps
    assert step.posterior.tolist() == [7 - 9, 7, -4]
    assert step.v2c.tolist() == [0, 2, 7, -9]


def test_classes_from_one_factory_are_different_rules():
    def minus(amount):
        class Minus(Rule):
            def correct(self, least):
                return np.maximum(least - amount, 0)

        return Minus

    assert len(agsms.sweep(CODE, rule=[minus(1), minus(2)])) == 2


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("x = (", r"line 2: SyntaxError"),
        ("raise SystemExit(3)", r"line 2: SystemExit"),
        ("x = 1", "one subclass of agsms.Rule, but has none"),
        ("class A(Rule): pass\nclass B(Rule): pass", "but has A, B"),
        ("class A(Rule):\n def corect(self, x): return x", "A overrides none of .*correct"),
        ("class A(Rule):\n def correct(self, x): return x[999]", "line 3: IndexError"),
        ("class A(Rule):\n def correct(self, x): return 1", r"correct\(\) must return \d+ values"),
        ("class A(Rule):\n def correct(self, x): return x + 0.5", "whole numbers of LSBs"),
    ],
)
def test_a_wrong_rule_is_explained(file, body, message):
    file.write_text(f"from agsms import Rule\n{body}")
    with pytest.raises(InputError, match=f"rule.py.*{message}"):
        decode(CODE, LLR, default_config(CODE, rule=load_rule(file)))


def test_a_vector_set_holds_the_tables_of_its_rule_and_never_runs_it(file, tmp_path):
    common = ["vectors", "export", "--code", "ccsds-128", "--soft", "--trace", "-o"]
    told = run(*common, tmp_path / "ruled", "--rule", file).stderr
    assert "does not build --rule MinusOne" in told
    run(*common, tmp_path / "flagged", "--offset", 1, "--no-rtl")
    for name in ("posterior.mem", "trace.mem"):
        assert (tmp_path / "ruled" / name).read_text() == (tmp_path / "flagged" / name).read_text()
    file.with_suffix(".ran").unlink()
    assert agsms.read_vectors(tmp_path / "ruled").config.rule.name == "MinusOne"
    run("vectors", "verify", tmp_path / "ruled")
    assert not file.with_suffix(".ran").exists()
    run("vectors", "verify", tmp_path / "ruled", "--rule", file)


def test_a_study_runs_a_rule_and_its_files_never_do(file, tmp_path, monkeypatch):
    monkeypatch.setattr("agsms.studies.study.write_report", lambda *_: None)
    common = ["study", "--code", "ccsds-128", "--ebn0", 2, "--max-frames", 20, "--no-latency"]
    (ruled,) = records(*common, "--rule", file, "-o", tmp_path / "study")
    (flagged,) = records(*common, "--offset", 1)
    differing = {key for key in ruled if ruled[key] != flagged[key]}
    assert differing == {"decoder", "config", "seconds", "decode_seconds"}
    file.with_suffix(".ran").unlink()
    assert agsms.read_study(tmp_path / "study").points[0]["decoder"].endswith("rule MinusOne")
    (settings := tmp_path / "settings.toml").write_text(f"rule = '{file}'")
    assert "--rule FILE.py" in refusal("study", settings)
    assert "--rule FILE.py" in refusal("study", "--config", settings)
    export = ["vectors", "export", "--study", tmp_path / "study", "-o", tmp_path / "set"]
    run(*export)
    assert not file.with_suffix(".ran").exists()
    run(*export, "--rule", file)


def test_a_rule_alone_computes_as_in_the_fixed_point_decoder():
    class Halved(Rule):
        def correct(self, least):
            return super().correct(least) // 2

    rule = Halved(default_config(CODE, scale=0.75, offset=1, msg_bits=8, app_bits=5))
    corrected = rule.correct(np.array([1, 6, 127], np.int8))
    assert corrected.tolist() == [0, 2, 47] and corrected.dtype == np.int64
    assert rule.message(np.array([300, -300])).tolist() == [127, -127]
    assert (rule.posterior(np.array([99]))[0], rule.largest) == (15, 127)


#: Three ways to get a table that the rule's own source does not hold.
LOADING_RULES = {
    "at import": "TABLE = np.loadtxt(PATH, int)\nclass A(Rule):\n"
    " def correct(self, x): return TABLE[x]",
    "in a step": "class A(Rule):\n def correct(self, x): return np.fromfile(PATH, int, sep=' ')[x]",
    "with several values": "TABLE = np.loadtxt(PATH, int)\nclass A(Rule):\n"
    " def magnitude(self, x): return TABLE[np.minimum(x[:, 0], x.min(axis=1) + 1)]",
}


@pytest.mark.parametrize("how", LOADING_RULES)
def test_a_study_does_not_resume_after_a_table_of_its_rule_changed(tmp_path, monkeypatch, how):
    monkeypatch.setattr("agsms.studies.study.write_report", lambda *_: None)
    file, table = tmp_path / "rule.py", tmp_path / "table.txt"
    head = f"import numpy as np\nfrom agsms import Rule\nPATH = {str(table)!r}\n"
    file.write_text(head + LOADING_RULES[how])

    def study(values, folder, frames=4):
        np.savetxt(table, values, fmt="%d")
        decoders = agsms.sweep(CODE, grouping="static", max_iter=4, rule=load_rule(file))
        plan = agsms.Study(CODE, decoders, ebn0=[6], max_frames=frames, latency=False)
        results = agsms.run_study(plan, tmp_path / folder, jobs=1)
        assert decoders[0] in results.labels
        return results.points[0]

    assert study([0] * 32, "first")["frame_errors"] > 0
    assert study([0] * 32, "first", frames=2)["frames"] == 4
    with pytest.raises(InputError, match="before the rule A, or something that it loads"):
        study([0] * 31 + [1], "first")
    assert study(range(32), "second")["frame_errors"] == 0


def test_counts_of_a_rule_from_an_older_release_start_again(file, tmp_path, monkeypatch):
    monkeypatch.setattr("agsms.studies.study.write_report", lambda *_: None)
    common = ["study", "--code", "ccsds-128", "--ebn0", 2, "--rule", file, "-o", tmp_path / "s"]
    common += ["--grouping", "static", "--max-iter", 2]
    (fresh,) = records(*common, "--max-frames", 8)
    saved = json.loads((path := tmp_path / "s" / "study.json").read_text())
    saved["decoders"][0]["config"]["rule"] = str(load_rule(file))
    del saved["decoders"][0]["rule"]
    saved["points"][0]["iterations"] = 1
    path.write_text(json.dumps(saved))
    (again,) = records(*common, "--max-frames", 8)
    assert again["mean_iterations"] == fresh["mean_iterations"]
    backup = agsms.read_study(tmp_path / "s" / "study-before-upgrade.json")
    assert backup.points[0]["mean_iterations"] == 1 / 8


@pytest.mark.parametrize("how", [["--backend", "reference"], ["--trace"], []], ids=str)
def test_a_rule_sees_the_most_negative_code_of_a_quantized_file(file, tmp_path, how):
    file.write_text("import agsms\nclass Raw(agsms.Rule):\n def channel(self, x): return x")
    (tmp_path / "llr.txt").write_text(" ".join(["-8", *["0"] * 127]))
    flags = ["--code", "ccsds-128", "--llr-bits", 4, "--max-iter", 1, "--rule", file, *how]
    (frame,) = records("decode", *flags, "--llr", tmp_path / "llr.txt", "--quantized")
    assert frame["posterior"][0] == -8
