"""Regrouping a frame's values between beats of any two sizes, while adding or dropping columns.

`lib.gearbox` moves only gcd(before, after) values per cycle, which is one between a bus of 4 LLRs
and a core of 27. Here a `Slicer` cuts the beats into chunks, and a `Packer` fills new beats from
them, at about one narrow beat per cycle.
"""

import enum
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, ShapeLike, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.planes import split
from ..lib.queues import DeepQueue
from ..lib.storage import constant_at, index_shape, look_up


class Action(enum.IntEnum):
    """What a `Slicer` does for one column of a frame."""

    COPY = 0
    DROP = 1
    INSERT_ZERO = 2
    INSERT_LARGEST = 3


def chunks(bits: int, most: int) -> stream.Signature:
    """A stream that carries `count` values of `bits` bits, the first in the low bits of `data`."""
    layout = {"data": most * bits, "count": range(most + 1), "last": 1}
    return stream.Signature(data.StructLayout(layout))


def below(count: Value, size: int) -> Value:
    """`size` bits, of which the lowest `count` are 1."""
    return ~(Const((1 << size) - 1, size) << count)[:size]


class SkidBuffer(wiring.Component):
    """Passes a stream on at full rate, with every output a register. Latency 1."""

    def __init__(self, payload: ShapeLike) -> None:
        signature = stream.Signature(payload)
        super().__init__({"i": In(signature), "o": Out(signature)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        parked = Signal()
        spare, held = (Signal.like(self.i.p, name=n, reset_less=True) for n in ("spare", "held"))
        m.d.comb += [self.i.ready.eq(~parked), self.o.p.eq(held)]
        with m.If(~parked):
            m.d.sync += spare.eq(self.i.p)
        with m.If(~self.o.valid | self.o.ready):
            m.d.sync += [held.eq(Mux(parked, spare, self.i.p)), parked.eq(0)]
            m.d.sync += self.o.valid.eq(parked | self.i.valid)
        with m.Elif(self.i.valid):
            m.d.sync += parked.eq(1)
        return m


class DeepBuffer(wiring.Component):
    """Passes a stream on at full rate, and holds at least `depth` beats of it in block RAM."""

    def __init__(self, payload: ShapeLike, depth: int) -> None:
        self.depth, signature = depth, stream.Signature(payload)
        super().__init__({"i": In(signature), "o": Out(signature)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = DeepQueue(self.i.p.shape(), self.depth)
        wiring.connect(m, queue.o, wiring.flipped(self.o))
        waiting = Signal(range(queue.size))
        m.d.comb += [
            self.i.ready.eq(~waiting.all()),
            queue.i.valid.eq(self.i.valid & self.i.ready),
            queue.i.payload.eq(self.i.p),
        ]
        m.d.sync += waiting.eq(waiting + queue.i.valid - (self.o.valid & self.o.ready))
        return m


def _runs(pattern: Sequence[int]) -> Iterator[dict[str, int]]:
    """A table entry for each run of equal actions."""
    runs = [(action, len([*columns])) for action, columns in itertools.groupby(pattern)]
    reading = [place for place, (action, _) in enumerate(runs) if action <= Action.DROP]
    writing = [place for place, (action, _) in enumerate(runs) if action != Action.DROP]
    for place, (action, length) in enumerate(runs):
        yield {
            "length": length,
            "drops": action == Action.DROP,
            "inserts": action > Action.DROP,
            "largest": action == Action.INSERT_LARGEST,
            "ends_input": place == reading[-1],
            "ends_output": place == writing[-1],
            "ends_frame": place == len(runs) - 1,
        }


class Slicer(wiring.Component):
    """Applies one of `patterns`, an `Action` for each column, to a frame. Latency 1.

    It takes one cycle for each beat, one more where the action changes, and two between frames.

    Ports:
        job: the next frame's index into `patterns`.
        i: beats of `size` values of `bits` bits. The rest of a frame's last beat is ignored.
        o: the values that are copied or inserted.
    """

    def __init__(self, *, bits: int, size: int, patterns: Sequence[Sequence[int]]) -> None:
        self.bits, self.size = bits, size
        tables = [[*_runs(pattern)] for pattern in patterns]
        self.table = [run for table in tables for run in table]
        self.starts = [0, *itertools.accumulate(map(len, tables[:-1]))]
        super().__init__(
            {
                "job": In(stream.Signature(index_shape(len(patterns)))),
                "i": In(stream.Signature(size * bits)),
                "o": Out(chunks(bits, size)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        longest = max(run["length"] for run in self.table)
        layout = data.StructLayout(dict.fromkeys(self.table[0], 1) | {"length": range(longest + 1)})
        address = Signal(index_shape(len(self.table)))
        next_run = look_up(m, "runs", layout, self.table, address)
        run = Signal(layout)  # its length counts down
        starting, running = Signal(), Signal()
        used = Signal(index_shape(self.size))  # values of the input beat
        unused = Signal(range(self.size + 1), init=self.size)

        m.d.comb += self.job.ready.eq(~starting & ~running)
        m.d.sync += starting.eq(self.job.valid & self.job.ready)
        with m.If(self.job.ready):
            m.d.sync += address.eq(constant_at(self.job.p, self.starts))

        available = Mux(run.inserts, self.size, unused)
        run_ends, beat_ends, can_step, step = Signal(), Signal(), Signal(), Signal()
        m.d.comb += [
            run_ends.eq(run.length <= available),
            beat_ends.eq((run.length >= unused) | run.ends_input),
            can_step.eq(running & (~self.o.valid | self.o.ready)),
            step.eq(can_step & (run.inserts | self.i.valid)),
            self.i.ready.eq(can_step & ~run.inserts & beat_ends),
        ]
        with m.If(step):
            m.d.sync += run.length.eq(run.length - available)
        with m.If(step & ~run.inserts):
            m.d.sync += used.eq(Mux(beat_ends, 0, used + run.length))
            m.d.sync += unused.eq(Mux(beat_ends, self.size, unused - run.length))
        with m.If(starting | step & run_ends):
            m.d.sync += [run.eq(next_run), address.eq(address + 1)]
            m.d.sync += running.eq(starting | ~run.ends_frame)

        copied = self.i.p.bit_select(used * self.bits, len(self.i.p)) if self._shifts else self.i.p
        inserted = Cat(run.largest.replicate(self.bits - 1), 0).replicate(self.size)
        chunk = Signal.like(self.o.p, reset_less=True)
        m.d.comb += self.o.p.eq(chunk)
        with m.If(~self.o.valid | self.o.ready):
            m.d.sync += [
                self.o.valid.eq(step & ~run.drops),
                chunk.data.eq(Mux(run.inserts, inserted, copied)),
                chunk["count"].eq(Mux(run_ends, run.length, available)),
                chunk.last.eq(run_ends & run.ends_output),
            ]
        return m

    @property
    def _shifts(self) -> bool:
        """Whether any copied run begins inside a beat. Most codes need no shifter."""
        used = 0
        for run in self.table:
            if not run["inserts"]:
                if used and not run["drops"]:
                    return True
                used = 0 if run["ends_input"] else (used + run["length"]) % self.size
        return False


class Packer(wiring.Component):
    """Packs chunks of 1 to `before` values into beats of `after` values. Latency 1.

    Ports:
        i: the chunks.
        o: the beats. Only a frame's last can be partly filled, and the rest of it is undefined.
    """

    def __init__(self, *, bits: int, before: int, after: int) -> None:
        self.bits, self.before, self.after = bits, before, after
        super().__init__({"i": In(chunks(bits, before)), "o": Out(chunks(bits, after))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, before, after = self.bits, self.before, self.after
        # With this much slack, `i.ready` need not wait for `o.ready`, and the rate is still full.
        limit = after + min(before, after)
        size = limit - 1 + before
        cells = Signal(size * bits, reset_less=True)
        fill = Signal(range(size + 1))
        flushing = Signal()
        m.d.comb += [
            self.i.ready.eq(~flushing & (fill < limit)),
            self.o.valid.eq(flushing | (fill >= after)),
            self.o.p.data.eq(cells),
            self.o.p["count"].eq(Mux(fill >= after, after, fill)),
            self.o.p.last.eq(flushing & (fill <= after)),
        ]

        # Rotate the chunk within a power of two of places, and repeat it along the cells. Every
        # free cell copies its place, and `fill` says how many of them count.
        levels = (before - 1).bit_length()
        rotated: Value = Cat(self.i.p.data, Const(0, ((1 << levels) - before) * bits))
        for level in range(levels):
            source, rotated = rotated, Signal(len(rotated), name=f"rotated_{level}")
            m.d.comb += rotated.eq(Mux(fill[level], source.rotate_left(bits << level), source))
        free = Signal(size)
        merged = Signal.like(cells)
        m.d.comb += free.eq(Mux(flushing, 0, ~below(fill, size)))
        offered = itertools.cycle(split(rotated, bits))
        m.d.comb += merged.eq(Cat(map(Mux, free, offered, split(cells, bits))))

        taken, given = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        grown = Mux(taken, fill + self.i.p["count"], fill)
        m.d.sync += [cells.eq(merged), fill.eq(grown)]
        with m.If(taken & self.i.p.last):
            m.d.sync += flushing.eq(1)
        with m.If(given):
            m.d.sync += [cells[: -after * bits].eq(merged[after * bits :]), fill.eq(grown - after)]
        with m.If(given & self.o.p.last):
            m.d.sync += [flushing.eq(0), fill.eq(0)]
        return m
