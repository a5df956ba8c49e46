"""Files that hold named tables, which are source code and Excel workbooks, and picking one."""

from collections.abc import Callable

from .arrays import library_errors, zip_members
from .literals import may_have_arrays, source_arrays
from .source import InputFile
from .text import Line, plain
from .tokens import number, split_cells

_MAX_SHEET_CELLS = 1 << 24
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def is_workbook(source: InputFile) -> bool:
    """Whether the file is a spreadsheet's workbook, in any format."""
    parts = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
    return source.start.startswith(_OLD_EXCEL_MAGIC) or bool(parts & zip_members(source))


def named_tables(source: InputFile, *, unnamed: bool = False) -> dict[str, list[Line]]:
    """The rows of each table of a file, by name. A plain table of numbers has none.

    With `unnamed`, an array in brackets that has no name counts too, as "".
    """
    if is_workbook(source):
        return _sheets(source)
    tables = source_arrays(source) if may_have_arrays(source, unnamed=unnamed) else {}
    return {
        name: rows for name, rows in tables.items() if rows and (unnamed or name[:1] not in "[")
    }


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
    for line, text in source.chosen_table if source.is_source_code else ():
        if "=>" in text or "default:" in text:
            raise source.error_at(line, "every element must be listed, with indices that count up.")


def _sheets(source: InputFile) -> dict[str, list[Line]]:
    """The sheets that hold numbers, each as the lines of a CSV file. A formula gives its value."""
    import openpyxl

    if "xl/workbook.xml" not in zip_members(source):
        raise source.error("a workbook in another format than .xlsx. Save it as .xlsx or as CSV.")
    sheets, total, source.unit = {}, 0, "row"
    with library_errors(source, "Excel"):
        for sheet in openpyxl.load_workbook(source.stream, read_only=True, data_only=True):
            sheet.reset_dimensions()
            rows, width = {}, 0
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if (total := total + len(values) + 1) > _MAX_SHEET_CELLS:
                    raise OverflowError(f"its sheets have over {_MAX_SHEET_CELLS:,} cells")
                cells = [
                    "" if v is None else " ".join(plain(str(v)).replace(";", " ").split())
                    for v in values
                ]
                while cells and not cells[-1]:
                    cells.pop()
                rows[line] = cells
                # Rows of numbers are padded to one width. A long title must not widen them.
                width = max(width, len(cells) * any(number(cell) is not None for cell in cells))
            if width:
                padded = {
                    line: cells + [""] * (width - len(cells))
                    for line, cells in rows.items()
                    if cells
                }
                sheets[sheet.title] = [
                    Line(line, ";".join(cells)) for line, cells in padded.items()
                ]
    if not sheets:
        raise source.error("no sheet of this workbook holds numbers.")
    return sheets
