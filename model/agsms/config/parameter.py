"""What is known about one decoder parameter. `Config` lists them."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple

from ..errors import InputError, choose, require_integer
from .rule import RuleReference
from .schedules import Schedule, StopRule

#: How a parameter reaches the RTL: fixed when it is generated, on a ``cfg_*`` port with each
#: frame, not at all because it belongs to the quantizer in front, or only at its default.
Hardware = Literal["built in", "port", "quantizer", "not built"]


class Choice(NamedTuple):
    """One of some words, in any letter case."""

    choices: tuple[str, ...]
    #: Those that version 1 of the stored formats lacks.
    later: tuple[str, ...] = ()
    #: Those that our RTL does not build.
    not_built: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Mapping[Any, Schedule | StopRule]) -> "Choice":
        """The names in a table of traits."""
        later = tuple(name for name, traits in table.items() if traits.since > 1)
        not_built = tuple(name for name, traits in table.items() if not traits.built)
        return cls(tuple(table), later, not_built)

    def checked(self, name: str, value: object) -> Any:
        return choose(name, value, self.choices)


class Whole(NamedTuple):
    """A whole number from `low` to `high`."""

    low: int
    high: int
    #: What 0 means, where it is allowed too.
    zero: str = ""

    def checked(self, name: str, value: object) -> Any:
        if not self.zero:
            return require_integer(name, value, self.low, self.high)
        try:
            return require_integer(name, value, 0 if value == 0 else self.low, self.high)
        except InputError as error:
            raise InputError(f"{error} 0 means {self.zero}.") from error


class Number(NamedTuple):
    """A real number that `allows` accepts, and `wording` describes."""

    allows: Callable[[Any], bool]
    wording: str

    def checked(self, name: str, value: object) -> Any:
        if isinstance(value, bool) or not isinstance(value, Real) or not self.allows(value):
            raise InputError(f"{name} must be {self.wording}, not {value!r}.")
        return float(value)


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """Everything that flags, help, files, sweeps, manifests and the RTL need of a parameter."""

    values: Choice | Whole | Number | RuleReference
    #: The flag's help, without the default.
    help: str
    hardware: Hardware
    #: The width of its ``cfg_*`` port.
    port_bits: int = 0
    #: The default, as help shows it.
    default_text: str
    #: Whether it shapes the order of updates or their end, and not the arithmetic.
    schedule: bool = False
    #: Whether ``agsms tune`` searches it.
    tuned: bool = False
    #: Whether it changes the results of a ``(config, arithmetic)``.
    applies: Callable[[Any, str], bool] = lambda config, arithmetic: True
    #: How a study's decoder names show it: where the decoders differ in it, or a later one is set.
    label: str = ""
    #: Whether version 1 of the stored formats lacks it. Files then hold it only if it is set.
    later: bool = False
    default: Any = dataclasses.MISSING


def parameter(
    values: Choice | Whole | Number | RuleReference,
    help: str,
    *,
    default: Any = dataclasses.MISSING,
    **facts: Any,
) -> Any:
    """A dataclass field that carries its `Parameter`."""
    text = f"{default:g}" if isinstance(default, float) else str(default)
    facts.setdefault("default_text", text)
    entry = Parameter(values=values, help=help, default=default, **facts)
    return dataclasses.field(default=default, metadata={"parameter": entry})
