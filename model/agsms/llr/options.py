"""The options that say how to read an LLR file, where its content does not show it."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..errors import choose, require_integer
from ..files.text import Warn

#: The options that take one of a few names. `formats.FORMATS` has a reader for each format.
CHOICES = {
    "format": (
        *("text", "unsigned", "hex", "binary", "coe", "mif", "ila", "vcd", "c", "vhdl", "array"),
        *("int8", "int16", "int32", "float32", "float64", "bin"),
    ),
    "sign": ("positive-is-0", "positive-is-1"),
    "frames": ("rows", "columns"),
    "lane_order": ("low", "high"),
    "number_format": ("twos-complement", "sign-magnitude", "offset-binary"),
}
_RANGES = {
    "length": (1, 1 << 30),
    "word_bits": (2, 32),
    "per_beat": (1, 1 << 24),
    "bus_width": (2, 1 << 25),
}
_INPUT_FLAGS = ("sign", "word_bits", "per_beat", "bus_width", "lane_order", "number_format")


def llr_flag(option: str) -> str:
    """The command line's name for a field of `LlrOptions`."""
    prefix = "input-" if option in _INPUT_FLAGS else "llr-" * (option != "quantized")
    return f"--{prefix}{option.replace('_', '-')}"


@dataclass(frozen=True, kw_only=True)
class LlrOptions:
    """An option that is None is left to the file, or to the vector set that the file is part of."""

    #: Whether it holds integers in LSBs rather than real LLRs. Memory words always do.
    quantized: bool = False
    #: ``text``, ``hex``, a raw type such as ``int8``, and so on. By default the content decides.
    format: str | None = None
    #: The array to take from a .mat, .npz or source file, or the sheet of a workbook.
    variable: str | None = None
    #: ``positive-is-0`` or ``positive-is-1``: the bit that a positive value stands for.
    sign: str | None = None
    #: Values per frame: N, the transmitted columns, or those and the shortened ones.
    length: int | None = None
    #: Whether a table's ``rows`` or its ``columns`` are the frames.
    frames: str | None = None
    #: A logic analyser's probe with the LLRs.
    column: str | None = None
    #: The probes that are high on a transfer.
    when: Sequence[str] = ()
    #: The clock of a VCD file.
    clock: str | None = None
    #: The field width of one LLR in a memory word or beat, with its sign at the top.
    word_bits: int | None = None
    #: LLRs per word or beat.
    per_beat: int | None = None
    #: The width of a word or beat, where it has unused bits.
    bus_width: int | None = None
    #: The end of a word or beat that holds its first LLR: ``low`` or ``high``.
    lane_order: str | None = None
    #: ``twos-complement``, ``sign-magnitude`` or ``offset-binary``.
    number_format: str | None = None
    warn: Warn = warnings.warn

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(LlrOptions)}
        return {key: value for key, value in values.items() if value and key != "warn"}

    def checked(self) -> Self:
        """These options, with choices in their usual letter case."""
        for key, limits in _RANGES.items():
            if (value := getattr(self, key)) is not None:
                require_integer(key, value, *limits)
        chosen: dict[str, Any] = {
            key: choose(key, value, choices)
            for key, choices in CHOICES.items()
            if (value := getattr(self, key)) is not None
        }
        when = (self.when,) if isinstance(self.when, str) else self.when
        return dataclasses.replace(self, when=when, **chosen)

    def completed(self, described: Mapping[str, Any]) -> Self:
        """These options, with the `described` value for each one that is not given."""
        return dataclasses.replace(self, **{**described, **self.given()}).checked()
