"""GHDL, for VHDL: it starts at once, and shows U and X."""

import codecs
import logging
import re
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path

from cocotb_tools.config import lib_entry

from agsms.errors import InputError

from ..dut.design import Design
from ..dut.sources import vhdl_text
from .common import compile_error, require_program, run_program
from .vhdl_ports import WRAPPER, Scalar, VhdlPorts, is_real, read_scalar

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
        """GHDL refuses the byte order mark that Windows editors put in front of UTF-8."""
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
        """GHDL lists the ports, then every bit of every memory: it is stopped before those."""
        command = self._run_command("--trace-signals", *_START_ONLY)
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            errors="replace",
        ) as process:
            begun = False
            for line in process.stdout or ():
                if (scalar := read_scalar(line, self.top)) and scalar.port in modes:
                    begun = True
                    yield scalar
                elif begun:
                    break
            process.kill()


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
