"""The waveform file of a run."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from agsms import InputError
from agsms.files.output import Writer, is_stream

from ..checking.difference import Difference
from ..checking.scoring import ScoringRun
from ..driver.traffic import Traffic
from ..frames import Numbered
from .save_file import save_file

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
