"""The arithmetic of one lane, which serves one check of each row."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms.config.config import ROUNDING_BIAS

from ..lib.planes import at_least, register, split, wire
from ..lib.probes import probe
from ..lib.saturation import clamp, exceeds
from ..lib.steps import level_of_step, step_of_value
from ..lib.storage import constant_at
from .records import LayeredRecords

#: The scale and the offset are a truth table for magnitudes of up to this many bits.
_TRUTH_TABLE_BITS = 6


def control_layout(records: LayeredRecords) -> data.StructLayout:
    """What all lanes are told in each cycle. Each field belongs to one stage of the pipeline."""
    return data.StructLayout(
        {
            "forget": 1,  # before subtract: the old message counts as 0
            "compares": 1,  # compare: the stage holds a read
            "first": 1,  # compare: that read is the first of its row
            "read_rank": records.rank,  # compare
            "row_ends": 1,  # correct: the minima are those of a whole row
            "write_rank": records.rank,  # select
            "passive": 1,  # select: the new message is 0
            "idle": 1,  # add: the stage holds no write
        }
    )


class Lane(wiring.Component):
    """Finds a check's two minima while its row is read, and its posteriors while it is written.

    A c2v message is in ones' complement, so its sign is also the carry into each adder.

    Ports:
        control: see `control_layout`.
        posterior: in the stage subtract, the node's posterior.
        old_message: the message that was stored for this edge, as it leaves the RAM. That is in the
            stage before subtract, or with a message table in the stage before that.
        difference: in the stage magnitude, the posterior less that message: t.
        queued: in the stage select, a `difference` of the row that is being written.
        new_message: in the stage add, the message to store.
        updated: in the stage saturate, the new posterior, or 0 if there is no write.
    """

    def __init__(self, records: LayeredRecords) -> None:
        self.records, self.config = records, records.build.config
        super().__init__(
            {
                "control": In(control_layout(records)),
                "posterior": In(records.posterior_bits),
                "old_message": In(records.message_bits),
                "difference": Out(records.difference_bits),
                "queued": In(records.difference_bits),
                "new_message": Out(records.message_bits),
                "updated": Out(records.posterior_bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._subtract(m)
        self._add(m, self._select(m, *self._find_minima(m)))
        return m

    def _subtract(self, m: Module) -> None:
        stored = self.old_message
        if self.config.msg_table:
            stored = register(m, stored, "old_step")
            stored = self._signed(self._level(m, stored[:-1]), stored[-1])
        old = register(m, stored, "old_c2v", clear=self.control.forget)
        twice = Cat(0, self.posterior).as_signed() - Cat(old[-1], old).as_signed()
        t = Signal(signed(self.records.difference_bits), reset_less=True)
        m.d.sync += t.eq(twice >> 1)
        m.d.comb += self.difference.eq(t)

    def _find_minima(self, m: Module) -> tuple[Signal, Signal, Signal, Signal]:
        """Return a row's two smallest magnitudes, the rank of the first, and the parity."""
        control, bits = self.control, self.config.msg_bits
        t = Signal(signed(max(bits, len(self.difference))), name="extended")
        m.d.comb += t.eq(self.difference.as_signed())
        # Negation inverts the bits above the lowest 1, so it needs no carry chain.
        absolute = Cat(t[bit] ^ (t[-1] & t[:bit].any()) for bit in range(bits - 1))
        size = Mux(exceeds(t, bits), self.config.msg_max, absolute)
        if self.config.msg_table:
            size = Cat(step_of_value(m, split(t, 1), self.config.msg_steps))
        magnitude = register(m, size, "magnitude")
        negative = register(m, t[-1], "negative")

        ones = (1 << len(magnitude)) - 1
        least = Signal.like(magnitude, name="least")
        # The largest value is the initial one, so that synthesis can use the flip-flops' set pins.
        second = Signal(len(magnitude), init=ones, reset_less=True)
        least_rank = Signal(self.records.rank, reset_less=True)
        parity = Signal(reset_less=True)
        below_least = wire(m, ~at_least(m, split(magnitude, 1), split(least, 1)))
        below_second = wire(m, ~at_least(m, split(magnitude, 1), split(second, 1)))
        with m.If(control.compares & (control.first | below_least)):
            m.d.sync += [least.eq(magnitude), least_rank.eq(control.read_rank)]
        with m.If(control.first):
            m.d.sync += second.eq(ones)
        with m.Elif(control.compares & below_second):
            m.d.sync += second.eq(Mux(below_least, least, magnitude))
        with m.If(control.compares):
            m.d.sync += parity.eq(negative ^ (parity & ~control.first))
        return least, second, least_rank, parity

    def _select(
        self, m: Module, least: Signal, second: Signal, least_rank: Signal, parity: Signal
    ) -> Signal:
        """Keep a finished row's results, and return the c2v message of each of its edges."""
        results = {
            "usual": self._correct(m, least),
            "special": self._correct(m, second),
            "special_rank": least_rank,
            "row_parity": parity,
        }
        held = [Signal(len(value), name=name, reset_less=True) for name, value in results.items()]
        with m.If(self.control.row_ends):
            m.d.sync += [kept.eq(value) for kept, value in zip(held, results.values(), strict=True)]
        usual, special, special_rank, row_parity = held
        chosen = wire(m, Mux(special_rank == self.control.write_rank, special, usual))
        sign = wire(m, row_parity ^ self.queued[-1])
        size = self._level(m, chosen) if self.config.msg_table else chosen
        c2v = register(m, self._signed(size, sign), "new_c2v", clear=self.control.passive)
        message = register(m, Cat(chosen, sign), "new_step") if self.config.msg_table else c2v
        m.d.comb += self.new_message.eq(message)
        probe(m, "c2v", (c2v + c2v[-1])[: len(c2v)].as_signed())
        return c2v

    def _add(self, m: Module, c2v: Signal) -> None:
        t = register(m, self.queued, "queued_t")
        twice = Cat(1, t).as_signed() + Cat(c2v[-1], c2v).as_signed()
        total = Signal(signed(self.records.sum_bits), reset_less=True)
        m.d.sync += total.eq(Mux(self.control.idle, 0, twice >> 1))
        bits = self.config.app_bits
        m.d.comb += self.updated.eq(clamp(total, bits) if bits else total)

    def _signed(self, magnitude: Value, sign: Value) -> Value:
        """A c2v message from its magnitude and sign."""
        bits = self.records.c2v_bits
        padded = Cat(magnitude, Const(0, bits))[:bits]
        return Mux(sign, ~padded, padded)

    def _level(self, m: Module, step: Value) -> Value:
        """The magnitude that a step of the message table stands for."""
        bits = self.records.c2v_bits - 1
        return Cat(level_of_step(m, split(step, 1), self.config.msg_steps, bits))

    def _correct(self, m: Module, least: Value) -> Value:
        """Apply the scale and the offset. The steps of a message table stay as they are."""
        config, records = self.config, self.records
        if config.msg_table:
            return least
        if len(least) <= _TRUTH_TABLE_BITS:
            return constant_at(least, [records.c2v_magnitude(x) for x in range(1 << len(least))])
        # Shifts and additions, because synthesis would spend a DSP block on a multiplication.
        terms = (least.shift_left(bit) for bit in range(5) if config.scale_sixteenths >> bit & 1)
        scaled = wire(m, sum(terms, Const(ROUNDING_BIAS[config.rounding])).shift_right(4))
        return Mux(scaled > config.offset, scaled - config.offset, 0)[: records.c2v_bits - 1]
