"""The comparison of all cores: the Eb/N0 that each needs, its size, its throughput and latency."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure

from agsms.files.output import write_atomic
from agsms.studies.plots import COLOURS, image
from agsms.studies.statistics import crossing
from experiments import DOCS

from . import markdown, read_result
from .rtl import area_of, lowest_clock
from .schedules import curve

FER = 1e-4
#: The clock that is assumed for every core, since not all of them have been routed.
_MHZ = 100
_GROUPINGS = ("layered", "static", "sweep", "II")


class ComparedCore(NamedTuple):
    """A tuned decoder of ``schedules.py``, in a core that ``hardware.py`` measures."""

    label: str
    scenario: str
    grouping: str
    #: The core, as `area_of` takes it.
    core: str
    #: The study of its error rate, if the core changes the tuned decoder.
    study: str = ""

    @property
    def stream_result(self) -> str:
        return f"compared-{self.core}"

    def ebn0(self) -> tuple[float, float]:
        """The Eb/N0 that it needs, and the distance to the top of its 95% interval."""
        if self.study:
            found = read_result(f"hardware/{self.study}")
            value, high = found["required_ebn0"], found["required_ebn0_high"]
        else:
            needed = crossing(curve(self.scenario, self.grouping), FER)
            value, high = needed.value, needed.high
        assert value is not None and high is not None
        return value, high - value

    def stream(self) -> dict[str, Any]:
        """Its cycles on the pins, and its Mb/s."""
        stream = read_result(f"hardware/{self.stream_result}")
        return stream | {"rate": stream["k"] * _MHZ / stream["cycles_per_frame"]}


CORES = [
    ComparedCore("layered, 27 lanes", "6-bits", "layered", "layered-27", "layered-needed"),
    ComparedCore("layered, 81 lanes", "6-bits", "layered", "layered-81", "layered-needed"),
    ComparedCore("folded static", "6-bits", "static", "folded-static"),
    ComparedCore("folded `sweep`", "6-bits", "sweep", "folded-sweep"),
    ComparedCore("folded `sweep`, 4-bit table", "4-bit-table", "sweep", "folded-sweep-table-4"),
    ComparedCore("folded `sweep`, 3-bit table", "3-bit-table", "sweep", "folded-sweep-table-3"),
    ComparedCore("folded Method II", "plain", "II", "folded-method-two"),
    ComparedCore("flat Method II, one code", "plain", "II", "648"),
]


def core_table() -> str:
    rows = []
    for core in CORES:
        area, (ebn0, margin) = area_of(core.core), core.ebn0()
        size = f"{area['luts']:,}", area["brams"], lowest_clock(core.core) or "not routed"
        stream = core.stream()
        speed = f"{stream['rate']:.0f}", f"{stream['lone_cycles'] / _MHZ:.1f}"
        rows.append([core.label, f"{ebn0:.2f} ± {margin:.2f}", *size, *speed])
    header = ["core", "Eb/N0 needed", "LUTs", "18k RAMs", "routed MHz"]
    return markdown([*header, f"Mb/s at {_MHZ} MHz", f"lone frame at {_MHZ} MHz, µs"], rows)


def write_chart() -> None:
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for core, marker in zip(CORES, "osDo^vos", strict=True):
        ebn0, margin = core.ebn0()
        point = 1000 * core.stream()["rate"] / area_of(core.core)["luts"], ebn0
        colour = COLOURS[_GROUPINGS.index(core.grouping)]
        label = core.label.replace("`", "")
        axes.errorbar(*point, margin, fmt=marker, color=colour, capsize=3, label=label)
    axes.set(xlabel="Mb/s per 1,000 LUTs", ylabel=f"Eb/N0 needed for FER {FER:.0e} (dB)")
    axes.set_title("Cores on wifi-648-r12: lower and further right is better")
    axes.set_xlim(left=0)
    axes.legend(loc="upper right")
    axes.grid(alpha=0.3)
    write_atomic(DOCS / "images" / "cores.png", image(figure, "png", dpi=110))
