"""A plain Verilog bench that streams frames through a core, and the results read from its pins."""

import itertools
import os
import re
import subprocess
import sys
from typing import NamedTuple

import numpy as np
from amaranth.lib.wiring import In

from agsms import Result
from agsms.hardware.beats import BeatLayout
from agsms.hardware.build import status_fields
from agsms_cosim.simulators.verilator import find_verilator
from agsms_rtl import generate_verilog
from agsms_rtl.streams.ports import ports

# Each line of beats.mem is {cfg_*, tlast, tdata}. Only a frame's first beat has the true settings.
_BENCH = """`timescale 1ns / 1ps
`ifdef VERILATOR
module bench (input clk);
`else
module bench;
  reg clk = 0;
  always #5 clk = ~clk;
`endif
  reg rst = 1, first = 1, offered = 0;
  reg [{top}:0] beats [0:{room}];
  integer count, frames, in_flight, stall, reset_at;
  integer sent = 0, packets = 0, cycle = 0, quiet = 0;
{nets}
  wire [{top}:0] beat = beats[sent < count ? sent : 0];
  assign {{{inputs}}} = beat;
  assign s_axis_llr_tvalid = offered;
  {name} dut (.clk(clk), .rst(rst), {connections});
  initial begin
    if (!$value$plusargs("count=%d", count) || !$value$plusargs("frames=%d", frames)
        || !$value$plusargs("in_flight=%d", in_flight) || !$value$plusargs("stall=%d", stall)
        || !$value$plusargs("reset_at=%d", reset_at)) $finish;
    $readmemh("beats.mem", beats, 0, count - 1);
  end
  reg [31:0] noise = 1;
  wire moves = offered && s_axis_llr_tready;
  wire idle = {idle};
  always @(posedge clk) begin
    noise <= noise * 1664525 + 1013904223;
    rst <= cycle == reset_at;
    cycle <= cycle + 1;
    quiet <= quiet + 1;
    if (rst) begin
      $display("reset");
      sent <= 0; packets <= 0; offered <= 0; first <= 1;
    end else begin
      if (^{{s_axis_llr_tready, {valids}}} === 1'bx) $display("unknown %0d", cycle);
      if (moves) begin
        if (first) $display("first %0d", cycle);
        first <= s_axis_llr_tlast;
        sent <= sent + 1;
        packets <= packets + s_axis_llr_tlast;
      end
      if (moves || !offered)
        offered <= sent + moves < count && noise[31:28] >= stall
          && (in_flight != 0 || idle && !moves || !(moves ? s_axis_llr_tlast : first));
      if (idle && packets == frames || quiet > {timeout}) $finish;
    end
{outputs}
  end
endmodule
"""
_OUTPUT = """    {name}_tready <= noise[{bit}-:4] >= stall;
    if (rst) {name}_frames <= 0;
    else if ({name}_tvalid && {name}_tready) begin
      $display("{name} %0d %h %b", cycle, {name}_tdata, {name}_tlast);
      {name}_frames <= {name}_frames + {name}_tlast;
      quiet <= 0;
    end"""
_MAIN = """#include "Vbench.h"
int main(int argc, char** argv) {
  Verilated::commandArgs(argc, argv);
  Vbench bench;
  for (bench.clk = 0; !Verilated::gotFinish(); bench.clk = !bench.clk) bench.eval();
}
"""


def as_in_an_asic(verilog):
    """Remove all initial values, and make each RAM give X for a word that is being written."""
    verilog = re.sub(r"^ *initial .*\n", "", verilog, flags=re.MULTILINE)
    verilog = re.sub(r"^( *reg .*?) += .*;$", r"\1;", verilog, flags=re.MULTILINE)
    assert "initial" not in verilog
    collision = "write_enable && write_address == read_address ? 'bx : words[read_address]"
    return verilog.replace("word <= words[read_address]", f"word <= {collision}")


class Received(NamedTuple):
    """One frame as the pins gave it, with the cycles of its first beat in and last beat out."""

    result: Result
    first_cycle: int
    last_cycle: int
    #: What the core should have decoded: the LLRs sent, and 0 for those of a packet cut short.
    llr: np.ndarray

    def matches(self, result):
        """Whether the pins gave `result`, but for posteriors that the core has no port for."""
        ignored = {} if self.result.posterior.size else {"posterior": []}
        return self.result.to_dict() == result.to_dict() | ignored

    @property
    def cycles(self):
        return self.last_cycle - self.first_cycle + 1


class PinBench:
    """A core, compiled in `folder`. `edit` may change its Verilog first."""

    def __init__(self, core, folder, simulator="icarus", *, edit=str, timeout=200_000):
        self.core, self.folder, self.ports = core, folder, ports(core)
        self.streams = [name[:-7] for name in self.ports if re.match("m_axis.*tvalid", name)]
        self.inputs = [n for n in self.ports if re.match("cfg_|s_axis_llr_t(data|last)", n)]
        sources = {"core.v": edit(generate_verilog(core)), "bench.v": self._bench(timeout)}
        for name, text in (sources | {"main.cpp": _MAIN}).items():
            # Do not rewrite an unchanged file, so that Verilator can reuse its build.
            if not (folder / name).exists() or (folder / name).read_text() != text:
                (folder / name).write_text(text)
        if simulator == "icarus":
            self.command = ["vvp", "-n", "bench.vvp"]
            self._run(["iverilog", "-g2005", "-o", "bench.vvp", "bench.v", "core.v"])
            return
        self.command = ["obj_dir/Vbench", "+verilator+rand+reset+2"]
        program, root = (found := find_verilator()).program, found.root
        make = f"CFG_CXXFLAGS_PCH_I=-include PYTHON3={sys.executable}"
        # The compiler's optimizations would take longer than they save.
        options = ["--cc", "--exe", "--build", "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
        self._run(
            [program, *options, "-Wno-fatal", "--top-module", "bench", *sources, "main.cpp"],
            {"VERILATOR_ROOT": str(root), "MAKEFLAGS": make} if root else {},
        )

    def _run(self, command, environment=None):
        environment = os.environ | (environment or {})
        run = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr[-2000:]
        return run.stdout

    def _bench(self, timeout):
        def kind(name, port):
            return "reg" if port.flow == In and name.endswith("tready") else "wire"

        nets = [f"  {kind(n, port)} [{port.shape - 1}:0] {n};" for n, port in self.ports.items()]
        nets += [f"  integer {name}_frames = 0;" for name in self.streams]
        return _BENCH.format(
            name=self.core.name,
            top=sum(self.ports[name].shape for name in self.inputs) - 1,
            room=2**18,
            nets="\n".join(nets),
            inputs=", ".join(reversed(self.inputs)),
            connections=", ".join(f".{name}({name})" for name in self.ports),
            idle=" && ".join(f"{name}_frames == packets" for name in self.streams),
            valids=", ".join(f"{name}_tvalid" for name in self.streams),
            outputs="\n".join(
                _OUTPUT.format(name=name, bit=27 - 4 * i) for i, name in enumerate(self.streams)
            ),
            timeout=timeout,
        )

    def _lines(self, build, llr, beats, past_the_list):
        """The lines of a packet of `beats` beats, which need not be the length of the frame."""
        layout = BeatLayout(per_beat=build.per_beat, word_bits=build.llr_slot_bits)
        settings = build.setting_ports()
        if past_the_list and settings.get("cfg_code") == 0:
            settings["cfg_code"] = len(build.codes) + (beats % 2 << 7) * (len(build.codes) < 128)
        for index, beat in enumerate((layout.pack(np.array(llr)) * 3)[:beats]):
            values = {name: ~value if index else value for name, value in settings.items()}
            values |= {"s_axis_llr_tdata": beat, "s_axis_llr_tlast": index == beats - 1}
            line = 0
            for name in reversed(self.inputs):
                bits = self.ports[name].shape
                line = line << bits | int(values[name]) & (1 << bits) - 1
            yield f"{line:x}\n"

    def run(self, frames, *, in_flight=False, stall=0.0, misuse=False, reset_at=-1):
        """Send (build, LLRs) pairs after one cycle of reset, and return a `Received` for each.

        Unless `in_flight`, each frame waits for the previous one to come out. Each stream stalls in
        the fraction `stall` of the cycles. At the cycle `reset_at`, the core is reset and the run
        starts again. With `misuse`, one packet in four is too short and one is too long, and code 0
        is chosen by a ``cfg_code`` beyond the list.
        """
        errors = itertools.cycle([0, -1, 0, 2] if misuse else [0])
        lengths = [max(build.beats + next(errors), 1) for build, _ in frames]
        packets = list(zip(frames, lengths, strict=True))
        lines = [line for frame, beats in packets for line in self._lines(*frame, beats, misuse)]
        (self.folder / "beats.mem").write_text("".join(lines))
        options = {"count": len(lines), "frames": len(frames), "in_flight": int(in_flight)}
        options |= {"stall": round(16 * stall), "reset_at": reset_at}
        log = self._run([*self.command, *(f"+{name}={value}" for name, value in options.items())])
        assert "unknown" not in log, "a handshake is unknown"
        events = [line.split() for line in log.rpartition("reset\n")[2].splitlines()]
        firsts = [int(event[1]) for event in events if event[0] == "first"]
        streams = [_packets(e[1:] for e in events if e[0] == name) for name in self.streams]
        assert all(len(packets) == len(frames) for packets in streams), "the decoder hangs"
        return [
            _received(*frame, beats, first, dict(zip(self.streams, outputs, strict=True)))
            for (frame, beats), first, *outputs in zip(packets, firsts, *streams, strict=True)
        ]


def _packets(beats):
    """Each packet's beats, and the cycle of its last."""
    packets, data = [], []
    for cycle, beat, last in beats:
        data.append(int(beat, 16))
        if last == "1":
            packets.append((data, int(cycle)))
            data = []
    return packets


def _received(build, llr, beats_sent, first_cycle, packets):
    def values(stream, bits):
        beats = packets[stream][0]
        unpacked = BeatLayout(per_beat=build.per_beat, word_bits=bits).unpack(beats).ravel()
        assert len(beats) == build.beats and not unpacked[build.code.n :].any()
        return unpacked[: build.code.n]

    fields = status_fields(*packets["m_axis_status"][0])
    assert fields.pop("framing_error") == (beats_sent != build.beats)
    bits = values("m_axis_bits", 1)
    posterior = values("m_axis_soft", build.posterior_slot_bits) if build.soft else bits[:0]
    result = Result(bits=bits, posterior=posterior, **fields)
    llr = np.where(np.arange(build.code.n) < beats_sent * build.per_beat, llr, 0)
    return Received(result, first_cycle, packets["m_axis_bits"][1], llr)
