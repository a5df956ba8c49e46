"""Area and clock of a build, from Yosys and nextpnr."""

import hashlib
import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from agsms import Build, InputError
from agsms.errors import by_caller
from agsms.files.output import write_atomic

from ..export.verilog import generate_verilog
from .size import ECP5_BLOCK_RAMS, block_rams
from .tools import find_tool, run_tool, work_folder

#: The rows of block RAM, from the lower edge up, and the sites in each: a column and an index.
_ROWS = (82, 70, 46, 22)
_SITES = [(x + 2 * k, k) for x in (*range(4, 59, 9), *range(69, 115, 9)) for k in range(4)]


def ram_sites(cells: Iterable[str]) -> dict[str, str]:
    """A fixed site on an LFE5U-85F for each block RAM, or none if they do not fit.

    Without this, nextpnr places some RAMs of a large flat core on the far side of the search logic.
    Their buses then cross the wires of the Tanner graph, and routing does not finish. RAMs in lane
    order along the lower edge keep the datapath there, away from the search.

    Yosys names the slices of a memory ``NAME.0``, ``NAME.1`` and so on, from its low lanes up.
    """
    slices = defaultdict(list)
    for cell in sorted(cells, key=lambda name: (len(name), name)):
        slices[cell.rpartition(".")[0]].append(cell)
    across = sorted(
        ((index + 0.5) / len(memory), cell)
        for memory in slices.values()
        for index, cell in enumerate(memory)
    )
    rows = max(2, math.ceil(len(across) / len(_SITES)))
    if rows > len(_ROWS):
        return {}
    margin = (len(_SITES) - math.ceil(len(across) / rows)) // 2
    sites = (f"X{x}/Y{y}/EBR{k}" for x, k in _SITES[margin:] for y in _ROWS[:rows])
    return {cell: site for (_, cell), site in zip(across, sites, strict=False)}


#: The ECP5 that `synthesize` routes for unless it is told another, in thousands of LUTs.
LARGEST_DEVICE = 85
_DEVICE_FLAGS = ["--speed", "8", "--package", "CABGA381", "--out-of-context"]

#: This is a guess between two measurements: a flat core of 7,000 LUTs routes without a floorplan,
#: and one of 19,000 does not.
_LUTS_THAT_ROUTE_WITHOUT_FLOORPLAN = 14_000

# What one cell takes of each resource. A carry cell is two LUTs, and a LUT RAM occupies six.
_ECP5_CELLS = {
    "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
    "ffs": {"TRELLIS_FF": 1},
    "brams": {"DP16KD": 1, "PDPW16KD": 1},
}
_XILINX_CELLS = {
    "luts": {f"LUT{size}": 1 for size in range(1, 7)}
    | {"INV": 1, "SRL16E": 1, "SRLC32E": 1, "RAM32M": 4, "RAM64M": 4}
    | {"RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4},
    "ffs": {"FDRE": 1, "FDSE": 1, "FDCE": 1, "FDPE": 1},
    "brams": {"RAMB18E1": 1, "RAMB36E1": 2},
}


class Area(NamedTuple):
    """LUTs, flip-flops, and block RAMs of 18 kbit."""

    luts: int
    ffs: int
    brams: int


class CriticalPath(NamedTuple):
    """The slowest path between two registers."""

    start: str
    end: str
    logic_ns: float
    routing_ns: float


@dataclass(frozen=True, kw_only=True)
class Synthesis:
    """What `synthesize` measured; parts that it was not asked for are None."""

    #: On the ECP5: as placed, or without routing as Yosys counts.
    area: Area
    fmax_mhz: float | None
    critical_path: CriticalPath | None
    #: Each block mapped on its own, so their sum is larger than `area`.
    blocks: dict[str, Area] | None
    xilinx: Area | None

    def to_dict(self) -> dict[str, Any]:
        """The fields as ``--json`` prints them."""
        return self.area._asdict() | {
            "fmax_mhz": self.fmax_mhz,
            "critical_path": self.critical_path and self.critical_path._asdict(),
            "blocks": {name: a._asdict() for name, a in self.blocks.items()}
            if self.blocks
            else None,
            "xilinx": self.xilinx and self.xilinx._asdict(),
        }


def synthesize(
    build: Build,
    *,
    route: bool = True,
    blocks: bool = True,
    xilinx: bool = True,
    native: bool = False,
    seed: int = 1,
    device: int = LARGEST_DEVICE,
    directory: Path | None = None,
    announce: Callable[[str], None] = lambda step: None,
) -> Synthesis:
    """Measure `build`. Netlists and logs are kept if `directory` is given.

    `device` is the size of the ECP5 to place and route it on, in thousands of LUTs.
    """
    if device not in ECP5_BLOCK_RAMS:
        sizes = ", ".join(map(str, ECP5_BLOCK_RAMS))
        raise InputError(f"device must be one of {sizes}, not {device!r}.")
    if route and (rams := block_rams(build)) > ECP5_BLOCK_RAMS[device]:
        raise InputError(
            f"the core takes {rams:,} block RAMs, and the LFE5U-{device}F has "
            f"{ECP5_BLOCK_RAMS[device]}. Count its area with "
            f"{by_caller(python='route=False', command='--no-route')}, or see 'agsms rtl' for "
            "the flags that shrink it."
        )
    for tool in ["yosys", "nextpnr-ecp5"] if route else ["yosys"]:
        find_tool(tool, native=native)
    with work_folder(directory) as folder:
        top = build.name
        write_atomic(folder / f"{top}.v", generate_verilog(build))

        def yosys(step: str, command: str) -> dict[str, Counter[str]]:
            announce(step)
            return _cells(command, top, folder, native)

        area = _map_to_ecp5(top, folder, native, announce)
        fmax, path, by_block, on_xilinx = None, None, None, None
        if blocks:
            by_block = _blocks(top, yosys("Mapping each block", "synth_ecp5 -noflatten"))
        if xilinx:
            cells = yosys("Mapping to Xilinx 7-series", "synth_xilinx -flatten -noiopad")
            on_xilinx = _area(cells[top], _XILINX_CELLS)
        if route:
            announce(f"Placing and routing {area.luts:,} LUTs (many minutes for a full-size core)")
            congested = build.search == "flat" and area.luts > _LUTS_THAT_ROUTE_WITHOUT_FLOORPLAN
            options = [f"--{device}k", "--seed", str(seed)]
            if congested and device == LARGEST_DEVICE:
                options += _apply_floorplan(top, folder, native)
            area, fmax, path = read_report(_route(folder, native, options))
    return Synthesis(
        area=area, fmax_mhz=fmax, critical_path=path, blocks=by_block, xilinx=on_xilinx
    )


def gate_level_verilog(build: Build, *, native: bool = False) -> str:
    """`build` as simple gates and flip-flops, RAMs included, with the same ports."""
    with work_folder(None) as folder:
        top = build.name
        write_atomic(folder / f"{top}.v", generate_verilog(build))
        # Gates spread X further than the RTL does, so the RAMs start at 0.
        script = f"read_verilog {top}.v; synth -flatten -top {top}; setundef -zero -init"
        script += "; splitnets; opt_clean -purge"
        run_tool(
            "yosys", ["-q", "-p", f"{script}; write_verilog -noattr gates.v"], folder, native=native
        )
        return (folder / "gates.v").read_text()


def _map_to_ecp5(top: str, folder: Path, native: bool, announce: Callable[[str], None]) -> Area:
    """Make ``ecp5.json``, unless an earlier run left one for the same logic in this folder."""
    logic = (folder / f"{top}.v").read_text().partition("/* verilator")[2]
    version = run_tool("yosys", ["-V"], folder, native=native).splitlines()[-1]
    key, stamp = hashlib.sha256((version + logic).encode()).hexdigest(), folder / "ecp5.key"
    if not (stamp.exists() and stamp.read_text() == key and (folder / "ecp5.json").exists()):
        announce("Mapping to ECP5")
        stamp.unlink(missing_ok=True)
        _cells("synth_ecp5 -json ecp5.json", top, folder, native)
        write_atomic(stamp, key)
    return netlist_area(folder / "ecp5.json", top)


def netlist_area(netlist: Path, top: str) -> Area:
    """The area of the module `top` in a flattened ECP5 netlist from Yosys."""
    cells = json.loads(netlist.read_text())["modules"][top]["cells"]
    return _area(Counter(cell["type"] for cell in cells.values()), _ECP5_CELLS)


def _cells(synth_command: str, top: str, folder: Path, native: bool) -> dict[str, Counter[str]]:
    """Run one of Yosys's synthesis scripts, and count the cells of each module."""
    script = f"read_verilog {top}.v; {synth_command} -top {top}; tee -q -o cells.json stat -json"
    run_tool("yosys", ["-q", "-p", script], folder, native=native)
    text = (folder / "cells.json").read_text()
    # Some versions write a summary after the modules that is not valid JSON.
    modules, _ = json.JSONDecoder().raw_decode(text, text.index("{", text.index('"modules"')))
    return {name.lstrip("\\"): Counter(m["num_cells_by_type"]) for name, m in modules.items()}


def _area(cells: Counter[str], costs: dict[str, dict[str, int]]) -> Area:
    return Area(*(sum(cells[cell] * n for cell, n in costs[kind].items()) for kind in Area._fields))


def _blocks(top: str, modules: dict[str, Counter[str]]) -> dict[str, Area]:
    def with_children(name: str) -> Counter[str]:
        cells = modules[name].elements()
        children = (with_children(child) for child in cells if child in modules)
        return sum(children, modules[name])

    return {
        name.removeprefix(f"{top}_"): _area(with_children(name), _ECP5_CELLS)
        for name in sorted(modules[top])
        if name in modules
    }


def _apply_floorplan(top: str, folder: Path, native: bool) -> list[str]:
    """Fix the netlist's block RAMs, and return the options that pick the electrostatic placer."""
    (folder / "ecp5.key").unlink()  # another device cannot use this netlist
    netlist = json.loads((folder / "ecp5.json").read_text())
    cells = netlist["modules"][top]["cells"]
    rams = [name for name, cell in cells.items() if cell["type"] in _ECP5_CELLS["brams"]]
    for name, site in ram_sites(rams).items():
        cells[name]["attributes"]["BEL"] = site
    write_atomic(folder / "ecp5.json", json.dumps(netlist))
    # Older versions have no such placer.
    usage = run_tool("nextpnr-ecp5", ["--help"], folder, native=native, accept=(0, 1, 255))
    return ["--placer", "static"] if "static" in usage else []


def _route(folder: Path, native: bool, options: list[str]) -> dict[str, Any]:
    arguments = [*_DEVICE_FLAGS, "--json", "ecp5.json", "--freq", "100", "--timing-allow-fail"]
    arguments += [*options, "--report", "report.json"]
    run_tool("nextpnr-ecp5", arguments, folder, native=native)
    return json.loads((folder / "report.json").read_text())


def read_report(report: dict[str, Any]) -> tuple[Area, float, CriticalPath]:
    """The area, clock and critical path in a nextpnr report."""
    used = (
        report["utilization"][cell]["used"] for cell in ("TRELLIS_COMB", "TRELLIS_FF", "DP16KD")
    )
    (clock,) = report["fmax"].values()
    steps = next(p["path"] for p in report["critical_paths"] if p["from"] == p["to"] != "<async>")
    routing = sum(step["delay"] for step in steps if step["type"] == "routing")
    path = CriticalPath(
        start=_signal(steps[0]["to"]["cell"]),
        end=_signal(steps[-1]["to"]["cell"]),
        logic_ns=round(sum(step["delay"] for step in steps) - routing, 2),
        routing_ns=round(routing, 2),
    )
    return Area(*used), round(clock["achieved"], 1), path


def _signal(cell: str) -> str:
    """Yosys names a cell after a nearby signal and the cells in between."""
    return re.split(r"_(?:TRELLIS|LUT4|CCU2C|PFUMX|L6MUX|DP16KD)|\$", cell)[0]
