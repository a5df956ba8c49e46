"""Whatever a file holds, a reader gives a result or an `InputError`."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from agsms import (
    InputError,
    LlrFile,
    Stimulus,
    check_capture,
    default_config,
    load_code,
    read_config,
    read_vectors,
    write_vectors,
)
from matrix_samples import BASES, WHOLE, H, N, Z, as_bytes, saved, table
from source_samples import SOURCES
from support import LONG_TESTS, thorough

seeded = settings(max_examples=500, derandomize=True, database=None, deadline=None)

CODE = load_code(H)
CONFIG = default_config(CODE)
LLR = np.linspace(-4, 4, 2 * N).round(1).reshape(2, N)

# A workbook holds the time at which it was saved, so it cannot be a seeded sample.
_SOURCE_TEXTS = [text for text in SOURCES.values() if isinstance(text, str)]
_NUMBERS = ["0", "1", "2", "3", "-1", "1e99", "nan", "inf", "0.5", "1+1", "999999", str(10**12)]
_MARKS = ["\n", " ", ",", ";", '"', "[", "]", "#", "-", "+", "=", ":", "*", "\0", "\ufeff", "²", ""]
_PIECES = st.sampled_from([*_NUMBERS, *_MARKS, "9" * 5000]).map(str.encode) | st.binary(max_size=4)


@st.composite
def damaged(draw, samples):
    """One of `samples` with a few pieces replaced, most often near its header."""
    data = as_bytes(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, 40) | st.integers(0, len(data)))
        length = draw(st.sampled_from([0, 1, 1, 2, 4, 30, 10**6]))
        data = data[:start] + draw(_PIECES) + data[start + length :]
    return data


def made_up():
    cells = st.lists(st.sampled_from([*_NUMBERS[:5] * 3, *_NUMBERS, "-"]), max_size=4)
    return st.lists(cells, max_size=12).map(table).map(str.encode)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz") / "set"
    return write_vectors(folder, Stimulus.of(CODE, CONFIG, LLR))


def ignore(_):
    pass


@thorough
@settings(seeded, max_examples=1500 if LONG_TESTS else 300)
@given(
    damaged([*WHOLE.values(), *BASES.values(), *_SOURCE_TEXTS]) | made_up(),
    st.sampled_from([None, None, Z]),
)
def test_parity_check_files(path, data, z):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        code = load_code(path, z=z, warn=ignore)
        assert 0 <= code.edge_node.min() <= code.edge_node.max() < code.n


_LLR_FILES = [
    table(LLR),
    table(LLR.reshape(-1, 1)),
    table([[f"llr{i}" for i in range(N)], *LLR], ";").replace(".", ","),
    table([["index", "llr"], *enumerate(LLR.ravel())], ","),
    saved(np.save, LLR),
    saved(np.savez, llr=LLR),
    LLR.astype("<f4").tobytes(),
    LLR.astype("i1").tobytes(),
    table(LLR.reshape(-1, 4)),
    "@0\n" + "1f 3e\n" * N,
    "fe01ff\n" * (N // 3),
    "memory_initialization_radix=10;\nmemory_initialization_vector=\n" + "-3,4,\n" * N,
    f"WIDTH=6;\nDEPTH={N};\nDATA_RADIX=HEX;\nCONTENT BEGIN\n0:1;\n[1..{N - 1:x}]:3f 2;\nEND;\n",
    "Sample in Buffer,llr[5:3],llr[2:0],llr_valid\n" + "0,7,1,1\n" * N,
    saved(scipy.io.savemat, {"rx": {"llr": LLR}}),
]


@seeded
@given(damaged(_LLR_FILES) | made_up(), st.booleans())
def test_llr_files(path, data, quantized):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        frames = LlrFile(path, quantized=quantized, warn=ignore).read(CODE, CONFIG)
        assert frames.shape[1] == N
        assert len(frames)
        assert not np.isnan(frames).any()


@seeded
@given(damaged([(Path(__file__).parent / "data/config_version1.toml").read_text()]))
def test_configuration_files(path, data):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        code = load_code("ccsds-128")
        read_config(path, code).check(code)


_CAPTURES = [
    "1f\n00\n0a\n" * 4,
    "00000000: 1f00 0a1f 000a  ......\n",
    "0000000 1f00 0a1f 000a\n0000006\n",
    "Sample in Buffer,tdata[7:0],tvalid\nRadix - UNSIGNED,HEX,HEX\n" + "0,1f,1\n1,00,0\n" * 6,
    "Groups:\nd[1..0] =, d[1], d[0], hex\n\nData:\n"
    + "time unit: s, d[1..0], d[1], d[0], \n1, 2, 1, 0, \n",
    "00000000: 1f0a0a1f     0a1f  ......\n",
    bytes(range(12)),
    "o_valid,o_data,scope_clk,\n1,8,1,\n" + "1, 00011111, 1, \n1, 00011111, 0, \n" * 3,
    "$scope module a $end\n$var wire 1 ! scope_clk $end\n$var wire 8 d data [7:0] $end\n"
    "$upscope $end\n$enddefinitions $end\n#0\n1!\nb11111 d\n#1\n0!\n#2\n1!\nbU d\n#3\n0!\n",
]


@seeded
@given(damaged(_CAPTURES), st.sampled_from(["bits", "status", "llr"]))
def test_captures_of_other_data_never_match(path, vectors, data, stream):
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        result, *_ = check_capture(vectors, path, stream=stream, warn=ignore)
        assert not result.match
        assert 0 <= result.word <= min(result.words, result.expected_words)
        assert result.frame == result.word // vectors.words_a_frame(stream)


@settings(seeded, max_examples=100)
@given(st.data(), st.sampled_from(["bits", "status", "llr"]))
def test_a_damaged_raw_capture_matches_only_if_it_is_unchanged(path, vectors, data, stream):
    whole = b"".join(map(bytes, vectors.streams[stream].read(vectors.directory)))
    content = data.draw(damaged([whole]) | st.just(whole))[: len(whole)] or b"?"
    path.write_bytes(content)
    (result,) = check_capture(vectors, path, stream=stream, format="raw")
    assert result.match == (content == whole)


@settings(seeded, max_examples=150)
@given(st.data())
def test_manifests(vectors, data):
    manifest = vectors.directory / "manifest.json"
    whole = manifest.read_bytes()
    manifest.write_bytes(data.draw(damaged([whole])))
    try:
        with contextlib.suppress(InputError):
            assert read_vectors(vectors.directory).config == CONFIG
    finally:
        manifest.write_bytes(whole)
