"""The Verilog around the decoder: the templates, filled in for one core and one set."""

from importlib import resources
from string import Template

from agsms import Build, InputError, VectorSet
from agsms.files.output import GENERATED_MARK
from agsms.hardware.build import DEFAULT_NAME
from agsms.hardware.cycles import worst_case_cycles
from agsms.vectors.formats import parameter_name
from agsms.vectors.layout import Memory

from ..streams.ports import ports

BENCH_FILE = "agsms_tb.v"
_LARGEST_INTEGER = 2**31 - 2
#: The top module of a bitstream, then the modules of the templates.
_MODULES = ("top", "agsms_tb", "agsms_adapter", "agsms_selftest", "agsms_rom", "agsms_reporter")


class _Template(Template):
    # Verilog and make both have their own use for the dollar sign.
    delimiter = "@"
    idpattern = "(?:name|fusesoc_name|settings|vector_files)"


def require_free_name(name: str) -> None:
    """Refuse a core's name that the bench or the self-test uses, in upper or lower case."""
    if name.lower() in _MODULES:
        raise InputError(f"name must not be {name!r}, which the bench or the self-test uses.")


def fusesoc_name(name: str) -> str:
    """What FuseSoC calls the core with this top module, so that two cores can share a library."""
    return f"agsms:ldpc:{'decoder' if name == DEFAULT_NAME else name}"


def self_test_memories(vectors: VectorSet) -> list[Memory]:
    """The files that the self-test keeps in block RAM."""
    return [m for m in vectors.streams.values() if m.name in ("llr", "bits", "status", "code")]


def harness_files(build: Build, vectors: VectorSet) -> dict[str, str]:
    """The bench, the self-test and their build files, by name."""
    settings = [
        f"        .{port}({'llr_code' if port == 'cfg_code' else f'agsms_{port}(llr_code)'})"
        for port in build.setting_ports()
    ]
    copies = [f"      - {m.file}: {{copyto: {m.file}}}" for m in vectors.streams.values()]
    blanks = {
        "name": build.name,
        "fusesoc_name": fusesoc_name(build.name),
        "settings": ",\n".join(settings),
        "vector_files": "\n".join(copies),
    }
    files = {
        template.name: _Template(template.read_text()).safe_substitute(blanks)
        for template in resources.files(__package__).joinpath("templates").iterdir()
    }
    return files | {"agsms_codes.vh": _codes(build), "agsms_timeout.vh": _timeout(build, vectors)}


def _codes(build: Build) -> str:
    members = ports(build)
    settings = [port for port in build.setting_ports() if port != "cfg_code"]
    lines = [
        f"// {GENERATED_MARK}: a frame's length and settings, by its code. Include it after",
        "// agsms_params.vh.",
        "/* verilator lint_off UNUSED */",
        f"localparam AGSMS_LISTS_CODES = 1'b{int(bool(build.codes))};",
    ]
    for name, bits in ({"n": 32, "beats": 32} | {s: members[s].shape for s in settings}).items():
        lines += [f"function [{bits - 1}:0] agsms_{name}(input [7:0] index);", "    case (index)"]
        for index in reversed(range(len(build.all_codes))):
            value = parameter_name(name, index if build.codes else None)
            lines.append(f"        {index or 'default'}: agsms_{name} = {value}[{bits - 1}:0];")
        lines += ["    endcase", "endfunction"]
    return "\n".join([*lines, "/* verilator lint_on UNUSED */", ""])


def _timeout(build: Build, vectors: VectorSet) -> str:
    # Allow twice the worst case for each frame in flight, and extra cycles for stalled streams.
    core = build.each_code([entry.config for entry in vectors.each_code])
    alone = max(2 * worst_case_cycles(each) + 16 * each.beats for each in core)
    cycles = min(alone * max(build.frames_in_flight, 1) + 1000, _LARGEST_INTEGER)
    return (
        f"// {GENERATED_MARK}: a decoder that takes longer than this over one frame hangs.\n"
        f"localparam integer AGSMS_TIMEOUT_CYCLES = {cycles};\n"
    )
