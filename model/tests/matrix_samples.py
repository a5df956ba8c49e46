"""One small code, written in every format that agsms reads."""

import gzip
import io
import json
import struct
import textwrap

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from agsms import Code, load_code
from agsms.errors import naming_flags

Z = 5
BASE = np.array([[0, -1, 3, 1, 0, -1], [2, 4, -1, 0, 0, 0], [-1, 1, 2, 1, -1, 0]])
H = np.block([[np.roll(np.eye(Z, dtype=int), s, 1) * (s >= 0) for s in row] for row in BASE])
M, N = H.shape
FINGERPRINT = Code.from_rows([np.flatnonzero(row) for row in H], n=N).fingerprint


def table(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def alist_rows(matrix=H, pad=None, base=1):
    lists = [[list(np.flatnonzero(line) + base) for line in half] for half in (matrix.T, matrix)]
    widths = [max(map(len, half)) for half in lists]
    rows = [list(matrix.T.shape), widths, *([len(line) for line in half] for half in lists)]
    for half, width in zip(lists, widths, strict=True):
        rows += [line + [pad] * (width - len(line)) * (pad is not None) for line in half]
    return rows


def saved(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def matlab_73(stream, sparse):
    with h5py.File(stream, "w", userblock_size=512) as file:
        if sparse:
            matrix, group = scipy.sparse.csc_array(H), file.create_group("H")
            group.attrs["MATLAB_sparse"] = M
            group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        else:
            file["H"] = H.T
        file["H"].attrs["MATLAB_class"] = np.bytes_("double")


def octave(name, kind, body, **keys):
    keys = {"name": name, "type": kind, **keys}
    return "".join(f"# {key}: {value}\n" for key, value in keys.items()) + body + "\n\n"


def pchk():
    words = [0x5080, M, N]
    for row, line in enumerate(H, 1):
        words += [-row, *(np.flatnonzero(line) + 1)]
    return struct.pack(f"<{len(words) + 1}i", *words, 0)


ALIST = table(alist_rows())
ENTRIES = table(np.argwhere(H) + 1).replace("\n", " 1\n")
QC = f"6 3 {Z}\n\n{table(BASE)}"
MATRIX_MARKET = f"%%MatrixMarket matrix coordinate integer general\n{M} {N} {H.sum()}\n{ENTRIES}"
SPARSE = scipy.sparse.csr_array(H)
ROW_LISTS, COLUMN_LISTS = ([np.flatnonzero(line) for line in half] for half in (H, H.T))
PADDED_ROWS = alist_rows(pad=0)[4 + N :]
BLOCKS = [(row, column, BASE[row, column]) for row, column in np.argwhere(BASE >= 0)]
SDFEC = f"n: {N}  # bits\nk: {N - M}\np: {Z}\nscale: 12\nsm_array:\n" + "".join(
    f"  - {{row: {row}, col: {column}, shift: {shift}}}\n" for row, column, shift in BLOCKS
)
#: Z = 5 is of lifting set 2.
NR_ROWS = [[row, column, 17, 3, shift + 35, 8, 0, 211, 9, 64] for row, column, shift in BLOCKS]
NR_SHEET = [[row if i in (0, 4, 9) else "", *rest] for i, (row, *rest) in enumerate(NR_ROWS)]

#: Files that need no flag.
WHOLE = {
    "alist": ALIST,
    "alist padded": table(alist_rows(pad=0)),
    "alist from 0": table(alist_rows(base=0)),
    "alist from 0, padded with -1": table(alist_rows(pad=-1, base=0)),
    "alist transposed": table(alist_rows(H.T, pad=0)),
    "alist abridged": table(alist_rows()[:2] + alist_rows()[4 : 4 + N]),
    "alist abridged, padded": table(alist_rows()[:2] + alist_rows(pad=0)[4 : 4 + N]),
    "alist without row lists": table(alist_rows()[: 4 + N]),
    "alist without largest degrees": table(alist_rows()[:1] + alist_rows()[2:]),
    "alist with wrapped degrees": ALIST.replace("2 2 2 2 2 3", "2 2 2 2 2\n3"),
    "alist with comments": "My code\n# N M\n"
    + ALIST.replace("\n", " % x\r\n\r\n").replace(" ", "\t"),
    "alist from a spreadsheet": table(alist_rows(), ",").replace("\n", ",,\n"),
    "alist in UTF-16": ALIST.encode("utf-16"),
    "alist gzipped": gzip.compress(ALIST.encode(), mtime=0),
    "qc": QC,
    "qc, rows first": QC.replace("6 3", "3 6", 1),
    "qc, Z first": QC.replace("6 3 5", "5 3 6", 1),
    "qc, a size per line": QC.replace("6 3 5", "6\n3\n5", 1),
    "qc with a remark": QC + "\ndistance bound = 6\n6 is the girth\n",
    "PEG": table([[N], [M], [5], *PADDED_ROWS]),
    "PEG, sizes on one line": table([[N, M, 5, 0, 0], *PADDED_ROWS]),
    "PEG with a generator": table(
        [[N], [N - M], [M], [2], [5], [1] * N, [0] * N, *PADDED_ROWS, range(M + 1, N + 1)]
    ),
    "SD-FEC": SDFEC,
    "SD-FEC, named": "# mine\ntoy:\n" + textwrap.indent(SDFEC, "  "),
    "SD-FEC in UTF-16": SDFEC.encode("utf-16"),
    "dense": table(H),
    "dense with a title of digits": f"802.11 like test code\n{table(H)}",
    "dense with sizes, no separators": f"{N} {M}\n{table(H, '')}",
    "dense as NumPy prints it": np.array2string(H, threshold=H.size, max_line_width=40),
    "dense in JSON": json.dumps({"H": H.tolist()}),
    "dense in indented JSON": json.dumps(H.tolist(), indent=1),
    "dense without separators": table(H, ""),
    "dense with sizes": f"{M} {N}\n{table(H)}",
    "dense as floats": saved(np.savetxt, H),
    "dense with decimal commas": table(H.astype(float), ";").replace(".", ","),
    "dense from a data frame": table([["", *range(N)], *([i, *r] for i, r in enumerate(H))], ","),
    "dense in a MATLAB script": f"H = [{table(H).strip().replace(chr(10), '; ')}];",
    "dense in Python": f"H = np.array({H.tolist()})",
    "Matrix Market": MATRIX_MARKET,
    "Matrix Market pattern": saved(scipy.io.mmwrite, SPARSE, field="pattern"),
    "Matrix Market real": saved(scipy.io.mmwrite, SPARSE.astype(float)),
    "Matrix Market array": saved(scipy.io.mmwrite, H),
    "Octave": octave("k", "scalar", "3") + octave("H", "matrix", table(H), rows=M, columns=N),
    "Octave sparse": octave("A", "sparse matrix", ENTRIES, nnz=H.sum(), rows=M, columns=N),
    "Octave integers": octave(
        "H", "uint8 matrix", f"{M} {N}\n{table(H.T.reshape(-1, 1))}", ndims=2
    ),
    "pchk": pchk(),
    "npy": saved(np.save, H.astype(bool)),
    "npy transposed": saved(np.save, H.T),
    "npz": saved(np.savez_compressed, H=H, G=H.T, rate=0.5),
    "npz sparse": saved(scipy.sparse.save_npz, SPARSE),
    "MATLAB 4": saved(scipy.io.savemat, {"H": H.astype(float)}, format="4"),
    "MATLAB 5": saved(scipy.io.savemat, {"parity": H, "n": N, "note": "x"}),
    "MATLAB 5 sparse": saved(scipy.io.savemat, {"H": SPARSE.astype(bool)}, do_compression=True),
    "MATLAB struct": saved(scipy.io.savemat, {"code": {"H": H, "G": H.T, "n": N}}),
    "MATLAB 7.3": saved(matlab_73, False),
    "MATLAB 7.3 sparse": saved(matlab_73, True),
}

#: Files that need the circulant size.
BASES = {
    "base": table(BASE),
    "base with dashes": table(BASE).replace("-1", "-"),
    "base with dots": table(BASE).replace("-1", "."),
    "base with NaN": table(BASE).replace("-1", "NaN"),
    "base with NaN in MATLAB": saved(scipy.io.savemat, {"B": np.where(BASE < 0, np.nan, BASE)}),
    "base as lists of shifts": str([[[s] * (s >= 0) for s in row] for row in BASE.tolist()]),
    "base from a data frame": table([["", *range(6)], *([i, *r] for i, r in enumerate(BASE))], ","),
    "base in a script, with a remark": "clear; clc\nA = [\n"
    + table(BASE).replace(" 1 0 -1", " ... wrapped\n1 0 -1").replace("wrapped", "% wrapped")
    + "];\nZ = 5; K = 3;\nend\n",
    "5G table": table(NR_ROWS),
    "5G table from 1": table(np.add(NR_ROWS, [1, 1] + [0] * 8)),
    "5G table with headings": table([["i", "j", *range(8)], *NR_ROWS], "\t"),
    "5G table with blank rows": "Row;Column;Set\n" + table([["", "", *range(8)], *NR_SHEET], ";"),
    "5G table pasted": table(NR_SHEET, "\t"),
    "5G table in two halves": table(
        [a + b for a, b in zip(NR_SHEET[:7], [*NR_SHEET[7:], [""] * 10], strict=True)], ","
    ),
    "5G table in npy": saved(np.save, NR_ROWS),
    "base from a PDF": table(BASE).replace("-1", "\u2013"),
    "base with other negatives": table(BASE, ", ").replace("-1", "-11"),
    "base with semicolons": table(BASE, ";"),
    "base beyond Z": table(np.where(BASE < 0, BASE, BASE + 7 * Z)),
    "base transposed": table(BASE.T),
    "base with sizes": f"3 6\n{table(BASE)}",
    "base in C": "int h[3][6] = {\n"
    + "".join(f"{{{table([r], ',')[:-1]}}},\n" for r in BASE)
    + "};",
    "base in Octave": octave("Hb", "matrix", table(BASE), rows=3, columns=6),
    "base in MATLAB": saved(scipy.io.savemat, {"Hb": BASE.astype(float)}),
    "base in npy": saved(np.save, BASE),
}

#: Files that need --matrix-format, which their name begins with.
LISTS = {
    "row-lists": table(ROW_LISTS),
    "row-lists from 1": table(line + 1 for line in ROW_LISTS),
    "row-lists descending": table(line[::-1] for line in ROW_LISTS),
    "row-lists padded": table(PADDED_ROWS),
    "row-lists padded with -1": table(alist_rows(pad=-1, base=0)[4 + N :]),
    "row-lists ended by 0": table([*(line + 1), 0] for line in ROW_LISTS),
    "row-lists from a spreadsheet": table(alist_rows(pad="")[4 + N :], ","),
    "row-lists with sizes": f"{N} {M}\n{table(ROW_LISTS)}",
    "row-lists with degrees": table([len(line), *line] for line in ROW_LISTS),
    "row-lists with labels": table([f"{i}:", *line] for i, line in enumerate(ROW_LISTS)),
    "row-lists in Python": f"rows = {[line.tolist() for line in ROW_LISTS]}",
    "row-lists in MATLAB": saved(scipy.io.savemat, {"rows": np.array(PADDED_ROWS, float)}),
    "column-lists": table(COLUMN_LISTS),
    "column-lists from 1": "Rows of each column\n" + table(line + 1 for line in COLUMN_LISTS),
    "column-lists padded": table(alist_rows(pad=0)[4 : 4 + N]),
    "edges": table(np.argwhere(H)),
    "edges from 1": "row,column\n" + table(np.argwhere(H) + 1, ","),
    "edges with values": ENTRIES,
    "edges with sizes": f"{M} {N} {H.sum()}\n{ENTRIES}",
    "edges as tuples": str([tuple(edge) for edge in np.argwhere(H).tolist()]),
}


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


class FileReader:
    """Loads content from a file whose name says nothing of its format, and keeps the warnings."""

    def __init__(self, folder):
        self.path, self.warnings = folder / "a code.dat", []

    def __call__(self, content, **options):
        self.path.write_bytes(as_bytes(content))
        with naming_flags():
            return load_code(self.path, warn=self.warnings.append, **options)
