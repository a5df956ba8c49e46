"""A vector set in a folder: its codes, its memories, and reading its frames."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..codes.code import Code
from ..codes.graph import Indices
from ..config.config import FIXED_IN_HARDWARE, Config
from ..config.rule import UserRule
from ..config.views import with_rule
from ..errors import InputError
from ..hardware.beats import BeatLayout, Octets
from ..hardware.build import CODE_BITS, STATUS_BITS, Build, status_fields, whole_bytes
from ..llr.file import batch_frames
from .layout import Bus, Memory, rom_images, unsigned_octets, unsigned_values

TRACE_BITS = 128


class ListedCode(NamedTuple):
    """One of the codes that ``cfg_code`` chooses from, its settings, and its number of frames."""

    code: Code
    config: Config
    frames: int


@dataclass(frozen=True, eq=False, kw_only=True)
class CodeList:
    """The codes and settings of some frames. With several, `code` and `config` are the first."""

    code: Code
    config: Config
    frames: int
    #: The codes of a core for several codes. It is empty for a single code.
    listed: tuple[ListedCode, ...] = ()

    @property
    def each_code(self) -> tuple[ListedCode, ...]:
        """`listed`, or the one code."""
        return self.listed or (ListedCode(self.code, self.config, self.frames),)

    @property
    def codes(self) -> tuple[Code, ...]:
        """The codes of `listed`, as `agsms.Build` takes them."""
        return tuple(entry.code for entry in self.listed)

    @property
    def longest(self) -> Code:
        """The code with the most bits. An array of frames has a column for each of them."""
        return max((entry.code for entry in self.each_code), key=lambda code: code.n)

    @property
    def code_names(self) -> str:
        """The name of each code."""
        return ", ".join(entry.code.name for entry in self.each_code)

    def with_rule(self, rule: UserRule | type | None) -> Self:
        """The same with the user's `rule` in place of the stored one."""
        listed = tuple(e._replace(config=with_rule(e.config, rule)) for e in self.listed)
        return replace(self, config=with_rule(self.config, rule), listed=listed)


def require_one_core(decoders: Sequence[tuple[Code, Config]]) -> None:
    """Refuse a list of codes whose configurations differ in more than run-time settings."""
    if not decoders:
        raise InputError("the list of codes is empty.")
    first, shared = decoders[0]
    Build(first, shared, lanes=1, codes=tuple(code for code, _ in decoders))
    for code, config in decoders:
        if names := [n for n in FIXED_IN_HARDWARE if getattr(config, n) != getattr(shared, n)]:
            raise InputError(
                f"{first.name} and {code.name} cannot share a core: they differ in "
                f"{', '.join(names)}, which a core has built in."
            )


def in_turn(counts: Sequence[int]) -> NDArray[np.uint8]:
    """The code of each frame, when the codes alternate until each has its count of frames."""
    codes = np.repeat(np.arange(len(counts)), counts).astype(np.uint8)
    return codes[np.argsort(np.concatenate([np.arange(n) for n in counts]), kind="stable")]


class Vectors(NamedTuple):
    """Frames and the model's results, one frame per row. Shorter frames are padded with zeros."""

    #: Channel LLRs in LSBs, positive for bit 0.
    llr: NDArray[np.int16]
    #: The decisions expected.
    bits: NDArray[np.uint8]
    #: The status word expected; see `status_of`.
    status: NDArray[np.int64]
    #: The codewords that were sent, where they are known.
    sent: NDArray[np.uint8] | None = None
    #: The posteriors expected, where the set holds them.
    posterior: NDArray[np.int64] | None = None

    def status_of(self, frame: int) -> dict[str, int]:
        """One frame's ``iterations``, ``converged``, ``framing_error`` and ``groups``."""
        return status_fields(int(self.status[frame]))


@dataclass(frozen=True, eq=False, kw_only=True)
class VectorSet(CodeList):
    """What a set's manifest says. `agsms.read_vectors` gives one."""

    directory: Path
    bus: Bus
    #: Where the frames came from: a ``kind``, and for instance the ``seed`` and ``ebn0``.
    source: Mapping[str, Any]
    has_sent: bool = False
    has_posterior: bool = False
    #: The words of ``trace.mem``; None where there is no such file.
    trace_words: int | None = None
    #: Each file's ``bytes`` and ``sha256``, by name.
    files: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def beats(self) -> int:
        """Words per frame of the longest code, in the streams that have a value for every node."""
        return self.layouts["llr"].beats(self.longest.n)

    @cached_property
    def frame_codes(self) -> NDArray[np.uint8]:
        """The code of each frame, by its place in `each_code`."""
        if not self.listed:
            return np.broadcast_to(np.uint8(0), self.frames)
        memory = self.streams["code"]
        codes = np.concatenate(list(memory.read(self.directory))).ravel()
        if np.bincount(codes, minlength=len(self.listed)).tolist() != self._counts:
            raise InputError(f"{self.directory / memory.file}: does not agree with the manifest.")
        return codes

    @cached_property
    def lengths(self) -> Indices:
        """N of each code."""
        return np.array([entry.code.n for entry in self.each_code])

    @property
    def posterior_slot_bits(self) -> int:
        """The field width of a posterior. It is wide enough for every code of the set."""
        return Build(self.code, self.config, lanes=1, codes=self.codes).posterior_slot_bits

    @property
    def _counts(self) -> list[int]:
        return [entry.frames for entry in self.each_code]

    @cached_property
    def layouts(self) -> dict[str, BeatLayout]:
        """The layout of each stream that has a value for every node."""
        word_bits = {"llr": self.bus.word_bits, "bits": 1}
        if self.has_sent:
            word_bits["sent"] = 1
        if self.has_posterior:
            word_bits["posterior"] = self.posterior_slot_bits
        return {name: self.bus.layout(bits) for name, bits in word_bits.items()}

    @cached_property
    def streams(self) -> dict[str, Memory]:
        """The files that hold the frames, by name: the fields of `Vectors`, and their codes."""
        meanings = {
            "llr": "the channel LLRs",
            "bits": "the decisions expected",
            "sent": "the codewords that were sent",
            "posterior": "the posteriors expected",
        }
        streams = {
            name: Memory(
                name,
                self.bus.width if name == "llr" else whole_bytes(layout.beat_bits),
                int(self.code_words(name) @ self._counts),
                meanings[name],
            )
            for name, layout in self.layouts.items()
        }
        streams["status"] = Memory("status", STATUS_BITS, self.frames, "the status word expected")
        if self.listed:
            streams["code"] = Memory("code", CODE_BITS, self.frames, "each frame's cfg_code")
        return streams

    @cached_property
    def tables(self) -> dict[Memory, Indices]:
        """The files that describe each code, and their values."""
        tables: dict[Memory, Indices] = {}
        for index, entry in enumerate(self.each_code):
            tables |= rom_images(entry.code, f"code{index}_" if self.listed else "")
        return tables

    @cached_property
    def memories(self) -> list[Memory]:
        """Every ``$readmemh`` file: the streams, the trace and the tables."""
        return [*self.streams.values(), *filter(None, [self.trace]), *self.tables]

    @property
    def trace(self) -> Memory | None:
        """The file of node updates, where there is one."""
        if self.trace_words is None:
            return None
        return Memory("trace", TRACE_BITS, self.trace_words, "every node update, in order")

    def words_a_frame(self, stream: str) -> int:
        """The words that one frame of the longest code takes in `stream`."""
        return int(self.code_words(stream).max())

    def code_words(self, stream: str) -> Indices:
        """The words that a frame of each code takes in `stream`."""
        if stream not in self.layouts:
            return np.ones_like(self.lengths)
        return -(-self.lengths // self.bus.per_beat)

    def to_octets(
        self, stream: str, values: NDArray[Any], codes: NDArray[np.uint8] | None = None
    ) -> Octets:
        """Frames as the words of `stream`. `codes` has each frame's code; default: the longest."""
        if stream not in self.layouts:
            return unsigned_octets(values)
        octets = self.layouts[stream].to_octets(values)
        return octets if codes is None else octets[self._filled(stream, codes).ravel()]

    def _filled(self, stream: str, codes: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """For each frame, a mask of the words that it fills, out of those of the longest code."""
        return np.arange(self.beats) < self.code_words(stream)[codes, None]

    def values(self, stream: str) -> Iterator[NDArray[Any]]:
        """One stream, a batch of frames at a time."""
        size = batch_frames(self.longest)
        batches = [self.frame_codes[at : at + size] for at in range(0, self.frames, size)]
        words = (int(self.code_words(stream)[codes].sum()) for codes in batches)
        dtype = {"llr": np.int16, "posterior": np.int64}.get(stream, np.uint8)
        for octets, codes in zip(
            self.streams[stream].read(self.directory, words), batches, strict=True
        ):
            if stream not in self.layouts:
                yield unsigned_values(octets)
                continue
            frames = np.zeros((len(codes), self.beats, self.bus.per_beat), dtype)
            frames[self._filled(stream, codes)] = self.layouts[stream].from_octets(octets)
            yield frames.reshape(len(codes), -1)[:, : self.longest.n]

    def batches(self) -> Iterator[Vectors]:
        """Every frame, in bounded memory."""
        for fields in zip(*map(self.values, self._fields), strict=True):
            yield Vectors(**dict(zip(self._fields, fields, strict=True)))

    def load(self) -> Vectors:
        """Every frame at once."""
        return Vectors(**{name: np.concatenate(list(self.values(name))) for name in self._fields})

    @property
    def _fields(self) -> list[str]:
        return [name for name in self.streams if name in Vectors._fields]
