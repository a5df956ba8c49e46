"""The compiled entry points: the quantizer, and the paper's Algorithm 1 over a batch of frames."""

from pathlib import Path
from typing import Any

import numpy as np

from ...simd.compiler import inline, kernel
from ...simd.pointer import pointers
from .grouping import find_candidates, remainder, select
from .state import STOP_AT_GROUP, STOP_AT_ITERATION
from .syndrome import start_counters, syndrome_weight
from .update import load_frame, read_checks, write_nodes

_HERE = Path(__file__).parent
_SOURCES = [*_HERE.glob("*.py"), _HERE.parent / "arithmetic.py", _HERE.parents[1] / "config.py"]


@kernel()
def quantize_rows(llr: Any, gain: Any, limit: Any, words: Any) -> int:
    """Write ``sat(round(llr * gain))`` into the left of `words`; count those at a rail."""
    saturated = 0
    for row in range(llr.shape[0]):
        in_row = np.int32(0)
        for column in range(llr.shape[1]):
            value = np.rint(llr[row, column] * gain)
            value = limit if value > limit else value
            value = -limit if value < -limit else value
            words[row, column] = np.int32(value)
            in_row = np.int32(in_row + (abs(value) == limit))
        saturated += in_row
    return saturated


@inline
def _decode_frame(
    graph: Any,
    layout: Any,
    rule: Any,
    settings: Any,
    messages: Any,
    nodes: Any,
    frame: Any,
    report: Any,
    number: int,
    stamp: int,
) -> None:
    load_frame(graph, layout, rule, messages, nodes, frame)
    iteration = groups = written = saturated = 0
    done = settings.stop == STOP_AT_GROUP and syndrome_weight(graph, nodes) == 0
    while not done and iteration < settings.max_iter:
        if iteration == settings.static_iterations:
            start_counters(graph, nodes)
        adaptive = iteration >= settings.static_iterations
        for word in range(graph.words):
            nodes.pending[word] = graph.occupied[word]
        lowest = 0
        while not done and lowest < graph.words:
            groups += 1
            words = 0
            if adaptive:
                counted = report.counts_operations
                words, added, compared = find_candidates(
                    graph, nodes, messages.v2c, settings, counted
                )
                if counted:
                    report.additions[iteration] += added
                    report.comparisons[iteration] += compared
            if words:
                words = select(graph, nodes, words, settings.group_cap, stamp + groups)
            else:
                words = remainder(graph, nodes, lowest, settings.group_cap)
            read_checks(graph, layout, rule, messages, nodes, words)
            counts = write_nodes(graph, layout, rule, messages, nodes, words, frame, adaptive)
            written, saturated = written + counts[0], saturated + counts[1]
            while lowest < graph.words and nodes.pending[lowest] == 0:
                lowest += 1
            done = settings.stop == STOP_AT_GROUP and syndrome_weight(graph, nodes) == 0
        iteration += 1
        done = done or (settings.stop == STOP_AT_ITERATION and syndrome_weight(graph, nodes) == 0)
    report.iterations[number], report.groups[number] = iteration, groups
    report.messages[number], report.saturated[number] = written, saturated
    report.unsatisfied[number] = syndrome_weight(graph, nodes)


@kernel(*_SOURCES)
def decode_rows(
    graph: Any,
    layout: Any,
    rule: Any,
    settings: Any,
    messages: Any,
    nodes: Any,
    channel: Any,
    posterior: Any,
    report: Any,
) -> None:
    """Decode each row of `channel` into the same row of `posterior`."""
    stamp = 0
    for number in range(channel.shape[0]):
        frame = pointers(channel), pointers(posterior), number * channel.shape[1]
        _decode_frame(
            pointers(graph),
            pointers(layout),
            rule,
            settings,
            pointers(messages),
            pointers(nodes),
            frame,
            pointers(report),
            number,
            stamp,
        )
        stamp += report.groups[number]
