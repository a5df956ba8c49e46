"""The tables of docs/floors.md, from what ``floor_trials.py`` saved."""

import math
import textwrap
from typing import Any, NamedTuple

from agsms import read_study
from agsms.studies.statistics import rate_interval
from floor_trials import CASES, EXAMPLE, FOLDER

from . import markdown, read_result


class _Pair(NamedTuple):
    """An estimate, and the count at the same point."""

    fer: float
    low: float
    high: float
    lower_bound: bool
    errors: int
    frames: int

    @classmethod
    def of(cls, estimate: dict[str, Any], count: dict[str, Any]) -> "_Pair":
        fields = (estimate[name] for name in ("fer", "fer_low", "fer_high", "lower_bound"))
        return cls(*fields, count["frame_errors"], count["frames"])

    @property
    def counted(self) -> float:
        return self.errors / self.frames

    @property
    def agrees(self) -> bool:
        """Whether the two differ by no more than their intervals together allow."""
        low, high = rate_interval(self.errors, self.frames)
        if not self.errors:
            return self.low < high
        end = low if self.fer < self.counted else high
        margin = math.hypot(math.log(self.high / self.fer), math.log(end / self.counted))
        return abs(math.log(self.fer / self.counted)) <= margin

    @property
    def within_target(self) -> bool:
        """Whether the estimate is within a factor of 1.5 of the count's interval."""
        low, high = rate_interval(self.errors, self.frames)
        return low / 1.5 <= self.fer <= high * 1.5


def _summary(pairs: list[_Pair]) -> str:
    ratios = [pair.fer / pair.counted for pair in pairs if pair.errors]
    held = sum(pair.low <= pair.counted <= pair.high for pair in pairs)
    return (
        f"Of {len(pairs)} points, the estimate's interval holds the counted rate at {held}. With "
        f"the count's own error allowed for, {sum(pair.agrees for pair in pairs)} agree, and "
        f"{sum(pair.within_target for pair in pairs)} are within a factor of 1.5. The ratios run "
        f"from {min(ratios):.2f} to {max(ratios):.2f}, with a geometric mean of "
        f"{math.prod(ratios) ** (1 / len(ratios)):.2f}.\n"
    )


def example_text() -> str:
    answer, rest = (FOLDER / "example.txt").read_text(encoding="utf-8").strip().split("\n", 1)
    output = f"{textwrap.fill(answer, 100)}\n{rest}"
    return f"    agsms floor {EXAMPLE} -o floor\n\n```text\n{output}\n```\n"


def trial_table() -> str:
    rows, pairs = [], []
    for case in CASES:
        results, title = read_study(FOLDER / case.name), f"`{case.code_name}`, {case.title}"
        (curve,) = results.floors.values()
        for count in results.points:
            point = curve[count["ebn0"]]
            pairs.append(pair := _Pair.of(point.record(), count))
            rows.append(
                [
                    title,
                    f"{point.ebn0:g}",
                    f"{pair.counted:.1e} ({pair.errors})",
                    f"{'at least ' * pair.lower_bound}{pair.fer:.1e}",
                    f"{pair.low:.1e} to {pair.high:.1e}",
                    f"{pair.fer / pair.counted:.2f}" + ", outside" * (not pair.agrees),
                ]
            )
            title = ""
    header = ["case", "dB", "counted (errors)", "estimated", "95% interval", "ratio"]
    return markdown(header, rows) + "\n" + _summary(pairs)


def known_text() -> str:
    cases = read_result("floor-trials/known").values()
    return _summary([_Pair.of(point, point) for points in cases for point in points])


def cost_table() -> str:
    rows = []
    for flags, run in read_result("floor-trials/cost").items():
        bounds = [point["lower_bound"] for point in run["points"]]
        cures = f"{run['cure_seconds']} s" if "cure_seconds" in run else "-"
        needed = f"{'at least ' * any(bounds[-2:])}{run['required_ebn0']:.2f}"
        figures = f"{run['seconds']} s", cures, f"{run['megabytes']} MB", needed
        rows.append([f"`{flags}`", *figures, f"{sum(bounds)} of {len(bounds)}"])
    return markdown(["flags", "curve", "cures", "memory", "dB needed", '"at least"'], rows)
