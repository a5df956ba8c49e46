"""The outcome of a run: of each frame, and of all together."""

from dataclasses import dataclass, field
from typing import Any

from ..coverage.hits import Coverage
from ..observation import Observation
from .difference import Difference


@dataclass(frozen=True)
class Verdict:
    """One frame: what the pins showed when it was sent to an idle core, and what was wrong."""

    number: int
    observation: Observation
    #: The first difference, in that pass or in any later one.
    difference: Difference | None = None
    #: The frame's value of ``cfg_code``, where the design has several codes.
    code_index: int | None = None

    @property
    def match(self) -> bool:
        """Whether the frame equalled the model every time that it was sent."""
        return self.difference is None

    def to_dict(self) -> dict[str, Any]:
        """The line that ``--json`` prints."""
        record = {"frame": self.number, **self.observation.to_dict(), "match": self.match}
        if self.code_index is not None:
            record["code"] = self.code_index
        return record | ({"difference": self.difference.to_dict()} if self.difference else {})


@dataclass
class Report:
    """Totals over the frames of a run. Its size does not grow with their number."""

    coverage: Coverage
    frames: int = 0
    mismatches: int = 0
    #: Node updates that a trace showed, each frame counted once.
    updates: int = 0
    #: The sum of the frames' cycles.
    cycles: int = 0
    #: The first difference, explained.
    difference: Difference | None = None
    _back_to_back: tuple[int, int] = field(default=(0, 0), repr=False)
    #: Known mistakes that would have passed this run too; None if that was not worked out.
    untold: list[str] | None = None
    _back_to_back_bits: int = field(default=0, init=False, repr=False)

    def add(self, verdict: Verdict) -> None:
        """Count one frame."""
        observation = verdict.observation
        self.frames += 1
        self.mismatches += not verdict.match
        self.updates += observation.update_count or 0
        self.cycles += observation.cycles or 0
        self.difference = self.difference or verdict.difference

    def add_back_to_back(self, cycles: int, frames: int, bits: int = 0) -> None:
        """Count frames that left the design one after another, and their information bits."""
        before = self._back_to_back
        self._back_to_back = (before[0] + cycles, before[1] + frames)
        self._back_to_back_bits += bits

    @property
    def back_to_back_cycles(self) -> float | None:
        """Mean cycles from one frame's last bit to the next's, if that pass ran."""
        cycles, frames = self._back_to_back
        return cycles / frames if frames else None

    @property
    def back_to_back_bits(self) -> float | None:
        """Information bits per cycle in that pass."""
        cycles, _ = self._back_to_back
        return self._back_to_back_bits / cycles if cycles else None
