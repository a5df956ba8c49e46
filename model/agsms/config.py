"""The decoder's parameters: one validated object for the model, the RTL and the vectors."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, get_args

from .errors import InputError, suggestion

if TYPE_CHECKING:
    from .codes.code import Code

Grouping = Literal["II", "I", "static"]
Stop = Literal["iteration", "group", "never"]
Arithmetic = Literal["fixed", "float-ms", "float-bp"]

GROUPINGS: tuple[Grouping, ...] = get_args(Grouping)
#: In the order of their codes on the RTL's ``cfg_stop`` port.
STOPS: tuple[Stop, ...] = get_args(Stop)
ARITHMETICS: tuple[Arithmetic, ...] = get_args(Arithmetic)

MAX_FIXED_POINT_ITERATIONS = 255

_RANGES = {
    "threshold": (1, 255),
    "group_cap": (1, 2**31 - 1),
    "static_iterations": (0, 255),
    "max_iter": (1, 100_000),
    "llr_bits": (2, 16),
    "frac_bits": (-32, 32),
    "msg_bits": (2, 16),
    "offset": (0, 2**15 - 1),
}


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise `InputError` unless `value` is one of `choices`."""
    if value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}, not {value!r}."
            + suggestion(str(value), choices)
        )


def require_integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an `int`, or raise `InputError` with the allowed range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def largest(bits: int) -> int:
    """The largest magnitude of a symmetric word of `bits` bits."""
    return (1 << (bits - 1)) - 1


@dataclass(frozen=True, kw_only=True)
class Config:
    """The parameters of ``docs/arithmetic.md``. `agsms.default_config` fills them in for a code."""

    grouping: Grouping = "II"
    threshold: int
    group_cap: int
    static_iterations: int = 0
    max_iter: int
    stop: Stop = "iteration"
    llr_bits: int = 6
    frac_bits: int = 1
    msg_bits: int = 6
    scale: float = 1.0
    offset: int = 0

    def __post_init__(self) -> None:
        require_choice("grouping", self.grouping, GROUPINGS)
        require_choice("stop", self.stop, STOPS)
        for name, (low, high) in _RANGES.items():
            object.__setattr__(self, name, require_integer(name, getattr(self, name), low, high))
        scale: object = self.scale
        if isinstance(scale, bool) or not isinstance(scale, Real) or scale * 16 not in range(1, 17):
            raise InputError(f"scale must be a multiple of 1/16 from 0.0625 to 1, not {scale!r}.")
        object.__setattr__(self, "scale", float(scale))

    @property
    def llr_max(self) -> int:
        """The largest channel value, in LSBs."""
        return largest(self.llr_bits)

    @property
    def msg_max(self) -> int:
        """The largest variable-to-check message, in LSBs."""
        return largest(self.msg_bits)

    @property
    def scale_sixteenths(self) -> int:
        """`scale` as the integer that hardware multiplies by."""
        return round(self.scale * 16)

    def posterior_bits(self, code: Code) -> int:
        """The width that holds any posterior: a channel value plus dv_max messages."""
        return (self.llr_max + code.max_column_degree * self.msg_max).bit_length() + 1

    def check(self, code: Code, arithmetic: Arithmetic = "fixed") -> None:
        """Raise `InputError` if these parameters do not suit `code` and `arithmetic`."""
        require_choice("arithmetic", arithmetic, ARITHMETICS)
        require_integer("group_cap", self.group_cap, 1, code.n)
        if arithmetic == "fixed":
            require_integer("max_iter", self.max_iter, 1, MAX_FIXED_POINT_ITERATIONS)

    def replace(self, **changes: Any) -> Config:
        """Return a validated copy with some parameters changed."""
        require_known_parameters(changes)
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The parameters by name; ``Config(**config.to_dict())`` gives them back."""
        return dataclasses.asdict(self)


PARAMETERS = tuple(field.name for field in dataclasses.fields(Config))


def require_known_parameters(settings: Mapping[str, Any]) -> None:
    """Raise `InputError`, with a suggestion, for a key that is no parameter of `Config`."""
    for key in settings:
        if key not in PARAMETERS:
            raise InputError(f"unknown parameter {key!r}.{suggestion(key, PARAMETERS)}")
