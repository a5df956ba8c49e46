"""The wrapper's two streams: packets in, to the core's beats; and the core's results, out."""

from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from agsms import Code

from ..lib.gearbox import beats
from ..lib.pipeline import flow
from ..lib.storage import constant_at, index_shape
from .description import INPUT_HEADER, OUTPUT_HEADER, SETTINGS, WORD_BITS, Word, Wrapper
from .repack import Action, DeepBuffer, Packer, SkidBuffer, Slicer, below

FRAME_SETTINGS = data.StructLayout({each.name: each.bits for each in SETTINGS})
TAG_BITS = OUTPUT_HEADER["frame"].shape["tag"].width


def packet_beat(stream_bytes: int) -> data.StructLayout:
    """A beat of AXI4-Stream with ``tkeep``."""
    return data.StructLayout({"data": 8 * stream_bytes, "keep": stream_bytes, "last": 1})


def header_layout(words: dict[str, Word]) -> data.StructLayout:
    """A header's bits, in the order in which the stream carries them."""
    return data.StructLayout({name: word.shape for name, word in words.items()})


def frame_record(wrapper: Wrapper) -> data.StructLayout:
    """What is remembered of a frame while the core has it."""
    code = index_shape(len(wrapper.each_code))
    return data.StructLayout({"tag": TAG_BITS, "code": code, "information_only": 1, "malformed": 1})


def settings_of(*words: Any) -> Value:
    """The `FRAME_SETTINGS` that the two settings words hold."""
    return Cat(word[name] for word in words for name, _ in word.shape())


def _input_pattern(code: Code, transmitted_only: bool) -> list[int]:
    actions = np.full(code.n, Action.COPY)
    if transmitted_only:
        actions[list(code.punctured)] = Action.INSERT_ZERO
        actions[list(code.shortened)] = Action.INSERT_LARGEST
    return actions.tolist()


def _output_pattern(code: Code, information_only: bool) -> list[int]:
    actions = np.full(code.n, Action.DROP if information_only else Action.COPY)
    actions[code.message_columns] = Action.COPY
    return actions.tolist()


class PacketReader(wiring.Component):
    """Turns every input packet into exactly one frame for the core.

    A short packet is filled up with zeros, and the rest of a long one is dropped.

    Ports:
        i: the packets.
        may_begin: while low, no packet begins.
        has_header, default_settings, default_tag: what applies to the next packet.
        begins: a packet begins. `busy` is then high until its last beat has been taken.
        o: the frames, in the core's beats.
        settings: those of the frame whose first beat is next at `o`.
        record: the frame's `frame_record`, once its packet's length is known.
    """

    def __init__(self, wrapper: Wrapper) -> None:
        self.wrapper, build = wrapper, wrapper.build
        #: Two for each code. The low bit of the index is ``transmitted_only``.
        self.patterns = [_input_pattern(c, only) for c in build.all_codes for only in (False, True)]
        super().__init__(
            {
                "i": In(stream.Signature(packet_beat(wrapper.stream_bytes))),
                "may_begin": In(1),
                "has_header": In(1),
                "default_settings": In(FRAME_SETTINGS),
                "default_tag": In(TAG_BITS),
                "begins": Out(1),
                "busy": Out(1),
                "o": Out(beats(build.per_beat * build.llr_slot_bits)),
                "settings": Out(FRAME_SETTINGS),
                "record": Out(flow(frame_record(wrapper))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wrapper, source, settings, record = self.wrapper, self.i, self.settings, self.record.payload
        body, job, first_beat_taken = self._add_repacking(m)

        sizes = [pattern.count(Action.COPY) * wrapper.llr_bytes for pattern in self.patterns]
        last_beats, last_bytes = zip(
            *(divmod(s - 1, wrapper.stream_bytes) for s in sizes), strict=True
        )
        beats_left = Signal(index_shape(max(last_beats) + 1))
        last_keep = Signal.like(source.p.keep)
        header = Signal(header_layout(INPUT_HEADER))
        header_beats = len(INPUT_HEADER) * WORD_BITS // wrapper.stream_bits
        header_beat = Signal(range(header_beats))
        ended, malformed = Signal(), Signal()
        settings_wanted = Signal()  # the core has yet to sample them
        full = source.p.keep.all()

        code = Mux(settings.code < len(wrapper.each_code), settings.code, 0)
        m.d.comb += [
            job.p.eq(Cat(settings.transmitted_only, code)),
            body.p.eq(source.p.data & Cat((keep & ~ended).replicate(8) for keep in source.p.keep)),
            record.tag.eq(header.frame.tag),
            record.code.eq(code),
            record.information_only.eq(settings.information_only),
            record.malformed.eq(malformed),
        ]
        with m.If(first_beat_taken):
            m.d.sync += settings_wanted.eq(0)
        with m.If(source.valid & source.ready & source.p.last):
            m.d.sync += ended.eq(1)

        with m.FSM(name="reader") as fsm:
            with m.State("idle"):
                m.d.sync += [header.eq(0), header_beat.eq(0), ended.eq(0), malformed.eq(0)]
                with m.If(source.valid & self.may_begin & ~settings_wanted):
                    m.d.comb += self.begins.eq(1)
                    m.d.sync += header.frame.tag.eq(self.default_tag)
                    m.next = "choose"
                    with m.If(self.has_header):
                        m.next = "header"
            with m.State("header"):
                m.d.comb += source.ready.eq(1)
                with m.If(source.valid):
                    part = header.as_value().word_select(header_beat, wrapper.stream_bits)
                    m.d.sync += [part.eq(body.p), header_beat.eq(header_beat + 1)]
                    m.d.sync += malformed.eq(malformed | ~full | source.p.last)
                    with m.If(source.p.last | (header_beat == header_beats - 1)):
                        m.next = "choose"
            with m.State("choose"):
                own = settings_of(header.settings_a, header.settings_b)
                trusted = header.frame.own_settings & ~malformed
                m.d.sync += settings.eq(Mux(trusted, own, self.default_settings))
                m.d.sync += settings_wanted.eq(1)
                m.next = "start"
            with m.State("start"):
                m.d.comb += job.valid.eq(1)
                m.d.sync += beats_left.eq(constant_at(job.p, last_beats))
                m.d.sync += last_keep.eq(constant_at(job.p, [(2 << b) - 1 for b in last_bytes]))
                with m.If(job.ready):
                    m.next = "body"
            with m.State("body"):
                m.d.comb += [
                    body.valid.eq(source.valid | ended),
                    source.ready.eq(body.ready & ~ended),
                ]
                with m.If(body.valid & body.ready):
                    m.d.sync += beats_left.eq(beats_left - 1)
                    with m.If(beats_left == 0):
                        fits = source.p.last & (full | (source.p.keep == last_keep))
                        m.d.sync += malformed.eq(malformed | ~fits)
                        m.next = "finish"
                    with m.Elif(source.p.last | ~full):
                        m.d.sync += malformed.eq(1)
            with m.State("finish"):
                m.d.comb += self.record.valid.eq(1)
                m.next = "drop"
                with m.If(ended):
                    m.next = "idle"
            with m.State("drop"):
                m.d.comb += source.ready.eq(1)
                with m.If(source.valid & source.p.last):
                    m.next = "idle"
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        return m

    def _add_repacking(self, m: Module) -> tuple[Any, Any, Value]:
        """Drive `o`. Return the streams of LLRs and of jobs, and when a frame begins at `o`."""
        build, size = self.wrapper.build, self.wrapper.llrs_per_beat
        bits = build.llr_slot_bits
        m.submodules.buffer = buffer = SkidBuffer(self.wrapper.stream_bits)
        m.submodules.slicer = slicer = Slicer(bits=bits, size=size, patterns=self.patterns)
        m.submodules.packer = packer = Packer(bits=bits, before=size, after=build.per_beat)
        wiring.connect(m, buffer.o, slicer.i)
        wiring.connect(m, slicer.o, packer.i)
        sink = self.o
        if self.wrapper.frame_buffer:
            longest = max(each.beats for each in self.wrapper.each_code)
            m.submodules.frame_buffer = frame_buffer = DeepBuffer(self.o.p.shape(), longest)
            wiring.connect(m, frame_buffer.o, wiring.flipped(self.o))
            sink = frame_buffer.i
        m.d.comb += [
            sink.valid.eq(packer.o.valid),
            sink.p.data.eq(packer.o.p.data),
            sink.p.last.eq(packer.o.p.last),
            packer.o.ready.eq(sink.ready),
        ]
        within_frame = Signal()
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += within_frame.eq(~self.o.p.last)
        return buffer.i, slicer.job, self.o.valid & self.o.ready & ~within_frame


class PacketWriter(wiring.Component):
    """Turns each result of the core into one output packet.

    Ports:
        record: each frame's `frame_record`.
        status, bits: the core's outputs. A frame's status is taken before its bits.
        has_header: whether the next packet begins with `header`.
        o: the packets.
        done: the packet that `header` describes has left.
    """

    def __init__(self, wrapper: Wrapper) -> None:
        self.wrapper = wrapper
        super().__init__(
            {
                "record": In(stream.Signature(frame_record(wrapper))),
                "status": In(stream.Signature(OUTPUT_HEADER["status"].shape)),
                "bits": In(stream.Signature(wrapper.build.per_beat)),
                "has_header": In(1),
                "o": Out(stream.Signature(packet_beat(wrapper.stream_bytes))),
                "header": Out(header_layout(OUTPUT_HEADER)),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, width = self.wrapper.build, self.wrapper.stream_bits
        patterns = [_output_pattern(c, only) for c in build.all_codes for only in (False, True)]
        m.submodules.slicer = slicer = Slicer(bits=1, size=build.per_beat, patterns=patterns)
        m.submodules.packer = packer = Packer(bits=1, before=build.per_beat, after=width)
        m.submodules.buffer = buffer = SkidBuffer(self.o.p.shape())
        wiring.connect(m, wiring.flipped(self.bits), slicer.i)
        wiring.connect(m, slicer.o, packer.i)
        wiring.connect(m, buffer.o, wiring.flipped(self.o))

        header, record, sink = self.header, self.record.p, buffer.i
        header_beats = len(OUTPUT_HEADER) * WORD_BITS // width
        header_beat = Signal(index_shape(header_beats))
        m.d.comb += slicer.job.p.eq(Cat(record.information_only, record.code))
        with m.FSM(name="writer"):
            with m.State("idle"):
                with m.If(self.record.valid & self.status.valid & slicer.job.ready):
                    m.next = "start"
            with m.State("start"):
                m.d.comb += Cat(self.record.ready, self.status.ready, slicer.job.valid).eq(-1)
                m.d.sync += [
                    header.frame[name].eq(record[name]) for name, _ in header.frame.shape()
                ]
                m.d.sync += [header.status.eq(self.status.p), header_beat.eq(0)]
                m.d.sync += header.status.framing_error.eq(
                    self.status.p.framing_error | record.malformed
                )
                m.next = "bits"
                with m.If(self.has_header):
                    m.next = "header"
            with m.State("header"):
                m.d.comb += [
                    sink.valid.eq(1),
                    sink.p.data.eq(header.as_value().word_select(header_beat, width)),
                    sink.p.keep.eq(Const(-1)),
                ]
                with m.If(sink.ready):
                    m.d.sync += header_beat.eq(header_beat + 1)
                    with m.If(header_beat == header_beats - 1):
                        m.next = "bits"
            with m.State("bits"):
                filled = below(packer.o.p["count"], width)
                m.d.comb += [
                    sink.valid.eq(packer.o.valid),
                    sink.p.data.eq(packer.o.p.data & filled),
                    sink.p.keep.eq(filled[::8]),
                    sink.p.last.eq(packer.o.p.last),
                    packer.o.ready.eq(sink.ready),
                ]
                with m.If(sink.valid & sink.ready & sink.p.last):
                    m.next = "drain"
            with m.State("drain"), m.If(~self.o.valid):
                m.d.comb += self.done.eq(1)
                m.next = "idle"
        return m
