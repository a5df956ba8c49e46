"""Plain Verilog for a build, with a header that states its configuration."""

import hashlib
import json
import re
from importlib import metadata
from typing import Any

from agsms import Build
from agsms.cache import cached_text, source_digest
from agsms.config.config import BUILT_IN
from agsms.files.output import GENERATED_MARK, comment_text
from agsms.hardware.build import DEFAULT_NAME

from ..limits import check_limits
from .memories import VerilogMemories
from .names import name_nets

TOP = DEFAULT_NAME

_OPTIONS = ("lanes", "per_beat", "soft", "trace", "search", "frames_in_flight")
_AMARANTHS_OLDEST_YOSYS = (0, 40)
# Yosys leaves widening to the language's rules and omits empty default cases, on purpose; and for
# some sizes of code a bound is the largest value of its counter, which makes a comparison constant.
_WAIVED = ("WIDTH", "CASEINCOMPLETE", "CMPCONST", "UNSIGNED")
# Yosys's own attributes. `top` would make it discard a user's wrapper, and `init` repeats the
# initial value in a form that other tools misread.
_ATTRIBUTE = re.compile(r"^ *\(\* .* \*\)\n", re.MULTILINE)
_TIMESCALE = "`timescale 1ns / 1ps\n"
_TRIGGER = re.compile(r"^( *)reg (\\\$auto\$verilog_backend\S+ ) *= 0;$", re.MULTILINE)
_CONSTANT_BLOCK = re.compile(r"^  always @\*\n(    (\w+)\[[\d:]+\] = \d+'h\w+;\n)", re.MULTILINE)


def convert(design: Any, *, name: str) -> str:
    """Turn an Amaranth design into Verilog that Icarus, Verilator and Yosys all read alike."""
    from amaranth.back import verilog

    memories = VerilogMemories(name)
    text = verilog.convert(design, name=name, platform=memories, emit_src=False)
    # As SystemVerilog, an initial value raises no event, and `always @*` blocks would stay X.
    text = _TRIGGER.sub(r"\1reg \2;\n\1initial \2 = 0;", text)
    modules = name_nets(_ATTRIBUTE.sub("", text)).split("endmodule")
    text = f"{_TIMESCALE}\n{'endmodule'.join(map(_merge_constants, modules))}{memories.modules}"
    waivers = [f"/* verilator lint_{{0}} {warning} */\n" for warning in _WAIVED]
    return "".join(waivers).format("off") + text + "".join(waivers).format("on")


def _merge_constants(module: str) -> str:
    """Move the constant bits of a `reg` into a block that drives its other bits.

    Yosys gives them an `always @*` of their own, which reads nothing and so never runs.
    """
    for found in _CONSTANT_BLOCK.finditer(module):
        assigns = rf"(    .*\n)* +(\{{.* )?{found[2]}\[.* = "
        driver = re.search(rf"^  always @\* begin\n(?={assigns})", module, re.MULTILINE)
        assert driver, f"no block drives {found[2]}"
        module = (module[: driver.end()] + found[1] + module[driver.end() :]).replace(found[0], "")
    return module


def generate_verilog(build: Build) -> str:
    """The text of ``NAME.v``. Its body is cached by everything that it depends on."""
    check_limits(build)

    def make() -> str:
        from ..decoder import Decoder

        return convert(Decoder(build), name=build.name)

    return header(build) + cached_text("verilog", f"{_digest(build)}.v", make)


def header(build: Build) -> str:
    """The comment at the top of the Verilog."""
    config = build.config
    options = {name: getattr(build, name) for name in _OPTIONS}
    if build.search == "flat":
        del options["frames_in_flight"]
    built_in = {name: getattr(config, name) for name in (*BUILT_IN, "frac_bits")}
    built_in |= {"llr_gain": config.llr_gain} if config.llr_gain != 1 else {}
    lines = [
        f"{GENERATED_MARK} {metadata.version('agsms')}: adaptive group shuffled min-sum decoder.",
        *_code_lines(build),
        f"built in:    {_listed(built_in)}",
        f"build:       {_listed(options)}",
        f"drive with:  {_listed(build.setting_ports())}",
    ]
    return "".join(f"// {line}\n" for line in lines)


def _code_lines(build: Build) -> list[str]:
    lines = []
    for index, code in enumerate(build.all_codes):
        label = f"cfg_code {index}:" if build.codes else "code:"
        lines += [
            f"{label:<12} {comment_text(code.name)[:200]}, N={code.n} M={code.m} Z={code.z}",
            f"fingerprint: {code.fingerprint}",
        ]
    return lines


def _listed(values: dict[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in values.items())


def _digest(build: Build) -> str:
    options = [getattr(build, name) for name in (*_OPTIONS, "name")]
    options += [getattr(build.config, name) for name in BUILT_IN]
    codes = [bool(build.codes), *((code.fingerprint, code.n) for code in build.all_codes)]
    facts = [source_digest(__name__), _toolchain(), codes, options]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def _toolchain() -> list[Any]:
    """Amaranth, and the Yosys that it picks: the one on PATH if that is recent, else its own."""
    from amaranth._toolchain.yosys import find_yosys

    yosys = find_yosys(lambda version: version >= _AMARANTHS_OLDEST_YOSYS)
    return [metadata.version("amaranth"), yosys.__name__, yosys.version()]
