"""Trace logs: what a bench in any other simulator prints, as ``docs/own-bench.md`` describes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from agsms import Code, InputError
from agsms.errors import require_integer, suggestion
from agsms.files.text import plain, read_text
from agsms.files.versions import require_version

from .checking.difference import Difference
from .checking.report import Verdict
from .frames import Numbered
from .observation import Observation, UpdateRow, Updates, bit_nodes
from .scoreboard import FrameScorer

VERSION = 1

# The tag lets a simulator's whole transcript be read: whatever is around the records is ignored.
_RECORD = re.compile(r"(?:^|[^\w/\\.-])agsms:(.*)", re.IGNORECASE)
_SEPARATORS = re.compile(r"[\s,;\"]+")
_NUMBER = re.compile(r"[+-]?[0-9]{1,18}")
#: Each record, and the fewest and most values that it takes; None where the code decides.
_RECORDS = {
    "version": (1, 1),
    "frame": (1, 1),
    "update": (4, 5),
    "bits": None,
    "posterior": None,
    "status": (3, 3),
}


@dataclass
class LoggedFrame:
    """The records of one frame."""

    updates: list[UpdateRow] = field(default_factory=list)
    outputs: dict[str, Any] = field(default_factory=dict)
    #: The first value that the simulator printed as X or Z. Later records are not kept.
    unknown: Difference | None = None


class TraceLog:
    """A parsed log."""

    def __init__(self, path: Path, code: Code) -> None:
        self.path, self.code = path, code
        self.frames: dict[int, LoggedFrame] = {}
        self._current: LoggedFrame | None = None
        #: The kinds of record that occur, which every frame must then have.
        self._kinds: set[str] = set()
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if record := _RECORD.search(plain(line)):
                kind, *tokens = [w for w in _SEPARATORS.split(record[1].lower()) if w] or [""]
                try:
                    self._add(kind, tokens, number)
                except InputError as error:
                    raise InputError(f"{path}, line {number}: {error}") from error
        if not self._kinds - {"version", "frame"}:
            raise InputError(
                f"{path}: no results in this log. Its records look like 'agsms: update 1 0 17 -5'."
            )

    @property
    def has_updates(self) -> bool:
        """Whether the log shows updates, and not only outputs."""
        return "update" in self._kinds

    def verdicts(self, scorer: FrameScorer, frames: Iterable[Numbered]) -> Iterator[Verdict]:
        """Compare each of `frames` with the log's frame of the same number."""
        for number, frame in frames:
            logged = self.frames.get(number, LoggedFrame())
            updates = Updates.from_rows(logged.updates) if self.has_updates else None
            observation = Observation(**logged.outputs, updates=updates)
            yield scorer.verdict(number, frame, observation, logged.unknown or self._gap(number))

    def _gap(self, number: int) -> Difference | None:
        if number not in self.frames:
            return Difference(kind="hang", message="the log does not have this frame")
        for kind, name in (("bits", "bits"), ("posterior", "posterior"), ("status", "iterations")):
            if kind in self._kinds and name not in self.frames[number].outputs:
                return Difference(kind="hang", message=f"the log has no {kind} for this frame")
        return None

    def _add(self, kind: str, tokens: list[str], line: int) -> None:
        if kind not in _RECORDS:
            raise InputError(f"unknown record {kind!r}.{suggestion(kind, _RECORDS)}")
        if not self._kinds and kind != "version":
            raise InputError(f"the first record must be 'agsms: version {VERSION}'.")
        self._kinds.add(kind)
        if (counts := _RECORDS[kind]) and not counts[0] <= len(tokens) <= counts[1]:
            takes = " or ".join(map(str, dict.fromkeys(counts)))
            raise InputError(f"'{kind}' takes {takes} values, not {len(tokens)}.")
        if kind == "version":
            require_version(_integers(tokens)[0], VERSION)
        elif kind == "frame":
            if (number := require_integer("frame", _integers(tokens)[0], 0, 2**31)) in self.frames:
                raise InputError(f"frame {number} is here for the second time.")
            self._current = self.frames[number] = LoggedFrame()
        elif self._current is None:
            raise InputError(f"'{kind}' comes before any 'frame'.")
        elif not self._current.unknown:
            self._add_result(self._current, kind, tokens, line)

    def _add_result(self, frame: LoggedFrame, kind: str, tokens: list[str], line: int) -> None:
        if any(re.fullmatch("[01xzu]*[xzu][01xzu]*", token) for token in tokens):
            message = f"unknown value: line {line} of the log has an X or Z in its {kind}"
            frame.unknown = Difference(kind="unknown value", message=message)
        elif kind == "update":
            iteration, group, node, posterior, *time = _integers(tokens)
            frame.updates.append((node, posterior, iteration, group, time[0] if time else None))
        elif frame.outputs.keys() & (outputs := self._outputs(kind, tokens)):
            raise InputError(f"this frame already has its {kind}.")
        else:
            frame.outputs |= outputs

    def _outputs(self, kind: str, tokens: list[str]) -> dict[str, Any]:
        if kind == "bits":
            digits = "".join(tokens)
            if stray := digits.strip("01"):
                raise InputError(f"bits must be 0 or 1, not {stray[0]!r}.")
            bits = np.frombuffer(digits.encode(), np.uint8) - ord("0")
            return {"bits": bits, "bit_nodes": bit_nodes(self.code, bits.size)}
        values = _integers(tokens)
        if kind == "status":
            return {"iterations": values[0], "groups": values[1], "converged": bool(values[2])}
        if len(values) != self.code.n:
            raise InputError(f"a frame has {self.code.n} posteriors, not {len(values)}.")
        return {"posterior": np.array(values)}


def _integers(tokens: list[str]) -> list[int]:
    for token in tokens:
        if not _NUMBER.fullmatch(token):
            raise InputError(f"{token[:40]!r} is not a whole number in decimal.")
    return [int(token) for token in tokens]
