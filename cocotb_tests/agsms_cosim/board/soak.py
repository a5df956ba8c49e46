"""Running the on-chip soak test, and finding the first wrong frame."""

import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from agsms import Code, Config
from agsms.channel.frames import MAX_FRAMES, MAX_SEED, require_ebn0
from agsms.decoders.api import thread_count
from agsms.errors import require_choice, require_integer
from agsms_rtl.board.protocol import SOAK_REGISTERS
from agsms_rtl.wrapper.description import WORD_BITS

from ..frames import Frame
from .board import Board, Watchdog, core_for
from .soak_model import BLOCK_FRAMES, SoakBlock, SoakTally

_POLL_SECONDS = 0.02


class WrongFrame(NamedTuple):
    """The first frame of a soak test on which the chip and the model differ."""

    number: int
    frame: Frame
    #: Whether it gave no result at all.
    hang: bool
    #: Whether it went wrong again when the chip ran the same frames once more.
    repeats: bool
    #: False if the run had several wrong frames, and this one was found by running parts again.
    from_first_run: bool


@dataclass
class SoakResult:
    """What the chip counted. A test ends with the first block that differs from the model."""

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    #: The frame errors that the model has in the same frames.
    model_frame_errors: int = 0
    #: The clock cycles in which the chip had frames to decode.
    cycles: int = 0
    #: A CRC-32 over the signatures of all blocks.
    signature: int = 0
    #: The frames of the block that differs; empty if all match.
    wrong_block: range = field(default=range(0))
    #: None if all match, or if several frames were wrong and none of them can be found again.
    first_wrong: WrongFrame | None = None

    @property
    def match(self) -> bool:
        """Whether all counts and signatures equal the model's."""
        return not self.wrong_block


def soak_board(
    board: Board,
    *,
    ebn0: float,
    frames: int,
    seed: int = 0,
    code: Code | None = None,
    config: Config | None = None,
    errors_in: str = "codeword",
    jobs: int | None = None,
    progress: Callable[[int], None] = lambda done: None,
    result: SoakResult | None = None,
) -> SoakResult:
    """Have the chip decode `frames` noisy frames of its own making, and compare with the model.

    By default `code` is the board's first, and `config` is what that code was built with. The model
    runs on `jobs` threads, while the chip does. Each block is added to `result`, if one is given,
    so that its counts outlive a `LinkError`.
    """
    ebn0, jobs = require_ebn0(ebn0), thread_count(jobs)
    frames = require_integer("frames", frames, 1, MAX_FRAMES)
    seed = require_integer("seed", seed, 0, MAX_SEED)
    require_choice("errors_in", errors_in, ("codeword", "information"))
    builds = board.folder.wrapper.each_code
    code = code or builds[0].code
    own = next((b for b in builds if b.code.fingerprint == code.fingerprint), builds[0])
    build, result = core_for(board.folder, code, config or own.config), result or SoakResult()
    for number, first in enumerate(range(0, frames, BLOCK_FRAMES)):
        count = min(BLOCK_FRAMES, frames - first)
        block = SoakBlock(
            build, ebn0=ebn0, seed=seed, number=number, information_only=errors_in == "information"
        )
        run = _BlockRun(board, block, count, jobs)
        seen, cycles = run.first_frames(count, lambda done, first=first: progress(first + done))  # type: ignore[misc]
        result.frames += seen.frames
        result.frame_errors += seen.frame_errors
        result.bit_errors += seen.bit_errors
        result.model_frame_errors += run.expected[min(seen.frames, count)].frame_errors
        result.cycles += cycles
        result.signature = zlib.crc32(
            seen.weighted_signature.to_bytes(4, "little"), result.signature
        )
        if seen != run.expected[count]:
            result.wrong_block = range(first, first + count)
            if found := run.first_wrong(seen):
                result.first_wrong = found._replace(number=first + found.number)
            break
    return result


class _BlockRun:
    """The first `count` frames of a block, on the chip and in the model."""

    def __init__(self, board: Board, block: SoakBlock, count: int, jobs: int) -> None:
        self._board, self._block, self._count, self._jobs = board, block, count, jobs
        #: The model's tally after each number of frames.
        self.expected: list[SoakTally] = []

    def first_frames(
        self, count: int, progress: Callable[[int], None] = lambda done: None
    ) -> tuple[SoakTally, int]:
        """Run `count` frames from a reset, or up to a hang. Return the tally and the cycles."""

        def run() -> tuple[SoakTally, int]:
            self._start(count)
            self.expected = self.expected or self._block.tallies(self._count, self._jobs)
            return self._wait(count, progress)

        return self._board.surviving_resets(run)

    def _start(self, count: int) -> None:
        board, command = self._board, SOAK_REGISTERS["soak_command"]
        board.restart()
        for name, table in self._block.tables().items():
            board.write({"soak_command": command.pack(rewind=1), name: table})
        board.write(self._block.registers())
        board.write({"frames_wanted": count, "soak_command": command.pack(start=1)})

    def _wait(self, count: int, progress: Callable[[int], None]) -> tuple[SoakTally, int]:
        build = self._block.build
        # The oldest frame shares the core with the others that are in flight.
        watchdog, before = Watchdog(self._board, build, 2 * build.frames_in_flight + 1), 0
        while (done := self._board.read("frames")[0]) < count:
            if watchdog.expired(progress=done > before):
                break
            progress(before := done)
            time.sleep(_POLL_SECONDS)
        *counts, low, high = self._board.read(*SoakTally._fields, "cycles_low", "cycles_high")
        return SoakTally(*counts), high << WORD_BITS | low

    def first_wrong(self, seen: SoakTally) -> WrongFrame | None:
        """Find the first wrong frame of the run that gave `seen`.

        The signatures point at a frame if it is the only wrong one. Until they do, the run is cut
        in half. Every run begins at frame 0, so a fault that depends on earlier frames recurs.
        """
        good, bad, count = 0, self._count, self._count
        while (number := self._explanation(seen, count)) is None:
            good, bad = (count, bad) if seen == self.expected[count] else (good, count)
            if bad - good <= 1:
                return None
            count = (good + bad) // 2
            seen, _ = self.first_frames(count)
        # A wrong frame may need the frames behind it too, so the whole run is repeated.
        again, _ = self.first_frames(count)
        sent, llr = self._block.frame(number)
        build = self._block.build
        return WrongFrame(
            number,
            Frame(llr, build.config, code=build.code, sent=sent),
            hang=number == seen.frames,
            repeats=again == seen,
            from_first_run=count == self._count,
        )

    def _explanation(self, seen: SoakTally, count: int) -> int | None:
        """The one frame that is wrong or has hung in a run of `count` frames, if there is one."""
        if seen.frames > count:
            return None
        if seen == self.expected[seen.frames]:
            return seen.frames if seen.frames < count else None
        return seen.only_wrong_frame(self.expected[seen.frames])
