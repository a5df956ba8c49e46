"""The codes of a folded core, as the contents of its ROMs.

The tables hold circulants, so their size does not depend on the number of lanes. A block column
consists of `stride` lane groups, which are called its *parts*. A block row has as many parts, and
`row_part_and_shift` says which parts a circulant joins.
"""

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from amaranth import Module, Mux, Value
from amaranth.lib import data

from agsms import Build
from agsms.hardware.folding import (
    base_edges,
    cut_bits,
    largest_degree,
    longest_row,
    message_banks,
    row_words,
    scan_ports,
)

from ..lib.planes import wire
from ..lib.storage import index_shape

Entry = dict[str, Any]

#: The fields of a circulant that the scanner reads.
_SCANNED = ("row", "lane_shift", "part_shift", "present")


def row_part_and_shift(
    m: Module, circulant: Any, part: Value, stride: Value
) -> tuple[Value, Value]:
    """The part of the block row that `circulant` joins to `part`, and their lane shift."""
    wraps = wire(m, part < circulant.part_shift)
    row_part = wire(m, (part - circulant.part_shift + Mux(wraps, stride, 0))[: len(part)])
    return row_part, circulant.lane_shift + wraps


class Footprint(NamedTuple):
    """The words that one frame takes in the RAMs of each kind."""

    lane_groups: int
    block_edges: int
    bank_words: int


class CodeTables:
    """The entries of each ROM, and how much of each RAM a code takes.

    Each field is as wide as the whole range that it refers to, and not just as its largest entry,
    because the blocks load their counters from these fields and count on from there.
    """

    def __init__(self, build: Build) -> None:
        self.build = build
        self.banks, self.ports = message_banks(build), scan_ports(build)
        #: For each code, an entry for each of its block columns.
        self.columns: list[list[Entry]] = []
        #: An entry for each circulant, block column by block column, for the walker.
        self.edges: list[Entry] = []
        #: The same circulants, `ports` to an entry, for the scanner.
        self.steps: list[Entry] = []
        #: Ω of each count, for each pair of a node's degree and its code's dv_max.
        self.omegas: list[tuple[int, ...]] = []
        self.footprints: list[Footprint] = []
        for each in build.each_code():
            self._add_code(each)
        #: The most words that any code takes in the RAMs of each kind.
        self.largest = Footprint(*map(max, zip(*self.footprints, strict=True)))

    @cached_property
    def column_entry(self) -> data.StructLayout:
        """The layout of an entry of `columns`."""
        build, degree = self.build, largest_degree(self.build)
        nodes = index_shape(max(code.n for code in build.all_codes))
        return data.StructLayout(
            {
                "first_lane_group": index_shape(self.largest.lane_groups),
                **({"first_node": nodes} if build.trace else {}),
                "first_edge": index_shape(len(self.edges)),
                "more_edges": index_shape(degree),
                "first_step": index_shape(len(self.steps)),
                "omega": index_shape(len(self.omegas)),
            }
        )

    @cached_property
    def edge_entry(self) -> data.StructLayout:
        """The layout of an entry of `edges`."""
        lane_bits, part_bits = cut_bits(self.build)
        word, bank = index_shape(self.largest.bank_words), index_shape(self.banks)
        return data.StructLayout(
            {
                "row": word,  # the first word of its row
                "word": word,  # the word that holds its own messages
                "bank": bank,
                "more_words": index_shape(math.ceil(longest_row(self.build) / self.banks)),
                "last_bank": bank,  # the last bank that the row's last word uses
                "lane_shift": lane_bits,
                "part_shift": part_bits,
                "opens_row": 1,
                "present": 1,
            }
        )

    @cached_property
    def step_entry(self) -> data.StructLayout:
        """The layout of an entry of `steps`."""
        circulant = data.StructLayout({name: self.edge_entry[name].shape for name in _SCANNED})
        return data.StructLayout({f"port_{port}": circulant for port in range(self.ports)})

    def _add_code(self, build: Build) -> None:
        code, stride, base = build.code, build.lane_stride, base_edges(build)
        first_word = np.concatenate([[0], np.cumsum(row_words(build) * stride)]).tolist()
        row_degree = code.row_degree[:: build.column_size].tolist()
        starts = np.searchsorted(base.column, np.arange(build.columns + 1)).tolist()
        circulants = list(zip(*(field.tolist() for field in base[1:]), strict=True))
        columns, first_edge = [], len(self.edges)
        for column, (start, end) in enumerate(itertools.pairwise(starts)):
            edges = []
            for row, shift, position in circulants[start:end]:
                more_words, last_bank = divmod(row_degree[row] - 1, self.banks)
                edges.append(
                    {
                        "row": first_word[row],
                        "word": first_word[row] + position // self.banks * stride,
                        "bank": position % self.banks,
                        "more_words": more_words,
                        "last_bank": last_bank,
                        "lane_shift": shift // stride,
                        "part_shift": shift % stride,
                        "opens_row": position == 0,
                        "present": 1,
                    }
                )
            omega = tuple(code.omega[len(edges), : len(edges) + 1].tolist())
            if omega not in self.omegas:
                self.omegas.append(omega)
            # A column without checks gets a placeholder, so that its update takes the usual path.
            edges = edges or [{"present": 0}]
            columns.append(
                {
                    "first_lane_group": column * stride,
                    **({"first_node": column * build.column_size} if build.trace else {}),
                    "first_edge": len(self.edges),
                    "more_edges": len(edges) - 1,
                    "first_step": len(self.steps),
                    "omega": self.omegas.index(omega),
                }
            )
            self._add_steps(edges)
            self.edges += edges
        self.columns.append(columns)
        block_edges = (len(self.edges) - first_edge) * stride
        self.footprints.append(Footprint(code.n // build.lanes, block_edges, first_word[-1]))

    def _add_steps(self, edges: list[Entry]) -> None:
        ports = [{name: edge.get(name, 0) for name in _SCANNED} for edge in edges]
        for first in range(0, len(ports), self.ports):
            step = ports[first : first + self.ports]
            self.steps.append({f"port_{port}": entry for port, entry in enumerate(step)})


def paged(pages: list[list[Any]], bits: int, filler: Any) -> list[Any]:
    """Join `pages` into one table, whose entry ``page << bits | i`` is ``pages[page][i]``."""
    padded = [page + [filler] * ((1 << bits) - len(page)) for page in pages[:-1]]
    return [*itertools.chain.from_iterable(padded), *pages[-1]]
