"""The table of matrix formats, and the rule that picks one for a file."""

from collections.abc import Callable
from typing import NamedTuple

from ...files.source import choose_format
from ...files.tables import choose_table, is_workbook, named_tables
from ..graph import TannerGraph
from . import alist, binary, entries, grids, lists, qc, sdfec, standard_tables
from .source import MatrixSource, Ones, is_matrix_shape


class MatrixFormat(NamedTuple):
    """How a format is recognised, read and written."""

    #: Gives the ones, or the table that the file holds, which is then read by its own format.
    read: Callable[[MatrixSource], Ones | MatrixSource]
    #: Tests whether the content proves this format. None for a format that must be named.
    proves: Callable[[MatrixSource], bool] | None = None
    write: Callable[[TannerGraph], str | bytes] | None = None
    #: The file extensions that ``code convert`` takes to mean this format.
    suffixes: tuple[str, ...] = ()


_ARRAYS = binary.read_array_file, binary.is_array_file

#: Formats with a signature. A file that has one is read in that format, whatever the flags say.
_SIGNED = {
    "pchk": MatrixFormat(binary.read_pchk, binary.is_pchk, binary.pchk_bytes, (".pchk",)),
    "mat": MatrixFormat(*_ARRAYS, binary.matlab_bytes, (".mat",)),
    "npy": MatrixFormat(*_ARRAYS, binary.npy_bytes, (".npy",)),
    "npz": MatrixFormat(*_ARRAYS, binary.npz_bytes, (".npz",)),
    "mtx": MatrixFormat(entries.read_mtx, entries.is_mtx, entries.mtx_text, (".mtx",)),
    "octave": MatrixFormat(entries.read_octave, entries.is_octave),
    "sdfec": MatrixFormat(sdfec.read_sdfec, sdfec.is_sdfec, sdfec.sdfec_text, (".yaml", ".yml")),
}
#: Formats that are a table of numbers, in the order in which they are tried.
_TABLES = {
    "peg": MatrixFormat(lists.read_peg, lists.is_peg, lists.peg_text),
    "qc": MatrixFormat(qc.read_qc, qc.is_qc, qc.qc_text, (".qc",)),
    "nr-table": MatrixFormat(standard_tables.read_nr_table, standard_tables.is_nr_table),
    "alist": MatrixFormat(alist.read_alist, alist.is_alist, alist.alist_text, (".alist",)),
    "dense": MatrixFormat(grids.read_dense, None, grids.dense_text),
    "base": MatrixFormat(grids.read_base, None, grids.base_text),
    "row-lists": MatrixFormat(lists.read_row_lists, None, lists.row_lists_text),
    "column-lists": MatrixFormat(lists.read_column_lists, None, lists.column_lists_text),
    "edges": MatrixFormat(lists.read_edges, None, lists.edges_text),
    "dvb-table": MatrixFormat(standard_tables.read_dvb_table, None, standard_tables.dvb_table_text),
}

FORMATS = _SIGNED | _TABLES


def read_ones(content: Ones | MatrixSource) -> Ones:
    """Read a file, and then the table inside it if it holds one."""
    while isinstance(content, MatrixSource):
        source = content
        source.format_read = _format_of(source)
        content = FORMATS[source.format_read].read(source)
        if (
            isinstance(content, Ones)
            and source.shift_flags
            and source.format_read not in ("base", "qc")
        ):
            flags = " and ".join(source.shift_flags)
            raise source.error(
                f"is read as {source.format_read}, and only a base matrix takes {flags}."
            )
    return content


def _format_of(source: MatrixSource) -> str:
    if not source.inner_rows:
        if not is_workbook(source) and (signed := choose_format(source, _SIGNED)):
            return signed
        if source.matrix_format in _SIGNED:
            raise source.error(f"is not a {source.matrix_format} file.")
        tables = named_tables(source, unnamed=True)
        if source.start and not (tables or source.is_text):
            raise source.error("binary data in no known format (MATLAB, NumPy, .xlsx or .pchk).")
        choose_table(source, tables, source.variable, "--variable", is_matrix_shape)
    if not source.top and source.z and source.start:
        readings = {
            "--shift-radix=16": "its shifts are hexadecimal",
            "--empty-block": "a word marks its empty blocks",
        }
        raise source.ask("holds no matrix of decimal numbers", readings)
    if not source.top:
        raise source.error(f"holds no matrix. The formats are: {', '.join(FORMATS)}.")
    if source.matrix_format in _TABLES:
        return source.matrix_format
    if source.shift_flags:
        return "qc" if qc.is_qc(source) else "base"
    # These two readers test the table as they go, and name the flags if it is something else.
    return choose_format(source, _TABLES) or ("base" if source.z else "dense")
