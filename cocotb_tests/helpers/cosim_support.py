"""What the co-simulation tests share."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import agsms
import agsms_cosim
from agsms.cli.main import main
from agsms_cosim import Design, Frame, Traffic, read_port_map
from agsms_cosim.simulators.verilator import find_verilator
from support import require_tool

EXAMPLES = Path(__file__).parents[1] / "examples"
DESIGNS = Path(__file__).parents[1] / "designs"
SELFTEST_BENCH = Path(__file__).with_name("selftest_bench.py")
EVERY_PASS = Traffic(back_to_back=True, stall=0.3, misuse=True)


def require(simulator):
    if simulator == "verilator" and not find_verilator():
        pytest.skip("there is no Verilator wheel for this platform, and no Verilator on PATH")
    tools = {"icarus": ("iverilog",) * 2, "ghdl": ("ghdl",) * 2, "verilator": ("c++", "g++")}
    require_tool(*tools[simulator])
    return simulator


def tiny_decoder(**settings):
    """The code and configuration of the worked example."""
    code = agsms.load_code(EXAMPLES / "tiny.alist")
    return code, agsms.read_config(EXAMPLES / "tiny.toml", code, **settings)


def tiny_design(folder=None, *edits, **options):
    """The worked example; with `folder`, a copy there with each (old, new) of `edits` applied."""
    source = EXAMPLES / "tiny_decoder.v"
    if folder:
        shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__*"))
        source = folder / source.name
        source.write_text(edited(source.read_text(), *edits))
    options.setdefault("port_map", read_port_map(EXAMPLES / "tiny_ports.toml"))
    return Design([source], "tiny_decoder", **options)


def tiny_arguments(folder=EXAMPLES):
    """The arguments that run the example in `folder` on Icarus."""
    files = {
        "--code": "tiny.alist",
        "--config": "tiny.toml",
        "--map": "tiny_ports.toml",
        "--dut": "tiny_decoder.v",
    }
    return [
        "--sim",
        require("icarus"),
        *(w for flag, name in files.items() for w in (flag, folder / name)),
    ]


def traits_arguments(*more):
    """The arguments for designs/layered_traits.v, whose parameters each turn on one trait."""
    design = DESIGNS / "layered_traits.v"
    settings = (
        "--z 7 --grouping layered --stop on-the-fly --max-iter 8 --llr-bits 4 --frac-bits 0 "
        "--msg-bits 5 --app-bits 6 --scale 0.75 --rounding up --no-waves --json"
    )
    files = ["--code", design.with_suffix(".txt"), "--dut", design]
    return [*files, "--sim", require("icarus"), *settings.split(), *more]


def edited(text, *edits):
    for old, new in edits:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def noisy_frames(code, config, count, *, sigma=0.8, seed=0):
    """Random codewords in noise, scaled so that some values saturate."""
    rng = np.random.default_rng(seed)
    sent = code.encoder.encode(rng.integers(0, 2, (count, code.encoder.k)))
    received = (1 - 2.0 * sent + sigma * rng.standard_normal(sent.shape)) * config.llr_max / 2
    values = np.clip(np.rint(received), -config.llr_max - 1, config.llr_max).astype(np.int16)
    return [Frame(llr, config, sent=word) for llr, word in zip(values, sent, strict=True)]


def write_llrs(path, frames):
    """Write frames as text, and return the arguments that read them."""
    np.savetxt(path, [frame.llr for frame in frames], fmt="%d")
    return ["--llr", path, "--quantized"]


def cosim(*arguments, **options):
    return CliRunner().invoke(
        main, ["cosim", *map(str, arguments)], catch_exceptions=False, **options
    )


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def layered_decoder(**settings):
    """The code and configuration of the VHDL example."""
    code = agsms.load_code(
        EXAMPLES / "layered_code.txt", matrix_format="base", z=5, puncture="0:1z"
    )
    return code, agsms.read_config(EXAMPLES / "layered.toml", code, **settings)


def layered_design(folder=None, *edits, **options):
    """The VHDL example; with `folder`, a copy there with each (old, new) of `edits` applied."""
    source = EXAMPLES / "layered_decoder.vhd"
    if folder:
        (folder / source.name).write_text(edited(source.read_text(), *edits))
        source = folder / source.name
    options.setdefault("port_map", read_port_map(EXAMPLES / "layered_ports.toml"))
    return Design([source, EXAMPLES / "layered_code.vhd"], "layered_decoder", **options)


def ram_design(folder=None, *edits, around=None, **options):
    """The example with a posterior RAM, with each (old, new) of `edits` applied in `folder`.

    `around` is a file whose module, named like it, instantiates that example.
    """
    source = EXAMPLES / "ram_decoder.v"
    if folder:
        (folder / source.name).write_text(edited(source.read_text(), *edits))
        source = folder / source.name
    if around:
        return Design([around, source], around.stem, **options)
    options.setdefault("port_map", read_port_map(EXAMPLES / "ram_ports.toml"))
    return Design([source], "ram_decoder", **options)


def check_layered_example(design, simulator="icarus", count=3, **options):
    """Check a design of the layered examples' code; with no `count`, on the default frames."""
    code, config = layered_decoder()
    frames = count and noisy_frames(code, config, count, sigma=0.9)
    return agsms_cosim.check(
        code, frames, config, design=design, simulator=require(simulator), **options
    )
