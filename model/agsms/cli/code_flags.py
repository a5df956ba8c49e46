"""CODE: the flags that name a code and say how to read its file."""

import functools
from typing import Any

import click

from .options import AnyCase, Command, warn, with_options


class FormatChoice(AnyCase):
    """The names of the matrix formats. Their table loads NumPy, so it is read only when needed."""

    def __init__(self, *, written: bool = False) -> None:
        self.written, self.case_sensitive = written, True

    @property
    def choices(self) -> tuple[str, ...]:  # type: ignore[override]
        from ..codes.formats.registry import FORMATS

        return tuple(name for name, form in FORMATS.items() if form.write or not self.written)


_READING = {
    "matrix_format": click.option(
        "--matrix-format",
        type=FormatChoice(),
        metavar="FORMAT",
        help="The format of CODE's file where its content does not show it, such as row-lists, "
        "column-lists, edges, dvb-table or base.",
    ),
    "z": click.option("--z", type=int, help="The circulant size, if CODE is a table of shifts."),
    "length": click.option(
        "--length", type=int, metavar="N", help="The code's length, if CODE is a DVB address table."
    ),
    "first_index": click.option(
        "--first-index",
        type=int,
        metavar="0|1",
        help="Whether the indices in CODE's file start at 0 or 1.  [default: 0 if it has a 0]",
    ),
    "transpose": click.option(
        "--transpose/--no-transpose",
        default=None,
        help="Whether the file holds H transposed.  [default: if it has more rows than columns]",
    ),
    "variable": click.option(
        "--variable",
        metavar="NAME",
        help="Name of the matrix in a MATLAB, Octave, .npz or YAML file, such as H or code.H.",
    ),
    "puncture": click.option(
        "--puncture",
        metavar="COLUMNS",
        help="Columns that are not sent, counted from 0: such as 5,8-15, 0:2z (for 5G) or none.",
    ),
    "shorten": click.option(
        "--shorten",
        metavar="COLUMNS",
        help="Information columns that are always 0 and are not sent.",
    ),
}

#: The parameters that `code_options` adds.
CODE_FLAGS = ("code", *_READING)


def reading_options(command: Command) -> Command:
    """Add the flags that say how to read ``code``, and hand the command a `Code` in its place."""

    @functools.wraps(command)
    def with_code(*, code: str, **rest: Any) -> Any:
        from ..codes.load import load_code

        given = {name: value for name in _READING if (value := rest.pop(name)) is not None}
        return command(code=load_code(code, warn=warn, **given), **rest)

    return with_options(with_code, *_READING.values())


def code_options(command: Command) -> Command:
    """Add ``--code`` and its reading flags; the command receives a `Code` as ``code``."""
    return click.option(
        "--code",
        default="wifi-1944-r12",
        show_default=True,
        metavar="CODE",
        help="A built-in name (see 'agsms code list') or a parity-check file.",
    )(reading_options(command))
