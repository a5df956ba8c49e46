"""``agsms encode``: information bits in, codewords out."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from ..errors import plural
from .code_flags import code_options
from .console import note
from .options import HeadedCommand, force_option, json_option, output_option, warn

_BITS_AT_ONCE = 1 << 24


@click.command(cls=HeadedCommand)
@code_options
@click.option(
    "--bits",
    type=click.Path(path_type=Path, allow_dash=True),
    required=True,
    metavar="FILE",
    help="K information bits per frame: zeros and ones as text, .npy or .mat; - is standard input.",
)
@click.option(
    "--bits-variable", metavar="NAME", help="Name of the bits' array in a .mat or .npz file."
)
@click.option(
    "--transmitted",
    is_flag=True,
    help="Leave out the punctured and shortened columns.  [default: all N columns]",
)
@output_option("FILE", "The file to write.  [default: standard output]")
@force_option
@json_option
def encode(
    code: Any,
    bits: Path,
    bits_variable: str | None,
    transmitted: bool,
    output: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Encode information bits into codewords.

    Each codeword is one line of zeros and ones, column 0 first. With --json the line is an object
    with frame and bits.
    """
    from ..codes.information import read_information
    from ..files.output import Writer

    information = read_information(
        bits, code.encoder, code.shortened, variable=bits_variable, warn=warn
    )
    lines = _codewords(code, information, transmitted)
    if as_json:
        lines = (json.dumps({"frame": i, "bits": line}) for i, line in enumerate(lines))
    if output is None or str(output) == "-":
        for line in lines:
            click.echo(line)
        return
    with Writer(force=force, warn=warn, mark=None).open(output) as stream:
        for line in lines:
            stream.write(f"{line}\n".encode())
    count = len(information)
    note(f"Wrote {count} {plural(count, 'codeword')} of {code.name} to {output}.")


def _codewords(code: Any, information: Any, transmitted: bool) -> Iterator[str]:
    step = max(_BITS_AT_ONCE // code.n, 1)
    for start in range(0, len(information), step):
        codewords = code.encoder.encode(information[start : start + step])
        for codeword in codewords[:, code.transmitted] if transmitted else codewords:
            yield (codeword + ord("0")).tobytes().decode()
