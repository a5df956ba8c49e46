"""The message for an error that ends a command, above all when disk or memory ran out.

Libraries and outside programs report a shortage in many ways, and often only in the text of some
other exception. So the whole chain of exceptions is searched for the known phrases.
"""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress

from ..errors import AgsmsError, InputError, ToolError

_NO_DISK_SPACE = re.compile(
    "No space left on device|Disk quota exceeded|File too large|File size limit exceeded"
    "|No usable temporary directory",
    re.IGNORECASE,
)
_NO_MEMORY = re.compile(
    "MemoryError|Cannot allocate memory|out of memory|bad_alloc|memory exhausted", re.IGNORECASE
)
#: With less free space than this, a folder is named as full.
_FULL_BYTES = 1 << 20
#: With less address space, OpenBLAS and LLVM hang or abort inside C code instead of raising.
_LEAST_ADDRESS_SPACE = 700 << 20


def address_space_limit() -> int | None:
    """The limit of ``ulimit -v`` in bytes, or None if there is none."""
    if sys.platform == "win32":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def require_address_space() -> None:
    """Refuse an address-space limit under which our libraries cannot start."""
    if (limit := address_space_limit()) is None:
        return
    # OpenBLAS reserves a buffer for each core, and agsms multiplies no matrices with it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if limit < _LEAST_ADDRESS_SPACE:
        needed = _LEAST_ADDRESS_SPACE >> 20
        raise ToolError(f"agsms needs at least {needed} MB of address space.")


def explanation(error: Exception) -> str | None:
    """The message for an error that ends a command; None for an error that is a bug of ours."""
    if found := _shortage(error):
        return found
    if isinstance(error, InputError):
        return str(error)
    # Under a limit, libraries and outside programs fail in ways that do not mention memory.
    advice = _limit_advice()
    if isinstance(error, AgsmsError):
        return f"{error}{advice}"
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}{advice and '.'}{advice}"
    if advice:
        last_line = str(error).strip().rpartition("\n")[2]
        return f"{type(error).__name__}: {last_line.rstrip('.')}.{advice}"
    return None


def _limit_advice() -> str:
    """A sentence on the address-space limit, with a space in front; or "" if there is no limit."""
    if (limit := address_space_limit()) is None:
        return ""
    return (
        f" The address space is limited to {limit >> 20} MB (ulimit -v). Raise or remove the limit:"
        " the built-in Yosys alone reserves over 4 GB, although it uses far less."
    )


def _shortage(error: BaseException) -> str | None:
    """A message for an `error` that comes from a lack of disk space or memory; else None."""
    for cause in _chain(error):
        text = f"{type(cause).__name__}: {cause}"
        if found := _NO_DISK_SPACE.search(text):
            named = getattr(cause, "filename", None)
            line = next(line for line in str(cause).splitlines() if found[0] in line)
            return f"{f'{named}: {found[0]}' if named else line.rstrip('.')}.{_disk_advice()}"
        if _NO_MEMORY.search(text):
            return f"out of memory.{_limit_advice()}"
    return None


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _disk_advice() -> str:
    from ..cache import cache_root

    folders = {
        "temporary folder": (os.environ.get("TMPDIR") or tempfile.tempdir or "/tmp", "TMPDIR"),
        "cache": (str(cache_root()), "AGSMS_CACHE"),
    }
    for title, (folder, variable) in folders.items():
        with suppress(OSError):
            if shutil.disk_usage(folder).free < _FULL_BYTES:
                return f" The {title}, {folder}, is full. Free some space, or set {variable}."
    return " Free some space, or move the temporary folder (TMPDIR) or the cache (AGSMS_CACHE)."
