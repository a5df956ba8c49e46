"""The sizes of a row-layered core, and the records that pass between its blocks.

A frame has a *slot* from its first beat until it has been sent; frames take the slots in turn. The
posteriors and the result are stored by slot. A frame has a *context* only while it is decoded. The
check-to-variable messages, and the decisions that the syndrome test reads, are stored by context.
Iterations keep their decisions in two *banks* in turn, so that the next can start during the test.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib import data

from agsms import Build
from agsms.config.config import ROUNDING_BIAS, RUN_TIME_SETTINGS, largest
from agsms.hardware import layering
from agsms.hardware.folding import longest_row

from ..lib.pipeline import flow
from ..lib.planes import select
from ..lib.rotator import Rotator
from ..lib.storage import constant_at, index_shape
from ..streams.outlet import result_layout


class LayeredRecords:
    """Everything that the blocks share. Attributes with a singular name are shapes."""

    def __init__(self, build: Build) -> None:
        self.build, self.builds = build, build.each_code()
        self.plans = [layering.plan_layers(each) for each in self.builds]
        self.sizes = layering.lane_counts(build)
        self.lanes = self.sizes[-1]
        self.contexts = build.frames_in_flight
        self.context_bits = (self.contexts - 1).bit_length()
        self.slots = 2 << self.context_bits
        self.lane_groups = max(each.columns * each.lane_stride for each in self.builds)
        #: The most reads in one iteration.
        self.reads = max(
            each.lane_stride * sum(len(layer.circulants) for layer in plan)
            for each, plan in zip(self.builds, self.plans, strict=True)
        )
        self.has_passive_layers = any(plan[0].passive for plan in self.plans)
        self._set_widths()
        self._set_layouts()

    def _set_widths(self) -> None:
        config = self.build.config
        self.posterior_bits = self.build.posterior_bits
        self.largest_c2v = self.c2v_magnitude(config.msg_max)
        self.c2v_bits = max(self.largest_c2v, 1).bit_length() + 1
        #: The width at which a c2v message is stored: with a message table, a sign and a step.
        self.message_bits = config.stored_msg_bits if config.msg_table else self.c2v_bits
        # Without saturation, t and the sum are both partial sums of a posterior's own terms.
        self.difference_bits, self.sum_bits = (
            (largest(config.app_bits) + terms * self.largest_c2v).bit_length() + 1
            if config.app_bits
            else self.posterior_bits
            for terms in (1, 2)
        )
        #: The width of each value of a frame's result: a decision, unless posteriors are wanted.
        self.result_bits = self.posterior_bits if self.build.soft or self.build.trace else 1

    def _set_layouts(self) -> None:
        self.code = index_shape(len(self.builds))
        self.context = index_shape(self.contexts)
        self.slot = index_shape(self.slots)
        self.size = index_shape(len(self.sizes))
        self.part = index_shape(max(each.lane_stride for each in self.builds))
        self.lane_group = index_shape(self.lane_groups)
        self.rank = index_shape(longest_row(self.build))
        self.rotation = range(self.lanes + 1)
        #: The shift of a circulant: part p of its layer is rotated by `rotation` lanes, or by one
        #: more if p is above `final_unwrapped`.
        self.shift = data.StructLayout(
            {"rotation": index_shape(self.lanes), "final_unwrapped": self.part}
        )
        self.frame = data.StructLayout(
            {
                "slot": self.slot,
                "code": self.code,
                "max_iter": RUN_TIME_SETTINGS["max_iter"],
                "stops_early": 1,
                "framing_error": 1,
            }
        )
        #: What is the same for all the reads of a layer.
        self.visit = data.StructLayout(
            {
                "context": self.context,
                "slot": self.slot,
                "size": self.size,
                "bank": 1,
                "first_iteration": 1,
            }
        )
        #: What the write of a lane group needs to know of its read.
        self.place = data.StructLayout(
            {
                "visit": self.visit,
                "lane_group": self.lane_group,
                "message": index_shape(self.reads),  # the number of the read in its iteration
                "rotation": self.rotation,  # of the row's checks against the lane group's nodes
                "closes": 1,  # its row is the last of an iteration
                **({"passive": 1} if self.has_passive_layers else {}),
                **({"node": 16, "ends_layer": 1} if self.build.trace else {}),
            }
        )
        self.read = flow(
            data.StructLayout(
                {
                    "place": self.place,
                    "step": self.rotation,  # from the stored rotation to that of this row
                    "rank": self.rank,
                    "final_rank": self.rank,
                    "first": 1,  # of its row
                    "last": 1,
                }
            )
        )
        self.write = flow(data.StructLayout({"place": self.place, "last": 1}))
        #: A write, with its values in node order.
        self.update = flow(
            data.StructLayout(
                {"place": self.place, "last": 1, "values": self.lanes * self.result_bits}
            )
        )
        self.load = flow(
            data.StructLayout(
                {
                    "slot": self.slot,
                    "lane_group": self.lane_group,
                    "values": self.lanes * self.posterior_bits,
                }
            )
        )
        self.verdict = flow(data.StructLayout({"context": self.context, "clean": 1}))
        #: Where the result of a frame is, beside its slot.
        self.note = data.StructLayout({"code": self.code, "bank": 1})
        self.result = result_layout(self.slots, self.note)

    def c2v_magnitude(self, least: int) -> int:
        """The magnitude of a c2v message whose other v2c messages have the minimum `least`."""
        config = self.build.config
        if config.msg_table:
            return [level for start, level in config.msg_steps if start <= least][-1]
        scaled = least * config.scale_sixteenths + ROUNDING_BIAS[config.rounding] >> 4
        return max(scaled - config.offset, 0)

    def by_code(self, code: Value, fact: Callable[[Build], int]) -> Value:
        """`fact` of the code with this number."""
        return constant_at(code, [fact(each) for each in self.builds])

    def size_of(self, code: Value) -> Value:
        """The index into `sizes` of the number of lanes that a code uses."""
        return self.by_code(code, lambda each: self.sizes.index(each.code_lanes))

    def span_of(self, code: Value, counts: Sequence[int]) -> tuple[Value, Value]:
        """A code's first and last address in a table that has `counts` entries for each code."""
        bounds = [0, *itertools.accumulate(counts)]
        return constant_at(code, bounds[:-1]), constant_at(code, [end - 1 for end in bounds[1:]])

    def in_context(self, context: Value, address: Value) -> Value:
        """An address in a RAM that has a region for each context."""
        return Cat(context[: self.context_bits], address)

    def rotator(self, *, bits: int, left: bool, masked: bool) -> Rotator:
        """A rotator for the lanes of this core."""
        latency = layering.rotator_latency(self.build)
        return Rotator(sizes=self.sizes, bits=bits, latency=latency, left=left, masked=masked)


def of_context(m: Module, context: Value, values: Sequence[Any]) -> Value:
    """The one of `values` that belongs to `context`."""
    return select(m, context, [Value.cast(value) for value in values])
