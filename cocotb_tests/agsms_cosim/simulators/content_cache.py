"""Build products kept under a digest of what they were made from."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock

from agsms.cache import cache_directory


def digest(parts: Iterable[str | bytes]) -> str:
    """A name for a sequence of texts."""
    whole = hashlib.sha256()
    for part in parts:
        whole.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return whole.hexdigest()[:24]


def cached_folder(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """Return the folder for `key`, which `make` fills if no run has yet.

    A second run waits for the first. The folder appears only when it is complete.
    """
    folder = cache_directory(kind) / key
    if folder.is_dir():
        return folder
    with FileLock(folder.with_suffix(".lock")):
        if not folder.is_dir():
            partial = folder.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            try:
                make(partial)
                partial.rename(folder)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    return folder
