"""What a design's sources declare: its top unit and, for Verilog, the ports of that.

Verilog is read by the slang parser. Errors in it are left for the simulator to report, since the
simulator may accept what slang does not.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pyslang
from pyslang import ast, parsing, syntax

from agsms.errors import InputError

from ..bench.messages import Net
from .design import Design, Port

#: What simulators allow, although the standard does not.
_LENIENT = (
    ast.CompilationFlags.AllowUseBeforeDeclare
    | ast.CompilationFlags.RelaxEnumConversions
    | ast.CompilationFlags.RelaxStringConversions
    | ast.CompilationFlags.AllowHierarchicalConst
    | ast.CompilationFlags.AllowMergingAnsiPorts
    | ast.CompilationFlags.AllowTopLevelIfacePorts
    | ast.CompilationFlags.IgnoreUnknownModules
)


class ParsedVerilog:
    """A design's sources. `macros` are those that the simulator defines by itself."""

    def __init__(self, design: Design, macros: Sequence[str] = ()) -> None:
        self.design, self._macros = design, macros
        #: Whether the ``.v`` files use keywords of SystemVerilog as names, as Verilog-2005 may.
        self.old_keywords = False
        self._sources = pyslang.SourceManager()
        self._tree = self._parse(design.files)
        if errors := _errors(self._tree):
            other = self._parse([*with_old_keywords(design.files)])
            if _errors(other) < errors:
                self._tree, self.old_keywords = other, True

    def _parse(self, parts: Sequence[Path | str]) -> Any:
        design, options = self.design, parsing.PreprocessorOptions()
        options.predefines = [*self._macros, *(f"{k}={v}" for k, v in design.defines.items())]
        options.additionalIncludePaths = design.include_folders
        buffers = [
            self._sources.assignText(part)
            if isinstance(part, str)
            else self._sources.readSource(part)
            for part in parts
        ]
        return syntax.SyntaxTree.fromBuffers(buffers, self._sources, pyslang.Bag([options]))

    def _compile(self, *tops: str) -> Any:
        options = ast.CompilationOptions()
        options.flags, options.topModules = _LENIENT, set(tops)
        options.paramOverrides = [f"{k}={v}" for k, v in self.design.parameters.items()]
        compilation = ast.Compilation(pyslang.Bag([options]))
        compilation.addSyntaxTree(self._tree)
        return compilation

    def modules(self) -> tuple[list[str], list[str]]:
        """All modules, and those that no other instantiates, in the order of the sources."""
        compilation = self._compile()
        roots = {instance.name for instance in compilation.getRoot().topInstances}
        units = sorted(compilation.getDefinitions(), key=lambda unit: unit.location)
        names = [unit.name for unit in units]
        return names, [name for name in names if name in roots]

    @cached_property
    def _compilation(self) -> Any:
        return self._compile(self.design.top)

    def ports(self) -> dict[str, Port]:
        """The top module's ports that are vectors, or arrays of vectors with one dimension."""
        ports = {}
        for top in self._compilation.getRoot().topInstances:
            for port in top.body.portList:
                if isinstance(port, ast.PortSymbol) and (nets := _nets(port.name, port.type)):
                    is_input = port.direction == ast.ArgumentDirection.In
                    ports[port.name] = Port(is_input, nets, len(nets))
        return ports


def with_old_keywords(files: Sequence[Path]) -> Iterator[Path | str]:
    """The files, and around each ``.v`` file the directives that make it Verilog-2005."""
    for file in files:
        if file.suffix == ".v":
            yield from ('`begin_keywords "1364-2005"\n', file, "`end_keywords\n")
        else:
            yield file


def find_top(design: Design) -> str:
    """The unit named after the first file, or else the only one that no other instantiates."""
    first = design.files[0].stem
    if design.is_vhdl:
        text, first = vhdl_text(design.files), first.lower()
        units = re.findall(r"\bentity\s+(\w+)\s+is\b", text)
        instance = r":\s*(?:entity\s+\w+\.|component\s+)?{}\b"
        roots = [unit for unit in units if not re.search(instance.format(unit), text)]
    else:
        units, roots = ParsedVerilog(design).modules()
    if first in units or not roots:
        return first
    if len(roots) > 1:
        raise InputError(f"name the top with --top: it could be {' or '.join(roots[:8])}.")
    return roots[0]


def vhdl_text(files: Sequence[Path]) -> str:
    """VHDL files in lower case and without comments, for a search by pattern."""
    text = "\n".join(file.read_text(encoding="utf-8", errors="replace") for file in files)
    return re.sub(r"/\*.*?\*/|--[^\n]*", " ", text, flags=re.DOTALL).lower()


def _errors(tree: Any) -> int:
    return sum(diagnostic.isError() for diagnostic in tree.diagnostics)


def _nets(name: str, declared: Any) -> tuple[Net, ...]:
    kind = declared.canonicalType
    if kind.isIntegral:
        return (Net(name, kind.bitWidth),)
    if isinstance(kind, ast.FixedSizeUnpackedArrayType) and kind.elementType.isIntegral:
        return tuple(Net(name, kind.elementType.bitWidth, i) for i in range(kind.range.width))
    return ()
