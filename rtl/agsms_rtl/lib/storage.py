"""RAMs and ROMs.

A platform with a `memory_instance` method, as `agsms_rtl.export` has, supplies their Verilog.
Otherwise they are Amaranth's memories.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, Const, Elaboratable, Module, Mux, Shape, ShapeLike, Signal, Value
from amaranth.hdl import ValueCastable
from amaranth.lib import memory

from .planes import gather, register, split

#: The cycles from a RAM's address to its word in a register. The RAM's own output settles too late
#: in the cycle for more logic.
READ_LATENCY = 2
#: A clocked memory of at least this many bits is put in block RAM. Synthesis would otherwise build
#: wide, shallow RAMs from LUTs, and the search needs those LUTs.
_BLOCK_RAM_BITS = 2048
#: A ROM of up to this many entries is built from LUTs, unless it is clocked and large. A block
#: RAM's output settles too late in the cycle to address another RAM.
_LOGIC_ROM_ENTRIES = 512
#: The most entries past a power of two that a ROM in block RAM keeps in LUTs.
_TAIL_ENTRIES = 32
#: Six lanes of the usual 6 bits fill the 36 bits of a block RAM's port.
_LANES_TOGETHER = 6


def index_shape(count: int) -> range:
    """The shape of an index below `count`: at least one bit, since Verilog has no empty vector."""
    return range(max(count, 2))


class Address(ValueCastable):
    """The address input of a memory. It refuses a driver that cannot reach every word.

    Amaranth would extend such a driver with zeros, and hide a counter that wraps too early.
    """

    def __init__(self, depth: int, name: str) -> None:
        self._signal, self._depth = Signal(index_shape(depth), name=name), depth

    def shape(self) -> Shape:
        return self._signal.shape()

    def as_value(self) -> Signal:
        return self._signal

    def __len__(self) -> int:
        return len(self._signal)

    def eq(self, value: Any) -> Any:
        """The statement that drives the address with `value`."""
        if 1 << (bits := len(Value.cast(value))) < self._depth:
            raise ValueError(f"{self._signal.name}: {bits} bits cannot reach {self._depth} words")
        return self._signal.eq(value)


class MemoryPort(NamedTuple):
    """The write port or the read port of a memory, or the values that drive one."""

    addr: Any
    en: Any
    data: Any


class Storage(Elaboratable):
    """A RAM with one write port and one read port, or a ROM if `table` is given.

    A RAM's contents are unknown at the start. No block uses a word that it reads while that word is
    being written. Synthesis is told so, and then adds no bypass logic around a block RAM.

    `feeds_register` says that an unclocked memory's word goes straight into a register. That
    changes no logic, only the predicted size: synthesis may put both in a block RAM.

    Ports:
        write: stores `data` at `addr` while `en` is high.
        read: if `clocked`, gives the word at `addr` one cycle after `en`; otherwise at once.
    """

    def __init__(
        self,
        name: str,
        shape: ShapeLike,
        depth: int,
        *,
        clocked: bool,
        table: Sequence[Any] | None = None,
        feeds_register: bool = False,
    ) -> None:
        self.name, self.depth, self.clocked = name, max(depth, 2), clocked
        self.feeds_register = feeds_register
        self.width = _width(shape)
        self.table = table and [_as_integer(entry, shape) for entry in table]
        self.write, self.read = (
            MemoryPort(
                Address(depth, f"{name}_{side}_address"),
                Signal(name=f"{name}_{side}_enable", init=side == "read"),
                Signal(shape, name=f"{name}_{side}_data"),
            )
            for side in ("write", "read")
        )

    @property
    def style(self) -> str | None:
        """What to build it from, "block" RAM or "logic"; None leaves it to synthesis."""
        if self.clocked and self.width * self.depth >= _BLOCK_RAM_BITS:
            return "block"
        return "logic" if self.table and self.depth <= _LOGIC_ROM_ENTRIES else None

    def elaborate(self, platform: Any) -> Any:
        if hasattr(platform, "memory_instance"):
            return platform.memory_instance(self)
        m = Module()
        attrs: dict[str, int | str] = {} if self.table else {"no_rw_check": 1}
        if self.style:
            attrs["rom_style" if self.table else "ram_style"] = self.style
        depth = 1 << len(self.read.addr) if self.table else self.depth
        m.submodules.words = words = memory.Memory(
            shape=self.width, depth=depth, init=self.table or [], attrs=attrs
        )
        read = words.read_port(domain="sync" if self.clocked else "comb")
        m.d.comb += [read.addr.eq(self.read.addr), Value.cast(self.read.data).eq(read.data)]
        if self.clocked:
            m.d.comb += read.en.eq(self.read.en)
        if not self.table:
            write = words.write_port()
            m.d.comb += [
                write.addr.eq(self.write.addr),
                write.en.eq(self.write.en),
                write.data.eq(self.write.data),
            ]
        return m


def _as_integer(entry: Any, shape: Any) -> int:
    """Pack a table's entry. Amaranth's own packing is too slow for thousands of records."""
    if isinstance(entry, dict):
        fields = ((shape[name], value) for name, value in entry.items())
        return sum(_as_integer(value, field.shape) << field.offset for field, value in fields)
    if int(entry) >> _width(shape):
        raise ValueError(f"the table entry {entry} does not fit in {_width(shape)} bits")
    return int(entry)


def _width(shape: ShapeLike) -> int:
    return Shape.cast(shape).width


def ram(m: Module, name: str, shape: ShapeLike, depth: int) -> tuple[MemoryPort, MemoryPort]:
    """Add a RAM, and return its write port and its clocked read port."""
    m.submodules[name] = storage = Storage(name, shape, depth, clocked=True)
    return storage.write, storage.read


def masked_ram(
    m: Module, name: str, *, lanes: int, bits: int, depth: int
) -> tuple[MemoryPort, MemoryPort]:
    """Like `ram`, for `lanes` values of `bits` bits, with a write enable for each value.

    Each lane gets a plain RAM of its own. Byte enables have no portable form: Vivado infers them
    only for multiples of 8 or 9 bits, and Quartus documents them only in SystemVerilog and VHDL.
    """
    write, read = (
        MemoryPort(
            Address(depth, f"{name}_{side}_address"),
            Signal(enables, name=f"{name}_{side}_enable"),
            Signal(lanes * bits, name=f"{name}_{side}_data"),
        )
        for side, enables in (("write", lanes), ("read", 1))
    )
    for lane, (written, read_back) in enumerate(
        zip(split(write.data, bits), split(read.data, bits), strict=True)
    ):
        writer, reader = ram(m, f"{name}_{lane}", bits, depth)
        m.d.comb += [
            writer.addr.eq(write.addr),
            writer.en.eq(write.en[lane]),
            writer.data.eq(written),
            reader.addr.eq(read.addr),
            reader.en.eq(read.en),
            read_back.eq(reader.data),
        ]
    return write, read


def registered_ram(
    m: Module, name: str, depth: int, *, write: MemoryPort, read: Value, clear: Value | None = None
) -> Any:
    """Add a RAM that `write` fills, and return its word at `read`, `READ_LATENCY` cycles later.

    `clear`, one cycle after `read`, makes that word 0.
    """
    writer, reader = ram(m, name, write.data.shape(), depth)
    m.d.comb += [reader.addr.eq(read), *(a.eq(b) for a, b in zip(writer, write, strict=True))]
    return register(m, reader.data, f"{name}_word", clear=clear)


def register_file(
    m: Module,
    name: str,
    depth: int,
    *,
    write: MemoryPort,
    read: Value,
    feeds_register: bool = False,
) -> Any:
    """Add a small RAM that `write` fills, and return its word at `read` in the same cycle."""
    storage = Storage(name, write.data.shape(), depth, clocked=False, feeds_register=feeds_register)
    m.submodules[name] = storage
    m.d.comb += storage.read.addr.eq(read)
    m.d.comb += [port.eq(value) for port, value in zip(storage.write, write, strict=True)]
    return storage.read.data


def plane_ram(
    m: Module, name: str, *, lanes: int, bits: int, depth: int, extra: int = 0
) -> list[MemoryPort]:
    """Like `ram`, for `bits` planes, and above them `extra` bits that belong to no lane.

    All the bits of a few lanes lie side by side, so that each block RAM serves lanes that are
    placed together. Whole planes would wire every block RAM to every lane.
    """
    width = lanes * bits + extra
    write, read = ram(m, name, width, depth)
    order = np.argsort(np.arange(lanes * bits) % lanes // _LANES_TOGETHER, kind="stable")
    order = np.concatenate([order, np.arange(lanes * bits, width)])
    written, read_back = (Signal(width, name=f"{name}_{side}") for side in ("in", "out"))
    m.d.comb += [
        write.data.eq(gather(written, order)),
        read_back.eq(gather(read.data, np.argsort(order))),
    ]
    return [write._replace(data=written), read._replace(data=read_back)]


def rom(m: Module, name: str, shape: ShapeLike, table: Sequence[Any]) -> MemoryPort:
    """Add a ROM, and return its clocked read port.

    A few entries just past a power of two are built from LUTs, so that they do not double the depth
    of the block RAMs.
    """
    most = 1 << len(table).bit_length() - 1
    if most < _LOGIC_ROM_ENTRIES or not 0 < len(table) - most <= _TAIL_ENTRIES:
        m.submodules[name] = storage = Storage(name, shape, len(table), clocked=True, table=table)
        return storage.read
    address = Address(len(table), f"{name}_address")
    read = MemoryPort(address, Signal(name=f"{name}_enable", init=1), Signal(shape, name=name))
    head, low, in_tail = rom(m, name, shape, table[:most]), address.as_value()[:-1], Signal()
    tail = Signal(shape, name=f"{name}_tail_word", reset_less=True)
    tail_word = look_up(m, f"{name}_tail", shape, table[most:], low)
    with m.If(read.en):
        m.d.sync += [in_tail.eq(address.as_value()[-1]), tail.eq(tail_word)]
    m.d.comb += [head.addr.eq(low), head.en.eq(read.en)]
    m.d.comb += read.data.eq(Mux(in_tail, tail, head.data))
    return read


def look_up(
    m: Module,
    name: str,
    shape: ShapeLike,
    table: Sequence[Any],
    index: Value,
    *,
    feeds_register: bool = False,
) -> Any:
    """Add a ROM, and return ``table[index]`` in the same cycle."""
    m.submodules[name] = storage = Storage(
        name, shape, len(table), clocked=False, table=table, feeds_register=feeds_register
    )
    m.d.comb += storage.read.addr.eq(index)
    return storage.read.data


def constant_at(index: Value, table: Sequence[int]) -> Value:
    """``table[index]`` for a handful of entries, as plain logic."""
    if len(set(table)) == 1:
        return Const(int(table[0]))
    planes = range(max(table).bit_length())
    truth = (sum((entry >> bit & 1) << i for i, entry in enumerate(table)) for bit in planes)
    return Cat(Const(bits, 1 << len(index)).bit_select(index, 1) for bits in truth)
