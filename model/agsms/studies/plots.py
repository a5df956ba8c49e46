"""Plots of a study's curves, sized for a column of a paper, and of one frame's schedule."""

import io
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..codes.code import Code
from ..config.config import PARAMETERS, WORDS, largest
from ..decoders.result import Trace
from ..errors import plural
from ..files.output import GENERATED_MARK
from .floor.points import FloorCurve
from .results import Record

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_MARKERS = "os^Dv<>PX"
_LINES = {"fixed": "-", "float-ms": "--", "float-bp": ":"}
_ESTIMATE_STYLE = {"linestyle": "-.", "linewidth": 0.8, "markersize": 5, "markerfacecolor": "white"}
_AXIS_LABELS = {
    "fer": "Frame error rate",
    "ber": "Bit error rate",
    "mean_iterations": "Mean iterations",
}
_LOSSES = {
    "twin_loss": ("floating point", "-", "o"),
    "sum_product_loss": ("sum-product", ":", "s"),
}
_WORD_TITLES = {
    "llr": "a channel LLR",
    "msg": "a variable-to-check message",
    "c2v": "a check-to-variable message",
    "app": "a posterior",
}
#: The widths that a plot of losses may run along. It takes the first that the study varies.
_SWEPT = {"word": _WORD_TITLES["llr"]} | {w: _WORD_TITLES[w] for w in ("app", "c2v", "msg")}
_MOST_BARS = 256
QUANTITIES = tuple(_AXIS_LABELS)


def curve_figure(
    points: Sequence[Record],
    quantity: str,
    title: str,
    estimates: Mapping[str, FloorCurve] | None = None,
    raw_ber: Callable[[float], float | None] = lambda _: None,
) -> Figure:
    """One of `QUANTITIES` against Eb/N0, a line for each decoder.

    The frame error rate also shows `estimates`, by the decoders' names, with hollow markers. If
    `raw_ber` knows the raw bit error rate at an Eb/N0, the top of the plot shows that too.
    """
    curves = {
        name: list(curve) for name, curve in itertools.groupby(points, lambda p: p["decoder"])
    }
    estimates = estimates if estimates and quantity == "fer" else {}
    names = list(curves | dict(estimates))
    columns = 2 if max(map(len, names)) < 36 else 1
    rows = -(-(len(names) + bool(estimates)) // columns)
    figure = Figure(figsize=(5.6, 4 + 0.19 * rows), layout="constrained")
    axes = figure.subplots()
    for name, colour, marker in zip(names, itertools.cycle(COLOURS), itertools.cycle(_MARKERS)):
        if name in estimates:
            _draw_estimates(axes, estimates[name], colour, marker, "" if name in curves else name)
        if name in curves:
            _draw(axes, curves[name], quantity, colour, marker)
    if estimates:
        style: dict[str, Any] = _ESTIMATE_STYLE | {"color": "0.4", "marker": "o"}
        axes.plot([], [], label="hollow: estimated, not counted", **style)
    if quantity != "mean_iterations" and (quantity == "fer" or any(p["ber"] for p in points)):
        axes.set_yscale("log")
    axes.set(xlabel="$E_b/N_0$ (dB)", ylabel=_AXIS_LABELS[quantity])
    if raw_ber(0) is not None:
        (left, right), top = axes.get_xlim(), axes.secondary_xaxis("top")
        ticks = [tick for tick in axes.get_xticks() if left <= tick <= right]
        top.set_ticks(ticks, [f"{raw_ber(tick):.1e}" for tick in ticks], fontsize=7)
        top.set_xlabel("Raw bit error rate", fontsize=9)
    axes.set_title(title, parse_math=False, fontsize=11)
    axes.grid(which="major", linewidth=0.6, alpha=0.6)
    axes.grid(which="minor", linewidth=0.3, alpha=0.3)
    figure.legend(loc="outside lower center", ncols=columns, fontsize=8, frameon=False)
    return figure


def _draw(axes: Axes, curve: list[Record], quantity: str, colour: str, marker: str) -> None:
    shown = [point for point in curve if point[quantity]]
    ebn0, values = ([point[name] for point in shown] for name in ("ebn0", quantity))
    line, label = _LINES[curve[0]["arithmetic"]], curve[0]["decoder"]
    axes.plot(
        ebn0, values, line, color=colour, marker=marker, markersize=4, linewidth=1.2, label=label
    )
    if quantity != "fer":
        return
    low, high = ([point[name] for point in shown] for name in ("fer_low", "fer_high"))
    axes.vlines(ebn0, low, high, color=colour, linewidth=0.9)
    for point in curve:
        if not point["frame_errors"]:  # only an upper bound is known
            bound = point["fer_high"]
            axes.errorbar(point["ebn0"], bound, bound / 3, uplims=True, color=colour, marker="_")


def _draw_estimates(axes: Axes, curve: FloorCurve, colour: str, marker: str, label: str) -> None:
    shown = [curve[ebn0] for ebn0 in sorted(curve) if curve[ebn0].fer]
    ebn0 = [point.ebn0 for point in shown]
    style: dict[str, Any] = _ESTIMATE_STYLE | {"color": colour, "marker": marker}
    axes.plot(ebn0, [point.fer for point in shown], label=label, **style)
    low, high = [point.fer_low for point in shown], [point.fer_high for point in shown]
    axes.vlines(ebn0, low, high, color=colour, linewidth=0.7)
    for point in shown:
        if point.lower_bound:
            axes.errorbar(point.ebn0, point.fer, 2 * point.fer, lolims=True, color=colour, lw=0.7)


def loss_figure(decoders: Sequence[Record], title: str, prefix: str = "") -> Figure | None:
    """Loss against the width that the study varies, if some fixed-point decoder has a loss to show.

    A line joins the decoders that differ only in that width and in their gain. With the `prefix` of
    estimates it shows those.
    """
    fixed = [record for record in decoders if record["arithmetic"] == "fixed"]
    varied = next((word for word in _SWEPT if len({_bits(r, word) for r in fixed}) > 1), "word")
    widths = sorted({_bits(record, varied) for record in fixed})
    # A width of 0 means that there is no limit, so it stands to the right of the others.
    places = {bits: bits or widths[-1] + 1 for bits in widths}
    lines: dict[str, list[Record]] = {}
    for record in sorted(fixed, key=lambda record: places[_bits(record, varied)]):
        if record[f"{prefix}twin_loss"] is not None:
            lines.setdefault(_apart_from_width(record, varied), []).append(record)
    if not lines:
        return None
    figure = Figure(figsize=(5.6, 3.2 + 0.38 * len(lines)), layout="constrained")
    axes = figure.subplots()
    for (name, records), colour in zip(lines.items(), itertools.cycle(COLOURS)):
        for field, (against, line, marker) in _LOSSES.items():
            loss = prefix + field
            if shown := [record for record in records if record[loss] is not None]:
                axes.errorbar(
                    [places[_bits(r, varied)] for r in shown],
                    [r[loss] for r in shown],
                    [r[f"{loss}_high"] - r[loss] for r in shown],
                    linestyle=line,
                    marker=marker,
                    markersize=4,
                    markerfacecolor="white" if prefix else colour,
                    capsize=3,
                    color=colour,
                    label=f"{name}, against {against}",
                )
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_xticks(list(places.values()), [str(bits or "no limit") for bits in places])
    axes.set_xlim(min(places.values()) - 0.4, max(places.values()) + 0.4)
    tabled = varied == "word" and any("msg_table" in record["config"] for record in fixed)
    width = _SWEPT[varied] + ", or of a stored message with a table" * tabled
    axes.set(
        xlabel=f"Width of {width} (bits)", ylabel="Estimated loss (dB)" if prefix else "Loss (dB)"
    )
    axes.set_title(title, parse_math=False, fontsize=11)
    axes.grid(linewidth=0.6, alpha=0.6)
    figure.legend(loc="outside lower center", fontsize=8, frameon=False)
    return figure


def _bits(record: Record, word: str) -> int:
    return record["word_bits"] if word == "word" else record["config"].get(WORDS[word], 0)


def _apart_from_width(record: Record, varied: str) -> str:
    """The decoder's name without its gain, and without the width that is `varied`."""
    config, name = record["config"], re.sub(r", gain [^,]+", "", record["decoder"])
    if varied in ("c2v", "app"):
        return re.sub(rf", {PARAMETERS[WORDS[varied]].label.format('[0-9]+')}", "", name)
    # The first width in a name is that of the LLRs and the messages.
    name = re.sub(r" [\d/]+ bits", "", name, count=1)
    if "msg_table" in config:  # Each width has its own table.
        return re.sub(r", table [^,]+", ", with a table", name)
    if varied == "msg":
        return f"{name}, {config['llr_bits']}-bit LLRs"
    if not (wider := config["msg_bits"] - config["llr_bits"]):
        return name
    return f"{name}, messages {abs(wider)} {plural(abs(wider), 'bit')} " + (
        "wider" if wider > 0 else "narrower"
    )


def histogram_figure(words: Sequence[Record], title: str) -> Figure:
    """The values in each word, with a line for each decoder. A triangle marks saturation."""
    names = list(dict.fromkeys(record["decoder"] for record in words))
    figure = Figure(figsize=(7.5, 5 + 0.19 * len(names)), layout="constrained")
    panels = dict(zip(WORDS, figure.subplots(2, 2, sharey=True).flat, strict=True))
    colours = dict(zip(names, itertools.cycle(COLOURS)))
    for record in words:
        axes, colour = panels[record["word"]], colours[record["decoder"]]
        values, counts = np.array(record["values"]), np.array(record["counts"])
        # A wide word has more values than a plot has room for, so neighbours share a bar.
        size = int(np.ptp(values)) // _MOST_BARS + 1
        edges = np.arange(values[0], values[-1] + size + 1, size) - 0.5
        shares = np.histogram(values, edges, weights=counts / counts.sum())[0]
        axes.stairs(shares, edges, color=colour, linewidth=1, baseline=None)
        ends = np.abs(values) >= (largest(record["bits"]) if record["bits"] else np.inf)
        axes.plot(values[ends], counts[ends] / counts.sum(), "v", color=colour, markersize=5)
    for word, axes in panels.items():
        axes.set(yscale="log", xlabel=f"Value of {_WORD_TITLES[word]} (LSBs)")
        axes.minorticks_off()
        axes.grid(linewidth=0.6, alpha=0.6)
    figure.supylabel("Share of the values written", fontsize=10)
    keys = [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
    keys.append(Line2D([], [], color="0.4", marker="v", linestyle="", label="saturated"))
    figure.legend(handles=keys, loc="outside lower center", fontsize=8, frameon=False)
    figure.suptitle(title, parse_math=False, fontsize=11)
    return figure


def scenario_figure(records: Sequence[Record], loss: str, title: str) -> Figure:
    """Each decoder's `loss` in each scenario, with a row for each scenario."""
    rows, names = (list(dict.fromkeys(r[key] for r in records)) for key in ("scenario", "format"))
    height = 1.3 + len(rows) * (0.2 + 0.06 * len(names)) + 0.19 * len(names)
    figure = Figure(figsize=(6.5, height), layout="constrained")
    axes = figure.subplots()
    styles = zip(names, itertools.cycle(COLOURS), itertools.cycle(_MARKERS))
    for number, (name, colour, marker) in enumerate(styles):
        shown = [r for r in records if r["format"] == name and r[loss] is not None]
        shift = 0.7 * ((number + 0.5) / len(names) - 0.5)
        axes.errorbar(
            [r[loss] for r in shown],
            [rows.index(r["scenario"]) + shift for r in shown],
            xerr=[r[f"{loss}_high"] - r[loss] for r in shown],
            linestyle="",
            marker=marker,
            markersize=4,
            capsize=2,
            color=colour,
            label=name,
        )
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_yticks(range(len(rows)), rows, parse_math=False, fontsize=9)
    axes.set(xlabel="Loss (dB)", ylim=(len(rows) - 0.5, -0.5))
    axes.set_title(title, parse_math=False, fontsize=11)
    axes.grid(axis="x", linewidth=0.6, alpha=0.6)
    figure.legend(loc="outside lower center", fontsize=8, frameon=False)
    return figure


def image(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    """Render as ``png`` or ``svg``. The same figure gives the same bytes, with agsms's mark."""
    metadata = (
        {"Software": GENERATED_MARK} if kind == "png" else {"Creator": GENERATED_MARK, "Date": None}
    )
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "agsms"}):
        figure.savefig(stream, format=kind, dpi=dpi, metadata=metadata, bbox_inches="tight")
    figure.set_layout_engine("none")  # Laying it out again for another format would be slow.
    return stream.getvalue()


# One frame's schedule: which nodes each group updated, and the syndrome's weight.

_KIND_COLOURS = {"remainder": "#B8B8B8", "selected": COLOURS[0], "layer": COLOURS[5]}
_FLIP_COLOUR = COLOURS[1]
_MOST_ITERATION_LABELS = 20


def schedule_figure(code: Code, trace: Trace, title: str) -> Figure:
    """Nodes against groups, above the number of unsatisfied checks."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    nodes, weight = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    figure.suptitle(title, parse_math=False, fontsize=11)
    _draw_members(nodes, code, trace)
    weights = [step.syndrome_weight for step in trace.steps]
    weights.append(int(code.syndrome(trace.result.bits).sum()))
    weight.plot(np.arange(len(weights)) - 0.5, weights, color="black", linewidth=1.2)
    weight.set(
        xlabel="Group", ylabel="Unsatisfied checks", xlim=(-0.5, max(len(weights) - 1.5, 0.5))
    )
    weight.set_ylim(bottom=0)
    weight.xaxis.set_major_locator(MaxNLocator(integer=True))
    weight.grid(axis="y", linewidth=0.4)
    _mark_iterations(nodes, weight, trace)
    keys = [
        Line2D([], [], color=_KIND_COLOURS[kind], linewidth=6, label=f"{kind} group")
        for kind in sorted({step.kind for step in trace.steps})
    ]
    keys.append(
        Line2D([], [], color=_FLIP_COLOUR, marker=".", linestyle="", label="decision flipped")
    )
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_members(axes: Axes, code: Code, trace: Trace) -> None:
    axes.set(ylabel="Variable node", ylim=(-0.5, code.n - 0.5))
    if not trace.steps:
        return
    group = np.concatenate([np.full(step.members.size, step.group) for step in trace.steps])
    node = np.concatenate([step.members for step in trace.steps])
    kinds = np.array([step.kind for step in trace.steps])[group]
    thickness = max(260 / code.n, 0.5)
    for kind, colour in _KIND_COLOURS.items():
        x, y = group[kinds == kind], node[kinds == kind]
        axes.hlines(y, x - 0.5, x + 0.5, color=colour, linewidth=thickness, rasterized=True)
    decisions, flipped = trace.channel < 0, []
    for step in trace.steps:
        flipped.append(decisions[step.members] != (step.posterior < 0))
        decisions[step.members] = step.posterior < 0
    flips = np.concatenate(flipped)
    axes.plot(group[flips], node[flips], ".", color=_FLIP_COLOUR, markersize=3, rasterized=True)


def _mark_iterations(nodes: Axes, weight: Axes, trace: Trace) -> None:
    numbers, firsts = np.unique([step.iteration for step in trace.steps], return_index=True)
    edges = np.append(firsts, len(trace.steps)) - 0.5
    for axes in (nodes, weight):
        for edge in edges[1:-1]:
            axes.axvline(edge, color="black", linewidth=0.4)
    every = numbers.size // _MOST_ITERATION_LABELS + 1
    top = nodes.secondary_xaxis("top")
    top.set_ticks(((edges[:-1] + edges[1:]) / 2)[::every], [str(n) for n in numbers[::every]])
    top.tick_params(length=0, labelsize=8)
    top.set_xlabel("Iteration")
