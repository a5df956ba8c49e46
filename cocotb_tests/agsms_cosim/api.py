"""Running RTL from Python: as a decoder, or against the model."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from agsms import Build, Code, Config, InputError, Result, Results, default_config
from agsms.decoders.api import channel_values
from agsms.files.output import Writer

from .checking.difference import Difference, Mismatch
from .checking.report import Report, Verdict
from .checking.scoring import ScoringRun
from .diagnosis.explain import Investigation, announce
from .diagnosis.waves import WaveFile
from .dut.design import Design
from .frames import Frame, Numbered
from .host.simulation import Simulation
from .host.traffic import Traffic
from .simulators.launch import Simulator
from .stimulus.default_run import USER_TRAFFIC, DefaultRun
from .time_limit import DIAGNOSIS_SECONDS, TimeLimit

_RESULT_FIELDS = ("bits", "posterior", "iterations", "groups", "converged")


def decode(
    code: Code,
    llr: ArrayLike,
    config: Config | None = None,
    *,
    quantized: bool = False,
    design: Design | Build | None = None,
    simulator: Simulator = "verilator",
) -> Results:
    """Like `agsms.decode`, but every value is read from the pins of simulated RTL.

    `design` is a user's, or a `Build` of our core; it needs soft and status outputs. Nothing is
    compared with the model, but a hang, an X or a broken handshake raises `Mismatch`.
    """
    config = _configuration(code, config, design)
    results = []
    with Simulation(
        code, config, design or Build(code, config, soft=True), simulator
    ) as simulation:
        for number, values in enumerate(channel_values(code, llr, config, quantized=quantized)):
            frame = simulation.codec.as_received(Frame(values, config))
            simulation.submit([simulation.packet(frame)], [config])
            (capture,), fault = simulation.reply()
            if fault:
                message = f"{fault.kind}: {fault.message}"
                raise Mismatch(Difference(kind=fault.kind, message=message, frame=number))
            observation = simulation.codec.observe(capture)
            fields = {name: getattr(observation, name) for name in _RESULT_FIELDS}
            partial = observation.bit_nodes is not None or observation.posterior_nodes is not None
            if partial or any(v is None for v in fields.values()):
                raise InputError("decode needs all bits, posteriors and a status; use check.")
            results.append(Result(**fields))
    return Results.stack(results)


def check(
    code: Code,
    frames: ArrayLike | Iterable[Frame] | None = None,
    config: Config | None = None,
    *,
    quantized: bool = False,
    design: Design | Build | None = None,
    codes: Sequence[Code] = (),
    simulator: Simulator = "verilator",
    traffic: Traffic | None = None,
    hang_cycles: int | None = None,
    waves: Path | str | None = None,
    on_frame: Callable[[Verdict], None] | None = None,
    force: bool = False,
    diagnosis_time: float = DIAGNOSIS_SECONDS,
    search_time: float = math.inf,
) -> Report:
    """Compare a design with the model, and raise `Mismatch` with the first difference explained.

    `frames` is LLRs as for `agsms.decode`, or a list or generator of `Frame`, whose run-time
    settings may differ. Without them this is the default run of ``agsms cosim --dut``.
    `design` defaults to our core with its soft and trace ports. `waves` names
    a VCD file for the frame that fails; only with `force` may it replace someone else's file.

    `codes` are those that ``cfg_code`` chooses from, `code` among them; a `Build` has its own.
    A `Frame` then names its code.

    The first difference is logged as a warning as soon as it is known. The search for its cause
    and the waveform then take at most `diagnosis_time` seconds; 0 switches the search off.
    `search_time` limits the default run's searches for frames. The logger ``agsms_cosim`` shows
    the progress of all searches at the level INFO.
    """
    diagnosis_limit = TimeLimit(diagnosis_time, "diagnosis_time")
    search_limit = TimeLimit(search_time, "search_time")
    config = _configuration(code, config, design)
    design = design or Build(code, config, soft=True, trace=True, codes=tuple(codes))
    listed = [(c, config.replace(group_cap=min(config.group_cap, c.n))) for c in codes]
    wave_file = WaveFile(Path(waves), Writer(force=force)) if waves else None
    with Simulation(
        code,
        config,
        design,
        simulator,
        codes=() if isinstance(design, Build) else listed,
        hang_cycles=hang_cycles,
    ) as simulation:
        run = ScoringRun(simulation, traffic or (USER_TRAFFIC if frames is None else Traffic()))
        run.on_failure = announce
        default = DefaultRun(run, run.traffic.seed, search_limit)
        chosen = default.frames() if frames is None else _frames(code, frames, config, quantized)
        numbered = (Numbered(*item) for item in enumerate(chosen))
        investigation = Investigation(run, wave_file)
        for verdict in investigation.verdicts(numbered):
            if found := verdict.difference:
                is_first = found is run.report.difference
                found = investigation.explain(diagnosis_limit)
                verdict = replace(verdict, difference=found) if is_first else verdict
            if on_frame:
                on_frame(verdict)
            if found:
                raise Mismatch(found)
        default.conclude()
    if not run.report.frames:
        raise InputError("there are no frames to check.")
    return run.report


def _configuration(code: Code, config: Config | None, design: Design | Build | None) -> Config:
    if config or not isinstance(design, Build):
        return config or default_config(code)
    return design.config.replace(group_cap=min(design.config.group_cap, code.n))


def _frames(code: Code, frames: Any, config: Config, quantized: bool) -> Iterable[Frame]:
    listed = isinstance(frames, list | tuple) and all(isinstance(f, Frame) for f in frames)
    if listed or isinstance(frames, Iterator):
        return frames
    return (Frame(row, config) for row in channel_values(code, frames, config, quantized=quantized))
