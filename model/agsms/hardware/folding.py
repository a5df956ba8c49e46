"""How the folded core divides a code. The RTL's tables and the cycle model both follow from it."""

from typing import Literal, NamedTuple, assert_never

import numpy as np

from ..codes.graph import Indices
from .build import Build

#: A row with more block edges than this is read in several cycles.
_MOST_BANKS = 8
#: One visit of a sweep tries about this many lane groups.
_WINDOW_LANE_GROUPS = 6

#: The kinds of `Schedule.search` that the folded core builds.
FoldedSearch = Literal["none", "one-pass", "largest-e"]


def folded_search(build: Build) -> FoldedSearch:
    """How a folded core finds the nodes that it updates early."""
    match search := build.config.schedule.search:
        case "none" | "one-pass" | "largest-e":
            return search
        case "largest-f":
            raise ValueError("the folded core does not build Method I")
        case other:
            assert_never(other)


class BaseEdges(NamedTuple):
    """A code's circulants, sorted by block column."""

    column: Indices
    row: Indices
    shift: Indices
    #: Which of its row's circulants each one is.
    position: Indices


def base_edges(build: Build) -> BaseEdges:
    """The circulants of ``build.code``, at the size of its block columns."""
    code, size = build.code, build.column_size
    edges = np.flatnonzero(code.edge_check % size == 0)
    edges = edges[np.argsort(code.edge_node[edges] // size, kind="stable")]
    check = code.edge_check[edges]
    column, shift = np.divmod(code.edge_node[edges], size)
    return BaseEdges(column, check // size, shift, edges - code.row_start[check])


def longest_row(build: Build) -> int:
    """The most edges at one check, over all the codes of a core."""
    return max(int(code.row_degree.max()) for code in build.all_codes)


def message_banks(build: Build) -> int:
    """The number of RAMs that hold the messages side by side."""
    return longest_row(build) if build.search == "flat" else min(longest_row(build), _MOST_BANKS)


def row_words(build: Build) -> Indices:
    """For each block row of ``build.code``, the words that a row takes in the banks."""
    return -(-build.code.row_degree[:: build.column_size] // message_banks(build))


def scan_ports(build: Build) -> int:
    """The number of syndrome rows that the search reads per cycle."""
    match folded_search(build):
        case "none":
            ports = 1
        case "one-pass":
            ports = 4
        case "largest-e":
            ports = 12  # it scans for every group, and spends most of its time on that
        case other:
            assert_never(other)
    return min(ports, largest_degree(build))


def largest_degree(build: Build) -> int:
    """The most edges at one node, over all the codes of a core."""
    return max(code.max_column_degree for code in build.all_codes)


def sweep_window(build: Build) -> int:
    """The block columns of ``build.code`` that one visit of a sweep tries."""
    return max(1, _WINDOW_LANE_GROUPS // build.lane_stride)


def cut_bits(build: Build) -> tuple[int, int]:
    """The widths of a lane's number, and of a lane group's number within its block column."""
    stride = max(each.lane_stride for each in build.each_code())
    return max(build.lanes - 1, 1).bit_length(), max(stride - 1, 1).bit_length()


def cap_bits(build: Build) -> int:
    """The width of a group's size."""
    return max(code.n for code in build.all_codes).bit_length()
