"""The fault model's compiled decoder. It is built like hardware, to make hardware's mistakes.

A search runs it thousands of times. It never decides a verdict: only the reference back end does.
This file has its schedule and its stop rule.
"""

from agsms.simd.compiler import inline, kernel
from agsms.simd.loops import pointers, span

from . import parts as p
from .kernel_datapath import (
    commit_writes,
    read_layer,
    read_nodes,
    v2c_sign,
    write_layer,
    write_nodes,
    write_posterior,
    write_v2c,
)
from .kernel_grouping import remainder, select, sweep
from .parts import Array, Machine, ObservedUpdates, Registers, look_up

_DIGEST_MASK = (1 << 40) - 1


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
                parity ^= v2c_sign(machine, memory, edge)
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
