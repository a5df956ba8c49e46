"""The results that the model expects of a set's frames, and verifying a stored set against them."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.rule import UserRule
from ..decoders.api import Backend, decode, trace
from ..errors import InputError, by_caller
from ..fixed_point import saturate
from ..hardware.beats import Octets
from ..hardware.build import status_fields, status_word
from .layout import unsigned_values
from .manifest import read_manifest, require_intact
from .vector_set import TRACE_BITS, Vectors, VectorSet

#: Called with the number of frames that are done so far.
Progress = Callable[[int], None]


def expected_vectors(
    vectors: VectorSet, llr: NDArray[np.int16], backend: Backend = "fast", first: int = 0
) -> Vectors:
    """Decode channel LLRs as the set's frames from `first` on, each with its code and settings."""
    codes = vectors.frame_codes[first : first + len(llr)]
    bits, posterior = np.zeros(llr.shape, np.uint8), np.zeros(llr.shape, np.int64)
    status = np.zeros(len(llr), np.int64)
    for index in np.unique(codes):
        (code, config, _), rows = vectors.each_code[index], codes == index
        results = decode(code, llr[rows, : code.n], config, quantized=True, backend=backend)
        bits[rows, : code.n], posterior[rows, : code.n] = results.bits, results.posterior
        status[rows] = [
            status_word(
                iterations=result.iterations,
                converged=result.converged,
                groups=result.groups,
                framing_error=False,
            )
            for result in results
        ]
    if vectors.has_posterior:
        _require_fit(posterior, vectors)
    return Vectors(llr, bits, status, posterior=posterior)


def _require_fit(posterior: NDArray[Any], vectors: VectorSet) -> None:
    """Refuse a posterior that is too large, as a user's rule or a symmetric format can cause."""
    bits = vectors.layouts["posterior"].word_bits
    fitted = saturate(posterior, bits, "symmetric" if vectors.bus.symmetric else "twos-complement")
    if (outside := posterior[posterior != fitted]).size:
        raise InputError(
            f"a posterior of {outside[0]} does not fit its {bits}-bit field in this number format. "
            + by_caller(
                python="Leave out soft, or change app_bits, or the format or positive of the bus.",
                command="Leave out --soft, or change --app-bits, --number-format or --llr-sign.",
            )
        )


def trace_octets(vectors: VectorSet, frame: int, llr: NDArray[np.int16]) -> Octets:
    """One frame's words of ``trace.mem``, one per node update."""
    code, config, _ = vectors.each_code[vectors.frame_codes[frame]]
    steps = trace(code, llr[: code.n], config, quantized=True).steps
    parts = [np.empty((0, 4), np.int64)]
    for step in steps:
        tagged = step.iteration << 24 | (step.kind == "selected") << 20 | step.members
        parts.append(np.stack(np.broadcast_arrays(step.posterior, tagged, step.group, frame), 1))
    return np.concatenate(parts).astype("<u4").view(np.uint8).reshape(-1, TRACE_BITS // 8)


class Verification(NamedTuple):
    """A set whose files are intact, and where the model first disagrees with it, if anywhere."""

    vectors: VectorSet
    difference: str | None


def verify_vectors(
    directory: Path | str,
    *,
    backend: Backend = "fast",
    progress: Progress = lambda done: None,
    rule: UserRule | type | None = None,
) -> Verification:
    """Check every file of a set, and decode its frames again. Damage raises `InputError`.

    A set holds the tables of a user's rule. A `rule` that has none must be given again.
    """
    vectors = read_manifest(Path(directory)).with_rule(rule)
    require_intact(vectors, vectors.files)
    differences = itertools.chain(
        _table_differences(vectors),
        _frame_differences(vectors, backend, progress),
        _trace_differences(vectors, progress),
    )
    return Verification(vectors, next(differences, None))


def status_difference(expected: int, found: int) -> tuple[str, int, int]:
    """The first field in which two status words differ, and its value in each."""
    first, second = status_fields(expected), status_fields(found)
    return next(
        (key, int(first[key]), int(second[key])) for key in first if first[key] != second[key]
    )


def _table_differences(vectors: VectorSet) -> Iterator[str]:
    for memory, values in vectors.tables.items():
        stored = unsigned_values(np.concatenate(list(memory.read(vectors.directory))))
        for word in np.flatnonzero(stored != values):
            yield f"{memory.file}, word {word}: set {stored[word]}, model {values[word]}"


def _frame_differences(vectors: VectorSet, backend: Backend, progress: Progress) -> Iterator[str]:
    done = 0
    for stored in vectors.batches():
        model = expected_vectors(vectors, stored.llr, backend, done)
        for frame in range(len(stored.llr)):
            for difference in _differences(vectors, stored, model, frame):
                yield f"frame {done + frame}, {difference}"
        done += len(stored.llr)
        progress(done)


def _differences(vectors: VectorSet, stored: Vectors, model: Vectors, frame: int) -> Iterator[str]:
    for stream, what in (("bits", "bit"), ("posterior", "posterior")):
        if stream in vectors.streams:
            old, new = getattr(stored, stream)[frame], getattr(model, stream)[frame]
            for node in np.flatnonzero(old != new):
                yield f"{what} {node}: set {old[node]}, model {new[node]}"
    if stored.status[frame] != model.status[frame]:
        field, old, new = status_difference(stored.status[frame], model.status[frame])
        yield f"{field}: set {old}, model {new}"


def _trace_differences(vectors: VectorSet, progress: Progress) -> Iterator[str]:
    if (memory := vectors.trace) is None:
        return
    with (vectors.directory / memory.file).open("rb") as file:
        for frame, llr in enumerate(itertools.chain.from_iterable(vectors.values("llr"))):
            lines = memory.lines(trace_octets(vectors, frame, llr))
            if file.read(len(lines)) != lines:
                yield f"frame {frame}: {memory.file} has other updates than the model"
            progress(frame + 1)
        if file.read(1):
            yield f"{memory.file} goes on after the model's last update"
