"""Decoder configuration files: TOML with a ``version`` and one key for each parameter."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import tomli_w

from ..codes.code import Code
from ..errors import InputError
from ..files.output import GENERATED_MARK, Writer, comment_text
from ..files.text import read_toml
from ..files.versions import require_version
from .config import Arithmetic, Config, require_known_parameters
from .defaults import default_config
from .views import NEWEST_VERSION, stored_version


def read_config(
    path: Path | str, code: Code, *, arithmetic: Arithmetic = "fixed", **overrides: Any
) -> Config:
    """Read a configuration for `code`. `overrides` win over the file, and it over the defaults."""
    table = {key.replace("-", "_"): value for key, value in read_toml(Path(path)).items()}
    if not table:
        raise InputError(f"{path}: holds no settings.")
    require_version(table.pop("version", 1), NEWEST_VERSION, path)
    try:
        require_known_parameters(table)
        return default_config(code, arithmetic=arithmetic, **(table | overrides))
    except InputError as error:
        if overrides:
            # If an override is wrong by itself, raise that error and do not name the file.
            default_config(code, arithmetic=arithmetic, **overrides)
        raise InputError(f"{path}: {error}") from error


def write_config(path: Path | str, config: Config, *, note: str = "", force: bool = False) -> None:
    """Write `config`, with `note` as a comment on top.

    It replaces only a file that agsms wrote and nobody has changed since, unless `force` is set.
    """
    Writer(force).write(Path(path), config_text(config, note))


def config_text(config: Config, note: str = "", omit: Collection[str] = ()) -> str:
    """What `write_config` writes. The settings of `omit` are left to each code's defaults."""
    comments = [f"{GENERATED_MARK}.", *map(comment_text, note.splitlines())]
    settings = {name: value for name, value in config.to_dict().items() if name not in omit}
    body = tomli_w.dumps({"version": stored_version([config]), **settings})
    return "".join(f"# {c}\n" for c in comments) + body
