import shlex
from pathlib import Path

import numpy as np
import pytest

from agsms import default_config, load_code, read_vectors
from agsms.vectors.formats import FORMATS
from agsms_cosim import directed_suite
from command_line import agsms, records, refusal
from matrix_samples import H, table

GOLDEN = Path(__file__).parents[1] / "vectors"
RECIPES = [
    shlex.split(line)[1:]
    for line in (GOLDEN / "README.md").read_text().splitlines()
    if line.startswith("agsms ")
]
EXPORT = ["vectors", "export", "--code", "ccsds-128", "--no-rtl", "-o"]


def test_every_golden_set_has_its_command():
    folders = {path.name for path in GOLDEN.iterdir() if path.is_dir()}
    assert {Path(recipe[-1]).name for recipe in RECIPES} == folders != set()


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe[-1])
def test_a_golden_set_is_made_again_byte_for_byte(recipe, tmp_path):
    kept = GOLDEN.parent / recipe[-1]
    agsms(*recipe[:-1], tmp_path)
    made, golden = ({p.name: p.read_bytes() for p in d.iterdir()} for d in (tmp_path, kept))
    assert made.keys() == golden.keys()
    assert [name for name in golden if made[name] != golden[name]] == []
    assert records("vectors", "verify", kept, "--backend", "reference")[0]["match"]


def test_a_plain_export_stands_alone(tmp_path):
    (code := tmp_path / "h.txt").write_text(table(H))
    (written,) = records("vectors", "export", "--code", code, "-o", tmp_path / "set")
    wanted = {"manifest.json", "llr.mem", "bits.mem", "status.mem", "agsms_decoder.v", "Makefile"}
    assert wanted | {"agsms_tb.v", "agsms_selftest.v", "agsms.core", "README.md"} <= {
        *written["files"]
    }
    assert "OK" in agsms("vectors", "verify", tmp_path / "set").stdout


def test_formats_and_layout_flags(tmp_path):
    flags = ["--bus-width", 64, "--llr-sign", "positive-is-1", "--ebn0", "2:4:1", "--frames", 2]
    (every,) = records(*EXPORT, tmp_path, "--format", "all", *flags)
    vectors = read_vectors(tmp_path)
    assert (vectors.frames, vectors.bus.per_beat, vectors.bus.positive) == (6, 8, 1)
    assert records(*EXPORT, tmp_path, "--format", ",".join(FORMATS), *flags) == [every]
    assert "Did you mean 'coe'" in refusal(*EXPORT, tmp_path, "--format", "coee")


def test_captured_llrs(tmp_path):
    words = np.random.default_rng(6).integers(-32, 32, (2, 128))
    agsms(*EXPORT, tmp_path, "--llr", "-", "--quantized", stdin=table(words))
    stored = read_vectors(tmp_path).load()
    assert np.array_equal(stored.llr, words)
    assert stored.sent is None


def test_the_directed_suite(tmp_path, monkeypatch):
    monkeypatch.setattr("agsms_cosim.coverage.directed._GIVE_UP_GROUPS", 300)
    (path := tmp_path / "h.txt").write_text(table(H))
    agsms(
        "vectors", "export", "--code", path, "--suite", "directed", "--no-rtl", "-o", tmp_path / "s"
    )
    suite = directed_suite(code := load_code(H), default_config(code))
    assert np.array_equal(read_vectors(tmp_path / "s").load().llr, [frame.llr for frame in suite])


def test_a_study_s_failing_frames(tmp_path):
    study = ["study", "--code", "ccsds-128", "--offset", 1, "--ebn0", "2,3", "--max-frames", 200]
    agsms(*study, "--min-errors", 5, "--jobs", 1, "-o", tmp_path / "study")
    export = [
        "vectors",
        "export",
        "--study",
        tmp_path / "study",
        "--no-rtl",
        "-o",
        tmp_path / "set",
    ]
    agsms(*export, "--frames", 3)
    vectors = read_vectors(tmp_path / "set")
    stored = vectors.load()
    assert (vectors.frames, vectors.config.offset) == (6, 1)
    assert (stored.bits != stored.sent).any(axis=1).all()
    assert "--decoder" in refusal(*export, "--decoder", "other")
    assert "no frame failed" in refusal(*export, "--ebn0", 9)
    assert "--offset cannot be used with --study" in refusal(*export, "--offset", 0)


def test_verify_runs_a_rule_only_when_it_is_given(tmp_path):
    text = "import agsms\nclass R(agsms.Rule):\n    def correct(self, least):\n        return {}\n"
    (rule := tmp_path / "rule.py").write_text(text.format("least // 2"))
    (other := tmp_path / "other.py").write_text(text.format("least // 3"))
    agsms(*EXPORT, folder := tmp_path / "set", "--rule", rule, "--frames", 1, "--max-iter", 2)
    assert records("vectors", "verify", folder)[0]["match"]
    assert records("vectors", "verify", folder, "--rule", rule)[0]["match"]
    assert "MISMATCH" in agsms("vectors", "verify", folder, "--rule", other, status=1).stdout


def test_exit_statuses_of_check_and_verify(tmp_path):
    agsms(*EXPORT, folder := tmp_path / "set", "--per-beat", 32)
    check = ["vectors", "check", folder]
    assert "MATCH: 16 of" in agsms(*check, folder / "bits.mem").stdout
    inverted = bytes(~byte & 255 for byte in bytes.fromhex((folder / "bits.mem").read_text()))
    printed = agsms(*check, "-", stdin=inverted.hex("\n", 4), status=1).stdout
    assert "frame 0, bit 0" in printed
    assert "Likely cause: every bit is inverted" in printed
    (result,) = records(*check, "-", stdin=inverted.hex("\n", 4), status=1)
    assert (result["match"], result["frame"], result["bit"]) == (False, 0, 0)
    assert "No such file" in refusal(*check, tmp_path / "missing")
    (folder / "bits.mem").write_text("0\n")
    assert "bits.mem is truncated" in refusal("vectors", "verify", folder)
    assert "bits.mem is truncated" in refusal(*check, folder / "sent.mem")


def test_export_refuses_a_folder_with_other_files_and_bad_flags(tmp_path):
    assert "--ebn0 cannot be used with --suite" in refusal(
        *EXPORT, tmp_path, "--suite=directed", "--ebn0=2"
    )
    assert "--frames" in refusal(*EXPORT, tmp_path, "--frames", 0)
    assert "seed" in refusal(*EXPORT, tmp_path, "--seed", -1)
    (tmp_path / "thesis.tex").touch()
    assert "thesis.tex" in refusal(*EXPORT, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
