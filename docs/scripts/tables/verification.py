"""Tables of what ``cocotb_tests/mutants/mutation.py`` finds."""

from collections import Counter
from typing import Any

from . import markdown, read_result

_STIMULI = ("directed", "random")


def _missed(caught: dict[str, Any]) -> str:
    views = [view for view, kind in caught.items() if not kind]
    return "always" if len(views) == len(caught) else "; ".join(views)


def mutation_tables() -> str:
    result = read_result("mutation")
    harmful = [fault | fault["caught"] for fault in result["faults"] if not fault["harmless"]]
    faults = [fault for fault in harmful if "directed" in fault]
    views = list(faults[0]["directed"])
    areas = ", ".join(f"{n} {area}" for area, n in Counter(f["area"] for f in faults).items())
    sizes = " and ".join(f"{result['frames'][g]} frames for Method {g}" for g in ("II", "I"))
    scores = [
        [f"{stimulus} frames", *(sum(bool(f[stimulus][view]) for f in faults) for view in views)]
        for stimulus in _STIMULI
    ]
    misses = [[fault["name"], *(_missed(fault[s]) for s in _STIMULI)] for fault in faults]
    parts = [
        f"{len(faults)} faults of the flat core and the datapath change results: {areas}. "
        f"Both sets have {sizes}.\n",
        markdown(["faults caught", *views], scores),
        markdown(
            ["fault", *(f"missed by {stimulus} frames" for stimulus in _STIMULI)],
            [row for row in misses if any(row[1:])],
        ),
        *_stream_tables("folded", harmful),
        *_stream_tables("layered", harmful),
    ]
    parts += [
        f'"{fault["name"]}" survives, and changes no result: {fault["harmless"]}\n'
        for fault in result["faults"]
        if fault["harmless"]
    ]
    return "\n".join(parts)


def _stream_tables(core: str, harmful: list[dict[str, Any]]) -> list[str]:
    faults = [fault for fault in harmful if fault["core"] == core]
    runs = Counter(fault["streams"]["without trace"] or "none: missed" for fault in faults)
    areas = ", ".join(f"{n} {area}" for area, n in Counter(f["area"] for f in faults).items())
    return [
        f"{len(faults)} more faults are in the {core} core: {areas}.\n",
        markdown(["first run that catches it", "faults"], runs.most_common()),
    ]
