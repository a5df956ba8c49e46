"""The table of what ``cocotb_tests/planted/score.py`` finds."""

import tomllib
from typing import NamedTuple

from experiments import DOCS

from . import markdown, read_result

_BUGS = DOCS.parent / "cocotb_tests" / "planted" / "bugs.toml"
#: The title of each row, by the value of ``held_back``.
_ROWS = {False: "seen while the checker was written", True: "held back"}
_MODES = {"trace": "with trace", "no-trace": "without trace"}


class Score(NamedTuple):
    bugs: int
    caught: int
    #: Those whose cause was named.
    named: int


def scores(*, held_back: bool, mode: str = "no-trace") -> Score:
    bugs = tomllib.loads(_BUGS.read_text(encoding="utf-8"))["bug"]
    runs, chosen = read_result("planted")["runs"], [b for b in bugs if b["held_back"] == held_back]
    # A checker that fails the correct design too has caught nothing.
    valid = [runs[b["name"]][mode] for b in chosen if runs[b["design"]][mode]["outcome"] == "pass"]
    caught = sum(run["outcome"] == "fail" for run in valid)
    return Score(len(chosen), caught, sum(run["named"] for run in valid))


def planted_table() -> str:
    rows = []
    for held_back, title in _ROWS.items():
        found = [scores(held_back=held_back, mode=mode) for mode in _MODES]
        rows.append([title, found[0].bugs, *(n for s in found for n in (s.caught, s.named))])
    counts = [f"{what} {mode}" for mode in _MODES.values() for what in ("caught", "named")]
    return markdown(["bugs", "number", *counts], rows)
