"""Signals inside a design, and finding the first wrong update in a posterior memory's writes."""

from dataclasses import replace

import numpy as np
import pytest

import agsms
from agsms import InputError
from agsms_cosim import Design, Mismatch, PortMap, Traffic, read_port_map
from agsms_cosim.bench.messages import Net, Write
from agsms_cosim.checking.comparison import first_difference
from agsms_cosim.checking.writes import with_updates
from agsms_cosim.dut.design import Port
from agsms_cosim.dut.port_matching import MatchedPorts
from agsms_cosim.host.frame_formats import FrameFormats
from agsms_cosim.host.side_ports import MemoryPorts
from agsms_cosim.observation import MemoryWrites, Observation
from cosim_support import (
    DESIGNS,
    EXAMPLES,
    check_layered_example,
    layered_decoder,
    layered_design,
    ram_design,
)
from support import circulant_code, long

CODE = circulant_code(2, z=7, rows=4, columns=8)
#: Ways in which a correct design may write its memory.
STYLES = ["plain", "loaded", "partial sums", "whole words", "changes only", "reordered", "rotated"]


def frame_trace(grouping, seed):
    config = agsms.default_config(CODE, grouping=grouping, max_iter=4, stop="never", app_bits=6)
    llr = np.random.default_rng(seed).integers(-6, 12, CODE.n)
    return config, agsms.trace(CODE, llr, config, quantized=True)


def writes_of(trace, style, wrong=None):
    """A design's writes in some style. `wrong` is a group, and a node that is wrong after it."""
    rng, state, size = np.random.default_rng(0), trace.channel.copy(), CODE.block_size
    rows = [] if style == "plain" else [*enumerate(state.tolist())]
    for step in trace.steps:
        before = state.copy()
        state[step.members] = step.posterior
        if wrong and step.group >= wrong[0] and wrong[1] in step.members:
            state[wrong[1]] += 100
        nodes = step.members
        if style == "partial sums":
            rows += zip(nodes, rng.integers(-31, 32, nodes.size), strict=True)
        elif style == "changes only":
            nodes = nodes[state[nodes] != before[nodes]]
        elif style in ("whole words", "rotated"):
            nodes = (np.unique(nodes // size)[:, None] * size + np.arange(size)).ravel()
        values = state[nodes]
        if style == "rotated":
            values = np.concatenate(
                [np.roll(v, rng.integers(size)) for v in values.reshape(-1, size)]
            )
        rows += zip(nodes, values, strict=True)
    if style == "reordered":
        rows.sort(key=lambda row: -row[0])
    node, posterior = np.array(rows, np.int64).T
    return MemoryWrites(
        node, posterior, np.arange(node.size) + 1, np.arange(CODE.n), style == "rotated"
    )


def compared(config, trace, writes):
    seen = with_updates(CODE, trace, Observation(bits=trace.result.bits, writes=writes))
    return seen, first_difference(CODE, config, trace, seen)


@pytest.mark.parametrize("grouping", ["layered", "II", "static"])
@pytest.mark.parametrize("style", STYLES)
def test_any_style_of_writing_passes_and_a_wrong_value_is_located(style, grouping):
    for seed in range(4):
        config, trace = frame_trace(grouping, seed)
        seen, found = compared(config, trace, writes_of(trace, style))
        assert (found, seen.update_count) == (None, sum(s.members.size for s in trace.steps))

        step = trace.steps[len(trace.steps) * seed // 4]
        previous = trace.channel.copy()
        for earlier in trace.steps[: step.group]:
            previous[earlier.members] = earlier.posterior
        place = np.flatnonzero(previous[step.members] != step.posterior)[-1]
        node, expected = step.members[place], step.posterior[place]
        _, found = compared(config, trace, writes_of(trace, style, (step.group, node)))
        assert (found.group, found.node) == (step.group, node)
        assert (found.expected, found.actual) == (expected, expected + 100)


def test_a_wrong_value_is_located_although_a_later_write_has_the_right_one():
    config, trace = frame_trace("layered", 0)
    writes = writes_of(trace, "plain")
    pairs = zip(writes.node.tolist(), writes.posterior.tolist(), strict=True)
    places = {}
    for index, pair in enumerate(pairs):
        places.setdefault(pair, []).append(index)
    first, again = next(p[:2] for p in places.values() if p[1:] and p[0] > 50)
    writes.posterior[first] += 100
    writes.posterior[again + 1 :] += 100
    found = compared(config, trace, writes)[1]
    assert (found.node, found.actual) == (writes.node[first], writes.posterior[first])


def test_with_no_pattern_the_missing_value_is_named():
    config, trace = frame_trace("layered", 0)
    writes, rng = writes_of(trace, "plain"), np.random.default_rng(0)
    repeats = rng.integers(1, 4, writes.node.size)
    node, posterior, time_ns = (np.repeat(column, repeats) for column in writes[:3])
    junk = np.ones(node.size, bool)
    junk[np.cumsum(repeats) - 1] = False
    posterior[junk] = rng.integers(100, 200, junk.sum())
    irregular = MemoryWrites(node, posterior, time_ns, writes.watched)
    assert compared(config, trace, irregular)[1] is None
    step = trace.steps[2]
    start = sum(earlier.members.size for earlier in trace.steps[:2])
    posterior[(node == step.members[0]) & (time_ns > start)] = 99
    found = compared(config, trace, irregular)[1]
    assert (found.node, found.actual, found.group >= 2) == (step.members[0], None, True)
    assert found.expected == trace.steps[found.group].posterior[0]
    assert "not written" in found.message


def test_a_memory_that_is_never_written_fails_unless_its_nodes_are_not_watched():
    config, trace = frame_trace("layered", 0)
    writes = writes_of(trace, "plain")
    kept = writes.node >= 7
    writes = MemoryWrites(*(column[kept] for column in writes[:3]), writes.watched)
    assert compared(config, trace, writes)[1].node < 7
    seen, found = compared(config, trace, writes._replace(watched=np.arange(7, CODE.n)))
    assert (found, seen.update_count) == (None, kept.sum())


def nodes_written(cycle, widths, offset=0, **keys):
    """The nodes that one cycle writes, in the 40-bit code with Z = 5."""
    design = layered_design()
    ports = {f"memory_{name}": name for name in widths}
    inputs = {"clk": 1, "rst": 1, "start": 1, "llr": 200}
    design = replace(
        design,
        port_map=PortMap(
            ports=ports
            | {"write_data": "llr", "start": "start", "done": "done", "read_bits": "bits"},
            memory=keys,
            offset={"memory_address": offset},
        ),
    )
    sizes = inputs | widths | {"done": 1, "bits": 40}
    matched = MatchedPorts(design, {n: Port(n in inputs, (Net(n, w),)) for n, w in sizes.items()})
    code, config = layered_decoder()
    memory = MemoryPorts(code, matched, FrameFormats(code, config, matched))
    return memory.writes([Write(5, *cycle)]).node.tolist()


@pytest.mark.parametrize(
    ("cycle", "widths", "keys", "nodes"),
    [
        ((1, 17, 0, None), {"data": 6, "enable": 1, "address": 6}, {}, [17]),
        ((1, 45, 0, None), {"data": 6, "enable": 1, "address": 6}, {}, []),
        ((1, 49, 0, None), {"data": 6, "enable": 1, "address": 6}, {"offset": 32}, [17]),
        ((0b1001, 2, 0, None), {"data": 24, "enable": 4, "address": 4}, {}, [8, 11]),
        ((0b10, 3, 0, None), {"data": 12, "enable": 2, "address": 5}, {"lane_stride": 20}, [23]),
        (
            (3, 0x21, 0, None),
            {"data": 12, "enable": 2, "address": 8},
            {"address_per_lane": True},
            [2, 5],
        ),
        ((1, 1, 0, 3), {"data": 30, "enable": 1, "address": 3, "shift": 3}, {}, [8, 9, 5, 6, 7]),
        ((None, None, 0, None), {"data": 240}, {}, [*range(40)]),
    ],
)
def test_lanes_and_addresses_become_nodes(cycle, widths, keys, nodes):
    assert nodes_written(cycle, widths, **keys) == nodes


@pytest.mark.parametrize(
    ("widths", "keys", "message"),
    [
        ({"data": 6, "enable": 1}, {}, "memory_address is needed"),
        ({"data": 35, "address": 3}, {}, "needs per_beat"),
        ({"data": 30, "enable": 2, "address": 3}, {"per_beat": 5}, "does not divide 5 lanes"),
        ({"data": 6, "address": 6}, {"rotated": True}, "one whole block column"),
        ({"enable": 1}, {}, "has no memory_data"),
    ],
)
def test_a_memory_that_does_not_fit_is_refused(widths, keys, message):
    with pytest.raises(InputError, match=message):
        nodes_written((1, 0, 0, None), widths, **keys)


def test_a_design_that_also_writes_other_values_passes_every_kind_of_traffic(tmp_path):
    edits = [
        ("state == WRITE && used)", "state != TEST && used)"),
        ("loaded : updated", "loaded : state == READ ? ~stored : updated"),
    ]
    traffic = Traffic(stall=0.3, misuse=True)
    report = check_layered_example(ram_design(tmp_path, *edits), traffic=traffic)
    assert report.updates >= 3 * layered_decoder()[0].edges


def test_a_wrong_update_in_the_ram_is_located_and_explained(tmp_path):
    with pytest.raises(Mismatch) as caught:
        check_layered_example(ram_design(tmp_path, ("MSG_MAX = 15", "MSG_MAX = 7")))
    found = caught.value.difference
    assert (found.kind, found.iteration, found.flags) == ("update", 1, "--msg-bits 4")
    assert found.expected != found.actual


def with_memory(port_map, **ports):
    kept = {ours: theirs for ours, theirs in port_map.ports.items() if ours[:5] != "trace"}
    return replace(port_map, ports=kept | {f"memory_{k}": v for k, v in ports.items()}, trace={})


def inner_verilog(**ports):
    port_map = with_memory(read_port_map(EXAMPLES / "ram_ports.toml"), **ports)
    return ram_design(around=DESIGNS / "inner_signals.sv", port_map=port_map)


def inner_vhdl(**ports):
    port_map = with_memory(read_port_map(EXAMPLES / "layered_ports.toml"), **ports)
    sources = [DESIGNS / "inner_signals.vhd", *layered_design().sources]
    return Design(sources, "inner_signals", port_map=port_map)


COPIES = {"enable": "!command.enable_n", "address": "command.address"}
RAM = "cores[3].core.ram"
VHDL = {"enable": "cores(3).core.DBG_VALID", "address": "cores(3).address", "data": "written(3)"}


@pytest.mark.parametrize("simulator", ["icarus", pytest.param("verilator", marks=long)])
@pytest.mark.parametrize(
    "ports",
    [
        {"enable": f"{RAM}.we", "address": f"{RAM}.addr[2:0]", "data": f"{RAM}.wdata"},
        COPIES | {"data": ["lanes[1]", "lane_{1..3}", "lanes[5][5:0]"]},
        COPIES | {"data": "lanes"},
    ],
    ids=["generate", "elements", "array"],
)
def test_signals_inside_verilog(ports, simulator):
    assert check_layered_example(inner_verilog(**ports), simulator, count=1).updates >= 95


def test_signals_inside_vhdl():
    assert check_layered_example(inner_vhdl(**VHDL), "ghdl", count=1).updates >= 95
    with pytest.raises(Mismatch, match="iteration 1, group 0"):
        wrong = inner_vhdl(**VHDL | {"data": "written(2)"})
        check_layered_example(wrong, "ghdl", count=1, diagnosis_time=0)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (f"{RAM}.wdta", r"core\.ram has no signal wdta\. Did you mean 'wdata'"),
        ("cores[3].kore.ram.wdata", "no instance or block kore. Did you mean 'core'"),
        ("inner_signals.lanes", "leave its name out"),
        ("lanes[0]", r"has the indices \[1:5\]"),
        ("lane_0[6:0]", r"has bits \[5:0\]"),
        ("command.adress", "no member adress"),
        ("nothing", "has no nothing"),
    ],
)
def test_a_wrong_verilog_path_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        check_layered_example(inner_verilog(**COPIES, data=data))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("cores(3).core.dbg_ap", "no signal dbg_ap. Did you mean 'dbg_app'"),
        ("written(4)", "no such element"),
        ("unused", "GHDL cannot show this type"),
    ],
)
def test_a_wrong_vhdl_path_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        check_layered_example(inner_vhdl(**VHDL | {"data": data}), "ghdl")
