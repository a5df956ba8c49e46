"""The output of commands: results on standard output, everything else on standard error."""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from ..errors import SlowDecodingWarning

_LOG_SECONDS = 10


def print_json(record: Mapping[str, Any]) -> None:
    """Print one line of ``--json`` output."""
    click.echo(json.dumps(record, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns: the first to the left, the others to the right. Nothing is cut."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        padded = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
        click.echo("  ".join(padded).rstrip())


def note(message: str) -> None:
    """Tell the user something that is not a result."""
    click.echo(message, err=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each `SlowDecodingWarning` once, as one line without a place in the source."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, SlowDecodingWarning):
                usual(message, category, *place, **more)
            elif str(message) not in shown:
                shown.add(str(message))
                note(f"Warning: {message}")

        warnings.simplefilter("always", SlowDecodingWarning)
        warnings.showwarning = show
        yield


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount done so far.

    A terminal shows a bar. A log file gets one line every few seconds.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(description), total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    last = time.monotonic()

    def log(done: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_SECONDS:
            last = time.monotonic()
            note(f"{description}: {done}" + (f" of {total}" if total else ""))

    yield log
