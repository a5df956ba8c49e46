"""Small folded cores of every shape, against the model and the cycle model."""

import os

import numpy as np
import pytest

from agsms import Build, Code, default_config, trace
from agsms.decoders.fast.decoder import FastDecoder
from agsms.hardware.cycles import predict_cycles, worst_case_cycles
from agsms.studies.simulate import CycleCounter
from cores import expected, random_folded_core, random_frames
from pin_bench import PinBench, as_in_an_asic
from support import LONG_TESTS, circulant_code, require_tool, thorough

BUILDS = int(os.environ.get("AGSMS_RANDOM_BUILDS", 21 if LONG_TESTS else 1))


@thorough
@pytest.mark.parametrize("seed", range(BUILDS))
def test_random_core(seed, tmp_path):
    require_tool("iverilog", "iverilog")
    core = random_folded_core(seed)
    bench = PinBench(core, tmp_path, edit=as_in_an_asic)
    frames = list(random_frames(core, 2 * core.frames_in_flight + 2, seed))

    for (build, llr), seen in zip(frames[:3], bench.run(frames[:3]), strict=True):
        model = expected(build, llr)
        assert seen.result.to_dict() == model.result.to_dict()
        assert seen.cycles == predict_cycles(build, model) <= worst_case_cycles(build)

    traffic = {"stall": 0.3 * (seed % 2), "misuse": seed % 4 > 0, "reset_at": 150 + 7 * seed}
    received = bench.run(frames, in_flight=True, **traffic)
    for (build, _), seen in zip(frames, received, strict=True):
        assert seen.result.to_dict() == expected(build, seen.llr).result.to_dict()
    overlapping = received[1].first_cycle < received[0].last_cycle
    assert overlapping or core.frames_in_flight == 1


def test_a_code_with_only_small_shifts(tmp_path):
    require_tool("iverilog", "iverilog")
    code = Code.from_blocks([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)], rows=2, columns=2, z=9)
    core = Build(code, default_config(code, grouping="sweep"), frames_in_flight=1, soft=True)
    frames = list(random_frames(core, 3, seed=1))
    for frame, seen in zip(frames, PinBench(core, tmp_path).run(frames), strict=True):
        assert seen.matches(expected(*frame).result)


@pytest.mark.parametrize(("cap", "stop"), [(2, "group"), (14, "iteration")])
def test_studies_count_the_cycles_of_a_sweep(cap, stop):
    code = circulant_code(3, z=6)
    settings = {"threshold": 2, "group_cap": cap, "stop": stop, "static_iterations": 1}
    build = Build(code, default_config(code, grouping="sweep", max_iter=4, **settings), lanes=3)
    llr = np.random.default_rng(0).normal(3, 3, (20, code.n)).astype(np.float32)
    fast = FastDecoder(code, build.config, "fixed")
    counted = CycleCounter(build)(fast.run(fast.load(llr)[0], record=True))
    assert counted.tolist() == [predict_cycles(build, trace(code, f, build.config)) for f in llr]
