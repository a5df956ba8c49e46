"""DECODER: a flag for each parameter of `Config`, and ``--config``."""

import functools
from pathlib import Path
from typing import Any

import click

from ..config.config import ARITHMETICS, PARAMETERS, Choice, Parameter, SlashList, Whole
from ..config.rule import RuleReference, UserRule
from ..errors import flag
from .code_flags import code_options
from .options import AnyCase, Command, with_options


class RuleFile(click.ParamType):
    """A Python file with a user's rule. Only this flag runs code; stored data never does."""

    name = "FILE.py"

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from ..decoders.user_rule import load_rule

        return value if isinstance(value, UserRule) else load_rule(value)


class SlashText(click.types.StringParamType):
    """A list with ``/`` between its items. `Config` checks it."""

    name = "A/B/..."


def _flag_type(entry: Parameter) -> click.ParamType:
    if isinstance(entry.values, Choice):
        return AnyCase(entry.values.choices)
    if isinstance(entry.values, RuleReference):
        return RuleFile()
    if isinstance(entry.values, SlashList):
        return SlashText()
    return click.INT if isinstance(entry.values, Whole) else click.FLOAT


#: Each parameter of `Config`: its type on the command line, and its help.
DECODER_FLAGS = {
    name: (_flag_type(entry), f"{entry.help}  [default: {entry.default_text}]")
    for name, entry in PARAMETERS.items()
}

arithmetic_option = click.option(
    "--arithmetic",
    type=AnyCase(ARITHMETICS),
    default="fixed",
    show_default=True,
    help="Bit-accurate fixed point, floating-point min-sum, or floating-point sum-product.",
)

rule_option = click.option(
    "--rule",
    type=RuleFile(),
    help="The Python file of the rule that the set was made with, if it has no tables.",
)


def decoder_options(command: Command) -> Command:
    """Add CODE and DECODER flags; the command receives ``code`` and a `Config` as ``config``."""

    @functools.wraps(command)
    def with_config(*, code: Any, config: Path | None, **rest: Any) -> Any:
        from ..config.defaults import default_config
        from ..config.file import read_config

        given = {name: value for name in DECODER_FLAGS if (value := rest.pop(name)) is not None}
        given["arithmetic"] = rest.get("arithmetic", "fixed")
        settings = read_config(config, code, **given) if config else default_config(code, **given)
        return command(code=code, config=settings, **rest)

    flags = [
        click.option(flag(name), type=kind, help=text)
        for name, (kind, text) in DECODER_FLAGS.items()
    ]
    file = click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="Read decoder parameters from a TOML file. A flag overrides the file.",
    )
    return code_options(with_options(with_config, file, *flags))
