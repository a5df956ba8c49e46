"""Budgets that guard area and cycles, and the synthesis command."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from agsms import Build, InputError, ToolError, default_config, load_code, make_frames, trace
from agsms.cli.main import main
from agsms.hardware.cycles import predict_cycles
from agsms_rtl import synthesize
from agsms_rtl.synth import tools
from agsms_rtl.synth.synthesis import Area, CriticalPath, ram_sites, read_report
from support import circulant_code, long


@long
def test_small_build_stays_within_its_budget():
    code = circulant_code(1, z=3, rows=2, columns=4)
    result = synthesize(Build(code, default_config(code, llr_bits=4)), route=False)
    assert 700 < result.area.luts < 960 and 600 < result.area.ffs < 840, result
    assert result.blocks["search"].luts > 0
    assert sum(area.luts for area in result.blocks.values()) == pytest.approx(
        result.area.luts, rel=0.5
    )
    assert 400 < result.xilinx.luts < result.area.luts


@pytest.mark.parametrize(
    ("name", "settings", "budget"),
    [
        ("wifi-648-r12", {"threshold": 7, "group_cap": 216, "stop": "group"}, 1700),
        (
            "wifi-648-r12",
            {"static_iterations": 6, "group_cap": 324, "offset": 1, "stop": "group"},
            800,
        ),
        ("wifi-1944-r12", {}, 2700),
    ],
)
def test_mean_cycles_stay_within_their_budget(name, settings, budget):
    code = load_code(name)
    build = Build(code, default_config(code, **settings))
    frames = make_frames(code, ebn0=2.5, count=60, seed=1).llr
    assert (
        np.mean([predict_cycles(build, trace(code, llr, build.config)) for llr in frames]) < budget
    )


def test_report_is_read():
    def step(kind, delay, cell):
        return {"type": kind, "delay": delay, "to": {"cell": cell}}

    used = {"TRELLIS_COMB": 30, "TRELLIS_FF": 20, "DP16KD": 1}
    path = [
        step("clk-to-q", 0.5, "walker.edge_TRELLIS_FF_Q_3"),
        step("routing", 2.0, "x_LUT4_Z"),
        step("setup", 0.25, "selector.passed_TRELLIS_FF_Q"),
    ]
    report = {
        "utilization": {cell: {"used": count} for cell, count in used.items()},
        "fmax": {"clk": {"achieved": 91.26}},
        "critical_paths": [
            {"from": "<async>", "to": "posedge clk", "path": path[:1]},
            {"from": "posedge clk", "to": "posedge clk", "path": path},
        ],
    }
    expected = CriticalPath("walker.edge", "selector.passed", logic_ns=0.75, routing_ns=2.0)
    assert read_report(report) == (Area(30, 20, 1), 91.3, expected)


@pytest.mark.parametrize("banks", [1, 8, 16])
def test_rams_lie_in_lane_order_on_sites_of_their_own(banks):
    memories = [[f"bank_{bank}.0.{part}" for part in range(13)] for bank in range(banks)]
    sites = ram_sites(cell for memory in memories for cell in memory)
    assert len(set(sites.values())) == 13 * banks
    for memory in memories:
        columns = [int(sites[cell].split("/")[0][1:]) for cell in memory]
        assert columns == sorted(columns)


def test_too_many_rams_are_left_to_nextpnr_to_refuse():
    assert ram_sites(f"ram.{part}" for part in range(209)) == {}


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(tools.shutil, "which", lambda *_, **__: None)
    result = CliRunner().invoke(main, ["synth", "--code", "ccsds-128"])
    assert result.exit_code == 2 and "'synth' extra" in result.stderr


def test_tool_failure_gives_its_cause(tmp_path):
    with pytest.raises(ToolError, match=r"yosys failed:\nERROR.*absent.v"):
        tools.run_tool("yosys", ["-p", "read_verilog absent.v"], tmp_path)


@pytest.mark.parametrize("name", ["core.v", "notes/mine.txt"])
def test_work_folder_keeps_what_the_user_changed(name, tmp_path):
    for _ in range(2):
        with tools.work_folder(tmp_path) as folder:
            (folder / "core.v").write_text("ours")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: was edited or added"):
        tools.work_folder(tmp_path).__enter__()


def test_work_folder_must_be_ours(tmp_path):
    (tmp_path / "report.json").write_text(json.dumps("mine"))
    result = CliRunner().invoke(main, ["synth", "--code", "ccsds-128", "-o", str(tmp_path)])
    assert result.exit_code == 2 and "holds other files" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["report.json"]
