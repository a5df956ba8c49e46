"""Edits to Yosys's Verilog that keep its logic, but suit simulators and lint tools better.

They work on the text after `name_nets`, in which every identifier is a plain word.
"""

import re
from collections import Counter

#: The Verilator warnings that the file switches off for itself, and why each is harmless.
#: ``UNUSED`` and ``WIDTH`` are the names that old versions of Verilator know too.
WAIVERS = {
    "DECLFILENAME": "all modules of the core are in this one file",
    "UNUSED": "blocks get whole records and read some fields; a few nets are only for waveforms",
    "WIDTH": "Yosys leaves the extension and truncation of operands to the rules of Verilog",
    "CMPCONST": "for some sizes of code, a bound is the largest value of its counter",
    "UNSIGNED": "for some sizes of code, a bound is 0",
    "VARHIDDEN": "the name that was chosen for the core can also be that of a net inside it",
}

_RANGE = r"(?:signed )?(?:\[\d+:\d+\] )?"
_WORD = re.compile(r"(?<![\w'])[A-Za-z_]\w*")
_INITIAL_VALUE = re.compile(rf"^(  reg {_RANGE}(\w+)) += (.*);$", re.MULTILINE)
_CONSTANT_BLOCK = re.compile(r"^  always @\*\n(    (\w+)\[[\d:]+\] = \d+'h\w+;\n)", re.MULTILINE)
_CASE = re.compile(r"^( +)case[xz]? .*\n((?:\1 .*\n)*)\1endcase$", re.MULTILINE)
_WIRE = re.compile(rf"^  wire {_RANGE}(\w+);\n", re.MULTILINE)
_SIGNED_WIRE = re.compile(r"^  wire signed (?:\[\d+:\d+\] )?(\w+);$", re.MULTILINE)
_ASSIGN = re.compile(r"^  assign (\w+) = (.*);\n", re.MULTILINE)
_SLICE = re.compile(r"\w+\[[\d:]+\]")
#: The part of a statement that only reads: a condition, or the right side of an assignment.
_READING = re.compile(r"(?: <?= |\bif \().*")


def tidy(text: str, probes: set[str]) -> str:
    """Apply every edit to each module of `text`. The nets named in `probes` stay as they are."""

    def edited(module: str) -> str:
        module = _drop_unread_wires(_name_fields(module), probes)
        return _move_initials(_complete_cases(_merge_constants(module)))

    return "endmodule".join(map(edited, text.split("endmodule")))


def with_waivers(text: str) -> str:
    """`text` with `WAIVERS` in force for it alone."""
    lines = [f"/* verilator lint_off {name} */  // {why}\n" for name, why in WAIVERS.items()]
    return f"/* verilator lint_save */\n{''.join(lines)}{text}/* verilator lint_restore */\n"


def _name_fields(module: str) -> str:
    """Read a field of a record by its name, as ``job_slot``, and not as ``job[12:8]``.

    Amaranth declares a wire for each field, but its logic reads only the record's bits.
    """
    signed = set(_SIGNED_WIRE.findall(module))
    fields = {
        bits: name
        for name, bits in _ASSIGN.findall(module)
        if _SLICE.fullmatch(bits) and name.startswith(f"{bits.partition('[')[0]}_")
        if name not in signed
    }

    def by_name(reading: re.Match[str]) -> str:
        return _SLICE.sub(lambda bits: fields.get(bits[0], bits[0]), reading[0])

    definitions = {f"  assign {name} = {bits};" for bits, name in fields.items()}
    lines = module.split("\n")
    return "\n".join(line if line in definitions else _READING.sub(by_name, line) for line in lines)


def _drop_unread_wires(module: str, probes: set[str]) -> str:
    """Remove the wires that nothing reads, which are mostly fields that a block only passes on."""
    uses = Counter(_WORD.findall(module))
    drivers = dict(_ASSIGN.findall(module))
    wires = (set(_WIRE.findall(module)) & drivers.keys()) - probes
    unread, waiting = set(), list(wires)
    while waiting:
        name = waiting.pop()
        # An unread wire is named twice: where it is declared, and where it is assigned.
        if name in wires and name not in unread and uses[name] == 2:
            unread.add(name)
            uses.subtract(sources := _WORD.findall(drivers[name]))
            waiting += sources
    for statement in (_WIRE, _ASSIGN):
        module = statement.sub(lambda found: "" if found[1] in unread else found[0], module)
    return module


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


def _complete_cases(module: str) -> str:
    """Give each case statement the empty default that Yosys leaves out."""

    def completed(case: re.Match[str]) -> str:
        indent, items = case[1], _complete_cases(case[2])
        default = "" if f"\n{indent}  default:" in f"\n{items}" else f"{indent}  default: ;\n"
        return f"{case[0].splitlines()[0]}\n{items}{default}{indent}endcase"

    return _CASE.sub(completed, module)


def _move_initials(module: str) -> str:
    """Give each initial value in an `initial` statement, and not in the declaration.

    In SystemVerilog, a value in a declaration raises no event, so that `always @*` blocks would
    stay X. Verilator also warns about such a value.
    """
    return _INITIAL_VALUE.sub(r"\1;\n  initial \2 = \3;", module)
