"""Arrays that are written in source code: C, MATLAB, Python, JSON, SystemVerilog and VHDL.

No language is parsed in full. An array is a pair of brackets that holds numbers, and its name is
what stands before the ``=``, ``:=`` or ``:`` in front of it.
"""

import collections
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from .source import InputFile
from .text import Line, quoted
from .tokens import PROGRAM, VHDL, uncommented

_BRACKET = re.compile(r'("(?:[^"\\]|\\.)*+"?|[\[\]{}()])')
#: An assignment or a key, and what may stand between it and an array, such as ``np.array(``.
_ASSIGN = r"(=>|:|(?<![=<>!])<?=(?!>))(?:\s|\\|\.\.\.|&|vec!|\w*'|\w[\w.:<>]*\(|new [\w\[\],]+)*+"
_BEFORE_ARRAY = re.compile(rf"(.*){_ASSIGN}", re.DOTALL)
_NAMED_ARRAY = re.compile(rf"{_ASSIGN}[\[{{(]|define \w+[\s\\']+{{|return\b.*\[|=\s*(?:%|#|//|--)")
#: VHDL, Rust and Python put the type after the name.
_NAME_THEN_TYPE = re.compile(
    r"(?i)(?:^\s*|\b(?:constant|signal|variable|const|static|let)\s+)(\w+)\s*:(?!:)"
)
_SIZES_OR_ATTRIBUTE = re.compile(r"\[[^\[\]]*\]|\([^()]*\)|\{\w*\}|\bPROGMEM\b|\b__attribute__")
#: ``[3][6] =``, ``[3 * 6] =`` or ``[0:2][0:5] =``.
_DECLARED_SHAPE = re.compile(r"\[(0:)?(\d{1,7})\s*(?:\]\s*\[|\*)\s*(0:)?(\d{1,7})\]\s*=[\s']*$")
_CELL = re.compile(r"""[^\s,;"'\\]+(?:'\w+)?|'(?:s?[bodh]\w+|1(?!'))""")
#: An element's index, as in ``3 =>``, ``3:`` or ``"3":``.
_INDEX = re.compile(r'(?<![\w\'])"?(\d{1,9})"?\s*(?:=>|:(?=\s|$))')
_NUMBER = re.compile(r"[-+]?\.?\d|'|true|false", re.IGNORECASE)
#: Other ways to write a number or an assignment, and the plain form that replaces each.
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in {
        r"^(?:[#`]define\s+|(?=return\b))(\w+)\s": r"\1 = ",
        r"(^|[{,]\s*)\[(\d+)\]\s*=": r"\1\2 =>",  # C's designated initializer
        r"(^|[({,]\s*)-\s+(?=\d[^,]*[,)}])": r"\1-",
        r"\b(?:to_(?:un)?signed|conv_\w+|np\.[a-z]+\d+)\s*\(\s*([\d.e+-]+)\s*(?:,[^()]*)?\)": r"\1",
        r"(?:\bstd_u?logic_vector|\b\d+')\(\s*(-?\d+)\s*\)": r"\1",
        r"\b(0x[0-9a-f]+|\d+)(?:ul{0,2}|l{1,2})\b": r"\1",
        r"(?<![\w.])(\d*\.\d+(?:e[-+]?\d+)?|\d+\.)f\b": r"\1",
        r"(?<![\w'])(?:\d*'d|\d+'sd(?=\d\d?\b))(\d+)": r"\1",
    }.items()
]
_VHDL_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in {
        r'\b\d*x"([0-9a-f_]+)"|\b16#([0-9a-f_]+)#': r"0x\1\2",
        r'(?:\b\d*b)?"([01_]+)"|\b2#([01_]+)#': r"0b\1\2",
        r'\b\d*d"(\d+)"': r"\1",
    }.items()
]
#: A block of a base matrix is a sum of no more circulants than this, if they may repeat.
_LONGEST_SUM = 4
_BARE_NUMBERS = re.compile(r"[-+.\d][-+.\deE\s,;]*")
#: A line of this form needs no rewriting.
_PLAIN = re.compile(r'(?:0x[0-9a-f]+|[\s.,;\[\]{}()]+|-?\d+|"[^"]*":(?:\s*"[^"]*")?)*+')
_IS_VHDL = re.compile(r"\b(?:constant|signal)\s+\w+\s*:[^;]*:=|library ieee|^-- ")
_CONTEXT_CHARACTERS = 300
_SAMPLE_CELLS = 10_000
_LONGEST_TUPLE = 7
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
    #: Its rows and columns, if its declaration states them.
    shape: tuple[int, ...] = ()

    def cells(self) -> Iterator[str]:
        for item in self.items:
            yield from _CELL.findall(item.text) if isinstance(item, Line) else item.cells()


def may_have_arrays(source: InputFile, *, unnamed: bool) -> bool:
    """Whether the start of a file looks like source code. With `unnamed`, any array counts."""
    text = source.start_text
    at_line_start = unnamed and re.search(r"(?:^|[\r\n])[ \t]*[\[{]", text)
    # A long source file may have its first array further on. A table would have begun by now.
    no_table_yet = text and not re.search(r"(?:^|[\r\n])[-+.,;\"@ \t]*\d", text)
    return bool(at_line_start or no_table_yet or _NAMED_ARRAY.search(text))


def source_arrays(source: InputFile) -> dict[str, list[Line]]:
    """The rows of each array, by name. There are none in a file that is mainly a plain table.

    An array in a dictionary is named ``outer.inner``. Arrays of one name are ``H#1``, ``H#2``,
    and the tables of a three-dimensional array are ``H[0]``, ``H[1]``.
    """
    found = list(_find_arrays(source))
    counts, seen = collections.Counter(array.name for array in found), collections.Counter[str]()
    arrays: dict[str, list[Line]] = {}
    for array in found:
        seen[array.name] += 1
        name = f"{array.name}#{seen[array.name]}" if counts[array.name] > 1 else array.name
        if slices := _slices(array):
            arrays |= {f"{name}[{index}]": list(_rows(part)) for index, part in enumerate(slices)}
        else:
            arrays[name] = _reshaped(list(_rows(array)), array.shape)
    return arrays


def _find_arrays(source: InputFile) -> list[_Brackets]:
    is_vhdl = _IS_VHDL.search(source.start_text)
    rewrites = _REWRITES + _VHDL_REWRITES * bool(is_vhdl)
    arrays: list[_Brackets] = []
    unnamed, context, last_closed = _Brackets(1), "", None
    stack = [_Brackets(1)]
    # Characters that belong to arrays, and to lines of numbers outside of all brackets.
    inside = outside = 0
    for line, text in uncommented(source.lines(), VHDL if is_vhdl else PROGRAM):
        outside += len(text) if len(stack) == 1 and _BARE_NUMBERS.fullmatch(text) else 0
        if outside > inside:
            return []
        for pattern, plain in [] if _PLAIN.fullmatch(text) else rewrites:
            text = pattern.sub(plain, text)
        for part in filter(None, _BRACKET.split(text)):
            if part in "[{(":
                stack.append(_Brackets(line, _name(context)))
                if stack[-1].name and (declared := _DECLARED_SHAPE.search(context)):
                    stack[-1].shape = tuple(
                        int(declared[i + 1]) + bool(declared[i]) for i in (1, 3)
                    )
            elif part in "]})" and len(stack) > 1:
                closed = _without_indices(stack.pop())
                parent, parent.depth = stack[-1], max(stack[-1].depth, closed.depth + 1)
                is_named = closed.name and not (part == ")" and _is_short_tuple(closed))
                if is_named and _is_array(closed, source):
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
    if found[2] in (":", "=>"):
        key = re.search(r"""(?:"([^"]+)"|'([^']+)'|([\w.]+))$""", left)
        return key[key.lastindex or 0] if key else ""
    if typed := _NAME_THEN_TYPE.findall(left if found[1].endswith(":") else left.split("\n")[-1]):
        return typed[-1]
    bare = _SIZES_OR_ATTRIBUTE.sub(" ", _SIZES_OR_ATTRIBUTE.sub(" ", left))
    return key[0] if (key := re.search(r"[A-Za-z_][\w.]*(?=\s*$)", bare)) else ""


def _without_indices(brackets: _Brackets) -> _Brackets:
    """Drop the indices of the elements if they count up. Others stay, so that they are refused."""
    if brackets.name.isdecimal() and brackets.depth == 1:
        brackets.name = ""
    texts = [item.text for item in brackets.items if isinstance(item, Line)]
    if indices := [
        int(i) for text in texts if ":" in text or ">" in text for i in _INDEX.findall(text)
    ]:
        in_order = indices[0] <= 1 and indices == list(range(indices[0], indices[0] + len(indices)))
        brackets.items = [
            item._replace(text=_INDEX.sub("" if in_order else r"\1=>", item.text))
            if isinstance(item, Line)
            else item
            for item in brackets.items
        ]
    return brackets


def _is_short_tuple(brackets: _Brackets) -> bool:
    """Whether it is like ``(648, 324)``, which also stands in the titles of plain tables."""
    cells = list(itertools.islice(brackets.cells(), _LONGEST_TUPLE + 1))
    is_short = brackets.depth == 1 and len(cells) <= _LONGEST_TUPLE
    return is_short and not any(cell.startswith(("0x", "0b")) for cell in cells)


def _is_array(brackets: _Brackets, source: InputFile) -> bool:
    """A few numbers are enough: an array with a wrong cell must be refused, not overlooked."""
    if brackets.has_keys:
        return False
    if brackets.depth > _DEEPEST:
        raise source.error_at(brackets.line, "its brackets are nested too deeply for an array.")
    cells = collections.Counter(itertools.islice(brackets.cells(), _SAMPLE_CELLS))
    numbers = sum(count for cell, count in cells.items() if _NUMBER.match(cell))
    return 8 * numbers > cells.total() and not {":", "="} & cells.keys()


def _slices(array: _Brackets) -> list[_Brackets]:
    """The tables of a three-dimensional array. A table whose cells are sums has none."""
    tables = _inner(array)
    while len(tables) == 1:
        tables = _inner(tables[0])
    lists = (list(innermost.cells()) for table in tables for innermost in _inner(table))
    return tables if any(len(set(cells)) < len(cells) > _LONGEST_SUM for cells in lists) else []


def _inner(brackets: _Brackets) -> list[_Brackets]:
    return [item for item in brackets.items if isinstance(item, _Brackets)]


def _reshaped(rows: list[Line], shape: tuple[int, ...]) -> list[Line]:
    """The rows of the declared `shape`. C allows an initializer that has no braces around rows."""
    cells = [(line, cell) for line, text in rows for cell in text.split()] if shape else []
    if not cells or len(cells) != math.prod(shape):
        return rows
    parts = (cells[start : start + shape[1]] for start in range(0, len(cells), shape[1]))
    return [Line(part[0][0], " ".join(cell for _, cell in part)) for part in parts]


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
