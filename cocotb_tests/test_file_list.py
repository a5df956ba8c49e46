"""File lists, as ``-f`` takes them."""

import logging
from pathlib import Path

import pytest

from agsms_cosim.dut.file_list import FileList
from cosim_support import (
    EXAMPLES,
    cosim,
    edited,
    tiny_arguments,
)


def test_a_file_list_replaces_dut(tmp_path, monkeypatch):
    (tmp_path / "my headers").mkdir()
    (tmp_path / "my headers" / "code.vh").write_text((EXAMPLES / "tiny_code.vh").read_text())
    edits = [
        ('"tiny_code.vh"', '"code.vh"'),
        ("= 12,", "= `SCALE,"),
        ("  reg [2:0] state;", "reg [2:0] state; leaf u();"),
    ]
    (tmp_path / "top.v").write_text(edited((EXAMPLES / "tiny_decoder.v").read_text(), *edits))
    (tmp_path / "leaf.v").write_text("module leaf; endmodule")
    (tmp_path / "all.f").write_text(
        '// top\r\n+incdir+"my headers" +define+SCALE=16+X\r\n-sv leaf.v\r\n${HERE}/top.v\r\n'
    )
    monkeypatch.setenv("HERE", str(tmp_path))
    arguments = [*tiny_arguments()[:-2], "-f", tmp_path / "all.f", "--frames", 1, "--no-diagnosis"]
    assert cosim(*arguments).exit_code == 1
    result = cosim(*arguments, "-D", "SCALE=12")
    assert (result.exit_code, "line 3: the option -sv is ignored" in result.stderr) == (0, True)


def test_nested_lists_and_library_folders(tmp_path, monkeypatch):
    files = {
        "a.f": "/* one\n two */ -F ip/b.f -top x # comment\n-y lib +libext+.v -DW=8'hff top.v",
        "ip/b.f": "-I . top.v",
        "ip/top.v": "",
        "top.v": "used u();",
        "lib/used.v": "deeper d();",
        "lib/deeper.v": "",
        "lib/unused.v": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    listed = FileList([Path("a.f")], logging.warning)
    assert list(map(str, listed.sources)) == ["ip/top.v", "top.v", "lib/used.v", "lib/deeper.v"]
    assert (listed.includes, listed.defines) == ([Path("ip")], {"W": "8'hff"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\ngone.v", "line 3: gone.v: no such file"),
        ("$AGSMS_UNSET/a.v", "line 1: the variable AGSMS_UNSET is not set"),
        ("-f list.f", "includes itself"),
        ("-y", "-y needs a value"),
        ('"open', "quotation mark"),
        ("+define+A", "names no source file"),
    ],
)
def test_a_bad_file_list_is_refused(text, message, tmp_path):
    (tmp_path / "list.f").write_text(text)
    result = cosim("-f", tmp_path / "list.f")
    assert (result.exit_code, message in result.stderr) == (2, True)
