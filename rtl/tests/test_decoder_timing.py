"""Small whole decoders of every shape, against the model and the cycle model."""

import os

import numpy as np
import pytest

from agsms import trace
from agsms.hardware.cycles import predict_cycles, worst_case_cycles
from cores import random_flat_core
from simulation import run_decoder
from support import LONG_TESTS, thorough

BUILDS = int(os.environ.get("AGSMS_RANDOM_BUILDS", 18 if LONG_TESTS else 1))


@thorough
@pytest.mark.parametrize("seed", range(BUILDS))
def test_results_and_cycles_match_the_model(seed):
    build = random_flat_core(seed)
    code, config = build.code, build.config
    rng = np.random.default_rng(seed)
    top = config.llr_max
    frames = [
        rng.integers(-top - 1, top + 1, code.n),
        rng.integers(-top // 4, top + 1, code.n),
        np.ones(code.n, int),
    ]
    for frame, (result, cycles) in zip(frames, run_decoder(build, frames), strict=True):
        expected = trace(code, frame, config, quantized=True)
        assert result.to_dict() == expected.result.to_dict()
        assert cycles == predict_cycles(build, expected) <= worst_case_cycles(build)
