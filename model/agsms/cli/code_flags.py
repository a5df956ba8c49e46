"""CODE: the flags that name a code and say how to read its file."""

import contextlib
import fnmatch
import functools
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import InputError
from .options import AnyCase, Command, warn, with_options

if TYPE_CHECKING:
    from ..codes.code import Code

_FLAG_AND_FILE = ParameterSource.COMMANDLINE, ParameterSource.DEFAULT_MAP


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
        "--length",
        type=int,
        metavar="N",
        help="The code's length, if CODE's table does not show it.",
    ),
    "first_index": click.option(
        "--first-index",
        type=int,
        metavar="0|1",
        help="Whether the indices in CODE's file start at 0 or 1. In a base matrix, 1 means that 0 "
        "is an empty block and shifts count from 1.  [default: 0 if it has a 0]",
    ),
    "transpose": click.option(
        "--transpose/--no-transpose",
        default=None,
        help="Whether the file holds H transposed.  [default: if it has more rows than columns]",
    ),
    "variable": click.option(
        "--variable",
        metavar="NAME",
        help="Name of the matrix, if CODE's file has several arrays or sheets.",
    ),
    "empty_block": click.option(
        "--empty-block",
        metavar="ENTRY",
        help="The entry that marks an empty block in a base matrix, such as 255 or X.",
    ),
    "shift_radix": click.option(
        "--shift-radix",
        type=int,
        metavar="2|10|16",
        help="The radix of a base matrix's shifts.  [default: 10]",
    ),
    "scale_from": click.option(
        "--scale-from",
        type=int,
        metavar="Z0",
        help="Scale each shift s of a base matrix to floor(s Z / Z0), as WiMAX does from 96.  "
        "[default: shifts are taken modulo Z]",
    ),
    "base_graph": click.option(
        "--base-graph",
        type=int,
        metavar="1|2",
        help="The base graph of an nr-K-N code.  [default: as TS 38.212 picks it]",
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
        reading = {name: rest.pop(name) for name in _READING}
        return command(code=_load(code, reading), **rest)

    return with_options(with_code, *_READING.values())


def _load(name: str, reading: dict[str, Any]) -> "Code":
    from ..codes.load import load_code

    given = {key: value for key, value in reading.items() if value is not None}
    if "base_graph" not in given and (graph := _stored_base_graph(name)):
        given["base_graph"] = graph
    return load_code(name, warn=warn, **given)


def _stored_base_graph(name: str) -> int | None:
    """The base graph of an ``nr-K-N`` code in the study or vector set that the command opens.

    It is None unless that differs from the standard's, as it does for some K in older files.
    """
    from ..codes.standards import builtin_code, is_rate_matched

    if not is_rate_matched(name):
        return None
    flags = click.get_current_context().params
    study, llr = (Path(flags.get(key) or os.devnull) for key in ("output", "llr"))
    for path in (study / "study.json", llr / "manifest.json", llr.parent / "manifest.json"):
        with contextlib.suppress(
            OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError
        ):
            stored = json.loads(path.read_bytes())
            codes = [entry["code"] for entry in stored.get("codes", [stored])]
            held = {code["fingerprint"] for code in codes if code["name"] == name}
            for graph in (1, 2) if held and builtin_code(name).fingerprint not in held else ():
                if builtin_code(name, graph).fingerprint in held:
                    warn(
                        f"{path} holds {name} with base graph {graph}, so that one is used. "
                        f"--base-graph {graph} confirms that."
                    )
                    return graph
    return None


def _last_code(ctx: click.Context, _: click.Parameter, given: tuple[str, ...]) -> str:
    if len(set(given)) > 1 and not ctx.resilient_parsing:
        several = any(parameter.name == "codes" for parameter in ctx.command.params)
        advice = f" For all of them, give --codes {','.join(given)}." * several
        warn(f"--code is given {len(given)} times, and only the last counts: {given[-1]}.{advice}")
    return given[-1]


_code_option = click.option(
    "--code",
    default=["wifi-1944-r12"],
    multiple=True,
    callback=_last_code,
    show_default=True,
    metavar="CODE",
    help="A built-in name (see 'agsms code list') or a parity-check file.",
)


def code_options(command: Command) -> Command:
    """Add ``--code`` and its reading flags; the command receives a `Code` as ``code``."""
    return _code_option(reading_options(command))


def codes_option(purpose: str) -> Callable[[Command], Command]:
    """``--codes``, whose help starts with `purpose`."""
    text = f"{purpose} Each is a CODE, or a pattern of built-in names such as 'wifi-*'."
    return click.option("--codes", metavar="A,B,...", help=text)


def code_list_options(purpose: str) -> Callable[[Command], Command]:
    """Add `code_options` and `codes_option`; the command receives a list of `Code` as ``codes``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_codes(*, code: str, codes: str | None, **rest: Any) -> Any:
            reading = {name: rest.pop(name) for name in _READING}
            names = listed_codes(codes) or [code]
            return command(codes=[_load(name, reading) for name in names], **rest)

        return with_options(with_codes, _code_option, codes_option(purpose), *_READING.values())

    return decorate


def listed_codes(codes: str | None) -> list[str]:
    """The `code_names` of the running command's ``--codes``; none if ``--code`` names the code."""
    source = click.get_current_context().get_parameter_source
    # A flag overrides a study file, whichever of the two each gives.
    if codes is None or (source("code"), source("codes")) == _FLAG_AND_FILE:
        return []
    if source("code") == source("codes"):
        raise InputError("give --code or --codes, not both.")
    return code_names(codes)


def code_names(codes: str) -> list[str]:
    """The entries of ``--codes``, with each pattern replaced by the built-in names that match."""
    from ..codes.standards import builtin_names

    names = []
    for entry in map(str.strip, codes.split(",")):
        if not entry:
            raise InputError(f"--codes {codes!r} has an empty entry.")
        if not set(entry) & set("*?[") or Path(entry).exists():
            names.append(entry)
        elif matching := fnmatch.filter(builtin_names(), entry.lower()):
            names += matching
        else:
            raise InputError(f"--codes: no built-in code matches {entry!r}. See 'agsms code list'.")
    return names
