"""Designs that are right for other decoder parameters than those given."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from agsms import Config, InputError
from agsms.config.config import ROUNDING_BIAS
from agsms.config.schedules import SCHEDULES, STOPS
from agsms.config.views import effective

from ..mistake import DesignSpec, Hypothesis, Mistake
from .arithmetic import ASYMMETRIC, ROUNDINGS, SYMMETRIC, correction
from .control import ONE_FEWER, ONE_MORE
from .schedule import CAP_OFF, THRESHOLD_OFF

_WORDS = {
    "msg_bits": "message width",
    "app_bits": "posterior width",
    "c2v_bits": "c2v width",
    "group_cap": "cap",
    "max_iter": "iteration limit",
    "static_iterations": "number of static iterations",
    "stop": "stop rule",
    "minima": "number of minima kept",
    "stop_delay": "stop delay",
}
_FLAG_MEANINGS = {
    "syndrome": "the syndrome of the result is zero, and not whether the stop test held",
    "stop-test": "the stop test held, and not whether the syndrome of the result is zero",
}
MOST_TABLE_STEPS = 16


def other_settings(spec: DesignSpec, *, common: bool = False) -> dict[str, list[Mistake]]:
    """For each parameter, its other values; with `common`, only the usual ones."""
    code, config = spec.code, spec.config
    narrowest = max(min(config.llr_bits, config.msg_bits) - 1, 2)
    caps = [cap for cap in range(1, code.n + 1) if code.n % cap == 0]
    values: dict[str, Any] = {
        "rounding": ROUNDING_BIAS,
        "saturation": ("symmetric", "twos-complement"),
        "offset": range(3) if common else [*range(config.offset + 4), 2 * config.offset][-8:],
        "scale": [k / 16 for k in ((16, 14, 13, 12, 10, 8) if common else range(16, 3, -1))],
        "app_bits": (0, *range(narrowest + common, spec.sum_bits)),
        "c2v_bits": (0, *range(max(config.msg_bits - 3 + common, 2), config.msg_bits)),
        "msg_bits": range(
            max(config.msg_bits - 2 + common, 2), min(config.msg_bits + 4 - common, 17)
        ),
        "stop": STOPS,
        "minima": (0, 2, 3, 4)[: 3 if common else 4],
        "stop_delay": range(3 if common else 4),
        "converged_flag": ("syndrome", "stop-test"),
        "msg_table": ("", *(() if common else _nearby_tables(config))),
    }
    if not common:
        values |= {
            "max_iter": (config.max_iter + 1, config.max_iter - 1),
            "threshold": range(1, code.max_column_degree + 2),
            "group_cap": (config.group_cap + 1, config.group_cap - 1, *caps),
            "static_iterations": range(3),
        }
    applies = {"rounding", *effective(config)} - {*spec.ports}
    found = {"grouping": list(_schedules(spec, () if common else caps))}
    for name in [name for name in values if name in applies]:
        others = [value for value in dict.fromkeys(values[name]) if value != getattr(config, name)]
        found[name] = [_setting(spec, name, value) for value in others]
    return found


def _nearby_tables(config: Config) -> Iterator[str]:
    """The message tables in which one start or one level is off by one."""
    steps = np.array(config.msg_steps)
    for place, by in itertools.product(np.ndindex(steps.shape) if steps.size else (), (1, -1)):
        changed = steps.copy()
        changed[place] += by
        with suppress(InputError):
            yield config.replace(msg_table=changed.tolist()).msg_table


def correction_table(levels: Sequence[int], cause: str = "") -> Mistake:
    """The magnitude of a c2v message is ``levels[minimum]``."""
    table = np.array(levels)
    return Mistake(cause, values=correction(lambda m, sign: sign * table.take(m, mode="clip")))


def message_table(config: Config, levels: Sequence[int]) -> Mistake:
    """Like `correction_table`, but as the setting ``msg_table`` if that can describe it."""
    steps = [(m, level) for m, level in enumerate(levels) if not m or level != levels[m - 1]]
    text = "/".join(f"{start}={level}" for start, level in steps)
    cause = f"different message table: the c2v magnitude follows the steps {text}"
    if not 2 <= len(steps) <= MOST_TABLE_STEPS or config.rule:
        return correction_table(levels, f"{cause}. Describe that with a rule's correct()")
    plain = {"scale": 1, "offset": 0}
    changes = {name: value for name, value in plain.items() if getattr(config, name) != value}
    return Mistake(cause, settings={"msg_table": text, **changes}, by_flags=True)


def other_limits(spec: DesignSpec) -> Iterator[Mistake]:
    """Every other fixed iteration limit. Without a status port, the limit cannot be read off."""
    for limit in range(1, 256):
        if "max_iter" in spec.ports:
            cause = f"setting ignored: cfg_max_iter always acts as {limit}"
            yield Mistake(cause, settings={"max_iter": limit})
        elif abs(limit - spec.config.max_iter) > 1:
            yield _setting(spec, "max_iter", limit)


def combined(choices: Mapping[str, list[Mistake]], count: int) -> Iterator[Hypothesis]:
    """Every way to change `count` of the parameters at once."""
    for names in itertools.combinations(choices, count):
        yield from itertools.product(*(choices[name] for name in names))


def _setting(spec: DesignSpec, name: str, value: Any) -> Mistake:
    usual = getattr(spec.config, name)
    step = value - usual if isinstance(value, int) else 0
    if name == "rounding":
        cause = f"different rounding: the scaled minimum {ROUNDINGS[ROUNDING_BIAS[value]]}"
    elif name == "saturation":
        cause = SYMMETRIC if value == "symmetric" else ASYMMETRIC
    elif name == "max_iter" and abs(step) == 1:
        cause = ONE_MORE if step > 0 else ONE_FEWER
    elif name == "group_cap" and abs(step) == 1:
        cause = CAP_OFF.format("many" if step > 0 else "few")
    elif name == "threshold" and abs(step) == 1:
        cause = THRESHOLD_OFF[step]
    elif name == "converged_flag":
        cause = f"different converged flag: it tells whether {_FLAG_MEANINGS[value]}"
    elif name == "msg_table":
        cause = f"different message table: {value or 'none'} in place of {usual}"
    elif name in ("app_bits", "c2v_bits"):
        how = f"saturate at {value} bits" if value else f"are not saturated to {usual} bits"
        cause = f"different {_WORDS[name]}: {_WORDS[name].split()[0]} values {how}"
    else:
        new, old = (f"{v:g}" if isinstance(v, float) else v for v in (value, usual))
        cause = f"different {_WORDS.get(name, name)}: {new} in place of {old}"
    return Mistake(cause, settings={name: value}, by_flags=True)


def _schedules(spec: DesignSpec, more_caps: Any) -> Iterator[Mistake]:
    code, config = spec.code, spec.config
    options: list[tuple[str, dict[str, Any]]] = [
        (schedule.title, {"grouping": schedule.name})
        for schedule in sorted(SCHEDULES.values(), key=lambda schedule: not schedule.layered)
        if not schedule.static
    ]
    if not spec.layered:
        options.append(("static groups, with no adaptive ones", {"grouping": "static"}))
    if "group_cap" not in spec.ports:
        caps = (code.n, code.block_size, 1, *(more_caps if not config.schedule.static else ()))
        for cap in dict.fromkeys(caps):
            name = "flooding" if cap == code.n else f"shuffled, in static groups of {cap}"
            if spec.layered or cap != config.group_cap:
                options.append((name, {"grouping": "static", "group_cap": cap}))
    if config.schedule.static and more_caps:
        orders = ("natural", "local-girth", "informed")
        options += [(f"static groups in {order} order", {"order": order}) for order in orders]
    for name, settings in options:
        if "grouping" in settings:
            # Options that the other schedule would refuse go back to their defaults.
            other = SCHEDULES[settings["grouping"]]
            settings |= {} if other.static else {"order": "natural"}
            settings |= {"minima": 0} if other.layered else {}
            settings |= {} if other.layered else {"layer_order": ""}
        if changed := {k: v for k, v in settings.items() if v != getattr(config, k)}:
            yield Mistake(f"different schedule: {name}", settings=changed, by_flags=True)
