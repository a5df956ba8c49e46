"""What the simulations run and ``pages.py`` shows: the decoders, and where results lie."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from agsms import Config, default_config, load_code
from agsms.studies.decoders import StudyDecoder

DOCS = Path(__file__).resolve().parents[1]
RESULTS = DOCS / "results"

WIFI = "wifi-1944-r12"
CODES = (WIFI, "mackay-1008", "mackay-816")

#: Word widths, and fractional bits.
DEFAULT_FORMAT = (6, 1)
WORD_FORMATS = [(3, -1), (3, 0), (4, -1), (4, 0), (5, 0), (5, 1), (6, 1), (7, 2), (8, 3)]

#: Tuned decoders are compared on other noise than they were tuned on.
CONFIRMATION_SEED = 1


def format_decoder(bits: int, frac_bits: int) -> StudyDecoder:
    """The default decoder of the Wi-Fi code, in one word format."""
    return StudyDecoder(default_config(load_code(WIFI), llr_bits=bits, frac_bits=frac_bits))


def published_decoder(row: Mapping[str, str], n: int) -> StudyDecoder:
    """Our equivalent of the decoder behind a published point."""
    config = Config(
        grouping="layered" if row["schedule"] == "BP_HORIZONTAL_LAYERED" else "static",
        threshold=1,
        group_cap=n if row["schedule"] == "BP_FLOODING" else 1,
        max_iter=int(row["iterations"]),
        stop="never" if row.get("early_stop") == "off" else "iteration",
        scale=float(row["norm_factor"] or 1),
    )
    return StudyDecoder(config, "float-bp" if row["rule"] == "SPA" else "float-ms")


def tuned_file(results: Path, name: str, grouping: str) -> Path:
    """The configuration file of the best decoder found for one of the paper's codes."""
    return results / "grouping" / name / f"{grouping}-6-bits.toml"


SCHEDULES = ("static", "layered", "sweep", "II")


#: The corrections that a scenario tries, as (scale, offset).
_CORRECTIONS = ((1, 0), (0.875, 0), (0.8125, 0), (0.75, 0), (1, 1), (0.875, 1))


class Scenario(NamedTuple):
    """One setting in which the schedules are tuned and compared."""

    name: str
    title: str
    #: The width of both LLRs and messages; or with `table`, the stored width of a message.
    bits: int
    #: The middle one of the LSBs that are tried.
    lsb: float = 0
    #: The Eb/N0 of the two rounds of tuning. A good decoder has an FER near 2e-3 and 1e-4 there.
    tuning_ebn0: tuple[float, float] = (0, 0)
    corrections: tuple[tuple[float, int], ...] = _CORRECTIONS
    code: str = "wifi-648-r12"
    channel: str = "bpsk"
    #: Whether the search of ``agsms tune --table-bits`` takes the place of that grid.
    table: bool = False

    @property
    def counted_fers(self) -> tuple[float, ...]:
        """The error rates down to which its decoders are counted."""
        return (1e-3, 1e-4) if self.table else (1e-3, 1e-4, 1e-5)

    def folder(self, results: Path = RESULTS) -> Path:
        return results / "schedules" / self.name

    def pick_file(self, results: Path, grouping: str) -> Path:
        return self.folder(results) / f"{grouping}.toml"


SCENARIOS = {
    scenario.name: scenario
    for scenario in [
        Scenario("6-bits", "6 bits", 6, 0.42, (2.2, 2.55)),
        Scenario("5-bits", "5 bits", 5, 0.59, (2.25, 2.6)),
        Scenario("4-bits", "4 bits", 4, 1.19, (2.55, 2.95)),
        Scenario("3-bits", "3 bits", 3, 2.38, (2.9, 3.4), _CORRECTIONS[:4:3]),
        Scenario("4-bit-table", "4 stored bits, table", 4, table=True),
        Scenario("3-bit-table", "3 stored bits, table", 3, table=True),
        Scenario("plain", "6 bits, plain min-sum", 6, 0.42, (2.4, 2.8), _CORRECTIONS[:1]),
        Scenario(
            "hard",
            "6 bits, hard decisions",
            6,
            0.59,
            (5.5, 5.7),
            code="wifi-1944-r56",
            channel="hard",
        ),
    ]
}
#: The picks that the floor estimator follows below the counts: the schedules of each scenario.
ESTIMATED: dict[str, tuple[str, ...]] = {
    "6-bits": SCHEDULES,
    "5-bits": ("static",),
    "4-bits": SCHEDULES,
    "3-bits": ("static",),
    "4-bit-table": SCHEDULES,
    "3-bit-table": SCHEDULES,
}
#: The error rates that the pages show for them, and the effort: that of ``agsms tune --floor``.
ESTIMATED_FERS, EFFORT = (1e-7, 1e-10), 50 / 160
#: The scenario whose picks are also estimated `at_static_lsb`.
SAME_LSB = "6-bits"
#: A curve is not followed past this Eb/N0.
HIGHEST_EBN0 = 16.0
#: What all decoders of the scenarios share, with a cap of one block column.
COMMON_SETTINGS: dict[str, Any] = {"max_iter": 25, "stop": "group"}

#: The scenarios and schedules whose picks are also run with `minima`.
MINIMA = [("6-bits", "static"), ("plain", "II")]
#: The kernel for `minima` is slow, so those decoders are compared at a higher error rate.
MINIMA_FER = 1e-3


def minima_decoders(pick: Config) -> list[StudyDecoder]:
    """`pick`, with checks that remember 2, 3 and 4 magnitudes."""
    return [StudyDecoder(pick.replace(minima=count)) for count in (2, 3, 4)]


def at_static_lsb(pick: Config, static: Config) -> Config:
    """`pick` with the LSB of the static pick. A floor depends on that, whatever the schedule."""
    return pick.replace(frac_bits=static.frac_bits, llr_gain=static.llr_gain)


# The comparison of word widths: the static picks of the scenarios, and the decoders below.

WIDTH_CODE = "wifi-648-r12"
WIDTH_SETTINGS: dict[str, Any] = {"grouping": "static", "group_cap": 27, **COMMON_SETTINGS}
#: What ``agsms tune --floor`` chooses for this error rate: each file's name, and its table's width.
DEEP_FER = 1e-9
DEEP_PICKS = {"uniform": None, "4-bit-table": 4}
BASELINE_FOLDER = "widths/search/seed-0"


def deep_file(results: Path, name: str) -> Path:
    return results / "widths" / f"{name}.toml"


def wide_decoder() -> StudyDecoder:
    """An 8-bit decoder with half the LSB, twice the range and the same offset as the 6-bit pick."""
    settings = {"llr_bits": 8, "frac_bits": 2, "llr_gain": 0.84, "offset": 2, **WIDTH_SETTINGS}
    return StudyDecoder(default_config(load_code(WIDTH_CODE), **settings))
