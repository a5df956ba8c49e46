"""What ``agsms cosim`` prints."""

import itertools
import json
import tempfile
import textwrap
from collections.abc import Iterable
from typing import IO, Any

import click

from agsms import Code, Config
from agsms.cli.console import note, print_json, print_table, progress
from agsms.config.views import effective
from agsms.errors import flag, plural

from ..checking.difference import Difference
from ..checking.junit import JunitFile
from ..checking.report import Report, Verdict
from ..host.traffic import Traffic
from ..observation import Observation
from .cosim_frames import FrameSource

#: The table shows this many frames, and then at most as many more that are wrong.
_ROWS = 16
_HELD_IN_MEMORY = 1 << 24
_UNTOLD_SHOWN, _WIDTH = 8, 100
_INDENTED: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "    "}
_OUTPUTS = {
    "updates": "node updates",
    "posterior": "posteriors",
    "bits": "decoded bits",
    "iterations": "iteration count",
    "groups": "group count",
    "converged": "converged flag",
}
_HEADER = ("frame", "iterations", "groups", "converged", "updates", "cycles", "match")


class Output:
    """Prints a run's results. With `as_json`, everything but the JSON goes to standard error."""

    def __init__(
        self, source: FrameSource, *, as_json: bool, junit: JunitFile | None, lists_bins: bool
    ) -> None:
        self.origin, self._lists_bins = source.origin, lists_bins
        self.source, self.as_json, self.junit = source, as_json, junit
        self._rows: list[list[object]] = []
        self._total = 0
        self._say = note if as_json else click.echo
        #: The JSON lines from the first wrong frame on. They wait for the diagnosis, in order.
        self._held: IO[str] | None = None
        self._explained: dict[int, Difference] = {}
        #: The outputs that the design has shown, in the order of `_OUTPUTS`.
        self._compared: dict[str, None] = {}

    def frames(self, verdicts: Iterable[Verdict], total: int | None) -> None:
        """Take each frame's verdict as it comes."""
        self._total = total or 0
        with progress("Frames", total) as advance:
            for done, verdict in enumerate(verdicts, 1):
                if self.as_json:
                    self._print_or_hold(verdict)
                elif len(self._rows) < (_ROWS if verdict.match else 2 * _ROWS):
                    self._rows.append(_row(verdict))
                self._compared |= dict.fromkeys(_outputs(verdict.observation))
                if self.junit:
                    self.junit.add(verdict)
                advance(done)

    def _print_or_hold(self, verdict: Verdict) -> None:
        if not (self._held or verdict.match):
            self._held = tempfile.SpooledTemporaryFile(_HELD_IN_MEMORY, "w+")  # noqa: SIM115
        if self._held:
            self._held.write(json.dumps(verdict.to_dict()) + "\n")
        else:
            print_json(verdict.to_dict())

    def diagnosis(self, first: Difference, explained: Difference) -> None:
        """Show what the search has added to the first difference."""
        self._explained[first.frame] = explained
        if self.junit:
            self.junit.explain(first.frame, explained)
        if explained != first:
            self._say(explained.additions_to(first))

    def untold(self, report: Report, *, traced: bool) -> None:
        """After a pass, list the known mistakes that would have passed too."""
        if report.untold:
            self._say(_untold(report.untold, traced=traced))

    def close(self) -> None:
        """Print the JSON lines that were held back, even if the diagnosis was interrupted."""
        if not self._held:
            return
        with self._held:
            self._held.seek(0)
            for record in map(json.loads, self._held):
                if explained := self._explained.get(record["frame"]):
                    record["difference"] = explained.to_dict()
                print_json(record)

    def summary(
        self, report: Report, subject: str, *, traced: bool, traffic: Traffic | None = None
    ) -> None:
        """The table, the totals, and the first difference."""
        say = self._say
        say(f"{subject}, {self.origin}\n{_decoders(self.source)}\n")
        if not self.as_json:
            print_table(
                [_HEADER[0], *["code"] * (len(self.source.codes) > 1), *_HEADER[1:]], self._rows
            )
            if hidden := report.frames - len(self._rows):
                say(f"and {hidden} more frames; --json prints them all")
            say("")
        if not report.difference:
            say(f"Compared: {_listed(self._compared)}.")
        if traffic and not report.difference:
            say(f"Traffic: {_passes(traffic)}.")
        say(self._coverage(report))
        if rate := report.back_to_back_cycles:
            bits = report.back_to_back_bits
            say(
                f"Back to back: {rate:.1f} cycles per frame, {bits:.3f} information bits per cycle."
            )
        if report.difference:
            unsent = max(self._total - report.frames, 0)
            ending = f"; the run stopped early, with {unsent} not sent" if unsent else ""
            say(f"FAIL: {report.mismatches} of {_count(report.frames, 'frame')} wrong{ending}.\n")
            say(str(report.difference))
            return
        mean = f", {report.cycles / report.frames:.0f} cycles per frame" if report.cycles else ""
        compared = (
            f"every update matched the model ({report.updates:,} in all)"
            if traced
            else "every output matched the model"
        )
        say(f"PASS: {_count(report.frames, 'frame')}{mean}; {compared}.")

    def _coverage(self, report: Report) -> str:
        coverage = report.coverage
        hit = len(coverage.bins) - len(coverage.missed)
        text = f"Coverage: {hit} of {len(coverage.bins)} bins hit"
        if not coverage.missed:
            return f"{text}."
        if not self._lists_bins:
            return f"{text} (--coverage lists the others)."
        return "\n  ".join([f"{text}. Not hit:", *coverage.missed])


def _untold(causes: list[str], *, traced: bool) -> str:
    kinds: dict[str, list[str]] = {}
    for cause in causes:
        kinds.setdefault(cause.partition(":")[0], []).append(cause)
    lines = ["A design with one of these mistakes would also have passed this run:"]
    for first, *others in itertools.islice(kinds.values(), _UNTOLD_SHOWN):
        lines.append(f"  {first}" + (f" (and {len(others)} like it)" if others else ""))
    if rest := list(kinds)[_UNTOLD_SHOWN:]:
        lines.append(textwrap.fill(f"also: {'; '.join(rest)}", _WIDTH, **_INDENTED))
    if not traced:
        lines.append(
            "Watching the posterior memory, or a soft or status output, would expose more mistakes."
        )
    return "\n".join(lines)


def _decoders(source: FrameSource) -> str:
    """Each code on a line. The settings that all share follow them."""
    decoders = source.codes or [(source.code, source.config)]
    settings = [_flags(config) for _, config in decoders]
    shared = [word for word in settings[0] if all(word in own for own in settings)]
    lines = [
        " ".join([f"{index:>2}"] * bool(source.codes) + [_sizes(code)])
        + "".join(f" {word}" for word in own if word not in shared)
        for index, ((code, _), own) in enumerate(zip(decoders, settings, strict=True))
    ]
    flags = textwrap.fill(" ".join(shared), _WIDTH, break_on_hyphens=False, break_long_words=False)
    return "\n".join([*lines, flags]).replace("\0", " ")


def _flags(config: Config) -> list[str]:
    """Every setting that affects the result. A NUL keeps a flag and its value on one line."""
    words = []
    for name, value in effective(config).items():
        if value not in (None, ""):
            text = f"{value:g}" if isinstance(value, float) else getattr(value, "file", value)
            words.append(f"{flag(name)}\0{text}")
    return words


def _sizes(code: Code) -> str:
    left_out = {"punctured": len(code.punctured), "shortened": len(code.shortened)}
    sizes = [f"N = {code.n}", f"M = {code.m}", *([f"Z = {code.z}"] if code.z > 1 else [])]
    sizes += [f"{count} columns {how}" for how, count in left_out.items() if count]
    return f"{code.name}: {', '.join(sizes)}"


def _row(verdict: Verdict) -> list[object]:
    seen = verdict.observation
    converged = None if seen.converged is None else ("no", "yes")[seen.converged]
    cells = (
        seen.iterations,
        seen.groups,
        converged,
        seen.update_count,
        seen.cycles,
    )
    match = "yes" if verdict.match else "NO"
    code = [] if verdict.code_index is None else [verdict.code_index]
    return [verdict.number, *code, *("-" if cell is None else cell for cell in cells), match]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {plural(number, noun)}"


def _outputs(seen: Observation) -> list[str]:
    return [words for field, words in _OUTPUTS.items() if getattr(seen, field) is not None]


def _listed(names: Iterable[str]) -> str:
    *first, last = [*names] or ["nothing"]
    return f"{', '.join(first)} and {last}" if first else last


def _passes(traffic: Traffic) -> str:
    passes = {
        "back to back": traffic.back_to_back,
        "with stalls": traffic.stall,
        "with invalid input": traffic.misuse,
        "after resets": traffic.resets,
    }
    names = [name for name, ran in passes.items() if ran]
    return "one frame at a time" + (f"; then {_listed(names)}" if names else ", with no stalls")
