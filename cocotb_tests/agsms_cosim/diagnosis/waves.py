"""The waveform file of a run."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from agsms import InputError
from agsms.files.output import GENERATED_MARK, Writer, is_stream

from ..checking.difference import Difference
from ..checking.scoring import ScoringRun
from ..frames import Numbered
from ..host.simulation import Simulation
from ..host.traffic import Traffic

# A GTKWave save file: the signals to watch in a waveform, each in a radix that suits it.

#: GTKWave's flags for the lines that follow them.
_HEX, _DECIMAL, _BINARY, _SIGNED, _ASCII, _HEADING = "22", "24", "28", "420", "820", "200"
#: The first lanes stand for the rest, which would fill the window.
_LANES = "[0-3]"
#: What to watch inside our core: a heading, and the pattern and flags of each kind of net.
_CORE_NETS = {
    "LLRs of a beat": {rf"(loader|intake)\.framer\.llr_{_LANES}": _SIGNED},
    "Control": {
        r"controller\.(state|purpose)_name": _ASCII,
        r"controller\.visit_(valid|payload_(slot|iteration|group))": _DECIMAL,
    },
    "Node updates": {
        r"node_unit\.update_valid": _BINARY,
        rf"node_unit\.(channel|c2v|posterior)_lane{_LANES}": _SIGNED,
        rf"write_back\.v2c_lane{_LANES}": _SIGNED,
    },
}


class _Variable(NamedTuple):
    #: Its path under the top module, and as GTKWave spells it.
    path: str
    full_name: str
    width: int


def save_file(recording: Path, waves: Path, simulation: Simulation) -> str:
    """The save file for the VCD file `recording`, which is kept as `waves`."""
    variables = sorted(set(_variables(recording, simulation.design.top)))
    ports: dict[str, str] = {}
    for ours, connection in simulation.codec.wiring.connections.items():
        flags = _HEX if ours.endswith(("_tdata", "_mask", "_posterior")) else _DECIMAL
        ports |= {f"(?i){re.escape(part.net.name)}": flags for part in connection.parts}
    lines = [f"[*] {GENERATED_MARK}"]
    # The format has no escapes. Without this line, GTKWave is given both files.
    if (path := str(waves.absolute())).isprintable() and '"' not in path:
        lines.append(f'[dumpfile] "{path}"')
    for heading, nets in ({"Ports": ports} | (_CORE_NETS if simulation.build else {})).items():
        lines += [f"@{_HEADING}", f"-{heading}"]
        for pattern, flags in nets.items():
            for variable in variables:
                if re.fullmatch(pattern, variable.path):
                    lines += [f"@{flags if variable.width > 1 else _BINARY}", variable.full_name]
    return "\n".join([*lines, ""])


def _variables(recording: Path, top: str) -> Iterator[_Variable]:
    """Those that a VCD file declares inside the top module."""
    scopes: list[str] = []
    with recording.open(errors="replace") as stream:
        for line in stream:
            match line.split():
                case ["$enddefinitions", *_]:
                    return
                case ["$scope", _, name, *_]:
                    scopes.append(name)
                case ["$upscope", *_]:
                    scopes.pop()
                case ["$var", _, width, _, *words, "$end"]:
                    name, lowered = "".join(words), [scope.lower() for scope in scopes]
                    if top.lower() in lowered:
                        inside = [*scopes[lowered.index(top.lower()) + 1 :], name.partition("[")[0]]
                        yield _Variable(".".join(inside), ".".join([*scopes, name]), int(width))


ANY_KIND = "any"


class WaveFile:
    """A VCD file that may be written: that is checked here, before anything is simulated."""

    def __init__(self, path: Path, writer: Writer) -> None:
        # Nothing in a VCD file tells who asked the simulator for it.
        self.path, self._writer = path, replace(writer, mark=None)
        self._writer.check(path)

    def record(
        self, run: ScoringRun, items: list[Numbered], traffic: Traffic, kind: str | None
    ) -> Difference | None:
        """Run frames from power-up. If they first go wrong in this `kind` of way, or with None
        in any case, write the file and return the difference.
        """
        with tempfile.TemporaryDirectory(prefix="agsms-") as scratch:
            recording = Path(scratch) / "waves.vcd"
            with run.simulation.with_waves(recording) as recorded:
                rerun = ScoringRun(recorded, traffic)
                # A hang is already known to be one, and waiting it out would only fill the file.
                rerun.patience = None if kind == "hang" and not run.sampled else run.patience
                found = rerun.first_difference(items)
            if kind and not (found and kind in (found.kind, ANY_KIND)):
                return None
            with recording.open("rb") as source, self._writer.open(self.path) as target:
                shutil.copyfileobj(source, target)
            if not is_stream(self.path):
                self._write_save_file(save_file(recording, self.path, run.simulation))
        return found

    def _write_save_file(self, text: str) -> None:
        """GTKWave saves a user's own choice of signals under the same name, and that is kept."""
        path = self.path.with_suffix(".gtkw" if self.path.suffix != ".gtkw" else ".gtkw.gtkw")
        try:
            self._writer.write(path, text)
        except InputError as error:
            self._writer.warn(f"the GTKWave save file was not written: {error}")
