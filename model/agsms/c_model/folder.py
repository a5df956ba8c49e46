"""Writing the C model's folder: the hand-written sources, and the tables for the user's codes."""

import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from ..codes.code import Code
from ..config.config import Config
from ..config.defaults import default_config
from ..errors import InputError
from ..files.output import GENERATED_MARK, Writer
from .tables import tables_header

_SOURCE = Path(__file__).with_name("source")
#: The form of a comment, for each suffix of a file in the folder.
_COMMENTS = {".c": "/* {} */", ".h": "/* {} */", ".sv": "// {}", ".md": "<!-- {} -->", "": "# {}"}


def write_c_model(
    code: Code | Sequence[Code],
    config: Config | Sequence[Config] | None,
    directory: Path | str,
    *,
    force: bool = False,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """Write a bit-accurate C model with its SystemVerilog package and MEX gateway, as source.

    For several codes, `config` is one for all of them or a list with one for each. None takes
    each code's defaults. A rule that cannot be tabulated raises `NotTabulable`. Only `force`
    replaces a file that agsms did not write, or that was edited.
    """
    files = {
        path.relative_to(_SOURCE): path.read_text(encoding="utf-8")
        for path in sorted(_SOURCE.rglob("*"))
        if path.is_file() and path.suffix in _COMMENTS and not path.name.startswith(".")
    }
    files[Path("agsms_tables.h")] = tables_header(_decoders(code, config))
    files[Path("example/example_tables.h")] = tables_header([_example_decoder()])
    mark = f"{GENERATED_MARK} {version('agsms')}."
    return Writer(force, warn).write_all(
        {
            directory / name: f"{_COMMENTS[name.suffix].format(mark)}\n{files[name]}"
            for name in sorted(files)
        }
    )


def _decoders(
    code: Code | Sequence[Code], config: Config | Sequence[Config] | None
) -> list[tuple[Code, Config]]:
    """Each code with its checked configuration."""
    codes = [code] if isinstance(code, Code) else list(code)
    if not codes:
        raise InputError("a C model needs at least one code.")
    if config is None:
        configs = [default_config(each) for each in codes]
    elif isinstance(config, Config):
        # As in the RTL, a shared cap need only suit the longest code.
        longest = max(each.n for each in codes)
        cap = config.group_cap
        configs = [
            config.replace(group_cap=min(cap, c.n) if cap <= longest else cap) for c in codes
        ]
    else:
        configs = list(config)
    if len(configs) != len(codes):
        raise InputError(f"config must have one entry per code: {len(codes)}, not {len(configs)}.")
    decoders = list(zip(codes, configs, strict=True))
    for each, its_config in decoders:
        its_config.check(each)
    return decoders


def _example_decoder() -> tuple[Code, Config]:
    """What ``source/example/example_decoder.sv`` implements."""
    blocks = [(row, column, row * column % 11) for row in range(3) for column in range(6)]
    code = Code.from_blocks(blocks, rows=3, columns=6, z=11, name="example")
    return code, default_config(code, grouping="layered", llr_bits=6, app_bits=7, offset=1)
