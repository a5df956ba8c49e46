"""Measure the fast back end beside PyPI's ldpc and NumPy, into docs/results/speed/.

    python model/benchmarks/speed.py [--mackay 504.504.3.504.alist]

It needs the ``benchmark`` extra, and takes about three minutes. Ratios on one core use processor
time, in rounds that take turns. The two-core figure uses the clock, so it is left out on a busy
machine; ``--two-cores`` adds it to the saved results later.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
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
from agsms.decoders.api import thread_count
from agsms.decoders.fast.decoder import FastDecoder
from agsms.errors import import_extra
from agsms.files.output import write_atomic
from agsms.studies.paper import is_stand_in, paper_code

RESULTS = Path(__file__).resolve().parents[2] / "docs" / "results"
WIFI = "wifi-1944-r12"

DVB = "dvbs2-normal-r12"

_EBN0 = 2.0
_ROUNDS = 9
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
    """The quantizer and the decoder, as a study runs them."""
    decoder = FastDecoder(
        code, default_config(code, **settings), settings.get("arithmetic", "fixed")
    )

    def decode_batch(llr: np.ndarray) -> Any:
        return decoder.run(decoder.load(llr)[0])

    def run(llr: np.ndarray) -> tuple[np.ndarray, float]:
        bits, total = np.empty(llr.shape, np.uint8), 0.0
        for start in range(0, len(llr), decoder.batch_size):
            rows = slice(start, start + decoder.batch_size)
            batch, seconds = _timed(decode_batch, llr[rows].astype(np.float32))
            bits[rows], total = batch.posterior < 0, total + seconds
        return bits, total

    return run


def _public(code: Code, **settings: Any) -> Contender:
    """`agsms.decode`, with its input checks and its 64-bit results."""
    config = default_config(code, **settings)

    def run(llr: np.ndarray) -> tuple[np.ndarray, float]:
        results, seconds = _timed(decode_frames, code, llr, config, jobs=1)
        return results.bits, seconds

    return run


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
            "times_ldpc": round(statistics.median(np.divide(peer, times)), 2),
            "times_ldpc_range": np.round(np.sort(np.divide(peer, times))[[0, -1]], 2).tolist(),
        }
        for decoder, times in seconds.items()
    ]


def _front_end(code: Code) -> dict[str, float]:
    """Microseconds a frame for information bits, encoding, noise and quantizing."""
    config, sigma, generator = (
        default_config(code),
        noise_sigma(code, _EBN0),
        np.random.default_rng(0),
    )
    channel, decoder = Channel(code, ebn0=_EBN0, seed=0), FastDecoder(code, config, "fixed")

    def compiled() -> None:
        for start in range(0, _FRAMES, decoder.batch_size):
            decoder.load(channel.padded_frames(start, decoder.batch_size).llr)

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
@click.option("--two-cores", is_flag=True, help="Measure only the two-core figure again.")
def main(mackay: Path | None, two_cores: bool) -> None:
    path = RESULTS / "speed" / f"{_processor()}.json"
    result = json.loads(path.read_text()) if two_cores else _measure(mackay)
    result["two_cores"] = _two_cores(load_code(WIFI))
    if two_cores and result["two_cores"] is None:
        raise click.ClickException("the machine is busy, so nothing was measured.")
    write_atomic(path, json.dumps(result, indent=1) + "\n")
    print("Saved. To update the page: python docs/scripts/pages.py speed.md")


def _measure(mackay: Path | None) -> dict[str, Any]:
    wifi, regular = load_code(WIFI), paper_code("mackay-1008", mackay)
    static = {"grouping": "static", "group_cap": wifi.z}
    layered = {"grouping": "layered", "offset": 1}
    decoders = _race(
        wifi,
        WIFI,
        {
            "AGSMS-II, 6 bits": _ours(wifi),
            # The README and the page's first table quote the rows "through `decode`".
            "AGSMS-II through `decode`": _public(wifi),
            "static, cap 81, 6 bits": _ours(wifi, **static),
            "static through `decode`": _public(wifi, **static),
            "sweep, 6 bits": _ours(wifi, grouping="sweep"),
            "layered, offset 1, 6 bits": _ours(wifi, **layered),
            "layered through `decode`": _public(wifi, **layered),
            "static, cap 81, 3 minima": _ours(wifi, **static, minima=3),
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
            "layered, offset 1, 6 bits": _ours(regular, **layered),
        },
    )
    dvb = load_code(DVB)
    decoders += _race(
        dvb,
        DVB,
        {
            "AGSMS-II, 6 bits": _ours(dvb),
            "static, cap 21600, 6 bits": _ours(dvb, grouping="static", group_cap=dvb.n // 3),
            "layered, offset 1, 6 bits": _ours(dvb, **layered),
        },
        rounds=3,
        frames=64,
    )
    return {
        "version": 2,
        "processor": f"{platform.machine()} ({_processor()})",
        "packages": {name: version(name) for name in ("ldpc", "numba", "numpy")},
        "decoders": decoders,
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
