"""Helpers for declaring flags, and the small flags that many commands share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from ..config.config import PARAMETERS
from ..errors import flag
from .console import note

# Help that lists a long command's options under headings. One table serves the flags of all three
# packages. cloup's option groups would still need that table, and replace only `format_options`.

_OTHERS = "Other options"
#: The flags under each heading, in the order of the headings. A flag that ends in - is a prefix.
_HEADINGS = {
    "Code": "--code --codes --matrix-format --z --length --first-index --transpose --variable "
    "--empty-block --shift-radix --scale-from --base-graph --puncture --shorten --mackay-",
    "Decoder": " ".join(["--config", "--arithmetic", "--backend", *map(flag, PARAMETERS)]),
    "Frames": "--vectors --suite --study --decoder --ebn0 --frames --frame --seed --llr "
    "--quantized --bits --bits- --information --only",
    "Channel": "--channel --channel-file --interleaver --reads --llr-levels --rv --rv-bits",
    "Traffic": "--back-to-back --stall --misuse",
    "Reading the LLR file": "--llr-format --llr-variable --llr-length --llr-frames --llr-column "
    "--llr-when --llr-clock --input-",
    "Measuring": "--target-fer --loss --loss-budget --baseline --errors-in --min-errors "
    "--sum-product-fer --max-frames --floor --effort --cures --complexity --histogram-frames "
    "--latency --jobs --scheduler",
    "Design": "--search --lanes --per-beat --frames-in-flight --name --soft --trace --clock-mhz",
    "Your design": "--dut --file-list --top --map --driver --draft-map --include --define "
    "--parameter --trace-log",
    "Simulation": "--sim --hang-cycles --diagnosis-time --no-diagnosis --search-time",
    "Capture": "--stream --first-frame --partial --ignore-padding",
    "Logic analyser": "--clock --column --when --status-column --status-when",
    "Synthesis": "--route --device --blocks --xilinx --native",
    "Board": "--port --timeout",
    "Word layout": "--bus-width --word-bits --lane-order --number-format --llr-sign",
    "Output": "--output --format --no-rtl --counts --keep-failures --details --transmitted "
    "--waves --no-waves --coverage --junit --force --json",
}


def heading_of(name: str) -> str:
    """The heading of the flag `name`."""
    for heading, flags in _HEADINGS.items():
        if any(name == f or (f[-1] == "-" and name.startswith(f)) for f in flags.split()):
            return heading
    return _OTHERS


class HeadedCommand(click.Command):
    """A command whose help groups its options by subject.

    `headings` gives the heading of a flag that means something else here than in other commands.
    """

    def __init__(self, *args: Any, headings: Mapping[str, str] | None = None, **rest: Any) -> None:
        super().__init__(*args, **rest)
        self.headings = headings or {}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in (*_HEADINGS, _OTHERS)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                name = max(parameter.opts, key=len)
                sections[self.headings.get(name) or heading_of(name)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


Command = Callable[..., Any]


force_option = click.option(
    "--force",
    is_flag=True,
    help="Replace output files that agsms did not write, or that were edited.",
)

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the results as JSON, one object per line."
)


def output_option(metavar: str, text: str, **settings: Any) -> Callable[[Command], Command]:
    """``-o``, with `text` as its help."""
    settings.setdefault("type", click.Path(path_type=Path))
    return click.option("-o", "--output", metavar=metavar, help=text, show_default=True, **settings)


class AnyCase(click.Choice[str]):
    """A choice that takes any letter case, and shows its values as they are spelled."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        spelled = [choice for choice in self.choices if choice.casefold() == str(value).casefold()]
        return super().convert(spelled[0] if spelled else value, param, ctx)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    note(f"Warning: {message}")


def with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    """Apply click options so that help lists them in the order given."""
    for option in reversed(options):
        command = option(command)
    return command


errors_in_option = click.option(
    "--errors-in",
    type=AnyCase(["codeword", "information"]),
    default="codeword",
    show_default=True,
    help="The bits in which a wrong decision makes a frame error.",
)
