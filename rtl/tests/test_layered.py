"""Small row-layered cores of every shape, against the model and the cycle model."""

import dataclasses
import os

import numpy as np
import pytest

import agsms
from agsms import Build, Code, InputError, default_config, load_code
from agsms.cycles import predict_cycles, worst_case_cycles
from agsms.hardware.layered_cycles import layered_cycles
from agsms_rtl.lib.rotator import Rotator
from command_line import records, refusal
from cores import expected, layered_core, random_frames, random_layered_core
from pin_bench import PinBench, as_in_an_asic
from simulation import pack, simulate, unpack
from support import LONG_TESTS, circulant_code, require_tool, thorough

BUILDS = int(os.environ.get("AGSMS_RANDOM_BUILDS", 12 if LONG_TESTS else 1))


@thorough
@pytest.mark.parametrize("seed", range(BUILDS))
def test_random_core(seed, tmp_path):
    require_tool("iverilog", "iverilog")
    core = random_layered_core(seed)
    bench = PinBench(core, tmp_path, edit=as_in_an_asic, timeout=20_000)
    frames = list(random_frames(core, 4 * core.frames_in_flight + 2, seed))

    for (build, llr), seen in zip(frames[:4], bench.run(frames[:4]), strict=True):
        model = expected(build, llr)
        assert seen.matches(model.result)
        assert seen.cycles == predict_cycles(build, model) <= worst_case_cycles(build)

    traffic = {"stall": 0.3 * (seed % 2), "misuse": seed % 4 > 0, "reset_at": 150 + 7 * seed}
    received = bench.run(frames, in_flight=True, **traffic)
    for (build, _), seen in zip(frames, received, strict=True):
        assert seen.matches(expected(build, seen.llr).result)
    assert received[1].first_cycle < received[0].last_cycle


def test_the_worst_case_is_met_exactly_and_stop_group_acts_as_iteration(tmp_path):
    """The code is one long row, whose test takes longer than its next iteration's reads."""
    require_tool("iverilog", "iverilog")
    code = Code.from_blocks([(0, c, c % 2) for c in range(5)], rows=1, columns=5, z=2)
    config = default_config(code, grouping="layered", llr_bits=3, max_iter=255, stop="never")
    slow, llr = Build(code, config, lanes=1, per_beat=code.n), np.arange(code.n) % 4
    group, iteration = (slow.for_code(0, config.replace(stop=s)) for s in ("group", "iteration"))
    longest, clean = PinBench(slow, tmp_path).run([(slow, llr), (group, llr)])
    assert longest.matches(expected(slow, llr).result)
    assert longest.cycles == worst_case_cycles(slow)
    assert clean.matches(expected(iteration, llr).result) and clean.result.iterations == 1
    assert clean.cycles == predict_cycles(iteration, expected(iteration, llr))


@pytest.mark.parametrize("left", [False, True])
@pytest.mark.parametrize("sizes", [[1, 4, 7], [2, 3, 5, 6, 8]], ids=["wrapped", "two shifters"])
def test_a_rotator_at_every_size_and_amount(sizes, left):
    dut = Rotator(sizes=sizes, bits=4, latency=2, left=left, masked=True)
    values = list(range(1, sizes[-1] + 1))
    cases = [(index, amount) for index, size in enumerate(sizes) for amount in range(size + 1)]
    outputs = []

    async def bench(ctx):
        ctx.set(dut.i, pack(values, 4))
        for index, amount in [*cases, *cases[: dut.latency]]:
            ctx.set(dut.size, index)
            ctx.set(dut.amount, amount)
            await ctx.tick()
            outputs.append(unpack(ctx.get(dut.o), 4, len(values), signed=False))

    simulate(dut, bench)
    for (index, amount), seen in zip(cases, outputs[dut.latency :], strict=True):
        moved = np.roll(values[: sizes[index]], amount if left else -amount).tolist()
        assert seen == moved + [0] * (len(values) - len(moved))


def test_each_code_uses_the_largest_divisor_of_its_z_that_fits():
    assert (layered_core().lanes, layered_core().per_beat) == (27, 27)
    assert [each.code_lanes for each in layered_core(lanes=81).each_code()[::4]] == [27, 54, 81]
    core = layered_core("nr-bg2-z7,nr-bg2-z208,nr-bg2-z384", lanes=32)
    assert [(each.code_lanes, each.lane_stride) for each in core.each_code()] == [
        (7, 1),
        (26, 8),
        (32, 12),
    ]
    assert core.per_beat == 32
    with pytest.raises(InputError, match="no common factor, so give lanes"):
        dataclasses.replace(core, lanes=0, per_beat=0)


@pytest.mark.parametrize(
    "flags", ["--stop group", "--stop on-the-fly", "--c2v-bits 4", "--stop-delay 1"]
)
def test_what_the_core_does_not_build_is_refused_by_name(flags, tmp_path):
    told = refusal("rtl", "--grouping", "layered", *flags.split(), "-o", tmp_path)
    assert f"does not build {flags} with --grouping layered" in told


@pytest.mark.parametrize(
    ("name", "ebn0", "lanes", "most"),
    [
        ("wifi-648-r12", 2.5, 27, 900),
        ("wifi-1944-r12", 2.5, 27, 1800),
        ("wifi-1944-r56", 4, 27, 1050),
        ("wifi-1944-r12", 2.5, 81, 1000),
        ("wifi-1944-r56", 4, 81, 460),
    ],
)
def test_the_mean_cycles_of_a_lone_wifi_frame(name, ebn0, lanes, most):
    core = layered_core(lanes=lanes)
    build = core.for_code([code.name for code in core.codes].index(name))
    llr = agsms.make_frames(build.code, ebn0=ebn0, count=500).llr
    iterations = agsms.decode(build.code, llr, build.config).iterations
    assert layered_cycles(build)[iterations - 1].mean() <= most


def test_a_study_reports_the_cycles_of_the_core():
    code = load_code("wifi-648-r12")
    build = Build(code, default_config(code, grouping="layered", max_iter=3), lanes=10)
    flags = ["--code", code.name, "--grouping", "layered", "--max-iter", 3, "--lanes", 10]
    (point,) = records("study", *flags, "--ebn0", 0, "--max-frames", 20, "--jobs", 1)
    assert point["mean_iterations"] == 3
    assert point["mean_cycles"] == point["worst_cycles"] == worst_case_cycles(build)


def test_either_search_is_still_accepted():
    code = circulant_code(1)
    config = default_config(code, grouping="layered")
    assert Build(code, config, search="flat") == Build(code, config, search="folded")
