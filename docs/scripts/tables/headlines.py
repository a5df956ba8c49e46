"""The README's figures. Each repeats one that a page of results shows with its method."""

import textwrap

from agsms.studies import paper
from agsms.studies.floor import points as floor
from agsms.studies.statistics import loss
from experiments import ESTIMATED_FERS, WIDTH_CODE, WIFI

from . import read_result
from .planted import scores
from .rtl import area_of, lowest_clock
from .schedules import curve, decibels, pick
from .software import speeds
from .studies import saved_counts, saved_estimates

_COUNTED_FER = 1e-4


def measured() -> str:
    bullets = _checker(), _widths(), _grouping(), _cores(), _speed()
    wrapped = (
        textwrap.fill(
            text, 108, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
        for text in bullets
    )
    return "\n".join(wrapped) + "\n"


def _checker() -> str:
    seen, held = scores(held_back=False), scores(held_back=True)
    return (
        f"**`agsms cosim` caught {seen.caught + held.caught} of {seen.bugs + held.bugs} planted "
        f"bugs**, with no trace port. Of the {held.bugs} that were held back while it was written, "
        f"it named the cause of {held.named}. The bugs are model-written. "
        "[Public cores](docs/verification.md#public-cores) pass it unedited."
    )


def _widths() -> str:
    deep = ESTIMATED_FERS[-1]

    def needs(name: str) -> float:
        points = saved_estimates(f"schedules/{name}")[pick(name, "static")]
        return floor.crossing(points, deep).value

    def lost(name: str) -> str:
        return decibels(loss(curve(name, "static"), curve("6-bits", "static"), _COUNTED_FER))

    text = (
        "**[A narrow word costs most in the error floor.](docs/word-widths.md)** "
        f"On `{WIDTH_CODE}`, 5 bits lose {lost('5-bits')} dB to 6 bits at FER {_COUNTED_FER:.0e}, "
        f"and an estimated {needs('5-bits') - needs('6-bits'):.1f} dB at {deep:.0e}, where a wrong "
        "parity bit counts as an error. Messages of 4 bits with a tuned table lose "
        f"{lost('4-bit-table')} dB at {_COUNTED_FER:.0e}."
    )
    return text.replace("e-0", "e-")


def _grouping() -> str:
    gains = {g["decoder"]: g for g in paper.gains(WIFI, saved_counts(f"paper/{WIFI}"))}
    plain = gains["AGSMS-II"]
    tuned = {d.config.grouping: c for d, c in saved_counts(f"grouping/{WIFI}").curves.items()}
    return (
        f"**[Adaptive grouping rarely pays.](docs/adaptive-grouping.md)** On `{WIFI}`, Method II "
        f"gains {plain['gain']:.2f} ± {plain['gain_high'] - plain['gain']:.2f} dB over plain "
        "min-sum with static groups. With a tuned offset in both, it gains "
        f"{decibels(loss(tuned['static'], tuned['II'], plain['fer']))} dB."
    )


def _cores() -> str:
    def size(core: str) -> str:
        area = area_of(core)
        return f"{area['luts']:,} LUTs and {area['brams']} block RAMs"

    cycles = read_result("hardware/layered-stream-27-648-r12")["lone_cycles"]
    layered, sweep = lowest_clock("layered-27"), lowest_clock("folded-sweep")
    return (
        "**[One core decodes all twelve Wi-Fi codes](docs/hardware.md)** on an ECP5. The "
        f"row-layered core takes {size('layered-27')}, routes at {layered:.0f} MHz, and needs "
        f"{cycles / layered:.1f} µs for a `wifi-648-r12` frame at 2.5 dB. The adaptive `sweep` "
        f"core takes {size('folded-sweep')}, at {sweep:.0f} MHz."
    )


def _speed() -> str:
    def times(schedule: str) -> str:
        runs = (run for result in speeds().values() for run in result["decoders"])
        found = [r["times_ldpc"][0] for r in runs if r["decoder"] == f"{schedule} through `decode`"]
        ends = sorted({round(min(found)), round(max(found))})
        return " to ".join(map(str, ends))

    return (
        f"**[The model is {times('layered')} times as fast as PyPI's `ldpc`](docs/speed.md)** when "
        f"layered, and {times('AGSMS-II')} times with Method II, through `agsms.decode` on one "
        "core with AVX2 or AVX-512."
    )
