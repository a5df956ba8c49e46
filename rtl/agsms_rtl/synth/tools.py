"""Running Yosys, nextpnr and the related tools, from the YoWASP wheels or from PATH."""

import json
import os
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from agsms import InputError, ToolError
from agsms.files.output import GENERATED_MARK, file_digest, write_atomic

_LOG_LINES_SHOWN = 8


def tool_environment() -> dict[str, str]:
    """The environment with this Python's scripts first on PATH, as if its venv were active."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    return os.environ | {"PATH": path}


def find_tool(name: str, *, native: bool = False) -> str:
    """The path of `name` itself if `native`, and otherwise of its YoWASP build."""
    found = shutil.which(name if native else f"yowasp-{name}", path=tool_environment()["PATH"])
    if found:
        return found
    if native:
        raise ToolError(f"{name} is not on PATH.")
    raise ToolError(
        f"yowasp-{name} is not installed. It comes with the 'synth' extra: "
        "run pip install '.[synth]' in the agsms checkout."
    )


@contextmanager
def work_folder(directory: Path | None) -> Iterator[Path]:
    """A temporary folder for the tools, or `directory` if it holds only what they left there."""
    if directory is None:
        with tempfile.TemporaryDirectory(prefix="agsms-") as temporary:
            yield Path(temporary)
        return
    marker = directory / ".agsms-work"
    if not marker.exists() and directory.exists() and any(directory.iterdir()):
        raise InputError(f"{directory}: holds other files. Name an empty or new folder.")
    # A run that was killed leaves no list of its files. Its marker file has already warned the user
    # that anything in the folder may be replaced.
    record = marker.read_text().partition("\n")[2] if marker.exists() else ""
    if record and (changed := _digests(directory, marker).items() - json.loads(record).items()):
        raise InputError(
            f"{directory / min(changed)[0]}: was edited or added after agsms last worked in this "
            "folder. Move it, or name an empty or new folder."
        )
    warning = f"{GENERATED_MARK}: any file in this folder may be replaced.\n"
    write_atomic(marker, warning)
    try:
        yield directory
    finally:
        write_atomic(marker, warning + json.dumps(_digests(directory, marker), indent=1))


def _digests(directory: Path, marker: Path) -> dict[str, str]:
    files = (path for path in directory.rglob("*") if path.is_file() and path != marker)
    return {path.relative_to(directory).as_posix(): file_digest(path) for path in files}


def run_tool(
    name: str,
    arguments: Sequence[str],
    directory: Path,
    *,
    native: bool = False,
    accept: Sequence[int] = (0,),
) -> str:
    """Run a tool in `directory`; return its output, which is also kept there as ``NAME.log``.

    Name files relative to `directory`: a YoWASP tool cannot see every absolute path.
    """
    log = directory / f"{name}.log"
    with log.open("w") as stream:
        status = subprocess.run(
            [find_tool(name, native=native), *arguments],
            cwd=directory,
            env=tool_environment(),
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=subprocess.STDOUT,
            check=False,
        ).returncode
    output = log.read_text(errors="replace")
    if status not in accept:
        lines = output.splitlines()
        cause = [line for line in lines if "ERROR" in line] or lines
        raise ToolError("\n".join([f"{name} failed:", *cause[-_LOG_LINES_SHOWN:]]))
    return output
