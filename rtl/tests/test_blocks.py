"""Single blocks against the model's own functions, at their documented latencies."""

import itertools

import numpy as np
import pytest

from agsms import Build, Code, default_config, trace
from agsms.decoders.arithmetic import Rule
from agsms.decoders.paper import ReferenceDecoder
from agsms.hardware.latencies import check_latency, search_latency
from agsms_rtl.datapath.check_unit import CheckUnit
from agsms_rtl.flat.edges import EdgeTable
from agsms_rtl.flat.loader import Loader
from agsms_rtl.flat.method_one import MethodOne
from agsms_rtl.flat.search import MethodTwo
from agsms_rtl.flat.selector import Selector
from agsms_rtl.flat.tanner import TannerWires
from agsms_rtl.lib.gearbox import Gearbox
from simulation import from_planes, pack, simulate, to_planes, unpack
from support import circulant_code, ragged_code


def reference(code, config, channel):
    return ReferenceDecoder(code, config, Rule(config), np.asarray(channel))


def as_mask(nodes):
    return sum(1 << int(node) for node in nodes)


@pytest.mark.parametrize("lanes", [6, 3, 2, 1])
def test_block_edges_hold_every_edge_once(lanes):
    code = circulant_code(3, z=6)
    build = Build(code, default_config(code), lanes=lanes)
    table = EdgeTable(build)
    node = {
        pair: n
        for n, pair in enumerate(zip(*build.lane_group_and_lane(np.arange(code.n)), strict=True))
    }
    edges = [
        (node[edge.row, lane], node[edge.lane_group, (lane + edge.shift) % lanes])
        for edge in table.edges
        for lane in range(lanes)
    ]
    assert sorted(edges) == list(zip(code.edge_check, code.edge_node, strict=True))


@pytest.mark.parametrize(("before", "after"), [(1, 1), (6, 4), (4, 6), (5, 3), (12, 2), (3, 7)])
def test_gearbox_regroups_under_stalls(before, after):
    total, rng = 12, np.random.default_rng(before)
    frames = rng.integers(1, 16, (3, total))
    dut = Gearbox(bits=4, totals=[total], before=before, after=after)

    def beats(size):
        starts = range(0, total, size)
        return [(pack(f[i : i + size], 4), i == starts[-1]) for f in frames for i in starts]

    received, waiting = [], beats(before)

    async def bench(ctx):
        offering = False
        for _ in range(300):
            offering = bool(waiting) and (offering or rng.random() < 0.7)
            ctx.set(dut.i.valid, offering)
            if offering:
                ctx.set(dut.i.p, {"data": waiting[0][0], "last": waiting[0][1]})
            ctx.set(dut.o.ready, rng.random() < 0.7)
            if ctx.get(dut.o.valid & dut.o.ready):
                received.append((ctx.get(dut.o.p.data), ctx.get(dut.o.p.last)))
            if offering and ctx.get(dut.i.ready):
                waiting.pop(0)
                offering = False
            await ctx.tick()

    simulate(dut, bench)
    assert received == beats(after)


@pytest.mark.parametrize("llr_bits", [2, 6, 8])
def test_loader_clamps_every_byte(llr_bits):
    code = Code.from_blocks([(0, 0, 0), (0, 1, 1)], rows=1, columns=2, z=128)
    build = Build(code, default_config(code, llr_bits=llr_bits))
    dut, values = Loader(EdgeTable(build).geometry), np.arange(-128, 128).reshape(2, 128)

    async def bench(ctx):
        for word in range(2):
            ctx.set(dut.llr.valid, 1)
            ctx.set(dut.llr.p, {"data": pack(values[word], 8), "last": word})
            await ctx.tick().until(dut.llr.ready)
        ctx.set(dut.llr.valid, 0)
        await ctx.tick()
        assert (ctx.get(dut.columns), ctx.get(dut.framing_error)) == (2, 0)
        for word in range(2):
            ctx.set(dut.lane_group, word)
            await ctx.tick()
            stored = from_planes(ctx.get(dut.channel.as_value()), 128, llr_bits)
            assert stored == Rule(build.config).channel(values[word]).tolist()

    simulate(dut, bench)


@pytest.mark.parametrize(
    ("degree", "sixteenths", "offset"),
    [(1, 12, 1), (2, 16, 0), (3, 16, 40), (8, 16, 1), (9, 13, 2), (33, 1, 0), (5, 15, 0)],
)
def test_check_unit(degree, sixteenths, offset):
    z, rng = 7, np.random.default_rng(degree)
    blocks = [(0, column, rng.integers(z)) for column in range(degree)]
    code = Code.from_blocks(blocks, rows=1, columns=degree, z=z)
    build = Build(code, default_config(code, scale=sixteenths / 16, offset=offset))
    table, model = EdgeTable(build), reference(code, build.config, np.zeros(code.n))
    dut = CheckUnit(table.geometry)

    async def bench(ctx):
        for edge, _ in itertools.product(table.records()[-3:], range(4)):
            model.v2c = rng.integers(rng.integers(32), 32, code.edges) * rng.choice(
                [-1, 1], code.edges
            )
            ctx.set(dut.edge, {"valid": 1, "payload": edge})
            await ctx.tick()
            ctx.set(dut.edge, {})
            for bank, v2c in enumerate(model.v2c.reshape(z, degree).T):
                ctx.set(dut.row[bank].as_value(), to_planes(abs(v2c) + 32 * (v2c < 0), 6))
            await ctx.tick().repeat(check_latency(build) - 1)
            ones_complement = np.array(from_planes(ctx.get(dut.c2v.as_value()), z, 6))
            expected = model.check_to_variable(code.column_edges[edge["lane_group"] * z :][:z])
            assert (ones_complement + (ones_complement < 0)).tolist() == expected.tolist()

    simulate(dut, bench)


@pytest.mark.parametrize("grouping", ["I", "II"])
@pytest.mark.parametrize("code", [ragged_code(5), circulant_code(6, 5, 4, 7)], ids=repr)
def test_search_finds_the_candidates(grouping, code):
    build, rng = Build(code, default_config(code, grouping=grouping)), np.random.default_rng(1)
    table = EdgeTable(build)
    dut = MethodOne(TannerWires(code), table) if grouping == "I" else MethodTwo(TannerWires(code))
    kinds = set()

    async def bench(ctx):
        ctx.set(dut.adaptive, 1)
        for threshold in rng.integers(1, code.max_column_degree + 2, 25).tolist():
            config = build.config.replace(threshold=threshold)
            model = reference(code, config, rng.integers(-2, 8, code.n))
            model.iterations, model.v2c = 1, rng.integers(-5, 5, code.edges)
            pending = rng.random(code.n) < 0.7
            if grouping == "I":
                signs = as_mask(table.place_of_edge[model.v2c < 0])
                for index, word in enumerate(unpack(signs, build.lanes, len(table.edges), False)):
                    ctx.set(dut.signs, {"valid": 1, "payload": {"index": index, "negative": word}})
                    await ctx.tick()
                ctx.set(dut.decisions, pack(model.decisions(), 1))
            ctx.set(dut.threshold, threshold)
            await ctx.tick()
            ctx.set(dut.syndrome, pack(model.syndrome, 1))
            ctx.set(dut.pending, pack(pending, 1))
            for cycle in range(search_latency(build)):
                ctx.set(dut.start, cycle == 0)
                await ctx.tick()
                ctx.set(dut.syndrome, 0)
            nodes = model.candidates(pending).nodes
            kinds.add(nodes.size > 0)
            assert ctx.get(dut.selected) == (nodes.size > 0)
            assert ctx.get(dut.candidates) == (as_mask(nodes) or pack(pending, 1))

    simulate(dut, bench)
    assert kinds == {True, False}


@pytest.mark.parametrize(("lanes", "cap"), [(12, 7), (12, 72), (4, 13), (1, 1)])
def test_selector_forms_the_groups(lanes, cap):
    code = circulant_code(2, z=12)
    build = Build(code, default_config(code, threshold=2, group_cap=cap, max_iter=1), lanes=lanes)
    steps = trace(code, np.random.default_rng(0).normal(1, 2, code.n), build.config).steps
    table = EdgeTable(build)
    dut = Selector(TannerWires(code), table.geometry)

    async def bench(ctx):
        ctx.set(dut.cap, cap)
        ctx.set(dut.available, build.columns)
        for step in steps:
            ctx.set(dut.selected, step.kind == "selected")
            ctx.set(dut.candidates, as_mask(step.candidates) or ctx.get(dut.pending))
            members, claimed = [], 0
            for cycle in itertools.count():
                ctx.set(dut.start, cycle == 0)
                taken = np.array(unpack(ctx.get(dut.taken), 1, code.n, signed=False))
                claimed = (claimed | pack(code.syndrome(taken), 1)) * ctx.get(dut.claiming)
                await ctx.tick()
                ctx.set(dut.claimed, claimed)
                if not ctx.get(dut.busy):
                    break
                if (out := ctx.get(dut.members)).valid:
                    nodes = np.flatnonzero(table.lane_group_of_node == out.payload.lane_group)
                    members += [n for lane, n in enumerate(nodes) if out.payload.mask >> lane & 1]
            assert sorted(members) == step.members.tolist()
        await ctx.tick()
        assert ctx.get(dut.exhausted)

    simulate(dut, bench)
    assert {step.kind for step in steps} == {"selected", "remainder"}
