import csv
import re
import resource
import subprocess
import sys

import numpy as np
import pytest
import scipy.io

from agsms import InputError, decode, default_config, load_code, make_frames
from matrix_samples import (
    ALIST,
    BASE,
    BASES,
    FINGERPRINT,
    MATRIX_MARKET,
    QC,
    SPARSE,
    WHOLE,
    FileReader,
    H,
    N,
    Z,
    alist_rows,
    as_bytes,
    pchk,
    saved,
    table,
)
from support import long, reference_data


@pytest.fixture
def read(tmp_path):
    return FileReader(tmp_path)


@long
def test_files_that_people_have():
    folder = reference_data("matrix_files")
    for entry in csv.DictReader((folder / "INDEX.tsv").read_text().splitlines(), delimiter="\t"):
        path, z = folder / entry["file"], int(entry["z"] or 0) or None
        if not entry["fingerprint"]:
            with pytest.raises(InputError, match=r"line \d+: .*(truncated|non-binary)"):
                load_code(path)
            continue
        code = load_code(path, z=z, warn=lambda _: None)
        facts = [code.n, code.m, code.edges, code.rank, code.fingerprint]
        assert list(map(str, facts)) == [
            entry[k] for k in ("N", "M", "edges", "rank", "fingerprint")
        ]
        sent, llr = make_frames(code, ebn0=10, count=1)
        assert np.array_equal(decode(code, llr, default_config(code)).bits, sent), path.name


@pytest.mark.parametrize("kind", WHOLE)
def test_every_format(kind, read):
    code = read(WHOLE[kind])
    assert (code.fingerprint, code.n, code.z) == (FINGERPRINT, N, Z)
    assert bool(read.warnings) == (
        "transposed" in kind or "without row" in kind or "remark" in kind
    )


@pytest.mark.parametrize("kind", BASES)
def test_base_matrices(kind, read):
    assert read(BASES[kind], z=Z).fingerprint == FINGERPRINT
    assert bool(read.warnings) == ("transposed" in kind or "beyond Z" in kind)
    with pytest.raises(InputError, match="--z"):
        read(BASES[kind])


def test_matrices_from_python():
    for matrix in (
        H,
        H.tolist(),
        H.astype(bool),
        SPARSE,
        SPARSE.tolil(),
        scipy.sparse.coo_matrix(H),
    ):
        assert load_code(matrix).fingerprint == FINGERPRINT
    assert load_code(BASE, z=Z).fingerprint == load_code(H.T, transpose=True).fingerprint
    for wrong, cause in ([[1, 0], [1]], "differ in length"), (H * 2, "not 0 or 1"), (None, "real"):
        with pytest.raises(InputError, match=cause):
            load_code(wrong)


def test_two_readings_name_the_flag_that_settles_them(read):
    assert read(WHOLE["alist transposed"], transpose=False).n == len(H)
    assert read(WHOLE["alist transposed"], transpose=True).fingerprint == FINGERPRINT
    assert not read.warnings
    read(WHOLE["alist transposed"])
    read(table(alist_rows(H[:, : len(H)])))
    read(table(H), z=2)
    assert [re.search(r"--\w+", text)[0] for text in read.warnings] == [
        "--transpose",
        "--no",
        "--matrix",
    ]
    assert "If the table is H itself, give no --z" in read.warnings[-1]
    several = saved(scipy.io.savemat, {"A": H, "B": H[:5]})
    with pytest.raises(InputError, match=r"A \(15x30\), B \(5x30\). Name one with --variable"):
        read(several)
    assert read(several, variable="A").fingerprint == FINGERPRINT


def test_a_puncture_pattern_holds_unless_a_flag_replaces_it(read):
    text = QC + "\n1 1 1 1 0 1\n"
    assert read(text).punctured == (20, 21, 22, 23, 24)
    assert read(text, puncture="0:1z").punctured == (0, 1, 2, 3, 4)
    assert read(text, puncture="none").punctured == ()


def test_empty_rows_and_columns_in_an_unpadded_alist(read):
    matrix = H.copy()
    matrix[3], matrix[:, 7] = 0, 0
    assert read(table(alist_rows(matrix))).fingerprint == load_code(matrix).fingerprint


def edited(line, cells):
    rows = alist_rows()
    rows[line - 1] = cells
    return table(rows)


def with_values(rows):
    return rows[:4] + [[part for index in row for part in (index, 3)] for row in rows[4:]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            edited(5, [1, 10]),
            r"line 5: .*disagree: column 1 lists row 10, but that row \(line 44\)",
        ),
        (edited(6, [2, 16]), "line 6: column 2 lists row 16, which is out of the range 1 to 15"),
        (edited(6, [2, 2]), "line 6: column 2 lists row 2 twice"),
        (edited(6, [2]), "line 6: column 2 lists 1 indices, but its degree is 2"),
        (edited(40, [1, "x"]), "line 40: 'x' is not a whole number"),
        (edited(3, [1] * 29), "line 3: 29 column degrees, but the header has 30"),
        (edited(4, [4] * 15), "line 4: the degrees disagree"),
        (table(alist_rows()[:-3]), "line 46: truncated: it ends with 3 of its lists missing"),
        (ALIST[:-4], "line 49: truncated"),
        (table(alist_rows()[:20]), "line 20: truncated"),
        (table(alist_rows()[:3]), "line 3: truncated"),
        (WHOLE["alist abridged"][:-12], "truncated: it has 28 of its 30 column lists"),
        (ALIST + "1 2\n", "line 50: more lists"),
        (table(with_values(alist_rows())), "line 5: .*non-binary"),
        (edited(1, [30, 15, 64]), r"line 1: .*non-binary code over GF\(64\)"),
        (QC.rsplit("\n", 2)[0], "line 4: truncated: it has 2 of its 3 rows"),
        (QC + "1 1 0\n", "line 6: .*puncture pattern"),
        (table(H)[:-9], "line 15: 26 entries, but line 1 has 30"),
        ("about " + table(H), "line 1: 'about' is not a whole number"),
        (MATRIX_MARKET.replace("\n1 1 1", "\n1 31 1"), "line 3: column 31 is out of the range"),
        (MATRIX_MARKET.replace("\n1 1 1", "\n1 1 3"), "line 3: the entry 3 makes it non-binary"),
        (MATRIX_MARKET.replace("\n1 1 1", "\n1 14 1"), "line 4: this entry is listed twice"),
        (MATRIX_MARKET.rsplit("\n", 2)[0], "truncated: it has 64 of its 65 entries"),
        (WHOLE["Octave"][:-70], "line 22: .*truncated"),
        (pchk()[:-8], r"byte \d+: truncated"),
        (WHOLE["npy"][:-20], "damaged or truncated"),
        (WHOLE["MATLAB 5"][:300], "damaged or truncated"),
        (saved(np.save, np.array([[{}, {}]] * 2)), "damaged|object"),
        (WHOLE["MATLAB 5"][:184] + b"\x7f" + WHOLE["MATLAB 5"][185:], "no valid tag"),
        (saved(np.save, H * 1j), "not real numbers"),
        (table(H * 0), "no ones"),
        ("", "holds no matrix"),
        (bytes(range(256)), "no known format"),
    ],
    ids=lambda value: "" if len(value) > 80 or isinstance(value, bytes) else None,
)
def test_faults_get_their_place_and_cause(content, cause, read):
    with pytest.raises(InputError, match=f"a code.dat.*({cause})"):
        read(content)


def test_huge_sizes_are_refused_under_a_memory_cap(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**12)}
    files = [
        f"{10**12} 3\n3 6\n",
        f"1000000 1000000\n{10**12} 6\n",
        QC.replace(f" {Z}\n", f" {10**12}\n", 1),
        MATRIX_MARKET.replace("15 30 65", f"15 {10**12} 65"),
        MATRIX_MARKET.replace("15 30 65", f"15 30 {10**12}"),
        WHOLE["Octave sparse"].replace("columns: 30", f"columns: {10**12}"),
        pchk()[:8] + b"\xff\xff\xff\x7f" + pchk()[12:],
        saved(np.lib.format.write_array_header_1_0, header),
    ]
    for number, content in enumerate(files):
        (tmp_path / f"{number}.whole").write_bytes(as_bytes(content))
    (tmp_path / "base").write_text(table(BASE))
    script = """if True:
        import glob, agsms
        cases = [(name, None) for name in glob.glob("*.whole")]
        for name, z in [*cases, ("base", 10**6), ("base", 10**12)]:
            try:
                agsms.load_code(name, z=z)
            except agsms.InputError as error:
                print(error)
    """
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)),
        capture_output=True,
        text=True,
        check=True,
    )
    assert len(re.findall("limit|truncated|from 1 to", done.stdout)) == len(files) + 2
