"""Files that hold named tables, and picking the one to read."""

from collections.abc import Callable

from .literals import may_have_arrays, source_arrays
from .source import InputFile
from .text import Line
from .tokens import split_cells


def named_tables(source: InputFile, *, unnamed: bool = False) -> dict[str, list[Line]]:
    """The rows of each table of a file, by name. A plain table of numbers has none.

    With `unnamed`, an array in brackets that has no name counts too, as "".
    """
    tables = source_arrays(source) if may_have_arrays(source, unnamed=unnamed) else {}
    return {name: rows for name, rows in tables.items() if rows and (name or unnamed)}


def choose_table(
    source: InputFile,
    tables: dict[str, list[Line]],
    wanted: str | None,
    flag: str,
    fits: Callable[[tuple[int, ...]], bool],
) -> None:
    """Make the `wanted` table, or the only one that `fits`, the content of `source`."""
    if not tables:
        if wanted:
            source.warn(f"it has no named tables, so {flag} is ignored.")
        return
    shapes = {
        name: (len(rows), max(len(split_cells(row.text)) for row in rows[:8]))
        for name, rows in tables.items()
    }
    source.chosen_table = tables[source.choose_array(shapes, wanted, flag, fits)]
