"""Tables of the area, clock and cycles that ``hardware.py`` measures."""

from typing import Any

from experiments import RESULTS

from . import markdown, read_result

_AREA = ("luts", "ffs", "brams")
_AREA_HEADER = ("LUTs", "flip-flops", "18k RAMs")
_SIZE_HEADER = (*_AREA_HEADER, "cycles per frame", "frame errors")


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
    return markdown(["Method II build", *_AREA_HEADER], rows)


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
    """The results of a folded core for each seed of the placer."""
    paths = sorted((RESULTS / "hardware").glob(f"folded-route-{core}-?.json"))
    return [_result(path.stem) for path in paths]


def folded_table() -> str:
    cores = {"sweep": "`sweep`, offset 1", "static": "static, offset 1", "method-two": "Method II"}
    rows = []
    for core, label in cores.items():
        seeds = _routed(core)
        clock = ", ".join(f"{seed['fmax_mhz']}" for seed in seeds) or "not placed and routed"
        rows.append([label, *_area(seeds[0] if seeds else _result(f"folded-area-{core}")), clock])
    path = min(_routed("sweep"), key=lambda seed: seed["fmax_mhz"])["critical_path"]
    return (
        f"{markdown(['twelve-code core', *_AREA_HEADER, 'MHz, by placer seed'], rows)}\n"
        f"The slowest `sweep` core's critical path runs from `{path['start']}` to `{path['end']}`: "
        f"{path['logic_ns']} ns of logic and {path['routing_ns']} ns of routing.\n"
    )


def stream_table() -> str:
    streams = {
        "static-648": ("static", "cap 27"),
        "sweep-as-static-648": ("sweep", "all iterations static, cap 27"),
        "sweep-648": ("sweep", "threshold 7, cap 216"),
        "method-two-648": ("method-two", "threshold 7, cap 216"),
        "sweep-1944": ("sweep", "threshold 6, cap 648"),
        "method-two-1944": ("method-two", "the paper's: threshold 6, cap 648, stop `iteration`"),
    }
    rows = []
    for name, (core, settings) in streams.items():
        stream, clocks = _result(f"folded-stream-{name}"), [s["fmax_mhz"] for s in _routed(core)]
        cycles = stream["cycles_per_frame"]
        rate = f"{stream['k'] * min(clocks) / cycles:.1f}" if clocks else "-"
        label = {"sweep": "`sweep`", "method-two": "Method II"}.get(core, core)
        figures = f"{cycles:,.0f}", rate, f"{stream['mean_latency']:,.0f}", _errors(stream)
        rows.append([f"`{stream['code']}`", label, settings, *figures])
    header = ["code", "core", "settings", "cycles per frame", "Mb/s", "latency", "frame errors"]
    return markdown(header, rows)


def _size_row(core: str, stream: str) -> list[str]:
    area, result = _result(f"folded-area-{core}"), _result(f"folded-stream-{stream}")
    return [*_area(area), f"{result['cycles_per_frame']:,.0f}", _errors(result)]


def folded_lane_table() -> str:
    cores = {27: "sweep", 9: "sweep-lanes-9", 3: "sweep-lanes-3"}
    rows = [[lanes, *_size_row(core, f"{core}-648")] for lanes, core in cores.items()]
    return markdown(["lanes", *_SIZE_HEADER], rows)


def width_table() -> str:
    rows = [
        ["static", 6, "offset 1", *_size_row("static", "static-648")],
        ["static", 5, "offset 1", *_size_row("static-5-bits", "static-5-bits-648")],
        ["static", 4, "scale 0.875", *_size_row("static-4-bits", "static-4-bits-648")],
        ["`sweep`", 6, "offset 1", *_size_row("sweep", "sweep-cap-27-648")],
        ["`sweep`", 4, "none", *_size_row("sweep-4-bits", "sweep-4-bits-648")],
    ]
    return markdown(["grouping", "bits", "correction", *_SIZE_HEADER], rows)


def large_code_text() -> str:
    luts, ffs, brams = _area(_result("folded-area-nr"))
    stream = _result("folded-stream-nr")
    return (
        f"It takes {luts} LUTs, {ffs} flip-flops and {brams} block RAMs. On Verilator, with "
        f"`--soft`, its bits, status and posteriors match the model's on {stream['frames']} frames "
        f"at 2 dB with stop `group`, at {stream['cycles_per_frame']:,.0f} cycles per frame.\n"
    )


def bitstream_text() -> str:
    built = _result("folded-bitstream")
    return (
        f"With the test logic it takes {built['luts']:,} LUTs and {built['brams']} block "
        f"RAMs. It reaches {built['fmax_mhz']} MHz on the board's slower device, of speed grade 6. "
        f"The board runs it at {built['clock_mhz']:g} MHz.\n"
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
