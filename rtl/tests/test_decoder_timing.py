"""Small whole decoders of every shape, against the model and the cycle model."""

import os

import numpy as np
import pytest

from agsms import Build, Code, default_config, trace
from agsms.hardware.build import PORT_STOPS
from agsms.hardware.cycles import predict_cycles, worst_case_cycles
from simulation import run_decoder
from support import LONG_TESTS, circulant_code, ragged_code, thorough

BUILDS = int(os.environ.get("AGSMS_RANDOM_BUILDS", 18 if LONG_TESTS else 12))


def random_build(seed):
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        code = ragged_code(seed, n=int(rng.integers(8, 40)), m=int(rng.integers(4, 14)))
    else:
        z, rows, columns = (int(rng.integers(*limits)) for limits in ((2, 10), (2, 6), (3, 11)))
        code = circulant_code(seed, z, rows, columns)
        if seed % 5 == 0:  # a block column without checks
            code = Code.from_rows(code.rows, n=code.n + z)
    config = default_config(
        code,
        grouping=("II", "I", "static")[seed % 3],
        threshold=rng.integers(1, code.max_column_degree + 1),
        group_cap=rng.choice([1, 3, rng.integers(1, code.n), code.n]),
        static_iterations=rng.choice([0, 0, 1]),
        max_iter=rng.integers(1, 4),
        stop=str(rng.choice(PORT_STOPS)),
        llr_bits=rng.integers(2, 11),
        msg_bits=rng.integers(2, 11),
        scale=rng.choice([16, 16, rng.integers(1, 16)]) / 16,
        offset=rng.choice([0, 0, 1, 3]),
    )
    size = Build(code, config).column_size
    lanes = rng.choice([size, rng.choice([d for d in range(1, size + 1) if size % d == 0])])
    per_beat = rng.choice([0, rng.integers(1, code.n + 1)])
    return Build(code, config, lanes=int(lanes), per_beat=int(per_beat), soft=True)


@thorough
@pytest.mark.parametrize("seed", range(BUILDS))
def test_results_and_cycles_match_the_model(seed):
    build = random_build(seed)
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
