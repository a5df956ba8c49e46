import numpy as np
import pytest

from agsms import decode, default_config, load_code, make_frames, write_config
from agsms.codes.formats.alist import alist_text
from command_line import agsms, records, refusal
from matrix_samples import table
from support import case_decoder, known_answers

CODE = load_code("ccsds-128")
LLR = np.random.default_rng(4).normal(5, 3, (3, CODE.n)).round(2)
DECODE = ["decode", "--code", "ccsds-128", "--llr", "-"]


@pytest.mark.parametrize("case", known_answers()[::12])
def test_known_answers_through_flags(case, tmp_path):
    code, config = case_decoder(case)
    (path := tmp_path / "code").write_text(alist_text(code))
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in config.to_dict().items()]
    command = ["decode", "--code", path, "--no-transpose", *flags, "--llr", "-", "--quantized"]
    (frame,) = records(*command, "--trace", stdin=table([case["llr"]]))
    assert frame.items() >= case["expect"].items()
    assert [[s["iteration"], s["kind"], s["members"]] for s in frame["steps"]] == case["schedule"]


@pytest.mark.parametrize(
    ("backend", "arithmetic"),
    [("fast", "fixed"), ("reference", "fixed"), ("reference", "float-bp")],
)
def test_back_ends_and_arithmetics(backend, arithmetic):
    frames = records(*DECODE, "--backend", backend, "--arithmetic", arithmetic, stdin=table(LLR))
    expected = decode(CODE, LLR, arithmetic=arithmetic, backend="reference")
    assert frames == [result.to_dict() | {"saturated": 0} for result in expected]


def test_saturated_samples_are_counted():
    llr = LLR.copy()
    llr[1, :4] = np.inf, -15.5, 15.3, 15.2
    assert [frame["saturated"] for frame in records(*DECODE, stdin=table(llr))] == [0, 3, 0]
    assert " 3 of 384 samples (0.78%) were saturated" in agsms(*DECODE, stdin=table(llr)).stdout


def test_flags_win_over_a_configuration_file(tmp_path):
    write_config(path := tmp_path / "c.toml", default_config(CODE, stop="never", max_iter=3))
    for flags, iterations in (([], 3), (["--max-iter", 5], 5)):
        frames = records(*DECODE, "--config", path, *flags, stdin=table(LLR))
        assert {frame["iterations"] for frame in frames} == {iterations}


def test_the_trace_as_text():
    text = agsms(*DECODE, "--trace", "--grouping", "static", stdin=table(LLR[:1])).stdout
    assert "iteration 1 group 1: remainder" in text
    assert "nodes 43-85\n" in text


def test_a_fault_in_the_last_frame_prints_no_result(tmp_path):
    (path := tmp_path / "llr").write_text(table([*LLR, LLR[0] * np.nan]))
    assert "frame 3, position 0" in refusal(*DECODE[:-1], path)
    assert "No such file" in refusal(*DECODE[:-1], tmp_path / "missing")
    assert "Missing option '--llr'" in refusal("decode")


@pytest.mark.parametrize(("name", "warns"), [("nr-bg2-z4", True), ("ccsds-128", False)])
def test_a_stop_rule_that_misses_decoded_frames_gets_a_warning(name, warns):
    llr = make_frames(load_code(name), ebn0=6, count=3).llr
    flags = ["--grouping", "layered", "--stop", "on-the-fly", "--max-iter", 10]
    command = ["decode", "--code", name, "--llr", "-", "--backend", "reference", *flags]
    said = agsms(*command, stdin=table(llr)).stderr
    assert ("did not stop 3 of the first 3 frames" in said) == ("degree 1" in said) == warns
