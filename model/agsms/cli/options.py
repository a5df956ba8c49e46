"""The flags that many commands share: CODE, DECODER and ``--json``."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..config import GROUPINGS, STOPS

Command = Callable[..., Any]

#: Each parameter of `Config`: its type on the command line, and its help.
DECODER_FLAGS: dict[str, tuple[click.ParamType, str]] = {
    "grouping": (click.Choice(GROUPINGS), "Adaptive Method II or I, or none.  [default: II]"),
    "threshold": (click.INT, "The paper's delta (II) or eta (I), 1..255.  [default: by code]"),
    "group_cap": (click.INT, "Most nodes in a group, 1..N.  [default: by code]"),
    "static_iterations": (click.INT, "First iterations that group statically.  [default: 0]"),
    "max_iter": (click.INT, "Iteration limit.  [default: by code]"),
    "stop": (click.Choice(STOPS), "When to test the syndrome.  [default: iteration]"),
    "llr_bits": (click.INT, "Channel word width, 2..16.  [default: 6]"),
    "frac_bits": (click.INT, "Fractional bits of every word; may be negative.  [default: 1]"),
    "msg_bits": (click.INT, "Message word width, 2..16.  [default: as --llr-bits]"),
    "scale": (click.FLOAT, "Min-sum scale, a multiple of 1/16 up to 1.  [default: 1]"),
    "offset": (click.INT, "Min-sum offset in LSBs.  [default: 0]"),
}

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object a line, and nothing else."
)


def with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    """Apply click options so that help lists them in the order given."""
    for option in reversed(options):
        command = option(command)
    return command


def code_options(command: Command) -> Command:
    """Add ``--code`` and its reading flags; the command receives a `Code` as ``code``."""

    @functools.wraps(command)
    def with_code(*, code: str, **rest: Any) -> Any:
        from ..codes.load import load_code

        return command(code=load_code(code), **rest)

    return with_options(
        with_code,
        click.option(
            "--code",
            default="wifi-1944-r12",
            show_default=True,
            metavar="CODE",
            help="A built-in name (see 'agsms code list') or a parity-check file.",
        ),
    )


def decoder_options(command: Command) -> Command:
    """Add CODE and DECODER flags; the command receives ``code`` and a `Config` as ``config``."""

    @functools.wraps(command)
    def with_config(*, code: Any, config: Path | None, **rest: Any) -> Any:
        from ..config_file import read_config
        from ..defaults import default_config

        given = {name: value for name in DECODER_FLAGS if (value := rest.pop(name)) is not None}
        given["arithmetic"] = rest.get("arithmetic", "fixed")
        settings = read_config(config, code, **given) if config else default_config(code, **given)
        return command(code=code, config=settings, **rest)

    flags = [
        click.option(f"--{name.replace('_', '-')}", type=kind, help=text)
        for name, (kind, text) in DECODER_FLAGS.items()
    ]
    file = click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="Decoder parameters from a file; flags win over it.",
    )
    return code_options(with_options(with_config, file, *flags))


def build_options(command: Command) -> Command:
    """Add the flags that shape the hardware; the command receives ``lanes`` and ``per_beat``."""
    return with_options(
        command,
        click.option(
            "--lanes",
            type=click.IntRange(min=1),
            help="Nodes that the RTL updates at once, a divisor of Z.  [default: Z]",
        ),
        click.option(
            "--per-beat",
            type=click.IntRange(min=1),
            help="LLRs and decisions in one stream beat.  [default: one a lane]",
        ),
    )
