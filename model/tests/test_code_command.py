import re

import numpy as np
import pytest
import scipy.io

from agsms import load_code, make_regular_code
from agsms.codes import encoder
from agsms.codes.formats.registry import FORMATS
from command_line import agsms, records, refusal
from matrix_samples import BASE, WHOLE, Z, table


def test_info():
    (facts,) = records("code", "info", "wifi-648-r12")
    assert [facts[key] for key in ("n", "m", "k", "edges", "z")] == [648, 324, 324, 2376, 27]
    assert (facts["rank"], facts["girth"], facts["row_degrees"]) == (324, 6, {"7": 216, "8": 108})
    text = agsms("code", "info", "wifi-648-r12").stdout
    assert facts["fingerprint"] in text
    assert "7 (x216), 8 (x108)" in text


def test_reading_flags(tmp_path):
    (path := tmp_path / "base").write_text(table(BASE))
    (facts,) = records("code", "info", path, "--z", Z, "--puncture", "0:1z", "--shorten", "7,8")
    assert (facts["punctured"], facts["shortened"], facts["rate"]) == ("0-4", "7-8", 13 / 23)
    assert "--z" in refusal("code", "info", path)
    assert "from 1 to" in refusal("code", "info", path, "--z", 0)


def test_a_warning_stays_off_standard_output():
    result = agsms("code", "info", "-", "--json", stdin=WHOLE["alist transposed"])
    assert result.stdout.startswith('{"name"')
    assert "--no-transpose" in result.stderr


def test_list():
    listed = records("code", "list")
    assert len(listed) == 129 + 138
    assert listed[0]["fingerprint"] == load_code(listed[0]["name"]).fingerprint
    assert "wimax-576-r23a" in agsms("code", "list").stdout
    assert len(agsms("code", "list").stdout.splitlines()) < 80
    assert len(records("code", "list", "DVBS2")) == 21
    table = agsms("code", "list", "ar4ja").stdout.splitlines()
    assert table[1].split() == ["ar4ja-1024-r12", "2560", "2048", "1024", "0.500", "128", "7680"]
    assert "'wifi'" in refusal("code", "list", "wlan")


def test_make_never_replaces_another_file_unasked(tmp_path):
    command = ["code", "make", "--n", 96, "-o", path := tmp_path / "made.alist"]
    agsms(*command)
    agsms(*command)
    path.write_text(edited := "# mine\n" + path.read_text())
    assert "--force" in refusal(*command, "--seed", 1)
    assert path.read_text() == edited
    agsms(*command, "--seed", 1, "--force")
    assert load_code(path).fingerprint == make_regular_code(96, seed=1).fingerprint


@pytest.mark.parametrize("name", ["wimax-576-r23a", "ccsds-128"])
@pytest.mark.parametrize("suffix", ["alist", "qc", "mtx", "MAT", "npy", "npz", "pchk", "yaml"])
def test_convert_round_trip(name, suffix, tmp_path):
    agsms("code", "convert", name, "-o", path := tmp_path / f"out.{suffix}")
    assert load_code(path).fingerprint == load_code(name).fingerprint


@pytest.mark.parametrize("to", [name for name, form in FORMATS.items() if form.write])
def test_what_convert_writes_reads_back_with_the_flags_that_it_names(to, tmp_path):
    name = "dvbs2-short-r45" if to == "dvb-table" else "nr-40-100"
    told = agsms(
        "code",
        "convert",
        name,
        "-o",
        path := tmp_path / "h",
        "--to",
        to.upper(),
        *(["--puncture", "0:2z"] * (to == "qc")),
    ).stderr
    flags = " ".join(re.findall(r"--[\w-]+ [\w,-]+", told)).split()
    (ours,), (read,) = records("code", "info", name), records("code", "info", path, *flags)
    keys = ["fingerprint", "n", "shortened"] + ["punctured"] * (to != "qc")
    assert [read[key] for key in keys] == [ours[key] for key in keys]


@pytest.mark.parametrize("to", ["npy", "mat", "alist"])
def test_convert_writes_the_generator(to, tmp_path):
    agsms("code", "convert", "nr-40-100", "--generator", "-o", path := tmp_path / f"g.{to}")
    code, rows = load_code("nr-40-100"), load_code(path).rows
    assert [[c for c in row if c < code.encoder.k] for row in rows] == [[i] for i in range(40)]
    assert not any(code.syndrome(np.isin(range(code.n), row)).any() for row in rows)
    if to == "mat":
        assert scipy.io.whosmat(path)[0][:2] == ("G", (40, code.n))


def test_convert_refuses_a_form_that_the_code_does_not_have(tmp_path, monkeypatch):
    command = ["code", "convert", "wifi-648-r12", "-o", tmp_path / "h", "--to"]
    assert "no address table" in refusal(*command, "dvb-table")
    assert "not made of circulants" in refusal(*command, "qc", "--generator", "--shorten", 0)
    monkeypatch.setattr(encoder, "MAX_EDGES", 1000)
    assert "limit of 1,000" in refusal(*command, "alist", "--generator")
    assert not list(tmp_path.iterdir())


def test_convert_keeps_a_puncture_pattern_or_says_that_it_cannot(tmp_path):
    command = ["code", "convert", "wifi-648-r12", "--puncture"]
    agsms(*command, "0:2z", "-o", tmp_path / "a.qc")
    assert load_code(tmp_path / "a.qc").punctured == tuple(range(54))
    assert "unsent" in agsms(*command, "0:2z", "-o", tmp_path / "a.alist").stderr
    assert "whole blocks" in refusal(*command, "3", "-o", tmp_path / "b.qc")
    assert "--to" in refusal(*command, "3", "-o", tmp_path / "b.txt")
    agsms("code", "make", "--n", 96, "-o", tmp_path / "r")
    assert "no .qc form" in refusal("code", "convert", tmp_path / "r", "-o", tmp_path / "r.qc")
