"""AFF3CT's ``.qc`` and its relatives: a line of three sizes, shifts, and perhaps a pattern."""

import numpy as np

from ...errors import InputError
from ..code import Code
from ..graph import TannerGraph
from ..limits import require_size
from .grids import base_text, counted, has_empty_blocks, require_circulants
from .shifts import expand_shifts
from .source import MatrixSource, Ones, whole_numbers


def _readings(source: MatrixSource) -> list[tuple[int, int, int]]:
    """Each (rows, columns, Z) that the header can mean. AFF3CT's order, with Z last, is first."""
    sizes, found = source.header.sizes, []
    if len(sizes) == 3 and source.widths:
        for place in (2, 0, 1):
            shape, n = sizes[:place] + sizes[place + 1 :], source.widths[0]
            if n in shape:
                found.append((sum(shape) - n, n, sizes[place]))
    return found


def _proven(source: MatrixSource) -> tuple[int, int, int] | None:
    """The reading whose number of rows the file has."""
    for m, n, z in _readings(source):
        body = source.table[source.header.rows :]
        extra = [cell for row in body[m:] for cell in row.cells]
        whole = len(body) == m or (len(body) == m + 1 and set(extra) <= {"0", "1"})
        # If the table has three columns, the header could also be a row of shifts.
        could_be_row = n == 3 and source.header.rows == 1
        plain = z == (source.z or source.header.sizes[2])
        if whole and all(len(row.cells) == n for row in body) and (plain or not could_be_row):
            return m, n, z
    return None


def is_qc(source: MatrixSource) -> bool:
    """Whether the table has the header's shape, or at least its width and empty blocks."""
    begun = bool(_readings(source)) and source.widths[0] != 3 and has_empty_blocks(source)
    return begun or _proven(source) is not None


def read_qc(source: MatrixSource) -> Ones:
    """Read the sizes, in any order, then the shifts, then a pattern in which 0 punctures."""
    line = source.header.line
    if not (readings := _readings(source)):
        cause = "a .qc file begins with its block columns, block rows and Z, then that many shifts."
        raise source.error_at(line, cause)
    m, n, z = _proven(source) or readings[0]
    if z < 1:
        raise source.error_at(line, f"the circulant size must be at least 1, not {z}.")
    if source.z not in (None, z):
        raise source.error_at(line, f"the file's circulant size is {z}, but --z is {source.z}.")
    require_size(source.at(line), n=n * z, m=m * z)
    body = source.table[source.header.rows :]
    ones = expand_shifts(counted(body[:m], m, n, line, source), z, source)
    if len(body) == m:
        return ones
    pattern = np.array(whole_numbers(body[m], source))
    if pattern.size != n or not np.isin(pattern, (0, 1)).all() or len(body) > m + 1:
        raise source.error_at(
            body[m].line,
            f"after the {m} rows that the header states, only a puncture pattern may follow: "
            f"a 0 or a 1 for each of the {n} block columns.",
        )
    return ones._replace(punctured=tuple(np.flatnonzero(pattern.repeat(z) == 0).tolist()))


def qc_text(code: TannerGraph) -> str:
    """`code` as AFF3CT's ``.qc``, with a pattern if whole block columns are punctured."""
    require_circulants(code, ".qc")
    z = code.z
    text = f"{code.n // z} {code.m // z} {z}\n\n{base_text(code)}"
    if isinstance(code, Code) and code.punctured:
        sent = ~np.isin(np.arange(code.n), code.punctured).reshape(-1, z)
        if (sent.any(axis=1) != sent.all(axis=1)).any():
            raise InputError(
                f"a .qc file can only puncture whole blocks of {z} columns. With --puncture none "
                "it has no pattern."
            )
        text += "\n" + " ".join(str(int(block)) for block in sent[:, 0]) + "\n"
    return text
