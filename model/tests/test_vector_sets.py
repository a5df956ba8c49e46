import itertools
import json
import os
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from agsms import (
    Bus,
    Code,
    InputError,
    Stimulus,
    decode,
    default_config,
    load_code,
    make_frames,
    quantize,
    read_vectors,
    trace,
    verify_vectors,
    write_vectors,
)
from agsms.llr import file as llr_file
from agsms.vectors.formats import FORMATS
from agsms.vectors.manifest import file_record

CODE = load_code("ccsds-128")
CONFIG = default_config(CODE, max_iter=4)
NOISY = Stimulus.noisy(CODE, CONFIG, ebn0=[1, 5], frames=2, seed=3)


def words(folder, name):
    return [int(line, 16) for line in (folder / f"{name}.mem").read_text().splitlines()]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vectors") / "set"
    write_vectors(folder, NOISY, soft=True, trace=True)
    return folder


@pytest.fixture
def copy(written, tmp_path):
    return Path(shutil.copytree(written, tmp_path / "a set"))


def test_a_set_reads_back_to_its_frames_and_the_reference_s_results(written):
    vectors = read_vectors(written)
    assert (vectors.code.fingerprint, vectors.config) == (CODE.fingerprint, CONFIG)
    stored = vectors.load()
    sent, llr = make_frames(CODE, ebn0=5, count=2, seed=3, start=2)
    assert np.array_equal(stored.llr[2:], quantize(llr, CONFIG))
    assert np.array_equal(stored.sent[2:], sent)
    results = decode(CODE, stored.llr, CONFIG, quantized=True, backend="reference")
    assert set(results.converged) == {True, False}
    assert np.array_equal(stored.bits, results.bits)
    assert np.array_equal(stored.posterior, results.posterior)
    status = [r.iterations + 256 * r.converged + 1024 * r.groups for r in results]
    assert words(written, "status") == status
    assert verify_vectors(written).difference is None


def test_the_trace_has_every_update(written):
    expected = [
        frame << 96 | s.group << 64 | s.iteration << 56 | (s.kind == "selected") << 52
        | node << 32 | value % 2**32
        for frame, llr in enumerate(read_vectors(written).load().llr)
        for s in trace(CODE, llr, CONFIG, quantized=True).steps
        for node, value in zip(s.members.tolist(), s.posterior.tolist(), strict=True)
    ]  # fmt: skip
    assert words(written, "trace") == expected


def test_the_tables_rebuild_the_code(written):
    starts, columns, shifts = (
        words(written, n) for n in ("row_start", "block_column", "block_shift")
    )
    blocks = [
        (row, columns[block], shifts[block])
        for row, span in enumerate(itertools.pairwise(starts))
        for block in range(*span)
    ]
    assert Code.from_blocks(blocks, rows=4, columns=8, z=16).fingerprint == CODE.fingerprint
    assert words(written, "column_degree") == [5] * 4 + [3] * 4
    assert words(written, "omega")[3 * 6 : 4 * 6] == [0, 1, 3, 5, 0, 0]


@pytest.mark.parametrize(
    ("bus", "first_word"),
    [
        (Bus(per_beat=4), "e000fe01"),
        (Bus(width=32, first="high"), "01fe00e0"),
        (Bus(width=32, format="sign-magnitude"), "9f008201"),
        (Bus(width=32, positive=1), "1f0002ff"),
        (Bus(width=28, word_bits=6), f"{0b100000_000000_111110_000001:07x}"),
        (Bus(width=32, word_bits=16), "fffe0001"),
        (Bus(width=32, per_beat=3), "0000fe01"),
    ],
)
def test_word_layouts(bus, first_word, tmp_path):
    llr = np.resize([1, -2, 0, -32], CODE.n)
    write_vectors(tmp_path, Stimulus.of(CODE, CONFIG, llr, quantized=True), bus=bus, soft=True)
    assert (tmp_path / "llr.mem").read_text().split()[0] == first_word
    assert np.array_equal(read_vectors(tmp_path).load().llr[0].clip(-31), llr.clip(-31))
    assert verify_vectors(tmp_path).difference is None


@pytest.mark.parametrize(
    ("bus", "cause"),
    [
        (Bus(word_bits=5), "from 6 to 32"),
        (Bus(width=4), "bus width"),
        (Bus(width=32, per_beat=5), "do not fit"),
        (Bus(first="hihg"), "Did you mean 'high'"),
    ],
)
def test_impossible_buses(bus, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        write_vectors(tmp_path, NOISY, bus=bus)


def test_unsent_columns(tmp_path):
    code = load_code("ccsds-128", puncture="120:128", shorten="0:8")
    write_vectors(tmp_path, Stimulus.noisy(code, CONFIG, ebn0=3, frames=3))
    vectors = read_vectors(tmp_path)
    stored = vectors.load()
    assert vectors.code.rate == 56 / 112
    assert (set(stored.llr[:, :8].flat), set(stored.llr[:, 120:].flat)) == ({31}, {0})
    assert not stored.sent[:, :8].any()


def test_the_bytes_depend_on_the_seed_and_not_on_the_batches(tmp_path, monkeypatch):
    write_vectors(tmp_path / "a", NOISY, formats=list(FORMATS))
    monkeypatch.setattr(llr_file, "_BATCH_VALUES", CODE.n)
    write_vectors(tmp_path / "b", NOISY, formats=list(FORMATS))
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_memory_does_not_grow_with_the_frames(tmp_path, monkeypatch, written):
    monkeypatch.setattr(llr_file, "_BATCH_VALUES", 100 * CODE.n)
    monkeypatch.setattr("agsms.vectors.layout._BLOCK_BYTES", 4096)
    peaks = []
    for frames in (300, 3000):
        tracemalloc.start()
        stimulus = Stimulus.noisy(CODE, CONFIG, ebn0=6, frames=frames)
        write_vectors(tmp_path, stimulus, bus=Bus(per_beat=128), formats=["coe", "npz", "mat"])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2700 * CODE.n  # under a byte for each further LLR


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("bits.mem", lambda data: data.replace(b"0", b"1", 1), "bits.mem is damaged"),
        ("llr.mem", lambda data: data[:-3], "llr.mem is truncated"),
        ("omega.mem", lambda data: data.replace(b"\n", b"\r\n"), "omega.mem .*CRLF"),
        ("status.mem", None, "status.mem is missing"),
        ("manifest.json", None, "has no manifest.json"),
        ("manifest.json", lambda data: data[:500], "damaged or truncated"),
        ("manifest.json", lambda data: b"[]", "not the manifest"),
        (
            "manifest.json",
            lambda data: data.replace(b'"offset": 0', b'"offset": 1'),
            "own checksum",
        ),
        ("manifest.json", lambda data: data.replace(b'"version": 1', b'"version": 99'), "newer"),
        ("manifest.json", lambda data: data.replace(b'"sent.mem"', b'"../x"'), "not the name"),
        ("manifest.json", lambda data: data.replace(b'"sent.mem"', b'"x"'), "no checksum for sent"),
    ],
)
def test_damage_is_named(name, damage, cause, copy):
    data = (copy / name).read_bytes()
    (copy / name).unlink()
    if damage:
        (copy / name).write_bytes(damage(data))
    with pytest.raises(InputError, match=cause):
        verify_vectors(copy)


@pytest.mark.parametrize(
    ("name", "line", "difference"),
    [
        ("bits", 130, "frame 1, bit 2: set"),
        ("posterior", 5, "frame 0, posterior 5: set"),
        ("status", 0, "frame 0, iterations: set 3, model 2"),
        ("trace", 3, "frame 0: trace.mem has other updates"),
        ("omega", 0, "omega.mem, word 0: set 1, model 0"),
    ],
)
def test_a_set_that_another_model_made_is_caught(name, line, difference, copy):
    path = copy / f"{name}.mem"
    lines = path.read_text().splitlines()
    lines[line] = f"{int(lines[line], 16) ^ 1:0{len(lines[line])}x}"
    path.write_text("\n".join(lines) + "\n")
    edit_manifest(copy, lambda manifest: manifest["files"].update({path.name: file_record(path)}))
    assert verify_vectors(copy).difference.startswith(difference)


def test_an_earlier_set_is_replaced_whole(copy):
    (copy / "bits.mem").unlink()
    write_vectors(copy, NOISY)
    assert "trace.mem" not in contents(copy)
    assert verify_vectors(copy).difference is None
    assert list(copy.parent.iterdir()) == [copy]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("notes.txt", "notes.txt"),
        ("agsms_params.vh", "was edited"),
        ("bits.mem", "was edited.*force=True"),
        ("manifest.json", "not part"),
    ],
)
def test_a_folder_with_anyone_s_work_is_refused(name, cause, copy):
    (copy / name).write_text("mine")
    before = contents(copy)
    with pytest.raises(InputError, match=cause):
        write_vectors(copy, NOISY)
    assert contents(copy) == before


def test_force_mends_a_set_and_keeps_other_files(copy):
    for name in ("bits.mem", "notes.txt"):
        (copy / name).write_text("mine")
    write_vectors(copy, NOISY, force=True)
    assert verify_vectors(copy).difference is None
    assert contents(copy)["notes.txt"] == b"mine"
    assert "trace.mem" not in contents(copy)
    (copy / "llr.mem").unlink()
    os.mkfifo(copy / "llr.mem")
    with pytest.raises(InputError, match="never replaced"):
        write_vectors(copy, NOISY, force=True)
    assert (copy / "llr.mem").is_fifo()


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_export_changes_nothing(error, inside, copy, monkeypatch):
    def fail(_):
        raise error

    monkeypatch.chdir(copy if inside else copy.parent)
    before = contents(copy)
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_vectors(copy, NOISY, more_files=fail)
    assert contents(copy) == before
    assert list(copy.parent.iterdir()) == [copy]


def test_the_current_folder_stays_itself_and_a_killed_run_is_swept_up(copy, monkeypatch):
    (stale := copy / ".agsms-partial-a set-x" / "new").mkdir(parents=True)
    (stale.parent / "lock").touch()
    monkeypatch.chdir(copy)
    written = write_vectors(".", NOISY)
    assert sorted(contents(Path.cwd())) == sorted(["manifest.json", *written.files])
