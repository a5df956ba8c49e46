"""The files of a vector set, whose layout its manifest or their own parameters describe."""

import contextlib
import dataclasses
import hashlib
import io
import itertools
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.images import MemoryImage
from ..files.literals import source_arrays
from ..files.text import read_bytes, read_text, stream_size
from .stored import FileValues, LlrSource, MixedCodes, Stored
from .words import unpacked

_MANIFEST = "manifest.json"
#: The files that hold nothing but words, and the format of each.
_IMAGES = {".mem": "hex", ".memb": "binary", ".coe": "coe", ".mif": "mif", ".bin": "bin"}
_ALSO_CALLED = {"bin": ("int8", "int16", "int32"), "coe": ("hex",), "mif": ("hex",)}
_PARAMETER = re.compile(r"(?:#define|constant) AGSMS_(\w+) (?:: integer := )?(\d{1,9});?")
#: Enough for the parameters that all codes share, after two lines for each of 256 codes.
_HEADER_LINES = 700


def llr_path(path: Path | str) -> Path | str:
    """`path`, or the LLRs of the set whose folder it is."""
    is_set = str(path) != "-" and Path(path).is_dir() and (Path(path) / _MANIFEST).is_file()
    return Path(path) / "llr.mem" if is_set else path


def lists_codes(path: Path | str) -> bool:
    """Whether the manifest beside a file is that of a set of several codes."""
    return "codes" in _manifest(path)[1]


def describe_by_manifest(path: Path | str, source: LlrSource) -> None:
    """Complete the options from the manifest beside the file, if that lists the file."""
    options, (folder, manifest) = source.options, _manifest(path)
    try:
        listed = _listed_as(Path(path).name, manifest["files"], source) if manifest else None
        if listed is None:
            if "frames, described in manifest.json" in source.start_text[:200]:
                _warn_of_no_manifest(source)
            return
        if "codes" in manifest:
            source.mixture = _mixture(folder, manifest, source)
        elif manifest["code"]["fingerprint"] != source.code.fingerprint:
            whose = f"belongs to a set for the code {str(manifest['code']['name'])[:200]}"
            same_name = manifest["code"]["name"] == source.code.name and source.code.family == "nr"
            graph = ", and give its --base-graph" if same_name else ""
            if manifest["code"]["n"] != source.code.n:
                raise source.error(f"{whose}. Name that code with --code{graph}.")
            source.warn(f"{whose}, whose matrix is not the one of --code.")
        if (kind := _IMAGES.get(listed.suffix)) is None:
            return
        if listed.stem != "llr":
            raise source.error(f"holds a set's {listed.stem}, not its LLRs.")
        if options.format in (None, kind, *_ALSO_CALLED.get(kind, ())):
            source.describe(format=kind)
            _describe_bus(manifest["bus"], source)
    except (LookupError, TypeError, AttributeError) as error:
        raise source.error(f"the {_MANIFEST} beside it is damaged.") from error


def own_frames(found: FileValues, source: LlrSource) -> FileValues:
    """Keep only the frames of the source's code, if the file is from a set of several codes."""
    if (mixture := source.mixture) is None:
        return found
    flat, n = found.table.cut(1), source.code.n
    sizes = mixture.lengths + -mixture.lengths % found.per_beat
    if not found.field_bits:
        sizes = np.full_like(sizes, mixture.longest)
    if flat.rows != sizes.sum():
        raise source.error(f"does not hold the frames that its {_MANIFEST} lists.")
    offset = source.spool.seek(0, io.SEEK_END)
    for start in (np.cumsum(sizes) - sizes)[mixture.wanted].tolist():
        frame = flat.read(start, n).tobytes()
        source.spool.seek(0, io.SEEK_END)
        source.spool.write(frame)
    table = Stored(source.spool, flat.dtype, int(mixture.wanted.sum()), n, offset)
    source.options = dataclasses.replace(source.options, frames="rows")
    return found._replace(table=table)


def require_mixture(source: LlrSource) -> None:
    """Refuse a file with frames of several codes if the rest of its set is not beside it."""
    if source.mixture is None:
        raise source.error(
            f"has frames of several codes. It is read only as it was exported, "
            f"with its set's {_MANIFEST} and code.mem beside it."
        )


def _mixture(folder: Path, manifest: dict[str, Any], source: LlrSource) -> MixedCodes:
    codes = [entry["code"] for entry in manifest["codes"]]
    text = read_bytes(path := folder / "code.mem").replace(b"\r", b"")
    if hashlib.sha256(text).hexdigest() != manifest["files"][path.name]["sha256"]:
        raise InputError(f"{path}: is damaged or edited, so the frames' codes are not known.")
    order = [int(word, 16) for word in text.split()]
    wanted = np.array([code["fingerprint"] == source.code.fingerprint for code in codes])[order]
    if not wanted.any():
        names = ", ".join(str(code["name"])[:200] for code in codes)
        raise source.error(
            f"belongs to a set with no frame of {source.code.name}. Its codes are {names}."
        )
    lengths = np.array([code["n"] for code in codes], np.int64)
    return MixedCodes(lengths[order], wanted, int(lengths.max()))


def is_exported_source(source: LlrSource) -> bool:
    """Whether it is a set's ``agsms_vectors.h`` or ``agsms_vectors_pkg.vhd``."""
    return bool(
        re.search("#define agsms_vectors_h|package agsms_vectors_pkg is", source.start_text)
    )


def read_exported_source(source: LlrSource) -> FileValues:
    """The array ``agsms_llr``, in the layout that the file's parameters state."""
    width = _describe_by_parameters(source)
    if (source.options.variable or "agsms_llr").lower() != "agsms_llr":
        raise source.error("the LLRs of a vector set are agsms_llr. Leave --llr-variable out.")
    arrays = {name.lower(): rows for name, rows in source_arrays(source).items()}
    if not (rows := arrays.get("agsms_llr")):
        raise source.error("truncated: its array of LLRs is missing.")
    words = (_word(cell, line, source) for line, text in rows for cell in text.split())
    if "#define" in source.start_text:
        # The C array has the bytes of each word, the lowest first.
        octets = (word & 0xFF for word in words)
        groups = iter(lambda: bytes(itertools.islice(octets, -(-width // 8))), b"")
        words = (int.from_bytes(group, "little") for group in groups)
    return unpacked(MemoryImage(width, words), source)


def _word(cell: str, line: int, source: LlrSource) -> int:
    try:
        return int(cell, 0)
    except ValueError as error:
        raise source.error_at(line, "not as 'vectors export' wrote it.") from error


def _manifest(path: Path | str) -> tuple[Path, dict[str, Any]]:
    folders = [] if str(path) == "-" else [Path(path).parent, Path(path).resolve().parent]
    for file in filter(Path.is_file, (folder / _MANIFEST for folder in folders)):
        with contextlib.suppress(ValueError, RecursionError):
            manifest = json.loads(read_text(file))
            if isinstance(manifest, dict) and manifest.get("format") == "agsms-vectors":
                return file.parent, manifest
    return Path(), {}


def _listed_as(name: str, files: dict[str, Any], source: LlrSource) -> Path | None:
    """The set's file with this content, ignoring line ends, or else with this name and size."""
    stream = source.stream
    size = stream_size(stream)
    if name not in files and all(record["bytes"] != size for record in files.values()):
        return None
    as_it_is, with_plain_ends = hashlib.sha256(), hashlib.sha256()
    while block := stream.read(1 << 16):
        as_it_is.update(block)
        with_plain_ends.update(block.replace(b"\r", b""))
    digests = as_it_is.hexdigest(), with_plain_ends.hexdigest()
    same = [Path(key) for key, record in files.items() if record["sha256"] in digests]
    if same:
        return max(same, key=lambda file: (file.stem == "llr", file.name == name))
    if name not in files:
        return None
    if files[name]["bytes"] != size:
        if Path(name).suffix in _IMAGES and Path(name).stem == "llr":
            _warn_of_no_manifest(source)
        return None
    source.warn(f"has changed since its export. It is read as the {_MANIFEST} beside it says.")
    return Path(name)


def _warn_of_no_manifest(source: LlrSource) -> None:
    if not (source.options.sign or is_exported_source(source)):
        layouts = {
            "--input-sign=positive-is-0": "it has the default layout",
            "--input-sign and the layout's other settings": "it was exported in another",
        }
        source.assume(f"no {_MANIFEST} beside it describes it", layouts)


def _describe_bus(bus: dict[str, Any], source: LlrSource) -> None:
    """`bus` has the fields of `agsms.Bus`."""
    source.describe(
        length=source.code.n,
        sign=f"positive-is-{bus['positive']}",
        word_bits=bus["word_bits"],
        per_beat=bus["per_beat"],
        bus_width=bus["width"],
        lane_order=bus["first"],
        number_format=bus["format"],
    )


def _describe_by_parameters(source: LlrSource) -> int:
    """Complete the options from the ``AGSMS_`` parameters, and return the width of a word."""
    top = itertools.islice(source.lines(), _HEADER_LINES)
    found = (_PARAMETER.fullmatch(line.text) for line in top)
    values = {match[1].lower(): int(match[2]) for match in found if match}
    try:
        if "codes" in values:
            require_mixture(source)
        elif values["n"] != source.code.n:
            raise source.error(f"is for a code of length {values['n']}. Name it with --code.")
        bus = {
            "positive": values["positive_bit"],
            "word_bits": values["llr_word_bits"],
            "per_beat": values["per_beat"],
            "width": values["llr_width"],
            "first": "high" if values["first_high"] else "low",
            "format": "sign-magnitude" if values["sign_magnitude"] else "twos-complement",
        }
    except KeyError as error:
        raise source.error(f"damaged: it has no AGSMS_{error.args[0].upper()}.") from error
    _describe_bus(bus, source)
    return values["llr_width"]
