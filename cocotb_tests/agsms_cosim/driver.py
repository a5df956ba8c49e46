"""A user's own way to send a frame to a design, for an interface that no port map describes."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from agsms.errors import InputError
from agsms.files.user_code import load_subclass


class Driver:
    """A cocotb class that sends one frame to a design and fetches its result.

    Subclass it in a file of its own, and override `decode`. The bench runs the clock and the reset,
    holds every other input at 0 or at its ``[tie]`` value, and watches for a hang.
    """

    #: Entries for the port map's ``[ports]``, such as ``{"clk": "aclk", "rst": "!aresetn"}``.
    ports: ClassVar[Mapping[str, Any]] = {}
    #: The settings that `decode` can change for each frame. Give the largest value of a number,
    #: and the possible rules for ``stop``: ``{"max_iter": 31, "stop": ["iteration", "never"]}``.
    settings: ClassVar[Mapping[str, int | Sequence[str]]] = {}
    #: The columns whose LLRs the design takes, as for ``columns`` in a port map.
    llr_columns: ClassVar[str] = "all"
    #: The columns whose bits the design gives.
    bit_columns: ClassVar[str] = "all"
    #: The columns whose posteriors the design gives; None if it gives none.
    posterior_columns: ClassVar[str | None] = None

    def __init__(self, dut: Any) -> None:
        #: cocotb's handle of the top module.
        self.dut = dut

    async def setup(self) -> None:
        """Called after every reset, for example to write configuration registers."""

    async def decode(self, llr: list[int], settings: dict[str, Any]) -> Mapping[str, Any]:
        """Decode one frame, and return what the design gave.

        `llr` holds signed values in LSBs, where positive means bit 0. The result has ``bits``, and
        any of ``posterior``, ``iterations``, ``groups`` and ``converged``. If this method is not
        overridden, frames go through the ports of the port map, and only `setup` is used.
        """
        raise NotImplementedError

    async def pause(self) -> None:
        """Call this wherever the design must tolerate idle cycles. A stalled pass adds some."""

    @staticmethod
    def pack(values: Sequence[int], bits: int, per_word: int) -> list[int]:
        """Words of `per_word` two's-complement fields of `bits` bits, the first in the low bits."""
        groups = (values[start : start + per_word] for start in range(0, len(values), per_word))
        return [sum(v % (1 << bits) << i * bits for i, v in enumerate(group)) for group in groups]

    @staticmethod
    def unpack(words: Iterable[int], bits: int, per_word: int) -> list[int]:
        """The inverse of `pack`. Fields of one bit are unsigned."""
        fields = ((int(word) >> i * bits) % (1 << bits) for word in words for i in range(per_word))
        return [v - (1 << bits) if bits > 1 and v >> bits - 1 else v for v in fields]


def sends_frames(driver: type[Driver] | None) -> bool:
    """Whether there is a driver, and it takes the place of a port map's inputs and outputs."""
    return driver is not None and driver.decode is not Driver.decode


def load_driver(path: Path, show: Callable[..., None] = print) -> type[Driver]:
    """Run a file that defines one subclass of `Driver`. `show` replaces ``print`` in it."""
    # As in a script, the file can import the modules beside it.
    sys.path.insert(0, folder := str(path.absolute().parent))
    try:
        driver, _ = load_subclass(path, Driver, print=show)
    finally:
        sys.path.remove(folder)
    if not (sends_frames(driver) or driver.setup is not Driver.setup):
        raise InputError(f"{path}: {driver.__name__} overrides neither decode nor setup.")
    return driver
