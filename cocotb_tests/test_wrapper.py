"""The AXI wrapper's Verilog under cocotbext-axi, and its C driver against Verilator."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from agsms import InputError
from agsms.cli.main import main
from agsms.decoders.result import bit_string
from agsms_cosim import Design, run_cocotb
from agsms_cosim.simulators.verilator import Verilator, find_verilator
from agsms_rtl import Wrapper, write_wrapper
from cosim_support import require
from support import LONG_TESTS, require_tool
from wrapper_support import Case, small_wrapper

HELPERS = Path(__file__).with_name("helpers")
STRICT_C = ["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
long = pytest.mark.long


def written(wrapper, folder):
    write_wrapper(wrapper, folder)
    return Design(sorted(folder.glob("*.v")), wrapper.name)


@pytest.mark.parametrize(
    ("name", "simulator"),
    [
        ("flat", "icarus"),
        pytest.param("folded", "verilator", marks=long),
        pytest.param("layered", "verilator", marks=long),
        pytest.param("one lane", "icarus", marks=long),
        pytest.param("wide", "verilator", marks=long),
    ],
)
def test_the_wrapper_under_stalls_resets_and_wrong_packets(name, simulator, tmp_path):
    log = run_cocotb(
        written(small_wrapper(name), tmp_path),
        HELPERS / "wrapper_bench.py",
        simulator=require(simulator),
        environment={"WRAPPER": name, "ROUNDS": "2" if LONG_TESTS else "1"},
    )
    assert "PASS=12" in log


def run_driver(bus, folder, cases):
    """Compile the program with the driver in `folder`, and let it decode `cases`."""
    program, frames = folder / "program", folder / "frames.txt"
    subprocess.run(
        [*STRICT_C, "-I", folder, HELPERS / "wrapper_program.c", "-o", program], check=True
    )
    rows = [
        (c.tag, c.index, c.transmitted_only, c.information_only, len(c.values), *c.values)
        for c in cases
    ]
    frames.write_text("\n".join(" ".join(map(str, row)) for row in [[len(rows)], *rows]))
    with subprocess.Popen(bus, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as chip:
        pipes = {"stdin": chip.stdout, "stdout": chip.stdin, "stderr": subprocess.PIPE}
        return subprocess.run(
            [program, frames], **pipes, text=True, timeout=120
        ).stderr.splitlines()


@long
def test_the_c_driver_decodes_frames_on_the_verilated_design(tmp_path):
    require("verilator")
    wrapper, rng = small_wrapper("folded"), np.random.default_rng(0)
    program = (HELPERS / "wrapper_bus.cpp").read_text()
    bus = Verilator(written(wrapper, tmp_path / "ours"), tmp_path, None, program).command()
    cases, expected = [Case(wrapper, rng) for _ in range(30)], []
    for case in cases:
        case.config = case.build.config
        result = case.result()
        status = f"{result.iterations} {result.groups} {result.converged:d} 0"
        expected.append(f"{case.tag} {case.index} {status} {bit_string(case.bits())}")
    expected.append(f"30 {sum(case.result().iterations for case in cases)}")
    assert run_driver(bus, tmp_path / "ours", cases) == expected

    write_wrapper(replace(wrapper, stream_bits=32), tmp_path / "other")
    assert "WRONG_BUILD" in run_driver(bus, tmp_path / "other", cases)[0]


def test_the_files_are_clean_c_and_verilog_whatever_the_code_is_called(tmp_path):
    require_tool("cc", "gcc")
    build = small_wrapper("one lane").build
    code = replace(build.code, name='a"b */ $x\\\n??/')
    write_wrapper(Wrapper(replace(build, code=code, soft=True)), tmp_path)
    subprocess.run([*STRICT_C, "-ffreestanding", "-c", "narrow_axi.c"], cwd=tmp_path, check=True)
    assert "m_axis_soft_tdata" in (tmp_path / "narrow_axi.v").read_text()
    if verilator := find_verilator():
        lint = [verilator.program, "--lint-only", "-Wall", "narrow_axi.v", "narrow.v"]
        subprocess.run(lint, cwd=tmp_path, check=True, env={"VERILATOR_ROOT": str(verilator.root)})


def test_every_difference_between_builds_changes_the_identity():
    wrapper = small_wrapper("flat")
    build = wrapper.build
    builds = [
        build,
        replace(build, lanes=1),
        replace(build, search="folded"),
        replace(build, config=build.config.replace(offset=1)),
        replace(build, code=build.code.with_pattern()),
    ]
    wrappers = [*map(Wrapper, builds), replace(wrapper, stream_bits=64)]
    assert len({each.identity for each in wrappers}) == len(wrappers)
    assert small_wrapper("flat").identity == wrapper.identity
    with pytest.raises(InputError, match="32 or 64, not 16"):
        Wrapper(build, stream_bits=16)


def test_the_rtl_command_adds_the_wrapper(tmp_path):
    code = Path(__file__).with_name("examples") / "tiny.alist"
    command = ["rtl", "--code", str(code), "--stream-bits", "64", "-o", str(tmp_path)]
    assert "--stream-bits needs --wrapper" in CliRunner().invoke(main, command).stderr
    assert CliRunner().invoke(main, [*command, "--wrapper", "axi"]).exit_code == 0
    assert "input [63:0] s_axis_tdata" in (tmp_path / "agsms_decoder_axi.v").read_text()
    assert "STREAM_BYTES 8\n" in (tmp_path / "agsms_decoder_axi.h").read_text()
