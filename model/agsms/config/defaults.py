"""Default parameters: the paper's for its three codes, measured or derived ones for any other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..codes.code import Code
from .config import (
    PARAMETERS,
    Arithmetic,
    Config,
    ConvergedFlag,
    Order,
    Rounding,
    Saturation,
    checked_parameters,
)
from .rule import UserRule
from .schedules import SCHEDULES, Grouping, Stop


class PaperSettings(NamedTuple):
    """One row of the paper's Table I, with the code's iteration limit and cap."""

    thresholds: tuple[int, int, int, int]  # AGSBP-I, AGSBP-II, AGSMS-I, AGSMS-II
    max_iter: int
    group_cap: int

    def threshold(self, grouping: Grouping, arithmetic: Arithmetic) -> int:
        """The paper's η or δ for one decoder."""
        method_one = SCHEDULES[grouping].search == "largest-f"
        return self.thresholds[2 * (arithmetic != "float-bp") + (not method_one)]


PAPER_SETTINGS = {
    "mackay-1008": PaperSettings((1, 1, 1, 2), 25, 1008),
    "mackay-816": PaperSettings((1, 2, 2, 2), 25, 816),
    "wifi-1944-r12": PaperSettings((1, 4, 6, 6), 50, 648),
}

#: The 816-bit matrix is from the paper's ensemble; it is not confirmed to be 816.1A4.845 itself.
PAPER_FINGERPRINTS = {
    "58485771b0c180edca25204589882ff0744b3c5b264e14a82d80868300e95837": "mackay-1008",
    "6c80de28415a1d582f594bff767dc703656a6e2f1e1044a29263da99aacbcd24": "mackay-816",
    "861d687e7d7acc7a976db604f1a7292d733262fa11c43111a659bc3ee31d4a90": "wifi-1944-r12",
}


class FamilySettings(NamedTuple):
    """Method II on a family of built-in codes, where the derived defaults measure worse."""

    #: The cap is N divided by this.
    parts: int
    #: The threshold as a share of the largest column degree; None keeps the derived one.
    share: float | None = None
    #: Codes with a lower largest column degree keep the derived defaults: 5G's high rates.
    from_degree: int = 0


#: Measured by ``docs/scripts/family_defaults.py``. No family changes the LSB, because a finer one
#: raises most error floors.
FAMILY_SETTINGS = {
    "nr": FamilySettings(parts=1, share=0.45, from_degree=8),
    "dvbs2": FamilySettings(parts=12),
    "ccsds-c2": FamilySettings(parts=1),
}


def default_config(
    code: Code,
    *,
    arithmetic: Arithmetic = "fixed",
    grouping: Grouping | None = None,
    threshold: int | None = None,
    group_cap: int | None = None,
    static_iterations: int | None = None,
    max_iter: int | None = None,
    stop: Stop | None = None,
    llr_bits: int | None = None,
    frac_bits: int | None = None,
    msg_bits: int | None = None,
    scale: float | None = None,
    offset: int | None = None,
    order: Order | None = None,
    app_bits: int | None = None,
    c2v_bits: int | None = None,
    rounding: Rounding | None = None,
    saturation: Saturation | None = None,
    minima: int | None = None,
    llr_gain: float | None = None,
    msg_table: str | Sequence[tuple[int, int]] | None = None,
    layer_order: str | Sequence[int] | None = None,
    stop_delay: int | None = None,
    converged_flag: ConvergedFlag | None = None,
    rule: UserRule | type | None = None,
    **settings: Any,
) -> Config:
    """Return the configuration for `code`, with the given parameters in place of the defaults.

    The parameters are the fields of `Config`, and None takes the default. `msg_bits` follows
    `llr_bits` unless it is given. `arithmetic` matters because the paper tunes its thresholds for
    sum-product and min-sum separately. Any other keyword is refused with a suggestion.
    """
    given = {name: value for name, value in locals().items() if name in PARAMETERS}
    settings = checked_parameters({k: v for k, v in given.items() if v is not None} | settings)
    schedule = SCHEDULES[settings.get("grouping", "II")]
    if paper_name := PAPER_FINGERPRINTS.get(code.fingerprint):
        paper = PAPER_SETTINGS[paper_name]
        defaults: dict[str, Any] = {
            "threshold": paper.threshold(schedule.name, arithmetic),
            "group_cap": paper.group_cap,
            "max_iter": paper.max_iter,
        }
    else:
        defaults = {
            # A node becomes a candidate when more than half of its checks are unsatisfied.
            "threshold": min(code.max_column_degree // 2 + 1, 255),
            "group_cap": code.n if code.z == 1 else -(-code.n // 3),
            "max_iter": 25,
        }
        if schedule.search in ("largest-e", "one-pass"):
            defaults |= _family_defaults(code)
    if "llr_bits" in settings:
        defaults["msg_bits"] = settings["llr_bits"]
    config = Config(**(defaults | settings))
    config.check(code, arithmetic)
    return config


def _family_defaults(code: Code) -> dict[str, int]:
    family = FAMILY_SETTINGS.get(code.family or "")
    if family is None or code.max_column_degree < family.from_degree:
        return {}
    threshold = {"threshold": round(family.share * code.max_column_degree)} if family.share else {}
    return {"group_cap": -(-code.n // family.parts), **threshold}
