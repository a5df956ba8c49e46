"""Cores whose counters and addresses run to the very end of their ranges."""

import gc
import itertools
import math

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.hdl import Fragment

from agsms import Build, Code, default_config, load_code, trace
from agsms.cli.code_flags import code_names
from agsms.hardware.folding import scan_ports
from agsms_rtl import Decoder
from agsms_rtl.folded.tables import CodeTables
from agsms_rtl.lib.storage import Storage, ram
from cores import grouping_for, random_frames, wifi_core
from pin_bench import PinBench, as_in_an_asic
from support import LONG_TESTS, long, require_tool, thorough

NINE_EDGES = ["110111", "011011"]
HEAVY_LAST_COLUMN = ["11010001", "01101001", "10100101", "10010011", "01001111"]
#: What `core_past_a_power_of_two` makes one larger than a power of two.
TABLES = ("circulants", "steps", "columns")


def code_of(rows):
    return Code.from_rows(
        [[i for i, bit in enumerate(r) if bit == "1"] for r in rows], n=len(rows[0])
    )


def noise(build, seed=0):
    """LLRs with so many errors that every check counts."""
    top = build.config.llr_max
    return np.random.default_rng(seed).integers(-top, top + 1, build.code.n)


def assert_matches_the_model(core, frames, folder):
    require_tool("iverilog", "iverilog")
    bench = PinBench(core, folder, edit=as_in_an_asic, timeout=20_000)
    for (build, llr), seen in zip(frames, bench.run(frames, in_flight=True), strict=True):
        assert seen.matches(trace(build.code, llr, build.config, quantized=True).result)


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        pytest.param(NINE_EDGES, {"grouping": "static"}, id="the ninth of nine circulants"),
        pytest.param(HEAVY_LAST_COLUMN, {"grouping": "sweep", "threshold": 3}, id="the ninth step"),
    ],
)
def test_the_last_column_crosses_a_power_of_two(rows, settings, tmp_path):
    code = code_of(rows)
    core = Build(code, default_config(code, max_iter=1, **settings), search="folded", soft=True)
    assert_matches_the_model(core, [(core, noise(core, seed)) for seed in range(8)], tmp_path)


@long
@pytest.mark.parametrize(
    ("names", "circulants"),
    [
        ("wifi-1296-r12,wifi-1944-r12,wifi-1944-r34", 257),
        ("wifi-648-r[235]?,wifi-1296-r56,wifi-1944-r[35]?", 513),
    ],
)
def test_a_frame_through_a_full_size_folded_core(names, circulants, tmp_path):
    """The frame is of the last code, whose last circulant is the one past the power of two."""
    core = wifi_core(names)
    assert len(CodeTables(core).edges) == circulants
    config = core.config.replace(max_iter=1, threshold=4, group_cap=648)
    last = core.for_code(len(core.codes) - 1, config)
    assert_matches_the_model(core, [(last, noise(last))], tmp_path)


def core_past_a_power_of_two(seed):
    """One of `TABLES` has 2^k + 1 entries, and the last block column has the most checks.

    The seed also goes through the groupings, and through 1, 16 and a few frames in flight.
    """
    rng = np.random.default_rng(seed)
    table, grouping = TABLES[seed // 3 % 3], grouping_for("folded", seed - 1)
    lanes, rows = int(rng.integers(1, 4)), 13 if grouping == "II" else int(rng.integers(5, 10))
    while True:
        codes = []
        for z in rng.permutation([lanes, 2 * lanes])[: rng.integers(1, 3)].tolist():
            degrees = [*rng.integers(1, 4, rng.integers(2, 9)), rows]
            blocks = [
                (row, column, rng.integers(z))
                for column, degree in enumerate(degrees)
                for row in rng.choice(rows, degree, replace=False)
            ]
            codes.append(Code.from_blocks(blocks, rows=rows, columns=len(degrees), z=z))
        if any(code.block_size % lanes for code in codes):
            continue
        core = Build(
            codes[0],
            default_config(codes[0], grouping=grouping, llr_bits=4),
            codes=codes,
            lanes=lanes,
            frames_in_flight=(1, 16, 3, 5)[seed % 4],
            soft=seed % 2 == 0,
        )
        degrees = np.concatenate([code.column_degree[:: code.block_size] for code in codes])
        size = {
            "circulants": degrees.sum(),
            "steps": np.ceil(degrees / scan_ports(core)).sum(),
            "columns": max(each.columns for each in core.each_code()),
        }[table]
        if math.log2(size - 1).is_integer():
            return core


@thorough
@pytest.mark.parametrize("seed", range(9) if LONG_TESTS else [1])
def test_tables_that_end_just_past_a_power_of_two(seed, tmp_path):
    core = core_past_a_power_of_two(seed)
    # Enough frames to use the last slot, led by one that is sure to scan the last block column.
    config = core.config.replace(threshold=2, max_iter=1)
    last = core.for_code(len(core.codes) - 1, config.replace(group_cap=core.codes[-1].n))
    frames = [(last, noise(last)), *random_frames(core, core.frames_in_flight + 1, seed)]
    assert_matches_the_model(core, frames, tmp_path)


@thorough
@pytest.mark.parametrize("seed", range(3 if LONG_TESTS else 1))
def test_flat_cores_just_past_a_power_of_two(seed, tmp_path):
    code = core_past_a_power_of_two(seed).codes[-1]
    config = default_config(code, grouping=grouping_for("flat", seed), llr_bits=4)
    core = Build(code, config, lanes=1 if seed % 2 else 0, soft=True)
    assert_matches_the_model(core, list(random_frames(core, 3, seed)), tmp_path)


@thorough
def test_every_address_of_a_core_for_some_wifi_codes_reaches_its_whole_memory():
    """Elaboration fails otherwise. These are subsets that end next to a power of two."""
    circulants = {name: load_code(name).edges // load_code(name).z for name in code_names("wifi-*")}
    subsets = [
        names
        for size in (3, 6)
        for names in itertools.combinations(circulants, size)
        if sum(map(circulants.get, names)) in (256, 257, 258, 512, 513, 514)
    ]
    rng = np.random.default_rng(0)
    for index in rng.choice(len(subsets), 6 if LONG_TESTS else 1, replace=False):
        core = wifi_core(",".join(rng.permutation(subsets[index])))
        tables = CodeTables(core)
        assert len(tables.edges) <= 1 << tables.column_entry["first_edge"].width
        Fragment.get(Decoder(core), None)


def test_an_address_that_cannot_reach_every_word_stops_generation():
    write, _ = ram(m := Module(), "nine", 4, 9)
    m.d.comb += write.addr.eq(Signal(4))
    with pytest.raises(ValueError, match="nine_write_address: 3 bits cannot reach 9 words"):
        write.addr.eq(Signal(3))
    Fragment.get(m, None)


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
def test_a_table_entry_that_does_not_fit_stops_generation():
    with pytest.raises(ValueError, match="8 does not fit in 3 bits"):
        Storage("table", 3, 2, clocked=False, table=[7, 8])
    gc.collect()
