"""``agsms decode``: frames from a file through the golden model."""

from collections.abc import Iterator
from typing import Any

import click

from .console import print_json, progress
from .decoder_flags import arithmetic_option, decoder_options
from .llr_flags import llr_options
from .options import AnyCase, HeadedCommand, json_option, warn

_COLUMNS = ("frame", "iterations", "groups", "converged", "saturated")


@click.command(cls=HeadedCommand, headings={"--trace": "Output"})
@decoder_options
@llr_options
@click.option(
    "--backend",
    type=AnyCase(["fast", "reference"]),
    default="fast",
    show_default=True,
    help="fast is compiled at first use; reference is plain NumPy. In fixed point they give "
    "equal results.",
)
@arithmetic_option
@click.option(
    "--trace", is_flag=True, help="Also print every group update. This uses the reference back end."
)
@json_option
def decode(
    code: Any, config: Any, llr: Any, backend: str, arithmetic: str, trace: bool, as_json: bool
) -> None:
    """Decode the frames of an LLR file with the golden model.

    With --json, each frame has bits, posterior, iterations, groups, converged, and saturated (the
    number of its channel LLRs that saturated). --trace adds steps, with one entry per group.
    """
    if llr is None:
        raise click.UsageError("Missing option '--llr'.")
    converged = saturated = 0
    with llr.open(code, config, arithmetic) as frames, progress("Frames", len(frames)) as advance:
        if not as_json:
            click.echo("  ".join([*_COLUMNS, "bits"]))
        for frame, record in enumerate(_records(code, config, frames, backend, arithmetic, trace)):
            if as_json:
                print_json(record)
            else:
                _print_frame(frame, record)
            converged, saturated = converged + record["converged"], saturated + record["saturated"]
            advance(frame + 1)
    if not as_json:
        samples = len(frames) * code.transmitted.size
        share = f" {saturated} of {samples} samples ({saturated / samples:.2%}) were saturated."
        click.echo(
            f"{converged} of {len(frames)} frames converged.{share * (arithmetic == 'fixed')}"
        )


def _records(
    code: Any, config: Any, frames: Any, backend: Any, arithmetic: Any, traced: bool
) -> Iterator[dict[str, Any]]:
    from ..decoders import api
    from ..decoders.stopping import late_stop
    from ..fixed_point import count_saturated

    # Values in LSBs keep their most negative code, which a user's rule may treat in its own way.
    fixed = arithmetic == "fixed"
    how: dict[str, Any] = {"arithmetic": arithmetic, "quantized": fixed}
    for number, batch in enumerate(frames.words() if fixed else frames.real()):
        if not number and (late := late_stop(code, config, batch, backend=backend, **how)):
            warn(late)
        if traced:
            traces = (api.trace(code, frame, config, **how) for frame in batch)
            records = (t.result.to_dict() | {"steps": list(map(_step, t.steps))} for t in traces)
        else:
            results = api.decode(code, batch, config, backend=backend, **how)
            records = (result.to_dict() for result in results)
        for values, record in zip(batch[:, code.transmitted], records, strict=True):
            saturated = count_saturated(values, config.llr_bits) if fixed else 0
            yield record | {"saturated": saturated}


def _step(step: Any) -> dict[str, Any]:
    scalars = ("iteration", "group", "kind", "e_max", "f_max", "a_max", "syndrome_weight")
    arrays = ("members", "posterior", "edges", "c2v", "v2c")
    return {key: getattr(step, key) for key in scalars} | {
        key: getattr(step, key).tolist() for key in arrays
    }


def _print_frame(frame: int, record: dict[str, Any]) -> None:
    from ..codes.pattern import columns_text

    converged = "yes" if record["converged"] else "no"
    cells = (frame, record["iterations"], record["groups"], converged, record["saturated"])
    padded = (str(cell).rjust(len(title)) for cell, title in zip(cells, _COLUMNS, strict=True))
    click.echo("  ".join([*padded, record["bits"]]))
    for step in record.get("steps", ()):
        metrics = "".join(
            f" {metric.upper()}*={value}"
            for metric in "efa"
            if (value := step[f"{metric}_max"]) is not None
        )
        click.echo(
            f"       iteration {step['iteration']} group {step['group']}: {step['kind']},"
            f" syndrome weight {step['syndrome_weight']},{metrics}"
            f" nodes {columns_text(step['members'])}"
        )
