"""Designs with the ports that real cores have, and the maps that are drafted for them."""

from dataclasses import replace

import numpy as np
import pytest

import agsms
import agsms_cosim
from agsms import InputError
from agsms_cosim import Design, Frame, Mismatch, PortMap, Traffic, read_port_map
from agsms_cosim.checking.scoring import ScoringRun
from agsms_cosim.dut.draft import draft_port_map
from agsms_cosim.frames import model_trace
from agsms_cosim.host.simulation import Simulation
from agsms_cosim.simulators.launch import elaborate
from agsms_cosim.stimulus.default_run import directed_frames
from agsms_cosim.time_limit import TimeLimit
from cosim_support import (
    DESIGNS,
    EVERY_PASS,
    EXAMPLES,
    check_layered_example,
    cosim,
    edited,
    layered_decoder,
    layered_design,
    noisy_frames,
    require,
    tiny_decoder,
    tiny_design,
)
from support import long

#: Each module of shapes.v, and what its ports show beside the bits.
SHAPES = {
    "memory": set(),
    "bus": {"iterations", "converged"},
    "packet": {"iterations", "converged"},
    "soft_only": {"posterior"},
    "one_shot": set(),
    "side_by_side": {"posterior", "iterations", "converged"},
}


def shape(name, folder=None, *edits, **tables):
    """One module with its map, in which `tables` replace keys; None takes a key out."""
    source, port_map = DESIGNS / "shapes.v", read_port_map(DESIGNS / f"{name}.toml")
    if folder:
        (folder / source.name).write_text(edited(source.read_text(), *edits))
        source = folder / source.name
    for table, keys in tables.items():
        merged = {k: v for k, v in (getattr(port_map, table) | keys).items() if v is not None}
        port_map = replace(port_map, **{table: merged})
    return Design([source], name, port_map=port_map)


def observed(design, simulator="icarus", frames=None, **options):
    code, config = layered_decoder()
    verdicts = []
    agsms_cosim.check(
        code,
        frames or noisy_frames(code, config, 3, sigma=0.9),
        config,
        design=design,
        simulator=require(simulator),
        traffic=Traffic(back_to_back=True, stall=0.4),
        on_frame=verdicts.append,
        **options,
    )
    return [verdict.observation for verdict in verdicts]


def shown(observation):
    names = ("posterior", "iterations", "converged")
    return {name for name in names if getattr(observation, name) is not None}


def drafted(design, simulator, folder, decoder=layered_decoder):
    ports = elaborate(design, require(simulator), folder).ports
    (folder / "draft.toml").write_text(draft_port_map(design.top, ports, *decoder()))
    return read_port_map(folder / "draft.toml")


@pytest.mark.parametrize("name", SHAPES)
def test_shape_matches_the_model(name):
    seen = observed(shape(name))
    assert [shown(observation) for observation in seen] == [SHAPES[name]] * 3
    assert len({observation.bits.tobytes() for observation in seen}) == 3


@long
@pytest.mark.parametrize("name", SHAPES)
def test_shape_matches_the_model_on_verilator(name):
    assert shown(observed(shape(name), "verilator")[0]) == SHAPES[name]


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("memory", {"control": {"read_latency": None}}),
        pytest.param("memory", {"control": {"start_delay": 0}}, marks=long),
        pytest.param("bus", {"control": {"start": "after"}}, marks=long),
        pytest.param("one_shot", {"control": {"hold_start": "until-done"}}, marks=long),
        pytest.param(
            "one_shot", {"ports": {"read_valid": None}, "control": {"read_latency": 2}}, marks=long
        ),
    ],
    ids=str,
)
def test_other_maps_of_the_same_design(name, tables):
    assert len(observed(shape(name, **tables))) == 3


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("memory", ("if (starting[1]) done <= 0;", ""), "started, and still done is high"),
        ("packet", ("{8'bx, iterations,", "{8'bx, iterations + 4'd1,"), "iterations is wrong"),
        ("soft_only", ("oaddr = left - 1", "oaddr = left / 2"), "oaddr is 9, for the second time"),
        *(
            pytest.param(*case, marks=long)
            for case in (
                (
                    "memory",
                    ("<= {1'b1, bits};\n    if (rd_en)", "<= 0;\n if (rd_en)"),
                    "done is low",
                ),
                ("memory", ("{fetched, result[", "{~fetched, result["), "output bit is wrong"),
                ("bus", ("{!ok, iterations -", "{ok, iterations -"), "converged is wrong"),
                (
                    "packet",
                    ("{12'bx, bits[19:16]}", "{13'bx, bits[18:16]}"),
                    "bit 3 of m_tdata is X",
                ),
                ("soft_only", ("> 15 ? 15", "> 14 ? 14"), "output posterior is wrong"),
                (
                    "soft_only",
                    ("waking - (waking != 0)", "waking"),
                    "is waiting to be sent, and obusy is high",
                ),
                ("one_shot", ("<= {asked, rd}", "<= {1'b0, rd}"), "asked for, and rd_valid is low"),
                ("side_by_side", ("app[24*beat +: 24]", "app[23:0]"), "posterior is wrong"),
            )
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_fault_behind_a_shape_is_found(name, edit, message, tmp_path):
    with pytest.raises(Mismatch, match=message):
        observed(shape(name, tmp_path, edit), hang_cycles=200)


def test_settings_follow_offsets_and_stop_codes():
    code, config = layered_decoder()
    with Simulation(code, config, shape("bus"), require("icarus")) as simulation:
        codec = simulation.codec
    assert codec.setting_limits() == {"max_iter": 16}
    assert codec.settings(config.replace(max_iter=16, stop="never")) == {
        "cfg_max_iter": 15,
        "cfg_stop": 0,
    }
    assert codec.can_run(config.replace(threshold=9, group_cap=1))
    others = ({"max_iter": 17}, {"stop": "on-the-fly"}, {"app_bits": 7}, {"grouping": "static"})
    assert not any(codec.can_run(config.replace(**change)) for change in others)


def test_addresses_in_banks():
    design = shape(
        "memory", llr={"address_step": 1, "bank_beats": 3}, bits={"bank_beats": 2, "bank_step": 9}
    )
    with Simulation(*layered_decoder(), design, require("icarus")) as simulation:
        written, read = simulation.codec.wiring.addresses.values()
    assert (written, read) == ([0, 1, 2, 4, 5, 6, 8, 9, 10, 12], [128, 132, 137, 141, 146])


def test_columns_that_are_not_sent_count_as_zero_or_as_known():
    code = agsms.load_code(
        EXAMPLES / "layered_code.txt", matrix_format="base", z=5, puncture="0:3", shorten="3:5"
    )
    config = layered_decoder()[1]
    with Simulation(code, config, shape("bus"), require("icarus")) as simulation:
        received = simulation.codec.as_received(Frame(np.arange(40) - 20, config))
    assert received.llr[:7].tolist() == [0, 0, 0, 15, 15, -15, -14]


def test_every_bin_can_be_hit_without_the_punctured_columns():
    code, config = layered_decoder()
    with Simulation(code, config, shape("bus"), require("icarus")) as simulation:
        coverage = ScoringRun(simulation, Traffic()).report.coverage
        for frame in directed_frames(code, config, simulation.codec, 0, TimeLimit(), effort=0.2):
            coverage.add(frame, model_trace(code, frame))
    assert (coverage.missed, "every LLR most negative" in coverage.bins) == ([], True)


@pytest.mark.parametrize(
    ("name", "tables", "message"),
    [
        ("memory", {"ports": {"done": None}}, "memory has no done"),
        ("memory", {"ports": {"rst": None}}, "mark a rst, tready or tlast as false"),
        ("memory", {"ports": {"read_bits": None}}, "neither read_bits nor read_soft"),
        (
            "memory",
            {"ports": {"s_axis_llr_tdata": "wdata"}},
            "both write_data and s_axis_llr_tdata",
        ),
        ("memory", {"ports": {"read_bits": "rdata[8:1]"}}, r"rdata has bits \[7:0\]"),
        ("memory", {"ports": {"clear": "wdata[3]"}}, "for both write_data and clear"),
        ("memory", {"offset": {"read_address": 250}}, "cannot hold the addresses 250 to 266"),
        ("memory", {"control": {"reset_each_frame": True}}, "needs rst"),
        ("bus", {"llr": {"columns": "sent"}}, "llr.columns: 'sent' is not one of all"),
        ("bus", {"bits": {"columns": "0:41"}}, "not within the columns 0 to 39"),
        ("one_shot", {"control": {"start": None}}, "takes 20 beats for a frame, with no enable"),
        ("packet", {"bits": {"header": 1}}, r"\[bits\] needs header = 2"),
        ("packet", {"status": {"groups": "header[0][16]"}}, "lacks the bits of status.groups"),
        ("packet", {"status": {"groups": "status[3:0]"}}, "m_axis_status_tdata"),
        ("side_by_side", {"soft": {"per_beat": 2}}, "20 beats, and the bits beside it in 10"),
    ],
)
def test_map_that_does_not_fit_a_shape(name, tables, message):
    with pytest.raises(InputError, match=message):
        Simulation(*layered_decoder(), shape(name, **tables), require("icarus"))


@pytest.mark.parametrize(
    ("name", "beyond_names"),
    [
        ("memory", []),
        ("bus", ["cfg_stop"]),
        ("packet", []),
        ("soft_only", []),
        ("one_shot", []),
        ("side_by_side", ["m_axis_bits_tready", "status_iterations", "status_converged"]),
    ],
)
def test_draft_finds_the_ports(name, beyond_names, tmp_path):
    design = shape(name)
    draft = drafted(design, "icarus", tmp_path).ports
    wrong = [ours for ours, theirs in design.port_map.ports.items() if draft.get(ours) != theirs]
    assert wrong == beyond_names


def test_draft_for_the_examples(tmp_path):
    draft, kept = drafted(tiny_design(), "icarus", tmp_path, tiny_decoder), tiny_design().port_map
    assert draft.ports == kept.ports | {"rst": "!reset_n"}
    assert (draft.tie, draft.llr, draft.hold_settings) == (kept.tie, {"per_beat": 4}, True)


def test_draft_command_keeps_an_edited_map(tmp_path):
    require("ghdl")
    path = tmp_path / "ports.toml"
    arguments = ["--dut", *layered_design().sources[::-1], "--draft-map"]
    printed = cosim(*arguments).stdout
    assert [cosim(*arguments, path).exit_code for _ in range(2)] == [0, 0]
    assert path.read_text() == printed
    assert read_port_map(path).ports["write_address"] == "wr_addr"
    path.write_text("# mine")
    assert (cosim(*arguments, path).exit_code, path.read_text()) == (2, "# mine")
    assert "--draft-map needs --dut" in cosim("--draft-map").stderr


def test_vhdl_records_arrays_and_generics_with_a_drafted_map(tmp_path):
    sources = [DESIGNS / "records.vhd", *layered_design().sources]
    design = Design(sources, "Records", parameters={"GAIN": "0.5", "STYLE": "as given"})
    port_map = drafted(design, "ghdl", tmp_path)
    assert (port_map.ports["start"], port_map.tie) == ("control.start", {"awake": 1})
    port_map = replace(port_map, tie={}, bits={"columns": "information"})
    assert shown(observed(replace(design, port_map=port_map), "ghdl")[0]) == {"iterations"}


@long
def test_systemverilog_arrays_with_a_drafted_map(tmp_path):
    design = Design([DESIGNS / "arrays.sv", DESIGNS / "shapes.v"], "arrays")
    design = replace(design, port_map=drafted(design, "verilator", tmp_path))
    assert shown(observed(design, "verilator")[0]) == {"posterior"}


@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=long)])
def test_ready_may_depend_on_the_first_beat_flag_and_the_settings(simulator, tmp_path):
    edits = [
        ("input  wire                  in_valid,", "input wire in_first, in_valid,"),
        ("LOAD && enable;", "LOAD && (position != 0 || in_first && iteration_limit == 3);"),
    ]
    port_map = read_port_map(EXAMPLES / "tiny_ports.toml")
    ports = {**port_map.ports, "s_axis_llr_first": "in_first"}
    design = tiny_design(tmp_path, *edits, port_map=replace(port_map, ports=ports))
    code, config = tiny_decoder(max_iter=3)
    frames = noisy_frames(code, config, 2)
    report = agsms_cosim.check(
        code,
        frames,
        config,
        design=design,
        simulator=require(simulator),
        traffic=Traffic(stall=0.3),
    )
    assert report.frames == 2


def starting(top, ports, parameters=None, **tables):
    port_map = PortMap(
        ports=ports, llr={"word_bits": 5}, bits={"columns": "information", "per_beat": 20}, **tables
    )
    sources = [DESIGNS / "starts.v", EXAMPLES / "ram_decoder.v"]
    return Design(sources, top, port_map=port_map, parameters=parameters or {})


@pytest.mark.parametrize("top", ["bus_from_reset", "beats_from_reset"])
def test_the_end_of_a_reset_starts_the_frame(top):
    ports = {"write_data": "llr", "done": "done", "read_bits": "bits"}
    design = starting(top, ports, control={"start": "reset"})
    assert check_layered_example(design, traffic=EVERY_PASS).frames == 3


FRAME_READY = {
    "frame_ready": "ready",
    "s_axis_llr_tdata": "llr",
    "s_axis_llr_tvalid": "valid",
    "m_axis_bits_tdata": "bits",
    "m_axis_bits_tvalid": "bits_valid",
    **dict.fromkeys(["s_axis_llr_tlast", "m_axis_bits_tready", "m_axis_bits_tlast"], False),
}


def test_a_ready_that_means_that_a_frame_may_start():
    report = check_layered_example(starting("frame_by_frame", FRAME_READY), traffic=EVERY_PASS)
    assert report.back_to_back_cycles
    stuck = starting("frame_by_frame", FRAME_READY, {"STUCK": 1})
    with pytest.raises(Mismatch, match="ready is low after 0 of 8 beats"):
        check_layered_example(stuck, hang_cycles=400, diagnosis_time=0)
