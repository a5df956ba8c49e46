"""Tables of the area, clock and cycles that ``hardware.py`` measures."""

from typing import Any

from experiments import RESULTS

from . import markdown, read_result

#: The iteration limit for which the layered core's worst case is given.
DEADLINE_ITERATIONS = 8
_AREA = ("luts", "ffs", "brams")
_AREA_HEADER = ("LUTs", "flip-flops", "18k RAMs")


def _result(name: str) -> dict[str, Any]:
    return read_result(f"hardware/{name}")


def _area(record: dict[str, Any]) -> list[str]:
    return [f"{record[kind]:,}" for kind in _AREA]


def _errors(point: dict[str, Any]) -> str:
    return f"{point['frame_errors']} in {point['frames']:,}"


def build_table() -> str:
    rows = [
        ["`wifi-648-r12`, ECP5", *_area(_result("area-648"))],
        ["`wifi-648-r12`, Xilinx 7-series", *_area(_result("area-648")["xilinx"])],
        ["`wifi-1944-r12`, ECP5", *_area(_result("area-1944"))],
    ]
    rows = [["Method II, 6 bits", *row] for row in rows]
    static = {"static": "6 bits", "table-4": "4-bit table", "table-3": "3-bit table"}
    for name, label in static.items():
        rows.append(
            [f"static, {label}", "`wifi-648-r12`, ECP5", *_area(_result(f"area-648-{name}"))]
        )
    return markdown(["flat core", "code and device", *_AREA_HEADER], rows)


def rate_table() -> str:
    names = {
        "648": "648, adaptive",
        "648-tuned": "648, tuned",
        "1944": "1944, the paper's",
    }
    rows = []
    for name, label in names.items():
        pins, model = _result(f"pins-{name}"), _result(f"model-{name}")
        cycles = (pins["mean_cycles"], pins["back_to_back_cycles"], model["mean_cycles"])
        rows.append(
            [
                label,
                *(f"{count:,.0f}" for count in cycles),
                f"{model['p99_cycles']:,.0f}",
                f"{model['worst_cycles']:,}",
                _errors(model),
            ]
        )
    header = ["settings", "pins: mean", "pins: back to back", "model: mean", "99%", "worst seen"]
    return markdown([*header, "frame errors"], rows)


def block_table() -> str:
    names = {"648-static": "static", "648": "Method II", "648-method-one": "Method I"}
    areas = [_result(f"area-{name}") for name in names]

    def cell(area: dict[str, int] | None) -> str:
        return " / ".join(_area(area)) if area else "-"

    blocks = sorted(areas[1]["blocks"], key=lambda block: -areas[1]["blocks"][block]["luts"])
    rows = [[f"`{block}`", *(cell(a["blocks"].get(block)) for a in areas)] for block in blocks]
    rows.append(["the whole core", *map(cell, areas)])
    points = [_result(f"model-{name}") for name in names]
    rows.append(["mean cycles", *(f"{point['mean_cycles']:,.0f}" for point in points)])
    rows.append(["frame errors", *map(_errors, points)])
    return markdown([" / ".join(_AREA_HEADER), *names.values()], rows)


def lane_table() -> str:
    names = {27: "648", **{lanes: f"648-lanes-{lanes}" for lanes in (9, 3, 1)}}
    rows = []
    for lanes, name in names.items():
        point = _result(f"model-{name}")
        cycles = f"{point['mean_cycles']:,.0f}"
        rows.append([lanes, *_area(_result(f"area-{name}")), cycles, _errors(point)])
    return markdown(["lanes", *_AREA_HEADER, "mean cycles", "frame errors"], rows)


def _routed(core: str) -> list[dict[str, Any]]:
    """The results of a core such as "folded-sweep" for each seed of the placer."""
    paths = (RESULTS / "hardware").glob(f"{core.replace('-', '-route-', 1)}-?.json")
    return [_result(path.stem) for path in sorted(paths)]


def area_of(core: str) -> dict[str, Any]:
    """A core's area as placed. A flat core, named by its length, is counted after synthesis."""
    return _result(f"area-{core}") if core.isdigit() else _routed(core)[0]


def lowest_clock(core: str) -> float:
    """In MHz, over the seeds of the placer; 0 if it has not been routed."""
    return min((seed["fmax_mhz"] for seed in _routed(core)), default=0)


def _size_table(title: str, cores: dict[str, str]) -> str:
    rows = []
    for core, label in cores.items():
        clocks = ", ".join(f"{seed['fmax_mhz']}" for seed in _routed(core))
        rows.append([label, *_area(area_of(core)), clocks])
    return markdown([title, *_AREA_HEADER, "MHz, by placer seed"], rows)


def _stream_table(streams: dict[str, tuple[str, str]]) -> str:
    """`streams` has the core and a label for each result."""
    rows = []
    for name, (core, label) in streams.items():
        stream, clock = _result(name), lowest_clock(core)
        cycles, alone = stream["cycles_per_frame"], stream["lone_cycles"]
        rate, time = f"{stream['k'] * clock / cycles:.1f}", f"{alone / clock:.1f}"
        figures = f"{cycles:,.0f}", rate, f"{alone:,.0f}", time, _errors(stream)
        rows.append([f"`{stream['code']}`", label, *figures])
    header = ["code", "core", "cycles per frame", "Mb/s", "lone frame: cycles", "µs"]
    return markdown([*header, "frame errors"], rows)


def layered_table() -> str:
    cores = {
        "layered-27": "twelve Wi-Fi codes, 27 lanes",
        "layered-81": "twelve Wi-Fi codes, `--lanes 81`",
    }
    return _size_table("layered core", cores)


def layered_stream_table() -> str:
    return _stream_table(
        {
            f"layered-stream-{lanes}-{code}": (f"layered-{lanes}", f"{lanes} lanes")
            for code in ("648-r12", "1944-r12", "1944-r56")
            for lanes in (27, 81)
        }
    )


def worst_case(lanes: int) -> tuple[int, float]:
    """The cycles and µs of the layered core's slowest lone frame, at its lowest routed clock."""
    cycles = _result(f"layered-worst-{lanes}")["worst_case_cycles"]
    return cycles, cycles / lowest_clock(f"layered-{lanes}")


def worst_case_text() -> str:
    cases = ("{:,} cycles or {:.1f} µs on {} lanes".format(*worst_case(n), n) for n in (81, 27))
    return (
        f"With {DEADLINE_ITERATIONS} iterations, no lone frame of the twelve codes takes more than "
        f"{', and '.join(cases)}.\n"
    )


def folded_table() -> str:
    cores = {
        "folded-sweep": "`sweep`, offset 1",
        "folded-sweep-table-4": "`sweep`, 4-bit table, on an LFE5U-25F",
        "folded-sweep-table-3": "`sweep`, 3-bit table, on an LFE5U-25F",
        "folded-static": "static, offset 1",
        "folded-method-two": "Method II",
    }
    path = min(_routed("folded-sweep"), key=lambda seed: seed["fmax_mhz"])["critical_path"]
    return (
        f"{_size_table('twelve-code core', cores)}\n"
        f"The slowest `sweep` core's critical path runs from `{path['start']}` to `{path['end']}`: "
        f"{path['logic_ns']} ns of logic and {path['routing_ns']} ns of routing.\n"
    )


def stream_table() -> str:
    streams = {
        "sweep-648": ("sweep", "`sweep`, threshold 7, cap 216"),
        "method-two-648": ("method-two", "Method II, threshold 7, cap 216"),
    }
    return _stream_table(
        {f"folded-stream-{n}": (f"folded-{core}", label) for n, (core, label) in streams.items()}
    )


def proof_table() -> str:
    rows = [
        [
            f"`{proof['proof']}`",
            ", ".join(f"`{rule}`" for rule in proof["rules"]),
            proof["verdict"],
            f"{proof['cycles']} cycles from reset" if proof["cycles"] else "all time, by induction",
        ]
        for proof in _result("proofs")["proofs"]
    ]
    return markdown(["proof", "rules", "verdict", "for"], rows)
