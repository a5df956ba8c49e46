import numpy as np
import pytest
import scipy.io

from agsms import load_code
from agsms.codes.code import Code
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
    "fillers as -1": table(np.pad(BITS, [(0, 0), (0, 30)], constant_values=-1), ","),
    "fillers as -1, one per line": table(
        np.pad(BITS, [(0, 0), (0, 30)], constant_values=-1).reshape(-1, 1)
    ),
    "fillers as -1 in MATLAB": saved(
        scipy.io.savemat,
        {"cbs": np.pad(BITS.T, [(0, 30), (0, 0)], constant_values=-1).astype("i1")},
    ),
    "a C array": "const char msg[3][40] = {" + table(BITS, ",").replace("\n", ",\n") + "};",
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


def as_hex(bits):
    return [np.packbits(frame).tobytes().hex() for frame in bits]


@pytest.mark.parametrize(
    ("form", "content"),
    [
        ("hex", "\n".join(as_hex(BITS))),
        ("hex", "Messages\n" + "".join(f"0x{line.upper()}  // frame\n" for line in as_hex(BITS))),
        ("hex", np.packbits(BITS).tobytes().hex(" ")),
        ("hex", np.packbits(BITS).tobytes().hex("\n")),
        ("hex", "\n".join(as_hex(FILLED))),
        ("hex", f"uint8_t msg[] = {{{', '.join(map(hex, np.packbits(BITS)))}}};"),
        ("bytes", BITS.astype("u1").tobytes()),
        ("bytes", np.pad(BITS, [(0, 0), (0, 30)], constant_values=-1).astype("i1").tobytes()),
    ],
    ids=lambda value: value if len(value) < 6 else "",
)
def test_other_formats_are_read_with_their_flag_and_refused_without(form, content, tmp_path):
    (path := tmp_path / "bits").write_bytes(as_bytes(content))
    expected = agsms(*COMMAND, "-", stdin=STREAM).stdout
    assert agsms(*COMMAND, path, "--bits-format", form).stdout == expected
    assert f"--bits-format {form}" in refusal(*COMMAND, path)


def test_hexadecimal_frames_are_padded_at_their_end():
    command = ["encode", "--code", "nr-42-100", "--bits", "-", "--bits-format", "hex"]
    for digits in ("ffffffffffc", "ffffffffffc0"):
        assert agsms(*command, stdin=digits).stdout.startswith("1" * 42 + "0" * 8)
    assert "padding must come last" in agsms(*command, stdin="3ffffffffff", status=2).stderr


def test_fillers_of_a_code_that_is_not_shortened():
    command = ["encode", "--code", "nr-bg2-z2", "--bits", "-"]
    result = agsms(*command, stdin="1 0 " * 8 + "-1 " * 4)
    assert result.stdout == agsms(*command, stdin="10" * 8 + "0000").stdout
    assert "--shorten" in result.stderr
    assert "position 1: -1 marks a filler" in agsms(*command, stdin="1 -1 " * 10, status=2).stderr


@pytest.mark.parametrize("name", ["wifi-648-r12", "ccsds-128", "10gbase-t"])
def test_information_bits_last(name):
    usual = load_code(name)
    mirrored = Code.from_rows([[usual.n - 1 - c for c in row] for row in usual.rows], n=usual.n)
    bits = np.random.default_rng(1).integers(0, 2, (3, usual.k))
    codewords = mirrored.encoder_with(information="last").encode(bits)
    assert np.array_equal(codewords[:, ::-1], usual.encoder.encode(bits[:, ::-1]))
    assert not any(mirrored.syndrome(codeword).any() for codeword in codewords)


def test_information_bits_that_cannot_be_last_are_pointed_out(tmp_path):
    (path := tmp_path / "h").write_text("1 1 0 1\n1 1 1 0\n")
    result = agsms("encode", "--code", path, "--information", "last", "--bits", "-", stdin="10")
    assert (result.stdout, "columns 1,3" in result.stderr) == ("1100\n", True)
    assert "cannot be shortened" in refusal(*COMMAND, path, "--information", "last")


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
