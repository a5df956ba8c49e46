"""A digest of the source that a module runs, for cache keys.

The files are found by following imports, so a file that is moved or added cannot be left out.
"""

import ast
import hashlib
import importlib.util
import os
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import platformdirs

from .errors import InputError

# Where builds are kept between runs.


def cache_directory(kind: str) -> Path:
    """Return the folder for one kind of build, under ``AGSMS_CACHE`` or the user's cache."""
    root = Path(os.environ.get("AGSMS_CACHE") or platformdirs.user_cache_dir("agsms"))
    directory = root.absolute() / kind
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{directory}: cannot create the cache: {error.strerror}. "
            "Set AGSMS_CACHE to a writable folder."
        ) from error
    return directory


_MODEL = __name__.partition(".")[0]
#: Python 3.11 raises SystemError if two threads are in `ast.parse` at once.
_PARSING = threading.Lock()


@cache
def source_digest(*modules: str) -> str:
    """Changes whenever one of `source_files` does."""
    digest = hashlib.sha256()
    for path in source_files(*modules):
        digest.update(hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()


def source_files(*modules: str) -> list[Path]:
    """The files of `modules`, and of all that they import from their own packages or the model.

    Imports inside functions count. The order is that of the modules' names.
    """
    packages = {_MODEL, *(module.partition(".")[0] for module in modules)}
    found: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module in found or module.partition(".")[0] not in packages:
            continue
        if path := _file_of(module):
            found[module] = path
            waiting += _imports(path, _package_of(module, path))
        elif module in modules:
            raise ModuleNotFoundError(module)
        else:
            waiting += _lazy_origin(module)
    return [found[module] for module in sorted(found)]


def _file_of(module: str) -> Path | None:
    top, *inner = module.split(".")
    spec = importlib.util.find_spec(top)
    if spec is None or spec.origin is None:
        return None
    if not inner:
        return Path(spec.origin)
    stem = Path(spec.origin).parent.joinpath(*inner)
    # By the folder's listing, so that a class is not taken for its module where case is ignored.
    names = {path.name for path in stem.parent.iterdir()} if stem.parent.is_dir() else set()
    if f"{stem.name}.py" in names:
        return stem.with_suffix(".py")
    return stem / "__init__.py" if stem.name in names and (stem / "__init__.py").is_file() else None


def _package_of(module: str, path: Path) -> str:
    return module if path.name == "__init__.py" else module.rpartition(".")[0]


def _lazy_origin(name: str) -> list[str]:
    """The module behind a public name, which its package lists in ``__init__.pyi``."""
    package, _, attribute = name.rpartition(".")
    path = _file_of(package)
    if path is None or not (stub := path.with_suffix(".pyi")).is_file():
        return []
    origins = (target.rpartition(".") for target in _imports(stub, package))
    return [module for module, _, imported in origins if imported == attribute]


@cache
def _imports(path: Path, package: str) -> tuple[str, ...]:
    """Every dotted name that a file imports; the last part may be a module or a name in one."""
    with _PARSING:
        tree = ast.parse(path.read_bytes())
    return tuple(_imported_names(tree, package))


def _imported_names(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        yield module
        yield from (f"{module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _imported_names(child, package)
