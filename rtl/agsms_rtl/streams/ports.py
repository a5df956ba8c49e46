"""The decoder's ports, and the records behind them."""

import operator
from functools import reduce
from typing import Any, NamedTuple

from amaranth import Cat, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from agsms import Build
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.config.schedules import STOP_RULES
from agsms.hardware.build import CODE_BITS, GROUP_COUNT_BITS, STATUS_BITS, whole_bytes

from ..lib.planes import extend, split

#: The ``cfg_*`` inputs that every build has.
SETTINGS = data.StructLayout(RUN_TIME_SETTINGS)
#: The beat of ``m_axis_status``.
STATUS = data.StructLayout(
    {"iterations": 8, "converged": 1, "framing_error": 1, "groups": GROUP_COUNT_BITS}
)


class StopTests(NamedTuple):
    """When the stop rule on ``cfg_stop`` tests the syndrome. Loading a frame counts as a group."""

    after_group: Value
    after_iteration: Value

    @classmethod
    def of(cls, stop: Value) -> "StopTests":
        """Decode ``cfg_stop``. A number that no rule of ours has never stops a frame early."""
        rules = [rule for rule in STOP_RULES.values() if rule.built]
        return cls(
            reduce(operator.or_, (stop == rule.number for rule in rules if rule.after_group)),
            reduce(operator.or_, (stop == rule.number for rule in rules if rule.after_iteration)),
        )


def ports(build: Build) -> dict[str, wiring.Member]:
    """Every port but ``clk`` and ``rst``, as ``docs/rtl.md`` describes them."""
    members = _axis("s_axis_llr", build.per_beat * build.llr_slot_bits, In, Out)
    members |= _axis("m_axis_bits", whole_bytes(build.per_beat), Out, In)
    if build.soft:
        members |= _axis("m_axis_soft", build.per_beat * build.posterior_slot_bits, Out, In)
    members |= _axis("m_axis_status", STATUS_BITS, Out, In)
    members |= {f"cfg_{name}": In(field.width) for name, field in SETTINGS}
    if build.codes:
        members["cfg_code"] = In(CODE_BITS)
    if build.trace:
        members |= {
            "trace_valid": Out(1),
            "trace_frame": Out(8),
            "trace_iteration": Out(8),
            "trace_group": Out(GROUP_COUNT_BITS),
            "trace_selected": Out(1),
            "trace_node": Out(16),
            "trace_mask": Out(build.lanes),
            "trace_posterior": Out(build.lanes * build.posterior_slot_bits),
        }
    return members


def _axis(name: str, bits: int, forward: Any, backward: Any) -> dict[str, wiring.Member]:
    return {
        f"{name}_tvalid": forward(1),
        f"{name}_tready": backward(1),
        f"{name}_tdata": forward(bits),
        f"{name}_tlast": forward(1),
    }


def connect_input(m: Module, pins: Any, llr: Any, cfg: Any) -> None:
    """Drive the stream `llr` and the settings `cfg` from the decoder's `pins`."""
    m.d.comb += [
        llr.valid.eq(pins.s_axis_llr_tvalid),
        llr.p.data.eq(pins.s_axis_llr_tdata),
        llr.p.last.eq(pins.s_axis_llr_tlast),
        pins.s_axis_llr_tready.eq(llr.ready),
        cfg.eq(Cat(getattr(pins, f"cfg_{name}") for name, _ in cfg.shape())),
    ]


def connect_output(m: Module, pins: Any, name: str, source: Any, data: Value, last: Value) -> None:
    """Drive the stream ``m_axis_NAME`` with the handshake of `source`."""
    m.d.comb += [
        getattr(pins, f"m_axis_{name}_tvalid").eq(source.valid),
        getattr(pins, f"m_axis_{name}_tdata").eq(data),
        getattr(pins, f"m_axis_{name}_tlast").eq(last),
        source.ready.eq(getattr(pins, f"m_axis_{name}_tready")),
    ]


def in_whole_bytes(build: Build, posteriors: Value) -> Value:
    """Sign-extend each posterior to its field width on the ports."""
    values = split(posteriors, build.posterior_bits)
    return Cat(extend(list(value), build.posterior_slot_bits, signed=True) for value in values)
