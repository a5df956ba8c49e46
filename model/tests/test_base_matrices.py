"""The conventions of base matrices: each is read with its flag, and gets a warning without it."""

import numpy as np
import pytest
import scipy.io

from agsms import InputError, load_code
from agsms.codes.formats.grids import base_text
from matrix_samples import FileReader, H, saved, table
from source_samples import nested

WIFI = load_code("wifi-648-r12")
SHIFTS = np.loadtxt(base_text(WIFI).splitlines(), int)


@pytest.fixture
def read(tmp_path):
    return FileReader(tmp_path)


def marked(mark, shifts=SHIFTS):
    return np.where(SHIFTS < 0, mark, shifts)


def digits(form, bits):
    return [[format(shift % (1 << bits), form) for shift in row] for row in SHIFTS]


#: A file, the arguments that read it, and the flag that is named without them.
CONVENTIONS = {
    "from 1": (table(SHIFTS + 1), {"first_index": 1}, "--first-index 1"),
    "from 1 in .qc": (f"24 12 27\n{table(SHIFTS + 1)}", {"first_index": 1}, "--first-index 1"),
    "0, with Z for no shift": (
        table(marked(0, (SHIFTS - 1) % 27 + 1)),
        {"empty_block": 0},
        "--empty-block 0",
    ),
    "255": (table(marked(255), ","), {"empty_block": 255}, "--empty-block 255"),
    "Z": (table(marked(27)), {"empty_block": "27"}, "--empty-block 27"),
    "65535 in MATLAB": (
        saved(scipy.io.savemat, {"B": SHIFTS.astype("u2")}),
        {"empty_block": 65535},
        "--empty-block 65535",
    ),
    "0xFF in C": (
        f"uint8_t h[][24] = {{{nested(cell=hex, matrix=marked(255))}}};",
        {"empty_block": 255},
        "--empty-block 0xff",
    ),
    "a name": (table(marked("X", SHIFTS.astype(str))), {"empty_block": "x"}, "--empty-block"),
    "binary": (table(digits("05b", 5)), {"shift_radix": 2}, "--shift-radix 2"),
    "binary, with the mark in decimal": (
        table(digits("08b", 8)),
        {"shift_radix": 2, "empty_block": 255},
        "--shift-radix 2",
    ),
    "binary, with a dash": (
        table(digits("05b", 5)).replace("11111", "-"),
        {"shift_radix": 2},
        "--shift-radix 2",
    ),
    "one line": (table([SHIFTS.ravel()]), {"length": 648}, "--length"),
    "hexadecimal": (table(digits("X", 5)), {"shift_radix": 16}, "--shift-radix 16"),
    "a memory image": (
        table(np.reshape(digits("06b", 6), (-1, 1))),
        {"shift_radix": 2, "length": 648},
        "--shift-radix 2",
    ),
}


@pytest.mark.parametrize("kind", CONVENTIONS)
def test_every_convention(kind, read):
    content, options, flag = CONVENTIONS[kind]
    assert read(content, z=27, **options).fingerprint == WIFI.fingerprint
    assert not read.warnings
    try:
        read(content, z=27)
        message = read.warnings[0]
    except InputError as error:
        message = str(error)
    assert flag in message


@pytest.mark.parametrize("rate", ["r12", "r23b", "r34a", "r56"])
def test_wimax_shifts_scale_from_96(rate, read):
    text = base_text(load_code(f"wimax-2304-{rate}"))
    for z in (24, 60, 92):
        expected = load_code(f"wimax-{24 * z}-{rate}").fingerprint
        assert read(text, z=z, scale_from=96).fingerprint == expected
    assert not read.warnings
    read(text, z=60)
    assert "--scale-from 96" in read.warnings[0]
    with pytest.raises(InputError, match="is no shift for --scale-from 48"):
        read(text, z=24, scale_from=48)


def test_the_first_index_is_ignored_if_there_are_negative_entries(read):
    assert read(table(SHIFTS), z=27, first_index=1).fingerprint == WIFI.fingerprint
    assert "--first-index 1 is ignored" in read.warnings[0]


def test_a_protograph_is_named(read):
    read("1 2 0 0 0\n0 3 1 1 1\n0 1 2 2 1\n", z=128)
    assert "protograph" in read.warnings[0]


def test_four_cycles_are_found_exactly(read):
    rng, girths = np.random.default_rng(0), set()
    for _ in range(30):
        shifts = rng.integers(0, 11, (3, 5))
        shifts[0, 0] = -1
        read.warnings.clear()
        girths.add(girth := read(table(shifts), z=11).girth)
        assert ["gives 4-cycles" in text for text in read.warnings] == [True] * (girth == 4)
    assert 4 in girths and len(girths) > 1


def test_sums_with_an_ampersand(read):
    text = base_text(code := load_code("ccsds-128"))
    for content in (text.replace("+", "&"), text.replace(" ", "\t").replace("+", " & ")):
        assert read(content, z=16).fingerprint == code.fingerprint


def test_flags_that_change_nothing_are_not_passed_over(read):
    with pytest.raises(InputError, match="Give --z"):
        read(table(H), scale_from=96)
    with pytest.raises(InputError, match="only a base matrix takes --empty-block"):
        read("0 1\n1 2\n", matrix_format="row-lists", empty_block=255)
    with pytest.raises(InputError, match="leave shift_radix out"):
        load_code("ccsds-128", shift_radix=2)
    read(table(SHIFTS + 1), z=27, empty_block=255)
    assert "changes nothing" in read.warnings[0]
