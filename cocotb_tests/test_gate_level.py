"""The synthesized netlist, gate by gate, against an exported vector set."""

import re

import pytest
from click.testing import CliRunner

from agsms import Build, read_vectors
from agsms.cli.main import main
from agsms_rtl.synth.synthesis import gate_level_verilog
from support import long, require_tool

pytestmark = long


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require_tool("iverilog", "iverilog")
    folder = tmp_path_factory.mktemp("gates")
    (folder / "code.qc").write_text("4 2 3\n0 1 2 -1\n0 2 -1 1\n")
    flags = [
        "--llr-bits",
        "4",
        "--max-iter",
        "3",
        "--threshold",
        "1",
        "--ebn0",
        "0",
        "--frames",
        "6",
    ]
    export = ["vectors", "export", "--code", str(folder / "code.qc"), *flags]
    assert CliRunner().invoke(main, [*export, "-o", str(folder / "set")]).exit_code == 0
    vectors = read_vectors(folder / "set")
    netlist = gate_level_verilog(Build(vectors.code, vectors.config, soft=True, trace=True))
    (folder / "gates.v").write_text(netlist)
    return folder


def cosim(folder, netlist):
    design = ["--dut", str(netlist), "--top", "agsms_decoder", "--sim", "icarus", "--no-waves"]
    return CliRunner().invoke(main, ["cosim", "--vectors", str(folder / "set"), *design])


def test_netlist_matches_the_vectors(folder):
    assert (folder / "gates.v").read_text().count("\nmodule ") == 1
    result = cosim(folder, folder / "gates.v")
    assert result.exit_code == 0, result.output
    assert "every update matched" in result.stdout


def test_wrong_gates_are_caught(folder, tmp_path):
    broken, count = re.subn(r" \^ ", " | ", (folder / "gates.v").read_text())
    assert count
    (tmp_path / "broken.v").write_text(broken)
    assert cosim(folder, tmp_path / "broken.v").exit_code == 1
