"""Writing a vector set: it is built in a scratch folder, which then takes its place in one step."""

import dataclasses
import glob
import itertools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from ..errors import InputError, argument, require_choice, require_integer
from ..files.output import require_replaceable
from ..fixed_point import saturate
from .formats import FORMATS, PARAMETERS_FILE, parameters_include
from .layout import Bus, unsigned_octets
from .manifest import MANIFEST, MAX_FRAMES, damage, read_manifest, write_manifest
from .stimulus import FrameBatch, Stimulus
from .vector_set import Vectors, VectorSet, in_turn
from .verify import Progress, expected_vectors, trace_octets

_STAGING = ".agsms-partial-"
_LOCK = "lock"


def write_vectors(
    directory: Path | str,
    stimulus: Stimulus,
    *,
    bus: Bus | None = None,
    formats: Sequence[str] = (),
    soft: bool = False,
    trace: bool = False,
    more_files: Callable[[VectorSet], Mapping[str, str]] | None = None,
    progress: Progress = lambda done: None,
    force: bool = False,
) -> VectorSet:
    """Write a set. `directory` must be new, empty or an earlier set, and changes all at once.

    `soft` adds the posteriors and `trace` every node update. `formats` are written beside the
    ``$readmemh`` files, and so are the texts that `more_files` gives. `force` also replaces
    files that were edited, or that agsms did not write.
    """
    for name in formats:
        require_choice("format", name, tuple(FORMATS))
    code, config = stimulus.code, stimulus.config
    frames = require_integer("the number of frames", stimulus.frames, 1, MAX_FRAMES)
    bus = (bus or Bus()).fitted(code, config, codes=stimulus.codes)
    with staged_folder(Path(directory), force) as staging:
        batches = iter(stimulus.batches())
        first = next(batches)
        vectors = VectorSet(
            directory=staging,
            code=code,
            config=config,
            bus=bus,
            frames=frames,
            listed=stimulus.listed,
            source=stimulus.source,
            has_sent=first[1] is not None,
            has_posterior=soft,
        )
        if codes := vectors.streams.get("code"):
            order = in_turn([entry.frames for entry in vectors.listed])
            (staging / codes.file).write_bytes(codes.lines(unsigned_octets(order)))
        _write_streams(vectors, itertools.chain([first], batches), None if trace else progress)
        if trace:
            vectors = _with_trace(vectors, progress)
        for memory, values in vectors.tables.items():
            (staging / memory.file).write_bytes(memory.lines(unsigned_octets(values)))
        for name in dict.fromkeys(formats):
            FORMATS[name](vectors)
        texts = {PARAMETERS_FILE: parameters_include(vectors)}
        for name, text in (texts | dict(more_files(vectors) if more_files else {})).items():
            (staging / name).write_bytes(text.encode())
        write_manifest(vectors)
        written = read_manifest(staging)
    return dataclasses.replace(written, directory=Path(directory))


def _write_streams(
    vectors: VectorSet, batches: Iterable[FrameBatch], progress: Progress | None
) -> None:
    done = 0
    with ExitStack() as stack:
        files = {
            memory: stack.enter_context((vectors.directory / memory.file).open("wb"))
            for memory in vectors.streams.values()
            if memory.name in Vectors._fields
        }
        for llr, sent in batches:
            if vectors.bus.symmetric:
                llr = saturate(llr, vectors.config.llr_bits)
            batch = expected_vectors(vectors, llr, first=done)._replace(sent=sent)
            codes = vectors.frame_codes[done : done + len(llr)]
            for memory, file in files.items():
                octets = vectors.to_octets(memory.name, getattr(batch, memory.name), codes)
                file.write(memory.lines(octets))
            done += len(llr)
            if progress:
                progress(done)


def _with_trace(vectors: VectorSet, progress: Progress) -> VectorSet:
    memory = dataclasses.replace(vectors, trace_words=0).trace
    assert memory is not None
    depth = 0
    with (vectors.directory / memory.file).open("wb") as file:
        for frame, llr in enumerate(itertools.chain.from_iterable(vectors.values("llr"))):
            octets = trace_octets(vectors, frame, llr)
            file.write(memory.lines(octets))
            depth += len(octets)
            progress(frame + 1)
    return dataclasses.replace(vectors, trace_words=depth)


@contextmanager
def staged_folder(directory: Path, force: bool = False) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `directory` once it is complete."""
    require_replaceable_set(directory, force)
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
            others = require_replaceable_set(directory, force)
            for path in new.iterdir():
                with path.open("rb+") as stream:
                    os.fsync(stream.fileno())
            if in_place or others:
                _move_files(new, target, others)
            else:
                _swap(new, target, staging / "old")
    except OSError as error:
        raise InputError(f"{directory}: cannot write: {error.strerror or error}") from error


def require_replaceable_set(directory: Path, force: bool = False) -> set[str]:
    """Refuse a folder that holds anything but an earlier set as agsms left it, unless forced.

    Returns the names of the other files. Those stay, unless the new set has one of the same name.
    """
    if not directory.exists():
        return set()
    if not directory.is_dir():
        raise InputError(f"{directory}: exists and is not a folder.")
    foreign, edited = {path.name for path in _contents(directory)}, set()
    with suppress(InputError):
        earlier = read_manifest(directory)
        ours = {name for name in earlier.files if (directory / name).is_file()}
        edited = {name for name in ours if damage(earlier, name)}
        foreign -= {MANIFEST, *ours}
    if foreign and not force:
        shown = ", ".join(sorted(foreign)[:3]) + (", ..." if len(foreign) > 3 else "")
        raise InputError(
            f"{directory}: holds files that are not part of an agsms vector set ({shown}). "
            f"Move them, export to a new folder, or add {argument('force', True)} to write the "
            "set among them."
        )
    if edited and not force:
        require_replaceable(directory / min(edited), "edited")
    return foreign | edited


def _contents(directory: Path) -> list[Path]:
    return [path for path in directory.iterdir() if not path.name.startswith(_STAGING)]


@contextmanager
def _staging(home: Path, prefix: str) -> Iterator[Path]:
    """A scratch folder, locked while in use. Unlocked ones, left by killed runs, are removed."""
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


def _move_files(new: Path, target: Path, others: set[str]) -> None:
    """Move the manifest last, so that an interrupted move fails the old manifest's checksums."""
    for name in sorted(others):
        if (new / name).exists() and not (target / name).is_file():
            raise InputError(f"{target / name}: is not a regular file, so it is never replaced.")
    for path in _contents(target):
        if not (new / path.name).exists() and path.name not in others:
            path.unlink()
    for path in sorted(new.iterdir(), key=lambda path: path.name == MANIFEST):
        path.replace(target / path.name)
