"""A systematic encoder for any parity-check matrix, and its generator matrix.

H is solved for its parity columns while it stays sparse. As in Richardson and Urbanke's encoder,
most checks are put in an order in which each has one unknown left. Only the few checks that
remain, which are called the gap, go through dense elimination.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, argument, require_choice
from .graph import Indices, TannerGraph
from .limits import MAX_EDGES

#: The limit on the dense part, gap × N bits. About half of these bits become terms of 4 bytes.
MAX_DENSE_BITS = 1 << 29

_BLOCK_COLUMNS = 4096
_BITS_AT_ONCE = 1 << 24


class Solution(NamedTuple):
    """Every parity column, as a sum of information columns and of the parity before it."""

    #: These columns are solved first, in ascending order. Each has a sum of rows of H, as an
    #: integer whose highest bit is that column.
    dense: dict[int, int]
    #: These columns are solved next, in order. Each is paired with the row of H that gives it.
    sparse: list[tuple[int, int]]

    @property
    def parity_columns(self) -> Indices:
        """The columns in the order in which they can be worked out."""
        return np.array([*self.dense, *(column for column, _ in self.sparse)], np.int64)


def solve(code: TannerGraph) -> Solution:
    """Take as parity the last columns of H that are independent.

    That choice depends on H alone, and not on how it was found; seeded frames rely on it.
    """
    first = max(code.n - code.m, 0)
    solution = _solve_for(code, range(first, code.n))
    free = np.setdiff1d(np.arange(first, code.n), solution.parity_columns).tolist()
    if not free:
        return solution
    # The last columns are dependent. Each dependency frees the lowest column that it has.
    codewords = _codewords(code, solution, free, first)
    lowest = [code.n - 1 - bit for bit in _echelon(codewords)]
    return _solve_for(code, np.setdiff1d([*solution.parity_columns, *free], lowest).tolist())


def _solve_for(code: TannerGraph, unknowns: Iterable[int]) -> Solution:
    sparse, gap = _triangulate(code, unknowns)
    _require_dense_limit(code, len(gap))
    # Bit i of a column's mask says that gap row i has it. Substitute the last column first.
    masks = [0] * code.n
    for i, row in enumerate(gap):
        for column in code.rows[row]:
            masks[column] |= 1 << i
    for column, row in reversed(sparse):
        if mask := masks[column]:
            for other in code.rows[row]:
                masks[other] ^= mask
    return Solution(dict(sorted(_echelon(_transposed(masks, len(gap))).items())), sparse)


def _triangulate(
    code: TannerGraph, unknowns: Iterable[int]
) -> tuple[list[tuple[int, int]], list[int]]:
    """Order the rows so that each solves one column. Returns those pairs, and the gap's rows.

    Each step takes a row with the fewest unknowns, and leaves all but one of them to the gap.
    """
    is_unknown = np.zeros(code.n, bool)
    is_unknown[list(unknowns)] = True
    left = np.bincount(code.edge_check[is_unknown[code.edge_node]], minlength=code.m).tolist()
    unknown, rows, columns = is_unknown.tolist(), code.rows, code.columns
    waiting: list[list[int]] = [[] for _ in range(max(left) + 2)]
    for row, count in enumerate(left):
        waiting[count].append(row)
    sparse, fewest = [], 1
    while fewest < len(waiting):
        if not waiting[fewest]:
            fewest += 1
        elif left[row := waiting[fewest].pop()] == fewest:
            taken = [column for column in rows[row] if unknown[column]]
            sparse.append((min(taken, key=lambda column: len(columns[column])), row))
            for column in taken:
                unknown[column] = False
                for other in columns[column]:
                    left[other] -= 1
                    if count := left[other]:
                        waiting[count].append(other)
                        fewest = min(fewest, count)
    used = {row for _, row in sparse}
    return sparse, [row for row in range(code.m) if row not in used and rows[row]]


def _require_dense_limit(code: TannerGraph, dense_rows: int) -> None:
    if dense_rows * code.n > MAX_DENSE_BITS:
        raise InputError(
            f"{code.name}: its encoder needs {dense_rows:,} dense rows of {code.n:,} columns, more "
            f"than the limit of {MAX_DENSE_BITS:,} bits. It can still decode LLRs from a file."
        )


def _codewords(code: TannerGraph, solution: Solution, free: list[int], first: int) -> Iterator[int]:
    """For each of `free`, the codeword with that information bit alone, its last column in bit 0.

    A dense row has no column above its own, so these words have none below `first`.
    """
    _require_dense_limit(code, len(free))
    masks = [0] * code.n
    for i, column in enumerate(free):
        masks[column] = 1 << i
    among_free = sum(1 << column for column in free)
    solved = 0
    for column, row in solution.dense.items():
        for other in set_bits(row & (among_free | solved)).tolist():
            masks[column] ^= masks[other]
        solved |= bool(masks[column]) << column
    for column, row in solution.sparse:
        mask = 0
        for other in code.rows[row]:
            mask ^= masks[other]
        masks[column] = mask
    return _transposed(masks[first:][::-1], len(free))


def _echelon(rows: Iterable[int]) -> dict[int, int]:
    """A basis of the rows' span, by the highest bit of each."""
    pivots: dict[int, int] = {}
    for row in rows:
        while row and (last := row.bit_length() - 1) in pivots:
            row ^= pivots[last]
        if row:
            pivots[last] = row
    return pivots


def _transposed(masks: list[int], bits: int) -> Iterator[int]:
    """For each of `bits` positions, that bit of every mask as one integer."""
    size = -(-bits // 8)
    packed = np.empty((bits, -(-len(masks) // 8)), np.uint8)
    for start in range(0, len(masks) if bits else 0, _BLOCK_COLUMNS):
        block = masks[start : start + _BLOCK_COLUMNS]
        octets = np.frombuffer(b"".join(m.to_bytes(size, "little") for m in block), np.uint8)
        matrix = np.unpackbits(octets.reshape(-1, size), axis=1, count=bits, bitorder="little")
        place = slice(start // 8, (start + _BLOCK_COLUMNS) // 8)
        packed[:, place] = np.packbits(matrix, axis=0, bitorder="little").T
    return (int.from_bytes(row.tobytes(), "little") for row in packed)


def set_bits(row: int) -> NDArray[np.int64]:
    """The positions of an integer's ones, ascending."""
    packed = np.frombuffer(row.to_bytes(row.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little").view(bool))


class Encoder:
    """Parity takes the last independent columns of H, so information comes first if it can.

    With ``information="last"``, parity takes the first independent columns.

    Parity bit ``parity_columns[i]`` is the XOR of the columns
    ``terms[term_start[i] : term_start[i + 1]]``: information, and parity earlier in that list.
    """

    def __init__(
        self, code: TannerGraph, information: str = "first", shortened: Sequence[int] = ()
    ) -> None:
        require_choice(argument("information"), information, ("first", "last"))
        self.n, self._mirrored = code.n, information == "last"
        if self._mirrored:
            # Solve H with its columns in reverse order. Reversing the rows keeps the edges sorted.
            checks, nodes = code.m - 1 - code.edge_check[::-1], code.n - 1 - code.edge_node[::-1]
            code = TannerGraph(
                name=code.name, n=code.n, m=code.m, edge_check=checks, edge_node=nodes
            )
        self._rows, self._solution = code.rows, solve(code)
        solved = self._solution.parity_columns
        self.parity_columns = self.n - 1 - solved if self._mirrored else solved
        self.information_columns = np.delete(np.arange(code.n), self.parity_columns)
        self.k = self.information_columns.size
        is_filler = np.isin(self.information_columns, shortened)
        # With the information last, a shortened column may hold parity, which cannot be left out.
        self._message_places = np.flatnonzero(~is_filler | (is_filler.sum() < len(shortened)))
        lengths = [row.bit_count() - 1 for row in self._solution.dense.values()]
        lengths += [len(code.rows[row]) - 1 for _, row in self._solution.sparse]
        self.term_start = np.cumsum([0, *lengths])

    @cached_property
    def terms(self) -> NDArray[np.int32]:
        """The columns that are summed. They are large, and so are computed only on first use."""
        (dense, sparse), start = self._solution, self.term_start
        terms = np.empty(start[-1], np.int32)
        for i, row in enumerate(dense.values()):
            terms[start[i] : start[i + 1]] = set_bits(row)[:-1]
        terms[start[len(dense)] :] = [
            other for column, row in sparse for other in self._rows[row] if other != column
        ]
        return self.n - 1 - terms if self._mirrored else terms

    def encode(self, information: ArrayLike) -> NDArray[np.uint8]:
        """Turn K bits, or one row of K bits per frame, into codewords.

        For a shortened code, a frame may also have a bit for every information column.
        """
        bits = self._checked(information)
        frames = np.atleast_2d(bits)
        # Eight frames to a byte, so that one XOR serves them all.
        words = np.zeros((self.n, -(-len(frames) // 8)), np.uint8)
        places = slice(None) if frames.shape[1] == self.k else self._message_places
        words[self.information_columns[places]] = np.packbits(frames.T, axis=1)
        for i, column in enumerate(self.parity_columns.tolist()):
            terms = self.terms[self.term_start[i] : self.term_start[i + 1]]
            words[column] = np.bitwise_xor.reduce(words.take(terms, axis=0), axis=0)
        codewords = np.unpackbits(words, axis=1, count=len(frames)).T
        return np.ascontiguousarray(codewords).reshape(*bits.shape[:-1], self.n)

    def _checked(self, information: ArrayLike) -> NDArray[np.uint8]:
        lengths = dict.fromkeys([self._message_places.size, self.k])
        wanted = " or ".join(map(str, lengths))
        try:
            bits = np.asarray(information)
        except ValueError as error:
            raise InputError(f"every frame must have {wanted} information bits.") from error
        if bits.ndim not in (1, 2) or bits.shape[-1] not in lengths:
            raise InputError(
                f"the encoder takes frames of {wanted} bits, not an array of shape {bits.shape}."
            )
        if bits.dtype.kind not in "biuf" or not ((bits == 0) | (bits == 1)).all():
            raise InputError("information bits must be 0 or 1.")
        return bits.astype(np.uint8)


def generator_matrix(encoder: Encoder, columns: NDArray[np.int64], name: str) -> TannerGraph:
    """G as a sparse matrix. Row i is the codeword whose only information bit is `columns[i]`."""
    places = np.searchsorted(encoder.information_columns, columns)
    if not places.size:
        raise InputError(f"{name}: there is none, because the code has no information bit.")
    ones, count, step = [], 0, max(_BITS_AT_ONCE // encoder.n, 1)
    for start in range(0, places.size, step):
        units = places[start : start + step, None] == np.arange(encoder.k)
        ones.append(np.flatnonzero(encoder.encode(units)) + start * encoder.n)
        if (count := count + ones[-1].size) > MAX_EDGES:
            raise InputError(
                f"{name} has more ones than the limit of {MAX_EDGES:,}. 'agsms encode' makes "
                "codewords without it."
            )
    rows, nodes = np.divmod(np.concatenate(ones), encoder.n)
    return TannerGraph(name=name, n=encoder.n, m=places.size, edge_check=rows, edge_node=nodes)
