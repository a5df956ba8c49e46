"""One build of the hardware decoder: its options, and the port widths that follow from them.

It is plain data, so vectors and studies can describe the RTL without importing it.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import assert_never

from ..codes.code import Code
from ..codes.graph import Indices
from ..config.config import MAX_FIXED_POINT_ITERATIONS, RUN_TIME_SETTINGS, Config
from ..config.schedules import STOP_RULES, Schedule
from ..errors import InputError, argument, require_choice, require_integer
from .keywords import RESERVED_WORDS

STATUS_BITS = 32
GROUP_COUNT_BITS = 22
MAX_GROUP_COUNT = (1 << GROUP_COUNT_BITS) - 1
#: The width of ``cfg_code``.
CODE_BITS = 8
SEARCHES = ("flat", "folded")
#: `Build.search` of the row-layered core, which has no search.
LAYERED = "layered"
DEFAULT_NAME = "agsms_decoder"
MOST_FRAMES_IN_FLIGHT = 16

#: A block RAM is deep enough for seven Wi-Fi frames, so fewer frames would save no RAM.
_DEFAULT_FRAMES_IN_FLIGHT = 7
#: In the row-layered core, a second frame fills nearly all the waits of the first.
_DEFAULT_LAYERED_FRAMES = 2
#: Larger codes get fewer frames, so that the core holds about this many messages.
_DEFAULT_MESSAGES = 56_000
_LONGEST_NAME = 100


def whole_bytes(bits: int) -> int:
    """`bits` rounded up to a multiple of 8."""
    return -(-bits // 8) * 8


def largest_divisor(number: int, at_most: int) -> int:
    """The largest divisor of `number` that is not above `at_most`."""
    return next(d for d in range(min(number, at_most), 0, -1) if number % d == 0)


def status_word(*, iterations: int, converged: bool, groups: int, framing_error: bool) -> int:
    """The beat that ``m_axis_status`` carries for a frame."""
    return iterations | converged << 8 | framing_error << 9 | min(groups, MAX_GROUP_COUNT) << 10


def status_fields(word: int) -> dict[str, int]:
    """The inverse of `status_word`."""
    return {
        "iterations": word & 0xFF,
        "converged": bool(word >> 8 & 1),
        "framing_error": bool(word >> 9 & 1),
        "groups": word >> 10,
    }


def setting_ports(config: Config) -> dict[str, int]:
    """The values of the ``cfg_*`` inputs that make a core decode with `config`."""
    values = {name: getattr(config, name) for name in RUN_TIME_SETTINGS}
    # ``cfg_stop`` has no number for the other rules, so a design must have them built in. They test
    # once per iteration.
    rule = config.stop_rule if config.stop_rule.built else STOP_RULES["iteration"]
    values["stop"] = rule.number
    if config.schedule.static:
        values["static_iterations"] = MAX_FIXED_POINT_ITERATIONS
    return {f"cfg_{name}": value for name, value in values.items()}


def searches_for(schedule: Schedule) -> tuple[str, ...]:
    """The values of `Build.search` that build `schedule`. The first is the default."""
    if schedule.layered:
        return (LAYERED,)
    match schedule.search:
        case "none" | "largest-e":
            return SEARCHES
        case "largest-f":
            return ("flat",)
        case "one-pass":
            return ("folded",)
        case other:
            assert_never(other)


@dataclass(frozen=True)
class Build:
    """What is fixed when the RTL is generated.

    Of `config`, the grouping method, widths, scale and offset are built in; the rest arrives on
    the ``cfg_*`` ports.

    A core for several `codes` is one `Build` for each of them, which differ only in `code` and
    `config`: see `for_code`. All give the same Verilog and the same port widths. What depends on
    a frame, such as `beats` and `lane_stride`, is that of `code`.
    """

    code: Code
    config: Config
    #: Nodes updated at once: a divisor of every code's `column_size`. 0 means the largest. The
    #: row-layered core takes any number, of which each code uses `code_lanes`.
    lanes: int = field(default=0, kw_only=True)
    #: LLRs, decisions or posteriors in a beat of a stream (P). 0 means one per lane.
    per_beat: int = field(default=0, kw_only=True)
    #: Whether to add the ``m_axis_soft_*`` port.
    soft: bool = field(default=False, kw_only=True)
    #: Whether to add the ``trace_*`` port.
    trace: bool = field(default=False, kw_only=True)
    #: One of `SEARCHES`. "" means flat, or folded where only that can be built. With the
    #: row-layered schedule it becomes `LAYERED`.
    search: str = field(default="", kw_only=True)
    #: The codes that ``cfg_code`` chooses from, including `code`. If there are none, the core has
    #: no such port.
    codes: tuple[Code, ...] = field(default=(), kw_only=True)
    #: How many frames of its largest code the folded core decodes at once. For a code that is half
    #: as large, it decodes twice as many. 0 means 7, or fewer for a large code. The row-layered
    #: core decodes this many frames of any code, and there 0 means 2, or 1 for a large code.
    frames_in_flight: int = field(default=0, kw_only=True)
    #: The top module's name, and the prefix of every other module's.
    name: str = field(default=DEFAULT_NAME, kw_only=True)

    def __post_init__(self) -> None:
        self.config.check(self.code)
        object.__setattr__(self, "codes", tuple(self.codes))
        self._check_codes()
        _check_name(self.name)
        object.__setattr__(self, "search", self._checked_search())
        object.__setattr__(self, "lanes", self._checked_lanes())
        object.__setattr__(self, "frames_in_flight", self._checked_frames())
        longest = max(code.n for code in self.all_codes)
        per_beat = require_integer("per_beat", self.per_beat or self.lanes, 1, longest)
        object.__setattr__(self, "per_beat", per_beat)

    def _check_codes(self) -> None:
        if len(self.codes) > 1 << CODE_BITS:
            raise InputError(f"a core takes at most {1 << CODE_BITS} codes, not {len(self.codes)}.")
        seen: dict[str, Code] = {}
        for code in self.codes:
            if first := seen.get(code.fingerprint):
                raise InputError(
                    f"{first.name} and {code.name} have the same matrix. List each code once."
                )
            seen[code.fingerprint] = code
        if self.codes and self.code.fingerprint not in seen:
            raise InputError(f"{self.code.name} is not among the codes of the core.")

    def _checked_search(self) -> str:
        schedule = self.config.schedule
        possible = searches_for(schedule)
        if schedule.layered:
            # Vector sets for this schedule could be asked for with either search before it had a
            # core, so both are still accepted.
            require_choice("search", self.search or LAYERED, (*SEARCHES, LAYERED))
            return LAYERED
        search = self.search or ("folded" if self.codes else possible[0])
        require_choice("search", search, SEARCHES)
        if search == "flat" and (self.codes or search not in possible):
            cause = argument("codes") if self.codes else argument("grouping", schedule.name)
            raise InputError(f"{cause} needs {argument('search', 'folded')}.")
        if search not in possible:
            cause = ", which takes one code" if self.codes else ""
            raise InputError(f"{schedule.title} needs the flat search{cause}.")
        return search

    def _checked_lanes(self) -> int:
        sizes = {code.block_size: code.name for code in reversed(self.all_codes)}
        size = math.gcd(*sizes)
        listed = ", ".join(f"{sizes[z]} has Z = {z}" for z in sorted(sizes))
        if self.search == LAYERED:
            if size == 1 and len(sizes) > 1 and not self.lanes:
                raise InputError(
                    f"the Z of these codes have no common factor, so give {argument('lanes')}, "
                    f"such as {argument('lanes', min(max(sizes), 32))}. Each code then uses as "
                    "many lanes as the largest divisor of its Z that fits."
                )
            longest = max(code.n for code in self.all_codes)
            return require_integer("lanes", self.lanes or size, 1, longest)
        if size == 1 and len(sizes) > 1 and self.lanes != 1:
            raise InputError(
                f"these codes cannot share a core, whose lanes must divide every Z: {listed}. "
                f"Only a core of one lane takes them all; ask for it with {argument('lanes', 1)}."
            )
        lanes = self.lanes or size
        if lanes not in (divisors := [d for d in range(1, size + 1) if size % d == 0]):
            whose = f"these codes ({listed})" if len(sizes) > 1 else self.code.name
            raise InputError(
                f"lanes must be one of {', '.join(map(str, divisors))} for {whose}, not {lanes!r}."
            )
        return lanes

    def _checked_frames(self) -> int:
        if self.search == "flat":
            if self.frames_in_flight:
                raise InputError(
                    f"{argument('frames_in_flight')} needs {argument('search', 'folded')}."
                )
            return 0
        fitting = _DEFAULT_MESSAGES // max(code.edges for code in self.all_codes)
        fewest, most = (
            (1, _DEFAULT_LAYERED_FRAMES)
            if self.search == LAYERED
            else (2, _DEFAULT_FRAMES_IN_FLIGHT)
        )
        frames = self.frames_in_flight or min(max(fitting, fewest), most)
        return require_integer("frames_in_flight", frames, 1, MOST_FRAMES_IN_FLIGHT)

    @property
    def all_codes(self) -> tuple[Code, ...]:
        """`codes`, or just `code`."""
        return self.codes or (self.code,)

    @property
    def code_index(self) -> int:
        """The value of ``cfg_code`` that chooses `code`."""
        return [code.fingerprint for code in self.all_codes].index(self.code.fingerprint)

    def for_code(self, index: int, config: Config | None = None) -> "Build":
        """The same core, with `code` set to the one that ``cfg_code`` = `index` chooses.

        Without `config`, the settings stay the same, except that the cap is limited to the length
        of that code, as in the RTL.
        """
        code = self.all_codes[require_integer("index", index, 0, len(self.all_codes) - 1)]
        config = config or self.config.replace(group_cap=min(self.config.group_cap, code.n))
        return replace(self, code=code, config=config)

    def each_code(self, configs: Sequence[Config] = ()) -> list["Build"]:
        """`for_code` of every code, each with its own of `configs` if they are given."""
        count = len(self.all_codes)
        if configs and len(configs) != count:
            raise InputError(
                f"configs must have {count} entries, one per code, not {len(configs)}."
            )
        return [self.for_code(index, configs[index] if configs else None) for index in range(count)]

    def setting_ports(self) -> dict[str, int]:
        """The values of all ``cfg_*`` inputs for a frame of `code` with `config`."""
        return setting_ports(self.config) | ({"cfg_code": self.code_index} if self.codes else {})

    @property
    def column_size(self) -> int:
        """The nodes in a block column, which share no check: Z for weight-1 circulants, or 1."""
        return self.code.block_size

    @property
    def columns(self) -> int:
        """Block columns: runs of `column_size` nodes."""
        return self.code.n // self.column_size

    def lanes_of(self, code: Code) -> int:
        """The lanes that `code` uses: the largest divisor of its Z that is at most `lanes`."""
        return largest_divisor(code.block_size, self.lanes)

    @property
    def code_lanes(self) -> int:
        """The lanes that `code` uses. Only in the row-layered core can that be below `lanes`."""
        return self.lanes_of(self.code)

    @property
    def lane_stride(self) -> int:
        """The distance between the nodes of neighbouring lanes; 1 with all lanes."""
        return self.column_size // self.code_lanes

    @property
    def beats(self) -> int:
        """Beats in a frame, on the LLR, bits and soft streams alike."""
        return -(-self.code.n // self.per_beat)

    @property
    def llr_slot_bits(self) -> int:
        """The field width of one LLR in ``s_axis_llr_tdata``."""
        return whole_bytes(self.config.llr_bits)

    @property
    def posterior_bits(self) -> int:
        """The word width of a posterior inside the core."""
        return max(map(self.config.posterior_bits, self.all_codes))

    @property
    def posterior_slot_bits(self) -> int:
        """The field width of one posterior in ``m_axis_soft_tdata`` and ``trace_posterior``."""
        return whole_bytes(self.posterior_bits)

    def lane_group_and_lane(self, nodes: Indices) -> tuple[Indices, Indices]:
        """The lane group and lane of each of `nodes`. A lane group is updated in parallel."""
        column, place = divmod(nodes, self.column_size)
        lane, part = divmod(place, self.lane_stride)
        return column * self.lane_stride + part, lane

    #: An older public name of `lane_group_and_lane`.
    word_and_lane = lane_group_and_lane


def _check_name(name: str) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)):
        raise InputError(
            f"name must be a letter, then letters, digits and underscores, not {name!r}."
        )
    if len(name) > _LONGEST_NAME:
        raise InputError(f"name must have at most {_LONGEST_NAME} characters, not {len(name)}.")
    if name in RESERVED_WORDS:
        raise InputError(f"name must not be {name!r}, which is a keyword of Verilog.")
