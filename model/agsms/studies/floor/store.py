"""Estimates on disk. ``floor.json`` holds every point, and is replaced whole.

Beside it, ``floor/`` has a folder for each decoder, with the failing frames of each point and the
state from which an interrupted run goes on.
"""

import dataclasses
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...cache import digest
from ...channel.frames import Frames
from ...config.views import from_stored_form, stored_form
from ...errors import InputError
from ...files.output import atomic_file
from ..counts import CodeIdentity, Conditions, read_stored, stored_text
from ..decoders import StudyDecoder
from .points import FloorCurve, FloorPoint

FORMAT, VERSION = "agsms-floor", 1
ESTIMATES_FILE = "floor.json"
_FOLDER = "floor"


class Subject(NamedTuple):
    """A decoder, and how thoroughly it is estimated."""

    decoder: StudyDecoder
    #: Scales the number of frames.
    effort: float
    #: Whether its points have only their rates, with no patterns and no failing frames.
    brief: bool


@dataclass
class Estimates:
    """Every point estimated so far, for one code under one set of conditions."""

    code: CodeIdentity
    conditions: Conditions
    curves: dict[Subject, FloorCurve] = field(default_factory=dict)
    #: The name of each subject's folder, once it has one.
    folders: dict[Subject, str] = field(default_factory=dict)

    def best(self) -> dict[StudyDecoder, Subject]:
        """The most thorough subject of each decoder that has one with patterns."""
        full = (subject for subject, curve in self.curves.items() if curve and not subject.brief)
        return {subject.decoder: subject for subject in sorted(full, key=lambda s: s.effort)}

    def folder(self, directory: Path, subject: Subject) -> Path:
        """Where a subject's frames and its state lie."""
        settings = json.dumps([subject.decoder.settings, *subject[1:]], default=str)
        return directory / _FOLDER / self.folders.setdefault(subject, digest([settings])[:12])

    def frames_file(self, directory: Path, subject: Subject, ebn0: float) -> Path:
        return self.folder(directory, subject) / f"{ebn0!r}dB.npz"

    def to_json(self) -> str:
        """The text of ``floor.json``."""
        head = {
            "format": FORMAT,
            "version": VERSION,
            "code": self.code._asdict(),
            "conditions": self.conditions.to_dict(),
            "decoders": [
                {
                    "arithmetic": subject.decoder.arithmetic,
                    **stored_form(subject.decoder.config),
                    "effort": subject.effort,
                    "brief": subject.brief,
                    "folder": self.folder(Path(), subject).name,
                }
                for subject in self.curves
            ],
        }
        points = [
            {"decoder": index, **dataclasses.asdict(curve[ebn0])}
            for index, curve in enumerate(self.curves.values())
            for ebn0 in sorted(curve)
        ]
        return stored_text(head, points)


def read_estimates(directory: Path) -> Estimates:
    """Read a folder's ``floor.json``."""
    return read_stored(directory / ESTIMATES_FILE, FORMAT, VERSION, "a file of estimates", _parse)


def _parse(data: dict[str, Any]) -> Estimates:
    estimates = Estimates(CodeIdentity(**data["code"]), Conditions(**data["conditions"]))
    for entry in data["decoders"]:
        decoder = StudyDecoder(from_stored_form(entry), entry["arithmetic"])
        if not entry["folder"].isalnum():
            raise ValueError(f"{entry['folder']!r} is not the name of a decoder's folder")
        subject = Subject(decoder, float(entry["effort"]), bool(entry["brief"]))
        estimates.curves[subject], estimates.folders[subject] = {}, entry["folder"]
    curves = list(estimates.curves.values())
    for entry in data["points"]:
        curve, point = curves[entry.pop("decoder")], FloorPoint.from_dict(entry)
        curve[point.ebn0] = point
    return estimates


def write_arrays(path: Path, **arrays: Any) -> None:
    with atomic_file(path) as stream:
        np.savez(stream, version=VERSION, **arrays)


def read_arrays(path: Path, *names: str) -> list[NDArray[Any]]:
    """The arrays of these `names`, from a file that `write_arrays` wrote."""
    try:
        with np.load(path) as stored:
            return [stored[name] for name in names]
    except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: missing or damaged. To make it again, delete {ESTIMATES_FILE} and run again."
        ) from error


def read_frames(path: Path) -> Frames:
    sent, llr = read_arrays(path, *Frames._fields)
    return Frames(sent, llr.astype(np.float64))
