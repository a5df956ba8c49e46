"""What ``agsms cosim`` does."""

import logging
import shlex
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from agsms import AgsmsError, Build, Code, Config, InputError
from agsms.cache import cache_directory, digest
from agsms.cli.build_flags import BUILD_FLAGS, core_shape
from agsms.cli.code_flags import CODE_FLAGS
from agsms.cli.console import note
from agsms.cli.decoder_flags import DECODER_FLAGS
from agsms.cli.options import warn
from agsms.files.output import Writer

from ..checking.junit import JunitFile
from ..checking.pace import RunCost
from ..checking.report import Report
from ..checking.scoring import ScoringRun
from ..diagnosis.explain import Investigation, announce
from ..diagnosis.waves import WaveFile
from ..dut.design import Design, with_changes
from ..dut.draft import bus_advice, draft_port_map
from ..dut.file_list import FileList
from ..dut.port_map import PortMap, read_port_map
from ..dut.sources import find_top
from ..host.simulation import Simulation
from ..host.traffic import Traffic
from ..scoreboard import FrameScorer
from ..simulators.common import scratch_folder
from ..simulators.launch import elaborate
from ..stimulus.default_run import USER_TRAFFIC, AuditedFrames, DefaultRun
from ..time_limit import TimeLimit
from ..trace_log import TraceLog
from .cosim_frames import FrameSource, frame_source, names_frames, some_of
from .cosim_output import Output

#: The options that describe a user's design, and so need ``--dut``.
_NEED_DUT = ("top", "port_map", "driver", "includes", "defines", "parameters")
#: The options that have no use unless something is simulated.
_SIMULATION_OPTIONS = (
    "dut",
    "file_lists",
    "simulator",
    "hang_cycles",
    "back_to_back",
    "stall",
    "misuse",
    "waves",
)
#: The decoder flags that a vector set replaces. It may need --rule, since it stores no code.
_STORED_FLAGS = tuple(name for name in DECODER_FLAGS if name != "rule")
#: Each option, and the options that cannot be used with it.
_EXCLUDES = {
    "vectors": ("llr", "suite", "ebn0", "count", "config", "codes", *CODE_FLAGS, *_STORED_FLAGS),
    "llr": ("suite", "ebn0", "count"),
    "suite": ("ebn0", "count"),
    "dut": BUILD_FLAGS,
    "file_lists": BUILD_FLAGS,
    "trace_log": (*_SIMULATION_OPTIONS, *BUILD_FLAGS),
    "waves": ("no_waves",),
    "diagnosis_time": ("no_diagnosis",),
}


def run_command(ctx: click.Context, **options: Any) -> bool:
    """Return whether every frame matched."""
    if options["file_lists"]:
        _add_file_lists(options)
    if options["draft_map"]:
        _draft(options["draft_map"], options)
        return True
    _check_combination(ctx, options)
    seconds = 0 if options["no_diagnosis"] else options["diagnosis_time"]
    limit = TimeLimit(seconds, "--diagnosis-time")
    options["search_time"] = TimeLimit(options["search_time"], "--search-time")
    writer = Writer(force=options["force"], warn=warn)
    junit = options["junit"] and JunitFile(
        options["junit"], options["top"] or "agsms cosim", writer
    )
    with (
        exiting_when_terminated(),
        notes_shown(),
        written_at_the_end(junit),
        ExitStack() as stack,
    ):
        source = frame_source(options, stack)
        lists_bins = options["coverage"]
        output = Output(source, as_json=options["as_json"], junit=junit, lists_bins=lists_bins)
        stack.callback(output.close)
        if options["trace_log"]:
            report = _compare_log(options["trace_log"], options["only"], source, output, limit)
        else:
            report = _simulate(ctx, options, source, output, writer, limit)
    return report.difference is None


def _given_flags(ctx: click.Context) -> dict[str, str]:
    """The flag of each option that is on the command line."""
    return {
        param.name: param.opts[-1]
        for param in ctx.command.params
        if param.name and ctx.get_parameter_source(param.name) is ParameterSource.COMMANDLINE
    }


def check_exclusions(ctx: click.Context) -> None:
    """Refuse two options that cannot be used together."""
    given = _given_flags(ctx)
    for name, others in _EXCLUDES.items():
        for other in others:
            if name in given and other in given:
                ctx.fail(f"{given[other]} cannot be used with {given[name]}.")


def _check_combination(ctx: click.Context, options: dict[str, Any]) -> None:
    if options["more_sources"] and not options["dut"]:
        ctx.fail(f"Got unexpected extra argument ({options['more_sources'][0]})")
    check_exclusions(ctx)
    for name, flag in _given_flags(ctx).items():
        if name in _NEED_DUT and not options["dut"]:
            ctx.fail(f"{flag} needs --dut.")


def _add_file_lists(options: dict[str, Any]) -> None:
    """Add what the lists name to the options. The flags' folders and macros take precedence."""
    listed = FileList(options["file_lists"], warn)
    options["dut"] = (*listed.sources, *options["dut"], *options["more_sources"])
    if not options["dut"]:
        raise InputError(f"{options['file_lists'][0]}: names no source file.")
    options["more_sources"] = ()
    options["includes"] = (*options["includes"], *listed.includes)
    options["defines"] = listed.defines | options["defines"]


def _compare_log(
    path: Path, only: range | None, source: FrameSource, output: Output, limit: TimeLimit
) -> Report:
    if len(source.codes) > 1:
        raise InputError("a trace log is of one code, so --trace-log cannot take several.")
    log, scorer = TraceLog(path, source.code), FrameScorer(source.code)
    total, frames = source.frames(None, only)
    if not only and max(log.frames) >= total:
        raise InputError(
            f"{path}: it has a frame {max(log.frames)}, but the last one given is {total - 1}."
        )
    output.frames(log.verdicts(scorer, frames), total)
    output.summary(scorer.report, str(path), traced=log.has_updates)
    if found := scorer.report.difference:
        output.diagnosis(found, scorer.explain(limit))
    return scorer.report


def _simulate(
    ctx: click.Context,
    options: dict[str, Any],
    source: FrameSource,
    output: Output,
    writer: Writer,
    limit: TimeLimit,
) -> Report:
    seed, only, stall = options["seed"], options["only"], options["stall"]
    is_default = bool(options["dut"]) and not names_frames(options)
    traffic = Traffic(
        back_to_back=options["back_to_back"],
        stall=USER_TRAFFIC.stall * bool(options["dut"]) if stall is None else stall,
        misuse=options["misuse"],
        resets=is_default,
        seed=seed,
    )
    wants_waves = options["waves"] or (limit.seconds and not options["no_waves"])
    waves = _wave_file(ctx, options["waves"], writer) if wants_waves else None
    with _open_simulation(
        options, source.code, source.config, source.per_beat, source.codes
    ) as simulation:
        if options["suite"] and simulation.frames_in_flight:
            # The suite's frames are in the core together only if they are sent back to back.
            traffic = replace(traffic, back_to_back=True)
        run = ScoringRun(simulation, traffic, brief=is_default)
        run.on_failure = announce
        investigation = Investigation(run, waves, partial(_replay_command, ctx, source))
        default, named = DefaultRun(run, seed, options["search_time"]), AuditedFrames(run, seed)
        if is_default:
            output.origin = f"default frames, seed {seed}"
            total, frames = only and len(only), some_of(default.frames(), only)
        else:
            total, frames = source.frames(simulation, only)
        run.cost = RunCost(simulation, traffic, total or None)
        output.frames(investigation.verdicts(named.watching(frames)), total or None)
        # Ending the simulator here shows a failure of the bench before any verdict.
        simulation.finish()
        codec = simulation.codec
        traced, title = codec.shows_updates, simulation.design.top
        traffic = replace(
            run.traffic, resets=(traffic.resets or traffic.misuse) and codec.has("rst")
        )
        title += f" on {simulation.simulator_name}"
        output.summary(run.report, title, traced=traced, traffic=traffic)
        if found := run.report.difference:
            output.diagnosis(found, investigation.explain(limit))
            return run.report
        if is_default and not only:
            default.conclude()
        else:
            named.conclude(limit)
        output.untold(run.report, traced=traced)
        if waves and options["waves"]:
            investigation.record_last_frame(waves)
    return run.report


def _open_simulation(
    options: dict[str, Any],
    code: Code,
    config: Config,
    per_beat: int = 0,
    codes: Sequence[tuple[Code, Config]] = (),
) -> Simulation:
    """The user's design or our core, which takes `per_beat` LLRs unless a flag says otherwise."""

    design: Design | Build
    if options["dut"]:
        design = _design(options)
    else:
        shape = {"per_beat": per_beat, **core_shape(options), "codes": [c for c, _ in codes]}
        design = Build(code, config, soft=True, trace=True, **shape)
    return Simulation(
        code, config, design, options["simulator"], codes=codes, hang_cycles=options["hang_cycles"]
    )


def _design(options: dict[str, Any]) -> Design:

    sources = [*options["dut"], *options["more_sources"]]
    design = Design(
        sources,
        options["top"] or "unknown",
        includes=options["includes"],
        defines=options["defines"],
        parameters=options["parameters"],
        port_map=read_port_map(options["port_map"]) if options["port_map"] else PortMap(),
        driver=options["driver"],
    )
    if not options["top"]:
        design = with_changes(design, top=find_top(design, by_first_file=not options["file_lists"]))
    if design.is_vhdl and options["simulator"] == "verilator":
        raise InputError("Verilator does not read VHDL. Use --sim ghdl, or leave --sim out.")
    return design


def _draft(path: Path, options: dict[str, Any]) -> None:

    if not options["dut"]:
        raise click.UsageError("--draft-map needs --dut.")
    for name, flag in (("port_map", "--map"), ("driver", "--driver"), ("as_json", "--json")):
        if options[name]:
            raise click.UsageError(f"{flag} cannot be used with --draft-map.")
    design = _design(options)
    with scratch_folder() as scratch:
        ports = elaborate(design, options["simulator"], scratch).ports
    text = draft_port_map(design.top, ports, options["code"], options["config"])
    if advice := bus_advice(design.top, ports):
        note(advice)
    if str(path) == "-":
        click.echo(text, nl=False)
    else:
        Writer(force=options.get("force", False), warn=warn, mark=None).write(path, text)
        click.echo(f"Wrote {path}. Check its guesses, then give it to --map.")


def _wave_file(ctx: click.Context, asked: Path | None, writer: Writer) -> WaveFile:
    if asked:
        return WaveFile(asked, writer)
    # Running the same command again replaces its waveform, so that they do not pile up.
    name = digest([ascii([Path.cwd(), *_kept_arguments(ctx)])])[:12]
    return WaveFile(cache_directory("waves") / f"{name}.vcd", Writer(force=True))


def _kept_arguments(ctx: click.Context) -> list[str]:
    """The arguments without those that choose frames to run or name a report."""
    kept, arguments = [], iter(ctx.params["typed"])
    for argument in arguments:
        if argument in ("--only", "--junit"):
            next(arguments)
        elif not argument.startswith(("--only=", "--junit=", "--json", "--force")):
            kept.append(argument)
    return kept


def _replay_command(ctx: click.Context, source: FrameSource, frames: range | None) -> str:
    arguments = _kept_arguments(ctx)
    if source.from_pipe:
        arguments += ["--llr", str(source.save()), "--quantized", "--llr-format", "text"]
    if frames := frames or ctx.params["only"]:
        arguments += ["--only", f"{frames[0]}-{frames[-1]}" if len(frames) > 1 else str(frames[0])]
    return shlex.join(["agsms", "cosim", *arguments])


@contextmanager
def written_at_the_end(junit: JunitFile | None) -> Iterator[None]:
    """Write the JUnit report however the run ends."""
    start = time.monotonic()
    try:
        yield
    except BaseException as error:
        if junit:
            junit.add_error(str(error) if isinstance(error, AgsmsError) else repr(error))
        raise
    finally:
        if junit:
            junit.write(time.monotonic() - start)


@contextmanager
def exiting_when_terminated() -> Iterator[None]:
    """On SIGTERM, as from a CI timeout, still write the report and remove the temporary files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            note(message)


@contextmanager
def notes_shown() -> Iterator[None]:
    """Show what the library logs, such as why a first run is slow, once each."""
    logger, handler = logging.getLogger("agsms_cosim"), _Notes()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
