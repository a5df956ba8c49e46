"""The decoders that a study compares: their names, sweeps and floating-point references."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..codes.code import Code
from ..config.config import ARITHMETICS, PARAMETERS, Arithmetic, Config
from ..config.defaults import default_config
from ..config.views import effective
from ..errors import require_choice
from .scenarios import AUTO_GAIN, Format, formats

_ORDER_PREFIX = {"natural": "", "local-girth": "L", "informed": "IFS"}
#: The parameters that a sum-product baseline copies from a min-sum decoder. The threshold is not
#: among them, because the paper tunes it separately.
_SCHEDULE = [name for name, entry in PARAMETERS.items() if entry.schedule and name != "threshold"]


@dataclass(frozen=True, eq=False)
class StudyDecoder:
    """A configuration and the arithmetic it runs in. Two are equal if they decode alike."""

    config: Config
    arithmetic: Arithmetic = "fixed"
    #: Whether a study is to replace `llr_gain` with the best that it finds.
    auto_gain: bool = False

    def __post_init__(self) -> None:
        require_choice("arithmetic", self.arithmetic, ARITHMETICS)
        object.__setattr__(self, "auto_gain", self.auto_gain and self.arithmetic == "fixed")

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The parameters that have an effect. In floating point `offset` is an LLR, not LSBs."""
        settings = effective(self.config, self.arithmetic)
        if self.arithmetic == "float-ms":
            settings["offset"] /= self.config.lsbs_per_llr
            if self.config.msg_table:
                settings["lsb"] = 1 / self.config.lsbs_per_llr
        if self.auto_gain:
            settings["llr_gain"] = AUTO_GAIN
        return {"arithmetic": self.arithmetic, **settings}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StudyDecoder) and self.settings == other.settings

    def __hash__(self) -> int:
        return hash(tuple(self.settings.items()))

    @property
    def family(self) -> str:
        """The decoder's name in the paper, such as AGSMS-II or GSBP, if it has one there."""
        rule = "BP" if self.arithmetic == "float-bp" else "MS"
        schedule = self.config.schedule
        if schedule.static:
            return f"{_ORDER_PREFIX[self.config.order]}GS{rule}"
        if schedule.search in ("largest-e", "largest-f"):
            return f"AGS{rule}-{schedule.name}"
        return f"{schedule.name} {rule}"

    @property
    def word_bits(self) -> int | None:
        """The width by which reports compare it: of an LLR, or the stored one of a `msg_table`."""
        if self.arithmetic != "fixed":
            return None
        return self.config.stored_msg_bits if self.config.msg_table else self.config.llr_bits

    @property
    def name(self) -> str:
        """Its name where no other decoder is shown beside it."""
        return labels([self])[self]

    def twin(self) -> StudyDecoder:
        """The floating-point reference: no quantizer, no saturation and no rule of the user's."""
        return StudyDecoder(self.config.replace(rule=None), "float-ms")

    def sum_product(self, code: Code) -> StudyDecoder:
        """Sum-product on the same schedule, with the threshold that is the default for it."""
        schedule = {name: getattr(self.config, name) for name in _SCHEDULE}
        return StudyDecoder(default_config(code, arithmetic="float-bp", **schedule), "float-bp")

    def sum_product_among(self, decoders: Iterable[StudyDecoder]) -> StudyDecoder | None:
        """The sum-product decoder of `decoders` whose schedule is most like this one's."""

        def likeness(other: StudyDecoder) -> list[bool]:
            names = (*_SCHEDULE, "threshold")
            return [other.settings.get(name) == self.settings.get(name) for name in names]

        return max((d for d in decoders if d.arithmetic == "float-bp"), key=likeness, default=None)


def sweep(code: Code, config_file: Path | str | None = None, **settings: Any) -> list[StudyDecoder]:
    """One decoder for each combination of `settings`, where a setting is a value or a list.

    Settings are the parameters of `Config`, and ``arithmetic``. The rest come from `config_file`,
    or take their defaults. With ``llr_gain="auto"`` a study chooses each decoder's gain.
    """
    made = (decoders_of(each, [code])[0] for each in formats(config_file, **settings))
    return list(dict.fromkeys(made))


def decoders_of(form: Format, codes: Sequence[Code]) -> list[StudyDecoder]:
    """The decoder that a format gives for each of `codes`."""
    arithmetic = form.settings.get("arithmetic", "fixed")
    return [StudyDecoder(config, arithmetic, form.auto_gain) for config in form.configs(codes)]


def with_baselines(code: Code, decoders: Sequence[StudyDecoder]) -> list[StudyDecoder]:
    """`decoders`, and after them the floating-point decoders that their losses need."""
    twins = [d.twin() for d in decoders if d.arithmetic == "fixed"]
    best = [d.sum_product(code) for d in decoders if d.arithmetic != "float-bp"]
    return list(dict.fromkeys([*decoders, *twins, *best]))


def labels(decoders: Sequence[StudyDecoder]) -> dict[StudyDecoder, str]:
    """Short names that tell `decoders` apart."""
    return {decoder: ", ".join(_label_parts(decoder, decoders)) for decoder in decoders}


def _label_parts(decoder: StudyDecoder, all_decoders: Sequence[StudyDecoder]) -> list[str]:
    settings = decoder.settings
    parts = [f"{decoder.family} {_word_format(decoder)}"]
    if settings.get("scale", 1) != 1:
        parts.append(f"scale {settings['scale']:g}")
    if settings.get("offset"):
        parts.append(f"offset {settings['offset']:.10g}")
    family = [other.settings for other in all_decoders if other.family == decoder.family]
    for name, entry in PARAMETERS.items():
        if not entry.label or name not in settings:
            continue
        if (
            settings[name] != entry.default
            if entry.later
            else len({o.get(name) for o in family}) > 1
        ):
            parts.append(entry.label.format(settings[name]))
    rule = decoder.config.rule
    others = (other.config.rule for other in all_decoders)
    if rule and any(other and other.name == rule.name and other != rule for other in others):
        parts.append(f"digest {(rule.behaviour or rule.sha256)[:6]}")
    if "lsb" in settings:
        parts.append(f"LSB {settings['lsb']:.4g}")
    return parts


def _word_format(decoder: StudyDecoder) -> str:
    config = decoder.config
    if decoder.arithmetic != "fixed":
        return "float"
    widths = dict.fromkeys(map(str, (config.llr_bits, config.stored_msg_bits)))
    return f"{'/'.join(widths)} bits ({config.frac_bits} frac)"
