"""The root command. Each package adds its sub-commands through ``agsms.commands`` entry points."""

import errno
import sys
from importlib.metadata import entry_points
from typing import Any

import click

from ..errors import AgsmsError, naming_flags, suggestion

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
            with naming_flags():
                return super().invoke(ctx)
        except AgsmsError as error:
            raise _UserError(str(error)) from error
        except KeyboardInterrupt:
            # click's own status for this is 1, which here means a mismatch.
            click.echo("Interrupted.", err=True)
            sys.exit(_INTERRUPTED)
        except MemoryError as error:
            raise _UserError("out of memory.") from error
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            place = f"{error.filename}: " if error.filename else ""
            raise _UserError(f"{place}{error.strerror or error}") from error


@click.group(
    cls=_Root,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done or match, 1 mismatch, 2 bad input or a missing tool.",
)
@click.version_option(package_name="agsms")
def main() -> None:
    """Adaptive group shuffled min-sum LDPC decoding: golden model, test vectors and RTL."""
