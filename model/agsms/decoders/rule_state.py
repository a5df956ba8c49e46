"""A digest of all the data that a user's rule can reach, to tell whether its steps change any.

State may be kept in the rule object, its class, a closure, a default argument or a global. A few
trial calls need not show its effect: a counter may matter only from the tenth iteration on.
"""

import hashlib
import sys
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..config.config import Config
from .arithmetic import Rule

_PLAIN = (type(None), bool, int, float, complex, str, bytes, bytearray, np.generic, np.dtype)


def state_digest(root: object) -> str:
    """A digest that changes when any value that `root` can reach does."""
    digest = hashlib.sha256()
    # It also keeps each object alive, so that no other can get its id.
    seen: dict[int, object] = {}
    waiting = [root]
    while waiting:
        value = waiting.pop()
        if isinstance(value, _PLAIN):
            digest.update(f"{value!r},".encode())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            digest.update(value.tobytes())
        elif id(value) not in seen and not isinstance(value, Config):
            seen[id(value)] = value
            parts = list(_parts(value))
            digest.update(f"{type(value).__name__}[{len(parts)}]".encode())
            waiting += parts
    return digest.hexdigest()


def _parts(value: Any) -> Iterable[object]:
    """The objects that `value` refers to. The insides of libraries are left out."""
    if isinstance(value, dict):
        return [*value.keys(), *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        return value
    if isinstance(value, types.ModuleType):
        return [] if _is_library(value.__name__) else _members(value)
    if isinstance(value, type):
        if _is_library(value.__module__) and not issubclass(value, Rule):
            return []
        return [*value.__bases__, *_members(value)]
    if isinstance(value, types.FunctionType):
        return [] if _is_library(value.__globals__.get("__name__")) else _function_parts(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, types.GeneratorType):
        return [value.gi_frame.f_lasti, dict(value.gi_frame.f_locals)] if value.gi_frame else []
    # What pickling would save holds the state of most other objects, such as random generators.
    with suppress(Exception):
        saved = value.__reduce_ex__(2)
        if isinstance(saved, tuple):
            return [type(value), *saved[:3], *(list(items or ()) for items in saved[3:5])]
    return [type(value), getattr(value, "__dict__", None), getattr(value, "__self__", None)]


def _members(owner: object) -> list[object]:
    members = vars(owner).items()
    return [value for name, value in members if not name.endswith("__") or callable(value)]


def _function_parts(function: types.FunctionType) -> Iterator[object]:
    yield from (function.__defaults__, function.__kwdefaults__, vars(function))
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the cell is still empty
            yield cell.cell_contents
    yield from (function.__globals__.get(name) for name in _names(function.__code__))


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top == "agsms" or top in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    return "site-packages" in file or "dist-packages" in file
