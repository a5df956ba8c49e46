"""The small code of `matrix_samples`, in source code and in workbooks."""

import json

import openpyxl

from matrix_samples import BASE, NR_SHEET, saved, table


def nested(row="{{{}}}", cell=str, matrix=BASE, between=",\n  "):
    """The rows of `matrix` in source code. `row` is given a row's cells, and its index as ``i``."""
    rows = (", ".join(cell(int(value)) for value in line) for line in matrix)
    return between.join(row.format(cells, i=index) for index, cells in enumerate(rows))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes, with no numbers"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def vhdl(rows):
    return (
        "library ieee; -- H : t := ((9, 9), (9, 9))\npackage p is\n"
        "  type t is array (0 to 2, 0 to 5) of integer range -1 to 2**3 - 1;\n"
        f"  constant Z : natural := 5;\n  constant Base : t(0 to 2) := ( -- rows\n"
        f"  {rows}\n  );\nend;"
    )


def sv(rows):
    return (
        "`timescale 1ns/1ps\npackage p; /* '{'{9, 9},\n '{9, 9}} */\n  localparam int Z = 5;\n"
        f"  localparam logic signed [5:0] base [0:2][0:5] = '{{ // rows\n"
        f"  {rows}\n  }};\nendpackage\n"
    )


#: Files with one table, which is called ``base``. They need the circulant size.
SOURCES = {
    "C": '#include "a.h"\n/* old = {{9, 9},\n{9, 9}}; */\nconst int sizes[] = {3, 6};\n'
    f"static const int8_t base[M][N] PROGMEM =\n{{\n  {nested()},\n}};\n"
    "int f(int a) { if (a % 2) { return g(a, 1); } return base[1][2]; }",
    "C without inner braces": f"int base[3][6] = {{{nested('{}', matrix=BASE.reshape(2, 9))}}};",
    "C with designators": f"int base[][6] = {{ {nested('[{i}] = {{{}}}')} }};",
    "C with suffixes": f"long base[] = {{{nested(cell=lambda v: f'{v}L' if v < 3 else hex(v))}}};",
    "a C macro": "#define base { \\\n" + nested(between=", \\\n") + "}\n",
    "C++": f"const std::array<std::array<int, 6>, 3> Code::base = {{{{{nested()}}}}};",
    "a C struct": f"const code_t toy = {{ .z = 5, .base = {{{nested()}}}, .k = 15 }};",
    "MATLAB": "function c = toy()\n%{\nc.old = [9 9; 9 9];\n%}\nc.z = 5; % it's [small]\n"
    f"c.base = int8([ ...\n{table(BASE).replace(chr(10), ';' + chr(10))}]);\nx = zeros(3, 4);\nend",
    "Python": f'"""A code.\n\n1 2 3\n"""\nZ = 5\nbase: np.ndarray = np.array(\n'
    f"[{nested('[{}]')}],\ndtype=int)  # (3, 6)\ndef f(a=(1, 2)):\n    return a[0]\n",
    "a Python dictionary": f"CODES = {{'toy': {{'z': 5, 'base': ({nested('({})')})}}}}",
    "JSON": json.dumps(
        {"url": "https://a.org/#[1]%", "shape": [3, 6], "base": BASE.tolist(), "z": 5}, indent=2
    ),
    "JSON with null": json.dumps({"code": {"base": BASE.tolist()}}).replace("-1", "null"),
    "SystemVerilog": sv(nested("'{{{}}}")),
    "SystemVerilog without inner braces": sv(nested("{}", matrix=BASE.reshape(2, 9))),
    "a Verilog macro": "`define base '{" + nested("'{{{}}}", between=", ") + "}",
    "SystemVerilog, sized": sv(nested("'{{{}}}", lambda v: f"{'-' * (v < 0)}6'sd{abs(v)}")),
    "SystemVerilog, signed hexadecimal": sv(nested("'{{{}}}", lambda v: f"6'sh{v % 64:X}")),
    "SystemVerilog, indexed": sv(nested("{i}: '{{{}}}")),
    "a Verilog parameter": f"module m #(parameter int base [3][6] = '{{{nested()}}}) (input a);",
    "VHDL": vhdl(nested("({})")),
    "VHDL, indexed": vhdl(nested("{i} => ({})")),
    "VHDL, converted": vhdl(nested("({})", lambda v: f"to_signed({v}, 4)")),
    "VHDL, based": vhdl(nested("({})", lambda v: f"16#{v:X}#" if v >= 0 else "- 1")),
    "VHDL, upper case": vhdl(nested("({})", lambda v: f'"{v:03b}"' if v >= 0 else "-1")).upper(),
    "a VHDL record": vhdl(f"z => 5, base => ({nested('({})')})").replace("Base", "toy"),
    "Excel": workbook(base=BASE.tolist()),
    "Excel, with a title and a margin": workbook(
        base=[["Rate 1/2; toy", *["note"] * 9], [], *([None, *row] for row in BASE.astype(float))]
    ),
    "Excel, 5G's table": workbook(
        base=[["Row", "Column", "Set"], [None, None, *range(8)], *NR_SHEET]
    ),
}
