"""Score the default `agsms cosim --dut` command on the planted bugs.

    cd cocotb_tests && python -m planted.score [NAME ...]

Each bug and each correct design is run with its trace port and without it. Runs that the results
file already holds are skipped, so a changed checker needs a new file or --again.
"""

import json
import re
import shutil
import tempfile
import traceback
from contextlib import chdir
from pathlib import Path
from typing import Any

import click
from click.testing import CliRunner

from agsms import InputError
from agsms.cli.main import main as agsms_command
from agsms.files.output import write_atomic
from agsms.files.versions import require_version

from .catalogue import CODE_FILES, DESIGNS, HERE, PlantedBug, correct_source, read_bugs

FORMAT = "agsms planted-bug scores"
RESULTS = HERE.parents[1] / "docs" / "results" / "planted.json"
MODES = {"trace": [], "no-trace": ["--map", "no_trace.toml"]}
VERSION = 2
_CAUSE = re.compile(r"\s*likely cause\b")
_DIFFERENCE = re.compile(r"First difference:")

#: One run as it is stored: its ``outcome``, the ``cause`` that it printed, and whether that
#: ``named`` the bug.
Run = dict[str, Any]


def run_cosim(design: str, source: str, mode: str, time_limit: float) -> tuple[int, str]:
    """Run the command, and return its exit status and its output.

    It runs in a folder where no file's name or comment gives the bug away.
    """
    arguments = [
        *("cosim", "--code", CODE_FILES[design], "--config", f"{design}.toml"),
        *("--dut", f"{design}.v", "--top", design, "--sim", "icarus", *MODES[mode]),
        *("--no-waves", "--diagnosis-time", str(time_limit)),
    ]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in (CODE_FILES[design], f"{design}.toml", "no_trace.toml"):
            shutil.copy(DESIGNS / name, folder)
        Path(folder, f"{design}.v").write_text(source, encoding="utf-8")
        result = CliRunner().invoke(agsms_command, arguments)
    if isinstance(result.exception, Exception):
        return result.exit_code, "".join(traceback.format_exception(result.exception))
    return result.exit_code, result.output


def cause_lines(lines: list[str]) -> list[str]:
    """Return the likely cause, with the deeper-indented lines that continue it.

    No other line may name a bug, because the header mentions every setting.
    """
    found, depth = [], None
    for line in lines:
        indent = len(line) - len(line.lstrip())
        if _CAUSE.match(line):
            depth = indent
        elif depth is not None and indent <= depth:
            depth = None
        if depth is not None:
            found.append(_CAUSE.sub("", line).strip())
    return found


def assess(status: int, output: str, bug: PlantedBug | None) -> Run:
    """Judge a run by its exit status and its output."""
    lines = output.splitlines()
    # Python exits with 1 on a crash too, which must not count as a catch.
    if any(line.startswith("Traceback") for line in lines):
        outcome = "crash"
    else:
        outcome = {0: "pass", 1: "fail"}.get(status, "error")
    stated = cause_lines(lines)
    if bug and bug.area == "handshake":
        # A broken handshake rule is its own cause, so the first difference may name it.
        stated = [*filter(_DIFFERENCE.match, lines), *stated]
    cause = " ".join(stated)
    named = bool(bug and outcome == "fail" and bug.is_named_in(cause))
    return {"outcome": outcome, "named": named, "cause": cause}


def totals(runs: dict[str, dict[str, Run]], bugs: list[PlantedBug]) -> list[str]:
    """Count the bugs of each mode. A bug is caught only if its correct design passes."""
    lines = []
    for mode in MODES:
        correct = {name: runs[name][mode] for name in CODE_FILES if mode in runs.get(name, {})}
        passing = {name for name, run in correct.items() if run["outcome"] == "pass"}
        lines.append(f"{mode}: {len(passing)} of {len(correct)} correct designs pass")
        for held_back, title in ((False, "seen"), (True, "held back")):
            ran = [b for b in bugs if b.held_back == held_back and mode in runs.get(b.name, {})]
            counted = [runs[bug.name][mode] for bug in ran if bug.design in passing]
            caught = sum(run["outcome"] == "fail" for run in counted)
            named = sum(run["named"] for run in counted)
            if ran:
                lines.append(f"  {title}: {caught} of {len(ran)} caught, {named} named")
    return lines


def read_runs(path: Path) -> dict[str, dict[str, Run]]:
    """Return the stored runs by name and mode; refuse a file that is something else."""
    if not path.exists():
        return {}
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it as JSON: {error}") from error
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path}: exists and holds no {FORMAT}. Write elsewhere.")
    require_version(stored.get("version"), VERSION, path)
    return stored["runs"]


def _write_runs(path: Path, runs: dict[str, dict[str, Run]]) -> None:
    """Write JSON with one line for each design or bug."""
    head = json.dumps({"format": FORMAT, "version": VERSION, "bugs": "model-written"})[:-1]
    lines = (f" {json.dumps(name)}: {json.dumps(by_mode)}" for name, by_mode in runs.items())
    write_atomic(path, head + ', "runs": {\n' + ",\n".join(lines) + "\n}}\n")


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--mode", "only_mode", type=click.Choice(list(MODES)), help="Run in this mode only.")
@click.option("--time-limit", default=300.0, show_default=True, help="Seconds for one diagnosis.")
@click.option("--again", is_flag=True, help="Repeat runs that the results file already holds.")
@click.option("--totals", "only_totals", is_flag=True, help="Run nothing; count the stored runs.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default=RESULTS,
    help="The results file.  [default: docs/results/planted.json]",
)
def main(
    names: tuple[str, ...],
    only_mode: str | None,
    time_limit: float,
    again: bool,
    only_totals: bool,
    output: Path,
) -> None:
    bugs = {bug.name: bug for bug in read_bugs()}
    if unknown := set(names) - set(CODE_FILES) - set(bugs):
        raise click.UsageError(f"No design or bug is called {', '.join(sorted(unknown))}.")
    try:
        runs = read_runs(output)
    except InputError as error:
        raise click.UsageError(str(error)) from error

    chosen = [bug for bug in bugs.values() if not names or bug.name in names]
    needed = {*names, *(bug.design for bug in chosen)}
    jobs = [(design, design, correct_source(design)) for design in CODE_FILES if design in needed]
    jobs += [(bug.name, bug.design, bug.source()) for bug in chosen]
    for name, design, source in [] if only_totals else jobs:
        for mode in [only_mode] if only_mode else MODES:
            if mode in runs.get(name, {}) and not again:
                continue
            run = assess(*run_cosim(design, source, mode, time_limit), bugs.get(name))
            runs.setdefault(name, {})[mode] = run
            _write_runs(output, runs)
            verdict = run["outcome"] + (", named" if run["named"] else "")
            click.echo(f"{name:34} {mode:9} {verdict}")
    click.echo("\n".join(totals(runs, list(bugs.values()))))


if __name__ == "__main__":
    main()
