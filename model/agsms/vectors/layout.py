"""The memories of a vector set: their ``$readmemh`` files, their word layout and the code ROMs."""

import binascii
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..codes.code import Code
from ..codes.graph import Indices
from ..config.config import Config
from ..errors import InputError, require_choice, require_integer
from ..hardware.beats import LANE_ORDERS, NUMBER_FORMATS, BeatLayout, Octets
from ..hardware.build import Build, whole_bytes

_BLOCK_BYTES = 1 << 18
_MAX_WORD_BITS = 32
_MAX_WIDTH = 1 << 25


class Memory(NamedTuple):
    """A list of words of one width, stored as a ``$readmemh`` file with one word per line."""

    name: str
    bits: int
    depth: int
    description: str

    @property
    def file(self) -> str:
        """The name of its ``$readmemh`` file."""
        return f"{self.name}.mem"

    @property
    def digits(self) -> int:
        """Hexadecimal digits per word."""
        return -(-self.bits // 4)

    @property
    def word_bytes(self) -> int:
        """Bytes per word."""
        return -(-self.bits // 8)

    def hex_digits(self, octets: Octets) -> NDArray[np.uint8]:
        """Each word's digits as ASCII, one word per row, the highest digit first."""
        highest_first = widened(octets, self.word_bytes)[:, ::-1].tobytes()
        digits = np.frombuffer(binascii.hexlify(highest_first), np.uint8)
        return digits.reshape(-1, 2 * self.word_bytes)[:, -self.digits :]

    def lines(self, octets: Octets) -> bytes:
        """Words as the lines of the file."""
        return as_lines(self.hex_digits(octets))

    def read(self, directory: Path, blocks: Iterable[int] | None = None) -> Iterator[Octets]:
        """The file's words, a block at a time. `blocks` gives the number of words in each."""
        path, line = directory / self.file, self.digits + 1
        if path.stat().st_size != self.depth * line:
            raise InputError(f"{path}: does not hold {self.depth} words of {self.bits} bits.")
        with path.open("rb") as stream:
            for words in blocks or itertools.repeat(_BLOCK_BYTES // line + 1):
                if not (block := stream.read(line * words)):
                    return
                digits = np.full((len(block) // line, 2 * self.word_bytes), ord("0"), np.uint8)
                digits[:, -self.digits :] = np.frombuffer(block, np.uint8).reshape(-1, line)[:, :-1]
                try:
                    data = binascii.unhexlify(digits.tobytes())
                except binascii.Error as error:
                    raise InputError(f"{path}: is not one hexadecimal word per line.") from error
                yield np.frombuffer(data, np.uint8).reshape(-1, self.word_bytes)[:, ::-1].copy()


def as_lines(characters: NDArray[np.uint8]) -> bytes:
    """Rows of ASCII as lines of text."""
    return np.pad(characters, ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()


def widened(octets: Octets, size: int) -> Octets:
    """Words of `size` bytes: extended with zeros, or cut."""
    return np.pad(octets[:, :size], ((0, 0), (0, max(0, size - octets.shape[1]))))


def unsigned_octets(values: ArrayLike) -> Octets:
    """One word for each of `values`, which fit 32 bits."""
    return np.asarray(values).astype("<u4").reshape(-1, 1).view(np.uint8)


def unsigned_values(octets: Octets) -> NDArray[Any]:
    """The inverse of `unsigned_octets`."""
    return widened(octets, 4).view("<u4")[:, 0].astype(np.int64)


def rom_images(code: Code, prefix: str = "") -> dict[Memory, Indices]:
    """The tables that a user's decoder needs, Ω and H, as memories whose names have `prefix`."""
    blocks = code.circulants
    row_start = np.searchsorted(blocks.row, np.arange(code.m // code.z + 1))
    tables = {
        "omega": (code.omega.ravel(), "Omega of count x for degree dv, at dv * (dv_max + 1) + x"),
        "column_degree": (code.column_degree[:: code.z], "the degree of each block column"),
        "row_start": (row_start, "the first block of each block row, then the number of blocks"),
        "block_column": (blocks.column, "the block column of each block, row by row"),
        "block_shift": (blocks.shift, "the right shift of each block, row by row"),
    }
    return {
        Memory(prefix + name, max(1, int(values.max()).bit_length()), values.size, meaning): values
        for name, (values, meaning) in tables.items()
    }


@dataclass(frozen=True, kw_only=True)
class Bus:
    """The word layout of a set. The defaults are the ports of our own decoder."""

    #: Bits in a word of ``llr.mem``. 0 means just enough.
    width: int = 0
    #: Values in a word. 0 means as many as `width` holds, or else one for each lane.
    per_beat: int = 0
    #: The field width of one LLR. 0 means whole bytes.
    word_bits: int = 0
    #: Which end of a word holds its first value: ``low`` or ``high``.
    first: str = "low"
    #: ``twos-complement`` or ``sign-magnitude``.
    format: str = "twos-complement"
    #: The bit that a positive LLR stands for.
    positive: int = 0

    def fitted(
        self, code: Code, config: Config, lanes: int = 0, codes: Sequence[Code] = ()
    ) -> "Bus":
        """Check this bus, and replace each 0 by its default for a core of `code` or `codes`."""
        require_choice("the lane order", self.first, LANE_ORDERS)
        require_choice("the number format", self.format, NUMBER_FORMATS)
        require_integer("the bit of a positive LLR", self.positive, 0, 1)
        word_bits = self.word_bits or whole_bytes(config.llr_bits)
        require_integer("the field width of an LLR", word_bits, config.llr_bits, _MAX_WORD_BITS)
        per_beat = self.per_beat
        if self.width:
            require_integer("the bus width", self.width, word_bits, _MAX_WIDTH)
            per_beat = per_beat or min(self.width // word_bits, max(c.n for c in (code, *codes)))
        # `lanes` only sets the default of `per_beat`. Where that is known, 1 is always valid.
        lanes = lanes or int(bool(per_beat))
        per_beat = Build(code, config, lanes=lanes, per_beat=per_beat, codes=tuple(codes)).per_beat
        width = self.width or per_beat * word_bits
        if width < per_beat * word_bits:
            raise InputError(f"{per_beat} LLRs of {word_bits} bits do not fit a bus of {width}.")
        return dataclasses.replace(self, width=width, per_beat=per_beat, word_bits=word_bits)

    def layout(self, word_bits: int) -> BeatLayout:
        """The layout of LLRs, posteriors or (with 1) decisions that take `word_bits` each."""
        return BeatLayout(
            per_beat=self.per_beat,
            word_bits=word_bits,
            first=self.first,
            format=self.format,
            positive=self.positive,
        )

    @property
    def symmetric(self) -> bool:
        """Whether its format cannot hold the most negative code, which is then saturated."""
        return self.format == "sign-magnitude" or bool(self.positive)
