"""Study files: TOML whose keys are the flags of ``agsms study``, and ``[[decoder]]`` tables."""

from pathlib import Path
from typing import Any

import click

from ..config.config import PARAMETERS
from ..errors import InputError, flag, suggestion
from ..files.versions import require_version

VERSION = 1

#: The keys that describe decoders, at the top for all of them or in a table for some.
DECODER_KEYS = ("arithmetic", *PARAMETERS)
_NOT_KEYS = ("file", "as_json", "help", "force")
_PATH_KEYS = ("code", "codes", "config", "output")


def read_study_file(
    ctx: click.Context, _: click.Parameter, path: Path | None
) -> list[dict[str, Any]]:
    """Make the file's settings the command's defaults, and return its sweeps of decoders."""
    if path is None or ctx.resilient_parsing:
        return [{}]
    from ..files.text import read_toml

    if not (top := _normalized(read_toml(path))):
        raise InputError(f"{path}: holds no settings.")
    require_version(top.pop("version", VERSION), VERSION, path)
    tables = top.pop("decoder", [{}])
    tables = [tables] if isinstance(tables, dict) else tables
    if not isinstance(tables, list) or not tables or not all(isinstance(t, dict) for t in tables):
        raise InputError(f"{path}: each decoder must be a table under [[decoder]].")
    options = {p.name: p for p in ctx.command.params if p.name and p.name not in _NOT_KEYS}
    _require_keys(str(path), top, [*options, "decoder", "version"])
    shared = {key: _convert(ctx, str(path), options[key], value) for key, value in top.items()}
    ctx.default_map = {
        key: _default(options[key], _located(path, key, value))
        for key, value in top.items()
        if key not in DECODER_KEYS
    }
    sweeps = []
    for number, table in enumerate(map(_normalized, tables), start=1):
        place = f"{path}, decoder {number}"
        if misplaced := [key for key in table if key in options and key not in DECODER_KEYS]:
            raise InputError(f"{place}: {misplaced[0]} belongs above the first [[decoder]].")
        _require_keys(place, table, list(DECODER_KEYS))
        own = {key: _convert(ctx, place, options[key], value) for key, value in table.items()}
        sweeps.append({key: shared[key] for key in DECODER_KEYS if key in shared} | own)
    ctx.meta["study_file"] = path
    return sweeps


def _normalized(table: dict[str, Any]) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in table.items()}


def _require_keys(place: str, table: dict[str, Any], known: list[str]) -> None:
    for key in table:
        if key in ("rule", "channel_file"):
            raise InputError(f"{place}: a study file never loads code. Give {flag(key)} FILE.py.")
        if key not in known:
            raise InputError(f"{place}: unknown key {key!r}.{suggestion(key, known)}")


def _located(file: Path, key: str, value: Any) -> Any:
    """Paths in a study file start from its own folder."""
    if key not in _PATH_KEYS:
        return value
    if isinstance(value, list):
        return [_located(file, key, item) for item in value]
    if key == "codes" and "," in str(value):
        return _located(file, key, [entry.strip() for entry in str(value).split(",")])
    path = file.parent / str(value)
    return value if key in ("code", "codes") and not path.is_file() else path


def _default(option: click.Parameter, value: Any) -> Any:
    """A value as it would be typed."""
    texts = [str(item) for item in value] if isinstance(value, list) else [str(value)]
    return texts if option.multiple else ",".join(texts)


def _convert(ctx: click.Context, place: str, option: click.Parameter, value: Any) -> Any:
    if value == [] or isinstance(value, dict):
        raise InputError(f"{place}: {option.name} needs a value, not {value!r}.")
    try:
        converted = option.type_cast_value(ctx, _default(option, value))
    except click.BadParameter as error:
        raise InputError(f"{place}: {option.name}: {error.message}") from error
    return [v for values in converted for v in values] if option.name in DECODER_KEYS else converted
