"""One code as the datapath sees it: lane groups of nodes, joined to rows of checks."""

from typing import NamedTuple

import numpy as np

from agsms import Build

from ..datapath.geometry import Geometry
from ..lib.planes import ABSENT


class BlockEdge(NamedTuple):
    """Parallel edges: lane i of `row` joins lane ``(i + shift) % lanes`` of `lane_group`."""

    lane_group: int
    row: int
    #: Which of the row's edges this is, and so its message bank; `ABSENT` for a placeholder.
    bank: int
    shift: int


class EdgeTable:
    """Block edges in the order that the datapath walks them: lane group by lane group.

    With fewer lanes than Z, a lane group takes every `Build.lane_stride`-th node of a block column,
    which leaves a quasi-cyclic code of the smaller size. A lane group without checks gets one
    placeholder edge, so that its update takes the same path as any other.
    """

    def __init__(self, build: Build) -> None:
        code, lanes = build.code, build.lanes
        count, rows, banks = code.n // lanes, code.m // lanes, int(code.row_degree.max())
        self.lane_group_of_node, self.lane_of_node = build.lane_group_and_lane(np.arange(code.n))
        row_of_check, lane_of_check = build.lane_group_and_lane(np.arange(code.m))

        edges = []
        for edge in np.flatnonzero(lane_of_check[code.edge_check] == 0):
            check, node = code.edge_check[edge], code.edge_node[edge]
            lane_group, shift = self.lane_group_of_node[node], self.lane_of_node[node]
            fields = lane_group, row_of_check[check], edge - code.row_start[check], shift
            edges.append(BlockEdge._make(map(int, fields)))
        unchecked = set(range(count)) - {edge.lane_group for edge in edges}
        self.edges = sorted(edges + [BlockEdge(alone, 0, ABSENT, 0) for alone in unchecked])
        #: ``lane_group_at[bank, row]`` is the lane group on that edge of the row, or `ABSENT`.
        self.lane_group_at = np.full((banks, rows), ABSENT)
        edge_at = self.lane_group_at.copy()
        for index, (lane_group, row, bank, _) in enumerate(self.edges):
            if bank != ABSENT:
                self.lane_group_at[bank, row], edge_at[bank, row] = lane_group, index

        bank_of_edge = np.arange(code.edges) - code.row_start[code.edge_check]
        block_edge = edge_at[bank_of_edge, row_of_check[code.edge_check]]
        #: For each edge of the code, its block edge times `lanes`, plus its node's lane.
        self.place_of_edge = block_edge * lanes + self.lane_of_node[code.edge_node]
        self.geometry = Geometry(
            build=build,
            lane_groups=count,
            banks=banks,
            bank_words=rows,
            copies=2,
            backlog=len(self.edges),
            masked_edges=False,
        )

    @property
    def first_edges(self) -> list[int]:
        """Where each lane group's block edges begin."""
        owners = [edge.lane_group for edge in self.edges]
        return np.searchsorted(owners, range(self.geometry.lane_groups)).tolist()

    def records(self) -> list[dict[str, int]]:
        """Every block edge in the form of `Geometry.edge`."""
        degree = np.count_nonzero(self.lane_group_at != ABSENT, axis=0).tolist()
        starts = {*self.first_edges, len(self.edges)}
        records = []
        for index, (lane_group, row, bank, shift) in enumerate(self.edges):
            own = 0 if bank == ABSENT else 1 << bank
            records.append(
                {
                    "index": index,
                    "scratch": index,
                    "lane_group": lane_group,
                    "word": row,
                    "shift": shift,
                    "bank": own,
                    "others": (1 << degree[row]) - 1 & ~own,
                    "zero_c2v": bank == ABSENT,
                    "first": index in starts,
                    "last": index + 1 in starts,
                }
            )
        return records
