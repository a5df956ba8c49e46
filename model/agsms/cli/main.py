"""The root command. Each package adds its sub-commands through ``agsms.commands`` entry points."""

import sys
from importlib.metadata import entry_points
from typing import Any

import click

from ..errors import naming_flags, suggestion
from .console import plain_warnings
from .failures import explanation, require_address_space

_ENTRY_POINTS = "agsms.commands"
_INTERRUPTED = 130


class _UserError(click.ClickException):
    exit_code = 2


class _Root(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(entry_points(group=_ENTRY_POINTS).names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for entry in entry_points(group=_ENTRY_POINTS, name=cmd_name):
            return entry.load()
        ctx.fail(f"No such command {cmd_name!r}.{suggestion(cmd_name, self.list_commands(ctx))}")

    def invoke(self, ctx: click.Context) -> Any:
        try:
            require_address_space()
            with naming_flags(), plain_warnings():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            # click's own status for this is 1, which here means a mismatch.
            click.echo("Interrupted.", err=True)
            sys.exit(_INTERRUPTED)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            if (message := explanation(error)) is None:
                raise
            raise _UserError(message) from error


@click.group(
    cls=_Root,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done or match, 1 mismatch, 2 bad input or a missing tool.",
)
@click.version_option(package_name="agsms")
def main() -> None:
    """Adaptive group shuffled min-sum LDPC decoding: golden model, test vectors and RTL."""
