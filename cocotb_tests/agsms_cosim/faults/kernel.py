"""The fault model's compiled decoder. It is built like hardware, to make hardware's mistakes.

A search runs it thousands of times. It never decides a verdict: only the reference back end does.
The file has three parts: the datapath, the forming of groups, and the schedule.
"""

from agsms.simd.compiler import inline, kernel
from agsms.simd.loops import pointers, span

from . import parts as p
from .parts import Array, Graph, Machine, ObservedUpdates, Registers, look_up

#: The start value of a search for a minimum: larger than any magnitude.
_NONE = 1 << 30
_DIGEST_MASK = (1 << 40) - 1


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
            parity ^= _sign(machine, memory, edge)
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
def _sign(machine: Machine, memory: Registers, edge: int) -> int:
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
    return memory.parity[check] ^ (_sign(machine, memory, edge) & path.removes_own_sign)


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


# Forming groups. `select`, `sweep` and `remainder` each fill `Registers.members`, and return the
# number of members.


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


# The schedule and the stop rule.


@kernel
def decode(
    machine: Machine, memory: Registers, llr: Array, keeps_v2c: int, observed: ObservedUpdates
) -> bool:
    """Decode `llr`. Stop and return False at the first update that differs from `observed`."""
    return _decode(
        pointers(machine), pointers(memory), pointers(llr), keeps_v2c, pointers(observed)
    )


@inline
def _decode(
    machine: Machine, memory: Registers, llr: Array, keeps_v2c: int, observed: ObservedUpdates
) -> bool:
    control, counters = machine.control, memory.counters
    _load(machine, memory, llr, keeps_v2c)
    held = control.at_start > 0 and _is_zero(machine, memory, control.stop_syndrome)
    last_iteration = min(control.stop_delay, control.limit) if held else control.limit
    while counters[p.ITERATIONS] < last_iteration:
        _begin_iteration(machine, memory)
        counted = counters[p.ITERATIONS] & control.counter_mask
        adaptive = control.method != p.STATIC and counted > control.static_iterations
        may_stop = control.first_test <= counters[p.ITERATIONS] <= control.last_test
        place = column = 0
        while True:
            count = selected = 0
            if control.method == p.LAYERED:
                if place == machine.sizes.layers:
                    break
                first, end = (
                    machine.routing.layers[2 * place],
                    machine.routing.layers[2 * place + 1],
                )
                place, count = place + 1, end - first
                _begin_group(machine, memory)
                read_layer(machine, memory, first, end)
                commit_writes(machine, memory)
                write_layer(machine, memory, first, end)
            else:
                while (
                    place < machine.sizes.nodes and not memory.pending[machine.routing.order[place]]
                ):
                    place += 1
                if place == machine.sizes.nodes:
                    break
                if adaptive and control.method == p.SWEEP:
                    count = sweep(machine, memory, column)
                    column = (memory.members[0] // control.block_size + 1) * control.block_size
                    adaptive = count > 0
                elif adaptive:
                    count = select(machine, memory)
                    adaptive = count > 0 or not control.remainder_ends_search
                selected = min(count, 1)
                count = count or remainder(machine, memory, place)
                _begin_group(machine, memory)
                _update_nodes(machine, memory, count)
            if control.delay == p.AT_ONCE:
                commit_writes(machine, memory)
            _end_group(machine, memory, count)
            if observed.length >= 0 and not _follows(machine, memory, observed, count, selected):
                return False
            counters[p.GROUPS] += 1
            if (
                control.after_group
                and may_stop
                and _is_zero(machine, memory, control.stop_syndrome)
            ):
                held, last_iteration = True, counters[p.ITERATIONS]
                break
        if control.delay == p.GROUP_LATE_WITHIN_ITERATION:
            commit_writes(machine, memory)
        if control.after_iteration and may_stop and (control.retests or not held):
            if not _is_zero(machine, memory, control.stop_syndrome):
                held, last_iteration = False, control.limit
            elif not held:
                held, last_iteration = True, counters[p.ITERATIONS] + control.stop_delay
                if not control.delay_passes_limit:
                    last_iteration = min(last_iteration, control.limit)
    counters[p.STOPPED_AT_ALL] = int(not held)
    counters[p.STOPPED_EARLY] = int(counters[p.ITERATIONS] == control.limit or not held)
    counters[p.CONVERGED] = int(_is_zero(machine, memory, control.flag_syndrome))
    return True


@inline
def _load(machine: Machine, memory: Registers, llr: Array, keeps_v2c: int) -> None:
    tables, routing, counters = machine.tables, machine.routing, memory.counters
    for node in span(0, machine.sizes.nodes):
        faulty = routing.faulty_node[node]
        memory.channel[node] = look_up(tables, p.CHANNEL, faulty, llr[node])
        memory.readable[node] = look_up(tables, p.FIRST_POSTERIOR, faulty, memory.channel[node])
        write_posterior(machine, memory, node, memory.readable[node])
        memory.old_decision[node] = memory.decision[node]
    for edge in span(0, machine.sizes.edges):
        channel = memory.channel[machine.graph.edge_node[edge]]
        value = look_up(tables, p.FIRST_V2C, routing.faulty_edge[edge], channel)
        write_v2c(machine, memory, edge, memory.v2c[edge] if keeps_v2c else value)
    _copy(memory.syndrome, memory.old_syndrome, machine.sizes.checks)
    for kind in span(p.GROUP_OLD, p.STOPPED_EARLY):
        counters[kind] = counters[p.CURRENT] if kind <= p.OF_CHANNEL else 1
    counters[p.WORK] += machine.sizes.edges


@inline
def _copy(source: Array, target: Array, count: int) -> None:
    for index in span(0, count):
        target[index] = source[index]


@inline
def _begin_iteration(machine: Machine, memory: Registers) -> None:
    counters = memory.counters
    counters[p.ITERATION_OLD] = counters[p.CURRENT]
    counters[p.ITERATION_OLD_OR_NONE] = counters[p.CURRENT] if counters[p.ITERATIONS] else 1
    counters[p.OF_EXTRINSICS] = counters[p.BEFORE_LAYERS] = counters[p.AFTER_LAYERS] = 0
    if machine.control.method != p.LAYERED and machine.control.stop_syndrome == p.OF_EXTRINSICS:
        for check in span(0, machine.sizes.checks):
            parity = 0
            for edge in span(machine.graph.row_start[check], machine.graph.row_start[check + 1]):
                parity ^= _sign(machine, memory, edge)
            counters[p.OF_EXTRINSICS] += parity * machine.routing.tested[check]
    counters[p.ITERATIONS] += 1
    for node in span(0, machine.sizes.nodes):
        memory.pending[node] = int(machine.control.first_node <= node < machine.control.end_node)
    if machine.control.search_syndrome == p.ITERATION_OLD:
        _copy(memory.syndrome, memory.old_syndrome, machine.sizes.checks)
    if machine.control.output_age == p.ITERATION_OLD:
        _copy(memory.decision, memory.old_decision, machine.sizes.nodes)


@inline
def _begin_group(machine: Machine, memory: Registers) -> None:
    memory.counters[p.GROUP_OLD] = memory.counters[p.CURRENT]
    if machine.control.search_syndrome == p.GROUP_OLD:
        _copy(memory.syndrome, memory.old_syndrome, machine.sizes.checks)
    if machine.control.output_age == p.GROUP_OLD:
        _copy(memory.decision, memory.old_decision, machine.sizes.nodes)


@inline
def _update_nodes(machine: Machine, memory: Registers, count: int) -> None:
    together = 1 if machine.control.serial else count
    for first in span(0, count, together):
        read_nodes(machine, memory, first, first + together)
        commit_writes(machine, memory)
        write_nodes(machine, memory, first, first + together)
        if machine.control.serial:
            commit_writes(machine, memory)


@inline
def _end_group(machine: Machine, memory: Registers, count: int) -> None:
    """Mark the members, and add their posteriors to a digest that ignores their order."""
    counters = memory.counters
    digest = counters[p.DIGEST] * 8191 + _traced_iteration(machine, memory)
    for member in span(0, count):
        node = memory.members[member]
        memory.pending[node], memory.last_group[node] = 0, counters[p.GROUPS] + 1
        mixed = (_traced(machine, memory, node) * 40503 + node * 9973) & 0xFFFFFFF
        digest += mixed * mixed >> 16
    counters[p.DIGEST] = digest & _DIGEST_MASK


@inline
def _traced(machine: Machine, memory: Registers, node: int) -> int:
    return look_up(machine.tables, p.TRACED, 0, memory.posterior[node])


@inline
def _traced_iteration(machine: Machine, memory: Registers) -> int:
    iteration = memory.counters[p.ITERATIONS] + machine.control.traced_iteration_offset
    return iteration & machine.control.traced_iteration_mask


@inline
def _follows(
    machine: Machine, memory: Registers, observed: ObservedUpdates, count: int, selected: int
) -> bool:
    """Whether the last group's updates are the next ones in `observed`."""
    group = memory.counters[p.GROUPS]
    traced_group = group + machine.control.traced_group_offset
    for at in span(memory.counters[p.MATCHED], memory.counters[p.MATCHED] + count):
        if at == observed.length or not 0 <= observed.node[at] < machine.sizes.nodes:
            return False
        node = observed.node[at]
        if (
            memory.last_group[node] != group + 1
            or observed.posterior[at] != _traced(machine, memory, node)
            or (observed.has_group and observed.group[at] != traced_group)
            or (observed.has_selected and observed.selected[at] != selected)
        ):
            return False
        if observed.has_iteration and observed.iteration[at] != _traced_iteration(machine, memory):
            return False
        memory.last_group[node] = 0
        memory.counters[p.MATCHED] += 1
    return True


@inline
def _is_zero(machine: Machine, memory: Registers, syndrome: int) -> bool:
    """Whether the given kind of syndrome is zero."""
    if syndrome != p.OF_V2C:
        return memory.counters[syndrome] == 0
    graph = machine.graph
    for check in span(0, machine.sizes.checks):
        parity = 0
        for edge in span(graph.row_start[check], graph.row_start[check + 1]):
            parity ^= memory.v2c[edge] < 0
        if parity:
            return False
    return True
