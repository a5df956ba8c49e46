"""The paper's decoder in plain NumPy, to be read beside the paper.

Equation and algorithm numbers are those of Chang and Su, "Adaptive Group Shuffled Decoding for
LDPC Codes". ``docs/arithmetic.md`` settles what the paper leaves open.

    here             paper              here             paper
    channel          2 r_n / σ²         syndrome         s
    c2v              m^c_{m→n}          unreliability    E_n
    v2c              m^v_{n→m}          checks_won       F_n
    posterior        L_n                opposition       A_n
    decisions        û                  suspects         S
    pending          V^c                candidates       G~
    iterations       l                  members          G
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..codes.graph import Indices
from ..config.config import Config
from .arithmetic import Mask, Rule
from .result import Kind, Result, Step, Trace

_NO_NODES = np.empty(0, np.int64)


class Candidates(NamedTuple):
    """The nodes that a grouping method puts forward, and the metrics that chose them."""

    nodes: Indices = _NO_NODES
    e_max: int | None = None
    f_max: int | None = None
    a_max: int | None = None


class Group(NamedTuple):
    """The nodes that are updated together, and how they were chosen."""

    kind: Kind
    members: Indices
    candidates: Candidates = Candidates()


class ReferenceDecoder:
    """The state of one frame while it is decoded."""

    def __init__(self, code: Code, config: Config, rule: Rule, channel: NDArray[Any]) -> None:
        self.code, self.config, self.rule = code, config, rule
        self.channel = rule.channel(channel)
        self.posterior = rule._first_posterior(self.channel).copy()
        self.v2c = rule.message(self.channel[code.edge_node])
        self.syndrome = code.syndrome(self.decisions())
        self.iterations = self.groups = 0
        #: The iteration for which the stop test first held, or None. The start is iteration 0.
        self.held_at: int | None = None
        #: Whether every check saw even parity in this iteration, for the test on the fly.
        self.parities_even = False

    def run(self) -> Result:
        """Decode the frame."""
        for _ in self.steps():
            pass
        return self.result()

    def trace(self) -> Trace:
        """Decode the frame and keep every step."""
        steps = list(self.steps())
        return Trace(channel=self.channel, steps=steps, result=self.result())

    def result(self) -> Result:
        """The result if decoding ended now."""
        by_test = self.config.converged_flag == "stop-test"
        return Result(
            bits=self.decisions().astype(np.uint8),
            posterior=self.posterior.copy(),
            iterations=self.iterations,
            groups=self.groups,
            converged=self.held_at is not None if by_test else not self.syndrome.any(),
        )

    def decisions(self) -> Mask:
        """The hard decisions. A posterior of zero counts as positive, so it decides 0."""
        return self.posterior < 0

    # The schedule: Algorithm 1.

    def steps(self) -> Iterator[Step]:
        """Form and update one group after another until a stop rule holds."""
        if self.stops_at("start"):
            self.held_at = 0
        while self.iterations < self.last_iteration():
            self.iterations += 1  # step 1
            self.start_iteration()
            for step in self.iteration():  # steps 2 to 4
                yield step
                if self.stops_at("group"):
                    self.held_at = self.iterations
                    return
            if self.stops_at("iteration") and self.held_at is None:  # step 5
                self.held_at = self.iterations

    def last_iteration(self) -> int:
        """The iteration after which decoding ends, as far as is known now."""
        if self.held_at is None:
            return self.config.max_iter
        return min(self.held_at + self.config.stop_delay, self.config.max_iter)

    def start_iteration(self) -> None:
        """Note the parities of the stored messages, if the stop rule reads them."""
        if self.config.stop_rule.on_the_fly:
            self.parities_even = not self._odd_checks(self.rule.negative(self.v2c)).any()

    def stops_at(self, moment: Literal["start", "group", "iteration"]) -> bool:
        """Whether the stop rule makes its test at this moment, and the test holds."""
        stop = self.config.stop_rule
        tested = {
            "start": stop.at_start,
            "group": stop.after_group,
            "iteration": stop.after_iteration,
        }
        return tested[moment] and self.stop_test()

    def stop_test(self) -> bool:
        """Whether the frame counts as decoded now."""
        return self.parities_even if self.config.stop_rule.on_the_fly else not self.syndrome.any()

    def iteration(self) -> Iterator[Step]:
        """Update every node once."""
        pending = np.ones(self.code.n, bool)
        while pending.any():
            candidates = self.candidates(pending)
            if candidates.nodes.size:
                group = Group("selected", self.select(candidates.nodes), candidates)
            else:
                group = Group("remainder", self.remainder(pending), candidates)
            pending[group.members] = False
            yield self.record(group, *self.update(group.members))

    def record(self, group: Group, edges: Indices, c2v: NDArray[Any]) -> Step:
        """Bring the syndrome up to date after a group's update, and return its step."""
        unsatisfied = np.flatnonzero(self.syndrome)
        self.syndrome = self.code.syndrome(self.decisions())
        return self.step(group, edges, c2v, unsatisfied)

    def step(self, group: Group, edges: Indices, c2v: NDArray[Any], unsatisfied: Indices) -> Step:
        """Count a group, and describe what its update wrote."""
        self.groups += 1
        return Step(
            iteration=self.iterations,
            group=self.groups - 1,
            kind=group.kind,
            members=group.members,
            candidates=group.candidates.nodes,
            e_max=group.candidates.e_max,
            f_max=group.candidates.f_max,
            a_max=group.candidates.a_max,
            unsatisfied=unsatisfied,
            edges=edges,
            c2v=c2v,
            v2c=self.v2c[edges],
            posterior=self.posterior[group.members],
        )

    # Forming a group: Algorithm 2 (Method I) and Algorithm 3 (Method II).

    @property
    def adaptive(self) -> bool:
        """Whether this iteration looks for candidates."""
        return self.iterations > self.config.iterations_without_search

    def candidates(self, pending: Mask) -> Candidates:
        """Apply this iteration's grouping method to the current state."""
        if not self.adaptive:
            return Candidates()
        unreliability = self.unreliability()
        e_max = int(unreliability[pending].max())
        match self.config.schedule.search:
            case "largest-f":
                return self._method_one(pending, unreliability)._replace(e_max=e_max)
            case "largest-e":
                return self._method_two(pending, unreliability, e_max)
            case "none" | "one-pass":
                raise AssertionError(f"{self.config.grouping} has no candidates of this kind")
            case other:
                assert_never(other)

    def _method_two(self, pending: Mask, unreliability: Indices, e_max: int) -> Candidates:
        if e_max < self.config.threshold:  # E* < δ
            return Candidates(e_max=e_max)
        return Candidates(np.flatnonzero(pending & (unreliability == e_max)), e_max)

    def _method_one(self, pending: Mask, unreliability: Indices) -> Candidates:
        check, node = self.code.edge_check, self.code.edge_node
        on_edge = unreliability[node]
        worst = np.zeros(self.code.m, np.int64)
        np.maximum.at(worst, check, on_edge)
        wins = (on_edge == worst[check]) & (on_edge >= self.config.threshold)  # q_mn, (7)
        checks_won = self._count(wins & self.syndrome[check])  # (6)
        f_max = int(checks_won[pending].max())
        if f_max == 0:
            return Candidates(f_max=0)
        suspects = pending & (checks_won == f_max)
        opposition = self.omega(self._count(self.c2v_negative() != self.decisions()[node]))  # (8)
        a_max = int(opposition[suspects].max())
        return Candidates(np.flatnonzero(suspects & (opposition == a_max)), None, f_max, a_max)

    def unreliability(self) -> Indices:
        """E_n of every node: equation (4)."""
        return self.omega(self._count(self.syndrome[self.code.edge_check]))

    def omega(self, count: Indices) -> Indices:
        """Ω_n of one count for each node: equation (5)."""
        return self.code.omega[self.code.column_degree, count]

    def _count(self, on_edge: Mask) -> Indices:
        return np.bincount(self.code.edge_node[on_edge], minlength=self.code.n)

    def select(self, candidates: Indices) -> Indices:
        """Take candidates in order, passing over any that shares a check with one taken."""
        members: list[int] = []
        claimed: set[int] = set()
        for node in candidates.tolist():
            if len(members) < self.config.group_cap and claimed.isdisjoint(self.code.columns[node]):
                members.append(node)
                claimed.update(self.code.columns[node])
        return np.array(members)

    def remainder(self, pending: Mask) -> Indices:
        """The lowest-numbered pending nodes, up to the cap."""
        return np.flatnonzero(pending)[: self.config.group_cap]

    # Updating a group: equations (1) to (3).

    def update(self, members: Indices) -> tuple[Indices, NDArray[Any]]:
        """Update `members` together; return their edges and the c2v messages on them."""
        is_member = np.zeros(self.code.n, bool)
        is_member[members] = True
        edges = np.flatnonzero(is_member[self.code.edge_node])
        nodes = self.code.edge_node[edges]
        c2v = self.check_to_variable(edges)  # (1)
        total = self.rule.total(self.channel[members], self._by_node(members, nodes, c2v))
        self.posterior[members] = self.rule.posterior(total)  # (3)
        extrinsic = self.rule.extrinsic(self.posterior[nodes], c2v)
        self.v2c[edges] = self.rule.variable_to_check(extrinsic, self.v2c[edges])  # (2)
        return edges, c2v

    def _by_node(self, members: Indices, nodes: Indices, c2v: NDArray[Any]) -> NDArray[Any]:
        """A row for each member: its messages in ascending check order, then zeros."""
        has_edge = np.arange(self.code.max_column_degree) < self.code.column_degree[members, None]
        rows = np.zeros(has_edge.shape, c2v.dtype)
        rows[has_edge] = c2v[np.argsort(nodes, kind="stable")]
        return rows

    def check_to_variable(self, edges: Indices) -> NDArray[Any]:
        """The message on each of `edges`, from the other edges of its check: equation (1)."""
        magnitude = self.c2v_magnitude(edges)
        negative = self.c2v_negative()[edges]
        return self.rule.check_to_variable(np.where(negative, -magnitude, magnitude))

    def c2v_magnitude(self, edges: Indices) -> NDArray[Any]:
        """The rule applied to β, the |v2c| on the other edges of each check."""
        checks = self.code.edge_check[edges]
        degrees = self.code.row_degree[checks]
        magnitude = np.empty(edges.size, self.v2c.dtype)
        for degree in set(degrees.tolist()):
            these = degrees == degree
            siblings = self.code.row_start[checks[these], None] + np.arange(degree - 1)
            siblings += siblings >= edges[these, None]
            others = np.abs(self.v2c[siblings])
            if degree == 1:
                others = np.full((len(others), 1), self.rule.largest)
            magnitude[these] = self.rule.magnitude(others)
        return magnitude

    def c2v_negative(self) -> Mask:
        """I^c of every edge: the XOR of the signs α on the other edges of its check."""
        negative = self.rule.negative(self.v2c)
        return self._odd_checks(negative)[self.code.edge_check] ^ negative

    def _odd_checks(self, negative: Mask) -> Mask:
        return np.bincount(self.code.edge_check[negative], minlength=self.code.m) % 2 == 1
