"""Mistakes of counting, stopping, status, run-time settings, and state that is not cleared."""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from agsms import Config, Result
from agsms.config.schedules import BUILT_STOPS, STOP_RULES, StopRule

from ...frames import Frame
from .. import parts as p
from ..mistake import DesignSpec, Mistake

#: A limit that is never reached.
ENDLESS = 1 << 20
ONE_MORE = "iteration limit off by one: it runs one iteration more than max_iter"
ONE_FEWER = "iteration limit off by one: it runs one iteration fewer than max_iter"
#: The fields of `ControlBehaviour` that each run-time setting gives.
_FIELDS = {
    "max_iter": ("limit",),
    "threshold": ("threshold",),
    "group_cap": ("selected_cap", "remainder_cap"),
    "static_iterations": ("static_iterations",),
}


def setting_as(name: str, change: Callable[[int], int]) -> dict[str, Any]:
    """The `Mistake.control` of a design that uses ``change(value)`` for a run-time setting."""
    return dict.fromkeys(_FIELDS[name], lambda config: change(getattr(config, name)))


def control_mistakes(spec: DesignSpec) -> Iterator[Mistake]:
    """All mistakes of this file that show within one frame."""
    yield from _limits(spec)
    yield from _counter_widths()
    yield from _stale_syndromes(spec)
    yield from _stop_tests(spec)
    yield from _status()
    yield from _setting_ports(spec)


def _one_less(count: int) -> int:
    return max(count - 1, 0)


def _limits(spec: DesignSpec) -> Iterator[Mistake]:
    more = setting_as("max_iter", lambda limit: limit + 1)
    yield Mistake(ONE_MORE, control=more)
    for at_zero in (1, 0, ENDLESS, 256):
        fewer = setting_as("max_iter", partial(lambda zero, limit: limit - 1 or zero, at_zero))
        yield Mistake(ONE_FEWER, control=fewer)
    # A design that stops when its 8-bit counter exceeds the limit never stops with a limit of 255.
    yield Mistake(
        ONE_MORE, control=setting_as("max_iter", lambda n: ENDLESS if n == 255 else n + 1)
    )
    traced, reported = {"traced_iteration_offset": -1}, {"iterations": _one_less}
    late = setting_as("static_iterations", lambda count: count + 1)
    for control in ({}, more, late, more | late)[: 4 if spec.adaptive else 2]:
        cause = "iterations counted from 0: the first must be 1"
        if "limit" in control:
            cause = f"{ONE_MORE}, as it counts them from 0"
        elif control:
            cause = "static iterations off by one: one too many use static groups, counted from 0"
        yield Mistake(cause, control=control, outputs=reported)
        yield Mistake(cause, control=control | traced, outputs=reported)
        yield Mistake(cause, control=control | traced)
    cause = "iteration count off by one: the status reports one iteration too many"
    for control in ({}, setting_as("max_iter", lambda limit: max(limit - 1, 1))):
        yield Mistake(cause, control=control, outputs={"iterations": lambda count: count + 1})
    cause = "iteration limit ignored: a frame that does not converge never ends"
    yield Mistake(cause, control={"limit": ENDLESS})


def _counter_widths() -> Iterator[Mistake]:
    for bits in range(2, 8):
        yield from _narrow_counter(bits, (1 << bits) - 1)
    for bits in range(3, 17):
        mask, cause = (1 << bits) - 1, f"group counter too narrow: it has {bits} bits"
        yield Mistake(cause, outputs={"groups": partial(operator.and_, mask)})


def _narrow_counter(bits: int, mask: int) -> Iterator[Mistake]:
    cause = f"iteration counter too narrow: it has {bits} bits"
    limits: list[Callable[[int], int]] = [
        lambda limit: limit if limit <= mask else ENDLESS,
        lambda limit: limit if limit <= mask + 1 else ENDLESS,
        lambda limit: limit,
        lambda limit: limit & mask or 1,
        lambda limit: limit & mask or mask + 1,
        lambda limit: limit & mask,
        lambda limit: min(limit, mask),
    ]
    wrapping = {"iterations": partial(operator.and_, mask)}
    for limit in limits:
        control = setting_as("max_iter", limit)
        yield Mistake(cause, control=control, outputs=wrapping)
        for masked in (("traced_iteration_mask",), ("traced_iteration_mask", "counter_mask")):
            yield Mistake(cause, control=control | dict.fromkeys(masked, mask), outputs=wrapping)
    yield Mistake(cause, outputs={"iterations": partial(min, mask)})
    for limit in limits[3:]:
        yield Mistake(cause, control=setting_as("max_iter", limit))


def _stale_syndromes(spec: DesignSpec) -> Iterator[Mistake]:
    group = "layer" if spec.layered else "group"
    ages = {
        p.ITERATION_OLD: "the decisions of an iteration earlier",
        p.ITERATION_OLD_OR_NONE: "the decisions of an iteration earlier",
        p.GROUP_OLD: f"the decisions before the last {group}",
        p.WRITE_OLD: "the decisions before the last posterior is written",
        p.OF_CHANNEL: "the signs of the input LLRs",
    }
    if spec.layered:
        ages |= {
            p.CHECK_OLD: "the decisions before the last check is updated",
            p.AFTER_LAYERS: "each layer's parity as that layer left it, not the final decisions",
            p.BEFORE_LAYERS: "each layer's parity as that layer found it, not the final decisions",
            p.OF_EXTRINSICS: "the signs of the v2c messages, not the final decisions",
        }
    else:
        ages[p.OF_V2C] = "the signs of the v2c messages, not the decisions"
        if spec.code.block_size > 1:
            ages[p.COLUMN_OLD] = "the decisions before a group's last block column is written"
    for age, what in ages.items():
        cause = f"stale syndrome: the stop test uses {what}"
        yield Mistake(cause, control={"stop_syndrome": age})
        if "stop" in spec.ports or spec.config.stop_rule.at_start:
            # A register that lags may not hold the input's syndrome yet at the first test.
            yield Mistake(cause, control={"stop_syndrome": age, "at_start": 0})
        yield Mistake(cause, control={"stop_syndrome": age, "flag_syndrome": age})
        testing = [stop for stop in BUILT_STOPS if STOP_RULES[stop].stops_early]
        for stop in testing if "stop" in spec.ports else ():
            only = {"stop_syndrome": partial(_under_stop_rule, stop, age)}
            yield Mistake(f"{cause}, with the stop rule {stop}", control=only)
        cause = f"stale syndrome: the converged flag uses {what}"
        yield Mistake(cause, control={"flag_syndrome": age})
    for age in (p.ITERATION_OLD, p.GROUP_OLD, p.OF_CHANNEL):
        yield Mistake(f"stale output: the bits are {ages[age]}", control={"output_age": age})
        if spec.adaptive:
            cause = f"stale syndrome: groups are chosen by {ages[age]}"
            yield Mistake(cause, control={"search_syndrome": age})
            everywhere = ("search_syndrome", "stop_syndrome", "flag_syndrome")
            yield Mistake(cause, control=dict.fromkeys(everywhere, age))


def _under_stop_rule(stop: str, age: int, config: Config) -> int:
    return age if config.stop == stop else p.CURRENT


def _stop_tests(spec: DesignSpec) -> Iterator[Mistake]:
    code, size = spec.code, spec.code.block_size
    checks = np.arange(code.m)
    parts = {"the last check": checks == code.m - 1, "the first check": checks == 0}
    if size > 1:
        parts |= {
            f"the last block row ({code.m // size - 1})": checks >= code.m - size,
            "block row 0": checks < size,
            "all but the last block row": checks < code.m - size,
            "all but block row 0": checks >= size,
            f"the last lane ({size - 1}) of each block row": checks % size == size - 1,
            "lane 0 of each block row": checks % size == 0,
        }
    else:
        parts["all but the last check"] = checks < code.m - 1
    for bits in range(2, (code.m - 1).bit_length()):
        parts[f"the checks from {1 << bits} on"] = checks >> bits > 0
    for name, left_out in parts.items():
        yield incomplete_syndrome(name, left_out)
    cause = "no stop after the first iteration: the syndrome is first tested after the second"
    yield Mistake(cause, control={"first_test": 2})
    cause = "stale syndrome: it is not cleared between iterations, so once it is not 0 it stays so"
    for flag in (p.STOPPED_AT_ALL, p.CURRENT):
        yield Mistake(cause, control={"last_test": 1, "flag_syndrome": flag})
    cause = "input not tested: a frame with no errors must take no iteration"
    yield Mistake(cause, control={"at_start": 0})
    if spec.config.stop_delay:
        cause = "stop delay passes the limit: decoding must end at max_iter in any case"
        yield Mistake(cause, control={"delay_passes_limit": 1})
        cause = "stop delay restarts: later stop tests must not change the last iteration"
        yield Mistake(cause, control={"retests": 1})
    cause = "no early stop: the syndrome is never found to be zero"
    never = dict.fromkeys(p.STOP_MOMENTS, 0)
    yield Mistake(cause, control=never, outputs={"converged": lambda _: False})


def incomplete_syndrome(name: str, left_out: Any) -> Mistake:
    """The stop test and the converged flag ignore the checks in the mask `left_out`."""
    cause = f"incomplete syndrome: the stop test leaves out {name}"
    return Mistake(cause, routing={"tested": ~left_out})


def _status() -> Iterator[Mistake]:
    cause = "wrong converged flag"
    for how, change in (
        ("it is inverted", operator.not_),
        ("it is always 1", lambda _: True),
        ("it is always 0", lambda _: False),
    ):
        yield Mistake(f"{cause}: {how}", outputs={"converged": change})
    yield Mistake(
        f"{cause}: it is 0 for a frame that converges in the last iteration",
        control={"flag_syndrome": p.STOPPED_EARLY},
    )
    for excess, how in ((1, "many"), (-1, "few")):
        cause = f"group count off by one: the status reports one group too {how}"
        yield Mistake(cause, outputs={"groups": partial(operator.add, excess)})


def _setting_ports(spec: DesignSpec) -> Iterator[Mistake]:
    for name in [name for name in _FIELDS if name in spec.ports]:
        width, usual = spec.ports[name].bit_length(), getattr(spec.config, name)
        for bits in range(1, width if name != "max_iter" else 0):
            cause = f"setting too narrow: only the low {bits} bits of cfg_{name} count"
            for at_zero in (0, 1, ENDLESS):
                yield Mistake(cause, control=setting_as(name, partial(_cut, bits, at_zero)))
        cause = f"setting ignored: cfg_{name} always acts as {usual}"
        yield Mistake(cause, settings={name: usual})
        cause = f"setting read as signed: the top bit of cfg_{name} makes it negative"
        negative = int(name == "max_iter")
        yield Mistake(cause, control=setting_as(name, partial(_signed, width, negative)))
    if "stop" in spec.ports:
        for stop in BUILT_STOPS:
            cause = f"setting ignored: cfg_stop always acts as {stop}"
            yield Mistake(cause, settings={"stop": stop})
            for other in STOP_RULES.values():
                if other.name != stop and not other.on_the_fly:
                    cause = f"wrong stop rule: cfg_stop for {stop} acts as {other.name}"
                    yield Mistake(cause, control=_stop_as(stop, other))


def _cut(bits: int, at_zero: int, value: int) -> int:
    return value & (1 << bits) - 1 or (at_zero if value else 0)


def _signed(bits: int, negative: int, value: int) -> int:
    return negative if value >> bits - 1 else value


def _stop_as(stop: str, other: StopRule) -> dict[str, Any]:
    def tests(moment: str, config: Config) -> bool:
        return getattr(other if config.stop == stop else config.stop_rule, moment)

    return {moment: partial(tests, moment) for moment in p.STOP_MOMENTS}


def stale_state_mistakes(spec: DesignSpec, previous: Frame, result: Result) -> Iterator[Mistake]:
    """Each kind of state that could remain from the frame `previous`, which gave `result`."""
    messages = "c2v" if spec.layered else "v2c"
    yield Mistake(f"the {messages} messages are not initialised for a new frame", after=previous)
    for name in spec.ports:
        cause = f"cfg_{name} is sampled too early or too late, so the frame gets the old value"
        yield Mistake(cause, settings={name: getattr(previous.config, name)})
    used, cause = result.iterations, "the iteration counter is not cleared"
    counted_on = {"iterations": partial(operator.add, used)}
    for limit in (lambda n: max(n - used, 1), lambda n: max(n - used, 0), lambda n: n):
        for offset in (0, used):
            control = setting_as("max_iter", limit) | {"traced_iteration_offset": offset}
            yield Mistake(cause, control=control, outputs=counted_on)
    counted_on = {"groups": partial(operator.add, result.groups)}
    # A counter may stop on the last group's number, or count the loading as a step too.
    for offset in (0, result.groups - 1, result.groups, result.groups + 1):
        control = {"traced_group_offset": offset}
        yield Mistake("the group counter is not cleared", control=control, outputs=counted_on)
    yield Mistake("the syndrome is not cleared", old_syndrome=spec.code.syndrome(result.bits))
    cause = "the converged flag is not cleared"
    yield Mistake(cause, outputs={"converged": lambda _: result.converged})
    yield Mistake("the output bits are the old ones", outputs={"bits": partial(_old, result.bits)})
    cause = "the LLRs are added to the old posteriors"
    yield Mistake(cause, llr=partial(np.add, result.posterior))
    beat, nodes = spec.layouts.llr.per_beat if spec.layouts else 1, np.arange(spec.code.n)
    kept = {"first": nodes < beat, "last": nodes // beat == nodes[-1] // beat}
    for which, mask in kept.items():
        for old in (previous.llr, result.posterior):
            cause = f"the {which} beat of LLRs is not stored, so the old values are used"
            yield Mistake(cause, llr=partial(np.where, mask, old))
    if spec.code.punctured:
        cause = "the punctured columns are not set to 0"
        yield Mistake(
            cause, llr=partial(np.where, np.isin(nodes, spec.code.punctured), result.posterior)
        )


def _old(old: Any, new: Any) -> Any:
    return old[: new.size]
