"""What the model fed one node in one group, recovered from its trace."""

import itertools

import numpy as np

from agsms import Code, Config, Step, Trace
from agsms.decoders.reference import LayeredDecoder, reference_decoder

from .difference import CheckInput, NodeInputs

_MEMBERS_SHOWN = 12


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
