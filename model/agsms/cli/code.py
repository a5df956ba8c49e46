"""``agsms code``: look at, list, make and convert parity-check matrices."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from .code_flags import FormatChoice, reading_options
from .console import print_json, print_table
from .options import AnyCase, HeadedCommand, force_option, json_option, output_option, warn

_LIST_WIDTH = 98
_DEFAULTS = ("threshold", "group_cap", "max_iter", "frac_bits")
_OUTPUT = output_option("FILE", "The file to write.", required=True)


@click.group()
def code() -> None:
    """Inspect, list, make and convert codes.

    CODE is a built-in name or a parity-check file: alist, AFF3CT .qc, dense text, Matrix Market,
    MATLAB, Octave, NumPy, .pchk, PEG or SD-FEC YAML; a base matrix or 5G's table with --z; or
    lists of indices or a DVB address table with --matrix-format. A table may also be a sheet of an
    Excel workbook, or an array in C, MATLAB, Python, JSON, SystemVerilog or VHDL.
    """


@code.command()
@click.argument("code", default="wifi-1944-r12")
@reading_options
@json_option
def info(code: Any, as_json: bool) -> None:
    """Show a code's size, rank, degrees, girth and circulant size."""
    from ..codes.pattern import columns_text
    from ..config.defaults import default_config

    config = default_config(code)
    facts: dict[str, Any] = _summary(code) | {
        "rank": code.rank,
        "girth": code.girth,
        "column_degrees": _histogram(code.column_degree),
        "row_degrees": _histogram(code.row_degree),
        "information": columns_text(code.encoder.information_columns),
        "punctured": columns_text(code.punctured),
        "shortened": columns_text(code.shortened),
        "transmitted": code.transmitted.size,
        "defaults": {key: getattr(config, key) for key in _DEFAULTS},
    }
    if as_json:
        print_json(facts)
        return
    sums = "" if code.circulants.weight_one else " (some blocks are sums of circulants)"
    lines = {
        "code": code.name,
        "columns (N)": code.n,
        "rows (M)": code.m,
        "rank": code.rank,
        "information (K)": f"{code.k}, in columns {_abridged(columns_text(code.message_columns))}",
        "rate": f"{code.rate:.4f} ({code.k}/{code.transmitted.size})",
        **{
            key: _abridged(facts[key]) for key in ("punctured", "shortened") if facts[key] != "none"
        },
        "edges": code.edges,
        "column degrees": ", ".join(f"{d} (x{c})" for d, c in facts["column_degrees"].items()),
        "row degrees": ", ".join(f"{d} (x{c})" for d, c in facts["row_degrees"].items()),
        "girth": code.girth or "none: the graph has no cycle",
        "circulant size (Z)": f"{code.z}{sums}"
        if code.z > 1
        else "1 (no circulants in this order)",
        "defaults": ", ".join(f"{key} {value}" for key, value in facts["defaults"].items()),
        "fingerprint": code.fingerprint,
    }
    for label, value in lines.items():
        click.echo(f"{label:<20}{value}")


@code.command("list")
@click.argument("family", required=False)
@json_option
def list_codes(family: str | None, as_json: bool) -> None:
    """List the built-in codes by family, or the sizes of those of FAMILY (or 'all').

    With --json there is a line for each code.
    """
    from ..codes.standards import FAMILIES, listings

    if family is not None:
        family = AnyCase([*FAMILIES, "all"]).convert(family, None, None)
    codes = [c for c in listings().values() if family in (None, "all", c.family)]
    if as_json:
        for listing in codes:
            print_json(_summary(listing) | {"family": listing.family})
    elif family:
        rows = ([c.name, c.n, c.transmitted, c.k, f"{c.rate:.3f}", c.z, c.edges] for c in codes)
        print_table(["code", "N", "sent", "K", "rate", "Z", "edges"], rows)
    else:
        for key, entry in FAMILIES.items():
            click.echo(f"{key}: {entry.standard}")
            for line in _name_lines([c.name for c in codes if c.family == key]):
                click.echo(f"  {line}")
            if entry.remark:
                click.echo(f"  {entry.remark}")
        click.echo("\nFor sizes and rates: agsms code list FAMILY")


def _name_lines(names: list[str]) -> list[str]:
    width = max(map(len, names)) + 2
    across = _LIST_WIDTH // width
    cells = [name.ljust(width) for name in names]
    return ["".join(cells[i : i + across]).rstrip() for i in range(0, len(cells), across)]


@code.command()
@click.option(
    "--n", type=int, required=True, help="Number of columns, which is the codeword length."
)
@click.option("--dv", type=int, default=3, show_default=True, help="Number of ones per column.")
@click.option("--dc", type=int, default=6, show_default=True, help="Number of ones per row.")
@click.option(
    "--seed", type=int, default=0, show_default=True, help="Seed of the random construction."
)
@_OUTPUT
@force_option
@json_option
def make(n: int, dv: int, dc: int, seed: int, output: Path, force: bool, as_json: bool) -> None:
    """Make a seeded regular code with no 4-cycles, as an alist file.

    It is agsms's own random code, and not one of MacKay's.
    """
    from ..codes.regular import make_regular_code

    made = make_regular_code(n, dv=dv, dc=dc, seed=seed)
    _write(made, made, output, "alist", force, as_json)


@code.command(cls=HeadedCommand, headings={"--to": "Output", "--generator": "Output"})
@click.argument("code")
@reading_options
@_OUTPUT
@click.option(
    "--to",
    type=FormatChoice(written=True),
    help="The format to write.  [default: by FILE's extension]",
)
@click.option("--generator", is_flag=True, help="Write the K x N generator matrix G in place of H.")
@force_option
@json_option
def convert(
    code: Any, output: Path, to: str | None, generator: bool, force: bool, as_json: bool
) -> None:
    """Write a code's parity-check matrix, or its generator, in another format."""
    from ..codes.encoder import generator_matrix
    from ..codes.formats.registry import FORMATS

    by_suffix = {suffix: name for name, form in FORMATS.items() for suffix in form.suffixes}
    if (to := to or by_suffix.get(output.suffix.lower())) is None:
        raise click.UsageError(
            f"{output} does not end in {', '.join(by_suffix)}: name a format with --to."
        )
    if generator:
        matrix = generator_matrix(code.encoder, code.message_columns, f"G of {code.name}")
        _write(code, matrix, output, to, force, as_json)
        return
    _write(code, code, output, to, force, as_json)
    for remark in _what_is_not_written(code, to):
        warn(remark)


def _what_is_not_written(code: Any, to: str) -> Iterator[str]:
    from ..codes.formats.registry import FORMATS
    from ..codes.pattern import columns_text

    unsent = {"--puncture": () if to == "qc" else code.punctured, "--shorten": code.shortened}
    if flags := [f"{flag} {columns_text(columns)}" for flag, columns in unsent.items() if columns]:
        yield f"the {to} file does not say which columns are unsent: give {' '.join(flags)}."
    if not FORMATS[to].proves and to != "dense":
        size = {"base": f" --z {code.z}", "dvb-table": f" --length {code.n}"}.get(to, "")
        yield f"read it back with --matrix-format {to}{size}."
    if code.m > code.n:
        yield "it has more rows than columns: read it back with --no-transpose."
    if to == "qc" and not code.circulants.weight_one:
        yield "blocks that are sums of circulants are written as a+b, which AFF3CT does not read."


def _write(code: Any, matrix: Any, output: Path, to: str, force: bool, as_json: bool) -> None:
    from ..codes.formats.registry import FORMATS
    from ..files.output import Writer

    write = FORMATS[to].write
    assert write is not None
    Writer(force=force, warn=warn, mark=None).write(output, write(matrix))
    if as_json:
        print_json(_summary(code) | {"file": str(output)})
    else:
        rows = "M" if matrix is code else "K"
        click.echo(f"Wrote {matrix.name} (N={matrix.n}, {rows}={matrix.m}) to {output}.")


def _summary(code: Any) -> dict[str, Any]:
    keys = ("name", "n", "m", "k", "rate", "edges", "z", "fingerprint")
    return {key: getattr(code, key) for key in keys}


def _histogram(degrees: Any) -> dict[int, int]:
    import numpy as np

    values, counts = np.unique_counts(degrees)
    return dict(sorted(zip(values.tolist(), counts.tolist(), strict=True)))


def _abridged(columns: str) -> str:
    return columns if len(columns) <= 60 else f"{columns[:57].rpartition(',')[0]},..."
