"""The verdict comes first. The searches around it show progress, and keep to their time limits."""

import logging
import math
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

import agsms
import agsms_cosim
from agsms_cosim import Mismatch, time_limit
from agsms_cosim.diagnosis.causes import CauseSearch
from agsms_cosim.diagnosis.explain import Investigation
from agsms_cosim.faults.audit import Audit
from agsms_cosim.frames import model_trace
from agsms_cosim.simulators.common import run_program
from agsms_cosim.time_limit import TimeLimit
from cosim_support import (
    cosim,
    json_lines,
    noisy_frames,
    require,
    tiny_arguments,
    tiny_decoder,
    tiny_design,
)

WRONG_OFFSET = ["-P", "OFFSET=1", "--frames", 3]


def never_ends(*_):
    while True:
        time_limit.check_time()
        time.sleep(0.01)


def test_the_verdict_is_out_before_the_search_and_survives_an_interrupt(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Investigation, "explain", interrupt)
    result = cosim(*tiny_arguments(), *WRONG_OFFSET, "--json", "--junit", tmp_path / "r.xml")
    assert result.stderr.startswith("FAIL at frame 0, iteration 1")
    assert "FAIL: 3 of 3 frames wrong.\n\nFirst difference: frame 0" in result.stderr
    assert [(line["frame"], line["match"]) for line in json_lines(result)] == [
        (number, False) for number in range(3)
    ]
    assert ElementTree.parse(tmp_path / "r.xml").getroot().get("failures") == "3"


def test_the_search_can_be_switched_off(tmp_path, monkeypatch):
    monkeypatch.setattr(Investigation, "_search", None)
    arguments = [*tiny_arguments(), *WRONG_OFFSET, "--no-diagnosis", "--json"]
    result = cosim(*arguments)
    found = json_lines(result)[0]["difference"]
    assert (result.exit_code, found["causes"], found["waveform"]) == (1, None, None)
    assert found["replay"].endswith("--only 0")
    assert cosim(*arguments, "--waves", tmp_path / "w.vcd").exit_code == 1
    assert "probe_sum" in (tmp_path / "w.vcd").read_text()


def test_a_search_that_runs_out_of_time_shows_progress_and_claims_nothing(monkeypatch):
    monkeypatch.setattr(time_limit, "_PROGRESS_SECONDS", 0.05)
    monkeypatch.setattr(CauseSearch, "diagnose", never_ends)
    result = cosim(*tiny_arguments(), *WRONG_OFFSET, "--diagnosis-time", 1, "--no-waves")
    assert result.exit_code == 1
    assert "Still trying known mistakes (" in result.stderr
    assert "while trying known mistakes" in result.stdout
    assert "raise --diagnosis-time (now 1 s)" in result.stdout
    assert "likely cause" not in result.stdout


def test_the_limit_ends_a_simulator_that_stands_still(tmp_path, caplog):
    """The design is wrong in its first simulation, and loops for ever in every later one."""
    marker = tmp_path / "has run"
    loop = f"""integer file; initial begin
        file = $fopen("{marker}", "r");
        if (file) #100 forever file = 1;
        file = $fopen("{marker}", "w");
    end endmodule"""
    design = tiny_design(tmp_path, ("OFFSET = 0", "OFFSET = 1"), ("endmodule", loop))
    code, config = tiny_decoder()
    with pytest.raises(Mismatch) as caught:
        agsms_cosim.check(
            code,
            noisy_frames(code, config, 1),
            config,
            design=design,
            simulator=require("icarus"),
            waves=tmp_path / "w.vcd",
            diagnosis_time=3,
        )
    found = caught.value.difference
    assert (found.kind, found.waveform, (tmp_path / "w.vcd").exists()) == ("update", None, False)
    assert "while sending further frames" in found.notes[-1]
    assert "while writing the waveform; raise diagnosis_time" in found.notes[-1]
    (warning,) = [record for record in caplog.records if record.levelno == logging.WARNING]
    assert found.headline in warning.getMessage()


def test_the_limit_ends_a_slow_rule(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time, agsms\nclass Slow(agsms.Rule):\n"
        "    def correct(self, least):\n        time.sleep(0.01)\n        return least\n"
    )
    rule = agsms.load_rule(tmp_path / "slow.py")
    code, config = tiny_decoder(rule=rule, stop="never", max_iter=255)
    with (limit := TimeLimit(0.1)).step("decoding"):
        model_trace(code, noisy_frames(code, config, 1)[0])
    with limit.step("tabulating"):
        agsms.rule_tables(code, config)
    assert limit.unfinished == ["decoding", "tabulating"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's children")
def test_the_limit_ends_a_compiler_and_its_children(tmp_path):
    with (limit := TimeLimit(1)).step("compiling"):
        run_program(["sh", "-c", "sleep 600 & echo $! > child; wait"], cwd=tmp_path)
    assert limit.unfinished == ["compiling"]
    command_line = Path("/proc", (tmp_path / "child").read_text().strip(), "cmdline")
    for _ in range(500):
        if not (command_line.exists() and command_line.read_bytes()):
            return
        time.sleep(0.01)
    pytest.fail("the child is still running")


def test_a_pass_is_printed_before_the_audit_which_has_the_same_limit(tmp_path, monkeypatch):
    tiny_design(tmp_path)
    ports = tmp_path / "tiny_ports.toml"
    ports.write_text('absent = ["trace"]\n' + ports.read_text())
    monkeypatch.setattr(Audit, "add", never_ends)
    arguments = [*tiny_arguments(tmp_path), "--frames", 1, "--stall", 0]
    result = cosim(*arguments, "--diagnosis-time", 0.1)
    assert result.exit_code == 0
    assert result.output.index("PASS") < result.output.index("time ran out while working out")
    assert "would also have passed" not in result.output
    assert "Working out" not in cosim(*arguments, "--no-diagnosis").output


def test_the_searches_for_frames_have_a_limit_of_their_own(monkeypatch):
    monkeypatch.setattr("agsms_cosim.coverage.directed._search", never_ends)
    result = cosim(*tiny_arguments(), "--only", "8-9", "--stall", 0, "--search-time", 0.1)
    assert result.exit_code == 0
    assert "while searching for directed frames; raise --search-time" in result.stderr


@pytest.mark.parametrize("seconds", [-1, math.nan, "9"])
def test_a_bad_limit_is_refused(seconds):
    with pytest.raises(agsms.InputError, match="diagnosis_time must be a number of seconds"):
        agsms_cosim.check(tiny_decoder()[0], diagnosis_time=seconds)
