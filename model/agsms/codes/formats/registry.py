"""The table of matrix formats, and the rule that picks one for a file."""

from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError
from ...files.text import is_text
from ..graph import TannerGraph
from . import alist, entries, grids, lists, matrices, pchk, qc, sdfec, standard_tables
from .reading import Ones
from .source import MatrixSource


class MatrixFormat(NamedTuple):
    """How a format is recognised, read and written."""

    #: Gives the ones, or the table that the file holds, which is then read by its own format.
    read: Callable[[MatrixSource], Ones | MatrixSource]
    #: Whether the content proves this format. None if nothing at its top can.
    proves: Callable[[MatrixSource], bool] | None = None
    write: Callable[[TannerGraph], str | bytes] | None = None
    #: The file extensions that ``code convert`` takes to mean this format.
    suffixes: tuple[str, ...] = ()
    #: Whether a signature proves it, which then holds whatever the flags say.
    signed: bool = False


def _signed(
    read: Callable[[MatrixSource], Ones | MatrixSource],
    proves: Callable[[MatrixSource], bool],
    write: Callable[[TannerGraph], str | bytes] | None,
    *suffixes: str,
) -> MatrixFormat:
    return MatrixFormat(read, proves, write, suffixes, signed=True)


_ARRAYS = matrices.read_array_file, matrices.is_array_file

#: In the order in which they are tried.
FORMATS = {
    "pchk": _signed(pchk.read_pchk, pchk.is_pchk, pchk.pchk_bytes, ".pchk"),
    "mat": _signed(*_ARRAYS, matrices.matlab_bytes, ".mat"),
    "npy": _signed(*_ARRAYS, matrices.npy_bytes, ".npy"),
    "npz": _signed(*_ARRAYS, matrices.npz_bytes, ".npz"),
    "mtx": _signed(entries.read_mtx, entries.is_mtx, entries.mtx_text, ".mtx"),
    "octave": _signed(entries.read_octave, entries.is_octave, None),
    "sdfec": _signed(sdfec.read_sdfec, sdfec.is_sdfec, sdfec.sdfec_text, ".yaml", ".yml"),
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


def read_ones(content: Ones | MatrixSource) -> Ones:
    """Read a file, and then the table inside it if it holds one."""
    while isinstance(content, MatrixSource):
        content = _format_of(content).read(content)
    return content


def _format_of(source: MatrixSource) -> MatrixFormat:
    name, given = source.reading.name, FORMATS.get(source.reading.matrix_format or "")
    if found := _first_proven(source, signed=True):
        return found
    if source.file and given and given.signed:
        raise InputError(f"{name}: is not a {source.reading.matrix_format} file.")
    if source.start and not is_text(source.start):
        raise InputError(f"{name}: binary data in no known format (MATLAB, .npy, .npz or .pchk).")
    if not source.top:
        raise InputError(f"{name}: holds no matrix. The formats are: {', '.join(FORMATS)}.")
    if given and not given.signed:
        return given
    # These two readers test the table as they go, and name the flags if it is something else.
    return _first_proven(source, signed=False) or FORMATS["base" if source.reading.z else "dense"]


def _first_proven(source: MatrixSource, *, signed: bool) -> MatrixFormat | None:
    forms = (form for form in FORMATS.values() if form.signed == signed)
    return next((form for form in forms if form.proves and form.proves(source)), None)
