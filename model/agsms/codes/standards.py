"""The built-in codes: building each standard's matrices from ``tables/``, and listing them."""

import dataclasses
import re
import tomllib
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, by_caller
from .code import Code
from .graph import Indices

# Reading the files in ``tables/``.


def table_text(file: str) -> str:
    """The text of one file in ``tables/``."""
    return resources.files(__package__).joinpath("tables", file).read_text()


@cache
def tables(stem: str) -> dict[str, Any]:
    """One TOML file, read on first use."""
    return tomllib.loads(table_text(f"{stem}.toml"))


def number_lines(text: str) -> list[list[int]]:
    """The integers of each line."""
    return [list(map(int, line.split())) for line in text.splitlines()]


def summands(text: str) -> tuple[list[tuple[int, int, int]], int, int]:
    """Parse a table of cells such as ``3+5``: ``(row, column, term)`` for each term, M and N."""
    cells = [line.split() for line in text.splitlines()]
    terms = [
        (row, column, int(term))
        for row, line in enumerate(cells)
        for column, cell in enumerate(line)
        if cell != "-"
        for term in cell.split("+")
    ]
    return terms, len(cells), len(cells[0])


# The AR4JA codes of CCSDS 131.0.

#: Each permutation matrix of the standard is a 4 × 4 grid of circulants.
_QUARTERS = 4


def ar4ja_code(name: str) -> Code:
    """``ar4ja-K-rR``. The protograph's last column is punctured."""
    _, k, rate = name.split("-")
    table = tables("ar4ja")
    terms, rows, columns = summands(table["protograph"][rate])
    size = int(k) // (columns - rows)
    theta, phi = table["theta"], number_lines(table["phi"][str(size)])
    blocks = [
        (
            _QUARTERS * row + quarter,
            _QUARTERS * column + ((theta[p - 1] + quarter) % _QUARTERS if p else quarter),
            phi[quarter][p - 1] if p else 0,
        )
        for row, column, p in terms
        for quarter in range(_QUARTERS)
    ]
    code = Code.from_blocks(
        blocks, rows=_QUARTERS * rows, columns=_QUARTERS * columns, z=size // _QUARTERS, name=name
    )
    return code.with_pattern(punctured=range(code.n - size, code.n))


# The codes of DVB-S2, and the rule that turns any DVB address table into H.

#: The information columns that one line of a table serves.
GROUP_COLUMNS = 360


def address_edges(addresses: Sequence[Sequence[int]], n: int) -> tuple[Indices, Indices]:
    """The row and column of each 1, in the standard's order."""
    k = GROUP_COLUMNS * len(addresses)
    m, lane = n - k, np.arange(GROUP_COLUMNS)
    group = np.repeat(np.arange(len(addresses)), [len(line) for line in addresses])
    rows = (np.concatenate(addresses)[:, None] + lane * (m // GROUP_COLUMNS)) % m
    columns = group[:, None] * GROUP_COLUMNS + lane
    stair = np.arange(m)
    return (
        np.concatenate([rows.ravel(), stair, stair[1:]]),
        np.concatenate([columns.ravel(), k + stair, k + stair[:-1]]),
    )


def dvbs2_code(name: str) -> Code:
    """``dvbs2-normal-rR`` or ``dvbs2-short-rR``, without the outer BCH code."""
    table = tables("dvbs2")[name.removeprefix("dvbs2-")]
    addresses, n = number_lines(table["addresses"]), table["n"]
    m = n - GROUP_COLUMNS * len(addresses)
    return Code.from_edges(*address_edges(addresses, n), n=n, m=m, name=name)


# The codes of 5G NR (3GPP TS 38.212): the mother codes, and those cut to K and N.

#: Block columns at the start that are never sent.
PUNCTURED_BLOCKS = 2
#: The first block rows are solved together, so none of them can be dropped.
_CORE_ROWS = 4
#: The CRC of a payload of up to 3824 bits. A longer payload has 24.
_SHORT_CRC_BITS = 16


def lifting_sets() -> list[list[int]]:
    """The values of Z that belong to each set index."""
    return tables("nr")["lifting_sets"]


def lifting_set(z: int) -> int | None:
    """The set index of Z; None if 5G has no such lifting size."""
    return next((index for index, sizes in enumerate(lifting_sets()) if z in sizes), None)


def mother_code(name: str) -> Code:
    """``nr-bgB-zZ``: a whole base graph."""
    _, graph, size = name.split("-")
    z = int(size.removeprefix("z"))
    code = _lifted(name, graph, z, tables("nr")[graph]["rows"])
    return code.with_pattern(punctured=range(PUNCTURED_BLOCKS * z))


def rate_matched_code(name: str, base_graph: int | None = None) -> Code:
    """``nr-K-N``: one code block of K bits, sent as the first N bits of redundancy version 0."""
    k, n = map(int, name.split("-")[1:])
    if not 0 < k < n:
        raise InputError(f"{name}: in nr-K-N, K must be at least 1 and N must be more than K.")
    return _code_block(name, k, n, base_graph or _base_graph(k, n))


def whole_buffer_code(name: str) -> Code:
    """``nr-K-bgB``: one code block of K bits, with every bit of its circular buffer."""
    if not (k := int(name.split("-")[1])):
        raise InputError(f"{name}: K must be at least 1.")
    return _code_block(name, k, None, int(name[-1]))


def _code_block(name: str, k: int, n: int | None, base_graph: int) -> Code:
    graph, z = _graph_and_size(name, k, base_graph)
    most_rows = tables("nr")[graph]["rows"]
    first_parity = (tables("nr")[graph]["columns"] - most_rows) * z
    unsent = min(PUNCTURED_BLOCKS * z, k)
    parity = most_rows * z if n is None else n - (k - unsent)
    if parity > most_rows * z:
        repeated = by_caller(python=f"channel=agsms.Harq(bits={n})", command=f"--rv-bits {n}")
        raise InputError(
            f"{name}: base graph {graph[-1]} with Z = {z} has only {k - unsent + most_rows * z} "
            f"bits to send. For repetition, take the code nr-{k}-{graph} with {repeated}."
        )
    code = _lifted(name, graph, z, max(-(-parity // z), _CORE_ROWS))
    return code.with_pattern(
        punctured=[*range(unsent), *range(first_parity + parity, code.n)],
        shortened=range(k, first_parity),
    )


def graph_and_size_of(code: Code) -> tuple[str, int] | None:
    """The base graph and Z, if the matrix of `code` is the first block rows of a 5G matrix."""
    for graph in ("bg1", "bg2"):
        table = tables("nr")[graph]
        z = (code.n - code.m) // (table["columns"] - table["rows"])
        if lifting_set(z) is not None and _CORE_ROWS <= code.m // z <= table["rows"]:
            lifted = _lifted(code.name, graph, z, code.m // z)
            if (lifted.n, lifted.fingerprint) == (code.n, code.fingerprint):
                return graph, z
    return None


def _base_graph(k: int, n: int) -> int:
    """Clause 7.2.2. Its limits apply to the payload, which is K without the CRC."""
    payload = k - _SHORT_CRC_BITS
    return 2 if payload <= 292 or (payload <= 3824 and 100 * k <= 67 * n) or 4 * k <= n else 1


def _graph_and_size(name: str, k: int, base_graph: int) -> tuple[str, int]:
    """The base graph's name, and the smallest Z that fits K by clause 5.2.2."""
    if base_graph == 2:
        graph, blocks = "bg2", 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    else:
        graph, blocks = "bg1", 22
    sizes = [z for sizes in lifting_sets() for z in sizes]
    if k > blocks * max(sizes):
        raise InputError(
            f"{name}: this code takes base graph {graph[-1]}, whose code block holds at most "
            f"{blocks * max(sizes)} bits. Segmentation into several blocks is not modelled."
        )
    return graph, min(z for z in sizes if blocks * z >= k)


def _lifted(name: str, graph: str, z: int, rows: int) -> Code:
    """The first `rows` block rows of a base graph, and the block columns that they use."""
    table, index = tables("nr")[graph], lifting_set(z)
    assert index is not None
    blocks = [
        (row, column, values[index] % z)
        for row, column, *values in number_lines(table["entries"])
        if row < rows
    ]
    columns = table["columns"] - table["rows"] + rows
    return Code.from_blocks(blocks, rows=rows, columns=columns, z=z, name=name)


# The families, and finding a code by its name.

_WIMAX_BLOCK_COLUMNS = 24
_RATE_MATCHED = re.compile(r"nr-[0-9]{1,9}-[0-9]{1,9}")
_WHOLE_BUFFER = re.compile(r"nr-[0-9]{1,9}-bg[12]")


class Family(NamedTuple):
    """The codes of one standard."""

    standard: str
    build: Callable[[str], Code]
    remark: str = ""


class Listing(NamedTuple):
    """One line of ``tables/index.txt``. With it, listing the codes builds no matrix."""

    name: str
    family: str
    n: int
    m: int
    k: int
    transmitted: int
    z: int
    edges: int
    fingerprint: str

    @property
    def rate(self) -> float:
        """Information bits for each transmitted bit."""
        return self.k / self.transmitted


def _shift_table_code(name: str) -> Code:
    group, key = name.split("-", 1)
    if group == "wimax":
        n, rate = key.split("-")
        table, z = tables("shifts")[group][rate], int(n) // _WIMAX_BLOCK_COLUMNS
    else:
        table = tables("shifts")[group][key]
        z = table["z"]
    terms, rows, columns = summands(table["shifts"])
    blocks = [
        (row, column, shift * z // table["z"] if table.get("scaling") == "floor" else shift % z)
        for row, column, shift in terms
    ]
    return Code.from_blocks(blocks, rows=rows, columns=columns, z=z, name=name)


def _row_list_code(name: str) -> Code:
    return Code.from_rows(number_lines(tables(name)["rows"]), n=tables(name)["n"], name=name)


def is_rate_matched(name: object) -> bool:
    """Whether `name` has the form ``nr-K-N``."""
    return isinstance(name, str) and bool(_RATE_MATCHED.fullmatch(name))


def _nr_code(name: str) -> Code:
    if _WHOLE_BUFFER.fullmatch(name):
        return whole_buffer_code(name)
    return rate_matched_code(name) if is_rate_matched(name) else mother_code(name)


FAMILIES = {
    "wifi": Family("IEEE 802.11n/ac/ax", _shift_table_code),
    "wimax": Family("IEEE 802.16e", _shift_table_code),
    "ccsds": Family("CCSDS 231.1", _shift_table_code),
    "nr": Family("5G NR, TS 38.212", _nr_code, "nr-K-N, such as nr-600-1200: K bits sent as N"),
    "dvbs2": Family("DVB-S2", dvbs2_code),
    "ar4ja": Family("CCSDS 131.0 AR4JA", ar4ja_code),
    "ccsds-c2": Family("CCSDS 131.0 C2", _shift_table_code),
    "wigig": Family("IEEE 802.11ad", _shift_table_code),
    "10gbase-t": Family("IEEE 802.3an", _row_list_code),
}


def _family_of(name: str) -> str:
    return name if name in FAMILIES else name.partition("-")[0]


@cache
def listings() -> dict[str, Listing]:
    """Every built-in code by name, family by family. ``nr-K-N`` names are too many to list."""
    lines = (line.split() for line in table_text("index.txt").splitlines()[1:])
    return {
        name: Listing._make([name, _family_of(name), *map(int, sizes), fingerprint])
        for name, *sizes, fingerprint in lines
    }


def builtin_names() -> list[str]:
    """The names of `listings`."""
    return list(listings())


def is_builtin(name: str) -> bool:
    """Whether `agsms.load_code` knows `name` without a file."""
    return name in listings() or is_rate_matched(name) or bool(_WHOLE_BUFFER.fullmatch(name))


# A large code holds tens of megabytes once its encoder is made, so only a few are kept.
@lru_cache(maxsize=4)
def builtin_code(name: str, base_graph: int | None = None) -> Code:
    """Expand a name for which `is_builtin` holds, with the standard's puncturing."""
    family = _family_of(name)
    code = rate_matched_code(name, base_graph) if base_graph else FAMILIES[family].build(name)
    return dataclasses.replace(code, family=family)
