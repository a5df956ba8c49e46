"""What the commands that simulate share: lists of values, workers, progress and tables."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError, choose, flag
from .console import note, print_table, progress
from .decoder_flags import RuleFile, SlashText
from .options import Command, with_options

if TYPE_CHECKING:
    from ..studies.counts import Tally
    from ..studies.decoders import StudyDecoder
    from ..studies.runner import Limits
    from ..studies.tables import Table

_LONGEST_RANGE = 1000


def _number(text: str) -> Decimal:
    try:
        if (number := Decimal(text)).is_finite() and abs(number) < 10**20:
            return number
    except (InvalidOperation, ArithmeticError):
        pass
    raise InputError(f"{text!r} is not a usable number.")


def _whole(number: Decimal) -> int:
    if number != int(number):
        raise InputError(f"{number} is not a whole number.")
    return int(number)


def _numbers(text: str) -> list[Decimal]:
    """One number, or ``FIRST:LAST`` or ``FIRST:LAST:STEP``, which include both ends."""
    parts = [_number(part) for part in text.split(":")]
    if len(parts) == 1:
        return parts
    first, last, step, *rest = [*parts, Decimal(1)]
    if len(rest) > 1 or step <= 0 or last < first:
        raise InputError(f"{text!r} is not FIRST:LAST:STEP, with LAST ≥ FIRST and STEP above 0.")
    if last - first >= step * _LONGEST_RANGE:
        raise InputError(f"{text!r} has more than {_LONGEST_RANGE} values.")
    if len(parts) == 3 and 0 < last - first < step:
        raise InputError(f"{text!r} steps past its end at once; the order is FIRST:LAST:STEP.")
    return [first + index * step for index in range(int((last - first) / step) + 1)]


class Count(click.ParamType):
    """A whole number, which may be written as ``1e6``."""

    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return _whole(_number(str(value)))
        except InputError as error:
            self.fail(str(error), param, ctx)


class ListOf(click.ParamType):
    """Values of another type with commas between them. Numbers may be ranges, as ``1:3:0.25``."""

    def __init__(self, kind: click.ParamType, keywords: tuple[str, ...] = ()) -> None:
        self.kind, self.keywords = kind, keywords
        choices = "|".join(kind.choices) if isinstance(kind, click.Choice) else None
        self.name = choices or {click.INT: "N", click.FLOAT: "X"}.get(kind, kind.name)

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"{self.name},..."

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> list[Any]:
        items = [item.strip() for item in str(value).split(",")]
        try:
            if isinstance(self.kind, click.Choice):
                return [choose("it", item, tuple(self.kind.choices)) for item in items]
            return [value for item in items for value in self._values(item)]
        except InputError as error:
            self.fail(str(error), param, ctx)

    def _values(self, item: str) -> list[Any]:
        if item.lower() in self.keywords or isinstance(self.kind, SlashText):
            return [item.lower()]
        return list(map(_whole if self.kind is click.INT else float, _numbers(item)))


def list_option(
    name: str, kind: click.ParamType, text: str, keywords: tuple[str, ...] = ()
) -> Callable[[Command], Command]:
    """A flag that takes a list, and may be repeated; the command receives one flat list.

    `keywords` are allowed among its numbers.
    """
    if isinstance(kind, RuleFile):  # a path may hold a comma
        return click.option(flag(name), type=kind, multiple=True, help=text)
    return click.option(
        flag(name),
        type=ListOf(kind, keywords),
        multiple=True,
        callback=lambda _, __, lists: [value for values in lists for value in values],
        help=text,
    )


@contextmanager
def _watch(
    decoder: "StudyDecoder", ebn0: float, limits: "Limits"
) -> Iterator[Callable[["Tally"], None]]:
    with progress(f"{decoder.name} at {ebn0:g} dB, percent done", 100) as update:
        yield lambda tally: update(min(int(100 * limits.done(tally)), 100))


def execution_options(command: Command) -> Command:
    """Add ``--jobs`` and ``--scheduler``; the command receives an `Execution` as ``execution``."""

    @functools.wraps(command)
    def with_execution(*, jobs: int | None, scheduler: str | None, **rest: Any) -> Any:
        from ..studies.runner import Execution

        execution = Execution(
            jobs=jobs, scheduler=scheduler, watcher=_watch, progress=progress, tell=note
        )
        return command(execution=execution, **rest)

    return with_options(
        with_execution,
        click.option(
            "--jobs",
            "-j",
            type=click.IntRange(min=1),
            help="Number of threads.  [default: one per core]",
        ),
        click.option(
            "--scheduler",
            metavar="ADDRESS",
            help="Simulate on the Dask cluster at this address, not on local threads.",
        ),
    )


effort_option = click.option(
    "--effort",
    type=float,
    default=1.0,
    show_default=True,
    help="A factor on the frames, and so on the time, that each estimate takes.",
)


def show_table(table: "Table") -> None:
    """Print a table under its title."""
    click.echo(table.title)
    print_table(table.header, table.rows)
    click.echo()
