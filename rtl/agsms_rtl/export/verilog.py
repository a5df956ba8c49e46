"""Plain Verilog for a build, with a header that states its configuration."""

import hashlib
import json
import re
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from agsms import Build, Config
from agsms.cache import cached_text, source_digest
from agsms.config.config import BUILT_IN
from agsms.files.output import GENERATED_MARK, comment_text

from ..lib.probes import PROBE
from ..limits import check_limits
from .memories import VerilogMemories
from .names import name_nets
from .tidy import tidy, with_waivers

_OPTIONS = ("lanes", "per_beat", "soft", "trace", "search", "frames_in_flight")
_AMARANTHS_OLDEST_YOSYS = (0, 40)
# The attributes that Yosys writes are removed. `top` would make Yosys discard a user's wrapper, and
# `init` repeats the initial value in a form that other tools misread.
_ATTRIBUTE = re.compile(r"^ *\(\* .* \*\)\n", re.MULTILINE)
_PROBE = re.compile(rf"\(\* {PROBE} = .*\n(?: *\(\* .*\n)*.* (\w+);$", re.MULTILINE)
_TIMESCALE = "`timescale 1ns / 1ps\n"


def convert(design: Any, *, name: str) -> str:
    """Turn an Amaranth design into Verilog that Icarus, Verilator and Yosys all read alike."""
    from amaranth.back import verilog

    memories = VerilogMemories(name)
    text = verilog.convert(design, name=name, platform=memories, emit_src=False)
    text = tidy(name_nets(_ATTRIBUTE.sub("", text)), probes=set(_PROBE.findall(text)))
    return with_waivers(f"{_TIMESCALE}\n{text}{memories.modules}")


def generate_verilog(build: Build, *, configs: Sequence[Config] = ()) -> str:
    """The text of ``NAME.v``. Its body is cached by everything that it depends on.

    `configs` has the settings of each code, for the header: see `Build.each_code`.
    """
    check_limits(build)

    def make() -> str:
        from ..decoder import Decoder

        return convert(Decoder(build), name=build.name)

    return header(build, configs) + cached_text("verilog", f"{_digest(build)}.v", make)


def header(build: Build, configs: Sequence[Config] = ()) -> str:
    """The comment at the top of the Verilog."""
    config = build.config
    options = {name: getattr(build, name) for name in _OPTIONS}
    if build.search == "flat":
        del options["frames_in_flight"]
    stored = config.to_dict()
    built_in = {n: stored[n] for n in (*BUILT_IN, "frac_bits", "llr_gain") if n in stored}
    kind = config.schedule.title if config.schedule.layered else "adaptive group shuffled"
    lines = [
        f"{GENERATED_MARK} {metadata.version('agsms')}: {kind} min-sum decoder.",
        *_code_lines(build),
        f"built in:    {_listed(built_in)}",
        f"build:       {_listed(options)}",
        *(f"drive with:  {_listed(each.setting_ports())}" for each in build.each_code(configs)),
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
