import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agsms import Code, InputError, load_code, make_regular_code
from agsms.codes import encoder


def last_independent_columns(matrix):
    """Plain Gaussian elimination, taking columns from the right."""
    matrix, found = matrix.copy(), []
    for column in reversed(range(matrix.shape[1])):
        if (rows := np.flatnonzero(matrix[:, column])).size:
            matrix[rows] ^= matrix[rows[0]].copy()
            found.append(column)
    return sorted(found)


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(st.integers(1, 24), st.integers(1, 30), st.floats(0.05, 0.6), st.integers(0, 2**32))
def test_any_matrix_gets_its_whole_code(m, n, density, seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((m, n)) < density).astype(np.uint8)
    matrix[0, rng.integers(n)] = 1
    encoder = load_code(matrix).encoder
    assert sorted(encoder.parity_columns) == last_independent_columns(matrix)
    words = encoder.encode(np.eye(encoder.k))
    assert not (words @ matrix.T % 2).any()
    assert np.array_equal(words[:, encoder.information_columns], np.eye(encoder.k))


def test_redundant_rows_leave_information_first():
    rows = load_code("ccsds-128").rows
    code = Code.from_rows([*rows, rows[3], sorted(set(rows[0]) ^ set(rows[9])), []], n=128)
    assert (code.m, code.rank, code.k) == (67, 64, 64)
    assert code.encoder.information_columns.tolist() == list(range(64))


def test_a_code_of_even_column_degree_loses_a_rank():
    code = make_regular_code(816, dv=4, dc=6)
    word = code.encoder.encode(np.random.default_rng(1).integers(0, 2, 273))
    assert word.shape == (816,)
    assert not code.syndrome(word).any()


def test_a_staircase_code_stays_as_sparse_as_its_matrix():
    m, rng = 3000, np.random.default_rng(2)
    rows = [
        [*rng.choice(m, 5, replace=False), *range(max(m, m + i - 1), m + i + 1)] for i in range(m)
    ]
    code = Code.from_rows(rows, n=2 * m)
    assert code.encoder.terms.size == code.edges - m


def test_too_dense_an_encoder_is_refused(monkeypatch):
    monkeypatch.setattr(encoder, "MAX_DENSE_BITS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bits"):
        _ = make_regular_code(1008).encoder


@pytest.mark.parametrize(
    ("information", "cause"),
    [
        ([0] * 63, "frames of 64 bits"),
        (np.zeros((2, 2, 64)), "frames of 64 bits"),
        ([[0] * 64, [0]], "64 information bits"),
        ([2] * 64, "0 or 1"),
        ([-1] * 64, "0 or 1"),
        ([0.5] * 64, "0 or 1"),
        (["0"] * 64, "0 or 1"),
    ],
)
def test_bad_information_is_refused(information, cause):
    with pytest.raises(InputError, match=cause):
        load_code("ccsds-128").encoder.encode(information)


def test_a_shortened_code_takes_k_bits_or_a_bit_for_every_information_column():
    code = load_code("ccsds-128", shorten="3,10:20")
    message = np.random.default_rng(0).integers(0, 2, (9, code.k))
    words = code.encoder.encode(message)
    assert np.array_equal(words[:, code.message_columns], message)
    assert not words[:, code.shortened].any() and not any(code.syndrome(w).any() for w in words)
    assert np.array_equal(code.encoder.encode(words[:, :64]), words)
    with pytest.raises(InputError, match="53 or 64 bits"):
        code.encoder.encode(message[:, 1:])
    with pytest.raises(InputError, match="frames of 64 bits"):
        code.encoder_with(information="last").encode(message)
