"""Tables of the time and memory that the scripts in ``model/benchmarks`` measure."""

from typing import Any

from experiments import RESULTS

from . import markdown, read_result

_PROCESSORS = {
    "znver2": "AMD Zen 2, AVX2",
    "znver3": "AMD Zen 3, AVX2",
    "znver5": "AMD Zen 5, AVX-512",
    "icelake-server": "Intel Ice Lake, AVX-512",
}


def speeds() -> dict[str, dict[str, Any]]:
    """The results of each processor."""
    names = sorted(path.stem for path in RESULTS.glob("speed/*.json"))
    return {_PROCESSORS.get(name, name): read_result(f"speed/{name}") for name in names}


def decode_table() -> str:
    return _speed_table(through_decode=True)


def speed_table() -> str:
    return _speed_table(through_decode=False)


def rule_table() -> str:
    result = read_result("rule_speed")
    rows = [
        [
            run["schedule"],
            run["bits"],
            f"{run['frames_per_second']:,}/s ({run['iterations'][0]:.1f})",
            *map("**{:.2f}** ({:.1f})".format, run["shares"], run["iterations"][1:]),
        ]
        for run in result["runs"]
    ]
    table = markdown(["schedule", "bits", "built in", "offset as a rule", "both scaled"], rows)
    return f"{table}\nProcessor: {_PROCESSORS.get(result['processor'], result['processor'])}.\n"


def c_model_table() -> str:
    result = read_result("c_model")
    cells: dict[str, dict[str, str]] = {}
    for run in result["runs"]:
        cell = "{milliseconds:.3g} ms ({times_fast:.3g}×)".format(**run)
        cells.setdefault(run["schedule"], {})[run["code"]] = cell
    rows = [[schedule, *by_code.values()] for schedule, by_code in cells.items()]
    table = markdown(["schedule", *next(iter(cells.values()))], rows)
    return f"{table}\nProcessor: {_PROCESSORS.get(result['processor'], result['processor'])}.\n"


def _ratio(figures: list[float]) -> str:
    return "**{}** ({} to {})".format(*(f"{x:.3g}" if x < 999 else f"{x:,.0f}" for x in figures))


def uses_table() -> str:
    def cells(job: dict[str, Any]) -> list[str]:
        ratios = (job.get(key) for key in ("of_kernel", "times_baseline", "of_baseline_kernel"))
        return [f"{job['frames_per_second']:,}", *(_ratio(r) if r else "" for r in ratios)]

    header = ["code", "decoder", "run as", "frames per second", "share of the kernel"]
    header += ["times the baseline", "times the baseline's kernel"]
    tables = []
    for processor, result in speeds().items():
        rows = [
            [use["code"], use["decoder"], name, *cells(job)]
            for use in result["uses"]
            for name, job in use["jobs"].items()
        ]
        baseline = f"; the baseline is commit {result['baseline']}" if result["baseline"] else ""
        tables.append(f"{processor}{baseline}:\n\n{markdown(header, rows)}")
    return "\n".join(tables)


def message_table() -> str:
    shares = {name: result["table_shares"] for name, result in speeds().items()}
    schedules = next(iter(shares.values()))
    rows = [[name, *(_ratio(column[name]) for column in shares.values())] for name in schedules]
    return markdown(["schedule", *shares], rows)


def _speed_table(*, through_decode: bool) -> str:
    def cell(run: dict[str, Any]) -> str:
        return f"{_ratio(run['times_ldpc'])}; {run['frames_per_second']:,}/s"

    results, errors = speeds(), "{frame_errors} of {frames}"
    rows = [
        [run["code"], run["decoder"], cell(run), *map(cell, others), errors.format(**run)]
        for run, *others in zip(*(result["decoders"] for result in results.values()), strict=True)
        if ("through `decode`" in run["decoder"]) == through_decode or "ldpc" in run["decoder"]
        if run["code"] == "wifi-1944-r12" or not through_decode
    ]
    return markdown(["code", "decoder", *results, "frame errors"], rows)


def machine_table() -> str:
    def column(result: dict[str, Any]) -> dict[str, str]:
        ours, numpy = result["front_end"]["compiled_us"], result["front_end"]["numpy_us"]
        speed_up = result["two_cores"] and f"{result['two_cores']:.2f} times one core"
        memory = "Peak memory: `{code}`, {grouping}, {frames:,} frames"
        return {
            "Encoding, noise and quantizing, per frame": f"{ours:.1f} µs; NumPy {numpy:.0f} µs",
            "A study on two cores": speed_up or "not measured",
            **{memory.format(**run): f"{run['megabytes']} MB" for run in result["memory"]},
            "Load average": f"{result['load_average']} on {result['cores']} cores",
            "Packages": ", ".join(map(" ".join, result["packages"].items())),
        }

    columns = {name: column(result) for name, result in speeds().items()}
    labels = next(iter(columns.values()))
    rows = [[label, *(cells[label] for cells in columns.values())] for label in labels]
    return markdown(["", *columns], rows)


def scaling_table() -> str:
    result, rows = read_result("scaling"), []
    for task in result["tasks"]:
        usual, large = task["usual"], task["tenfold"]
        time, memory = (large[key] / usual[key] for key in ("seconds", "megabytes"))
        rows.append(
            [
                task["name"],
                f"{task['size']:,} {task['unit']}",
                f"{usual['seconds']} s",
                f"{usual['megabytes']} MB",
                f"{time:.1f} × the time, {memory:.1f} × the memory",
            ]
        )
    header = ["command", "size", "time", "memory", "at ten times the size"]
    return f"{markdown(header, rows)}\nProcessor: {result['processor']}.\n"
