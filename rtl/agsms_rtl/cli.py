"""The hardware commands: ``agsms rtl``, ``agsms synth`` and ``agsms prove``."""

from pathlib import Path
from typing import Any

import click

from agsms.cli.console import print_json
from agsms.cli.options import build_options, decoder_options, json_option


@click.command()
@decoder_options
@build_options
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, metavar="DIR")
@json_option
def rtl(code: Any, config: Any, lanes: int, per_beat: int, output: Path, as_json: bool) -> None:
    """Write the decoder as Verilog."""
    from agsms import Build

    from .delivery import write_rtl

    paths = write_rtl(Build(code, config, lanes=lanes, per_beat=per_beat), output)
    print_json({"files": list(map(str, paths))})


synth = prove = rtl
