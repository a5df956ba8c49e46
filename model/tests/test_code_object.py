import collections

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agsms import Code, InputError, load_code, make_regular_code
from agsms.codes import graph, regular
from agsms.codes.pattern import columns_text, parse_columns
from support import circulant_code


def plain_girth(code):
    """For each edge, the shortest way round it."""
    neighbours = [[code.n + row for row in rows] for rows in code.columns] + code.rows
    lengths = []
    for check, node in zip(code.edge_check + code.n, code.edge_node, strict=True):
        distance, queue = {node: 0}, collections.deque([node])
        while queue:
            vertex = queue.popleft()
            for other in neighbours[vertex]:
                if other not in distance and (vertex, other) != (node, check):
                    distance[other] = distance[vertex] + 1
                    queue.append(other)
        lengths += [distance[check] + 1] if check in distance else []
    return min(lengths, default=None)


@settings(max_examples=120, derandomize=True, database=None, deadline=None)
@given(st.integers(2, 30), st.integers(1, 5), st.integers(0, 2**32))
def test_girth(size, z, seed):
    rng = np.random.default_rng(seed)
    blocks = {tuple(rng.integers(0, [size, size, z])) for _ in range(int(2.2 * size))}
    code = Code.from_blocks(blocks, rows=size, columns=size, z=z)
    assert code.girth == plain_girth(code)


def test_girth_of_a_ring_and_in_split_searches(monkeypatch):
    assert Code.from_rows([[i, (i + 1) % 500] for i in range(500)], n=500).girth == 1000
    monkeypatch.setattr(graph, "_FRONTIER", 50)
    assert make_regular_code(96).girth == 6


@pytest.mark.parametrize("z", [1, 6, 7, 16])
def test_circulants_are_found_and_expand_to_the_matrix(z):
    code = circulant_code(3, z=z)
    found = code.circulants
    assert found.z == z
    blocks = zip(found.row, found.column, found.shift, strict=True)
    assert Code.from_blocks(blocks, rows=3, columns=6, z=z).fingerprint == code.fingerprint


def test_one_moved_edge_spoils_the_circulants():
    rows = [list(row) for row in load_code("wifi-648-r12").rows]
    rows[200][0] += 1
    assert Code.from_rows(rows, n=648).z == 1


@pytest.mark.parametrize(("n", "dv", "dc"), [(1008, 3, 6), (816, 4, 6), (48, 3, 6), (20, 2, 4)])
def test_regular_codes(n, dv, dc):
    code = make_regular_code(n, dv=dv, dc=dc, seed=1)
    assert (set(code.column_degree), set(code.row_degree)) == ({dv}, {dc})
    assert code.girth >= 6
    assert code.name.startswith("agsms-")
    assert make_regular_code(n, dv=dv, dc=dc, seed=2).fingerprint != code.fingerprint


def test_a_seed_keeps_its_code():
    assert make_regular_code(1008, seed=1).fingerprint.startswith("c1a8d0f36971f6fe0d7062af")


@pytest.mark.parametrize(
    ("n", "dv", "dc", "cause"),
    [
        (101, 3, 6, "multiple of dc"),
        (24, 3, 6, "has 4-cycles"),
        (26, 3, 6, "found no"),
        (96, 6, 3, "dc must be above dv"),
        (10**12, 3, 6, "n must be"),
    ],
)
def test_impossible_regular_codes(n, dv, dc, cause, monkeypatch):
    monkeypatch.setattr(regular, "_MAX_WORK", 1000)
    with pytest.raises(InputError, match=cause):
        make_regular_code(n, dv=dv, dc=dc)


def test_columns_as_text():
    assert parse_columns("7, 0:1z,10-12,2z:13", n=20, z=4) == [0, 1, 2, 3, 7, 8, 9, 10, 11, 12]
    assert columns_text([0, 1, 2, 7, 9, 10]) == "0-2,7,9-10"
    assert parse_columns(columns_text([]), n=20, z=4) == []


def test_unsent_columns_adjust_the_rate():
    code = load_code("wifi-648-r12", puncture="22z:24z", shorten=range(24))
    assert (code.k, code.transmitted.size, code.rate) == (300, 570, 300 / 570)
    again = Code.from_dict(code.to_dict())
    assert (again.punctured, again.shortened) == (code.punctured, code.shortened)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"puncture": "128"}, "not within the columns 0 to 127"),
        ({"puncture": "9-3"}, "in order"),
        ({"puncture": "two"}, "puncture: 'two' is not a column"),
        ({"puncture": "2z"}, "not a column"),
        ({"puncture": [-1]}, "from 0 to 127"),
        ({"puncture": "0:65"}, "too few for 64"),
        ({"puncture": "3", "shorten": "0-5"}, "column 3 is both"),
        ({"shorten": "64"}, "column 64 holds parity"),
        ({"shorten": "0:64"}, "every information column"),
        ({"z": 5}, "its circulant size is 16"),
        ({"transpose": True}, "built in"),
    ],
)
def test_wrong_options(options, cause):
    with pytest.raises(InputError, match=cause):
        load_code("ccsds-128", **options)


@pytest.mark.parametrize(
    ("rows", "n", "cause"),
    [
        ([[0, 3]], 3, "column 3 is outside"),
        ([[1, 1]], 3, "twice"),
        ([[]], 3, "empty"),
        ([[0]], 10**12, "limit of 1,000,000"),
        ([[0]] * 1025, 3, "limit of 1,024"),
        ([range(8193)], 9000, "limit of 8,192"),
    ],
)
def test_wrong_rows(rows, n, cause):
    with pytest.raises(InputError, match=cause):
        Code.from_rows(rows, n=n)
