"""The Verilog or VHDL that a simulator is given."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from agsms.errors import InputError, argument

from ..bench.messages import Net
from .port_map import PortMap

_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_$]*")


class Port(NamedTuple):
    """One port of the top module."""

    is_input: bool
    #: Its nets in the simulator, the lowest bits first. An unpacked array has one per element.
    nets: tuple[Net, ...]
    #: The elements of an array of vectors or integers; 1 for anything else.
    elements: int = 1
    is_integer: bool = False
    #: The value of an input that nothing drives: 0, or its default value in VHDL.
    default: int = 0

    @property
    def width(self) -> int:
        """The number of its bits."""
        return sum(net.width for net in self.nets)


def is_vhdl(source: Path | str) -> bool:
    """Whether a file's name says that it is VHDL."""
    return Path(source).suffix.lower() in (".vhd", ".vhdl", ".vho")


@dataclass(frozen=True)
class Design:
    """Verilog, SystemVerilog or VHDL files, and how to elaborate and connect their top unit."""

    sources: Sequence[Path | str]
    top: str
    includes: Sequence[Path | str] = field(default=(), kw_only=True)
    #: Values here and in `parameters` (VHDL's generics) are integers, or text such as ``8'hff``.
    defines: Mapping[str, int | str] = field(default_factory=dict, kw_only=True)
    parameters: Mapping[str, int | str] = field(default_factory=dict, kw_only=True)
    port_map: PortMap = field(default_factory=PortMap, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("sources", "includes"):
            if isinstance(paths := getattr(self, name), str | os.PathLike):
                object.__setattr__(self, name, [paths])
        if not self.sources:
            raise InputError("a design needs at least one source file.")
        for source in map(Path, self.sources):
            if not source.is_file():
                raise InputError(f"{source}: no such file.")
        if len({is_vhdl(source) for source in self.sources}) > 1:
            raise InputError(
                "no free simulator reads VHDL and Verilog together. Print a trace log from your "
                "own simulator, and compare it with agsms cosim --trace-log."
            )
        if self.is_vhdl and self.defines:
            raise InputError(
                f"VHDL has no macros. Set a generic with {argument('parameters', as_flag='-P')}."
            )
        for folder in map(Path, self.includes):
            if not folder.is_dir():
                raise InputError(f"{folder}: no such include folder.")
        for name in (self.top, *self.defines, *self.parameters):
            if not _IDENTIFIER.fullmatch(name):
                language = "VHDL" if self.is_vhdl else "Verilog"
                raise InputError(f"{name!r} is not a {language} identifier.")
        for name, value in (*self.defines.items(), *self.parameters.items()):
            if not str(value).isprintable():
                raise InputError(f"the value of {name} must be one line of text.")

    @property
    def is_vhdl(self) -> bool:
        """Whether the sources are VHDL."""
        return is_vhdl(self.sources[0])

    @property
    def files(self) -> list[Path]:
        """The sources as absolute paths, each once."""
        return list(dict.fromkeys(Path(source).absolute() for source in self.sources))

    @property
    def include_folders(self) -> list[Path]:
        """`includes`, and then the folder of each source."""
        given = [Path(folder).absolute() for folder in self.includes]
        return list(dict.fromkeys([*given, *(file.parent for file in self.files)]))

    @property
    def source_arguments(self) -> list[str]:
        """Defines, include folders and files, as both Verilog simulators take them."""
        return [
            *(f"-D{name}={value}" for name, value in self.defines.items()),
            *(f"-I{folder}" for folder in self.include_folders),
            *map(str, self.files),
        ]
