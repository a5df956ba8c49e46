"""GHDL, for VHDL. It starts at once, and shows U and X.

GHDL gives cocotb access to scalars and vectors, but not to records or to arrays of vectors or
integers. A wrapper connects such a port scalar by scalar, so it needs none of the design's types.
"""

import codecs
import itertools
import logging
import re
import subprocess
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from cocotb_tools.config import lib_entry

from agsms.errors import InputError

from ..bench.messages import Net
from ..dut.design import Design, Port, Slice, split_bits
from ..dut.sources import no_such_signal, vhdl_text
from .common import compile_error, require_program, run_program

WRAPPER = "agsms_wrapper"
_INSTANCE = "agsms_dut"

_LISTED = re.compile(r"\.(\w+)\(\w+\)\.(\w+)(\S*) \w+ +(\w+) .* val=(\S+?);")
#: In GHDL's paths, the entity and architecture that follow the label of an instance.
_UNIT = re.compile(r"@\w+\(\w+\)")
_INDICES = re.compile(r"(?:\([^()]*\))*$")
_REAL = re.compile(r"-?\d+\.\d+(?:e[-+]?\d+)?", re.IGNORECASE)
_LITERAL = re.compile(r"-?\d+|true|false|'[01]'", re.IGNORECASE)
_WIDTHS = {"std_logic": 1, "bit": 1, "boolean": 1, "integer": 32}


class Scalar(NamedTuple):
    """One scalar of a port, such as ``llr(3)(5)`` or ``control.start``."""

    port: str
    path: str
    #: A key of `_WIDTHS`, or None for a type that the bench cannot use.
    kind: str | None
    initial: int

    @property
    def field(self) -> str:
        """The path without its last indices: the port, as the bench offers it."""
        return _INDICES.sub("", self.path)

    @property
    def indices(self) -> list[str]:
        """The last indices of the path."""
        return re.findall(r"[^(),]+", self.path[len(self.field) :])


def read_scalar(line: str, top: str) -> Scalar | None:
    """The scalar on a line of GHDL's ``--trace-signals``, if it is in or below `top`."""
    if not (found := _LISTED.match(line)) or found[1] != top:
        return None
    _, port, rest, storage, value = found.groups()
    rest = _UNIT.sub("", rest)
    if storage == "i32":
        # An integer with no default starts at its most negative value. Drive 0 in its place.
        return Scalar(port, port + rest, "integer", 0 if int(value) == -(2**31) else int(value))
    if value in ("true", "false"):
        return Scalar(port, port + rest, "boolean", int(value == "true"))
    kind = {"e8": "std_logic", "b1": "bit"}.get(storage) if value[0] == "'" else None
    return Scalar(port, port + rest, kind, int(value in ("'1'", "'H'")))


def is_real(value: int | str) -> bool:
    """Whether a generic's value is a real number."""
    return bool(_REAL.fullmatch(str(value)))


class VhdlPorts:
    """An entity's ports, and the wrapper that they may need.

    A field of a record is a port of its own. An array has its lowest index in the low bits.
    """

    def __init__(self, scalars: list[tuple[Scalar, bool]], *, wrap: bool) -> None:
        usable = [(scalar, is_input) for scalar, is_input in scalars if scalar.kind]
        self.wrapped = wrap or any(s.field != s.port or _element(s) for s, _ in usable)
        self.ports: dict[str, Port] = {}
        self._declarations: list[str] = []
        self._associations: list[str] = []
        for (field, is_input), members in itertools.groupby(usable, lambda s: (s[0].field, s[1])):
            self._add(field, is_input, [scalar for scalar, _ in members])
        for scalar, is_input in scalars:
            if self.wrapped and not scalar.kind and (is_input or scalar.field != scalar.port):
                raise InputError(
                    f"port {scalar.path} has a type that the bench cannot reach. Give the design "
                    "a top entity with ports of std_logic, bit, boolean or integer."
                )

    def _add(self, field: str, is_input: bool, scalars: list[Scalar]) -> None:
        elements = [list(members) for _, members in itertools.groupby(scalars, _element)]
        order = [_element(members[0]) for members in elements]
        if all(re.fullmatch(r"-?\d+", index) for indices in order for index in indices):
            elements.sort(key=lambda members: [int(index) for index in _element(members[0])])
        # The leftmost scalar of a vector is its highest bit.
        low_first = [scalar for members in elements for scalar in reversed(members)]
        kind = str(low_first[0].kind)
        width = _WIDTHS[kind]
        if not self.wrapped:
            nets = [Net(field, width * len(low_first))]
        elif kind == "std_logic":
            nets = [self._declare(is_input, low_first)]
        else:
            nets = [self._declare(is_input, [scalar]) for scalar in low_first]
        default = sum(s.initial % 2**width << place * width for place, s in enumerate(low_first))
        self.ports[field] = Port(is_input, tuple(nets), len(elements), kind == "integer", default)

    def _declare(self, is_input: bool, low_first: list[Scalar]) -> Net:
        first = low_first[0]
        is_plain = first.field == first.port and not _element(first) and first.kind != "bit"
        name = first.port if is_plain else f"agsms_{len(self._declarations)}_{first.port}"
        kind = str(first.kind)
        if len(low_first) > 1:
            kind = f"std_logic_vector({len(low_first) - 1} downto 0)"
            self._associations += [f"{s.path} => {name}({i})" for i, s in enumerate(low_first)]
        else:
            self._associations.append(f"{first.path} => {name}")
        if kind == "integer":
            # With bounds from a generic, GHDL lets this port connect to an integer of any range.
            kind += f" range -agsms_bound to agsms_bound := {first.initial}"
        self._declarations.append(f"{name} : {'in' if is_input else 'out'} {kind}")
        return Net(name, _WIDTHS[str(first.kind)] * len(low_first))

    def wrapper(self, top: str, generics: Mapping[str, int | str]) -> str:
        """The VHDL of an entity round `top` whose ports are `ports`."""
        values = ", ".join(f"{name} => {_literal(str(value))}" for name, value in generics.items())
        return "\n".join(
            [
                "library ieee; use ieee.std_logic_1164.all;",
                f"entity {WRAPPER} is generic (agsms_bound : integer := 2**30 - 1);",
                "port (",
                ";\n".join(self._declarations),
                f"); end; architecture wiring of {WRAPPER} is begin",
                f"{_INSTANCE} : entity work.{top} {f'generic map ({values})' if values else ''}",
                "port map (",
                ",\n".join(self._associations),
                "); end;\n",
            ]
        )


def _element(scalar: Scalar) -> list[str]:
    """The indices of the array element that a scalar belongs to; none in a plain vector."""
    return scalar.indices if scalar.kind in ("integer", "boolean") else scalar.indices[:-1]


def _literal(value: str) -> str:
    if _LITERAL.fullmatch(value) or is_real(value):
        return value
    return '"' + value.strip('"').replace('"', '""') + '"'


_ADVICE = "Install it (Debian and Ubuntu: apt-get install ghdl; macOS: brew install ghdl)."
#: Tried in this order: VHDL-2008 reserves words that older designs use as names.
_STANDARDS = ("08", "93c")
_LENIENT = ("-fsynopsys", "-fexplicit", "-frelaxed", "-C")
_RUN_OPTIONS = ("--ieee-asserts=disable", "--max-stack-alloc=0")
_START_ONLY = ("--stop-time=0ns", "--assert-level=none")
_ERRORS = r"error|:\d+:\d+:(?!warning)"
_PORT_IN_TREE = re.compile(r"[+`]-(\S+) \[port (\w+)\]")

_log = logging.getLogger(__name__)


class Ghdl:
    """A design analysed into `scratch`; with `waves`, a run writes that VCD file."""

    four_state = True

    def __init__(self, design: Design, scratch: Path, waves: Path | None) -> None:
        self.design, self._scratch, self.waves = design, scratch, waves
        # Inputs change only once a clock edge has gone through all of the design's delta cycles.
        self.environment = {"TOPLEVEL_LANG": "vhdl", "COCOTB_TRUST_INERTIAL_WRITES": "0"}
        self._program = require_program("ghdl", _ADVICE)
        self.top = design.top.lower()
        # GHDL cannot set a real generic from its command line; the wrapper can.
        self._generics = {n: v for n, v in design.parameters.items() if not is_real(v)}
        self._analyse()
        found = VhdlPorts(self._scalars(), wrap=self._generics != design.parameters)
        self.ports = found.ports
        self.inner = self._inner_signals(f"{_INSTANCE}." if found.wrapped else "")
        if found.wrapped:
            self._wrap(found)

    def command(self, waves: str | None = None) -> list[str]:
        """The command that simulates the design with cocotb loaded."""
        record = [f"--vcd={waves}"] if waves else []
        return self._run_command(f"--vpi={lib_entry('vpi', 'ghdl')}", *record)

    def _analyse(self) -> None:
        """Import every file and let GHDL find their order."""
        sources = self.design.files
        libraries = [name for name in _libraries(sources) if not self._is_compiled(name)]
        sources = [self._readable(source, number) for number, source in enumerate(sources)]
        # Files that name a library of their own project are compiled into it.
        work = libraries[0] if len(libraries) == 1 else "work"
        logs = []
        for standard in _STANDARDS:
            self._options = [f"--std={standard}", *_LENIENT, f"--workdir={self._scratch}"]
            self._options += [f"-P{self._scratch}", *_search_options(self.design)]
            failures = [
                self._failure("-i", f"--work={library}", *sources)
                for library in dict.fromkeys([work, *libraries])
            ]
            self._options.append(f"--work={work}")
            if not (log := next(filter(None, failures), None) or self._make()):
                return
            logs.append(log)
        raise compile_error(self.design, "GHDL", logs[0], _ERRORS)

    def _is_compiled(self, library: str) -> bool:
        patterns = (f"{library}-obj*.cf", f"{library}/v*/{library}-obj*.cf")
        return any(any(Path(i).glob(p)) for i in self.design.includes for p in patterns)

    def _readable(self, source: Path, number: int) -> Path:
        """The source, or a copy without the UTF-8 byte order mark, which GHDL refuses."""
        if not (data := source.read_bytes()).startswith(codecs.BOM_UTF8):
            return source
        (folder := self._scratch / f"source{number}").mkdir()
        (folder / source.name).write_bytes(data.removeprefix(codecs.BOM_UTF8))
        return folder / source.name

    def _make(self) -> str | None:
        return self._failure("-m", self.top)

    def _failure(self, action: str, *arguments: str | Path) -> str | None:
        done = run_program([self._program, action, *self._options, *arguments], cwd=self._scratch)
        return (done.stdout or "GHDL failed") if done.returncode else None

    def _wrap(self, ports: VhdlPorts) -> None:
        source = self._scratch / f"{WRAPPER}.vhd"
        source.write_text(ports.wrapper(self.top, self.design.parameters), encoding="utf-8")
        self.top, self._generics = WRAPPER, {}
        if log := self._failure("-i", source) or self._make():
            error = compile_error(self.design, "GHDL", log, _ERRORS)
            advice = "Give it a top entity whose ports and generics have the standard types."
            raise InputError(f"{error}\n{advice}")

    def _run_command(self, *options: str) -> list[str]:
        # The GCC and LLVM builds of GHDL make a program; the mcode build runs the design itself.
        made = self._scratch / self.top
        start = [str(made)] if made.exists() else [self._program, "-r", *self._options, self.top]
        return [*start, *_generic_options(self._generics), *_RUN_OPTIONS, *options]

    def _scalars(self) -> list[tuple[Scalar, bool]]:
        """Each scalar of each port, and whether it is an input."""
        done = run_program(self._run_command("--disp-tree=port", *_START_ONLY))
        found = filter(None, map(_PORT_IN_TREE.match, done.stdout.splitlines()))
        modes = {port[1]: port[2] for port in found}
        for component in dict.fromkeys(re.findall(r'component "(\w+)" is not bound', done.stdout)):
            _log.warning(
                "Component %s has no entity among the sources, and is left out.", component
            )
        scalars = [(scalar, modes[scalar.port] == "in") for scalar in self._listed(modes)]
        if not scalars and done.returncode:
            # GHDL does not say which generic's value it could not read.
            given = ", ".join(f"{name}={value}" for name, value in self._generics.items())
            error = compile_error(self.design, "GHDL", done.stdout, "error|'value")
            raise InputError(f"{error}\nThe generics were {given}.") if given else error
        return scalars

    def _listed(self, modes: Mapping[str, str]) -> Iterator[Scalar]:
        """The ports' scalars. GHDL goes on to list every bit of every memory, so it is stopped."""
        with closing(self._every_scalar()) as scalars:
            from_first = itertools.dropwhile(lambda scalar: scalar.port not in modes, scalars)
            yield from itertools.takewhile(lambda scalar: scalar.port in modes, from_first)

    def _every_scalar(self) -> Generator[Scalar, None, None]:
        with subprocess.Popen(
            self._run_command("--trace-signals", *_START_ONLY),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            errors="replace",
        ) as process:
            try:
                # GHDL lists them all again in each simulation cycle.
                lines = itertools.takewhile(lambda s: s[:6] != "Now is", process.stdout or ())
                yield from filter(None, (read_scalar(line, self.top) for line in lines))
            finally:
                process.kill()

    def _inner_signals(self, prefix: str) -> dict[str, Slice]:
        """The signals that the port map names. `prefix` leads from the simulated top to theirs."""
        if not (texts := self.design.inner_names(self.ports)):
            return {}
        wanted = {text: _INDICES.sub("", split_bits(text)[0]) for text in texts}
        listed: dict[str, list[Scalar]] = {}
        for scalar in self._every_scalar():
            scalars = listed.setdefault(scalar.field, [])
            if scalar.field in wanted.values():
                scalars.append(scalar)
        found = {}
        for text, name in wanted.items():
            if name in listed:
                found[text] = _inner_signal(text, prefix + name, listed[name])
            elif "." in name and name.partition(".")[0] not in {
                p.partition(".")[0] for p in self.ports
            }:
                parts, known = name.split("."), [path.split(".") for path in listed]
                depth = max(d for d in range(len(parts)) if any(k[:d] == parts[:d] for k in known))
                names = [k[depth] for k in known if k[:depth] == parts[:depth] and k[depth:]]
                raise no_such_signal(self.top, parts, depth, names)
        return found


def _inner_signal(text: str, name: str, scalars: list[Scalar]) -> Slice:
    """The bits that `text` means of the signal `name`: all, ``(element)``, or ``[high:low]``."""
    elements = [list(members) for _, members in itertools.groupby(scalars, _element)]
    indices = [_element(members[0]) for members in elements]
    kind, is_array = scalars[0].kind, bool(indices[0])
    is_plain_array = (
        len(indices[0]) == 1 and kind == "std_logic" and indices[0][0].lstrip("-").isdigit()
    )
    if not kind or (is_array and not is_plain_array):
        raise InputError(
            f"{text}: GHDL cannot show this type. It shows scalars, vectors and arrays of vectors."
        )
    width = _WIDTHS[kind] * len(elements[0])
    numbers = sorted(int(index[0]) for index in indices) if is_array else []
    nets = [Net(name, width, (place,)) for place in range(len(numbers))] or [Net(name, width)]
    whole, bits = split_bits(text)
    if chosen := whole[len(_INDICES.sub("", whole)) :]:
        if chosen not in (spelled := [f"({number})" for number in numbers]):
            raise InputError(f"{text}: there is no such element. Bits are written as [7:0].")
        nets = [nets[spelled.index(chosen)]]
    port = Port(False, tuple(nets), len(nets), kind == "integer")
    return Slice(port, 0, port.width).bits(text, bits)


def _libraries(sources: list[Path]) -> list[str]:
    """The libraries that the sources name, other than those that GHDL brings."""
    text = vhdl_text(sources)
    clauses = re.findall(r"\blibrary\s+(\w+(?:\s*,\s*\w+)*)\s*;", text)
    named = dict.fromkeys(name.strip() for clause in clauses for name in clause.split(","))
    return [name for name in named if name not in ("ieee", "std", "work")]


def _search_options(design: Design) -> list[str]:
    return [f"-P{Path(folder).absolute()}" for folder in design.includes]


def _generic_options(generics: Mapping[str, int | str]) -> list[str]:
    return [f"-g{name}=" + str(value).strip('"') for name, value in generics.items()]
