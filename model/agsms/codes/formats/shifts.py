"""The cells of a base matrix as circulants, and the warning for a table that may be misread."""

import collections
from array import array
from collections.abc import Iterable, Mapping

import numpy as np
import scipy.sparse

from ...files.source import Readings
from ...files.text import quoted
from ...files.tokens import Row
from ..circulant import expand
from ..limits import MAX_EDGES, require_size, require_within
from .source import MatrixSource, Ones, cell_value, is_empty, summands, whole_number

#: A protograph has no more parallel edges than this between two nodes.
_MOST_PARALLEL_EDGES = 6
#: The Z for which WiMAX states its shifts.
_WIMAX_Z = 96


def expand_shifts(
    rows: Iterable[Row], z: int, source: MatrixSource, alternatives: Readings | None = None
) -> Ones:
    """The ones of equally long rows of shifts.

    Unless the user named the format, a table that may be misread gets a warning. `alternatives`
    are readings that the caller found possible, beside those of the shifts.
    """
    table, lines = list(rows), {}
    for m, row in enumerate(table, 1):
        require_size(f"{source.at(row.line)}, with Z = {z}", n=len(row.cells) * z, m=m * z)
        lines.update({cell: row.line for cell in dict.fromkeys(row.cells) if cell not in lines})
    values = _values(lines, z, source)
    shifts = {cell: _shifts(cell, values[cell], z, line, source) for cell, line in lines.items()}
    blocks = array("q")
    for index, row in enumerate(table):
        for column, cell in enumerate(row.cells):
            for shift in shifts[cell]:
                blocks.extend((index, column, shift))
        require_within(source.at(row.line), len(blocks) // 3 * z, "edges", MAX_EDGES)
    ones = Ones(*expand(blocks, z), len(table) * z, len(table[0].cells) * z, z)
    if not source.matrix_format:
        counts = collections.Counter(cell for row in table for cell in row.cells)
        _warn_if_doubtful(ones, z, counts, values, source, alternatives or {})
    return ones


def _values(lines: Mapping[str, int], z: int, source: MatrixSource) -> dict[str, list[int]]:
    """The shifts that each distinct cell states, counted from 0. An empty block has none."""
    radix, mark = source.shift_radix or 10, str(source.empty_block).lower()
    for cell, line in lines.items():
        if (
            not (is_empty(cell) or cell.lower() == mark or source.shift_radix)
            and cell_value(summands(cell)[0]) is None
        ):
            readings = {"it with --empty-block": "it marks an empty block"}
            if cell_value(cell, 16) is not None:
                readings["--shift-radix=16"] = "the shifts are hexadecimal"
            raise source.ask(f"{quoted(cell)} is not a whole number", readings, line)
    values = {
        cell: [whole_number(part, line, source, radix) for part in summands(cell)]
        for cell, line in lines.items()
        if not is_empty(cell) and cell.lower() != mark
    }
    values = {cell: shifts for cell, shifts in values.items() if min(shifts) >= 0}
    if source.empty_block is not None:
        # The mark may be given in the file's radix or in decimal. In decimal it cannot be a shift.
        decimal = cell_value(mark)
        marks = [[cell_value(mark, radix)], [decimal if (decimal or 0) >= z else None]]
        values = {cell: shifts for cell, shifts in values.items() if shifts not in marks}
        if len(values) == len(lines):
            source.warn(f"no entry is {quoted(mark)}, so --empty-block changes nothing.")
    elif radix != 10 and len(values) == len(lines):
        # In a memory, -1 is a word of ones. If that is beyond Z, it cannot be a shift.
        largest = max(map(max, values.values()))
        if largest >= (source.scale_from or z) and largest & (largest + 1) == 0:
            values = {cell: shifts for cell, shifts in values.items() if shifts != [largest]}
    if source.first_index == 1 and any((cell_value(cell) or 0) < 0 for cell in lines):
        source.warn("it has negative entries for its empty blocks, so --first-index=1 is ignored.")
    elif source.first_index == 1:
        values = {cell: [s - 1 for s in shifts if s] for cell, shifts in values.items()}
    return {cell: values.get(cell, []) for cell in lines}


def _shifts(cell: str, values: list[int], z: int, line: int, source: MatrixSource) -> list[int]:
    """The shifts of one block for this Z: scaled down, or taken modulo Z."""
    if source.scale_from and max(values, default=0) >= source.scale_from:
        cause = f"{quoted(cell)} is no shift for --scale-from={source.scale_from}"
        raise source.ask(cause, {f"--empty-block={cell[:30]}": "it marks an empty block"}, line)
    shifts = [s * z // source.scale_from if source.scale_from else s % z for s in values]
    if len(set(shifts)) < len(shifts):
        raise source.error_at(line, f"the block {cell[:30]} has the same shift twice, for Z = {z}.")
    return shifts


def _warn_if_doubtful(
    ones: Ones,
    z: int,
    counts: collections.Counter[str],
    values: Mapping[str, list[int]],
    source: MatrixSource,
    alternatives: Readings,
) -> None:
    """Warn of a table with no empty block, with shifts beyond Z, or that gives 4-cycles."""
    largest = max((max(shifts) for shifts in values.values() if shifts), default=0)
    # A table that marks its empty blocks with 0 writes a shift of 0 as Z.
    limit = (source.scale_from or z) + (str(source.empty_block) == "0")
    full, beyond_z = all(values.values()), largest >= limit
    findings = ["has no empty block"] * full + [f"has shifts beyond Z = {z}"] * beyond_z
    findings += ["has a single row or column"] * (min(ones.m, ones.n) == z and not source.length)
    if not (findings or source.shift_flags or source.first_index) and _has_four_cycles(ones, z):
        findings.append(f"gives 4-cycles for Z = {z}")
    if not findings:
        return
    readings = {f"--matrix-format={source.format_read}": "its entries are shifts, taken modulo Z"}
    if beyond_z and not source.shift_radix and not "".join(filter(values.get, values)).strip("01"):
        readings["--shift-radix=2"] = "they are binary"
    highest = max(values, key=lambda cell: values[cell])
    alone_beyond_z = sum(max(shifts, default=0) >= z for shifts in values.values()) == 1
    if alone_beyond_z or (largest > _MOST_PARALLEL_EDGES and 8 * counts[highest] > counts.total()):
        readings[f"--empty-block={highest[:30]}"] = f"{highest[:30]} marks an empty block"
    if full and [0] in values.values():
        readings["--first-index=1"] = "0 is an empty block and the shifts count from 1"
        readings["--empty-block=0"] = "0 is an empty block and the shifts are as written"
    if full and largest <= _MOST_PARALLEL_EDGES:
        readings["the shifts of a lifting in its place"] = "it has a protograph's edge counts"
    if not full and not source.scale_from:
        size = f"={_WIMAX_Z}" if z <= largest < _WIMAX_Z else ""
        readings[f"--scale-from{size}"] = "they are for another Z and scale with it, as WiMAX's do"
    if not (full or beyond_z):
        readings["it with --z"] = "the table is for another Z"
    source.assume(f"the base matrix {' and '.join(findings)}", readings | dict(alternatives))


def _has_four_cycles(ones: Ones, z: int) -> bool:
    """Whether two checks share two nodes. The first check of each block row stands for all."""
    entries = np.ones(ones.rows.size, np.int32), (ones.rows, ones.columns)
    h = scipy.sparse.csr_array(entries, (ones.m, ones.n))
    shared = (h[::z] @ h.T).tocoo()
    return bool(((shared.data > 1) & (shared.row * z != shared.col)).any())
