"""A study's failing frames. Only their numbers are saved; the channel makes them again."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..channel.frames import Frames, make_frames
from ..channel.link import Link
from ..codes.code import Code
from ..config.config import Arithmetic, Config
from ..config.file import config_text
from ..errors import InputError
from ..files.output import Writer
from .counts import CodeIdentity, Counts, read_counts
from .decoders import labels

CODE_FILE = "code.json"
FAILURES_FOLDER = "failures"


@dataclass(frozen=True, kw_only=True)
class Failures:
    """The first frames that one decoder got wrong at one Eb/N0."""

    code: Code
    #: The decoder's name in the study's tables.
    decoder: str
    config: Config
    arithmetic: Arithmetic
    ebn0: float
    seed: int
    #: As `agsms.make_frames` counts them.
    numbers: list[int]
    link: Link = field(default_factory=Link)

    def frames(self, limit: int | None = None) -> Frames:
        """The codewords and real LLRs of the first `limit` of them."""
        each = (
            make_frames(
                self.code, ebn0=self.ebn0, count=1, seed=self.seed, start=number, **vars(self.link)
            )
            for number in self.numbers[:limit]
        )
        return Frames(*map(np.concatenate, zip(*each, strict=True)))


def save_code(directory: Path, code: Code, writer: Writer) -> None:
    """Keep the matrix with the study, so that its folder is all that `read_failures` needs."""
    writer.write(directory / CODE_FILE, json.dumps(code.to_dict(), separators=(",", ":")) + "\n")


def read_failures(directory: Path | str) -> list[Failures]:
    """The failing frames of every point in a study's folder that has some."""
    counts, path = read_counts(Path(directory)), Path(directory) / CODE_FILE
    try:
        code = Code.from_dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{path}: missing or damaged; run the study again to restore it."
        ) from error
    if not counts.code.matches(CodeIdentity.of(code)):
        raise InputError(f"{path}: not the code that the study ran on.")
    return _failures(code, counts)


def _failures(code: Code, counts: Counts) -> list[Failures]:
    return [
        Failures(
            code=code,
            decoder=label,
            config=decoder.config,
            arithmetic=decoder.arithmetic,
            ebn0=ebn0,
            seed=counts.conditions.seed,
            numbers=tally.failures,
            link=counts.conditions.link,
        )
        for decoder, label in labels(list(counts.curves)).items()
        for ebn0, tally in sorted(counts.curves[decoder].items())
        if tally.failures
    ]


def write_failures(directory: Path, code: Code, counts: Counts, limit: int, writer: Writer) -> None:
    """Write up to `limit` frames per point as LLR text, and each decoder's configuration."""
    for failures in _failures(code, counts):
        name = re.sub(r"[^\w.-]+", "_", failures.decoder).strip("_")
        folder = directory / FAILURES_FOLDER / name
        writer.write(folder / "config.toml", config_text(failures.config, failures.decoder))
        with writer.open(folder / f"{failures.ebn0:g}dB.txt") as stream:
            np.savetxt(stream, failures.frames(limit).llr, fmt="%.17g")
