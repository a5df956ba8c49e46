"""The walk-through in the documentation, typed into a shell as it stands."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

from cosim_support import EXAMPLES, require

PAGE = Path(__file__).parents[1] / "docs" / "walk-through.md"


def test_commands_print_what_the_page_shows(tmp_path):
    require("icarus"), require("ghdl")
    shutil.copytree(EXAMPLES, tmp_path / "cocotb_tests" / "examples")
    page = PAGE.read_text(encoding="utf-8")
    blocks = r"```text\n(.*?)```"
    commands = re.findall(r"^    (\S.*)", re.sub(blocks, "", page, flags=re.DOTALL), re.MULTILINE)
    script = "".join(f"{command}\necho status $?\n" for command in commands)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    output = subprocess.run(
        ["sh", "-c", f"exec 2>&1\n{script}"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        text=True,
    ).stdout
    samples = re.findall(blocks, page, flags=re.DOTALL)
    assert samples
    for shown in samples:
        assert shown.removesuffix("...\n") in output
    assert [s for s in re.findall(r"^status (\d+)", output, re.MULTILINE) if s != "0"] == list(
        "2111"
    )
    assert "Coverage: 26 of 42 bins" in output
