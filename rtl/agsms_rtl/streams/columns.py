"""Between the beats of a stream and the lane groups of codes that use different numbers of lanes.

A `Gearbox` and an `Interleaver` are wired for one number of lanes. These two blocks pass each block
column through a register that holds it in node order, so they take any Z, lanes and beat width. A
column takes one cycle for each beat that has some of its values, and one for each lane group after
the first.
"""

import math
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from agsms import Build

from ..lib.gearbox import beats
from ..lib.planes import register, select, split, wire
from ..lib.rotator import rotated
from ..lib.storage import constant_at, index_shape


class _Piece(NamedTuple):
    """Where the piece that is next to move lies."""

    #: Its number within its block column.
    number: Value
    #: The unit of a beat at which its block column starts.
    start: Value
    beat_ends: Value
    column_ends: Value
    frame_ends: Value


class _ColumnBlock(wiring.Component):
    """What both directions share: where the block columns lie in the beats.

    Positions count in *units*, the most values that no beat or column ever divides. A *piece* is
    the part of one beat that belongs to one column.
    """

    def __init__(self, build: Build, bits: int, *, splits: bool, **ports: wiring.Member) -> None:
        self.builds, self.bits = build.each_code(), bits
        self.lanes = max(each.code_lanes for each in self.builds)
        self.longest = max(each.column_size for each in self.builds)
        self.strides = sorted({each.lane_stride for each in self.builds})
        self.unit = math.gcd(build.per_beat, *(each.column_size for each in self.builds))
        self.unit_bits, self.units = self.unit * bits, build.per_beat // self.unit
        stream, lane_groups = beats(build.per_beat * bits), beats(self.lanes * bits)
        super().__init__(
            {
                "code": In(index_shape(len(self.builds))),
                "i": In(stream if splits else lane_groups),
                "o": Out(lane_groups if splits else stream),
                **ports,
            }
        )

    def _of_code(self, m: Module, name: str, values: list[int]) -> Value:
        """The frame's entry of `values`, a cycle after `code`."""
        value = constant_at(self.code, values)
        return value if isinstance(value, Const) else register(m, value, name)

    def _stride(self, m: Module) -> tuple[Value, Value]:
        """The frame's index into `strides`, and the number of a column's last lane group."""
        strides = [each.lane_stride for each in self.builds]
        index = self._of_code(m, "stride_index", [self.strides.index(s) for s in strides])
        return index, self._of_code(m, "final_part", [stride - 1 for stride in strides])

    def _walk(self, m: Module, moves: Value) -> _Piece:
        """Follow the pieces of a frame, and go to the next whenever `moves`."""
        spans = [divmod(each.column_size // self.unit - 1, self.units) for each in self.builds]
        whole = self._of_code(m, "whole_beats", [beats for beats, _ in spans])
        rest = self._of_code(m, "rest", [units for _, units in spans])
        final_column = self._of_code(m, "final_column", [each.columns - 1 for each in self.builds])
        piece = Signal(index_shape(max(spans)[0] + 1 + (self.units > 1)))
        column = Signal(index_shape(max(each.columns for each in self.builds)))
        start = Signal(index_shape(self.units)) if self.units > 1 else Const(0, 1)
        reach = wire(m, start + rest)
        spills = wire(m, reach >= self.units)
        end = wire(m, Mux(spills, reach - self.units, reach)[: len(start)])
        column_ends = wire(m, piece == whole + spills)
        frame_ends = wire(m, column_ends & (column == final_column))
        beat_ends = wire(m, ~column_ends | (end == self.units - 1) | frame_ends)
        with m.If(moves):
            m.d.sync += piece.eq(Mux(column_ends, 0, piece + 1))
            with m.If(column_ends):
                m.d.sync += column.eq(Mux(frame_ends, 0, column + 1))
                if isinstance(start, Signal):
                    m.d.sync += start.eq(Mux(beat_ends, 0, end + 1))
        return _Piece(piece, start, beat_ends, column_ends, frame_ends)


class Splitter(_ColumnBlock):
    """Turns the beats of a frame into its lane groups, the first one cycle after a column's end.

    Ports:
        code: the frame's code, from a cycle before its first beat until its last lane group.
        i: the beats. Each stays until its last piece is taken. Their ``last`` is not read.
        o: the lane groups. The lanes that the code does not use have no meaning.
    """

    def __init__(self, build: Build, bits: int) -> None:
        super().__init__(build, bits, splits=True)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stride_index, final_part = self._stride(m)
        left = Signal(index_shape(self.strides[-1]))
        shifting = Signal()
        filling = wire(m, ~self.o.valid | self.o.ready & ~shifting)
        piece, start, beat_ends, column_ends, frame_ends = self._walk(m, self.i.valid & filling)
        aligned = rotated(m, self.i.p.data, start, bits=self.unit_bits, left=False)
        units = [
            Signal(self.unit_bits, name=f"column_{index}", reset_less=True)
            for index in range(self.longest // self.unit)
        ]
        column = wire(m, Cat(units))
        # The column moves down by one value after each lane group, so that a lane always reads
        # the same place. The top value has nothing above it, and is not read again.
        shifted = split(Cat(column[self.bits :], column[-self.bits :]), self.unit_bits)
        for index, unit in enumerate(units):
            beat, place = divmod(index, self.units)
            arrives = piece == Mux(start >= self.units - place, beat + 1, beat)
            with m.If(Mux(shifting, self.o.ready, filling & arrives)):
                source = aligned.word_select(place, self.unit_bits)
                m.d.sync += unit.eq(Mux(shifting, shifted[index], source))
        values = split(column, self.bits)
        choices = [
            Cat(values[at if at < self.longest else lane] for lane, at in enumerate(places))
            for places in (range(0, self.lanes * stride, stride) for stride in self.strides)
        ]
        m.d.comb += [
            self.i.ready.eq(filling & beat_ends),
            self.o.p.data.eq(select(m, stride_index, choices)),
        ]
        last_column = Signal()
        m.d.comb += self.o.p.last.eq(last_column & ~shifting)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [
                self.o.valid.eq(shifting),
                shifting.eq(shifting & (left != 1)),
                left.eq(left - 1),
            ]
        with m.If(self.i.valid & filling & column_ends):
            m.d.sync += [
                self.o.valid.eq(1),
                shifting.eq(final_part != 0),
                left.eq(final_part),
                last_column.eq(frame_ends),
            ]
        return m


class Collector(_ColumnBlock):
    """Turns the lane groups of a frame into its beats, and pads the last beat with zeros.

    Ports:
        code: the frame's code, from a cycle before its first lane group until `done`.
        i: the lane groups, with 0 on the lanes that the code does not use. Their ``last`` is not
            read.
        o: the beats, each one cycle after its last piece.
        done: the frame's last piece is being taken.
    """

    def __init__(self, build: Build, bits: int) -> None:
        super().__init__(build, bits, splits=False, done=Out(1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stride_index, final_part = self._stride(m)
        column = Signal(self.longest * self.bits, reset_less=True)
        part = Signal(index_shape(self.strides[-1]))
        full = Signal()
        moves = wire(m, full & (~self.o.valid | self.o.ready))
        piece, start, beat_ends, column_ends, frame_ends = self._walk(m, moves)
        m.d.comb += [
            self.i.ready.eq(~full | moves & column_ends),
            self.done.eq(moves & frame_ends),
        ]
        with m.If(self.i.ready):
            m.d.sync += full.eq(self.i.valid & (part == final_part))
            with m.If(self.i.valid):
                choices = [self._shifted_in(column, stride) for stride in self.strides]
                m.d.sync += [
                    column.eq(select(m, stride_index, choices)),
                    part.eq(Mux(part == final_part, 0, part + 1)),
                ]

        # The units that the rotation takes past the end of a beat belong to the next piece.
        words = split(column, self.units * self.unit_bits)
        own, earlier = (Signal.like(self.o.p.data, name=name) for name in ("own", "earlier"))
        spare = [Const(0)] * (self.units > 1)
        m.d.comb += [
            own.eq(select(m, piece, words + spare)),
            earlier.eq(select(m, piece, spare + words)),
        ]
        pairs = zip(split(earlier, self.unit_bits), split(own, self.unit_bits), strict=True)
        folded = Cat(Mux(start >= self.units - place, *pair) for place, pair in enumerate(pairs))
        aligned = rotated(m, wire(m, folded), start, bits=self.unit_bits, left=True)
        beat = [Signal(self.unit_bits, name=f"beat_{place}") for place in range(self.units)]
        m.d.comb += self.o.p.data.eq(Cat(beat))
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(moves):
            m.d.sync += [self.o.valid.eq(beat_ends), self.o.p.last.eq(frame_ends)]
            for place, unit in enumerate(beat):
                with m.If((piece != 0) | (start <= place)):
                    m.d.sync += unit.eq(aligned.word_select(place, self.unit_bits))
        return m

    def _shifted_in(self, column: Value, stride: int) -> Value:
        """The column after one more lane group: each lane enters at the top of its own nodes."""
        zeros = [Const(0, self.bits)] * self.longest
        values, lanes = split(column, self.bits) + zeros, split(self.i.p.data, self.bits) + zeros
        return Cat(
            values[node + 1] if (node + 1) % stride else lanes[node // stride]
            for node in range(self.longest)
        )
