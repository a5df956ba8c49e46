"""Results that are kept between runs, and the digests that name them.

An entry carries a checksum, which is tested whenever the entry is read. A damaged entry is made
again. The key of an entry must cover everything that the entry is made from.
"""

import ast
import hashlib
import importlib.util
import json
import os
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs
from filelock import FileLock

from .errors import InputError

_CHECKSUMS = ".checksums"


def digest(parts: Iterable[str | bytes]) -> str:
    """A short name for a sequence of texts, to use as a key."""
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return whole.hexdigest()[:24]


def cache_root() -> Path:
    """The folder that ``AGSMS_CACHE`` names, or else one in the user's cache."""
    return Path(os.environ.get("AGSMS_CACHE") or platformdirs.user_cache_dir("agsms")).absolute()


def cache_directory(kind: str) -> Path:
    """The folder for one kind of entry. It is created if it does not exist."""
    directory = cache_root() / kind
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{directory}: cannot create the cache: {error.strerror}. "
            "Set AGSMS_CACHE to a writable folder."
        ) from error
    return directory


def cached_text(kind: str, name: str, make: Callable[[], str]) -> str:
    """The text of the entry `name`, from `make` unless the cache holds it undamaged.

    If the cache cannot be written, the text is made on every call.
    """
    with suppress(InputError, OSError):
        checksum, _, stored = (cache_directory(kind) / name).read_bytes().partition(b"\n")
        if checksum == digest([name, stored]).encode():
            return stored.decode()
    text = make()
    # The write need not be atomic: a reader of half a file finds that the checksum is wrong.
    with suppress(InputError, OSError):
        (cache_directory(kind) / name).write_bytes(f"{digest([name, text])}\n{text}".encode())
    return text


def cached_folder(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The folder of the entry `key`, which `make` fills unless the cache holds it undamaged.

    A second run waits for the first. Files that are added later are not checked.
    """
    folder = cache_directory(kind) / key
    with _lock(folder):
        if not _keep_if_intact(folder):
            try:
                make(folder)
                _write_checksums(folder)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
    return folder


@contextmanager
def growing_folder(kind: str, key: str) -> Iterator[Path]:
    """Lock a folder to which each run may add files. It is emptied first if it is damaged."""
    folder = cache_directory(kind) / key
    with _lock(folder):
        _keep_if_intact(folder)
        yield folder
        _write_checksums(folder)


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_name(f"{folder.name}.lock"))


def _keep_if_intact(folder: Path) -> bool:
    """Return True if the folder matches its checksums. Otherwise leave an empty folder."""
    with suppress(OSError, ValueError, TypeError, LookupError):
        stored = json.loads((folder / _CHECKSUMS).read_bytes())
        if stored["checksum"] == _checksum(folder, stored["files"]):
            return True
    shutil.rmtree(folder, ignore_errors=True)
    folder.unlink(missing_ok=True)  # a file may stand in the folder's place
    folder.mkdir()
    return False


def _write_checksums(folder: Path) -> None:
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != _CHECKSUMS)
    files = sorted(path.relative_to(folder).as_posix() for path in paths)
    record = {"files": files, "checksum": _checksum(folder, files)}
    (folder / _CHECKSUMS).write_text(json.dumps(record))


def _checksum(folder: Path, files: list[str]) -> str:
    """A digest of the folder's name, and of each file's name, content and execute permission."""
    parts: list[str | bytes] = [folder.name]
    for name in files:
        with (folder / name).open("rb") as stream:
            content = hashlib.file_digest(stream, "sha256").digest()
        parts += [os.fsencode(name), content, str(os.access(folder / name, os.X_OK))]
    return digest(parts)


# The source code that a module runs, as part of a key. The files are found by following imports,
# so a file that is moved or added cannot be left out.

_MODEL = __name__.partition(".")[0]
#: Python 3.11 raises SystemError if two threads are in `ast.parse` at once.
_PARSING = threading.Lock()


@cache
def source_digest(*modules: str) -> str:
    """A digest that changes whenever one of the `source_files` of `modules` does."""
    whole = hashlib.sha256()
    for path in source_files(*modules):
        whole.update(hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest())
    return whole.hexdigest()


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
    # Some file systems ignore case, and would find code.py for the class Code. A listing is exact.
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
