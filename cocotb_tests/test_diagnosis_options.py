"""Designs with a layer order, a message table or another stop option.

With its flags such a design passes the default run. Without them, the report gives the flags.
"""

import numpy as np
import pytest

import agsms
import agsms_cosim
from agsms import default_config
from agsms_cosim.diagnosis import causes
from agsms_cosim.faults.faulty_decoder import SECOND
from cosim_support import DESIGNS, cosim, json_lines, require, traits_arguments
from faulty_designs import Bug, default_run, quasi_cyclic_code
from support import long

TABLE = "0=1/4=4/8=9/14=18"
FLOODING = "--grouping static --group-cap 42 -P LAYERED=0"
LAYERED = "--grouping layered --app-bits 7 -P LAYERED=1"
#: The flags of each trait of designs/recipes.v, and the arguments that build the design.
TRAITS = {
    "--converged-flag stop-test": f"{LAYERED} --stop on-the-fly -P TRAIT=6",
    "--stop on-the-fly": f"{FLOODING} -P TRAIT=7",
    "--stop-delay 1": f"{FLOODING} -P TRAIT=8",
    "--layer-order 0/2/1": f"{LAYERED} -P TRAIT=9",
    f"--msg-table {TABLE}": f"{FLOODING} -P TRAIT=10",
}


@pytest.fixture(autouse=True)
def whole_search(short_search, monkeypatch):
    monkeypatch.setattr(causes, "_FAMILY_WORK", 5 * SECOND)


def recipes_arguments(flags):
    files = ["--code", DESIGNS / "layered_traits.txt", "--dut", DESIGNS / "recipes.v"]
    fixed = ["--z", 7, "--max-iter", 4, "--no-waves", "--json", "--sim", require("icarus")]
    return [*files, *fixed, *TRAITS[flags].split()]


def suggested_flags(*arguments):
    result = cosim(*arguments, "--diagnosis-time", "inf")
    assert result.exit_code == 1
    return next(line for line in json_lines(result) if not line["match"])["difference"]["flags"]


@long
@pytest.mark.parametrize("flags", TRAITS)
def test_the_report_gives_the_flags_with_which_the_default_run_passes(flags):
    assert suggested_flags(*recipes_arguments(flags), "--stall", 0) == flags
    result = cosim(*recipes_arguments(flags), *flags.split(), "--stall", 0, "--coverage")
    assert result.exit_code == 0, result.stderr
    assert "Not hit" not in result.stderr
    assert "disagrees" not in result.stderr


@pytest.mark.parametrize(
    ("trait", "flags"),
    [
        ("FLAG_ON_THE_FLY", "--converged-flag stop-test"),
        pytest.param("LAYER_ORDER", "--layer-order 0/2/1", marks=long),
    ],
)
def test_the_flag_is_found_from_bits_and_status_alone(trait, flags):
    assert suggested_flags(*traits_arguments("-P", f"{trait}=1", "--stall", 0)) == flags


def eight_layers():
    """Two block columns are in every layer, as in Wi-Fi, so the order of any two layers matters."""
    rng = np.random.default_rng(3)
    shifts = np.where(rng.random((8, 16)) < 0.3, rng.integers(11, size=(8, 16)), -1)
    shifts[:, :2], shifts[:, 8:] = rng.integers(11, size=(8, 2)), -1
    shifts[range(8), range(8, 16)] = shifts[range(1, 8), range(8, 15)] = 0
    return quasi_cyclic_code(shifts.tolist(), 11)


@pytest.mark.parametrize(
    ("code", "settings", "view"),
    [
        (eight_layers(), {}, "trace"),
        (eight_layers(), {"stop": "on-the-fly"}, "iterations"),
        pytest.param(eight_layers(), {}, "latency", marks=long),
        pytest.param(eight_layers(), {"stop": "never"}, "status", marks=long),
        pytest.param(
            agsms.load_code("wifi-648-r12"), {"stop": "on-the-fly"}, "iterations", marks=long
        ),
    ],
    ids=str,
)
def test_any_layer_order_is_worked_out(code, settings, view):
    order = "/".join(map(str, np.random.default_rng(1).permutation(code.m // code.z)))
    given = {"grouping": "layered", "scale": 0.75} | settings
    found = default_run(code, given, Bug(settings={"layer_order": order}), view).difference
    assert found.flags == f"--layer-order {order}"


@pytest.mark.parametrize(
    ("given", "built", "view", "flags"),
    [
        ({"layer_order": "2/0/3/1"}, {"layer_order": ""}, "bits", "--layer-order ascending"),
        (
            {"stop": "on-the-fly"},
            {"layer_order": "2/0/3/1", "stop_delay": 1},
            "trace",
            "--layer-order 2/0/3/1 --stop-delay 1",
        ),
        (
            {"scale": 0.75},
            {"scale": 1, "msg_table": TABLE},
            "soft",
            f"--msg-table {TABLE} --scale 1",
        ),
        ({"msg_table": TABLE}, {"msg_table": ""}, "bits", "--msg-table none"),
        (
            {"msg_table": TABLE},
            {"msg_table": "0=1/4=4/8=9/15=18"},
            "status",
            "--msg-table 0=1/4=4/8=9/15=18",
        ),
        ({"stop_delay": 2}, {"stop_delay": 0}, "status", "--stop-delay 0"),
        (
            {"stop": "on-the-fly", "converged_flag": "stop-test"},
            {"converged_flag": "syndrome"},
            "iterations",
            "--converged-flag syndrome",
        ),
    ],
    ids=str,
)
def test_other_values_of_the_options_are_found(given, built, view, flags):
    given = {"grouping": "layered", "llr_bits": 6} | given
    found = default_run(quasi_cyclic_code(), given, Bug(settings=built), view).difference
    assert found.flags == flags


def test_a_delay_that_runs_past_the_limit_is_caught():
    def past_the_limit(self, usual):
        return usual() if self.held_at is None else self.held_at + self.config.stop_delay

    given, bug = {"grouping": "layered", "stop_delay": 1}, Bug({"last_iteration": past_the_limit})
    found = default_run(quasi_cyclic_code(), given, bug, "iterations").difference
    assert found.causes[0].startswith("stop delay passes the limit")


def test_a_scoreboard_reads_the_layer_order_from_the_updates():
    code = eight_layers()
    config = default_config(code, grouping="layered")
    llr = np.random.default_rng(0).integers(-9, 30, code.n)
    trace = agsms.trace(code, llr, config.replace(layer_order="3/7/0/5/1/6/4/2"), quantized=True)
    scoreboard = agsms_cosim.Scoreboard(code, config)
    scoreboard.expect(llr, quantized=True)
    for step in trace.steps:
        for node, posterior in zip(step.members, step.posterior, strict=True):
            scoreboard.update(node, posterior)
    with pytest.raises(agsms_cosim.Mismatch, match="--layer-order 3/7/0/5/1/6/4/2"):
        scoreboard.finish(trace.result.bits)
