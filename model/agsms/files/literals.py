"""Arrays that are written in source code: C, MATLAB, Python, JSON, SystemVerilog and VHDL.

No language is parsed in full. An array is a pair of brackets that holds numbers, and its name is
what stands before the ``=``, ``:=`` or ``:`` in front of it.
"""

import collections
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .source import InputFile
from .text import Line, quoted
from .tokens import PROGRAM, VHDL, uncommented

_BRACKET = re.compile(r'("(?:[^"\\]|\\.)*"|[\[\]{}()])')
#: An assignment or a key, and what may stand between it and an array, such as ``np.array(``.
_ASSIGN = r"""(:=|(?<![=<>!])<?=|:)(?:[\w.:<>]*\(|\w*'|&|vec!|new [\w\[\], ]+|\.\.\.|[\s\\])*"""
_BEFORE_ARRAY = re.compile(rf"(.*){_ASSIGN}", re.DOTALL)
_NAMED_ARRAY = re.compile(rf"{_ASSIGN}[\[{{(]")
#: VHDL, Rust and Python put the type after the name.
_NAME_THEN_TYPE = re.compile(r"(?:^|constant|signal|variable|const|static|let)\s*(\w+)\s*:(?!:)")
_SIZES_OR_ATTRIBUTE = re.compile(r"\[[^\[\]]*\]|\([^()]*\)|\{\w*\}|\bPROGMEM\b|\b__attribute__")
_CELL = re.compile(r"""[^\s,;"']+(?:'\w+)?|'1(?!')""")
_VHDL_BITS = re.compile(r'(?:\b\d*([xb]))?"([0-9a-f_]+)"', re.IGNORECASE)
_INDEX = re.compile(r"(\d+)\s*=>")
_NUMBER = re.compile(r"[-+]?\.?\d|true|false", re.IGNORECASE)
_BARE_NUMBERS = re.compile(r"[-+.\d][-+.\deE\s,;]*")
_CONTEXT_CHARACTERS = 300
_DEEPEST = 8


@dataclass
class _Brackets:
    """A pair of brackets, and what stands between them."""

    line: int
    name: str = ""
    items: list["Line | _Brackets"] = field(default_factory=list)
    #: How many levels of brackets it has, its own included.
    depth: int = 1
    #: Whether it holds keys or assignments, as a dictionary or a function body does.
    has_keys: bool = False

    def cells(self) -> Iterator[str]:
        for item in self.items:
            yield from _CELL.findall(item.text) if isinstance(item, Line) else item.cells()


def may_have_arrays(source: InputFile, *, unnamed: bool) -> bool:
    """Whether the start of a file has an assignment of brackets, or with `unnamed`, any array."""
    at_line_start = unnamed and re.search(r"(?:^|[\r\n])\s*[\[{]", source.start_text)
    return bool(at_line_start or _NAMED_ARRAY.search(source.start_text))


def source_arrays(source: InputFile) -> dict[str, list[Line]]:
    """The rows of each array, by name. There are none in a file that is mainly a plain table.

    An array in a dictionary is named ``outer.inner``. Arrays of one name are ``H#1``, ``H#2``.
    """
    found = list(_find_arrays(source))
    counts, seen, arrays = (
        collections.Counter(a.name for a in found),
        collections.Counter[str](),
        {},
    )
    for array in found:
        seen[array.name] += 1
        name = f"{array.name}#{seen[array.name]}" if counts[array.name] > 1 else array.name
        arrays[name] = list(_rows(array))
    return arrays


def _find_arrays(source: InputFile) -> list[_Brackets]:
    is_vhdl = re.search(r"\b(?:constant|signal)\s+\w+\s*:[^;]*:=|library ieee", source.start_text)
    arrays: list[_Brackets] = []
    unnamed, context, last_closed = _Brackets(1), "", None
    stack = [_Brackets(1)]
    # Characters that belong to arrays, and to lines of numbers outside of all brackets.
    inside = outside = 0
    for line, text in uncommented(source.lines(), VHDL if is_vhdl else PROGRAM):
        outside += len(text) if len(stack) == 1 and _BARE_NUMBERS.fullmatch(text) else 0
        if outside > inside:
            return []
        if is_vhdl:
            text = _INDEX.sub("", _VHDL_BITS.sub(lambda m: f"0{(m[1] or 'b').lower()}{m[2]}", text))
        for part in filter(None, _BRACKET.split(text)):
            if part in "[{(":
                stack.append(_Brackets(line, _name(context)))
            elif part in "]})" and len(stack) > 1:
                closed = stack.pop()
                parent, parent.depth = stack[-1], max(stack[-1].depth, closed.depth + 1)
                if closed.name and _is_array(closed, source):
                    closed.name = ".".join(b.name for b in [*stack, closed] if b.name)
                    arrays.append(last_closed := closed)
                elif len(stack) > 1:
                    parent.items.append(closed)
                elif part != ")" and not arrays and _is_array(closed, source):
                    unnamed.items.append(closed)
                parent.has_keys |= closed.has_keys or bool(closed.name)
            elif len(stack) > 1:
                stack[-1].items.append(Line(line, part))
                inside += len(part)
            elif last_closed and re.match(r"\s*(?:[-+*']|\.T\b)", part):
                source.warn(f"{quoted(part.strip())} after {last_closed.name} is ignored.", line)
            last_closed = last_closed if part in "]})" else None
            context = (context + part[-_CONTEXT_CHARACTERS:])[-_CONTEXT_CHARACTERS:]
        context, last_closed = context + "\n", None
    for outer, inner in reversed(list(itertools.pairwise(stack[1:]))):
        outer.items.append(inner)
        outer.depth = max(outer.depth, inner.depth + 1)
    if any((b.name or not arrays) and _is_array(b, source) for b in stack[1:]):
        raise source.error_at(line, "truncated: the file ends before its last closing bracket.")
    return arrays or [unnamed] * bool(unnamed.items)


def _name(context: str) -> str:
    """The name of an array that opens after `context`, or "" if no assignment comes before it."""
    if context.rstrip()[-1:] in (",", "[", "{") or not (found := _BEFORE_ARRAY.fullmatch(context)):
        return ""
    left = found[1].rstrip().removesuffix(":").rpartition(";")[2]
    if found[2] == ":":
        key = re.search(r"""(?:"([^"]+)"|'([^']+)'|([\w.]+))$""", left)
        return key[key.lastindex or 0] if key else ""
    if typed := _NAME_THEN_TYPE.findall(left if found[1].endswith(":") else left.split("\n")[-1]):
        return typed[-1]
    bare = _SIZES_OR_ATTRIBUTE.sub(" ", _SIZES_OR_ATTRIBUTE.sub(" ", left))
    return key[0] if (key := re.search(r"[A-Za-z_][\w.]*(?=\s*$)", bare)) else ""


def _is_array(brackets: _Brackets, source: InputFile) -> bool:
    """A few numbers are enough: an array with a wrong cell must be refused, not overlooked."""
    if brackets.has_keys:
        return False
    if brackets.depth > _DEEPEST:
        raise source.error_at(brackets.line, "its brackets are nested too deeply for an array.")
    cells = collections.Counter(brackets.cells())
    numbers = sum(count for cell, count in cells.items() if _NUMBER.match(cell))
    return 8 * numbers > cells.total() and not {":", "="} & cells.keys()


def _rows(array: _Brackets) -> Iterator[Line]:
    """Inner brackets are a row, and brackets in those a sum. Without them, each line is a row."""
    while len(items := _content(array)) == 1 and isinstance(items[0], _Brackets):
        array = items[0]
    continued = ""
    for item in items:
        if isinstance(item, _Brackets):
            parts = (p.text if isinstance(p, Line) else _sum(p) for p in item.items)
            line, text = item.line, " ".join(parts) or "-"
        else:
            line, text = item.number, continued + item.text
        continued = (
            text.partition("...")[0] + " " if "..." in text and isinstance(item, Line) else ""
        )
        for part in [] if continued else text.replace("...", " ").split(";"):
            if cells := _CELL.findall(part):
                yield Line(line, " ".join(cells))
    if cells := _CELL.findall(continued):
        yield Line(line, " ".join(cells))


def _content(array: _Brackets) -> list[Line | _Brackets]:
    return [item for item in array.items if isinstance(item, _Brackets) or item.text.strip(" ,'")]


def _sum(brackets: _Brackets) -> str:
    return "+".join(cell for cell in brackets.cells() if cell != "-1") or "-"
