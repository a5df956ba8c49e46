"""The cocotb test that the simulator loads: it runs bursts for the host until told to stop."""

import os
import time
from multiprocessing.connection import Connection
from typing import Any

import cocotb

from .burst import BurstRun
from .messages import CONNECTION_VARIABLE
from .pins import Pins

_HEARTBEAT_SECONDS = 1.0


@cocotb.test()
async def serve(dut: Any) -> None:
    """Simulation time stands still while this waits for the host."""
    host = Connection(int(os.environ[CONNECTION_VARIABLE]))
    last_heartbeat = -_HEARTBEAT_SECONDS

    def heartbeat() -> None:
        nonlocal last_heartbeat
        if time.monotonic() - last_heartbeat >= _HEARTBEAT_SECONDS:
            last_heartbeat = time.monotonic()
            host.send(None)

    pins = Pins(dut, host.recv())
    heartbeat()
    burst = host.recv()
    pins.drive(burst.packets[0].settings)
    await pins.reset()
    while burst:
        reply = await BurstRun(pins, burst, heartbeat).run()
        host.send(reply)
        # After a fault the drivers could meet an X, so not one more edge is simulated.
        burst = None if reply.fault else host.recv()
