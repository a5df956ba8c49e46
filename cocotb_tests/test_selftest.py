import shutil
from pathlib import Path

import pytest

from agsms import Stimulus, default_config
from agsms_cosim import Design, run_cocotb
from agsms_rtl import export_vectors
from cosim_support import SELFTEST_BENCH
from support import circulant_code, require_tool

MODULES = ("selftest", "rom", "reporter", "adapter", "decoder")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    code = circulant_code(1)
    stimulus = Stimulus.noisy(code, default_config(code, max_iter=3), ebn0=[0, 6], frames=6)
    return export_vectors(tmp_path_factory.mktemp("selftest") / "set", stimulus).directory


def flipped(*lines):
    def edit(text):
        words = text.split()
        for line in lines:
            words[line] = f"{int(words[line], 16) ^ 1:0{len(words[line])}x}"
        return "\n".join(words) + "\n"

    return edit


def without_input(text):
    return text.replace("tvalid(llr_valid)", "tvalid(1'b0)")


@pytest.mark.parametrize(
    ("edits", "fault", "frame", "line"),
    [
        ({}, 0, 12, "PASS 0x0000000c frames match"),
        ({"bits.mem": flipped(6 * 12 - 1)}, 1, 11, "FAIL frame 0x0000000b bits  "),
        (
            {"bits.mem": flipped(18), "status.mem": flipped(2, 5)},
            2,
            2,
            "FAIL frame 0x00000002 status",
        ),
        ({"agsms_adapter.v": without_input}, 3, 0, "FAIL frame 0x00000000 hang  "),
    ],
    ids=["pass", "the last bits", "a status before other faults", "hang"],
)
def test_the_self_test_shows_its_verdict(
    exported, edits, fault, frame, line, tmp_path, monkeypatch
):
    require_tool("iverilog", "iverilog")
    monkeypatch.chdir(shutil.copytree(exported, tmp_path / "set"))
    for name, edit in edits.items():
        Path(name).write_text(edit(Path(name).read_text()))
    design = Design(
        [f"agsms_{module}.v" for module in MODULES],
        "agsms_selftest",
        parameters={"CLOCK_HZ": 400, "BAUD": 100, "PAUSE_BITS": 3},
    )
    expected = {"CYCLES_PER_BIT": "4", "FAULT": str(fault), "FRAME": str(frame), "LINE": line}
    assert "PASS=1" in run_cocotb(design, SELFTEST_BENCH, simulator="icarus", environment=expected)
