"""A set and a study of ``nr-304-400`` from the release that gave it base graph 1."""

import shutil
from pathlib import Path

from agsms import load_code, read_failures, read_study, read_vectors, verify_vectors
from command_line import agsms, records, refusal

STORED = Path(__file__).parent / "data" / "nr_base_graph_1"
NAME = "nr-304-400"
HELD = load_code(NAME, base_graph=1).fingerprint


def test_the_name_now_has_another_matrix():
    assert load_code(NAME).fingerprint == load_code(NAME, base_graph=2).fingerprint != HELD


def test_the_set_opens_with_its_own_matrix():
    vectors = read_vectors(STORED / "set")
    assert vectors.code.fingerprint == HELD
    assert verify_vectors(STORED / "set", backend="reference").difference is None
    command = ["decode", "--code", NAME, "--llr", STORED / "set", "--backend", "reference"]
    assert records(*command)[0]["bits"] == "".join(map(str, vectors.load().bits[0]))
    assert "--base-graph 1 confirms" in agsms(*command).stderr
    assert "--base-graph" in refusal(*command, "--base-graph", 2)


def test_the_study_opens_and_resumes_with_its_own_matrix(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    assert read_study(folder).points
    assert read_failures(folder)[0].code.fingerprint == HELD
    before = (folder / "study.json").read_text()
    command = ["study", "--code", NAME, "--ebn0", 2, "--max-frames", 8, "--jobs", 1, "-o", folder]
    assert records(*command)[0]["frames"] == 8
    assert (folder / "study.json").read_text() == before
