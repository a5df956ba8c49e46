"""A board on a serial port: its identity, its registers, and decoding one frame on it."""

import logging
import struct
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np

from agsms import Build, Code, Config, InputError
from agsms.config.config import BUILT_IN
from agsms.config.views import effective, require_built
from agsms.errors import argument
from agsms.hardware.build import status_fields
from agsms.hardware.cycles import worst_case_cycles
from agsms_rtl import BoardFolder
from agsms_rtl.board.protocol import MOST_DATA, SOAK_BASE, SOAK_REGISTERS, Operation
from agsms_rtl.wrapper.description import (
    INPUT_HEADER,
    OUTPUT_HEADER,
    REGISTERS,
    WORD_BITS,
    WORD_BYTES,
    frame_settings,
)

from ..checking.difference import Difference
from ..frames import Frame
from ..observation import Observation
from .link import DEFAULT_TIMEOUT, BoardWasReset, SerialLink

#: A piece of work is begun again after this many resets of the board, and then given up.
_MOST_RESETS = 3
#: More than the wrapper and the bridge add to a frame, apart from a few cycles per column.
_SLACK_CYCLES = 100_000
_WORDS = {name: word.offset // WORD_BYTES for name, word in REGISTERS.items()} | {
    name: (SOAK_BASE + word.offset) // WORD_BYTES for name, word in SOAK_REGISTERS.items()
}

_log = logging.getLogger(__name__)
T = TypeVar("T")


def core_for(folder: BoardFolder, code: Code, config: Config) -> Build:
    """The folder's core, set to `code` and `config`. Raises `InputError` if it cannot run them."""
    builds = {each.code.fingerprint: each for each in folder.wrapper.each_code}
    if not (build := builds.get(code.fingerprint)):
        names = ", ".join(each.code.name for each in builds.values())
        raise InputError(
            f"the frames are of {code.name}, but {folder.directory} was built for {names}."
        )
    require_built(config)
    # An adaptive core also runs static groups.
    is_static = config.schedule.static and build.config.schedule.adaptive
    for name in filter(effective(config).__contains__, BUILT_IN):
        ours, theirs = getattr(build.config, name), getattr(config, name)
        if ours != theirs and not (name == "grouping" and is_static):
            raise InputError(
                f"the frames need {argument(name, theirs)}, but {folder.directory} was built with "
                f"{argument(name, ours)}."
            )
    return replace(build, config=config)


class Board:
    """The FPGA on the serial port `port`, which must hold the design of `folder`.

    A fault of the link that retries do not cure raises `LinkError`. Use it in a ``with`` block.
    """

    def __init__(self, folder: BoardFolder, port: str, *, timeout: float = DEFAULT_TIMEOUT) -> None:
        self.folder = folder
        self._link = SerialLink(port, folder.baud, timeout)
        self._resets = self._tag = 0
        try:
            self.surviving_resets(self.restart)
        except BaseException:
            self._link.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    @property
    def link_faults(self) -> dict[str, int]:
        """The faults of the link that were overcome so far."""
        return {"retries": self._link.retries, "resets": self._resets}

    def restart(self) -> None:
        """Reset the decoder, and check that the bitstream is the folder's."""
        self._link.request(Operation.OPEN)
        low, high = self.read("identity_low", "identity_high")
        if (found := high << WORD_BITS | low) != self.folder.identity:
            raise InputError(
                f"{self._link.port}: the board holds another build. Its identity is {found:016x}, "
                f"and that of {self.folder.directory} is {self.folder.identity:016x}. Load the "
                "bitstream of this folder."
            )

    def surviving_resets(self, work: Callable[[], T]) -> T:
        """Call `work`, and again from its start if the board is reset meanwhile."""
        for attempt in range(_MOST_RESETS + 1):
            try:
                if attempt:
                    self.restart()
                return work()
            except BoardWasReset:
                self._resets += 1
                _log.warning("Note: the board was reset, so its work is sent again.")
        raise self._link.fault("the board keeps being reset. Check its power supply and its clock.")

    def read(self, *names: str) -> list[int]:
        """Registers of the wrapper or of the soak test, read in one request."""
        first = min(_WORDS[name] for name in names)
        count = max(_WORDS[name] for name in names) - first + 1
        data = self._link.request(Operation.READ, first, count)
        if len(data) != count * WORD_BYTES:
            raise self._link.fault("a reply has the wrong length.")
        return [struct.unpack_from("<I", data, (_WORDS[n] - first) * WORD_BYTES)[0] for n in names]

    def write(self, values: Mapping[str, int | bytes]) -> None:
        """Write registers in this order. Bytes are written to their one register, word by word."""
        for name, value in values.items():
            data = value if isinstance(value, bytes) else struct.pack("<I", value)
            for start in range(0, len(data), MOST_DATA):
                self._link.request(
                    Operation.WRITE, _WORDS[name], 0, data[start : start + MOST_DATA]
                )

    def decode(self, frame: Frame) -> tuple[Observation, Difference | None]:
        """What the board makes of `frame`, and the fault if no proper result comes."""
        build = core_for(self.folder, frame.code or self.folder.wrapper.build.code, frame.config)
        self._tag = (self._tag + 1) % (1 << 16)
        fields = frame_settings(build) | {"tag": self._tag, "own_settings": 1}
        header = b"".join(struct.pack("<I", word.pack(**fields)) for word in INPUT_HEADER.values())
        limits = np.iinfo(f"<i{self.folder.wrapper.llr_bytes}")
        llr = np.clip(frame.llr.astype(np.int64), limits.min, limits.max).astype(limits.dtype)
        if llr.shape != (build.code.n,):
            raise InputError(
                f"{build.code.name} takes frames of {build.code.n} LLRs, not {llr.size}."
            )
        size = len(OUTPUT_HEADER) * WORD_BYTES + -(-build.code.n // 8)
        result = self.surviving_resets(lambda: self._exchange(build, header + llr.tobytes(), size))
        if result is None:
            self.surviving_resets(self.restart)
            return Observation(), Difference(
                kind="hang", message="hang: no result came in the time of the slowest frame"
            )
        if len(result) != size or result[:WORD_BYTES] != struct.pack(
            "<I", OUTPUT_HEADER["frame"].pack(**fields)
        ):
            self.surviving_resets(self.restart)
            return Observation(), Difference(
                kind="handshake", message="the result has the wrong tag, code or length"
            )
        (status,) = struct.unpack_from("<I", result, OUTPUT_HEADER["status"].offset)
        packed = np.frombuffer(result, np.uint8, offset=len(OUTPUT_HEADER) * WORD_BYTES)
        bits = np.unpackbits(packed, count=build.code.n, bitorder="little")
        return Observation(bits=bits, **status_fields(status)), None  # type: ignore[arg-type]

    def _exchange(self, build: Build, packet: bytes, size: int) -> bytes | None:
        """Send one packet, and return the output packet of about `size` bytes; None for a hang."""
        result, watchdog = b"", Watchdog(self, build)
        while len(result) <= size:
            is_last = len(packet) <= MOST_DATA
            reply = self._link.request(Operation.EXCHANGE, is_last, 0, packet[:MOST_DATA])
            taken, given = int.from_bytes(reply[:2], "little"), reply[2:-1]
            packet, result = packet[taken:], result + given
            if reply[-1:] == b"\1":
                break
            if watchdog.expired(progress=bool(taken or given)):
                return None
        return result


class Watchdog:
    """Tells a hung core from a slow one. It counts the board's cycles, not seconds."""

    def __init__(self, board: Board, build: Build, frames: int = 1) -> None:
        self._board, self._build, self._frames = board, build, frames
        self._waited = 0
        self._before: int | None = None

    def expired(self, *, progress: bool) -> bool:
        """Whether there has been no progress for longer than `frames` frames can take."""
        if progress:
            self._waited, self._before = 0, None
            return False
        (now,) = self._board.read("cycles")
        self._waited += 0 if self._before is None else (now - self._before) % (1 << WORD_BITS)
        self._before = now
        if self._waited < _SLACK_CYCLES:
            return False
        slowest = 2 * worst_case_cycles(self._build) + 4 * self._build.code.n
        return self._waited > _SLACK_CYCLES + self._frames * slowest
