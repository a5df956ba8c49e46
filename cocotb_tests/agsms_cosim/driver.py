"""A user's own way to send a frame to a design, for an interface that no port map describes."""

import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from agsms.errors import InputError

_MODULE_NAME = "agsms_user_driver"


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
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    # As in a script, the file can import the modules beside it.
    sys.path.insert(0, folder := str(path.absolute().parent))
    try:
        names = runpy.run_path(str(path), {"print": show}, _MODULE_NAME)
    except (Exception, SystemExit) as error:
        raise InputError(describe_error(path, error)) from error
    finally:
        sys.path.remove(folder)
    classes = [value for value in names.values() if isinstance(value, type)]
    defined = {c for c in classes if issubclass(c, Driver) and c.__module__ == _MODULE_NAME}
    final = [driver for driver in defined if not defined.intersection(driver.__subclasses__())]
    if len(final) != 1:
        found = ", ".join(sorted(driver.__name__ for driver in final)) or "none"
        raise InputError(
            f"{path}: must define one subclass of agsms_cosim.Driver, but has {found}."
        )
    if not (sends_frames(final[0]) or final[0].setup is not Driver.setup):
        raise InputError(f"{path}: {final[0].__name__} overrides neither decode nor setup.")
    return final[0]


def describe_error(path: Path, error: BaseException) -> str:
    """An exception from a driver's file, with the last line of that file that was running."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    if isinstance(error, SyntaxError) and not lines:
        return f"{path}, line {error.lineno}: SyntaxError: {error.msg}"
    place = f"{path}, line {lines[-1]}" if lines else path
    return f"{place}: {type(error).__name__}: {error}".removesuffix(": ")
