"""Our folded core under cocotb: mixed codes, frames in flight, and the folder for a lab."""

import subprocess

import numpy as np
import pytest

import agsms
import agsms_cosim
from agsms import Build, InputError, Stimulus, default_config
from agsms.codes.formats.alist import alist_text
from agsms.cycles import predict_cycles
from agsms_cosim import Design, Mismatch, Traffic, run_cocotb
from agsms_cosim.checking.scoring import ScoringRun
from agsms_cosim.frames import Numbered, frames_in_turn
from agsms_cosim.host.simulation import Simulation
from agsms_cosim.host.traffic import Sending, Trial
from agsms_cosim.stimulus.hard_frames import slow_among_fast
from agsms_rtl import export_vectors, generate_verilog
from command_line import agsms as command
from command_line import records, refusal
from cores import groupings_of, wifi_core
from cosim_support import EVERY_PASS, EXAMPLES, SELFTEST_BENCH, noisy_frames, require
from pin_bench import PinBench
from support import circulant_code, long

CODES = [circulant_code(1, z=2), circulant_code(3, z=4, columns=5)]
SHAPE = {"per_beat": 3, "frames_in_flight": 2, "name": "two_codes"}
CONFIG = default_config(CODES[0], grouping="sweep", max_iter=2, group_cap=6)
BUILD = Build(CODES[0], CONFIG, codes=CODES, soft=True, trace=True, **SHAPE)


def mixed(count):
    return list(frames_in_turn([(code, noisy_frames(code, CONFIG, count)) for code in CODES]))


@pytest.fixture(scope="module")
def simulation():
    with Simulation(BUILD.code, CONFIG, BUILD, require("icarus")) as simulation:
        yield simulation


def test_mixed_frames_under_every_kind_of_traffic(simulation):
    run = ScoringRun(simulation, EVERY_PASS)
    assert run.first_difference(Numbered(*item) for item in enumerate(mixed(2))) is None
    assert run.report.back_to_back_cycles


def test_fast_frames_overtake_a_slow_one_and_still_leave_in_order(simulation):
    frames = list(slow_among_fast(simulation, seed=0))[:7]
    # One that iterates, so that the trace has to go back to the slow frame after it.
    frames[1] = mixed(1)[0]
    sendings = [Sending(n, frame, simulation.packet(frame), "") for n, frame in enumerate(frames)]
    run = ScoringRun(simulation, Traffic())
    assert run.judge_trial(Trial(sendings)) == []
    simulation.submit([sending.packet for sending in sendings[:2]], [frames[0].config])
    slow, fast = simulation.reply().captures
    assert slow.events[0].time_ns < fast.events[-1].time_ns < slow.events[-1].time_ns


def test_a_code_past_the_list_acts_as_the_first(simulation):
    frame = mixed(1)[0]
    beats, settings = packet = simulation.packet(frame)
    packets = [packet._replace(settings=settings | {"cfg_code": code}) for code in (2, 129, 255)]
    sendings = [Sending(0, frame, packet, "") for packet in packets]
    assert ScoringRun(simulation, Traffic()).judge_trial(Trial(sendings)) == []
    assert len(beats) == 4


def wrapped(folder, *edits):
    """Our core as a user's design, with edits to its top module."""
    text = generate_verilog(BUILD)
    start = text.index("module two_codes(" if "module two_codes(" in text else "module two_codes ")
    end = text.index("endmodule", start)
    top = text[start:end]
    for port, edit in edits:
        # The port's uses inside the module go to a new net.
        head, _, body = top.partition(");")
        declared = next(line for line in body.splitlines() if "put " in line and port in line)
        body = body.replace(port, f"{port}_inner").replace(
            declared.replace(port, f"{port}_inner"), declared
        )
        top = f"{head});{body}{edit}\n"
    (source := folder / "mine.v").write_text(text[:start] + top + text[end:])
    return Design([source], "two_codes")


def test_a_core_that_is_ready_during_reset_fails(tmp_path):
    edit = "assign s_axis_llr_tready = s_axis_llr_tready_inner | held;"
    design = wrapped(
        tmp_path, ("s_axis_llr_tready", f"reg held; always @(posedge clk) held <= rst; {edit}")
    )
    with Simulation(BUILD.code, CONFIG, design, require("icarus"), build=BUILD) as simulation:
        verdict = ScoringRun(simulation, Traffic()).judge_alone(Numbered(0, mixed(1)[0]))
    assert "s_axis_llr_tready is not low" in verdict.difference.message


def test_a_design_that_ignores_cfg_code_fails_on_the_second_code(tmp_path):
    design = wrapped(tmp_path, ("cfg_code", "assign cfg_code_inner = 0;"))
    with pytest.raises(Mismatch) as caught:
        agsms_cosim.check(
            CODES[0],
            mixed(1),
            CONFIG,
            design=design,
            codes=CODES,
            simulator=require("icarus"),
            diagnosis_time=0,
        )
    assert caught.value.difference.frame == 1


def test_frames_and_designs_of_other_codes_are_refused(simulation):
    other = circulant_code(9)
    with pytest.raises(InputError, match="not a code of the design"):
        simulation.packet(next(frames_in_turn([(other, noisy_frames(other, CONFIG, 1))])))
    dut = ["--dut", EXAMPLES / "tiny_decoder.v", "--map", EXAMPLES / "tiny_ports.toml"]
    codes = ["--codes", f"{EXAMPLES / 'tiny.alist'},ccsds-128", "--llr-bits", 4]
    assert "no port cfg_code" in refusal("cosim", *codes, *dut, "--sim", "icarus")
    assert "which code each" in refusal("cosim", *codes, "--llr", EXAMPLES / "tiny.alist")


def test_decode_takes_any_code_of_the_build():
    llr = np.random.default_rng(1).normal(3, 4, (1, CODES[1].n))
    results = agsms_cosim.decode(CODES[1], llr, design=BUILD, simulator=require("icarus"))
    assert results == agsms.decode(CODES[1], llr, CONFIG, backend="reference")


def signals_of(vcd):
    """Every signal of a VCD file, as GTKWave spells it."""
    scopes, names = [], set()
    for words in map(str.split, vcd.read_text().partition("$enddefinitions")[0].splitlines()):
        if words[:1] == ["$scope"]:
            scopes.append(words[2])
        elif words[:1] == ["$upscope"]:
            scopes.pop()
        elif words[:1] == ["$var"]:
            names.add(".".join([*scopes, "".join(words[4:-1])]))
    return names


def assert_self_test(folder, **expected):
    sources = sorted(path for path in folder.glob("*.v") if path.stem != "agsms_tb")
    parameters = {"CLOCK_HZ": 400, "BAUD": 100, "PAUSE_BITS": 3}
    design = Design(sources, "agsms_selftest", parameters=parameters)
    environment = {"CYCLES_PER_BIT": "4"} | expected
    run_cocotb(design, SELFTEST_BENCH, simulator="icarus", environment=environment)


@long
def test_an_exported_set_runs_in_cosim_the_bench_and_the_self_test(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, code in zip("ab", CODES, strict=True):
        (tmp_path / f"{name}.alist").write_text(alist_text(code))
    shape = ["--frames-in-flight", 2, "--name", "two_codes"]
    flags = ["--codes", "a.alist,b.alist", "--grouping", "sweep", "--max-iter", 2, "--per-beat", 3]
    command("vectors", "export", *flags, *shape, "--soft", "--frames", 2, "-o", "set")
    run = ["cosim", "--vectors", "set", *shape, "--sim", require("icarus"), "--waves", "w.vcd"]
    assert [(line["code"], line["match"]) for line in records(*run)] == [(0, True), (1, True)] * 2
    watched = (tmp_path / "w.gtkw").read_text()
    for radix, name in (("24", "cfg_code[7:0]"), ("420", "node_unit.c2v_lane1[5:0]")):
        before, shown, _ = watched.partition(f"\ntwo_codes.{name}\n")
        assert shown and before.rpartition("@")[2].split()[0] == radix
    names = [line for line in watched.splitlines() if line.startswith("two_codes.")]
    assert set(names) <= signals_of(tmp_path / "w.vcd")

    monkeypatch.chdir("set")

    def verdicts(**expected):
        made = subprocess.run(["make", "-s", "STALL=1"], capture_output=True, text=True)
        assert_self_test(tmp_path / "set", **expected)
        return made.stdout

    printed = verdicts(FAULT="0", FRAME="4", LINE="PASS 0x00000004 frames match")
    assert printed.startswith("PASS: 4 frames")
    *words, last = (path := tmp_path / "set" / "bits.mem").read_text().split()
    path.write_text("\n".join([*words, f"{int(last, 16) ^ 2:02x}\n"]))
    printed = verdicts(FAULT="1", FRAME="3", LINE="FAIL frame 0x00000003 bits  ")
    assert printed.startswith("FAIL: frame 3, bit 19:")


@long
@pytest.mark.parametrize("search", ["flat", "folded"])
def test_a_set_with_a_message_table_runs_everywhere(search, tmp_path, monkeypatch):
    (tmp_path / "a.alist").write_text(alist_text(CODES[1]))
    flags = ["--code", tmp_path / "a.alist", "--msg-table", "0=1/4=4/8=9/14=18", "--max-iter", 3]
    frames = ["--ebn0", "0,5", "--frames", 2, "--soft", "--trace"]
    command("vectors", "export", *flags, *frames, "--search", search, "-o", tmp_path / "set")
    monkeypatch.chdir(tmp_path / "set")
    lines = records("cosim", "--vectors", ".", "--search", search, "--sim", require("icarus"))
    assert [line["match"] for line in lines] == [True] * 4
    made = subprocess.run(["make", "-s", "STALL=1"], capture_output=True, text=True)
    assert made.stdout.startswith("PASS: 4 frames")
    assert_self_test(tmp_path / "set", FAULT="0", FRAME="4", LINE="PASS 0x00000004 frames match")


def test_a_name_that_the_bench_uses_is_refused(tmp_path):
    stimulus = Stimulus.noisy(CODES[0], CONFIG, ebn0=3, frames=1)
    with pytest.raises(InputError, match="which the bench or the self-test uses"):
        export_vectors(tmp_path, stimulus, name="agsms_rom")


@long
@pytest.mark.parametrize("grouping", groupings_of("folded"))
def test_the_directed_suite_of_a_core_of_two_codes(grouping, tmp_path):
    for name, code in zip("ab", CODES, strict=True):
        (tmp_path / f"{name}.alist").write_text(alist_text(code))
    codes = ["--codes", f"{tmp_path}/a.alist,{tmp_path}/b.alist", "--grouping", grouping]
    traffic = ["--stall", 0.3, "--misuse", "--sim", require("verilator")]
    lines = records("cosim", *codes, "--max-iter", 3, "--suite", "directed", *traffic)
    assert {line["code"] for line in lines} == {0, 1}


@long
def test_the_twelve_code_core_of_the_readme_as_it_is_delivered(tmp_path):
    """With no trace or soft port, and with each code's default settings."""
    core = wifi_core()
    builds = core.each_code(
        [default_config(code, grouping="sweep", offset=1) for code in core.codes]
    )
    # For each code: a frame that converges, one that needs more iterations, and one that fails.
    frames = [
        (
            build,
            agsms.quantize(agsms.make_frames(build.code, ebn0=ebn0, count=1).llr[0], build.config),
        )
        for ebn0 in (4.5, 3, 0)
        for build in builds
    ]
    bench = PinBench(core, tmp_path, require("verilator"))
    models = [agsms.trace(each.code, llr, each.config, quantized=True) for each, llr in frames]
    assert {model.result.converged for model in models} == {True, False}
    for seen, model in zip(bench.run(frames, in_flight=True, stall=0.2), models, strict=True):
        assert seen.matches(model.result)
    for seen, build, model in zip(bench.run(frames[:12]), builds, models[:12], strict=True):
        assert seen.matches(model.result) and seen.cycles == predict_cycles(build, model)
