import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import agsms
from agsms import InputError, Study, ToolError, load_code, read_study, run_study, sweep
from agsms.files.output import Writer
from agsms.studies import runner, study
from agsms.studies.counts import read_counts
from support import long

CODE = load_code("ccsds-128")
FRAMES = 150_000


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Plots take longer than these studies do."""
    monkeypatch.setattr(study, "write_report", lambda *_: None)


def plan(**changes):
    settings = {"ebn0": [4], "min_errors": 0, "max_frames": FRAMES} | changes
    code = settings.pop("code", CODE)
    return Study(code, settings.pop("decoders", None) or sweep(code), **settings)


def counted(results):
    (curve,) = results.counts.curves.values()
    return {k: v for k, v in vars(curve[4]).items() if "seconds" not in k}


@pytest.fixture(scope="module")
def undisturbed():
    return counted(run_study(plan()))


def frames_saved(folder):
    points = read_study(folder).points if (folder / "study.json").exists() else []
    return sum(point["frames"] for point in points)


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_a_stopped_study_resumes_to_the_same_counts(tmp_path, stop):
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from agsms.cli.main import main; main()"
    )
    flags = "study --code ccsds-128 --ebn0 4 --min-errors 0 --max-frames 1e12 --jobs 1 -o"
    command = [sys.executable, "-c", program, *flags.split(), tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: frames_saved(tmp_path))
            with pytest.raises(InputError, match="another run is using"):
                run_study(plan(), tmp_path)
            process.send_signal(stop)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in errors
    longer = plan(max_frames=frames_saved(tmp_path) + 5000)
    assert counted(run_study(longer, tmp_path)) == counted(run_study(longer))


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, undisturbed):
    def fsync(_):
        if frames_saved(tmp_path) > 1000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(runner, "_SAVE_SECONDS", 0)
        full.setattr(os, "fsync", fsync)
        with pytest.raises(InputError, match="No space left"):
            run_study(plan(), tmp_path)
    assert 1000 < frames_saved(tmp_path) < FRAMES
    assert counted(run_study(plan(), tmp_path)) == undisturbed


def test_a_finished_study_simulates_nothing_more_and_may_grow(tmp_path):
    first = run_study(plan(max_frames=500), tmp_path).points
    decoders = sweep(CODE, offset=[0, 1])
    grown = run_study(plan(max_frames=500, decoders=decoders, ebn0=[3, 4]), tmp_path).points
    assert len(grown) == 4
    assert grown[1]["seconds"] == pytest.approx(first[0]["seconds"], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed 0, not 1"),
        ({"complexity": True}, "complexity False, not True"),
        ({"decoders": sweep(CODE, offset=1)}, r"another decoder \(offset 0\)"),
        ({"code": CODE.with_pattern(punctured=[127])}, "another code"),
        ({"code": load_code("ccsds-256")}, "another code"),
    ],
)
def test_another_configuration_is_refused(tmp_path, change, message):
    run_study(plan(max_frames=100), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.json")}
    with pytest.raises(InputError, match=message):
        run_study(plan(**change), tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.glob("*.json")}


@pytest.mark.parametrize("name", ["report.html", "study.json"])
def test_other_peoples_files_are_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        run_study(plan(), tmp_path)
    assert (tmp_path / name).read_text() == "{}"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: text.replace('"version":1', '"version":99'), "version 99"),
        (lambda text: text.replace('"frames":100', '"frames":"x"'), "damaged"),
        (lambda text: text.replace('"frames":100', '"frames":0'), "contradict"),
        (lambda text: json.dumps(json.loads(text) | {"decoders": []}), "damaged"),
    ],
)
def test_damaged_counts_are_refused(tmp_path, damage, message):
    run_study(plan(max_frames=100), tmp_path)
    file = tmp_path / "study.json"
    file.write_text(damage(file.read_text()))
    with pytest.raises(InputError, match=message):
        read_counts(tmp_path)


@long
def test_a_cluster_that_loses_a_worker_gives_the_same_counts(tmp_path, monkeypatch, undisturbed):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "_SAVE_SECONDS", 0)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    killed_at = []
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=local, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        workers = client.run(os.getpid)

        def kill_a_worker():
            wait_for(lambda: frames_saved(tmp_path) > 1000)
            os.kill(min(workers.values()), signal.SIGKILL)
            killed_at.append(frames_saved(tmp_path))

        killer = threading.Thread(target=kill_a_worker)
        killer.start()
        results = run_study(plan(), tmp_path, scheduler=cluster.scheduler_address)
        killer.join()
    assert killed_at[0] < FRAMES
    assert counted(results) == undisturbed


@long
def test_a_study_says_that_it_waits_and_refuses_a_worker_with_other_code(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("agsms.studies.workers._POLL_SECONDS", 0.05)
    other = shutil.copytree(Path(agsms.__file__).parent, tmp_path / "other" / "agsms")
    with (other / "studies" / "counts.py").open("a") as source:
        source.write("KEPT_FAILURES = 999\n")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    told, started = [], []

    def start_a_worker(message):
        told.append(message)
        command = ["-m", "distributed.cli.dask_worker", "--no-nanny", "--no-dashboard"]
        command += ["--host", "127.0.0.1", cluster.scheduler_address]
        environment = os.environ | {"PYTHONPATH": str(other.parent)}
        started.append(subprocess.Popen([sys.executable, *command], env=environment, cwd=tmp_path))

    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=local, **local) as cluster:
        execution = runner.Execution(scheduler=cluster.scheduler_address, tell=start_a_worker)
        try:
            with pytest.raises(ToolError, match="runs other agsms code"):
                study.execute_study(plan(), tmp_path / "study", execution, Writer(), lambda _: None)
        finally:
            for process in started:
                process.kill()
                process.wait()
    assert len(told) == 1
    assert told[0].startswith("Waiting for workers")
    assert frames_saved(tmp_path / "study") == 0


def test_a_wrong_scheduler_address_is_explained():
    pytest.importorskip("distributed")
    with pytest.raises(ToolError, match="cannot reach a Dask scheduler"):
        run_study(plan(), scheduler="nonsense://127.0.0.1")
