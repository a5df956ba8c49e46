"""Tables in source code and in workbooks, as matrices and as LLRs."""

import json

import numpy as np
import pytest

from agsms import InputError, LlrFile, default_config, load_code, make_frames, quantize
from matrix_samples import BASE, FINGERPRINT, WHOLE, FileReader, H, Z, as_bytes, table
from source_samples import SOURCES, nested, sv, vhdl, workbook

OTHER = np.roll(BASE, 1, axis=1)
CODE = load_code("ccsds-128")
CONFIG = default_config(CODE)
SENT, LLR = make_frames(CODE, ebn0=5, count=2, seed=3)
VALUES = quantize(LLR, CONFIG)


@pytest.fixture
def read(tmp_path):
    return FileReader(tmp_path)


@pytest.mark.parametrize("kind", SOURCES)
def test_a_single_table_needs_no_name(kind, read):
    for variable in (None, "base"):
        assert read(SOURCES[kind], z=Z, variable=variable).fingerprint == FINGERPRINT
    assert not read.warnings
    with pytest.raises(InputError, match="has no 'other', only"):
        read(SOURCES[kind], z=Z, variable="other")


SEVERAL = {
    "b": f"int H[3][6] = {{{nested(matrix=OTHER)}}}, b[3][6] = {{{nested()}}};",
    "H#2": f"switch r\ncase 1\nH = [{table(OTHER)}];\ncase 2\nH = [{table(BASE)}];\nend",
    "H[1]": f"int H[2][3][6] = {{{{{nested(matrix=OTHER)}}}, {{{nested()}}}}};",
    "1296": f"H = {{648: {OTHER.tolist()}, 1296: {BASE.tolist()}}}",
    "long.H": json.dumps({"short": {"H": OTHER.tolist()}, "long": {"H": BASE.tolist()}}),
    "BASE": vhdl(nested("({})", matrix=OTHER)).replace("Base", "Old") + vhdl(nested("({})")),
    "Set 2 (a = 3)": workbook(H=OTHER.tolist(), **{"Set 2 (a = 3)": BASE.tolist()}),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_one_of_several_tables_must_be_named(name, read):
    with pytest.raises(
        InputError, match=r"several arrays: .*\(3x6\), .*\(3x6\). Name one with --v"
    ):
        read(SEVERAL[name], z=Z)
    assert read(SEVERAL[name], z=Z, variable=name).fingerprint == FINGERPRINT


def test_h_itself_as_bit_strings(read):
    rows = table(H, "").split()
    for text in (
        vhdl(",\n".join(f'"{r}"' for r in rows)),
        sv(",\n".join(f"30'b{r}" for r in rows)),
    ):
        assert read(text).fingerprint == FINGERPRINT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (vhdl(nested("{i} => ({})")).replace("0 =>", "7 =>"), "line 6: .*indices that count up"),
        (vhdl(nested("({})").replace("1, 0, -1)", "others => -1)")), "line 6"),
        (sv(nested("'{{{}}}").replace("0, -1, 3, 1", "X, X, X, X")), "line 6: 'X'.*--empty-block"),
        (sv(nested("'{{{}}}").replace("3", "2 * 3")), "line 7: 6 entries, but line 6 has 8"),
        (sv(nested("'{{{}}}"))[:-20], "truncated"),
        (SOURCES["Excel"][:-200], "damaged"),
        (workbook(), "no sheet of this workbook holds numbers"),
        (workbook(a=[[0, 1, -1], [2, "=A1", 0]]), "row 2: a cell is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "Save it as .xlsx"),
    ],
    ids=lambda value: None if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_is_not_understood_is_refused(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content, z=Z)


def test_arithmetic_on_a_table_is_pointed_out(read):
    read(f"H = [{table(BASE).strip()}] - 1;", z=Z)
    assert "'- 1;' after H is ignored" in read.warnings[0]


def test_a_table_far_down_a_long_file(read):
    for comment, text in (("//", SOURCES["C++"]), ("--", SOURCES["VHDL"])):
        assert read(f"{comment} A licence.\n" * 6000 + text, z=Z).fingerprint == FINGERPRINT


def test_a_first_row_in_an_unknown_syntax_is_not_dropped_in_silence(read):
    read(f"H = Int8[{table(BASE)}]", z=Z)
    assert "line 1: 'H = Int8[0 -1 3 1 0 -1' is taken as a title" in read.warnings[0]


def test_a_title_with_brackets_is_no_source_code(read):
    assert read("(n, k) = (30, 15)\n" + WHOLE["alist"], variable="H").fingerprint == FINGERPRINT
    assert read.warnings == [f"{read.path}: it has no named tables, so --variable is ignored."]


LLR_FILES = {
    "C": f"char sent[] = {{{nested(matrix=SENT)}}};\n"
    f"float rx[2][128] = {{{nested(cell=lambda v: f'{v}.0f', matrix=VALUES)}}};",
    "C in hexadecimal": f"char sent[] = {{{nested(matrix=SENT)}}};\n"
    f"uint8_t rx[] = {{{nested('{}', lambda v: hex(v % 256), VALUES.reshape(-1, 16))}}};",
    "MATLAB": f"snr = [1 2];\nrx = [{table(VALUES.reshape(1, -1))}];\ntx = [{table(SENT)}];",
    "VHDL in hexadecimal": "constant tx : t := (0, 1, 0, 1, 0, 1, 0, 1);\n"
    + "constant rx : t := ({});".format(nested("{}", lambda v: f'x"{v % 64:02x}"', VALUES)),
    "JSON": json.dumps({"bits": SENT.tolist(), "rx": VALUES.tolist()}),
    "VHDL": f"constant tx : t := ({nested('({})', matrix=SENT)});\n"
    + "constant rx : t := ({});".format(nested("{}", lambda v: f'"{v % 64:06b}"', VALUES)),
    "Excel": workbook(tx=SENT.tolist(), rx=[["llr"], *VALUES.reshape(-1, 1).tolist()]),
}


@pytest.mark.parametrize("kind", LLR_FILES)
def test_the_arrays_of_an_llr_file_are_not_joined(kind, tmp_path):
    (path := tmp_path / "frames").write_bytes(as_bytes(LLR_FILES[kind]))
    with pytest.raises(InputError, match=r"several arrays.*Name one with variable"):
        LlrFile(path, quantized=True).words(CODE, CONFIG)
    file = LlrFile(path, quantized=True, variable="rx", warn=pytest.fail)
    assert np.array_equal(file.words(CODE, CONFIG), VALUES)


def test_a_log_that_prints_one_array_for_each_frame(tmp_path):
    (path := tmp_path / "log").write_text("".join(f"llr = {row}\n" for row in VALUES.tolist()))
    with pytest.warns(UserWarning, match="arrays of one name are joined"):
        assert np.array_equal(LlrFile(path, quantized=True).words(CODE, CONFIG), VALUES)
