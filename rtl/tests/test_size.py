"""The size of a core, as it is told without synthesis."""

import json
import shlex
from pathlib import Path

import click
import numpy as np
import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring

from agsms import Build, InputError, Stimulus, default_config, load_code
from agsms.cli.build_flags import core_options
from agsms_rtl import export_vectors, generate_verilog
from agsms_rtl.bringup import bitstream
from agsms_rtl.export.verilog import convert
from agsms_rtl.lib.storage import ram, rom
from agsms_rtl.synth.size import block_rams, block_rams_in_verilog, size_report, smallest_ecp5
from agsms_rtl.synth.tools import run_tool
from command_line import records, refusal
from cores import wifi_core
from simulation import simulate
from support import circulant_code, long

ROOT = Path(__file__).parents[2]
#: Widths and depths on both sides of the limits of a block RAM and of the choice of LUTs.
RAMS = [(36, 512), (37, 512), (36, 513), (27, 2016), (27, 8064), (162, 1848), (5, 448), (1, 1944)]
RAMS += [(33, 32), (3, 600), (1, 300), (2, 500), (10, 1500), (19, 5000), (120, 17), (4, 20000)]
ROMS = [(29, 1037), (38, 1100), (56, 338), (10, 3000), (4, 320), (3, 600), (19, 520)]


class OneMemory(wiring.Component):
    def __init__(self, width, depth, writable):
        self.shape = width, depth, writable
        rng = np.random.default_rng(depth)
        # The two lowest bits never change.
        self.table = [int.from_bytes(rng.bytes(24)) % (1 << width) & ~3 for _ in range(depth)]
        self.bits = (depth - 1).bit_length()
        super().__init__({"i": wiring.In(2 * self.bits + 2 + width), "o": wiring.Out(width)})

    def elaborate(self, platform):
        m, (width, depth, writable) = Module(), self.shape
        inputs = [Signal(self.bits), Signal(), Signal(self.bits), Signal(), Signal(width)]
        m.d.comb += Cat(inputs).eq(self.i)
        if writable:
            write, read = ram(m, "words", width, depth)
            m.d.comb += [port.eq(value) for port, value in zip(write, inputs[2:], strict=True)]
        else:
            read = rom(m, "words", width, self.table)
        m.d.comb += [read.addr.eq(inputs[0]), read.en.eq(inputs[1]), self.o.eq(read.data)]
        return m


@long
def test_the_count_is_that_of_yosys(tmp_path):
    shapes = [(*shape, True) for shape in RAMS] + [(*shape, False) for shape in ROMS]
    texts = [convert(OneMemory(*shape), name=f"m{i}") for i, shape in enumerate(shapes)]
    (tmp_path / "all.v").write_text("".join(texts))
    script = "read_verilog all.v; design -save all"
    for i in range(len(shapes)):
        script += f"; design -load all; hierarchy -top m{i}; synth_ecp5 -top m{i} -run :map_ffram"
        script += f"; tee -q -o {i}.txt select -count t:DP16KD t:PDPW16KD"
    run_tool("yosys", ["-q", "-p", script], tmp_path)
    mapped = {s: int((tmp_path / f"{i}.txt").read_text().split()[0]) for i, s in enumerate(shapes)}
    assert {shape: block_rams(OneMemory(*shape)) for shape in shapes} == mapped
    assert list(map(block_rams_in_verilog, texts)) == list(mapped.values())


@long
def test_the_count_is_that_of_every_core_in_the_manual(monkeypatch):
    @click.command(context_settings={"ignore_unknown_options": True, "allow_extra_args": True})
    @core_options
    def count(core):
        return block_rams(core[0])

    monkeypatch.chdir(ROOT)
    results = (json.loads(path.read_text()) for path in ROOT.glob("docs/results/hardware/*.json"))
    mapped = {
        result["command"].removeprefix("agsms synth").partition(" --no-")[0]: result["brams"]
        for result in results
        if result.get("command", "").startswith("agsms synth")
    }
    assert len(mapped) > 10
    # Yosys drops a RAM here, because a static core does not read the scan's fields of one table.
    mapped[" --codes 'wifi-*' --grouping static --offset 1"] += 1
    assert {f: count.main(shlex.split(f), standalone_mode=False) for f in mapped} == mapped


def test_a_rom_with_its_last_entries_in_luts():
    dut = OneMemory(12, 515, False)
    assert block_rams(dut) == 1

    async def bench(ctx):
        for address, other in ((0, 512), (512, 0), (514, 513), (511, 514), (2, 1)):
            for word in (address | 1 << dut.bits, other):  # without its enable, it holds the word
                ctx.set(dut.i, word)
                await ctx.tick()
                assert ctx.get(dut.o) == dut.table[address]

    simulate(dut, bench)


@pytest.mark.parametrize(
    ("settings", "budget"),
    [
        ({"offset": 1}, 74),
        ({"msg_table": "0=1/4=4/8=9/14=18"}, 56),
        ({"msg_table": "0=0/2=2/4=3/5=4/7=6/9=9/12=13/18=21", "llr_bits": 5}, 56),
    ],
)
def test_the_twelve_code_sweep_core_stays_within_its_block_rams(settings, budget):
    codes = wifi_core().codes
    config = default_config(codes[0], grouping="sweep", msg_bits=6, **settings)
    assert 50 < block_rams(Build(codes[0], config, codes=codes)) <= budget


def test_the_smallest_device():
    devices = [smallest_ecp5(rams) for rams in (0, 32, 33, 56, 57, 208, 209)]
    assert devices == [*(f"LFE5U-{size}F" for size in (12, 12, 25, 25, 45, 85)), None]


@long
def test_a_core_that_fits_no_device_is_told_with_a_flag_that_makes_it_fit():
    code = load_code("ar4ja-1024-r12")
    config = default_config(code, grouping="static", max_iter=2)
    report = size_report([Build(code, config)])
    assert f"{report.size.brams} block RAMs of 18 kbit. No ECP5 holds it" in report.lines(100)[0]
    flags, size = next(iter(report.smaller.items()))
    assert size.brams == block_rams(Build(code, config, lanes=int(flags.split("--lanes")[1])))
    assert size.brams <= 208 and size.typical_cycles > report.size.typical_cycles


def test_rtl_tells_the_size(tmp_path):
    (told,) = records("rtl", "--code", "ccsds-128", "--grouping", "static", "-o", tmp_path)
    assert told["brams"] == block_rams_in_verilog((tmp_path / "agsms_decoder.v").read_text()) > 0
    assert 0 < told["typical_cycles"] <= told["worst_case_cycles"]
    assert told["smallest_ecp5"] == smallest_ecp5(told["brams"])


@long
def test_a_bitstream_that_cannot_fit_is_refused_before_synthesis(tmp_path, monkeypatch):
    code = circulant_code(1, z=4, rows=2, columns=4)
    config = default_config(code, grouping="sweep")
    stimulus = Stimulus.noisy(code, config, ebn0=3, frames=2)
    export_vectors(tmp_path / "set", stimulus, frames_in_flight=16)
    rams = block_rams_in_verilog(generate_verilog(Build(code, config, frames_in_flight=16)))
    monkeypatch.delattr(bitstream, "run_tool")
    for has, told in ((rams - 1, f"its core takes {rams} block"), (rams, "Export fewer frames")):
        monkeypatch.setitem(bitstream.BOARDS, "ulx3s-12f", (12, has))
        arguments = [tmp_path / "set", "--board", "ulx3s-12f", "-o", tmp_path / "lab.bit"]
        message = refusal("vectors", "bitstream", *arguments)
        assert told in message and "Use the ulx3s-25f" in message


def test_a_netlist_that_cannot_fit_is_refused_before_placement(tmp_path, monkeypatch):
    cells = {str(number): {"type": "DP16KD"} for number in range(209)}
    (tmp_path / "top.json").write_text(json.dumps({"modules": {"top": {"cells": cells}}}))
    monkeypatch.setattr(bitstream, "run_tool", lambda *_, **__: "")
    with pytest.raises(InputError, match=r"takes 209 block RAMs.*No board has enough"):
        bitstream.route_project(tmp_path, "ulx3s-85f")


def test_synth_refuses_to_route_what_the_device_cannot_hold():
    told = refusal("synth", "--codes", "wifi-*", "--grouping", "sweep", "--device", 25)
    assert "74 block RAMs, and the LFE5U-25F has 56" in told and "--no-route" in told
