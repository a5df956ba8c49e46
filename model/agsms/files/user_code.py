"""Running a user's Python file that defines one class, such as a rule or a driver."""

import hashlib
import sys
import traceback
import types
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from .text import read_bytes

_Base = TypeVar("_Base")


def load_subclass(path: Path, base: type[_Base], **names: Any) -> tuple[type[_Base], str]:
    """The one final subclass of `base` that a file defines, and the SHA-256 of its text.

    `names` are defined in the file before it runs.
    """
    source = read_bytes(path)
    digest = hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
    module = types.ModuleType(f"agsms_{base.__name__.lower()}_{digest[:16]}")
    vars(module).update(names, __file__=str(path))
    # Dataclasses need the module in sys.modules while it runs. It is removed afterwards, so that
    # Dask sends its classes by value: a worker could not import them.
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise located_error(str(path), error) from error
    finally:
        del sys.modules[module.__name__]
    classes = [value for value in vars(module).values() if isinstance(value, type)]
    defined = {c for c in classes if issubclass(c, base) and c.__module__ == module.__name__}
    final = [each for each in defined if not defined.intersection(each.__subclasses__())]
    if len(final) != 1:
        wanted = f"{base.__module__.partition('.')[0]}.{base.__name__}"
        found = ", ".join(sorted(each.__name__ for each in final)) or "none"
        raise InputError(f"{path}: must define one subclass of {wanted}, but has {found}.")
    return final[0], digest


def located_error(file: str, error: BaseException) -> InputError:
    """An exception from a user's file, with the last line of that file that was running."""
    lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == file]
    cause = str(error)
    if isinstance(error, SyntaxError) and not lines:
        lines, cause = [error.lineno], error.msg
    place = f"{file}, line {lines[-1]}" if lines and lines[-1] else file
    return InputError(f"{place}: {type(error).__name__}: {cause}".removesuffix(": "))
