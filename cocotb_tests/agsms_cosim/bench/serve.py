"""The cocotb test that the simulator loads: it runs bursts for the host until told to stop."""

import os
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cocotb

from .burst import BurstRun
from .driver_run import LoadedDriver
from .log import LogWatcher
from .messages import CLOCK_PERIOD_NS, CONNECTION_VARIABLE, LOG_VARIABLE
from .pins import Pins, now_ns

_HEARTBEAT_SECONDS = 1.0


@cocotb.test()
async def serve(dut: Any) -> None:
    """Answer each burst with a `Reply`. Meanwhile, send warnings as text and progress as cycles.

    Simulation time stands still while this waits for the host.
    """
    host = Connection(int(os.environ[CONNECTION_VARIABLE]))
    last_heartbeat = -_HEARTBEAT_SECONDS

    def heartbeat() -> None:
        nonlocal last_heartbeat
        if time.monotonic() - last_heartbeat >= _HEARTBEAT_SECONDS:
            last_heartbeat = time.monotonic()
            host.send(now_ns() // CLOCK_PERIOD_NS)

    pins = Pins(dut, host.recv(), LogWatcher(Path(os.environ[LOG_VARIABLE]), host.send))
    driver = pins.wiring.driver and LoadedDriver(dut, pins.wiring.driver, host.send)
    heartbeat()
    burst = host.recv()
    pins.drive_if_present(burst.packets[0].settings)
    await pins.reset()
    while burst:
        reply = await BurstRun(pins, burst, heartbeat, driver).run()
        host.send(reply)
        # The simulation ends at a fault, because the stream drivers would crash on an X.
        burst = None if reply.fault else host.recv()
