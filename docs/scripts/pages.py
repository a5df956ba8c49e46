"""Rewrite the generated tables and plots of the documentation from docs/results/.

    python docs/scripts/pages.py [PAGE ...]

In a page, a generated part lies between ``<!-- generated: NAME -->`` and ``<!-- end -->``.
"""

import re
import sys
from collections.abc import Callable

import figures
from agsms.files.output import write_atomic
from experiments import DOCS
from tables import (
    api,
    board,
    codes,
    cores,
    floors,
    headlines,
    planted,
    rtl,
    schedules,
    software,
    studies,
    verification,
    widths,
)

TABLES: dict[str, dict[str, Callable[[], str]]] = {
    "../README.md": {"measured": headlines.measured},
    "api.md": {"reference": api.reference},
    "axi.md": {
        "input_header": board.input_header_table,
        "output_header": board.output_header_table,
        "registers": board.register_table,
        "area": board.wrapper_area_table,
    },
    "board.md": {"bitstream": board.bitstream_text, "soak": board.soak_table},
    "own-bench.md": {"speed": software.c_model_table},
    "codes.md": {"defaults": codes.defaults_table},
    "speed.md": {
        "decode": software.decode_table,
        "rules": software.rule_table,
        "speed": software.speed_table,
        "uses": software.uses_table,
        "message-table": software.message_table,
        "machines": software.machine_table,
    },
    "floors.md": {
        "example": floors.example_text,
        "trials": floors.trial_table,
        "known": floors.known_text,
        "cost": floors.cost_table,
    },
    "limits.md": {"scaling": software.scaling_table},
    "word-widths.md": {
        "costs": widths.cost_table,
        "rounding": widths.rounding_table,
        "widths": studies.width_table,
    },
    "paper.md": {
        "gains": studies.gain_table,
        "depth": studies.depth_table,
        "basic": studies.basic_complexity_table,
        "complexity": studies.complexity_table,
        "published": studies.published_table,
    },
    "adaptive-grouping.md": {
        "needed": schedules.needed_table,
        "floors": schedules.floor_table,
        "tables": schedules.table_table,
        "work": schedules.work_table,
        "minima": schedules.minima_table,
        "cores": cores.core_table,
        "picks": schedules.pick_table,
        "gains": studies.grouping_table,
    },
    "verification.md": {"mutation": verification.mutation_tables, "planted": planted.planted_table},
    "hardware.md": {
        "layered": rtl.layered_table,
        "layered_streams": rtl.layered_stream_table,
        "worst_case": rtl.worst_case_text,
        "folded": rtl.folded_table,
        "streams": rtl.stream_table,
        "builds": rtl.build_table,
        "rates": rtl.rate_table,
        "blocks": rtl.block_table,
        "lanes": rtl.lane_table,
        "proofs": rtl.proof_table,
        "cores": cores.core_table,
    },
}


def page_text(page: str) -> str:
    """The page as it should read."""

    def fill(match: re.Match[str]) -> str:
        return f"{match[1]}\n{TABLES[page][match[2]]()}\n"

    marked = r"(<!-- generated: (\S+) -->\n).*?(?=<!-- end -->)"
    return re.sub(marked, fill, (DOCS / page).read_text(encoding="utf-8"), flags=re.DOTALL)


def write_page(page: str) -> None:
    write_atomic(DOCS / page, page_text(page))


if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        write_page(name)
    if not sys.argv[1:]:
        studies.write_plots()
        schedules.write_plots()
        widths.write_plots()
        cores.write_chart()
        figures.write_figures()
