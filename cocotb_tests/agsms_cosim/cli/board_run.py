"""What ``agsms board check`` and ``agsms board soak`` do."""

import itertools
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from agsms import Build, Code, Config, InputError, Stimulus, read_config, write_vectors
from agsms.channel.frames import require_ebn0
from agsms.cli.build_flags import BUILD_FLAGS
from agsms.cli.console import note, print_json, progress
from agsms.cli.options import warn
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.config.views import not_built
from agsms.errors import flag, plural
from agsms.files.output import Writer
from agsms.vectors.stimulus import default_ebn0
from agsms_rtl import BoardFolder, read_board

from ..board.board import Board, core_for
from ..board.check import BoardCheck
from ..board.link import LinkError
from ..board.soak import SoakResult, WrongFrame, soak_board
from ..checking.junit import JunitFile
from ..coverage.directed import search_suite
from ..frames import Frame, frames_in_turn
from ..time_limit import TimeLimit
from .cosim_frames import FrameSource, frame_source
from .cosim_output import Output
from .cosim_run import check_exclusions, exiting_when_terminated, notes_shown, written_at_the_end


def _decoders(folder: BoardFolder, options: dict[str, Any]) -> list[tuple[Code, Config]]:
    """The folder's codes that ``--code`` leaves, each with the settings that the flags change."""
    builds, asked = folder.wrapper.each_code, options["code"]
    chosen = [b for i, b in enumerate(builds) if asked in (None, str(i), b.code.name)]
    if not chosen:
        names = ", ".join(f"{b.code.name} ({i})" for i, b in enumerate(builds))
        raise InputError(f"--code {asked}: {folder.directory} has only {names}.")
    changes = {name: options[name] for name in RUN_TIME_SETTINGS if options[name] is not None}

    def config_of(build: Build, **more: Any) -> Config:
        if options["config"]:
            return read_config(options["config"], build.code, **changes | more)
        return build.config.replace(**changes | more)

    # As in the RTL, a cap need only suit the longest code.
    longest = max(chosen, key=lambda build: build.code.n)
    cap = core_for(folder, longest.code, config_of(longest)).config.group_cap
    decoders = []
    for build in chosen:
        try:
            config = core_for(folder, build.code, config_of(build)).config
        except InputError:
            config = config_of(build, group_cap=min(cap, build.code.n))
        decoders.append((build.code, config))
    return decoders


@contextmanager
def _connected(folder: BoardFolder, options: dict[str, Any]) -> Iterator[Board]:
    with Board(folder, options["port"], timeout=options["timeout"]) as board:
        yield board
        retries, resets = board.link_faults.values()
        if retries or resets:
            note(
                f"Link: {retries} {plural(retries, 'request')} had to be repeated, and the board "
                f"was reset {resets} {plural(resets, 'time')}. No result was affected."
            )


def run_check(ctx: click.Context, options: dict[str, Any]) -> bool:
    """Return whether every frame matched."""
    check_exclusions(ctx)
    folder = read_board(options["directory"])
    seconds = 0 if options["no_diagnosis"] else options["diagnosis_time"]
    limit = TimeLimit(seconds, "--diagnosis-time")
    writer = Writer(force=options["force"], warn=warn)
    junit = options["junit"] and JunitFile(options["junit"], "agsms board check", writer)
    with exiting_when_terminated(), notes_shown(), written_at_the_end(junit), ExitStack() as stack:
        source = _frame_source(folder, options, stack)
        decoders = source.codes or [(source.code, source.config)]
        for code, config in decoders:
            core_for(folder, code, config)
        board = stack.enter_context(_connected(folder, options))
        output = Output(
            source, as_json=options["as_json"], junit=junit, lists_bins=options["coverage"]
        )
        stack.callback(output.close)
        run = BoardCheck(board, [code for code, _ in decoders])
        total, frames = source.frames(None, options["only"])
        output.frames(run.verdicts(frames), total)
        output.summary(run.report, f"{folder.top} on {options['port']}", traced=False)
        if found := run.report.difference:
            output.diagnosis(found, run.explain(limit))
    return found is None


def _frame_source(folder: BoardFolder, options: dict[str, Any], stack: ExitStack) -> FrameSource:
    decoders = _decoders(folder, options)
    (code, config), limit = decoders[0], TimeLimit(options["search_time"], "--search-time")
    if options["llr"] and len(decoders) > 1:
        raise InputError(
            f"{folder.directory} has several codes. Say with --code which one --llr is of."
        )
    listed = decoders if len(decoders) > 1 else []
    known = {"code": code, "config": config, "codes": listed, "search_time": limit}
    source = frame_source(options | known, stack)

    def suite(_: object) -> tuple[int, list[Frame]]:
        # Unlike a design that is not known yet, a board takes every run-time setting.
        note("Searching for the directed suite.")
        each = [
            (c, search_suite(c, its, options["seed"], RUN_TIME_SETTINGS, limit))
            for c, its in decoders
        ]
        frames = [frame for frame in frames_in_turn(each) if not not_built(frame.config)]
        return len(frames), frames

    return replace(source, supply=suite) if options["suite"] else source


def run_soak(options: dict[str, Any]) -> bool:
    """Return whether the chip matched the model. The run ends at the first mismatch."""
    folder = read_board(options["directory"])
    points = [
        (code, config, require_ebn0(ebn0))
        for code, config in _decoders(folder, options)
        for ebn0 in options["ebn0"] or [default_ebn0(code)]
    ]
    passed = {name: options[name] for name in ("frames", "seed", "errors_in", "jobs")}
    with notes_shown(), _connected(folder, options) as board:
        for code, config, ebn0 in points:
            result = _soak_point(board, code, ebn0, config=config, **passed)
            _report(folder, code, ebn0, result, options)
            if not result.match:
                return False
    (note if options["as_json"] else click.echo)(
        "PASS: every count and signature equals the model's."
    )
    return True


def _soak_point(board: Board, code: Code, ebn0: float, **options: Any) -> SoakResult:
    """Run one point. If it is cut short, hours of checked frames are still reported."""
    point, result = f"{code.name} at {ebn0:g} dB", SoakResult()
    try:
        with progress(point, options["frames"]) as advance:
            return soak_board(
                board, ebn0=ebn0, code=code, progress=advance, result=result, **options
            )
    except (LinkError, KeyboardInterrupt):
        if result.frames:
            errors = f"{result.frame_errors:,} frame errors in {result.frames:,} frames"
            verdict = "equal to" if result.match else "DIFFERENT from"
            note(f"{point} was cut short after {errors}, with results {verdict} the model's.")
        raise


def _report(
    folder: BoardFolder, code: Code, ebn0: float, result: SoakResult, options: dict[str, Any]
) -> None:
    say = note if options["as_json"] else click.echo
    rate = round(result.cycles / result.frames, 1) if result.match else None
    record: dict[str, Any] = {"code": code.name, "ebn0": ebn0, "frames": result.frames}
    record |= {name: getattr(result, name) for name in ("frame_errors", "bit_errors", "match")}
    record |= {"cycles_per_frame": rate, "signature": f"{result.signature:08x}"}
    if not options["as_json"]:
        say(
            f"{code.name} at {ebn0:g} dB: {result.frame_errors:,} frame errors and "
            f"{result.bit_errors:,} bit errors in {result.frames:,} frames"
            + (f", {rate} cycles per frame." if rate else ".")
        )
    if not result.match:
        block, wrong = result.wrong_block, result.first_wrong
        record |= {"model_frame_errors": result.model_frame_errors}
        record |= {"first_wrong_frame": wrong and wrong.number, "saved": None}
        say(
            f"FAIL: the chip differs from the model in frames {block[0]:,} to {block[-1]:,}. "
            f"The model has {result.model_frame_errors:,} frame errors."
        )
        say(_finding(wrong))
        if wrong:
            saved = _save(folder, wrong, ebn0, options)
            record["saved"] = str(saved)
            say(_replay_advice(folder, saved, options["port"]))
    if options["as_json"]:
        print_json(record)


def _finding(wrong: WrongFrame | None) -> str:
    if not wrong:
        return (
            "No single frame explains the difference, and shorter runs did not repeat it. Suspect "
            "the timing or the power supply."
        )
    run = "" if wrong.from_first_run else ", in a shorter run"
    return " ".join(
        [
            f"First wrong frame{run}: {wrong.number:,}.",
            "The core hung on it." if wrong.hang else "Its result is wrong.",
            "A second run went wrong in the same way, so suspect the logic."
            if wrong.repeats
            else "A second run did not go wrong in that way, so suspect timing or power.",
        ]
    )


def _save(folder: BoardFolder, wrong: WrongFrame, ebn0: float, options: dict[str, Any]) -> Path:
    """Write the frame as a vector set that lists all of the core's codes, and return its folder."""
    frame, parts = wrong.frame, []
    source = {"kind": "soak", "ebn0": ebn0, "seed": options["seed"], "frame": wrong.number}
    for build in folder.wrapper.each_code:
        no_frames: Any = np.zeros((0, build.code.n))
        config, llr, sent = build.config, no_frames, no_frames
        if build.code is frame.code:
            config, llr, sent = frame.config, frame.llr, frame.sent
        parts.append(Stimulus.of(build.code, config, llr, quantized=True, sent=sent, source=source))
    parent = options["output"] or folder.directory / "wrong-frames"
    names = (parent / f"frame-{wrong.number}{f'-{n}' * (n > 1)}" for n in itertools.count(1))
    stimulus = Stimulus.mixed(parts) if folder.wrapper.build.codes else parts[0]
    return write_vectors(next(name for name in names if not name.exists()), stimulus).directory


def _replay_advice(folder: BoardFolder, saved: Path, port: str) -> str:
    build = folder.wrapper.build
    shape = [
        (flag(name), value)
        for name in BUILD_FLAGS
        if name != "name" and (value := getattr(build, name))
    ]
    simulate = ["agsms", "cosim", "--vectors", saved, *itertools.chain(*shape)]
    send = ["agsms", "board", "check", folder.directory, "--port", port, "--vectors", saved]
    commands = (f"  {shlex.join(map(str, command))}" for command in (simulate, send))
    return "\n".join(
        ["The frame is saved. To simulate it, and to send it to the board by itself:", *commands]
    )
