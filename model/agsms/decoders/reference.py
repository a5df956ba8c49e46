"""The reference back end: ``docs/arithmetic.md`` and ``docs/options.md`` in plain NumPy.

`paper.ReferenceDecoder` is the paper's decoder. Each class here overrides the part of it that one
option changes, and `reference_decoder` combines those that a configuration needs.
"""

import bisect
from collections.abc import Iterator
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..codes.graph import Indices
from ..config.config import Arithmetic, Config
from .arithmetic import Mask, Rule
from .orders import node_order
from .paper import Candidates, Group, ReferenceDecoder
from .result import Step
from .tabulation import rule_tables
from .user_rule import rule_for


class OrderedDecoder(ReferenceDecoder):
    """``order``: static groups that are cut from another order of the nodes (LGS and IFSGS)."""

    def remainder(self, pending: Mask) -> Indices:
        order = node_order(self.code, self.config.order, self.config.group_cap)
        return np.sort(order[pending[order]][: self.config.group_cap])


class MinimaDecoder(ReferenceDecoder):
    """``minima``: each check keeps a sorted list of at most that many pairs (magnitude, edge).

    After Cui, Wang and Zhang, arXiv 1204.2577. Signs stay exact. Within a check, edges are in the
    order of their nodes.
    """

    def __init__(self, code: Code, config: Config, rule: Rule, channel: NDArray[Any]) -> None:
        super().__init__(code, config, rule, channel)
        pairs = list(zip(np.abs(self.v2c).tolist(), range(code.edges), strict=True))
        bounds = code.row_start.tolist()
        self.lists = [
            sorted(pairs[bounds[check] : bounds[check + 1]])[: config.minima]
            for check in range(code.m)
        ]

    def c2v_magnitude(self, edges: Indices) -> NDArray[Any]:
        least = [
            next((size for size, other in self.lists[check] if other != edge), self.rule.largest)
            for edge, check in zip(edges.tolist(), self.code.edge_check[edges], strict=True)
        ]
        return self.rule.magnitude(np.array(least, self.v2c.dtype).reshape(-1, 1))

    def update(self, members: Indices) -> tuple[Indices, NDArray[Any]]:
        edges, c2v = super().update(members)
        for edge, size in zip(edges.tolist(), np.abs(self.v2c[edges]).tolist(), strict=True):
            check = self.code.edge_check[edge]
            kept = [pair for pair in self.lists[check] if pair[1] != edge]
            bisect.insort_right(kept, (size, edge), key=itemgetter(0))
            self.lists[check] = kept[: self.config.minima]
        return edges, c2v


class SweepDecoder(ReferenceDecoder):
    """``sweep``: our own variant of Method II, which finds the unreliable nodes in one pass.

    It needs no largest E and no conflict test, because a block column's nodes share no check.
    """

    def iteration(self) -> Iterator[Step]:
        pending = np.ones(self.code.n, bool)
        if self.adaptive:
            for group in self._suspects():
                pending[group.members] = False
                yield self.record(group, *self.update(group.members))
        for first in range(0, self.code.n, self.config.group_cap):
            members = first + np.flatnonzero(pending[first : first + self.config.group_cap])
            if members.size:
                yield self.record(Group("remainder", members), *self.update(members))

    def _suspects(self) -> Iterator[Group]:
        """Each block column's nodes that reach the threshold, with E taken after every group."""
        size, first = self.code.block_size, 0
        while True:
            unreliability = self.unreliability()
            nodes = first + np.flatnonzero(unreliability[first:] >= self.config.threshold)
            if not nodes.size:
                return
            first = (nodes[0] // size + 1) * size
            nodes = nodes[nodes < first]
            candidates = Candidates(nodes, e_max=int(unreliability[nodes].max()))
            yield Group("selected", nodes[: self.config.group_cap], candidates)


class LayeredDecoder(ReferenceDecoder):
    """``layered``: the row-layered decoder, which updates checks where the paper's updates nodes.

    A layer is `Code.block_size` consecutive checks, which share no node.
    """

    def __init__(self, code: Code, config: Config, rule: Rule, channel: NDArray[Any]) -> None:
        super().__init__(code, config, rule, channel)
        self.c2v = np.zeros_like(self.v2c)

    def start_iteration(self) -> None:
        self.parities_even = True  # until the signs of t have odd parity at some check

    def iteration(self) -> Iterator[Step]:
        for edges in self.layers():
            c2v = self.update_layer(edges)
            yield self.record(Group("layer", np.sort(self.code.edge_node[edges])), edges, c2v)

    def layers(self) -> list[Indices]:
        """The edges of each layer that has any, in the order in which the layers are taken."""
        bounds = self.code.row_start[:: self.code.block_size].tolist()
        layers = (np.arange(bounds[at], bounds[at + 1]) for at in self.config.layers(self.code))
        return [edges for edges in layers if edges.size]

    def update_layer(self, edges: Indices) -> NDArray[Any]:
        """Update the checks of `edges`, and return their new c2v messages."""
        nodes = self.code.edge_node[edges]
        extrinsic = self.rule.extrinsic(self.posterior[nodes], self.c2v[edges])  # t
        self.v2c[edges] = self.rule.variable_to_check(extrinsic, self.v2c[edges])
        self.c2v[edges] = c2v = self.check_to_variable(edges)
        self.posterior[nodes] = self.rule.posterior(self.rule.total(extrinsic, c2v[:, None]))
        negatives = np.bincount(self.code.edge_check[edges][self.rule.negative(extrinsic)])
        self.parities_even &= not (negatives % 2).any()
        return c2v


def reference_decoder(
    code: Code, config: Config, channel: NDArray[Any], arithmetic: Arithmetic = "fixed"
) -> ReferenceDecoder:
    """The decoder that `config` describes, at the start of one frame."""
    if config.rule and config.rule.rule_class is None:
        rule_tables(code, config)  # refuses stored tables that were made for other settings
    return decoder_class(config)(code, config, rule_for(arithmetic, config), channel)


class _SyndromeOnDemand(ReferenceDecoder):
    """For a schedule that reads the syndrome only to stop. Its steps list no unsatisfied checks."""

    def record(self, group: Group, edges: Indices, c2v: NDArray[Any]) -> Step:
        return self.step(group, edges, c2v, unsatisfied=edges[:0])

    def stop_test(self) -> bool:
        self.syndrome = self.code.syndrome(self.decisions())
        return super().stop_test()


def written_values(code: Code, config: Config, channel: NDArray[Any]) -> Iterator[Step]:
    """The steps of one frame in fixed point, for a caller that reads only the values in them.

    That saves a syndrome for each group, which takes far longer than a layer of one check.
    """
    changes = () if config.schedule.adaptive else (_SyndromeOnDemand,)
    rule = rule_for("fixed", config)
    return decoder_class(config, *changes)(code, config, rule, channel).steps()


def decoder_class(config: Config, *changes: type[ReferenceDecoder]) -> type[ReferenceDecoder]:
    """The paper's decoder with the overrides that `config` needs, and `changes` on top of those."""
    needed = {
        MinimaDecoder: config.minima > 0,
        OrderedDecoder: config.order != "natural",
        SweepDecoder: config.schedule.search == "one-pass",
        LayeredDecoder: config.schedule.layered,
    }
    wanted = [*changes, *(part for part in needed if needed[part])]
    return _combined(*dict.fromkeys(part for part in wanted if part is not ReferenceDecoder))


@cache
def _combined(*parts: type[ReferenceDecoder]) -> type[ReferenceDecoder]:
    return type("Combined", (*parts, ReferenceDecoder), {}) if parts else ReferenceDecoder
