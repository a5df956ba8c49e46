import gzip
import re
import tracemalloc

import numpy as np
import pytest
import scipy.io

from agsms import InputError, LlrFile, default_config, load_code, quantize
from agsms.errors import naming_flags
from agsms.llr import file as llr_file
from matrix_samples import as_bytes, saved, table

CODE = load_code("ccsds-128")
CONFIG = default_config(CODE)
LLR = (np.random.default_rng(0).normal(0, 4, (3, CODE.n)) * 8).round() / 8
VALUES = quantize(LLR, CONFIG)
COLUMN = LLR.reshape(-1, 1)
NAMES = [f"llr{i}" for i in range(CODE.n)]


@pytest.fixture
def read(tmp_path):
    def load(content, code=CODE, **options):
        (path := tmp_path / "frames.dat").write_bytes(as_bytes(content))
        file = LlrFile(path, warn=load.warnings.append, **options)
        with naming_flags():
            return (file.words if options.get("quantized") else file.read)(code, CONFIG)

    load.warnings = []
    return load


def commas(text):
    return text.replace(".", ",")


FORMS = {
    "spaces": table(LLR),
    "tabs and CRLF": table(LLR, "\t").replace("\n", "\r\n"),
    "commas": table(LLR, ","),
    "commas and spaces": table(LLR, ", ").replace("\n", ",\n"),
    "semicolons": table(LLR, ";"),
    "decimal commas": commas(table(LLR, ";")),
    "decimal commas and spaces": commas(table(LLR)),
    "quoted decimal commas": table([[f'"{commas(str(v))}"' for v in row] for row in LLR], ","),
    "a value per line": table(COLUMN),
    "a decimal comma per line": "LLR dump\n" + commas(table(COLUMN)),
    "exponents": saved(np.savetxt, LLR),
    "Fortran": saved(np.savetxt, LLR).replace(b"e", b"D"),
    "titles, comments and blank lines": "Run 7, 2.5 dB\n\n# x\n" + table(LLR).replace("\n", "\n\n"),
    "a header": table([NAMES, *LLR], ","),
    "a header from the last column down": table([NAMES[::-1], *LLR[:, ::-1]], ","),
    "a data frame": table([["", *range(CODE.n)], *([i, *r] for i, r in enumerate(LLR))], ","),
    "labelled rows": table([["frame", *NAMES], *([f"f{i}", *r] for i, r in enumerate(LLR))], ";"),
    "a named column": table([["index", "LLR"], *enumerate(LLR.ravel())], ","),
    "lists": table([[row.tolist()] for row in LLR]),
    "typographic minus": table(LLR, "\u00a0").replace("-", "\u2212"),
    "a byte-order mark": table(LLR).encode("utf-8-sig"),
    "UTF-16": table(LLR).encode("utf-16"),
    "UTF-16 without a mark": table(LLR).encode("utf-16-be"),
    "a code page": f"Données\n{table(LLR)}".encode("cp1252"),
    "gzip": gzip.compress(table(LLR).encode()),
    "npy": saved(np.save, LLR),
    "npy, flat and big-endian": saved(np.save, LLR.ravel().astype(">f4")),
    "npy in Fortran order": saved(np.save, np.asfortranarray(LLR)),
    "npz": saved(np.savez, llr=LLR, sent=LLR < 0),
    "mat": saved(scipy.io.savemat, {"y": LLR, "snr": 2}),
    "mat, a frame per column": saved(scipy.io.savemat, {"LLR": LLR.T, "tx": LLR.T < 0}),
    "raw float32": LLR.astype("<f4").tobytes(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form, read):
    assert np.array_equal(read(FORMS[form]), LLR)
    assert len(read.warnings) == (form in ("raw float32", "mat, a frame per column"))


def test_quantized_values(read):
    values = VALUES.copy()
    values[0, :2] = -1, -2  # as bytes, the byte-order mark of UTF-16
    values[1, 0] = -32
    indexed = table([["index", "llr"], *enumerate(values.ravel())], ",")
    for content in (table(values, ","), indexed, values.astype("i1").tobytes()):
        assert np.array_equal(read(content, quantized=True), values)


@pytest.mark.parametrize(("kind", "dtype"), [("int16", "<i2"), ("float64", "<f8")])
def test_other_raw_types_must_be_named(kind, dtype, read):
    content = VALUES.astype(dtype).tobytes()
    with pytest.raises(InputError, match="--llr-format"):
        read(content)
    assert np.array_equal(read(content, quantized=True, format=kind), VALUES)


def with_value(value, values=LLR):
    rows = values.astype(object)
    rows[2, 5] = value
    return rows


def test_infinity_saturates(read):
    for text, value in (("inf", 31), ("-Infinity", -31), ("-∞", -31), ("1e999", 31)):
        assert quantize(read(table(with_value(text))), CONFIG)[2, 5] == value


@pytest.mark.parametrize(
    ("content", "quantized", "cause"),
    [
        (table(with_value("NaN")), False, "frame 2, position 5: nan is not a number"),
        (with_value(np.nan).astype("<f4").tobytes(), False, "frame 2, position 5: nan"),
        (table(with_value("1.2.3")), False, "line 3: frame 2, position 5: '1.2.3' is not a number"),
        (table(with_value("x").reshape(-1, 1)), False, "line 262: frame 2, position 5: 'x'"),
        (table(with_value(""), ","), False, "frame 2, position 5: it is empty"),
        (table(with_value("1,234.5"), ";"), False, "'1,234.5' is not a number"),
        (table(with_value("(3)").reshape(-1, 1)), False, "'.3.' is not a number"),
        ("#N/A," + table(LLR[:, 1:], ","), False, "line 1: frame 0, position 0: '#N/A'"),
        (table([LLR[0], LLR[1, :-1]]), False, "line 2: frame 1, position 127: it has 127 values"),
        (table(LLR.reshape(6, -1)), False, "frame 0, position 64: it has 64 values, not 128"),
        (table(COLUMN[:-3]), False, "frame 2, position 125: it has 125 values"),
        (commas(table(LLR, ",")), False, "decimal commas"),
        (table(with_value(32, VALUES)), True, "frame 2, position 5: 32 does not fit 6 bits"),
        (table(with_value(1.5, VALUES)), True, "frame 2, position 5: 1.5 is not a whole number"),
        (saved(np.save, LLR)[:-8], False, "truncated"),
        (saved(np.save, LLR * 1j), False, "not real numbers"),
        (saved(np.savez, a=LLR, b=LLR), False, "--llr-variable"),
        (LLR.astype("<f4").tobytes()[:-1], False, "middle of a float32"),
        ("llr\n", False, "holds no LLRs"),
    ],
    ids=lambda value: None if isinstance(value, str) and len(value) < 70 else "",
)
def test_faults_get_their_frame_and_position(content, quantized, cause, read, monkeypatch):
    monkeypatch.setattr(llr_file, "_BATCH_VALUES", CODE.n)
    with pytest.raises(InputError, match=f"frames.dat.*{cause}"):
        read(content, quantized=quantized)


def test_warnings_of_bits_and_of_saturation(read):
    read(table(LLR * 0))
    read(table((LLR < 0).astype(int)))
    read(table(LLR * 100))
    zeros, bits, saturation = read.warnings
    assert "every value is 0" in zeros
    assert "looks like bits" in bits
    assert "saturate 6 bits" in saturation


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (LLR / 100, {}, "every value rounds to 0.*--llr-gain"),
        (LLR / 40, {}, "9.% of the values round to 0.*--llr-gain"),
        (1 / (1 + np.exp(LLR)), {}, "no value is negative.*probabilities"),
        (VALUES // 2 + 16, {"quantized": True, "format": "text"}, "negative.*offset-binary"),
        (-np.abs(LLR), {"sign": "positive-is-1"}, "no value is positive"),
    ],
)
def test_frames_that_decode_as_all_zeros_get_their_cause(values, options, cause, read):
    for content in (table(values), saved(np.save, values))[: 1 if "format" in options else 2]:
        read.warnings.clear()
        read(content, **options)
        assert re.search(cause, read.warnings[0])


def test_unsent_columns_may_be_left_out(read):
    code = load_code("ccsds-128", puncture="96:128", shorten="0:32")
    values = read(table(VALUES[:, 32:96]), code, quantized=True)
    assert np.array_equal(
        values, np.hstack([VALUES[:, :32] * 0 + 31, VALUES[:, 32:96], VALUES[:, 96:] * 0])
    )
    assert np.array_equal(read(table(values.reshape(-1, 1)), code, quantized=True), values)
    with pytest.raises(InputError, match="both with the columns that are not sent"):
        read(table(COLUMN), code)


def test_a_long_file_is_not_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(llr_file, "_BATCH_VALUES", 16 * CODE.n)
    (path := tmp_path / "long.txt").write_text(table(LLR) * 1000)
    tracemalloc.start()
    with LlrFile(path).open(CODE, CONFIG) as frames:
        assert sum(map(len, frames.words())) == len(frames) == 3000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * CODE.n * 8 / 4
