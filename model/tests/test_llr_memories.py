"""LLRs as hardware holds them, and frames that do not lie one to a line."""

import tracemalloc

import numpy as np
import pytest
import scipy.io

from agsms import (
    InputError,
    LlrFile,
    default_config,
    load_code,
    make_frames,
    quantize,
)
from agsms.errors import naming_flags
from agsms.llr import file as llr_file
from agsms.llr.evidence import CONFIRMED, PROVED, agreement
from agsms.llr.options import CHOICES
from agsms.llr.registry import FORMATS
from command_line import records, refusal
from matrix_samples import as_bytes, saved, table

CODE = load_code("ccsds-128")
CONFIG = default_config(CODE)
SENT, LLR = make_frames(CODE, ebn0=5, count=16, seed=3)
MANY = quantize(LLR, CONFIG).astype(int)
VALUES = MANY[:3]
FLAT = VALUES.ravel().tolist()
NOISE = np.random.default_rng(0).integers(-31, 32, VALUES.shape)


@pytest.fixture
def read(tmp_path):
    def load(content, code=CODE, config=CONFIG, **options):
        (path := tmp_path / "frames.dat").write_bytes(as_bytes(content))
        load.warnings = []
        with naming_flags():
            return LlrFile(path, warn=load.warnings.append, **options).words(code, config)

    return load


def lines(form, values=FLAT, bits=6):
    return "".join(form.format(value % (1 << bits), at=at) for at, value in enumerate(values))


def packed(per_beat, bits, values=VALUES):
    """Each frame starts a new word, whose first value is in the low bits."""
    return [
        sum(int(v) % (1 << bits) << bits * lane for lane, v in enumerate(row[at : at + per_beat]))
        for row in values
        for at in range(0, len(row), per_beat)
    ]


def hex_words(words, digits):
    return "".join(f"{word:0{digits}x}\n" for word in words)


def wrapped(values, size):
    return table([values[at : at + size] for at in range(0, len(values), size)])


def mif(content, radix="HEX", width=6):
    header = f"% a\ncomment %\nwidth = {width};\nDEPTH={len(FLAT)}; -- words\nADDRESS_RADIX=UNS;\n"
    return f"{header}DATA_RADIX = {radix};\nCONTENT BEGIN\n{content}END;\n"


def coe(radix, vector):
    return f"; LLRs\nMEMORY_INITIALIZATION_RADIX = {radix};\nmemory_initialization_vector ={vector}"


def ila(cells, radix="HEX", bits=6):
    names = f"Sample in Buffer,TRIGGER,u/s_axis_llr_tdata[{bits - 1}:0],u/s_axis_llr_tvalid"
    rows = "".join(f"0,0,0,0,1\n1,0,{cell},1,0\n2,0,{cell},1,1\n" for cell in cells)
    return f"{names},u/s_axis_llr_tready\nRadix - UNSIGNED,UNSIGNED,{radix},HEX,HEX\n{rows}"


SIGN_MAGNITUDE = [abs(value) + 32 * (value < 0) for value in FLAT]
IMAGES = {
    "6 bits in hexadecimal": (lines("{:02x}\n"), {}),
    "sign-extended to a byte": (lines("{:02X} ", bits=8), {}),
    "sign-extended to 10 bits": (lines("{:03x}\n", bits=10), {}),
    "sign-extended to 32 bits": (lines("{:08x}\n", bits=32), {}),
    "0x, under a title": ("LLR dump\n" + lines("{:#x}, "), {}),
    "a title with brackets": ("Code: (128, 64)\n" + lines("{:#x}\n"), {}),
    "Verilog literals": (lines("6'h{:x},\n"), {}),
    "no leading zeros": (lines("{:x}\n"), {"format": "HEX"}),
    "addresses and comments": ("/* 1\n2 */" + lines("@{at:x} {:02x} // x\n"), {}),
    "binary": (lines("{:06b}\n"), {"format": "binary"}),
    "unsigned": (lines("{:3}\n"), {"format": "unsigned"}),
    "unsigned bytes in a table": (table(VALUES % 256, ","), {"format": "unsigned"}),
    "sign and magnitude": (lines("{:02x}\n", SIGN_MAGNITUDE), {"number_format": "sign-magnitude"}),
    "offset binary": (table(VALUES + 32), {"format": "unsigned", "number_format": "offset-binary"}),
    "a frame per word": (hex_words(packed(128, 8), 256), {}),
    "bytes, and a last word half empty": (hex_words(packed(27, 8), 54), {}),
    "words that run across frames": (hex_words(packed(6, 8, [FLAT]), 12), {}),
    "6-bit fields": (hex_words(packed(5, 6), 8), {"word_bits": 6}),
    "first in the high bits": (lines("{:02x}", bits=8), {"lane_order": "high"}),
    "coe in hexadecimal": (coe(16, lines("\n{:x},")[:-1] + ";\n"), {}),
    "coe in binary": (coe(2, lines(" {:06b}") + ";"), {"format": "hex"}),
    "coe in signed decimal": (coe(10, ", ".join(map(str, FLAT)) + "; the end"), {}),
    "mif": (mif(lines("{at} : {:X};\n")), {}),
    "mif in signed decimal": (mif(f"0 : {table([FLAT])};", "DEC", 16), {}),
    "mif with ranges": (mif(lines("[{at}..{at}]: {:b}; ", bits=8), "BIN", 8), {}),
    "ILA": (ila(f"{value % 64:02x}" for value in FLAT), {}),
    "ILA, signed": (ila(FLAT, "SIGNED"), {}),
    "ILA, four per beat": (ila(hex_words(packed(4, 8), 8).split(), bits=32), {}),
    "6 bits in raw bytes": (bytes(value % 64 for value in FLAT), {"format": "bin"}),
    "int8 with unused places": (
        b"".join(word.to_bytes(27, "little") for word in packed(27, 8)),
        {"format": "int8", "per_beat": 27},
    ),
}


@pytest.mark.parametrize("form", IMAGES)
def test_every_image_gives_the_clean_result(form, read):
    content, options = IMAGES[form]
    assert np.array_equal(read(content, **options), VALUES)
    says_probes = ["s_axis_llr_tvalid and u/s_axis_llr_tready" in text for text in read.warnings]
    assert says_probes == [True] * form.startswith("ILA")


@pytest.mark.parametrize("form", [form for form in IMAGES if IMAGES[form][1]])
def test_without_its_options_an_image_is_read_right_or_a_flag_is_named(form, read):
    try:
        assert np.array_equal(read(IMAGES[form][0], quantized=True), VALUES)
    except InputError as error:
        assert "--llr-format" in str(error) or "--input-" in str(error)


def test_every_format_has_a_reader():
    assert sorted(CHOICES["format"]) == sorted(FORMATS)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("xx\n" * 128 + lines("{:02x}\n"), {}, "line 1: 'xx' has unknown"),
        ("x\n" * 128 + table(VALUES.reshape(-1, 1)), {}, "line 1: frame 0, position 0: 'x'"),
        (table([["U"] * 128, *VALUES], ","), {}, "line 1: frame 0, position 0: 'U'"),
        (lines("{:02x}\n")[:-2], {}, "line 384: truncated"),
        (lines("{:02x}\n")[:-3], {}, "frame 2, position 127"),
        (lines("{:02x}\n") + "@200\n" + lines("{:02x}\n"), {}, "'@200' is not the next address"),
        (lines("{:02x}\n", [4 * v for v in FLAT], 8), {}, "--llr-bits"),
        (lines("{:06b}\n"), {}, "--llr-format binary"),
        (lines("{:02x}\n", SIGN_MAGNITUDE), {}, "--input-number-format sign-magnitude"),
        (lines("{:02x}", bits=8), {}, "--input-lane-order high"),
        (hex_words(packed(8, 6), 12), {}, "--input-word-bits"),
        (hex_words(packed(2, 8), 8), {}, "--input-per-beat"),
        ("about " + wrapped(FLAT, 16), {}, "line 1: frame 0, position 0: 'about'"),
        (table(VALUES).replace("-", "~"), {}, "line 1: frame 0, position .*'~"),
        (table(VALUES), {"format": "unsigned"}, "not an unsigned whole number"),
        (table(VALUES), {"lane_order": "high"}, "no use for --input-lane-order"),
        (table(VALUES), {"length": 100}, "--llr-length must be 128"),
        (coe(8, "1;"), {}, "radix = 2, 10 or 16"),
        (mif(lines("{at} : {:X};\n"))[:-20], {}, "truncated"),
        (mif("0 : 1;\n2 : 1;\n"), {}, "line 9: .*without a gap"),
        (mif("0 : 7F;\n"), {}, "does not fit WIDTH"),
        (lines("{:06b}\n"), {"format": "mif"}, "Xilinx .mif"),
    ],
    ids=lambda value: None if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_cannot_be_read_for_sure_is_refused(content, options, cause, read):
    with pytest.raises(InputError, match=f"frames.dat.*{cause}"):
        read(content, **options)


def test_a_column_may_be_called_x(read):
    assert np.array_equal(read("x\n" + table(VALUES.reshape(-1, 1)), quantized=True), VALUES)


def test_values_narrower_than_the_decoder_s_get_a_warning(read):
    content = lines("{:02x}\n", (VALUES // 2).ravel(), 5)
    read(content)
    assert "--input-word-bits" in read.warnings[0]
    assert np.array_equal(read(content, word_bits=5), VALUES // 2)


def test_the_opposite_sign(read):
    values = VALUES.copy()
    values[0, 0] = -32
    flipped = read(table(values), quantized=True, sign="Positive-Is-1")
    assert np.array_equal(flipped, np.minimum(-values, 31))
    # Only a check of odd degree can show the sign.
    wifi = load_code("wifi-648-r12")
    llr = make_frames(wifi, ebn0=3, count=2, seed=1).llr
    for sign, option, warned in ((1, None, 0), (-1, None, 1), (-1, "positive-is-1", 0)):
        read(table(sign * llr), wifi, sign=option)
        assert ["--input-sign positive-is-1" in text for text in read.warnings] == [True] * warned


LINES = {
    "16 per line": wrapped(FLAT, 16),
    "10 per line, across frames": wrapped(FLAT, 10),
    "10 per line, a paragraph per frame": "\n".join(wrapped(row, 10) for row in VALUES),
    "half a frame per line": wrapped(FLAT, 64),
    "all on one line": table([FLAT], ","),
    "a last line of two": wrapped(FLAT, 191).replace(" ", ","),
    "as NumPy prints them": str(VALUES),
    "a C array": "const int8_t llr[384] = {" + wrapped(FLAT, 12).replace(" ", ", ") + "};\n",
    "a MATLAB vector": "llr = [" + wrapped(FLAT, 12).replace("\n", " ...\n") + "];\n",
}


@pytest.mark.parametrize("form", LINES)
def test_frames_may_be_wrapped_or_joined(form, read):
    assert np.array_equal(read(LINES[form], quantized=True), VALUES)
    assert not read.warnings


def test_lines_that_may_be_something_else_need_the_checks_or_a_flag(read):
    ragged = table([FLAT[:127], FLAT[127:256], FLAT[256:]])
    indexed = table(enumerate(FLAT))
    for content in (wrapped(NOISE.ravel(), 64), table([NOISE.ravel()]), ragged, indexed):
        with pytest.raises(InputError, match="--llr-length"):
            read(content, quantized=True)
    assert np.array_equal(read(wrapped(NOISE.ravel(), 64), quantized=True, length=128), NOISE)
    assert np.array_equal(read(wrapped(NOISE.ravel(), 16), quantized=True), NOISE)
    assert "--llr-length" in read.warnings[0]


def test_records_are_not_taken_for_frames(read):
    for rows in (128, 384):
        with pytest.raises(InputError, match="column 1 of 2 counts the lines"):
            read(table(enumerate(np.abs(FLAT[:rows]))))
    samples = [row for value in FLAT for row in ((0, 0), (value, 1))]
    content = table([["llr", "valid"], *samples], ",")
    with pytest.raises(InputError, match=r"line 2: valid is 0.*--llr-when valid"):
        read(content, quantized=True)
    assert np.array_equal(read(content, when="valid"), VALUES)


def test_a_table_with_a_bus_for_each_llr_is_text(read):
    content = table([[f"llr{at}[5:0]" for at in range(CODE.n)], *VALUES], ",")
    assert np.array_equal(read(content, quantized=True), VALUES)


def test_a_memory_may_be_deeper_than_its_frames(read):
    assert np.array_equal(read(lines("{:02x}\n", FLAT + [0] * 100)), VALUES)
    assert "zeros after its last whole frame" in read.warnings[0]


def test_a_table_of_n_lines_is_wrapped_or_has_a_frame_per_column(read):
    assert np.array_equal(read(wrapped(MANY.ravel(), 16), quantized=True), MANY)
    assert not read.warnings
    assert np.array_equal(read(table(MANY.T), quantized=True), MANY)
    assert "--llr-frames" in read.warnings[0]
    for content in (table(MANY.T), saved(np.save, MANY.T), saved(np.save, MANY.T.copy())):
        assert np.array_equal(read(content, quantized=True, frames="columns"), MANY)
        assert not read.warnings


def test_llrs_in_a_struct(read):
    content = saved(scipy.io.savemat, {"rx": {"llr": VALUES, "bits": SENT[:3], "snr": 5}})
    assert np.array_equal(read(content, quantized=True), VALUES)


def test_frames_that_keep_their_fillers(read):
    code = load_code("ccsds-128", puncture="0:32", shorten="48:64")
    sent = VALUES[:, 32:].copy()
    sent[:, 16:32] = 31
    frames = np.hstack([VALUES[:, :32] * 0, sent])
    for content in (table(sent), table(sent.reshape(-1, 1))):
        assert np.array_equal(read(content, code, quantized=True), frames)
    # Five frames with fillers are as long as six without.
    five = table(np.resize(sent, (480, 1)))
    with pytest.raises(InputError, match=r"--llr-length 80.*--llr-length 96"):
        read(five, code, quantized=True)
    assert np.array_equal(read(five, code, quantized=True, length=96)[:3], frames)
    six = np.resize(np.delete(sent, range(16, 32), axis=1), (480, 1))
    assert np.array_equal(read(table(six), code, quantized=True)[:3], frames)


@pytest.mark.parametrize("name", ["ccsds-128", "wifi-648-r56", "nr-200-600", "ar4ja-1024-r12"])
def test_the_parity_checks_tell_frames_from_other_values(name):
    code = load_code(name)
    llr = make_frames(code, ebn0=4, count=8, seed=2).llr[:, code.transmitted]
    assert agreement(code, llr) > PROVED
    shuffled = (np.random.default_rng(seed).permuted(llr, axis=1) for seed in range(10))
    assert max(abs(agreement(code, values)) for values in shuffled) < CONFIRMED


def test_the_flags_of_a_layout():
    command = ["decode", "--code", "ccsds-128", "--llr", "-", "--backend", "reference"]
    flags = ["--llr-format=Hex", "--input-word-bits=6", "--input-sign=POSITIVE-IS-1"]
    frames = records(*command, *flags, stdin=hex_words(packed(5, 6, -VALUES), 8))
    assert [frame["bits"] for frame in frames] == table(SENT[:3], "").split()
    assert "--input-sign: reading flags need --llr" in refusal("decode", flags[2])


@pytest.mark.parametrize("form", ["hex", "a frame per column", "wrapped"])
def test_long_files_are_not_held_in_memory(form, tmp_path, monkeypatch):
    monkeypatch.setattr(llr_file, "_BATCH_VALUES", 16 * CODE.n)
    content = {"hex": hex_words(packed(128, 8), 256) * 1000, "wrapped": wrapped(FLAT, 48) * 1000}
    columns = saved(np.save, np.tile(VALUES, (1000, 1)).T.copy())
    (path := tmp_path / "long").write_bytes(as_bytes(content.get(form, columns)))
    file = LlrFile(path, quantized=True, warn=lambda message: None)
    tracemalloc.start()
    with file.open(CODE, CONFIG) as frames:
        assert sum(map(len, frames.words())) == 3000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * CODE.n * 8 / 2
