"""The AXI wrapper's Verilog under cocotbext-axi, and its C driver against Verilator."""

import re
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
from support import long, require_tool
from wrapper_support import Case, small_wrapper

HELPERS = Path(__file__).with_name("helpers")
STRICT_C = ["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]


def written(wrapper, folder):
    write_wrapper(wrapper, folder)
    return Design(sorted(folder.glob("*.v")), wrapper.name)


@long
@pytest.mark.parametrize(
    ("name", "simulator"),
    [
        ("flat", "icarus"),
        ("folded", "verilator"),
        ("layered", "verilator"),
        ("one lane", "icarus"),
        ("wide", "verilator"),
    ],
)
def test_the_wrapper_under_stalls_resets_and_wrong_packets(name, simulator, tmp_path):
    log = run_cocotb(
        written(small_wrapper(name), tmp_path),
        HELPERS / "wrapper_bench.py",
        simulator=require(simulator),
        environment={"WRAPPER": name},
    )
    assert "PASS=12" in log


def run_driver(bus, folder, cases, last):
    """Compile the program with the driver in `folder`, and let it decode `cases` and `last`."""
    manual = (HELPERS.parents[1] / "docs" / "axi.md").read_text(encoding="utf-8")
    (folder / "example.c").write_text(re.search(r"```c\n(.*?)```", manual, re.DOTALL)[1])
    program, frames = folder / "program", folder / "frames.txt"
    subprocess.run(
        [*STRICT_C, "-I", folder, HELPERS / "wrapper_program.c", "-o", program], check=True
    )
    rows = [
        (c.tag, c.index, c.transmitted_only, c.information_only, len(c.values), *c.values)
        for c in cases
    ]
    rows = [[len(rows)], *rows, (last.tag, len(last.values), *last.values)]
    frames.write_text("\n".join(" ".join(map(str, row)) for row in rows))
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
        expected.append(f"{case.index} {status} {case.tag} {bit_string(case.bits())}")
    expected.append(f"30 {sum(case.result().iterations for case in cases)}")
    clean = iter(lambda: Case(wrapper, rng, noise=0), None)
    last = next(c for c in clean if c.information_only and not (c.index or c.transmitted_only))
    expected.append(f"{last.tag} {bit_string(last.bits())}")
    assert run_driver(bus, tmp_path / "ours", cases, last) == expected

    write_wrapper(replace(wrapper, stream_bits=32), tmp_path / "other")
    assert "WRONG_BUILD" in run_driver(bus, tmp_path / "other", cases, last)[0]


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
    wrappers.append(replace(wrapper, frame_buffer=True))
    assert len({each.identity for each in wrappers}) == len(wrappers)
    assert small_wrapper("flat").identity == wrapper.identity
    with pytest.raises(InputError, match="32 or 64, not 16"):
        Wrapper(build, stream_bits=16)


def test_the_rtl_command_adds_the_wrapper(tmp_path):
    code = Path(__file__).with_name("examples") / "tiny.alist"
    command = ["rtl", "--code", str(code), "--stream-bits", "64", "-o", str(tmp_path)]
    assert "--stream-bits needs --wrapper" in CliRunner().invoke(main, command).stderr
    assert CliRunner().invoke(main, [*command, "--wrapper", "axi", "--frame-buffer"]).exit_code == 0
    verilog = (tmp_path / "agsms_decoder_axi.v").read_text()
    assert "input [63:0] s_axis_tdata" in verilog and " frame_buffer (" in verilog
    assert "STREAM_BYTES 8\n" in (tmp_path / "agsms_decoder_axi.h").read_text()
