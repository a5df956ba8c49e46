"""How the fault model's compiled decoder forms groups.

`select`, `sweep` and `remainder` each fill `Registers.members`, and return the number of members.
"""

from agsms.simd.compiler import inline
from agsms.simd.loops import span

from . import parts as p
from .kernel_datapath import c2v_negative
from .parts import Array, Graph, Machine, Registers


@inline
def _omega(machine: Machine, node: int, count: int) -> int:
    starts = machine.checked.column_start
    # A wrong graph may give a node a higher degree than the table holds.
    degree = min(starts[node + 1] - starts[node], machine.sizes.degrees - 1)
    return machine.routing.omega[degree * machine.sizes.degrees + min(count, degree)]


@inline
def _searched_syndrome(machine: Machine, memory: Registers) -> Array:
    return memory.syndrome if machine.control.search_syndrome == p.CURRENT else memory.old_syndrome


@inline
def _unreliability(machine: Machine, memory: Registers) -> None:
    """Put every node's E in `Registers.metric`."""
    graph, metric, syndrome = machine.checked, memory.metric, _searched_syndrome(machine, memory)
    for node in span(0, machine.sizes.nodes):
        metric[node] = 0
    for check in span(0, machine.sizes.checks):
        if syndrome[check]:
            for edge in span(graph.row_start[check], graph.row_start[check + 1]):
                metric[graph.edge_node[edge]] += 1
    for node in span(0, machine.sizes.nodes):
        metric[node] = _omega(machine, node, metric[node])
    memory.counters[p.WORK] += machine.sizes.nodes


@inline
def _largest(machine: Machine, values: Array, pending: Array, of_all: int) -> int:
    best = 0
    for node in span(0, machine.sizes.nodes):
        if (pending[node] or of_all) and values[node] > best:
            best = values[node]
    return best


@inline
def _method_one(machine: Machine, memory: Registers) -> int:
    """Give each node with the largest F its A as a score, and return the largest score."""
    graph, control, score = machine.checked, machine.control, memory.score
    syndrome = _searched_syndrome(machine, memory)
    for node in span(0, machine.sizes.nodes):
        score[node] = 0
    for check in span(0, machine.sizes.checks):
        if syndrome[check]:
            worst = control.threshold
            for edge in span(graph.row_start[check], graph.row_start[check + 1]):
                if memory.pending[graph.edge_node[edge]] or not control.method_one_pending_only:
                    worst = max(worst, memory.metric[graph.edge_node[edge]])
            for edge in span(graph.row_start[check], graph.row_start[check + 1]):
                score[graph.edge_node[edge]] += memory.metric[graph.edge_node[edge]] == worst
    most = _largest(machine, score, memory.pending, control.maximum_of_all)
    graph = machine.graph
    for node in span(0, machine.sizes.nodes):
        suspect, opposed = most > 0 and memory.pending[node] and score[node] == most, 0
        if suspect and not control.ignores_opposition:
            for place in span(graph.column_start[node], graph.column_start[node + 1]):
                negative = c2v_negative(machine, memory, graph.column_edges[place])
                opposed += negative != memory.decision[node]
        score[node] = _omega(machine, node, opposed) if suspect else -1
    return _largest(machine, score, memory.pending, 0)


@inline
def _claim(graph: Graph, memory: Registers, node: int, claim: int, mark: int) -> int:
    """Whether any check of `node` is marked with `claim`. With `mark`, mark them all."""
    taken = 0
    for place in span(graph.column_start[node], graph.column_start[node + 1]):
        check = graph.edge_check[graph.column_edges[place]]
        taken |= memory.claimed[check] == claim
        if mark:
            memory.claimed[check] = claim
    return taken


@inline
def select(machine: Machine, memory: Registers) -> int:
    """Form a selected group of Method I or II."""
    control, values = machine.control, memory.metric
    _unreliability(machine, memory)
    if control.method == p.METHOD_I:
        values, needed = memory.score, _method_one(machine, memory)
    elif control.takes_any_suspect:
        needed = control.threshold
    else:
        needed = max(
            _largest(machine, values, memory.pending, control.maximum_of_all), control.threshold
        )
    period = p.ITERATIONS if control.claims_last == p.FOR_THE_ITERATION else p.GROUPS
    count, claim = 0, (memory.counters[period] + 1) * (machine.sizes.nodes + 1)
    for turn in span(0, machine.sizes.nodes):
        node = machine.sizes.nodes - 1 - turn if control.selects_backwards else turn
        if memory.pending[node] and values[node] >= needed and count < control.selected_cap:
            taken = _claim(machine.checked, memory, node, claim, control.passed_over_claim)
            if control.shares_checks or not taken:
                claim += control.claims_last == p.FOR_ONE_MEMBER
                _claim(machine.checked, memory, node, claim, 1)
                memory.members[count] = node
                count += 1
    return count


@inline
def sweep(machine: Machine, memory: Registers, first: int) -> int:
    """Form a selected group in the first block column, from node `first` on, that has one."""
    control, count = machine.control, 0
    _unreliability(machine, memory)
    for start in span(first, machine.sizes.nodes, control.block_size):
        for turn in span(0, control.block_size):
            node = start + (control.block_size - 1 - turn if control.selects_backwards else turn)
            if memory.metric[node] >= control.threshold and count < control.selected_cap:
                memory.members[count] = node
                count += 1
        if count:
            break
    return count


@inline
def remainder(machine: Machine, memory: Registers, first: int) -> int:
    """Form a remainder group of pending nodes, starting at place `first` of the node order."""
    control, order, count = machine.control, machine.routing.order, 0
    cap, end = control.remainder_cap, machine.sizes.nodes
    if control.method == p.SWEEP:
        end = min(end, (first // cap + 1) * cap)
    while first < end and count < cap:
        if memory.pending[order[first]]:
            # Members write in ascending order, which matters with `minima`.
            place = count
            while control.minima and place and memory.members[place - 1] > order[first]:
                memory.members[place] = memory.members[place - 1]
                place -= 1
            memory.members[place] = order[first]
            count += 1
        first += 1
    return count
