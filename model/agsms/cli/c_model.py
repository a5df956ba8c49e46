"""``agsms c-model``: the decoder as C source, for test benches that have no Python."""

from pathlib import Path
from typing import Any

import click

from .build_flags import codes_options
from .console import print_json
from .options import HeadedCommand, force_option, json_option, output_option, warn


@click.command("c-model", cls=HeadedCommand)
@codes_options("Write one model for several codes, in place of --code.")
@output_option(
    "DIR", "The folder to write.", type=click.Path(file_okay=False, path_type=Path), required=True
)
@force_option
@json_option
def c_model(
    code: Any, config: Any, codes: list[Any], output: Path, force: bool, as_json: bool
) -> None:
    """Write a bit-accurate C model, for SystemVerilog, C or MATLAB.

    DIR gets C99 source that needs no Python, a SystemVerilog package with a scoreboard, an example
    bench and a MEX gateway. 'make -C DIR' builds DIR/decode, which reads one quantized frame per
    line and prints JSON. The settings of the cfg_* ports can still change with each frame.
    """
    from ..c_model.folder import write_c_model

    listed, configs = zip(*(codes or [(code, config)]), strict=True)
    paths = write_c_model(listed, configs, output, force=force, warn=warn)
    if as_json:
        print_json({"files": list(map(str, paths)), "codes": [each.name for each in listed]})
    else:
        click.echo("\n".join(map(str, paths)))
