"""``agsms board`` end to end: the real host program, against the whole design on Verilator."""

import contextlib
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import agsms
from agsms.cli.main import main
from agsms_cosim import Board, Frame, SimulatedBoard, check_board, soak_board
from agsms_cosim.board import soak
from agsms_cosim.board.soak_model import SoakBlock
from agsms_rtl import build_board_bitstream, read_board, write_board
from board_support import Cable, at_bytes, board, fault_settings, plant_faults
from cosim_support import json_lines, noisy_frames, require, write_llrs
from wrapper_support import small_wrapper

pytestmark = pytest.mark.long


def made(name, directory):
    wrapper = small_wrapper(name)
    return write_board(wrapper.build, directory, configs=wrapper.configs)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A core of three codes, with faults that are off until a test turns them on."""
    require("verilator")
    folder = made("folded", tmp_path_factory.mktemp("board"))
    plant_faults(folder)
    return folder


@pytest.fixture(scope="module")
def simulated(folder):
    (folder.directory / "faults.txt").write_text(fault_settings())
    with contextlib.chdir(folder.directory):
        started = SimulatedBoard(folder)
    with started:
        yield started


@pytest.fixture
def chip(folder, simulated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    faults = folder.directory / "faults.txt"
    simulated.spoil = lambda **settings: faults.write_text(fault_settings(**settings))
    simulated.run = lambda command, *more, port=simulated.port: board(
        command, folder.directory, "--port", port, *more
    )
    simulated.spoil()
    return simulated


def test_check_takes_frames_from_every_source(folder, chip, tmp_path):
    noisy = chip.run("check", "--frames", 5, "--ebn0", "1,6", "--max-iter", 5, "--json")
    lines = json_lines(noisy)
    assert noisy.exit_code == 0 and "PASS: 30 frames" in noisy.stderr
    assert {(line["code"], line["match"]) for line in lines} == {(0, True), (1, True), (2, True)}
    assert max(line["iterations"] for line in lines) == 5

    _, second, third = folder.wrapper.each_code
    frames = noisy_frames(second.code, second.config, 3)
    given = chip.run("check", "--code", 1, *write_llrs(tmp_path / "llr.txt", frames), "--json")
    results = agsms.decode(second.code, [f.llr for f in frames], second.config, quantized=True)
    for line, result in zip(json_lines(given), map(agsms.Result.to_dict, results), strict=True):
        assert all(
            line[key] == result[key] for key in ("bits", "iterations", "groups", "converged")
        )

    # A set of one code goes to that code of the core, with the set's own settings.
    static = third.config.replace(grouping="static", group_cap=7)
    agsms.write_vectors("set", agsms.Stimulus.noisy(third.code, static, ebn0=2, frames=6))
    assert "PASS: 2 frames" in chip.run("check", "--vectors", "set", "--only", "3-4").stdout
    assert "PASS" in chip.run("check", "--suite", "directed", "--code", third.code.name).stdout


def test_check_blames_the_decoder_for_a_wrong_bit_and_for_a_hang(chip, tmp_path):
    chip.spoil(first=4)
    wrong = chip.run("check", "--frames", 3, "--json", "--no-diagnosis", "--junit", "report.xml")
    assert wrong.exit_code == 1
    assert [line["frame"] for line in json_lines(wrong) if not line["match"]] == [4]
    assert re.search(
        r"First difference: frame 4, .*the output bit is wrong \(1 of 96", wrong.stderr
    )
    assert 'failures="1"' in (tmp_path / "report.xml").read_text()

    chip.spoil(hang=2)
    hung = chip.run("check", "--frames", 3)
    assert hung.exit_code == 1 and "frame 2: hang" in hung.stdout and "6 not sent" in hung.stdout


def test_another_bitstream_is_refused(folder, chip, tmp_path):
    build = folder.wrapper.build
    other = write_board(
        build, tmp_path / "other", configs=[c.replace(offset=1) for c in folder.wrapper.configs]
    )
    for command in ("check", "soak"):
        refused = board(command, other.directory, "--port", chip.port, "--frames", 1)
        assert (
            refused.exit_code == 2 and f"Its identity is {folder.identity:016x}" in refused.stderr
        )


DAMAGE = [
    lambda byte: [byte ^ 0x10],
    lambda byte: [],
    lambda byte: [byte, byte],
    lambda byte: [0x7E],
    lambda byte: [0x7D],
    lambda byte: [byte, *[0x55] * 1500],
]


@pytest.mark.parametrize("command", [["check", "--frames", 8], ["soak", "--frames", 50]], ids=str)
def test_damaged_and_lost_bytes_change_no_result(chip, tmp_path, command):
    clean, rng = chip.run(*command, "--json"), np.random.default_rng(1)
    filters = [
        at_bytes(dict(zip(rng.integers(0, n, 6).tolist(), DAMAGE, strict=True)))
        for n in (1500, 500)
    ]
    with Cable(chip.port, tmp_path / "tty", *filters) as cable:
        damaged = chip.run(*command, "--json", port=cable.port)
    assert (damaged.exit_code, damaged.stdout) == (0, clean.stdout)
    assert int(re.search(r"Link: (\d+) requests had to be repeated", damaged.stderr)[1]) >= 6


@pytest.mark.parametrize("command", [["check", "--frames", 8], ["soak", "--frames", 50]], ids=str)
def test_a_reset_and_a_loose_cable_change_no_result(chip, tmp_path, command):
    def reset(byte):
        chip.press_reset()
        return [byte]

    def wiggle(byte):
        cable.unplug()
        threading.Timer(0.3, cable.plug_in).start()
        return []

    clean = chip.run(*command, "--json")
    with Cable(
        chip.port, tmp_path / "tty", at_bytes({300: reset, 700: wiggle, 1100: reset})
    ) as cable:
        shaken = chip.run(*command, "--json", port=cable.port)
    assert (shaken.exit_code, shaken.stdout) == (0, clean.stdout)
    assert "reset 2 times" in shaken.stderr


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("unplugged", "the port has gone"),
        ("silent", "nothing came back"),
        ("garbled", "only damaged replies"),
        ("resets", "keeps being reset"),
    ],
)
def test_a_broken_link_is_reported_as_such(chip, tmp_path, fault, message):
    later = range(100, 100_000)
    to_board, to_host = {
        "unplugged": ({400: lambda byte: cable.unplug() or []}, {}),
        "silent": (dict.fromkeys(later, lambda byte: []), {}),
        "garbled": ({}, dict.fromkeys(later[::5], lambda byte: [byte ^ 1])),
        "resets": (dict.fromkeys(later[::40], lambda byte: chip.press_reset() or [byte]), {}),
    }[fault]
    with Cable(chip.port, tmp_path / "tty", at_bytes(to_board), at_bytes(to_host)) as cable:
        result = chip.run(
            "check", "--json", "--timeout", 1 + 9 * (fault == "resets"), port=cable.port
        )
    assert result.exit_code == 2 and "link fault" in result.stderr and message in result.stderr
    assert all(line["match"] for line in json_lines(result))


def test_a_soak_that_is_cut_short_reports_its_checked_frames(chip, tmp_path, monkeypatch):
    monkeypatch.setattr(soak, "BLOCK_FRAMES", 10)
    with Cable(
        chip.port, tmp_path / "tty", at_bytes({3000: lambda _: cable.unplug() or []})
    ) as cable:
        result = chip.run("soak", "--frames", 1000, "--timeout", 1, port=cable.port)
    assert result.exit_code == 2 and "link fault" in result.stderr
    assert re.search(
        r"cut short after \d+ frame errors in \d0 frames, with results equal", result.stderr
    )


@pytest.mark.parametrize("errors_in", ["codeword", "information"])
def test_the_soak_counts_what_the_model_counts(folder, chip, monkeypatch, errors_in):
    monkeypatch.setattr(soak, "BLOCK_FRAMES", 130)
    options = ["--frames", 300, "--ebn0", 3, "--seed", 5, "--errors-in", errors_in]
    result = chip.run("soak", *options, "--json")
    assert result.exit_code == 0
    for line, build in zip(json_lines(result), folder.wrapper.each_code, strict=True):
        columns = build.code.message_columns if errors_in == "information" else slice(None)
        wrong = []
        for number, count in enumerate([130, 130, 40]):
            ((sent, llr),) = SoakBlock(build, ebn0=3, seed=5, number=number).batches(count)
            bits = agsms.decode(build.code, llr, build.config, quantized=True).bits
            wrong += (bits != sent)[:, columns].sum(axis=1).tolist()
        assert (line["frames"], line["match"], line["bit_errors"]) == (300, True, sum(wrong))
        assert 0 < line["frame_errors"] == np.count_nonzero(wrong) < 300


@pytest.mark.parametrize(
    ("fault", "frame", "finding"),
    [
        ({"once": 171}, 171, "frame: 171. Its result is wrong. A second run did not"),
        ({"first": 0}, 0, "frame: 0. Its result is wrong. A second run went wrong"),
        ({"first": 37, "period": 2}, 37, "shorter run: 37. Its result is wrong. A second run went"),
        ({"hang": 55}, 55, "frame: 55. The core hung on it. A second run went wrong"),
    ],
    ids=["one frame ever", "the first frame", "many frames", "hang"],
)
def test_the_soak_finds_and_saves_the_first_wrong_frame(
    folder, chip, monkeypatch, fault, frame, finding
):
    monkeypatch.setattr(soak, "BLOCK_FRAMES", 100)
    chip.spoil(**fault)
    result = chip.run("soak", "--code", 1, "--frames", 300, "--ebn0", 4, "-o", "saved", "--json")
    (line,) = json_lines(result)
    assert (result.exit_code, line["match"], line["first_wrong_frame"]) == (1, False, frame)
    assert finding in result.stderr
    build = folder.wrapper.each_code[1]
    _, llr = SoakBlock(build, ebn0=4, seed=0, number=frame // 100).frame(frame % 100)
    (batch,) = agsms.read_vectors(line["saved"]).batches()
    assert batch.llr.tolist() == [llr.tolist()]

    if "once" in fault:
        for command in re.findall(r"^  agsms (.*)", result.stderr, re.MULTILINE):
            more = ["--sim", require("icarus")] if "cosim" in command else []
            assert "PASS: 1 frame" in CliRunner().invoke(main, shlex.split(command) + more).stdout


@pytest.mark.parametrize("name", ["one lane", "layered"])
def test_other_cores_through_the_simulate_command(name, tmp_path):
    require("verilator")
    made(name, tmp_path)
    folder = read_board(tmp_path)
    command = [
        sys.executable,
        "-c",
        "from agsms.cli.main import main; main()",
        "board",
        "simulate",
        tmp_path,
    ]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        contextlib.ExitStack() as stack,
    ):
        stack.callback(server.terminate)
        with Board(folder, server.stdout.readline().strip()) as connected:
            server.send_signal(signal.SIGUSR1)
            time.sleep(0.5)
            for build in folder.wrapper.each_code:
                noisy = noisy_frames(build.code, build.config, 5)
                report = check_board(
                    connected, [Frame(f.llr, f.config, code=build.code) for f in noisy]
                )
                assert (report.frames, report.mismatches) == (5, 0)
            for build in folder.wrapper.each_code:
                result = soak_board(connected, ebn0=2, frames=200, code=build.code)
                assert result.match and result.frame_errors == result.model_frame_errors > 0
            assert connected.link_faults["resets"] == 1
    assert server.returncode == 0


def test_a_bitstream_is_made_only_if_it_meets_the_plls_clock(tmp_path):
    """The folder's design is replaced by a wide counter, which routes in seconds."""
    pytest.importorskip("amaranth_boards")
    stored = Path(__file__).with_name("data") / "board-v1"
    folder = read_board(shutil.copytree(stored, tmp_path / "board"))
    for source in folder.sources:
        source.write_text("")
    folder.sources[-1].write_text(
        f"""module {folder.top} #(parameter CLOCK_HZ = 0, BAUD = 0)
            (input clk, rst, uart_rx, output uart_tx);
          reg [119:0] count;
          always @(posedge clk) count <= rst ? 0 : count + uart_rx;
          assign uart_tx = count[119];
        endmodule"""
    )
    built = build_board_bitstream(folder, "ulx3s-12f")
    assert built.clock_mhz == 50 < built.fmax_mhz < 300 and b"LFE5U-12F" in built.data[:100]
    with pytest.raises(agsms.ToolError, match=r"FAIL at 300\.\d+ MHz"):
        build_board_bitstream(folder, "ulx3s-12f", clock_mhz=300)
