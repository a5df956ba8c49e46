"""The C model from SystemVerilog and from Octave."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyslang
import pytest

from agsms import default_config, load_code, trace, write_c_model
from support import long, ragged_code, require_tool

SCOREBOARD_BENCH = Path(__file__).parent / "data" / "c_model" / "scoreboard_bench.sv"
CODE = load_code("ccsds-128")
CONFIG = default_config(CODE, offset=1)
#: The frame and the settings of the benches.
LLR = np.arange(128) * 37 % 41 - 12
SETTINGS = CONFIG.replace(max_iter=2, stop="never")
#: Verilator's build takes half the time without optimization.
NO_OPTIMIZATION = ["OPT_FAST=-O0", "OPT_GLOBAL=-O0"]


@pytest.fixture
def folder(tmp_path):
    first = ragged_code(1)
    write_c_model([first, CODE], [default_config(first), CONFIG], tmp_path)
    return tmp_path


def run(folder, *command, succeeds=True):
    """Run a program in `folder`, with this environment's Verilator on PATH."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def test_slang_finds_no_fault_in_the_systemverilog(folder):
    compilation = pyslang.ast.Compilation()
    for file in sorted(folder.rglob("*.sv")):
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(file)))
    assert [top.name for top in compilation.getRoot().topInstances] == ["example_bench"]
    found = compilation.getAllDiagnostics()
    assert not pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, found)


@long
def test_the_example_passes_and_finds_its_planted_bug(folder):
    require_tool("c++", "g++")
    assert "PASSED: 100 frames" in run(folder, "make", "example", *NO_OPTIMIZATION)
    output = run(folder, "make", "example-bug", succeeds=False)
    assert "first wrong update: iteration" in output and "PASSED" not in output


@long
def test_the_scoreboard_reports_each_kind_of_difference_once(folder):
    """The model is linked as a shared library, as most commercial simulators take it."""
    require_tool("c++", "g++")
    run(folder, "make", "libagsms.so")
    options = [word for flag in NO_OPTIMIZATION for word in ("-MAKEFLAGS", flag)]
    options += ["-MAKEFLAGS", "CFG_CXXFLAGS_PCH_I=-include", "-MAKEFLAGS", "PYTHON3=python3"]
    sources = ["agsms_pkg.sv", SCOREBOARD_BENCH, folder / "libagsms.so"]
    run(folder, "verilator-cli", "--binary", *options, "-o", "bench", *sources)
    lines = run(folder, "obj_dir/bench").splitlines()

    frame = trace(CODE, LLR, SETTINGS, quantized=True)
    first, wrong, last, result = frame.steps[0], frame.steps[3], frame.steps[-1], frame.result
    edge = first.edges[-1]

    def place(step, index):
        return f"iteration {step.iteration}, group {step.group}, node {step.members[index]}"

    def values(design, model):
        return f"the design has {design:d}, the model {model:d}"

    reports = [
        f"1: first wrong update: {place(wrong, -1)}: "
        + values(wrong.posterior[-1] + 1, wrong.posterior[-1]),
        f"2: first missing update: {place(last, 0)}",
        "3: the design updates node 5 more often than the model",
        "4: the design updates node 128, which the code does not have",
        "5: the design gives 64 bits, not 128",
        f"6: first wrong bit: 100: {values(1 - result.bits[100], result.bits[100])} (2 wrong)",
        "7: first wrong posterior: node 127: "
        + values(result.posterior[127] + 1, result.posterior[127]),
        f"8: iterations: {values(3, 2)}",
        f"9: converged: {values(not result.converged, result.converged)}",
        f"10: groups: {values(0, result.groups)}",
        "11: it ended before anything was checked",
        "0: it was not added, or it has already ended",
        "14: the model refuses it (128 LLRs, code 1): max_iter must be from 1 to 255",
        "15: the model refuses it (1000 LLRs, code 1): the number of LLRs does not fit the code",
        "13: it never ended",
    ]
    assert [line for line in lines if not line.startswith("- ")] == [
        "codes 2 128 ccsds-128",
        f"edge {CODE.edge_check[edge]} {CODE.edge_node[edge]} {first.c2v[-1]} {first.v2c[-1]}",
        *(f"report frame {report}" for report in reports),
        f"finish 0 2 {len(reports)}",
        "report no frame was added",
        "finish 0",
    ]


OCTAVE_SCRIPT = """
llr = mod((0:127) * 37, 41) - 12;
settings = struct('max_iter', 2, 'stop', 'never', 'code', 'ccsds-128');
[result, updates] = agsms_decode(llr, settings);
disp(jsonencode(result));
disp(jsonencode(updates));
disp(jsonencode(agsms_decode(int8([llr', abs(llr')]), struct('code', 1))));
"""
WRONG_CALLS = {
    "agsms_decode()": "Use [result, updates]",
    "agsms_decode(llr)": "Frame 1, of 128 LLRs: the number of LLRs does not fit",
    "agsms_decode([llr; llr * 2]', settings)": "Frame 2, of 128 LLRs: an LLR is not",
    "agsms_decode(llr / 2, settings)": "llr(2) is 12.5",
    "agsms_decode(llr * NaN, settings)": "llr(1) is",
    **{
        f"agsms_decode({value})": "must be a real, full matrix"
        for value in ("[]", "'text'", "{1}", "llr * 1i", "sparse(llr)", "ones(20, 2, 2)")
    },
    "agsms_decode(llr, 3)": "one struct",
    "agsms_decode(llr, struct('offset', 1))": "settings.offset: the settings are",
    "agsms_decode(llr, struct('max_iter', 1.5))": "max_iter must be",
    "agsms_decode(llr, struct('max_iter', []))": "max_iter must be",
    "agsms_decode(llr, struct('code', 2))": "code must be",
    "[a, b] = agsms_decode([llr; llr]', settings)": "one frame, not 2",
}


@long
def test_the_mex_gateway_in_octave(folder):
    require_tool("octave-cli", "octave")
    require_tool("mkoctfile", "octave-dev")
    run(folder, "make", "octave")
    includes = run(folder, "mkoctfile", "-p", "INCFLAGS").replace("-I", "-isystem").split()
    for compiler in (["cc", "-std=c99"], ["c++", "-x", "c++"]):
        strict = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only"]
        run(folder, *compiler, *strict, *includes, "agsms_mex.c")
    calls = [f"try, {call}; disp('taken'); catch e, disp(e.message); end" for call in WRONG_CALLS]
    (folder / "calls.m").write_text("\n".join([OCTAVE_SCRIPT, *calls]))
    lines = run(folder, "octave-cli", "--no-init-file", "--no-history", "calls.m").splitlines()
    result, updates, both = map(json.loads, lines[:3])

    frame = trace(CODE, LLR, SETTINGS, quantized=True)
    assert result == frame.result.to_dict() | {"bits": frame.result.bits.tolist()}
    for update, step in zip(updates, frame.steps, strict=True):
        assert len(update) == 9
        for key, value in update.items():
            assert np.array_equal(np.ravel(value), np.ravel(getattr(step, key))), key
    for column, llr in enumerate([LLR, abs(LLR)]):
        expected = trace(CODE, llr, CONFIG, quantized=True).result
        for key in result:
            assert np.array_equal(np.array(both[key])[..., column], getattr(expected, key)), key
    for message, (call, cause) in zip(lines[3:], WRONG_CALLS.items(), strict=True):
        assert cause in message, call
