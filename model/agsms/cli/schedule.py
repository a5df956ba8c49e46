"""``agsms schedule``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.config import Arithmetic, Config
from ..errors import InputError
from .decoder_flags import arithmetic_option, decoder_options
from .llr_flags import llr_options
from .options import HeadedCommand, force_option, output_option, warn

if TYPE_CHECKING:
    from ..codes.code import Code
    from ..llr.file import LlrFile


@click.command(cls=HeadedCommand)
@decoder_options
@arithmetic_option
@llr_options
@click.option(
    "--ebn0", type=float, help="Eb/N0 of the noisy frame, in dB.  [default: by the code's rate]"
)
@click.option(
    "--seed", type=int, default=0, show_default=True, help="Seed of the codeword and the noise."
)
@click.option(
    "--frame",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    help="Number of the frame to plot, from 0, among the noisy frames or those of --llr.",
)
@output_option("FILE", "The image to write, as .png or .svg.", default="schedule.png")
@force_option
def schedule(
    *,
    code: "Code",
    config: Config,
    arithmetic: Arithmetic,
    llr: "LlrFile | None",
    ebn0: float | None,
    seed: int,
    frame: int,
    output: Path,
    force: bool,
) -> None:
    """Plot which nodes each group of one frame updates.

    A second plot shows the number of unsatisfied checks after each group.
    """
    from ..channel.frames import make_frames
    from ..decoders.api import trace
    from ..files.output import Writer
    from ..studies.decoders import StudyDecoder
    from ..studies.plots import image, schedule_figure
    from ..vectors.stimulus import default_ebn0

    if (kind := output.suffix.lower()[1:]) not in ("png", "svg"):
        raise InputError(f"{output}: the plot must be a .png or an .svg file.")
    writer = Writer(force, warn)
    writer.check(output)
    quantized = llr is not None and arithmetic == "fixed"
    values: Any
    if llr is None:
        ebn0 = default_ebn0(code) if ebn0 is None else ebn0
        values = make_frames(code, ebn0=ebn0, count=1, seed=seed, start=frame).llr[0]
    elif frame < len(frames := (llr.words if quantized else llr.read)(code, config)):
        values = frames[frame]
    else:
        raise InputError(f"{llr.name}: has frames 0 to {len(frames) - 1}, not {frame}.")
    traced = trace(code, values, config, quantized=quantized, arithmetic=arithmetic)
    source = llr.name if llr else f"{ebn0:g} dB, seed {seed}"
    title = f"{code.name}, {StudyDecoder(config, arithmetic).name}: {source}, frame {frame}"
    writer.write(output, image(schedule_figure(code, traced, title), kind, dpi=150))
    result = traced.result
    outcome = "converged" if result.converged else "not converged"
    click.echo(
        f"Wrote {output}: {result.groups} groups in {result.iterations} iterations, {outcome}."
    )
