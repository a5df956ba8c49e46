"""Which simulator runs a design, how it is built, and VHDL on GHDL."""

import json
import logging
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import agsms_cosim
from agsms import InputError, ToolError
from agsms.cache import cache_directory, cached_folder
from agsms_cosim import Design, Mismatch, Traffic
from agsms_cosim.dut.sources import find_top
from agsms_cosim.simulators import verilator
from agsms_cosim.simulators.launch import choose_simulator, elaborate
from cosim_support import (
    DESIGNS,
    EVERY_PASS,
    EXAMPLES,
    cosim,
    edited,
    layered_decoder,
    layered_design,
    noisy_frames,
    require,
    tiny_arguments,
    tiny_decoder,
    tiny_design,
    write_llrs,
)
from support import long


def check_layered(design, count=2, traffic=None, waves=None, **settings):
    """No simulator is named: GHDL is chosen for VHDL."""
    require("ghdl")
    code, config = layered_decoder(**settings)
    frames = noisy_frames(code, config, count, sigma=0.9)
    return agsms_cosim.check(code, frames, config, design=design, traffic=traffic, waves=waves)


def test_vhdl_with_generics_under_every_kind_of_traffic(tmp_path):
    """The clock comes through two assignments, so inputs must not change in a delta cycle."""
    edits = (
        (
            "begin\n  iterations <=",
            "signal c1, c2 : std_logic; begin c1 <= clk; c2 <= c1; iterations <=",
        ),
        ("process (clk)", "process (c2)"),
        ("rising_edge(clk)", "rising_edge(c2)"),
    )
    design = layered_design(tmp_path, *edits, parameters={"MSG_BITS": 4, "app_bits": "7"})
    report = check_layered(design, traffic=EVERY_PASS, msg_bits=4, app_bits=7, max_iter=2)
    assert (report.frames, report.updates) == (2, 3 * layered_decoder()[0].edges)


def test_wrong_vhdl_update_is_in_the_waveform(tmp_path):
    edit = ("extrinsic(column) + c2v(edge),", "extrinsic(column) + c2v(edge) + check / 19,")
    with pytest.raises(Mismatch) as caught:
        check_layered(layered_design(tmp_path, edit), count=1, waves=tmp_path / "w.vcd")
    found, text = caught.value.difference, (tmp_path / "w.vcd").read_text()
    assert (found.iteration, found.group, found.actual) == (1, 3, found.expected + 1)
    signal = re.search(r"\$var reg 6 (\S+) dbg_node", text)[1]
    before_the_edge = text[: text.index(f"\n#{found.time_ns * 10**6}\n")]
    assert int(re.findall(rf"b(\w+) {re.escape(signal)}\n", before_the_edge)[-1], 2) == found.node


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            ("        dbg_valid <= '0';\n      end if;", "dbg_valid <= 'U'; end if;"),
            "dbg_valid is U",
        ),
        (
            ("app(PUNCTURED + to", "app(PUNCTURED + 1 + to"),
            r"(?s)stopped.*index \(40\) out of bounds",
        ),
        pytest.param(("if wr_en = '1' then", "if true then"), "random data", marks=long),
        pytest.param(("        check <= 0;\n", ""), "after a reset", marks=long),
    ],
    ids=["unknown", "index", "junk", "reset"],
)
def test_fault_in_vhdl(edit, message, tmp_path):
    with pytest.raises(Mismatch, match=message):
        check_layered(
            layered_design(tmp_path, edit), count=6, traffic=Traffic(stall=0.3, misuse=True)
        )


def test_vhdl_93_with_synopsys_packages(tmp_path):
    (tmp_path / "old.VHD").write_text(
        "library ieee; use ieee.std_logic_1164.all; use ieee.std_logic_unsigned.all;\n"
        "-- library unisim; Größe\n"
        "entity Old is port (Force : in std_logic_vector(0 to 2); n : buffer integer); end;\n"
        "architecture a of Old is begin n <= conv_integer(Force + 1); end;\n",
        encoding="latin-1",
    )
    ports = elaborate(Design(tmp_path / "old.VHD", "OLD"), require("ghdl"), tmp_path).ports
    assert {n: (p.is_input, p.width) for n, p in ports.items()} == {
        "force": (True, 3),
        "n": (False, 32),
    }


def test_components_are_bound_in_any_order_or_reported(tmp_path, caplog):
    (tmp_path / "top.vhd").write_text(
        "entity top is port (a : in bit; b : out bit); end;\n"
        "architecture rtl of top is\n"
        "  component inner port (a : in bit; b : out bit); end component;\n"
        "begin u : inner port map (a, b); end;\n",
        encoding="utf-8-sig",
        newline="\r\n",
    )
    (tmp_path / "inner.vhd").write_text(
        "entity inner is port (a : in bit; b : out bit); end;\n"
        "architecture rtl of inner is begin b <= a; end;\n"
    )
    for names, is_bound in ((["top", "inner"], True), (["top"], False)):
        (scratch := tmp_path / str(is_bound)).mkdir()
        elaborate(Design([tmp_path / f"{n}.vhd" for n in names], "top"), require("ghdl"), scratch)
        assert ("Component inner has no entity" not in caplog.text) == is_bound


@pytest.mark.parametrize(
    ("edits", "options", "message"),
    [
        ([("  iterations <= iteration;", "  iterations <= ;")], {}, r"layered_decoder.vhd:\d+:"),
        ([], {"parameters": {"WIDHT": 3}}, "widht"),
        ([], {"parameters": {"MSG_BITS": "wide"}}, "msg_bits"),
        ([], {"defines": {"A": 1}}, "VHDL has no macros"),
    ],
    ids=["syntax", "generic", "value", "macro"],
)
def test_vhdl_that_cannot_be_elaborated(edits, options, message, tmp_path):
    with pytest.raises(InputError, match=f"(?i){message}"):
        elaborate(layered_design(tmp_path, *edits, **options), require("ghdl"), tmp_path)


@pytest.mark.parametrize(
    ("sources", "simulator", "message"),
    [
        (["layered_decoder.vhd"], "icarus", "Icarus does not read VHDL"),
        (["layered_decoder.vhd"], "verilator", "Verilator does not read VHDL"),
        (["tiny_decoder.v"], "ghdl", "GHDL reads only VHDL"),
        (["tiny_decoder.v", "layered_decoder.vhd"], "ghdl", "VHDL and Verilog together"),
    ],
)
def test_simulator_that_does_not_read_the_language(sources, simulator, message):
    result = cosim("--sim", simulator, "--dut", *(EXAMPLES / source for source in sources))
    assert (result.exit_code, message in result.stderr) == (2, True)


def top_of(*sources):
    return find_top(Design(sources, "unknown"))


def test_top_is_the_first_file_or_the_unit_that_nothing_uses(tmp_path):
    assert top_of(EXAMPLES / "tiny_decoder.v", EXAMPLES / "tiny_bench.v") == "tiny_decoder"
    assert top_of(*layered_design().sources[::-1], DESIGNS / "records.vhd") == "records"
    with pytest.raises(InputError, match="--top: it could be memory or bus or packet"):
        top_of(DESIGNS / "shapes.v")


@pytest.mark.parametrize(
    "header",
    [
        "module\ttiny_decoder",
        "module /* the top */\n  tiny_decoder",
        "`define TOP tiny_decoder\nmodule `TOP",
        "`ifdef NEVER\nmodule other; endmodule\n`endif\nmodule automatic tiny_decoder",
        'module inner; initial $display("module text;"); endmodule\nmodule tiny_decoder',
    ],
)
def test_top_is_found_however_it_is_written(header, tmp_path):
    edits = [("module tiny_decoder", header), ("  reg [2:0] state;", "inner\t\\i.0 ();")]
    source = tiny_design(tmp_path, *edits).files[0].rename(tmp_path / "design.v")
    assert top_of(source) == "tiny_decoder"


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_verilog_2005_may_use_keywords_of_systemverilog_as_names(simulator, tmp_path):
    (tmp_path / "old.v").write_text(
        "module old(bit, logic); parameter W = 2; input [W:0] bit; output reg logic;\n"
        'inner do(bit[0]); always @* begin logic = ^bit; if (0) $error("never"); end endmodule'
    )
    (tmp_path / "new.sv").write_text("module inner(input logic a); bit b; endmodule")
    design = Design([tmp_path / "old.v", tmp_path / "new.sv"], "old", parameters={"W": "3'd4"})
    ports = elaborate(design, require(simulator), tmp_path).ports
    assert {n: (p.is_input, p.width) for n, p in ports.items()} == {
        "bit": (True, 5),
        "logic": (False, 1),
    }


@pytest.fixture
def no_wheel(monkeypatch, tmp_path):
    """No Verilator wheel and an empty PATH, and a function that puts a script there."""
    monkeypatch.setattr(verilator, "find_spec", lambda name: None)
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.delenv("CXX", raising=False)

    def install(name, script=""):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    return install


def reporting(version, root):
    """A script that answers the questions that agsms asks of a Verilator."""
    answers = {"--version": f"Verilator {version} 2025-04-27", "--getenv": root}
    return "\n".join(f'[ "$1" = {q} ] && echo "{a}" && exit' for q, a in answers.items())


@pytest.mark.parametrize(
    ("version", "chosen", "said"),
    [
        ("5.036", "verilator", "Using Verilator 5.036 from PATH"),
        ("5.006", "icarus", "no Verilator 5.036 or later on PATH"),
        (None, "icarus", "Using Icarus"),
    ],
)
@pytest.mark.parametrize("asked", [None, "verilator"])
def test_fallback_without_the_wheel(asked, version, chosen, said, no_wheel, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    (tmp_path / "include").mkdir()
    (tmp_path / "include" / "verilated.cpp").touch()
    no_wheel("iverilog")
    no_wheel("c++")
    if version:
        no_wheel("verilator", reporting(version, tmp_path))
    assert choose_simulator(asked, vhdl=False) == chosen
    assert said in caplog.text


def test_no_simulator_at_all(no_wheel):
    with pytest.raises(ToolError, match="Install one, or Icarus"):
        choose_simulator(None, vhdl=False)


def test_default_is_icarus_where_verilator_has_no_compiler(monkeypatch, caplog):
    require("icarus"), require("verilator")
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert [choose_simulator(a, vhdl=False) for a in (None, "verilator")] == ["icarus", "verilator"]
    assert "needs a C++ compiler" in caplog.text


@long
def test_verilator_from_path_simulates(monkeypatch, tmp_path):
    require("verilator")
    real = verilator.find_verilator()
    run = f'VERILATOR_ROOT="{real.root}" exec "{real.program}" "$@"'
    (tmp_path / "verilator").write_text(f"#!/bin/sh\n{reporting('5.048', real.root)}\n{run}\n")
    (tmp_path / "verilator").chmod(0o755)
    monkeypatch.setattr(verilator, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    result = cosim(*tiny_arguments()[2:], "--frames", 1)
    assert (result.exit_code, "Using Verilator 5.048 from PATH" in result.stderr) == (0, True)


def test_windows_is_told_what_to_do_instead(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ToolError, match=r"Windows.*WSL"):
        patch.setattr(sys, "platform", "win32")
        choose_simulator(None, vhdl=False)


def test_missing_ghdl_says_how_to_get_it(no_wheel, tmp_path):
    with pytest.raises(ToolError, match="apt-get install ghdl"):
        elaborate(layered_design(), None, tmp_path)


@pytest.mark.parametrize(
    ("simulator", "advice"), [("icarus", "install iverilog"), ("verilator", "install g++")]
)
def test_missing_tool_says_how_to_get_it(simulator, advice, monkeypatch, tmp_path):
    pytest.importorskip("verilator")
    arguments = [*tiny_arguments(), "--sim", simulator, "--frames", 1]
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    result = cosim(*arguments)
    assert result.exit_code == 2
    assert advice in result.stderr


@long
def test_two_runs_at_once_with_spaces_and_an_old_verilator_on_path(tmp_path):
    require("verilator"), pytest.importorskip("verilator")
    folder, cache, old = tmp_path / "my design", tmp_path / "my cache", tmp_path / "old bin"
    tiny_design(folder)
    old.mkdir()
    for name in ("verilator", "verilator_bin"):
        (old / name).write_text("#!/bin/sh\necho 'Verilator 5.006'; exit 1\n")
        (old / name).chmod(0o755)
    # The run-time library is the slowest part of a small build, and is the same for all.
    shutil.copytree(
        cache_directory("verilator-runtime"),
        cache / "verilator-runtime",
        ignore=shutil.ignore_patterns("*.partial"),
    )
    places = {
        "AGSMS_CACHE": cache,
        "TMPDIR": folder,
        "VERILATOR_ROOT": old,
        "PATH": f"{old}{os.pathsep}{os.environ['PATH']}",
    }
    llr = write_llrs(folder / "l l r.txt", noisy_frames(*tiny_decoder(), 2))
    command = [sys.executable, "-c", "from agsms.cli.main import main; main()", "cosim"]
    command += [*tiny_arguments(folder), *llr, "--sim", "verilator", "--json"]

    def run(_):
        environment = os.environ | {name: str(value) for name, value in places.items()}
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(run, range(2)))
    assert [r.returncode for r in runs] == [0, 0], runs
    assert [json.loads(line)["match"] for r in runs for line in r.stdout.splitlines()] == [True] * 4
    assert sorted("Compiling" in r.stderr for r in runs) == [False, True]


def test_builds_are_cached_by_content(tmp_path, monkeypatch):
    keys = []
    monkeypatch.setattr(
        verilator, "cached_folder", lambda kind, key, make: keys.append(key) or tmp_path
    )
    designs = [
        tiny_design(),
        tiny_design(tmp_path / "commented", ("// A small", "// New\n// lines\n// A small")),
        tiny_design(tmp_path / "included"),
        tiny_design(parameters={"OFFSET": 1}),
    ]
    include = tmp_path / "included" / "tiny_code.vh"
    include.write_text(edited(include.read_text(), ("1100000010_1", "1100000011_1")))
    for number, design in enumerate(designs):
        (scratch := tmp_path / str(number)).mkdir()
        elaborate(design, require("verilator"), scratch).command()
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3


def test_a_failed_build_leaves_nothing_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("AGSMS_CACHE", str(tmp_path))
    with pytest.raises(ZeroDivisionError):
        cached_folder("kind", "key", lambda folder: (folder / "half").touch() or 1 / 0)
    folder = cached_folder("kind", "key", lambda folder: (folder / "whole").touch())
    assert [path.name for path in folder.glob("[!.]*")] == ["whole"]
