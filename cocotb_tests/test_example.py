"""The worked example: a second, independent implementation of the contract."""

import pytest

import agsms_cosim
from agsms import InputError
from agsms.config.schedules import STOPS
from agsms_cosim import PortMap, Traffic, directed_suite, read_port_map, run_cocotb
from cosim_support import EVERY_PASS, EXAMPLES, require, tiny_decoder, tiny_design
from support import case_decoder, known_answers, long


def parameters(config):
    return {
        "METHOD": {"static": 0, "I": 1, "II": 2}[config.grouping],
        "THRESHOLD": config.threshold,
        "GROUP_CAP": config.group_cap,
        "STATIC_ITERATIONS": config.static_iterations,
        "STOP": STOPS.index(config.stop),
        "LLR_BITS": config.llr_bits,
        "MSG_BITS": config.msg_bits,
        "SIXTEENTHS": config.scale_sixteenths,
        "OFFSET": config.offset,
    }


@pytest.mark.parametrize(
    ("simulator", "settings"),
    [
        ("icarus", {"grouping": "I", "stop": "group", "offset": 1, "static_iterations": 1}),
        ("verilator", {}),
    ],
    ids=str,
)
def test_example_passes_the_directed_suite(simulator, settings):
    code, config = tiny_decoder(**settings)
    report = agsms_cosim.check(
        code,
        directed_suite(code, config),
        config,
        design=tiny_design(parameters=parameters(config)),
        simulator=require(simulator),
        traffic=EVERY_PASS if simulator == "verilator" else Traffic(stall=0.3),
    )
    assert report.updates > 0
    assert report.coverage.missed == []


def small_cases():
    cases = [case for case in known_answers() if "rows" in case]
    return [
        pytest.param(case, id=str(i), marks=long if i % 6 else ()) for i, case in enumerate(cases)
    ]


@pytest.mark.parametrize("case", small_cases())
def test_example_gives_the_known_answers(case, tmp_path):
    code, config = case_decoder(case)
    digits = "".join("01"[node in row] for row in code.rows for node in range(code.n))
    (tmp_path / "tiny_code.vh").write_text(
        f"localparam N = {code.n}, M = {code.m}, K = N;\n"
        f"localparam [M*N-1:0] H = {len(digits)}'b{digits};\n"
    )
    keys = vars(read_port_map(EXAMPLES / "tiny_ports.toml")) | {"bits": {"first": "high"}}
    design = tiny_design(
        includes=[tmp_path], parameters=parameters(config), port_map=PortMap(**keys)
    )
    verdicts = []
    agsms_cosim.check(
        code,
        case["llr"],
        config,
        quantized=True,
        design=design,
        simulator=require("icarus"),
        on_frame=verdicts.append,
    )
    seen = verdicts[0].to_dict()
    assert all(seen[name] == case["expect"][name] for name in ("bits", "iterations", "converged"))


def test_scoreboard_in_a_bench_of_ones_own(tmp_path):
    bench = EXAMPLES / "own_bench.py"
    assert " 10 frames matched" in run_cocotb(tiny_design(), bench, simulator=require("icarus"))
    broken = tiny_design(tmp_path, ("message = v2c", "message = next_v2c"))
    with pytest.raises(AssertionError, match=r"(?s)1 of 1 cocotb tests failed.*serial updates"):
        run_cocotb(broken, bench, simulator="icarus")


@pytest.mark.parametrize(
    "module",
    [
        "import cocotb\n",
        "import cocotb\n@cocotb.test(skip=True)\nasync def skipped(dut): ...\n",
        "1 / 0\n",
    ],
    ids=["empty", "skipped", "crashed"],
)
def test_a_run_of_zero_tests_is_a_failure(module, tmp_path):
    (tmp_path / "no_tests.py").write_text(module)
    with pytest.raises(AssertionError, match="no cocotb test ran"):
        run_cocotb(tiny_design(), tmp_path / "no_tests.py", simulator=require("icarus"))


def test_a_run_of_zero_frames_is_a_failure():
    code, config = tiny_decoder()
    with pytest.raises(InputError, match="no frames"):
        agsms_cosim.check(code, [], config, design=tiny_design(), simulator=require("icarus"))
