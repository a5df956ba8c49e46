"""A vector set with everything that it takes to run it where there is no Python."""

import functools
import warnings
from collections.abc import Sequence
from pathlib import Path

from agsms import Build, Bus, InputError, Stimulus, VectorSet, write_vectors
from agsms.config.views import require_built
from agsms.files.text import Warn
from agsms.hardware.build import DEFAULT_NAME
from agsms.vectors.write import Progress

from ..export.delivery import rtl_files
from ..limits import check_limits
from .harness import harness_files, require_free_name
from .readme import readme


def export_vectors(
    directory: Path | str,
    stimulus: Stimulus,
    *,
    bus: Bus | None = None,
    lanes: int = 0,
    search: str = "",
    frames_in_flight: int = 0,
    name: str = DEFAULT_NAME,
    formats: Sequence[str] = (),
    soft: bool = False,
    trace: bool = False,
    progress: Progress = lambda done: None,
    warn: Warn = warnings.warn,
    force: bool = False,
) -> VectorSet:
    """`agsms.write_vectors`, with the decoder's Verilog, a bench, a self-test and a README.

    `lanes`, `search`, `frames_in_flight` and `name` are those of `agsms.Build`. If the RTL cannot
    be built for the code or an option, the vectors are still written, with a warning.
    """
    bus = (bus or Bus()).fitted(stimulus.code, stimulus.config, lanes, stimulus.codes)
    build = Build(
        stimulus.code,
        stimulus.config,
        lanes=lanes,
        per_beat=bus.per_beat,
        soft=soft,
        search=search,
        codes=stimulus.codes,
        frames_in_flight=frames_in_flight,
        name=name,
    )
    require_free_name(name)
    return write_vectors(
        directory,
        stimulus,
        bus=bus,
        formats=formats,
        soft=soft,
        trace=trace,
        more_files=functools.partial(_hardware_files, build, warn),
        progress=progress,
        force=force,
    )


def _hardware_files(build: Build, warn: Warn, vectors: VectorSet) -> dict[str, str]:
    try:
        require_built(build.config)
        check_limits(build)
    except InputError as error:
        warn(f"the folder has vectors but no Verilog: {error}")
        return {"README.md": readme(vectors, build.name, str(error))}
    described = {"README.md": readme(vectors, build.name, None)}
    configs = [entry.config for entry in vectors.each_code]
    return harness_files(build, vectors) | rtl_files(build, configs=configs) | described
