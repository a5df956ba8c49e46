"""Queues jobs, and walks their block edges from the tables."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.hardware.latencies import FETCH_LATENCY

from ..lib.fetch import TableFetch
from ..lib.pipeline import flow
from ..lib.planes import register
from ..lib.queues import DeepQueue
from ..lib.storage import index_shape
from .records import Records
from .replay import scratch_address
from .tables import row_part_and_shift


class TableWalker(wiring.Component):
    """Reads one word of the message banks per cycle: for each block edge, all the words of its row.

    It counts through the circulants of a job, fetches the entry of each, counts through its words,
    and computes the addresses. Loading needs no row, so a block edge then takes one cycle.

    Ports:
        job: a lane group. The queue is deep enough for all of them, so it needs no ``ready``.
        word: the word to read, from `latency` cycles after the job.
        edge: the block edge that it is read for; valid with the row's last word.
    """

    latency = DeepQueue.latency + FETCH_LATENCY

    def __init__(self, records: Records) -> None:
        self.records, geometry = records, records.geometry
        super().__init__(
            {
                "job": In(flow(records.job)),
                "word": Out(index_shape(geometry.bank_words)),
                "edge": Out(flow(geometry.edge)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        records, per_slot = self.records, self.records.per_slot
        m.submodules.queue = queue = DeepQueue(records.job, records.geometry.lane_groups)
        layout = data.StructLayout({"job": records.job, "first": 1, "last": 1})
        m.submodules.fetch = fetch = TableFetch(
            "circulants",
            layout,
            records.tables.edge_entry,
            records.tables.edges,
            address=lambda item: item.job.first_edge,
        )
        counted, current = (
            Signal(layout, name=name, reset_less=True) for name in ("counted", "current")
        )
        fetching, fetched, entry = fetch.o.valid, fetch.o.payload, fetch.entry
        counting = Signal()
        reading = Signal()
        more_words = Signal()
        more_to_come = Signal()
        m.d.sync += more_words.eq(more_to_come)

        m.d.comb += [
            queue.i.eq(self.job),
            fetch.i.valid.eq(counting),
            fetch.i.p.eq(counted),
            fetch.will_stall.eq(more_to_come),
            queue.o.ready.eq(~counting | counted.last & fetch.i.ready),
        ]
        with m.If(queue.o.ready):
            m.d.sync += [
                counting.eq(queue.o.valid),
                counted.eq(Cat(queue.o.p, 1, queue.o.p.more_edges == 0)),
            ]
        with m.Elif(fetch.i.ready):
            m.d.sync += [
                counted.job.first_edge.eq(counted.job.first_edge + 1),
                counted.job.more_edges.eq(counted.job.more_edges - 1),
                counted.first.eq(0),
                counted.last.eq(counted.job.more_edges == 1),
            ]

        circulant = Signal.like(entry, reset_less=True)
        word = Signal(index_shape(records.largest.bank_words), reset_less=True)
        continues = Signal()
        m.d.sync += continues.eq(more_words)
        with m.If(more_words):
            m.d.sync += [
                word.eq(word + current.job.stride),
                circulant.more_words.eq(circulant.more_words - 1),
            ]
            m.d.comb += more_to_come.eq(circulant.more_words != 1)
        with m.Else():
            m.d.sync += [
                reading.eq(fetching),
                current.eq(fetched),
                circulant.eq(entry),
                word.eq(entry.row),
            ]
            long_row = entry.more_words != 0
            m.d.comb += more_to_come.eq(fetching & ~fetched.job.loading & long_row)
        first_word = Signal(range(records.geometry.bank_words), reset_less=True)
        with m.If(~more_words):
            m.d.sync += first_word.eq(records.slot_start(fetched.job.slot, per_slot.bank_words))
        self._address(m, current, circulant, word, more_words, first_word)
        m.d.sync += self.edge.valid.eq(reading & ~more_words)
        scratch = scratch_address(m, records, reading & ~more_words, current.job.selected)
        m.d.comb += [
            self.edge.payload.continues.eq(register(m, continues, "continued")),
            self.edge.payload.scratch.eq(register(m, scratch, "scratch")),
        ]
        return m

    def _address(
        self,
        m: Module,
        current: data.View,
        circulant: data.View,
        word: Value,
        more_words: Value,
        first_word: Value,
    ) -> None:
        records, job, banks = self.records, current.job, self.records.geometry.banks
        edge = Signal(records.geometry.edge, reset_less=True)
        read_word = Signal.like(self.word, reset_less=True)
        row_part, shift = row_part_and_shift(m, circulant, job.part, job.stride)
        own_bank = Mux(circulant.present, 1 << circulant.bank, 0)
        occupied = Cat(more_words | (bank <= circulant.last_bank) for bank in range(banks))
        own_word = word == circulant.word
        m.d.sync += [
            read_word.eq(first_word + word + row_part),
            edge.lane_group.eq(job.place),
            edge.word.eq(first_word + circulant.word + row_part),
            edge.shift.eq(shift),
            edge.bank.eq(own_bank),
            edge.others.eq(occupied & ~Mux(own_word, own_bank, 0)),
            edge.mask.eq(job.mask),
            edge.own_word.eq(own_word),
            edge.present.eq(circulant.present),
            edge.zero_c2v.eq(job.loading | ~circulant.present),
            edge.first.eq(current.first),
            edge.last.eq(current.last),
            edge.slot.eq(job.slot),
            edge.row.eq(first_word + circulant.row + row_part),
            edge.loading.eq(job.loading),
            edge.opens_row.eq(job.loading & circulant.opens_row),
            edge.opens_frame.eq(job.loading & job.opens & current.first),
            edge.selected.eq(job.selected),
            edge.releases.eq(job.releases & current.last),
            edge.ends.eq(job.ends & current.last),
        ]
        m.d.comb += [self.word.eq(read_word), self.edge.payload.eq(edge)]
