"""What software sees of the AXI wrapper: its registers, its packet headers and its identity.

The RTL, the C header, the tables in the manual and the host link are all made from this.
"""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from typing import Any, Literal, NamedTuple

from amaranth.lib import data

from agsms import Build, Config, InputError
from agsms.cache import digest
from agsms.config.config import RUN_TIME_SETTINGS
from agsms.config.views import stored_form
from agsms.hardware.build import CODE_BITS, GROUP_COUNT_BITS

from ..limits import check_limits

WORD_BITS = 32
WORD_BYTES = 4
ADDRESS_BITS = 8
STREAM_WIDTHS = (32, 64)
#: The text AGSM, with its first letter in the top byte.
MAGIC = 0x4147534D
#: It changes only if a register or a header changes its meaning.
LAYOUT_VERSION = 1
#: No packet begins while this many frames are in the wrapper.
MOST_FRAMES = 255

#: Read only; read and write; write only; or read, and write 1 to clear a bit.
Access = Literal["R", "RW", "W", "W1C"]


class Field(NamedTuple):
    """Some bits of a `Word`."""

    name: str
    low: int
    bits: int
    text: str


class Word(NamedTuple):
    """A register, or a word of a packet's header. Without `fields` it is one 32-bit number."""

    name: str
    #: In bytes.
    offset: int
    access: Access
    text: str
    fields: tuple[Field, ...] = ()

    @property
    def shape(self) -> Any:
        """The shape of a signal that holds the word."""
        fields = {each.name: data.Field(each.bits, each.low) for each in self.fields}
        return data.FlexibleLayout(WORD_BITS, fields) if fields else WORD_BITS

    @property
    def mask(self) -> int:
        """The bits that exist. The others read as 0."""
        masks = [(1 << each.bits) - 1 << each.low for each in self.fields]
        return sum(masks) if masks else (1 << WORD_BITS) - 1

    def pack(self, **values: int) -> int:
        """The word with those of `values` that are its fields, and zeros elsewhere."""
        return sum(int(values.get(each.name, 0)) << each.low for each in self.fields)

    def unpack(self, word: int) -> dict[str, int]:
        """The inverse of `pack`."""
        return {each.name: word >> each.low & (1 << each.bits) - 1 for each in self.fields}


def by_name(*words: Word) -> dict[str, Word]:
    """A map of registers, or a header."""
    return {word.name: word for word in words}


def _setting(name: str, low: int) -> Field:
    return Field(name, low, RUN_TIME_SETTINGS[name], f"The core's `cfg_{name}`.")


_SETTINGS_A = (
    Field("code", 0, CODE_BITS, "The code's place in `--codes`. A value past the list acts as 0."),
    _setting("threshold", 8),
    _setting("static_iterations", 16),
    _setting("max_iter", 24),
)
_SETTINGS_B = (
    _setting("group_cap", 0),
    _setting("stop", 16),
    Field("transmitted_only", 24, 1, "The input leaves out the punctured and shortened columns."),
    Field("information_only", 25, 1, "The output has only the K information bits."),
)
#: Everything that can differ from one frame to the next.
SETTINGS = (*_SETTINGS_A, *_SETTINGS_B)

_TAG = Field("tag", 0, 16, "The frame's tag.")
_FRAME = (
    _TAG,
    Field("code", 16, CODE_BITS, "The code that was used."),
    Field("information_only", 24, 1, "Only the information bits were sent."),
)
_STATUS = (
    Field("iterations", 0, 8, "Iterations begun."),
    Field("converged", 8, 1, "The decisions satisfy every check."),
    Field("framing_error", 9, 1, "The input packet had the wrong length or `tkeep`."),
    Field("groups", 10, GROUP_COUNT_BITS, "Groups updated, saturating."),
)
_EVENTS = (
    Field("done", 0, 1, "A result has left."),
    Field("not_converged", 1, 1, "A result that did not converge has left."),
    Field("framing_error", 2, 1, "A result with a framing error has left."),
    Field("drained", 3, 1, "A result has left, and no frame is behind it."),
)
_BUILD = (
    Field("layout_version", 0, 8, f"The version of this table: {LAYOUT_VERSION}."),
    Field("stream_bytes", 8, 8, "The bytes per beat of both streams."),
    Field("llr_bits", 16, 8, "The width of an LLR in the core."),
    Field("last_code", 24, 8, "The number of codes, less 1."),
)
_CONTROL = (
    Field("enable", 0, 1, "While 0, no new packet is accepted."),
    Field("input_header", 1, 1, "Input packets begin with a header."),
    Field("output_header", 2, 1, "Output packets begin with a header."),
)
_COMMAND = (
    Field("reset", 0, 1, "Drop every frame, and clear the counters and pending interrupts."),
    Field("clear_counters", 1, 1, "Clear the counters."),
)
_STATE = (
    Field("idle", 0, 1, "No frame is in the wrapper or the core."),
    Field("frames", 8, 8, "Frames that have begun, and whose result has not left."),
)

REGISTERS = by_name(
    Word("magic", 0x00, "R", f"Always 0x{MAGIC:08X}."),
    Word("build", 0x04, "R", "The shape of this build.", _BUILD),
    Word("identity_low", 0x08, "R", "A digest of the codes, settings and options of this build."),
    Word("identity_high", 0x0C, "R", "The upper half of that digest."),
    Word("control", 0x10, "RW", "All three bits are 1 after `rst`.", _CONTROL),
    Word("command", 0x14, "W", "Write 1 to a bit to act.", _COMMAND),
    Word("settings_a", 0x18, "RW", "For frames that bring no settings.", _SETTINGS_A),
    Word("settings_b", 0x1C, "RW", "For frames that bring no settings.", _SETTINGS_B),
    Word("state", 0x20, "R", "What the wrapper is doing.", _STATE),
    Word("last_frame", 0x24, "R", "The result that left last.", _FRAME),
    Word("last_status", 0x28, "R", "The status of that result.", _STATUS),
    Word("irq_enable", 0x30, "RW", "The events that raise `irq`. None after `rst`.", _EVENTS),
    Word("irq_pending", 0x34, "W1C", "The events that have happened, enabled or not.", _EVENTS),
    Word("frames_in", 0x40, "R", "Counts the packets that have begun."),
    Word("frames_out", 0x44, "R", "Counts the results that have left."),
    Word("not_converged", 0x48, "R", "Counts the results that did not converge."),
    Word("framing_errors", 0x4C, "R", "Counts the results with a framing error."),
    Word("iterations", 0x50, "R", "Counts the iterations of all results."),
    Word("cycles", 0x54, "R", "Counts clock cycles."),
    Word("busy_cycles", 0x58, "R", "Counts the clock cycles in which the wrapper is not idle."),
)
#: The registers that ``clear_counters`` clears. They wrap around.
COUNTERS = tuple(name for name, word in REGISTERS.items() if word.offset >= 0x40)

_OWN_SETTINGS = Field("own_settings", 16, 1, "Use the next two words, and not the registers.")
INPUT_HEADER = by_name(
    Word("frame", 0, "W", "The tag comes back with the result.", (_TAG, _OWN_SETTINGS)),
    Word("settings_a", 4, "W", "The frame's own settings.", _SETTINGS_A),
    Word("settings_b", 8, "W", "The frame's own settings.", _SETTINGS_B),
    Word("reserved", 12, "W", "Send 0."),
)
OUTPUT_HEADER = by_name(
    Word("frame", 0, "R", "The frame that this result belongs to.", _FRAME),
    Word("status", 4, "R", "The core's status.", _STATUS),
)


def frame_settings(build: Build) -> dict[str, int]:
    """The `SETTINGS` for a frame of ``build.code`` with ``build.config``."""
    ports = {name.removeprefix("cfg_"): value for name, value in build.setting_ports().items()}
    return {each.name: ports.get(each.name, 0) for each in SETTINGS}


def build_options(build: Build) -> dict[str, Any]:
    """The keyword arguments of `Build` that shape the hardware, apart from its codes."""
    names = (each.name for each in dataclasses.fields(build) if each.init)
    return {name: getattr(build, name) for name in names if name not in ("code", "config", "codes")}


@dataclass(frozen=True)
class Wrapper:
    """One build of the AXI wrapper, around the core `build`."""

    build: Build
    #: The run-time settings of each code: see `Build.each_code`. The first are the reset values.
    configs: Sequence[Config] = field(default=(), kw_only=True)
    #: The width of ``tdata`` on both streams: 32 or 64.
    stream_bits: int = field(default=32, kw_only=True)
    #: Whether a frame of LLRs can wait in block RAM, so that the core loads it at its own rate.
    frame_buffer: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.stream_bits not in STREAM_WIDTHS:
            raise InputError(f"stream_bits must be 32 or 64, not {self.stream_bits!r}.")
        check_limits(self.build)
        for each in self.each_code:
            if not each.code.k:
                raise InputError(f"{each.code.name} carries no information, so it has no wrapper.")

    @cached_property
    def each_code(self) -> list[Build]:
        """The core with each of its codes, and that code's settings."""
        return self.build.each_code(self.configs)

    @property
    def name(self) -> str:
        """The name of the top module and its files."""
        return f"{self.build.name}_axi"

    @property
    def stream_bytes(self) -> int:
        """The bytes per beat of both streams."""
        return self.stream_bits // 8

    @property
    def llr_bytes(self) -> int:
        """The bytes of one LLR in an input packet."""
        return self.build.llr_slot_bits // 8

    @property
    def llrs_per_beat(self) -> int:
        """The LLRs in a beat of the input stream."""
        return self.stream_bytes // self.llr_bytes

    @cached_property
    def identity(self) -> int:
        """64 bits that differ between any two builds, and between releases of agsms."""
        codes = [
            (
                b.code.fingerprint,
                b.code.n,
                b.code.punctured,
                b.code.shortened,
                stored_form(b.config),
            )
            for b in self.each_code
        ]
        options = [self.stream_bits, self.frame_buffer, build_options(self.build)]
        facts = [metadata.version("agsms"), *options, codes]
        return int(digest([json.dumps(facts, sort_keys=True)])[:16], 16)

    @property
    def initial_values(self) -> dict[str, int]:
        """The registers that are not 0 after ``rst``."""
        settings = frame_settings(self.each_code[0])
        return {
            "magic": MAGIC,
            "build": REGISTERS["build"].pack(
                layout_version=LAYOUT_VERSION,
                stream_bytes=self.stream_bytes,
                llr_bits=self.build.config.llr_bits,
                last_code=len(self.each_code) - 1,
            ),
            "identity_low": self.identity % (1 << WORD_BITS),
            "identity_high": self.identity >> WORD_BITS,
            "control": REGISTERS["control"].mask,
            "settings_a": REGISTERS["settings_a"].pack(**settings),
            "settings_b": REGISTERS["settings_b"].pack(**settings),
        }
