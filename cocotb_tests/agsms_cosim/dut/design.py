"""The Verilog or VHDL that a simulator is given."""

import copy
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from agsms.errors import InputError, argument

from ..bench.messages import Net
from ..driver import Driver, load_driver
from .port_map import PortMap, is_input, names_in, with_driver

_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_$]*")
_BITS = re.compile(r"(.+?)\s*\[\s*(\d{1,9})\s*(?::\s*(\d{1,9})\s*)?\]")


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


class Slice(NamedTuple):
    """Adjacent bits of a port, or of a signal inside the design."""

    port: Port
    low: int
    width: int

    def bits(self, text: str, chosen: range | None) -> "Slice":
        """The `chosen` bits of this, counted from 0 at the right. `text` is its name in the map."""
        if chosen is None:
            return self
        if not (chosen and chosen.stop <= self.width):
            raise InputError(f"{text}: {split_bits(text)[0]} has bits [{self.width - 1}:0].")
        return Slice(self.port, self.low + chosen.start, len(chosen))


def split_bits(text: str) -> tuple[str, range | None]:
    """``name[3]`` or ``name[7:0]`` as the name and the bits; a plain name with None."""
    if not (found := _BITS.fullmatch(text)):
        return text, None
    return found[1], range(int(found[3] or found[2]), int(found[2]) + 1)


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
    #: A Python file that defines a `Driver`, for an interface that a port map cannot describe.
    driver: Path | str | None = field(default=None, kw_only=True)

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
        if driver := self.driver_class:
            try:
                object.__setattr__(self, "port_map", with_driver(self.port_map, driver))
            except InputError as error:
                raise InputError(f"{self.driver}: {driver.__name__}: {error}") from error

    @cached_property
    def driver_class(self) -> type[Driver] | None:
        """The class that `driver` defines."""
        return load_driver(Path(self.driver)) if self.driver else None

    def inner_names(self, ports: Mapping[str, Port]) -> list[str]:
        """The outputs in the port map that are not among `ports`, and may be inside the design."""
        entries = (theirs for ours, theirs in self.port_map.ports.items() if not is_input(ours))
        names = (name.removeprefix("!").strip() for entry in entries for name in names_in(entry))
        spelled = dict.fromkeys(name.lower() if self.is_vhdl else name for name in names)
        return [name for name in spelled if not {name, split_bits(name)[0]} & ports.keys()]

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


def with_changes(design: Design, **changes: Any) -> Design:
    """Like `dataclasses.replace`, but it keeps the driver, so the user's file is not run again."""
    changed = copy.copy(design)
    vars(changed).update(changes)
    changed.__post_init__()
    return changed
