"""The model of the on-chip soak test: its tables, its frames, and what the chip must count.

Saved frames are named by their seed and number, so every detail here must stay as it is.
"""

import hashlib
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from agsms import Build, Code, Config, decode
from agsms.channel.frames import noise_sigma
from agsms.hardware.build import MAX_GROUP_COUNT
from agsms.llr.file import batch_frames
from agsms.simd.compiler import kernel
from agsms_rtl.board.protocol import BASIS_SIZE, SIGNATURE_POLYNOMIAL, STATE_WORDS, STREAM_BITS
from agsms_rtl.wrapper.description import OUTPUT_HEADER, REGISTERS, WORD_BITS, frame_settings

#: The chip runs this many frames from one set of codewords and one seed, without the host.
BLOCK_FRAMES = 50_000
_ONES = (1 << WORD_BITS) - 1


class SoakTally(NamedTuple):
    """The soak registers of these names, after some frames."""

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    signature: int = 0
    weighted_signature: int = 0

    def plus(self, crc: int, bit_errors: int) -> "SoakTally":
        """The tally after one more result."""
        return SoakTally(
            self.frames + 1,
            self.frame_errors + (bit_errors > 0),
            self.bit_errors + bit_errors,
            self.signature ^ crc,
            _times_x(self.weighted_signature) ^ crc,
        )

    def only_wrong_frame(self, expected: "SoakTally") -> int | None:
        """The frame that explains both signatures by itself, if there is one.

        A wrong result changes its frame's CRC by some e. The signature then changes by e, and the
        weighted one by e·x^d, where d frames follow. So d needs no second run of the chip.
        """
        change = self.signature ^ expected.signature
        for frame in reversed(range(self.frames) if change else ()):
            if change == self.weighted_signature ^ expected.weighted_signature:
                return frame
            change = _times_x(change)
        return None


def _times_x(value: int) -> int:
    return value << 1 ^ (SIGNATURE_POLYNOMIAL if value >> WORD_BITS - 1 else 0)


def llr_weights(code: Code, config: Config, ebn0: float) -> NDArray[np.int64]:
    """The chance, times 2^32, of each quantized LLR from −llr_max up, if a 0 is sent as BPSK."""
    sigma = noise_sigma(code, ebn0)
    edges = (np.arange(-config.llr_max, config.llr_max) + 0.5) / config.lsbs_per_llr
    below = np.rint(ndtr((edges - 2 / sigma**2) / (2 / sigma)) * 2.0**WORD_BITS)
    return np.diff([0, *below, 1 << WORD_BITS]).astype(np.int64)


def alias_table(weights: NDArray[np.int64], bits: int) -> NDArray[np.uint32]:
    """Walker's table for `llr_weights`, in whole numbers, so that it gives exactly those weights.

    Entry v, in two's complement, has a threshold in its low bits and another LLR in its top bits.
    """
    size, share = 1 << bits, 1 << WORD_BITS - bits
    left = np.roll([0, *weights], size // 2).tolist()
    table = [llr * share for llr in range(size)]
    poor = [llr for llr in range(size) if left[llr] < share]
    rich = [llr for llr in range(size) if left[llr] > share]
    while poor:
        llr, other = poor.pop(), rich.pop()
        table[llr] = other * share + left[llr]
        left[other] -= share - left[llr]
        if left[other] != share:
            (poor if left[other] < share else rich).append(other)
    return np.array(table, np.uint32)


@kernel
def _draw(state: Any, table: Any, bits: int, llr: Any) -> None:
    """Fill each row of `llr` with one value per lane. `state` holds each lane's xoshiro128++."""
    low = (1 << WORD_BITS - bits) - 1
    for lane in range(llr.shape[1]):
        a, b, c, d = state[lane, 0], state[lane, 1], state[lane, 2], state[lane, 3]
        for step in range(llr.shape[0]):
            total = a + d & _ONES
            random = (total << 7 | total >> 25) + a & _ONES
            entry = table[random >> WORD_BITS - bits]
            value = (random if random & low < entry & low else entry) >> WORD_BITS - bits
            llr[step, lane] = value - (value >> bits - 1 << bits)
            mixed = d ^ b
            a, b, c = a ^ mixed, b ^ c ^ a, c ^ a ^ b << 9 & _ONES
            d = (mixed << 11 | mixed >> 21) & _ONES
        state[lane, 0], state[lane, 1], state[lane, 2], state[lane, 3] = a, b, c, d


class SoakBlock:
    """Block `number` of the soak test with `seed`, for ``build.code`` and ``build.config``.

    With `information_only`, errors are counted in the information bits alone.
    """

    def __init__(
        self, build: Build, *, ebn0: float, seed: int, number: int, information_only: bool = False
    ) -> None:
        self.build, self._information_only = build, information_only
        code, config = build.code, build.config
        self._lanes = STREAM_BITS // build.llr_slot_bits
        self._steps = -(-code.transmitted.size // self._lanes)
        self._counted = code.message_columns if information_only else np.arange(code.n)
        self._table = alias_table(llr_weights(code, config, ebn0), config.llr_bits)

        state_bytes = self._lanes * STATE_WORDS * 4
        random = hashlib.shake_128(f"agsms soak {seed} {number}".encode())
        pool = random.digest(state_bytes + BASIS_SIZE * code.encoder.k)
        self._state = np.frombuffer(pool[:state_bytes], "<u4").reshape(self._lanes, STATE_WORDS)
        information = np.frombuffer(pool[state_bytes:], np.uint8).reshape(BASIS_SIZE, -1) & 1
        information[:, np.isin(code.encoder.information_columns, code.shortened)] = 0
        self._basis = code.encoder.encode(information)

    def tables(self) -> dict[str, bytes]:
        """What to write to each of the chip's tables."""
        return {
            "noise_table": self._table.astype("<u4").tobytes(),
            "sent_table": self._basis_table(self.build.code.transmitted, self._lanes),
            "expected_table": self._basis_table(self._counted, 8),
            "seed": self._state.tobytes(),
        }

    def _basis_table(self, columns: NDArray[np.int64], per_step: int) -> bytes:
        bits = np.pad(self._basis[:, columns], [(0, 0), (0, -columns.size % per_step)])
        steps = bits.reshape(BASIS_SIZE, -1, per_step).transpose(1, 0, 2)
        return np.packbits(steps, axis=2, bitorder="little").tobytes()

    def registers(self) -> dict[str, int]:
        """What to write to the registers of the wrapper and of the test."""
        settings = frame_settings(self.build)
        settings |= {"transmitted_only": 1, "information_only": self._information_only}
        return {
            "control": REGISTERS["control"].pack(enable=1, output_header=1),
            "settings_a": REGISTERS["settings_a"].pack(**settings),
            "settings_b": REGISTERS["settings_b"].pack(**settings),
            "last_sent_step": self._steps - 1,
            "last_expected_step": (self._counted.size - 1) // 8,
        }

    def batches(self, count: int) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.int16]]]:
        """The first `count` codewords and their LLRs, some frames at a time."""
        code, config = self.build.code, self.build.config
        state, table = self._state.astype(np.int64), self._table.astype(np.int64)
        basis = np.packbits(self._basis, axis=1)
        before = np.zeros_like(basis[0])
        for start in range(0, count, batch_frames(code)):
            numbers = np.arange(start, min(start + batch_frames(code), count)) + 1
            rows = np.bitwise_count((numbers & -numbers) - 1)
            packed = np.bitwise_xor.accumulate(basis[rows]) ^ before
            before, sent = packed[-1], np.unpackbits(packed, axis=1, count=code.n)
            noise = np.empty((len(sent) * self._steps, self._lanes), np.int16)
            _draw(state, table, config.llr_bits, noise)
            llr = noise.reshape(len(sent), -1)[:, : code.transmitted.size]
            if code.transmitted.size < code.n:
                llr, received = np.zeros(sent.shape, np.int16), llr
                llr[:, code.transmitted], llr[:, list(code.shortened)] = received, config.llr_max
            yield sent, llr * (1 - 2 * sent.view(np.int8))

    def frame(self, number: int) -> tuple[NDArray[np.uint8], NDArray[np.int16]]:
        """The codeword and the LLRs of one frame."""
        for sent, llr in self.batches(number + 1):
            last = sent[-1], llr[-1]
        return last

    def tallies(self, count: int, jobs: int | None = None) -> list[SoakTally]:
        """What the chip must hold after each number of frames from 0 to `count`."""
        build, tallies = self.build, [SoakTally()]
        fields = {"code": build.code_index, "information_only": self._information_only}
        counted = self._counted if self._information_only else slice(None)
        for sent, llr in self.batches(count):
            results = decode(build.code, llr, build.config, quantized=True, jobs=jobs)
            columns = {
                # The wrapper numbers the packets that have no header.
                "tag": np.arange(len(sent)) + tallies[-1].frames,
                "iterations": results.iterations,
                "converged": results.converged,
                "groups": np.minimum(results.groups, MAX_GROUP_COUNT),
            }
            header = np.zeros((len(sent), len(OUTPUT_HEADER)), "<u4")
            for place, word in enumerate(OUTPUT_HEADER.values()):
                parts = (
                    columns[f.name].astype(np.int64) << f.low
                    for f in word.fields
                    if f.name in columns
                )
                header[:, place] = word.pack(**fields) + sum(parts)
            bits = results.bits[:, counted]
            packets = np.hstack(
                [header.view(np.uint8), np.packbits(bits, axis=1, bitorder="little")]
            )
            errors = np.count_nonzero(bits != sent[:, counted], axis=1).tolist()
            for packet, wrong in zip(np.ascontiguousarray(packets), errors, strict=True):
                tallies.append(tallies[-1].plus(zlib.crc32(packet), wrong))
        return tallies
