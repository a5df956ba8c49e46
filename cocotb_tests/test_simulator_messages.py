"""What a design or its simulator says reaches the user, and a broken machine is not a mismatch."""

import os
import shutil
import subprocess
import sys
import time
import tracemalloc
from types import SimpleNamespace

import psutil
import pytest

import agsms_cosim
from agsms import InputError, ToolError
from agsms_cosim import Mismatch
from agsms_cosim.bench import log
from agsms_cosim.checking import pace
from cosim_support import (
    cosim,
    layered_decoder,
    layered_design,
    noisy_frames,
    require,
    tiny_arguments,
    tiny_decoder,
    tiny_design,
)

VERILOG_SIMULATORS = pytest.mark.parametrize("simulator", ["icarus", "verilator"])

# The iteration limit chooses what the design says, so that one Verilator build serves all tests.
TALKATIVE = """
  reg [7:0] rom [0:3];
  initial $readmemh("scale.mem", rom);
  reg [1:0] phase, next_phase;
  always @* begin
    next_phase = 1;
    case (1) // synopsys full_case parallel_case
      phase[0]: next_phase = 2;
      phase[1]: next_phase = 1;
    endcase
  end
  always @(posedge clock) begin
    phase <= !reset_n ? 1 : state == SEND && iteration_limit == 7 ? 0 : next_phase;
    if (phase == 0 && iteration_limit == 1) $error("the phase is not one-hot");
    if (state == SEND) case (iteration_limit)
      2: $error("my own check failed");
      3: $finish;
      4: $stop;
      5: $fatal(1, "my own fatal error");
      6: $warning("my own warning");
      default: ;
    endcase
  end
endmodule"""


@pytest.fixture(scope="module")
def talkative(tmp_path_factory):
    return tiny_design(tmp_path_factory.mktemp("talkative"), ("\nendmodule", TALKATIVE))


@pytest.fixture
def with_rom(tmp_path, monkeypatch):
    (tmp_path / "scale.mem").write_text("0 1 2 3\n")
    monkeypatch.chdir(tmp_path)


def check(design, simulator="icarus", **settings):
    code, config = tiny_decoder(**settings)
    frames = noisy_frames(code, config, 1)
    return agsms_cosim.check(code, frames, config, design=design, simulator=require(simulator))


def with_added(folder, verilog):
    return tiny_design(folder, ("\nendmodule", f"\n{verilog}\nendmodule"))


@VERILOG_SIMULATORS
@pytest.mark.usefixtures("with_rom")
def test_checks_of_the_state_before_reset_do_not_fail(simulator, talkative, caplog):
    assert check(talkative, simulator, max_iter=1).frames == 1
    assert "full_case" not in caplog.text
    # Icarus starts the register at X, so its test is not true.
    assert ("during reset" in caplog.text) == (simulator == "verilator")


@VERILOG_SIMULATORS
@pytest.mark.usefixtures("with_rom")
@pytest.mark.parametrize(
    ("limit", "kind", "text"),
    [
        (2, "assertion", "my own check failed"),
        (3, "simulator stopped", "$finish"),
        (4, "simulator stopped", "$stop"),
        (5, "simulator stopped", "my own fatal error"),
    ],
)
def test_what_the_design_says_fails_the_run(simulator, limit, kind, text, talkative):
    with pytest.raises(Mismatch) as caught:
        check(talkative, simulator, max_iter=limit)
    found = caught.value.difference
    assert (found.kind, text in found.message, "Traceback" in str(found)) == (kind, True, False)


@pytest.mark.usefixtures("with_rom")
def test_a_full_case_that_is_violated_after_reset_fails(talkative):
    with pytest.raises(Mismatch, match="full_case"):
        check(talkative, "verilator", max_iter=7)


@VERILOG_SIMULATORS
@pytest.mark.usefixtures("with_rom")
def test_a_warning_is_shown_and_does_not_fail(simulator, talkative, caplog):
    assert check(talkative, simulator, max_iter=6).frames == 1
    assert 0 < caplog.text.count("my own warning") <= 5


@VERILOG_SIMULATORS
def test_a_missing_memory_file_is_bad_input(simulator, talkative, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"scale\.mem"):
        check(talkative, simulator, max_iter=1)


def test_an_error_about_a_parameter_fails_although_it_comes_before_reset(tmp_path):
    with pytest.raises(Mismatch, match="N must be 21"):
        check(with_added(tmp_path, 'initial if (N != 21) $error("N must be 21");'))


@pytest.mark.parametrize(
    ("statement", "text"),
    [
        ('assert iteration /= 1 report "my own check failed";', "my own check failed"),
        ("assert iteration /= 1;", "Assertion violation"),
        ("process begin wait for 300 ns; std.env.finish; end process;", "finished"),
    ],
)
def test_what_a_vhdl_design_says_fails_the_run(statement, text, tmp_path):
    require("ghdl")
    design = layered_design(
        tmp_path, ("begin\n  iterations <=", f"begin {statement} iterations <=")
    )
    code, config = layered_decoder()
    with pytest.raises(Mismatch, match=text):
        agsms_cosim.check(code, noisy_frames(code, config, 1), config, design=design)


@pytest.mark.parametrize("in_reset", ["0", "!reset_n"])
def test_valid_during_reset_gets_a_warning(in_reset, tmp_path, caplog):
    edit = ("out_valid = state == SEND", f"out_valid = {in_reset} || state == SEND")
    assert check(tiny_design(tmp_path, edit)).frames == 1
    assert ("out_valid is high during reset" in caplog.text) == (in_reset != "0")


def test_a_large_log_is_searched_in_little_memory(tmp_path):
    with (path := tmp_path / "log").open("wb") as file:
        file.writelines([b"cycle 12345: all is well\n" * 40_000] * 24)
        file.write(b"x" * 3_000_000 + b" ERROR: top.v:7: at last\n")
    tracemalloc.start()
    try:
        ((kind, text),) = log.messages(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (kind, text.endswith("at last"), peak < 10_000_000) == ("error", True, True)


def test_the_log_of_a_design_that_prints_much_is_emptied_as_it_goes(tmp_path, monkeypatch):
    design = with_added(tmp_path, 'always @(posedge clock) $display("%01000d", 0);')
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    code, config = tiny_decoder()
    sizes = []
    report = agsms_cosim.check(
        code,
        noisy_frames(code, config, 2),
        config,
        design=design,
        simulator=require("icarus"),
        on_frame=lambda _: sizes.extend(p.stat().st_size for p in scratch.glob("*/simulator.log")),
    )
    assert report.cycles > 100
    assert sizes
    assert max(sizes) < 20_000


def test_waveform_with_an_accent_in_the_temporary_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "é").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    waves = tmp_path / "w.vcd"
    result = cosim(
        *tiny_arguments(), "--frames", 1, "-P", "OFFSET=1", "--waves", waves, "--no-diagnosis"
    )
    assert (result.exit_code, "probe_sum" in waves.read_text()) == (1, True)


def test_a_full_temporary_folder_is_not_blamed_on_the_design(tmp_path, monkeypatch):
    """A simulator that cannot write its files ends, as it does on $finish."""
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0))
    with pytest.raises(ToolError, match="is full"):
        check(with_added(tmp_path, "initial #300 $finish;"))


def test_a_waveform_that_does_not_fit_leaves_the_verdict_as_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=0))
    arguments = ["--frames", 1, "-P", "OFFSET=1", "--no-diagnosis", "--waves", tmp_path / "w.vcd"]
    result = cosim(*tiny_arguments(), *arguments)
    assert (result.exit_code, (tmp_path / "w.vcd").exists()) == (1, False)
    assert "writing the waveform failed: the temporary folder" in result.stdout


def simulators_in(folder):
    commands = ((p, " ".join(p.info["cmdline"] or ())) for p in psutil.process_iter(["cmdline"]))
    return [process for process, text in commands if f" {folder}/agsms-" in text and "vvp " in text]


def wait_until(condition):
    for _ in range(1_200):
        if value := condition():
            return value
        time.sleep(0.05)
    pytest.fail("waited for a minute")


@pytest.fixture
def stuck_run(tmp_path):
    """A command whose simulator is in a loop that stops time, and that simulator's process."""
    loop = 'begin $fclose($fopen("stuck", "w")); while (state == START) best = 0; end'
    tiny_design(tmp_path, ("        start_frame;", loop))
    command = [sys.executable, "-c", "from agsms.cli.main import main; main()", "cosim"]
    with subprocess.Popen(
        [*command, *tiny_arguments(tmp_path), "--frames", "1"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
    ) as run:
        try:
            wait_until((tmp_path / "stuck").exists)
            (simulator,) = simulators_in(tmp_path)
            yield run, simulator
        finally:
            run.kill()


def test_the_simulator_ends_with_a_killed_command(stuck_run, tmp_path):
    stuck_run[0].kill()
    assert wait_until(lambda: not simulators_in(tmp_path))


def test_a_terminated_command_leaves_no_simulator_and_no_files(stuck_run, tmp_path):
    stuck_run[0].terminate()
    assert stuck_run[0].wait() == 143
    assert (simulators_in(tmp_path), list(tmp_path.glob("agsms-*"))) == ([], [])


def test_a_killed_simulator_is_no_mismatch(stuck_run):
    run, simulator = stuck_run
    simulator.kill()
    assert ("SIGKILL" in run.communicate()[1], run.returncode) == (True, 2)


def test_a_long_run_is_announced_with_ways_to_shorten_it(monkeypatch):
    arguments = [*tiny_arguments(), "--frames", 9]
    monkeypatch.setattr(pace, "_LONG_RUN_SECONDS", float("inf"))
    assert "will take" not in cosim(*arguments).stderr
    monkeypatch.setattr(pace, "_LONG_RUN_SECONDS", 0)
    monkeypatch.setattr(pace, "_SLOW_FRAME_SECONDS", 0)
    said = cosim(*arguments).stderr
    for words in ("cycles per second", "will take roughly", "--sim verilator", "fewer --frames"):
        assert words in said
