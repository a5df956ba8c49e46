"""Our row-layered core under cocotb: its trace, mixed lanes, and the folder for a lab."""

import subprocess

import numpy as np
import pytest

import agsms
import agsms_cosim
from agsms import Build, InputError, default_config
from agsms.codes.formats.alist import alist_text
from agsms.config.views import not_built
from agsms.cycles import predict_cycles
from agsms_cosim import Design, Frame, run_cocotb
from agsms_cosim.frames import frames_in_turn
from command_line import agsms as command
from command_line import records
from cores import layered_core
from cosim_support import EVERY_PASS, SELFTEST_BENCH, noisy_frames, require
from pin_bench import PinBench
from support import case_decoder, circulant_code, known_answers, long

#: On 4 lanes, one code uses 3 lanes twice and the other 4 lanes once.
CODES = [circulant_code(1, z=6, columns=5), circulant_code(3, z=4, columns=5)]
CONFIG = default_config(CODES[0], grouping="layered", max_iter=3, app_bits=7, layer_order="2/0/1")
FLAGS = [
    "--codes",
    "a.alist,b.alist",
    "--grouping",
    "layered",
    "--max-iter",
    "3",
    "--app-bits",
    "7",
    "--lanes",
    "4",
]


@pytest.fixture
def code_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, code in zip("ab", CODES, strict=True):
        (tmp_path / f"{name}.alist").write_text(alist_text(code))


def test_every_update_of_mixed_frames_under_every_kind_of_traffic():
    core = Build(CODES[0], CONFIG, codes=CODES, lanes=4, soft=True, trace=True)
    frames = list(frames_in_turn([(code, noisy_frames(code, CONFIG, 2)) for code in CODES]))
    options = {"design": core, "simulator": require("icarus"), "diagnosis_time": 0}
    report = agsms_cosim.check(CODES[0], frames, CONFIG, traffic=EVERY_PASS, **options)
    assert report.updates and report.back_to_back_cycles
    with pytest.raises(InputError, match="no value for the stop rule group"):
        frame = Frame(frames[0].llr, CONFIG.replace(stop="group"))
        agsms_cosim.check(CODES[0], [frame], CONFIG, **options)


@long
def test_the_directed_suite_of_a_core_of_two_codes(code_files):
    traffic = ["--stall", 0.3, "--misuse", "--sim", require("icarus")]
    lines = records("cosim", *FLAGS, "--suite", "directed", *traffic)
    assert {(line["code"], line["match"]) for line in lines} == {(0, True), (1, True)}


@long
def test_an_exported_set_runs_in_cosim_the_bench_and_the_self_test(
    code_files, monkeypatch, tmp_path
):
    command("vectors", "export", *FLAGS, "--soft", "--frames", 2, "-o", "set")
    run = [
        "cosim",
        "--vectors",
        "set",
        "--lanes",
        4,
        "--sim",
        require("icarus"),
        "--waves",
        "w.vcd",
    ]
    assert [(line["code"], line["match"]) for line in records(*run)] == [(0, True), (1, True)] * 2
    assert "layer_unit.lane_1.c2v[5:0]" in (tmp_path / "w.gtkw").read_text()

    monkeypatch.chdir("set")
    made = subprocess.run(["make", "-s", "STALL=1"], capture_output=True, text=True)
    assert made.stdout.startswith("PASS: 4 frames")
    sources = sorted(path for path in tmp_path.glob("set/*.v") if path.stem != "agsms_tb")
    parameters = {"CLOCK_HZ": 400, "BAUD": 100, "PAUSE_BITS": 3}
    verdict = {"FAULT": "0", "FRAME": "4", "LINE": "PASS 0x00000004 frames match"}
    run_cocotb(
        Design(sources, "agsms_selftest", parameters=parameters),
        SELFTEST_BENCH,
        simulator="icarus",
        environment={"CYCLES_PER_BIT": "4"} | verdict,
    )


def known_layered_cases():
    """The known answers that the core builds, on codes that are small enough for Icarus."""
    cases = (case for kind in ("option", "variant") for case in known_answers(kind))
    return [
        case
        for case in cases
        if case["config"]["grouping"] == "layered"
        and len(case["llr"]) <= 1000
        and not not_built(agsms.Config(**case["config"]))
    ]


@long
@pytest.mark.parametrize("case", known_layered_cases(), ids=lambda case: case.get("code", "ragged"))
def test_known_answer_in_hardware(case, tmp_path):
    require("icarus")
    core = Build(*case_decoder(case), soft=True)
    llr = np.clip(case["llr"], -1 << core.llr_slot_bits - 1, (1 << core.llr_slot_bits - 1) - 1)
    (seen,) = PinBench(core, tmp_path).run([(core, llr)])
    assert {name: seen.result.to_dict()[name] for name in case["expect"]} == case["expect"]


@long
@pytest.mark.parametrize(
    ("names", "lanes"), [("wifi-*", 27), ("wifi-*", 81), ("wimax-*-r12", 24), ("nr-bg2-*", 32)]
)
def test_a_full_size_core_as_it_is_delivered(names, lanes, tmp_path):
    """For each code a frame that converges and one that does not, alone and then back to back."""
    core = layered_core(names, lanes=lanes)
    frames = [
        (build, agsms.make_frames(build.code, ebn0=ebn0, count=1).llr[0])
        for ebn0, max_iter in ((5, 8), (-2, 2))
        for build in core.each_code([core.config.replace(max_iter=max_iter)] * len(core.codes))
    ]
    frames = [(build, agsms.quantize(llr, build.config)) for build, llr in frames]
    models = [agsms.trace(each.code, llr, each.config, quantized=True) for each, llr in frames]
    assert {model.result.converged for model in models} == {True, False}
    bench = PinBench(core, tmp_path, require("verilator"))
    for seen, (build, _), model in zip(bench.run(frames), frames, models, strict=True):
        assert seen.matches(model.result) and seen.cycles == predict_cycles(build, model)
    for seen, model in zip(bench.run(frames, in_flight=True, stall=0.2), models, strict=True):
        assert seen.matches(model.result)
