"""Files of numbers that can mean several things."""

import csv
import re
import textwrap

import numpy as np
import pytest

from agsms import InputError, load_code
from command_line import records, refusal
from matrix_samples import (
    BASE,
    BLOCKS,
    FINGERPRINT,
    LISTS,
    NR_ROWS,
    PADDED_ROWS,
    SDFEC,
    WHOLE,
    FileReader,
    H,
    M,
    N,
    Z,
    table,
)
from support import reference_data

ADDRESSES = [[0, 311, 640, 702], [1, 88, 415], [4, 233, 519]]


@pytest.fixture
def read(tmp_path):
    return FileReader(tmp_path)


def refused(read, content, **options):
    with pytest.raises(InputError) as error:
        read(content, **options)
    return str(error.value)


def test_the_files_that_users_brought(monkeypatch):
    monkeypatch.chdir(reference_data("user_files"))
    lines = reference_data("user_files/CASES.tsv").read_text().splitlines()
    cases = [c for c in csv.DictReader(lines, delimiter="\t") if c["command"].startswith("code ")]
    assert len(cases) == 19
    for case in cases:
        command, flags = case["command"].split(), case["flags"].split()
        if case["expect"] == "exit=2":
            assert "--matrix-format" in refusal(*command)
            continue
        fingerprint = case["expect"].removeprefix("fingerprint=")
        assert records(*command, *flags)[0]["fingerprint"] == fingerprint, command
        if {"nr-table", "peg", "code.H"} & set(flags):
            assert records(*command)[0]["fingerprint"] == fingerprint, command
        elif flags:
            message = refusal(*command)
            assert all(flag in message for flag in flags if not flag.isdigit()), message
            assert not re.search("damaged|truncated", message)


@pytest.mark.parametrize("kind", LISTS)
def test_lists_are_read_with_their_format(kind, read):
    assert read(LISTS[kind], matrix_format=kind.split()[0].upper()).fingerprint == FINGERPRINT
    assert not read.warnings


@pytest.mark.parametrize("z", [None, Z, 64])
@pytest.mark.parametrize("kind", LISTS)
def test_lists_are_refused_without_their_format(kind, z, read):
    message = refused(read, LISTS[kind], z=z)
    assert "--matrix-format" in message
    assert not re.search("damaged|truncated", message)


@pytest.mark.parametrize(
    ("shifts", "z"),
    [
        ([[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]], 31),
        (np.outer(range(3), range(7)) % 7, 7),
        (np.outer(range(7), range(10)) % 11, 11),
        ([np.roll([3, 0, 4, 1, 2], i) for i in range(3)], 5),
        ([[4, 1, 0, -1], [2, 6, 5, 0]], 7),
        ([[4, 1, 2], [2, 6, 3]], 7),
    ],
)
def test_base_matrices_with_few_empty_blocks_are_not_taken_for_lists(shifts, z, read):
    rows = [[np.roll(np.eye(z), s, 1) * (s >= 0) for s in row] for row in shifts]
    assert read(table(shifts), z=z).fingerprint == load_code(np.block(rows)).fingerprint
    assert all(re.search("no empty block|4-cycles", text) for text in read.warnings)


def test_the_base_format_forces_its_reading(read):
    assert read(table(PADDED_ROWS), z=Z, matrix_format="base", transpose=False).m == M * Z
    assert read(table(NR_ROWS), z=Z, matrix_format="base", transpose=False).n == 10 * Z
    assert "Give --z" in refused(read, table(BASE), matrix_format="base")
    assert not read.warnings
    read("3 40 17 92\n55 8 71 20\n", z=7)
    assert "--matrix-format base" in read.warnings[0]


def test_blank_cells_are_empty_blocks_only_if_the_format_is_given(read):
    sheet = table(BASE, ",").replace("-1", "")
    assert "--matrix-format base" in refused(read, sheet, z=Z)
    assert read(sheet, z=Z, matrix_format="base").fingerprint == FINGERPRINT
    assert not read.warnings


def test_a_blank_last_column_is_pointed_out(read):
    sheet = table([[*row, ""] for row in H], ",")
    assert read(sheet).n == N
    assert f"--length {N + 1}" in read.warnings.pop()
    assert [read(sheet, length=n).n for n in (N, N + 1)] == [N, N + 1]
    assert read(table([[*row, ""] for row in BASE], ";"), z=Z, length=N + Z).n == N + Z
    assert not read.warnings
    assert "cells is empty" in refused(read, table([range(N + 1)], ",") + sheet)
    assert "--length is 33" in refused(read, sheet, length=33)


def test_lists_in_brackets_are_sums_of_circulants(read):
    text = "H = [\n [[0, 3], [1, 5], [2]],\n [[2, 7], [], [1, 3]],\n]\n"
    assert read(text, z=9).fingerprint == read("0+3 1+5 2\n2+7 - 1+3\n", z=9).fingerprint


def test_edges_with_z_are_blocks(read):
    assert read(table(BLOCKS), matrix_format="edges", z=Z).fingerprint == FINGERPRINT
    assert "give --z" in refused(read, table(BLOCKS), matrix_format="edges")
    assert "--matrix-format" in refused(read, table(BLOCKS), z=Z)


def test_a_zero_that_may_be_padding_needs_the_first_index(read):
    text = "3 1 2\n4 2 0\n1 4 3\n"
    assert "--first-index" in refused(read, text, matrix_format="row-lists")
    assert read(text, matrix_format="row-lists", first_index=0).rows[1] == [0, 2, 4]
    assert read(text, matrix_format="row-lists", first_index=1).rows[1] == [1, 3]


def test_a_column_that_no_list_has_is_pointed_out(read):
    assert read("0 1\n1 5\n", matrix_format="row-lists", length=7).n == 7
    assert "3 of its 6 columns have no ones" in read.warnings[0]


def test_a_short_first_row_is_not_dropped_in_silence(read):
    read("n/a,0\n" + LISTS["edges"], matrix_format="edges")
    assert "line 1: 'n/a 0' is taken as a title" in read.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        table(ADDRESSES),
        table([[*line, 0][:4] for line in ADDRESSES]),
        table([[*line, ""][:4] for line in ADDRESSES], ","),
    ],
)
def test_a_dvb_table(text, read):
    code = read(text, matrix_format="dvb-table", length=1800)
    assert (code.n, code.m, code.k) == (1800, 720, 1080)
    assert code.columns[360 + 200] == sorted((x + 2 * 200) % 720 for x in ADDRESSES[1])
    assert (code.columns[1080], code.columns[-1]) == ([0, 1], [719])
    for options in ({}, {"z": 360}, {"matrix_format": "dvb-table"}):
        assert "--length" in refused(read, text, **options)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (table(ADDRESSES), {"matrix_format": "dvb-table", "length": 1440}, "line 1: address 702"),
        (table(ADDRESSES), {"matrix_format": "dvb-table", "length": 1801}, "multiple of 360"),
        (table(ADDRESSES), {"matrix_format": "dvb-table", "length": 16200}, "too long"),
        ("1 2 3\n4 5 4\n", {"matrix_format": "row-lists"}, "line 2: column 4 is listed twice"),
        ("1 2 3\n4 0 5\n", {"matrix_format": "row-lists", "first_index": 1}, "line 2: column 0"),
        ("0 1\n1 2\n0 1\n", {"matrix_format": "edges"}, "line 3: this entry is listed twice"),
        ("0 1\n1 2 1 1\n", {"matrix_format": "edges"}, "line 2: 4 numbers"),
        (table([[N], [M], [5], *PADDED_ROWS[1:]]), {"matrix_format": "peg"}, "but 14 follow"),
        (WHOLE["PEG"][:-6], {"matrix_format": "peg"}, "line 18: truncated"),
        (table(NR_ROWS), {"z": 17}, "nearest size is 1[68]"),
        (table(NR_ROWS * 2), {"z": Z, "matrix_format": "nr-table"}, "line 14: .* twice"),
        (table(BASE), {"z": Z, "matrix_format": "nr-table"}, "line 1: 6 numbers"),
        (table(NR_ROWS).replace("1 1 17", "1 1"), {"z": Z}, "line 6: 9 numbers"),
        (table(NR_ROWS).replace("1 1 17", "1 1 n/a"), {"z": Z}, "line 6: 'n/a'"),
        (table(BASE).replace("4", "NaN"), {"z": Z}, "both -1 and NaN"),
        ("1,2,3\n4,,5\n", {"matrix_format": "row-lists"}, "line 2: an index is blank"),
        (table(BASE) + "Rate 2/3\n" + table(BASE), {"z": Z}, "line 4: .*go on at line 5"),
        (f"H = {H.tolist()}\nG = [1 1; 0 1]\n", {}, r"H \(15x30\), G \(2x2\). Name one"),
        (f"H = {H.tolist()}"[:-94], {}, "truncated"),
        ("[" * 100 + "1", {}, "nested too deeply"),
        (table(H, "") + "l" + "0" * (N - 1), {}, "line 16: 1 entries"),
        (SDFEC.replace("p: 5", "q: 5"), {}, "line 1: the key 'p' is missing"),
        (SDFEC.replace("col: 5", "col: 6"), {}, "line 14: col 6 is beyond"),
        (SDFEC.replace("shift: 3", "shift: x"), {}, "line 7: 'x' is not a whole number"),
        (SDFEC.replace("}", "", 1), {}, "line 7: not YAML"),
        (SDFEC.split("  - {row: 2")[0], {}, "2 block rows, but n and k need 3"),
        (SDFEC, {"z": 4}, "--z is 4"),
        (table(H), {"matrix_format": "mtx"}, "is not a mtx file"),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_faults_get_their_place_and_cause(content, options, cause, read):
    assert re.search(f"a code.dat.*{cause}", refused(read, content, **options))


def test_an_atsc_table_of_type_a_is_not_blamed_on_the_length(read):
    # K is 6 x 360. Three more lines belong to parity columns, and 16200 - K checks are addressed.
    lines = [[line, 2000 + line, 14039 - line] for line in range(9)]
    message = refused(read, table(lines), matrix_format="dvb-table", length=16200)
    assert "ATSC 3.0 table of type A" in message
    assert "--length" not in message
    assert "--length" in refused(read, "1 32000\n", matrix_format="dvb-table", length=16200)


def test_keys_above_an_edge_list_give_its_size(read):
    keys = (
        f"name: toy 2\nnc: {N + 2}\nmc: {M}\nnnz: {H.sum()}\nsent [9]: 0 1 2 3 4 5 6 7 8\nx: 3 4\n"
    )
    code = read(keys + LISTS["edges"], matrix_format="edges")
    assert (code.fingerprint, code.n, read.warnings) == (FINGERPRINT, N + 2, [])
    read(f"puncture [2]: 0 1\n{LISTS['edges']}", matrix_format="edges")
    assert "--puncture" in read.warnings[0]
    shorter = keys + table(np.argwhere(H)[:-1])
    assert "states 65 edges, and has 64" in refused(read, shorter, matrix_format="edges")
    narrower = keys.replace(f"nc: {N + 2}", "nc: 9") + LISTS["edges"]
    assert "line 8: column 13 is out" in refused(read, narrower, matrix_format="edges")


def test_a_python_call_names_arguments_and_not_flags():
    with pytest.raises(InputError, match=r"give its circulant size with z\.$"):
        load_code(BASE)
    with pytest.warns(UserWarning, match="matrix_format='base' confirms.*empty_block=255"):
        load_code(BASE % 256, z=Z)


def test_one_of_several_sdfec_codes_must_be_named(read):
    text = "".join(f"{name}:\n{textwrap.indent(SDFEC, '  ')}" for name in ("short", "long"))
    assert "short, long. Name one with --variable" in refused(read, text)
    assert read(text, variable="long").fingerprint == FINGERPRINT


def test_reading_flags_work_in_a_study_file(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        f'code = "h.txt"\nmatrix-format = "Column-Lists"\nfirst_index = 1\nlength = {N + 1}\n'
    )
    (tmp_path / "h.txt").write_text(LISTS["column-lists from 1"])
    assert f"has {N} columns, but --length is {N + 1}" in refusal("study", study, "--ebn0", 1)
