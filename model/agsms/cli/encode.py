"""``agsms encode``: information bits in, codewords out."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from ..errors import InputError, plural
from .code_flags import code_options
from .console import note
from .options import AnyCase, HeadedCommand, force_option, json_option, output_option, warn

_BITS_AT_ONCE = 1 << 24


@click.command(cls=HeadedCommand)
@code_options
@click.option(
    "--bits",
    type=click.Path(path_type=Path, allow_dash=True),
    required=True,
    metavar="FILE",
    help="K information bits per frame: as text, source code, .npy or .mat; - is standard input.",
)
@click.option(
    "--bits-format",
    type=AnyCase(["text", "hex", "bytes"]),
    help="How FILE holds the bits: as zeros and ones, as hexadecimal digits with the first bit at "
    "the top, or as raw binary with one byte per bit.  [default: text, or an array]",
)
@click.option(
    "--bits-variable", metavar="NAME", help="Name of the bits' array, if FILE has several."
)
@click.option(
    "--information",
    type=AnyCase(["first", "last"]),
    default="first",
    show_default=True,
    help="The end of the codeword that holds the information bits.",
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
    bits_format: str | None,
    bits_variable: str | None,
    information: str,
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

    encoder = _encoder(code, information)
    frames = read_information(
        bits, encoder, code.shortened, format=bits_format, variable=bits_variable, warn=warn
    )
    lines = _codewords(code, encoder, frames, transmitted)
    if as_json:
        lines = (json.dumps({"frame": i, "bits": line}) for i, line in enumerate(lines))
    if output is None or str(output) == "-":
        for line in lines:
            click.echo(line)
        return
    with Writer(force=force, warn=warn, mark=None).open(output) as stream:
        for line in lines:
            stream.write(f"{line}\n".encode())
    count = len(frames)
    note(f"Wrote {count} {plural(count, 'codeword')} of {code.name} to {output}.")


def _encoder(code: Any, information: str) -> Any:
    from ..codes.pattern import columns_text

    encoder = code.encoder_with(information=information)
    columns = encoder.information_columns
    if parity := sorted(set(code.shortened) - set(columns.tolist())):
        raise InputError(
            f"with --information last, column {parity[0]} holds parity, so it cannot be shortened."
        )
    if information == "last" and columns.size and columns[0] != code.n - encoder.k:
        warn(
            f"the first columns of H are dependent, so the information bits are in columns "
            f"{columns_text(columns)[:200]}."
        )
    return encoder


def _codewords(code: Any, encoder: Any, information: Any, transmitted: bool) -> Iterator[str]:
    step = max(_BITS_AT_ONCE // code.n, 1)
    for start in range(0, len(information), step):
        codewords = encoder.encode(information[start : start + step])
        for codeword in codewords[:, code.transmitted] if transmitted else codewords:
            yield (codeword + ord("0")).tobytes().decode()
