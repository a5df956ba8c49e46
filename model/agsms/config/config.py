"""The decoder's parameters: one validated object for the model, the RTL and the vectors."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

from ..errors import InputError, choose, plural, require_choice, require_integer, suggestion
from .rule import RuleReference, UserRule
from .schedules import SCHEDULES, STOP_RULES, Grouping, Schedule, Stop, StopRule

#: How a parameter reaches the RTL: fixed when it is generated, fixed so in the row-layered core and
#: at its default in the others, on a ``cfg_*`` port with each frame, not at all because it belongs
#: to the quantizer in front, or only at its default.
Hardware = Literal["built in", "layered core", "port", "quantizer", "not built"]


class Choice(NamedTuple):
    """One of some words, in any letter case."""

    choices: tuple[str, ...]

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


class SlashList(NamedTuple):
    """A list that is written with ``/`` between its items, and held as that text; "" for none."""

    #: The word that also stands for no list, so that a study can sweep over it.
    none: str
    #: Checks the items, and returns them in their usual spelling.
    parse: Callable[[list[str]], list[str]]
    #: What a valid list is, for messages.
    wording: str

    def checked(self, name: str, value: object) -> Any:
        if value is None or (isinstance(value, str) and value.strip().lower() in ("", self.none)):
            return ""
        try:
            if isinstance(value, str):
                return "/".join(self.parse(value.split("/")))
            items: Any = value.items() if isinstance(value, Mapping) else value
            pairs = (item if isinstance(item, Iterable) else [item] for item in items)
            return "/".join(self.parse(["=".join(map(str, pair)) for pair in pairs]))
        except (ValueError, TypeError) as error:
            raise InputError(f"{name} must be {self.wording}, not {value!r}.") from error


def _parse_layers(items: list[str]) -> list[str]:
    layers = [int(item) for item in items]
    if sorted(layers) != list(range(len(layers))):
        raise ValueError("not a permutation")
    return [str(layer) for layer in layers]


def _parse_steps(items: list[str]) -> list[str]:
    starts, levels = zip(*(map(int, item.split("=")) for item in items), strict=True)
    rising = starts == tuple(sorted(set(starts))) and levels == tuple(sorted(levels))
    if not (2 <= len(items) <= 16 and rising and starts[0] == 0 <= levels[0]):
        raise ValueError("not a table of rising steps")
    return [f"{start}={level}" for start, level in zip(starts, levels, strict=True)]


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """Everything that flags, help, files, sweeps, manifests and the RTL need of a parameter."""

    values: Choice | Whole | Number | SlashList | RuleReference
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
    #: Its format in the name of a study's decoder. The name shows it if the study's decoders differ
    #: in it, or if it is a `later` parameter and not at its default.
    label: str = ""
    #: The first version of configuration files and studies that can hold it.
    since: int = 1
    default: Any = dataclasses.MISSING

    @property
    def later(self) -> bool:
        """Whether version 1 of the stored formats lacks it. Files hold it only if it is set."""
        return self.since > 1


def parameter(
    values: Choice | Whole | Number | SlashList | RuleReference,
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


if TYPE_CHECKING:
    from ..codes.code import Code

Order = Literal["natural", "local-girth", "informed"]
Rounding = Literal["nearest", "down", "up"]
Saturation = Literal["symmetric", "twos-complement"]
ConvergedFlag = Literal["syndrome", "stop-test"]
Arithmetic = Literal["fixed", "float-ms", "float-bp"]

ARITHMETICS: tuple[Arithmetic, ...] = get_args(Arithmetic)

MAX_FIXED_POINT_ITERATIONS = 255
#: The sixteenths that are added to a scaled magnitude before its fraction is dropped.
ROUNDING_BIAS = {"nearest": 8, "down": 0, "up": 15}


def largest(bits: int) -> int:
    """The largest positive value of `bits` bits."""
    return (1 << (bits - 1)) - 1


def smallest(bits: int, saturation: Saturation) -> int:
    """The most negative value that saturation to `bits` bits gives."""
    return -largest(bits) - (saturation == "twos-complement")


def _adaptive(config: Config, _: str) -> bool:
    return config.schedule.adaptive


def _shuffled(config: Config, _: str) -> bool:
    return not config.schedule.layered


def _fixed_point(_: Config, arithmetic: str) -> bool:
    return arithmetic == "fixed"


def _min_sum(_: Config, arithmetic: str) -> bool:
    return arithmetic != "float-bp"


@dataclass(frozen=True, kw_only=True)
class Config:
    """The parameters of ``docs/arithmetic.md``. `agsms.default_config` fills them in for a code.

    These fields are the one table of parameters. Flags, help, files, sweeps, manifests and the
    RTL's ``cfg_*`` ports all follow from it.
    """

    grouping: Grouping = parameter(
        Choice(tuple(SCHEDULES)),
        "The schedule: the paper's adaptive Method II or I, static groups of nodes, our one-pass "
        "variant of Method II (sweep), or row-layered decoding.",
        default="II",
        hardware="built in",
        schedule=True,
    )
    threshold: int = parameter(
        Whole(1, 255),
        "Unreliability from which a node is updated early: the paper's delta (II, sweep) or eta "
        "(I), 1..255.",
        default_text="by code",
        hardware="port",
        tuned=True,
        port_bits=8,
        schedule=True,
        applies=_adaptive,
        label="threshold {}",
    )
    group_cap: int = parameter(
        Whole(1, 2**31 - 1),
        "Largest number of variable nodes in a group, 1..N.",
        default_text="by code",
        hardware="port",
        port_bits=16,
        schedule=True,
        applies=_shuffled,
        label="cap {}",
    )
    static_iterations: int = parameter(
        Whole(0, 255),
        "Number of first iterations that use static groups before adaptive grouping starts.",
        default=0,
        hardware="port",
        tuned=True,
        port_bits=8,
        schedule=True,
        applies=_adaptive,
        label="{} static",
    )
    max_iter: int = parameter(
        Whole(1, 100_000),
        "Largest number of iterations per frame.",
        default_text="by code",
        hardware="port",
        port_bits=8,
        schedule=True,
        label="{} iterations",
    )
    stop: Stop = parameter(
        Choice(tuple(STOP_RULES)),
        "When decoding stops early: at a zero syndrome after an iteration, after a group, never, "
        "or before an iteration; or after an iteration in which no check saw odd parity.",
        default="iteration",
        hardware="port",
        port_bits=2,
        schedule=True,
        label="stop {}",
    )
    llr_bits: int = parameter(
        Whole(2, 16),
        "Width of a channel LLR in bits, 2..16.",
        default=6,
        hardware="built in",
        tuned=True,
        applies=_fixed_point,
    )
    frac_bits: int = parameter(
        Whole(-32, 32),
        "Fractional bits of LLRs and messages; may be negative.",
        default=1,
        hardware="quantizer",
        tuned=True,
        applies=_fixed_point,
    )
    msg_bits: int = parameter(
        Whole(2, 16),
        "Width of a variable-to-check message in bits, 2..16.",
        default=6,
        default_text="as --llr-bits",
        hardware="built in",
        tuned=True,
        applies=_fixed_point,
    )
    scale: float = parameter(
        Number(lambda scale: scale * 16 in range(1, 17), "a multiple of 1/16 from 0.0625 to 1"),
        "Min-sum scale, a multiple of 1/16 up to 1.",
        default=1.0,
        hardware="built in",
        tuned=True,
        applies=_min_sum,
    )
    offset: int = parameter(
        Whole(0, 2**15 - 1),
        "Min-sum offset in LSBs.",
        default=0,
        hardware="built in",
        tuned=True,
        applies=_min_sum,
    )
    order: Order = parameter(
        Choice(get_args(Order)),
        "Order of the nodes from which static groups are cut; the last two are the paper's "
        "baselines.",
        default="natural",
        hardware="not built",
        schedule=True,
        since=2,
    )
    app_bits: int = parameter(
        Whole(2, 24, zero="that it never saturates"),
        "Width in bits at which the posterior LLR saturates, 2..24; 0 for never.",
        default=0,
        hardware="layered core",
        applies=_fixed_point,
        label="posterior {} bits",
        since=2,
    )
    c2v_bits: int = parameter(
        Whole(2, 16, zero="no limit of its own"),
        "Width in bits at which a check-to-variable message saturates, 2..16; 0 adds no limit.",
        default=0,
        hardware="not built",
        applies=_fixed_point,
        label="c2v {} bits",
        since=2,
    )
    rounding: Rounding = parameter(
        Choice(get_args(Rounding)),
        "How a scaled magnitude is rounded; nearest rounds halves up.",
        default="nearest",
        hardware="layered core",
        applies=lambda config, arithmetic: arithmetic == "fixed" and config.scale != 1,
        label="rounding {}",
        since=2,
    )
    saturation: Saturation = parameter(
        Choice(get_args(Saturation)),
        "Whether values saturate symmetrically, or reach the most negative two's-complement code.",
        default="symmetric",
        hardware="not built",
        applies=_fixed_point,
        label="{} saturation",
        since=2,
    )
    minima: int = parameter(
        Whole(2, 4, zero="all of them"),
        "Number of smallest magnitudes that a check remembers, 2..4; 0 keeps all of them.",
        default=0,
        hardware="not built",
        label="{} minima",
        since=2,
    )
    llr_gain: float = parameter(
        Number(lambda gain: 1e-9 <= gain <= 1e9, "a positive number, from 1e-9 to 1e9"),
        "Factor on real LLRs in front of the quantizer, for an LSB that is not a power of two.",
        default=1.0,
        hardware="quantizer",
        tuned=True,
        applies=_fixed_point,
        label="gain {}",
        since=2,
    )
    msg_table: str = parameter(
        SlashList(
            "none",
            _parse_steps,
            "2 to 16 steps START=LEVEL, such as 0=1/4=4/8=9, where the starts rise from 0 and "
            "the levels never fall",
        ),
        "Steps START=LEVEL that replace scale and offset, such as 0=1/4=4/8=9: a minimum from "
        "START on gives the magnitude LEVEL, in LSBs.",
        default="",
        default_text="none",
        hardware="built in",
        applies=_min_sum,
        label="table {}",
        since=3,
    )
    layer_order: str = parameter(
        SlashList("ascending", _parse_layers, "every layer's number once, from 0, such as 0/2/1"),
        "Order in which a layered decoder takes its layers, such as 0/2/1.",
        default="",
        default_text="ascending",
        hardware="layered core",
        schedule=True,
        label="layers {}",
        since=3,
    )
    stop_delay: int = parameter(
        Whole(0, 3),
        "Number of iterations that still run after the stop test first holds, 0..3.",
        default=0,
        hardware="not built",
        schedule=True,
        label="stop delay {}",
        since=3,
    )
    converged_flag: ConvergedFlag = parameter(
        Choice(get_args(ConvergedFlag)),
        "What converged reports: that the result's syndrome is zero, or that the stop test held.",
        default="syndrome",
        hardware="not built",
        schedule=True,
        label="converged by {}",
        since=3,
    )
    rule: UserRule | None = parameter(
        RuleReference(),
        "Python file with a subclass of agsms.Rule, for arithmetic that no flag covers. The file "
        "is run.",
        default=None,
        default_text="none",
        hardware="not built",
        label="rule {.name}",
        since=2,
    )

    def __post_init__(self) -> None:
        for name, value in checked_parameters(vars(self)).items():
            object.__setattr__(self, name, value)
        if self.order != "natural" and not self.schedule.static:
            raise InputError(f"order {self.order} needs grouping static, not {self.grouping}.")
        if self.minima and self.schedule.layered:
            raise InputError("minima does not apply to grouping layered, whose minima are exact.")
        if self.layer_order and not self.schedule.layered:
            raise InputError(f"layer_order needs grouping layered, not {self.grouping}.")
        if self.stop_delay and self.stop_rule.after_group:
            raise InputError(f"stop_delay counts iterations, so it cannot follow stop {self.stop}.")
        if self.msg_table and (self.scale != 1 or self.offset):
            raise InputError("msg_table takes the place of scale and offset, so leave those out.")
        if self.msg_table and (highest := max(self.msg_steps[-1])) > self.msg_max:
            raise InputError(
                f"msg_table has the value {highest}, but the largest message of "
                f"{self.msg_bits} bits (msg_bits) is {self.msg_max}."
            )

    @property
    def msg_steps(self) -> tuple[tuple[int, int], ...]:
        """`msg_table` as pairs of start and level; empty if there is no table."""
        steps = (step.partition("=") for step in self.msg_table.split("/") if step)
        return tuple((int(start), int(level)) for start, _, level in steps)

    @property
    def stored_msg_bits(self) -> int:
        """The bits that hardware stores per v2c message: with `msg_table`, a sign and a step."""
        return 1 + (len(self.msg_steps) - 1).bit_length() if self.msg_table else self.msg_bits

    def layers(self, code: Code) -> Sequence[int]:
        """The numbers of all layers of `code`, in the order in which an iteration takes them."""
        if not self.layer_order:
            return range(code.m // code.block_size)
        return tuple(map(int, self.layer_order.split("/")))

    @property
    def schedule(self) -> Schedule:
        """The traits of `grouping`."""
        return SCHEDULES[self.grouping]

    @property
    def stop_rule(self) -> StopRule:
        """The traits of `stop`."""
        return STOP_RULES[self.stop]

    @property
    def iterations_without_search(self) -> int:
        """How many first iterations use fixed groups: all of them, unless the schedule adapts."""
        return self.static_iterations if self.schedule.adaptive else self.max_iter

    @property
    def lsbs_per_llr(self) -> float:
        """What the quantizer multiplies a real LLR by; the LSB is its inverse."""
        return self.llr_gain * 2.0**self.frac_bits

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
        """The width that holds any posterior: `app_bits`, or an LLR plus dv_max messages."""
        if self.app_bits:
            return self.app_bits
        channel, message = (-smallest(b, self.saturation) for b in (self.llr_bits, self.msg_bits))
        return (channel + code.max_column_degree * message).bit_length() + 1

    def check(self, code: Code, arithmetic: Arithmetic = "fixed") -> None:
        """Raise `InputError` if these parameters do not suit `code` and `arithmetic`."""
        require_choice("arithmetic", arithmetic, ARITHMETICS)
        require_integer("group_cap", self.group_cap, 1, code.n)
        if arithmetic == "fixed":
            require_integer("max_iter", self.max_iter, 1, MAX_FIXED_POINT_ITERATIONS)
        if (listed := len(self.layers(code))) != code.m // code.block_size:
            raise InputError(
                f"layer_order lists {listed} layers, but {code.name} has "
                f"{code.m // code.block_size}, each of {code.block_size} "
                f"{plural(code.block_size, 'check')}."
            )
        if self.minima and arithmetic == "float-bp":
            raise InputError("minima does not apply to sum-product, which uses every magnitude.")

    def replace(self, **changes: Any) -> Config:
        """Return a validated copy with some parameters changed."""
        return dataclasses.replace(self, **checked_parameters(changes))

    def to_dict(self) -> dict[str, Any]:
        """The parameters by name, as files store them; ``Config(**config.to_dict())`` undoes it.

        Those that version 1 of the files lacks are left out while they are at their default.
        """
        return {
            name: str(value) if name == "rule" else value
            for name, entry in PARAMETERS.items()
            if (value := getattr(self, name)) != entry.default or not entry.later
        }


PARAMETERS: dict[str, Parameter] = {
    field.name: field.metadata["parameter"] for field in dataclasses.fields(Config)
}
#: The words that can saturate, each with the parameter that sets its width.
WORDS = {"llr": "llr_bits", "msg": "msg_bits", "c2v": "c2v_bits", "app": "app_bits"}
WORD_NAMES = {"llr": "LLRs", "msg": "v2c", "c2v": "c2v", "app": "posteriors"}
#: The parameters that are fixed when the RTL is generated.
BUILT_IN = tuple(
    name for name, entry in PARAMETERS.items() if entry.hardware in ("built in", "layered core")
)
#: The parameters that the RTL takes with each frame, and the widths of their ``cfg_*`` ports.
RUN_TIME_SETTINGS = {
    name: entry.port_bits for name, entry in PARAMETERS.items() if entry.hardware == "port"
}
#: The parameters that no ``cfg_*`` port can change, in our RTL or in any other design.
FIXED_IN_HARDWARE = tuple(
    name for name, entry in PARAMETERS.items() if entry.hardware not in ("port", "quantizer")
)


def require_known_parameters(settings: Mapping[str, Any]) -> None:
    """Raise `InputError`, with a suggestion, for a key that is no parameter of `Config`."""
    for key in settings:
        if key not in PARAMETERS:
            raise InputError(f"unknown parameter {key!r}.{suggestion(key, PARAMETERS)}")


def checked_parameters(settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` as `Config` holds them, or an `InputError` for an unknown key or a wrong value."""
    require_known_parameters(settings)
    return {name: PARAMETERS[name].values.checked(name, value) for name, value in settings.items()}
