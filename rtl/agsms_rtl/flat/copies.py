"""Tracks which of the two copies of each message is read, and which is written."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..lib.pipeline import flow
from ..lib.planes import gather
from .edges import EdgeTable


class Copies(wiring.Component):
    """Lets a group read the messages from before it, while it writes new ones. Latency 0.

    Ports:
        read: the block edge whose row is being read.
        read_copy: for each bank, the copy of that row to read.
        written: the lane group whose messages are being written.
        write_copy: the copy of that lane group to write, which no read sees yet.
        publish: swaps the copies of all lane groups read since the last `publish`.
    """

    def __init__(self, table: EdgeTable) -> None:
        self.table = table
        geometry = table.geometry
        super().__init__(
            {
                "read": In(flow(geometry.edge)),
                "read_copy": Out(geometry.banks),
                "written": In(geometry.lane_group),
                "write_copy": Out(1),
                "publish": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        count, read = self.table.geometry.lane_groups, self.read.payload
        visible = Signal(count)
        newest = Signal(count)
        # A group writes every lane group that it reads, so the reads show which copies to swap.
        m.d.sync += newest.eq(newest ^ Mux(self.read.valid & read.first, 1 << read.lane_group, 0))
        with m.If(self.publish):
            m.d.sync += visible.eq(newest)
        banks = (gather(visible, lane_groups) for lane_groups in self.table.lane_group_at)
        m.d.comb += [
            self.read_copy.eq(Cat(rows.bit_select(read.word, 1) for rows in banks)),
            self.write_copy.eq(~visible.bit_select(self.written, 1)),
        ]
        return m
