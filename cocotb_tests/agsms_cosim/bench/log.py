"""The errors and warnings that a simulator prints, found without holding its whole log."""

import ctypes
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .messages import Fault

_BLOCK_BYTES = 1 << 20
_LONGEST_MESSAGE = 300
#: No more than this many warnings are shown for one start of the simulator.
_MOST_WARNINGS = 5

#: A line that Verilator, Icarus or GHDL has marked with a severity.
_MARKED = re.compile(
    rb"%(?:Error|Fatal|Warning)|(?:ERROR|FATAL|WARNING): [^\n]{1,4096}?:\d+: |Verilog \$|"
    rb"\$(?:finish|stop) called|:\((?:assertion|report) (?:warning|error|failure)\)|:error: |"
    rb"simulation (?:finished|stopped) @"
)
#: The kinds of marked line. The first pattern that matches decides.
_KINDS = {
    "missing file": r"\$readmem[bh]?:? (?:file not found|Unable to open)",
    # These have no text of the designer's: a plain assertion, or a unique or full case.
    "check": (
        r"Assertion failed in \S+ (?:'\w[\w ]*' (?:failed|statement)|\w+ case|synthesis \w+_case)|"
        r"ERROR: .*:\d+: *$|\): Assertion violation"
    ),
    "warning": r"%Warning|WARNING: |warning\): ",
    "end": r"Verilog \$|\$(?:finish|stop) called|simulation (?:finished|stopped) @",
    "error": "",
}


class Message(NamedTuple):
    """One marked line of a log."""

    #: A key of `_KINDS`.
    kind: str
    text: str


def messages(path: Path) -> Iterator[Message]:
    """The lines of a log that the simulator has marked with a severity."""
    with path.open("rb") as log:
        while block := log.read(_BLOCK_BYTES) + log.readline(_BLOCK_BYTES):
            end = 0
            while found := _MARKED.search(block, end):
                start = max(block.rfind(b"\n", 0, found.start()) + 1, found.start() - 100)
                end = block.find(b"\n", found.end()) + 1 or len(block)
                line = block[start:end].decode(errors="replace").strip()
                kind = next(kind for kind, pattern in _KINDS.items() if re.search(pattern, line))
                yield Message(kind, line[:_LONGEST_MESSAGE])


def fault_of(said: Sequence[Message], *, ended: bool = False) -> Fault:
    """The fault that some messages amount to. With `ended`, the simulator has stopped."""
    lines = "".join(f"\n  {text}" for _, text in said)
    if any(kind == "missing file" for kind, _ in said):
        return Fault("missing file", f"the design reads a file that is missing:{lines}")
    if ended or said[0].kind == "end":
        return Fault("simulator stopped", f"it ended in the middle of a frame:{lines}")
    return Fault("assertion", f"the design reports an error:{lines}")


def tail(path: Path, size: int) -> str:
    """The last `size` bytes of a log."""
    with path.open("rb") as log:
        log.seek(max(path.stat().st_size - size, 0))
        return log.read().decode(errors="replace")


class LogWatcher:
    """Follows the log from inside the simulator, and empties it so that it cannot fill the disk."""

    def __init__(self, path: Path, show: Callable[[str], None]) -> None:
        self._path, self._show = path, show
        self._flush = ctypes.CDLL(None).fflush
        self._warnings = 0
        #: The first message that fails the run.
        self.fault: Fault | None = None

    def read(self, *, at_power_up: bool = False, in_reset: bool = False) -> None:
        """Take what has been printed since the last call.

        Until a reset ends, registers hold any value. A failed check then means nothing, and an
        error is only a warning. At power-up an error still fails, since it may be about parameters.
        """
        self._flush(None)
        if self.fault or not self._path.stat().st_size:
            return
        previous = None
        for kind, text in messages(self._path):
            # Verilator follows each error with a $stop.
            follows_error, previous = kind == "end" and previous in ("check", "error"), kind
            if follows_error or (kind == "check" and (at_power_up or in_reset)):
                continue
            if kind == "warning" or (kind == "error" and in_reset):
                self.warn(f"the simulator says{' during reset' * in_reset}: {text}")
            else:
                self.fault = fault_of([Message(kind, text)])
                return
        os.truncate(self._path, 0)

    def warn(self, text: str) -> None:
        """Show a warning to the user, unless there have been many."""
        if self._warnings < _MOST_WARNINGS:
            self._warnings += 1
            self._show(f"Warning: {text}")
