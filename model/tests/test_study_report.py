"""What a study tells: its answer first, every saved point, and a gain that suits each width."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import agsms
from agsms import Study, load_code, read_study, run_study, sweep
from agsms.studies.notes import study_notes
from agsms.studies.plots import loss_figure
from command_line import agsms as run
from command_line import records, refusal

CODE = load_code("ccsds-128")
DATA = Path(__file__).parent / "data"
WIDTHS = "study --code ccsds-128 --llr-bits 3,6 --llr-gain auto --loss --target-fer 0.02"


@pytest.fixture(scope="module")
def widths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("widths")
    return folder, run(*WIDTHS.split(), "-o", folder)


def test_the_answer_comes_first(widths):
    folder, printed = widths
    lines = printed.stdout.strip().splitlines()
    assert lines[0].startswith("On ccsds-128 at FER 0.02, fixed point loses ")
    assert len(printed.output.splitlines()) < 20
    page = (folder / "report.html").read_text()
    places = [
        page.index(t) for t in (lines[0], "loss to floating point", 'alt="loss"', "<details>")
    ]
    assert places == sorted(places)
    decoders = read_study(folder, target_fer=0.02).decoders
    drawn = loss_figure(decoders, "").axes[0].lines[0].get_xydata().tolist()
    assert drawn == [[3, decoders[0]["twin_loss"]], [6, decoders[1]["twin_loss"]]]


def test_the_chosen_gain_beats_the_default_and_comes_from_other_noise(widths):
    folder, _ = widths
    chosen = read_study(folder, target_fer=0.02).decoders[0]
    plain = run_study(Study(CODE, sweep(CODE, llr_bits=3), target_fer=0.02))
    assert chosen["config"]["llr_gain"] < 0.6
    assert chosen["required_ebn0_high"] < plain.decoders[0]["required_ebn0_low"]
    assert any("LLRs saturate" in note and "llr_gain='auto'" in note for note in study_notes(plain))
    assert not any("saturate" in note for note in study_notes(read_study(folder)))
    assert read_study(folder / "gain-search").counts.conditions.seed == 2**32


def test_a_new_point_keeps_the_gains_the_earlier_points_and_any_edit(widths, tmp_path):
    folder = shutil.copytree(widths[0], tmp_path / "study")
    command = [*WIDTHS.split()[:-1], 0.2, "--ebn0", 0.77, "-o", folder]

    def points():
        with (folder / "points.csv").open() as table:
            return {(row["decoder"], row["ebn0"]) for row in csv.DictReader(table)}

    before = points()
    with (folder / "points.csv").open("a") as table:
        table.write("my note\n")
    assert "points.csv: was edited" in refusal(*command)
    run(*command, "--force")
    assert points() == before | {(decoder, "0.77") for decoder, _ in before}
    assert all(
        f"<td>{float(e):.2f}</td>" in (folder / "report.html").read_text() for _, e in points()
    )


def test_a_coarse_lsb_is_warned_of():
    results = run_study(Study(CODE, sweep(CODE, frac_bits=-3), ebn0=[2], max_frames=50))
    assert any("an LSB of 8 rounds most LLRs to 0" in note for note in study_notes(results))


@pytest.mark.parametrize("arithmetic", ["fixed", "float-bp"])
@pytest.mark.parametrize("grouping", ["II", "sweep", "layered"])
def test_edge_updates_are_those_of_the_trace(grouping, arithmetic):
    (decoder,) = sweep(CODE, grouping=grouping, arithmetic=arithmetic, stop="group")
    (point,) = run_study(Study(CODE, [decoder], ebn0=[5], max_frames=10, latency=False)).points
    traces = [
        agsms.trace(CODE, llr, decoder.config, arithmetic=arithmetic)
        for llr in agsms.make_frames(CODE, ebn0=5, count=10).llr
    ]
    assert point["mean_edge_updates"] == np.mean(
        [sum(s.edges.size for s in t.steps) for t in traces]
    )


def test_a_study_of_version_2_is_read_and_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr("agsms.studies.study.write_report", lambda *_: None)
    shutil.copy(DATA / "study-v2.json", tmp_path / "study.json")
    assert json.loads((tmp_path / "study.json").read_text())["version"] == 2
    (saved,) = read_study(tmp_path).points
    assert (saved["frames"], saved["config"]["app_bits"]) == (64, 7)
    flags = "--code ccsds-128 --grouping layered --app-bits 7 --channel qam16 --ebn0 5"
    command = ["study", *flags.split(), "--min-errors", 0, "--max-frames", 200]
    (resumed,), (fresh,) = records(*command, "-o", tmp_path), records(*command)
    assert {key for key in fresh if fresh[key] != resumed[key]} == {"seconds", "decode_seconds"}
