"""Logs from other simulators, and the scoreboard that they share with users' own benches."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

import agsms
from agsms_cosim import Mismatch, Scoreboard
from cosim_support import (
    EXAMPLES,
    cosim,
    json_lines,
    noisy_frames,
    require,
    tiny_decoder,
    tiny_design,
    write_llrs,
)

DATA = Path(__file__).parent / "data"
SAMPLE = (DATA / "trace_log_v1.txt").read_text()
DECODER = ["--code", EXAMPLES / "tiny.alist", "--config", EXAMPLES / "tiny.toml"]


def compare(tmp_path, text, *arguments, encoding="utf-8"):
    (tmp_path / "run.log").write_text(text, encoding=encoding)
    llr = ["--llr", DATA / "tiny_llr.txt", "--quantized"]
    return cosim(*DECODER, *llr, "--trace-log", tmp_path / "run.log", *arguments)


def without(word):
    return "".join(line for line in SAMPLE.splitlines(True) if word not in line)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SAMPLE, "utf-8"),
        (SAMPLE.replace("\n", "\r\n"), "utf-16"),
        (
            "Loading work.tb\n"
            + SAMPLE.replace("agsms:", "# tb.vhd:9:5:@5ns:(report note): agsms:"),
            "utf-8",
        ),
        (SAMPLE.replace(" ", ",\t").upper(), "utf-8"),
        (without("update"), "utf-8"),
        (without("bits"), "utf-8"),
    ],
    ids=["plain", "windows", "transcript", "commas", "outputs only", "no bits"],
)
def test_version_1_sample_matches(text, encoding, tmp_path):
    result = compare(tmp_path, text, "--json", encoding=encoding)
    assert [line["match"] for line in json_lines(result)] == [True, True]
    assert result.exit_code == 0


def test_wrong_update_is_placed(tmp_path):
    lines = SAMPLE.splitlines()
    _, _, iteration, group, node, posterior, time = lines[9].split()
    lines[9] = f"agsms: update {iteration} {group} {node} 77 {time}"
    result = compare(tmp_path, "\n".join(lines), "--json")
    found = json_lines(result)[0]["difference"]
    names = ("iteration", "group", "node", "expected", "actual", "time_ns")
    assert [found[name] for name in names] == list(
        map(int, (iteration, group, node, posterior, 77, time))
    )
    assert result.exit_code == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAMPLE[: SAMPLE.index("agsms: frame 1")], "frame 1: the log does not have this frame"),
        (SAMPLE[: SAMPLE.rindex("agsms: bits")], "the log has no bits for this frame"),
        (SAMPLE.replace("update 1 0 ", "update 1 x ", 1), "line 3 of the log has an X or Z"),
        (without("update 1 2 "), "the design calls this group 3"),
    ],
    ids=["frame missing", "cut short", "unknown", "group missing"],
)
def test_incomplete_log_is_a_mismatch(text, message, tmp_path):
    result = compare(tmp_path, text)
    assert message in result.stdout
    assert result.exit_code == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nothing of ours\n", "no results in this log"),
        (SAMPLE.replace("version 1", "version 2"), "line 1: version 2 is not one"),
        (without("version"), "line 1: the first record must be"),
        (without("frame 0"), "line 2: 'update' comes before any 'frame'"),
        (SAMPLE.replace("frame 1", "frame 0"), "frame 0 is here for the second time"),
        (SAMPLE.replace("frame 1", "frame 2"), "it has a frame 2, but the last one given is 1"),
        (
            SAMPLE.replace("update", "updat", 1),
            "line 3: unknown record 'updat'. Did you mean 'update'?",
        ),
        (
            SAMPLE.replace("update 1 0 ", "update ", 1),
            "line 3: 'update' takes 4 or 5 values, not 3",
        ),
        (SAMPLE.replace("update 1 0 ", "update 1 1f ", 1), "'1f' is not a whole number"),
        (SAMPLE.replace("bits ", "bits 1"), "20 bits, or 10 information bits, not 11"),
        (SAMPLE + "agsms: posterior 1 2\n", "20 posteriors, not 2"),
    ],
    ids=range(11),
)
def test_malformed_log_is_refused(text, message, tmp_path):
    result = compare(tmp_path, text)
    assert message in result.stderr
    assert result.exit_code == 2


@pytest.mark.parametrize(
    ("edits", "verdict"),
    [([], "PASS"), ([("size < GROUP_CAP", "size <= GROUP_CAP")], "cap off by one")],
)
def test_log_of_the_plain_verilog_bench(edits, verdict, tmp_path):
    require("icarus")
    tiny_design(tmp_path, *edits)
    llr = write_llrs(tmp_path / "llr.txt", noisy_frames(*tiny_decoder(), 3))
    subprocess.run(["iverilog", "tiny_bench.v", "tiny_decoder.v"], cwd=tmp_path, check=True)
    with (tmp_path / "run.log").open("w") as log:
        subprocess.run(["vvp", "a.out", "+llr=llr.txt"], cwd=tmp_path, stdout=log, check=True)
    assert verdict in cosim(*DECODER, *llr, "--trace-log", tmp_path / "run.log").stdout


@pytest.fixture
def decoded():
    code, config = tiny_decoder()
    llr = np.loadtxt(DATA / "tiny_llr.txt")[1]
    scoreboard = Scoreboard(code, config)
    scoreboard.expect(llr, quantized=True)
    return scoreboard, agsms.trace(code, llr, config, quantized=True)


def test_scoreboard_takes_a_group_in_any_order(decoded):
    scoreboard, trace = decoded
    for step in trace.steps:
        for node, posterior in zip(step.members[::-1], step.posterior[::-1], strict=True):
            scoreboard.update(node, posterior, iteration=step.iteration, group=step.group)
    scoreboard.finish(**vars(trace.result))
    scoreboard.close()
    assert scoreboard.report.updates == 20 * trace.result.iterations


@pytest.mark.parametrize("name", ["bits", "posterior", "iterations", "groups", "converged"])
def test_scoreboard_checks_each_output(name, decoded):
    scoreboard, trace = decoded
    outputs = vars(trace.result)
    with pytest.raises(Mismatch) as caught:
        scoreboard.finish(**(outputs | {name: outputs[name] ^ 1}))
    assert caught.value.difference.kind == name


def test_scoreboard_counts_frames(decoded):
    scoreboard, trace = decoded
    with pytest.raises(Mismatch, match="never came out"):
        scoreboard.close()
    scoreboard.finish(trace.result.bits)
    with pytest.raises(Mismatch, match="not sent"):
        scoreboard.finish(trace.result.bits)
    with pytest.raises(Mismatch, match="no frame was checked"):
        Scoreboard(scoreboard.code).close()
