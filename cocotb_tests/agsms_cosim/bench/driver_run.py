"""Running a user's `Driver` inside the simulator."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from cocotb.triggers import ClockCycles

from agsms.files.user_code import located_error

from ..driver import Driver, load_driver
from .messages import BITS, SOFT, STATUS_PINS, Burst, Capture, DriverSetup
from .monitors import Monitor
from .pins import DesignFault, Pins, now_ns

#: The status pin that each key of a result stands for.
_PIN_OF = {pin.removeprefix("status_"): pin for pin in STATUS_PINS}
_LONGEST_PAUSE = 12
#: What cocotb says when a value with X or Z is converted to a number.
_UNKNOWN_VALUE = ("non-0/1", "Can't convert Logic", "Cannot convert Logic")


class LoadedDriver:
    """The one object of a driver's class. It lasts as long as the simulator."""

    def __init__(self, dut: Any, setup: DriverSetup, show: Callable[[str], None]) -> None:
        self.setup, self._show = setup, show
        #: What went wrong when the driver was made, for the first burst to report.
        self._error: Exception | None = None
        try:
            # It is made before the first reset, so that a clock which it starts runs by then.
            self.instance = load_driver(setup.path, self._print)(dut)
        except Exception as error:
            self._error = error

    async def set_up(self) -> None:
        """Let the driver prepare the design, after a reset."""
        with self.reporting_errors():
            if self._error:
                raise self._error
            await self.instance.setup()

    def _print(self, *values: object, sep: str = " ", **ignored: object) -> None:
        self._show(sep.join(map(str, values)))

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Turn a driver's exception into a fault. Only an X or an assertion blames the design."""
        try:
            yield
        except Exception as error:
            message = str(located_error(str(self.setup.path), error))
            if isinstance(error, ValueError) and any(w in str(error) for w in _UNKNOWN_VALUE):
                raise DesignFault("unknown value", message) from None
            if isinstance(error, AssertionError):
                raise DesignFault("assertion", message) from None
            raise DesignFault("driver error", message) from None


class DriverRun(Monitor):
    """Takes one frame through the driver, and records its result as one value per beat."""

    def __init__(
        self, pins: Pins, burst: Burst, captures: list[Capture], loaded: LoadedDriver
    ) -> None:
        super().__init__(pins, burst, captures, "driver")
        self.loaded, self.capture = loaded, captures[0]
        self._pauses = 0

    def waiting_for(self) -> str:
        return "the driver's decode has not returned"

    async def watch(self) -> None:
        packet, driver = self.burst.packets[0], self.loaded.instance
        settings: dict[str, Any] = {p.removeprefix("cfg_"): v for p, v in packet.settings.items()}
        if isinstance(rules := driver.settings.get("stop"), Sequence):
            settings["stop"] = rules[settings["stop"]]
        vars(driver)["pause"] = self._pause
        self.capture.start_ns, self.capture.can_stall = now_ns(), False
        with self.loaded.reporting_errors():
            llr = Driver.unpack(packet.beats, self.loaded.setup.llr_bits, 1)
            self._record(await driver.decode(llr, settings))
        self.packet = 1

    async def _pause(self) -> None:
        self.capture.can_stall = True
        if self.random.random() < self.burst.stall_of("gaps"):
            await ClockCycles(self.pins.clock, self.random.randint(1, _LONGEST_PAUSE))
            # A pause in each turn of a polling loop must not hide a hang for ever.
            self._pauses += 1
            self.activity += self._pauses <= len(self.burst.packets[0].beats)

    def _record(self, result: object) -> None:
        streams = {"bits": BITS} | ({"posterior": SOFT} if SOFT in self.wiring.outputs else {})
        if not (isinstance(result, Mapping) and streams.keys() <= result.keys()):
            raise TypeError(f"decode must return a dict with {' and '.join(streams)}")
        if unknown := sorted(result.keys() - {*streams, *_PIN_OF}):
            advice = ", but posterior_columns is not set" * (unknown[0] == "posterior")
            raise TypeError(
                f"decode returns the key {unknown[0]!r}{advice or ', which is unknown'}"
            )
        for name, stream in streams.items():
            values, count = [int(value) for value in result[name]], len(self.wiring.outputs[stream])
            if len(values) != count:
                columns = "bit_columns" if stream == BITS else "posterior_columns"
                raise TypeError(
                    f"decode returns {len(values)} {name} values; {columns} has {count}"
                )
            if stream == BITS and not set(values) <= {0, 1}:
                raise TypeError("decode returns bits that are neither 0 nor 1")
            self.capture.beats[stream] = values
            self.capture.beat_times_ns[stream] = [now_ns()] * count
        self.capture.status_pins = {_PIN_OF[k]: int(result[k]) for k in _PIN_OF if k in result}
