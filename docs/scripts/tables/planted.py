"""The table of what ``cocotb_tests/planted/score.py`` finds."""

import tomllib

from experiments import DOCS

from . import markdown, read_result

_BUGS = DOCS.parent / "cocotb_tests" / "planted" / "bugs.toml"
#: The title of each row, by the value of ``held_back``.
_ROWS = {False: "seen while the checker was written", True: "held back"}
_MODES = {"trace": "with trace", "no-trace": "without trace"}


def planted_table() -> str:
    bugs = tomllib.loads(_BUGS.read_text(encoding="utf-8"))["bug"]
    rows = []
    runs = read_result("planted")["runs"]
    for held_back, title in _ROWS.items():
        chosen = [bug for bug in bugs if bug["held_back"] == held_back]
        row: list[object] = [title, len(chosen)]
        for mode in _MODES:
            # A checker that fails the correct design too has caught nothing.
            valid = [b for b in chosen if runs[b["design"]][mode]["outcome"] == "pass"]
            row.append(sum(runs[bug["name"]][mode]["outcome"] == "fail" for bug in valid))
            row.append(sum(runs[bug["name"]][mode]["named"] for bug in valid))
        rows.append(row)
    counts = [f"{what} {mode}" for mode in _MODES.values() for what in ("caught", "named")]
    return markdown(["bugs", "number", *counts], rows)
