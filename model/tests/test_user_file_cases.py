"""Files that an earlier release refused or misread, each as a command."""

import csv
import io
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from agsms import InputError
from agsms.cli.main import main
from agsms.files.analyser_streams import open_probes
from agsms.files.source import InputFile
from support import reference_data

DATA = Path(__file__).parent / "data"


def cases(folder):
    rows = csv.DictReader((DATA / folder / "CASES.tsv").read_text().splitlines(), delimiter="\t")
    return [row | {"folder": DATA / folder} for row in rows]


FIRST_CASES, MORE_CASES = cases("llr_and_capture_files"), cases("more_user_files")
CASES = FIRST_CASES + MORE_CASES
#: Without their flags, these of the first cases get a warning. The others are refused.
TWO_MEANINGS = ("llr_square.mat", "llr_hex_digits_only.mem")


def name(case):
    return next(part for part in case["command"].split()[::-1] if "." in part)


def run(case, flags, monkeypatch):
    monkeypatch.chdir(case["folder"])
    arguments = [*case["command"].split(), *flags.split(), "--json"]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def is_expected(result, case):
    key, value = case["expect"].split("=")
    if key == "exit":
        return str(result.exit_code) in value.split("|")
    if key == "says":
        return value in result.stderr
    found = [json.loads(line)[key] for line in result.stdout.splitlines()]
    expected = (case["folder"] / value).read_text().split() if key == "bits" else [value]
    return result.exit_code == 0 and found == expected


@pytest.mark.parametrize("case", CASES, ids=name)
def test_with_its_flags(case, monkeypatch):
    result = run(case, case["flags"], monkeypatch)
    assert is_expected(result, case), result.output
    warnings = [line for line in result.stderr.splitlines() if line.startswith("Warning")]
    assert not case["flags"] or all("the status is not checked" in line for line in warnings)


@pytest.mark.parametrize("case", [case for case in CASES if case["flags"]], ids=name)
def test_without_its_flags(case, monkeypatch):
    result, flag = run(case, "", monkeypatch), case["flags"].split()[0]
    if name(case) in TWO_MEANINGS or case.get("without_flags") == "warning":
        assert result.exit_code == 0
        assert result.stderr.startswith("Warning")
        assert flag in result.stderr
    elif not is_expected(result, case):
        assert (result.exit_code, result.stdout) == (2, "")
        assert flag in result.stderr


def test_these_are_all_such_cases_of_the_reference_data():
    lines = reference_data("user_files/CASES.tsv").read_text().splitlines()
    rows = [line.split("\t")[:3] for line in lines if line.startswith(("decode", "vectors"))]
    assert rows == [list(case.values())[:3] for case in FIRST_CASES]
    more = "more_user_files/CASES.tsv"
    assert reference_data(more).read_text() == (DATA / more).read_text()


def beats(file, column=None, when=()):
    path = reference_data("user_files/layouts") / file
    source = InputFile(name=file, file=io.BytesIO(path.read_bytes()), report=print)
    with open_probes(source, None, "--clock") as probes:
        found = probes.stream(probes.data(column, "bits", 32, "--column"), when, "--when")
        return found, list(probes.beats(found, 32))


def test_a_real_system_ila_names_its_slots_after_their_interfaces():
    with pytest.raises(InputError, match="with column"):
        beats("system_ila.csv")
    stream, values = beats("system_ila.csv", "axi_dma_0")
    assert [str(c).rpartition("/")[2] for c in stream.conditions] == [
        "net_slot_0_axis_tvalid",
        "net_slot_0_axis_tready",
    ]
    assert values[:9] == [10 + count << 16 | count for count in range(9)]
    assert beats("system_ila.csv", "fifo_0")[1][0] == 0xF0004


def test_a_real_archive_has_a_bus_in_three_pieces():
    stream, values = beats("native.ila", "douta", ["always"])
    assert stream.data.bits == 18
    assert values[:2] == [0x36 << 12 | 0x1DB << 1, 0x19 << 12 | 1]


def test_a_real_signaltap_export():
    stream, values = beats("signaltap.csv", "received_byte", ["KEY0"])
    assert (stream.data.bits, values) == (8, [0] * 29)
