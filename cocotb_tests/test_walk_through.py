"""The walk-through and the manual's other worked examples, typed into a shell as they stand."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from cosim_support import EXAMPLES, require

DOCS = Path(__file__).parents[1] / "docs"
#: An indented command, and the text block after it. A ``sh`` block is too slow to run here.
EXAMPLE = re.compile(r"^    (\S[^\n]*)\n(?:\n```text\n(.*?)```)?", re.MULTILINE | re.DOTALL)
CODE_BLOCK = re.compile(r"^```(?:c|python|systemverilog)\n.*?^```", re.MULTILINE | re.DOTALL)


def run_page(name, folder):
    """Run a page's commands, check each against the output shown, and return all the output."""
    require("icarus"), require("ghdl")
    page = (DOCS / name).read_text(encoding="utf-8")
    commands, samples = zip(*EXAMPLE.findall(CODE_BLOCK.sub("", page)), strict=True)
    script = "".join(f"{command}\necho exit status $?\n" for command in commands)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    output = subprocess.run(
        ["sh", "-c", f"exec 2>&1\n{script}"],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        text=True,
    ).stdout
    results = re.findall(r"(.*?)^exit status (\d+)$", output, re.MULTILINE | re.DOTALL)
    for sample, (printed, status) in zip(samples, results, strict=True):
        assert int(status) == sample.startswith("First difference"), printed
        assert "Warning" not in printed
        for part in sample.split("...\n"):
            assert part in printed
    return output


def test_the_walk_through_prints_what_it_shows(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "cocotb_tests" / "examples")
    assert "Coverage: 26 of 42 bins" in run_page("walk-through.md", tmp_path)


@pytest.mark.parametrize("name", ["diagnosis.md", "own-bench.md", "port-map.md"])
def test_a_reference_page_prints_what_it_shows(name, tmp_path):
    run_page(name, shutil.copytree(EXAMPLES, tmp_path / "examples"))
