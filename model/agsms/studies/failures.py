"""A study's failing frames. Of counted ones only the numbers are saved, for the channel to use."""

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..channel.frames import Channel, Frames
from ..channel.link import AnyChannel, Link
from ..codes.code import Code
from ..config.config import Arithmetic, Config
from ..config.file import config_text
from ..errors import InputError
from ..files.output import Writer
from .counts import COUNTS_FILE, CodeIdentity, Counts, read_counts
from .decoders import StudyDecoder, labels
from .floor.store import ESTIMATES_FILE, read_estimates, read_frames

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
    #: The frames of an estimated point, which the channel cannot make. `numbers` are then places
    #: in these.
    stored: Frames | None = field(default=None, compare=False, repr=False)

    def frames(self, limit: int | None = None) -> Frames:
        """The codewords and real LLRs of the first `limit` of them."""
        if self.stored:
            chosen = self.numbers[:limit]
            return Frames(self.stored.sent[chosen], self.stored.llr[chosen])
        channel = Channel(self.code, ebn0=self.ebn0, seed=self.seed, link=self.link)
        each = (channel.frames(number, 1) for number in self.numbers[:limit])
        return Frames(*map(np.concatenate, zip(*each, strict=True)))


def save_code(directory: Path, code: Code, writer: Writer) -> None:
    """Keep the matrix with the study, so that its folder is all that `read_failures` needs."""
    writer.write(directory / CODE_FILE, json.dumps(code.to_dict(), separators=(",", ":")) + "\n")


def read_failures(directory: Path | str, *, channel: "AnyChannel | None" = None) -> list[Failures]:
    """The failing frames of every point that has some, in the folder of a study or of a floor.

    If the study ran on your own channel, its frames can be made only if that is given as `channel`.
    """
    directory = Path(directory)
    if (directory / ESTIMATES_FILE).is_file() and not (directory / COUNTS_FILE).exists():
        estimates = read_estimates(directory)
        counts = Counts(estimates.code, estimates.conditions, {d: {} for d in estimates.best()})
    else:
        counts = read_counts(directory)
    path = directory / CODE_FILE
    try:
        code = Code.from_dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{path}: missing or damaged; run the study again to restore it."
        ) from error
    if not counts.code.matches(CodeIdentity.of(code)):
        raise InputError(f"{path}: not the code that the study ran on.")
    if channel is not None:
        link = counts.conditions.link.with_model(channel, code)
        counts.conditions = replace(counts.conditions, channel=link.channel)
    return _failures(directory, code, counts)


def _failures(directory: Path, code: Code, counts: Counts) -> list[Failures]:
    names = labels(list(counts.curves))

    def of(decoder: StudyDecoder, ebn0: float, numbers: list[int], **more: Frames) -> Failures:
        return Failures(
            code=code,
            decoder=names[decoder],
            config=decoder.config,
            arithmetic=decoder.arithmetic,
            ebn0=ebn0,
            seed=counts.conditions.seed,
            numbers=numbers,
            link=counts.conditions.link,
            **more,
        )

    found = [
        of(decoder, ebn0, tally.failures)
        for decoder, curve in counts.curves.items()
        for ebn0, tally in sorted(curve.items())
    ]
    if (directory / ESTIMATES_FILE).is_file():
        estimates = read_estimates(directory)
        for decoder, subject in estimates.best().items():
            for ebn0 in sorted(estimates.curves[subject]) if decoder in names else ():
                frames = read_frames(estimates.frames_file(directory, subject, ebn0))
                found.append(of(decoder, ebn0, list(range(len(frames.sent))), stored=frames))
    return [failures for failures in found if failures.numbers]


def write_failures(
    directory: Path, code: Code, counts: Counts, limit: int, writer: Writer
) -> list[Path]:
    """Write up to `limit` frames per point as LLR text, and each decoder's configuration.

    Return the files of the frames.
    """
    written = []
    for failures in _failures(directory, code, counts):
        name = re.sub(r"[^\w.-]+", "_", failures.decoder).strip("_")
        folder = directory / FAILURES_FOLDER / name
        writer.write(folder / "config.toml", config_text(failures.config, failures.decoder))
        ending = "-estimated" if failures.stored and any(counts.curves.values()) else ""
        written.append(folder / f"{failures.ebn0:g}dB{ending}.txt")
        with writer.open(written[-1]) as stream:
            np.savetxt(stream, failures.frames(limit).llr, fmt="%.17g")
    return written
