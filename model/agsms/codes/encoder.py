"""A systematic encoder for any parity-check matrix."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .code import Code


class Encoder:
    """H in echelon form, pivoting on the last columns so that information comes first if it can.

    Parity bit ``parity_columns[i]`` is the XOR of the earlier columns
    ``terms[term_start[i] : term_start[i + 1]]``; `parity_columns` ascends.
    """

    def __init__(self, code: Code) -> None:
        pivots: dict[int, int] = {}
        for columns in code.rows:
            row = sum(1 << column for column in columns)
            while row and (last := row.bit_length() - 1) in pivots:
                row ^= pivots[last]
            if row:
                pivots[last] = row
        self.n = code.n
        self.parity_columns = np.array(sorted(pivots))
        self.information_columns = np.setdiff1d(np.arange(code.n), self.parity_columns)
        self.k = self.information_columns.size
        terms = [_set_bits(pivots[column])[:-1] for column in sorted(pivots)]
        self.terms = np.concatenate(terms).astype(np.int32)
        self.term_start = np.cumsum([0, *map(len, terms)])

    def encode(self, information: ArrayLike) -> NDArray[np.uint8]:
        """Turn K bits, or one row of K bits a frame, into codewords."""
        bits = np.asarray(information, dtype=np.uint8)
        frames = np.atleast_2d(bits)
        words = np.zeros((self.n, -(-len(frames) // 8)), np.uint8)
        words[self.information_columns] = np.packbits(frames.T, axis=1)
        for i, column in enumerate(self.parity_columns):
            terms = self.terms[self.term_start[i] : self.term_start[i + 1]]
            words[column] = np.bitwise_xor.reduce(words[terms], axis=0)
        codewords = np.unpackbits(words, axis=1, count=len(frames)).T
        return np.ascontiguousarray(codewords).reshape(*bits.shape[:-1], self.n)


def _set_bits(row: int) -> NDArray[np.int64]:
    packed = np.frombuffer(row.to_bytes(row.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))
