"""The Eb/N0 that each folded core needs, against its throughput per LUT."""

from typing import NamedTuple

from matplotlib.figure import Figure

from agsms.files.output import write_atomic
from agsms.studies.plots import COLOURS, image
from agsms.studies.statistics import Estimate, crossing
from experiments import DOCS, SCENARIOS

from . import markdown, read_result
from .schedules import curve, decibels

FER = 1e-4
#: The clock that is assumed for every core. It is a little below that of the routed `sweep` core.
_MHZ = 110
_SCHEDULES = {"static": "static", "sweep": "sweep", "II": "Method II"}


class ChartedCore(NamedTuple):
    """A tuned decoder of ``schedules.py``, and the area result of the core that builds it."""

    scenario: str
    grouping: str
    area_result: str

    @property
    def stream_result(self) -> str:
        return f"folded-stream-tuned-{self.grouping}-{self.scenario}"

    @property
    def ebn0(self) -> Estimate:
        return crossing(curve(self.scenario, self.grouping), FER)

    @property
    def label(self) -> str:
        return f"{_SCHEDULES[self.grouping]}, {SCENARIOS[self.scenario].title}"

    def figures(self) -> tuple[int, int, float]:
        """LUTs, block RAMs and Mb/s."""
        area, stream = (
            read_result(f"hardware/{n}") for n in (self.area_result, self.stream_result)
        )
        return area["luts"], area["brams"], stream["k"] * _MHZ / stream["cycles_per_frame"]


CORES = [
    ChartedCore("6-bits", "static", "folded-area-static"),
    ChartedCore("5-bits", "static", "folded-area-static-5-bits"),
    ChartedCore("4-bits", "static", "folded-area-static-4-bits"),
    ChartedCore("6-bits", "sweep", "folded-area-sweep"),
    ChartedCore("4-bits", "sweep", "folded-area-sweep-4-bits"),
    ChartedCore("plain", "II", "folded-area-method-two"),
]


def core_table() -> str:
    rows = []
    for core in CORES:
        luts, rams, rate = core.figures()
        figures = f"{luts:,}", rams, f"{rate:.0f}", f"{1000 * rate / luts:.1f}"
        rows.append([core.label, decibels(core.ebn0), *figures])
    header = ["core", "Eb/N0 needed", "LUTs", "18k RAMs", f"Mb/s at {_MHZ} MHz"]
    return markdown([*header, "Mb/s per 1,000 LUTs"], rows)


def write_chart() -> None:
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for core in CORES:
        (luts, _, rate), ebn0 = core.figures(), core.ebn0
        assert ebn0.value is not None and ebn0.high is not None
        point, colour = (
            (1000 * rate / luts, ebn0.value),
            COLOURS[[*_SCHEDULES].index(core.grouping)],
        )
        axes.errorbar(*point, ebn0.high - ebn0.value, fmt="o", color=colour, capsize=3)
        axes.annotate(core.label, point, (6, -12), textcoords="offset points")
    axes.set(xlabel="Mb/s per 1,000 LUTs", ylabel=f"Eb/N0 needed for FER {FER:.0e} (dB)")
    axes.set_title("Twelve-code cores on wifi-648-r12: lower and further right is better")
    axes.set_xlim(0, 1.2 * axes.get_xlim()[1])
    axes.grid(alpha=0.3)
    write_atomic(DOCS / "images" / "cores.png", image(figure, "png", dpi=110))
