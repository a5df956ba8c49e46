"""The host's end of the serial link: packets, checksums and retries."""

import os
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress

import serial

from agsms import InputError, ToolError
from agsms.errors import argument, plural
from agsms_rtl.board.protocol import CRC_BYTES, ESCAPE, FLAG, FLIP, MOST_DATA, NOT_OPEN, Operation

#: pyserial raises `ValueError` for a baud rate that the port refuses.
_PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
if sys.platform != "win32":
    import termios

    _PORT_ERRORS += (termios.error,)

DEFAULT_TIMEOUT = 10.0
#: The first wait for a reply, beyond its time on the wire. Each retry waits longer.
_FIRST_WAIT, _BACK_OFF = 0.2, 1.3
_POLL_SECONDS = 0.02
_BITS_PER_BYTE = 10
_SILENT = "nothing came back. Check the port, the cable, and that the bitstream is loaded."
_GARBLED = "only damaged replies came. Check the cable, and that the board runs at {baud:,} baud."
_SPECIAL = {bytes([byte]): bytes([ESCAPE, byte ^ FLIP]) for byte in (ESCAPE, FLAG)}


class LinkError(ToolError):
    """The board cannot be reached. This says nothing about the decoder."""


class BoardWasReset(LinkError):
    """The board has been reset since the link was opened, so its frames and tables are gone."""


def to_wire(packet: bytes) -> bytes:
    """`packet` with its CRC, escapes and flags."""
    packet += zlib.crc32(packet).to_bytes(CRC_BYTES, "little")
    for byte, escaped in _SPECIAL.items():
        packet = packet.replace(byte, escaped)
    return bytes([FLAG, *packet, FLAG])


def from_wire(between_flags: bytes) -> bytes | None:
    """The packet that lay between two flags; None if it is damaged."""
    for byte, escaped in reversed(_SPECIAL.items()):
        between_flags = between_flags.replace(escaped, byte)
    packet, crc = between_flags[:-CRC_BYTES], between_flags[-CRC_BYTES:]
    return (
        packet if len(packet) >= 2 and zlib.crc32(packet) == int.from_bytes(crc, "little") else None
    )


class SerialLink:
    """Sends requests to the board at `port`. Each gets its reply in `timeout` seconds, or fails."""

    def __init__(self, port: str, baud: int, timeout: float = DEFAULT_TIMEOUT) -> None:
        if not 0 < timeout <= 86_400:
            raise InputError(
                f"{argument('timeout')} must be above 0 and at most a day, not {timeout}."
            )
        self.port, self.baud, self.timeout = port, baud, timeout
        #: Requests that were sent again.
        self.retries = 0
        self._sequence, self._unread = 0, b""
        #: The time that the last reply took. A simulated board is slower than its baud rate says.
        self._round_trip = 0.0
        self._serial = serial.Serial(
            baudrate=baud, timeout=_POLL_SECONDS, write_timeout=timeout, exclusive=True
        )
        self._serial.port = port
        try:
            self._open()
        except _PORT_ERRORS as error:
            raise self.fault(f"cannot open it as a serial port: {_cause(error)}.") from error

    def fault(self, message: str, kind: type[LinkError] = LinkError) -> LinkError:
        """An error that names the port, and says that the link is to blame."""
        return kind(f"{self.port}: link fault: {message}")

    def close(self) -> None:
        """Release the port."""
        with suppress(*_PORT_ERRORS):
            self._serial.close()

    def _open(self) -> None:
        self._serial.open()
        # An FTDI chip would otherwise hold back every reply for 16 ms. Only Linux has this call.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._serial.set_low_latency_mode(True)

    def request(
        self, operation: Operation, first: int = 0, second: int = 0, data: bytes = b""
    ) -> bytes:
        """Have the board carry out one request exactly once, and return its reply's data."""
        self._sequence = (self._sequence + 1) % 256
        wire = to_wire(bytes([self._sequence, operation, first, second]) + data)
        on_wire = (len(wire) + MOST_DATA) * _BITS_PER_BYTE / self.baud
        wait = on_wire + _FIRST_WAIT + 2 * self._round_trip
        deadline, tries = time.monotonic() + self.timeout + on_wire, 0
        while (start := time.monotonic()) < deadline:
            self.retries += tries == 1
            tries += 1
            try:
                reply, noise = self._try(wire, operation, min(start + wait, deadline))
            except _PORT_ERRORS as error:
                self.close()
                symptom = f"the port has gone ({_cause(error)}). Check the cable."
                time.sleep(_FIRST_WAIT)
                continue
            if reply is None:
                wait *= _BACK_OFF
                symptom = (_GARBLED if noise else _SILENT).format(baud=self.baud)
            elif reply[1] == NOT_OPEN:
                raise self.fault("the board was reset.", BoardWasReset)
            else:
                self._round_trip = time.monotonic() - start
                return reply[2:]
        attempts = f"{tries} {plural(tries, 'attempt')} in {self.timeout:g} s"
        raise self.fault(f"after {attempts}, {symptom}")

    def _try(self, wire: bytes, operation: Operation, until: float) -> tuple[bytes | None, bool]:
        """Send once. Return the reply if it comes in time, and whether anything else came."""
        if not self._serial.is_open:
            self._open()
        self._serial.write(wire)
        noise = False
        for piece in self._pieces(until):
            packet = from_wire(piece)
            # A port that is looped back returns the request, which would pass for its reply.
            is_echo = piece == wire[1:-1]
            if (
                packet
                and not is_echo
                and packet[0] == self._sequence
                and packet[1] in (operation, NOT_OPEN)
            ):
                return packet, noise
            noise |= packet is None
        return None, noise or bool(self._unread)

    def _pieces(self, until: float) -> Iterator[bytes]:
        """What arrives between flags, up to the time `until`."""
        while True:
            *pieces, self._unread = self._unread.split(bytes([FLAG]))
            yield from filter(None, pieces)
            if time.monotonic() >= until:
                return
            self._unread = self._unread[-4 * MOST_DATA :]
            self._unread += self._serial.read(self._serial.in_waiting or 1)


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if "exclusively lock" in str(error):
        return "another program is using it"
    return os.strerror(number) if isinstance(number, int) else str(error)
