"""A deliberately broken core is caught. mutation.py runs every fault; these are one an area."""

import json

import pytest

import mutation
from cosim_support import require

QUICK = [
    "v2c of minus 2^(bits-1) overflows to zero",
    "Omega rounded up",
    "last check missing from the stop test",
    "tvalid falls without tready",
]


@pytest.mark.parametrize("name", QUICK)
def test_fault_is_caught(name, tmp_path):
    (mutant,) = [mutant for mutant in mutation.mutants() if mutant["name"] == name]
    require("verilator")
    verilog = mutation.generate("II", mutant, tmp_path)
    assert mutation.caught_by(verilog, "II", "directed", "with trace")


def test_the_core_without_a_fault_passes(tmp_path):
    require("verilator")
    verilog = mutation.generate("II", None, tmp_path)
    assert mutation.caught_by(verilog, "II", "directed", "with trace") is None


def test_every_fault_still_applies_and_is_distinct():
    sources = [mutation.mutated_source(mutant) for mutant in mutation.mutants()]
    assert len(set(sources)) == len(sources) >= 40


def test_the_stored_score_is_of_these_faults():
    result = json.loads(mutation.RESULT.read_text())
    assert [fault["name"] for fault in result["faults"]] == [m["name"] for m in mutation.mutants()]
