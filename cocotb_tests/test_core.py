"""Our whole decoder on Icarus and Verilator: every update, the outputs, and the cycle model."""

import numpy as np
import pytest

import agsms
import agsms_cosim
from agsms import Build, default_config, load_code
from agsms.channel.frames import noise_sigma
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.config.schedules import BUILT_STOPS
from agsms_cosim import Frame, Traffic, directed_suite
from agsms_cosim.bench.messages import Packet
from agsms_cosim.checking.scoring import ScoringRun
from agsms_cosim.coverage import bins
from agsms_cosim.coverage.corner_frames import CornerFrames
from agsms_cosim.frames import Numbered
from agsms_cosim.host.simulation import Simulation
from cosim_support import EVERY_PASS, noisy_frames, require
from support import circulant_code, long, ragged_code, reference_data

BOTH = ["icarus", "verilator"]
CORNERS = {
    bins.ALL_ZERO,
    bins.MOST_NEGATIVE,
    bins.LIMIT_FAILED,
    bins.STOP_AFTER,
    "posterior largest, positive",
}


def traced(code, *, lanes=0, per_beat=0, **settings):
    config = default_config(code, **settings)
    return Build(code, config, lanes=lanes, per_beat=per_beat, soft=True, trace=True)


# Most tests share these two builds, so that Verilator compiles each only once.
def narrow_build():
    """Fewer lanes than Z, and beats that straddle block columns and leave places unused."""
    return traced(circulant_code(3, z=6), lanes=2, per_beat=5, max_iter=4, scale=0.75, offset=1)


def method_one_build():
    return traced(ragged_code(2), grouping="I", threshold=2, max_iter=4, llr_bits=4, msg_bits=5)


def check(build, frames, simulator, traffic=None):
    return agsms_cosim.check(
        build.code, frames, design=build, simulator=require(simulator), traffic=traffic
    )


def random_settings(build, count, seed):
    """Frames that each have settings of their own."""
    rng = np.random.default_rng(seed)
    for frame in noisy_frames(build.code, build.config, count, seed=seed):
        config = build.config.replace(
            grouping=str(rng.choice([build.config.grouping] * 3 + ["static"])),
            threshold=rng.integers(1, build.code.max_column_degree + 2),
            group_cap=rng.choice([1, 2, 3, rng.integers(1, build.code.n), build.code.n]),
            static_iterations=rng.choice([0, 0, 1, 2]),
            max_iter=rng.integers(1, 5),
            stop=str(rng.choice(BUILT_STOPS)),
        )
        yield Frame(frame.llr, config, sent=frame.sent)


@pytest.mark.parametrize("make", [narrow_build, pytest.param(method_one_build, marks=long)])
def test_directed_suite_under_every_kind_of_traffic(make):
    build = make()
    suite = directed_suite(build.code, build.config, vary=RUN_TIME_SETTINGS)
    report = check(build, suite, "verilator", EVERY_PASS)
    hit = set(report.coverage.bins) - set(report.coverage.missed)
    assert hit >= CORNERS | {bins.STOP_CLEAN, bins.STOP_INSIDE, bins.SELECTED_CUT}
    assert report.frames == len(suite)


@pytest.mark.parametrize("make", [narrow_build, method_one_build])
@pytest.mark.parametrize(("simulator", "count"), [("icarus", 3), ("verilator", 16)])
def test_settings_that_change_with_every_frame(make, simulator, count):
    """On Icarus, this also checks that no output is X in any cycle after the reset."""
    report = check(make(), random_settings(make(), count, seed=count), simulator, EVERY_PASS)
    assert report.frames == count
    assert 0 < report.back_to_back_cycles < report.cycles / count


@pytest.mark.parametrize("stall", [0.05, 0.9])
def test_light_and_heavy_back_pressure(stall):
    build = narrow_build()
    frames = noisy_frames(build.code, build.config, 8, seed=5)
    assert check(build, frames, "verilator", Traffic(stall=stall, seed=1)).frames == 8


@pytest.mark.parametrize(
    "shape",
    [
        {"lanes": 4, "per_beat": 4},
        {"lanes": 4, "per_beat": 1, "grouping": "I", "group_cap": 1},
        {"lanes": 1, "per_beat": 24, "grouping": "static", "llr_bits": 10},
        {"lanes": 2, "per_beat": 7, "grouping": "I", "stop": "group"},
    ],
    ids=str,
)
def test_lanes_and_beats(shape):
    build = traced(circulant_code(1), max_iter=2, **shape)
    frames = noisy_frames(build.code, build.config, 2)
    assert check(build, frames, "icarus", EVERY_PASS).updates > 0


@long
def test_ports_of_more_than_2048_bits_on_verilator():
    build = traced(circulant_code(1, z=48), per_beat=288, max_iter=2)
    assert check(build, noisy_frames(build.code, build.config, 2), "verilator").frames == 2


def test_build_without_soft_or_trace_ports():
    code = circulant_code(2)
    build = Build(code, default_config(code, max_iter=3))
    report = check(build, noisy_frames(code, build.config, 4), "icarus", EVERY_PASS)
    assert (report.frames, report.updates) == (4, 0)


@pytest.mark.parametrize("simulator", BOTH)
def test_decode_gives_the_results_of_the_model(simulator):
    build = narrow_build()
    llr = np.random.default_rng(1).normal(3, 4, (3, build.code.n))
    results = agsms_cosim.decode(build.code, llr, design=build, simulator=require(simulator))
    assert results == agsms.decode(build.code, llr, build.config, backend="reference")


@pytest.mark.parametrize(("simulator", "step"), [("icarus", 37), ("verilator", 1)])
def test_frame_after_a_reset_at_any_cycle(simulator, step):
    """Two frames are under way, so the reset meets loading, decoding and unloading."""
    build = narrow_build()
    config = build.config.replace(max_iter=1, threshold=2)
    first, second = noisy_frames(build.code, config, 2, seed=3)
    with Simulation(build.code, config, build, require(simulator)) as simulation:
        run = ScoringRun(simulation, Traffic())
        cycles = run.judge_alone(Numbered(0, first)).observation.cycles
        for cycle in range(1, cycles + 10, step):
            simulation.submit([simulation.packet(first)] * 2, [config], reset_after=cycle)
            assert simulation.reply().fault is None
            assert run.judge_alone(Numbered(cycle, second)).difference is None


def test_tlast_on_every_beat():
    build = narrow_build()
    code, config = build.code, build.config
    (frame,) = noisy_frames(code, config, 1, seed=4)
    with Simulation(code, config, build, require("verilator")) as simulation:
        beats, settings = simulation.packet(frame)
        for length in range(1, 2 * len(beats) + 2):
            simulation.submit(
                [Packet((beats * 3)[:length], settings), simulation.packet(frame)], [config]
            )
            captures, fault = simulation.reply()
            assert fault is None
            received = np.where(np.arange(code.n) < length * build.per_beat, frame.llr, 0)
            expected = agsms.decode(
                code, [received, frame.llr], config, quantized=True, backend="reference"
            )
            seen = [simulation.codec.observe(capture) for capture in captures]
            assert [s.posterior.tolist() for s in seen] == expected.posterior.tolist()
            assert [s.framing_error for s in seen] == [length != len(beats), False]


def test_no_setting_hangs_the_core():
    build = method_one_build()
    (frame,) = noisy_frames(build.code, build.config, 1, sigma=2)
    rng = np.random.default_rng(0)
    longest = build.config.replace(max_iter=255)
    with Simulation(build.code, build.config, build, require("verilator")) as simulation:
        beats, ports = simulation.packet(frame)
        tops = {port: (1 << simulation.codec.widths[port]) - 1 for port in ports}
        extremes = [dict.fromkeys(ports, 0), tops]
        mixed = [{port: int(rng.choice([0, top])) for port, top in tops.items()} for _ in range(6)]
        for settings in extremes + mixed:
            simulation.submit([Packet(beats, settings)], [longest])
            (capture,), fault = simulation.reply()
            assert fault is None
            assert simulation.codec.observe(capture).iterations <= max(settings["cfg_max_iter"], 1)


def full_size_frames(code, config, ebn0):
    """Frames that converge, one that fails, and the corner inputs, at few iterations."""
    yield from noisy_frames(code, config, 3, sigma=noise_sigma(code, ebn0))
    yield from noisy_frames(code, config.replace(max_iter=2), 1, sigma=1.5)
    yield from noisy_frames(code, config.replace(max_iter=1, group_cap=1), 1)
    for word in (0, config.llr_max, -config.llr_max - 1):
        yield Frame(np.full(code.n, word), config.replace(max_iter=2))
    stimuli = CornerFrames(code, config.replace(max_iter=2), seed=0)
    yield stimuli.frame(stimuli.last_check_at_full_scale)


@pytest.mark.parametrize(
    ("name", "traffic"),
    [
        ("wifi-648-r12", Traffic(stall=0.3)),
        pytest.param("wifi-1944-r12", EVERY_PASS, marks=long),
        pytest.param("codes/504.504.3.504.alist", EVERY_PASS, marks=long),
    ],
)
def test_full_size_code_on_verilator(name, traffic):
    code = load_code(reference_data(name) if "/" in name else name)
    build = traced(code)
    report = check(build, full_size_frames(code, build.config, ebn0=3), "verilator", traffic)
    assert set(report.coverage.bins) - set(report.coverage.missed) >= CORNERS | {bins.LAST_CHECK}


@pytest.mark.parametrize("name", ["wifi-648-r12", pytest.param("wifi-1944-r12", marks=long)])
def test_full_size_frame_on_icarus(name):
    build = traced(load_code(name), max_iter=1)
    frames = noisy_frames(build.code, build.config, 1, sigma=0.5)
    assert check(build, frames, "icarus").updates == build.code.n
