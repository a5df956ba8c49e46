"""``--llr``: the flags that name a file of LLRs and say how to read it."""

import functools
from typing import Any

import click

from ..llr.options import CHOICES, llr_flag
from .options import AnyCase, Command, warn, with_options

_COUNT = click.IntRange(min=1)
#: Each field of `LlrOptions`, and its flag's settings.
_FLAGS: dict[str, dict[str, Any]] = {
    "quantized": {"is_flag": True, "help": "The LLR file holds quantized integers, not real LLRs."},
    "format": {
        "metavar": "FORMAT",
        "help": f"What the LLR file holds: {', '.join(CHOICES['format'])}. Raw types are "
        "little-endian.  [default: by content]",
    },
    "variable": {
        "metavar": "NAME",
        "help": "Name of the LLR array in a .mat, .npz or source file, or of a workbook's sheet.",
    },
    "sign": {"help": "The bit that a positive value in the LLR file stands for.  [default: 0]"},
    "length": {
        "type": _COUNT,
        "metavar": "VALUES",
        "help": "Values per frame in the LLR file.  [default: by content]",
    },
    "frames": {"help": "Whether the frames are the rows or the columns of the LLR file."},
    "column": {
        "metavar": "PROBE",
        "help": "The probe with the LLRs, in an analyser's or VCD file.  [default: by name]",
    },
    "when": {
        "metavar": "PROBE",
        "multiple": True,
        "help": "A probe of the analyser's or VCD file that is high on each transfer of LLRs, or "
        "'always'.  [default: the LLR stream's valid and ready]",
    },
    "clock": {"metavar": "SIGNAL", "help": "The clock, if the LLR file is a VCD file."},
    "word_bits": {
        "type": _COUNT,
        "metavar": "BITS",
        "help": "The field width of one LLR in the LLR file's memory words.  [default: by content]",
    },
    "per_beat": {
        "type": _COUNT,
        "metavar": "COUNT",
        "help": "LLRs per memory word of the LLR file.  [default: as many as fit]",
    },
    "bus_width": {
        "type": _COUNT,
        "metavar": "BITS",
        "help": "The width of the LLR file's memory words, where they have unused bits.",
    },
    "lane_order": {"help": "The end of the LLR file's memory words that holds the first LLR."},
    "number_format": {
        "metavar": "CODING",
        "help": "How the LLR file's memory words code an LLR: twos-complement (the default), "
        "sign-magnitude or offset-binary.",
    },
}


def llr_options(command: Command) -> Command:
    """Add ``--llr`` and its reading flags; the command receives an `LlrFile` or None as ``llr``."""

    @functools.wraps(command)
    def with_llr(*, llr: str | None, **rest: Any) -> Any:
        options = {option: rest.pop(f"llr_file_{option}") for option in _FLAGS}
        if llr is None:
            if given := [llr_flag(option) for option, value in options.items() if value]:
                raise click.UsageError(f"{' and '.join(given)}: reading flags need --llr.")
            return command(llr=None, **rest)
        from ..llr.file import LlrFile

        return command(llr=LlrFile(llr, warn=warn, **options), **rest)

    return with_options(
        with_llr,
        click.option(
            "--llr",
            type=click.Path(allow_dash=True, readable=False),
            metavar="FILE",
            help="LLRs, positive for bit 0: text, a memory image, .npy, .mat, raw binary, a logic "
            "analyser's capture or a vector set; - for stdin.",
        ),
        *map(_option, _FLAGS),
    )


def _option(option: str) -> Any:
    choices: dict[str, Any] = {"type": AnyCase(CHOICES[option])} if option in CHOICES else {}
    return click.option(llr_flag(option), f"llr_file_{option}", **_FLAGS[option] | choices)
