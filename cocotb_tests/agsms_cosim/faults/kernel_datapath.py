"""The datapath of the fault model's compiled decoder: updates of nodes and of layers."""

from agsms.simd.compiler import inline
from agsms.simd.loops import span

from . import parts as p
from .parts import Machine, Registers, look_up

#: The start value of a search for a minimum: larger than any magnitude.
_NONE = 1 << 30


@inline
def _scan(machine: Machine, memory: Registers, check: int) -> None:
    """Find a check's two minima, the edge of the smaller, and its parity."""
    graph, tables = machine.graph, machine.tables
    first, end = graph.row_start[check], graph.row_start[check + 1]
    unit = machine.faulty if machine.routing.faulty_edge[first] else machine.healthy
    least, second, holder, parity = _NONE, _NONE, first, 0
    for turn in span(0, end - first):
        edge = end - 1 - turn if unit.scans_backwards else first + turn
        faulty = machine.routing.faulty_edge[edge]
        path = machine.faulty if faulty else machine.healthy
        if path.in_sign:
            parity ^= v2c_sign(machine, memory, edge)
        if not path.in_minimum:
            continue
        size = look_up(tables, p.MAGNITUDE, faulty, memory.v2c[edge])
        if size < least or (size == least and unit.tie_moves_index):
            second = second if unit.second == p.NOT_DEMOTED else least
            least, holder = size, edge
        elif unit.second == p.ONLY_DEMOTED or (unit.second == p.DISTINCT and size == least):
            continue
        elif size < second or unit.second == p.LATEST:
            second = size
    memory.least[check] = machine.control.largest if least == _NONE else least
    memory.second[check] = machine.control.largest if second == _NONE else second
    memory.holder[check], memory.parity[check], memory.scanned[check] = holder, parity, 1
    memory.counters[p.WORK] += end - first


@inline
def v2c_sign(machine: Machine, memory: Registers, edge: int) -> int:
    """The sign that a check reads from an edge."""
    faulty = machine.routing.faulty_edge[edge]
    value = memory.v2c[edge]
    if (machine.faulty if faulty else machine.healthy).sign_from_posterior:
        value = memory.readable[machine.graph.edge_node[edge]]
    return look_up(machine.tables, p.SIGN, faulty, value)


@inline
def c2v_negative(machine: Machine, memory: Registers, edge: int) -> int:
    """The sign that a check sends along an edge."""
    check = machine.graph.edge_check[edge]
    if not memory.scanned[check]:
        _scan(machine, memory, check)
    path = machine.faulty if machine.routing.faulty_edge[edge] else machine.healthy
    return memory.parity[check] ^ (v2c_sign(machine, memory, edge) & path.removes_own_sign)


@inline
def _c2v(machine: Machine, memory: Registers, edge: int, healthy: int) -> int:
    """The c2v message on an edge. With `healthy`, as if the edge were outside the faulty part."""
    routing, check = machine.routing, machine.graph.edge_check[edge]
    negative, faulty = c2v_negative(machine, memory, edge), routing.faulty_edge[edge] & ~healthy
    least, second, holder = memory.least[check], memory.second[check], memory.holder[check]
    if machine.control.minima:
        count, largest = memory.listed[check], machine.control.largest
        least = memory.listed_size[4 * check] if count else largest
        second = memory.listed_size[4 * check + 1] if count > 1 else largest
        holder = memory.listed_edge[4 * check]
    holds = holder == edge if healthy else routing.stored_index[holder] == routing.own_index[edge]
    path = machine.faulty if faulty else machine.healthy
    if path.compares_values:
        holds = look_up(machine.tables, p.MAGNITUDE, faulty, memory.v2c[edge]) == least
    if path.swaps_minima:
        holds = not holds
    size, signal = (second, p.FROM_SECOND) if holds else (least, p.FROM_LEAST)
    value = look_up(machine.tables, signal, faulty, ~size if negative else size)
    return look_up(machine.tables, p.C2V, faulty, value)


@inline
def write_v2c(machine: Machine, memory: Registers, edge: int, value: int) -> None:
    """Store a message, and with ``minima`` put it in its check's list."""
    check = machine.graph.edge_check[edge]
    memory.v2c[edge], memory.scanned[check] = value, 0
    if not machine.control.minima:
        return
    sizes, edges, first = memory.listed_size, memory.listed_edge, 4 * check
    end = first
    for place in span(first, first + memory.listed[check]):
        if edges[place] != edge:
            sizes[end], edges[end] = sizes[place], edges[place]
            end += 1
    size = look_up(machine.tables, p.MAGNITUDE, machine.routing.faulty_edge[edge], value)
    place, full = end, first + machine.control.minima
    while place > first and sizes[place - 1] > size:
        if place < full:
            sizes[place], edges[place] = sizes[place - 1], edges[place - 1]
        place -= 1
    if place < full:
        sizes[place], edges[place] = size, edge
    memory.listed[check] = min(end + 1, full) - first


@inline
def write_posterior(machine: Machine, memory: Registers, node: int, value: int) -> None:
    """Store a posterior, and bring the decision and the syndrome up to date."""
    checked = machine.checked
    memory.posterior[node], memory.counters[p.WRITE_OLD] = value, memory.counters[p.CURRENT]
    decision = look_up(machine.tables, p.DECISION, machine.routing.faulty_node[node], value)
    if decision != memory.decision[node]:
        memory.decision[node] = decision
        for place in span(checked.column_start[node], checked.column_start[node + 1]):
            check = checked.edge_check[checked.column_edges[place]]
            memory.syndrome[check] ^= 1
            change = 2 * memory.syndrome[check] - 1
            memory.counters[p.CURRENT] += change * machine.routing.tested[check]


@inline
def commit_writes(machine: Machine, memory: Registers) -> None:
    """Make the results of the last group visible to the groups that follow."""
    graph = machine.graph
    for member in span(0, memory.counters[p.LATE_COUNT]):
        node = memory.late_members[member]
        memory.readable[node] = memory.posterior[node]
        if machine.control.method != p.LAYERED:
            for place in span(graph.column_start[node], graph.column_start[node + 1]):
                edge = graph.column_edges[place]
                if (
                    machine.faulty if machine.routing.faulty_edge[edge] else machine.healthy
                ).writes_message:
                    write_v2c(machine, memory, machine.routing.writes[edge], memory.new_v2c[edge])
    memory.counters[p.LATE_COUNT] = 0


@inline
def _less_c2v(subtracts: int, posterior: int, c2v: int, old_c2v: int) -> int:
    if subtracts == p.OWN_C2V:
        return posterior - c2v
    if subtracts == p.OLD_C2V:
        return posterior - old_c2v
    return posterior if subtracts == p.NOTHING else posterior + c2v


@inline
def read_nodes(machine: Machine, memory: Registers, first: int, end: int) -> None:
    """Compute the c2v messages into the group's members `first` to `end` - 1."""
    graph = machine.graph
    for member in span(first, end):
        node = memory.members[member]
        for place in span(graph.column_start[node], graph.column_start[node + 1]):
            edge = graph.column_edges[place]
            memory.old_c2v[edge] = memory.c2v[edge]
            memory.c2v[edge] = _c2v(machine, memory, machine.routing.reads[edge], 0)
        memory.counters[p.WORK] += 4 * (graph.column_start[node + 1] - graph.column_start[node])


@inline
def write_nodes(machine: Machine, memory: Registers, first: int, end: int) -> None:
    """Compute the posteriors and v2c messages of the members `first` to `end` - 1."""
    graph, tables, routing = machine.graph, machine.tables, machine.routing
    for member in span(first, end):
        node, size = memory.members[member], machine.control.block_size
        if member == first or node // size != memory.members[member - 1] // size:
            memory.counters[p.COLUMN_OLD] = memory.counters[p.CURRENT]
        faulty = routing.faulty_node[node]
        unit = machine.faulty if faulty else machine.healthy
        total = memory.channel[node] if unit.sum_starts == p.FROM_CHANNEL else 0
        if unit.sum_starts == p.FROM_POSTERIOR:
            total = memory.posterior[node]
        for place in span(graph.column_start[node], graph.column_start[node + 1]):
            edge = graph.column_edges[place]
            if (machine.faulty if routing.faulty_edge[edge] else machine.healthy).in_sum:
                total = look_up(tables, p.PARTIAL_SUM, faulty, total + memory.c2v[edge])
        total = look_up(tables, p.POSTERIOR, faulty, total)
        if unit.writes_posterior:
            stored = look_up(tables, p.STORED_POSTERIOR, faulty, total)
            write_posterior(machine, memory, node, stored)
        for place in span(graph.column_start[node], graph.column_start[node + 1]):
            edge = graph.column_edges[place]
            faulty = routing.faulty_edge[edge]
            subtracts = (machine.faulty if faulty else machine.healthy).subtracts
            value = _less_c2v(subtracts, total, memory.c2v[edge], memory.old_c2v[edge])
            value = look_up(tables, p.EXTRINSIC, faulty, value)
            memory.new_v2c[edge] = look_up(tables, p.V2C, faulty, value)
        memory.late_members[member - first] = node
    memory.counters[p.LATE_COUNT] = end - first


@inline
def read_layer(machine: Machine, memory: Registers, first: int, end: int) -> None:
    """Compute the v2c on a layer's edges."""
    graph, tables, routing = machine.graph, machine.tables, machine.routing
    before = extrinsic = 0
    for edge in span(first, end):
        faulty, check = routing.faulty_edge[edge], graph.edge_check[edge]
        subtracts = (machine.faulty if faulty else machine.healthy).subtracts
        posterior = memory.readable[graph.edge_node[routing.reads[edge]]]
        value = _less_c2v(subtracts, posterior, memory.c2v[edge], memory.old_c2v[edge])
        memory.extrinsic[edge] = value = look_up(tables, p.EXTRINSIC, faulty, value)
        memory.v2c[edge], memory.scanned[check] = look_up(tables, p.V2C, faulty, value), 0
        before ^= posterior < 0
        extrinsic ^= look_up(tables, p.SIGN, faulty, value)
        if edge + 1 == graph.row_start[check + 1]:
            memory.counters[p.BEFORE_LAYERS] += before * routing.tested[check]
            memory.counters[p.OF_EXTRINSICS] += extrinsic * routing.tested[check]
            before = extrinsic = 0
    memory.counters[p.WORK] += 4 * (end - first)


@inline
def write_layer(machine: Machine, memory: Registers, first: int, end: int) -> None:
    """Compute a layer's c2v messages and posteriors, and list its nodes as the members."""
    graph, tables, routing = machine.graph, machine.tables, machine.routing
    after = 0
    for edge in span(first, end):
        faulty, check = routing.faulty_edge[edge], graph.edge_check[edge]
        path = machine.faulty if faulty else machine.healthy
        node, c2v = (
            graph.edge_node[routing.writes[edge]],
            _c2v(machine, memory, edge, path.only_when_stored),
        )
        if edge == graph.row_start[check]:
            memory.counters[p.CHECK_OLD] = memory.counters[p.CURRENT]
        total = memory.extrinsic[edge]
        if path.sum_starts == p.FROM_POSTERIOR:
            total = memory.posterior[node]
        total = look_up(tables, p.POSTERIOR, faulty, total + c2v * path.in_sum)
        if path.writes_message:
            c2v = _c2v(machine, memory, edge, 0) if path.only_when_stored else c2v
            memory.old_c2v[edge] = memory.c2v[edge]
            memory.c2v[edge] = look_up(tables, p.STORED_C2V, faulty, c2v)
        if path.writes_posterior:
            write_posterior(machine, memory, node, total)
        memory.members[edge - first] = memory.late_members[edge - first] = node
        after ^= total < 0
        if edge + 1 == graph.row_start[check + 1]:
            memory.counters[p.AFTER_LAYERS] += after * routing.tested[check]
            after = 0
    memory.counters[p.LATE_COUNT] = end - first
