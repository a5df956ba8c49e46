"""A deliberately broken core is caught. mutation.py runs every fault; these are one per area."""

import json

import pytest

import mutation
from cosim_support import require
from support import long

ONE_PER_AREA = [
    "v2c of minus 2^(bits-1) overflows to zero",
    "Omega rounded up",
    "last check missing from the stop test",
    "tvalid falls without tready",
]


@pytest.mark.parametrize("name", ONE_PER_AREA)
@long
def test_fault_is_caught(name, tmp_path):
    (mutant,) = [mutant for mutant in mutation.mutants() if mutant["name"] == name]
    require("verilator")
    verilog = mutation.generate("II", mutation.import_copy(mutant, tmp_path), tmp_path)
    assert mutation.caught_by(verilog, "II", "directed", "with trace")


@long
def test_the_core_without_a_fault_passes(tmp_path):
    require("verilator")
    verilog = mutation.generate("II", mutation.import_copy(None, tmp_path), tmp_path)
    assert mutation.caught_by(verilog, "II", "directed", "with trace") is None


def test_every_fault_still_applies_and_is_distinct():
    sources = [mutation.mutated_source(mutant) for mutant in mutation.mutants()]
    assert len(set(sources)) == len(sources) >= 40


def test_the_stored_score_is_of_this_rtl_and_these_faults():
    result = json.loads(mutation.RESULT.read_text())
    assert result["subject"] == mutation.subject(), "run cocotb_tests/mutants/mutation.py again"
    assert [fault["name"] for fault in result["faults"]] == [m["name"] for m in mutation.mutants()]
    assert all(mutation.is_caught(fault) != bool(fault["harmless"]) for fault in result["faults"])


@pytest.mark.parametrize(
    ("file", "old", "new", "stale"),
    [
        ("datapath/node_unit.py", "arriving.payload.first", "arriving.payload.last", True),
        ("export/memories.py", "if (write_enable) words", "words", True),
        ("datapath/node_unit.py", "The posterior sum,", "The sum\nof the posteriors,", False),
        ("datapath/node_unit.py", '"mask_ram"', '"masks"', False),
    ],
)
def test_only_a_change_of_logic_makes_the_score_stale(file, old, new, stale, tmp_path):
    copy = mutation.import_copy({"name": "edit", "file": file, "old": old, "new": new}, tmp_path)
    build = mutation.build_for("II")
    assert (mutation.logic_digest(build, copy) != mutation.logic_digest(build)) == stale


@long
@pytest.mark.parametrize(
    "name", ["a ticket is used twice", "a slot is loaded before its frame has left"]
)
def test_a_fault_of_a_core_with_frames_in_flight_is_caught(name, tmp_path):
    require("icarus")
    (mutant,) = [m for m in mutation.mutants() if m["name"] == name]
    verilog = mutation.generate(
        mutant["grouping"], mutation.import_copy(mutant, tmp_path), tmp_path
    )
    scorer = mutation.STREAMED[mutant["grouping"]]
    assert scorer.caught_by(verilog, mutant["grouping"]) == "frames in flight"
