"""The size of a core without synthesis: its block RAMs, its latency, and what would shrink it.

The count follows the rules by which Yosys maps each memory to an ECP5, and is tested against Yosys.
LUTs cannot be counted in this way.
"""

import contextlib
import functools
import operator
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from amaranth import Elaboratable, Module
from amaranth.hdl import Fragment

from agsms import Build, Config, InputError, make_frames, trace
from agsms.decoders.result import Trace
from agsms.hardware.cycles import predict_cycles
from agsms.vectors.stimulus import default_ebn0

from ..decoder import Decoder
from ..lib.storage import Storage
from ..limits import check_limits

#: The block RAMs of each ECP5, by its size in thousands of LUTs.
ECP5_BLOCK_RAMS = {12: 32, 25: 56, 45: 108, 85: 208}

#: The depth of a block RAM at each width of its ports.
_DEPTH_BY_WIDTH = {1: 16384, 2: 8192, 4: 4096, 9: 2048, 18: 1024, 36: 512}
#: A block RAM has a write enable for every 9 bits.
_BYTE = 9
# Yosys takes the cheapest mapping, at these costs.
_BLOCK_RAM_COST, _LUT_RAM_COST, _MULTIPLEXER_COST = 128, 4, 0.5
#: A typical latency is the median of this many frames, or of fewer if they have more bits in all.
_TYPICAL_FRAMES, _TYPICAL_BITS = 9, 10_000
#: A good decoder of 4 stored bits. One that is tuned for another code takes about as many RAMs.
_TABLE_DECODER = {
    "msg_table": "0=0/2=2/4=3/5=4/7=6/9=9/12=13/18=21",
    **{"llr_bits": 5, "frac_bits": 1, "llr_gain": 1, "msg_bits": 6, "scale": 1, "offset": 0},
}


class MemorySize(NamedTuple):
    """What decides how many block RAMs a memory with a clocked read port takes."""

    width: int
    depth: int
    writable: bool
    #: Whether it must be in block RAM. If not, synthesis may find LUTs cheaper.
    in_block_ram: bool

    @classmethod
    def of_rom(cls, words: Sequence[int], depth: int) -> "MemorySize":
        """A ROM in block RAM, padded with zeros to `depth`. Bits that never change take none."""
        first = 0 if len(words) < depth else words[0]
        changing = functools.reduce(operator.or_, (word ^ first for word in words))
        return cls(changing.bit_count(), depth, writable=False, in_block_ram=True)

    @property
    def block_rams(self) -> int:
        """The block RAMs of an ECP5 that it takes."""
        choices = [self._mapped(*shape, _BLOCK_RAM_COST) for shape in _DEPTH_BY_WIDTH.items()]
        if not self.in_block_ram:
            choices.append((self._mapped(4, 16, _LUT_RAM_COST)[0], 0))
        return min(choices)[1]

    def _mapped(self, width: int, depth: int, cost: int) -> tuple[float, int]:
        """The cost and the number of RAMs of that `width` and `depth` that hold it.

        A deeper memory is cut into pages, which lie side by side and may share a RAM. Pages that
        are written must not share a write enable.
        """
        pages, unit = -(-self.depth // depth), min(width, _BYTE) if self.writable else 1
        rams = -(-pages * -(-self.width // unit) * unit // width)
        selects = (pages - 1) * self.width + (pages if self.writable and pages > 1 else 0)
        return rams * cost + selects * _MULTIPLEXER_COST, rams


class _MemoryList(list[MemorySize]):
    """An Amaranth platform that notes each memory that can take block RAMs."""

    def memory_instance(self, storage: Storage) -> Module:
        if storage.style == "logic" or not (storage.clocked or storage.feeds_register):
            return Module()
        if storage.table:
            size = MemorySize.of_rom(storage.table, 1 << len(storage.read.addr))
        else:
            size = MemorySize(storage.width, storage.depth, writable=True, in_block_ram=True)
        self.append(size._replace(in_block_ram=storage.style == "block"))
        return Module()


def block_rams(design: Build | Elaboratable) -> int:
    """The block RAMs that a core, or any design made of this package's memories, takes."""
    if isinstance(design, Build):
        check_limits(design)
        design = Decoder(design)
    Fragment.get(design, memories := _MemoryList())
    return sum(memory.block_rams for memory in memories)


def block_rams_in_verilog(text: str) -> int:
    """`block_rams` of Verilog that this or an earlier release has generated.

    It leaves out unclocked memories that feed a register, which the text does not mark.
    """
    total = 0
    modules = r"^module (\w+_(ram|rom)_(\d+)x(\d+)(?:_b)*) \((.*?)^endmodule"
    for name, kind, depth, width, body in re.findall(modules, text, re.MULTILINE | re.DOTALL):
        in_block_ram = '_style = "block"' in body
        if kind == "rom" and in_block_ram:
            words = [int(word, 16) for word in re.findall(r"'d\d+: word <= \d+'h(\w+);", body)]
            size = MemorySize.of_rom(words or [0], 1 << (int(depth) - 1).bit_length())
        elif kind == "ram" and "read_enable" in body:
            size = MemorySize(int(width), int(depth), True, in_block_ram)
        else:
            continue
        total += size.block_rams * len(re.findall(rf"^ +{name} ", text, re.MULTILINE))
    return total


def smallest_ecp5(rams: int) -> str | None:
    """The smallest ECP5 that has so many block RAMs, if any has."""
    return next((f"LFE5U-{size}F" for size, has in ECP5_BLOCK_RAMS.items() if rams <= has), None)


class Size(NamedTuple):
    """A core's block RAMs, and the cycles of a typical frame that is alone in it."""

    brams: int
    typical_cycles: int


class SizeReport(NamedTuple):
    """What ``agsms rtl`` tells of a core."""

    size: Size
    #: The code and the Eb/N0 of the typical frame.
    code: str
    ebn0: float
    #: The size with each of some flags that save block RAMs. It is empty if every ECP5 has enough.
    smaller: dict[str, Size]

    def to_dict(self) -> dict[str, Any]:
        """The fields as ``--json`` prints them."""
        smaller = [{"flags": flags, **size._asdict()} for flags, size in self.smaller.items()]
        device = smallest_ecp5(self.size.brams)
        return self.size._asdict() | {"smallest_ecp5": device, "smaller": smaller}

    def lines(self, clock_mhz: float) -> list[str]:
        """The report in words."""
        rams, cycles = self.size
        if device := smallest_ecp5(rams):
            fit = f"The smallest ECP5 that has so many is the {device}; 'agsms synth' counts LUTs."
        else:
            fit = f"No ECP5 holds it: the largest has {max(ECP5_BLOCK_RAMS.values())}."
        lines = [
            f"The core takes {rams:,} block RAMs of 18 kbit. {fit}",
            f"A typical lone frame of {self.code} at {self.ebn0:g} dB takes {cycles:,} cycles, "
            f"which is {cycles / clock_mhz:,.1f} us at {clock_mhz:g} MHz.",
        ]
        for flags, (rams, cycles) in self.smaller.items():
            device = smallest_ecp5(rams) or "no ECP5"
            lines.append(f"  With {flags}: {rams:,} block RAMs ({device}), {cycles:,} cycles.")
        return lines


def size_report(core: Sequence[Build]) -> SizeReport:
    """Measure a core, given as a `Build` for each code. The typical frame is of the longest."""
    build = max(core, key=lambda each: each.code.n)
    code, ebn0 = build.code, default_ebn0(build.code)
    count = min(max(_TYPICAL_BITS // code.n, 1), _TYPICAL_FRAMES)

    @functools.cache
    def traces(config: Config) -> list[Trace]:
        return [trace(code, llr, config) for llr in make_frames(code, ebn0=ebn0, count=count).llr]

    def size(each: Build, rams: int) -> Size:
        cycles = (predict_cycles(each, frame) for frame in traces(each.config))
        return Size(rams, statistics.median_low(cycles))

    rams, smaller = block_rams(build), {}
    if goals := [has for has in ECP5_BLOCK_RAMS.values() if has < rams]:
        for family in _alternatives(build):
            if best := _first_that_fits(build, family, goals[-1], rams):
                smaller[best[0]] = size(*best[1:])
    return SizeReport(size(build, rams), code.name, ebn0, smaller)


#: Some flags, and the changes that they make to a `Build` and to its `Config`.
_Change = tuple[str, dict[str, Any], dict[str, Any]]


def _alternatives(build: Build) -> Iterator[list[_Change]]:
    """Ways to shrink `build`. Each is a list of changes, from the mildest to the strongest."""
    config, frames = build.config, build.frames_in_flight
    divisors = [lanes for lanes in range(1, build.lanes) if build.column_size % lanes == 0]
    fewer = (max((d for d in divisors if d * by <= build.lanes), default=0) for by in (2, 4, 8))
    yield [(f"--lanes {n}", {"lanes": n, "per_beat": 0}, {}) for n in dict.fromkeys(fewer) if n]
    yield [
        (f"--frames-in-flight {n}", {"frames_in_flight": n}, {})
        for n in dict.fromkeys((frames // 2, 1))
        if 0 < n < frames
    ]
    if build.soft or build.trace:
        yield [("no --soft or --trace", {"soft": False, "trace": False}, {})]
    if config.stored_msg_bits > 4:
        yield [("--llr-bits 5 and a --msg-table of 8 steps", {}, _TABLE_DECODER)]
    if not config.schedule.layered:
        bits = max(config.llr_bits, config.msg_bits) + 2
        shape = {"search": "", "frames_in_flight": 0}
        layered = {"grouping": "layered", "app_bits": bits, "stop": "iteration"}
        yield [(f"--grouping layered --app-bits {bits}", shape, layered)]


def _first_that_fits(
    build: Build, changes: Iterable[_Change], goal: int, rams: int
) -> tuple[str, Build, int] | None:
    """The first change that gets down to `goal` block RAMs, or else the best below `rams`."""
    best = None
    for flags, shape, settings in changes:
        with contextlib.suppress(InputError):  # that core cannot be built
            changed = replace(build, config=build.config.replace(**settings), **shape)
            if (count := block_rams(changed)) < rams:
                best, rams = (flags, changed, count), count
        if rams <= goal:
            break
    return best
