"""What ``agsms rtl --wrapper axi`` writes: Verilog, a C header and driver, and register tables."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from string import Template

from agsms.files.output import GENERATED_MARK, Writer, comment_text

from ..export.delivery import DEFAULT_CLOCK_MHZ, rtl_files
from ..export.verilog import convert, header
from .description import (
    COUNTERS,
    INPUT_HEADER,
    OUTPUT_HEADER,
    REGISTERS,
    SETTINGS,
    WORD_BITS,
    WORD_BYTES,
    Field,
    Word,
    Wrapper,
    frame_settings,
)
from .top import AxiDecoder


def write_wrapper(
    wrapper: Wrapper,
    directory: Path | str,
    *,
    clock_mhz: float = DEFAULT_CLOCK_MHZ,
    force: bool = False,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """`write_rtl`, and with it the wrapper's Verilog, C header, C driver and register tables."""
    files = rtl_files(wrapper.build, configs=wrapper.configs, clock_mhz=clock_mhz)
    files |= {
        f"{wrapper.name}.v": wrapper_verilog(wrapper),
        f"{wrapper.name}.h": _c_file(wrapper, "driver.h"),
        f"{wrapper.name}.c": _c_file(wrapper, "driver.c"),
        f"{wrapper.name}.md": _manual(wrapper),
    }
    return Writer(force, warn).write_all({Path(directory, name): files[name] for name in files})


def wrapper_verilog(wrapper: Wrapper) -> str:
    """The text of ``NAME_axi.v``, which instantiates the module of ``NAME.v``."""
    options = f"stream_bits={wrapper.stream_bits} frame_buffer={wrapper.frame_buffer}"
    facts = f"// wrapper:     {options} identity={wrapper.identity:016x}\n"
    body = convert(AxiDecoder(wrapper, instantiate=True), name=wrapper.name)
    return header(wrapper.build, wrapper.configs) + facts + body


# The tables, in Markdown.


def word_table(words: Mapping[str, Word], *, described: Mapping[str, Word] | None = None) -> str:
    """A row for each word and field. Fields that a word of `described` has are only referred to."""
    owners = {word.fields: f"`{name.upper()}`" for name, word in (described or {}).items()}
    rows = [["offset", "name", "access", "bits", "meaning"], ["---"] * 5]
    for name, word in words.items():
        owner = owners.get(word.fields) if word.fields else None
        text = f"{word.text} Its fields are those of the register {owner}." if owner else word.text
        rows.append([f"0x{word.offset:02X}", f"`{name.upper()}`", word.access, "", text])
        for each in () if owner else word.fields:
            bits = f"{each.low + each.bits - 1}:{each.low}" if each.bits > 1 else f"{each.low}"
            rows.append(["", f"`.{each.name}`", "", bits, each.text])
        owners.setdefault(word.fields, f"`{name.upper()}`")
    if described:
        rows = [row[:2] + row[3:] for row in rows]  # A header's words have no kind of access.
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _manual(wrapper: Wrapper) -> str:
    codes = "".join(
        f"| {index} | {comment_text(code.name)} | {code.n} | {code.transmitted.size} | {code.k} |\n"
        for index, code in enumerate(wrapper.build.all_codes)
    )
    return (
        f"<!-- {GENERATED_MARK}. -->\n# {wrapper.name}\n\n"
        f"The identity is 0x{wrapper.identity:016X}. The streams have {wrapper.stream_bits} bits, "
        f"and an LLR takes {wrapper.build.llr_slot_bits}. Everything is little-endian.\n\n"
        f"| code | name | N | transmitted | K |\n| --- | --- | --- | --- | --- |\n{codes}\n"
        f"## Registers\n\nWriting 1 clears a bit of a W1C register.\n\n{word_table(REGISTERS)}\n"
        f"## Input header\n\n{word_table(INPUT_HEADER, described=REGISTERS)}\n"
        f"## Output header\n\n{word_table(OUTPUT_HEADER, described=REGISTERS)}"
    )


# The C header and driver.


def _c_file(wrapper: Wrapper, template: str) -> str:
    name, builds, initial = wrapper.build.name, wrapper.each_code, wrapper.initial_values
    upper = name.upper()
    results = [each for word in OUTPUT_HEADER.values() for each in word.fields]
    constants = {
        "MAGIC_VALUE": f"0x{initial['magic']:08X}u",
        "IDENTITY_LOW_VALUE": f"0x{initial['identity_low']:08X}u",
        "IDENTITY_HIGH_VALUE": f"0x{initial['identity_high']:08X}u",
        "STREAM_BYTES": wrapper.stream_bytes,
        "LLR_BYTES": wrapper.llr_bytes,
        "LLR_MAX": wrapper.build.config.llr_max,
        "CODES": len(builds),
        "LONGEST_CODE": max(each.code.n for each in builds),
        "INPUT_HEADER_BYTES": len(INPUT_HEADER) * WORD_BYTES,
        "OUTPUT_HEADER_BYTES": len(OUTPUT_HEADER) * WORD_BYTES,
    }
    codes = (
        f'{{"{comment_text(each.code.name)[:200]}", {each.code.n}, {each.code.transmitted.size}, '
        f"{each.code.k}, {{{', '.join(map(str, frame_settings(each).values()))}}}}},"
        for each in builds
    )
    packing = {
        f"pack_{word}": "\n         | ".join(
            f"PUT({word.upper()}_{each.name.upper()}, settings->{each.name})"
            for each in REGISTERS[word].fields
        )
        for word in ("settings_a", "settings_b")
    }
    text = (resources.files(__package__) / "templates" / template).read_text(encoding="utf-8")
    return Template(text).substitute(
        packing,
        mark=GENERATED_MARK,
        name=name,
        NAME=upper,
        llr_type=f"int{wrapper.build.llr_slot_bits}_t",
        constants="\n".join(f"#define {upper}_{key} {value}" for key, value in constants.items()),
        registers="\n".join(_defines(upper, REGISTERS)),
        input_header="\n".join(_defines(f"{upper}_IN", INPUT_HEADER)),
        output_header="\n".join(_defines(f"{upper}_OUT", OUTPUT_HEADER)),
        settings=_members(SETTINGS),
        results=_members(results),
        counters=_members(Field(n, 0, WORD_BITS, REGISTERS[n].text) for n in COUNTERS),
        codes=_indented(codes),
        read_counters=_indented(f"counters->{n} = READ({n.upper()});" for n in COUNTERS),
        unpack_results=_indented(
            f"result->{each.name} = ({_c_type(each)})"
            f"GET(OUT_{key.upper()}_{each.name.upper()}, {key});"
            for key, word in OUTPUT_HEADER.items()
            for each in word.fields
        ),
    )


def _defines(prefix: str, words: Mapping[str, Word]) -> Iterator[str]:
    for name, word in words.items():
        stem = f"#define {prefix}_{name.upper()}"
        yield f"\n{stem}_OFFSET 0x{word.offset:02X}u /* {word.access}: {word.text} */"
        for each in word.fields:
            mask = word.pack(**{each.name: (1 << each.bits) - 1})
            yield f"{stem}_{each.name.upper()}_MASK 0x{mask:08X}u /* {each.text} */"
            yield f"{stem}_{each.name.upper()}_SHIFT {each.low}"


def _c_type(field: Field) -> str:
    return f"uint{next(bits for bits in (8, 16, 32) if bits >= field.bits)}_t"


def _members(fields: Iterable[Field]) -> str:
    return _indented(f"{_c_type(each)} {each.name}; /* {each.text} */" for each in fields)


def _indented(lines: Iterable[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)
