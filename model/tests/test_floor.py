"""``agsms floor`` and ``study --floor``, as users meet them."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import agsms as library
from agsms import FloorStudy, InputError, Study, estimate_floor, load_code, run_study, sweep
from agsms.studies.floor.store import read_estimates
from agsms.studies.plots import curve_figure
from agsms.studies.statistics import rate_interval
from command_line import agsms, records, refusal
from support import long, reference_data

CODE = load_code("ccsds-128")
SETTINGS = {"grouping": "static", "llr_bits": 4, "frac_bits": 0, "max_iter": 8}
CONFIG = library.default_config(CODE, **SETTINGS)
DECODER = ["--code", CODE.name, *(f"--{k.replace('_', '-')}={v}" for k, v in SETTINGS.items())]
QUICK = [*DECODER, "--effort", 0.05, "--no-cures"]
DATA = Path(__file__).parent / "data"


def plan(**changes):
    return FloorStudy(CODE, CONFIG, **{"ebn0": [6.5], "effort": 0.05, "cures": False} | changes)


@pytest.fixture(scope="module")
def undisturbed():
    return estimate_floor(plan(), jobs=1)


def test_neither_the_workers_nor_the_other_points_change_an_estimate(undisturbed):
    assert estimate_floor(plan(ebn0=[3, 5.77, 6.5]), jobs=3).curve[6.5] == undisturbed.curve[6.5]
    assert estimate_floor(plan(seed=1)).curve[6.5].fer != undisturbed.curve[6.5].fer


def test_the_failing_frames_fail_and_show_the_patterns(undisturbed):
    (sent, llr), point = undisturbed.frames[6.5], undisturbed.curve[6.5]
    wrong = library.decode(CODE, llr, CONFIG, backend="reference").bits != sent
    assert point.fer < 1e-5
    assert wrong.any(axis=1).all() and sent.any(axis=1).all()
    assert not any(CODE.syndrome(word).any() for word in sent)
    assert np.unique(llr).size > 1000
    sets = [np.flatnonzero(row).tolist() for row in wrong]
    for pattern in (pattern for pattern in point.patterns if pattern.kind == "wrong bits"):
        example = wrong[sets.index(pattern.columns)]
        assert (pattern.a, pattern.b) == (example.sum(), CODE.syndrome(example).sum())
        assert pattern.degrees == CODE.column_degree[example].tolist()
        assert set(pattern.saturated) == {"llr", "msg"}
    assert point.patterns[0].kind == "wrong bits"


def test_a_folder_resumes_and_its_frames_become_vectors(tmp_path, undisturbed):
    folder, vectors = tmp_path / "floor", tmp_path / "vectors"
    text = agsms("floor", *QUICK, "--ebn0", 5.5, "-o", folder).stdout
    assert "by estimate" in text and "not counted" in text
    result = agsms("floor", *QUICK, "--ebn0", "5.5,6.5", "-o", folder, "--json")
    assert "at 5.5 dB" not in result.stderr
    first, last = map(json.loads, result.stdout.splitlines())
    assert last["fer"] == undisturbed.curve[6.5].fer
    assert first["fer_low"] < first["fer"] < first["fer_high"]
    assert {"lower_bound", "patterns"} <= set(first) and not {"frames", "frame_errors"} & set(first)
    assert (folder / "report.html").read_text().count("<img") == 2

    agsms("vectors", "export", "--study", folder, "--ebn0", 6.5, "--no-rtl", "-o", vectors)
    (batch,) = library.read_vectors(vectors).batches()
    assert len(batch.bits) == 128 and (batch.bits != batch.sent).any(axis=1).all()
    (llr,) = folder.glob("failures/*/6.5dB.txt")
    decoded = records(
        "decode", *DECODER[:2], "--config", llr.with_name("config.toml"), "--llr", llr
    )
    assert [frame["bits"] for frame in decoded] == ["".join(map(str, b)) for b in batch.bits[:16]]

    assert "another decoder" in refusal("floor", *QUICK, "--offset", 1, "-o", folder)
    assert "seed 0, not 1" in refusal("floor", *QUICK, "--seed", 1, "-o", folder)


@pytest.mark.parametrize("state", ["kept", "damaged"])
def test_an_interrupted_run_ends_as_an_undisturbed_one(tmp_path, monkeypatch, undisturbed, state):
    from agsms.studies.floor import estimator

    def interrupted(trial, before):
        if len(before.library.patterns.nodes):
            raise KeyboardInterrupt
        return visit(trial, before)

    visit = estimator.visit
    monkeypatch.setattr("agsms.studies.floor_study.write_floor_report", lambda *_: None)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(estimator, "visit", interrupted)
        estimate_floor(plan(), tmp_path)
    (file,) = tmp_path.glob("floor/*/state.npz")
    if state == "damaged":
        file.write_bytes(file.read_bytes()[:500])
    else:
        monkeypatch.setattr(estimator, "first_visit", None)
    assert estimate_floor(plan(), tmp_path).curve == undisturbed.curve


@long
def test_a_killed_run_resumes_on_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    flags = [*DECODER, "--effort", "0.5", "--target-fer", "1e-9", "--no-cures"]
    program = [sys.executable, "-c", "from agsms.cli.main import main; main()"]
    with subprocess.Popen([*program, "floor", *flags, "-o", tmp_path]) as process:
        while process.poll() is None and len([*tmp_path.glob("floor/*/*dB.npz")]) < 3:
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    study = plan(ebn0=(), target_fer=1e-9, effort=0.5)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=local, **local
    ) as cluster:
        resumed = estimate_floor(study, tmp_path, scheduler=cluster.scheduler_address)
    assert resumed.curve == estimate_floor(study, jobs=1).curve


@long
def test_a_wider_message_cures_the_floor_of_five_bits():
    code = load_code("wifi-648-r12")
    settings = {"group_cap": 27, "llr_bits": 5, "frac_bits": 0, "llr_gain": 1.69, "offset": 1}
    config = library.default_config(code, grouping="static", **settings)
    results = estimate_floor(FloorStudy(code, config, target_fer=1e-8, effort=0.3))
    assert 1e-8 > results.deepest.fer > 1e-10
    leading = results.deepest.patterns[0]
    assert set(leading.degrees) == {2} and leading.saturated["msg"] > 0.5
    gains = {tuple(cure.changes): cure.gain.value for cure in results.cures}
    assert gains["msg_bits",] > 4
    assert (gains["llr_bits",] or 0) < 1


@long
def test_known_counts_are_met():
    with reference_data("floor_points.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["code"] == "ccsds-128"]
    ebn0 = ",".join(row["ebn0"] for row in rows)
    flags = ["--code", "ccsds-128", *rows[0]["flags"].split(), "--ebn0", ebn0, "--no-cures"]
    for row, point in zip(rows, records("floor", *flags), strict=True):
        low, high = rate_interval(int(row["frame_errors"]), int(row["frames"]))
        assert low / 1.5 < point["fer"] < high * 1.5


@long
def test_a_point_that_is_far_too_deep_claims_nothing():
    (point,) = estimate_floor(plan(ebn0=[60])).curve.values()
    assert point.lower_bound and point.fer == 0 < point.fer_high < 1e-20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["floor", "--channel", "qam16"], "--channel bpsk and --channel hard, not qam16"),
        (["study", "--floor", "--channel", "qam64"], "not qam64"),
        (["floor", "--effort", "0"], "effort must be from"),
        (["floor", "--effort", "nan"], "effort must be from"),
        (["floor", "--target-fer", "0"], "target FER"),
        (["floor", "--seed", "-1"], "seed"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    assert message in refusal(*arguments, *DECODER)


@pytest.mark.filterwarnings("ignore::agsms.SlowDecodingWarning")
def test_a_rule_without_tables_is_refused():
    class SelfCorrected(library.Rule):
        def variable_to_check(self, extrinsic, previous):
            return np.where(extrinsic * previous < 0, 0, self.message(extrinsic))

    with pytest.raises(InputError, match="has no tables"):
        estimate_floor(FloorStudy(CODE, CONFIG.replace(rule=SelfCorrected)))


@long
def test_a_study_counts_what_it_can_and_estimates_the_rest(tmp_path):
    flags = [*DECODER, "--target-fer", 1e-7, "--max-frames", 2e5, "--effort", 0.1, "-o", tmp_path]
    found = records("study", *flags, "--min-errors", 20, "--no-latency", "--floor")
    counted, estimated, (summary,) = (
        [record for record in found if record["record"] == kind]
        for kind in ("point", "estimate", "decoder")
    )
    assert not any({"fer", "frames", "frame_errors"} & set(record) for record in estimated)
    assert estimated[0]["estimated_fer"] > 10 * counted[-1]["fer"] > 0
    assert estimated[-1]["estimated_fer"] < 1e-7
    assert summary["required_ebn0"] is None
    assert estimated[-2]["ebn0"] < summary["estimated_required_ebn0"] < estimated[-1]["ebn0"]
    saved = library.read_study(tmp_path, target_fer=1e-7)
    assert saved.estimates == estimated
    assert "by estimate" in (tmp_path / "report.html").read_text()
    floors = {saved.labels[decoder]: curve for decoder, curve in saved.floors.items()}
    hollow, solid = curve_figure(counted, "fer", "", floors).axes[0].lines[:2]
    assert list(hollow.get_ydata()) == [record["estimated_fer"] for record in estimated]
    assert hollow.get_markerfacecolor() == "white" != solid.get_markerfacecolor()
    assert {bool(point.stored) for point in library.read_failures(tmp_path)} == {True, False}
    assert "holds a study" in refusal("floor", *QUICK, "-o", tmp_path)


@long
def test_a_study_estimates_only_its_rare_points():
    study = Study(
        CODE, sweep(CODE, **SETTINGS), ebn0=[2, 6], max_frames=10**4, floor=True, effort=0.05
    )
    assert [record["ebn0"] for record in run_study(study).estimates] == [6]


def test_a_study_that_would_count_for_hours_suggests_the_floor(monkeypatch):
    monkeypatch.setattr("agsms.studies.study.walk", lambda *_, **__: {})
    assert "--floor estimates" in agsms("study", *DECODER, "--target-fer", 1e-9).stderr
    assert "--floor" not in agsms("study", *DECODER, "--target-fer", 1e-5).stderr


def test_a_folder_of_version_1_is_read():
    (curve,) = read_estimates(DATA / "floor-v1").curves.values()
    (failures,) = library.read_failures(DATA / "floor-v1")
    sent, llr = failures.frames()
    assert any(pattern.a for pattern in curve[failures.ebn0].patterns)
    assert (library.decode(failures.code, llr, failures.config).bits != sent).any(axis=1).all()


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("floor.json", lambda data: data[:200], "damaged"),
        ("floor.json", lambda data: data.replace(b'"version":1', b'"version":2'), "upgrade"),
        ("floor.json", lambda data: data.replace(b'"folder":"', b'"folder":"../'), "folder"),
        ("floor.json", lambda data: data.replace(b'"fer_low":', b'"fer_low":1'), "interval"),
        ("floor/*/*dB.npz", lambda data: data[:-40], "missing or damaged"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, file, damage, message):
    (path,) = shutil.copytree(DATA / "floor-v1", tmp_path / "floor").glob(file)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        library.read_failures(tmp_path / "floor")
