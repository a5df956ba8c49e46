"""Captures with a clock: simulators' VCD files, and LiteScope's exports."""

import subprocess
import tracemalloc

import numpy as np
import pytest

from agsms import (
    Bus,
    InputError,
    LlrFile,
    Stimulus,
    check_capture,
    default_config,
    load_code,
    write_vectors,
)
from matrix_samples import as_bytes
from support import require_tool

CODE = load_code("ccsds-128")
CONFIG = default_config(CODE)


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    stimulus = Stimulus.noisy(CODE, CONFIG, ebn0=4, frames=2)
    return write_vectors(tmp_path_factory.mktemp("waves") / "set", stimulus, bus=Bus(per_beat=16))


def words(vectors, name="bits"):
    return [int(line, 16) for line in (vectors.directory / f"{name}.mem").read_text().split()]


@pytest.fixture
def check(vectors, tmp_path):
    def run(content, **options):
        (path := tmp_path / "capture").write_bytes(as_bytes(content))
        (result,) = check_capture(vectors, path, status_column="none", warn=pytest.fail, **options)
        return result

    return run


def cycles(beats):
    """Data, valid and ready. Each transfer follows an idle cycle and a stall."""
    return [row for beat in beats for row in ((0xBAD, 0, 1), (beat, 1, 0), (beat, 1, 1))]


def vcd(beats, bits=16, unknown="x", scope="module", edge=1, others=0):
    """Registers change at the clock's edge, as they do in a simulation with no delays."""
    ports = f"$var wire 1 ! clk $end\n$var reg {bits} $ out_data [{bits - 1}:0] $end\n"
    ports += "$var wire 1 v out_valid $end\n$var wire 1 v0 out_ready $end\n"
    text = f"$date é $end\n$timescale 5000ps $end\n$scope {scope} tb $end\n{ports}"
    text += f"$var real 64 r data_rate $end\n$scope {scope} dut $end\n{ports}$upscope $end\n"
    text += f"$upscope $end\n$enddefinitions $end\n#0\n$dumpvars\n{unknown}!\nb{unknown} $\n"
    text += f"{unknown}v\n1v0\nr0.5 r\n$end\n"
    for cycle, (data, valid, ready) in enumerate([*cycles(beats), (0, 0, 0)], 1):
        text += f"#{2 * cycle - 1}\n{1 - edge}!\n" + "b10110111 vv\n" * others
        text += f"#{2 * cycle}\nb{data:b} $\n{valid}v\n{edge}!\n{ready}v0\n"
    return text


def litescope(beats):
    rows = (f"{v}, {r}, {d:016b}, {clock}, 0, \n" for d, v, r in cycles(beats) for clock in (1, 0))
    return "src_valid,src_ready,src_payload_data,scope_clk,scope_trig,\n1,1,16,1,1,\n" + "".join(
        rows
    )


def litescope_vcd(beats):
    names = ("1 ! src_valid", '1 " src_ready', "16 # src_payload_data", "1 $ scope_clk")
    text = "$scope dumped_signals $end\n" + "".join(f"$var wire {name} $end\n" for name in names)
    text += "$unscope  $end\n$enddefinitions  $end\n"
    for at, (data, valid, ready) in enumerate(cycles(beats)):
        text += f'#{2 * at}\nb{valid} !\nb{ready} "\nb{data:016b} #\nb1 $\n#{2 * at + 1}\nb0 $\n'
    return text


FORMS = {
    "Verilog": (vcd, "clk"),
    "VHDL": (
        lambda beats: vcd(beats, unknown="U", scope="vhdl_architecture").replace("1v\n", "Hv\n"),
        "dut.clk",
    ),
    "Verilator": (
        lambda beats: (
            vcd(beats)
            .replace("tb $end", "$rootio $end")
            .replace("$scope module dut", "$upscope $end\n$scope module dut")
        ),
        "clk",
    ),
    "a falling edge": (lambda beats: vcd(beats, edge=0), "tb.clk=0"),
    "CRLF": (lambda beats: vcd(beats, others=1).replace("\n", "\r\n"), "clk"),
    "a line per time": (
        lambda beats: (
            vcd(beats, others=1)
            .replace("\n", " ")
            .replace(" #", "\n#")
            .replace(" $scope", "\n$scope")
        ),
        "clk",
    ),
    "LiteScope": (litescope, None),
    "LiteScope from a spreadsheet": (
        lambda b: litescope(b).replace(" 0000", " ").replace(",", ";"),
        None,
    ),
    "LiteScope's VCD": (litescope_vcd, None),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_matches_and_shows_one_wrong_bit(form, check, vectors):
    (write, clock), beats = FORMS[form], words(vectors)
    result = check(write(beats), clock=clock)
    assert (result.match, result.words, len(result.probes)) == (True, 16, 3)
    beats[9] ^= 1 << 13
    result = check(write(beats), clock=clock)
    assert (result.match, result.frame, result.bit) == (False, 1, 29)


def test_what_cannot_be_judged_is_refused(check, vectors):
    text = vcd(beats := words(vectors))
    for content, clock, cause in (
        (text, None, r"which signal is the clock\? Name one of these with clock: tb.clk\."),
        (text, "out_data", "must name one bit"),
        (text.replace(f"b{beats[1]:b} ", "b1x "), "clk", r"time 13: '1x' .* unknown digits"),
        (text.replace("#9\n", "#9\n?\n"), "clk", "time 9: not a valid change"),
        (text[:200], "clk", "truncated"),
        (bytes(7) + b"\x01\x49" + bytes(400), None, "FST"),
    ):
        with pytest.raises(InputError, match=cause):
            check(content, clock=clock)


def test_the_bench_s_own_signals_are_preferred_to_those_inside_the_design(vectors, tmp_path):
    text = (
        vcd(words(vectors))
        .replace("out_", "bits_")
        .replace("$var wire 1 v0 bits_ready $end", "", 1)
    )
    (path := tmp_path / "waves").write_text(
        text.replace("$ bits_data", "$ rx_bits_data", 1).replace("v bits_", "v rx_bits_", 1)
    )
    with (
        pytest.warns(UserWarning, match="no probe is named as the ready of tb.rx_bits_data"),
        pytest.raises(InputError, match="which samples are transfers"),
    ):
        check_capture(vectors, path, clock="clk", status_column="none")
    (result,) = check_capture(vectors, path, clock="clk", column="dut.bits", status_column="none")
    assert result.match


def test_llrs_from_a_waveform(vectors, tmp_path):
    (path := tmp_path / "waves").write_text(vcd(words(vectors, "llr"), bits=128))
    file = LlrFile(path, clock="clk", warn=lambda message: None)
    assert np.array_equal(file.words(CODE, CONFIG), vectors.load().llr)


def test_a_long_waveform_is_not_held_in_memory(vectors, tmp_path):
    (path := tmp_path / "waves").write_text(vcd(words(vectors), others=15_000))
    tracemalloc.start()
    (result,) = check_capture(vectors, path, clock="clk", status_column="none")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.match
    assert peak < path.stat().st_size / 2


BENCH = """
module port(input clk, input [15:0] bits_tdata, input bits_tvalid, input bits_tready); endmodule
module tb;
  reg clk = 0, bits_tvalid, bits_tready = 0;
  reg [15:0] beats [0:15];
  integer at = 0;
  wire [15:0] bits_tdata = beats[at];
  port sink(clk, bits_tdata, bits_tvalid, bits_tready);
  always #5 clk = !clk;
  always @(posedge clk) begin
    {bits_tvalid, bits_tready} <= $random;
    if (bits_tvalid && bits_tready) at <= at + 1;
  end
  initial begin
    $readmemh("set/bits.mem", beats); $dumpfile("waves.vcd"); $dumpvars;
    wait (at == 16) #1 $finish;
  end
endmodule
"""


def test_the_dump_of_a_real_simulator(vectors):
    require_tool("iverilog", "iverilog")
    folder = vectors.directory.parent
    (folder / "tb.v").write_text(BENCH)
    for command in (["iverilog", "tb.v"], ["vvp", "a.out"]):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (result,) = check_capture(vectors, folder / "waves.vcd", clock="clk", status_column="none")
    assert (result.match, result.probes[0]) == (True, "tb.bits_tdata[15:0]")
