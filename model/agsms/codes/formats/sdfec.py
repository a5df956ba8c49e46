"""The YAML that defines codes for AMD's SD-FEC core: ``n``, ``k``, ``p`` and ``sm_array``."""

import re
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.text import plain, stream_text
from ..graph import TannerGraph
from ..limits import require_size, require_within
from .grids import require_circulants
from .source import MatrixSource, Ones, checked_entries, whole_number

_KEY = re.compile(rb"(?:^|[\r\n])[^#\r\n]*\bsm_array\W? *:")
#: The parser is slow, and the core's own limits keep real files far below this.
_MAX_CHARACTERS = 4 << 20


def is_sdfec(source: MatrixSource) -> bool:
    """Whether the text has the key ``sm_array``."""
    return bool(source.is_text and _KEY.search(source.start.replace(b"\0", b"")))


def read_sdfec(source: MatrixSource) -> Ones:
    """Read the file's only code, or the one that ``--variable`` names."""
    code = _chosen(_parse(source), source)
    n, k, z = (_number(_field(code, key, source), source) for key in ("n", "k", "p"))
    if z < 1 or n % z or k % z or k >= n:
        cause = f"n ({n}) and a smaller k ({k}) must be multiples of p ({z})."
        raise source.error_at(_line(code), cause)
    if source.z not in (None, z):
        raise source.error_at(_line(code), f"its circulant size is {z}, but --z is {source.z}.")
    blocks, lines = [], []
    for entry in _items(_field(code, "sm_array", source)):
        row, column = (_number(_field(entry, key, source), source) for key in ("row", "col"))
        if column >= n // z:
            raise source.error_at(_line(entry), f"col {column} is beyond n / p = {n // z}.")
        for shift in _items(_field(entry, "shift", source)):
            blocks.append((row, column, _number(shift, source)))
            lines.append(_line(entry))
        require_size(source.at(_line(entry)), n=n, m=(row + 1) * z, edges=len(blocks) * z)
    table = np.array(blocks, np.int64).reshape(-1, 3)
    if (m := int(table[:, 0].max(initial=-1)) + 1) < (n - k) // z:
        cause = f"sm_array has {m} block rows, but n and k need {(n - k) // z}."
        raise source.error_at(_line(code), cause)
    return checked_entries(source, lines, table, (m, n // z), z)


def _parse(source: MatrixSource) -> Any:
    """The YAML's tree of nodes, which carry their line numbers. No Python object is built."""
    import yaml

    text = re.sub(r"(?m)^```.*", "", plain(stream_text(source.stream)))
    require_within(source.name, len(text), "characters", _MAX_CHARACTERS)
    try:
        return yaml.compose(text.expandtabs(4), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise source.error_at(mark.line + 1 if mark else 1, f"not YAML: {cause}.") from error


def _chosen(top: Any, source: MatrixSource) -> Any:
    if "sm_array" in _fields(top):
        return top
    codes = {name: node for name, node in _fields(top).items() if "sm_array" in _fields(node)}
    if not codes:
        raise source.error("no code in it has an sm_array.")
    shapes = dict.fromkeys(codes, ())
    return codes[source.choose_array(shapes, source.variable, "--variable", lambda shape: True)]


def _fields(node: Any) -> dict[str, Any]:
    pairs = node.value if node is not None and node.id == "mapping" else []
    return {key.value: value for key, value in pairs if key.id == "scalar"}


def _field(node: Any, key: str, source: MatrixSource) -> Any:
    if (value := _fields(node).get(key)) is None:
        raise source.error_at(_line(node), f"the key '{key}' is missing.")
    return value


def _items(node: Any) -> list[Any]:
    return node.value if node.id == "sequence" else [node]


def _line(node: Any) -> int:
    return node.start_mark.line + 1


def _number(node: Any, source: MatrixSource) -> int:
    if node.id != "scalar" or (value := whole_number(node.value, _line(node), source)) < 0:
        raise source.error_at(_line(node), "a whole number from 0 is needed here.")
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
