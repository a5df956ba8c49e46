"""The tables of the AXI wrapper's registers and headers, and of the board's measurements."""

from agsms_rtl.wrapper.description import INPUT_HEADER, OUTPUT_HEADER, REGISTERS
from agsms_rtl.wrapper.files import word_table


def register_table() -> str:
    return word_table(REGISTERS)


def input_header_table() -> str:
    return word_table(INPUT_HEADER, described=REGISTERS)


def output_header_table() -> str:
    return word_table(OUTPUT_HEADER, described=REGISTERS)
