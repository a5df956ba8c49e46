"""Measure the fast back end beside PyPI's ldpc and NumPy, into docs/results/speed/.

    python model/benchmarks/speed.py [--mackay 504.504.3.504.alist] [--baseline REVISION]

It needs the ``benchmark`` extra, and takes about five minutes. Ratios on one core use processor
time, in rounds that take turns. The two-core figure uses the clock, so it is left out on a busy
machine; ``--two-cores`` adds it to the saved results later.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
import numpy as np
import scipy.sparse
from llvmlite import binding

from agsms import Code, Study, default_config, load_code, make_frames, quantize, run_study, sweep
from agsms import decode as decode_frames
from agsms.channel.frames import Channel, noise_sigma
from agsms.channel.quantizer import convert_rows
from agsms.decoders.api import thread_count
from agsms.decoders.fast.decoder import FastDecoder
from agsms.errors import import_extra
from agsms.files.output import write_atomic
from agsms.studies.paper import is_stand_in, paper_code

ROOT = Path(__file__).resolve().parents[2]
RESULTS = ROOT / "docs" / "results"
WIFI = "wifi-1944-r12"
DVB = "dvbs2-normal-r12"

_EBN0 = 2.0
_ROUNDS, _WORKER_ROUNDS = 9, 5
#: Frames per round. Every round has new ones, and all decoders see them.
_FRAMES = 512
#: The load average above which other work would take one of the two cores. This script adds one.
_BUSY = 1.5
#: The studies whose peak memory is measured: code, grouping and frames.
_MEMORY_RUNS = [
    (WIFI, "static", 50_000),
    (WIFI, "static", 500_000),
    (DVB, "II", 256),
    (DVB, "layered", 256),
    ("nr-bg1-z384", "II", 256),
    ("nr-bg1-z384", "layered", 256),
]

_LAYERED = {"grouping": "layered", "offset": 1}
_IN_BYTES = _LAYERED | {"app_bits": 8}
_STATIC = {"grouping": "static", "group_cap": 81}
#: What ``speed_worker.py`` runs for this version and for the baseline: code, settings and frames.
_USES: dict[str, tuple[str, dict[str, Any], int]] = {
    "layered, offset 1": (WIFI, _LAYERED, 65_536),
    "layered, offset 1, `app_bits` 8": (WIFI, _IN_BYTES, 65_536),
    "AGSMS-II": (WIFI, {}, 8192),
    "layered, offset 1, `app_bits` 8, ten iterations": (
        DVB,
        _IN_BYTES | {"stop": "never", "max_iter": 10},
        2048,
    ),
}
#: An offset of 1 for 5-bit messages, as a table, so that both decoders do the same work.
_OFFSET_AS_TABLE = "0=0/" + "/".join(f"{least}={least - 1}" for least in range(2, 16))

#: Runs on one round's LLRs, and returns its decisions and its processor time.
Contender = Callable[[np.ndarray], tuple[np.ndarray, float]]


def _timed(work: Callable[..., Any], *arguments: Any, **settings: Any) -> tuple[Any, float]:
    began = time.process_time()
    return work(*arguments, **settings), time.process_time() - began


def _ldpc(code: Code) -> Contender:
    """Serial min-sum. Only ``decode`` is timed, not the handing over of each frame's LLRs."""
    ones = np.ones(code.edges, np.uint8)
    decoder = import_extra("ldpc", extra="benchmark").BpDecoder(
        scipy.sparse.csr_matrix((ones, (code.edge_check, code.edge_node))),
        error_rate=0.1,
        max_iter=default_config(code).max_iter,
        bp_method="minimum_sum",
        ms_scaling_factor=1.0,
        schedule="serial",
        input_vector_type="received_vector",
    )

    def run(llr: np.ndarray) -> tuple[np.ndarray, float]:
        bits, total = np.empty(llr.shape, np.uint8), 0.0
        for row, frame in enumerate(llr):
            decoder.update_channel_probs(1 / (1 + np.exp(np.abs(frame))))
            bits[row], seconds = _timed(decoder.decode, (frame < 0).astype(np.uint8))
            total += seconds
        return bits, total

    return run


def _ours(code: Code, **settings: Any) -> Contender:
    """The quantizer and the decoder, in the buffers that a study uses."""
    decoder = FastDecoder(
        code, default_config(code, **settings), settings.get("arithmetic", "fixed")
    )

    def decode_batch(llr: np.ndarray) -> Any:
        values = decoder.input_buffer(len(llr))
        convert_rows(decoder.quantizer, llr, values)
        return decoder.run_in_buffer(values)

    def run(llr: np.ndarray) -> tuple[np.ndarray, float]:
        bits, total = np.empty(llr.shape, np.uint8), 0.0
        for start in range(0, len(llr), decoder.batch_size):
            rows = slice(start, start + decoder.batch_size)
            batch, seconds = _timed(decode_batch, llr[rows].astype(np.float32))
            bits[rows], total = batch.posterior[:, : code.n] < 0, total + seconds
        return bits, total

    return run


def _public(code: Code, **settings: Any) -> Contender:
    """`agsms.decode`, with its input checks and its 64-bit results."""
    config = default_config(code, **settings)

    def run(llr: np.ndarray) -> tuple[np.ndarray, float]:
        results, seconds = _timed(decode_frames, code, llr, config, jobs=1)
        return results.bits, seconds

    return run


def _ratio(theirs: list[float], ours: list[float]) -> list[float]:
    """How many times as fast `ours` is: the median over the rounds, the lowest and the highest."""
    return np.round(np.percentile(np.divide(theirs, ours), [50, 0, 100]), 2).tolist()


def _race(
    code: Code,
    name: str,
    contenders: dict[str, Contender],
    *,
    rounds: int = _ROUNDS,
    frames: int = _FRAMES,
) -> list[dict[str, Any]]:
    contenders = {"ldpc, serial min-sum": _ldpc(code), **contenders}
    seconds: dict[str, list[float]] = {decoder: [] for decoder in contenders}
    errors = dict.fromkeys(contenders, 0)
    for round_ in range(rounds):
        sent, llr = make_frames(code, ebn0=_EBN0, count=frames, start=round_ * frames)
        for decoder, run in contenders.items():
            run(llr[:1])
            bits, took = run(llr)
            seconds[decoder].append(took)
            errors[decoder] += int((bits != sent).any(axis=1).sum())
    peer = next(iter(seconds.values()))
    return [
        {
            "code": name,
            "decoder": decoder,
            "frames": rounds * frames,
            "frame_errors": errors[decoder],
            "frames_per_second": round(frames / statistics.median(times)),
            "times_ldpc": _ratio(peer, times),
        }
        for decoder, times in seconds.items()
    ]


@contextmanager
def _worker(model: Path) -> Iterator[Callable[..., float]]:
    """A process of its own that imports agsms from `model`, as a function that times a job."""
    command = [sys.executable, str(Path(__file__).with_name("speed_worker.py"))]
    environment = os.environ | {"PYTHONPATH": str(model)}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:

        def seconds(*request: Any) -> float:
            assert process.stdin
            assert process.stdout
            print(json.dumps(request), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise click.ClickException(f"the agsms in {model} cannot run {request}.")
            return float(answer)

        yield seconds


@contextmanager
def _checked_out(revision: str) -> Iterator[Path]:
    """The ``model`` folder of a git revision."""
    archive = subprocess.run(
        ["git", "archive", revision, "model"], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        raise click.BadParameter(archive.stderr.decode().strip(), param_hint="--baseline")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder) / "model"


def _in_turns(jobs: dict[Any, Callable[[], float]], rounds: int) -> dict[Any, list[float]]:
    times = [[job() for job in jobs.values()] for _ in range(rounds)]
    return dict(zip(jobs, np.transpose(times).tolist(), strict=True))


def _use(models: list[Path], code: str, settings: dict[str, Any], frames: int) -> dict[str, Any]:
    """The kernel alone, a study and `decode`, for this version and for any baseline after it."""
    jobs = ["kernel", "study"] + ["decode"] * (code == WIFI)
    counts = {"kernel": frames // 4, "study": frames, "decode": frames // 4}
    with ExitStack() as stack:
        # Each job has its own process, because it would change how the others' memory is allocated.
        workers = {
            (job, age): partial(
                stack.enter_context(_worker(model)), job, code, settings, counts[job]
            )
            for job in jobs
            for age, model in enumerate(models)
        }
        times = _in_turns(workers, _WORKER_ROUNDS)
    results = {}
    for job in jobs:
        ours = times[job, 0]
        results[job] = {
            "frames_per_second": round(1 / statistics.median(ours)),
            "of_kernel": _ratio(times["kernel", 0], ours),
        }
        if len(models) > 1:
            results[job]["times_baseline"] = _ratio(times[job, 1], ours)
            results[job]["of_baseline_kernel"] = _ratio(times["kernel", 1], ours)
    return results


def _table_shares() -> dict[str, list[float]]:
    """The kernels' speed with ``msg_table``, as a share of their speed with an offset."""
    schedules: dict[str, dict[str, Any]] = {
        "layered": {"grouping": "layered"},
        "layered, `app_bits` 8": {"grouping": "layered", "app_bits": 8},
        "static, cap 81": _STATIC,
        "sweep": {"grouping": "sweep"},
        "AGSMS-II": {},
    }
    corrections: list[dict[str, Any]] = [{"offset": 1}, {"msg_table": _OFFSET_AS_TABLE}]
    with _worker(ROOT / "model") as seconds:
        jobs = {
            (name, kind): partial(seconds, "kernel", WIFI, settings | {"llr_bits": 5} | more, 2048)
            for name, settings in schedules.items()
            for kind, more in enumerate(corrections)
        }
        times = _in_turns(jobs, _WORKER_ROUNDS)
    return {name: _ratio(times[name, 0], times[name, 1]) for name in schedules}


def _front_end(code: Code) -> dict[str, float]:
    """Microseconds a frame for information bits, encoding, noise and quantizing."""
    config, sigma, generator = (
        default_config(code),
        noise_sigma(code, _EBN0),
        np.random.default_rng(0),
    )
    channel, decoder = Channel(code, ebn0=_EBN0, seed=0), FastDecoder(code, config, "fixed")
    values = decoder.input_buffer(_FRAMES)
    codewords = np.zeros(values.shape, np.uint8)

    def compiled() -> None:
        channel.fill(0, decoder.quantizer, codewords, values)

    def numpy() -> None:
        sent = code.encoder.encode(generator.integers(0, 2, (_FRAMES, code.k), np.uint8))
        quantize(
            (1.0 - 2.0 * sent + sigma * generator.standard_normal(sent.shape)) * (2 / sigma**2),
            config,
        )

    rounds = [[_timed(work)[1] for work in (compiled, numpy)] for _ in range(_ROUNDS)]
    ours, theirs = np.median(rounds, axis=0) / _FRAMES * 1e6
    return {"compiled_us": round(ours, 2), "numpy_us": round(theirs, 2)}


def _two_cores(code: Code) -> float | None:
    """How many times quicker a study is with two jobs than with one; None on a busy machine."""
    if os.getloadavg()[0] > _BUSY + thread_count(None) - 2:
        return None
    study = Study(code, sweep(code), ebn0=[_EBN0], min_errors=0, max_frames=50_000)
    rounds = [
        [run_study(study, jobs=jobs).points[0]["seconds"] for jobs in (1, 2)] for _ in range(3)
    ]
    return round(statistics.median(one / two for one, two in rounds), 2)


def _peak_megabytes(code: str, grouping: str, frames: int) -> int:
    """The peak resident memory of ``agsms study`` in a process of its own, with one job."""
    arguments = (
        f"study --code {code} --grouping {grouping} --ebn0 3 --min-errors 0 "
        f"--max-frames {frames} --jobs 1"
    )
    program = (
        "import sys; from agsms.cli.main import main; main(sys.argv[1:], standalone_mode=False);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    command = [sys.executable, "-c", program, *arguments.split()]
    kilobytes = subprocess.run(command, check=True, capture_output=True).stdout.split()[-1]
    return round(int(kilobytes) * 1024 / 1e6)


def _processor() -> str:
    """The processor's type, and the one that ``NUMBA_CPU_NAME`` has the kernels compiled for."""
    host, target = binding.get_host_cpu_name(), os.environ.get("NUMBA_CPU_NAME")
    return f"{host}-as-{target}" if target else host


@click.command(help=__doc__)
@click.option("--mackay", type=click.Path(exists=True, path_type=Path), help="Else a stand-in.")
@click.option("--baseline", metavar="REVISION", help="A git revision to compare with.")
@click.option("--two-cores", is_flag=True, help="Measure only the two-core figure again.")
def main(mackay: Path | None, baseline: str | None, two_cores: bool) -> None:
    path = RESULTS / "speed" / f"{_processor()}.json"
    if two_cores:
        result = json.loads(path.read_text())
    else:
        with ExitStack() as stack:
            earlier = [stack.enter_context(_checked_out(baseline))] if baseline else []
            result = _measure(mackay, [ROOT / "model", *earlier]) | {"baseline": baseline}
    result["two_cores"] = _two_cores(load_code(WIFI))
    if two_cores and result["two_cores"] is None:
        raise click.ClickException("the machine is busy, so nothing was measured.")
    write_atomic(path, json.dumps(result, indent=1) + "\n")
    print("Saved. To update the page: python docs/scripts/pages.py speed.md")


def _measure(mackay: Path | None, models: list[Path]) -> dict[str, Any]:
    wifi, regular = load_code(WIFI), paper_code("mackay-1008", mackay)
    decoders = _race(
        wifi,
        WIFI,
        {
            "AGSMS-II, 6 bits": _ours(wifi),
            # The README and the page's first table quote the rows "through `decode`".
            "AGSMS-II through `decode`": _public(wifi),
            "static, cap 81, 6 bits": _ours(wifi, **_STATIC),
            "static through `decode`": _public(wifi, **_STATIC),
            "sweep, 6 bits": _ours(wifi, grouping="sweep"),
            "layered, offset 1, 6 bits": _ours(wifi, **_LAYERED),
            "layered through `decode`": _public(wifi, **_LAYERED),
            "layered, offset 1, 6 bits, `app_bits` 8": _ours(wifi, **_IN_BYTES),
            "static, cap 81, 3 minima": _ours(wifi, **_STATIC, minima=3),
            "AGSMS-I, 6 bits": _ours(wifi, grouping="I"),
            "AGSMS-II, float": _ours(wifi, arithmetic="float-ms"),
            "AGSBP-II, float": _ours(wifi, arithmetic="float-bp"),
            "layered sum-product, float": _ours(wifi, grouping="layered", arithmetic="float-bp"),
        },
    )
    load = os.getloadavg()[0]
    decoders += _race(
        regular,
        "mackay-1008" + " (stand-in)" * is_stand_in("mackay-1008", regular.fingerprint),
        {
            "AGSMS-II, 6 bits": _ours(regular),
            "static, cap 252, 6 bits": _ours(regular, grouping="static", group_cap=252),
            "layered, offset 1, 6 bits": _ours(regular, **_LAYERED),
        },
    )
    dvb = load_code(DVB)
    decoders += _race(
        dvb,
        DVB,
        {
            "AGSMS-II, 6 bits": _ours(dvb),
            "static, cap 21600, 6 bits": _ours(dvb, grouping="static", group_cap=dvb.n // 3),
            "layered, offset 1, 6 bits": _ours(dvb, **_LAYERED),
            "layered, offset 1, 6 bits, `app_bits` 8": _ours(dvb, **_IN_BYTES),
        },
        rounds=3,
        frames=64,
    )
    return {
        "version": 3,
        "processor": f"{platform.machine()} ({_processor()})",
        "packages": {name: version(name) for name in ("ldpc", "numba", "numpy")},
        "decoders": decoders,
        "uses": [
            {"code": use[0], "decoder": name, "jobs": _use(models, *use)}
            for name, use in _USES.items()
        ],
        "table_shares": _table_shares(),
        "front_end": _front_end(wifi),
        "cores": thread_count(None),
        "load_average": round(load, 1),
        "memory": [
            {
                "code": code,
                "grouping": grouping,
                "frames": frames,
                "megabytes": _peak_megabytes(code, grouping, frames),
            }
            for code, grouping, frames in _MEMORY_RUNS
        ],
    }


if __name__ == "__main__":
    main()
