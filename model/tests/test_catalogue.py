import csv
from pathlib import Path

import numpy as np
import pytest

from agsms import Code, InputError, default_config, load_code
from agsms.codes.standards import FAMILIES, builtin_names, listings
from support import LONG_TESTS, reference_data, thorough

_LINES = (Path(__file__).parent / "data/fingerprints.txt").read_text().splitlines()[1:]
STANDARD = {name: facts for name, *facts in map(str.split, _LINES)}


def test_the_catalogue_has_every_standard_code():
    assert set(builtin_names()) > set(STANDARD)
    assert len(builtin_names()) == len(STANDARD) + 2 * 51 + 21 + 9 + 1 + 4 + 1
    assert len(STANDARD) == 12 + 6 * 19 + 3


@pytest.mark.parametrize("family", ["wifi", "wimax", "ccsds"])
def test_rank_girth_and_fingerprint(family):
    for name in filter(lambda name: name.startswith(family), STANDARD):
        code = load_code(name)
        assert [str(code.rank), str(code.girth), code.fingerprint] == STANDARD[name], name


def test_the_kept_fingerprints_are_the_reference_data_s():
    tables = reference_data("standard_tables.json").read_text()
    assert all(fingerprint in tables for *_, fingerprint in STANDARD.values())


def test_wimax_rate_five_sixths_has_68_at_its_disputed_block():
    blocks = load_code("wimax-2304-r56").circulants
    assert blocks.shift[(blocks.row == 3) & (blocks.column == 0)].tolist() == [68]


def test_the_encoder_reproduces_published_codewords():
    files = sorted(reference_data("codewords").iterdir())
    assert len(files) == 16
    for path in files:
        parts = path.name.split("_")
        code = load_code("-".join(parts[: 2 if parts[0] == "ccsds" else 3]))
        words = np.array([list(map(int, line)) for line in path.read_text().split()])
        assert np.array_equal(code.encoder.encode(words[:, : code.k]), words), path.name


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'wifi-1944-r12'"):
        load_code("WIFI_1944_R12")


@thorough
@pytest.mark.parametrize("family", FAMILIES)
def test_the_index_describes_the_expanded_codes(family):
    members = [listing for listing in listings().values() if listing.family == family]
    if not LONG_TESTS:
        members = [c for c in members if c.edges < 8000] or [min(members, key=lambda c: c.edges)]
    for listing in members:
        code = load_code(listing.name)
        found = {field: getattr(code, field) for field in listing._fields}
        assert found | {"transmitted": code.transmitted.size} == listing._asdict()


def test_every_code_of_the_reference_data_is_built_in():
    rows = list(csv.DictReader(reference_data("standards/fingerprints.csv").read_text().split()))
    assert len(rows) == 138
    for row in rows:
        code = load_code(row["name"])
        start, stop = map(int, (row["punctured"] or "0:0").split(":"))
        assert code.punctured == tuple(range(start, stop))
        assert code.fingerprint == listings()[code.name].fingerprint == row["fingerprint"]
        assert listings()[code.name].k == int(row["k"])


def test_the_encoder_reproduces_the_codewords_of_the_later_standards():
    files = sorted(reference_data("standards/codewords").iterdir())
    assert len(files) == 19
    for path in files:
        name, *rest = path.name.split("_")
        words = np.array([list(map(int, line)) for line in path.read_text().split()])
        codes = [load_code(name)]
        if name.startswith("nr"):
            codes.append(cut := load_code(f"nr-{rest[0][1:]}-{rest[1][1:]}"))
            assert (cut.z, cut.encoder.k) == (codes[0].z, codes[0].k)
            assert not words[:, cut.shortened].any()
        for code in codes:
            encoded = code.encoder.encode(words[:, : code.encoder.k])
            assert np.array_equal(encoded, words[:, : code.n]), code.name


@pytest.mark.parametrize(
    ("k", "n", "graph", "z", "block_rows"),
    [
        (600, 1200, 2, 72, 11),
        (1, 20, 2, 2, 10),
        (192, 400, 2, 32, 9),
        (193, 400, 2, 26, 10),
        (292, 320, 2, 40, 4),
        (308, 340, 2, 40, 4),
        (309, 340, 1, 15, 5),
        (560, 1120, 2, 72, 10),
        (561, 1122, 2, 64, 11),
        (640, 1280, 2, 72, 11),
        (670, 1000, 2, 72, 7),
        (671, 1000, 1, 32, 13),
        (3840, 7680, 2, 384, 12),
        (3841, 7682, 1, 176, 24),
        (3840, 15360, 2, 384, 32),
    ],
)
def test_a_5g_code_is_cut_to_k_and_n(k, n, graph, z, block_rows):
    code, mother = load_code(f"nr-{k}-{n}"), load_code(f"nr-bg{graph}-z{z}")
    assert (code.k, code.transmitted.size, code.block_size, code.m) == (k, n, z, block_rows * z)
    assert code.rows == mother.rows[: code.m]
    buffer = [c for c in range(2 * z, mother.n) if not k <= c < mother.k]
    assert code.transmitted.tolist() == buffer[:n]
    assert code.shortened == tuple(range(k, mother.k))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("nr-0-10", "at least 1"),
        ("nr-600-600", "more than K"),
        ("nr-8449-20000", "at most 8448"),
        ("nr-3841-16000", "at most 3840"),
        ("nr-8448-25345", "only 25344"),
    ],
)
def test_a_5g_code_outside_one_block_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        load_code(name)


def test_the_base_graph_can_be_chosen():
    for graph, z in ((1, 28), (2, 72)):
        code = load_code("nr-600-1200", base_graph=graph)
        assert code.rows == load_code(f"nr-bg{graph}-z{z}").rows[: code.m]
        assert (code.k, code.transmitted.size, code.family) == (600, 1200, "nr")
    for name, graph, cause in (
        ("nr-4000-8000", 2, "at most 3840"),
        ("nr-bg1-z8", 1, "only to a code named"),
        ("nr-40-100", 3, "from 1 to 2"),
    ):
        with pytest.raises(InputError, match=cause):
            load_code(name, base_graph=graph)


def test_flags_replace_the_puncturing_and_add_to_the_fillers():
    code = load_code("nr-40-100", puncture="none", shorten="39")
    assert (code.punctured, code.shortened) == ((), tuple(range(39, 70)))


def test_the_block_size_is_z_only_without_sums_of_circulants():
    names = "wifi-648-r12", "ccsds-128", "dvbs2-short-r45", "10gbase-t"
    assert [load_code(name).block_size for name in names] == [27, 1, 1, 1]


def test_a_file_hidden_by_a_built_in_name_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("nr-40-100").write_text("1 1 0\n0 1 1\n")
    with pytest.warns(UserWarning, match="write ./nr-40-100"):
        assert load_code("nr-40-100").family == "nr"
    assert load_code("./nr-40-100").family is None


@pytest.mark.parametrize(
    ("name", "own", "derived"),
    [
        ("nr-bg1-z2", (14, 136), (16, 46)),
        ("nr-600-1200", (4, 1512), (5, 504)),
        ("nr-1056-1248", (4, 448), (4, 448)),
        ("dvbs2-short-r12", (5, 1350), (5, 16200)),
        ("ccsds-c2", (3, 8176), (3, 2726)),
        ("ccsds-128", (3, 43), (3, 43)),
    ],
)
def test_measured_defaults_go_with_the_name_and_method_two(name, own, derived):
    def defaults(code, **settings):
        config = default_config(code, **settings)
        return config.threshold, config.group_cap

    code = load_code(name, puncture="0")
    assert defaults(code) == defaults(code, grouping="Sweep") == own
    assert defaults(Code.from_rows(code.rows, n=code.n, name=name)) == derived
    assert defaults(code, grouping="static") == defaults(code, grouping="I") == derived
