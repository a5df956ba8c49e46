"""``manifest.json``: a set's description and checksums, written and checked."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..codes.code import Code
from ..config.views import from_stored_form, stored_form, stored_version
from ..decoders.identity import with_tables
from ..errors import InputError, require_integer
from ..files.output import file_digest
from ..files.text import read_text
from ..files.versions import require_version
from .layout import Bus
from .vector_set import ListedCode, VectorSet, require_one_core

MANIFEST = "manifest.json"
FORMAT = "agsms-vectors"
MAX_FRAMES = 2**31 - 1
#: The first version that lists several codes.
LIST_VERSION = 3
#: The version of a set for each version of its configuration, as `stored_version` gives it.
_VERSIONS = {1: 1, 2: 2, 3: 4}
#: The first version in which the source's channel may be a table, and not only a name.
_CHANNEL_TABLE_VERSION = 5
NEWEST_VERSION = 5


def file_record(path: Path) -> dict[str, Any]:
    """A file's size and SHA-256."""
    return {"bytes": path.stat().st_size, "sha256": file_digest(path)}


def write_manifest(vectors: VectorSet) -> None:
    """Describe `vectors`, with every file that is now in its folder."""
    codes = [entry.code for entry in vectors.each_code]
    configs = [with_tables(codes, entry.config) for entry in vectors.each_code]
    version = _VERSIONS[stored_version(configs, with_tables=True)]
    sources = [vectors.source, *(vectors.source.get("parts", ()) if vectors.listed else ())]
    if any(isinstance(source.get("channel"), dict) for source in sources):
        version = max(version, _CHANNEL_TABLE_VERSION)
    manifest = {
        "format": FORMAT,
        "version": max(version, LIST_VERSION) if vectors.listed else version,
        "frames": vectors.frames,
        "source": dict(vectors.source),
        **stored_form(configs[0]),
        "bus": dataclasses.asdict(vectors.bus),
        "memories": {m.name: {"bits": m.bits, "depth": m.depth} for m in vectors.memories},
        "files": {path.name: file_record(path) for path in sorted(vectors.directory.iterdir())},
        "code": vectors.code.to_dict(),
    }
    if vectors.listed:
        del manifest["code"], manifest["config"]
        manifest.pop("rule", None)
        manifest["codes"] = [
            {"frames": frames, **stored_form(config), "code": code.to_dict()}
            for (code, _, frames), config in zip(vectors.listed, configs, strict=True)
        ]
    manifest["checksum"] = _checksum(manifest)
    (vectors.directory / MANIFEST).write_bytes(f"{_two_levels(manifest)}\n".encode())


def _two_levels(value: Any, depth: int = 0) -> str:
    """JSON with a line for each key of the top two levels: readable, and still small."""
    if depth == 2 or not isinstance(value, dict):
        return json.dumps(value)
    indent = "  " * depth
    lines = [f"{indent}  {json.dumps(k)}: {_two_levels(v, depth + 1)}" for k, v in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _checksum(manifest: dict[str, Any]) -> str:
    described = {key: value for key, value in manifest.items() if key not in ("files", "checksum")}
    text = json.dumps(described, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def read_manifest(directory: Path) -> VectorSet:
    """What the manifest in `directory` says, without checking the other files."""
    path = directory / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if directory.is_dir() else "there is no such folder"
        raise InputError(f"{directory}: not a vector set: {cause}.")
    text = read_text(path)
    try:
        manifest = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged or truncated: {error}.") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path}: not the manifest of an agsms vector set.")
    require_version(manifest.get("version"), NEWEST_VERSION, path)
    if manifest.get("checksum") != _checksum(manifest):
        raise InputError(f"{path}: damaged or edited: it does not match its own checksum.")
    try:
        return _described(directory, manifest)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path}: damaged: {cause}") from error


def _listed_code(entry: dict[str, Any]) -> ListedCode:
    frames = require_integer("frames", entry["frames"], 0, MAX_FRAMES)
    return ListedCode(Code.from_dict(entry["code"]), from_stored_form(entry), frames)


def _described(directory: Path, manifest: dict[str, Any]) -> VectorSet:
    entries = [_listed_code(entry) for entry in manifest.get("codes", [manifest])]
    listed = tuple(entries if "codes" in manifest else ())
    if "codes" in manifest:
        require_one_core([entry[:2] for entry in listed])
    code, config, _ = entries[0]
    memories = manifest["memories"]
    files = {
        name: {"bytes": int(record["bytes"]), "sha256": record["sha256"]}
        for name, record in manifest["files"].items()
    }
    if outside := [name for name in files if Path(name).name != name or not name.isprintable()]:
        raise ValueError(f"{outside[0]!r} is not the name of a file in the folder.")
    vectors = VectorSet(
        directory=directory,
        code=code,
        config=config,
        bus=Bus(**manifest["bus"]).fitted(code, config, codes=[entry.code for entry in listed]),
        listed=listed,
        frames=require_integer("frames", manifest["frames"], 1, MAX_FRAMES),
        source=manifest["source"],
        has_sent="sent" in memories,
        has_posterior="posterior" in memories,
        trace_words=memories["trace"]["depth"] if "trace" in memories else None,
        files=files,
    )
    if unlisted := [memory.file for memory in vectors.memories if memory.file not in files]:
        raise ValueError(f"it has no checksum for {unlisted[0]}.")
    return vectors


def damage(vectors: VectorSet, name: str) -> str | None:
    """How a file differs from what the manifest says of it, if it does."""
    path, listed = vectors.directory / name, vectors.files[name]
    if not path.is_file():
        return "is missing"
    if (found := file_record(path)) == listed:
        return None
    if found["bytes"] < listed["bytes"]:
        return f"is truncated: it has {found['bytes']:,} of {listed['bytes']:,} bytes"
    with path.open("rb") as stream:
        if found["bytes"] > listed["bytes"] and stream.readline(1 << 20).endswith(b"\r\n"):
            return "fails its checksum: its line ends were changed to CRLF"
    return "is damaged or edited: its SHA-256 checksum is not the manifest's"


def require_intact(vectors: VectorSet, names: Iterable[str]) -> None:
    """Raise `InputError`, with a line for each, if any of these files has changed."""
    faults = [f"{vectors.directory / n} {fault}." for n in names if (fault := damage(vectors, n))]
    if faults:
        raise InputError("\n".join(faults))


def read_vectors(directory: Path | str) -> VectorSet:
    """Open the set in `directory`, and check the files that hold its frames."""
    vectors = read_manifest(Path(directory))
    require_intact(vectors, [memory.file for memory in vectors.streams.values()])
    return vectors
