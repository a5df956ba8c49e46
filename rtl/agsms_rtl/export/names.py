"""Readable names for every net of the Verilog that Yosys writes.

Amaranth gives only a number to the result of an operator, and to a port that carries part of a
signal. Here such a net takes the name that the same wire has elsewhere, or else the name of the net
that it feeds. ``total_next`` is the input of the register ``total``, and ``total_t1`` is an
intermediate value of it.
"""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterator

from agsms.hardware.keywords import RESERVED_WORDS

#: A net: its module and its name, both as Yosys spells them.
VerilogNet = tuple[str, str]

_NAME = r"\\\S+ |(?<![\w'])[A-Za-z_]\w*"
_MODULE = re.compile(rf"^module ({_NAME}).*?^endmodule\n", re.MULTILINE | re.DOTALL)
_DECLARATION = re.compile(rf"^  (?:wire|reg) (?:signed )?(?:\[\d+:\d+\] )?({_NAME})", re.MULTILINE)
_ASSIGNMENT = re.compile(rf"^ +(?:assign |if \(.*\) )?(\{{.*?\}}|(?:{_NAME})\S*) +(<?=) (.*);$")
_INSTANCE = re.compile(rf"^  ({_NAME}) +({_NAME}) *\($")
_CONNECTION = re.compile(rf"^    \.({_NAME})\((.*)\),?$")
_ANONYMOUS = re.compile(r"\\(\$|port\$)|_\d+_$")
_TRIGGER = "\\$auto$verilog_backend"
#: Every module has these nets, so no other net is named after them.
_COMMON = ("clk", "rst")


def name_nets(text: str) -> str:
    """`text` with no anonymous net and no escaped identifier, which many tools handle poorly."""
    modules = {match[1]: match[0] for match in _MODULE.finditer(text)}
    wiring = _Wiring(modules)
    proposals = wiring.proposals()
    names = {module: _local_names(module, body, proposals) for module, body in modules.items()}
    return "\n".join(_renamed(body, module, names) for module, body in modules.items())


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name.strip("\\ ")).strip("_") if name[0] == "\\" else name


class _Wiring:
    """Which nets are the same wire, and which feed which."""

    def __init__(self, modules: dict[str, str]) -> None:
        self.nets = {
            (module, name): None
            for module in modules
            for name in _DECLARATION.findall(modules[module])
        }
        self.same: dict[VerilogNet, list[VerilogNet]] = defaultdict(list)
        self.inputs: dict[VerilogNet, list[VerilogNet]] = defaultdict(list)
        self.registered: dict[VerilogNet, VerilogNet] = {}
        for module, body in modules.items():
            self._read(module, body)

    def _in(self, module: str, text: str) -> list[VerilogNet]:
        return [net for name in re.findall(_NAME, text) if (net := (module, name)) in self.nets]

    def _read(self, module: str, body: str) -> None:
        child = ""
        conditions: list[VerilogNet] = []
        for line in body.splitlines():
            if found := _INSTANCE.match(line):
                child = found[1]
            elif found := _CONNECTION.match(line):
                self._join(
                    [(child, found[1])], self._in(module, found[2]), found[2], both_ways=True
                )
            elif found := _ASSIGNMENT.match(line):
                targets, sources = self._in(module, found[1]), self._in(module, found[3])
                if line.startswith("  assign") and "[" not in found[1]:
                    self._join(targets, sources, found[3], both_ways=False)
                    continue
                for target in targets:
                    self.inputs[target] += sources + conditions
                if found[2] == "<=" and len(targets) == len(sources) == 1:
                    self.registered[sources[0]] = targets[0]
            elif line.startswith("  always"):
                conditions = []
            elif line.startswith("    "):
                conditions = conditions + self._in(module, line)

    def _join(
        self, targets: list[VerilogNet], sources: list[VerilogNet], text: str, *, both_ways: bool
    ) -> None:
        for target in targets:
            if len(targets) == 1 and [text.strip()] == [name.strip() for _, name in sources]:
                self.same[target] += sources
                self.same[sources[0]].append(target)
                continue
            self.inputs[target] += sources
            for source in sources if both_ways else ():
                self.inputs[source].append(target)

    def proposals(self) -> dict[VerilogNet, str]:
        """A name for each anonymous net; one that ends in ``_t`` still needs a number."""
        named = [net for net in [*self.nets, *self.same] if not _ANONYMOUS.match(net[1])]
        found = {net: _plain(net[1]) for net in named if net[1] not in _COMMON}
        self._spread(found, list(found), steps=False)
        inputs = [
            net for net, owner in self.registered.items() if net not in found and owner in found
        ]
        found |= {net: f"{found[self.registered[net]]}_next" for net in inputs}
        self._spread(found, list(found), steps=True)
        return found

    def _spread(
        self, found: dict[VerilogNet, str], start: list[VerilogNet], *, steps: bool
    ) -> None:
        waiting = deque(start)
        while waiting:
            net = waiting.popleft()
            for other, name in self._neighbours(net, found[net], steps):
                if other not in found and _ANONYMOUS.match(other[1]):
                    found[other] = name
                    waiting.append(other)

    def _neighbours(
        self, net: VerilogNet, name: str, steps: bool
    ) -> Iterator[tuple[VerilogNet, str]]:
        yield from ((other, name) for other in self.same.get(net, ()))
        if steps:
            step = f"{name.removesuffix('_t').removesuffix('_next')}_t"
            yield from ((other, step) for other in self.inputs.get(net, ()))


def _local_names(module: str, body: str, proposals: dict[VerilogNet, str]) -> dict[str, str]:
    """The new name of every escaped or anonymous identifier that a module declares or uses."""
    body = re.sub(rf"^    \.({_NAME})\(", "", body, flags=re.MULTILINE)
    spelled = list(dict.fromkeys(re.findall(_NAME, body)))
    changing = [name for name in spelled if name[0] == "\\" or _ANONYMOUS.match(name)]
    taken = {*RESERVED_WORDS, *spelled}
    counts: Counter[str] = Counter()
    names = {}
    for old in sorted(changing, key=lambda name: bool(_ANONYMOUS.match(name))):
        proposal = (
            proposals.get((module, old), "unused_t") if _ANONYMOUS.match(old) else _plain(old)
        )
        name = proposal = "wake_up" if old.startswith(_TRIGGER) else proposal
        while name in taken or name.endswith("_t"):
            counts[proposal] += 1
            name = f"{proposal}{'' if proposal.endswith('_t') else '_'}{counts[proposal]}"
        taken.add(name)
        names[old] = name
    return names


def _renamed(body: str, module: str, names: dict[str, dict[str, str]]) -> str:
    def rename(text: str, scope: str) -> str:
        def new(old: re.Match[str]) -> str:
            name = _plain(old[0]) if old[0] in names else names[scope].get(old[0], old[0])
            follows = old.string[old.end() : old.end() + 1]
            return name + " " * (old[0][0] == "\\" and follows not in " ,;)([")

        return re.sub(_NAME, new, text)

    child, lines = "", []
    for line in body.splitlines():
        if found := _INSTANCE.match(line):
            child = found[1]
        if (found := _CONNECTION.match(line)) and child in names:
            port, rest = found[1], line[found.end(1) :]
            lines.append(f"    .{names[child].get(port, port)}{rename(rest, module)}")
        else:
            lines.append(rename(line, module))
    return "\n".join(lines) + "\n"
