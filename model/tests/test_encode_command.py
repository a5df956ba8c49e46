import numpy as np
import pytest
import scipy.io

from agsms import load_code
from command_line import agsms, records, refusal
from matrix_samples import as_bytes, saved, table

COMMAND = ["encode", "--code", "nr-40-100", "--bits"]
BITS = np.random.default_rng(5).integers(0, 2, (3, 40))
FILLED = np.pad(BITS, [(0, 0), (0, 30)])
STREAM = "".join(map(str, BITS.ravel()))

FILES = {
    "plain": table(BITS, ""),
    "spaced, with a title": "Test 1: information bits\n" + table(BITS),
    "spreadsheet": table([range(40), *BITS.astype(float)], ";").encode("utf-16"),
    "joined": STREAM,
    "a bit per line": "\n".join(STREAM),
    "wrapped as a stream": table([STREAM[i : i + 16]] for i in range(0, 120, 16)),
    "wrapped by frame": table(part for frame in BITS for part in (frame[:32], frame[32:])),
    "with fillers": table(FILLED, ""),
    "npy": saved(np.save, BITS.astype(bool)),
    "flat npy": saved(np.save, BITS.ravel()),
    "a frame per column": saved(scipy.io.savemat, {"msg": BITS.T.astype(float), "rate": 0.4}),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_form_of_the_bits_gives_the_same_codewords(kind, tmp_path):
    (path := tmp_path / "bits").write_bytes(as_bytes(FILES[kind]))
    codewords = np.array([list(map(int, line)) for line in agsms(*COMMAND, path).stdout.split()])
    assert np.array_equal(codewords[:, :70], FILLED)
    assert not any(load_code("nr-40-100").syndrome(codeword).any() for codeword in codewords)


def test_only_the_transmitted_bits(tmp_path):
    (path := tmp_path / "bits").write_text(FILES["plain"])
    whole, sent = records(*COMMAND, path), records(*COMMAND, path, "--transmitted")
    assert [record["frame"] for record in sent] == [0, 1, 2]
    assert [r["bits"] for r in sent] == [r["bits"][14:40] + r["bits"][70:144] for r in whole]


def test_an_output_file_is_replaced_only_if_it_is_ours(tmp_path):
    command = [*COMMAND, "-", "-o", output := tmp_path / "codewords"]
    agsms(*command, stdin=STREAM[:40])
    agsms(*command, stdin=STREAM)
    assert output.read_text() == agsms(*COMMAND, "-", stdin=STREAM).stdout
    output.write_text("mine")
    (path := tmp_path / "bits").write_text(STREAM)
    assert "--force" in refusal(*COMMAND, path, "-o", output)
    assert output.read_text() == "mine"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no bits"),
        (STREAM[:39], "39 bits are not whole frames of K = 40"),
        (table(BITS[:, :30], "") + STREAM[:30], "line 2: 30 bits, but a frame has K = 40"),
        (f"{STREAM[:39]}\n{STREAM[:41]}\n", "line 2: 41 bits"),
        (table(BITS * 2), "line 1: '2' is not 0 or 1"),
        ("xx" + table(BITS, ""), "line 1: 'xx"),
        (table(1 - FILLED, ""), "frame 0 has a 1 in a shortened column"),
        (saved(np.save, BITS - 1), "zeros and ones"),
        (saved(np.save, BITS.reshape(4, 30)), "neither side"),
        (bytes(range(256)), "binary data"),
    ],
    ids=lambda value: "" if len(value) > 38 else None,
)
def test_bad_bits_are_refused(content, cause, tmp_path):
    (path := tmp_path / "bits").write_bytes(as_bytes(content))
    assert cause in refusal(*COMMAND, path)


def test_codewords_are_not_taken_for_two_frames_each(tmp_path):
    (path := tmp_path / "bits").write_text(table(np.zeros((2, 128), int), ""))
    assert "like a codeword" in refusal("encode", "--code", "ccsds-128", "--bits", path)
