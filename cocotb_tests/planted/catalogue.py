"""The designs, and the bugs that `bugs.toml` plants in them."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from agsms.files.versions import require_version

HERE = Path(__file__).resolve().parent
DESIGNS = HERE / "designs"
#: Each design's code file. Its Verilog, top module and configuration go by the design's name.
CODE_FILES = {"layered": "layered.qc", "shuffled": "shuffled.qc", "adaptive": "adaptive.alist"}


@dataclass(frozen=True)
class PlantedBug:
    """One edit of one design; `bugs.toml` explains the fields."""

    name: str
    design: str
    held_back: bool
    area: str
    cause: str
    named_by: list[str]
    old: str
    new: str

    def source(self) -> str:
        """Return the design's Verilog with the bug in it."""
        text = correct_source(self.design)
        if (count := text.count(self.old)) != 1:
            raise ValueError(f"{self.name}: its old text is in {self.design}.v {count} times.")
        return text.replace(self.old, self.new)

    def is_named_in(self, text: str) -> bool:
        """Say whether `text` states this bug's cause."""
        return any(re.search(pattern, text, re.IGNORECASE) for pattern in self.named_by)


def correct_source(design: str) -> str:
    """Return the Verilog of a design with no bug."""
    return (DESIGNS / f"{design}.v").read_text(encoding="utf-8")


def read_bugs() -> list[PlantedBug]:
    """Return the bugs in the order of their file."""
    path = HERE / "bugs.toml"
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    require_version(table["version"], 1, path)
    return [PlantedBug(**entry) for entry in table["bug"]]
