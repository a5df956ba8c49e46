"""Errors that are the user's to fix. The command line prints them and exits with status 2."""

import difflib
import importlib
from collections.abc import Iterable
from numbers import Integral
from types import ModuleType

# Checks of single arguments, whose errors state what is allowed.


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


class AgsmsError(Exception):
    """The base class of our errors. Its message can be shown to the user as it is."""


class InputError(AgsmsError, ValueError):
    """A file, argument or setting is wrong. The message names the place and the cause."""


class ToolError(AgsmsError, RuntimeError):
    """An outside program or an optional package is missing, or it failed."""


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
