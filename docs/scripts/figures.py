"""The figures that explain: a Tanner graph, the schedule of one frame, and the ports' timing."""

from typing import Any

import numpy as np
from amaranth.sim import Simulator
from matplotlib.figure import Figure

import agsms
from agsms.errors import import_extra
from agsms.files.output import write_atomic
from agsms.hardware.build import setting_ports, status_fields
from agsms.studies.plots import COLOURS, image, schedule_figure
from agsms_rtl import Decoder
from experiments import DOCS

#: The example of docs/algorithm.md.
_CHECKS = [[0, 1, 2, 3], [0, 4, 5, 6], [1, 4, 7, 8], [2, 5, 7, 9], [3, 6, 8, 9]]
_LLR = [-4, 4, 4, 4, 4, 6, 5, -1, 4, 6]
_CODE = agsms.Code.from_rows(_CHECKS, n=len(_LLR))
_CONFIG = agsms.default_config(_CODE, threshold=2, group_cap=5, max_iter=4, stop="group")

_PER_BEAT = 4
#: The beat that the bench holds back for a few cycles, on the LLR and the bits stream.
_LATE_BEAT = 1

Cycle = dict[str, int]


def example_figure() -> Figure:
    first = agsms.trace(_CODE, _LLR, _CONFIG, quantized=True).steps[0]
    figure = Figure(figsize=(8, 3.3), layout="constrained")
    axes = figure.subplots()
    axes.axis("off")
    axes.set(xlim=(-1.6, 9.5), ylim=(-0.6, 1.2))
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    for check, nodes in enumerate(_CHECKS):
        colour, x = COLOURS[1] if check in first.unsatisfied else "#909090", 0.5 + 2 * check
        for node in nodes:
            axes.plot([x, node], [1, 0], color=colour, linewidth=1)
        axes.plot(x, 1, "s", color=colour, markersize=22)
    for node, llr in enumerate(_LLR):
        face = (
            COLOURS[0] if node in first.members else "#BFE0F5" if node in first.candidates else "w"
        )
        axes.plot(node, 0, "o", markersize=24, color="black", markerfacecolor=face)
        axes.text(node, 0, str(node), color="w" if node in first.members else "black", **centred)
        axes.text(node, -0.27, f"{llr:+}".replace("-", "−"), **centred)
        axes.text(
            node, -0.47, str(np.isin(_CODE.columns[node], first.unsatisfied).sum()), **centred
        )
    for y, label in {1: "checks", 0: "nodes", -0.27: "channel LLR", -0.47: "E"}.items():
        axes.text(-0.5, y, label, ha="right", va="center")
    keys = [("s", COLOURS[1], "unsatisfied check"), ("o", "#BFE0F5", "candidate, skipped")]
    for marker, colour, label in [*keys, ("o", COLOURS[0], "selected")]:
        axes.plot([], [], marker, color=colour, markersize=9, label=label)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def simulated_pins() -> list[Cycle]:
    """The pins of our RTL in each cycle, while it decodes the example's frame."""
    dut: Any = Decoder(agsms.Build(_CODE, _CONFIG, per_beat=_PER_BEAT))
    values = np.array(_LLR, np.int8)
    beats = [
        int.from_bytes(values[first : first + _PER_BEAT].tobytes(), "little")
        for first in range(0, len(values), _PER_BEAT)
    ]
    cycles: list[Cycle] = []

    def transfers(stream: str) -> int:
        return sum(cycle[f"{stream}_tvalid"] & cycle[f"{stream}_tready"] for cycle in cycles)

    async def bench(ctx: Any) -> None:
        await ctx.tick().repeat(8)
        for name, value in setting_ports(_CONFIG).items():
            ctx.set(getattr(dut, name), value)
        ctx.set(dut.m_axis_status_tready, 1)
        waited, paused = 0, False
        while (
            transfers("m_axis_bits") < len(beats)
            or not transfers("m_axis_status")
            or cycles[-1]["m_axis_bits_tvalid"]
        ):
            sent = transfers("s_axis_llr")
            pause = not cycles or (
                sent == _LATE_BEAT and cycles[-1]["s_axis_llr_tvalid"] and not paused
            )
            paused |= pause and bool(cycles)
            ctx.set(dut.s_axis_llr_tvalid, sent < len(beats) and not pause)
            ctx.set(dut.s_axis_llr_tdata, beats[sent % len(beats)])
            ctx.set(dut.s_axis_llr_tlast, sent == len(beats) - 1)
            stall = transfers("m_axis_bits") == _LATE_BEAT and waited < 2
            waited += stall and ctx.get(dut.m_axis_bits_tvalid)
            ctx.set(dut.m_axis_bits_tready, not stall)
            cycles.append({name: ctx.get(getattr(dut, name)) for name in dut.signature.members})
            await ctx.tick()

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return cycles


def _wave(name: str, samples: list[Any]) -> dict[str, Any]:
    """A WaveDrom lane: 0 and 1 are levels, a text is a bus value, and None does not matter."""
    symbols = ["x" if s is None else "=" if isinstance(s, tuple) else str(s) for s in samples]
    new = [at == 0 or samples[at] != samples[at - 1] for at in range(len(samples))]
    wave = "".join(symbol if is_new else "." for symbol, is_new in zip(symbols, new, strict=True))
    data = [s[1] for s, is_new in zip(samples, new, strict=True) if is_new and isinstance(s, tuple)]
    return {"name": name, "wave": wave, "data": data}


def _stream(name: str, cycles: list[Cycle], show: Any) -> list[dict[str, Any]]:
    valid, ready = ([cycle[f"{name}_{part}"] for cycle in cycles] for part in ("tvalid", "tready"))
    beat = np.cumsum([0, *np.logical_and(valid, ready)]).tolist()
    data, last = [], []
    for at, cycle in enumerate(cycles):
        data.append((beat[at], show(beat[at], cycle[f"{name}_tdata"])) if valid[at] else None)
        last.append(cycle[f"{name}_tlast"] if valid[at] else None)
    lanes = {"tvalid": valid, "tready": ready, "tdata": data, "tlast": last}
    return [{}, *(_wave(f"{name}_{part}", samples) for part, samples in lanes.items())]


def _diagram(lanes: list[dict[str, Any]], first: int, count: int) -> str:
    clock = {"name": "clk", "wave": "p" + "." * (count - 1)}
    source = {"signal": [clock, *lanes], "head": {"tock": first}}
    drawing = import_extra("wavedrom", extra="docs").waveform.WaveDrom().render_waveform(0, source)
    drawing["style"] = "background: white"
    return drawing.tostring()


def timing_diagrams() -> dict[str, str]:
    """The input and the output of one frame, as SVG."""
    cycles = simulated_pins()

    def span(stream: str) -> tuple[int, int]:
        valid = [at for at, cycle in enumerate(cycles) if cycle[f"{stream}_tvalid"]]
        return valid[0], valid[-1]

    def nodes(beat: int, _: int) -> str:
        return f"{beat * _PER_BEAT}-{min((beat + 1) * _PER_BEAT, _CODE.n) - 1}"

    taking = cycles[: span("s_axis_llr")[1] + 3]
    first = next(
        at for at, c in enumerate(taking) if c["s_axis_llr_tvalid"] & c["s_axis_llr_tready"]
    )
    settings = _wave("cfg_*", [(0, "read") if at == first else None for at in range(len(taking))])
    start = min(span("m_axis_bits")[0], span("m_axis_status")[0]) - 1
    giving = cycles[start:]
    status = _stream(
        "m_axis_status", giving, lambda _, word: f"{status_fields(word)['iterations']} it."
    )
    return {
        "input": _diagram([*_stream("s_axis_llr", taking, nodes), {}, settings], 0, len(taking)),
        "output": _diagram([*_stream("m_axis_bits", giving, nodes), *status], start, len(giving)),
    }


def write_figures() -> None:
    images = DOCS / "images"
    write_atomic(images / "example.png", image(example_figure(), "png", dpi=110))
    code = agsms.load_code("wifi-648-r12")
    trace = agsms.trace(code, agsms.make_frames(code, ebn0=2, count=1).llr)
    title = f"One frame of {code.name} at 2 dB, decoded with Method II"
    write_atomic(
        images / "schedule.png", image(schedule_figure(code, trace, title), "png", dpi=110)
    )
    for name, svg in timing_diagrams().items():
        write_atomic(images / f"timing-{name}.svg", svg)
