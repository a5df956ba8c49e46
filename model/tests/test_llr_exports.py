"""Everything that a vector set holds reads back as an LLR file."""

import itertools
import shutil

import numpy as np
import pytest

from agsms import (
    Bus,
    InputError,
    LlrFile,
    Stimulus,
    default_config,
    load_code,
    make_frames,
    quantize,
    write_vectors,
)
from support import LONG_TESTS, thorough

CODE = load_code("ccsds-128")
CONFIG = default_config(CODE)
VALUES = quantize(make_frames(CODE, ebn0=5, count=3, seed=3).llr, CONFIG)
NOISE = np.random.default_rng(0).integers(-31, 32, VALUES.shape)

FILES = ["llr.mem", "llr.memb", "llr.coe", "llr.mif", "llr.bin", "vectors.npz", "vectors.mat"]
FILES += ["agsms_vectors.h", "agsms_vectors_pkg.vhd", "."]
EXPORTS = ["readmemb", "coe", "mif", "bin", "c", "vhdl", "npz", "mat"]
SHAPES = [
    {},
    {"per_beat": 1},
    {"per_beat": 1, "word_bits": 6},
    {"per_beat": 27},
    {"per_beat": 5, "word_bits": 6},
    {"per_beat": 3, "word_bits": 7, "width": 40},
    {"width": 64, "word_bits": 16},
    {"per_beat": 128, "word_bits": 32},
]
CODINGS = list(itertools.product(["low", "high"], ["twos-complement", "sign-magnitude"], [0, 1]))


def export(folder, values=VALUES, code=CODE, formats=EXPORTS, **bus):
    stimulus = Stimulus.of(code, CONFIG, values, quantized=True)
    return write_vectors(folder, stimulus, bus=Bus(**bus), formats=formats)


def read_back(path, code=CODE, **options):
    return LlrFile(path, warn=pytest.fail, **options).words(code, CONFIG)


@thorough
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_everything_exported_reads_back_in_every_layout(shape, tmp_path):
    # Noise, so that only the description of the layout can lead to the right values.
    values = NOISE[:2].copy()
    values[0, :3] = -32, 31, 0
    # By default each shape gets two opposite codings, so that every coding meets two shapes.
    turn = SHAPES.index(shape)
    codings = CODINGS if LONG_TESTS else [CODINGS[turn], CODINGS[~turn]]
    for first, format, positive in codings:
        vectors = export(tmp_path, values, first=first, format=format, positive=positive, **shape)
        expected = np.maximum(values, -31) if vectors.bus.symmetric else values
        for name in FILES:
            assert np.array_equal(read_back(tmp_path / name), expected), (name, vectors.bus)


def test_away_from_its_manifest_a_file_needs_its_layout(tmp_path):
    export(tmp_path / "set", per_beat=3, word_bits=7, width=40, first="high", positive=1)
    layout = {"per_beat": 3, "word_bits": 7, "lane_order": "high", "sign": "positive-is-1"}
    named = {"llr.memb": "binary", "llr.bin": "bin"}
    for name in FILES[:-1]:
        path = shutil.copy(tmp_path / "set" / name, tmp_path)
        options = {}
        if name.startswith("llr"):
            with pytest.raises(InputError, match=r"word_bits|lane_order|format"):
                LlrFile(path, warn=lambda message: None, format=named.get(name)).words(CODE, CONFIG)
            options = layout | {"format": named.get(name), "bus_width": 40}
        assert np.array_equal(read_back(path, **options), VALUES), name


def test_a_set_of_n_frames_is_not_transposed(tmp_path):
    square = np.resize(NOISE, (CODE.n, CODE.n))
    export(tmp_path, square, formats=["mat", "npz"])
    for name in ("vectors.mat", "vectors.npz"):
        assert np.array_equal(read_back(tmp_path / name, quantized=True), square)


def test_the_manifest_knows_a_file_by_its_content(tmp_path):
    export(tmp_path, formats=[], first="high", positive=1)
    text = (path := tmp_path / "llr.mem").read_bytes()
    (tmp_path / "copy").write_bytes(text)
    path.write_bytes(text.replace(b"\n", b"\r\n"))
    for name in ("copy", "llr.mem"):
        assert np.array_equal(read_back(tmp_path / name), VALUES)
    path.write_bytes(b"00" + text[2:])
    with pytest.warns(UserWarning, match="changed since its export"):
        assert LlrFile(path).words(CODE, CONFIG).ravel().tolist() == [0, *VALUES.ravel()[1:]]
    with pytest.raises(InputError, match="set's bits, not its LLRs"):
        read_back(tmp_path / "bits.mem")
    with pytest.raises(InputError, match=r"code ccsds-128.*with code"):
        read_back(tmp_path / "copy", load_code("ccsds-256"))
