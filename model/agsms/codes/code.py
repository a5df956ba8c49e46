"""A binary linear code: its Tanner graph, its encoder, and which of its columns are sent."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, require_integer
from .circulant import expand
from .encoder import Encoder
from .graph import Indices, TannerGraph
from .limits import MAX_COLUMN_DEGREE, MAX_ROW_DEGREE, require_size, require_within


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Code(TannerGraph):
    """An M × N parity-check matrix H. Build one with `from_rows` or `agsms.load_code`.

    Edges are numbered row by row, in ascending column order: edge ``e`` joins check
    ``edge_check[e]`` to variable node ``edge_node[e]``.
    """

    #: Columns that are not transmitted.
    punctured: tuple[int, ...] = ()
    #: Information columns that are fixed at 0 and not transmitted.
    shortened: tuple[int, ...] = ()
    #: The family of a built-in code, as ``agsms code list`` names it; None for any other code.
    family: str | None = None

    @classmethod
    def from_edges(
        cls, checks: ArrayLike, nodes: ArrayLike, *, n: int, m: int, name: str = "code"
    ) -> Code:
        """Build a code from the 0-based row and column of each 1 in H, in any order."""
        check, node = np.asarray(checks, dtype=np.int64), np.asarray(nodes, dtype=np.int64)
        require_size(name, n=n, m=m, edges=node.size)
        if not node.size:
            raise InputError(f"{name}: the parity-check matrix is empty: it has no ones.")
        for index, size, what in ((check, m, "row"), (node, n, "column")):
            if (outside := index[(index < 0) | (index >= size)]).size:
                raise InputError(f"{name}: {what} {outside[0]} is outside 0 to {size - 1}.")
        keys = np.sort(check * n + node)
        if (twice := keys[1:][keys[1:] == keys[:-1]]).size:
            raise InputError(f"{name}: row {twice[0] // n} lists column {twice[0] % n} twice.")
        check, node = np.divmod(keys, n)
        require_within(name, np.bincount(node).max(), "edges at one column", MAX_COLUMN_DEGREE)
        require_within(name, np.bincount(check).max(), "edges at one row", MAX_ROW_DEGREE)
        check.flags.writeable = node.flags.writeable = False
        return cls(name=name, n=int(n), m=int(m), edge_check=check, edge_node=node)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[int]], *, n: int, name: str = "code") -> Code:
        """Build a code from the 0-based columns of each row of H."""
        checks = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        nodes = list(itertools.chain.from_iterable(rows))
        return cls.from_edges(checks, nodes, n=n, m=len(rows), name=name)

    @classmethod
    def from_blocks(
        cls,
        blocks: Iterable[tuple[int, int, int]],
        *,
        rows: int,
        columns: int,
        z: int,
        name: str = "code",
    ) -> Code:
        """Expand ``(block row, block column, right shift)`` circulants of size `z`."""
        blocks = list(blocks)
        require_size(name, n=columns * z, m=rows * z, edges=len(blocks) * z)
        return cls.from_edges(*expand(blocks, z), n=columns * z, m=rows * z, name=name)

    def to_dict(self) -> dict[str, Any]:
        """The whole code as JSON-ready data, for files that must describe themselves."""
        return {
            "name": self.name,
            "n": self.n,
            "fingerprint": self.fingerprint,
            "punctured": list(self.punctured),
            "shortened": list(self.shortened),
            "rows": self.rows,
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Code:
        """The inverse of `to_dict`."""
        code = cls.from_rows(data["rows"], n=data["n"], name=data["name"])
        return code.with_pattern(punctured=data["punctured"], shortened=data["shortened"])

    def with_pattern(self, *, punctured: Iterable[int] = (), shortened: Iterable[int] = ()) -> Code:
        """The same matrix with these columns punctured and shortened."""
        pattern = {
            what: tuple(
                sorted({require_integer(f"a {what} column", c, 0, self.n - 1) for c in given})
            )
            for what, given in (("punctured", punctured), ("shortened", shortened))
        }
        if pattern == {"punctured": self.punctured, "shortened": self.shortened}:
            return self
        code = dataclasses.replace(
            self, punctured=pattern["punctured"], shortened=pattern["shortened"]
        )
        code._check_pattern()
        return code

    def _check_pattern(self) -> None:
        if both := sorted(set(self.punctured) & set(self.shortened)):
            raise InputError(f"{self.name}: column {both[0]} is both punctured and shortened.")
        # This lower bound on K avoids building the encoder, which is slow for a large code.
        fewest = max(self.n - self.m - len(self.shortened), 1)
        if self.transmitted.size < fewest:
            raise InputError(
                f"{self.name}: only {self.transmitted.size} columns are left to transmit, "
                f"too few for {fewest} information bits."
            )
        if not self.shortened:
            return
        if parity := np.intersect1d(self.shortened, self.encoder.parity_columns).tolist():
            raise InputError(
                f"{self.name}: column {parity[0]} holds parity, and only information columns "
                "can be shortened."
            )
        if not self.k:
            raise InputError(f"{self.name}: every information column is shortened.")

    def __repr__(self) -> str:
        return f"<Code {self.name}: N={self.n} M={self.m} edges={self.edges}>"

    @cached_property
    def girth(self) -> int | None:
        """The length of the Tanner graph's shortest cycle; None if it has none."""
        from .graph import girth

        return girth(self)

    @cached_property
    def encoder(self) -> Encoder:
        """A systematic encoder; the first use runs Gaussian elimination on H."""
        return Encoder(self, "first", self.shortened)

    def encoder_with(self, *, information: str) -> Encoder:
        """An encoder with the information bits in the ``"first"`` or the ``"last"`` columns."""
        if information == "first":
            return self.encoder
        return Encoder(self, information, self.shortened)

    @property
    def rank(self) -> int:
        """The rank of H over GF(2)."""
        return self.n - self.encoder.k

    @property
    def k(self) -> int:
        """Information bits per frame: N − rank(H), less the shortened columns."""
        return self.encoder.k - len(self.shortened)

    @cached_property
    def transmitted(self) -> Indices:
        """The columns that are neither punctured nor shortened."""
        return np.delete(np.arange(self.n), [*self.punctured, *self.shortened])

    @cached_property
    def message_columns(self) -> Indices:
        """The K information columns that are not shortened."""
        return np.setdiff1d(self.encoder.information_columns, self.shortened).astype(np.int64)

    @property
    def rate(self) -> float:
        """Information bits for each transmitted bit."""
        return self.k / self.transmitted.size
