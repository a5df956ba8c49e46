"""What a design's sources declare: its top unit and, for Verilog, its ports and inner signals.

Verilog is read by the slang parser. Errors in it are left for the simulator to report, since the
simulator may accept what slang does not.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pyslang
from pyslang import ast, parsing, syntax

from agsms.errors import InputError, suggestion

from ..bench.messages import Net
from .design import Design, Port, Slice, split_bits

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


_INDEX = re.compile(r"\[(-?\d{1,9})\]")
_MEMBER = re.compile(r"\.(\w+)")


class InnerSignal(NamedTuple):
    """Bits of a signal below the top, and the module and name under which it is declared."""

    bits: Slice
    module: str
    name: str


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
        """The top module's ports that are vectors, or arrays of vectors."""
        ports = {}
        for top in self._compilation.getRoot().topInstances:
            for port in top.body.portList:
                if isinstance(port, ast.PortSymbol) and (nets := _nets(port.name, port.type)):
                    is_input = port.direction == ast.ArgumentDirection.In
                    ports[port.name] = Port(is_input, nets, len(nets))
        return ports

    @cached_property
    def inner(self) -> dict[str, InnerSignal]:
        """The signals below the top that the port map names."""
        found = {}
        for top in self._compilation.getRoot().topInstances:
            for text in self.design.inner_names(self.ports()):
                path = text.replace(" ", "")
                symbol = top.body.lookupName(path)
                name = symbol.hierarchicalPath.partition(".")[2] if symbol else ""
                if isinstance(symbol, ast.VariableSymbol | ast.NetSymbol) and path.startswith(name):
                    module = symbol.declaringDefinition.name
                    found[text] = InnerSignal(_selected(path, symbol, name), module, symbol.name)
                elif "." in path:
                    raise _no_such_signal(top.body, path)
        return found


def with_old_keywords(files: Sequence[Path]) -> Iterator[Path | str]:
    """The files, and around each ``.v`` file the directives that make it Verilog-2005."""
    for file in files:
        if file.suffix == ".v":
            yield from ('`begin_keywords "1364-2005"\n', file, "`end_keywords\n")
        else:
            yield file


def find_top(design: Design, *, by_first_file: bool = True) -> str:
    """The unit named after the first file, or else the only one that no other instantiates.

    A file list starts with its lowest units, so for one, `by_first_file` is False.
    """
    first = design.files[0].stem
    if design.is_vhdl:
        text, first = vhdl_text(design.files), first.lower()
        units = re.findall(r"\bentity\s+(\w+)\s+is\b", text)
        instance = r":\s*(?:entity\s+\w+\.|component\s+)?{}\b"
        roots = [unit for unit in units if not re.search(instance.format(unit), text)]
    else:
        units, roots = ParsedVerilog(design).modules()
    if (by_first_file and first in units) or not roots:
        return first
    if len(roots) > 1:
        raise InputError(f"name the top with --top: it could be {' or '.join(roots[:8])}.")
    return roots[0]


def vhdl_text(files: Sequence[Path]) -> str:
    """VHDL files in lower case and without comments, for a search by pattern."""
    text = "\n".join(file.read_text(encoding="utf-8", errors="replace") for file in files)
    return re.sub(r"/\*.*?\*/|--[^\n]*", " ", text, flags=re.DOTALL).lower()


def _no_such_signal(top: Any, path: str) -> InputError:
    """Name the part of a path that is wrong, and suggest a name of the last scope that exists."""
    parts, scope, depth = path.split("."), top, 0
    while depth < len(parts) - 1 and (symbol := top.lookupName(".".join(parts[: depth + 1]))):
        if not (symbol := getattr(symbol, "body", symbol)).isScope:
            break
        scope, depth = symbol, depth + 1
    return no_such_signal(top.name, parts, depth, [member.name for member in scope])


def no_such_signal(top: str, parts: Sequence[str], depth: int, names: Sequence[str]) -> InputError:
    """The error for a path whose first `depth` parts lead to a scope that has only `names`."""
    scope, missing = ".".join([top, *parts[:depth]]), parts[depth]
    advice = suggestion(missing.partition("[")[0], filter(None, names))
    if missing == top:
        advice = " A path starts below the top, so leave its name out."
    kind = "signal" if depth == len(parts) - 1 else "instance or block"
    return InputError(
        f"the port map names {'.'.join(parts)}, but {scope} has no {kind} {missing}.{advice}"
    )


def _errors(tree: Any) -> int:
    return sum(diagnostic.isError() for diagnostic in tree.diagnostics)


def _nets(name: str, declared: Any, element: tuple[int, ...] = ()) -> tuple[Net, ...]:
    """A net for a vector, or for each element of an unpacked array; none for any other type."""
    kind = declared.canonicalType
    if kind.isIntegral:
        return (Net(name, kind.bitWidth, element),)
    if not isinstance(kind, ast.FixedSizeUnpackedArrayType):
        return ()
    places = range(kind.range.width)
    return tuple(net for i in places for net in _nets(name, kind.elementType, (*element, i)))


def _selected(text: str, symbol: Any, name: str) -> Slice:
    """The bits that `text` selects of a signal, whose path is `name`.

    Indices of arrays are as declared. The bits of a vector count from 0 at the right.
    """
    kind, rest = symbol.type.canonicalType, text.removeprefix(name)
    element: tuple[int, ...] = ()
    while isinstance(kind, ast.FixedSizeUnpackedArrayType) and (index := _INDEX.match(rest)):
        if not kind.range.containsPoint(int(index[1])):
            raise InputError(f"{text}: the array has the indices {kind.range}.")
        element, rest = (*element, int(index[1]) - kind.range.lower), rest[index.end() :]
        kind = kind.elementType.canonicalType
    if not (nets := _nets(name, kind, element)):
        raise InputError(f"{text}: its type is neither a vector nor an array of vectors.")
    port = Port(False, nets, len(nets))
    found = Slice(port, 0, port.width)
    while isinstance(kind, ast.PackedStructType) and (member := _MEMBER.match(rest)):
        if not isinstance(field := kind.find(member[1]), ast.FieldSymbol):
            raise InputError(f"{text}: the struct has no member {member[1]}.")
        found = Slice(port, found.low + field.bitOffset, field.type.bitWidth)
        kind, rest = field.type.canonicalType, rest[member.end() :]
    whole, bits = split_bits(f"{name}{rest}")
    if whole != name:
        raise InputError(f"{text}: {rest} does not select bits, as [7:0] would.")
    return found.bits(text, bits)
