"""Putting a whole folder in place at once, where no file of anyone else's can be lost."""

import glob
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from ..errors import InputError
from .manifest import MANIFEST, damage, read_manifest

_STAGING = ".agsms-partial-"
_LOCK = "lock"
#: Files that people edit. Data is replaced whatever became of it: that is how a set is mended.
_SOURCES = (".v", ".vh", ".vhd", ".h", ".core", ".md", "Makefile")


@contextmanager
def staged_folder(directory: Path) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `directory` once it is complete."""
    require_replaceable(directory)
    target = directory.resolve()
    try:
        # Neither a mount point nor the folder that the user's shell is in may be renamed.
        in_place = target.is_dir() and (
            target == Path.cwd() or target.is_mount() or not os.access(target.parent, os.W_OK)
        )
        home = target if in_place else target.parent
        home.mkdir(parents=True, exist_ok=True)
        with _staging(home, f"{_STAGING}{target.name[:64]}-") as staging:
            (new := staging / "new").mkdir()
            yield new
            require_replaceable(directory)
            for path in new.iterdir():
                with path.open("rb+") as stream:
                    os.fsync(stream.fileno())
            if in_place:
                _move_files(new, target)
            else:
                _swap(new, target, staging / "old")
    except OSError as error:
        raise InputError(f"{directory}: cannot write: {error.strerror or error}") from error


def require_replaceable(directory: Path) -> None:
    """Refuse a folder that holds anything but an earlier set, as agsms left it."""
    if not directory.exists():
        return
    if not directory.is_dir():
        raise InputError(f"{directory}: exists and is not a folder.")
    names = {path.name for path in _contents(directory)}
    edited = []
    with suppress(InputError):
        earlier = read_manifest(directory)
        ours = {name for name in (MANIFEST, *earlier.files) if (directory / name).is_file()}
        edited = [n for n in sorted(ours) if n.endswith(_SOURCES) and damage(earlier, n)]
        names -= ours
    if names:
        shown = ", ".join(sorted(names)[:3]) + (", ..." if len(names) > 3 else "")
        raise InputError(
            f"{directory}: holds files that are not part of an agsms vector set ({shown}). "
            "Move them, or export to a new folder."
        )
    if edited:
        raise InputError(
            f"{directory / edited[0]}: was edited after its export. "
            "Move or delete it, or export to a new folder."
        )


def _contents(directory: Path) -> list[Path]:
    return [path for path in directory.iterdir() if not path.name.startswith(_STAGING)]


@contextmanager
def _staging(home: Path, prefix: str) -> Iterator[Path]:
    """A scratch folder, locked while in use, so that one left by a killed run can be told."""
    for lock in home.glob(f"{glob.escape(prefix)}*/{_LOCK}"):
        with suppress(OSError), FileLock(lock, blocking=False):
            if (lock.parent / "new").exists() or (lock.parent / "old").exists():
                shutil.rmtree(lock.parent)
    staging = Path(tempfile.mkdtemp(prefix=prefix, dir=home))
    try:
        with FileLock(staging / _LOCK):
            yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap(new: Path, target: Path, old: Path) -> None:
    try:
        if target.exists():
            shutil.copymode(target, new)
            target.rename(old)
        new.rename(target)
    except BaseException:
        if old.exists() and not target.exists():
            old.rename(target)
        raise


def _move_files(new: Path, target: Path) -> None:
    """The manifest goes last: until then the old one shows the folder to be incomplete."""
    for path in _contents(target):
        if not (new / path.name).exists():
            path.unlink()
    for path in sorted(new.iterdir(), key=lambda path: path.name == MANIFEST):
        path.replace(target / path.name)
