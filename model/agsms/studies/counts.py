"""A study's counts, and their file. ``study.json`` holds every count, and is replaced whole."""

import dataclasses
import itertools
import json
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from filelock import FileLock, Timeout

from ..channel.link import AnyChannel, Link
from ..codes.code import Code
from ..config.views import from_stored_form, not_built, stored_form, stored_version
from ..errors import InputError, choose
from ..files.output import write_atomic
from ..files.versions import require_version
from ..hardware.build import Build
from .decoders import StudyDecoder

#: How many failing frames a point remembers by number. Frames that fail in two decoders narrow the
#: interval of the loss between them, and the channel can make the frames again.
KEPT_FAILURES = 1000


@dataclass(kw_only=True)
class Tally:
    """The counts of one point (one decoder at one Eb/N0), or of a run of frames to add to it."""

    frames: int = 0
    #: Frames whose decoded word is not the one sent, and those of them that count as converged.
    frame_errors: int = 0
    undetected_errors: int = 0
    #: Wrong information bits.
    bit_errors: int = 0
    iterations: int = 0
    groups: int = 0
    #: Transmitted samples, and variable-to-check messages, that were saturated.
    saturated_llrs: int = 0
    saturated_messages: int = 0
    #: Variable-to-check messages written: the edge updates.
    messages: int = 0
    #: The numbers of the first failing frames.
    failures: list[int] = field(default_factory=list)
    #: For each iteration: the frames that began it, and the operations of their grouping.
    reached: list[int] = field(default_factory=list)
    additions: list[int] = field(default_factory=list)
    comparisons: list[int] = field(default_factory=list)
    #: The RTL's cycles: their sum, their largest, and a histogram as [upper edge, frames] pairs.
    cycles: int = 0
    worst_cycles: int = 0
    cycle_counts: list[list[int]] = field(default_factory=list)
    #: Elapsed time, and processor time inside the decoder.
    seconds: float = 0.0
    decode_seconds: float = 0.0

    def __add__(self, later: "Tally") -> "Tally":
        total = Tally(
            **{f.name: getattr(self, f.name) + getattr(later, f.name) for f in fields(self)}
        )
        del total.failures[KEPT_FAILURES:]
        if self.groups and not self.messages:
            total.messages = 0  # Older floating-point studies did not count messages.
        total.worst_cycles = max(self.worst_cycles, later.worst_cycles)
        for name in ("reached", "additions", "comparisons"):
            pairs = itertools.zip_longest(getattr(self, name), getattr(later, name), fillvalue=0)
            setattr(total, name, list(map(sum, pairs)))
        histogram: Counter[int] = Counter()
        for edge, frames in total.cycle_counts:
            histogram[edge] += frames
        total.cycle_counts = sorted(map(list, histogram.items()))
        return total

    @property
    def fer(self) -> float:
        """The frame error rate."""
        return self.frame_errors / self.frames

    def complexity(self) -> list[dict[str, float]]:
        """For each iteration, the mean operations of grouping in the frames that began it."""
        sums = enumerate(zip(self.reached, self.additions, self.comparisons, strict=True), start=1)
        return [
            {"iteration": i, "frames": n, "additions": added / n, "comparisons": compared / n}
            for i, (n, added, compared) in sums
        ]

    def cycles_percentile(self, percent: int) -> int:
        """The cycles that `percent` % of the frames do not exceed, rounded up by less than 1%."""
        running = itertools.accumulate(frames for _, frames in self.cycle_counts)
        pairs = zip(self.cycle_counts, running, strict=True)
        edge = next(edge for (edge, _), frames in pairs if 100 * frames >= percent * self.frames)
        return min(edge, self.worst_cycles)


#: The conditions that version 1 lacks. They are stored only where they are not the default.
_LATER = ("channel", "interleaver", "errors_in")
#: The first version in which the channel may be a table, and not only a name.
_CHANNEL_TABLE_VERSION = 4
NEWEST_VERSION = 4


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What all points of a study share, apart from the code."""

    seed: int = 0
    #: Whether to count the additions and comparisons of grouping.
    complexity: bool = False
    #: Whether to predict the RTL's cycles for fixed-point decoders, and for which `Build`.
    latency: bool = False
    lanes: int = 0
    per_beat: int = 0
    channel: AnyChannel = "bpsk"
    interleaver: str = "none"
    #: The bits in which a wrong decision makes a frame error.
    errors_in: str = "codeword"

    def __post_init__(self) -> None:
        errors_in = choose("errors_in", self.errors_in, ("codeword", "information"))
        for name, value in (vars(self.link) | {"errors_in": errors_in}).items():
            object.__setattr__(self, name, value)

    @property
    def link(self) -> Link:
        """The channel and its interleaver."""
        return Link(self.channel, self.interleaver)

    @property
    def of_frames(self) -> "Conditions":
        """Only the conditions that decide which frames fail."""
        return dataclasses.replace(self, complexity=False, latency=False, lanes=0, per_beat=0)

    @property
    def record(self) -> dict[str, Any]:
        """Every condition, ready for JSON."""
        return vars(self) | self.link.to_dict()

    @property
    def version(self) -> int:
        """The oldest version of ``study.json`` that can hold these conditions."""
        if not isinstance(self.channel, str):
            return _CHANNEL_TABLE_VERSION
        return 2 if self.to_dict().keys() & _LATER else 1

    def to_dict(self) -> dict[str, Any]:
        """The conditions as ``study.json`` stores them."""
        return {
            name: value
            for name, value in self.record.items()
            if name not in _LATER or value != getattr(Conditions, name)
        }

    def build(self, code: Code, decoder: StudyDecoder) -> Build | None:
        """The hardware whose latency is wanted for `decoder`, if any."""
        if not self.latency or decoder.arithmetic != "fixed" or not_built(decoder.config):
            return None
        return Build(code, decoder.config, lanes=self.lanes, per_beat=self.per_beat)


FORMAT = "agsms-study"
COUNTS_FILE = "study.json"

_LOCK_FILE = ".lock"
_Stored = TypeVar("_Stored")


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

    @property
    def sent(self) -> int:
        """The number of columns that are neither punctured nor shortened."""
        return self.n - len(self.punctured) - len(self.shortened)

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
            "version": max(stored_version(configs, with_tables=True), self.conditions.version),
            "code": self.code._asdict(),
            "conditions": self.conditions.to_dict(),
            "decoders": [
                {"arithmetic": d.arithmetic, **stored_form(d.config)} for d in self.curves
            ],
        }
        points = [
            {"decoder": index, "ebn0": ebn0, **_fields_in_use(curve[ebn0])}
            for index, curve in enumerate(self.curves.values())
            for ebn0 in sorted(curve)
        ]
        return stored_text(head, points)


def stored_text(head: dict[str, Any], points: list[dict[str, Any]]) -> str:
    """A JSON object with `head` on its first line, and each of `points` on a line of its own."""
    first, *lines = (json.dumps(data, separators=(",", ":")) for data in (head, *points))
    return first[:-1] + ',"points":[\n' + ",\n".join(lines) + "\n]}\n"


def _fields_in_use(tally: Tally) -> dict[str, Any]:
    used = {name: value for name, value in vars(tally).items() if value}
    return {name: round(v, 6) if isinstance(v, float) else v for name, v in used.items()}


def read_counts(path: Path) -> Counts:
    """Read a study's folder, or its ``study.json``."""
    path = path / COUNTS_FILE if path.is_dir() else path
    return read_stored(path, FORMAT, NEWEST_VERSION, "a study", _parse)


def read_stored(
    path: Path, form: str, newest: int, what: str, parse: Callable[[dict[str, Any]], _Stored]
) -> _Stored:
    """`parse` a JSON file of the format `form`, which a message calls `what`."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged, or not {what}: {error}") from error
    if not isinstance(data, dict) or data.get("format") != form:
        raise InputError(f"{path}: not {what} that agsms wrote.")
    require_version(data.get("version"), newest, path)
    try:
        return parse(data)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: damaged: {error!r}") from error


def _parse(data: dict[str, Any]) -> Counts:
    decoders = [StudyDecoder(from_stored_form(d), d["arithmetic"]) for d in data["decoders"]]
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
            require_same(directory, saved.code, saved.conditions, fresh.code, fresh.conditions)
            # The conditions are equal, but only the fresh ones can run a user's channel.
            yield dataclasses.replace(saved, conditions=fresh.conditions)
        else:
            yield fresh


def require_same(
    directory: Path,
    saved_code: CodeIdentity,
    saved: Conditions,
    code: CodeIdentity,
    conditions: Conditions,
) -> None:
    """Refuse a folder whose results are of another code, or of other conditions."""
    theirs, ours = vars(saved), vars(conditions)
    edited = saved.channel != conditions.channel and str(saved.channel) == str(conditions.channel)
    if edited and saved_code.matches(code):
        raise InputError(
            f"{directory}: holds counts from before the channel {saved.link.modulation}, or "
            "something that it loads, was changed. Use another folder."
        )
    differences = [f"{k} {theirs[k]}, not {ours[k]}" for k in ours if theirs[k] != ours[k]]
    if not saved_code.matches(code):
        differences.insert(0, f"another code or puncturing ({saved_code.name})")
    if differences:
        raise InputError(
            f"{directory}: holds a study with {'; '.join(differences)}. Use another folder."
        )
