"""Running ``agsms`` as a user does, inside the test's process."""

import json

from click.testing import CliRunner

from agsms.cli.main import main


def agsms(*arguments, status=0, stdin=None):
    """Run a command and require its exit status. An exception that escapes fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def records(*arguments, **options):
    """The JSON objects that a command prints with ``--json``."""
    return list(map(json.loads, agsms(*arguments, "--json", **options).stdout.splitlines()))


def refusal(*arguments):
    """The message of a command that must exit with status 2 and print no result."""
    result = agsms(*arguments, status=2)
    assert not result.stdout
    return result.stderr
