"""Port maps, and the errors for designs that do not compile or do not fit."""

import tomllib
from dataclasses import replace

import pytest

import agsms_cosim
from agsms import Build, InputError, default_config
from agsms_cosim import Design, Frame, PortMap, Traffic, read_port_map
from agsms_cosim.dut.port_map import VERSION
from agsms_cosim.host.simulation import Simulation
from agsms_rtl import generate_verilog
from cosim_support import EXAMPLES, noisy_frames, require, tiny_decoder, tiny_design
from support import circulant_code

BOTH = ["icarus", "verilator"]


def refusal(design, simulator="icarus"):
    with pytest.raises(InputError) as caught:
        Simulation(*tiny_decoder(), design, require(simulator))
    assert len(str(caught.value).splitlines()) <= 8
    return str(caught.value)


def changed_map(table, **keys):
    port_map = read_port_map(EXAMPLES / "tiny_ports.toml")
    merged = {
        key: value for key, value in (getattr(port_map, table) | keys).items() if value is not None
    }
    return replace(port_map, **{table: merged})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 4", "version 4 is not one"),
        ('reset_activ = "low"', "Did you mean 'reset_active'"),
        ('reset_active = "lo"', "one of high, low"),
        ('clk = "clock"', r"belongs under \[ports\]"),
        ('[ports]\nclock = "clk"', 'write clk = "clock"'),
        ('[ports]\ns_axis_llr_valid = "v"', "Did you mean 's_axis_llr_tvalid'"),
        ("[ports]\nclk = true", "a port name or false"),
        ("ports = 3", "must be a table"),
        ('absent = "trace"', "must be a list"),
        ('absent = ["traces"]', "Did you mean 'trace'"),
        ("[llr]\nper_beat = 0", "llr.per_beat must be a whole number"),
        ('[llr]\nformat = "sign_magnitude"', "Did you mean 'sign-magnitude'"),
        ('[bits]\ninformation_only = "yes"', "true or false"),
        ("[bits]\npositive = 1", r"unknown key 'positive' in \[bits\]"),
        ("[tie]\nenable = -1", "tie.enable"),
        ('[control]\nstart = "early"', "one of after, before, first, last"),
        ('[status]\niterations = "header[0][0:7]"', "must name a beat and its bits"),
        ("[llr]\nheader = 1", "must list the value of each beat"),
        ("[soft]\nlimits = [31]", "must be two values"),
        ("[offset]\nclk = 1", r"unknown key 'clk' in \[offset\]"),
        ("[ports]\nclk = []", "a list of names"),
        ("[ports\n", "not valid TOML"),
    ],
)
def test_bad_map_file(text, message, tmp_path):
    (tmp_path / "map.toml").write_text(text)
    with pytest.raises(InputError, match=f"map.toml: .*{message}"):
        read_port_map(tmp_path / "map.toml")


def test_there_is_a_sample_of_each_version():
    samples = [EXAMPLES / f"{name}_ports.toml" for name in ("tiny", "layered", "ram")]
    assert [tomllib.loads(path.read_text())["version"] for path in samples] == [1, 2, VERSION]


def test_names_of_version_2_are_not_matched_by_themselves(core, tmp_path):
    """A design with our streams and an unrelated ``start`` worked without a map, and must still."""
    text = WRAPPER.replace("spare", "start")
    (tmp_path / "bare.sv").write_text(text)
    lacking = {f"m_axis_{s}_{p}": False for s in ("bits", "soft") for p in ("tready", "tlast")}
    design = Design(
        [tmp_path / "bare.sv", tmp_path / "core.v"],
        "bare",
        defines={"THRESHOLD": 1, "CAP": 1},
        port_map=PortMap(ports=lacking),
    )
    with Simulation(core.code, core.config, design, require("icarus")) as simulation:
        assert (simulation.codec.has("start"), simulation.codec.queues_frames) == (False, True)


def test_missing_port_lists_those_that_the_design_has():
    message = refusal(tiny_design(port_map=PortMap()))
    assert "Its inputs: clock, reset_n, enable, iteration_limit[7:0], in_valid" in message
    assert "probe_sum[23:0]" in message.partition("Its outputs:")[2]
    assert "--draft-map" in message


def test_map_saved_on_windows(tmp_path):
    original = EXAMPLES / "tiny_ports.toml"
    (tmp_path / "map.toml").write_text(original.read_text(), encoding="utf-16", newline="\r\n")
    assert read_port_map(tmp_path / "map.toml") == read_port_map(original)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (
            "ports",
            {"clk": "clok"},
            "has no clok, which the port map gives for clk. Did you mean 'clock'?",
        ),
        ("ports", {"m_axis_bits_tready": None}, "has no m_axis_bits_tready"),
        ("ports", {"m_axis_bits_tvalid": False}, "has no m_axis_bits_tvalid"),
        ("ports", {"trace_node": None}, "has no trace_node"),
        ("ports", {"rst": "out_success"}, "out_success (rst) must be an input"),
        ("ports", {"trace_valid": "probe_node"}, "must be 1 bit wide, not 8"),
        ("ports", {"rst": "clock"}, "gives clock for both clk and rst"),
        ("tie", {"enabled": 1}, "no input enabled to tie"),
        ("tie", {"enable": 2}, "does not fit 1 bits"),
        ("llr", {"per_beat": None}, "in_data (20 bits) is not a whole number of 8-bit values"),
        ("llr", {"per_beat": 5}, "has 4-bit values, but llr_bits is 5"),
        ("bits", {"per_beat": 8}, "out_data (4 bits) cannot carry 8 values"),
    ],
)
def test_map_that_does_not_fit_the_design(table, keys, message):
    assert message in refusal(tiny_design(port_map=changed_map(table, **keys)))


@pytest.mark.parametrize("simulator", BOTH)
def test_errors_come_before_any_long_build(simulator, tmp_path):
    assert "missing port: tiny_decoder has no clk, rst, s_axis_llr_tdata" in refusal(
        tiny_design(port_map=PortMap()), simulator
    )
    broken = tiny_design(tmp_path, ("reg [2:0] state;", "reg [2:0] state = ;"))
    line = broken.sources[0].read_text().split("reg [2:0] state")[0].count("\n") + 1
    assert f"tiny_decoder.v:{line}:" in refusal(broken, simulator)
    assert "THRESHHOLD" in refusal(tiny_design(parameters={"THRESHHOLD": 2}), simulator)
    _, from_the_simulator = refusal(replace(tiny_design(), top="nobody"), simulator).split("\n", 1)
    assert "nobody" in from_the_simulator
    (tmp_path / "tiny_code.vh").unlink()
    assert "tiny_code.vh" in refusal(broken, simulator)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sources": ["nowhere.v"]}, "nowhere.v: no such file"),
        ({"includes": ["nowhere"]}, "no such include folder"),
        ({"top": 'a" -port "b'}, "not a Verilog identifier"),
        ({"defines": {"A": "1\n`include"}}, "one line of text"),
    ],
)
def test_bad_design(changes, message):
    with pytest.raises(InputError, match=message):
        replace(tiny_design(), **changes)


@pytest.fixture
def core(tmp_path):
    code = circulant_code(1)
    build = Build(
        code, default_config(code, max_iter=2), lanes=2, per_beat=3, soft=True, trace=True
    )
    (tmp_path / "core.v").write_text(generate_verilog(build))
    return build


def run(build, design):
    frames, verdicts = noisy_frames(build.code, build.config, 2), []
    options = {
        "simulator": require("icarus"),
        "traffic": Traffic(stall=0.3),
        "on_frame": verdicts.append,
    }
    agsms_cosim.check(build.code, frames, build.config, design=design, **options)
    return verdicts[0].observation


def test_our_port_names_need_no_map(core, tmp_path):
    seen = run(core, Design(tmp_path / "core.v", "agsms_decoder"))
    assert seen.updates.node.size == seen.iterations * core.code.n > 0
    assert seen.posterior.size == core.code.n


def test_ports_can_be_left_out(core, tmp_path):
    port_map = PortMap(absent=["soft", "status", "trace"])
    seen = run(core, Design(tmp_path / "core.v", "agsms_decoder", port_map=port_map))
    assert (seen.updates, seen.posterior, seen.iterations) == (None, None, None)


WRAPPER = """
module bare (input logic clk, rst, spare, s_axis_llr_tvalid, s_axis_llr_tlast,
    input logic [23:0] s_axis_llr_tdata, output logic s_axis_llr_tready,
    output logic m_axis_bits_tvalid, m_axis_soft_tvalid,
    output logic [7:0] m_axis_bits_tdata, output logic [23:0] m_axis_soft_tdata);
  logic [23:0] sums;
  for (genvar i = 0; i < 3; i++) assign m_axis_soft_tdata[8*(2-i) +: 8] = -sums[8*i +: 8];
  agsms_decoder core (.clk, .rst, .s_axis_llr_tvalid, .s_axis_llr_tlast, .s_axis_llr_tdata,
    .s_axis_llr_tready, .m_axis_bits_tvalid, .m_axis_bits_tdata, .m_axis_soft_tvalid,
    .m_axis_soft_tdata(sums), .m_axis_bits_tready(1'b1), .m_axis_soft_tready(1'b1),
    .m_axis_status_tready(!spare), .cfg_threshold(8'd`THRESHOLD), .cfg_group_cap(16'd`CAP),
    .cfg_static_iterations(8'd0), .cfg_max_iter(8'd2), .cfg_stop(2'd0));
endmodule
"""


def test_systemverilog_wrapper_with_defines_and_bare_outputs(core, tmp_path, caplog):
    (tmp_path / "bare.sv").write_text(WRAPPER)
    lacking = {
        f"m_axis_{s}_{port}": False for s in ("bits", "soft") for port in ("tready", "tlast")
    }
    design = Design(
        [tmp_path / "bare.sv", tmp_path / "core.v"],
        "bare",
        defines={"THRESHOLD": core.config.threshold, "CAP": core.config.group_cap},
        port_map=PortMap(ports=lacking, soft={"first": "high", "positive": 1}),
    )
    assert run(core, design).posterior.any()
    assert "Input spare is held at 0" in caplog.text


def test_most_negative_code_is_sent_as_the_rail_where_it_has_no_code():
    code, config = tiny_decoder(llr_bits=4)
    with Simulation(code, config, tiny_design(), require("icarus")) as simulation:
        packets = [simulation.packet(Frame([llr] * code.n, config)) for llr in (-8, -7)]
    assert packets[0] == packets[1]
    assert packets[0].beats[0] == 0b00111_00111_00111_00111
