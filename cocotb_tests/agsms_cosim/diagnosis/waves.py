"""The waveform file of a run, and a GTKWave save file that lists the signals to look at."""

import io
import re
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from vcd.gtkw import GTKWSave

from agsms import InputError
from agsms.files.output import GENERATED_MARK, Writer, is_stream

from ..checking.difference import Difference
from ..checking.scoring import ScoringRun
from ..frames import Numbered
from ..host.simulation import Simulation
from ..host.traffic import Traffic
from ..simulators.common import require_space, scratch_folder

#: As the `kind` of `WaveFile.record`: any difference will do.
ANY_KIND = "any"
#: Only the first lanes are shown, because all of them would fill the window.
_LANES = "[0-3]"
#: The signals to show inside our core: under each heading, patterns of names and their radix.
_CORE_NETS = {
    "LLRs of a beat": {rf"(loader|intake)\.framer\.llr_{_LANES}": "signed"},
    "Control": {
        r"controller\.(state|purpose)_name": "ascii",
        r"controller\.visit_(valid|payload_(slot|iteration|group))": "dec",
    },
    "Node updates": {
        r"node_unit\.update_valid": "bin",
        rf"node_unit\.(channel|c2v|posterior)_lane{_LANES}": "signed",
        rf"write_back\.v2c_lane{_LANES}": "signed",
    },
    "Layer updates": {
        r"controller\.(running|testing)": "bin",
        r"layer_unit\.(read_subtract|write_add)_valid": "bin",
        rf"layer_unit\.lane_{_LANES}\.(posterior|difference|c2v|updated)": "signed",
    },
}


class WaveFile:
    """The VCD file of a run. A path that must not be overwritten is refused before simulating."""

    def __init__(self, path: Path, writer: Writer) -> None:
        # The simulator writes the VCD text, so it cannot carry the mark of a generated file.
        self.path, self._writer = path, replace(writer, mark=None)
        self._writer.check(path)

    def record(
        self, run: ScoringRun, items: list[Numbered], traffic: Traffic, kind: str | None
    ) -> Difference | None:
        """Simulate `items` from power-up, and return their first difference.

        The file is written only if that difference is of the given `kind`; otherwise the result is
        None. If `kind` is None, the file is always written.
        """
        with scratch_folder() as scratch:
            recording = scratch / "waves.vcd"
            with run.simulation.with_waves(recording) as recorded:
                rerun = ScoringRun(recorded, traffic)
                # A known hang gets the short default timeout. A long one would only fill the file.
                rerun.hang_limits = None if kind == "hang" and not run.sampled else run.hang_limits
                found = rerun.first_difference(items)
            # A simulator reports no error when the disk fills up with its waveform.
            require_space(scratch)
            if kind and not (found and kind in (found.kind, ANY_KIND)):
                return None
            with recording.open("rb") as source, self._writer.open(self.path) as target:
                shutil.copyfileobj(source, target)
            if not is_stream(self.path):
                self._write_save_file(save_file(recording, self.path, run.simulation))
        return found

    def _write_save_file(self, text: str) -> None:
        """Write the save file, unless GTKWave has saved the user's own choice under that name."""
        path = self.path.with_suffix(".gtkw" if self.path.suffix != ".gtkw" else ".gtkw.gtkw")
        try:
            self._writer.write(path, text)
        except InputError as error:
            self._writer.warn(f"the GTKWave save file was not written: {error}")


class _Variable(NamedTuple):
    #: The signal's path under the top module, and its full name as GTKWave writes it.
    path: str
    full_name: str
    width: int


def save_file(recording: Path, waves: Path, simulation: Simulation) -> str:
    """The save file for the VCD file `recording`, which is kept as `waves`."""
    variables = sorted(set(_variables(recording, simulation.design.top)))
    ports: dict[str, str] = {}
    for ours, connection in simulation.codec.wiring.connections.items():
        radix = "hex" if ours.endswith(("_tdata", "_mask", "_posterior")) else "dec"
        ports |= {f"(?i){re.escape(part.net.name)}": radix for part in connection.parts}
    save = GTKWSave(text := io.StringIO())
    save.comment(GENERATED_MARK)
    # The format has no escapes. If the path is left out, the user names both files to GTKWave.
    if (path := str(waves.absolute())).isprintable() and '"' not in path:
        save.dumpfile(path)
    for heading, nets in ({"Ports": ports} | (_CORE_NETS if simulation.build else {})).items():
        save.blank(heading)
        for pattern, radix in nets.items():
            for variable in variables:
                if re.fullmatch(pattern, variable.path):
                    save.trace(variable.full_name, datafmt=radix if variable.width > 1 else "bin")
    return text.getvalue()


def _variables(recording: Path, top: str) -> Iterator[_Variable]:
    """The signals that a VCD file declares inside the top module."""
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
