"""Errors that the user can fix, and helpers to word them.

The command line prints such an error without a traceback, and exits with status 2.
"""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from types import ModuleType


class AgsmsError(Exception):
    """The base class of our errors. Its message can be shown to the user as it is."""


class InputError(AgsmsError, ValueError):
    """A file, argument or setting is wrong. The message names the place and the cause."""


class ToolError(AgsmsError, RuntimeError):
    """An outside program or an optional package is missing, or it failed."""


class SlowDecodingWarning(UserWarning):
    """The fast back end cannot run a decoder, so the far slower reference back end does."""


# Naming a setting in a message: as a flag in a command, and as an argument in a Python call.

_in_command = False


@contextmanager
def naming_flags() -> Iterator[None]:
    """Make `argument` name flags, in all threads, while a command runs."""
    global _in_command
    before, _in_command = _in_command, True
    try:
        yield
    finally:
        _in_command = before


def flag(name: str) -> str:
    """The command-line flag that belongs to the Python argument `name`."""
    return f"--{name.replace('_', '-')}"


def argument(name: str, value: object = None, *, as_flag: str = "") -> str:
    """A setting as the user would write it, for use in a message.

    ``argument("per_beat", 4)`` is ``per_beat=4`` in a Python call, and ``--per-beat 4`` in a
    command. The value True stands for a switch. `as_flag` is for a flag that has another name
    than its argument. Call this when the message is made, and never when a module is imported.
    """
    if not _in_command:
        return name if value is None else f"{name}={value!r}"
    spelled = as_flag or flag(name)
    return spelled if value is None or value is True else f"{spelled} {value}"


def by_caller(*, python: str, command: str) -> str:
    """One of two wordings, for advice that `argument` cannot express."""
    return command if _in_command else python


# Checks of single arguments. Their errors state what is allowed.


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise `InputError` unless `value` is one of `choices`."""
    if value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}, not {value!r}."
            + suggestion(str(value), choices)
        )


def choose(name: str, value: object, choices: tuple[str, ...]) -> str:
    """The one of `choices` that `value` spells, in any letter case."""
    spelled = [choice for choice in choices if str(value).casefold() == choice.casefold()]
    require_choice(name, spelled[0] if spelled else value, choices)
    return spelled[0]


def require_integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an `int`, or raise `InputError` with the allowed range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ``" Did you mean 'x'?"`` for the known word nearest to `word`, or ``""``."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def plural(count: int, noun: str) -> str:
    """Return `noun` in the form that follows the number `count`."""
    return noun if count == 1 else f"{noun}s"


def import_extra(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ToolError(
            f"{module} is not installed. It comes with the '{extra}' extra: "
            f"run pip install '.[{extra}]' in the agsms checkout."
        ) from error
