"""The soak test: noisy frames made on the chip, and counts and signatures of their results.

``agsms_cosim.board.soak_model`` makes the same frames, and the tables that the host loads.
"""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.gearbox import beats
from ..lib.pipeline import flow
from ..lib.planes import split
from ..lib.storage import index_shape, ram
from ..wrapper.axi_lite import AXI_LITE, RegisterBank
from ..wrapper.description import OUTPUT_HEADER, WORD_BITS, WORD_BYTES, Wrapper
from ..wrapper.repack import SkidBuffer
from .protocol import BASIS_SIZE, SIGNATURE_POLYNOMIAL, SOAK_REGISTERS, STATE_WORDS
from .uart import CRC32

#: It reaches every word of the largest table, which has four for each beat of four LLRs.
_TABLE_ADDRESS_BITS = 16
_TABLE_WRITE = flow(data.StructLayout({"address": _TABLE_ADDRESS_BITS, "word": WORD_BITS}))


def _table(m: Module, name: str, depth: int, load: Any) -> Any:
    """Add a RAM of words that `load` fills, and return its read port."""
    write, read = ram(m, name, WORD_BITS, depth)
    m.d.comb += [write.en.eq(load.valid), write.addr.eq(load.payload.address)]
    m.d.comb += write.data.eq(load.payload.word)
    return read


class Codewords(wiring.Component):
    """A different random codeword for each frame, a byte per step. It needs no encoder.

    Frame f is the sum of those loaded codewords that the Gray code of f + 1 selects. So it is the
    frame before, plus one loaded codeword.

    Ports:
        load: writes the table. Byte ``BASIS_SIZE * step + row`` belongs to codeword ``row``.
        frames, last_step: the length of the run and of a frame. It begins when `run` rises.
        o: the codewords.
    """

    def __init__(self, most_steps: int) -> None:
        self.most_steps = most_steps
        super().__init__(
            {
                "load": In(_TABLE_WRITE),
                "run": In(1),
                "frames": In(BASIS_SIZE),
                "last_step": In(index_shape(most_steps)),
                "o": Out(beats(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        basis = _table(m, "basis", self.most_steps * BASIS_SIZE // WORD_BYTES, self.load)
        write, read = ram(m, "codeword", 8, self.most_steps)
        begun, row = Signal(BASIS_SIZE), Signal(range(BASIS_SIZE))
        step, fetched_step = Signal.like(self.last_step), Signal.like(self.last_step)
        within_frame, fetched = Signal(), Signal()
        advance = ~self.o.valid | self.o.ready

        # `begun` and `row` change only in the free cycle after a frame, as its last byte leaves.
        byte = Mux(begun == 1, 0, read.data) ^ basis.data.word_select(row[:2], 8)
        m.d.comb += [basis.addr.eq(Cat(row[2:], step)), basis.en.eq(advance)]
        m.d.comb += [read.addr.eq(step), read.en.eq(advance)]
        m.d.comb += [
            write.addr.eq(fetched_step),
            write.data.eq(byte),
            write.en.eq(fetched & advance),
        ]
        with m.If(advance):
            m.d.sync += [fetched.eq(within_frame), fetched_step.eq(step), self.o.valid.eq(fetched)]
            m.d.sync += [self.o.p.data.eq(byte), self.o.p.last.eq(~within_frame)]
            with m.If(within_frame):
                m.d.sync += [step.eq(step + 1), within_frame.eq(step != self.last_step)]
            with m.Elif(self.run & (begun != self.frames)):
                m.d.sync += [step.eq(0), within_frame.eq(1), begun.eq(begun + 1)]
                for bit in reversed(range(BASIS_SIZE)):
                    with m.If(~begun[bit]):
                        m.d.sync += row.eq(bit)
        return m


class Noise(wiring.Component):
    """`lanes` quantized LLRs of `bits` bits per cycle, as received for the bit 0.

    Each takes 32 random bits, and is drawn by Walker's alias method: the top bits are a candidate
    LLR, and the rest are compared with that LLR's threshold. If they are not below it, the
    table's other LLR is taken.

    Ports:
        seed: shifts one word into the generators' state.
        load: writes the table.
        run: high from the start on.
        o: the LLRs.
    """

    _STAGES = 4

    def __init__(self, *, lanes: int, bits: int) -> None:
        self.lanes, self.bits = lanes, bits
        super().__init__(
            {
                "seed": In(flow(WORD_BITS)),
                "load": In(_TABLE_WRITE),
                "run": In(1),
                "o": Out(stream.Signature(lanes * bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        filled, advance = Signal(self._STAGES), Signal()
        m.d.comb += [
            self.o.valid.eq(filled[-1]),
            advance.eq(self.run & (~filled[-1] | self.o.ready)),
        ]
        with m.If(advance):
            m.d.sync += filled.eq(Cat(1, filled))
        state = Signal(self.lanes * STATE_WORDS * WORD_BITS, reset_less=True)
        lanes = enumerate(split(state, STATE_WORDS * WORD_BITS))
        m.d.comb += self.o.p.eq(Cat(self._lane(m, i, own, advance) for i, own in lanes))
        with m.If(self.seed.valid):
            m.d.sync += state.eq(Cat(state[WORD_BITS:], self.seed.payload))
        return m

    def _lane(self, m: Module, index: int, state: Any, advance: Signal) -> Signal:
        def register(name: str, bits: int = WORD_BITS) -> Signal:
            return Signal(bits, name=f"{name}_{index}", reset_less=True)

        total, first, random, drawn = map(register, ("total", "first", "random", "drawn"))
        llr = register("llr", self.bits)
        table = _table(m, f"table_{index}", 1 << self.bits, self.load)
        m.d.comb += [table.addr.eq(random[-self.bits :]), table.en.eq(advance)]
        a, b, c, d = split(state, WORD_BITS)
        stepped = (a ^ d ^ b, b ^ c ^ a, c ^ a ^ Cat(Const(0, 9), b[:-9]), (d ^ b).rotate_left(11))
        keeps = drawn[: -self.bits] < table.data[: -self.bits]
        with m.If(advance):
            m.d.sync += [state.eq(Cat(stepped)), total.eq(a + d), first.eq(a)]
            m.d.sync += [random.eq(total.rotate_left(7) + first), drawn.eq(random)]
            m.d.sync += llr.eq(Mux(keeps, drawn, table.data)[-self.bits :])
        return llr


class Soak(wiring.Component):
    """Sends the wrapper one beat of LLRs per cycle, and takes one byte of results per cycle.

    The input packets have no header, and the output packets have one.

    Ports:
        bus: the `SOAK_REGISTERS`.
        running: the test has the wrapper's streams.
        o: the input packets.
        i: the bytes of the output packets.
    """

    def __init__(self, wrapper: Wrapper) -> None:
        self.wrapper = wrapper
        super().__init__(
            {
                "bus": In(AXI_LITE),
                "running": Out(1),
                "o": Out(beats(wrapper.stream_bits)),
                "i": In(beats(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        wrapper, codes = self.wrapper, self.wrapper.build.all_codes
        lanes, bits = wrapper.llrs_per_beat, wrapper.build.config.llr_bits
        m.submodules.registers = bank = RegisterBank(SOAK_REGISTERS, {})
        m.submodules.noise = noise = Noise(lanes=lanes, bits=bits)
        m.submodules.sent = sent = Codewords(max(-(-c.transmitted.size // lanes) for c in codes))
        m.submodules.expected = expected = Codewords(max(-(-code.n // 8) for code in codes))
        wiring.connect(m, wiring.flipped(self.bus), bank.bus)
        values, written = bank.values, bank.written

        tables: dict[str, Any] = {
            "noise_table": noise,
            "sent_table": sent,
            "expected_table": expected,
        }
        address = Signal(_TABLE_ADDRESS_BITS)
        loading = Cat(written[name] for name in tables).any()
        m.d.sync += address.eq(Mux(values["soak_command"].rewind, 0, address + loading))
        m.d.sync += self.running.eq(self.running | values["soak_command"].start)
        for name, block in tables.items():
            m.d.comb += [
                block.load.eq(Cat(written[name], address, values[name])),
                block.run.eq(self.running),
            ]
        for name, block in (("sent", sent), ("expected", expected)):
            m.d.comb += block.frames.eq(values["frames_wanted"])
            m.d.comb += block.last_step.eq(values[f"last_{name}_step"])
        m.d.comb += noise.seed.eq(Cat(written["seed"], values["seed"]))

        m.submodules.buffer = buffer = SkidBuffer(self.o.p.shape())
        wiring.connect(m, buffer.o, wiring.flipped(self.o))
        llrs = (
            Mux(bit, -llr.as_signed(), llr.as_signed())[:bits]
            for bit, llr in zip(sent.o.p.data, split(noise.o.p, bits), strict=False)
        )
        spare = wrapper.build.llr_slot_bits - bits
        m.d.comb += [
            buffer.i.valid.eq(sent.o.valid & noise.o.valid),
            buffer.i.p.data.eq(Cat(Cat(llr, llr[-1].replicate(spare)) for llr in llrs)),
            buffer.i.p.last.eq(sent.o.p.last),
            sent.o.ready.eq(buffer.i.ready & noise.o.valid),
            noise.o.ready.eq(buffer.i.ready & sent.o.valid),
        ]
        self._add_counting(m, expected.o, values)
        return m

    def _add_counting(self, m: Module, expected: Any, values: dict[str, Any]) -> None:
        m.submodules.crc = crc = CRC32.create()
        result, header_bytes = self.i, len(OUTPUT_HEADER) * WORD_BYTES
        place = Signal(range(header_bytes + 1))
        in_bits, taken = place == header_bytes, result.valid & result.ready
        m.d.comb += [
            result.ready.eq(~in_bits | expected.valid),
            expected.ready.eq(in_bits & result.valid),
        ]
        m.d.comb += [
            crc.data.eq(result.p.data),
            crc.valid.eq(taken),
            crc.start.eq(taken & (place == 0)),
        ]
        with m.If(taken):
            m.d.sync += place.eq(Mux(result.p.last, 0, place + ~in_bits))

        wrong_bits, ends, was_wrong = Signal(8), Signal(), Signal()
        m.d.sync += wrong_bits.eq(Mux(taken & in_bits, result.p.data ^ expected.p.data, 0))
        m.d.sync += ends.eq(taken & result.p.last)
        is_wrong = was_wrong | wrong_bits.any()
        m.d.sync += was_wrong.eq(is_wrong & ~ends)
        m.d.sync += values["bit_errors"].eq(values["bit_errors"] + sum(wrong_bits))
        weighted = values["weighted_signature"]
        with m.If(ends):
            m.d.sync += [
                values["frames"].eq(values["frames"] + 1),
                values["frame_errors"].eq(values["frame_errors"] + is_wrong),
                values["signature"].eq(values["signature"] ^ crc.crc),
                weighted.eq(weighted << 1 ^ Mux(weighted[-1], SIGNATURE_POLYNOMIAL, 0) ^ crc.crc),
            ]
        cycles = Cat(values["cycles_low"], values["cycles_high"])
        counting = Signal()
        m.d.sync += counting.eq(self.running & (values["frames"] != values["frames_wanted"]))
        with m.If(counting):
            m.d.sync += cycles.eq(cycles + 1)
