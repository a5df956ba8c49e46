"""Comparing an observation with the model: every update in order, then bits and status."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from agsms import Code, Config, Result, Step, Trace
from agsms.decoders.reference import LayeredDecoder, reference_decoder
from agsms.hardware.build import MAX_GROUP_COUNT

from ..observation import Integers, Observation, Updates
from .difference import CheckInput, Difference, NodeInputs

_MEMBERS_SHOWN = 12


def first_difference(
    code: Code,
    config: Config,
    trace: Trace,
    observation: Observation,
    *,
    framing_error: bool = False,
    unfinished: bool = False,
) -> Difference | None:
    """The earliest thing that is wrong. An `unfinished` frame may lack its later updates."""
    found = None
    if observation.updates is not None:
        found = compare_updates(trace.steps, observation.updates, unfinished=unfinished)
        if found and found.kind == "schedule" and observation.writes is not None:
            found = _never_written(found, trace)
    if found is None:
        found = compare_outputs(trace.result, observation, framing_error, trace.steps)
    if found and found.group is not None and found.node is not None:
        return replace(found, inputs=node_inputs(code, config, trace, found.group, found.node))
    return found


def _never_written(found: Difference, trace: Trace) -> Difference:
    """A memory does not show groups, so all that is known is that a value is missing from it."""
    step = trace.steps[found.group or 0]
    expected = int(step.posterior[step.members == found.node][0])
    message = "the new posterior is not written to the memory"
    return replace(
        found, kind="update", message=message, expected=expected, time_ns=found.time_ns or None
    )


def compare_updates(
    steps: Iterable[Step], updates: Updates, *, unfinished: bool = False
) -> Difference | None:
    """Compare group by group. Within a group the nodes may come in any order."""
    start, total = 0, updates.node.size
    ends = _group_ends(updates)
    for step in steps:
        end = next(ends, total) if updates.group is not None else start + step.members.size
        end = min(end, total)
        found = _compare_group(step, updates, start, end, cut_short=unfinished and end == total)
        if found or (unfinished and end == total):
            return found
        start = end
    if start == total:
        return None
    return Difference(
        kind="schedule",
        message="the design goes on updating nodes after the model has stopped",
        iteration=_at(updates.iteration, start),
        group=_at(updates.group, start),
        node=int(updates.node[start]),
        time_ns=_at(updates.time_ns, start),
    )


def _group_ends(updates: Updates) -> Iterator[int]:
    if updates.group is not None:
        changes = np.diff(updates.group) != 0
        if updates.iteration is not None:
            changes |= np.diff(updates.iteration) != 0
        yield from (np.flatnonzero(changes) + 1).tolist()


def _compare_group(
    step: Step, updates: Updates, start: int, end: int, *, cut_short: bool
) -> Difference | None:
    def differ(index: int, node: int, kind: str, message: str, **values: Any) -> Difference:
        time_ns = _at(updates.time_ns, min(index, end - 1))
        place: dict[str, Any] = {"iteration": step.iteration, "group": step.group, "node": node}
        return Difference(kind=kind, message=message, time_ns=time_ns, **place, **values)

    for name, column in (("iteration", updates.iteration), ("group", updates.group)):
        expected = getattr(step, name)
        if column is not None and (wrong := np.flatnonzero(column[start:end] != expected)).size:
            index = start + int(wrong[0])
            node, actual = int(updates.node[index]), int(column[index])
            message = f"the design calls this {name} {actual}"
            return differ(index, node, "schedule", message, expected=expected, actual=actual)

    nodes, posteriors = updates.node[start:end], updates.posterior[start:end]
    order = np.argsort(nodes)
    if np.array_equal(nodes[order], step.members) and (posteriors[order] == step.posterior).all():
        if (
            updates.selected is None
            or (updates.selected[start:end] == (step.kind == "selected")).all()
        ):
            return None
        message = f"the design does not call this a {step.kind} group"
        return differ(start, int(nodes[0]), "schedule", message)

    waiting = dict(zip(step.members.tolist(), step.posterior.tolist(), strict=True))
    for index, (node, actual) in enumerate(zip(nodes.tolist(), posteriors.tolist(), strict=True)):
        if node not in waiting:
            how = (
                "twice in this group"
                if node in step.members
                else "in this group, the model does not"
            )
            return differ(start + index, node, "schedule", f"the design updates this node {how}")
        if (expected := waiting.pop(node)) != actual:
            message = "the new posterior is wrong"
            return differ(start + index, node, "update", message, expected=expected, actual=actual)
    if cut_short:
        return None
    message = "the model updates this node in this group, the design " + (
        "does not" if end > start else "has stopped"
    )
    return differ(end, next(iter(waiting)), "schedule", message)


def compare_outputs(
    result: Result | Observation,
    observation: Observation,
    framing_error: bool = False,
    steps: list[Step] | None = None,
) -> Difference | None:
    """Compare the outputs that both sides have. Of several wrong nodes, report the earliest."""
    for name in ("posterior", "bits"):
        if found := _compare_nodes(name, getattr(result, name), observation, steps or []):
            return found
    status = {
        "iterations": result.iterations,
        "groups": result.groups and as_shown("groups", result.groups, observation),
        "converged": result.converged,
        "framing_error": framing_error,
    }
    for name, expected in status.items():
        actual = getattr(observation, name)
        if actual is not None and expected is not None and actual != expected:
            return Difference(
                kind=name,
                message=f"the status field {name} is wrong",
                expected=int(expected),
                actual=int(actual),
                time_ns=observation.times_ns.get("status"),
            )
    return None


def as_shown(name: str, value: Any, observation: Observation) -> Any:
    """One of the model's outputs as the design's port shows it: for some nodes, or saturated."""
    if name == "groups":
        return min(value, MAX_GROUP_COUNT)
    nodes = {"bits": observation.bit_nodes, "posterior": observation.posterior_nodes}.get(name)
    value = value if nodes is None else value[nodes]
    if name == "posterior" and observation.posterior_limits:
        return np.clip(value, *observation.posterior_limits)
    return value


def _compare_nodes(
    name: str, expected: Any, observation: Observation, steps: list[Step]
) -> Difference | None:
    actual = getattr(observation, name)
    if actual is None or expected is None:
        return None
    nodes = observation.bit_nodes if name == "bits" else observation.posterior_nodes
    nodes = np.arange(expected.size) if nodes is None else nodes
    shown = as_shown(name, expected, observation)
    wrong = np.flatnonzero(shown != actual)
    if not wrong.size:
        return None
    last_group = np.full(expected.size, -1)
    for step in steps:
        last_group[step.members] = step.group
    place = int(wrong[np.argmin(last_group[nodes[wrong]])])
    node = int(nodes[place])
    settled = steps[last_group[node]] if last_group[node] >= 0 else None
    what = "output bit" if name == "bits" else "output posterior"
    return Difference(
        kind=name,
        message=f"the {what} is wrong ({wrong.size} of {actual.size} are)",
        iteration=settled.iteration if settled else None,
        group=settled.group if settled else None,
        node=node,
        expected=int(shown[place]),
        actual=int(actual[place]),
        time_ns=_at(observation.times_ns.get(name), place),
    )


def _at(column: Integers | None, index: int) -> int | None:
    return None if column is None or index < 0 else int(column[index])


def node_inputs(
    code: Code, config: Config, trace: Trace, group: int, node: int
) -> NodeInputs | None:
    """The messages into `node` when `group` was formed, whether or not it is a member."""
    if not (0 <= group < len(trace.steps) and 0 <= node < code.n):
        return None
    decoder = reference_decoder(code, config, trace.channel)
    for _ in itertools.islice(decoder.steps(), group):
        pass
    step, channel = trace.steps[group], int(trace.channel[node])
    edges = np.flatnonzero(code.edge_node == node)
    unsatisfied = np.isin(code.edge_check[edges], step.unsatisfied).sum()
    description = _describe(code, step, node, int(code.omega[edges.size, unsatisfied]))
    before = {}
    if isinstance(decoder, LayeredDecoder):
        edges = np.intersect1d(edges, step.edges)
        before = {"posterior": int(decoder.posterior[node]), "c2v": int(decoder.c2v[edges].sum())}
        decoder.v2c[step.edges] = step.v2c
    checks = []
    for edge, c2v in zip(edges.tolist(), decoder.check_to_variable(edges).tolist(), strict=True):
        check = int(code.edge_check[edge])
        siblings = range(code.row_start[check], code.row_start[check + 1])
        others = {int(code.edge_node[e]): int(decoder.v2c[e]) for e in siblings if e != edge}
        checks.append(CheckInput(check, c2v, others, check in step.unsatisfied))
    return NodeInputs(channel=channel, checks=checks, group=description, before=before or None)


def _describe(code: Code, step: Step, node: int, unreliability: int) -> str:
    if step.kind == "layer":
        first, last = code.edge_check[step.edges[[0, -1]]].tolist()
        checks = f"checks {first} to {last}" if last > first else f"check {first}"
        return f"layer {first // code.block_size}: {checks}"
    members = " ".join(map(str, step.members[:_MEMBERS_SHOWN]))
    if step.members.size > _MEMBERS_SHOWN:
        members += f" and {step.members.size - _MEMBERS_SHOWN} more"
    metrics = {"E*": step.e_max, "F*": step.f_max, "A*": step.a_max}
    facts = [f"{name} = {value}" for name, value in metrics.items() if value is not None]
    if facts:
        facts.append(f"this node's E = {unreliability}")
    if node in step.candidates and node not in step.members:
        facts.append("it was passed over")
    return f"{step.kind}: {members}" + (f" ({', '.join(facts)})" if facts else "")
