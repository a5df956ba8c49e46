"""The rules to be proved, and the designs that they are proved on.

A rule is logic that is 1 while it holds. A harness is a core or some of its blocks, with inputs
that the solver may choose freely.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, ResetSignal, Signal, Value
from amaranth.hdl import Assume
from amaranth.lib import wiring
from amaranth.lib.wiring import Component, In

from agsms import Build, Code, default_config
from agsms.config.schedules import STOP_RULES

from ..decoder import Decoder
from ..flat.edges import EdgeTable
from ..flat.selector import Selector
from ..flat.syndrome import Syndrome
from ..flat.tanner import TannerWires
from ..flat.unloader import BitsUnloader, SoftUnloader
from ..folded.intake import Intake
from ..folded.records import Records
from ..folded.replay import Replay
from ..lib.planes import register, wire
from ..streams.columns import Collector, Splitter
from ..streams.outlet import Outlet
from ..streams.ports import ports


def stream_rules(m: Module, valid: Value, ready: Value, payload: Value) -> dict[str, Value]:
    """AXI4-Stream for a source: a beat stays unchanged until taken, and none follows a reset."""
    waiting = Signal()
    m.d.sync += waiting.eq(valid & ~ready)
    return {
        "stream_holds": ~waiting | valid & (payload == register(m, payload, "offered")),
        "stream_reset": ~(register(m, ResetSignal(), "was_reset") & valid),
    }


def last_rule(m: Module, valid: Value, ready: Value, last: Value, beats: int) -> Value:
    """``tlast`` marks exactly every `beats`-th beat."""
    beat = Signal(range(beats + 1))
    with m.If(valid & ready):
        m.d.sync += beat.eq(Mux(last, 0, beat + 1))
    return ~valid | (last == (beat == beats - 1))


def schedule_rules(
    m: Module,
    code: Code,
    *,
    nodes: Value,
    new_group: Value,
    new_iteration: Value,
    selected: Value,
    cap: Value,
) -> tuple[dict[str, Value], Value]:
    """The rules of the schedule, for the `nodes` that are updated in each cycle.

    `new_group` and `new_iteration` are high when `nodes` begin a group or an iteration. The second
    result is the nodes that this iteration has updated before the present cycle.
    """
    in_group, in_iteration = Signal(code.n), Signal(code.n)
    members = wire(m, Mux(new_group, 0, in_group) | nodes)
    earlier = wire(m, Mux(new_iteration, 0, in_iteration))
    m.d.sync += [in_group.eq(members), in_iteration.eq(earlier | nodes)]
    shared = Cat(sum(members[node] for node in row) > 1 for row in code.rows)
    rules = {
        "within_cap": ~nodes.any() | (sum(members) <= cap),
        "no_shared_check": ~(nodes.any() & selected & shared.any()),
        "once_an_iteration": ~(nodes & earlier).any(),
    }
    return rules, in_iteration


class Harness(NamedTuple):
    """A design, the inputs that the solver may choose in every cycle, and what must hold."""

    module: Module
    inputs: list[Signal]
    rules: dict[str, Value]


HarnessMaker = Callable[[], Harness]


def small_build() -> Build:
    """Method II on an irregular code of 6 nodes in 2 lanes, with 2-bit values and every port."""
    blocks = [(0, 0, 0), (1, 0, 1), (0, 1, 0), (1, 2, 0)]
    code = Code.from_blocks(blocks, rows=2, columns=3, z=2, name="proof")
    return Build(code, default_config(code, llr_bits=2), soft=True, trace=True)


def small_folded_build() -> Build:
    """A sweep of that code and one of 2 nodes, in two slots."""
    build = small_build()
    codes = build.code, Code.from_blocks([(0, 0, 1)], rows=1, columns=1, z=2, name="short")
    config = build.config.replace(grouping="sweep")
    return Build(build.code, config, codes=codes, per_beat=4, frames_in_flight=1, soft=True)


def small_layered_build() -> Build:
    """The row-layered core for that code on 2 of 3 lanes, and for a code that uses all 3."""
    build = small_build()
    codes = build.code, Code.from_blocks([(0, 0, 1)], rows=1, columns=1, z=3, name="short")
    config = build.config.replace(grouping="layered")
    return Build(build.code, config, codes=codes, lanes=3, frames_in_flight=1, soft=True)


def _decoder(build: Build) -> tuple[Module, Decoder, list[Signal]]:
    m = Module()
    m.submodules.decoder = dut = Decoder(build)
    return (
        m,
        dut,
        [getattr(dut, name) for name, port in ports(dut.build).items() if port.flow == In],
    )


def _output(dut: Decoder, name: str) -> list[Value]:
    return [getattr(dut, f"m_axis_{name}_{pin}") for pin in ("tvalid", "tready", "tlast", "tdata")]


def decoder_streams(make: Callable[[], Build] = small_build) -> Harness:
    """The whole decoder's streams, under any input, stall and reset."""
    m, dut, inputs = _decoder(make())
    streams = []
    for name in ("bits", "soft", "status"):
        valid, ready, *payload = _output(dut, name)
        streams.append(stream_rules(m, valid, ready, Cat(payload)))
    rules = {rule: Cat(s[rule] for s in streams).all() for rule in streams[0]}
    rules["input_reset"] = ~(register(m, ResetSignal(), "was_reset") & dut.s_axis_llr_tready)
    return Harness(m, inputs, rules)


def folded_streams() -> Harness:
    """`decoder_streams` for the folded core."""
    return decoder_streams(small_folded_build)


def layered_streams() -> Harness:
    """`decoder_streams` for the row-layered core."""
    return decoder_streams(small_layered_build)


def column_framing() -> Harness:
    """A splitter that feeds a collector, under any input and stall: each beat comes back whole.

    The code's 6 nodes are in columns of 2 on one lane, so beats of 5 divide a column.
    """
    m = Module()
    build = dataclasses.replace(small_layered_build(), codes=(), lanes=1, per_beat=5)
    m.submodules.splitter = splitter = Splitter(build, 1)
    m.submodules.collector = collector = Collector(build, 1)
    wiring.connect(m, splitter.o, collector.i)
    source, sink, offers = splitter.i, collector.o, Signal()
    # The solver chooses the values once, and they are then sent as every frame.
    values, frame, begun = Signal(build.code.n), Signal(build.code.n), Signal()
    second_in, second_out, waiting = Signal(), Signal(), Signal()
    padded = Cat(frame, Const(0, 2 * build.per_beat - build.code.n))
    with m.If(~begun):
        m.d.sync += [begun.eq(1), frame.eq(values)]
    m.d.comb += [
        source.valid.eq(begun & (offers | waiting)),
        source.p.data.eq(padded.word_select(second_in, build.per_beat)),
    ]
    m.d.sync += [
        waiting.eq(source.valid & ~source.ready),
        second_in.eq(second_in ^ (source.valid & source.ready)),
        second_out.eq(second_out ^ (sink.valid & sink.ready)),
    ]
    rules = {
        "stream_last": last_rule(m, sink.valid, sink.ready, sink.p.last, build.beats),
        "same_values": ~sink.valid
        | (sink.p.data == padded.word_select(second_out, build.per_beat)),
    }
    return Harness(m, [values, offers, sink.ready], rules)


def selector_schedule() -> Harness:
    """The selector, which forms every group, under any candidates that are pending and any cap."""
    m, build = Module(), small_build()
    graph, table = TannerWires(build.code), EdgeTable(build)
    m.submodules.selector = dut = Selector(graph, table.geometry)
    m.submodules.syndrome_unit = syndrome = Syndrome(graph, table)
    start, refill, selected = Signal(), Signal(), Signal()
    wanted, cap = Signal.like(dut.candidates), Signal.like(dut.cap)
    group_cap, group_selected = Signal.like(cap), Signal()
    idle = ~dut.busy & ~dut.members.valid
    m.d.comb += [
        Assume(cap != 0),
        dut.start.eq(start & idle),
        dut.refill.eq(refill & idle & ~start),
        dut.candidates.eq(wanted & dut.pending),
        dut.selected.eq(selected),
        dut.cap.eq(cap),
        dut.claimed.eq(syndrome.checks),
        syndrome.taken.eq(dut.taken),
        syndrome.claiming.eq(dut.claiming),
        dut.available.eq(build.columns),
    ]
    with m.If(dut.start):
        m.d.sync += [group_cap.eq(cap), group_selected.eq(selected)]
    lane_group, mask = dut.members.payload.lane_group, dut.members.payload.mask
    rules, updated = schedule_rules(
        m,
        build.code,
        nodes=Mux(dut.members.valid, mask << lane_group * build.lanes, 0)[: build.code.n],
        new_group=dut.start,
        new_iteration=dut.refill,
        selected=group_selected,
        cap=group_cap,
    )
    # No node is skipped: an iteration ends when none is pending, and only an update clears one.
    rules["once_an_iteration"] &= dut.pending == ~updated
    return Harness(m, [start, refill, selected, wanted, cap], rules)


def decoder_schedule() -> Harness:
    """The whole decoder as its trace port shows it, under any LLRs, threshold and cap."""
    m, dut, _ = _decoder(small_build())
    build, cap = dut.build, dut.cfg_group_cap
    settings = Cat(dut.cfg_threshold[:2], cap[:3])
    chosen, begun = Signal(len(settings)), Signal()
    m.d.sync += [chosen.eq(settings), begun.eq(1)]
    # Stalls and resets only move the schedule in time, and would cost most of the depth.
    m.d.comb += Assume(~ResetSignal() & (cap != 0) & (~begun | (settings == chosen)))
    inputs = [Signal(len(settings), name="settings"), dut.s_axis_llr_tdata]
    m.d.comb += [
        settings.eq(inputs[0]),
        dut.cfg_max_iter.eq(255),
        dut.cfg_stop.eq(STOP_RULES["never"].number),
        dut.s_axis_llr_tvalid.eq(1),
    ]

    def changes(value: Value) -> Value:
        last = Signal(len(value), init=(1 << len(value)) - 1)
        with m.If(dut.trace_valid):
            m.d.sync += last.eq(value)
        return dut.trace_valid & (value != last)

    new_iteration = changes(dut.trace_iteration)
    rules, updated = schedule_rules(
        m,
        build.code,
        nodes=Mux(dut.trace_valid, dut.trace_mask << dut.trace_node[:3], 0)[: build.code.n],
        new_group=changes(dut.trace_group),
        new_iteration=new_iteration,
        selected=dut.trace_selected,
        cap=cap,
    )
    rules["once_an_iteration"] &= ~new_iteration | (dut.trace_iteration == 1) | updated.all()
    return Harness(m, inputs, rules)


def unloader_framing() -> Harness:
    """The two unloaders, with 4 values per beat, under any start and stall."""
    m, build = Module(), dataclasses.replace(small_build(), per_beat=4)
    unloaders: list[Component] = [BitsUnloader(build), SoftUnloader(EdgeTable(build).geometry)]
    m.submodules += unloaders
    start = Signal()
    idle = Cat(dut.columns == build.columns for dut in unloaders).all()
    m.d.comb += [dut.start.eq(start & idle) for dut in unloaders]
    framed = [last_rule(m, d.o.valid, d.o.ready, d.o.p.last, build.beats) for d in unloaders]
    return Harness(m, [start, *(d.o.ready for d in unloaders)], {"stream_last": Cat(framed).all()})


#: The width of the numbers that tell frames apart.
_NUMBER_BITS = 4


def frames_in_flight() -> Harness:
    """The intake and the outlet, under any input, stall and reset. Frames may stop in any order."""
    m, records = Module(), Records(small_folded_build())
    m.submodules.intake = intake = Intake(records)
    m.submodules.outlet = outlet = Outlet(tickets=records.tickets, note=records.code)
    stops, slot = Signal(), Signal(records.slot)
    decoding, occupied, codes = (Signal(records.slots) for _ in range(3))
    tickets = Signal(records.slots * len(outlet.ticket))
    numbers = Signal(records.slots * _NUMBER_BITS)
    entered, left = Signal(_NUMBER_BITS), Signal(_NUMBER_BITS)
    admitted, result = intake.admitted.payload, intake.result.payload
    m.d.comb += [
        intake.result.valid.eq(stops & decoding.bit_select(slot, 1)),
        result.ticket.eq(tickets.word_select(slot, len(outlet.ticket))),
        result.status.iterations.eq(numbers.word_select(slot, _NUMBER_BITS)),
        result.slot.eq(slot),
        result.code.eq(codes.bit_select(slot, 1)),
        outlet.result.eq(Cat(intake.result.valid, result.ticket, result.status, result.code)),
        intake.retired.eq(outlet.retired),
    ]

    def slots_of(valid: Value, slot: Value, code: Value) -> tuple[Value, Value]:
        """A frame's first slot, and all its slots."""
        first = Mux(valid, 1 << slot, 0)
        return first, first | Mux(records.takes_two(code), first << 1, 0)

    stopped, freed = slots_of(outlet.result.valid, slot, result.code)
    begun, taken = slots_of(intake.admitted.valid, admitted.slot, admitted.settings.code)
    m.d.sync += [decoding.eq(decoding & ~stopped | begun), occupied.eq(occupied & ~freed | taken)]
    with m.If(intake.admitted.valid):
        m.d.sync += [
            tickets.word_select(admitted.slot, len(outlet.ticket)).eq(admitted.settings.ticket),
            numbers.word_select(admitted.slot, _NUMBER_BITS).eq(entered),
            codes.bit_select(admitted.slot, 1).eq(admitted.settings.code),
            entered.eq(entered + 1),
        ]
    with m.If(outlet.status.valid & outlet.status.ready):
        m.d.sync += left.eq(left + 1)
    rules = {
        "own_slot": ~(occupied & taken).any(),
        "in_order": ~outlet.status.valid | (outlet.status.p.iterations == left) & (left != entered),
    }
    inputs = [intake.llr.valid, intake.llr.p.as_value(), intake.code]
    return Harness(m, [*inputs, stops, slot, outlet.status.ready, outlet.unloading], rules)


def replay_order() -> Harness:
    """The queue in front of write-back, under any stream of remainder groups."""
    m, records = Module(), Records(small_folded_build())
    m.submodules.replay = dut = Replay(records)
    reads, releases = Signal(), Signal()
    # The fields that the queue keeps carry each block edge's number. The numbers must be wide
    # enough to tell a full queue from an empty one.
    bits = records.backlogs[0].bit_length()
    number_in, number_out = (
        Cat(edge.payload[name] for name, _ in dut.kept)[:bits] for edge in (dut.read, dut.edge)
    )
    read, summed, written, released = (Signal(bits) for _ in range(4))
    capacity = (read - written)[:bits] < records.backlogs[0]
    on_the_way = Signal(3)  # the shortest delay that the queue needs
    m.d.comb += [
        dut.read.valid.eq(reads & capacity),
        number_in.eq(read),
        dut.summed.valid.eq(on_the_way[-1]),
        dut.summed.payload.releases.eq(releases),
    ]
    m.d.sync += [
        on_the_way.eq(Cat(dut.read.valid, on_the_way)),
        read.eq(read + dut.read.valid),
        summed.eq(summed + dut.summed.valid),
        written.eq(written + dut.edge.valid),
    ]
    with m.If(dut.summed.valid & releases):
        m.d.sync += released.eq(summed + 1)
    in_turn = ~dut.edge.valid | (number_out == written)
    return Harness(
        m,
        [reads, releases],
        {"write_after_read": in_turn & (dut.edge.valid == (written != released))},
    )
