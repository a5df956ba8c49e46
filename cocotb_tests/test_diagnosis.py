"""Mistakes written into the example's Verilog: each is found, placed and named."""

from dataclasses import replace

import numpy as np
import pytest

import agsms_cosim
from agsms_cosim import Frame, Mismatch, Traffic, read_port_map
from agsms_cosim.frames import model_trace
from agsms_cosim.host import bench_process
from cosim_support import (
    EXAMPLES,
    cosim,
    json_lines,
    noisy_frames,
    require,
    tiny_decoder,
    tiny_design,
    traits_arguments,
)
from support import long

MISTAKES = {
    "flipped LLR sign": [("if (!word[LLR_BITS-1])", "if (word[LLR_BITS-1])")],
    "reversed lane order: each beat is reversed on the input": [("(3-i)*LLR_BITS", "i*LLR_BITS")],
    "zero decided as 1": [
        ("<= sum < 0", "<= sum <= 0"),
        ("<= channel[n] < 0", "<= channel[n] <= 0"),
    ],
    "asymmetric saturation": [
        ("? -MSG_MAX : value", "? -MSG_MAX - 1 : value"),
        ("least = MSG_MAX;", "least = MSG_MAX + 1;"),
    ],
    "different rounding: the scaled minimum is truncated": [("SIXTEENTHS + 8", "SIXTEENTHS")],
    "different offset: 1 in place of 0": [("OFFSET = 0", "OFFSET = 1")],
    "highest index first": [
        ("(n = 0; n < N; n = n + 1)\n        if (size", "(n = N - 1; n >= 0; n = n - 1)\n if (size")
    ],
    "serial updates inside a remainder group": [("message = v2c", "message = next_v2c")],
    "Omega rounded up": [
        (
            "ones(counted & column[node]) * dv_max /",
            "(ones(counted & column[node]) * dv_max + ones(column[node]) - 1) /",
        )
    ],
    "cap off by one": [("size < GROUP_CAP", "size <= GROUP_CAP")],
    "iteration limit off by one": [
        ("out_iterations >= iteration_limit", "out_iterations > iteration_limit")
    ],
    "threshold off by one": [("best < THRESHOLD", "best <= THRESHOLD")],
}


def example_map(**changes):
    return replace(read_port_map(EXAMPLES / "tiny_ports.toml"), **changes)


def first_difference(design, *, count=8, **options):
    code, config = tiny_decoder()
    frames = noisy_frames(code, config, count, sigma=1.0, seed=2)
    frames.append(Frame(np.full(code.n, -config.llr_max - 1), config))
    with pytest.raises(Mismatch) as caught:
        agsms_cosim.check(
            code, frames, config, design=design, simulator=require("icarus"), **options
        )
    return caught.value.difference


@pytest.mark.parametrize("cause", MISTAKES)
def test_mistake_is_named(cause, tmp_path):
    found = first_difference(tiny_design(tmp_path, *MISTAKES[cause]))
    assert len(found.causes) == 1
    assert found.causes[0].startswith(cause)


def test_reversed_output_is_named(tmp_path):
    edit = (
        "{shifted[0], shifted[1], shifted[2], shifted[3]}",
        "shifted[3:0] & (out_last ? 3 : 15)",
    )
    found = first_difference(tiny_design(tmp_path, edit))
    assert found.kind == "bits"
    assert found.causes == ["reversed lane order: each beat is reversed on the output"]


@long
def test_an_unusual_mistake_is_placed_but_not_given_a_cause(tmp_path):
    edit = ("sum = channel[node];", "sum = channel[node] + (node == 13 && out_iterations == 2);")
    found = first_difference(tiny_design(tmp_path, edit), waves=tmp_path / "wrong.vcd")
    assert (found.kind, found.iteration, found.node) == ("update", 2, 13)
    assert found.actual == found.expected + 1
    assert found.causes == []

    code, config = tiny_decoder()
    frame = noisy_frames(code, config, 8, sigma=1.0, seed=2)[found.frame]
    step = model_trace(code, frame).steps[found.group]
    assert (step.iteration, 13 in step.members) == (2, True)
    assert [check.check for check in found.inputs.checks] == code.columns[13]
    assert found.inputs.channel + sum(check.c2v for check in found.inputs.checks) == found.expected
    assert (
        value_in_waves(tmp_path / "wrong.vcd", "probe_sum", found.time_ns) == found.actual % 2**24
    )


def value_in_waves(path, signal, time_ns):
    """The value that a clock edge at `time_ns` samples."""
    lines = [line.split() for line in path.read_text().splitlines()]
    identifier = next(words[3] for words in lines if words[:1] == ["$var"] and words[4] == signal)
    value = None
    for words in lines:
        if words and words[0].startswith("#") and int(words[0][1:]) >= 1000 * time_ns:
            break
        if words[1:] == [identifier]:
            value = words[0][1:]
    return int(value, 2)


def test_without_a_trace_port_reruns_find_the_iteration(tmp_path):
    edit = ("<= sum < 0;", "<= (sum < 0) ^ (node == 3 && out_iterations >= 2);")
    found = first_difference(tiny_design(tmp_path, edit, port_map=example_map(absent=["trace"])))
    assert (found.iteration, found.node) == (2, 3)
    assert "right with max_iter 1, and wrong with max_iter 2" in found.notes[0]


def test_a_cause_is_found_from_bits_alone(tmp_path):
    port_map = example_map(
        absent=["trace", "status", "settings"], tie={"enable": 1, "iteration_limit": 6}
    )
    found = first_difference(
        tiny_design(tmp_path, *MISTAKES["cap off by one"], port_map=port_map), count=24
    )
    assert found.kind == "bits"
    assert found.causes == ["cap off by one: a full group holds one node too many"]


FAULTS = {
    "for 320 cycles; all LLRs were accepted, and out_valid is low after 0 of 3 beats": (
        "hang",
        ("finished ? SEND : FORM", "finished ? COMMIT : FORM"),
    ),
    "in_ready is low after 2 of 5 beats": ("hang", ("LOAD && enable", "LOAD && position < 8")),
    "bit 0 of out_data is X": ("unknown value", ("shifted[2], shifted[3]}", "shifted[2], 1'bx}")),
    "out_last is Z": ("unknown value", ("assign out_last = position + 4 >= K;", "")),
    "in_ready is X": ("unknown value", ("      state <= LOAD;\n      position", "      position")),
    "out_last is 1 on beat 2 of 3": ("handshake", ("position + 4 >= K", "position + 8 >= K")),
    "out_data changed while beat": (
        "handshake",
        ("default: if (out_ready) begin", "default: if (out_ready || position == 0) begin"),
    ),
    "out_valid fell before beat 3 of 3 was taken": (
        "handshake",
        ("default: if (out_ready) begin", "default: if (out_ready || out_last) begin"),
    ),
    "out_valid does not rise until out_ready does": (
        "handshake",
        ("state == SEND;", "state == SEND && out_ready;"),
    ),
    "a beat that belongs to no input frame": (
        "handshake",
        ("        if (out_last) state <= LOAD;\n", ""),
    ),
    "out of range": ("simulator stopped", ("        start_frame;", '$fatal(1, "out of range");')),
}


@pytest.mark.parametrize("message", FAULTS)
def test_fault_gets_a_short_message_of_its_own(message, tmp_path):
    kind, edit = FAULTS[message]
    found = first_difference(
        tiny_design(tmp_path, edit), count=4, hang_cycles=320, traffic=Traffic(stall=0.5)
    )
    assert found.kind == kind
    assert message in found.message
    assert len(str(found).splitlines()) <= 6


def test_a_cause_is_found_behind_an_x_on_the_trace_port(tmp_path):
    edits = [("sum[23:0]}", "24'bx}"), ("OFFSET = 0", "OFFSET = 1")]
    found = first_difference(tiny_design(tmp_path, *edits))
    assert (found.kind, found.flags) == ("unknown value", "--offset 1")


def test_a_group_counter_that_is_not_cleared_is_named(tmp_path):
    edits = [("  reg [15:0] groups;", "  reg [15:0] groups = -1;"), ("groups <= -1;", "")]
    (cause,) = first_difference(tiny_design(tmp_path, *edits)).causes
    assert "the group counter is not cleared" in cause


def test_a_design_that_never_stops_is_cut_off(tmp_path):
    found = first_difference(
        tiny_design(tmp_path, ("wire finished = ", "wire finished = 0, unused = ")), count=1
    )
    assert "goes on updating nodes after the model has stopped" in found.message
    assert "far beyond max_iter" in found.notes[0]


def test_a_loop_that_stops_time_is_a_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(bench_process, "STANDSTILL_SECONDS", 1)
    found = first_difference(
        tiny_design(tmp_path, ("        start_frame;", "while (state == START) best = 0;"))
    )
    assert "simulation time stood still" in found.message


def test_data_taken_without_valid_is_caught_by_junk(tmp_path):
    edit = (
        "LOAD: if (in_valid && in_ready) begin",
        "LOAD: if (!in_valid && position != 0) channel[0] = in_data[3:0]; else if (in_valid) begin",
    )
    found = first_difference(tiny_design(tmp_path, edit), count=2, traffic=Traffic(stall=0.3))
    assert "random data" in found.traffic
    assert found.causes == ["input handshake: the result is wrong if the input has idle cycles"]


def test_state_that_outlives_a_frame_is_replayed_with_its_batch(tmp_path):
    edits = (
        ("  reg [15:0] groups;", "  reg [15:0] groups; reg used = 0;"),
        ("sum = channel[node];", "sum = channel[node] + used;"),
        ("if (out_last) state <= LOAD;", "if (out_last) {state, used} <= 1;"),
    )
    found = first_difference(tiny_design(tmp_path, *edits), count=2, waves=tmp_path / "w.vcd")
    assert found.frame == 1
    assert found.causes[0].startswith("state left from the previous frame")
    assert found.notes == ["the frame is right when it is replayed alone"]
    assert value_in_waves(tmp_path / "w.vcd", "probe_node", found.time_ns) == found.node


def test_a_frame_that_is_wrong_after_power_up_is_not_blamed_on_an_earlier_one():
    """The design has two bugs: it runs one iteration only, and it hangs on its second frame."""
    result = cosim(*traits_arguments("-P", "ONE_SHOT=1", "--diagnosis-time", "inf"))
    found = json_lines(result)[0]["difference"]
    assert (result.exit_code, found["flags"]) == (1, "--max-iter 1")
    assert not any("state left" in cause for cause in found["causes"])
    assert "there may be a second fault" in found["notes"][0]


def test_a_setting_that_is_read_late_is_named():
    """The example needs its limit held, so it is such a design if the map does not say so."""
    design = tiny_design(port_map=example_map(hold_settings=False))
    found = first_difference(design, count=4, traffic=Traffic(stall=0.3))
    assert found.causes[0].startswith("setting sampled late: cfg_max_iter")
    assert "back-pressure" not in str(found)


def test_stalls_are_not_blamed_when_a_later_frame_fails_without_them(tmp_path):
    code, config = tiny_decoder()
    edits = (
        ("default: if (out_ready) begin", "default: if (out_ready || position == 0) begin"),
        ("<= sum < 0;", "<= sum <= 0;"),
    )
    frames = [Frame(np.full(code.n, value), config) for value in (5, 0)]
    with pytest.raises(Mismatch) as caught:
        agsms_cosim.check(
            code,
            frames,
            config,
            design=tiny_design(tmp_path, *edits),
            simulator=require("icarus"),
            traffic=Traffic(stall=0.9),
        )
    assert (caught.value.difference.frame, caught.value.difference.traffic) == (1, None)


def test_a_slow_design_is_not_called_hung(tmp_path):
    """It takes 60 cycles for each step, far more than its wide input suggests."""
    edits = (
        ("  reg [15:0] groups;", "  reg [15:0] groups; integer pause = 0;"),
        ("    probe_strobe <= 0;\n", "    probe_strobe <= 0; pause <= (pause + 1) % 60;\n"),
        (
            "end else case (state)",
            "end else if (state == LOAD || state == SEND || !pause) case (state)",
        ),
    )
    code, config = tiny_decoder()
    design = tiny_design(tmp_path, *edits, port_map=example_map(absent=["trace"]))
    frames = [Frame(np.full(code.n, 5), config), *noisy_frames(code, config, 1, sigma=9)]
    report = agsms_cosim.check(code, frames, config, design=design, simulator=require("icarus"))
    assert report.cycles > 15_000


@pytest.mark.parametrize("stop", ["on-the-fly", "before-iteration"])
def test_the_default_run_asks_no_other_stop_rule_of_a_design_without_cfg_stop(stop):
    before = int(stop == "before-iteration")
    result = cosim(*traits_arguments(), "--stop", stop, "-P", f"STOP_BEFORE={before}")
    assert (result.exit_code, "PASS" in result.stderr) == (0, True)
