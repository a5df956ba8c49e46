"""``agsms cosim`` as users run it."""

import shlex
from hashlib import sha256
from pathlib import Path
from xml.etree import ElementTree

import pytest

import agsms
import agsms_cosim
from agsms.hardware.cycles import predict_cycles
from cosim_support import (
    EXAMPLES,
    cosim,
    edited,
    json_lines,
    noisy_frames,
    require,
    tiny_arguments,
    tiny_decoder,
    tiny_design,
    write_llrs,
)
from support import long

SERIAL = ("message = v2c", "message = next_v2c")
OWN_CORE = ["--code", EXAMPLES / "tiny.alist", "--config", EXAMPLES / "tiny.toml"]


def test_json_has_the_fields_of_decode_and_the_cycles(tmp_path):
    code, config = tiny_decoder()
    frames = noisy_frames(code, config, 3)
    llr = write_llrs(tmp_path / "llr.txt", frames)
    result = cosim(
        *OWN_CORE, *llr, "--sim", require("icarus"), "--per-beat", 3, "--stall", 0.5, "--json"
    )
    build = agsms.Build(code, config, per_beat=3)
    for number, (line, frame) in enumerate(zip(json_lines(result), frames, strict=True)):
        trace = agsms.trace(code, frame.llr, config, quantized=True)
        cycles = predict_cycles(build, trace)
        assert line == trace.result.to_dict() | {"frame": number, "cycles": cycles, "match": True}
    assert result.exit_code == 0


def test_vector_set_is_checked_against_its_own_answers(tmp_path):
    code, config = tiny_decoder()
    stimulus = agsms.Stimulus.of(
        code, config, [f.llr for f in noisy_frames(code, config, 2)], quantized=True
    )
    agsms.write_vectors(tmp_path / "set", stimulus)
    arguments = ["--vectors", tmp_path / "set", "--sim", require("icarus"), "--no-waves"]
    result = cosim(*arguments, "--back-to-back")
    assert result.exit_code == 0
    assert "frame  iterations  groups  converged  updates  cycles  match" in result.stdout
    assert "every update matched" in result.stdout
    assert "Back to back:" in result.stdout

    bits = tmp_path / "set" / "bits.mem"
    before = sha256(bits.read_bytes()).hexdigest()
    *lines, last = bits.read_text().splitlines()
    bits.write_text("\n".join([*lines, f"{int(last, 16) ^ 1:0{len(last)}x}", ""]))
    result = cosim(*arguments)
    assert (result.exit_code, "bits.mem" in result.stderr) == (2, True)
    manifest = tmp_path / "set" / "manifest.json"
    manifest.write_text(
        edited(manifest.read_text(), (before, sha256(bits.read_bytes()).hexdigest()))
    )
    result = cosim(*arguments)
    assert result.exit_code == 1
    assert (
        "frame 1, node 19: the design agrees with the model, but not with the vector set"
        in result.stdout
    )


def test_first_difference_replay_and_junit(tmp_path):
    folder = tmp_path / "my design"
    tiny_design(folder, SERIAL)
    llr = "0 " * 20 + "\n" + " ".join(map(str, noisy_frames(*tiny_decoder(), 1)[0].llr))
    report = tmp_path / "report.xml"
    result = cosim(
        *tiny_arguments(folder), "--llr", "-", "--quantized", "--json", "--junit", report, input=llr
    )
    right, wrong = json_lines(result)
    assert (result.exit_code, right["match"], wrong["match"]) == (1, True, False)
    found = wrong["difference"]
    assert found["causes"][0].startswith("serial updates")
    assert "probe_sum" in Path(found["waveform"]).read_text()

    _, _, *arguments = shlex.split(found["replay"])
    (again,) = json_lines(cosim(*arguments, "--json"))
    same = ("frame", "iteration", "group", "node", "expected", "actual", "time_ns", "inputs")
    assert [again["difference"][name] for name in same] == [found[name] for name in same]

    suite = ElementTree.parse(report).find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert "likely cause" in suite.find("testcase[@name='frame 1']/failure").text


def test_junit_records_a_run_that_could_not_start(tmp_path):
    tiny_design(tmp_path, ("endmodule", ""))
    result = cosim(*tiny_arguments(tmp_path), "--junit", tmp_path / "report.xml")
    assert result.exit_code == 2
    assert "does not compile" in ElementTree.parse(tmp_path / "report.xml").find("*/*/error").get(
        "message"
    )


def test_a_pass_says_what_was_checked_and_lists_bins_only_on_request(tmp_path):
    arguments = [*tiny_arguments(), "-P", "OFFSET=1", "--offset", 1, "--frames", 1]
    result = cosim(*arguments, "--waves", tmp_path / "w.vcd")
    compared, traffic, _, verdict = result.stdout.splitlines()[-4:]
    assert compared == "Compared: node updates, decoded bits, iteration count and converged flag."
    assert traffic == "Traffic: one frame at a time; then with stalls."
    assert verdict.startswith("PASS: 1 frame,")
    assert "every LLR zero" not in result.stdout
    assert "\n  every LLR zero\n" in cosim(*arguments, "--stall", 0, "--coverage").stdout
    assert "$timescale" in (tmp_path / "w.vcd").read_text()


def test_directed_suite(monkeypatch):
    monkeypatch.setattr("agsms_cosim.coverage.directed._GIVE_UP_GROUPS", 50)
    result = cosim(*tiny_arguments(), "--suite", "directed", "--stall", 0, "--coverage")
    assert (result.exit_code, "every LLR zero" in result.stdout) == (0, False)


@pytest.mark.parametrize(
    ("flag", "theirs"),
    [
        ("--junit", '<testsuite><testcase name="a"/></testsuite>'),
        ("--waves", "$timescale 1ps $end"),
    ],
)
def test_only_our_own_unchanged_file_is_replaced(flag, theirs, tmp_path):
    (path := tmp_path / "result").write_text(theirs)
    arguments = [*tiny_arguments(), "--frames", 1, "--stall", 0, flag, path]
    result = cosim(*arguments)
    assert (result.exit_code, str(path) in result.stderr, path.read_text()) == (2, True, theirs)
    assert cosim(*arguments, "--force").exit_code == 0
    assert path.read_text() != theirs
    if flag == "--junit":
        assert cosim(*arguments).exit_code == 0
    path.write_text(edit := path.read_text() + "my remark")
    assert (cosim(*arguments).exit_code, path.read_text()) == (2, edit)


def test_check_keeps_a_file_that_waves_names(tmp_path):
    code, config = tiny_decoder()
    (path := tmp_path / "notes").write_text("mine")
    with pytest.raises(agsms.InputError, match="not written by agsms"):
        agsms_cosim.check(code, noisy_frames(code, config, 1), design=tiny_design(), waves=path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vectors", "set", "--threshold", 2], "--threshold cannot be used with --vectors"),
        (["--suite", "directed", "--frames", 2], "--frames cannot be used with --suite"),
        (["--top", "t"], "--top needs --dut"),
        (["decoder.v"], "unexpected extra argument"),
        (["--dut", "nowhere.v"], "nowhere.v: no such file"),
        (["--only", "3-1"], "not a frame number"),
        (["--stall", 1], "stall must be from 0 to 0.95"),
        (["--dut", "a.v", "-P", "WIDTH"], "needs a value"),
        (["--lanes", 5], "lanes must be one of"),
    ],
)
def test_bad_arguments(arguments, message):
    result = cosim(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@long
def test_default_run_of_a_design_with_bits_alone_says_what_it_could_not_tell(tmp_path):
    tiny_design(tmp_path)
    ports = tmp_path / "tiny_ports.toml"
    ports.write_text('absent = ["trace", "status"]\n' + ports.read_text())
    result = cosim(*tiny_arguments(tmp_path), "--stall", 0, "--json")
    lines = json_lines(result)
    assert (result.exit_code, len(lines) > 24) == (0, True)
    assert lines[:8] == json_lines(cosim(*tiny_arguments(tmp_path), "--frames", 8, "--json"))
    assert "--scale 0.75" in result.stderr
    assert "Not hit" not in result.stderr
    assert "would also have passed this run" in result.stderr
    # Only the frame that runs to the largest limit of the port takes this many iterations.
    assert lines[-1]["cycles"] > 255 * 20


@long
def test_default_run_finds_a_narrow_counter_and_replays_its_frame(tmp_path):
    tiny_design(tmp_path, ("out_iterations + 1;", "out_iterations + 1 & 15;"))
    result = cosim(*tiny_arguments(tmp_path), "--stall", 0, "--no-waves", "--json")
    (found,) = [line["difference"] for line in json_lines(result) if not line["match"]]
    assert found["causes"] == ["iteration counter too narrow: it has 4 bits"]
    (again,) = json_lines(cosim(*shlex.split(found["replay"])[2:], "--json"))
    assert (again["frame"], again["match"]) == (found["frame"], False)


def test_a_vector_set_with_a_tabulated_rule_needs_no_rule_file(tmp_path):
    (rule := tmp_path / "same.py").write_text(
        "import agsms\nclass Same(agsms.Rule):\n"
        "    def correct(self, least):\n        return super().correct(least)\n"
    )
    code, config = tiny_decoder(rule=agsms.load_rule(rule))
    llr = noisy_frames(code, config, 1)[0].llr
    agsms.write_vectors(tmp_path / "set", agsms.Stimulus.of(code, config, llr, quantized=True))
    arguments = ["--vectors", tmp_path / "set", *tiny_arguments()[:2], *tiny_arguments()[6:]]
    rule.unlink()
    assert cosim(*arguments, "--stall", 0).exit_code == 0
