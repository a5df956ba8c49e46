"""The Verilog of both searches inside a user's design, and the flags that make a folded core."""

import json
import re
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner

from agsms import Build, InputError, default_config, load_code, trace
from agsms.cli.main import main
from agsms.hardware.build import SEARCHES
from agsms_rtl import generate_verilog
from agsms_rtl.streams.ports import ports
from agsms_rtl.synth.tools import run_tool
from cores import groupings_of
from pin_bench import PinBench, as_in_an_asic
from support import circulant_code, long, require_tool


def small_core(search):
    code = circulant_code(1, z=4, rows=2, columns=4)
    config = default_config(code, llr_bits=4, max_iter=2)
    return Build(code, config, lanes=2, soft=True, trace=True, search=search, name=f"{search}_rx")


@pytest.mark.parametrize("search", SEARCHES)
def test_every_net_has_a_name_and_no_attribute_is_yosys_own(search):
    text = generate_verilog(small_core(search))
    nets = re.findall(r"^  (?:wire|reg) (?:signed )?(?:\[.*?\] )?(\S+?)[ ;]", text, re.MULTILINE)
    assert len(nets) > 500
    assert not [net for net in nets if not re.fullmatch(r"(?!port_\d+_\d)[A-Za-z]\w*", net)]
    assert sum(net.startswith("unused") for net in nets) < len(nets) / 20
    assert {"llr_0", "posterior_lane1", "v2c_lane0"} < set(nets)
    assert {"state_name", "purpose_name"} & set(nets) and "update_valid" in nets
    # The vendors' plain RAM template writes whole words.
    assert set(re.findall(r"words\[write_address\](.*) <=", text)) == {""}
    attributes = set(re.findall(r"(\w+) =", " ".join(re.findall(r"\(\* (.*?) \*\)", text))))
    assert {"ramstyle", "rom_style", "romstyle"} <= attributes
    assert attributes <= {"ram_style", "ramstyle", "no_rw_check", "rom_style", "romstyle"}
    assert text.index("`timescale 1ns / 1ps") < text.index("\nmodule ")


def test_two_cores_share_a_design_and_its_top_stays(tmp_path):
    for search in SEARCHES:
        text = generate_verilog(small_core(search))
        assert all(name.startswith(f"{search}_rx") for name in re.findall(r"\nmodule (\w+)", text))
        (tmp_path / f"{search}.v").write_text(text)
    (tmp_path / "mine.v").write_text(
        "module mine(input clk); flat_rx a(.clk(clk)); folded_rx b(.clk(clk)); endmodule\n"
    )
    script = "read_verilog flat.v folded.v mine.v; hierarchy -check -auto-top"
    assert "Top module:  \\mine" in run_tool("yosys", ["-p", script], tmp_path)


@pytest.mark.parametrize("grouping", groupings_of("flat"))
def test_flat_core_needs_one_reset_and_no_initial_value(grouping, tmp_path):
    """test_folded.py runs every folded core in this way."""
    require_tool("iverilog", "iverilog")
    core = small_core("flat")
    if grouping != core.config.grouping:
        core = Build(core.code, core.config.replace(grouping=grouping, threshold=1), soft=True)
    frames = np.random.default_rng(0).integers(-3, 8, (3, core.code.n))
    bench = PinBench(core, tmp_path, edit=as_in_an_asic, timeout=5000)
    received = bench.run([(core, llr) for llr in frames], in_flight=True)
    for llr, seen in zip(frames, received, strict=True):
        assert seen.matches(trace(core.code, llr, core.config, quantized=True).result)


def test_a_register_without_its_reset_is_noticed(tmp_path):
    require_tool("iverilog", "iverilog")
    core = small_core("flat")

    def broken(verilog):
        assert "      padding_next = 1'h0;\n    end\n  end" in verilog
        return as_in_an_asic(
            verilog.replace("      padding_next = 1'h0;\n    end\n  end", "end end")
        )

    with pytest.raises(AssertionError, match="unknown"):
        PinBench(core, tmp_path, edit=broken, timeout=50).run([(core, np.ones(core.code.n, int))])


@pytest.fixture
def rtl(tmp_path, monkeypatch):
    """`agsms rtl` with only the header of the Verilog, which is quick."""
    monkeypatch.setenv("AGSMS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("agsms_rtl.export.verilog.convert", lambda design, name: "")
    monkeypatch.setattr("agsms_rtl.decoder.Decoder", lambda build: None)
    return lambda flags: CliRunner().invoke(main, ["rtl", *flags.split(), "-o", str(tmp_path)])


def test_a_pattern_names_the_codes_in_order(rtl, tmp_path):
    facts = json.loads(
        rtl("--codes wifi-1296-r12,WIFI-648-* --group-cap 700 --name rx --json").stdout
    )
    assert facts["codes"] == ["wifi-1296-r12", *(f"wifi-648-r{r}" for r in (12, 23, 34, 56))]
    assert (facts["search"], facts["lanes"]) == ("folded", 27)
    assert "// cfg_code 2:  wifi-648-r23," in (tmp_path / "rx.v").read_text()
    assert "rx decoder (" in (tmp_path / "rx.veo").read_text()


@long
def test_the_template_drives_the_settings_of_each_code(rtl, tmp_path):
    require_tool("iverilog", "iverilog")
    names = ["wifi-648-r12", "wifi-1944-r12", "wifi-1296-r56"]
    assert rtl(f"--codes {','.join(names)} --stop group --name rx").exit_code == 0
    codes = list(map(load_code, names))
    core = [Build(code, default_config(code, stop="group"), codes=codes) for code in codes]
    nets = "".join(f"wire [{port.shape - 1}:0] {name};\n" for name, port in ports(core[0]).items())
    settings = list(core[0].setting_ports())
    shown = ", ' ', ".join(f"decoder.{name}" for name in settings).replace("'", '"')
    (tmp_path / "top.v").write_text(
        f"module rx(clk, rst, {', '.join(ports(core[0]))});\n"
        f"input clk, rst;\n{nets.replace('wire', 'input')}endmodule\n"
        f"module top(input clk, rst);\n{nets}{(tmp_path / 'rx.veo').read_text()}"
        "integer code; assign cfg_code = code;\n"
        f"initial for (code = 0; code < 4; code = code + 1) #1 $display({shown});\nendmodule\n"
    )
    subprocess.run(["iverilog", "-g2005", "top.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).splitlines()
    driven = [dict(zip(settings, map(int, line.split()), strict=True)) for line in printed]
    expected = [each.setting_ports() for each in core]
    assert driven == [*expected, expected[0] | {"cfg_code": 3}]
    assert len({each["cfg_threshold"] for each in expected}) == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--codes wifi-648-r12,ccsds-128", "cannot share a core"),
        ("--codes wifi-648-r12,wimax-576-r12 --lanes 9", "lanes must be one of 1, 3 for these"),
        ("--codes wifi-648-r12,wifi-648-r1?", "List each code once"),
        ("--codes wify-*", "no built-in code matches"),
        ("--codes wifi-648-r12,", "empty entry"),
        ("--codes wifi-648-* --code wifi-648-r12", "not both"),
        ("--codes wifi-648-* --group-cap 649", "group_cap"),
        ("--codes wifi-648-* --search flat", "--codes needs --search folded"),
        ("--codes wifi-648-* --grouping I", "Method I needs the flat search"),
        ("--grouping sweep --search flat", "sweep needs --search folded"),
        ("--frames-in-flight 2", "needs --search folded"),
        ("--search folded --frames-in-flight 17", "frames_in_flight"),
        ("--search folded --app-bits 8", "does not build --app-bits 8"),
        ("--code nr-bg1-z384", "Try --search folded"),
        ("--name ../x", "name must be a letter"),
        ("--name logic", "keyword"),
    ],
)
def test_what_cannot_be_built_is_refused(flags, cause, rtl):
    result = rtl(flags)
    assert result.exit_code == 2 and cause in result.stderr, result.stderr


def test_each_code_meets_the_same_core():
    codes = [load_code(name) for name in ("wifi-1944-r56", "wifi-648-r12")]
    core = Build(codes[0], default_config(codes[0], group_cap=1000), codes=codes)
    short = core.for_code(1)
    assert (short.beats, short.lane_stride, short.config.group_cap) == (24, 1, 648)
    assert short.setting_ports()["cfg_code"] == 1
    assert short.posterior_bits == core.posterior_bits > core.config.posterior_bits(codes[0])
    with pytest.raises(InputError, match="not among the codes"):
        Build(load_code("wifi-648-r23"), short.config, codes=codes)


def test_an_error_in_python_names_the_argument():
    code = load_code("ccsds-128")
    with pytest.raises(InputError, match="grouping='sweep' needs search='folded'"):
        Build(code, default_config(code, grouping="sweep"), search="flat")
