"""The files of a vector set, whose layout its manifest or their own parameters describe."""

import contextlib
import dataclasses
import hashlib
import io
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.images import MemoryImage
from ...files.text import Line, head_text, read_bytes, read_text, stream_size, text_lines
from ..stored import FileValues, LlrSource, Mixture, Stored
from .packed import unpacked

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


def in_its_set(path: Path | str, source: LlrSource) -> LlrSource:
    """The source, completed by the manifest beside it if that lists this file."""
    options, (folder, manifest) = source.options, _manifest(path)
    try:
        listed = _listed_as(Path(path).name, manifest["files"], source) if manifest else None
        if listed is None:
            if "frames, described in manifest.json" in head_text(source.stream)[:200]:
                _warn_of_no_manifest(source)
            return source
        if "codes" in manifest:
            source = source._replace(mixture=_mixture(folder, manifest, source))
        elif manifest["code"]["fingerprint"] != source.code.fingerprint:
            whose = f"belongs to a set for the code {str(manifest['code']['name'])[:200]}"
            if manifest["code"]["n"] != source.code.n:
                raise InputError(f"{source.name}: {whose}. Name that code with --code.")
            source.warn(f"{whose}, whose matrix is not the one of --code.")
        if (kind := _IMAGES.get(listed.suffix)) is None:
            return source
        if listed.stem != "llr":
            raise InputError(f"{source.name}: holds a set's {listed.stem}, not its LLRs.")
        if options.format not in (None, kind, *_ALSO_CALLED.get(kind, ())):
            return source
        described = {"format": kind} | _layout(manifest["bus"], source.code.n)
        return source._replace(options=options.completed(described))
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{source.name}: the {_MANIFEST} beside it is damaged.") from error


def own_frames(found: FileValues, source: LlrSource) -> FileValues:
    """Of a set of several codes, the frames of the source's code; of any other file, all."""
    if (mixture := source.mixture) is None:
        return found
    flat, n = found.table.cut(1), source.code.n
    sizes = mixture.lengths + -mixture.lengths % found.per_beat
    if not found.field_bits:
        sizes = np.full_like(sizes, mixture.longest)
    if flat.rows != sizes.sum():
        raise InputError(f"{source.name}: does not hold the frames that its {_MANIFEST} lists.")
    offset = source.spool.seek(0, io.SEEK_END)
    for start in (np.cumsum(sizes) - sizes)[mixture.wanted].tolist():
        frame = flat.read(start, n).tobytes()
        source.spool.seek(0, io.SEEK_END)
        source.spool.write(frame)
    table = Stored(source.spool, flat.dtype, int(mixture.wanted.sum()), n, offset)
    return found._replace(table=table, options=dataclasses.replace(found.options, frames="rows"))


def require_mixture(source: LlrSource) -> None:
    """Refuse a file with frames of several codes that has been parted from its set."""
    if source.mixture is None:
        raise InputError(
            f"{source.name}: has frames of several codes. It is read only as it was exported, "
            f"with its set's {_MANIFEST} and code.mem beside it."
        )


def _mixture(folder: Path, manifest: dict[str, Any], source: LlrSource) -> Mixture:
    codes = [entry["code"] for entry in manifest["codes"]]
    text = read_bytes(path := folder / "code.mem").replace(b"\r", b"")
    if hashlib.sha256(text).hexdigest() != manifest["files"][path.name]["sha256"]:
        raise InputError(f"{path}: is damaged or edited, so the frames' codes are not known.")
    order = [int(word, 16) for word in text.split()]
    wanted = np.array([code["fingerprint"] == source.code.fingerprint for code in codes])[order]
    if not wanted.any():
        names = ", ".join(str(code["name"])[:200] for code in codes)
        raise InputError(
            f"{source.name}: belongs to a set with no frame of {source.code.name}. "
            f"Its codes are {names}."
        )
    lengths = np.array([code["n"] for code in codes], np.int64)
    return Mixture(lengths[order], wanted, int(lengths.max()))


def is_c_header(source: LlrSource) -> bool:
    """Whether it is a set's ``agsms_vectors.h``."""
    return "#define agsms_vectors_h" in head_text(source.stream)


def is_vhdl_package(source: LlrSource) -> bool:
    """Whether it is a set's ``agsms_vectors_pkg.vhd``."""
    return "package agsms_vectors_pkg is" in head_text(source.stream)


def read_c_header(source: LlrSource) -> FileValues:
    """The array ``agsms_llr``, which has the bytes of each word."""
    source, width = _described(source)
    lines = _array(source, "static const uint8_t agsms_llr[", "};")
    octets = (int(b, 16) for line in lines for b in _found(r"0x([0-9a-f]{2}),\s*", line, source))
    groups = iter(lambda: bytes(itertools.islice(octets, -(-width // 8))), b"")
    return unpacked(MemoryImage(width, (int.from_bytes(g, "little") for g in groups)), source)


def read_vhdl_package(source: LlrSource) -> FileValues:
    """The constant ``AGSMS_LLR``."""
    source, width = _described(source)
    words = (
        int(digits, 16) if digits else int(bits, 2)
        for line in _array(source, "constant AGSMS_LLR :", ");")
        for digits, bits in _found(r'\d+ => (?:x"([0-9a-f]+)"|"([01]+)")(?:,|\);)', line, source)
    )
    return unpacked(MemoryImage(width, words), source)


def _manifest(path: Path | str) -> tuple[Path, dict[str, Any]]:
    folders = [] if str(path) == "-" else [Path(path).parent, Path(path).resolve().parent]
    for file in filter(Path.is_file, (folder / _MANIFEST for folder in folders)):
        with contextlib.suppress(ValueError, RecursionError):
            manifest = json.loads(read_text(file))
            if isinstance(manifest, dict) and manifest.get("format") == "agsms-vectors":
                return file.parent, manifest
    return Path(), {}


def _listed_as(name: str, files: dict[str, Any], source: LlrSource) -> Path | None:
    """The set's file that has this content, with whatever line ends; or that was edited into it."""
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
    options = source.options
    if not (options.sign or is_c_header(source) or is_vhdl_package(source)):
        source.warn(
            f"no {_MANIFEST} beside it describes it. If it was exported with --llr-sign or "
            "another layout, say so with --input-sign and the other --input flags."
        )


def _layout(bus: dict[str, Any], length: int) -> dict[str, Any]:
    return {
        "length": length,
        "sign": f"positive-is-{bus['positive']}",
        "word_bits": bus["word_bits"],
        "per_beat": bus["per_beat"],
        "bus_width": bus["width"],
        "lane_order": bus["first"],
        "number_format": bus["format"],
    }


def _described(source: LlrSource) -> tuple[LlrSource, int]:
    """`source` with the layout that its parameters give, and the width of a word."""
    top = itertools.islice(text_lines(source.stream, source.name), _HEADER_LINES)
    found = (_PARAMETER.fullmatch(line.text) for line in top)
    values = {match[1].lower(): int(match[2]) for match in found if match}
    if "codes" in values:
        require_mixture(source)
        values["n"] = source.code.n
    try:
        bus = {
            "positive": values["positive_bit"],
            "word_bits": values["llr_word_bits"],
            "per_beat": values["per_beat"],
            "width": values["llr_width"],
            "first": "high" if values["first_high"] else "low",
            "format": "sign-magnitude" if values["sign_magnitude"] else "twos-complement",
        }
        length = values["n"]
    except KeyError as error:
        raise InputError(
            f"{source.name}: has no AGSMS_{error.args[0].upper()}, so it is not a source file "
            "from 'agsms vectors export'."
        ) from error
    if length != source.code.n:
        raise InputError(f"{source.name}: is for a code of length {length}. Name it with --code.")
    options = source.options.completed(_layout(bus, length))
    return source._replace(options=options), values["llr_width"]


def _array(source: LlrSource, start: str, end: str) -> Iterator[Line]:
    lines = text_lines(source.stream, source.name)
    if any(line.text.startswith(start) for line in lines):
        for line in lines:
            if line.text != end:
                yield line
            if line.text.endswith(end):
                return
    raise InputError(f"{source.name}: truncated: its array of LLRs is missing or has no end.")


def _found(pattern: str, line: Line, source: LlrSource) -> list[Any]:
    if re.sub(pattern, "", line.text):
        raise InputError(f"{source.name}, line {line.number}: not as 'vectors export' wrote it.")
    return re.findall(pattern, line.text)
