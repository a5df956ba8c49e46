"""A study's folder. ``study.json`` holds every count, and is only ever replaced whole."""

import dataclasses
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from ..codes.code import Code
from ..config.config import Config
from ..config.views import NEWEST_VERSION, stored_version
from ..errors import InputError
from ..files.output import write_atomic
from ..files.versions import require_version
from .decoders import StudyDecoder
from .simulate import Conditions
from .tally import KEPT_FAILURES, Tally

FORMAT = "agsms-study"
COUNTS_FILE = "study.json"

_LOCK_FILE = ".lock"


class CodeIdentity(NamedTuple):
    """Enough of a code to recognize it and to turn counts into rates; not the matrix."""

    name: str
    n: int
    k: int
    fingerprint: str
    punctured: list[int]
    shortened: list[int]

    @classmethod
    def of(cls, code: Code) -> "CodeIdentity":
        """Describe `code`."""
        pattern = list(code.punctured), list(code.shortened)
        return cls(code.name, code.n, int(code.k), code.fingerprint, *pattern)

    def matches(self, other: "CodeIdentity") -> bool:
        """Whether both are the same code, under any name."""
        return self._replace(name="") == other._replace(name="")


@dataclass
class Counts:
    """Every point simulated so far, for one code under one set of conditions."""

    code: CodeIdentity
    conditions: Conditions
    curves: dict[StudyDecoder, dict[float, Tally]] = field(default_factory=dict)

    def to_json(self) -> str:
        """The text of ``study.json``: a line of what is shared, and then one for each point."""
        configs = [decoder.config for decoder in self.curves]
        head = {
            "format": FORMAT,
            "version": NEWEST_VERSION if self.conditions.later else stored_version(configs),
            "code": self.code._asdict(),
            "conditions": self.conditions.to_dict(),
            "decoders": [
                {"arithmetic": d.arithmetic, "config": d.config.to_dict()} for d in self.curves
            ],
        }
        points = [
            _compact({"decoder": index, "ebn0": ebn0, **_fields_in_use(curve[ebn0])})
            for index, curve in enumerate(self.curves.values())
            for ebn0 in sorted(curve)
        ]
        return _compact(head)[:-1] + ',"points":[\n' + ",\n".join(points) + "\n]}\n"


def _compact(data: dict[str, Any]) -> str:
    return json.dumps(data, separators=(",", ":"))


def _fields_in_use(tally: Tally) -> dict[str, Any]:
    used = {name: value for name, value in vars(tally).items() if value}
    return {name: round(v, 6) if isinstance(v, float) else v for name, v in used.items()}


def read_counts(path: Path) -> Counts:
    """Read a study's folder, or its ``study.json``."""
    path = path / COUNTS_FILE if path.is_dir() else path
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not a study: {error}") from error
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path}: not a study that agsms wrote.")
    require_version(data.get("version"), NEWEST_VERSION, path)
    try:
        return _parse(data)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: damaged: {error!r}") from error


def _parse(data: dict[str, Any]) -> Counts:
    decoders = [StudyDecoder(Config(**d["config"]), d["arithmetic"]) for d in data["decoders"]]
    curves: dict[StudyDecoder, dict[float, Tally]] = {decoder: {} for decoder in decoders}
    for point in data["points"]:
        curve, ebn0 = curves[decoders[point.pop("decoder")]], float(point.pop("ebn0"))
        curve[ebn0] = tally = Tally(**point) + Tally()
        kept = min(tally.frame_errors, KEPT_FAILURES)
        if not 0 < tally.frames >= tally.frame_errors or len(tally.failures) != kept:
            raise ValueError(f"the counts at {ebn0} dB contradict each other")
    return Counts(CodeIdentity(**data["code"]), Conditions(**data["conditions"]), curves)


def write_counts(directory: Path, counts: Counts) -> None:
    """Replace the folder's counts."""
    write_atomic(directory / COUNTS_FILE, counts.to_json())


@contextmanager
def open_folder(directory: Path, fresh: Counts) -> Iterator[Counts]:
    """Take the folder for this run alone. Yield its counts, or `fresh` if it has none yet."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = FileLock(directory / _LOCK_FILE, blocking=False).acquire()
    except Timeout as error:
        raise InputError(f"{directory}: another run is using this folder.") from error
    except OSError as error:
        raise InputError(f"{directory}: cannot write: {error.strerror}") from error
    with lock:
        for leftover in directory.glob(f".{COUNTS_FILE}.*.partial"):
            leftover.unlink()
        if (directory / COUNTS_FILE).exists():
            saved = read_counts(directory)
            _require_same(directory, saved, fresh)
            yield saved
        else:
            yield fresh


def _require_same(directory: Path, saved: Counts, fresh: Counts) -> None:
    theirs, ours = dataclasses.asdict(saved.conditions), dataclasses.asdict(fresh.conditions)
    differences = [f"{k} {theirs[k]}, not {ours[k]}" for k in ours if theirs[k] != ours[k]]
    if not saved.code.matches(fresh.code):
        differences.insert(0, f"another code or puncturing ({saved.code.name})")
    if differences:
        raise InputError(
            f"{directory}: holds a study with {'; '.join(differences)}. Use another folder."
        )
