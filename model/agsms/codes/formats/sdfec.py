"""The YAML that defines codes for AMD's SD-FEC core: ``n``, ``k``, ``p`` and ``sm_array``."""

import re
from typing import Any

import numpy as np

from ...errors import InputError, suggestion
from ...files.text import plain, stream_text
from ..circulant import expand
from ..graph import TannerGraph
from ..limits import require_size, require_within
from .grids import require_circulants
from .reading import Ones, Reading, first_repeat
from .rows import whole_number
from .source import MatrixSource

_KEY = re.compile(rb"(?:^|[\r\n])[^#\r\n]*\bsm_array\W? *:")
#: The parser is slow, and the core's own limits keep real files far below this.
_MAX_CHARACTERS = 4 << 20


def is_sdfec(source: MatrixSource) -> bool:
    """Whether the text has the key ``sm_array``."""
    return bool(source.top_lines and _KEY.search(source.start.replace(b"\0", b"")))


def read_sdfec(source: MatrixSource) -> Ones:
    """Read the file's only code, or the one that ``--variable`` names."""
    reading = source.reading
    code = _chosen(_parse(source), reading)
    n, k, z = (_number(_field(code, key, reading), reading) for key in ("n", "k", "p"))
    if z < 1 or n % z or k % z or k >= n:
        cause = f"n ({n}) and a smaller k ({k}) must be multiples of p ({z})."
        raise reading.error(_line(code), cause)
    if reading.z not in (None, z):
        raise reading.error(_line(code), f"its circulant size is {z}, but --z is {reading.z}.")
    blocks, lines = [], []
    for entry in _items(_field(code, "sm_array", reading)):
        row, column = (_number(_field(entry, key, reading), reading) for key in ("row", "col"))
        if column >= n // z:
            raise reading.error(_line(entry), f"col {column} is beyond n / p = {n // z}.")
        for shift in _items(_field(entry, "shift", reading)):
            blocks.append((row, column, _number(shift, reading) % z))
            lines.append(_line(entry))
        require_size(reading.at(_line(entry)), n=n, m=(row + 1) * z, edges=len(blocks) * z)
    table = np.array(blocks, np.int64).reshape(-1, 3)
    if (twice := first_repeat(table[:, 0] * n + table[:, 1] * z + table[:, 2])) is not None:
        raise reading.error(lines[twice], "this circulant is listed twice.")
    m = (int(table[:, 0].max(initial=-1)) + 1) * z
    if m < n - k:
        cause = f"sm_array has {m // z} block rows, but n and k need {(n - k) // z}."
        raise reading.error(_line(code), cause)
    return Ones(*expand(table, z), m, n, z)


def _parse(source: MatrixSource) -> Any:
    """The tree of nodes, which know their lines. No object is constructed from it."""
    import yaml

    text = re.sub(r"(?m)^```.*", "", plain(stream_text(source.stream)))
    require_within(source.reading.name, len(text), "characters", _MAX_CHARACTERS)
    try:
        return yaml.compose(text.expandtabs(4), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise source.reading.error(mark.line + 1 if mark else 1, f"not YAML: {cause}.") from error


def _chosen(top: Any, reading: Reading) -> Any:
    if "sm_array" in _fields(top):
        return top
    codes = {name: node for name, node in _fields(top).items() if "sm_array" in _fields(node)}
    if not codes:
        raise InputError(f"{reading.name}: no code in it has an sm_array.")
    if reading.variable in codes:
        return codes[reading.variable]
    if reading.variable is None and len(codes) == 1:
        return next(iter(codes.values()))
    raise InputError(
        f"{reading.name}: holds the codes {', '.join(codes)}. Name one with --variable."
        + (suggestion(reading.variable, codes) if reading.variable else "")
    )


def _fields(node: Any) -> dict[str, Any]:
    pairs = node.value if node is not None and node.id == "mapping" else []
    return {key.value: value for key, value in pairs if key.id == "scalar"}


def _field(node: Any, key: str, reading: Reading) -> Any:
    if (value := _fields(node).get(key)) is None:
        raise reading.error(_line(node), f"the key '{key}' is missing.")
    return value


def _items(node: Any) -> list[Any]:
    return node.value if node.id == "sequence" else [node]


def _line(node: Any) -> int:
    return node.start_mark.line + 1


def _number(node: Any, reading: Reading) -> int:
    if node.id != "scalar" or (value := whole_number(node.value, _line(node), reading)) < 0:
        raise reading.error(_line(node), "a whole number from 0 is needed here.")
    return value


def sdfec_text(code: TannerGraph) -> str:
    """One code definition. It does not say whether the core can run it."""
    require_circulants(code, "SD-FEC")
    if code.m >= code.n:
        raise InputError(f"{code.name} has no fewer rows than columns, so SD-FEC has no k for it.")
    blocks = code.circulants
    return f"n: {code.n}\nk: {code.n - code.m}\np: {code.z}\nsm_array:\n" + "".join(
        f"  - {{row: {row}, col: {column}, shift: {shift}}}\n"
        for row, column, shift in zip(blocks.row, blocks.column, blocks.shift, strict=True)
    )
